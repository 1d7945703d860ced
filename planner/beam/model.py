"""The beam model: which nodes a beam surely or possibly reaches, and how many watts each gets."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.geometry import Complexes, Floats, Ints, Point
from planner.problem import Margins, Transmitter

# Rounding must not push out a node that is exactly on an edge, as those of a grid often are.
EDGE_M = 1e-7
EDGE_RAD = 1e-9


def spread_rad(d: Floats, radius_m: float) -> Floats:
    """The most that a node's bearing turns if a stop d metres off moves by `radius_m`."""
    outside = d > radius_m + EDGE_M
    return np.where(outside, np.arcsin(radius_m / np.where(outside, d, math.inf)), math.tau)


@dataclass(frozen=True)
class View:
    """The nodes as seen from one stop."""

    bearing_rad: Floats  # of those in reach
    tolerance_rad: Floats  # how far off the beam's axis each may lie; pi if any heading will do
    watts: Floats  # what each gets while in the beam; 0 if it is out of reach

    def off_rad(self, heading_rad: float | Floats) -> Floats:
        """How far anticlockwise of the heading each node lies, from -pi to pi."""
        off: Floats = self.bearing_rad - heading_rad
        return off - math.tau * np.rint(off / math.tau)

    def watts_along(self, heading_rad: float | Floats) -> Floats:
        return self.watts * (np.abs(self.off_rad(heading_rad)) <= self.tolerance_rad + EDGE_RAD)

    def watts_at(self, heading_deg: float) -> Floats:
        return self.watts_along(math.radians(heading_deg))


class Rings(NamedTuple):
    """For nodes this far above the transmitter: the level distances that the beam holds them at."""

    rise_m: Floats
    inner_m: Floats
    outer_m: Floats

    def of(self, nodes: Ints) -> "Rings":
        return Rings(self.rise_m[nodes], self.inner_m[nodes], self.outer_m[nodes])


@dataclass(frozen=True)
class Beam:
    transmitter: Transmitter
    margins: Margins

    @property
    def farthest_m(self) -> float:
        return self.transmitter.reach_m - self.margins.position_m

    @property
    def nearest_m(self) -> float:
        """Closer than this, a node is inside the least range, or too close to aim at surely."""
        return max(self.transmitter.min_range_m + self.margins.position_m, self.aimable_m)

    @property
    def aimable_m(self) -> float:
        """From this distance on, an error of position cannot take a node out of the beam."""
        error_m = self.margins.position_m
        if self.round or self._half_rad >= math.pi / 2:
            return error_m
        if self._half_rad < 0 or (self._half_rad == 0 and error_m):
            return math.inf
        return error_m / math.sin(self._half_rad) if error_m else 0.0

    @property
    def usable(self) -> bool:
        low_rad, high_rad = self._elevations_rad(-1)
        has_heights = self.transmitter.height_m is not None
        return self.nearest_m <= self.farthest_m and (low_rad <= high_rad or not has_heights)

    @property
    def round(self) -> bool:
        return self.transmitter.beam_deg >= 360

    @property
    def _half_rad(self) -> float:
        return math.radians(self.transmitter.beam_deg / 2 - self.margins.aim_deg)

    def view(self, stop: Point, xy: Floats) -> View:
        return self.sight(xy[:, 0] - stop[0] + 1j * (xy[:, 1] - stop[1]))

    def rings(self, rise_m: Floats) -> Rings:
        """A ring is empty if its outer edge is inside its inner one."""
        tx, error_m, h = self.transmitter, self.margins.position_m, np.abs(rise_m)
        low_rad, high_rad = self._elevations_rad(-1)
        # A node below is the mirror image of one above, which is seen at 0 to 90 degrees.
        least_rad = np.where(rise_m < 0, -high_rad, low_rad)
        most_rad = np.where(rise_m < 0, -low_rad, high_rad)
        under_m, over_m = h / np.tan(np.clip([most_rad, least_rad], 1e-12, math.pi / 2))
        over_m[least_rad <= 0] = math.inf
        inner_m = np.maximum(under_m, np.sqrt(np.maximum(tx.min_range_m**2 - h**2, 0)))
        outer_m = np.minimum(over_m, np.sqrt(np.maximum(tx.reach_m**2 - h**2, 0)))
        never = (most_rad < 0) | (least_rad > np.where(h > 0, most_rad, 0)) | (h > tx.reach_m)
        return Rings(rise_m, inner_m + error_m, np.where(never, -1, outer_m - error_m))

    def sight(self, offsets: Complexes, rings: Rings | None = None) -> View:
        """The view of nodes at these offsets from their stops, in an array of any shape.

        Without their `rings`, heights play no part.
        """
        tx, error_m, d = self.transmitter, self.margins.position_m, np.abs(offsets)
        if self.round:
            tolerance = np.full(d.shape, math.pi)
        elif error_m == 0:
            tolerance = np.where(d <= EDGE_M, math.pi, self._half_rad)
        else:
            tolerance = self._half_rad - self.bearing_error_rad(d)
        if rings is None:
            near_m = tx.min_range_m + error_m
            held = (d >= near_m - EDGE_M) & (d <= self.farthest_m + EDGE_M)
            watts = tx.watts(np.maximum(d, near_m), error_m)
        else:
            held = (d >= rings.inner_m - EDGE_M) & (d <= rings.outer_m + EDGE_M)
            watts = tx.watts(np.maximum(np.hypot(d + error_m, rings.rise_m), tx.min_range_m))
        held &= tolerance >= 0
        # The arctangent is most of the work, and most nodes are out of range.
        bearing = np.zeros(d.shape)
        bearing[held] = np.angle(offsets[held])
        return View(bearing, tolerance, watts * held)

    def best_sight(self, offsets: Complexes, radius_m: float, rings: Rings | None = None) -> View:
        """No worse than `sight` from any stop within `radius_m`, in watts and in headings.

        Watts never rise with distance, and the tolerance never falls but right at the node.
        """
        tx, error_m, d = self.transmitter, self.margins.position_m, np.abs(offsets)
        inner_m = tx.min_range_m + error_m if rings is None else rings.inner_m
        outer_m = self.farthest_m if rings is None else rings.outer_m
        near_m = np.maximum(d - radius_m, np.maximum(inner_m - EDGE_M, 0))
        far_m = np.minimum(d + radius_m, outer_m + EDGE_M)
        if error_m:
            near_m = np.maximum(near_m, min(self.aimable_m - EDGE_M, 2 * tx.reach_m + 1))
        held = near_m <= far_m
        if self.round:
            tolerance = np.full(d.shape, math.pi)
        else:
            tolerance = self._half_rad + spread_rad(d, radius_m) + EDGE_RAD
            if error_m:
                tolerance -= self.bearing_error_rad(far_m)
            elif self._half_rad < 0:  # it can hold nothing but a node right at the stop
                tolerance = np.where(near_m <= EDGE_M, math.pi, -1.0)
            held &= tolerance >= 0
        slant_m = near_m + error_m if rings is None else np.hypot(near_m + error_m, rings.rise_m)
        watts = tx.watts(np.maximum(slant_m, tx.min_range_m))
        return View(np.angle(offsets), np.minimum(tolerance, math.pi), watts * held)

    def possible_watts(
        self, offsets: Complexes, heading_deg: float, rise_m: Floats | None = None
    ) -> Floats:
        """The model's watts for nodes near a stop, if errors within the margins may hold them."""
        tx, error_m, d = self.transmitter, self.margins.position_m, np.abs(offsets)
        off_deg = np.angle(offsets / np.exp(1j * math.radians(heading_deg)), deg=True)
        widest_deg = tx.beam_deg / 2 + self.margins.aim_deg + np.degrees(self.bearing_error_rad(d))
        may = (np.abs(off_deg) <= widest_deg) | (d <= error_m)
        if rise_m is not None:
            low_rad, high_rad = self._elevations_rad(1)
            seen_rad = np.arctan2(rise_m, [np.maximum(d - error_m, 0), d + error_m])
            may &= (seen_rad.max(axis=0) >= low_rad) & (seen_rad.min(axis=0) <= high_rad)
            d = np.hypot(d, rise_m)
            may &= d <= tx.reach_m + error_m
        return np.where(may, tx.watts(d.clip(tx.min_range_m, tx.reach_m)), 0.0)

    def bearing_error_rad(self, d: Floats) -> Floats:
        """The most that the position margin can turn the bearing of a node d metres off."""
        error_m = self.margins.position_m
        error_rad: Floats = np.arcsin(error_m / np.maximum(d, error_m or 1))
        return error_rad

    def _elevations_rad(self, errors: int) -> tuple[float, float]:
        """The beam's lower and upper edge, each moved outwards by this many aim margins."""
        tx = self.transmitter
        half_deg = (tx.beam_vertical_deg or tx.beam_deg) / 2 + errors * self.margins.aim_deg
        return math.radians(tx.tilt_deg - half_deg), math.radians(tx.tilt_deg + half_deg)
