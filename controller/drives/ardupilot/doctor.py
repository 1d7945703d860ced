"""An autopilot. It is sent requests alone: a heartbeat would start its failsafe's watch."""

import time
from collections.abc import Callable

from controller.doctor.findings import Findings, failure, ok, refusal, sentence, warning
from controller.doctor.gnss import judge_fix
from controller.drives.ardupilot.driver import autopilot_link, reliance_of
from controller.site.model import Site
from firmware_bridge.ardupilot import codec, parameters
from firmware_bridge.ardupilot.authority import is_armed
from firmware_bridge.ardupilot.driver import STREAMS
from firmware_bridge.ardupilot.link import Link
from firmware_bridge.ardupilot.position import UNKNOWN, Position
from firmware_bridge.ardupilot.readiness import failed_checks, fails_its_checks
from firmware_bridge.devices import STILL
from firmware_bridge.errors import DeviceError, StalePoseError
from firmware_bridge.pose import Pose
from firmware_bridge.serial_line import SerialLine

STATIONS_S = 1.2  # a ground station's heartbeat comes every second


def examine(site: Site, line: SerialLine, tell_v: Callable[[float], None]) -> Findings:
    link = autopilot_link(site, line)
    link.open()
    heartbeat = link.latest["HEARTBEAT"]
    if heartbeat.custom_mode == codec.STARTING:
        yield failure("the autopilot is still starting", "Keep the rover still, and try again.")
        return
    yield ok("the autopilot answers")
    if is_armed(heartbeat):
        yield warning("it is armed", "Disarm it before you work on the rover.")
    yield from _failsafes(site, link)
    for name, (number, _, _) in STREAMS.items():
        link.fetch(name, number)
    yield from _arming(link)
    yield from _position(site, link)
    if battery := link.latest.get("BATTERY_STATUS"):
        tell_v(sum(mv for mv in battery.voltages if mv != UNKNOWN) / 1000)


def _failsafes(site: Site, link: Link) -> Findings:
    values = link.parameters(parameters.NAMES)
    if lacking := parameters.lacking(values):
        mend = "Check that it runs ArduPilot Rover, and that the cable is sound."
        yield failure(f"it does not tell its {', '.join(lacking)}", mend)
        return
    try:
        parameters.require_safe(values, reliance_of(site))
    except DeviceError as error:
        yield refusal(error, "Correct its parameters.", ": ")
    else:
        timeout_s = values.get("GUID_TIMEOUT", parameters.USUAL_TIMEOUT_S)
        yield ok(f"its failsafes are set, and a speed lasts {timeout_s:g} s")
    for caution, mend in parameters.cautions(values):
        yield warning(caution, sentence(mend))
    time.sleep(STATIONS_S)
    link.catch_up()
    name, ids = parameters.station_ids(values)
    if rivals := sorted(link.stations.intersection(ids)):
        yield failure(
            f"a ground station uses system id {rivals[0]}, and would hide a dead controller",
            f"Set {name} to an id that nothing else uses.",
        )


def _arming(link: Link) -> Findings:
    if fails_its_checks(link.latest.get("SYS_STATUS")):
        link.command("run its arming checks", codec.RUN_CHECKS, 0)
        link.await_warning()
        yield warning(
            f"it would refuse to arm: {failed_checks(link) or 'it gives no reason'}",
            "After a cold start, give it a minute. The rover waits until this has passed.",
        )


def _position(site: Site, link: Link) -> Findings:
    assert site.origin
    position = Position(Pose(*site.base, 0.0), site.origin.to_xy)
    position.take(link.latest)
    try:
        position.update(STILL, 0.0)
    except StalePoseError as error:
        yield warning(str(error), "Give it open sky and a few minutes, and check origin.")
    else:
        pose = position.pose
        yield from judge_fix(site, (pose.x, pose.y), position.uncertainty.position_m)
