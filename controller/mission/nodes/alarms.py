"""`node_empty` and `node_at_risk`: once for each node's trouble, and rationed for the site."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.mission.nodes.estimate import NodeEstimate
from controller.mission.nodes.estimators import Drain
from controller.mission.nodes.index import NodeIndex, notice_about
from controller.mission.nodes.lifetime import Lifetime, lifetime_of
from controller.units import duration

IN_A_ROW, APART_S = 5, 1800.0  # notices of one kind; and between them from then on
RECOVERED = 0.1  # of the capacity: a reading that has risen so far ends the node's trouble
SAFE_FOR_S = 3600.0  # and so does this long out of danger
# A new plan may yet save a node, so a risk must last this long, or this share of the time left.
CONFIRM_S, CONFIRM_SHARE = 30.0, 0.05
CATCH_UP_S = 30.0  # after a start, for the reports that the broker has kept


@dataclass
class _Alarm:
    """One kind. Nodes that have to wait for a notice share one."""

    raised: dict[str, float] = field(default_factory=dict)  # with each one's lowest reading since
    untold: dict[str, None] = field(default_factory=dict)
    paid_s: float = -math.inf  # the notices so far are paid for by then

    def raise_for(self, estimate: NodeEstimate) -> None:
        if (node_id := estimate.node.id) not in self.raised:
            self.raised[node_id], self.untold[node_id] = estimate.energy_j, None

    def heed(self, estimate: NodeEstimate, out_of_trouble: bool) -> None:
        """Only a reading counts, since a node may gain nothing from a beam."""
        if (node_id := estimate.node.id) in self.raised:
            self.raised[node_id] = lowest_j = min(self.raised[node_id], estimate.energy_j)
            rise_j = estimate.energy_j - lowest_j
            if out_of_trouble and rise_j >= RECOVERED * estimate.node.capacity_j:
                del self.raised[node_id]

    def take(self, now_s: float) -> list[str]:
        if not self.untold or now_s < self.paid_s:
            return []
        self.paid_s = max(self.paid_s, now_s - (IN_A_ROW - 1) * APART_S) + APART_S
        told, self.untold = list(self.untold), {}
        return told


class NodeAlarms:
    def __init__(self, index: NodeIndex) -> None:
        self._index = index
        self.lifetimes: dict[str, Lifetime] = {}
        self._drains: dict[str, Drain] = {}  # for a policy that learns none
        self._read_s: dict[str, float | None] = {}
        self._began_s = math.inf
        self.empty: set[str] = set()
        self.at_risk: set[str] = set()
        self._late_s: dict[str, float] = {}  # since when the rover is expected too late for each
        self._safe_s: dict[str, float] = {}  # and since when no longer
        self._empty, self._risk = _Alarm(), _Alarm()
        self.due_s = math.inf

    def catch_up(self, now_s: float) -> float:
        """Take in the nodes that have changed. Returns when the first of them runs empty."""
        self._began_s, first_s = min(self._began_s, now_s), math.inf
        for node_id in self._index.take_unwatched():
            if not (estimate := self._index.own.get(node_id)):
                self._forget(node_id)
                continue
            fresh = self._read_s.get(node_id) != estimate.read_s
            self._read_s[node_id] = estimate.read_s
            life = lifetime_of(estimate, self._drain(estimate, fresh))
            if fresh:
                self._empty.heed(estimate, life.empty_s > now_s)
                self._risk.heed(estimate, node_id not in self._late_s)
                if life.empty_s > now_s:
                    self.empty.discard(node_id)
                if estimate.read_s is not None and not estimate.energy_j:
                    self._run_empty(node_id, now_s)  # whatever it has been sent since
                    first_s = min(first_s, now_s)
            self.lifetimes[node_id] = life
            if node_id not in self.empty:
                first_s = min(first_s, life.empty_s, max(life.neglected_s, now_s))
        return first_s

    def judge(
        self, now_s: float, dead: Iterable[str], late: Iterable[str], why: Callable[[str], str]
    ) -> list[Notice]:
        """The `dead` have run empty, and the `late` will before the rover comes."""
        self.due_s = math.inf
        for node_id in dead:
            self._run_empty(node_id, now_s)
        self._follow({i: self._late_s.get(i, now_s) for i in late if i not in self.empty}, now_s)
        notices = []
        if node_ids := self._empty.take(now_s):
            reason = _how_it_is_known(self._index[node_ids[0]], now_s)
            notices.append(self._notice(EventName.NODE_EMPTY, node_ids, reason))
        if node_ids := self._risk.take(now_s):
            node_ids.sort(key=self.lifetimes.__getitem__)
            left = duration(self.lifetimes[node_ids[0]].empty_s - now_s)
            reason = f"will be empty in {left}, and {why(node_ids[0])}"
            notices.append(self._notice(EventName.NODE_AT_RISK, node_ids, reason))
        for alarm in (self._empty, self._risk):
            if alarm.untold:
                self.due_s = min(self.due_s, alarm.paid_s)
        return notices

    def _run_empty(self, node_id: str, now_s: float) -> None:
        if node_id not in self.empty and self._is_current(node_id, now_s):
            self.empty.add(node_id)
            self._empty.raise_for(self._index[node_id])
            self._empty.raised[node_id] = 0.0

    def _follow(self, late_s: Mapping[str, float], now_s: float) -> None:
        self._late_s = dict(late_s)
        for node_id in self.at_risk - late_s.keys():
            self.at_risk.remove(node_id)
            self._safe_s[node_id] = now_s
            if self._risk.untold.pop(node_id, False) is None:  # so nobody has heard of it
                self._risk.raised.pop(node_id, None)
        for node_id, since_s in list(self._safe_s.items()):
            if node_id in late_s or node_id in self.empty:
                del self._safe_s[node_id]
            elif now_s >= since_s + SAFE_FOR_S:
                del self._safe_s[node_id]
                self._risk.raised.pop(node_id, None)
        for node_id, since_s in late_s.items():
            if node_id in self.at_risk or not self._is_current(node_id, now_s):
                continue
            left_s = self.lifetimes[node_id].empty_s - since_s
            if self._is_past(since_s + min(CONFIRM_S, CONFIRM_SHARE * left_s), now_s):
                self.at_risk.add(node_id)
                self._risk.raise_for(self._index[node_id])

    def _is_current(self, node_id: str, now_s: float) -> bool:
        """A reading from the journal may be about to be replaced."""
        read_s = self._read_s[node_id] or 0.0
        return read_s >= self._began_s or self._is_past(self._began_s + CATCH_UP_S, now_s)

    def _is_past(self, due_s: float, now_s: float) -> bool:
        if now_s < due_s:
            self.due_s = min(self.due_s, due_s)
        return now_s >= due_s

    def _drain(self, estimate: NodeEstimate, fresh: bool) -> Drain:
        if estimate.policy.learn:
            return estimate.drain
        drain = self._drains.setdefault(estimate.node.id, Drain())
        if estimate.credit_j or estimate.was_lit:
            drain.interrupt()
        elif fresh and estimate.read_s is not None:
            drain.read(estimate.read_s, estimate.energy_j, estimate.node.capacity_j)
        return drain

    def _notice(self, event: EventName, node_ids: list[str], reason: str) -> Notice:
        first = "the first " * (len(node_ids) > 1)
        return notice_about([self._index[i].node for i in node_ids], event, first + reason)

    def _forget(self, node_id: str) -> None:
        self.empty.discard(node_id)
        self.at_risk.discard(node_id)
        own = self.lifetimes, self._drains, self._read_s, self._late_s, self._safe_s
        alarms = self._empty.raised, self._empty.untold, self._risk.raised, self._risk.untold
        for members in (*own, *alarms):
            members.pop(node_id, None)


def _how_it_is_known(estimate: NodeEstimate, now_s: float) -> str:
    if not estimate.energy_j:
        return "reports that it is empty"
    share = estimate.energy_j / estimate.node.capacity_j
    ago = duration(now_s - (estimate.read_s or 0.0))
    return f"has run empty, to judge by its drain; it reported {share:.0%} {ago} ago"
