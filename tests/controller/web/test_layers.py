"""The ground, as the page is given it."""

import math
from pathlib import Path

import numpy as np
import pytest

from controller.site.loading import load_site
from controller.web import layers
from firmware_bridge.scan import Scan
from tests.controller.web.viewer import hill
from tests.yard import make_site

NURSERY = Path(__file__).parents[3] / "examples" / "nursery.toml"


def test_each_kind_of_outline_is_given():
    found = layers.outlines(load_site(NURSERY))
    assert (len(found["zones"]), found["walls"]) == (2, [1])
    assert [len(found[kind]) for kind in ("no_beam", "keep_in")] == [1, 1]
    assert [one_way for _, one_way in found["lanes"]] == [True]
    assert not found["terrain"]


def test_heights_run_from_the_south_west_with_holes_and_steep_cells(tmp_path):
    found = layers.terrain(make_site(tmp_path, **hill(tmp_path)))
    heights = found["heights"]
    assert found["area"] == (-2, -2, 12, 8)
    assert (heights[0][0], heights[0][-1], heights[-1][0]) == (0, 1.4, 2)
    assert found["missing"] == [(8, 4, 10, 6)]
    assert found["steep"] == [(-2, 6, 12, 7)]
    assert heights[round(0.7 * (len(heights) - 1))][round(11 / 14 * (len(heights[0]) - 1))] is None


def test_the_flow_is_given_as_east_and_north(tmp_path):
    rows = [f"{x},{y},{x / 100},-0.2" for x in (-10, 20) for y in (-10, 10)]
    (tmp_path / "flow.csv").write_text("\n".join(["x,y,u,v", *rows]))
    site = make_site(tmp_path, travel={"model": "flow", "file": "flow.csv"})
    found = layers.terrain(site)
    west, _, east, _ = found["area"]
    assert found["flow"][0][0] == pytest.approx([west / 100, -0.2])
    assert found["flow"][-1][-1] == pytest.approx([east / 100, -0.2])


def test_a_scan_gives_where_its_rays_ended_and_not_too_many():
    bearings_rad = np.array([0, math.pi / 2, math.pi])
    scan = Scan(0.0, 1 + 1j, bearings_rad, np.array([2.0, 3.0, math.inf]))
    assert layers.returns_of(scan) == [(3, 1), (1, 4)]
    assert layers.returns_of(Scan(0.0, 0j, bearings_rad, np.full(3, math.inf))) == []
    assert 120 < len(layers.returns_of(Scan(0.0, 0j, np.zeros(500), np.ones(500)))) <= 240
