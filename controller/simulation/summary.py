"""How a simulation goes, as the simulated world sees it, and when it is over."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self, TypeVar

import numpy as np

from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.mission.faults import Grade
from controller.mission.mission import Mission
from controller.mission.states import State
from controller.simulation.rover import SimulatedRover
from controller.site.maps.travel import STEEP_DEG
from controller.units import counted
from planner import Plan, Totals
from planner.geometry import Bools

LASTING_S = 600.0
LONGEST_OUTAGE_S = 86400.0  # that a single mission waits for
FREE_S = 300.0  # a hold that comes back sooner, with no work done, is the same hold
PROGRESS_M = 1.0
BY_COMMAND = (State.PAUSED, State.ESTOP)

PATIENCE = 10.0  # times the first plan's length, before a mission counts as endless
PATIENCE_S = 3600.0
PLANNER_TRIES = 3
PARKED = (State.IDLE, State.RECHARGING)
UNMET = "the mission ended with demands unmet"
CALLED_HOME = f"{UNMET}, as the return command called the rover home"

Key = TypeVar("Key", int, str)


@dataclass(frozen=True, kw_only=True)
class Replan:
    at_s: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class RoverSummary:
    name: str
    trouble: str | None  # what stops this one
    home: bool
    home_error_m: float
    share: list[str]  # at the end
    spent_j: float
    distance_m: float
    stops: int
    trips: int
    plans: int

    def __str__(self) -> str:
        return (
            f"{self.name}: {'home' if self.home else 'away'}, with {len(self.share)} of the nodes;"
            f" {_joules(self.spent_j)}, {self.distance_m:,.0f} m, {counted(self.stops, 'stop')}"
        )


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Of a fleet, its totals, or else the worst of any rover."""

    site: str
    outcome: str
    trouble: bool  # the outcome is a failure
    warnings: list[str]  # why a success may not be one in the field
    home: bool
    home_error_m: float
    nodes: int
    nodes_asked: int
    nodes_served: int
    nodes_waiting: list[str]
    nodes_unserved: list[str]  # out of reach, or given up
    nodes_ran_empty: list[str]
    requests: int
    requests_met: int
    first_plan: Totals | None
    plans: int
    replans: list[Replan]
    spent_j: float
    move_j: float
    transmit_j: float
    idle_j: float
    terrain_j: float  # the part of `move_j` that is due to slopes
    steepest_deg: float | None  # None without terrain
    too_steep: bool
    distance_m: float
    stops: int
    demanded_j: float
    planned_j: float  # what the controller counts on its beams having delivered
    delivered_j: float  # what the nodes stored
    beam_while_moving_s: float
    trips: int
    most_trip_j: float
    battery_j: float | None
    zones: int
    zones_entered: list[int]  # counted from 1
    clearance_m: float
    nodes_run_over: list[str]
    strayed: bool  # from the keep-in areas and the lanes
    lanes_driven_against: list[int]  # counted from 1, as the next are
    no_beam_zones: int
    no_beam_zones_touched: list[int]
    collisions: int  # with obstacles that the rover drove into
    simulated_s: float
    real_s: float
    rovers: list[RoverSummary]  # of a fleet only, as the next is
    closest_m: float | None  # between the centres of two rovers

    def to_dict(self) -> dict[str, Any]:
        left_out = () if self.rovers else ("rovers", "closest_m")
        return {key: it for key, it in asdict(self).items() if key not in left_out}

    def __str__(self) -> str:
        first = self.first_plan
        battery = self.battery_j and (
            f"{self.trips} trip{'s' * (self.trips != 1)}, using at most"
            f" {_joules(self.most_trip_j)} of {_joules(self.battery_j)}"
        )
        entered = ", ".join(map(str, self.zones_entered)) or f"none of {self.zones}"
        touched = ", ".join(map(str, self.no_beam_zones_touched)) or "none"
        rows = [
            ("nodes served", f"{self.nodes_served} of the {self.nodes_asked} that asked"),
            ("requests met", f"{self.requests_met} of {self.requests}"),
            ("still waiting", some(self.nodes_waiting)),
            ("cannot serve", some(self.nodes_unserved)),
            ("ran empty", some(self.nodes_ran_empty)),
            (
                "energy spent",
                f"{_joules(self.spent_j)}: {_joules(self.transmit_j)} transmitting,"
                f" {_joules(self.move_j)} driving {self.distance_m:,.0f} m"
                f" to {counted(self.stops, 'stop')}"
                + f", {_joules(self.idle_j)} idle"
                * bool(self.idle_j),
            ),
            ("slopes", self.terrain_j and f"{_joules(self.terrain_j)} of the driving"),
            ("steepest", self.steepest_deg is not None and f"{self.steepest_deg:.1f}°"),
            ("battery", battery),
            ("zones entered", self.zones and entered),
            ("ran over", self.clearance_m and (some(self.nodes_run_over) or "no node")),
            ("no-beam zones", self.no_beam_zones and f"{touched} of {self.no_beam_zones} touched"),
            ("collisions", self.collisions),
            ("first plan", first and f"{_joules(first.spent_j)}, {counted(first.stops, 'stop')}"),
            ("replans", f"{len(self.replans)}"),
            (
                "to the nodes",
                f"{_joules(self.demanded_j)} demanded, {_joules(self.planned_j)} planned,"
                f" {_joules(self.delivered_j)} delivered",
            ),
            (
                "rover",
                not self.rovers
                and f"{'home' if self.home else 'away'}, {self.home_error_m:.2f} m from the base",
            ),
            *(("rover", str(rover)) for rover in self.rovers),
            (
                "closest",
                self.closest_m is not None and f"{self.closest_m:.2f} m between two rovers",
            ),
            ("time", f"{clock(self.simulated_s)} simulated in {self.real_s:.1f} s"),
            *(("warning", text) for text in self.warnings if text not in self.outcome),
        ]
        lines = [f"  {name:14}{text}" for name, text in rows if text]
        return "\n".join([f"{self.site}: {self.outcome}", *lines])


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    return f"{days} d " * (days > 0) + f"{hour:02}:{minute:02}:{second:02}"


def _joules(energy_j: float) -> str:
    return f"{energy_j:,.0f} J" if energy_j >= 1000 else f"{energy_j:.4g} J"


def some(node_ids: list[str]) -> str:
    more = len(node_ids) - 8
    return ", ".join(node_ids[:8]) + f" and {more} more" * (more > 0)


class HoldWatch:
    def __init__(self, rover: SimulatedRover, until_s: float) -> None:
        self._site = rover.site
        self._rover = rover
        self._world = rover.world
        self._until_s = until_s
        self.held_s = 0.0  # in all, by faults and by commands
        self.waiting = False  # for a fault that holds the rover where it is
        self.lasting: str | None = None  # its reason
        self._stopped = False
        self._seen_s = self._since_s = 0.0
        self._last_held_s = -math.inf
        self._place, self._transmit_j = 0j, 0.0

    def look(self, mission: Mission, excused: bool) -> None:
        rover, now_s = self._rover, self._world.now_s
        self.held_s += (now_s - self._seen_s) * (self._stopped or excused)
        self._seen_s = now_s
        holds = [it for it in mission.faults.values() if it.grade is Grade.HOLD]
        faults = holds or [it for it in mission.faults.values() if it.grade is Grade.GO_HOME]
        self.waiting, self.lasting = bool(holds), None
        self._stopped = self.waiting or mission.state in BY_COMMAND
        if not faults:
            return
        place = complex(rover.chassis.x, rover.chassis.y)
        worked = abs(place - self._place) > PROGRESS_M or rover.transmit_j > self._transmit_j
        worked |= excused
        if worked or now_s - self._last_held_s > FREE_S or self._in_passing_outage():
            self._since_s, self._place, self._transmit_j = now_s, place, rover.transmit_j
        self._last_held_s = now_s
        # A rover that was sent home may be there to recharge.
        if now_s - self._since_s > LASTING_S + (0.0 if holds else self._site.recharge_s):
            self.lasting = faults[0].reason

    def _in_passing_outage(self) -> bool:
        """In a spell without a fix that the site asks for, and that ends within the run."""
        return any(
            start_s <= self._world.now_s < end_s
            and end_s < (self._until_s if self._until_s < math.inf else start_s + LONGEST_OUTAGE_S)
            for start_s, end_s in self._site.simulation.fix_outages_s
        )


class Scorekeeper:
    """Of one rover."""

    def __init__(self, rover: SimulatedRover, until_s: float, beside: Self | None = None) -> None:
        """`until_s` is infinite for a single mission. `beside` is another of its fleet's."""
        self._fleet: list[Self] = beside._fleet if beside else []
        self._fleet.append(self)
        self._site, self._rover, self._world = rover.site, rover, rover.world
        self._one_mission = until_s == math.inf
        self.holds = HoldWatch(rover, until_s)
        self._first_requests = rover.world.nodes.requests
        self._started_s = time.monotonic()
        self._first_plan: Totals | None = None
        self._plans = 0
        self._replans: list[Replan] = []
        self._failures: list[str] = []
        self._credited_before_j = 0.0  # by controllers that have been killed

    def watch(self, news: Notice | Plan) -> None:
        if isinstance(news, Plan):
            self._first_plan = self._first_plan or news.totals
            self._plans += 1
            self._failures.clear()
        elif news.event == EventName.REPLAN:
            self._replans.append(Replan(at_s=self._world.now_s, reason=news.reason))
        elif news.event == EventName.PLAN_FAILED:
            self._failures.append(news.reason)

    def note_a_restart(self, killed: Mission) -> None:
        self._credited_before_j += killed.nodes.credited_j

    def trouble(self, mission: Mission, playing: bool = False) -> str | None:
        """Why there is no point in going on. Ask after every tick.

        While a scenario is `playing`, it may yet mend whatever holds the rover.
        """
        self.holds.look(mission, playing or mission.hours.keep_nodes_waiting)
        if breach := self.breach():
            return breach
        if playing:
            self._first_requests = self._world.nodes.requests
            return None
        for active in mission.faults.values():
            if active.grade is Grade.LATCH:
                return f"stopped by a fault: {active.reason}"
        if self.holds.lasting:
            return f"stopped by a fault that holds the rover for good: {self.holds.lasting}"
        if len(self._failures) >= PLANNER_TRIES:
            return f"stopped: {self._failures[-1]}"
        if self._one_mission and self._first_plan and not self.holds.waiting:
            planned_s = sum(it._planned_s for it in self._fleet)  # one may have to do it all
            free_s = self._world.now_s - self.holds.held_s
            if free_s > PATIENCE * planned_s + PATIENCE_S + self._site.policy.settle_s:
                if self._world.nodes.requests > self._first_requests:
                    return "stopped: the mission does not end, as nodes keep asking; try --days"
                return f"stopped: the mission does not end; {_doing(mission)}"
        return None

    @property
    def _planned_s(self) -> float:
        if not (first := self._first_plan):
            return 0.0
        # Plans leave out the time to turn and aim, which a minute a stop covers.
        planned_s = first.seconds + 60 * first.stops
        if battery_j := self._site.rover.battery_j:
            planned_s += self._site.recharge_s * first.spent_j / battery_j
        return planned_s

    def breach(self) -> str | None:
        if self._rover.beam_while_moving_s:
            return "stopped: the beam was on while the rover moved"
        return (breach := self._rover.breach) and f"stopped: {breach}"

    def summary(
        self, missions: Sequence[Mission], troubles: Sequence[str | None], trouble: str | None
    ) -> Summary:
        """Of all its fleet, with each rover's mission and trouble. `trouble` has ended the run."""
        world, nodes, fleet = self._world, self._world.nodes, self._fleet
        rovers = [it._rover for it in fleet]
        nodes.update()
        for rover in rovers:
            rover.trail.settle()
        checks = [rover.trail.violations for rover in rovers]
        warnings = list(dict.fromkeys(text for it in fleet for text in it._warnings()))
        own = [
            it._summary_of(mission, stopped)
            for it, mission, stopped in zip(fleet, missions, troubles, strict=True)
        ]
        named = (it.named(one.trouble) for it, one in zip(rovers, own, strict=True) if one.trouble)
        trouble = trouble or next(named, None)
        owed, set_aside = nodes.owed_j > 0, {i for it in missions for i in it.nodes.set_aside}
        waiting = [node_id for node_id in self._ids(owed) if node_id not in set_aside]
        unserved = [node_id for node_id in self._ids(owed) if node_id in set_aside]
        if self._one_mission and not trouble and waiting:
            trouble = CALLED_HOME if any(it.recalled for it in missions) else UNMET
        for rover, one in zip(rovers, own, strict=True):
            if self._one_mission and not trouble and not one.home:
                trouble = rover.named(
                    "odometry has drifted: the rover stands further from the base than its margin"
                )
        stops = sum(it.stops for it in rovers)
        empty = self._ids(nodes.ran_empty)
        deaths = empty and f"{len(empty)} node{'s' * (len(empty) > 1)} ran empty: {some(empty)}"
        outcome = "every demand is met" if nodes.requests or stops else "no node wants charge"
        if waiting:
            outcome = f"the time is up, with the {'fleet' if fleet[1:] else 'rover'} still at work"
        if failure := trouble or (unserved and "some nodes cannot be served"):
            outcome = f"{failure}; {deaths}" if deaths else failure
        elif deaths:
            outcome = deaths
        elif warnings:
            outcome += f", but {'; and '.join(warnings)}"
        hardest = max(rovers, key=lambda it: it.battery.most_j * bool(it.site.rover.battery_j))
        slopes_deg = [it.steepest_deg for it in checks if it.steepest_deg is not None]
        replans = (replan for it in fleet for replan in it._replans)
        return Summary(
            site=self._site.name,
            outcome=outcome,
            trouble=trouble is not None,
            warnings=warnings,
            home=all(it.home for it in own),
            home_error_m=max(it.home_error_m for it in own),
            nodes=len(nodes.ids),
            nodes_asked=int(nodes.asked.sum()),
            nodes_served=int((nodes.asked & ~owed).sum()),
            nodes_waiting=waiting,
            nodes_unserved=unserved,
            nodes_ran_empty=empty,
            requests=nodes.requests,
            requests_met=nodes.requests_met,
            first_plan=_together([it._first_plan for it in fleet if it._first_plan]),
            plans=sum(it._plans for it in fleet),
            replans=sorted(replans, key=lambda it: it.at_s),
            spent_j=sum(it.spent_j for it in rovers),
            move_j=sum(it.move_j for it in rovers),
            transmit_j=sum(it.transmit_j for it in rovers),
            idle_j=sum(it.idle_j for it in rovers),
            terrain_j=sum(it.trail.terrain_j for it in rovers),
            steepest_deg=max(slopes_deg, default=None),
            too_steep=any(it.too_steep for it in checks),
            distance_m=sum(it.trail.distance_m for it in rovers),
            stops=stops,
            demanded_j=nodes.demanded_j,
            planned_j=sum(it._credited_before_j for it in fleet)
            + sum(it.nodes.credited_j for it in missions),
            delivered_j=nodes.stored_j,
            beam_while_moving_s=sum(it.beam_while_moving_s for it in rovers),
            trips=sum(it.battery.trips for it in rovers),
            most_trip_j=hardest.battery.most_j,
            battery_j=hardest.site.rover.battery_j,
            zones=len(self._site.keep_out),
            zones_entered=_all_of(it.zones_entered for it in checks),
            clearance_m=max(it.site.rover.clearance_m for it in rovers),
            nodes_run_over=_all_of(it.nodes_run_over for it in checks),
            strayed=any(it.strayed for it in checks),
            lanes_driven_against=_all_of(it.lanes_driven_against for it in checks),
            no_beam_zones=len(self._site.no_beam),
            no_beam_zones_touched=_all_of(it.zones_beamed for it in rovers),
            collisions=sum(it.driven_into for rover in rovers for it in rover.collisions),
            simulated_s=world.now_s,
            real_s=time.monotonic() - self._started_s,
            rovers=own if world.spacing else [],
            closest_m=world.spacing.closest_m if world.spacing and world.now_s else None,
        )

    def _summary_of(self, mission: Mission, trouble: str | None) -> RoverSummary:
        rover, trouble = self._rover, trouble or self.breach()
        if not trouble and mission.state in BY_COMMAND:
            why = "the scenario is over" if self._one_mission else "the time is up"
            trouble = f"{why}, and a command still holds the rover: {mission.reason}"
        return RoverSummary(
            name=rover.name,
            trouble=trouble,
            home=mission.state in PARKED and rover.at_base,
            home_error_m=rover.home_error_m,
            share=sorted(mission.nodes.share or ()),
            spent_j=rover.spent_j,
            distance_m=rover.trail.distance_m,
            stops=rover.stops,
            trips=rover.battery.trips,
            plans=self._plans,
        )

    def _warnings(self) -> list[str]:
        site, violations, found = self._site, self._rover.trail.violations, []
        has_heights = any(node.height_m is not None for node in self._world.site.nodes)
        if has_heights and site.transmitter.height_m is None:
            found.append("the nodes' heights were ignored, as [transmitter] has no height_m")
        steepest_deg = violations.steepest_deg or 0.0
        if steepest_deg > STEEP_DEG and not (site.rover.max_slope_deg or violations.too_steep):
            found.append(
                f"the rover drove on a slope of {steepest_deg:.1f}°, and [rover] has no"
                " max_slope_deg"
            )
        return found

    def _ids(self, chosen: Bools) -> list[str]:
        return [self._world.nodes.ids[i] for i in np.flatnonzero(chosen).tolist()]


def _together(plans: Sequence[Totals]) -> Totals | None:
    """The rovers work at the same time."""
    if not plans:
        return None
    sums: dict[str, Any] = {key: sum(getattr(it, key) for it in plans) for key in asdict(plans[0])}
    sums["seconds"] = max(it.seconds for it in plans)
    return Totals(**sums)


def _all_of(sets: Iterable[set[Key]]) -> list[Key]:
    return sorted({it for each in sets for it in each})


def _doing(mission: Mission) -> str:
    return f"the rover's state is {mission.state}" + f" ({mission.reason})" * bool(mission.reason)
