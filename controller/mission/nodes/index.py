"""All the estimates, by id and by status. Each change passes through here, and is noted."""

from collections.abc import ItemsView, Iterable, Iterator, Sequence
from contextlib import contextmanager

from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.mission.nodes.estimate import NodeEstimate
from controller.site.model import SiteNode
from planner.problem import MAX_NODES

NAMED = 10  # in one notice
FLAGS = {
    EventName.GAVE_UP: "no gain is reported, whatever is sent",
    EventName.GAINS_AGAIN: "a rise is reported, so the rover will try again",
    EventName.OTHER_SIDE: "no gain is reported, so the rover will try from another side",
    EventName.SILENT: "no report has come for too long",
    EventName.HEARD: "reports come again",
}


def notice_about(nodes: Sequence[SiteNode], event: EventName, reason: str) -> Notice:
    """One for all of them, at the first one's place."""
    named = tuple(node.id for node in nodes[:NAMED])
    more = f" and {len(nodes) - NAMED} more" * (len(nodes) > NAMED)
    place = nodes[0].x, nodes[0].y
    return Notice(event, f"{', '.join(named)}{more}: {reason}", place=place, nodes=named)


class NodeIndex:
    def __init__(
        self, estimates: Iterable[NodeEstimate], share: frozenset[str] | None = None
    ) -> None:
        """In a fleet, the rover serves only the nodes of its `share`, and follows the rest."""
        self._estimates: dict[str, NodeEstimate] = {}
        self.share = share
        self.own: dict[str, NodeEstimate] = {}
        self.wanting: dict[str, int] = {}  # a queue, with each one's number
        self._queued = 0
        # Dicts serve as sets that keep their order.
        self.set_aside: dict[str, None] = {}
        self.silent: dict[str, None] = {}
        self.requests = 0  # how often a node has begun to want charge, or asked for more
        self.unsaved: dict[str, NodeEstimate] = {}
        self.urgent: set[str] = set()  # of those, the ones that may not be said a second time
        # So that a retained report does not revive them.
        self.forgotten: dict[str, NodeEstimate] = {}
        self._unreviewed: dict[str, NodeEstimate] = {}
        self._unwatched: dict[str, None] = {}
        self._flagged: dict[EventName, dict[str, SiteNode]] = {}
        self._notices: list[Notice] = []
        for estimate in estimates:
            self.add(estimate)

    def __len__(self) -> int:
        return len(self._estimates)

    def __getitem__(self, node_id: str) -> NodeEstimate:
        return self._estimates[node_id]

    def get(self, node_id: str) -> NodeEstimate | None:
        return self._estimates.get(node_id)

    def items(self) -> ItemsView[str, NodeEstimate]:
        return self._estimates.items()

    def add(self, estimate: NodeEstimate) -> None:
        self._estimates[estimate.node.id] = estimate
        estimate.foreign = self.share is not None and estimate.node.id not in self.share
        self.forgotten.pop(estimate.node.id, None)
        self._file(estimate)

    def forget(self, node_id: str) -> None:
        self.forgotten[node_id] = self.unsaved[node_id] = self._estimates.pop(node_id)
        self.urgent.add(node_id)
        self._unwatched[node_id] = None
        for members in (self.own, self.wanting, self.set_aside, self.silent, self._unreviewed):
            members.pop(node_id, None)
        if len(self.forgotten) > MAX_NODES:
            oldest = next(iter(self.forgotten))
            del self.forgotten[oldest]
            self.unsaved.pop(oldest, None)

    @contextmanager
    def editing(self, node_id: str) -> Iterator[NodeEstimate]:
        estimate = self._estimates[node_id]
        given_up, sides, silent = estimate.given_up, len(estimate.shaded_deg), estimate.silent
        read_s, wanted = estimate.read_s, node_id in self.wanting
        demand_j = estimate.demand_j
        yield estimate
        self.unsaved[node_id] = estimate
        self._file(estimate)
        asks_more = estimate.stated and estimate.demand_j > demand_j
        if node_id in self.wanting and (asks_more or not wanted):
            self.requests += 1
            self.urgent.add(node_id)
        if estimate.foreign:
            return
        if estimate.given_up and not given_up:
            self._flag(EventName.GAVE_UP, node_id)
        elif given_up and not estimate.given_up and estimate.read_s != read_s:
            self._flag(EventName.GAINS_AGAIN, node_id)
        elif len(estimate.shaded_deg) > sides:
            self._flag(EventName.OTHER_SIDE, node_id)
        if estimate.silent != silent:
            self._flag(EventName.SILENT if estimate.silent else EventName.HEARD, node_id)

    def requeue(self, node_id: str) -> int:
        """Send it to the back of the queue. Returns its number there."""
        number = self._next_number()
        if self.wanting.pop(node_id, None) is not None:
            self.wanting[node_id] = number
        return number

    def take_unreviewed(self) -> Iterable[NodeEstimate]:
        unreviewed, self._unreviewed = self._unreviewed, {}
        return unreviewed.values()

    def take_unwatched(self) -> Iterable[str]:
        """The ids of those that have changed, or have been forgotten, for the alarms."""
        unwatched, self._unwatched = self._unwatched, {}
        return unwatched

    def say(self, event: EventName, reason: str) -> None:
        self._notices.append(Notice(event, reason))

    def take_notices(self) -> list[Notice]:
        """Nodes that were flagged alike share one."""
        for event, flagged in self._flagged.items():
            self._notices.append(notice_about([*flagged.values()], event, FLAGS[event]))
        notices, self._notices, self._flagged = self._notices, [], {}
        return notices

    def _next_number(self) -> int:
        self._queued += 1
        return self._queued - 1

    def _flag(self, event: EventName, node_id: str) -> None:
        self._flagged.setdefault(event, {})[node_id] = self._estimates[node_id].node

    def _file(self, estimate: NodeEstimate) -> None:
        node_id, asks, aside = estimate.node.id, estimate.asks, estimate.set_aside
        if not estimate.foreign:
            self.own[node_id] = self._unreviewed[node_id] = estimate
            self._unwatched[node_id] = None
        elif self.own.pop(node_id, None):
            self._unreviewed.pop(node_id, None)
            self._unwatched[node_id] = None
        if aside or not asks:
            self.wanting.pop(node_id, None)
        elif node_id not in self.wanting:
            self.wanting[node_id] = self._next_number()
        for members, belongs in (
            (self.set_aside, asks and aside),
            (self.silent, estimate.silent and not estimate.foreign),
        ):
            if belongs:
                members[node_id] = None
            else:
                members.pop(node_id, None)
