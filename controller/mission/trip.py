"""The present trip: where the rover stands with its plan, and what ground and battery allow."""

import math

import numpy as np

from controller.mission.battery import Battery, Meter
from controller.mission.itinerary import Itinerary
from controller.mission.machine import Machine
from controller.mission.nodes.obstruction import RoverState
from controller.mission.nodes.table import NodeTable
from controller.mission.states import MOVING, WORKING, Phase, Trigger
from controller.site.model import MissionSettings
from firmware_bridge.follower import braking_m
from planner import Move, Problem, Recharge, Transmit
from planner.geometry import Point, as_point
from planner.problem import beam_w
from planner.travel.model import idle_j_per_m

NEAR = 0.75  # of the position margin; the follower stops within half of it
OVERSHOOT = 2.0  # times that margin: so far it may back against a one-way lane


def path_home(problem: Problem, start: Point) -> list[Point]:
    """The waypoints between there and the base."""
    entry = problem.ground.nearest(np.array([start], float))
    found = problem.paths.find(entry, np.array([problem.base], float))
    return [*[as_point(entry[0])] * (as_point(entry[0]) != start), *found.waypoints.get(0, ())]


class Trip:
    def __init__(self, settings: MissionSettings, machine: Machine, nodes: NodeTable) -> None:
        self._settings, self._machine, self._nodes = settings, machine, nodes
        self._area, self.near_m = settings.area, NEAR * settings.margins.position_m
        self.speed_mps = settings.rover.speed_mps
        self.meter = Meter(settings)
        self.battery = Battery(settings, machine, self.meter)
        self.itinerary: Itinerary | None = None
        self.seeks_dock = False  # it has missed it, and no plan begins until the search is over
        self.held_up: str | None = None  # why, while it stands for other rovers
        self.dock_xy: Point | None = None  # where it stands on a dock that it found off the base
        self._one_way = any(lane.one_way for lane in settings.lanes)
        self._restored_waypoint: Point | None = None
        self.beam_w = beam_w(settings.transmitter, settings.rover)

    @property
    def away(self) -> bool:
        """From setting out until it is parked, and full."""
        return Phase.PARKED not in self._machine

    @property
    def must_recharge(self) -> bool:
        """A trip has ended. No plan begins before the battery is full again."""
        step = self.itinerary.step if self.itinerary else None
        ended = self.away and not isinstance(step, Move | Transmit)
        return ended and self.is_home and self.battery.wants_charge

    @property
    def bound_to_recharge(self) -> bool:
        itinerary = self.itinerary
        return itinerary is not None and isinstance(itinerary.next_halt, Recharge)

    @property
    def makes_way(self) -> bool:
        return self.itinerary is not None and self.itinerary.index < self.itinerary.aside_until

    @property
    def start(self) -> Point:
        """Where a plan begins."""
        return self.waypoint or self._within_bounds

    @property
    def place_on_route(self) -> Point:
        """Where it is by its plan, if it keeps to that within the margin."""
        if (itinerary := self.itinerary) and self._on_course:
            return itinerary.route.nearest(itinerary.index, self._within_bounds)
        return self.start

    def braking_s(self, after_s: float = 0.0) -> float:
        """The way that it may take to brake, so long from now, in seconds at full speed."""
        accel_mps2, rolled_m = self._settings.accel_mps2, self.meter.rolled_m
        rolled_m *= rolled_m > self.near_m / 2  # or it still turns on the spot
        speed_mps = math.sqrt(2 * accel_mps2 * rolled_m) + accel_mps2 * after_s
        return braking_m(min(speed_mps, self.speed_mps), accel_mps2) / self.speed_mps

    @property
    def waypoint(self) -> Point | None:
        """The base, stop or corner that it is just beside, where to miss one would cost a loop."""
        if not self._one_way:
            return None
        points, itinerary = [self._settings.base], self.itinerary
        if itinerary and itinerary.step:
            route, index = itinerary.route, itinerary.index
            points += route.origin(index), route.target(index)
        elif self._restored_waypoint:
            points.append(self._restored_waypoint)
        gap_m, point = min((math.dist(point, self.meter.xy), point) for point in points)
        return point if gap_m <= OVERSHOOT * self._settings.margins.position_m else None

    @property
    def overshot(self) -> Point | None:
        """The waypoint that it must go back to, before it can go on."""
        waypoint = self.waypoint
        return waypoint if waypoint and not (self.is_at(waypoint) or self._on_course) else None

    @property
    def _on_course(self) -> bool:
        """As near to its leg as the plan allows for."""
        if not ((itinerary := self.itinerary) and itinerary.step):
            return False
        return itinerary.route.off_course_m(itinerary.index, self._within_bounds) <= self.near_m

    @property
    def _within_bounds(self) -> Point:
        """Where it is. Plans keep no margin from the bounds, so that much beyond is on them."""
        if self._area.holds(xy := self.meter.xy):
            return float(xy[0]), float(xy[1])
        inside = as_point(self._area.nearest(xy))
        return inside if math.dist(inside, xy) <= self._settings.margins.position_m else xy

    @property
    def rover_state(self) -> RoverState:
        if self.is_home:
            return RoverState(self._settings.base)
        battery_j = self._settings.rover.battery_j or math.inf
        return RoverState(self.start, battery_j - self.battery.used_j)

    @property
    def is_home(self) -> bool:
        return self.is_at(self._settings.base) or bool(self.dock_xy and self.is_at(self.dock_xy))

    def is_at(self, point: Point) -> bool:
        return math.dist(self.meter.xy, point) <= self.near_m

    def pass_time(self, seconds: float) -> None:
        """At the base, `idle_w` comes from the battery only while the rover is at work."""
        if self._settings.rover.idle_w and seconds > 0:
            activity = self._machine.activity
            if not self.is_home or (activity in WORKING and Phase.AWAY in self._machine):
                self.meter.idled(seconds, moving=activity in MOVING)

    def pass_downtime(self, seconds: float) -> None:
        """The controller was not running. The battery gave no more than it held."""
        rover = self._settings.rover
        if rover.idle_w:
            left_s = ((rover.battery_j or math.inf) - self.battery.used_j) / rover.idle_w
            self.meter.idled(max(min(seconds, left_s), 0.0))

    def track(self, xy: Point, at_rest: bool) -> None:
        self.meter.track(xy, at_rest)
        if not self.is_home:
            self.battery.come_off_charge()

    def place(self, xy: Point) -> None:
        self.meter.place(xy)
        self.track(xy, at_rest=True)

    def note_dock_search(self, goes_on: bool) -> None:
        self.seeks_dock = goes_on

    def note_traffic(self, held_up: str | None) -> None:
        self.held_up = held_up

    def note_dock(self, xy: Point | None) -> None:
        self.dock_xy = xy

    def restore_waypoint(self, waypoint: Point | None) -> None:
        self._restored_waypoint = waypoint

    def take_over(self, old: "Trip") -> None:
        """From that of the site before an edit. Its plan is kept only if no step of it is left."""
        self.dock_xy = old.dock_xy
        self.itinerary = old.itinerary if old.itinerary and not old.itinerary.step else None

    def set_out(self) -> None:
        if not self.away:
            self._machine.fire(Trigger.SET_OUT)

    def set_out_if_displaced(self) -> None:
        """A parked rover that is not at the base has a way home to drive."""
        if not self.is_home:
            self.set_out()

    def park(self) -> None:
        if self.away:
            self._machine.fire(Trigger.PARK)

    def drop_plan(self) -> None:
        self.itinerary = None

    def follow(self, itinerary: Itinerary) -> bool:
        """False if the battery would not last. Planners try for home even then."""
        if lasts := self.battery_lasts(itinerary):
            self.itinerary, self._restored_waypoint = itinerary, None
            if itinerary.nodes_ahead:
                self.battery.expect_delays(self._most_delays_j(itinerary))
        return lasts

    def leave_more_for_delays(self, refused: Itinerary) -> bool:
        """True if the next plan will leave more for turning and aiming than this one did."""
        return bool(self._settings.rover.idle_w) and self.battery.expect_more_delays(
            self._most_delays_j(refused), self._trip_ahead_j(refused)
        )

    def _most_delays_j(self, itinerary: Itinerary) -> float:
        """Of any of its trips, less those that the planner allows for at each stop."""
        if not self._settings.rover.idle_w:
            return 0.0
        rests = map(itinerary.route.after, range(len(itinerary.steps)))
        delays_j = (self.meter.delays_j(it.steps + 2 - 2 * it.stops, it.metres) for it in rests)
        return max(delays_j, default=0.0)

    def hindrance(self, under_way: bool = False) -> str | None:
        """Why the plan's present step may not be begun, or carried on with."""
        itinerary = self.itinerary
        if not (itinerary and itinerary.step):
            at_base = self.is_home or self.waypoint == self._settings.base
            return None if at_base else "the rover is not at the base"
        route, index, start = itinerary.route, itinerary.index, self.start
        on_course = self._on_course or self.waypoint in (route.origin(index), route.target(index))
        if not (under_way and on_course) and not self.battery_lasts(itinerary):
            return "the battery would not last the trip"
        return route.obstacle(index, start, on_course)

    def step_is_pointless(self, itinerary: Itinerary) -> bool:
        if isinstance(itinerary.step, Recharge):
            return not self.battery.wants_charge
        return isinstance(itinerary.step, Transmit) and not self.beam_left_s(itinerary)

    def battery_lasts(self, itinerary: Itinerary) -> bool:
        if not isinstance(itinerary.step, Move | Transmit):
            return True
        return self.battery.lasts(self._trip_ahead_j(itinerary), itinerary.homeward)

    def beam_left_s(self, itinerary: Itinerary) -> float:
        spare_j = self.battery.spare_j(self._trip_ahead_j(itinerary))
        return itinerary.beam_left_s(self._nodes.need_j, spare_j / self.beam_w)

    def _trip_ahead_j(self, itinerary: Itinerary) -> float:
        """What the plan has still to use before the next recharge, with its delays."""
        meter, route, index = self.meter, itinerary.route, itinerary.index
        rover, (ahead_j, ahead_m, steps, _) = self._settings.rover, route.after(index)
        if isinstance(itinerary.step, Move) or not self.is_at(route.target(index)):
            leg_m, leg_j = meter.leg(meter.xy, route.target(index))
            ahead_j, ahead_m = ahead_j + leg_j + idle_j_per_m(rover) * leg_m, ahead_m + leg_m
        if isinstance(itinerary.step, Transmit):
            ahead_j += meter.stop_due_j + self.beam_w * itinerary.planned_left_s
        if rover.idle_w:  # the two more steps are this one, and parking
            ahead_j += meter.delays_j(steps + 2, ahead_m) + self.battery.planning_j
        return ahead_j
