"""The whole controller among the simulated world's obstacles."""

import cmath
import math

import pytest

from controller.recording.reading import Recording
from controller.recording.replay import replay
from tests.controller.recording.conftest import recordings

LIDAR = pytest.mark.yard(lidar={"kind": "ld19"})
BUMPER = pytest.mark.yard(gpio={"bumper_pin": 25}, gnss={"dual_antenna": True})


def ask(rover):
    rover.node("far").drain_to(percent=25)


@LIDAR
def test_it_goes_round_a_bucket_remembers_it_and_forgets_it_once_it_has_gone(rover):
    bucket = rover.obstacle(3.0, 0.0)
    ask(rover)
    rover.run_until(state="charging", within_s=90)
    rover.restart()
    rover.run_for(1)
    (seen,) = rover.status["obstacles"]
    assert (seen["x"], seen["y"]) == pytest.approx((3, 0), abs=0.2)
    bucket.remove()
    rover.run_until(event="home", within_s=200)
    assert (rover.status["obstacles"], rover.collisions) == ([], [])
    assert len(rover.events("obstacle")) <= 4
    rover._harness.computer.shut_down()
    assert [replay(Recording(path)).same for path in recordings(rover)] == [True, True]


@LIDAR
def test_a_passer_by_costs_no_plan(rover):
    ask(rover)
    rover.run_until(lambda: rover.pose.x > 1)
    rover.walker([(3.0, -1.5), (3.0, 4.0)])
    rover.run_until(state="charging", within_s=40)
    assert (len(rover.events("plan")), rover.status["obstacles"]) == (1, [])


@pytest.mark.yard(lidar={"kind": "ld19"}, transmitter={"min_range_m": 1.2})
def test_it_serves_a_node_from_elsewhere_when_a_thing_stays_in_the_beam(rover):
    ask(rover)
    rover.run_until(state="charging")
    rover.obstacle(thing_x := rover.pose.x + 0.8, 0.0)
    rover.run_for(1)
    rover.run_until(state="charging", within_s=120)
    rover.run_for(3)
    stop = complex(rover.pose.x, rover.pose.y)
    apart_deg = abs(math.degrees(cmath.phase((thing_x - stop) / (9 - stop))))
    assert rover.transmitter.on
    assert apart_deg > 45 / 2  # a beam straight at the node misses it


@pytest.mark.yard(lidar={"kind": "ld19"}, gnss={"dual_antenna": False})
def test_one_antenna_finds_its_heading_another_way_when_a_thing_stands_before_it(rover):
    rover.obstacle(0.7, 0.0)
    ask(rover)
    rover.run_until(lambda: rover.pose.x > 2, within_s=60)
    assert rover.collisions == []


@BUMPER
def test_with_a_bumper_it_backs_off_and_goes_round(rover):
    rover.obstacle(3.0, 0.0)
    ask(rover)
    rover.run_until(event="obstacle", within_s=30)
    x = rover.pose.x
    rover.run_until(state="planning", within_s=10)
    assert (x - rover.pose.x > 0.2, abs(rover.pose.y) < 0.1) == (True, True)
    rover.run_until(state="charging", within_s=120)
    assert len(rover.collisions) <= 2


@pytest.mark.yard(gpio={"bumper_pin": 25})
def test_a_bumper_that_stays_pressed_latches(rover, mocker):
    ask(rover)
    rover.run_until(lambda: rover.pose.x > 3)
    mocker.patch.object(rover._harness.rover, "_presses_the_bumper", return_value=True)
    rover.run_until(state="fault", within_s=120)
    assert [(it["fault"], it["grade"]) for it in rover.status["faults"]] == [
        ("bumper_stuck", "latch")
    ]


@pytest.mark.yard(rover={"width_m": 0.4}, gnss={"dual_antenna": True})
def test_with_no_sensor_it_goes_round_what_blocks_its_wheels(rover):
    rover.obstacle(3.0, 0.0)
    ask(rover)
    rover.run_until(state="charging", within_s=200)
    assert len(rover.status["obstacles"]) == 1


@pytest.mark.yard(lidar={"kind": "ld19"}, gnss={"dual_antenna": False})
def test_a_rover_that_is_boxed_in_before_it_has_a_heading_stands_and_says_so(rover):
    for place in (cmath.rect(0.75, k * math.pi / 5) for k in range(10)):
        rover.obstacle(place.real, place.imag, radius_m=0.2)
    ask(rover)
    rover.run_until(lambda: "no_way" in str(rover.status["faults"]), within_s=90)
    assert not rover.collisions
