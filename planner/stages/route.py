"""The route: a tour of the stops, joined by the cheapest paths between them."""

import itertools
import math
import time
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from planner.geometry import Complexes, Floats, Ints, Point, as_complex, as_point
from planner.ground.roadmap import Roadmap
from planner.ground.visibility import graph_of, passed, triangle_sides
from planner.problem import Problem
from planner.search import Search
from planner.tour import run_solver
from planner.tour.greedy import greedy_tour
from planner.tour.nearby import nearby_tour

# Above this many points only legs between neighbours are priced: a tour has little use for more.
EVERY_LEG_UP_TO = 150
NEIGHBOURS = 24
# Points times corners. Above this, a path round obstacles is sought between neighbours only.
EVERY_PATH_UP_TO = 1_000_000
SOURCES_AT_ONCE, PAIRS_AT_ONCE = 200, 50_000

# From costs by [from, to] and a deadline, to an order that starts at 0.
Solve = Callable[[Floats, float], Sequence[int]]

START, BASE = 0, 1


def find_route(
    problem: Problem,
    stops: list[Point],
    search: Search,
    solve: Solve | None = None,
    *,
    strict: bool = False,
) -> list[tuple[Point, int | None]]:
    """The points to drive to, each with the number of the stop served there, if any.

    Costs need not obey the triangle inequality, so the tour is found over shortest paths,
    and may pass a stop, or the base, again. Raises ValueError for a stop that is off limits.
    If `strict`, it allows for the steps that cannot be cut short, or raises TimeoutError.
    """
    xy = _points(problem, stops)
    n, deadline_s = len(xy), search.deadline_s if strict else math.inf
    cheapest, before = cheapest_paths(
        problem, xy, hurry=not search.time_left_s, deadline_s=deadline_s
    )

    # The tour's point 0 is the start when left and the base when reached.
    leaving, reaching = [START, *range(2, n)], [BASE, *range(2, n)]
    costs = cheapest[np.ix_(leaving, reaching)]
    if solve:
        order = solve(costs, search.deadline_s)
    else:
        order = run_solver(costs, search.tour_solver, search.seed, search.deadline_s, strict).order

    visits = np.array([*(leaving[k] for k in order), BASE])
    direct_j = problem.paths.find(xy[visits[:-1]], xy[visits[1:]], rough=True).joules
    calls: list[tuple[int, int | None]] = []
    for (a, b), leg_j in zip(itertools.pairwise(visits.tolist()), direct_j, strict=True):
        # On a large site the direct path may be no candidate, and yet the cheapest.
        if cheapest[a, b] < leg_j:
            calls += [(via, None) for via in passed(before[a], b) if via < n]
        calls.append((b, None if b == BASE else b - 2))

    points = [as_point(point) for point in xy]
    chain = xy[[START, *(point for point, _ in calls)]]
    _, waypoints = problem.paths.find(chain[:-1], chain[1:])
    escapes = points[START] != tuple(problem.start_point)
    route: list[tuple[Point, int | None]] = [(points[START], None)] if escapes else []
    for leg, (point, stop) in enumerate(calls):
        route += [*((waypoint, None) for waypoint in waypoints.get(leg, ())), (points[point], stop)]
    return route


def nearby_order(problem: Problem, stops: list[Point], deadline_s: float) -> list[int]:
    """The stops' numbers, ordered by straight distances, and in the cheaper direction.

    On lanes, where those mean little, each next stop is the cheapest to drive to.
    """
    xy = _points(problem, stops)
    if roadmap := problem.paths.roadmap:
        z = problem.ground.stand_ins(as_complex(np.delete(xy, BASE, axis=0)))
        return [point - 1 for point in greedy_tour(along_lanes(roadmap, z))[1:]]
    tour = np.array(nearby_tour(xy, deadline_s))
    back = np.array([START, *tour[-2:0:-1], BASE])
    tour = min(tour, back, key=lambda order: problem.legs(xy[order[:-1]], xy[order[1:]])[1].sum())
    return [point - 2 for point in tour[1:-1].tolist()]


def _points(problem: Problem, stops: list[Point]) -> Floats:
    xy = np.array([problem.ground.entry, problem.base, *stops], float)
    if not (held := problem.ground.holds(xy)).all():
        raise ValueError(
            f"the stop {as_point(xy[held.argmin()])} is off limits, or cut off from the base"
        )
    return xy


def cheapest_paths(
    problem: Problem, xy: Floats, *, hurry: bool = False, deadline_s: float = math.inf
) -> tuple[Floats, NDArray[np.int32]]:
    """By [from, to]: the price in joules, and the point passed last. A `hurry` tries fewer legs.

    In the second, numbers beyond the points' own are those of obstacles' corners. Raises
    TimeoutError as soon as it is plain that they will not be ready by the deadline.
    """
    paths, n = problem.paths, len(xy)
    z = problem.ground.stand_ins(as_complex(xy))
    if paths.roadmap:
        return along_lanes(paths.roadmap, z, deadline_s), np.full((n, n), -1, np.int32)
    a, b = _candidate_legs(xy, hurry)
    clear = paths.large.passes(z[a], z[b])
    a, b = np.hstack([[a[clear], b[clear]], [b[clear], a[clear]]])
    direct = (a, b, paths.price(z[a], z[b]))
    graph = graph_of(n, direct)
    if not clear.all():
        visibility = paths.visibility_graph
        (tails, heads, prices), (point, corner) = visibility.arcs, visibility.links(z)
        graph = graph_of(
            n + len(visibility.z),
            direct,
            (n + tails, n + heads, prices),
            (point, n + corner, paths.price(z[point], visibility.z[corner])),
            (n + corner, point, paths.price(visibility.z[corner], z[point])),
        )
        if n * len(visibility.z) > EVERY_PATH_UP_TO:
            graph = _between_neighbours(graph, n)
    cheapest, before = np.empty((n, n)), np.empty((n, graph.shape[0]), np.int32)
    began_s = time.monotonic()
    for sources in np.array_split(np.arange(n), 1 + n // SOURCES_AT_ONCE):
        prices, before[sources] = dijkstra(graph, indices=sources, return_predecessors=True)
        cheapest[sources] = prices[:, :n]
        if began_s + (time.monotonic() - began_s) * n / (sources[-1] + 1) > deadline_s:
            raise TimeoutError
    return cheapest, before


def along_lanes(roadmap: Roadmap, z: Complexes, deadline_s: float = math.inf) -> Floats:
    """The price of each path, by [from, to]."""
    links, cheapest = roadmap.links(z), np.empty((len(z), len(z)))
    for some in np.array_split(np.arange(len(z)), 1 + len(z) ** 2 // PAIRS_AT_ONCE):
        cheapest[some] = roadmap.prices_j(z[some, None], links[some, None], z, links)
        if time.monotonic() > deadline_s:
            raise TimeoutError
    np.fill_diagonal(cheapest, 0)
    return cheapest


def _candidate_legs(xy: Floats, hurry: bool) -> tuple[Ints, ...]:
    """The pairs of points whose legs are priced, each once."""
    n = len(xy)
    few = n <= (NEIGHBOURS if hurry else EVERY_LEG_UP_TO)
    joined = np.full((n, n), few)
    if not few:
        nearest = KDTree(xy).query(xy, 1 + (NEIGHBOURS // 4 if hurry else NEIGHBOURS))[1]
        joined[np.arange(n)[:, None], nearest] = True
        joined[tuple(triangle_sides(xy))] = True
    return np.nonzero(np.triu(joined | joined.T, 1))


def _between_neighbours(graph: csr_array, n: int) -> csr_array:
    """The first n points alone. Each corner goes to its nearest, and arcs join those regions."""
    arcs, points = graph.tocoo(), np.arange(n)
    to_j, _, owner = dijkstra(graph, indices=points, return_predecessors=True, min_only=True)
    used = owner[arcs.coords[0]] >= 0
    tail, head, price_j = arcs.coords[0][used], arcs.coords[1][used], arcs.data[used]
    within = owner[tail] == owner[head]
    inward = graph_of(len(owner), (head[within], tail[within], price_j[within]))
    on_j = dijkstra(inward, indices=points, min_only=True)
    least = np.full((n, n), np.inf)
    np.minimum.at(least, (owner[tail], owner[head]), to_j[tail] + price_j + on_j[head])
    a, b = np.nonzero(np.isfinite(least))
    return graph_of(n, (a, b, least[a, b]))
