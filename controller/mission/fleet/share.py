"""The rover's share of the nodes: which word of the dispatcher's it takes, and what it reports."""

import math
from collections.abc import Collection

from controller.mission import actions as do
from controller.mission.event_names import EventName
from controller.mission.fleet.lease import Lease
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.peers.messages import MOST_AHEAD, DispatcherStatus, Holdings, Learnt, Shares
from controller.mission.peers.roster import Roster

LONGEST_REPORT_S = 300.0
APART_S, APART_S_A_NODE = 1.0, 0.01  # between two reports, which a large share makes long


def is_sound(shares: Shares) -> bool:
    """Whether it gives no node to two rovers."""
    nodes = [node_id for share in shares.rovers.values() for node_id in share.nodes]
    return len(nodes) == len(set(nodes))


class ShareKeeper:
    def __init__(
        self, name: str, machine: Machine, nodes: NodeTable, roster: Roster, lease: Lease
    ) -> None:
        self._roster = roster
        self._name, self._machine, self._nodes, self._lease = name, machine, nodes, lease
        self.number = 0  # of the last shares that it has taken up
        self._restarted = True  # so that the same ones may be taken up again
        self._offer: Shares | None = None
        self._dispatcher: DispatcherStatus | None = None
        self._gone_run, self._is_live = "", False
        self._let_go: Collection[str] = ()
        self._holdings: Holdings | None = None  # as last reported on this connection
        self._told: object = None  # what the last report went by
        self._told_s = -math.inf

    @property
    def has_dispatcher(self) -> bool:
        return self._dispatcher is not None and self._dispatcher.run != self._gone_run

    @property
    def wake_s(self) -> float:
        if not (self._lease.linked and self._lease.is_held):
            return math.inf
        every_s = min(self._lease.lease_s, LONGEST_REPORT_S)
        wait_s = APART_S + APART_S_A_NODE * len(self._nodes.share or ())
        return self._told_s + max(wait_s, every_s * (self._told == self._gist))

    def restore(self, number: int) -> None:
        self.number = number

    def link(self) -> None:
        self._offer = self._dispatcher = self._holdings = None
        self._gone_run, self._told_s = "", -math.inf

    def offer(self, shares: Shares) -> None:
        least = self.number + (not self._restarted)
        if least <= shares.number <= self.number + MOST_AHEAD and is_sound(shares):
            self._offer = shares

    def note_dispatcher(self, status: DispatcherStatus, retained: bool) -> None:
        if status.active_s is not None:
            self._dispatcher, self._is_live = status, not retained
            self._gone_run *= retained

    def note_will(self, run: str) -> None:
        if not self._dispatcher or run == self._dispatcher.run:
            self._gone_run = run

    def review(self) -> set[str]:
        """Returns the nodes that have come into its share, or left it."""
        changed, offer, status = set[str](), self._offer, self._dispatcher
        # Shares count only if the dispatcher's own heartbeat names them.
        named = offer and status and offer.number == status.shares and offer.digest == status.digest
        if offer and named and self._lease.is_held and self._is_current(offer):
            own = offer.rovers.get(self._name)
            # After a restart, its journal knows more of these nodes than they came with.
            learnt = offer.learnt if offer.number > self.number else {}
            self._offer, self.number, self._restarted = None, offer.number, False
            node_ids = own.nodes if own and own.lease == self._lease.id else ()
            changed = self._take_up(node_ids, learnt, "the dispatcher has divided the nodes")
        if self._machine.now_s >= self.wake_s:
            self._report()
        return changed

    def lose(self) -> set[str]:
        self._offer, self._restarted = None, False
        return self._take_up((), {}, "it has been cut off for too long")

    def _is_current(self, offer: Shares) -> bool:
        """A broker may have gone back to an old save. The other rovers then know of later ones."""
        peers = self._roster.peers.values()
        return self._is_live or (
            self._roster.is_sure and all(it.claim.shares <= offer.number for it in peers)
        )

    def _take_up(self, node_ids: Collection[str], learnt: dict[str, Learnt], why: str) -> set[str]:
        before, share = self._nodes.share or frozenset(), frozenset(node_ids)
        self._told_s = -math.inf
        if share != before:
            self._let_go = sorted(before - share)
            self._nodes.take_share(share, learnt, self._machine.now_s)
            counts = f"{len(share - before)} new, and {len(before - share)} given up"
            self._machine.say(EventName.SHARE, f"{why}: it has {len(share)}, with {counts}")
        return set(share ^ before)

    @property
    def _gist(self) -> object:
        return self._nodes.beams, len(self._nodes.set_aside)

    def _report(self) -> None:
        own = sorted(self._nodes.share or ())
        self._told, self._told_s = self._gist, self._machine.now_s
        learnt = self._nodes.learnt([*own, *self._let_go])
        holdings = Holdings(
            lease=self._lease.id, shares=self.number, nodes=tuple(own), learnt=learnt
        )
        if holdings != self._holdings:
            self._holdings = holdings
            self._machine.ask(do.Tell(holdings))
