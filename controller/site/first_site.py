"""The text of a first site file for a node table, with all that the table lacks assumed."""

import json
import math
import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from string import Template
from typing import NamedTuple

from controller.site.maps.projection import Projection
from controller.site.model import Origin
from controller.site.schema import Place
from controller.site.tables.node_rows import HEIGHT, NodeRow

MARK = "# ASSUMED"
CAPACITY_J = 0.5  # 50 mF at 4.5 V; milliwatts fill it in minutes
PRESET_SUITS_J = 2.0  # the mean capacity up to which a first simulation with a preset is short
LARGEST_J = 1e12  # a row beyond this is refused by its line, so no default may go first
START_SHARE = 0.2  # under [policy] request_below, so that there is something to do
BASE_GAP_M = 2.0
NEAR_ZERO_M = 20.0
METRES_A_DEGREE = 111_200.0  # of latitude; near enough to stand beside a node

# By init's option: the lines that come before `file`, and those after it.
MAP_TABLES = {
    "terrain": ('[travel]\nmodel = "terrain"', ""),
    "occupancy_map": ("[occupancy_map]", ""),
    "keep_in": ("[[keep_in]]", ""),
    "keep_out": ("[[keep_out]]", ""),
    "walls": ("[[keep_out]]", "blocks_beam = true\n"),
    "no_beam": ("[[no_beam]]", ""),
    "lanes": ("[[lane]]", ""),
    "one_way_lanes": ("[[lane]]", "one_way = true\n"),
}

PRESET = """\
# A Powercast transmitter, with what a measured rectifier stores of its beam: a few milliwatts.
# "powercast-patch" is for nodes that have a facing_deg, and "powercast-dipole" for any.
# `beamrover calibrate transmitter` writes a curve from your own measurements.
[transmitter]"""
STRONG = """\
# A node in the beam, d metres off, gets power_w * delta / (alpha + d)^beta watts.
# `beamrover calibrate transmitter` fits those three to your measurements. Most real
# transmitters deliver far less than these values do: preset = "powercast-patch", in their
# place, stores 3 mW at 1 m, and would take hours to charge nodes as large as yours.
[transmitter]
power_w = 4.0           # ASSUMED: drawn from the rover's battery
range_m = 6.0           # ASSUMED: the farthest that a node is charged from
min_range_m = 0.3       # ASSUMED: the nearest
beam_deg = 45.0         # ASSUMED: the full angle; 360 is omnidirectional
delta = 8.0             # ASSUMED: with alpha and beta, 16% arrives at 1 m, and 6% at 6 m
alpha = 6.0             # ASSUMED
beta = 2.0              # ASSUMED"""
CLIMBING = """\
mass_kg = 5.0           # ASSUMED: for the cost of climbing
max_slope_deg = 15.0    # ASSUMED: it keeps off steeper ground
"""
INDOOR_MARGINS = """\
position_m = 0.1        # ASSUMED: the error of position that a plan must survive
aim_deg = 2.0           # ASSUMED: the error of aim"""
OUTDOOR_MARGINS = """\
position_m = 0.3        # ASSUMED: the error of position that a plan must survive, with an RTK fix
aim_deg = {:.1f}           # ASSUMED: the error of aim"""
OUTDOORS = """\
# Outdoors, wheels slip too much for odometry alone. `simulate` supplies a receiver. `run` needs
# its port, and the site's place on Earth: a base in lat and lon, a crs, or an origin.
# docs/reference/rover/rtk.md sets the receiver up.
[gnss]
{}
# port = "/dev/gnss"

[simulation]
wheel_slip = 0.02       # ASSUMED: the share of a wheel's rolling that gains no ground

"""


class Source(NamedTuple):
    path: str
    layer: str | None = None
    crs: str | None = None

    def lines(self) -> str:
        keys = {"file": self.path, "layer": self.layer, "crs": self.crs}
        return "".join(f"{key} = {_quoted(value)}\n" for key, value in keys.items() if value)


@dataclass(frozen=True, kw_only=True)
class FirstSite:
    """Paths are from the site file. `projection` is that of the table's x and y."""

    name: str
    table: Source
    rows: Sequence[NodeRow]
    numbered: bool
    has_heights: bool  # that are surely above the ground
    encoding: str | None
    crs: str | None
    projection: Projection | None
    maps: Mapping[str, Sequence[Source]]  # by the keys of MAP_TABLES

    def text(self, drivable: Place | None = None) -> str:
        """Without a `drivable` base, one is guessed from the nodes alone."""
        template = files(__package__).joinpath("first_site.toml").read_text(encoding="utf-8")
        tables = {
            "node_table": list(_table_options(self.numbered, self.encoding, self.table.layer)),
            "node_defaults": list(_defaults(self.rows)),
        }
        has_terrain = bool(self.maps.get("terrain"))
        is_outdoors = has_terrain or self.projection or "lat" in self.rows[0].position
        has_maps = any(self.maps.values())
        antennas = _assumed(
            f"dual_antenna = {str(has_maps).lower()}",
            "with one antenna, it needs open ground to find its heading by driving",
        )
        outdoor_margins = OUTDOOR_MARGINS.format(4 if has_maps else 8)
        return Template(template).substitute(
            name=_quoted(re.sub(r"[^\w.-]+", "-", self.name).strip("-")[:100] or "site"),
            nodes=_quoted(self.table.path),
            crs=f"crs = {_quoted(self.crs)}  # what x and y mean\n" if self.crs else "",
            base=self._exactly(drivable) if drivable else _base(self.rows, self.projection),
            tables="".join(
                "\n".join((f"\n[{key}]", *lines, "")) for key, lines in tables.items() if lines
            ),
            transmitter="\n".join(_transmitter(self.rows, self.has_heights)),
            climbing=CLIMBING * has_terrain,
            margins=outdoor_margins if is_outdoors else INDOOR_MARGINS,
            maps="".join(
                f"{before}\n{source.lines()}{after}\n"
                for option, (before, after) in MAP_TABLES.items()
                for source in self.maps.get(option, ())
            ),
            outdoors=OUTDOORS.format(antennas) if is_outdoors else "",
        )

    def _exactly(self, base: Place) -> str:
        """To a hundredth of a millimetre, so that it stays on a lane."""
        in_degrees = base.lat is not None or (self.projection and self.projection.in_degrees)
        pair = ", ".join(
            f"{axis} = {round(value, 10 if in_degrees else 5)}"
            for axis, value in vars(base).items()
            if value is not None
        )
        return _assumed(f"base = {{ {pair} }}", "a drivable place near the nodes")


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


def _table_options(numbered: bool, encoding: str | None, layer: str | None) -> Iterator[str]:
    if numbered:
        yield _assumed("numbered = true", "the ids are 1, 2, ...; add a column id for your own")
    if encoding:
        yield f"encoding = {_quoted(encoding)}"
    if layer:
        yield f"layer = {_quoted(layer)}"


def _transmitter(rows: Sequence[NodeRow], has_heights: bool) -> Iterator[str]:
    capacity_j = _assumed_capacity_j(rows)
    if statistics.fmean(row.values.get("capacity_j", capacity_j) for row in rows) > PRESET_SUITS_J:
        yield STRONG
    else:
        # A patch has a front, and a plan that did not know it would beam at its back.
        antenna = "patch" if _all_face(rows) else "dipole"
        yield PRESET
        yield _assumed(f'preset = "powercast-{antenna}"', f"each node has a {antenna} antenna")
    if has_heights and (heights := [row.values[HEIGHT] for row in rows if HEIGHT in row.values]):
        level = "of its antenna above the ground; level with the middle node's"
        yield _assumed(f"height_m = {statistics.median_low(heights)}", level)


def _all_face(rows: Sequence[NodeRow]) -> bool:
    return all("facing_deg" in row.values for row in rows)


def _assumed_capacity_j(rows: Sequence[NodeRow]) -> float:
    """It must hold what the table says is in a node, and what the node asks for."""
    needs_j = [
        row.values.get("energy_j", 0) + row.values.get("demand_j", 0) / (1 - START_SHARE)
        for row in rows
        if "capacity_j" not in row.values
    ]
    least_j = max([CAPACITY_J, *needs_j])
    return math.ceil(10 * min(least_j, LARGEST_J)) / 10


def _defaults(rows: Sequence[NodeRow]) -> Iterator[str]:
    capacity_j = _assumed_capacity_j(rows)
    if any("capacity_j" not in row.values for row in rows):
        yield _assumed(f"capacity_j = {capacity_j}", "what a node can store")
    unread = [r.values.get("capacity_j", capacity_j) for r in rows if "energy_j" not in r.values]
    if unread:
        energy_j = float(f"{START_SHARE * min(max(min(unread), 0), LARGEST_J):.3g}")
        yield _assumed(f"energy_j = {energy_j}", "what it holds; so little that it wants charge")
    if _all_face(rows) and any("accept_deg" not in row.values for row in rows):
        yield _assumed("accept_deg = 90.0", "the sector around facing_deg that it receives from")
