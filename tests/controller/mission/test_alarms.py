"""`node_empty` and `node_at_risk`."""

import pytest

from controller.mission import events as on
from controller.simulation.harness.goal_level import GoalLevelHarness
from tests.controller.mission.ideal import Ideal
from tests.yard import make_site

HOUR_S = 3600.0
TEN_HOURS_W = 100 / (10 * HOUR_S)


class Field(GoalLevelHarness):
    """Nodes that drain and report by themselves. `known` changes the mission's site alone."""

    def __init__(self, folder, known=None, drain_w=TEN_HOURS_W, **changes):
        self.alarms = []
        defaults = {"node_defaults": {"drain_w": drain_w}}
        world = GoalLevelHarness(make_site(folder, **defaults, **changes)).world
        super().__init__(
            make_site(folder, **defaults | changes | (known or {})), world, most_rounds=2
        )

    def tell(self, event):
        actions = super().tell(event)
        said = (it for it in actions if getattr(it, "event", "").startswith("node_"))
        self.alarms += [(self.now_s, it) for it in said]
        return actions

    def when_s(self, event, node_id):
        return [at_s for at_s, it in self.alarms if it.event == event and node_id in it.nodes]

    def command(self, name):
        self.tell(on.Command(name))
        self.sense()


def test_a_node_that_reports_empty_is_told_of_once_until_it_has_recovered(rover):
    rover.command("pause")
    for percent in (0.0, 1.0, 0.0, 0.0):
        rover.report("far", percent=percent)
        rover.run(2)
    (alarm,) = (it for it in rover.notices if it.event == "node_empty")
    assert (alarm.severity, alarm.place, alarm.nodes) == ("alarm", (9.0, 0.0), ("far",))
    assert rover.mission.nodes.status["nodes_empty"] == 1
    rover.command("resume")
    rover.finish()
    rover.report("far", percent=90.0)
    assert rover.mission.nodes.status["nodes_empty"] == 0
    rover.run(2)
    rover.report("far", percent=0.0)
    rover.run(2)
    assert len(rover.said("node_empty")) == 2


def test_a_healthy_network_and_short_pauses_raise_nothing(tmp_path):
    field = Field(tmp_path, rover={"battery_j": 600.0, "recharge_s": 600.0})
    for hour in range(1, 30):
        field.until(hour * HOUR_S)
        field.command("pause")
        field.until(field.now_s + 120)
        field.command("resume")
    assert field.events["home"] > 2
    assert not field.alarms


@pytest.mark.parametrize("command", ["pause", "estop", "return"])
@pytest.mark.parametrize(
    "known", [{}, {"node_defaults": {}}, {"node_defaults": {}, "policy": {"learn": False}}]
)
def test_a_held_rover_warns_hours_ahead_and_then_tells_of_the_death(tmp_path, command, known):
    field = Field(tmp_path, known)
    field.command(command)
    field.until(4 * HOUR_S)
    assert field.mission.nodes.status["nodes_at_risk"] == 3
    field.until(8 * HOUR_S)
    for node_id in field.nodes.ids:  # each is half full at first
        (warned_s,) = field.when_s("node_at_risk", node_id)
        (empty_s,) = field.when_s("node_empty", node_id)
        assert HOUR_S < warned_s < 1.5 * HOUR_S
        assert empty_s == pytest.approx(5 * HOUR_S, abs=600)
    assert field.mission.nodes.status.items() >= {"nodes_at_risk": 0, "nodes_empty": 3}.items()


def test_a_hold_that_comes_and_goes_warns_once_and_again_after_a_recovery(tmp_path):
    field = Field(tmp_path, nodes={"far": (300.0, 0.0)}, drain_w=0.02)
    for _ in range(5):
        field.command("pause")
        field.until(field.now_s + 120)
        assert field.mission.nodes.status["nodes_at_risk"] == 1
        field.command("resume")
        field.until(field.now_s + 5)
        assert field.mission.nodes.status["nodes_at_risk"] == 0
    assert len(field.alarms) == 1
    field.until(2000)
    assert field.nodes.energy_j[0] > 60
    field.command("pause")
    field.until(field.now_s + 1200)
    assert len(field.when_s("node_at_risk", "far")) == 2


def test_a_node_that_dies_in_silence_raises_both(tmp_path):
    field = Field(tmp_path)
    field.until(60)
    field.nodes.silent[0] = True
    field.until(6 * HOUR_S)
    (warned_s, warning), (empty_s, alarm) = field.alarms
    assert (warning.event, warning.nodes, alarm.event) == ("node_at_risk", ("east",), "node_empty")
    assert warned_s < 4.3 * HOUR_S
    assert empty_s == pytest.approx(4.9 * HOUR_S, abs=10)
    assert "it reported 49% 4 h 54 min ago" in alarm.reason


def test_a_node_out_of_reach_is_at_risk_as_soon_as_that_is_known(tmp_path):
    zone = [[6.0, -3.0], [12.0, -3.0], [12.0, 3.0], [6.0, 3.0]]
    field = Field(tmp_path, keep_out=[{"polygon": zone}])
    field.until(3 * HOUR_S)
    ((at_s, alarm),) = field.alarms
    assert at_s < 2 * HOUR_S + 120  # it asks at 30%
    assert (alarm.nodes, alarm.place) == (("far",), (9.0, 0.0))
    assert alarm.reason.endswith("the rover cannot charge it")


@pytest.mark.parametrize(("battery_j", "saved"), [(330.0, False), (600.0, True)])
def test_during_a_recharge_a_node_is_at_risk_unless_the_rover_can_leave_in_time(
    tmp_path, battery_j, saved
):
    battery = {"battery_j": battery_j, "recharge_s": 1200.0}
    rover = Ideal(make_site(tmp_path, nodes={"east": (3, 0), "far": (20, 0)}, rover=battery))
    rover.report("east", energy_j=0.5, demand_j=99.0)
    rover.run_until("recharging")
    for energy_j in (16.0, 13.0, 10.0):  # it has 200 s left
        rover.report("far", energy_j=energy_j)
        rover.run(60)
    assert bool(rover.said("node_at_risk")) != saved
    rover.run(160)
    assert bool(rover.said("node_empty")) != saved


def test_outside_working_hours_only_a_node_that_cannot_last_until_morning_is_at_risk(tmp_path):
    table = f"id,x,y,drain_w\nquick,3,0,{TEN_HOURS_W}\nslow,0,3,{TEN_HOURS_W / 10}\n"
    field = Field(tmp_path, table=table, hours={"time_zone": "UTC", "windows": ["08:00-09:00"]})
    field.until(1.1 * HOUR_S)  # the run begins at 08:00
    ((_, alarm),) = field.alarms
    assert alarm.nodes == ("quick",)
    assert "outside working hours until Tue 08:00" in alarm.reason
    field.until(20 * HOUR_S)
    assert field.mission.outlook.times.estimated_s["quick"] == pytest.approx(24 * HOUR_S, abs=60)
    assert [it.nodes for _, it in field.alarms] == [("quick",)] * 2


def test_many_nodes_share_a_few_events(tmp_path):
    rows = (f"n{i},{i % 20},{1 + i // 20},{10 + i / 4}\n" for i in range(120))
    field = Field(tmp_path, table="id,x,y,energy_j\n" + "".join(rows))
    field.command("pause")
    field.until(5 * HOUR_S)
    assert field.mission.nodes.status["nodes_empty"] == 120
    assert len(field.alarms) < 25
    for event in ("node_at_risk", "node_empty"):
        reasons = [(it.nodes, it.reason) for _, it in field.alarms if it.event == event]
        more = (int(text.split(" more")[0].split()[-1]) for _, text in reasons if " more" in text)
        assert sum(len(named) for named, _ in reasons) + sum(more) == 120


def test_after_a_restart_it_waits_for_fresh_reports(tmp_path):
    rover = Ideal(make_site(tmp_path, node_defaults={"drain_w": 0.01}))
    rover.command("pause")
    for node_id in ("east", "far"):
        rover.report(node_id, percent=80.0)
    rover.world.advance(9000.0)
    rover.restart()
    rover.run(5)
    rover.report("east", percent=75.0)
    rover.run(60)
    assert [reason.split(":")[0] for reason in rover.said("node_empty")] == ["far"]


def test_a_forgotten_node_no_longer_counts(rover):
    rover.command("pause")
    rover.report("new", energy_j=0.0, xy=(2.0, 2.0))
    rover.run(2)
    assert rover.mission.nodes.status["nodes_empty"] == 1
    rover.command("forget", node_id="new")
    rover.run(2)
    assert rover.mission.nodes.status["nodes_empty"] == 0
