"""The close-enough travelling salesman's problem: the shortest path that meets every disc.

The path is kept as its corners, each on one disc. The other discs are met in passing. Each trial
removes some corners, may reconnect the path, and inserts corners for the discs that it now misses.
A set of discs is an integer with a bit for each, since those are quick to join and to compare.
"""

import functools
import itertools
import math
import operator
import random
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from planner.geometry import Complexes, Floats, Ints
from planner.tour.discs import crossing, gaps_m, nearest_on_leg, touching

WINDOW_LEGS, TRIALS = 26, 10
MOST_REMOVED = 9
BLUR = 0.5  # of distances, where the nearest are picked
REVERSING, MOVING = 0.25, 0.27  # shares of the trials, which first reconnect the path
BLINKING = 0.05  # the share of places that are passed over for a new corner
SHUFFLING, NEAREST_FIRST = 0.5, 0.1  # shares of the trials; the rest insert the farthest disc first
INSERTIONS = 14  # tried between two looks at what is still missed
MOST_LOOKS, MOST_MOVES = 25, 150
CLOSE = 0.3  # of the radius: corners so near each other may do better as one
# These are shares of the mean leg.
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.4, 0.02
WORTHWHILE = 3e-3

ROUNDING = 1e-11  # of the site's size
PAIRS_AT_ONCE = 100_000


class _Path(NamedTuple):
    discs: list[int]  # of the corners; the two ends have numbers beyond the discs' own
    points: list[complex]

    @property
    def length_m(self) -> float:
        length_m: float = sum(map(abs, map(operator.sub, self.points, self.points[1:])))
        return length_m

    def reverse(self, i: int, j: int) -> None:
        """What lies between these two legs."""
        self.discs[i + 1 : j + 1] = self.discs[j:i:-1]
        self.points[i + 1 : j + 1] = self.points[j:i:-1]


class _Discs:
    def __init__(self, centres: Complexes, radii_m: Floats) -> None:
        slack_m = ROUNDING * (np.abs(centres).max() + radii_m.max())
        self._centres, self._reach_m = centres, np.maximum(radii_m - slack_m, slack_m)
        self.centres: list[complex] = centres.tolist()
        self.radii_m: list[float] = (self._reach_m - slack_m).tolist()
        self.all = (1 << len(centres)) - 1

    def met_by(self, legs: Sequence[tuple[complex, complex]]) -> list[int]:
        """For each leg, the set that it meets."""
        sets: list[int] = []
        step = 1 + PAIRS_AT_ONCE // len(self._centres)
        for at in range(0, len(legs), step):
            a, b = np.array(legs[at : at + step]).T
            meets = gaps_m(a, b, self._centres) <= self._reach_m
            rows = np.packbits(meets, axis=1, bitorder="little")
            sets += [int.from_bytes(row, "little") for row in rows]
        return sets

    def listed(self, discs: int) -> Ints:
        octets = np.frombuffer(discs.to_bytes(len(self._centres) // 8 + 1, "little"), np.uint8)
        return np.unpackbits(octets, bitorder="little").view(bool).nonzero()[0]

    def missed_m(self, discs: Ints, legs: Sequence[tuple[complex, complex]]) -> Floats:
        """By how much all of these legs miss each disc."""
        a, b = np.array(legs, complex).reshape(-1, 2).T
        least_m = gaps_m(a, b, self._centres[discs]).min(axis=0, initial=math.inf)
        missed_m: Floats = least_m - self._reach_m[discs]
        return missed_m


class CloseEnoughSearch:
    """Ruin and recreate, with simulated annealing."""

    def __init__(
        self, centres: Complexes, radii_m: Floats, start: complex, end: complex, seed: int
    ) -> None:
        self._origin, self._rng = start, random.Random(seed)
        self._discs = _Discs(centres - start, radii_m)
        self._path, self._met = _farthest_insertion(self._discs, end - start)
        self._best = self._path

    @property
    def best(self) -> Complexes:
        """The shortest path so far, with its ends."""
        return np.array([point + self._origin for point in self._best.points])

    def step(self, progress: float) -> None:
        """Make some trials in one place. `progress` runs from 0 to 1 over the whole search."""
        rng, path = self._rng, self._path
        leg_m = path.length_m / len(path.points)
        cooling = (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** progress
        centre = rng.choice(path.points if rng.random() < 0.7 else self._discs.centres)
        window = _Window(self._discs, path, self._met, centre, WORTHWHILE * leg_m, rng)
        for _ in range(TRIALS):
            window.try_one(FIRST_TEMPERATURE * cooling * leg_m * rng.expovariate(1))
        self._path, self._met = window.spliced()
        self._best = min(self._best, self._path, key=lambda each: each.length_m)


def _farthest_insertion(discs: _Discs, end: complex) -> tuple[_Path, list[int]]:
    """A first path, and the set that each of its legs meets."""
    count = len(discs.centres)
    order, points = [count, count + 1], np.array([0j, end])
    while True:  # a new corner may take the path away from a disc that it had met in passing
        met = discs.met_by(legs := list(itertools.pairwise(points.tolist())))
        if not len(left := discs.listed(discs.all & ~_union(met))):
            return _Path(order, points.tolist()), met
        missed_m = discs.missed_m(left, legs)
        while len(left):
            disc = int(left[missed_m.argmax()])
            centre = discs.centres[disc]
            away_m = np.abs(points - centre)
            leg = int((away_m[:-1] + away_m[1:] - np.abs(np.diff(points))).argmin())
            a, b = points[leg : leg + 2].tolist()
            point = touching(a, b, centre, discs.radii_m[disc])
            point = nearest_on_leg(a, b, centre) if point is None else point
            order.insert(leg + 1, disc)
            points = np.concatenate([points[: leg + 1], [point], points[leg + 1 :]])
            missed_m = np.minimum(missed_m, discs.missed_m(left, [(a, point), (point, b)]))
            left, missed_m = left[missed_m > 0], missed_m[missed_m > 0]


def _union(sets: Iterable[int]) -> int:
    return functools.reduce(operator.or_, sets, 0)


class _Window:
    """The legs nearest a centre. Each stretch that stays is contracted to one leg, a bridge."""

    def __init__(
        self,
        discs: _Discs,
        whole: _Path,
        met: list[int],
        centre: complex,
        worthwhile_m: float,
        rng: random.Random,
    ) -> None:
        self._discs, self._whole, self._whole_met = discs, whole, met
        self._centre, self._worthwhile_m, self._rng = centre, worthwhile_m, rng
        z = np.array(whole.points)
        nearest = gaps_m(z[:-1], z[1:], np.array([centre]))[:, 0].argsort(kind="stable")
        legs = set(nearest[:WINDOW_LEGS].tolist())
        self._wanted = discs.all & ~_union(met[leg] for leg in nearest[WINDOW_LEGS:].tolist())
        places = sorted(legs | {leg + 1 for leg in legs})
        self._path = _Path([whole.discs[k] for k in places], [whole.points[k] for k in places])
        # The corners that stay, with their places in the whole; and the bridges' other ends.
        self._fixed = {whole.discs[k]: k for k in (places[0], places[-1])}
        self._mate: dict[int, int] = {}
        for i, j in itertools.pairwise(places):
            if i not in legs:
                a, b = whole.discs[i], whole.discs[j]
                self._mate[a], self._mate[b], self._fixed[a], self._fixed[b] = b, a, i, j
        self._met: dict[tuple[complex, complex], int] = {}
        self._learn([(whole.points[k], whole.points[k + 1]) for k in legs], [met[k] for k in legs])

    def try_one(self, allowed_m: float) -> None:
        """It is taken unless it is longer by more than is allowed."""
        path = _Path(self._path.discs[:], self._path.points[:])
        touched = self._ruin(path)
        if (chance := self._rng.random()) < REVERSING + MOVING:
            touched |= self._reconnect(path, touched, moves=chance < MOVING)
        if self._recreate(path, touched, allowed_m):
            self._path, (_, new) = path, self._known(path)
            self._learn(new, self._discs.met_by(new))

    def spliced(self) -> tuple[_Path, list[int]]:
        """The whole path, and the set that each of its legs meets."""
        (discs, points), whole, old = self._path, self._whole, self._whole_met
        first, last = self._fixed[discs[0]], self._fixed[discs[-1]]
        path, met = _Path(whole.discs[: first + 1], whole.points[: first + 1]), old[:first]
        for k, (a, b) in enumerate(itertools.pairwise(discs)):
            if self._mate.get(a) == b:
                i, j = self._fixed[a], self._fixed[b]
                part, step = (slice(i + 1, j + 1), 1) if i < j else (slice(j, i), -1)
                path.discs.extend(whole.discs[part][::step])
                path.points.extend(whole.points[part][::step])
                met += old[min(i, j) : max(i, j)][::step]
            else:
                path.discs.append(b)
                path.points.append(points[k + 1])
                met.append(self._met[points[k], points[k + 1]])
        path.discs.extend(whole.discs[last + 1 :])
        path.points.extend(whole.points[last + 1 :])
        return path, met + old[last:]

    def _learn(self, legs: Sequence[tuple[complex, complex]], sets: list[int]) -> None:
        for (a, b), met in zip(legs, sets, strict=True):
            self._met[a, b] = self._met[b, a] = met

    def _legs(self, path: _Path) -> list[int]:
        """Those that are no bridge, by their first corner."""
        mate, discs = self._mate.get, path.discs
        return [k for k in range(len(discs) - 1) if mate(discs[k]) != discs[k + 1]]

    def _known(self, path: _Path) -> tuple[int, list[tuple[complex, complex]]]:
        """The set that the legs of earlier paths meet, and the other legs."""
        points, met, new = path.points, 0, []
        for k in self._legs(path):
            if (own := self._met.get(leg := (points[k], points[k + 1]))) is None:
                new.append(leg)
            else:
                met |= own
        return met, new

    def _ruin(self, path: _Path) -> set[int]:
        """Returns the corners whose legs have changed."""
        rng, (discs, points), legs = self._rng, path, self._legs(path)
        leg = min(rng.choices(legs, k=2), key=lambda k: abs(points[k] - self._centre))
        spot = points[leg] + rng.random() * (points[leg + 1] - points[leg])
        free = [k for k, disc in enumerate(discs) if disc not in self._fixed]
        free.sort(key=lambda k: abs(points[k] - spot) * (1 + BLUR * rng.random()))
        touched = set()
        for k in sorted(free[: rng.randint(1, MOST_REMOVED)], reverse=True):
            del discs[k], points[k]
            touched.update(discs[k - 1 : k + 1])
        return touched

    def _reconnect(self, path: _Path, touched: set[int], moves: bool) -> set[int]:
        """At a gap and a leg near it: reverse what lies between, or move that elsewhere."""
        rng, (discs, z), legs = self._rng, path, self._legs(path)
        gap = rng.choice([k for k in legs if touched.issuperset(discs[k : k + 2])] or legs)
        if not (others := [k for k in legs if abs(k - gap) > 1]):
            return set()
        a, b = (z[gap + 1], z[gap]) if moves else (z[gap], z[gap + 1])

        def added_m(k: int) -> float:
            saved_m = abs(z[k] - z[k + 1]) * (1 + BLUR * rng.random())
            return abs(a - z[k]) + abs(b - z[k + 1]) - saved_m

        i, j = sorted((gap, min(others, key=added_m)))
        if not moves:
            path.reverse(i, j)
            return {*discs[i : i + 2], *discs[j : j + 2]}
        # What lies between is closed into a loop, which is opened where it is cheapest to join.
        outside = [(k, z[k], z[k + 1], abs(z[k] - z[k + 1])) for k in legs if not i <= k <= j]
        ways = [
            (abs(c - first) + abs(last - d) - leg_m - abs(first - last), cut, into, step)
            for cut in legs
            if i < cut < j
            for first, last, step in ((z[cut + 1], z[cut], 1), (z[cut], z[cut + 1], -1))
            for into, c, d, leg_m in outside
        ]
        if not ways:
            return set()
        _, cut, into, step = min(ways)
        touched = {disc for k in (i, j, cut, into) for disc in discs[k : k + 2]}
        order = [*range(i + 1), *range(j + 1, len(z))]
        at = order.index(into) + 1
        order[at:at] = [*range(cut + 1, j + 1), *range(i + 1, cut + 1)][::step]
        discs[:], z[:] = [discs[k] for k in order], [z[k] for k in order]
        return touched

    def _recreate(self, path: _Path, touched: set[int], allowed_m: float) -> bool:
        """Whether it meets every disc again, and is new and short enough."""
        rng, now_m = self._rng, self._path.length_m
        chance, tightened, kept = rng.random(), False, set[int]()
        for _ in range(MOST_LOOKS):
            met, new = self._known(path)
            missed = []
            if len(unsure := self._discs.listed(self._wanted & ~met)):
                missed_m = self._discs.missed_m(unsure, new)
                missed = unsure[missed_m.argsort()[np.count_nonzero(missed_m <= 0) :]].tolist()
            if tightened and not missed:
                return True
            if not tightened and chance < SHUFFLING:
                rng.shuffle(missed)
            elif not tightened and chance < SHUFFLING + NEAREST_FIRST:
                missed.reverse()
            added = self._insert(path, missed[: -INSERTIONS - 1 : -1], touched)
            kept |= added if tightened else set()  # or the same discs would be lost again
            if len(missed) > INSERTIONS:
                continue
            self._tighten(path, touched, kept)
            if not tightened:
                self._tighten(path, self._uncross(path), kept)
            longer_m = path.length_m - now_m
            if longer_m >= allowed_m or abs(longer_m) < self._worthwhile_m / 100:
                break
            tightened, touched = True, set()
        return False

    def _insert(self, path: _Path, missed: list[int], touched: set[int]) -> set[int]:
        """A corner for each that is still missed when its turn comes. Returns those."""
        (discs, z), added = path, set()
        new: list[tuple[complex, complex]] = []
        for disc in missed:
            centre, radius_m = self._discs.centres[disc], self._discs.radii_m[disc]
            for a, b in new:
                if abs(nearest_on_leg(a, b, centre) - centre) <= radius_m:
                    break
            else:
                if place := self._cheapest_corner(path, centre, radius_m):
                    leg, point = place
                    a, b = z[leg : leg + 2]
                    new = [(a, point), (point, b), *(each for each in new if each != (a, b))]
                    discs.insert(leg + 1, disc)
                    z.insert(leg + 1, point)
                    touched.update(discs[leg : leg + 3])
                    added.add(disc)
        return added

    def _cheapest_corner(
        self, path: _Path, centre: complex, radius_m: float
    ) -> tuple[int, complex] | None:
        """None if a leg turns out to meet the disc."""
        z, best, best_m = path.points, None, math.inf
        away_m = [abs(point - centre) for point in z]
        by_centre = [
            (away_m[k] + away_m[k + 1] - abs(z[k] - z[k + 1]), k) for k in self._legs(path)
        ]
        by_centre.sort()
        for by_m, leg in by_centre[:3]:
            if by_m - best_m >= min(2 * radius_m, 2.5 * by_centre[0][0]):
                break
            a, b = z[leg], z[leg + 1]
            if (point := touching(a, b, centre, radius_m)) is None:
                return None
            added_m = abs(a - point) + abs(b - point) - abs(a - b)
            if (added_m := added_m * (3 if self._rng.random() < BLINKING else 1)) < best_m:
                best, best_m = (leg, point), added_m
        return best

    def _uncross(self, path: _Path) -> set[int]:
        """One 2-opt exchange at a new leg, if any pays. Returns the corners that it touches."""
        discs, z = path
        legs = [(k, z[k], z[k + 1], abs(z[k] - z[k + 1])) for k in self._legs(path)]
        for i, a, b, leg_m in legs:
            if (a, b) not in self._met:
                for j, c, d, other_m in legs:
                    if abs(a - c) + abs(b - d) < leg_m + other_m - self._worthwhile_m and i != j:
                        path.reverse(min(i, j), max(i, j))
                        return {*discs[i : i + 2], *discs[j : j + 2]}
        return set()

    def _tighten(self, path: _Path, touched: set[int], kept: set[int]) -> None:
        """Move these corners, and then their neighbours, while that pays. Needless ones go."""
        (discs, z), fixed = path, self._fixed
        waiting = [disc for disc in discs if disc in touched and disc not in fixed]
        for disc in waiting:
            if disc not in discs:
                continue
            k, centre = discs.index(disc), self._discs.centres[disc]
            a, old, b = z[k - 1 : k + 2]
            neighbours = [discs[k - 1], discs[k + 1]]
            point = touching(a, b, centre, self._discs.radii_m[disc])
            if point is None and disc not in kept:
                del discs[k], z[k]
                saved_m = math.inf
            else:
                new = nearest_on_leg(a, b, centre) if point is None else point
                saved_m = abs(a - old) + abs(b - old) - abs(a - new) - abs(b - new)
                z[k] = new if saved_m > self._worthwhile_m / 100 else old
                for other in (k - 1, k + 1) if point is not None else ():
                    if joined_m := self._join(path, k, other):
                        saved_m += joined_m
                        neighbours = [discs[2 * k - other], discs[2 * other - k]]
            if saved_m > self._worthwhile_m and len(waiting) < MOST_MOVES:
                waiting += [it for it in neighbours if it not in fixed and it not in waiting[-2:]]

    def _join(self, path: _Path, k: int, other: int) -> float:
        """Move two corners to where their circles cross, which neither could do alone.

        Returns what that saves.
        """
        (discs, z), centres, radii_m = path, self._discs.centres, self._discs.radii_m
        one, two, between_m = discs[k], discs[other], abs(z[k] - z[other])
        if two in self._fixed or not 0 < between_m < CLOSE * radii_m[one]:
            return 0.0
        point = crossing(centres[one], radii_m[one], centres[two], radii_m[two], z[k])
        if point is None:
            return 0.0
        a, b = z[2 * k - other], z[2 * other - k]
        saved_m = abs(a - z[k]) + between_m + abs(b - z[other]) - abs(a - point) - abs(b - point)
        if saved_m > 0:
            z[k] = z[other] = point
        return max(saved_m, 0.0)
