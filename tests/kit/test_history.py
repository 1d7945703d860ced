"""What a test can ask about the past."""

import math

import pytest


@pytest.fixture
def mission(rover):
    rover.node("far").drain_to(percent=5)
    return rover.run_until(event="home")


def test_a_span_has_what_the_devices_did(rover, mission):
    plan = rover.broker.messages("plan")[0]["totals"]
    assert mission.driven_m == pytest.approx(plan["distance_m"], rel=0.02)
    assert mission.beam_s == pytest.approx(plan["transmit_j"] / 4, rel=0.02)
    assert rover.spent_j == pytest.approx(plan["spent_j"], rel=0.02)
    assert mission.turned_deg == pytest.approx(360, abs=40)
    assert mission.wheels_m == pytest.approx([mission.driven_m + math.pi * 0.3] * 2, rel=0.03)
    assert mission.top_speed_mps == pytest.approx(1, abs=0.1)
    assert mission.states == [
        "idle",
        "planning",
        "driving",
        "aiming",
        "charging",
        "returning",
        "idle",
    ]
    assert mission.events == rover.events()
    assert (mission.wheel_commands[-1], mission.seconds) == ((0, 0), rover.now_s)


@pytest.mark.parametrize("cut_s", [0.0, 7.123, 30.001, 75.5])
def test_two_spans_add_up_wherever_they_are_cut(rover, mission, cut_s):
    before, after = rover.span(0, cut_s), rover.span(cut_s)
    for key in ("driven_m", "turned_deg", "beam_s", "servo_turned_deg"):
        assert getattr(before, key) + getattr(after, key) == pytest.approx(getattr(mission, key))


def test_nothing_is_smeared_over_a_rest(rover, mission):
    [beam], [end] = rover.events("beam"), rover.events("beam_ended")
    charging = rover.span(beam["at_s"], end["at_s"])
    assert (charging.driven_m, charging.top_speed_mps, charging.servo_turned_deg) == (0, 0, 0)
    assert charging.beam_s == pytest.approx(charging.seconds)
    assert rover.span(0, beam["at_s"]).beam_s == 0
    assert rover.run_for(100).wheels_m == (0, 0)


@pytest.mark.yard(nodes={"side": (0.0, 1.5)})
def test_spies_see_each_device_and_outlast_a_restart(rover, mocker):
    aim, switch = mocker.spy(rover.servo, "on_aim"), mocker.spy(rover.transmitter, "on_switch")
    command, packets = (
        mocker.spy(rover.drive, "on_command"),
        mocker.spy(rover.drive.twin, "receive"),
    )
    rover.restart()
    rover.node("side").drain_to(percent=5)
    span = rover.run_until(state="charging")
    assert rover.pose.heading_deg + rover.servo.angle_deg == pytest.approx(90, abs=20)
    assert span.servo_turned_deg == pytest.approx(abs(rover.servo.angle_deg))
    assert span.aims_deg == [aim.call_args.args[0]] == [rover.servo.angle_deg]
    switch.assert_called_once_with(True)
    rover.node("side").drain_at(watts=0)
    rover.broker.publish("nodes/new/state", {"percent": 5, "x": 3, "y": 0})
    rover.run_until(lambda: min(rover.drive.speeds_mps) > 0.2)
    assert min(command.call_args.args) > 0.2
    assert any(call.args[0].startswith(b"\x80") for call in packets.call_args_list)


def test_an_event_counts_once_and_only_from_now(rover, mission):
    for event in ("home", "set_out"):
        with pytest.raises(
            AssertionError, match=f"the event {event} did not come within 5 s.*idle"
        ):
            rover.run_until(event=event, within_s=5)
    rover.send("pause")
    assert rover.run_until(event="paused", within_s=0).seconds == 0


def test_all_that_is_waited_for_must_hold(rover):
    rover.node("far").drain_to(percent=5)
    rover.run_until(lambda: rover.pose.x > 3, state="driving", event="set_out")
    assert rover.pose.x == pytest.approx(3, abs=0.06)
    with pytest.raises(AssertionError, match="the state idle and the condition"):
        rover.run_until(lambda: True, state="idle", within_s=1)
