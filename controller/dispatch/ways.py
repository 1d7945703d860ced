"""The real ways from each rover's base to each node, and which nodes it can serve at all."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from controller.mission.battery import PLANNED_SHARE
from controller.mission.hours import fits_no_window
from controller.mission.nodes.costs import Ways
from controller.site.model import Site, SiteNode
from planner import Problem
from planner.beam.coverage import Coverage
from planner.geometry import Bools, Floats, Ints
from planner.stages.sure_stops import sure_stops
from planner.travel.model import idle_j_per_m, lengths_m

# Round trips from the bases that are worth finding. Beyond these, landmarks stand for other stops.
MOST_SEARCHES = 6000
FEWEST_LANDMARKS = 200
TRIED = 3  # of the nearest landmarks, since a wall or a one-way lane may part a stop from one
LONELY_SHARE = 0.4  # of the landmarks: the stops that the others stand for worst
BATCH = 2000  # paths found at once, which bounds the memory


def ways_of(sites: Sequence[Site], nodes: Sequence[SiteNode]) -> list[tuple[Ways, Bools]]:
    """For each rover: its ways, and whether it can serve each node."""
    planned, left = [node.to_plan() for node in nodes], dict(enumerate(sites))
    most_landmarks = max(MOST_SEARCHES // max(len(sites), 1), FEWEST_LANDMARKS)
    found: dict[int, tuple[Ways, Bools]] = {}
    while left:
        first = left.pop(row := min(left))
        # As obstacles the nodes barely lengthen a way, and make it far slower to find.
        rover = dataclasses.replace(first.rover, clearance_m=0.0)
        problem = dataclasses.replace(first, rover=rover).problem(planned)
        alike = [
            other
            for other, site in left.items()
            if _kind(site) == _kind(first) and problem.ground.holds(np.array([site.base], float))[0]
        ]
        group = [first, *map(left.pop, alike)]
        found |= zip([row, *alike], _Stops(problem, most_landmarks).ways(group), strict=True)
    return [found[row] for row in range(len(sites))]


def _kind(site: Site) -> object:
    """All that shapes a rover's ground and its stops, and may differ within a fleet."""
    body = site.rover.width_m, site.rover.max_slope_deg, site.stopping_m
    return site.transmitter, site.margins, body


class _Trips(NamedTuple):
    """Round trips, by their legs."""

    trip: Ints
    tails: Floats
    heads: Floats

    def only(self, legs: Bools) -> "_Trips":
        return _Trips(self.trip[legs], self.tails[legs], self.heads[legs])

    def total(self, values: Floats) -> Floats:
        """By trip in rising order, from values by leg."""
        return np.asarray(np.bincount(np.unique(self.trip, return_inverse=True)[1], values), float)

    def costs(self, site: Site) -> tuple[Floats, Floats]:
        """Metres and joules, for that rover."""
        metres, joules = site.travel.legs(self.tails, self.heads, site.rover)
        return self.total(metres), self.total(joules + idle_j_per_m(site.rover) * metres)


class _Stops:
    """Where each node is served from. Rovers that are alike, on one ground, share them."""

    def __init__(self, problem: Problem, most_landmarks: int) -> None:
        self._problem, nodes = problem, np.arange(len(problem.nodes))
        self._xy, self._found = sure_stops(problem, problem.ground, nodes)
        self._farthest_m = Coverage(problem).farthest_m
        # By node: the one whose way stands for its own, and the round trip between the two.
        self._landmark, self._apart_m = nodes, np.zeros(len(nodes))
        if self._found.sum() > most_landmarks:
            self._choose_landmarks(np.flatnonzero(self._found), most_landmarks)

    def ways(self, sites: Sequence[Site]) -> list[tuple[Ways, Bools]]:
        """All rovers' paths to a landmark are found together, which is several times quicker."""
        marks, count = np.unique(self._landmark[self._found]), len(sites)
        bases = np.tile(np.array([site.base for site in sites], float), (len(marks), 1))
        trips = self._round_trips(bases, self._xy[marks].repeat(count, axis=0))
        return [
            self._ways(site, marks, trips.only(trips.trip % count == row))
            for row, site in enumerate(sites)
        ]

    def _ways(self, site: Site, marks: Ints, trips: _Trips) -> tuple[Ways, Bools]:
        rover, base, landmark = site.rover, np.full_like(self._xy, site.base), self._landmark
        j_per_m = rover.move_j_per_m + idle_j_per_m(rover)
        straight_m = 2 * lengths_m(base, self._xy)
        metres, joules = straight_m.copy(), j_per_m * straight_m
        if len(marks):
            metres[marks], joules[marks] = trips.costs(site)
        # A stop's way has the detours and the climbs of its landmark's.
        more_m = straight_m - straight_m[landmark]
        metres = (metres[landmark] + more_m).clip(min=0.0)
        joules = (joules[landmark] + j_per_m * more_m).clip(min=0.0)

        def in_reach(error_m: Floats | float) -> Bools:
            usable_j = PLANNED_SHARE * (1 - site.battery.reserve) * (rover.battery_j or np.inf)
            fits: Bools = joules + j_per_m * error_m + rover.stop_j < usable_j
            if hours := site.hours:
                trips_s = ((metres + error_m) / rover.speed_mps).tolist()
                fits &= [not fits_no_window(hours, trip_s) for trip_s in trips_s]
            return fits

        # That is too rough to say whether a stop at the very limit is within it.
        error_m = self._apart_m + np.abs(more_m)
        if (unsure := in_reach(error_m) != in_reach(-error_m)).any():
            trips = self._round_trips(base[unsure], self._xy[unsure])
            metres[unsure], joules[unsure] = trips.costs(site)
        margin_m = rover.width_m / 2 + site.margins.position_m
        berth_m = rover.clearance_m and rover.clearance_m + margin_m
        able = self._found & (berth_m <= self._farthest_m) & in_reach(0.0)
        return Ways(metres, joules, lengths_m(self._xy, self._problem.xy)), able

    def _choose_landmarks(self, nodes: Ints, count: int) -> None:
        xy, lonely_count = self._xy[nodes], int(LONELY_SHARE * count)
        marks = spread_out(xy, count - lonely_count)
        best, apart_m = np.zeros(len(xy), np.int64), np.full(len(xy), np.inf)
        for tried in marks[KDTree(xy[marks]).query(xy, TRIED)[1]].T:
            (some,) = np.nonzero(2 * lengths_m(xy, xy[tried]) < apart_m)
            trips = self._round_trips(xy[tried[some]], xy[some])
            metres = trips.total(lengths_m(trips.tails, trips.heads))
            nearer = some[metres < apart_m[some]]
            best[nearer], apart_m[some] = tried[nearer], np.minimum(metres, apart_m[some])
        lonely = np.argsort(-apart_m, kind="stable")[:lonely_count]
        best[lonely], apart_m[lonely] = lonely, 0.0
        self._landmark[nodes], self._apart_m[nodes] = nodes[best], apart_m

    def _round_trips(self, a: Floats, b: Floats) -> _Trips:
        """From a[i] to b[i] and back."""
        parts = [_Trips(np.empty(0, np.int64), np.empty((0, 2)), np.empty((0, 2)))]
        for at in range(0, len(a), BATCH):
            some = slice(at, at + BATCH)
            for starts, ends in ((a[some], b[some]), (b[some], a[some])):
                waypoints = self._problem.paths.find(starts, ends, rough=True).waypoints
                vias = [waypoints.get(path, []) for path in range(len(starts))]
                tails = [it for xy, via in zip(starts, vias, strict=True) for it in (xy, *via)]
                heads = [it for xy, via in zip(ends, vias, strict=True) for it in (*via, xy)]
                trip = at + np.arange(len(vias)).repeat([len(via) + 1 for via in vias])
                parts.append(_Trips(trip, np.array(tails), np.array(heads)))
        return _Trips(*map(np.concatenate, zip(*parts, strict=True)))


def spread_out(xy: Floats, count: int) -> Ints:
    """Farthest-point sampling: each point is the one farthest from those before it."""
    chosen, gaps_m = [0], np.full(len(xy), np.inf)
    while len(chosen) < count:
        gaps_m = np.minimum(gaps_m, lengths_m(xy, xy[chosen[-1]]))
        chosen.append(int(gaps_m.argmax()))
    return np.array(chosen)
