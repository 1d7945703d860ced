"""Put a site together from its files."""

import dataclasses
import itertools
import logging
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.site.extent import find_bounds, locate_base, locate_fleet, require_free_base
from controller.site.fleet import entries_of
from controller.site.map_edits.overlay import Overlay
from controller.site.maps.lane_check import lost_lanes, near_misses, needless_lanes
from controller.site.maps.lanes import read_lanes
from controller.site.maps.placing import Placing
from controller.site.maps.projection_check import doubtful_projection, unnamed_projection
from controller.site.maps.travel import read_travel
from controller.site.maps.zones import Zone, read_shapes, read_zones
from controller.site.model import Caution, Site, SiteNode
from controller.site.plugins import PLANNER, UnusablePluginError, named_by
from controller.site.schema import SiteFile
from controller.site.settings import Settings
from controller.site.settings.operation import Policy
from controller.site.site_file import read_site_file
from controller.site.source import Source, noting_files, read_once, reading_once
from controller.site.tables.nodes import (
    defaults_for_unlisted,
    how_to_supply,
    read_node_table,
    unused_values,
)
from controller.site.text import beside
from controller.site.transmitters import transmitter_cautions
from planner import Node, Problem, Rover
from planner.geometry import Area
from planner.planning import planner_plugin

log = logging.getLogger(__name__)

BEYOND_BOUNDS_M = 1000.0


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """The planning problem of a site file, with its node table's energies and demands.

    Raises ValueError, with a message that names the file, the place and the mend.
    """
    site = load_site(Path(path), needs_plugins=False)
    return site.problem(table_nodes(site))


def load_site(
    path: Path,
    nodes_file: Path | None = None,
    *,
    needs_plugins: bool = True,
    least_bounds: Area | None = None,
    rover: str | None = None,
    map_edits: bytes | None = None,
) -> Site:
    """Read and check a site. `nodes_file` replaces its node table. Raises InputError.

    Its plug-ins must be installed, unless `needs_plugins` is false. A planner's is not imported.
    If the file sets no bounds, they include `least_bounds`. Of a fleet, it is the site as that
    `rover` has it; with none named, it has the site's own base and tables. `map_edits` stands
    in for the file of edits that were made on the map.
    """
    with noting_files() as digests:
        site, written = _load(path, nodes_file, needs_plugins, least_bounds, rover, map_edits)
    if not isinstance(drive := written.get("drive", {}), dict):  # a plug-in's, as checked
        written["drive"] = {key: repr(it) for key, it in vars(drive).items()}
    if "fleet" in written:  # the rover's other keys are in the tables that they replace
        entries = [(it["name"], it.get("base")) for it in written["fleet"]["rover"]]
        written["fleet"] = written["fleet"] | {"rover": entries}
    return dataclasses.replace(site, source=Source(digests=digests, written=written, rover=rover))


def load_rover(path: Path, rover: str | None, *, needs_plugins: bool = True) -> Site:
    """As `load_site`, for a command that is about one rover."""
    if rover is None and len(names := entries_of(path, read_site_file(path)[1])) > 1:
        raise InputError(
            f"{path}: the site has a fleet. Add --rover, and one of: {', '.join(names)}."
        )
    return load_site(path, needs_plugins=needs_plugins, rover=rover)


def load_rovers(path: Path, *, needs_plugins: bool = True) -> list[Site]:
    """The site as each of its rovers has it, in the file's order. A warning is given once."""
    file, written = read_site_file(path)
    names = list(entries_of(path, written)) if file.fleet else [None]
    with each_warning_once(), reading_once():
        return [load_site(path, needs_plugins=needs_plugins, rover=name) for name in names]


@contextmanager
def each_warning_once() -> Iterator[None]:
    """The rovers of a fleet have most of their site in common."""
    said: set[tuple[int, str]] = set()

    def once(handler: logging.Handler) -> Callable[[logging.LogRecord], bool]:
        def is_new(record: logging.LogRecord) -> bool:
            known = (key := (id(handler), record.getMessage())) in said
            said.add(key)
            return not known

        return is_new

    with ExitStack() as stack:
        for handler in logging.root.handlers:
            handler.addFilter(is_new := once(handler))
            stack.callback(handler.removeFilter, is_new)
        yield


def _load(
    path: Path,
    nodes_file: Path | None,
    needs_plugins: bool,
    least_bounds: Area | None,
    name: str | None,
    map_edits: bytes | None,
) -> tuple[Site, dict[str, Any]]:
    file, written = _read(path, needs_plugins, name)
    base, origin = locate_base(path, file)
    fleet = locate_fleet(path, file, name)
    defaults = defaults_for_unlisted(path, file)
    own_table = beside(path, file.nodes)
    nodes_path = nodes_file or own_table
    # Of a rover's own keys, only these bear on how the table is read.
    key = nodes_path, file.transmitter.height_m is None, file.transmitter.range_m
    listed, nodes_in_degrees, unread = read_once(
        key, lambda: read_node_table(nodes_path, file, origin)
    )
    placing = Placing(path, file, origin)
    overlay = Overlay(placing, map_edits)
    nodes = overlay.nodes(listed, defaults)
    lanes = read_lanes(placing)
    own_base = fleet.bases[fleet.rover] if fleet and fleet.rover else base
    shapes = overlay.zones(read_shapes(placing))
    zones, keep_in, no_beam = read_zones(placing, shapes, own_base, [lane for _, lane in lanes])
    places = [(node.x, node.y) for node in listed]
    # A zone that is drawn across the site's edge must close the way, and not move the edge.
    marks = [*itertools.chain(*(zone.corners for zone in zones if not zone.on_map), *keep_in)]
    marks += [*((node.x, node.y) for node in nodes), *overlay.former_places]
    marks += [point for _, lane in lanes for point in lane.line]
    marks += fleet.bases.values() if fleet else ()
    bounds, outlines = find_bounds(path, file, marks)
    if least_bounds and file.bounds is None:
        bounds = Area.around(np.array([*vars(bounds).values(), *vars(least_bounds).values()]))
    travel, grid_outlines = read_once(
        (bounds, file.rover.mass_kg is None, file.rover.max_slope_deg),
        lambda: read_travel(path, file, base, origin, bounds, nodes[: len(listed)], nodes_path),
    )
    if nodes_file and (file.travel.distance_file or file.travel.energy_file):
        own: Sequence[SiteNode] = ()
        with suppress(InputError):  # the table that is replaced need not be sound
            own = read_node_table(own_table, file, origin).nodes
        _require_same_order(listed, nodes_file, own, own_table)

    in_metres = [point for entry in placing.made for point in entry.in_metres]
    in_degrees = [nodes_path.name] * nodes_in_degrees
    in_degrees += [entry.table.file or entry.name for entry in placing.made if not entry.in_metres]
    in_metres += [] if nodes_in_degrees else places
    cautions = list(unnamed_projection(path, file, in_metres, in_degrees))
    cautions += [*overlay.cautions, *unread, *unused_values(nodes_path, file, nodes)]
    cautions += transmitter_cautions(path, written["transmitter"], file.transmitter, nodes)
    cautions += [*_unused_slope_limit(path, file), *near_misses(lanes, keep_in)]
    if origin and origin.projection:
        reach_m = math.dist(bounds.south_west, bounds.north_east) + BEYOND_BOUNDS_M
        origin = dataclasses.replace(origin, reach_m=reach_m)
        cautions += doubtful_projection(path, file, origin)
    zones += [
        Zone(f"the ground outside the {what}", corners)
        for what, outline in (outlines | grid_outlines).items()
        for corners in outline.corners(travel.area & bounds, file.margins.position_m)
    ]
    rover = file.rover
    site = Site(
        path=path,
        name=file.name,
        rover_name=rover.name,
        nodes=nodes,
        nodes_path=nodes_path,
        node_defaults=defaults,
        base=own_base,
        fleet=fleet if fleet and len(fleet.bases) > 1 else None,
        bounds=(bounds.south_west, bounds.north_east),
        keep_out=tuple(zone.corners for zone in zones),
        zone_names=tuple(zone.name for zone in zones),
        keep_in=tuple(keep_in),
        lanes=tuple(lane for _, lane in lanes),
        walls=tuple(zone.corners for zone in zones if zone.blocks_beam),
        no_beam=tuple(no_beam),
        origin=origin,
        transmitter=file.transmitter,
        rover=Rover(**{key.name: getattr(rover, key.name) for key in dataclasses.fields(Rover)}),
        recharge_s=rover.recharge_s,
        margins=file.margins,
        margins_given=frozenset(written.get("margins", ())),
        travel=travel,
        cautions=tuple(cautions),
        map_edits=overlay.result,
        **{table.name: getattr(file, table.name) for table in dataclasses.fields(Settings)},
    )
    overlay.announce()
    warn_of(cautions)
    ground = require_free_base(site)
    unused = (*needless_lanes(lanes, ground), *lost_lanes(lanes, ground, site.zone_names))
    warn_of(unused)
    return dataclasses.replace(site, cautions=site.cautions + unused), written


def _unused_slope_limit(path: Path, file: SiteFile) -> Iterator[Caution]:
    if file.rover.max_slope_deg is not None and file.travel.model != "terrain":
        yield Caution(
            f"{path}: [rover] max_slope_deg is not used, since the site has no terrain. "
            "The rover will take any slope.",
            'Under [travel], give model = "terrain" and the file of heights.',
        )


def _read(path: Path, needs_plugins: bool, rover: str | None) -> tuple[SiteFile, dict[str, Any]]:
    try:
        file, written = read_site_file(path, load_plugin=True, rover=rover)
    except UnusablePluginError as error:
        if needs_plugins:
            raise
        log.warning("warning: %s\nThe drive is not needed now, so this goes on without it.", error)
        return read_site_file(path, rover=rover)
    if needs_plugins:
        with named_by(path, PLANNER, file.planner.algorithm):
            planner_plugin(file.planner.algorithm)
    return file, written


def warn_of(cautions: Iterable[Caution]) -> None:
    for caution in cautions:
        log.warning("warning: %s\n%s", *caution)


def table_nodes(site: Site) -> list[Node]:
    """The table's readings, for `plan` and to start a simulation. Each needs an energy."""
    nodes = []
    for row in site.nodes:
        if row.energy_j is None:
            raise InputError(
                f"{site.nodes_path}: node {row.id} has no energy_j, which a plan or a simulation "
                f"starts from. {how_to_supply('energy_j')}"
            )
        nodes.append(row.to_plan(row.energy_j, demand_j(row, row.energy_j, site.policy)))
    return nodes


def demand_j(node: SiteNode, energy_j: float, policy: Policy) -> float:
    return policy.demand_j(energy_j, node.capacity_j) if node.demand_j is None else node.demand_j


def _require_same_order(
    nodes: Sequence[SiteNode], nodes_path: Path, own: Sequence[SiteNode], own_path: Path
) -> None:
    """A matrix has no headings, so a re-sorted table would take other nodes' coefficients."""
    own_ranks = {node.id: rank for rank, node in enumerate(own, 1)}
    for rank, node in enumerate(nodes, 1):
        if own_ranks.get(node.id, rank) != rank:
            raise InputError(
                f"{nodes_path}: node {node.id} is number {rank} here, and number "
                f"{own_ranks[node.id]} in {own_path}, whose order the travel matrix follows. "
                "List the nodes in that order."
            )
