"""The geometry of keeping apart: ways, claimed ground, beams, and the gaps between them."""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from controller.mission.peers.messages import Claim, Line, Sector
from controller.mission.peers.roster import Contact, Peer
from controller.site.model import MissionSettings
from controller.site.settings.fleet import Fleet
from planner.geometry import Bools, Floats, Point

STEP_M = 0.1  # between the points at which a way is tested
ARC_STEP_DEG = 7.5
ROUNDING_M = 1e-3
LEAST_BODY_M = 0.2  # half of the width of a rover that states none


def own_claim(settings: MissionSettings, fleet: Fleet) -> Claim:
    """The parts that never change, with the rover on its dock."""
    return Claim(
        run="",
        epoch=0,
        number=0,
        lease_s=fleet.lease_s,
        separation_m=fleet.separation_m,
        margin_m=settings.leeway_m,
        body_m=settings.rover.width_m / 2 or LEAST_BODY_M,
        ground=((settings.base,),),
    )


def gap_m(one: Claim, other: Claim) -> float:
    """What their grounds must keep between them. No separation lets their bodies touch."""
    apart_m = max(one.separation_m, other.separation_m, one.body_m + other.body_m)
    return apart_m + one.margin_m + other.margin_m


def beam_gap_m(beamer: Claim, other: Claim) -> float:
    return beamer.margin_m + other.margin_m + other.body_m


@lru_cache(512)
def shape_of(lines: tuple[Line, ...]) -> BaseGeometry:
    shapes = [shapely.LineString(it) if len(set(it)) > 1 else shapely.Point(it[0]) for it in lines]
    return shapes[0] if len(shapes) == 1 else shapely.GeometryCollection(shapes)


@lru_cache(512)
def outline_of(beam: Sector) -> BaseGeometry:
    """Its straight sides lie outside the arc."""
    sides = math.ceil(beam.width_deg / ARC_STEP_DEG)
    turns_rad = np.radians(beam.heading_deg + np.linspace(-0.5, 0.5, sides + 1) * beam.width_deg)
    rim = beam.range_m / math.cos(math.radians(ARC_STEP_DEG / 2)) * np.exp(1j * turns_rad)
    z = complex(beam.x, beam.y) + (rim[:-1] if beam.width_deg >= 360 else np.append(rim, 0))
    return shapely.Polygon(np.column_stack([z.real, z.imag]))


def is_near(claim: Claim, xy: Point, within_m: float) -> bool:
    """A quick test, which errs towards yes."""
    beams = [it for it in (claim.beam, claim.way_beam) if it]
    within_m += max((1.01 * it.range_m for it in beams), default=0.0)
    points = [*itertools.chain(*claim.ground, claim.way or ()), *((it.x, it.y) for it in beams)]
    return all(
        min(values) - within_m <= own <= max(values) + within_m
        for own, values in zip(xy, zip(*points, strict=True), strict=True)
    )


def near_ground(me: Claim, peer: Peer, points: Floats, here: Point) -> Bools:
    """Which points are too near its ground or its beam, for a rover that is `here`.

    One that is already too near a rover that stands may go anywhere that is no nearer.
    """
    claim = peer.claim
    stands = peer.contact is not Contact.LIVE or claim.ground == ((peer.xy,),)
    near = _near(shape_of(claim.ground), gap_m(me, claim), points, here if stands else None)
    if claim.beam and not peer.lost:
        near |= _near(outline_of(claim.beam), beam_gap_m(claim, me), points)
    return near


def near_body(me: Claim, peer: Peer, points: Floats, here: Point) -> Bools:
    return _near(shapely.Point(peer.xy), gap_m(me, peer.claim), points, here)


def near_way(me: Claim, claim: Claim, points: Floats, spare_m: float = 0.0) -> Bools:
    """Which points would bar its way, or the beam at the end of that."""
    near = near_next_beam(me, claim, points, spare_m)
    if claim.way:
        near |= _near(shape_of((claim.way,)), gap_m(me, claim) + spare_m, points)
    return near


def near_next_beam(me: Claim, claim: Claim, points: Floats, spare_m: float = 0.0) -> Bools:
    if not claim.way_beam:
        return np.zeros(len(points), bool)
    return _near(outline_of(claim.way_beam), beam_gap_m(claim, me) + spare_m, points)


def beam_touches(me: Claim, beam: Sector, claim: Claim, ground: tuple[Line, ...]) -> bool:
    apart_m = float(shapely.distance(outline_of(beam), shape_of(ground)))
    return apart_m < beam_gap_m(me, claim) - ROUNDING_M


def _near(shape: BaseGeometry, least_m: float, xy: Floats, here: Point | None = None) -> Bools:
    if here:
        least_m = min(least_m, float(shapely.distance(shape, shapely.Point(here))))
    return np.asarray(shapely.distance(shape, shapely.points(xy)) < least_m - ROUNDING_M)


@dataclass(init=False, eq=False)
class Way:
    """A chain of legs. Places on it are given in metres from its start."""

    points: list[Point]
    ends_m: list[float]

    def __init__(self, points: Sequence[Point]) -> None:
        self.points = [(float(x), float(y)) for x, y in points]
        self.ends_m = [0.0, *itertools.accumulate(map(math.dist, points, points[1:]))]

    @property
    def length_m(self) -> float:
        return self.ends_m[-1]

    def at(self, along_m: float) -> Point:
        leg = bisect.bisect(self.ends_m, along_m)
        if leg >= len(self.points):
            return self.points[-1]
        share = (along_m - self.ends_m[leg - 1]) / (self.ends_m[leg] - self.ends_m[leg - 1])
        (x, y), (to_x, to_y) = self.points[leg - 1 : leg + 1]
        return x + share * (to_x - x), y + share * (to_y - y)

    def between(self, from_m: float, to_m: float) -> Line:
        if to_m - from_m < ROUNDING_M:
            return (_rounded(self.at(from_m)),)
        corners = (xy for xy, m in zip(self.points, self.ends_m, strict=True) if from_m < m < to_m)
        return tuple(map(_rounded, (self.at(from_m), *corners, self.at(to_m))))

    def samples(self, from_m: float, to_m: float) -> tuple[Floats, Floats]:
        """Their metres, and their places. Each corner is among them."""
        corners_m = [it for it in self.ends_m if from_m < it < to_m]
        along_m = np.sort([*np.arange(from_m, to_m, STEP_M), *corners_m, to_m])
        return along_m, self._places(along_m)

    def on_first_leg_m(self, xy: Point) -> float:
        if len(self.points) < 2 or not self.ends_m[1]:
            return 0.0
        start, end = (complex(*it) for it in self.points[:2])
        share = ((complex(*xy) - start) / (end - start)).real
        return min(max(share, 0.0), 1.0) * self.ends_m[1]

    def within_m(self, line: Line, most_m: float) -> float:
        """How far it runs along that line."""
        ends_m = self.on_first_leg_m(line[-1]), math.fsum(map(math.dist, line, line[1:]))
        along_m, places = self.samples(0.0, min(most_m, self.length_m, max(ends_m) + STEP_M))
        off = shapely.distance(shape_of((line,)), shapely.points(places)) > 3 * ROUNDING_M
        return float(along_m[max(int(off.argmax()) - 1, 0)] if off.any() else along_m[-1])

    def _places(self, along_m: Floats) -> Floats:
        xs, ys = zip(*self.points, strict=True)
        return np.column_stack([np.interp(along_m, self.ends_m, it) for it in (xs, ys)])


def _rounded(xy: Point) -> Point:
    return round(xy[0], 4), round(xy[1], 4)
