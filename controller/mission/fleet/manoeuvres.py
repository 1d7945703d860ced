"""Short changes to the plan in force: aside to let another rover by, or round one that stands."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import shapely

from controller.mission.itinerary import Itinerary
from controller.mission.peers import spacing
from controller.mission.peers.messages import Claim, Stance
from controller.mission.peers.roster import Peer
from controller.mission.peers.spacing import Way
from planner import Move, Plan, Problem, Unserved
from planner.evaluation import replay
from planner.geometry import Floats, Point, as_complex, as_point, as_xy
from planner.schedule import Step

CLEAR_M = 0.6  # beyond the gap, between a passing place and the way that it leaves free
BEARINGS, RINGS, WIDER = 16, 12, 1.5
MOST_TRIED, MOST_BACK = 60, 16
# In metres of driving: to get past another rover, which must itself make way first.
PAST_ONE_M, PAST_THE_OTHER_M = 1e3, 1e5


class Manoeuvres:
    """From the start of `problem`, after which the rover goes on with the `schedule`."""

    def __init__(self, problem: Problem, schedule: Sequence[Step], me: Claim) -> None:
        """Raises ValueError if the rover is off limits."""
        self._problem, self._me = problem, me
        moves = [*itertools.takewhile(lambda step: isinstance(step, Move), schedule)]
        last = moves[-1] if moves else None
        self._halt = (last.x, last.y) if isinstance(last, Move) else problem.base
        self._rest, self._entry = tuple(schedule[len(moves) :]), problem.ground.entry

    def aside(
        self, first: Sequence[Peer], other: Peer, peers: Mapping[str, Peer]
    ) -> Iterator[Itinerary]:
        """Out of the ways of those who go `first`, for the `other`. Then on, or else home."""
        spots = self._spots(other)
        if not len(places := self._passing_places(spots, first, peers)):
            return
        there = self._paths(self._problem, np.array([self._entry]).repeat(len(places), 0), places)
        on = self._paths(self._problem, places, np.array([self._halt]).repeat(len(places), 0))
        prices_m = [
            Way(way).length_m + Way(onward).length_m / 2 + self._hindrance_m(way, other, peers)
            for way, onward in zip(there, on, strict=True)
        ]
        possible = (
            int(it)
            for it in np.argsort(prices_m)
            if prices_m[it] < PAST_THE_OTHER_M
            or (prices_m[it] < math.inf and self._can_change_places(there[it], other, spots))
        )
        if (best := next(possible, None)) is None:
            return
        (home,) = self._paths(self._problem, places[[best]], np.array([self._problem.base]))
        for onward, rest in ((on[best], self._rest), (home, ())):
            if itinerary := self._itinerary(there[best], onward[1:], rest):
                yield itinerary

    def round(self, walled: Problem, most_m: float) -> Itinerary | None:
        """On the ground of `walled`, if that adds at most so many metres."""
        try:
            ends = np.array([walled.ground.entry]), np.array([self._halt])
        except ValueError:
            return None
        if not walled.ground.holds(ends[1])[0]:
            return None
        (way,), (straight,) = self._paths(walled, *ends), self._paths(self._problem, *ends)
        if Way(way).length_m > Way(straight).length_m + most_m:
            return None
        return self._itinerary([], way, self._rest)

    def _spots(self, other: Peer) -> Floats:
        """Of the ground, in widening rings round this rover and round the other's next stop."""
        ground, me, here = self._problem.ground, self._me, self._entry
        least_m = spacing.gap_m(me, other.claim) + CLEAR_M + spacing.STEP_M
        turns = np.exp(2j * np.pi * np.arange(BEARINGS) / BEARINGS)
        rings = (least_m * WIDER ** np.arange(-2, RINGS)[:, None] * turns).ravel()
        ends = complex(*here), complex(*(other.claim.way or (other.xy,))[-1])
        spots = [*(end + rings for end in ends), as_complex([self._halt, self._problem.base])]
        places = np.unique(ground.nearest(as_xy(np.concatenate(spots))).round(6), axis=0)
        return ground.nearest(places)

    def _passing_places(
        self, places: Floats, first: Sequence[Peer], peers: Mapping[str, Peer]
    ) -> Floats:
        me, here = self._me, self._entry
        for peer in first:
            places = places[~spacing.near_way(me, peer.claim, places, CLEAR_M)]
        for peer in peers.values():
            if peer.is_fixed or peer.claim.stance is Stance.BEAMING:
                places = places[~spacing.near_ground(me, peer, places, here)]
        return _some(places, here, MOST_TRIED)

    def _can_change_places(self, way: list[Point], other: Peer, spots: Floats) -> bool:
        """Whether the other can leave this way, and then get to its stop past the way's end.

        On a lane with no turning it could only back along it, for ever.
        """
        me, halt = (
            dataclasses.replace(self._me, way=tuple(way)),
            (other.claim.way or (other.xy,))[-1],
        )
        places = _some(
            spots[~spacing.near_way(other.claim, me, spots, CLEAR_M)], other.xy, MOST_BACK
        )
        starts = self._problem.ground.nearest(np.array([other.xy])).repeat(len(places), 0)
        here, gap_m = shapely.Point(way[0]), spacing.gap_m(me, other.claim) - CLEAR_M
        outs = self._paths(self._problem, starts, places) if len(places) else []
        places = places[[spacing.shape_of((tuple(it),)).distance(here) >= gap_m for it in outs]]
        if not len(places):
            return False
        halts = self._problem.ground.nearest(np.array([halt])).repeat(len(places), 0)
        aside = shapely.Point(way[-1])
        return any(
            spacing.shape_of((tuple(back),)).distance(aside) >= spacing.gap_m(me, other.claim)
            for back in self._paths(self._problem, places, halts)
        )

    def _hindrance_m(self, way: list[Point], other: Peer, peers: Mapping[str, Peer]) -> float:
        places, hindrance_m = Way(way).samples(0.0, Way(way).length_m)[1], 0.0
        for peer in peers.values():
            if spacing.near_ground(self._me, peer, places, self._problem.start_point).any():
                if peer.is_fixed:
                    return math.inf
                hindrance_m += PAST_THE_OTHER_M if peer is other else PAST_ONE_M
        return hindrance_m

    @staticmethod
    def _paths(problem: Problem, starts: Floats, ends: Floats) -> list[list[Point]]:
        waypoints = problem.paths.find(starts, ends).waypoints
        return [
            [as_point(start), *waypoints.get(leg, ()), as_point(end)]
            for leg, (start, end) in enumerate(zip(starts, ends, strict=True))
        ]

    def _itinerary(
        self, aside: list[Point], onward: list[Point], rest: Sequence[Step]
    ) -> Itinerary | None:
        """None unless the evaluator passes it. The caller minds the battery."""
        problem, moves = self._problem, list[Move]()
        at, aside_until = problem.start_point, 0
        for count, (x, y) in enumerate((*aside, *onward), 1):
            if (x, y) != at:
                metres = float(problem.legs(np.array([at]), np.array([(x, y)]))[0][0])
                moves.append(Move(x=x, y=y, seconds=metres / problem.rover.speed_mps))
            at, aside_until = (x, y), len(moves) if count <= len(aside) else aside_until
        schedule = (*moves, *rest)
        verdict = replay(problem, schedule, [Unserved(id=it.id, reason="") for it in problem.nodes])
        if verdict.faults:
            return None
        plan = Plan(
            algorithm="manoeuvre", solve_seconds=0.0, schedule=schedule, totals=verdict.totals
        )
        itinerary = Itinerary(problem, plan)
        itinerary.make_way(aside_until)
        return itinerary


def _some(places: Floats, near: Point, most: int) -> Floats:
    """The nearest, and some of the rest, since the nearest may all be of no use."""
    order = np.hypot(*(places - near).T).argsort()
    rest = order[most // 2 :]
    chosen: Floats = places[
        np.r_[order[: most // 2], rest[:: math.ceil(2 * len(rest) / most) or 1]]
    ]
    return chosen
