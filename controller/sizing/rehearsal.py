"""A short simulation of the real mission and planner, with a bound on its work.

The network first settles into its rhythm, on quick plans. What follows is measured.
"""

import dataclasses
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.errors import RunError
from controller.hardware.slopes import ground_cautions
from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.nodes.estimate import SERVED_ABOVE
from controller.mission.states import State
from controller.simulation.harness.goal_level import GoalLevelHarness
from controller.simulation.harness.planning import plan_here
from controller.simulation.nodes import HEARTBEAT_S, SimulatedNodes
from controller.simulation.world import World
from controller.site.model import Site
from controller.sizing.survey import Survey
from planner import Problem
from planner.geometry import Bools, Floats, Point
from planner.ground.cells import steepest_deg

# Work is counted, so that a seed gives one answer. A unit is about a millisecond on a server.
WORK, LIMIT_S = 14_000.0, 20.0
USUAL_NODES = 200  # both grow with the square root of a larger number
A_STEP, A_REPORT, A_PLAN, A_WANTING_NODE, A_ROUND = 0.3, 0.15, 10.0, 2.0, 6.0
DEARER = 0.75  # for a round: with obstacles, and again with hills or a flow
NODES_A_UNIT = 2000  # every step touches them all
# These are shares of the work.
OVERTIME = 0.2  # to end a trip
HOPELESS = 2.0  # to wait for a first beam
NEVER_HOME = 2.0  # times a phase's length, after which it ends in mid-trip
SEARCH_SHARE = 0.5  # of the controller's rounds: twice the trips tell more than better plans

REPORTS_A_LIFE = 12
LEARNING_S = 3 * HEARTBEAT_S
NEVER_S = 1e9


class _Phase(NamedTuple):
    until: float  # a share of the work
    # A small site needs no more than these. In a cycle, the median node drains one fill.
    cycles: int
    plans: int
    rounds: int  # for a plan


SETTLING = _Phase(until=0.35, cycles=3, plans=3, rounds=5)
MEASURING = _Phase(until=1.0, cycles=15, plans=25, rounds=300)


class Tally(NamedTuple):
    """Since the start, or between two moments."""

    seconds: float
    beam_s: float
    moving_s: float  # and all else but beams and recharges that keeps the rover from being free
    spent_j: float
    trips: int
    stored_j: Floats  # by node

    def since(self, earlier: "Tally") -> "Tally":
        return Tally._make(map(operator.sub, self, earlier))


@dataclass(frozen=True, kw_only=True)
class Rehearsal:
    measured: Tally
    seconds: float  # with the settling
    trips: list[Floats]  # the stops of each
    empty_s: Floats  # by node: when it first ran empty
    starved: Bools  # it ran empty in the measured part, though the rover had filled it before
    set_aside: dict[str, str]  # by the controller, and why
    cut_short: bool  # by the clock
    breach: str | None  # for which the world would end a simulation
    steepest_deg: float | None  # None without terrain


class _Nodes(SimulatedNodes):
    """They report a dozen times in a life, but at most hourly, and many at a time."""

    def __init__(self, site: Site, seed: int) -> None:
        super().__init__(site, seed)
        life_s = self.capacity_j / np.maximum(self.drain_w, self.capacity_j / NEVER_S)
        self._phase = 2 ** np.log2(life_s / REPORTS_A_LIFE / HEARTBEAT_S).round().clip(min=0)
        self._served_j = site.policy.band(SERVED_ABOVE) * self.capacity_j
        self._filled, self.starved = np.zeros((2, len(self.ids)), bool)
        self.each_stored_j = np.zeros(len(self.ids))
        self.first_empty_s = np.where((self.energy_j == 0) & (self.drain_w > 0), 0.0, math.inf)

    def take_reports(self) -> list[tuple[str, dict[str, float]]]:
        if reports := super().take_reports():
            apart_s = HEARTBEAT_S * self._phase
            self._report_s = np.minimum(self._report_s, (self._now_s // apart_s + 1) * apart_s)
            self._schedule()
        return reports

    def update(self) -> None:
        was_s, was_j = self._updated_s, self.energy_j.copy()
        super().update()
        seconds = self._updated_s - was_s
        room_j = self.capacity_j - was_j + self.drain_w * seconds
        self.each_stored_j += np.minimum(self.watts * seconds, room_j)
        self._filled |= (self.watts > 0) & (self.energy_j >= self._served_j)
        for node in np.flatnonzero((self.energy_j == 0) & (was_j > 0)):
            at_s = was_s + was_j[node] / (self.drain_w[node] - self.watts[node])
            self.first_empty_s[node] = min(self.first_empty_s[node], at_s)
            self.starved[node] |= self._filled[node]


class _Run(GoalLevelHarness):
    def __init__(self, site: Site, seed: int) -> None:
        world = World(site, seed)
        world.nodes = self.watched = _Nodes(site, seed)
        self.most_rounds = self.plans = self.rounds = 0
        self.work = 0.0  # apart from the rounds
        self.trips: list[list[Point]] = []
        self.unserved: dict[str, str] = {}
        self.failure = "the controller never set out"
        self._has_been_home = True
        super().__init__(site, world, seed)
        # Until it has learnt the drains it plans again at most reports, which would take all the
        # work. It is told those that it would learn in time.
        known = {
            node.id: {"read_s": 0.0, "energy_j": node.energy_j, "drain_w": node.drain_w}
            for node in site.nodes
            if (node.energy_j or 0.0) > (node.drain_w or 0.0) * LEARNING_S
        }
        self.mission.nodes.restore(known, 0.0)

    @property
    def tally(self) -> Tally:
        self.nodes.update()
        free_s = self.seconds[State.IDLE] + self.seconds[State.RECHARGING]
        rover, stored_j = self.rover, self.watched.each_stored_j.copy()
        moving_s = self.now_s - free_s - rover.beam_s
        return Tally(self.now_s, rover.beam_s, moving_s, rover.spent_j, len(self.trips), stored_j)

    def step(self, end_s: float = math.inf) -> None:
        super().step(end_s)
        self.work += A_STEP + len(self.nodes.ids) / NODES_A_UNIT
        self._has_been_home |= self.mission.state in (State.IDLE, State.RECHARGING)
        if self.rover.beam_on:
            if self._has_been_home:
                self.trips.append([])
                self._has_been_home = False
            if self.trips[-1][-1:] != [self.rover.xy]:
                self.trips[-1].append(self.rover.xy)

    def tell(self, event: on.Event) -> list[do.Action]:
        self.work += A_REPORT * isinstance(event, on.Report)
        return super().tell(event)

    def plan(self, job: do.StartPlanner) -> on.Planned | on.PlanFailed:
        wanting = int((job.problem.demand_j > 0).sum())
        rounds = min(int(SEARCH_SHARE * (job.rounds or 0)), self.most_rounds)
        self.work += A_PLAN + A_WANTING_NODE * wanting
        self.plans, self.rounds = self.plans + 1, self.rounds + rounds
        answer = plan_here(job, self.site.planner, rounds)
        if isinstance(answer, on.Planned):
            self.unserved |= {entry.id: entry.reason for entry in answer.plan.unserved}
        else:
            self.failure = answer.reason
        return answer


class _Budget:
    """The work that is done, or the time that has gone where the machine is slow."""

    def __init__(self, problem: Problem, clock: Callable[[], float], effort: float) -> None:
        scale = effort * math.sqrt(max(1.0, len(problem.nodes) / USUAL_NODES))
        hard = (not problem.ground.open) + (not problem.travel.costs_are_uniform)
        self._work, self._round = scale * WORK, A_ROUND * (1 + DEARER * hard)
        self._clock, self._began_s, self._limit_s = clock, clock(), scale * LIMIT_S
        self._worked = self._timed = 0.0
        self.cut_short = False

    @property
    def is_behind(self) -> bool:
        return self._timed > self._worked > 0

    def spent(self, run: _Run) -> float:
        self._worked = (run.work + self._round * run.rounds) / self._work
        self._timed = (self._clock() - self._began_s) / self._limit_s
        return max(self._worked, self._timed)

    def rounds_until(self, share: float) -> int:
        pace = self._worked / self._timed if self.is_behind else 1.0
        left = max(share - max(self._worked, self._timed), 0.0)
        return int(pace * left * self._work / self._round)


def rehearse(
    site: Site,
    survey: Survey,
    seed: int,
    clock: Callable[[], float],
    tell: Callable[[float], None],
    effort: float = 1.0,
) -> Rehearsal:
    """`tell` is given the share that is done. Some node must be one that can be served."""
    run, served = _Run(_as_rehearsed(site, survey), seed), survey.served
    budget = _Budget(survey.problem, clock, effort)
    cycle_s = float(np.median(survey.fill_j[served] / survey.drain_w[served]))

    def go_on(phase: _Phase) -> Tally:
        """As far as a setting out, if that comes in time, so that whole trips count."""
        first, first_plans = run.tally, run.plans
        while True:
            spent = budget.spent(run)
            lasted = min(
                (run.now_s - first.seconds) / cycle_s / phase.cycles,
                (run.plans - first_plans) / phase.plans,
            )
            tell(min(spent, 1.0))
            if run.job and run.rover.at_base and len(run.trips) > first.trips:
                over = spent >= phase.until or lasted >= 1
            else:
                over = spent >= phase.until + OVERTIME or bool(run.job and lasted >= NEVER_HOME)
            if over and (run.rover.beam_s or spent >= HOPELESS):
                budget.cut_short |= budget.is_behind and lasted < 1
                return run.tally
            run.most_rounds = min(phase.rounds, budget.rounds_until(phase.until + OVERTIME))
            run.step()

    start, settled = run.tally, go_on(SETTLING)
    run.watched.starved[:] = False
    end = go_on(MEASURING)
    measured = end.since(settled if end.beam_s > settled.beam_s else start)
    set_aside = {
        node_id: run.unserved.get(node_id, "the controller gives it up, as it shows no gain")
        for node_id in run.mission.nodes.set_aside
    }
    run.rover.trail.settle()
    violations, unvisited = run.rover.trail.violations, served & (end.stored_j == 0)
    # Their turn will come, and the planner keeps every rule but a limit that nobody has set.
    if unvisited.any() and any(ground_cautions(site)):
        violations.inspect(_steepest_trip(survey.problem, survey.stops[unvisited]))
    if not (measured.stored_j[served].any() or set_aside or run.rover.breach):
        raise RunError(f"the simulated rover charged no node: {run.failure}.")
    return Rehearsal(
        measured=measured,
        seconds=end.seconds,
        trips=[np.array(stops) for stops in run.trips],
        empty_s=run.watched.first_empty_s,
        starved=run.watched.starved,
        set_aside=set_aside,
        cut_short=budget.cut_short,
        breach=run.rover.breach,
        steepest_deg=violations.steepest_deg,
    )


def _steepest_trip(problem: Problem, stops: Floats) -> Floats:
    """The route of the steepest trip from the base to one of these stops and back."""

    def trips(stops: Floats, rough: bool) -> list[Floats]:
        base = np.full_like(stops, problem.base)
        out, home = (
            problem.paths.find(*ends, rough=rough).waypoints
            for ends in ((base, stops), (stops, base))
        )
        return [
            np.array([problem.base, *out.get(k, ()), stop, *home.get(k, ()), problem.base])
            for k, stop in enumerate(stops)
        ]

    radius_m = problem.rover.width_m / 2
    slopes_deg = [steepest_deg(problem.travel, it, radius_m) or 0.0 for it in trips(stops, True)]
    return trips(stops[[np.argmax(slopes_deg)]], False)[0]


def _as_rehearsed(site: Site, survey: Survey) -> Site:
    """Nodes that cannot be served are mere obstacles, and those that report seldom not silent."""
    nodes = (
        node if served else dataclasses.replace(node, drain_w=0.0, energy_j=node.capacity_j)
        for node, served in zip(site.nodes, survey.served, strict=True)
    )
    return dataclasses.replace(
        site,
        nodes=tuple(nodes),
        policy=dataclasses.replace(site.policy, silent_after_s=NEVER_S),
        planner=dataclasses.replace(site.planner, tour_solver="or-opt"),
    )
