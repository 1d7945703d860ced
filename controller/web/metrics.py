"""Prometheus metrics, from a copy that the loop has made. No label names a node."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from importlib.metadata import version
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.mission.event_names import EventName, Severity
from controller.mission.faults import Fault
from controller.mission.states import State
from controller.site.model import Site
from controller.web.figures import Figures, FleetFigures

KIND = "text/plain; version=0.0.4"
VERSION = version("beamrover")
NODE_COUNTS = {
    "nodes_wanting": "Nodes that the rover still means to charge.",
    "nodes_set_aside": "Nodes that want charge, but are out of reach or given up on.",
    "nodes_silent": "Nodes that have not reported for too long.",
    "nodes_at_risk": "Nodes that are expected to run empty before the rover comes.",
    "nodes_empty": "Nodes that have run empty.",
    "nodes_unplaced": "Nodes that report, but give too little to join.",
}
# A series that first appears with its first event would show no increase.
NO_EVENTS = {(str(it), str(it.severity)): 0 for it in EventName} | {
    (str(EventName.FAULT), str(Severity.ALARM)): 0
}
ROVER_STATES = ("working", "unfit", "silent", "lost", "unheard")
FLEET_EVENTS = (EventName.SHARE, EventName.ROVER_JOINED, EventName.ROVER_LOST)


def exposition(site: Site, figures: Figures | FleetFigures) -> bytes:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(
        _Rover(site, figures) if isinstance(figures, Figures) else _Fleet(site, figures)
    )
    return generate_latest(registry)


class _Rover(Collector):
    def __init__(self, site: Site, figures: Figures) -> None:
        self._site, self._figures = site, figures

    def collect(self) -> Iterator[Metric]:
        site, it = self._site, self._figures
        about = {"site": site.name, "rover": site.rover_name, "version": VERSION}
        yield InfoMetricFamily("beamrover", "The site, the rover and the release.", about)
        states = {(state,): state is it.state for state in State}
        yield _labelled(GaugeMetricFamily, "state", "1 for the rover's state.", "state", states)
        faults = {(fault,): fault in it.faults for fault in Fault}
        yield _labelled(GaugeMetricFamily, "fault", "1 for a fault in force.", "fault", faults)
        for name, text, value in self._gauges():
            if value is not None and math.isfinite(value):
                yield GaugeMetricFamily(f"beamrover_{name}", text, value)
        for name, text, value in self._counters():
            yield CounterMetricFamily(f"beamrover_{name}", text, value)
        spent = it.spent
        uses = {("move",): spent.move_j, ("transmit",): spent.transmit_j, ("idle",): spent.idle_j}
        yield _labelled(CounterMetricFamily, "spent_joules", "From the battery.", "use", uses)
        events = {**NO_EVENTS, **it.events}
        yield _labelled(CounterMetricFamily, "events", "Events told.", "event severity", events)

    def _gauges(self) -> Iterator[tuple[str, str, float | None]]:
        it = self._figures
        yield "transmitting", "1 while the beam is on.", it.transmitting
        yield "broker_connected", "1 while the broker is connected.", it.connected
        yield "battery_capacity_joules", "What one trip may use.", self._site.rover.battery_j
        yield "battery_used_joules", "What this trip has used, by reckoning.", it.battery_used_j
        yield "battery_volts", "What the battery reads.", it.battery_v
        yield "load_ratio", "The share of one rover's time that the drains need.", it.nodes["load"]
        yield "nodes", "Nodes that the rover knows.", it.known_nodes
        for name, text in NODE_COUNTS.items():
            yield name, text, it.nodes[name]
        text = "Until the first node is empty, if none is charged."
        yield "first_node_empty_seconds", text, it.first_empty_s

    def _counters(self) -> Iterator[tuple[str, str, float]]:
        it = self._figures
        yield "driven_meters", "The distance driven.", it.spent.distance_m
        yield "delivered_joules", "What the nodes are credited with.", it.delivered_j
        yield "doubted_reports", "Reports that were doubted.", it.nodes["doubted_reports"]
        yield "bad_messages", "Messages that broke the rules.", it.bad_messages
        yield "dropped_messages", "Messages lost to a full queue.", it.dropped_messages


class _Fleet(Collector):
    """Its names differ from a rover's, so that no sum over all targets counts anything twice."""

    def __init__(self, site: Site, figures: FleetFigures) -> None:
        self._site, self._figures = site, figures

    def collect(self) -> Iterator[Metric]:
        it, rovers = self._figures, self._figures.rovers.items()
        about = {"site": self._site.name, "version": VERSION}
        yield InfoMetricFamily("beamrover_fleet", "The site and the release.", about)
        unshared = max(it.known_nodes - sum(news.nodes for _, news in rovers), 0)
        for name, text, value in (
            ("broker_connected", "1 while the broker is connected.", it.connected),
            ("in_charge", "1 once this dispatcher hands out the shares.", it.in_charge),
            ("nodes", "Nodes that the dispatcher knows.", it.known_nodes),
            ("nodes_unshared", "Nodes that are in no rover's share.", unshared),
        ):
            yield GaugeMetricFamily(f"beamrover_fleet_{name}", text, value)
        gauge = partial(_labelled, GaugeMetricFamily)
        states = {(name, s): s == news.state for name, news in rovers for s in ROVER_STATES}
        yield gauge("fleet_rover_state", "1 for each rover's state.", "rover state", states)
        shares = {(name,): news.nodes for name, news in rovers}
        yield gauge("fleet_share_nodes", "Nodes in each rover's share.", "rover", shares)
        loads = {(name,): news.load for name, news in rovers}
        yield gauge("fleet_load_ratio", "The part of its time that a share needs.", "rover", loads)
        events = {(str(name), str(name.severity)): 0 for name in FLEET_EVENTS} | dict(it.events)
        yield _labelled(
            CounterMetricFamily, "fleet_events", "Events told.", "event severity", events
        )


def _labelled(
    kind: type[GaugeMetricFamily | CounterMetricFamily],
    name: str,
    text: str,
    labels: str,
    values: Mapping[Any, float],
) -> Metric:
    family = kind(f"beamrover_{name}", text, labels=labels.split())
    for key, value in values.items():
        family.add_metric(key, value)
    return family
