"""Which nodes go before the others: those that are nearly empty, or have asked by `within_s`."""

import bisect
import itertools
import math
from typing import NamedTuple

from controller.mission.nodes.estimate import NodeEstimate
from controller.mission.nodes.estimators import SHORT_LIFE_S
from controller.mission.nodes.index import NodeIndex
from controller.units import duration

NEARLY_EMPTY, RELIEVED = 0.05, 0.2  # of the capacity
SOON_S = 3600.0  # until this long is left of its `within_s`, a node only has a deadline
IN_BEAM_S = 1.0
REVIEWS_APART_S, ASKS_AGAIN_S = 5.0, 30.0
TURNS_BETWEEN = 3  # of the nodes that it passed, before it may go first again, so that none starves
FORECAST_WAITS_S = 900.0


class Passed(NamedTuple):
    """The nodes that were waiting when one went first."""

    below: int  # their numbers in the queue are lower
    ordinary: int  # how many of them had not lately gone first themselves


class Urgency:
    """A node that has gone first cannot do so again until some that it passed have had a turn."""

    def __init__(self, index: NodeIndex) -> None:
        self._index = index
        self._given_j: dict[str, float] = {}  # to each urgent node, since it became so
        self._passed: dict[str, Passed] = {}
        self._foreseen: set[str] = set()  # those that last went first on a forecast alone
        self.wake_s = math.inf

    @property
    def ids(self) -> set[str]:
        return set(filter(self.__contains__, self._given_j))

    def __contains__(self, node_id: str) -> bool:
        estimate = self._index.get(node_id) if node_id in self._given_j else None
        if not estimate or not _can_be_served(estimate):
            return False
        enough_j = RELIEVED * estimate.node.capacity_j
        pressing = estimate.due_s is not None or estimate.level_j < enough_j
        return pressing and self._given_j[node_id] < enough_j

    def is_held_back(self, node_id: str) -> bool:
        """As of the last review: it has gone first, and now waits like any other."""
        return node_id in self._passed and node_id not in self._given_j

    def drain_w(self, estimate: NodeEstimate) -> float:
        """For its deadline. An urgent node whose drain is not known is taken to drain quickly."""
        if estimate.drain.watts or estimate.node.id not in self:
            return estimate.drain.watts
        return estimate.node.capacity_j / SHORT_LIFE_S

    def least_left_s(self, node_id: str) -> float:
        """A forecast may be wrong, so a node that says it is urgent comes before one foreseen."""
        waits = node_id in self._foreseen and bool(self.ids - self._foreseen)
        return FORECAST_WAITS_S * waits

    def credit(self, node_id: str, joules: float) -> None:
        if node_id in self._given_j:
            self._given_j[node_id] += joules
            self._retire(node_id)

    def review(self, now_s: float) -> list[str]:
        """Why, for each node that has become urgent."""
        self.wake_s = math.inf
        for node_id in list(self._given_j):
            self._retire(node_id)
        self._passed = {
            i: it for i, it in self._passed.items() if self._has_passed_a_waiting_node(i)
        }
        self._foreseen &= self._passed.keys() | self._given_j.keys()
        ordinary = self._ordinary()
        return [why for it in self._index.own.values() if (why := self.heed(it, now_s, ordinary))]

    def heed(
        self, estimate: NodeEstimate, now_s: float, ordinary: list[int] | None = None
    ) -> str | None:
        """Why, if this node has become urgent."""
        node_id = estimate.node.id
        self._retire(node_id)
        if node_id in self._given_j or estimate.read_s is None or estimate.foreign:
            return None
        low_s, due_s = _nearly_empty_s(estimate), estimate.due_s
        from_s = min(low_s, math.inf if due_s is None else due_s - SOON_S)
        if from_s > now_s or estimate.sent_j(now_s - IN_BEAM_S):
            self.wake_s = min(self.wake_s, max(from_s, now_s + REVIEWS_APART_S))
            return None
        if not _can_be_served(estimate):
            return None
        says_so = estimate.energy_j <= _nearly_empty_j(estimate) or low_s > now_s
        if self._must_wait(node_id, ordinary) and not (says_so and node_id in self._foreseen):
            self.wake_s = min(self.wake_s, now_s + ASKS_AGAIN_S)
            return None
        self._given_j[node_id] = 0.0
        (self._foreseen.discard if says_so else self._foreseen.add)(node_id)
        if due_s is None or low_s <= now_s:
            return f"{node_id} is {'nearly ' * (estimate.level_at_j(now_s) > 0)}empty"
        return f"{node_id} asks to be reached within {duration(due_s - now_s)}"

    def _retire(self, node_id: str) -> None:
        if node_id in self._given_j and node_id not in self:
            below = max(self._index.wanting.values(), default=-1) + 1
            self._passed[node_id] = Passed(below, len(self._ordinary()))
            del self._given_j[node_id]

    def _ordinary(self) -> list[int]:
        """The numbers of the waiting nodes that have not lately gone first themselves."""
        return [
            number
            for node_id, number in self._index.wanting.items()
            if node_id not in self._passed and node_id not in self._given_j
        ]

    def _has_passed_a_waiting_node(self, node_id: str) -> bool:
        if not (passed := self._passed.get(node_id)):
            return False
        longest_waiting = itertools.islice(self._index.wanting.items(), 2)
        return any(other != node_id and number < passed.below for other, number in longest_waiting)

    def _must_wait(self, node_id: str, ordinary: list[int] | None) -> bool:
        if not self._has_passed_a_waiting_node(node_id):
            return False
        below, at_first = self._passed[node_id]
        waiting = bisect.bisect_left(self._ordinary() if ordinary is None else ordinary, below)
        return at_first - waiting < TURNS_BETWEEN


def _can_be_served(estimate: NodeEstimate) -> bool:
    return estimate.asks and not (estimate.set_aside or estimate.deferred)


def _nearly_empty_j(estimate: NodeEstimate) -> float:
    return NEARLY_EMPTY * estimate.node.capacity_j * (1 + 1e-9)


def _nearly_empty_s(estimate: NodeEstimate) -> float:
    spare_j = estimate.level_j - _nearly_empty_j(estimate)
    if spare_j <= 0:
        return -math.inf
    drain_w = estimate.drain.watts
    return estimate.reckoned_s + spare_j / drain_w if drain_w else math.inf
