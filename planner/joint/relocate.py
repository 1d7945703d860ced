"""Continuous moves of stops and waypoints."""

import math

import numpy as np

from planner.beam.model import EDGE_RAD
from planner.geometry import Complexes, Floats, Ints, nearest_on_legs
from planner.joint.aims import needed, turns_rad
from planner.joint.instance import Instance
from planner.joint.leg_costs import BARRED_J, run_starts
from planner.joint.lp import InfeasibleError, largest_of_each
from planner.joint.neighbourhood import MET, Neighbourhood, Subroute
from planner.joint.repair import Fit
from planner.joint.solution import Beams

SPOTS = 18
DEPTH = 2.6  # steps are between 1 and exp(-DEPTH) of `step_m`
GOLDEN = (3 - math.sqrt(5)) / 2  # of a turn: successive steps spread evenly round the compass
TRIES = 12  # of a new waypoint, for each leg


class Relocator:
    """Moves the free points, while each beam keeps the nodes that depend on it."""

    def __init__(self, neighbourhood: Neighbourhood, fit: Fit, subroute: Subroute) -> None:
        """`subroute` is the fit's own, or that with more waypoints."""
        self._instance = neighbourhood.instance
        self._corrects_guesses = neighbourhood.corrects_guesses
        beams, entries = subroute.beams, fit.entries
        given_j = entries.watts * beams.seconds[entries.beam]
        spare_j = entries.got_j(beams.seconds, len(fit.duals)) - neighbourhood.need_j * (1 - MET)
        dearest_first = (-fit.fee_j).argsort(kind="stable").argsort()
        must = needed(entries.node, given_j, spare_j, dearest_first[entries.beam])
        shares = entries.watts * (fit.duals + 1e-9 * fit.duals.max() + 1e-200)[entries.node]
        must[largest_of_each(entries.beam, shares, len(beams))] = True
        self._beam, node = entries.beam[must], entries.node[must]
        self._firsts, self._stop = run_starts(self._beam), beams.stop[self._beam]
        self._row, self._node = neighbourhood.rows[node], neighbourhood.nodes[node]
        # Over a node's watts from a spot, this gives the joules that are sent on its account.
        shares *= given_j / np.bincount(entries.beam, shares)[entries.beam]
        self._sent_j_w = self._instance.power_w * shares[must, None]
        stopping = subroute.busy_s > 0
        fixed_j = self._instance.stop_j + self._instance.point_penalty_j
        self._sharing_j = (stopping[:-1] & stopping[1:]) * fixed_j

    def relocate(self, subroute: Subroute, step_m: float, rng: np.random.Generator) -> Subroute:
        """Each point tries some spots nearby; the cheapest chain of spots is taken."""
        instance, beams = self._instance, subroute.beams
        spots = self._spots(subroute, step_m, rng)
        view = instance.coverage.sight(spots[self._stop], self._row[:, None])
        low, high = turns_rad(view, beams.heading_rad[self._beam, None])
        low, high = np.maximum.reduceat(low, self._firsts), np.minimum.reduceat(high, self._firsts)
        sent_j = np.full(view.watts.shape, BARRED_J)
        np.divide(self._sent_j_w, view.watts, out=sent_j, where=view.watts > 0)
        sent_j = np.add.reduceat(sent_j, self._firsts)
        sent_j[low > high + EDGE_RAD] = BARRED_J
        spot_j = BARRED_J * ~instance.leg_costs.holds(spots)
        np.add.at(spot_j, beams.stop, sent_j)
        spot_j[spot_j[:, 0] >= BARRED_J, 0] = 0  # only rounding bars the spot that a point is on

        chosen = cheapest_chain(
            subroute, self._legs_j(subroute.legs, spots) + spot_j[subroute.legs + 1, :, None]
        )
        at = np.arange(len(beams)), chosen[beams.stop]
        turned = Beams(beams.stop, beams.heading_rad + (low[at] + high[at]) / 2, beams.seconds)
        return Subroute(
            spots[np.arange(len(spots)), chosen], subroute.origin, subroute.mate, turned
        )

    def _legs_j(self, legs: Ints, spots: Complexes) -> Floats:
        """By [leg, spot at its end, spot at its start]."""
        leg_costs = self._instance.leg_costs
        traits = leg_costs.traits(spots)
        a, b = spots[legs, None, :], spots[legs + 1, :, None]
        legs_j = leg_costs.guess_j(a, traits[legs, None, :], b, traits[legs + 1, :, None])
        if self._corrects_guesses:
            # A guess misses what lies between a leg's ends. Its error is taken to be the sum of
            # what moving each end alone would bring.
            starts, ends = a[:, 0], b[..., 0]
            first, last = (np.broadcast_to(side[:, :1], side.shape) for side in (starts, ends))
            exact_j = leg_costs.exact_j(np.stack([starts, first]), np.stack([last, ends]))
            from_j, to_j = exact_j[0] - legs_j[:, 0], exact_j[1] - legs_j[..., 0]
            legs_j += from_j[:, None] + (to_j - to_j[:, :1])[..., None]
        # Two stops become one where either moves to the other's spot, or both stay on the same.
        a_end, b_end = a[..., :3], b[:, :3]
        legs_j[:, :3, :3] -= (a_end == b_end) * self._sharing_j[legs, None, None]
        if leg_costs.has_obstacles:
            legs_j[leg_costs.barred(a, b)] = BARRED_J
        return legs_j

    def _spots(self, subroute: Subroute, step_m: float, rng: np.random.Generator) -> Complexes:
        """By [point, spot]: where it is, where its two neighbours are, and others nearby."""
        z, coverage, count = subroute.points, self._instance.coverage, SPOTS
        # The same steps for all, so that neighbours can move together.
        bearings = math.tau * (rng.random() + GOLDEN * np.arange(count))
        spots = z[:, None] + step_m * np.exp(1j * bearings - DEPTH * rng.random(count))
        spots[1:-1, 3] = straight = nearest_on_legs(z[:-2], z[2:], z[1:-1])
        spots[1:-1, 4] = straight + rng.random() * (z[1:-1] - straight)

        # The best spot is often just in range of some node, where chance would never put it.
        nearest_m = coverage.nearest_m[self._row] * (1 + 1e-6)
        farthest_m = coverage.farthest_m[self._row]
        d = np.abs(z[self._stop] - self._node)
        room_m = np.minimum(d - nearest_m, farthest_m - d) + 0.3 * step_m * rng.random(len(d))
        order = np.lexsort((room_m, self._stop))
        tightest = order[run_starts(self._stop[order])]
        stop, node = self._stop[tightest], self._node[tightest, None]
        offsets = spots[stop] - node
        d = np.maximum(np.abs(offsets), 1e-12)
        nearest_m, farthest_m = nearest_m[tightest, None], farthest_m[tightest, None]
        spots[stop] = node + offsets * (np.minimum(np.maximum(d, nearest_m), farthest_m) / d)
        spots = self._instance.leg_costs.drivable(spots)

        spots[:, 0], spots[1:, 1], spots[:-1, 2] = z, z[:-1], z[1:]
        return np.where(subroute.free[:, None], spots, z[:, None])


def cheapest_chain(subroute: Subroute, steps_j: Floats) -> Ints:
    """Viterbi's algorithm. `steps_j` is by [leg, spot at its end, spot at its start]."""
    free, legs = subroute.free.tolist(), subroute.legs.tolist()
    so_far_j = np.zeros(0)
    for k, step_j in zip(legs, steps_j, strict=True):
        if free[k]:
            step_j += so_far_j
        so_far_j = np.minimum.reduce(step_j, axis=1)
    chosen = [0] * len(free)
    for k, step_j in zip(legs[::-1], steps_j[::-1], strict=True):
        if free[k]:
            chosen[k] = step_j[chosen[k + 1]].argmin()
    return np.array(chosen)


def with_waypoints(instance: Instance, subroute: Subroute, rng: np.random.Generator) -> Subroute:
    """With a waypoint on each long leg, the best of some tries, for relocation to move."""
    z, legs, leg_costs = subroute.points, subroute.legs, instance.leg_costs
    legs = legs[np.abs(z[legs + 1] - z[legs]) > instance.beam.farthest_m * rng.uniform(0.3, 1.5)]
    if not len(legs):
        return subroute
    a, b = z[legs, None], z[legs + 1, None]
    aside = rng.normal(size=TRIES) * np.linspace(0, 0.4, TRIES)
    tries = a + (b - a) * (rng.uniform(0.15, 0.85, TRIES) + 1j * aside)
    joules = leg_costs.exact_j(a, tries) + leg_costs.exact_j(tries, b)
    joules[~leg_costs.holds(tries)] = BARRED_J
    if leg_costs.has_obstacles:
        joules[leg_costs.barred(a, tries) | leg_costs.barred(tries, b)] = BARRED_J
    best, found = tries[np.arange(len(legs)), joules.argmin(axis=1)], joules.min(axis=1) < BARRED_J
    places = np.concatenate([np.arange(len(z)), legs[found] + 0.5])
    return subroute.extended(best[found]).take(places.argsort())


def merged(subroute: Subroute) -> Subroute:
    """With one point for neighbours that are on the same spot."""
    z, free = subroute.points, subroute.free
    again = np.concatenate([[False], (z[1:] == z[:-1]) & free[1:] & free[:-1]])
    if not again.any():
        return subroute
    first = np.maximum.accumulate(np.where(again, 0, np.arange(len(z))))
    return subroute.with_beams(subroute.beams.renumbered(first)).take((~again).nonzero()[0])


def straightened(instance: Instance, subroute: Subroute) -> tuple[Subroute, Floats]:
    """Less the waypoints that do not pay; and its legs' exact costs, ahead and back."""
    while True:
        z, legs = subroute.points, subroute.legs
        (waypoints,) = (subroute.free & (subroute.busy_s == 0)).nonzero()
        a = z[np.concatenate([legs, legs + 1, waypoints - 1])]
        b = z[np.concatenate([legs + 1, legs, waypoints + 1])]
        joules = instance.leg_costs.exact_j(a, b)
        if instance.leg_costs.has_obstacles:
            joules[instance.leg_costs.barred(a[:, None], b[:, None])[:, 0]] = BARRED_J
        legs_j, skipping_j = joules[: 2 * len(legs)].reshape(2, -1), joules[2 * len(legs) :]
        onward = legs.searchsorted(waypoints)
        saved_j = skipping_j - legs_j[0, onward - 1] - legs_j[0, onward]
        kept = np.ones(len(z), bool)
        for k in waypoints[saved_j < instance.point_penalty_j].tolist():
            kept[k] = not kept[k - 1]  # what it saves was reckoned with its neighbours in place
        if kept.all():
            if legs_j.max() >= BARRED_J:
                raise InfeasibleError
            return subroute, legs_j
        subroute = subroute.take(kept.nonzero()[0])
