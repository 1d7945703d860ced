"""The plan in force: how far the rover has got, what is left, and whether its route is open."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.mission.nodes.footprint import BeamFootprint, footprint_of
from planner import Move, Plan, Problem, Recharge, Transmit
from planner.beam.coverage import watts_by_step
from planner.geometry import Bools, Floats, Point, as_point
from planner.schedule import Step
from planner.travel.model import idle_j_per_m

ROUNDING_M = 1e-6

STRETCH = 1.25  # a beam may run this much longer than planned; more takes a new plan
DONE_S = 1e-6

Need = Callable[[str], float]


class Rest(NamedTuple):
    joules: float = 0.0
    metres: float = 0.0
    steps: int = 0
    stops: int = 0


class Route:
    """Each step has a leg. That of a step which stands still is a point."""

    def __init__(self, problem: Problem, steps: Sequence[Step]) -> None:
        self._problem = problem
        self._berth_m = problem.ground.limits.berth_m
        self._planned_at = {node.id: (node.x, node.y) for node in problem.nodes}
        self._strays: dict[str, tuple[Point, Bools]] = {}  # and the legs that each one blocks
        points = [problem.start_point]
        for step in steps:
            points.append((step.x, step.y) if isinstance(step, Move) else points[-1])
        self._points = np.array(points, float)
        self._after = _trip_after(problem, steps, self._points)

    def origin(self, index: int) -> Point:
        return as_point(self._points[index])

    def target(self, index: int) -> Point:
        return as_point(self._points[index + 1])

    def after(self, index: int) -> Rest:
        """What is left of the trip once this step is done."""
        return self._after[index]

    def place_node(self, node_id: str, xy: Point, index: int) -> bool:
        """Say where a node is. True if that puts it newly in the way, from step `index` on."""
        known = self._strays[node_id][0] if node_id in self._strays else None
        if not self._berth_m or xy == (known or self._planned_at.get(node_id)):
            return False
        blocks = self._too_near(xy, self._points[:-1], self._points[1:])
        self._strays[node_id] = xy, blocks
        return bool(blocks[index:].any())

    def nearest(self, index: int, at: Point) -> Point:
        """On this step's leg."""
        # Without NumPy, which is slow for one leg: every tick asks.
        (x, y), (to_x, to_y) = self._points[index : index + 2].tolist()
        dx, dy = to_x - x, to_y - y
        share = (dx * (at[0] - x) + dy * (at[1] - y)) / max(dx * dx + dy * dy, ROUNDING_M**2)
        share = min(max(float(share), 0.0), 1.0)
        return x + share * dx, y + share * dy

    def off_course_m(self, index: int, at: Point) -> float:
        return math.dist(at, self.nearest(index, at))

    def obstacle(self, index: int, at: Point, on_course: bool) -> str | None:
        """Why the rover may not go on from `at` to this step's target."""
        here, target = np.array(at, float), self._points[index + 1]
        for node_id, (xy, blocks) in self._strays.items():
            if blocks[index] if on_course else self._too_near(xy, here, target):
                return f"{node_id} is in the way"
        if on_course or self._problem.ground.clear(here[None], target[None])[0]:
            return None
        return "the rover is off its route, and the way on is not clear"

    def _too_near(self, xy: Point, a: Floats, b: Floats) -> Bools:
        return _gap_m(xy, a, b) < self._berth_m - ROUNDING_M


def _gap_m(point: Point, a: Floats, b: Floats) -> Floats:
    """To each of the legs a -> b."""
    leg = b - a
    share = (leg * (point - a)).sum(-1) / np.maximum((leg * leg).sum(-1), ROUNDING_M**2)
    gap_m: Floats = np.linalg.norm(point - (a + share.clip(0, 1)[..., None] * leg), axis=-1)
    return gap_m


def _trip_after(problem: Problem, steps: Sequence[Step], points: Floats) -> list[Rest]:
    step_m, move_j = problem.legs(points[:-1], points[1:])
    step_j = (move_j + idle_j_per_m(problem.rover) * step_m).tolist()
    after = [Rest()] * len(steps)
    for index in range(len(steps) - 1, 0, -1):
        step = steps[index]
        is_stop = isinstance(step, Transmit) and isinstance(steps[index - 1], Move)
        if isinstance(step, Transmit):
            step_j[index] = problem.beam_w * step.seconds + problem.rover.stop_j * is_stop
        if not isinstance(step, Recharge):
            joules, metres, count, stops = after[index]
            after[index - 1] = Rest(
                joules + step_j[index], metres + float(step_m[index]), count + 1, stops + is_stop
            )
    return after


class Itinerary:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan, self.steps = problem, plan, plan.schedule
        self._footprint: tuple[int, BeamFootprint] | None = None
        self.route = Route(problem, self.steps)
        self.index = 0
        self.beamed_s = 0.0  # of the present step
        self.continues_a_beam = False  # its first step is the beam in hand of the plan before
        self._watts = {
            index: {problem.nodes[node].id: node_w for node, node_w in watts.items()}
            for index, watts in watts_by_step(problem, self.steps).items()
        }
        self._seconds = {k: s.seconds for k, s in enumerate(self.steps) if isinstance(s, Transmit)}
        self._planned_j: dict[str, float] = defaultdict(float)  # by this step and those after it
        for index in self._watts:
            self._count(index, +1)
        self.last_beam = max(self._watts, default=-1)  # its index
        self._first = frozenset[str]()  # the nodes that go first
        self.urgent_until = -1  # the index of the last beam for them
        self.aside_until = 0  # the steps before this index make way for another rover
        self._recharges = [k for k, step in enumerate(self.steps) if isinstance(step, Recharge)]

    @property
    def step(self) -> Step | None:
        return self.steps[self.index] if self.index < len(self.steps) else None

    @property
    def watts(self) -> Mapping[str, float]:
        """What each node surely gets from the present step."""
        return self.watts_of(self.index)

    def watts_of(self, index: int) -> Mapping[str, float]:
        return self._watts.get(index, {})

    @property
    def trip_end(self) -> int:
        """The index of the first step that is not of this trip."""
        return next((index for index in self._recharges if index >= self.index), len(self.steps))

    def metres_to_next_stop(self, at: Point) -> float:
        moves = itertools.takewhile(lambda it: isinstance(it, Move), self.steps[self.index :])
        points = [at, *(self.route.target(index) for index, _ in enumerate(moves, self.index))]
        return sum(map(math.dist, points, points[1:]))

    @property
    def then(self) -> Point | None:
        """Where the rover drives on to, if the present leg ends at a mere waypoint."""
        after = self.steps[self.index + 1] if self.index + 1 < len(self.steps) else None
        return (after.x, after.y) if isinstance(after, Move) else None

    def footprint(self, step: Transmit) -> BeamFootprint:
        """Of the present step."""
        if not self._footprint or self._footprint[0] != self.index:
            self._footprint = self.index, footprint_of(self.problem, step, self.watts)
        return self._footprint[1]

    @property
    def next_halt(self) -> Transmit | Recharge | None:
        return next((s for s in self.steps[self.index :] if not isinstance(s, Move)), None)

    @property
    def homeward(self) -> bool:
        """Whether the trip has no beam left."""
        return not isinstance(self.next_halt, Transmit)

    @property
    def waypoints(self) -> list[Point]:
        return [(step.x, step.y) for step in self.steps[self.index :] if isinstance(step, Move)]

    @property
    def nodes_ahead(self) -> set[str]:
        """Those that a beam is still to reach."""
        return {node for i, watts in self._watts.items() if i >= self.index for node in watts}

    @property
    def planned_s(self) -> float:
        """Of the present beam."""
        return self._seconds[self.index]

    @property
    def planned_left_s(self) -> float:
        return max(0.0, self.planned_s - self.beamed_s)

    def remainder(self) -> Plan:
        """What is left to do, as a warm start. Its totals are still those of the whole."""
        steps = list(self.steps[self.index :])
        if isinstance(step := self.step, Transmit):
            back = Move(x=step.x, y=step.y, seconds=0.0)
            beam = dataclasses.replace(step, seconds=self.planned_left_s)
            steps[:1] = [back, beam] if beam.seconds else []
        return dataclasses.replace(self.plan, schedule=tuple(steps))

    def beamed(self, seconds: float) -> None:
        self.beamed_s += seconds

    def continue_beam(self, beamed_s: float) -> None:
        """The first step is the rest of a beam that has been on for so long."""
        self._count(0, -1)
        self._seconds[0] += beamed_s
        self._count(0, +1)
        self.beamed_s, self.continues_a_beam = beamed_s, True

    def put_first(self, node_ids: Iterable[str], until: int) -> None:
        self._first, self.urgent_until = frozenset(node_ids), min(until, self.last_beam)

    def make_way(self, until: int) -> None:
        self.aside_until = until

    def keep_first(self, old: "Itinerary") -> None:
        """It ends with the same steps as that one, or has no beam."""
        if old.urgent_until >= old.index:
            self.put_first(old._first, old.urgent_until + len(self.steps) - len(old.steps))

    def advance(self) -> None:
        self._count(self.index, -1)
        self.index, self.beamed_s = self.index + 1, 0.0

    def beam_left_s(self, need_j: Need, spare_s: float) -> float:
        """Until each node in the beam has what the later beams will not give it; 0 when done.

        The battery allows it `spare_s` beyond what is planned.
        """
        planned_s = self.planned_s
        needed_s = max(
            (
                max(
                    (need_j(node) - self._planned_j[node]) / watts + planned_s,
                    min(need_j(node) / watts, self.planned_left_s)
                    * self._hurries(node, self.index),
                )
                for node, watts in self.watts.items()
                if need_j(node)
            ),
            default=0.0,
        )
        left_s = min(needed_s, STRETCH * planned_s - self.beamed_s, self.planned_left_s + spare_s)
        return left_s if left_s > DONE_S * min(planned_s, 1.0) else 0.0

    def next_stop_is_needless(self, need_j: Need) -> bool:
        """Whether the other stops could do the work of the next that it is to drive to."""
        ahead = itertools.dropwhile(self._watts.__contains__, range(self.index, len(self.steps)))
        ahead = itertools.dropwhile(lambda index: index not in self._watts, ahead)
        stop_j: dict[str, float] = defaultdict(float)
        for index in itertools.takewhile(self._watts.__contains__, ahead):
            for node, watts in self._watts[index].items():
                if need_j(node) and self._hurries(node, index):
                    return False
                stop_j[node] += watts * self._seconds[index]
        return bool(stop_j) and all(
            need_j(node) + self.watts.get(node, 0.0) * self.beamed_s
            <= self._planned_j[node] - here_j * (1 - 1e-6)
            for node, here_j in stop_j.items()
        )

    def _hurries(self, node: str, index: int) -> bool:
        """Whether this beam is for an urgent node, which cannot wait for what later ones spill."""
        return index <= self.urgent_until and node in self._first

    def _count(self, index: int, sign: int) -> None:
        for node, watts in self._watts.get(index, {}).items():
            self._planned_j[node] += sign * watts * self._seconds[index]
