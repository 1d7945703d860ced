"""The scripts that are no faults: the nodes' radios, the link, systemd, and an operator."""

import math

from benchmarks.campaign.auditor import holds_in, room_m
from benchmarks.campaign.stage import Stage
from controller.errors import RunError
from controller.simulation.brokers.memory import EPOCH_S
from controller.simulation.harness.virtual import Script
from firmware_bridge.simulated.ardupilot import SimulatedArduPilot

NEED_LOCATING = {"stale_pose", "pose_unknown", "dock_mismatch", "off_limits"}
NEED_FETCHING = {"off_limits", "stranded"}
FIRST_FIX_S = 2.0
PATIENCE_S = 15.0  # before anybody comes


def radios(stage: Stage) -> Script:
    """Terse nodes say only that they want charge, so the controller must keep its own count."""
    rng, nodes = stage.rng, stage.world.nodes
    terse, stamped, keep = (rng.random() < share for share in (0.6, 0.6, 0.3))
    stage.note(f"reports: terse {terse}, stamped {stamped}, retained {keep}")
    while True:
        yield lambda: stage.now_s >= nodes.due_s
        for node_id, report in nodes.take_reports():
            if not terse or (report.get("demand_j") and not nodes.watts[nodes.ids.index(node_id)]):
                report |= {"time": EPOCH_S + stage.now_s} if stamped else {}
                stage.reports.append((node_id, report))
                stage.note(f"{node_id} reports {report}")
                stage.broker.report(node_id, report, keep=keep)


def latecomer(stage: Stage) -> Script:
    """One node asks only once the rover is at work."""
    nodes = stage.world.nodes
    nodes.silent[-1] = True
    yield stage.rng.uniform(8, 30)
    yield lambda: not nodes.watts[-1]
    nodes.silent[-1] = False
    nodes.prompt(len(nodes.ids) - 1)


def link(stage: Stage) -> Script:
    broker, holds = stage.broker, stage.site.mqtt.on_loss == "hold"
    while True:
        yield lambda: not broker.connected
        stage.excused.begin("no link", "broker_lost")
        if holds:
            stage.oracle.hold("a lost broker")
        yield lambda: broker.can_connect and stage.computer.running
        yield stage.rng.uniform(0.05, 1.5)
        if broker.can_connect and stage.computer.running:
            stage.oracle.release("a lost broker")
            stage.excused.end("no link")
            broker.connect()
            if broker.missed_reports:
                broker.missed_reports = False
                stage.world.nodes.prompt()


def autopilot(stage: Stage) -> Script:
    """It excuses a hold for as long as it truly has no position, or would refuse to arm."""
    twin = stage.rover.twins.drive
    if not isinstance(twin, SimulatedArduPilot):
        return
    while True:
        if lost := twin.estimator.lost or not twin.estimator.has_fix:
            stage.excused.grant("stale_pose")
        if twin.autopilot.failed_checks or (lost and not twin.autopilot.armed):
            stage.excused.grant("drive_not_ready")
        yield 1.0


def restart(stage: Stage) -> Script:
    """As systemd would. A controller that finds no drive ends at once."""
    while not stage.computer.alive:
        try:
            stage.note("the controller starts")
            if stage.build.has_gnss:  # it has yet to hear a fix
                stage.excused.grant("stale_pose", for_s=FIRST_FIX_S)
            stage.start()
            stage.failed_starts = 0
        except RunError as error:
            stage.note(f"  it ends: {error}")
            if stage.computer.drive_answers:
                raise
            stage.failed_starts += 1
            yield 5.0


def operator(stage: Stage) -> Script:
    """Goes by the status alone, and does what docs/reference/safety.md says."""
    while True:
        yield lambda: awaits_a_person(stage)
        yield stage.rng.uniform(2, PATIENCE_S)
        yield (
            lambda: (
                stage.broker.connected
                and stage.computer.running
                and not stage.taken & {"wheels", "button"}
            )
        )
        if not (causes := awaits_a_person(stage)):
            continue
        stage.helped = True
        stage.note(f"the operator answers {', '.join(sorted(causes))}")
        if causes & (NEED_LOCATING | NEED_FETCHING):
            stage.broker.command("pause")
            yield lambda: not stage.rover.moving
            _locate(stage, fetch=bool(causes & NEED_FETCHING))
        for name in ("reset", "resume"):
            yield stage.rng.uniform(0.1, 2)
            stage.broker.command(name)
        yield 1.0


def awaits_a_person(stage: Stage) -> set[str]:
    """The holds in the status that do not end by themselves."""
    status = stage.broker.status
    if not status.get("faults") and status.get("state") not in ("estop", "paused"):
        return set()
    return {
        hold
        for hold, it in holds_in(status).items()
        if it["grade"] == "latch"
        or (hold in NEED_LOCATING | NEED_FETCHING and hold != "stale_pose")
        or (hold == "stale_pose" and "locate" in it["reason"])
    }


def _locate(stage: Stage, fetch: bool) -> None:
    rover = stage.rover
    if fetch or room_m(rover) <= 0:
        rover.place(stage.site.base, 0.0)
    (x, y), heading_deg = rover.xy, math.degrees(rover.chassis.heading_rad) % 360
    if rover.at_base:
        stage.home_headings_deg.append(heading_deg)
    stage.note("locate")
    stage.broker.command("locate", x=x, y=y, heading_deg=heading_deg)
