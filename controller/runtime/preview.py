"""What an edit from the map would cut off. It is slow, so it is for a process of its own."""

import dataclasses
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from controller.errors import InputError
from controller.hardware.margins import require_room_at_base
from controller.mission.geofence import Geofence
from controller.site.extent import require_free_base
from controller.site.loading import load_site
from controller.site.maps.outlines import polygons_of, without_holes
from controller.site.model import Caution, Polygon, ProblemSettings, Site, SiteNode
from planner.geometry import Area, Point
from planner.stages.reach import reach

SIP = 1e-6  # of a node's capacity: whether it can be served at all, whatever it wants today
SLIVER_M = 0.02  # ground that is narrower than twice this comes of rounding
LANE_M = 0.1  # to each side of a lane's line, so that it shows
LEAST_GAIN_M2 = 0.5
MOST_OUTLINES, MOST_HOLES, MOST_CORNERS = 100, 20, 500


class Effects(NamedTuple):
    cut_off: list[str]
    regained: list[str]
    lost_ground: list[Polygon]
    changed: list[Polygon]  # the zones that come or go
    warnings: list[str]
    cautions: tuple[Caution, ...]


def effects_of(
    path: Path,
    rover: str | None,
    data: bytes,
    before: ProblemSettings,
    rover_xy: Point | None,
    reported: Mapping[str, Point],
) -> Effects:
    """Of the site with `data` as its file of edits. Raises InputError as a reload would."""
    disabled = logging.root.manager.disable
    logging.disable(logging.WARNING)  # nothing is in force yet
    try:
        site = load_site(path, least_bounds=Area(*before.bounds), rover=rover, map_edits=data)
    finally:
        logging.disable(disabled)
    after = dataclasses.replace(
        site,
        base=before.base,
        transmitter=before.transmitter,
        rover=before.rover,
        margins=before.margins,
        stopping_m=before.stopping_m,
    )
    require_usable_base(after)
    old_rows, rows = ({node.id: node for node in it.nodes} for it in (before, after))
    edited = {key for key in old_rows | rows if old_rows.get(key) != rows.get(key)}
    then = _refusals(before, reported)
    now = _refusals(after, {key: xy for key, xy in reported.items() if key not in edited})
    old_ground, ground = _ground(before), _ground(after)
    warnings = [*_about_the_rover(after, rover_xy)] if rover_xy else []
    warnings += [
        f"Node {key} cannot be served there: {why}."
        for key, why in now.items()
        if why and key in edited
    ]
    if before.keep_in and not after.keep_in:
        warnings.append("The site would have no boundary.")
    if (gain_m2 := _without(ground, old_ground).area) >= LEAST_GAIN_M2:
        warnings.append(f"The rover could then drive on {gain_m2:,.0f} m² that it keeps off now.")
    return Effects(
        cut_off=[key for key, why in now.items() if why and then.get(key) == ""],
        regained=[key for key, why in now.items() if not why and then.get(key)],
        lost_ground=_outlines(_without(old_ground, ground)),
        changed=list(_zones(before) ^ _zones(after)),
        warnings=warnings,
        cautions=site.cautions,
    )


def _zones(site: ProblemSettings) -> set[Polygon]:
    return {*site.keep_out, *site.no_beam, *site.keep_in}


def require_usable_base(site: Site) -> None:
    """With the margins and the room to stop in that the rover started with."""
    require_free_base(site)
    if site.stopping_m:
        require_room_at_base(site, site.stopping_m)


def _refusals(site: ProblemSettings, reported: Mapping[str, Point]) -> dict[str, str]:
    """For each node, why the planner would leave it out, or else nothing."""
    nodes = {node.id: node for node in site.nodes}
    defaults = vars(dataclasses.replace(site.node_defaults, capacity_j=1.0))
    for key, (x, y) in reported.items():
        unlisted = SiteNode(**defaults, id=key, x=x, y=y)
        nodes[key] = dataclasses.replace(nodes.get(key, unlisted), x=x, y=y)
    try:
        problem = site.problem([it.to_plan(0.0, SIP * it.capacity_j) for it in nodes.values()])
        return dict.fromkeys(nodes, "") | {it.id: it.reason for it in reach(problem).unserved}
    except ValueError as error:
        raise InputError(f"The site could not be planned for: {error}.") from None


def _about_the_rover(site: Site, xy: Point) -> Iterator[str]:
    if breach := Geofence(site).breach(xy):
        yield f"The rover would be off limits, and would stop until it is reset: {breach}."
        return
    try:
        site.problem([it.to_plan() for it in site.nodes], start=xy).ground  # noqa: B018
    except ValueError:
        yield "The rover would be cut off from its base, where it stands now."


def _ground(site: ProblemSettings) -> BaseGeometry:
    ground = site.layout.ground
    lanes = shapely.buffer(ground.lanes.lines, LANE_M, quad_segs=2) if ground.lanes else ()
    return shapely.union_all([ground.polygon, *lanes])


def _without(ground: BaseGeometry, other: BaseGeometry) -> BaseGeometry:
    rest = ground.difference(other).buffer(-SLIVER_M, join_style="mitre")
    return rest.buffer(SLIVER_M, join_style="mitre")


def _outlines(ground: BaseGeometry) -> list[Polygon]:
    """The largest parts, in pieces that have no holes."""
    outlines: list[Polygon] = []
    for part in sorted(polygons_of(ground), key=lambda it: -it.area)[:MOST_OUTLINES]:
        holes = sorted(part.interiors, key=lambda it: -it.length)[:MOST_HOLES]
        shape = shapely.Polygon(part.exterior, holes)
        for doublings in range(16):
            simple = shape.simplify(SLIVER_M * 2**doublings)
            if shapely.get_num_coordinates(simple) <= MOST_CORNERS:
                break
        outlines += [it for piece in polygons_of(simple) for it in without_holes(piece)]
    return outlines[:MOST_OUTLINES]
