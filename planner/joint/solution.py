"""The search's working solution: a route, and the beams along it."""

from dataclasses import dataclass

import numpy as np

from planner.geometry import Bools, Complexes, Floats, Ints


def sums(label: Ints, value: Floats, labels: int) -> Floats:
    """Of the values with each label."""
    return np.bincount(label, value, labels).astype(float, copy=False)


@dataclass(frozen=True)
class Beams:
    stop: Ints  # index of a point
    heading_rad: Floats
    seconds: Floats

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Beams":
        return Beams(self.stop[chosen], self.heading_rad[chosen], self.seconds[chosen])

    def __len__(self) -> int:
        return len(self.stop)

    def __add__(self, other: "Beams") -> "Beams":
        return Beams(
            np.concatenate([self.stop, other.stop]),
            np.concatenate([self.heading_rad, other.heading_rad]),
            np.concatenate([self.seconds, other.seconds]),
        )

    def renumbered(self, new_index: Ints) -> "Beams":
        return Beams(new_index[self.stop], self.heading_rad, self.seconds)

    def seconds_by_point(self, count: int) -> Floats:
        return sums(self.stop, self.seconds, count)


@dataclass(frozen=True)
class Entries:
    """A sparse matrix: the watts that each beam gives to each node that it holds."""

    beam: Ints
    node: Ints
    watts: Floats

    def __getitem__(self, chosen: Ints | Bools) -> "Entries":
        return Entries(self.beam[chosen], self.node[chosen], self.watts[chosen])

    def of(self, beams: Ints, count: int) -> "Entries":
        """Of some of the `count` beams, which are then numbered in the order given."""
        number = np.full(count, -1)
        number[beams] = np.arange(len(beams))
        number = number[self.beam]
        (kept,) = (number >= 0).nonzero()
        kept = kept[number[kept].argsort(kind="stable")]
        return Entries(number[kept], self.node[kept], self.watts[kept])

    def got_j(self, seconds: Floats, nodes: int) -> Floats:
        return sums(self.node, self.watts * seconds[self.beam], nodes)


@dataclass(frozen=True)
class Solution:
    """Points from the start to the base, and beams that meet every demand. Never changed."""

    points: Complexes
    pinned: Bools  # the two ends, and each recharge
    ahead_j: Floats  # of each leg
    back_j: Floats  # of each leg, if it were driven backwards
    beams: Beams
    got_j: Floats  # by node
    in_trips: bool  # whether each trip is meant to fit the battery
