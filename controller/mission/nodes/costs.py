"""A guess at what serving each node costs, which is quick enough for the control loop."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from controller.site.model import MissionSettings, SiteNode
from planner import Margins
from planner.beam.model import Beam
from planner.geometry import Floats, as_complex
from planner.outlines import tree_of
from planner.problem import beam_w
from planner.travel.model import idle_j_per_m

NEIGHBOURS = 12
LINED_UP = 1.5  # times as many neighbours share a planned beam as would a random one
BEYOND = 1.01  # times the least distance from a node, at which the rover stops
HALT_S = 8.0  # to brake, aim and get going again


class Ways(NamedTuple):
    """By node: the real way from the base to its stop and back."""

    metres: Floats
    joules: Floats
    gap_m: Floats  # from the stop to the node


class Costs:
    """Ways are straight and level, unless the real ones are given. Each array is by node."""

    def __init__(
        self, settings: MissionSettings, nodes: Sequence[SiteNode], ways: Ways | None = None
    ) -> None:
        self._rover = rover = settings.rover
        self._hours = settings.hours
        self.beam_w = beam_w(settings.transmitter, rover)
        self.j_per_m = rover.move_j_per_m + idle_j_per_m(rover)
        xy = np.array([(node.x, node.y) for node in nodes], float)
        self.base_m: Floats = ways.metres / 2 if ways else np.hypot(*(xy - settings.base).T)
        self.way_j: Floats = ways.joules if ways else 2 * self.j_per_m * self.base_m
        gaps_m = np.minimum(KDTree(xy).query(xy, range(2, NEIGHBOURS + 2))[0], 1e9)
        self.hop_m: Floats = np.minimum(gaps_m[:, 0], 2 * self.base_m)
        off_m = ways.gap_m / BEYOND if ways else _off_the_ground_m(settings, xy)
        self._watts, self.usual_gain = _beams(settings, nodes, off_m, gaps_m)
        self.battery_j = (settings.rover.battery_j or math.inf) * (1 - settings.battery.reserve)
        self.recharge_s = settings.recharge_s if settings.rover.battery_j else 0.0

    def drive_j(self, metres: Floats) -> Floats:
        """With the stop at the end."""
        return self.j_per_m * metres + self._rover.stop_j + self._rover.idle_w * HALT_S

    def beam_j(self, dose_j: Floats) -> Floats:
        joules: Floats = self.beam_w * dose_j / self._watts
        return joules

    def joules_in(self, seconds: float) -> float:
        """The least that it can spend in this time, recharges included."""
        least_w = min(self.beam_w, self.j_per_m * self._rover.speed_mps or math.inf)
        return seconds / (1 / least_w + self.recharge_s / self.battery_j)

    def visit_s(self, dose_j: Floats) -> Floats:
        """As one of a round, with its share of the recharges and of the ways to them."""
        speed_mps = self._rover.speed_mps
        seconds: Floats = self.beam_j(dose_j) / self.beam_w + self.hop_m / speed_mps + HALT_S
        return seconds + self.trips(dose_j) * (2 * self.base_m / speed_mps + self.recharge_s)

    def trips(self, dose_j: Floats) -> Floats:
        """The share of a battery's trip that a visit takes."""
        spoke_j = np.minimum(self.way_j, 0.9 * self.battery_j)
        trips: Floats = (self.beam_j(dose_j) + self.drive_j(self.hop_m)) / (
            self.battery_j - spoke_j
        )
        return trips

    def load(self, busy: float, recharging: float) -> float:
        """The share of the working hours, from shares of all time. `busy` includes `recharging`."""
        if not self._hours:
            return busy
        week = self._hours.week
        return (busy - recharging + week.recharging_left(recharging, self.recharge_s)) / week.share


def _beams(
    settings: MissionSettings, nodes: Sequence[SiteNode], off_m: Floats, gaps_m: Floats
) -> tuple[Floats, Floats]:
    """The watts that a beam for each node gives it and its neighbours, and its usual gain."""
    transmitter, rover = settings.transmitter, settings.rover
    beam, rise_m = Beam(transmitter, settings.margins), None
    nearest_m = np.full(len(nodes), beam.nearest_m)
    if (own_m := transmitter.height_m) is not None:
        rise_m = np.array([[0.0 if it.height_m is None else it.height_m - own_m] for it in nodes])
        nearest_m = np.maximum(beam.rings(rise_m[:, 0]).inner_m, beam.aimable_m)
    berth_m = rover.clearance_m and rover.clearance_m + rover.width_m / 2
    nearest_m = np.maximum(nearest_m.clip(min=berth_m), off_m)
    stop_m = BEYOND * nearest_m[:, None] if beam.usable else np.zeros((len(nodes), 1))

    def watts_at(beam: Beam, metres: Floats) -> Floats:
        """A node's neighbours are taken to be as high as it is."""
        rings = None if rise_m is None else beam.rings(rise_m)
        return beam.sight(np.maximum(metres, stop_m).astype(complex), rings).watts

    best_w = watts_at(beam, stop_m)[:, 0]
    best_w[best_w == 0] = math.inf  # the planner tells of no beam
    # A plan counts on the worst that the margins allow, and a node mostly gets more.
    exact_w = watts_at(Beam(transmitter, Margins(position_m=0.0, aim_deg=0.0)), stop_m)[:, 0]
    facing = sum(node.accept_deg for node in nodes) / (360 * len(nodes))
    lined_up = facing * min(1.0, LINED_UP * transmitter.beam_deg / 360)
    return best_w + lined_up * watts_at(beam, gaps_m).sum(axis=1), np.maximum(exact_w / best_w, 1.0)


def _off_the_ground_m(settings: MissionSettings, xy: Floats) -> Floats:
    """How far each node is from the lanes and the keep-in areas, if the site has any."""
    lines = [*(lane.line for lane in settings.lanes), *((*it, it[0]) for it in settings.keep_in)]
    gaps_m = np.zeros(len(xy))
    outside = np.full(len(xy), bool(lines))
    for corners in settings.keep_in:
        outside &= ~shapely.contains_xy(shapely.Polygon(corners), *xy.T)
    if outside.any():
        edges = np.array([ends for line in lines for ends in itertools.pairwise(line)], float)
        tree = tree_of(as_complex(edges).reshape(-1, 2))
        points = shapely.points(xy[outside])
        gaps_m[outside] = tree.query_nearest(points, return_distance=True, all_matches=False)[1]
    return gaps_m
