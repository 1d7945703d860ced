"""When the nodes are divided afresh: at once if a rover comes or goes, and seldom for load."""

import math
from collections.abc import Callable, Mapping, Sequence

from controller.dispatch.division import Division, Workload
from controller.mission.peers.messages import Learnt
from controller.site.model import Site, SiteNode

WORTH = 0.88  # a division must bring the busiest rover's load down to this share of itself
FIRST_WAIT_LEASES, LONGEST_FIRST_WAIT_S, LONGEST_WAIT_S = 2, 600.0, 6 * 3600.0
CHANGES_APART_S = 5.0  # for nodes that join or move, or that a rover cannot reach
BARRED_FOR_S = 6 * 3600.0
MOVED_M = 1.0


class Redivider:
    def __init__(self, sites: Sequence[Site], nodes: Callable[[], Sequence[SiteNode]]) -> None:
        assert sites[0].fleet
        self._sites, self._nodes = sites, nodes
        self._first_wait_s = min(FIRST_WAIT_LEASES * sites[0].fleet.lease_s, LONGEST_FIRST_WAIT_S)
        self.owners: dict[str, str] = {}
        self.loads: dict[str, float] = {}
        self.among: frozenset[str] = frozenset()
        self._workload: Workload | None = None
        self._places: dict[str, tuple[float, float]] = {}  # that the workload has
        self._barred: dict[tuple[str, str], float] = {}  # since when
        self._change: str | None = None
        self._divided_s, self._check_s, self._wait_s = -math.inf, -math.inf, self._first_wait_s

    @property
    def due_s(self) -> float:
        return self._divided_s + CHANGES_APART_S if self._change else self._check_s

    def note_node(self, node: SiteNode) -> None:
        place = self._places.get(node.id, (math.inf, 0.0))
        if self._workload and math.dist(place, (node.x, node.y)) > MOVED_M:
            self._workload, self._change = None, f"{node.id} has joined or moved"

    def note_unreachable(self, rover: str, node_id: str, now_s: float) -> None:
        if (rover, node_id) not in self._barred:
            self._barred[rover, node_id] = now_s
            self._change = f"{rover} cannot reach {node_id}"

    def forgive(self) -> None:
        """A rover that stood in the way has moved."""
        if self._barred:
            self._barred, self._change = {}, "a way has opened"

    def review(
        self, among: frozenset[str], learnt: Mapping[str, Learnt], now_s: float
    ) -> str | None:
        """Why the owners have changed, if they have."""
        if not among or (
            among == self.among and self._divided_s > -math.inf and now_s < self.due_s
        ):
            return None
        if among != self.among:
            changes = (("with", among - self.among), ("without", self.among - among))
            told = (f"{word} {', '.join(sorted(names))}" for word, names in changes if names)
            self._change = f"the fleet works {' and '.join(told)}"
            self._wait_s = self._first_wait_s
        self._barred = {
            it: at_s for it, at_s in self._barred.items() if now_s < at_s + BARRED_FOR_S
        }
        workload, why = self._current_workload(), self._change
        fits = self.owners.keys() == self._places.keys() and among.issuperset(self.owners.values())
        if fits and not why:
            division, why = self._rebalanced(workload, among, learnt), "the loads were uneven"
        else:
            division = workload.divide(among, learnt, self.owners, self._barred.keys())
        changed_hands = division.owners != self.owners
        self.owners, self.loads, self.among = division.owners, division.loads, among
        self._change, self._divided_s, self._check_s = None, now_s, now_s + self._wait_s
        return (why or "the nodes have changed") if changed_hands else None

    def _rebalanced(
        self, workload: Workload, among: frozenset[str], learnt: Mapping[str, Learnt]
    ) -> Division:
        """Each attempt doubles the wait for the next, and even loads halve it again."""
        present = workload.assess(self.owners, learnt)
        loads = [present.loads.get(name, 0.0) for name in among]
        if WORTH * max(loads) <= sum(loads) / len(loads):
            self._wait_s = max(self._wait_s / 2, self._first_wait_s)
            return present
        self._wait_s = min(2 * self._wait_s, LONGEST_WAIT_S)
        better = workload.divide(among, learnt, self.owners, self._barred.keys())
        return better if better.peak < WORTH * present.peak else present

    def _current_workload(self) -> Workload:
        if not self._workload:
            nodes = self._nodes()
            self._places = {node.id: (node.x, node.y) for node in nodes}
            self._workload = Workload(self._sites, nodes)
        return self._workload
