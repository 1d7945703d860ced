"""Every event has a severity and a place, on the broker and in the journal."""

import csv
import json

import pytest

from controller.cli.main import main
from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.mission.faults import RULES, Fault, Grade
from controller.runtime.publisher import failed_start
from tests.controller.journal.rover import Rover
from tests.yard import make_site

ORIGIN = {"lat": 46.78, "lon": -117.08}
# 3 m to the north is 3 / 111,170 of a degree there.
NORTH = {"x": 0.0, "y": 3.0, "lat": 46.780027, "lon": -117.08}


@pytest.mark.yard(origin=ORIGIN)
def test_an_event_is_at_its_node_or_else_at_the_rover(rover):
    rover.broker.publish("nodes/north/state", {"percent": 50, "capacity_j": 5000})
    rover.node("far").drain_to(percent=5)
    rover.run_until(lambda: rover.pose.x > 3)
    rover.broker.publish("nodes/east/state", "nonsense")
    rover.send("estop")
    rover.run_for(1)
    (doubted,), (estop,), (bad,) = map(rover.events, ("doubted", "estop", "bad_message"))
    assert (doubted["severity"], doubted["nodes"]) == ("warning", ["north"])
    assert doubted["place"] == NORTH
    assert estop["severity"] == "alarm"
    for event in (estop, bad):
        assert event["place"]["x"] == pytest.approx(3, abs=0.2)
        assert event["place"]["lon"] == pytest.approx(-117.07996, abs=3e-6)
    for event in rover.events():
        assert event["severity"] in ("info", "warning", "alarm")
        assert event["place"].keys() == NORTH.keys()


@pytest.mark.yard(
    lidar={"kind": "ld19"},
    keep_in=[{"polygon": [[-1.0, -0.5], [9.0, -0.5], [9.0, 0.5], [-1.0, 0.5]]}],
    table="id,x,y,drain_w\nquick,7,0,0.02\nslow,8,0,0.0001\n",
)
def test_an_obstacle_is_where_it_stands_and_puts_only_a_node_that_cannot_wait_at_risk(rover):
    rover.obstacle(2.0, 0.0, radius_m=0.3)
    for node_id in ("quick", "slow"):
        rover.node(node_id).drain_to(percent=20)
    rover.run_until(event="node_at_risk", within_s=200)
    assert rover.events("obstacle")[0]["place"]["x"] == pytest.approx(1.8, abs=0.2)
    (alarm,) = rover.events("node_at_risk")
    assert alarm["nodes"] == ["quick"]
    assert alarm["reason"].endswith("an obstacle bars the way to it")


def test_a_fault_is_an_alarm_only_once_it_latches():
    rule = RULES[Fault.STALL]
    assert Notice(rule.event, "", Fault.STALL, rule.grade).severity == "warning"
    assert Notice(rule.event, "", Fault.STALL, Grade.LATCH).severity == "alarm"
    assert Notice(EventName.RECOVERED, "", Fault.STALL).severity == "info"


def test_a_failed_start_is_where_the_rover_was_last_or_else_at_the_base(tmp_path):
    site = make_site(tmp_path, base={"x": 1.0, "y": 2.0})
    assert failed_start(site, "no port")["place"] == {"x": 1.0, "y": 2.0}
    assert failed_start(site, "no port", (4.0, 5.0))["place"] == {"x": 4.0, "y": 5.0}


def test_the_report_has_them_too(tmp_path, capsys):
    def report(*options):
        assert main(["report", "--state-dir", str(tmp_path), "--events", *options]) == 0
        return capsys.readouterr().out

    rover = Rover(make_site(tmp_path, origin=ORIGIN), tmp_path)
    rover.report("north", percent=50.0, capacity_j=5000.0)
    rover.run(1)
    rover.stop()
    (event,) = json.loads(report("--json"))["rovers"][0]["events"]
    assert event.items() >= (NORTH | {"event": "doubted", "severity": "warning"}).items()
    assert next(csv.DictReader(report("--csv").splitlines()))["lat"] == "46.780027"
    assert "warning   46.780027, -117.080000  doubted" in report()
