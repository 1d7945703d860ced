import dataclasses
import math

import pytest

from controller.simulation.beam import Beam
from controller.simulation.rover import SimulatedRover
from controller.simulation.twins import simulated_site
from controller.simulation.world import World
from controller.site.settings.drive import DriveSettings
from tests.yard import make_site

ENABLE, SERVO, KEEPALIVE, DOCK = 17, 18, 27, 22
WATTS_AT_1_M = 4 * 4000 / 101**2


@pytest.fixture
def rover(tmp_path):
    nodes = {"ahead": (1.0, 0.0), "left": (0.0, 1.0), "far": (2.1, 0.0), "close": (0.1, 0.0)}
    defaults = {"drain_w": 0.0}
    site = make_site(
        tmp_path, nodes=nodes, node_defaults=defaults, transmitter={"min_range_m": 0.2}
    )
    return SimulatedRover(World(site), site)


def gains_j(rover):
    rover.world.nodes.update()
    return (rover.world.nodes.energy_j - 50).tolist()


def pulse(rover):
    rover.set_pin(KEEPALIVE, 1)
    rover.set_pin(KEEPALIVE, 0)


def beam(rover, seconds):
    rover.set_pin(ENABLE, 1)
    for _ in range(round(seconds / 0.25)):
        pulse(rover)
        rover.world.advance(rover.world.now_s + 0.25)
    rover.set_pin(ENABLE, 0)


def test_the_beam_needs_both_lines_and_ends_with_the_last_pulse(rover):
    pulse(rover)
    rover.world.advance(1)
    rover.set_pin(ENABLE, 1)
    rover.world.advance(2)
    assert (rover.beam_s, rover.stops) == (0, 0)
    pulse(rover)
    rover.world.advance(100)
    assert (rover.beam_on, rover.beam_s) == (False, pytest.approx(0.35))
    assert gains_j(rover)[0] == pytest.approx(0.35 * WATTS_AT_1_M)


def test_nodes_gain_by_the_true_pose_and_servo_pulse(rover):
    beam(rover, 10)
    assert gains_j(rover) == pytest.approx([10 * WATTS_AT_1_M, 0, 0, 0])
    rover.set_pin(SERVO, 0.1)
    rover.world.advance(11)
    beam(rover, 100)
    assert gains_j(rover) == pytest.approx([10 * WATTS_AT_1_M, 50, 0, 0])
    assert (rover.beam_while_moving_s, rover.stops, rover.transmit_j) == (0, 1, 4 * 110)


def test_two_rovers_share_the_nodes_and_keep_their_own_accounts(rover):
    site = dataclasses.replace(rover.site, base=(1.0, -1.0), drive=DriveSettings(kind="waveshare"))
    other = SimulatedRover(rover.world, site)
    other.place(site.base, math.pi / 2)
    for each, seconds in ((rover, 0.1), (other, 10)):
        each.set_pin(ENABLE, 1)
        pulse(each)
        rover.world.advance(rover.world.now_s + seconds)
    assert (rover.beam_s, other.beam_s) == pytest.approx((0.35, 0.35))
    assert gains_j(rover) == pytest.approx([0.7 * WATTS_AT_1_M, 0, 0, 0])
    roll(rover, 1.0)
    assert (rover.at_base, other.at_base, other.move_j) == (False, True, 0)


@pytest.mark.parametrize("mover", ["servo", "wheels"])
def test_it_catches_a_beam_that_moves(rover, mover):
    rover.set_pin(ENABLE, 1)
    pulse(rover)
    if mover == "servo":
        rover.set_pin(SERVO, 0.1)
    else:
        rover.chassis.wheels[0].order(0.1)
    rover.world.advance(0.1)
    assert rover.beam_while_moving_s == 0.1


def test_a_node_speaks_at_the_start_and_when_it_falls_below_the_threshold(tmp_path):
    site = make_site(tmp_path, nodes={"a": (1.0, 0.0)}, node_defaults={"drain_w": 0.1})
    nodes = World(site).nodes
    assert nodes.take_reports() == [("a", {"energy_j": 50})]
    assert nodes.due_s == pytest.approx(200, abs=0.01)
    nodes.advance(nodes.due_s)
    assert nodes.take_reports() == [("a", {"energy_j": pytest.approx(30, abs=0.01)})]
    assert nodes.owed_j.tolist() == pytest.approx([60], abs=0.01)


@pytest.mark.parametrize(
    ("gain", "shaded_from_deg", "share"),
    [(1.3, math.nan, 1.3), (0, 0, 0), (1, 125, 0), (1, 115, 1)],
)
def test_a_node_has_a_gain_and_a_shaded_side_of_its_own(rover, gain, shaded_from_deg, share):
    rover.world.nodes.gain[0], rover.world.nodes.shaded_from_deg[0] = gain, shaded_from_deg
    rover.world.nodes.irradiate(rover, Beam(rover.site.transmitter, 0, 0, 0))
    rover.world.nodes.advance(10)
    assert gains_j(rover)[0] == pytest.approx(share * 10 * WATTS_AT_1_M)


def test_reports_are_lost_and_a_silent_node_sends_none(rover):
    nodes, heard = rover.world.nodes, []
    nodes.silent[0], nodes.lost_share = True, 0.25
    for hour in range(400):
        nodes.advance(3600.0 * hour)
        heard += [node_id for node_id, _ in nodes.take_reports()]
    assert "ahead" not in heard
    assert len(heard) == pytest.approx(3 * 400 * 0.75, rel=0.05)


def roll(rover, metres):
    """Along the x axis, in one leg."""
    for speed_mps, seconds in ((math.copysign(1, metres), abs(metres)), (0.0, 0.5)):
        for wheel in rover.chassis.wheels:
            wheel.order(speed_mps)
        for _ in range(round(seconds / 0.05)):
            rover.world.advance(rover.world.now_s + 0.05)


def world_on(folder, heights=None, **changes):
    if heights:
        head = f"ncols {len(heights.split())}\nnrows 2\nxllcenter -2\nyllcenter -1\ncellsize 2\n"
        (folder / "dem.asc").write_text(f"{head}{heights}\n{heights}")
        changes |= {"travel": {"model": "terrain", "file": "dem.asc"}, "rover": {"mass_kg": 10.0}}
    site = make_site(folder, **changes)
    return SimulatedRover(World(site), site)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"keep_out": [{"polygon": [[2, -1], [2.01, -1], [2, 1]]}]}, "entered keep-out zone 1"),
        ({"rover": {"clearance_m": 0.8}}, "ran over east"),
        ({"bounds": [[-1, -1], [2, 1]]}, "left the bounds"),
        ({"heights": "0 0 0 -9999"}, "the ground's data"),
    ],
)
def test_it_catches_a_rover_that_goes_off_limits(tmp_path, changes, complaint):
    rover = world_on(tmp_path, **changes)
    roll(rover, 1.95)
    assert rover.trail.violations.complaint is None
    roll(rover, 0.4)
    assert complaint in rover.trail.violations.complaint


def test_a_climb_costs_and_a_descent_never_pays(tmp_path):
    rover = world_on(tmp_path, heights="0 0 1 0 0")
    roll(rover, 5)
    assert rover.move_j == pytest.approx(4 * 3 + 10 * 9.81, rel=0.02)
    assert rover.trail.terrain_j == pytest.approx(rover.move_j - 4 * 5)


@pytest.mark.parametrize(
    "changes",
    [
        {"keep_out": [{"polygon": [[2.5, -1], [3.5, -1], [3.5, 1], [2.5, 1]]}]},
        {"rover": {"clearance_m": 0.5}},
        {"bounds": [[-1, -1], [2.5, 1]]},
    ],
)
def test_a_rover_that_was_put_off_limits_may_drive_out_but_not_back_in(tmp_path, changes):
    rover = world_on(tmp_path, **changes)
    rover.place((3.0, 0.0), 0.0)
    roll(rover, -1)
    assert (rover.trail.violations.complaint, rover.move_j) == (None, pytest.approx(4))
    roll(rover, 1)
    assert rover.trail.violations.complaint


def test_the_battery_falls_with_use_and_rises_only_at_the_base(tmp_path):
    rover = world_on(
        tmp_path,
        rover={"battery_j": 20.0, "recharge_s": 100.0},
        battery={"charged_v": 16.8, "low_v": 13.0, "reserve": 0.1},
    )
    volts = []
    for metres, wait_s in ((0, 1), (2, 1000), (-2, 0), (0, 78), (0, 3), (4.8, 0)):
        roll(rover, metres)
        rover.world.advance(rover.world.now_s + wait_s)
        volts.append(rover.twins.drive.battery_v)
    full, out, back, nearly, full_again, low = volts
    assert low < 13 < back < out < nearly < 16.75 < full == full_again
    assert (rover.battery.trips, rover.battery.most_j) == (2, pytest.approx(19.2))


def test_a_flat_battery_stops_the_wheels_and_the_beam(tmp_path):
    rover = world_on(tmp_path, rover={"battery_j": 20.0})
    roll(rover, 10)
    beam(rover, 1)
    assert (rover.battery.ran_flat, rover.beam_s) == (True, 0)
    assert 5 < rover.chassis.x < 7.1


@pytest.mark.parametrize(("active", "levels"), [("low", [0, 1, 0]), ("high", [1, 0, 1])])
def test_the_dock_contact_goes_by_the_true_pose(tmp_path, active, levels):
    rover, seen = world_on(tmp_path, gpio={"dock_pin": DOCK, "dock_active": active}), []
    rover.wire(lambda pin, high: seen.append((pin, high)))
    roll(rover, 1)
    rover.place((0.0, 0.09), 0.0)
    assert seen == [(DOCK, level) for level in levels]


def test_the_controller_is_not_told_that_the_simulated_dock_guides(tmp_path):
    site = make_site(tmp_path, gpio={"dock_pin": DOCK, "dock_guides": True})
    gpio = simulated_site(site).gpio
    assert (gpio.dock_pin, gpio.dock_guides) == (DOCK, False)
