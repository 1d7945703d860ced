"""For each node, the drivable point that it gets most from."""

import math
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from planner.beam.coverage import Coverage
from planner.beam.model import EDGE_M, Beam
from planner.geometry import Bools, Complexes, Floats, Ints, Point, as_complex, as_point, as_xy
from planner.ground.free_space import Ground
from planner.ground.inflation import EPSILON_M, OVERSHOOT_M
from planner.ground.lane_network import LaneNetwork
from planner.problem import Problem

BEARINGS_RAD = np.linspace(0, 2 * np.pi, 24, endpoint=False)  # tried for a stand-off stop

# Rings and bearings around a node: for all, for those that could do better, and for the rest.
FIRST, COARSE, FINE = (1, 9), (8, 25), (32, 121)
ALONG_A_LANE = 41
REFINEMENTS = 5
AS_GOOD = 0.995  # of the best watts
SPOTS_AT_ONCE = 100_000  # which bounds the memory


def is_simple(ground: Ground, coverage: Coverage) -> bool:
    """Whether the best stop is the nearest that can be aimed from, on ground that is a polygon."""
    return coverage.is_plain and not ground.lanes


def sure_stops(problem: Problem, ground: Ground, nodes: Ints) -> tuple[Floats, Bools]:
    """[node, axis]; and whether each node can be served from there, and so at all."""
    coverage = Coverage(problem, nodes)
    if not coverage.beam.usable:
        return problem.xy[nodes], np.zeros(len(nodes), bool)
    if is_simple(ground, coverage):
        return _nearest_stops(problem.base, ground, coverage.beam, problem.xy[nodes])
    return _Sampler(problem.base, ground, coverage).best()


def lane_stops(problem: Problem, coverage: Coverage, sure: Complexes, count: int) -> Complexes:
    """By [node, choice]: its sure stop, then its best on other sides, or the sure one again."""
    assert problem.ground.lanes
    nodes, choices = np.arange(len(sure)), [[stop] for stop in sure.tolist()]
    found: list[tuple[float, int, complex]] = []
    sampler = _Sampler(problem.base, problem.ground, coverage)
    for some, spots in sampler.lane_spots(problem.ground.lanes, nodes):
        watts = coverage.sight(spots, some[:, None]).watts
        best = np.arange(len(some)), watts.argmax(axis=1)
        found += zip(watts[best].tolist(), some.tolist(), spots[best].tolist(), strict=True)
    apart_m = np.abs(sure - coverage.z)
    for watts_there, node, spot in sorted(found, key=itemgetter(0), reverse=True):
        if watts_there and all(abs(spot - other) > apart_m[node] for other in choices[node]):
            choices[node].append(spot)
    return np.array([(own + own[:1] * count)[:count] for own in choices])


def _nearest_stops(base: Point, ground: Ground, beam: Beam, xy: Floats) -> tuple[Floats, Bools]:
    z = as_complex(xy)

    def serve(stops: Floats) -> Bools:
        return beam.view((0, 0), xy - stops).watts > 0

    homeward = np.exp(1j * np.angle(complex(*base) - z))
    stops = as_xy(z + closest_m(beam, ground) * homeward)
    moved = ~(ground.holds(stops) & serve(stops))
    stops[moved] = ground.nearest(xy[moved])
    gaps_m = np.hypot(*(stops - xy).T)
    for node in np.flatnonzero(moved & (gaps_m < min(closest_m(beam, ground), beam.farthest_m))):
        stops[node] = stand_off(xy[node], beam, ground, np.array([base])) or stops[node]
    return stops, serve(stops)


def closest_m(beam: Beam, ground: Ground) -> float:
    """The best distance to serve a node from, where nothing else is in the way."""
    # A little beyond the limit, so that the range of headings that hold the node has some width.
    spare_m = min(0.01 * beam.nearest_m, (beam.farthest_m - beam.nearest_m) / 2)
    berth_m = ground.limits.berth_m
    return max(beam.nearest_m + spare_m, berth_m and berth_m + 3 * EPSILON_M)


def stand_off(node: Floats, beam: Beam, ground: Ground, others: Floats) -> Point | None:
    """As close as the node can be aimed at, on the side of the nearest of the `others`."""
    as_close_m = OVERSHOOT_M if ground.limits.berth_m else EDGE_M
    for radius_m in (closest_m(beam, ground), beam.nearest_m):
        spots = ground.nearest(_ring(complex(*node), radius_m, ground))
        distances_m = np.hypot(*(spots - node).T)
        # Reach depends on distance alone, so it can be asked from the node's end.
        serves = beam.view(as_point(node), spots).watts > 0
        serves &= distances_m >= radius_m - (3 * EPSILON_M if ground.limits.berth_m else EDGE_M)
        if serves.any():
            spots = spots[serves & (distances_m <= distances_m[serves].min() + as_close_m)]
            gaps_m = np.linalg.norm(spots[:, None] - others, axis=-1).min(axis=1)
            return as_point(spots[gaps_m.argmin()])
    return None


def _ring(node: complex, radius_m: float, ground: Ground) -> Floats:
    """The node, and points around it, with one on each arc between edges: no sliver is missed."""
    if not radius_m:
        return as_xy([node])
    edges = ground.boundary.crossings_rad(node, radius_m)
    middles = edges + np.diff(edges, append=edges[:1] + 2 * np.pi) / 2
    turns = np.concatenate([BEARINGS_RAD, edges, middles])
    return as_xy(node + radius_m * np.append(0, np.exp(1j * turns)))


class _Sampler:
    """Tries spots around each node, more closely where the first ones are of no use."""

    def __init__(self, base: Point, ground: Ground, coverage: Coverage) -> None:
        self._ground, self._coverage, z = ground, coverage, coverage.z
        self._stops, self._watts = z.copy(), np.zeros(len(z))
        self._outer_m = coverage.farthest_m * (1 - 1e-9)
        berth_m = self._ground.limits.berth_m
        inner_m = np.maximum(coverage.nearest_m, 1e-3 * coverage.beam.farthest_m)
        inner_m = np.maximum(1.01 * inner_m, berth_m and berth_m + OVERSHOOT_M)
        self._inner_m = np.minimum(inner_m, (coverage.nearest_m + self._outer_m) / 2)
        homeward_rad = np.angle(complex(*base) - z)
        faces = coverage.accept_rad < math.tau
        self._front_rad = np.where(faces, coverage.facing_rad, homeward_rad)

    def best(self) -> tuple[Floats, Bools]:
        coverage, ground = self._coverage, self._ground
        nearest = as_complex(ground.nearest(as_xy(coverage.z)))
        gap_m = np.maximum(np.abs(nearest - coverage.z), coverage.nearest_m)
        (nodes,) = np.nonzero(gap_m <= coverage.farthest_m + EDGE_M)
        far_enough = gap_m[nodes] >= self._inner_m[nodes]
        self._try(nodes[far_enough], nearest[nodes[far_enough], None])
        if ground.lanes:
            for some, spots in self.lane_spots(ground.lanes, nodes):
                self._try(some, spots, drivable=True)
        if not ground.polygon.is_empty:
            self._around(nodes, *FIRST)
            top_w = coverage.open_sight(np.maximum(gap_m, self._inner_m)[nodes] + 0j, nodes).watts
            nodes = nodes[self._watts[nodes] < AS_GOOD * top_w]
            self._around(nodes, *COARSE)
            self._around(nodes[self._watts[nodes] == 0], *COARSE, project=True)
            self._around(nodes[self._watts[nodes] == 0], *FINE)
            self._refine(nodes[self._watts[nodes] > 0])
        return as_xy(self._stops), self._watts > 0

    def _around(self, nodes: Ints, rings: int, bearings: int, *, project: bool = False) -> None:
        """The first spots are in front of a node, or towards the base."""
        turns = np.array(sorted(np.linspace(-0.5, 0.5, bearings + 2)[1:-1], key=abs))
        outwards = np.linspace(0, 1, rings)[:, None] ** 2
        count = max(1, SPOTS_AT_ONCE // (rings * bearings))
        for at in range(0, len(nodes), count):
            some = nodes[at : at + count, None, None]
            inner_m, outer_m = self._inner_m[some], self._outer_m[some]
            ways = np.exp(1j * (self._front_rad[some] + turns * self._coverage.accept_rad[some]))
            spots = self._coverage.z[some] + (inner_m + outwards * (outer_m - inner_m)) * ways
            if project:
                spots = as_complex(self._ground.nearest(as_xy(spots.ravel())))
            self._try(some.ravel(), spots.reshape(len(some), -1))

    def lane_spots(self, lanes: LaneNetwork, nodes: Ints) -> Iterator[tuple[Ints, Complexes]]:
        """In batches, for each edge in range of each node: the node, and spots along the edge."""
        z = self._coverage.z
        place, tail, head = lanes.beside(z[nodes], self._coverage.farthest_m[nodes])
        count = SPOTS_AT_ONCE // ALONG_A_LANE
        for at in range(0, len(place), count):
            batch = np.s_[at : at + count, None]
            some, a, b = nodes[place[batch]], tail[batch], head[batch]
            along = (b - a) / np.abs(b - a)
            seen = (z[some] - a) / along
            near_m, far_m = (
                np.sqrt(np.maximum(radius_m[some] ** 2 - seen.imag**2, 0))
                for radius_m in (self._inner_m, self._outer_m)
            )
            aside_m = near_m + (far_m - near_m) * np.linspace(0, 1, ALONG_A_LANE)
            on_m = np.clip(seen.real + np.hstack([-aside_m, aside_m]), 0, np.abs(b - a))
            xy = self._ground.area.nearest(as_xy(a + along * on_m))  # or rounding may put one out
            yield some.ravel(), as_complex(xy).reshape(on_m.shape)

    def _refine(self, nodes: Ints) -> None:
        z, steps = self._coverage.z[nodes, None], np.exp(1j * math.tau * np.arange(8) / 8)
        step_m = (self._outer_m - self._inner_m)[nodes, None] / COARSE[0]
        for halvings in range(REFINEMENTS):
            offsets = self._stops[nodes, None] + steps * step_m / 2**halvings - z
            d = np.maximum(np.abs(offsets), self._inner_m[nodes, None])
            self._try(nodes, z + d * np.exp(1j * np.angle(offsets)))

    def _try(self, nodes: Ints, spots: Complexes, *, drivable: bool = False) -> None:
        """`spots` is by [place in `nodes`, spot]. Of those that are as good, the first is kept."""
        watts = self._coverage.sight(spots, nodes[:, None]).watts
        if not drivable:
            watts[watts > 0] *= self._ground.holds(as_xy(spots[watts > 0]))
        best = (watts >= (1 - 1e-9) * watts.max(axis=1, keepdims=True)).argmax(axis=1)
        watts, spots = (each[np.arange(len(nodes)), best] for each in (watts, spots))
        order = watts.argsort(kind="stable")  # a node may come twice, and then the last counts
        order = order[watts[order] > self._watts[nodes[order]] * (1 + 1e-9)]
        self._stops[nodes[order]], self._watts[nodes[order]] = spots[order], watts[order]
