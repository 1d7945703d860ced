"""Seeded sites with every rule of real ground and a real beam, and a judge that samples them."""

import functools
import math

import numpy as np
import shapely

from planner import Lane, Margins, Move, Problem, Recharge, Rover, Terrain, Transmitter
from tests.planner.builders import node
from tests.planner.fields import UTM, box

CURVE = ((0.5, 0.006), (1.0, 0.003), (2.0, 0.001), (4.0, 0.0002))
SLACK_M = 1e-3


def aisles(count=4, length_m=20.0, pitch_m=2.5, one_way=True):
    """From west to east and back by turns."""
    lines = [((0.0, k * pitch_m), (length_m, k * pitch_m)) for k in range(count)]
    return [Lane(line=line[:: (-1) ** k], one_way=one_way) for k, line in enumerate(lines)]


def vineyard(count=4, length_m=20.0, pitch_m=2.5):
    """The same, between two headlands."""
    top_m = (count - 1) * pitch_m
    headlands = [Lane(line=((x, 0.0), (x, top_m))) for x in (0.0, length_m)]
    return headlands + aisles(count, length_m, pitch_m)


def real_field(seed):
    """Its base is drivable. Some of its nodes may be out of reach."""
    rng = np.random.default_rng(seed)
    while True:
        try:
            site = _draw(rng, seed)
            site.ground  # noqa: B018
        except ValueError:
            continue
        return site


def _draw(rng, seed):
    # Turned and far from the origin, nothing is exact any more.
    turn = np.exp(1j * rng.uniform(0, math.tau) * (seed // 4 % 2))
    shift = complex(*UTM) * (seed // 8 % 2)

    def placed(points):
        z = np.array([complex(*point) for point in points]) * turn + shift
        return tuple(zip(z.real.tolist(), z.imag.tolist(), strict=True))

    def patches(most, largest_m):
        corners = rng.uniform(0, 20, (rng.integers(most + 1), 2))
        return [placed(box(*c, *(c + rng.uniform(0.2, largest_m, 2)))) for c in corners]

    lanes, keep_in, base = [], [], rng.uniform(0, 20, 2)
    if seed % 4 == 0:
        lanes, base = vineyard(8), (0, rng.uniform(0, 17))
    elif seed % 4 == 1:  # aisles between a yard and an L-shaped headland
        lanes, base = aisles(6), (-1, 3)
        east = [(18.5, -2), (23, -2), (23, 20), (6, 20), (6, 16), (18.5, 16)]
        keep_in = [box(-3, -2, 1.5, 15), east]
    elif seed % 4 == 2:
        keep_in = [
            [(0, 0), (20, 1), (21, 20), (12, 19), (10, rng.uniform(2, 12)), (8, 20), (0, 18)]
        ]
        keep_in += [box(15, 5, 26, 9)] * rng.integers(2)
    elif rng.random() < 0.5:  # tracks that cross each other anywhere
        lines = [tuple(map(tuple, rng.uniform(0, 20, (4, 2)).tolist())) for _ in range(4)]
        lanes = [Lane(line=line, one_way=bool(rng.random() < 0.4)) for line in lines]
        base, keep_in = lines[0][1], [box(6, 6, 13, 13)] * rng.integers(2)

    high, hilly = rng.random() < 0.6, rng.random() < 0.4
    model = {"curve": CURVE} if rng.random() < 0.6 else {"delta": 0.004, "alpha": 1.0, "beta": 2.0}
    heights = {"height_m": 0.8, "beam_vertical_deg": 50.0, "tilt_deg": rng.uniform(-10, 20)}
    nodes = [
        node(
            f"n{k}",
            *xy,
            demand_j=rng.uniform(0.05, 0.3),
            height_m=rng.uniform(0.2, 1.8),
            facing_deg=rng.uniform(-180, 180),
            accept_deg=rng.choice([360.0, 360, 200, 100]) if seed % 3 else 360.0,
        )
        for k, xy in enumerate(placed(rng.uniform(0, 20, (14, 2))))
    ]
    axis = np.arange(-36, 37, 1.5)
    bumps = (rng.random((len(axis),) * 2) < 0.02) * 1.0 + 0.05 * axis
    terrain = Terrain(x=axis + shift.real, y=axis + shift.imag, heights=bumps)
    return Problem(
        nodes=nodes,
        base=placed([base])[0],
        transmitter=Transmitter(
            power_w=5.0,
            range_m=4.0,
            min_range_m=rng.choice([0.0, 0.7]),
            beam_deg=rng.choice([60.0, 60, 200, 360]),
            **model | (heights if high else {}),
        ),
        rover=Rover(
            speed_mps=0.5,
            move_j_per_m=20.0,
            stop_j=10.0,
            mass_kg=10.0,
            width_m=rng.choice([0.0, 0.6]),
            idle_w=rng.choice([0.0, 4]),
            clearance_m=rng.choice([0.0, 0, 0.3]),
            max_slope_deg=20.0 if hilly else None,
            battery_j=9000.0 if rng.random() < 0.3 else None,
        ),
        margins=Margins(position_m=rng.choice([0.0, 0.1, 0.1]), aim_deg=rng.choice([0.0, 3])),
        **({"travel": terrain} if hilly else {}),
        keep_out=patches(2, 3),
        walls=patches(3, 4),
        no_beam=patches(2, 3),
        keep_in=list(map(placed, keep_in)),
        lanes=[Lane(line=placed(lane.line), one_way=lane.one_way) for lane in lanes],
    )


def off_limits(site, a, b):
    """Whether any point of a leg, taken every 2 cm, breaks a rule."""
    rover, course = site.rover, np.subtract(b, a)
    points = shapely.points(np.linspace(a, b, int(math.dist(a, b) / 0.02) + 2))
    room_m = site.margins.position_m + rover.width_m / 2
    within, solid = _within_and_solid(site, room_m)
    allowed = shapely.intersects(within, points) | (not (site.keep_in or site.lanes))
    for lane in site.lanes:
        for ends in zip(lane.line, lane.line[1:], strict=False):
            if not lane.one_way or course @ np.subtract(*ends[::-1]) >= -SLACK_M:
                allowed |= shapely.dwithin(shapely.LineString(ends), points, SLACK_M)
    allowed &= ~shapely.intersects(solid, points)
    if rover.clearance_m:
        berth_m = rover.clearance_m + room_m - SLACK_M
        allowed &= ~shapely.dwithin(shapely.multipoints(site.xy), points, berth_m)
    return not allowed.all()


@functools.lru_cache(maxsize=1)
def _within_and_solid(site, room_m):
    """Where the rover's centre is in a keep-in area, and where it is too near what is solid."""
    areas = shapely.union_all([shapely.Polygon(area) for area in site.keep_in])
    solids = shapely.union_all([shapely.Polygon(it) for it in site.keep_out] + _steep_cells(site))
    shapes = areas.buffer(SLACK_M - room_m, quad_segs=64), solids.buffer(room_m - SLACK_M)
    shapely.prepare(shapes)
    return shapes


def _steep_cells(site):
    if site.rover.max_slope_deg is None:
        return []
    x, y, h = site.travel.arrays().values()
    most = np.zeros((len(y) - 1, len(x) - 1))
    for east in (np.diff(h[:-1]), np.diff(h[1:])):
        for north in (np.diff(h[:, :-1], axis=0), np.diff(h[:, 1:], axis=0)):
            most = np.maximum(most, np.hypot(east, north) / (x[1] - x[0]))
    rows, columns = np.nonzero(np.degrees(np.arctan(most)) > site.rover.max_slope_deg)
    return list(shapely.box(x[columns], y[rows], x[columns + 1], y[rows + 1]))


def true_watts(site, at, heading_deg, slack_deg=1e-3):
    """What each node gets from a rover that truly stands and aims so."""
    tx, watts = site.transmitter, []
    for each in site.nodes:
        offset = complex(each.x - at[0], each.y - at[1])
        rise_m = 0.0 if tx.height_m is None else each.height_m - tx.height_m
        d, bearing_deg = math.hypot(abs(offset), rise_m), np.angle(offset, deg=True)
        held = tx.min_range_m - SLACK_M <= d <= tx.range_m + SLACK_M
        off_deg = abs(math.remainder(bearing_deg - heading_deg, 360))
        held &= off_deg <= tx.beam_deg / 2 + slack_deg or abs(offset) < SLACK_M
        behind_deg = abs(math.remainder(bearing_deg + 180 - each.facing_deg, 360))
        held &= behind_deg <= each.accept_deg / 2 + slack_deg
        if tx.height_m is not None:
            up_deg = math.degrees(math.atan2(rise_m, abs(offset))) - tx.tilt_deg
            held &= abs(up_deg) <= tx.beam_vertical_deg / 2 - site.margins.aim_deg + slack_deg
        if held:
            sight = shapely.LineString([at, (each.x, each.y)])
            held = not any(
                shapely.Polygon(w).buffer(-SLACK_M).intersects(sight) for w in site.walls
            )
        model_w = np.interp(d, *np.array(CURVE).T) if tx.curve else 0.02 / (1 + d) ** 2
        watts.append(held * model_w)
    return np.array(watts)


def gap_to_no_beam_m(site, at, heading_deg):
    tx = site.transmitter
    half_deg = min(180, tx.beam_deg / 2 + site.margins.aim_deg)
    turns = np.radians(heading_deg + np.linspace(-half_deg, half_deg, 721))
    rim = np.add(at, tx.range_m * np.c_[np.cos(turns), np.sin(turns)])
    sector = shapely.Polygon(rim if half_deg == 180 else np.vstack([at, rim]))
    zones = [shapely.Polygon(zone).buffer(-SLACK_M) for zone in site.no_beam]
    return min((sector.distance(zone) for zone in zones), default=math.inf)


def judge(site, plan, rng):
    """The faults of a plan, when each beam errs by as much as the margins allow."""
    faults, at, margins = [], site.base, site.margins
    got_j, trip_j, spent_j = np.zeros(len(site.nodes)), 0.0, 0.0
    for before, step in zip([None, *plan.schedule], plan.schedule, strict=False):
        if isinstance(step, Recharge):
            trip_j = 0.0
            continue
        if isinstance(step, Move):
            if off_limits(site, at, (step.x, step.y)):
                faults.append(f"{step} from {at} is off limits")
            joules = site.legs(np.array([at]), np.array([(step.x, step.y)]))[1][0]
            at = step.x, step.y
        else:
            if gap_to_no_beam_m(site, at, step.heading_deg) <= margins.position_m:
                faults.append(f"{step} is too near a no-beam zone")
            turn = rng.uniform(0, math.tau)
            truly = np.add(at, margins.position_m * np.array([math.cos(turn), math.sin(turn)]))
            heading_deg = step.heading_deg + rng.choice([-1, 1]) * margins.aim_deg
            got_j += step.seconds * true_watts(site, truly, heading_deg)
            joules = site.transmitter.power_w * step.seconds
            joules += site.rover.stop_j * (type(before) is not type(step))
        joules += site.rover.idle_w * step.seconds
        trip_j, spent_j = trip_j + joules, spent_j + joules
        if trip_j > (site.rover.battery_j or math.inf) * (1 + 1e-5):
            faults.append(f"{step} runs the battery flat")
    if not math.isclose(spent_j, plan.totals.spent_j):
        faults.append(f"it spends {spent_j} J")
    excused = {entry.id for entry in plan.unserved}
    short = [n.id for n, j in zip(site.nodes, got_j, strict=True) if j < n.demand_j * (1 - 1e-5)]
    return faults + [f"{name} is left short" for name in short if name not in excused]
