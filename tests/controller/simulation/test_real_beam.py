"""What the world's nodes gain by heights, curves, facing and walls; and no-beam zones."""

import dataclasses
import math

import pytest

from controller.mission import actions as do
from controller.mission.events import Report
from controller.simulation.beam import Beam
from controller.simulation.kinematic import KinematicRover
from controller.simulation.world import World
from tests.yard import make_site

MEASURED = {"range_m": 6.0, "beam_deg": 60.0, "curve": ((1.0, 0.8), (2.0, 0.4), (3.0, 0.2))}


def world_with(folder, node, transmitter=(), **changes):
    table = f"id,{','.join(node)}\nn,{','.join(map(str, node.values()))}\n"
    site = make_site(folder, table=table, **changes)
    transmitter = dataclasses.replace(site.transmitter, **MEASURED | dict(transmitter))
    return World(dataclasses.replace(site, transmitter=transmitter))


def watts(world, x=0.0, y=0.0, heading_deg=0.0):
    world.nodes.irradiate("a rover", Beam(world.site.transmitter, x, y, math.radians(heading_deg)))
    return world.nodes.watts.tolist()


@pytest.mark.parametrize(("x", "stored_w"), [(0.5, 0.8), (1.5, 0.6), (3.0, 0.2), (3.01, 0.0)])
def test_a_curve_is_level_before_its_first_point_and_ends_at_its_last(tmp_path, x, stored_w):
    assert watts(world_with(tmp_path, {"x": x, "y": 0})) == pytest.approx([stored_w])


@pytest.mark.parametrize(
    ("transmitter", "stored_w"),
    [
        pytest.param({}, 0.4, id="heights do not count without the transmitter's"),
        pytest.param({"height_m": 2.0}, 0.4, id="level"),
        pytest.param({"height_m": 0.5}, 0.0, id="37 degrees up, and the beam goes under it"),
        pytest.param({"height_m": 0.5, "tilt_deg": 7.0}, 0.3, id="tilted, at the slant distance"),
        pytest.param({"height_m": 0.5, "tilt_deg": 6.0}, 0.0, id="tilted too little"),
        pytest.param({"height_m": 0.5, "tilt_deg": 68.0}, 0.0, id="tilted too much"),
        pytest.param({"height_m": 3.5, "tilt_deg": 7.0}, 0.0, id="the beam goes over it"),
        pytest.param({"height_m": 3.5, "tilt_deg": -7.0}, 0.3, id="tilted down"),
        pytest.param({"height_m": 0.5, "beam_vertical_deg": 74.0}, 0.3, id="a tall beam"),
        pytest.param({"height_m": 0.5, "tilt_deg": 30.0, "range_m": 2.4}, 0.0, id="too far"),
        pytest.param({"height_m": 0.5, "tilt_deg": 30.0, "min_range_m": 2.4}, 0.3, id="not near"),
    ],
)
def test_a_node_on_a_post(tmp_path, transmitter, stored_w):
    world = world_with(tmp_path, {"x": 2, "y": 0, "height_m": 2}, transmitter)
    assert watts(world) == pytest.approx([stored_w])


def test_the_formula_takes_the_slant_distance_too(tmp_path):
    formula = {"curve": None, "delta": 1.0, "alpha": 1.0, "beta": 2.0}
    transmitter = formula | {"height_m": 1.0, "tilt_deg": 30.0}
    world = world_with(tmp_path, {"x": 4, "y": 0, "height_m": 4}, transmitter)
    assert watts(world) == pytest.approx([4 / 6**2])


def test_a_node_without_a_height_is_level_with_the_transmitter(tmp_path):
    assert watts(world_with(tmp_path, {"x": 2, "y": 0}, {"height_m": 5.0})) == [0.4]


@pytest.mark.parametrize(
    ("facing_deg", "accept_deg", "stored_w"),
    [(180, 90, 0.4), (-136, 90, 0.4), (134, 90, 0.0), (0, 350, 0.0), (0, 360, 0.4)],
)
def test_a_node_that_faces_one_way(tmp_path, facing_deg, accept_deg, stored_w):
    node = {"x": 2, "y": 0, "facing_deg": facing_deg, "accept_deg": accept_deg}
    assert watts(world_with(tmp_path, node)) == [stored_w]


@pytest.mark.parametrize(
    ("west", "south", "blocks_beam", "stored_w"),
    [
        pytest.param(1.0, -1.0, True, 0.0, id="between"),
        pytest.param(1.0, -1.0, False, 0.4, id="a zone that is no wall"),
        pytest.param(1.0, 0.01, True, 0.4, id="beside the line"),
        pytest.param(2.0, -1.0, True, 0.4, id="the node is on its near face"),
        pytest.param(1.75, -1.0, True, 0.0, id="the node is on its far face"),
    ],
)
def test_a_wall(tmp_path, west, south, blocks_beam, stored_w):
    corners = [[west, south], [west + 0.25, south], [west + 0.25, 1.0], [west, 1.0]]
    keep_out = [{"polygon": corners, "blocks_beam": blocks_beam}]
    assert watts(world_with(tmp_path, {"x": 2, "y": 0}, keep_out=keep_out)) == [stored_w]


def test_a_node_that_moves_keeps_its_mounting_and_a_new_one_gets_the_defaults(tmp_path):
    node = {"x": 2, "y": 0, "height_m": 2, "facing_deg": 180}
    defaults = {"height_m": 0.5, "facing_deg": 0.0, "accept_deg": 90.0}
    transmitter = {"height_m": 0.5, "beam_vertical_deg": 90.0}
    world = world_with(tmp_path, node, transmitter, node_defaults=defaults)
    for node_id in ("n", "new"):
        world.follow(Report(node_id=node_id, xy=(2.0, 1.0), percent=10.0))
    assert watts(world, 0, 1) == pytest.approx([0.3, 0.0])
    assert watts(world, 4, 1, 180) == pytest.approx([0.0, 0.4])


@pytest.mark.parametrize(
    ("heading_deg", "transmitter", "touched"),
    [
        (0, {}, set()),
        (59, {}, set()),
        (61, {}, {2}),
        (90, {"range_m": 4.9}, set()),
        pytest.param(90, {}, {2}, id="beyond the curve, and behind a wall"),
        (270, {"beam_deg": 300.0}, set()),
        (270, {"beam_deg": 360.0}, {2}),
    ],
)
def test_a_beam_that_touches_a_no_beam_zone_is_noted(tmp_path, heading_deg, transmitter, touched):
    world = world_with(
        tmp_path,
        {"x": 2, "y": 0},
        transmitter,
        keep_out=[{"polygon": [[-2, 1], [2, 1], [0, 2]], "blocks_beam": True}],
        no_beam=[{"polygon": [[9, 9], [9, 8], [8, 9]]}, {"polygon": [[0, 5], [0, 6], [-1, 6]]}],
    )
    rover = KinematicRover(world, world.site, ideal=True)
    rover.pursue(do.Aim(heading_deg))
    assert not rover.zones_beamed
    rover.pursue(do.Radiate())
    assert rover.zones_beamed == touched
