"""The best that a disc of stops can do, against what single stops in it do."""

from dataclasses import replace

import numpy as np
import pytest

from planner import Margins
from planner.beam.coverage import Coverage
from tests.planner.builders import node, problem, transmitter
from tests.planner.fields import box
from tests.planner.real_fields import real_field


def shaded_field(seed):
    site, rng = real_field(seed), np.random.default_rng(seed)
    shades = [tuple(rng.uniform(-180, 180, rng.integers(3)).tolist()) for _ in site.nodes]
    nodes = [replace(it, shaded_deg=deg) for it, deg in zip(site.nodes, shades, strict=True)]
    return replace(site, nodes=nodes)


def within(rng, radius_m, count):
    """Half of them on the rim."""
    shares = np.minimum(rng.uniform(0, 2, count), 1)
    return radius_m * shares * np.exp(2j * np.pi * rng.random(count))


@pytest.mark.parametrize("seed", range(16))
def test_no_stop_in_a_disc_does_better(seed):
    site, rng = shaded_field(seed), np.random.default_rng(seed)
    coverage, nodes = Coverage(site), rng.integers(len(site.nodes), size=1500)
    stops = coverage.z[nodes] + within(rng, 4.5, len(nodes)) * rng.random(len(nodes))
    real = coverage.received(stops, nodes)
    assert real.watts.any()
    for radius_m in (0, 0.02, 0.3, 3):
        centres = stops + within(rng, radius_m, len(nodes))
        best = coverage.best_sight(
            centres, nodes, radius_m + 1e-8
        )  # as far coordinates are rounded
        for side in (-1, 1):
            heading_rad = real.bearing_rad + side * real.tolerance_rad
            assert (best.watts_along(heading_rad) >= real.watts * (1 - 1e-12)).all()


@pytest.mark.parametrize("seed", range(16))
def test_a_disc_of_no_size_is_the_model_itself(seed):
    site, rng = shaded_field(seed), np.random.default_rng(seed)
    if site.margins.position_m:  # the margin round a wall is not counted
        site = replace(site, walls=())
    coverage, nodes = Coverage(site), rng.integers(len(site.nodes), size=300)
    stops = coverage.z[nodes] + rng.uniform(-3, 3, (len(nodes), 2)) @ [1, 1j]
    real, best = coverage.received(stops, nodes), coverage.best_sight(stops, nodes, 0.0)
    held = real.watts > 0
    assert best.watts == pytest.approx(real.watts, rel=1e-6)
    assert best.tolerance_rad[held] == pytest.approx(real.tolerance_rad[held], abs=1e-6)


@pytest.mark.parametrize("aim_deg", [0.0, 45.0])
def test_a_disc_that_holds_the_node_has_it_in_every_beam(aim_deg):
    coverage = Coverage(problem([(5, 0)], margins=Margins(aim_deg=aim_deg)))
    best = coverage.best_sight(np.array([4.5 + 0j]), np.array([0]), 0.5)
    assert [best.watts_at(deg)[0] for deg in (0, 90, 180)] == pytest.approx([4, 4, 4])


def test_a_wall_hides_only_a_disc_that_is_wholly_in_its_shadow():
    site = problem(nodes=[node("a", 0, 5)], walls=[box(2, 4, 3, 6)], transmitter=transmitter())
    coverage, stop = Coverage(site), np.array([6 + 5j])
    watts = [coverage.best_sight(stop, np.array([0]), radius_m).watts[0] for radius_m in (2.6, 2.7)]
    assert watts == pytest.approx([0, 100 / (5 + 6 - 2.7) ** 2])  # the shadow's edge is 2.68 m off
