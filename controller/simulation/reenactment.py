"""A recording as a scenario: what befell a rover in the field, to befall a simulated one again."""

import dataclasses
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.mission import events as on
from controller.mission.faults import Fault
from controller.mission.nodes.record import Record
from controller.recording.reading import Recording
from controller.simulation.harness.virtual import VirtualHarness
from controller.simulation.scenario import KEYS, Event, is_a_recording, read_scenario

CAUSES = {
    Fault.INHIBIT: "inhibit",
    Fault.SERIAL_LOSS: "unplug_drive",
    Fault.STALL: "block_drive",
    Fault.STALE_POSE: "lose_gnss",
    Fault.LIDAR: "unplug_lidar",
    Fault.BROKER_LOST: "lose_broker",
}
STALLED_S = 2.0  # a stall is cleared as the wheels stop, and takes the twin this long to show
START_S = 5.0
LEAST_S = 0.05
SAID = ("energy_j", "percent", "voltage_v", "demand_j", "capacity_j")


def events_in(path: Path, harness: VirtualHarness) -> list[Event]:
    """Of a scenario, or of a recording."""
    if not is_a_recording(path):
        return read_scenario(path)
    recording = Recording(path)
    ids = {node.id for node in recording.settings.nodes}
    if ids and ids.isdisjoint(harness.world.nodes.ids):
        raise InputError(f"{path}: this is a recording of another site, with none of these nodes.")
    if len(harness.fleet) == 1:
        return _events_of(recording, harness)
    recorded = recording.settings.fleet and recording.settings.fleet.rover
    own = next((it for it in harness.fleet if it.site.rover_name == recorded), harness)
    return [_of_one_rover(it, own.site.rover_name) for it in _events_of(recording, own)]


def _of_one_rover(event: Event, name: str) -> Event:
    """A recording cannot tell whether the other rovers lost the broker too."""
    kind = "cut_off" if event.do == "lose_broker" else event.do
    return dataclasses.replace(event, do=kind, rover=name if "rover" in KEYS[kind][1] else None)


def _events_of(recording: Recording, harness: VirtualHarness) -> list[Event]:
    """Its nodes' first levels, its reports, its commands, and the faults that a twin can have."""
    start_s, known = recording.recovered.clock_s, set(harness.world.nodes.ids)
    events, begun_s, heard = list[Event](), dict[str, float](), set[on.Report]()
    with recording.blamed():
        for node_id, stored in recording.recovered.nodes.items():
            record = Record.model_validate(stored)
            joined = record.reported and not record.listed
            if record.read_s is not None and (joined or node_id in known):
                report: dict[str, Any] = {"energy_j": record.energy_j}
                report |= {"demand_j": record.demand_j} if record.stated else {}
                report |= dict(zip(("x", "y", "capacity_j"), record.reported or (), strict=False))
                events.append(Event(at_s=0.0, do="report", node=node_id, report=report))

    def switch(kind: str | None, on: bool, at_s: float) -> None:
        if kind == "lose_gnss" and not harness.rover.receiver:
            return
        if kind == "unplug_lidar" and not harness.site.lidar:
            return
        if kind and on:
            begun_s.setdefault(kind, at_s)
        elif kind in begun_s:
            if not (from_s := begun_s.pop(kind)) and at_s < START_S:
                return  # every start lacks a broker and a fix for a moment
            least_s = STALLED_S if kind == "block_drive" else LEAST_S
            events.append(Event(at_s=from_s, do=kind, for_s=max(at_s - from_s, least_s)))

    for clock_s, event, _ in recording.steps():
        at_s = max(clock_s - start_s, 0.0)
        match event:
            case on.Report() if report := _report(event):
                if not (event.resent and event in heard):
                    events.append(Event(at_s=at_s, do="report", node=event.node_id, report=report))
                heard.add(event)
            case on.Command("locate"):  # this rover is not where that one was
                events.append(Event(at_s=at_s, do="locate"))
            case on.Command(name, _, _, node_id):
                fields: dict[str, Any] = {"node": node_id} if node_id else {}
                fields |= vars(event.jog) if event.jog else {}
                events.append(Event(at_s=at_s, do="send", command=name, fields=fields))
            case on.Button(pressed):
                switch("estop", pressed, at_s)
            case on.Trouble(fault) | on.Cleared(fault):
                switch(CAUSES.get(fault), isinstance(event, on.Trouble), at_s)
    return events + [Event(at_s=at_s, do=kind, for_s=1e9) for kind, at_s in begun_s.items()]


def _report(report: on.Report) -> dict[str, Any]:
    said = {key: value for key in SAID if (value := getattr(report, key)) is not None}
    return said | dict(zip("xy", report.xy or (), strict=False))
