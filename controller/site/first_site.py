"""The text of a first site file for a node table, with all that the table lacks assumed."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from string import Template

from controller.site.maps.projection import Projection
from controller.site.model import Origin
from controller.site.tables.node_rows import NodeRow

MARK = "# ASSUMED"
CAPACITY_J = 80.0
LARGEST_J = 1e12  # a row beyond this is refused by its line, so no default may go first
START_SHARE = 0.2  # under [policy] request_below, so that there is something to do
BASE_GAP_M = 2.0
NEAR_ZERO_M = 20.0
METRES_A_DEGREE = 111_200.0  # of latitude; near enough to stand beside a node


def site_text(
    name: str,
    table: str,
    rows: Sequence[NodeRow],
    *,
    numbered: bool,
    encoding: str | None,
    crs: str | None,
    projection: Projection | None,
) -> str:
    """`table` is the node table's path from the site file, and `projection` that of its x, y."""
    template = files(__package__).joinpath("first_site.toml").read_text(encoding="utf-8")
    tables = {
        "node_table": list(_table_options(numbered, encoding)),
        "node_defaults": list(_defaults(rows)),
    }
    return Template(template).substitute(
        name=_quoted(re.sub(r"[^\w.-]+", "-", name).strip("-")[:100] or "site"),
        nodes=_quoted(table),
        crs=f"crs = {_quoted(crs)}  # what x and y mean\n" if crs else "",
        base=_base(rows, projection),
        tables="".join(
            "\n".join((f"\n[{heading}]", *lines, "")) for heading, lines in tables.items() if lines
        ),
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # TOML has the same escapes


def _assumed(setting: str, why: str) -> str:
    return f"{setting:<22}  {MARK}: {why}"


def _base(rows: Sequence[NodeRow], projection: Projection | None) -> str:
    """(0, 0) if the nodes were measured from nearby, or else just south of them all."""
    south = "2 m south of the nodes"
    if "lat" in rows[0].position:
        points = sorted((row.position["lat"], row.position["lon"]) for row in rows)
        # A mistyped row must not draw the base away, or the sound ones would be blamed.
        lat, lon = sorted(points, key=sum)[len(points) // 2]
        lat, lon = min(filter(Origin(lat=lat, lon=lon, base=(0, 0)).is_near, points))
        lat = max(-90.0, lat - BASE_GAP_M / METRES_A_DEGREE)
        return _assumed(f"base = {{ lat = {lat:.7f}, lon = {lon:.7f} }}", south)
    xs, ys = ([row.position[axis] for row in rows] for axis in "xy")
    if projection:
        y, x = min(zip(ys, xs, strict=True))
        y, digits = y - BASE_GAP_M / projection.unit_m, 7 if projection.in_degrees else 2
        return _assumed(f"base = {{ x = {x:.{digits}f}, y = {y:.{digits}f} }}", south)
    gap_m = math.hypot(*(max(min(axis), -max(axis), 0) for axis in (xs, ys)))
    if gap_m <= max(NEAR_ZERO_M, (max(xs) - min(xs) + max(ys) - min(ys)) / 4):
        return _assumed("base = { x = 0.0, y = 0.0 }", "where the table is measured from")
    y, x = min(zip(ys, xs, strict=True))
    return _assumed(f"base = {{ x = {x:.2f}, y = {y - BASE_GAP_M:.2f} }}", south)


def _table_options(numbered: bool, encoding: str | None) -> Iterator[str]:
    if numbered:
        yield _assumed("numbered = true", "the ids are 1, 2, ...; add a column id for your own")
    if encoding:
        yield f"encoding = {_quoted(encoding)}"


def _defaults(rows: Sequence[NodeRow]) -> Iterator[str]:
    unsized = [row.values for row in rows if "capacity_j" not in row.values]
    # An assumed capacity must hold what the table says is in the node, and what it asks for.
    needs_j = [
        each.get("energy_j", 0) + each.get("demand_j", 0) / (1 - START_SHARE) for each in unsized
    ]
    capacity_j = float(math.ceil(min(max([CAPACITY_J, *needs_j]), LARGEST_J)))
    if unsized:
        yield _assumed(f"capacity_j = {capacity_j}", "what a node can store")
    unread = [r.values.get("capacity_j", capacity_j) for r in rows if "energy_j" not in r.values]
    if unread:
        energy_j = float(f"{START_SHARE * min(max(min(unread), 0), LARGEST_J):.3g}")
        yield _assumed(f"energy_j = {energy_j}", "what it holds; so little that it wants charge")
