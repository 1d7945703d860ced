import math
import struct
import sys

import pytest
from pymavlink.dialects.v20 import ardupilotmega as dialect

from controller.errors import InputError
from firmware_bridge.errors import (
    DeviceError,
    LinkLostError,
    NotReadyError,
    StalePoseError,
    TakeoverError,
)
from firmware_bridge.simulated import mavlink
from firmware_bridge.simulated.autopilot import GUIDED, HOLD, MANUAL, RTL
from tests.drives.stand import AHEAD, Stand


@pytest.fixture
def cold(tmp_path):
    return Stand(tmp_path, "ardupilot")


@pytest.fixture
def stand(cold):
    return cold.connect()


def sent(stand):
    messages = dialect.MAVLink(None).parse_buffer(b"".join(stand.sent)) or []
    stand.sent.clear()
    return messages


def orders(stand):
    """Targets, and commands for a mode or arming."""
    return [m for m in sent(stand) if m.id == 84 or (m.id == 76 and m.command in (176, 400))]


def tell(stand, message, *values, system=255):
    station = dialect.MAVLink(None, system, 190)
    return stand.twin.receive(getattr(station, f"{message}_encode")(*values).pack(station), 0.0)


def endure(stand, seconds, error):
    for _ in range(round(seconds / 0.1)):
        with pytest.raises(error):
            stand.tick(seconds=0.1)
        stand.drive.halt()


@pytest.mark.parametrize("layout", [v for v in vars(mavlink).values() if type(v) is mavlink.Layout])
def test_the_twins_frames_are_pymavlinks(layout):
    theirs = dialect.mavlink_map[layout.number]
    size = struct.calcsize(layout.fields)
    values = struct.unpack(layout.fields, bytes(range(33, 33 + size)))
    assert (
        theirs.unpacker.unpack(bytes(range(33, 33 + size)).ljust(theirs.unpacker.size, b"\0"))[
            : len(values)
        ]
        == values
    )
    (message,) = dialect.MAVLink(None).parse_buffer(mavlink.Frames(1, 1).pack(layout, *values))
    assert type(message) is theirs


def test_it_arms_only_to_move_and_sends_only_speeds(stand):
    stand.run(2)
    assert orders(stand) == []
    stand.run(1, (0.4, 0.6))
    mode, arm, *targets = orders(stand)
    assert [(m.command, m.param1, m.param2) for m in (mode, arm)] == [(176, 1, 15), (400, 1, 0)]
    assert {(m.type_mask, m.coordinate_frame, m.vx, round(m.yaw_rate, 3)) for m in targets} == {
        (1511, 9, 0.5, -0.4)
    }
    stand.drive.halt()
    stand.drive.close()
    assert (stand.twin.autopilot.mode, stand.twin.autopilot.armed) == (HOLD, False)


def test_a_lost_order_to_stop_is_repeated(stand):
    stand.run(1, (0.2, 0.2))
    stand.inbound = lambda data: b""
    stand.tick((0.0, 0.0))
    stand.inbound = lambda data: data
    stand.run(0.5)
    assert not stand.chassis.moving


def test_a_refusal_to_arm_is_told_in_the_autopilots_words_while_it_lasts(stand):
    autopilot = stand.twin.autopilot
    autopilot.arming_fault = "Compass not calibrated"
    with pytest.raises(NotReadyError, match="refuses to arm: Arm: Compass not calibrated"):
        stand.tick(AHEAD)
    sent(stand)
    autopilot.arming_fault = "Hardware safety switch"
    endure(stand, 30, NotReadyError)
    with pytest.raises(NotReadyError, match=r"refuses to arm: PreArm: Hardware safety switch$"):
        stand.tick()
    autopilot.arming_fault = None
    stand.wait(1.9)
    stand.run(1)
    assert orders(stand) == []  # only an order to move arms it
    stand.run(1, AHEAD)
    assert stand.chassis.moving


def test_without_a_radio_it_drives_only_with_that_failsafe_off(cold, caplog):
    autopilot = cold.twin.autopilot
    autopilot.radio_lost = True
    with pytest.raises(NotReadyError, match=r"Radio failsafe on; .*set FS_THR_ENABLE to 0"):
        cold.connect().connect().tick(AHEAD)
    assert caplog.text.count("FS_THR_ENABLE is on") == 1
    autopilot.parameters["FS_THR_ENABLE"] = 0
    endure(cold, 1.9, NotReadyError)
    cold.wait(0.2)
    cold.run(5, AHEAD)
    assert cold.chassis.moving


def halt_at_speed(stand, ticking=True):
    """How far it then rolls from 1 m/s."""
    stand.run(12, (1.0, 1.0))
    x = stand.chassis.x
    stand.drive.halt()
    assert stand.twin.autopilot.mode == HOLD
    sent(stand)
    stand.run(3) if ticking else stand.wait(3)
    assert (stand.twin.autopilot.mode, stand.chassis.moving) == (HOLD, False)
    return stand.chassis.x - x


def test_hold_alone_lets_it_coast(stand):
    assert halt_at_speed(stand, ticking=False) == pytest.approx(1.0, abs=0.02)


def test_a_rover_that_coasts_is_braked_whatever_the_throttle_stick_says(stand):
    stand.twin.autopilot.sticks = 0.8, 0.0
    assert halt_at_speed(stand) < 0.65
    assert [m.param2 for m in orders(stand)] == [GUIDED, HOLD]


def test_a_rover_that_stops_sooner_by_itself_is_left_in_hold(stand):
    stand.twin.autopilot.coast_mps2 = 2.0
    assert halt_at_speed(stand) == pytest.approx(0.25, abs=0.01)
    assert orders(stand) == []


def test_braking_ends_if_the_rover_gains_speed(stand):
    stand.run(3, (1.0, 1.0))
    stand.drive.halt()
    stand.run(0.4)
    assert stand.twin.autopilot.mode == GUIDED
    stand.twin.autopilot.steer(2.0, 0.0)
    stand.run(0.3)
    assert stand.twin.autopilot.mode == HOLD


@pytest.mark.parametrize("coast_mps2", [0.1, 0.5])
@pytest.mark.parametrize("speeds_mps", [AHEAD, (-0.3, 0.3), (0.09, 0.09)])
def test_it_counts_as_moving_until_it_has_coasted_to_rest(tmp_path, coast_mps2, speeds_mps):
    stand = Stand(tmp_path, "ardupilot", {"coast_mps2": coast_mps2}).connect()
    stand.run(2, speeds_mps)
    stand.drive.halt()
    assert stand.chassis.moving
    while stand.chassis.moving:
        before_m = stand.travelled_m
        stand.run(0.2)
        assert math.dist(stand.travelled_m, before_m) > 2.2 * stand.drive.resolution_m


@pytest.mark.parametrize(("least_percent", "waits_s"), [(5, 0.3), (0, 10)])
def test_the_twin_is_slow_to_get_through_its_dead_band(stand, least_percent, waits_s):
    stand.twin.autopilot.parameters["MOT_THR_MIN"] = least_percent
    stand.run(waits_s, (0.015, 0.015))
    assert stand.chassis.x == 0
    stand.run(10, (0.015, 0.015))
    assert stand.chassis.x > 0


@pytest.mark.parametrize(
    "changes",
    [
        {"FS_GCS_ENABLE": 0},
        *({"FS_ACTION": action} for action in (0, 1, 3, 4)),
        {"FS_TIMEOUT": 60},
        {"FS_GCS_TIMEOUT": 120},
        {"FS_EKF_ACTION": 0},
        {"GUID_TIMEOUT": 5},
        {"BATT_FS_LOW_ACT": 1},
        {"BATT_FS_CRT_ACT": 3},
        {"FENCE_ACTION": 1, "FENCE_ENABLE": 1},
        {"WP_SPEED": 0.5},
        {"ATC_ACCEL_MAX": 0.3},
        {"ATC_DECEL_MAX": 0.1},
        {"ATC_BRAKE": 0},
    ],
    ids=str,
)
def test_an_unsafe_parameter_is_named_on_any_connection(stand, changes):
    stand.twin.autopilot.parameters.update(changes)
    with pytest.raises(DeviceError, match=f"drive: set {next(iter(changes))} to [^;]*$") as caught:
        stand.connect()
    assert caught.type is DeviceError
    assert orders(stand) == []


def test_a_lost_answer_does_not_hide_an_unsafe_parameter(cold):
    cold.twin.autopilot.parameters["BATT_FS_LOW_ACT"] = 1
    losses = [b"BATT_FS_LOW_ACT"] * 2
    cold.outbound = lambda d: d.replace(losses.pop(), b"?" * 15) if losses and losses[0] in d else d
    with pytest.raises(DeviceError, match="BATT_FS_LOW_ACT"):
        cold.connect()
    assert not losses


def test_a_shorter_timeout_is_relied_on_only_if_the_autopilot_has_it(tmp_path):
    stand = Stand(tmp_path, "ardupilot", {"target_timeout_s": 0.3})
    stand.connect().run(2, AHEAD)
    assert stand.seconds_to_stop() < 1
    del stand.twin.autopilot.parameters["GUID_TIMEOUT"]
    with pytest.raises(DeviceError, match=r"set GUID_TIMEOUT to 0.3 or less.*absent"):
        stand.connect()


@pytest.mark.parametrize("name", ["SYSID_MYGCS", "MAV_GCS_SYSID"])
def test_its_heartbeat_has_the_id_that_the_failsafe_heeds(cold, name):
    autopilot = cold.twin.autopilot
    del autopilot.parameters["SYSID_MYGCS"], autopilot.parameters["GUID_TIMEOUT"]
    autopilot.parameters[name] = 77
    cold.connect().run(10, AHEAD)
    assert {m.get_srcSystem() for m in sent(cold) if m.id == 0} == {77}
    cold.wait(5.9)
    tell(cold, "heartbeat", 6, 8, 0, 0, 0)  # a laptop on another id
    assert autopilot.mode == GUIDED
    cold.wait(1.7)
    assert autopilot.mode == HOLD


def test_a_ground_station_on_the_same_id_is_refused(stand):
    laptops = [mavlink.Frames(n, 190).pack(mavlink.HEARTBEAT, 0, 6, 8, 0, 0, 3) for n in (254, 255)]
    stand.outbound = lambda data: data and data + laptops[1]
    stand.run(1)
    stand.outbound = lambda data: data and data + laptops[0]
    with pytest.raises(DeviceError, match=r"system id 254.*set SYSID_MYGCS"):
        stand.run(1)


def test_a_copter_is_refused(cold):
    cold.twin.vehicle_type = 2
    with pytest.raises(DeviceError, match="not a ground rover"):
        cold.connect()
    cold.drive.halt()
    cold.drive.close()
    assert orders(cold) == []


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda autopilot: autopilot.set_mode(MANUAL), "put in Manual"),
        (lambda autopilot: autopilot.set_mode(HOLD), "put in Hold"),
        (lambda autopilot: setattr(autopilot, "armed", False), "disarmed"),
    ],
)
def test_a_person_who_takes_over_is_left_alone_until_it_is_taken_back(stand, change, told):
    autopilot = stand.twin.autopilot
    stand.run(2, AHEAD)
    change(autopilot)
    with pytest.raises(TakeoverError, match=told):
        stand.run(0.15, AHEAD)
    sent(stand)
    autopilot.sticks = (0.5, 0.2)
    endure(stand, 8, TakeoverError)
    stand.connect()
    with pytest.raises(TakeoverError):
        stand.drive.set_speeds(AHEAD)
    assert orders(stand) == []
    assert not autopilot.in_failsafe
    assert stand.error_m < 0.1

    stand.drive.take_back()
    stand.run(1.0)
    assert not stand.chassis.moving
    stand.run(1, AHEAD)
    assert (autopilot.mode, stand.chassis.moving) == (GUIDED, True)


def test_a_controller_that_starts_or_ends_does_not_fight_a_person(cold):
    cold.twin.autopilot.arm()
    cold.twin.autopilot.sticks = (0.5, 0.0)
    endure(cold.connect(), 1, TakeoverError)
    cold.drive.close()
    assert orders(cold) == []
    assert cold.chassis.moving


def test_a_restart_whose_first_heartbeat_is_lost_is_no_takeover(stand):
    stand.run(1, AHEAD)
    stand.twin.restart()
    stand.twin.receive(b"", 0.0)
    stand.drive.halt()
    with pytest.raises(LinkLostError, match="restarted"):
        stand.tick()
    stand.recover()
    stand.run(1, AHEAD)
    assert stand.chassis.moving


def test_a_takeover_while_the_link_is_down_is_seen(stand):
    stand.run(1, AHEAD)
    stand.cable.silent = True
    with pytest.raises(LinkLostError):
        stand.drive.halt()
    stand.twin.autopilot.set_mode(MANUAL)
    stand.cable.silent = False
    endure(stand.connect(), 1, TakeoverError)
    assert stand.twin.autopilot.mode == MANUAL


@pytest.mark.parametrize("seconds", [2, 30])
def test_a_spell_without_a_fix_is_waited_out(tmp_path, seconds):
    stand = Stand(tmp_path, "ardupilot", simulation={"fix_outages_s": [[2, 2 + seconds]]}).connect()
    with pytest.raises(StalePoseError, match="no satellite fix"):
        stand.run(2.3, AHEAD)
    endure(stand, seconds - 0.5, StalePoseError)
    assert stand.positioning.uncertainty.position_m == math.inf
    stand.recover()
    stand.run(1, AHEAD)
    assert stand.chassis.moving
    assert stand.error_m < 0.1


def test_the_pose_has_the_receivers_accuracy(stand):
    stand.run(0.5)
    assert stand.positioning.uncertainty.position_m == pytest.approx(0.03)
    stand.twin.estimator.accuracy_m = 1.5
    stand.run(0.5)
    assert stand.positioning.uncertainty.position_m == pytest.approx(3.0)


def test_it_counts_as_moving_while_a_turn_too_slow_to_see_dies_away(stand):
    stand.run(1, (-0.01, 0.01))
    stand.tick((0.0, 0.0))
    for _ in range(2):
        before_m = stand.travelled_m
        stand.run(0.2)
        assert math.dist(stand.travelled_m, before_m) > 2.2 * stand.drive.resolution_m


def test_the_wander_of_its_pose_is_no_motion_but_a_slow_push_is(stand):
    stand.tick()
    before_m = stand.travelled_m
    for _ in range(1000):
        stand.tick(seconds=0.15)
        assert math.dist(stand.travelled_m, before_m) < 2 * stand.drive.resolution_m
    for axis, step in (("x", 0.002), ("heading_rad", 0.0006)):
        before_m = stand.travelled_m
        for _ in range(90):
            setattr(stand.chassis, axis, getattr(stand.chassis, axis) + step)
            stand.tick(seconds=0.15)
        assert math.dist(stand.travelled_m, before_m) > 0.01


def test_the_autopilots_own_failsafe_is_no_takeover(stand):
    stand.tick(AHEAD)
    stand.twin.autopilot.radio_lost = True
    with pytest.raises(StalePoseError, match=r"failsafe.*Radio Failsafe.*FS_THR_ENABLE to 0"):
        stand.run(2, AHEAD)
    stand.twin.autopilot.radio_lost = False
    stand.wait(0.2)
    stand.run(1, AHEAD)
    assert stand.chassis.moving


@pytest.mark.parametrize(("hang_s", "by_a_person"), [(3, True), (8, False), (30, False)])
def test_hold_after_a_hang_is_a_takeover_only_if_the_failsafe_was_not_due(
    stand, hang_s, by_a_person
):
    stand.run(2)
    stand.outbound = lambda data: b""  # a full buffer loses the heartbeats that tell of a failsafe
    stand.wait(hang_s)
    if by_a_person:
        stand.twin.autopilot.set_mode(HOLD)
    assert stand.twin.autopilot.mode == HOLD
    stand.outbound = lambda data: data
    errors = set()
    for _ in range(20):
        try:
            stand.tick()
        except DeviceError as error:
            errors.add(type(error))
    assert (TakeoverError in errors) == by_a_person


def test_what_piled_up_during_a_hang_is_not_taken_for_the_pose(stand):
    stand.run(1, AHEAD)
    with pytest.raises(StalePoseError):
        stand.tick(seconds=2.5)
    stand.tick()


def test_without_pymavlink_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, dialect.__name__, None)
    with pytest.raises(InputError, match=r"pip install '\.\[ardupilot\]'"):
        Stand(tmp_path, "ardupilot")


def test_the_twin_keeps_a_position_target_for_ever_and_a_speed_for_3_s(cold):
    tell(cold, "command_long", 1, 1, 176, 0, 1, 15, *[0] * 5)
    tell(cold, "command_long", 1, 1, 400, 0, 1, *[0] * 6)
    tell(cold, "set_position_target_local_ned", 0, 1, 1, 9, 1511, 0, 0, 0, 1, *[0] * 7)
    cold.wait(3)
    assert cold.chassis.wheels[0].speed_mps == pytest.approx(1, abs=0.01)
    assert cold.seconds_to_stop() == pytest.approx(1.1, abs=0.05)
    tell(cold, "set_position_target_local_ned", 0, 1, 1, 1, 3580, 0, 500, *[0] * 9)
    cold.wait(60)
    assert cold.chassis.moving


def test_the_twins_failsafe_is_hidden_by_a_laptop_and_can_drive_home(stand):
    autopilot = stand.twin.autopilot
    stand.run(1, AHEAD)
    for _ in range(20):
        tell(stand, "heartbeat", 6, 8, 0, 0, 0, system=254)
        stand.wait(1)
    assert autopilot.mode == GUIDED
    autopilot.parameters["FS_ACTION"] = 1
    stand.wait(7)
    assert autopilot.mode == RTL
