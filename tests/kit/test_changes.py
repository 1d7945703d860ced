"""Each change reaches the world, at its time and for its time."""

import pytest

from controller.errors import InputError
from tests.yard import _toml

TELEMETRY = [{"preset": "zigbee2mqtt"}]


def get_charging(rover, node_id="east"):
    rover.node(node_id).drain_to(percent=5)
    rover.run_until(state="charging", within_s=60)


def test_the_controller_has_started_and_no_time_has_passed(rover):
    assert (rover.now_s, rover.status["state"], rover.pose.x) == (0, "idle", 0)
    assert [(node.id, node.percent) for node in rover.nodes] == [
        ("east", 50),
        ("north", 50),
        ("far", 50),
    ]
    assert type(rover.status["state"]) is str


@pytest.mark.yard(node_defaults={"demand_j": 0.0})
def test_a_node_that_the_table_calls_content_asks_once_it_is_drained(rover):
    rover.run_for(100)
    rover.node("east").drain_to(energy_j=10)
    rover.run_until(event="home")
    assert rover.node("east").percent == pytest.approx(90, abs=1)


def test_a_node_may_be_made_to_run_empty(rover):
    far = rover.node("far")
    far.drain_at(watts=1)
    with far.silent():
        assert (rover.run_for(49).driven_m, far.ran_empty) == (0, False)
        assert rover.run_for(2).driven_m == 0
    assert (far.ran_empty, far.energy_j) == (True, 0)
    rover.run_until(event="set_out", within_s=5)


def test_a_lie_leaves_the_world_alone_and_a_published_report_changes_it(rover):
    with rover.node("east").lying(percent=1):
        rover.run_until(event="set_out", within_s=5)
        assert rover.node("east").percent == pytest.approx(50, abs=0.01)
        assert rover.broker.messages("nodes/east/state") == [{"percent": 1}]
    rover.broker.publish("nodes/north/state", {"percent": 7})
    rover.run_for(0)
    assert rover.node("north").percent == 7


@pytest.mark.yard(rover={"clearance_m": 0.3})
def test_a_report_adds_a_node_or_moves_one_and_each_is_really_charged(rover):
    rover.broker.publish("nodes/new/state", {"percent": 10, "x": -3, "y": 1})
    rover.broker.publish("nodes/far/state", {"energy_j": 50, "demand_j": 5, "x": 6, "y": -3})
    rover.run_until(event="home")
    new, far = rover.node("new"), rover.node("far")
    assert (new.x, new.y, far.x, far.y) == (-3, 1, 6, -3)
    assert (new.percent, far.percent) == pytest.approx((90, 55), abs=1)


@pytest.mark.parametrize(
    "report", [{"percent": 5, "x": 900, "y": 0}, {"energy_j": 900}, {"voltage_v": 3}, "{"]
)
def test_a_report_that_cannot_be_true_changes_nothing(rover, report):
    rover.broker.publish("nodes/east/state", report)
    rover.broker.publish("nodes/stray/state", {"percent": 5})
    rover.run_for(0)
    assert [node.percent for node in rover.nodes] == [50] * 3
    assert len(rover.events("bad_message")) == 2


@pytest.mark.yard(telemetry=TELEMETRY)
def test_the_sites_own_telemetry_is_read(rover):
    rover.run_for(1)
    rover.broker.publish("zigbee2mqtt/east", {"battery": 5})
    rover.run_until(event="home")
    assert rover.node("east").percent > 85


def test_changes_come_at_their_times_and_may_overlap(rover):
    get_charging(rover)
    now_s = rover.now_s
    rover.at(now_s + 5, rover.inhibited(), for_s=10)
    rover.at(now_s + 10, rover.inhibited(), for_s=10)
    rover.run_for(30)
    assert rover.span(now_s, now_s + 5).beam_s == pytest.approx(5)
    assert rover.span(now_s + 5, now_s + 22).beam_s == 0
    assert rover.span(now_s + 22).beam_s > 5


@pytest.mark.yard(gpio={"inhibit_pin": 5, "inhibit_active": "low", "estop_pin": 26})
def test_the_sites_own_wiring_is_used(rover):
    get_charging(rover)
    with rover.inhibited():
        assert rover.run_for(5).states[-1] == "paused"
    with rover.estop_pressed():
        pass
    assert rover.run_for(60).states[-1] == "estop"


def test_an_hours_hold_takes_few_ticks(rover):
    rover.send("pause")
    with rover.inhibited(), rover.estop_pressed():
        rover.run_for(3600)
    assert rover._harness.computer.ticks < 800


def test_a_kill_stops_nothing_and_the_watchdogs_do(rover):
    get_charging(rover)
    rover.run_for(1)
    with rover.killed():
        assert 0.1 < rover.run_for(5).beam_s <= 0.35
        assert rover.broker.messages("online")[-1] == "offline"
        assert rover.send("pause") == {}
    rover.run_until(event="restarted", within_s=0)
    rover.run_until(event="home")
    assert rover.node("east").percent > 85


def test_a_request_just_before_a_restart_is_not_lost(rover):
    rover.at(20, lambda: rover.node("east").drain_to(percent=5))
    rover.at(20.5, rover.restart)
    rover.run_until(state="charging", within_s=60)
    assert [it["at_s"] for it in rover.events("restarted")] == [30.5]


def test_a_controller_that_finds_no_drive_is_started_again_and_again(rover):
    with rover.drive.unplugged():
        rover.restart()
        rover.run_for(25)
        assert len(rover.events("start_failed")) == 3
        with pytest.raises(AssertionError, match="The controller is not running"):
            rover.run_until(state="idle", within_s=1)
    assert rover.run_until(event="restarted").to_s == 40


@pytest.mark.parametrize(
    ("state", "changes"),
    [
        ("driving", [(0, "estop_pressed", 1), (0, "killed", 10)]),
        ("driving", [(0, "unplugged", 0.05), (0, "estop_pressed", 1)]),
        ("charging", [(0, "killed", 0.01), (0.02, "inhibited", 1)]),
    ],
)
def test_changes_at_awkward_moments_raise_no_false_alarm(rover, state, changes):
    rover.node("far").drain_to(percent=5)
    rover.run_until(state=state)
    now_s = rover.run_for(3).to_s
    for after_s, name, for_s in changes:
        change = getattr(rover.drive if name == "unplugged" else rover, name)()
        rover.at(now_s + after_s, change, for_s=for_s)
    rover.run_for(30)
    assert rover.span(now_s + 0.5, now_s + 1).driven_m == 0


@pytest.mark.yard(rover={"clearance_m": 0.3})
def test_no_node_is_put_under_the_rover(rover):
    rover.broker.publish("nodes/new/state", {"percent": 50, "x": 0.01, "y": 0})
    get_charging(rover)
    assert len(rover.nodes) == 3


@pytest.mark.yard(nodes={"100% *": (3.0, 0.0), "mühle 2": (0.0, 3.0)})
def test_any_id_can_report(rover):
    for node in rover.nodes:
        node.drain_to(percent=5)
    rover.run_until(event="home")
    assert min(node.percent for node in rover.nodes) > 85
    assert rover.broker.messages("nodes/mühle 2/state")


def test_a_scenarios_report_comes_true_though_the_broker_is_down(rover, tmp_path):
    event = {"at_s": 1, "do": "report", "node": "new", "report": {"percent": 5, "x": -3, "y": 0}}
    (tmp_path / "s.toml").write_text(f"event = {_toml([event])}")
    rover.play(tmp_path / "s.toml")
    with rover.broker.down():
        rover.run_for(10)
    rover.run_until(event="home")
    assert rover.node("new").percent > 85


@pytest.mark.yard(mqtt={"on_loss": "hold", "username": "u", "password_file": "not-here"})
def test_a_broker_that_is_down_takes_nothing(rover):
    get_charging(rover)
    heard = len(rover.broker.messages("#"))
    with rover.broker.down():
        assert rover.send("estop") == {}
        rover.node("north").drain_to(percent=5)
        assert rover.run_for(30).beam_s == 0
        assert (rover.status["state"], len(rover.broker.messages("#"))) == ("paused", heard)
    rover.run_until(event="home")
    assert rover.node("north").percent > 85


def test_a_scenario_is_played_from_now(rover, tmp_path):
    (tmp_path / "s.toml").write_text('[[event]]\nat_s = 5\ndo = "send"\ncommand = "pause"\n')
    rover.run_for(10)
    rover.play(tmp_path / "s.toml")
    assert rover.run_until(state="paused").to_s == 15


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda rover: rover.node("fra"), InputError, "Did you mean far"),
        (lambda rover: rover.node("far").drain_to(percent=101), InputError, "0 to 100"),
        (lambda rover: rover.node("far").drain_to(), InputError, "percent or energy_j"),
        (lambda rover: rover.node("far").lying(), ValueError, "percent=100"),
        (lambda rover: rover.node("far").drain_at(watts=-1), ValueError, "0 or more"),
        (lambda rover: rover.node("far").lying(precent=1), InputError, "Did you mean percent"),
        (lambda rover: rover.broker.messages("stauts"), ValueError, "rover1/stauts"),
        (lambda rover: rover.broker.messages("nodes/fra/state"), ValueError, "nodes/fra"),
        (lambda rover: rover.gnss.lost(), InputError, r"Add \[gnss\]"),
        (lambda rover: rover.send("puase"), ValueError, "did you mean pause"),
        (lambda rover: rover.events("hoem"), ValueError, "did you mean home"),
        (lambda rover: rover.run_until(state="charge"), ValueError, "did you mean charging"),
        (lambda rover: rover.run_until("charging"), TypeError, "say what to wait for"),
        (lambda rover: rover.run_for(float("nan")), ValueError, "finite"),
        (lambda rover: rover.at(-1, print), ValueError, "is past"),
        (lambda rover: rover.at(1, None), TypeError, "give a function"),
        (lambda rover: rover.at(1, print, for_s=2), ValueError, "for_s"),
        (lambda rover: rover.span(0, 1), ValueError, "between 0 and now"),
        (
            lambda rover: (rover.at(0, lambda: rover.run_for(1)), rover.run_for(1)),
            RuntimeError,
            "at",
        ),
    ],
)
def test_a_mistake_is_named(rover, mistake, error, words):
    with pytest.raises(error, match=words):
        mistake(rover)


@pytest.mark.yard(drive={"kind": "waveshare"}, margins=None)
def test_a_command_on_its_way_as_the_link_is_lost_raises_no_false_alarm(rover):
    rover.node("far").drain_to(percent=5)
    rover.run_until(state="driving")
    with rover.inhibited(), rover.drive.unplugged():
        rover.run_for(0.01)
        assert rover.run_for(5).driven_m < 0.02
