"""What a beam truly reaches: the nodes that gain by it, and the zones that it must not touch.

It knows nothing of plans or margins, and shares no code with the planner's beam.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from controller.site.model import Polygon, SiteNode
from planner import Transmitter
from planner.geometry import Bools, Floats

ANTENNA_M = 0.001  # a node that is mounted on a wall stands out from it by this much
ARC_STEP_DEG = 0.5


class Beam(NamedTuple):
    transmitter: Transmitter
    x: float
    y: float
    heading_rad: float


def mounting(node: SiteNode) -> Floats:
    """Its x, y, height_m, facing_deg and accept_deg, with NaN for what it does not say."""
    return np.array([node.x, node.y, node.height_m, node.facing_deg, node.accept_deg], float)


def tree_of(polygons: Sequence[Polygon]) -> shapely.STRtree:
    return shapely.STRtree([shapely.Polygon(corners) for corners in polygons])


def watts_from(beam: Beam, mountings: Floats, walls: shapely.STRtree) -> Floats:
    """What each node stores, with a row of `mountings` for each."""
    tx, (x, y, height_m, facing_deg, accept_deg) = beam.transmitter, mountings.T
    dx, dy = x - beam.x, y - beam.y
    level_m = slant_m = np.hypot(dx, dy)
    lit = _in_sector(dx, dy, beam.heading_rad, tx.beam_deg)
    lit &= _in_sector(-dx, -dy, np.radians(facing_deg), accept_deg)
    if tx.height_m is not None:
        rise_m = np.nan_to_num(height_m - tx.height_m)
        off_axis_deg = np.degrees(np.arctan2(rise_m, level_m)) - tx.tilt_deg
        lit &= np.abs(off_axis_deg) <= (tx.beam_vertical_deg or tx.beam_deg) / 2
        slant_m = np.hypot(level_m, rise_m)
    lit &= (slant_m >= tx.min_range_m) & (slant_m <= tx.range_m)
    if len(walls) and (apart := np.flatnonzero(lit & (level_m > ANTENNA_M))).size:
        ways = np.stack([dx, dy], -1)[apart] * (1 - ANTENNA_M / level_m[apart, None])
        rays = shapely.linestrings(np.stack([0 * ways, ways], 1) + np.array([beam.x, beam.y]))
        lit[apart[walls.query(rays, "intersects")[0]]] = False
    watts = np.zeros(len(lit))
    watts[lit] = _stored_w(tx, slant_m[lit])
    return watts


def zones_touched(beam: Beam, zones: shapely.STRtree) -> list[int]:
    """By its whole sector, counted from 1. No wall is trusted to shield a zone."""
    if not len(zones):
        return []
    return [int(index) + 1 for index in zones.query(sector_of(beam), "intersects")]


def sector_of(beam: Beam) -> shapely.Polygon:
    tx, half_rad = beam.transmitter, math.radians(beam.transmitter.beam_deg / 2)
    turns_rad = np.linspace(-half_rad, half_rad, math.ceil(tx.beam_deg / ARC_STEP_DEG) + 1)
    rim = tx.range_m * np.exp(1j * (beam.heading_rad + turns_rad))
    outline = complex(beam.x, beam.y) + (rim[:-1] if tx.beam_deg >= 360 else np.append(rim, 0))
    return shapely.Polygon(np.stack([outline.real, outline.imag], -1))


def _in_sector(dx: Floats, dy: Floats, axis_rad: Floats | float, full_deg: Floats | float) -> Bools:
    along = dx * np.cos(axis_rad) + dy * np.sin(axis_rad)
    inside: Bools = along >= np.hypot(dx, dy) * np.cos(np.radians(full_deg / 2))
    return inside | (full_deg >= 360)


def _stored_w(tx: Transmitter, metres: Floats) -> Floats:
    if tx.curve:
        measured_m, measured_w = np.array(tx.curve).T
        return np.asarray(np.interp(metres, measured_m, measured_w, right=0.0))
    delta, alpha, beta = np.array([tx.delta, tx.alpha, tx.beta], float)
    watts: Floats = tx.power_w * delta / (alpha + metres) ** beta
    return watts
