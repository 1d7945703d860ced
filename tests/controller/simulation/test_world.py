import math

import pytest

from controller.simulation.twins import Twins
from controller.simulation.world import World
from tests.yard import make_site

ENABLE, SERVO, KEEPALIVE, DOCK = 17, 18, 27, 22
WATTS_AT_1_M = 4 * 4000 / 101**2


@pytest.fixture
def world(tmp_path):
    nodes = {"ahead": (1.0, 0.0), "left": (0.0, 1.0), "far": (2.1, 0.0), "close": (0.1, 0.0)}
    defaults = {"drain_w": 0.0}
    site = make_site(
        tmp_path, nodes=nodes, node_defaults=defaults, transmitter={"min_range_m": 0.2}
    )
    return World(site, Twins(site))


def gains_j(world):
    world.nodes.update()
    return (world.nodes.energy_j - 50).tolist()


def pulse(world):
    world.set_pin(KEEPALIVE, 1)
    world.set_pin(KEEPALIVE, 0)


def beam(world, seconds):
    world.set_pin(ENABLE, 1)
    for _ in range(round(seconds / 0.25)):
        pulse(world)
        world.advance(world.now_s + 0.25)
    world.set_pin(ENABLE, 0)


def test_the_beam_needs_both_lines_and_ends_with_the_last_pulse(world):
    pulse(world)
    world.advance(1)
    world.set_pin(ENABLE, 1)
    world.advance(2)
    assert (world.beam_s, world.stops) == (0, 0)
    pulse(world)
    world.advance(100)
    assert (world.beam_on, world.beam_s) == (False, pytest.approx(0.35))
    assert gains_j(world)[0] == pytest.approx(0.35 * WATTS_AT_1_M)


def test_nodes_gain_by_the_true_pose_and_servo_pulse(world):
    beam(world, 10)
    assert gains_j(world) == pytest.approx([10 * WATTS_AT_1_M, 0, 0, 0])
    world.set_pin(SERVO, 0.1)
    world.advance(11)
    beam(world, 100)
    assert gains_j(world) == pytest.approx([10 * WATTS_AT_1_M, 50, 0, 0])
    assert (world.beam_while_moving_s, world.stops, world.transmit_j) == (0, 1, 4 * 110)


@pytest.mark.parametrize("mover", ["servo", "wheels"])
def test_it_catches_a_beam_that_moves(world, mover):
    world.set_pin(ENABLE, 1)
    pulse(world)
    if mover == "servo":
        world.set_pin(SERVO, 0.1)
    else:
        world.chassis.wheels[0].order(0.1)
    world.advance(0.1)
    assert world.beam_while_moving_s == 0.1


def test_a_node_speaks_at_the_start_and_when_it_falls_below_the_threshold(tmp_path):
    site = make_site(tmp_path, nodes={"a": (1.0, 0.0)}, node_defaults={"drain_w": 0.1})
    nodes = World(site, Twins(site)).nodes
    assert nodes.take_reports() == [("a", {"energy_j": 50})]
    assert nodes.due_s == pytest.approx(200, abs=0.01)
    nodes.advance(nodes.due_s)
    assert nodes.take_reports() == [("a", {"energy_j": pytest.approx(30, abs=0.01)})]
    assert nodes.owed_j.tolist() == pytest.approx([60], abs=0.01)


@pytest.mark.parametrize(
    ("gain", "shaded_from_deg", "share"),
    [(1.3, math.nan, 1.3), (0, 0, 0), (1, 125, 0), (1, 115, 1)],
)
def test_a_node_has_a_gain_and_a_shaded_side_of_its_own(world, gain, shaded_from_deg, share):
    world.nodes.gain[0], world.nodes.shaded_from_deg[0] = gain, shaded_from_deg
    world.nodes.irradiate(0, 0, 0)
    world.nodes.advance(10)
    assert gains_j(world)[0] == pytest.approx(share * 10 * WATTS_AT_1_M)


def test_reports_are_lost_and_a_silent_node_sends_none(world):
    nodes, heard = world.nodes, []
    nodes.silent[0], nodes.lost_share = True, 0.25
    for hour in range(400):
        nodes.advance(3600.0 * hour)
        heard += [node_id for node_id, _ in nodes.take_reports()]
    assert "ahead" not in heard
    assert len(heard) == pytest.approx(3 * 400 * 0.75, rel=0.05)


def roll(world, metres):
    """Along the x axis, in one leg."""
    for speed_mps, seconds in ((math.copysign(1, metres), abs(metres)), (0.0, 0.5)):
        for wheel in world.chassis.wheels:
            wheel.order(speed_mps)
        for _ in range(round(seconds / 0.05)):
            world.advance(world.now_s + 0.05)


def world_on(folder, heights=None, **changes):
    if heights:
        head = f"ncols {len(heights.split())}\nnrows 2\nxllcenter -2\nyllcenter -1\ncellsize 2\n"
        (folder / "dem.asc").write_text(f"{head}{heights}\n{heights}")
        changes |= {"travel": {"model": "terrain", "file": "dem.asc"}, "rover": {"mass_kg": 10.0}}
    site = make_site(folder, **changes)
    return World(site, Twins(site))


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
    world = world_on(tmp_path, **changes)
    roll(world, 1.95)
    assert world.trail.violations.complaint is None
    roll(world, 0.4)
    assert complaint in world.trail.violations.complaint


def test_a_climb_costs_and_a_descent_never_pays(tmp_path):
    world = world_on(tmp_path, heights="0 0 1 0 0")
    roll(world, 5)
    assert world.move_j == pytest.approx(4 * 3 + 10 * 9.81, rel=0.02)
    assert world.trail.terrain_j == pytest.approx(world.move_j - 4 * 5)


@pytest.mark.parametrize(
    "changes",
    [
        {"keep_out": [{"polygon": [[2.5, -1], [3.5, -1], [3.5, 1], [2.5, 1]]}]},
        {"rover": {"clearance_m": 0.5}},
        {"bounds": [[-1, -1], [2.5, 1]]},
    ],
)
def test_a_rover_that_was_put_off_limits_may_drive_out_but_not_back_in(tmp_path, changes):
    world = world_on(tmp_path, **changes)
    world.place((3.0, 0.0), 0.0)
    roll(world, -1)
    assert (world.trail.violations.complaint, world.move_j) == (None, pytest.approx(4))
    roll(world, 1)
    assert world.trail.violations.complaint


def test_the_battery_falls_with_use_and_rises_only_at_the_base(tmp_path):
    world = world_on(
        tmp_path,
        rover={"battery_j": 20.0, "recharge_s": 100.0},
        battery={"charged_v": 16.8, "low_v": 13.0, "reserve": 0.1},
    )
    volts = []
    for metres, wait_s in ((0, 1), (2, 1000), (-2, 0), (0, 78), (0, 3), (4.8, 0)):
        roll(world, metres)
        world.advance(world.now_s + wait_s)
        volts.append(world.twins.drive.battery_v)
    full, out, back, nearly, full_again, low = volts
    assert low < 13 < back < out < nearly < 16.75 < full == full_again
    assert (world.battery.trips, world.battery.most_j) == (2, pytest.approx(19.2))


def test_a_flat_battery_stops_the_wheels_and_the_beam(tmp_path):
    world = world_on(tmp_path, rover={"battery_j": 20.0})
    roll(world, 10)
    beam(world, 1)
    assert (world.battery.ran_flat, world.beam_s) == (True, 0)
    assert 5 < world.chassis.x < 7.1


@pytest.mark.parametrize(("active", "levels"), [("low", [0, 1, 0]), ("high", [1, 0, 1])])
def test_the_dock_contact_goes_by_the_true_pose(tmp_path, active, levels):
    world, seen = world_on(tmp_path, gpio={"dock_pin": DOCK, "dock_active": active}), []
    world.wire(lambda pin, high: seen.append((pin, high)))
    roll(world, 1)
    world.place((0.0, 0.09), 0.0)
    assert seen == [(DOCK, level) for level in levels]


def test_the_controller_is_not_told_that_the_simulated_dock_guides(tmp_path):
    site = make_site(tmp_path, gpio={"dock_pin": DOCK, "dock_guides": True})
    gpio = Twins(site).site.gpio
    assert (gpio.dock_pin, gpio.dock_guides) == (DOCK, False)
