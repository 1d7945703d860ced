"""The world's verdict on a body with a width: fences, slopes and lanes; and what standing costs."""

import dataclasses
import math

import numpy as np
import pytest

from controller.mission import actions as do
from controller.simulation.kinematic import KinematicRover
from controller.simulation.rover import SimulatedRover
from controller.simulation.world import World
from firmware_bridge.pose import Pose
from planner import Lane, Terrain
from tests.controller.simulation.test_world import beam, roll
from tests.yard import make_site


def box(west, south, east, north):
    return (west, south), (east, south), (east, north), (west, north)


def hill(slope_deg):
    """Level, but for the cells from x = 4 to 5. The grid has a hole at its far corner."""
    x, y = np.arange(-2.0, 12.0), np.arange(-3.0, 4.0)
    heights = np.tile((x > 4) * math.tan(math.radians(slope_deg)), (len(y), 1))
    heights[-1, -1] = np.nan
    return Terrain(x=x, y=y, heights=heights)


@pytest.fixture
def rover_on(tmp_path):
    def make(rover=(), kind=KinematicRover, **ground):
        site = make_site(tmp_path, rover={"mass_kg": 5.0})
        rover = dataclasses.replace(site.rover, **dict(rover))
        site = dataclasses.replace(site, rover=rover, **ground)
        return kind(World(site), site)

    return make


def drive(rover, *points):
    for x, y in points:
        rover.pursue(do.GoTo(x, y))
        rover.world.advance(rover.done_s)
    return rover.trail.violations.complaint


@pytest.mark.parametrize(
    ("limits", "ground", "edge_x", "complaint"),
    [
        ({}, {"keep_out": (box(8, 8, 9, 9), box(2, -1, 3, 1))}, 2, "entered keep-out zone 2"),
        ({"clearance_m": 0.5}, {}, 2.5, "ran over east"),
        ({}, {"keep_in": (box(-1, -1, 2, 1),)}, 2, "left the keep-in area"),
        ({"max_slope_deg": 18.0}, {"travel": hill(19)}, 4, "19.0°, and max_slope_deg is 18"),
        ({}, {"travel": hill(46)}, 4, "46.0°, which no wheels can hold"),
    ],
)
@pytest.mark.parametrize("width_m", [0.0, 0.8])
def test_the_body_must_not_touch(rover_on, limits, ground, edge_x, complaint, width_m):
    rover = rover_on(limits | {"width_m": width_m}, **ground)
    assert drive(rover, (edge_x - width_m / 2 - 0.01, 0)) is None
    assert complaint in drive(rover, (edge_x - width_m / 2 + 0.01, 0))


def test_a_side_that_scrapes_along_a_row_is_caught(rover_on):
    rover = rover_on({"width_m": 0.6}, keep_out=(box(2, 0.29, 4, 1),))
    assert "zone 1" in drive(rover, (8, 0))


@pytest.mark.parametrize(("limit_deg", "slope_deg"), [(None, 44), (18.0, 17), (60.0, 55)])
def test_a_slope_that_is_allowed_is_measured(rover_on, limit_deg, slope_deg):
    rover = rover_on({"max_slope_deg": limit_deg}, travel=hill(slope_deg))
    assert (drive(rover, (3, 0)), rover.trail.violations.steepest_deg) == (None, 0)
    assert drive(rover, (9, 0), (9, 1)) is None
    assert rover.trail.violations.steepest_deg == pytest.approx(slope_deg)


def test_a_cell_is_as_steep_as_its_steepest_corner(rover_on):
    heights = np.zeros((3, 3))
    heights[2, 2] = 10.0
    rover = rover_on(travel=Terrain(x=[-10, 0, 10], y=[-10, 0, 10], heights=heights))
    drive(rover, (0.5, 0.5))
    assert rover.trail.violations.steepest_deg == pytest.approx(math.degrees(math.atan(2**0.5)))


def test_areas_that_meet_are_one_and_a_gap_between_two_is_not(rover_on):
    areas = box(-1, -1, 2, 1), box(2, -1, 4, 1), box(4.2, -1, 8, 1)
    rover = rover_on({"width_m": 0.6}, keep_in=areas)
    assert drive(rover, (3.5, 0)) is None
    assert drive(rover, (6, 0)) == "the rover left the keep-in area"


LOOP = (
    Lane(line=((0, 0), (0, 2))),
    Lane(line=((0, 0), (6, 0), (6, 2), (0, 2)), one_way=True),
    *(Lane(line=((x / 4, -1), (x / 4, 1))) for x in range(8, 16)),
)


@pytest.mark.parametrize(
    ("route", "complaint"),
    [
        pytest.param([(6, 0), (6, 2), (0, 2), (0, 0), (0, 2)], None, id="round"),
        pytest.param([(1, 0.09), (6.09, 0), (6, 1)], None, id="within the margin"),
        pytest.param([(1, 0.11)], "left the lanes", id="beyond it"),
        pytest.param([(6.11, 0)], "left the lanes", id="past a corner"),
        pytest.param([(5, 0), (6, 1)], "left the lanes", id="across a corner"),
        pytest.param([(3, 0), (3, 1), (3, -1), (3, 0)], None, id="on a lane that crosses"),
        pytest.param([(1, 0), (0.75, 0), (5, 0), (4.75, 0)], None, id="small corrections"),
        pytest.param([(5, 0), (4.6, 0)], "wrong way along lane 2", id="backing"),
        pytest.param([(5 - n / 10, 0) for n in range(6)], "wrong way", id="backing by bits"),
        pytest.param([(3.75, 0), (2, 0)], "wrong way along lane 2", id="among crossings"),
        pytest.param([(0, 2), (1, 2)], "wrong way along lane 2", id="in at its end"),
    ],
)
def test_lanes(rover_on, route, complaint):
    found = drive(rover_on({"width_m": 0.6}, lanes=LOOP), *route)
    assert complaint in found if complaint else found is None


def test_a_lane_leads_out_of_an_area_and_binds_only_outside_it(rover_on):
    lanes = (Lane(line=((0, 0), (8, 0)), one_way=True),)
    rover = rover_on({"width_m": 0.6}, keep_in=(box(-1, -2, 3, 2),), lanes=lanes)
    assert drive(rover, (2, 1), (2, 0), (0, 0), (5, 0)) is None
    assert drive(rover, (5, 0.5)) == "the rover left the lanes and the keep-in area"


@pytest.mark.parametrize(
    ("limits", "ground"),
    [
        ({}, {"keep_in": (box(-1, -1, 3, 1),)}),
        ({}, {"lanes": (Lane(line=((0, 0), (3, 0))),)}),
        ({"max_slope_deg": 18.0}, {"travel": hill(30)}),
    ],
)
def test_one_that_was_put_there_may_drive_out_but_not_back_in(rover_on, limits, ground):
    rover = rover_on(limits | {"width_m": 0.6}, **ground)
    rover.place(Pose(4.5, 0.0, 0.0))
    assert drive(rover, (2, 0)) is None
    assert drive(rover, (4.5, 0))


def test_one_that_was_put_beside_a_zone_may_not_drive_through_it(rover_on):
    rover = rover_on({"width_m": 0.6}, keep_out=(box(2, -1, 3, 1),))
    rover.place(Pose(1.9, 0.0, 0.0))
    assert "zone 1" in drive(rover, (5, 0))


def test_a_kinematic_rover_idles_from_setting_out_until_it_is_back(rover_on):
    rover = rover_on({"idle_w": 2.0})
    rover.world.advance(100)
    drive(rover, (5, 0))
    rover.pursue(do.Hold())
    rover.world.advance(500)
    drive(rover, (0, 0))
    away_s = rover.world.now_s - 100
    rover.world.advance(5000)
    assert rover.idle_j == pytest.approx(2 * away_s)
    assert rover.battery.most_j == rover.spent_j == pytest.approx(2 * away_s + 4 * 10)


def test_a_rover_with_no_controller_runs_flat_in_the_field_and_not_at_the_base(rover_on):
    rover = rover_on({"idle_w": 2.0, "battery_j": 100.0}, SimulatedRover)
    rover.world.advance(1000)
    assert rover.spent_j == 0
    roll(rover, 1)
    rover.world.advance(1045)
    assert not rover.battery.ran_flat
    rover.world.advance(1050)
    assert rover.battery.ran_flat


def test_a_beam_from_the_base_idles_too(rover_on):
    rover = rover_on({"idle_w": 2.0}, SimulatedRover)
    beam(rover, 10)
    assert (rover.idle_j, rover.spent_j) == pytest.approx((20, 60))
