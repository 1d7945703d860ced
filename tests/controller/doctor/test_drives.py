import json
import math
import time

import pytest

from firmware_bridge.roboclaw.driver import TIMEOUT_TENTHS
from firmware_bridge.serial_line import SerialLine
from firmware_bridge.simulated import mavlink
from firmware_bridge.simulated.waveshare import M_PER_COUNT
from tests.controller.doctor.clinic import DRIVES, ORIGIN, WIDE

GNSS = {"gnss": {"port": "gnss"}, "origin": ORIGIN, **WIDE}


@pytest.fixture(autouse=True)
def _brisk(mocker):
    mocker.patch("controller.drives.ardupilot.doctor.STATIONS_S", 0.0)


@pytest.fixture
def patient(mocker):
    """For a twin that answers, however busy the machine."""
    mocker.patch("controller.doctor.drive.REPLY_TIMEOUT_S", 2.0)


def test_a_drive_with_no_checks_is_skipped(clinic, mocker):
    mocker.patch("controller.doctor.drive.part_of", return_value=None)
    clinic.plug_in()
    assert "no checks for a roboclaw" in clinic.examine().said("drive", "skipped")


@pytest.mark.parametrize("kind", DRIVES)
def test_a_sound_drive_passes_and_stays_still(clinic, kind):
    twin = clinic.plug_in(kind)
    if kind == "ardupilot":
        twin.warm_up()
        twin.autopilot.parameters["FS_THR_ENABLE"] = 0
    clinic.examine()
    assert "answers" in clinic.said("drive", "ok")
    assert "12.0 V" in clinic.said("drive", "ok")
    assert clinic.checks("failure") == {"broker"}
    assert not clinic.said("drive", "warning")
    assert [wheel.rolled_m for wheel in clinic.twins.chassis.wheels] == [0, 0]


@pytest.mark.parametrize("kind", DRIVES)
def test_a_silent_drive_fails(clinic, kind, mocker):
    mocker.patch("controller.drives.waveshare.doctor.QUIET_S", 0.05)
    mocker.patch("firmware_bridge.ardupilot.link.HEARTBEAT_S", 0.05)
    clinic.write(kind)
    clinic.attach("port", lambda *_: b"")
    assert "-> Check its power" in clinic.examine().said("drive", "failure")


def test_a_roboclaw_that_takes_each_byte_for_a_speed_is_stopped_in_the_same_write(clinic, mocker):
    clinic.write()
    clinic.attach("port", lambda *_: b"")
    sent = mocker.spy(SerialLine, "send")
    assert "packet serial mode" in clinic.examine().said("drive", "failure")
    assert {call.args[1] for call in sent.call_args_list} == {b"\x80\x0f\x00"}


@pytest.mark.parametrize("timeout_s", [0.0, 0.1, 0.2, 2.0])
def test_a_roboclaw_keeps_its_counts_and_the_sign_of_a_restart(clinic, patient, timeout_s, mocker):
    twin = clinic.plug_in()
    twin.timeout_s = timeout_s
    twin.set_encoders(1234, 2**32 - 5)
    writes = mocker.spy(twin, "_write")
    assert "1234 and -5" in clinic.examine().said("drive", "ok")
    assert (twin.timeout_s, twin._encoders()) == (timeout_s, (1234, 2**32 - 5))
    assert writes.call_count == (0 if timeout_s == 0.2 else 2)
    for command, values in (call.args for call in writes.call_args_list):
        assert command == 14
        assert values != (TIMEOUT_TENTHS,)


def test_a_roboclaws_troubles_are_all_told(clinic, patient, mocker):
    twin = clinic.plug_in(battery={"low_v": 12.5})
    twin.e_stop = True
    mocker.patch.object(twin, "_write")
    failures = clinic.examine().said("drive", "failure")
    assert "does not keep a serial timeout" in failures
    assert "e-stop input" in failures
    assert "12.0 V, below low_v" in clinic.said("drive", "warning")


def test_an_autopilot_is_sent_requests_alone(clinic):
    autopilot = clinic.plug_in("ardupilot").autopilot
    clinic.examine()
    sent = list(mavlink.Frames(1, 1).unpack(clinic.sent))
    assert {layout for layout, _, _ in sent} == {mavlink.COMMAND_LONG, mavlink.PARAM_REQUEST_READ}
    assert {values[7] for layout, _, values in sent if layout is mavlink.COMMAND_LONG} == {401, 512}
    assert (autopilot.mode, autopilot.armed, autopilot._station_s) == (0, False, math.inf)


def test_an_autopilots_failsafes_rival_and_fix_are_all_told(clinic):
    twin = clinic.plug_in("ardupilot")
    twin.autopilot.parameters |= {"FS_GCS_ENABLE": 0.0, "FS_ACTION": 1.0}
    twin.estimator.outages_s = [(0.0, math.inf)]
    beat, receive = mavlink.Frames(254, 190), twin.receive
    twin.receive = lambda data, at_s: (
        beat.pack(mavlink.HEARTBEAT, 0, 6, 8, 0, 4, 3) * bool(data) + receive(data, at_s)
    )
    failures = clinic.examine().said("drive", "failure")
    assert "-> Set FS_GCS_ENABLE to 1 (it is 0); set FS_ACTION to 2" in failures
    assert "a ground station uses system id 254" in failures
    for warning in ("no satellite fix", "FS_THR_ENABLE is on", "arm: PreArm: Accels inconsistent"):
        assert warning in clinic.said("drive", "warning")


def test_a_waveshare_board_is_only_asked_for_feedback(clinic):
    twin = clinic.plug_in("waveshare")
    twin.receive(b'{"T":131,"cmd":0}\n', 0.0)  # as a controller leaves it
    twin.set_encoders(2630, 2630)
    assert "100 and 100 cm" in clinic.examine().said("drive", "ok")
    assert {json.loads(line)["T"] for line in clinic.sent.split()} == {130}


def test_a_waveshare_board_that_is_starting_is_not_interrupted(clinic, mocker):
    mocker.patch("firmware_bridge.simulated.waveshare.BOOT_S", 1.3)
    twin = clinic.plug_in("waveshare")
    opening = SerialLine.open
    mocker.patch.object(SerialLine, "open", lambda line: (opening(line), clinic.restart_drive()))
    assert "answers" in clinic.examine().said("drive", "ok")
    assert (clinic.sent, twin.motors.m_per_count) == (b"", M_PER_COUNT[2])


def test_a_waveshare_board_without_odometry_fails(clinic):
    clinic.plug_in("waveshare").firmware = "no odometry"
    assert "-> Flash" in clinic.examine().said("drive", "failure")


@pytest.mark.parametrize(
    ("quality", "shift_m", "verdict", "words"),
    [
        (4, 0, "ok", "the fix is at"),
        (4, 500, "warning", "outside the site"),
        (1, 0, "warning", "RTK corrections"),
        (0, 0, "warning", "no fix"),
    ],
)
def test_the_receivers_fix_is_judged(clinic, quality, shift_m, verdict, words, mocker):
    if not quality:  # it listens to the end; on a clock that waits for the twin
        clock = mocker.patch("controller.doctor.gnss.time", wraps=time)
        clock.monotonic = lambda: 5 * clinic.twins.now_s
    clinic.plug_in(**GNSS)
    clinic.twins.gnss.quality, clinic.twins.gnss.shift_m = quality, shift_m
    assert words in clinic.examine().said("gnss", verdict)


def test_a_silent_receiver_fails_and_is_sent_nothing(clinic, mocker):
    mocker.patch("controller.doctor.gnss.LISTEN_S", 0.1)
    clinic.write(**GNSS)
    sent = []
    clinic.attach("gnss", lambda data, _: sent.extend(data))
    assert "no GGA" in clinic.examine().said("gnss", "failure")
    assert not sent


@pytest.mark.parametrize(
    ("status", "grade", "cause"),
    [(0x40, "failure", "(M1) has a fault"), (0x8_0000, "warning", "battery's voltage is low")],
)
def test_a_roboclaws_own_faults_are_named(clinic, patient, status, grade, cause):
    clinic.plug_in().status = status
    assert cause in clinic.examine().said("drive", grade)
