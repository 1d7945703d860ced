"""Waypoints and new plans, on each drive's twin."""

import cmath
import itertools
import math

import pytest
import shapely

from planner import Move
from tests.drives.test_missions import WAVESHARE, case

RIGS = {
    "roboclaw": {},
    "gnss": {"gnss": {"dual_antenna": True}},
    "waveshare": {"drive": WAVESHARE},
    "ardupilot": {"drive": {"kind": "ardupilot"}},
}
EACH_RIG = pytest.mark.parametrize("rig", [case(name, **it) for name, it in RIGS.items()])

pytestmark = pytest.mark.yard(
    nodes={"a": (25.0, 0.0), "b": (2.0, 6.0)},
    node_defaults={"drain_w": 0.0},
    bounds=[[-30.0, -30.0], [50.0, 50.0]],
    margins=None,
)


def watch(rover, until):
    """Its true place and forward speed, and whether any wheel turns, at each step."""
    chassis, seen = rover._harness.rover.chassis, []

    def look():
        speed_mps = sum(wheel.speed_mps for wheel in chassis.wheels) / 2
        seen.append((complex(chassis.x, chassis.y), speed_mps, chassis.moving))
        return until()

    rover.run_until(look, within_s=300)
    return seen


def bend(rover, mocker, turns_deg):
    """Send it to a stop beside `a`, by legs of 5 m that turn by so much."""
    headings = itertools.accumulate((-sum(turns_deg) / 2, *turns_deg))
    corners = list(itertools.accumulate(cmath.rect(5, math.radians(it)) for it in headings))
    solve = rover._harness.planner._solve

    def by_the_corners(job):
        answer = solve(job)
        moves = (Move(x=it.real, y=it.imag, seconds=5.0) for it in corners)
        object.__setattr__(answer.plan, "schedule", (*moves, *answer.plan.schedule))
        return answer

    mocker.patch.object(rover._harness.planner, "_solve", by_the_corners)
    rover.node("a").drain_to(percent=20)
    rover.run_until(lambda: rover.pose.x > 2)
    seen = watch(rover, lambda: rover.pose.x > corners[-1].real - 2)
    route = shapely.LineString([(0, 0), *((it.real, it.imag) for it in corners)])
    return seen, max(route.distance(shapely.Point(z.real, z.imag)) for z, _, _ in seen)


@EACH_RIG
def test_it_rolls_through_slight_turns_within_half_its_margin(rover, mocker, rig):
    seen, off_m = bend(rover, mocker, (4.0, -12.0, 8.0))
    assert min(speed_mps for _, speed_mps, _ in seen) > 0.12
    assert off_m < rover._harness.site.margins.position_m / 2


@EACH_RIG
def test_it_makes_a_sharp_turn_on_the_spot(rover, mocker, rig):
    seen, off_m = bend(rover, mocker, (70.0, -25.0))
    assert min(speed_mps for _, speed_mps, _ in seen) < 0.02
    assert off_m < rover._harness.site.margins.position_m / 2


@EACH_RIG
def test_it_changes_over_without_slowing(rover, rig):
    rover.node("a").drain_to(percent=20)
    rover.run_until(lambda: rover.pose.x > 4)
    rover.send("replan")
    seen = watch(rover, lambda: rover.pose.x > 18)
    assert len(rover.events("plan")) == 2
    assert min(speed_mps for _, speed_mps, _ in seen) > 0.7 * seen[0][1]


@pytest.mark.parametrize("at_m", [0.01, 0.3, 3.0, 20.0])
def test_an_empty_node_behind_it_is_beamed_within_the_straight_time_and_a_little(rover, at_m):
    rover._harness.planner.takes_s = (0.3, 0.3)  # one node's plan, on a Pi
    rover.node("a").drain_to(percent=20)
    rover.run_until(lambda: rover.pose.x > at_m)
    straight_s = math.dist((rover.pose.x, rover.pose.y), (2.0, 6.0))
    rover.node("b").drain_to(percent=0)
    span = rover.run_until(lambda: rover.node("b").percent > 0)
    assert span.seconds < 1.2 * straight_s + 10
    assert "planning" not in span.states
