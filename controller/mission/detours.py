"""What the planner is told of the obstacles, and what follows when they leave no way."""

import dataclasses
import itertools
import math
from enum import Enum, auto

import numpy as np

from controller.mission.battery import Battery
from controller.mission.faults import WITHOUT_A_PLAN
from controller.mission.holds import Holds
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.obstacles import ObstacleMemory
from controller.mission.peers.messages import Line
from controller.mission.peers.zones import RoverZones
from controller.mission.replan_timer import ReplanTimer
from controller.mission.states import AT_LEISURE, Activity
from controller.mission.trip import path_home
from controller.site.model import MissionSettings
from planner import Plan, Problem, Recharge, Transmit
from planner.evaluation import replay

FIRST_RETRY_S, LONGEST_RETRY_S = 60.0, 1800.0
NO_WAY = "an obstacle leaves no way on or home, so it stands and tries again later"
TRIES_LATER = "; an obstacle may be the cause, so the rover tries again later"
ROVERS_COUNT = " (another rover's dock counts as one, and so does a rover that has stopped)"


class Way(Enum):
    OPEN = auto()
    CUT_OFF = auto()  # from the base: it serves the nodes on its own side, and comes back here
    HOMEWARD = auto()  # another rover has shut a one-way loop behind it, so it can only go home
    SHUT = auto()  # it stands


class Detours:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        holds: Holds,
        nodes: NodeTable,
        timer: ReplanTimer,
        battery: Battery,
        zones: RoverZones | None = None,
    ) -> None:
        self._zones = zones
        self.rovers: dict[str, tuple[Line, ...]] = {}  # that the planner was last told of
        self._docks = 0  # zones
        self._settings, self._machine, self._holds = settings, machine, holds
        self._nodes, self._timer, self._battery = nodes, timer, battery
        self.memory = ObstacleMemory()
        self._way, self._asked_with = Way.OPEN, 0  # the memory's version
        self._hopeless: set[str] = set()  # nodes that no plan reached, even with no obstacle
        self._barred: list[str] = []  # the others that no plan reaches
        self._retry_s, self._wait_s = math.inf, FIRST_RETRY_S

    @property
    def open(self) -> bool:
        """As far as it knows, there is a way home."""
        return self._way in (Way.OPEN, Way.HOMEWARD)

    @property
    def barred(self) -> tuple[str, ...]:
        """The nodes that an obstacle keeps the rover from, for now."""
        return tuple(self._barred)

    @property
    def wake_s(self) -> float:
        """A rover at work finishes that first, unless it is never done."""
        free = self._machine.activity in AT_LEISURE or self._stands
        return self._retry_s if free else self._retry_s + LONGEST_RETRY_S

    def problem_for(self, problem: Problem) -> Problem | None:
        """None if the rover can only stand."""
        self._asked_with = self.memory.version
        self.rovers = self._zones.fixed if self._zones else {}
        if self._way is Way.HOMEWARD and problem.start is not None:
            content = [dataclasses.replace(node, demand_j=0.0) for node in problem.nodes]
            return self.added_to(dataclasses.replace(problem, nodes=content), rovers=False)
        self._way = Way.OPEN if self.open else self._way
        if self._way is Way.CUT_OFF and problem.demand_j.any():
            return self.added_to(_back_to_the_start(problem))
        return self.added_to(problem) if self.open else None

    def added_to(self, problem: Problem, rovers: bool = True) -> Problem:
        """The other rovers' docks are always there, and so count as no obstacles."""
        if self._zones:
            problem = self._zones.with_docks(problem)
            self._docks = len(problem.keep_out) - len(self._settings.keep_out)
            problem = self._zones.with_fixed(problem) if rovers else problem
        return self.memory.added_to(problem)

    def part_to_follow(self, problem: Problem, plan: Plan) -> Plan | None:
        """A rover that is cut off cannot recharge. None if it can only stand."""
        if self._leaves_the_lanes(problem):
            self._way = Way.SHUT
            return None
        if self.open and problem.base == self._settings.base:
            return plan
        trip = tuple(itertools.takewhile(lambda it: not isinstance(it, Recharge), plan.schedule))
        if not any(isinstance(step, Transmit) for step in trip):
            return None
        return dataclasses.replace(plan, schedule=trip, totals=replay(problem, trip, ()).totals)

    def are_to_blame(self, failed: Problem) -> bool:
        """For a plan that failed. If so, the next problem asks for less."""
        if not self._has_obstacles(failed) or _has_ground(failed):
            return False
        if not _has_ground(self._settings.problem(failed.nodes, failed.start)):
            return False
        if self._asked_with == self.memory.version and not self._a_rover_has_moved:
            # Otherwise they may have gone meanwhile.
            if self._way is Way.OPEN and self._rovers_leave_a_way_home(failed):
                self._way = Way.HOMEWARD
            else:
                self._way = Way.CUT_OFF if self.open else Way.SHUT
        return True

    def give_up(self) -> None:
        """Its plans lead it into the same obstacle, again and again."""
        self._way = Way.SHUT

    def planned(self, problem: Problem, plan: Plan) -> dict[str, str]:
        """Returns why each node that it leaves out is left out."""
        reasons = {entry.id: entry.reason for entry in plan.unserved}
        if len(problem.no_beam) > len(self._settings.no_beam) and self._zones:
            reasons = {it: f"{why}{ROVERS_COUNT * ('zone' in why)}" for it, why in reasons.items()}
        if not self._has_obstacles(problem):
            self._hopeless -= {node.id for node in problem.nodes if node.demand_j}
            self._hopeless |= reasons.keys()
            return reasons
        barred = reasons.keys() - self._hopeless
        self._barred = sorted({*self._barred, *barred})
        return reasons | {it: f"{reasons[it]}{TRIES_LATER}" for it in barred}

    def tick(self) -> None:
        now_s, nodes = self._machine.now_s, self._nodes
        self._barred = [it for it in self._barred if it in nodes and nodes[it].out_of_reach]
        if not self.is_hindered:
            self._retry_s = math.inf
            if self._machine.activity is Activity.IDLE and not self._timer.pending:
                self._wait_s = FIRST_RETRY_S
        elif self._retry_s == math.inf:
            self._retry_s = now_s + self._wait_s
        elif now_s >= self.wake_s:
            self.look_again()
            self._wait_s = min(2 * self._wait_s, LONGEST_RETRY_S)

    def heed_the_rovers(self) -> None:
        if self.is_hindered and self._a_rover_has_moved:
            self.reopen("a rover that was in the way has moved")
            self.rovers = {}

    def look_again(self) -> None:
        """Plan as if whatever bars a way had gone."""
        if self.is_hindered:
            places = [self._nodes.position(it) for it in self._barred if it in self._nodes]
            self.reopen("it is time to see whether the obstacle has gone")
            self.memory.doubt(self._settings.problem([]), places)

    def reopen(self, reason: str) -> None:
        """What the obstacles have barred may be possible now."""
        if self._barred or self._way is not Way.OPEN or self._stands:
            self._nodes.reconsider(self._barred)
            self._battery.expect_delays(0.0)  # the corners of a detour have raised that
            self._timer.note(reason, self._machine.now_s)
        self._way, self._barred, self._retry_s = Way.OPEN, [], math.inf

    def _rovers_leave_a_way_home(self, failed: Problem) -> bool:
        if not (self._zones and self.rovers and failed.start):
            return False
        problem = self.added_to(self._settings.problem(failed.nodes, failed.start), rovers=False)
        if not _has_ground(problem):
            return False
        return self._zones.leave_clear(
            [failed.start, *path_home(problem, failed.start), problem.base]
        )

    def _leaves_the_lanes(self, problem: Problem) -> bool:
        """From a lane that is cut off, the planner may escape across to other ground nearby."""
        if not (problem.lanes and self._has_obstacles(problem)):
            return False
        site, entry = self._settings.problem([]).ground, np.array([problem.ground.entry], float)
        here = site.nearest(np.array([problem.start_point], float))
        far = math.dist(here[0], entry[0]) > problem.margins.position_m
        return far and not site.clear(here, entry)[0]

    def _has_obstacles(self, problem: Problem) -> bool:
        return len(problem.keep_out) > len(self._settings.keep_out) + self._docks

    @property
    def _a_rover_has_moved(self) -> bool:
        return bool(self._zones and self.rovers and self.rovers.items() - self._zones.fixed.items())

    @property
    def is_hindered(self) -> bool:
        if self._barred or self._way is not Way.OPEN:
            return True
        return self._stands and bool(self.memory.believed or self.rovers)

    @property
    def _stands(self) -> bool:
        return not self._holds.faults.keys().isdisjoint(WITHOUT_A_PLAN)


def _has_ground(problem: Problem) -> bool:
    try:
        problem.ground  # noqa: B018
    except ValueError:
        return False
    return True


def _back_to_the_start(problem: Problem) -> Problem:
    """With the battery that it can spare, if it is to go home from here once the way is free."""
    here, rover = problem.ground.entry, problem.rover
    if rover.battery_j:
        points = np.array([here, *path_home(problem, here), problem.base], float)
        home_j = float(problem.driving_j(points[:-1], points[1:]).sum())
        spare_j = max(rover.battery_j - problem.used_j - home_j, 1e-6)
        rover = dataclasses.replace(rover, battery_j=spare_j)
    return dataclasses.replace(problem, base=here, rover=rover, used_j=0.0)
