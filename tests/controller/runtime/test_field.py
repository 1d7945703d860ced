"""The whole controller in the field: its battery, no-beam zones and lanes."""

import cmath
import dataclasses
import math
import random

import pytest

from controller.hardware.build import _beam_bar
from controller.mission import actions as do
from controller.mission.nodes.estimate import MOST_REFUSALS
from controller.runtime.executor import Executor
from controller.site.model import ProblemSettings
from firmware_bridge.pose import Pose, Uncertainty
from planner.beam.no_beam import NoBeam
from tests.controller.mission.test_idle import IDLE_W, ROVER
from tests.controller.mission.test_real_ground import LANES, ORIGIN
from tests.yard import make_site

# Beside the node `east`, so that a beam from the base's side must be turned away from it.
BENCH = [{"polygon": [[1.5, 0.55], [4.5, 0.55], [4.5, 1.5], [1.5, 1.5]]}]


@pytest.mark.yard(rover=ROVER)
def test_the_time_that_the_controller_is_dead_counts(rover):
    rover.node("far").drain_to(percent=5)
    rover.run_until(state="charging")
    rover.send("pause")
    rover.run_for(100)
    with rover.killed():
        rover.run_for(300)
    rover.run_for(10)
    assert rover.spent_j > 400 * IDLE_W
    assert rover.status["battery_used_j"] == pytest.approx(rover.spent_j, abs=20)


@pytest.mark.yard(rover=ROVER | {"battery_j": 600.0}, mqtt={"on_loss": "hold"})
def test_a_rover_that_waits_for_its_broker_stays_still_and_then_recharges_first(rover):
    rover.node("east").drain_to(percent=5)
    rover.run_until(state="charging")
    with rover.broker.down():
        rover.run_for(10)
        rover.restart()
        assert rover.run_for(200).driven_m == 0
    rover.run_until(state="recharging")
    assert 450 < rover.spent_j <= 600
    rover.run_until(event="home")
    assert rover.node("east").percent > 80


@pytest.fixture
def careless_planner(mocker):
    """It, and the evaluator, know of no zone."""
    real = ProblemSettings.problem
    mocker.patch.object(
        ProblemSettings, "problem", lambda *args: dataclasses.replace(real(*args), no_beam=())
    )


@pytest.mark.yard(no_beam=BENCH)
def test_a_plan_that_beams_into_a_zone_is_refused_and_given_up(careless_planner, rover):
    rover.node("east").drain_to(percent=5)
    rover.run_until(event="home", within_s=300)
    rover.run_for(600)
    assert (len(rover.events("beam_refused")), rover.events("beam")) == (MOST_REFUSALS, [])
    assert rover.events("unserved")[0]["reason"].startswith("east: ")
    assert (rover.status["state"], rover.status["nodes_set_aside"]) == ("idle", 1)
    assert rover.node("east").percent <= 5


@pytest.mark.yard(no_beam=BENCH)
@pytest.mark.parametrize(
    "more",
    [
        pytest.param(None),
        pytest.param(None, marks=pytest.mark.yard(gpio={"servo_travel_deg": 0.0})),
        pytest.param(None, marks=pytest.mark.yard(transmitter={"beam_deg": 120.0})),
        pytest.param(
            None,
            marks=pytest.mark.yard(
                gnss={"dual_antenna": True}, origin=ORIGIN, margins={"aim_deg": 4.0}
            ),
        ),
    ],
)
def test_a_beam_that_is_planned_beside_a_zone_is_not_refused(rover, more):
    rover.node("east").drain_to(percent=5)
    rover.run_until(event="home", within_s=600)
    assert (rover.events("beam_refused"), rover.node("east").percent > 80) == ([], True)


@pytest.mark.yard(no_beam=BENCH)
def test_a_beam_is_cut_when_the_pose_no_longer_clears_the_zone(rover, mocker):
    rover.node("east").drain_to(percent=5)
    rover.run_until(state="charging")
    rover.run_for(5)
    assert rover.transmitter.on
    vague = mocker.patch("firmware_bridge.rig.Rig.uncertainty", Uncertainty(1.5, 1.0))
    rover.run_until(event="beam_refused", within_s=0.2)
    assert not rover.transmitter.on
    mocker.stop(vague)
    rover.run_until(event="home", within_s=600)
    assert rover.node("east").percent > 80


@pytest.mark.yard(no_beam=[{"polygon": [[-1.0, 1.5], [1.0, 1.5], [0.0, 1.9]]}])
def test_it_goes_by_the_turret_and_not_by_the_goal(rover, mocker):
    """The goal is to aim east, and the turret is sent north."""
    real = Executor._begin

    def begin(executor, goal, now_s):
        real(executor, goal, now_s)
        if isinstance(goal, do.Aim):
            pose = executor._rig.pose
            to_zone_deg = math.degrees(math.atan2(1.6 - pose.y, -pose.x)) - pose.heading_deg
            executor._rig.aim(executor._rig.nearest_aim_deg(to_zone_deg))

    mocker.patch.object(Executor, "_begin", begin)
    rover.broker.publish("nodes/east/state", {"percent": 5, "x": 1.0, "y": 0.0})
    rover.run_until(event="beam_refused", within_s=60)
    assert not rover.events("beam")


@pytest.mark.yard(**LANES)
@pytest.mark.parametrize(
    "positioning",
    [
        "odometry",
        pytest.param("one antenna", marks=pytest.mark.yard(gnss={}, origin=ORIGIN, margins=None)),
    ],
)
def test_the_real_follower_keeps_to_the_lanes_through_a_recall(rover, positioning):
    rover.node("far").drain_to(percent=5)
    rover.run_until(lambda: rover.pose.x > 6.5, within_s=120)
    rover.send("return")
    rover.run_until(lambda: rover.pose.y > 5.9, within_s=120)
    rover.run_until(event="home", within_s=300)  # the oracle has judged the track
    assert (len(rover.events("plan")), rover.events("beam")) == (2, [])


@pytest.mark.parametrize("seed", range(5))
def test_errors_within_the_margins_never_bar_a_beam_at_the_very_edge(tmp_path, seed):
    site, rng = make_site(tmp_path, no_beam=BENCH), random.Random(seed)
    rule, bars = NoBeam(site.no_beam, site.transmitter, site.margins), _beam_bar(site)
    stop = complex(rng.uniform(1, 4), rng.uniform(-1, 0.4))
    edge_deg = -90.0
    while not rule.bars((stop.real, stop.imag), edge_deg + 0.05):
        edge_deg += 0.05
    unsure = Uncertainty(0.05, 1.0)  # and the follower may take the other half
    for _ in range(50):
        at = stop + cmath.rect(0.05, rng.uniform(0, math.tau))
        assert not bars(Pose(at.real, at.imag, edge_deg + rng.choice([-1, 1])), unsure)
    assert bars(Pose(stop.real, stop.imag, edge_deg + 0.1), Uncertainty(0.1, 2.0))
