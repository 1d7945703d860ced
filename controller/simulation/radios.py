"""The nodes' radios, which carry their reports to the controllers of a harness's world."""

import dataclasses
import json
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from controller.mission.events import Report
from controller.mqtt.messages import parse_report
from controller.simulation.harness.virtual import Script, VirtualHarness


@dataclasses.dataclass
class _Hearing:
    """What one controller has had of the nodes' reports."""

    own: Counter[Report] = dataclasses.field(default_factory=Counter)  # on their way
    sent_s: dict[str, float] = dataclasses.field(default_factory=dict)
    unheard: set[str] = dataclasses.field(default_factory=set)


class Radios:
    """Sends the nodes' reports, and lets any other report that a controller gets come true."""

    def __init__(self, harness: VirtualHarness) -> None:
        self._harness, self._nodes = harness, harness.world.nodes
        self._hearings = {it: _Hearing() for it in harness.fleet}
        self._followed: dict[str, Report] = {}
        self._followers: dict[str, set[VirtualHarness]] = {}  # who has had that one
        self._places: dict[str, dict[str, float]] = {}  # which a controller may not have heard
        for each in harness.fleet:
            each.on_report = partial(self._overhear, each)
        harness.play(self._script())

    @property
    def listener(self) -> VirtualHarness | None:
        """Any rover that a report would reach now."""
        return next((it for it in self._hearings if it.connected), None)

    def note_a_kill(self, harness: VirtualHarness, since_s: float) -> None:
        """It loses what has been sent since then."""
        hearing = self._hearings[harness]
        hearing.unheard.update(i for i, sent_s in hearing.sent_s.items() if sent_s >= since_s)
        hearing.own.clear()

    def send_those_due(self) -> None:
        nodes = self._nodes
        for harness, hearing in self._hearings.items():
            if harness.connected:
                for node_id in hearing.unheard:
                    nodes.prompt(nodes.ids.index(node_id))
                hearing.unheard.clear()
        for node_id, fields in nodes.take_reports():
            self._send(node_id, json.dumps(self._places.get(node_id, {}) | fields))

    def let_come_true(self, node_id: str, text: str) -> None:
        """A report that cannot get through now. Its node speaks for itself when it can."""
        with suppress(ValueError):
            self._harness.world.follow(self._parsed(node_id, text))
        self._repeat_for(self._hearings, node_id)

    def _repeat_for(self, harnesses: Iterable[VirtualHarness], node_id: str) -> None:
        for node in self._harness.world.site.nodes:
            if node.id == node_id:
                for harness in harnesses:
                    self._places[node_id] = {
                        "x": node.x,
                        "y": node.y,
                        "capacity_j": node.capacity_j,
                    }
                    self._hearings[harness].unheard.add(node_id)

    def _script(self) -> Script:
        while True:
            yield self._some_are_due
            self.send_those_due()

    def _some_are_due(self) -> bool:
        return self._harness.now_s >= self._nodes.due_s or any(
            hearing.unheard and harness.connected for harness, hearing in self._hearings.items()
        )

    def _send(self, node_id: str, text: str) -> None:
        for harness, hearing in self._hearings.items():
            if harness.connected:
                hearing.sent_s[node_id] = harness.now_s
                with suppress(ValueError):  # a lie need not be a sound report
                    hearing.own[self._parsed(node_id, text, harness)] += 1
            else:
                hearing.unheard.add(node_id)
        if listener := self.listener:
            listener.publish(listener.topics.node_state(node_id), text)

    def _parsed(self, node_id: str, text: str, reader: VirtualHarness | None = None) -> Report:
        origin = (reader or self._harness).site.origin
        return parse_report(node_id, text.encode(), origin, 0.0, False)

    def _overhear(self, harness: VirtualHarness, report: Report) -> None:
        hearing, node_id = self._hearings[harness], report.node_id
        is_known = report == self._followed.get(node_id)
        if hearing.own[report]:
            hearing.own[report] -= 1
            if not hearing.own[report]:
                del hearing.own[report]
        elif is_known and harness not in self._followers[node_id]:  # another rover had it first
            self._followers[node_id].add(harness)
        elif not (report.resent and is_known):
            self._followed[node_id] = report  # if it is retained, it will come again
            self._followers[node_id] = {harness}
            self._places.pop(node_id, None)
            self._harness.world.follow(report)
            if any(own.node_id == node_id for own in hearing.own):  # that is now out of date
                hearing.unheard.add(node_id)
            away = [it for it in self._hearings if it is not harness and not it.connected]
            self._repeat_for(away, node_id)
