"""What the whole controller keeps for the map."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import pytest
import shapely

from controller.runtime.process import StopRequest
from controller.simulation.running import simulate
from tests.yard import make_site

START = datetime(2031, 6, 1, 12, tzinfo=UTC)


class Listener:
    """It keeps the archive that it is shown."""

    take_up = heard = told = answered = lambda *_: None

    def look(self, scene):
        self.archive = scene.archive


def restart_with_a_map(rover):
    rover._harness.listener = listener = Listener()
    rover.restart()
    rover.run_for(1)
    return listener.archive


def test_a_headless_mission_outlasts_a_kill_with_its_track_its_faults_and_its_readings(rover):
    rover.node("far").drain_to(percent=20)
    rover.run_until(lambda: rover.pose.x > 4)
    rover.send("estop")
    rover.run_for(1)
    stopped = rover.pose

    archive = restart_with_a_map(rover)
    mission = archive.mission(1)
    assert (mission["outcome"], mission["open"]) == ("under way", True)
    ((first, *_, last),), (fault,) = mission["track"], mission["faults"]
    assert math.dist(first, (0, 0)) < 0.05
    assert math.dist(last, (stopped.x, stopped.y)) < 0.05
    assert (fault["fault"], fault["x"]) == ("estop", pytest.approx(4, abs=0.1))
    assert 4 < fault["after_s"] < mission["duration_s"]
    assert archive.readings("far")[-1][1] == 20

    rover.send("reset")
    rover.send("resume")
    rover.node("north").drain_to(percent=20)
    seen = []
    rover.run_until(lambda: seen.append(rover.pose) or True, event="home")
    rover.run_for(1)
    trail, mission = archive.trail()[1], archive.mission(1)
    assert rover.events("replan") or len(rover.events("plan")) > 1
    assert (mission["outcome"], [it[0] for it in mission["nodes"]]) == ("done", ["far", "north"])
    track = shapely.MultiLineString(mission["track"])
    assert mission["track"][0][0] == first
    assert track.length == pytest.approx(mission["distance_m"], rel=0.02)
    assert shapely.distance(shapely.points([(it.x, it.y) for it in seen]), track).max() < 0.1
    again = restart_with_a_map(rover)
    assert (again.mission(1), again.trail()[1]) == (mission, trail)


def test_the_track_does_not_cross_even_a_small_locate(rover):
    archive = restart_with_a_map(rover)
    rover.node("far").drain_to(percent=20)
    rover.run_until(lambda: rover.pose.x > 3)
    rover.send("pause")
    rover.run_for(2)
    at = rover.pose
    assert rover.send("locate", x=at.x - 0.08, y=at.y, heading_deg=at.heading_deg)["ok"]
    rover.send("resume")
    rover.run_until(state="charging")
    before, after = archive.mission(1)["track"]
    assert (before[-1][0], after[0][0]) == pytest.approx((at.x, at.x - 0.08), abs=0.02)


def test_a_simulation_can_be_looked_at_after_its_journal_has_gone(tmp_path):
    site = make_site(
        tmp_path,
        table="id,x,y,demand_j\neast,4,0,2\n",
        planner={"algorithm": "ra-dmcs"},
    )
    site = replace(site, simulation=replace(site.simulation, start=START))
    with StopRequest() as stop:
        simulate(site, stop, days=None, speed=None, seed=0, listener=(listener := Listener()))
    mission = listener.archive.mission(1)
    assert (mission["outcome"], len(mission["track"])) == ("done", 1)
    assert mission["start"] == pytest.approx(START.timestamp(), abs=60)
