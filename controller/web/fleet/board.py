"""The dispatcher's side of the map. While nobody watches, it only notes readings and events."""

import dataclasses
import math
import time

from controller.dispatch.service import DispatchService
from controller.mission.actions import Notice
from controller.mission.nodes.estimate import NodeEstimate
from controller.mission.nodes.reports import DIGEST_BYTES
from controller.mission.outlook.prospect import ServiceTimes
from controller.mission.peers.messages import Learnt, RoverNews
from controller.mission.peers.roster import Contact
from controller.site.model import Site
from controller.web.board import Board, Event, Frame
from controller.web.figures import FleetFigures
from controller.web.fleet.feed import MOST_EVENTS, Published, RoverFeed
from controller.web.snapshots import NodeRow, node_row, peer_row, unplaced_of, whole_s

NOTHING_LEARNT = Learnt()
UNKNOWN_WAIT_S = 3600.0  # for a node whose rover is held or silent, or cannot reach it


class FleetBoard(Board):
    def __init__(self, site: Site, service: DispatchService, feed: RoverFeed, url: str) -> None:
        super().__init__(site, MOST_EVENTS)
        self.url, self._service, self._feed = url, service, feed
        self._dispatcher, self._now_s = service.dispatcher, 0.0
        self._untimed: list[Notice] = []
        self._shares: object = None
        self._owners: dict[str, str] = {}
        self._etas: dict[str, tuple[Published, float]] = {}  # and when each came
        self._times: tuple[object, ServiceTimes] = None, ServiceTimes({}, {}, (), None)

    def heard(self, node_id: str) -> None:
        if node_id in (nodes := self._dispatcher.nodes):
            self.rows.touch(node_id)
            self._history.note(nodes[node_id])

    def told(self, notice: Notice) -> None:
        self._counts[notice.event, notice.severity] += 1
        self._untimed.append(notice)

    def look(self, now_s: float) -> None:
        """After each step of the service."""
        self._now_s, self.inbox = now_s, self._service.inbox
        for name, event in self._feed.take_events():
            self._enter(Event(now_s, event.event, event.reason, name))
        for notice in self._untimed:
            self._enter(Event(now_s, notice.event, notice.reason))
        self._untimed.clear()
        for name, eta in self._feed.etas.items():
            if name not in self._etas or self._etas[name][0] is not eta:
                self._etas[name] = eta, now_s
        self._serve_viewers()

    def _frame(self, whole: bool) -> Frame:
        dispatcher, rows, channel = self._dispatcher, self.rows, self._feed.channel
        nodes, shares = dispatcher.nodes, dispatcher.ledger.shares
        if shares is not self._shares:
            self._shares = shares
            self._owners = {i: name for name, it in shares.rovers.items() for i in it.nodes}
            rows.start_again()
        service = self._service_times()
        (rows.refresh_all if whole else rows.refresh_some)(nodes, self._row)
        news, in_charge = dispatcher.news_of_the_rovers(), dispatcher.presence.is_active
        status = {
            "clock_s": self._now_s,
            "links": {
                "broker": "" if channel.up else channel.trouble or "not connected",
                "dispatcher": "" if in_charge else "not yet in charge",
            },
            "rovers": [self._rover(name, it) for name, it in news.items()],
            **unplaced_of(nodes),
        }
        figures = FleetFigures(channel.up, in_charge, len(nodes.ids), news, dict(self._counts))
        events = tuple(self._events)
        return Frame(status, None, events, rows.version, rows.behind, figures, service)

    def _service_times(self) -> ServiceTimes:
        """What the rovers that are heard from have published, on the dispatcher's clock."""
        peers = self._dispatcher.roster.peers
        heard = [it for name, it in self._etas.items() if peers[name].contact is Contact.LIVE]
        if heard != self._times[0]:
            times = ServiceTimes({}, {}, (), None)
            for message, came_s in heard:
                if not (eta := message.eta):
                    continue
                # The broker may have kept it for long, and only its date can tell.
                age_s = max(time.time() - eta.time.timestamp(), 0.0)
                sent_s = self._now_s - age_s if message.retained else came_s
                times.planned_s.update((i, sent_s + it) for i, it in eta.planned_s.items())
                times.estimated_s.update((i, sent_s + it) for i, it in eta.estimated_s.items())
            self._times = heard, times
        return self._times[1]

    def _rover(self, name: str, news: RoverNews) -> dict[str, object]:
        peer = self._dispatcher.roster.peers[name]
        beam = None if peer.lost else peer.claim.beam
        return peer_row(name, peer) | {
            "standing": news.state,
            "unfit": news.reason,
            "nodes": news.nodes,
            "load": news.load,
            "beam": beam and dataclasses.asdict(beam),
        }

    def _row(self, estimate: NodeEstimate) -> NodeRow:
        """The dispatcher hears the readings. What beams and drains have done, the rovers tell."""
        node = estimate.node
        learnt = self._dispatcher.ledger.learnt.get(node.id, NOTHING_LEARNT)
        row = node_row(estimate, self._now_s)._replace(
            share=self._owners.get(node.id, ""),
            drain_w=learnt.drain_w,
            flags=("unreachable",) * learnt.unreachable,
        )
        if estimate.read_s is None:
            return row
        last_heard = estimate.sequence.heard[-DIGEST_BYTES:].hex()
        credit_j = learnt.credit_j if learnt.heard.endswith(last_heard) else 0.0
        level_j = estimate.energy_j + credit_j - learnt.drain_w * (self._now_s - estimate.read_s)
        need_j = max(estimate.demand_j - credit_j, 0.0)
        percent = round(100 * min(max(level_j / node.capacity_j, 0.0), 1.0), 1)
        empty_s = self._now_s + level_j / learnt.drain_w if learnt.drain_w else math.inf
        times = self._times[1]
        asks = need_j > 1e-6 * node.capacity_j
        unknown_s = self._now_s + UNKNOWN_WAIT_S * asks
        comes_s = times.planned_s.get(node.id, times.estimated_s.get(node.id, unknown_s))
        return row._replace(
            percent=percent,
            need_j=need_j,
            asks=asks,
            empty_s=whole_s(empty_s),
            at_risk=self._now_s < empty_s < comes_s,
        )
