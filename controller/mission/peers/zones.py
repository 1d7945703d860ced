"""What the planner is told of the other rovers: their docks, and those that will not move."""

import dataclasses
import math
from collections.abc import Iterable
from functools import lru_cache

import shapely
from shapely.geometry.base import BaseGeometry

from controller.mission.peers.messages import Claim, Line
from controller.mission.peers.roster import Contact, Peer, Roster
from controller.mission.peers.spacing import (
    Way,
    beam_gap_m,
    gap_m,
    near_ground,
    outline_of,
    own_claim,
    shape_of,
)
from controller.site.model import MissionSettings, Polygon
from controller.site.settings.fleet import Fleet
from planner import Problem
from planner.geometry import Point, as_point

SPARE_M = 0.05
QUAD_SEGS = 3
OUTER = 1 / math.cos(math.pi / 4 / QUAD_SEGS)  # so that a polygon holds its circle
SMALLEST_M = 0.01
SLIVER = 0.01  # square metres, or metres of lane


class RoverZones:
    """A dock that is the only way to some ground stays open. Its rover makes way when asked."""

    def __init__(self, settings: MissionSettings, fleet: Fleet) -> None:
        self._settings, self._bases = settings, fleet.others
        self.me = own_claim(settings, fleet)
        self.roster = Roster(fleet, self.me)
        self._margin_m = settings.margins.position_m + settings.stopping_m
        self._margin_m += settings.rover.width_m / 2
        site = settings.problem([])
        self._is_open, self._avoided = site.ground.open, self._avoidable_docks(site)

    @property
    def fixed(self) -> dict[str, tuple[Line, ...]]:
        """The ground of the rovers that stand in a way which plans would otherwise take."""
        return {
            name: peer.claim.ground
            for name, peer in self.roster.peers.items()
            if peer.is_fixed and not (name in self._avoided and self._is_docked(name, peer))
        }

    def leave_clear(self, points: list[Point]) -> bool:
        """Whether the way through these points passes none of the fixed rovers."""
        way, peers = Way(points), (self.roster.peers[name] for name in self.fixed)
        places = way.samples(0.0, way.length_m)[1]
        return not any(near_ground(self.me, peer, places, points[0]).any() for peer in peers)

    def with_docks(self, problem: Problem) -> Problem:
        """But not that of a rover which is lost somewhere else."""
        keep_out, no_beam = list(problem.keep_out), list(problem.no_beam)
        for name, base in self._within_reach(problem).items():
            peer = self.roster.peers[name]
            if not peer.lost or self._is_docked(name, peer):
                dock = dataclasses.replace(peer.claim, ground=((base,),))
                keep_out += self._keep_out(dock, problem.start_point) * (name in self._avoided)
                no_beam += self._no_beam(dock)
        return dataclasses.replace(problem, keep_out=keep_out, no_beam=no_beam)

    def with_fixed(self, problem: Problem) -> Problem:
        peers = [self.roster.peers[name] for name in self.fixed]
        return self.with_rovers(problem, peers) if peers else problem

    def with_rovers(self, problem: Problem, peers: Iterable[Peer]) -> Problem:
        keep_out, no_beam = list(problem.keep_out), list(problem.no_beam)
        for peer in peers:
            keep_out += self._keep_out(peer.claim, problem.start_point)
            no_beam += self._no_beam(peer.claim)
            if peer.claim.beam and not peer.lost:
                by_m = beam_gap_m(peer.claim, self.me) + SPARE_M - self._margin_m
                keep_out += _round(outline_of(peer.claim.beam), by_m, (), 0.0)
        return dataclasses.replace(problem, keep_out=keep_out, no_beam=no_beam)

    def _within_reach(self, problem: Problem) -> dict[str, Point]:
        """On open ground a plan stays among its nodes, and is found sooner with no zones."""
        if not self._is_open:
            return self._bases
        hull = shapely.MultiPoint([problem.base, problem.start_point, *problem.xy]).convex_hull
        return {
            name: base
            for name, base in self._bases.items()
            if hull.distance(shapely.Point(base))
            < 2 * problem.transmitter.range_m + gap_m(self.me, self.roster.peers[name].claim)
        }

    def _is_docked(self, name: str, peer: Peer) -> bool:
        points = (xy for line in peer.claim.ground for xy in line)
        beams = peer.claim.beam and peer.contact is Contact.SILENT and not peer.lost
        return not beams and all(math.dist(xy, self._bases[name]) <= SPARE_M for xy in points)

    def _keep_out(self, claim: Claim, start: Point) -> list[Polygon]:
        """The planner adds its own margin. It must not shut out a base or a start that is clear."""
        shape, least_m = shape_of(claim.ground), gap_m(self.me, claim)
        by_m = least_m + SPARE_M - self._margin_m
        clear = tuple(
            xy
            for xy in {self._settings.base, start}
            if least_m - SPARE_M
            <= shape.distance(shapely.Point(xy))
            < OUTER * by_m + 2 * self._margin_m + SPARE_M
        )
        return _round(shape, by_m, clear, self._margin_m)

    def _no_beam(self, claim: Claim) -> list[Polygon]:
        by_m = beam_gap_m(self.me, claim) + SPARE_M - self._settings.margins.position_m
        # The outline of a claimed beam is a little longer than the beam.
        by_m += 0.003 * self._settings.transmitter.range_m
        return _round(shape_of(claim.ground), by_m, (), 0.0)

    def _avoidable_docks(self, site: Problem) -> frozenset[str]:
        lost = _cut_off(site)

        def do_no_harm(names: Iterable[str]) -> bool:
            docks = (dataclasses.replace(self.me, ground=((self._bases[it],),)) for it in names)
            zones = [zone for dock in docks for zone in self._keep_out(dock, site.base)]
            walled = dataclasses.replace(site, keep_out=(*site.keep_out, *zones))
            return _cut_off(walled) <= lost + SLIVER

        if do_no_harm(self._bases):
            return frozenset(self._bases)
        avoided: list[str] = []
        for name in self._bases:
            avoided += [name] * do_no_harm([*avoided, name])
        return frozenset(avoided)


def _cut_off(problem: Problem) -> float:
    try:
        parts = shapely.get_parts(problem.ground.cut_off)
    except ValueError:
        return math.inf
    return float(sum(part.area or part.length for part in parts))


@lru_cache(256)
def _round(
    shape: BaseGeometry, by_m: float, clear: tuple[Point, ...], margin_m: float
) -> list[Polygon]:
    area: BaseGeometry = shape.buffer(OUTER * max(by_m, SMALLEST_M), quad_segs=QUAD_SEGS)
    for xy in clear:
        area -= shapely.Point(xy).buffer(OUTER * margin_m + SMALLEST_M, quad_segs=QUAD_SEGS)
    parts = shapely.get_parts(area)
    rings = shapely.get_exterior_ring(parts[~shapely.is_empty(parts)])
    return [tuple(map(as_point, shapely.get_coordinates(ring)[:-1])) for ring in rings]
