import dataclasses
import json

import numpy as np
import pytest

from controller.recording import start
from planner import Flat, Flow, Matrix, Terrain
from tests.yard import make_site

AXIS = np.linspace(-20, 20, 5)
RNG = np.random.default_rng(0)
HOLED = np.where(np.eye(5) * (AXIS > 15), np.nan, RNG.uniform(0, 3, (5, 5)))
MARKS = RNG.uniform(-9, 9, (5, 2))


@pytest.mark.parametrize(
    "travel",
    [
        Flat(),
        Flow(x=AXIS, y=AXIS, u=RNG.uniform(0, 0.5, (5, 5)), v=RNG.uniform(0, 0.5, (5, 5))),
        Terrain(x=AXIS, y=AXIS, heights=HOLED),
        Matrix(marks=MARKS, k_distance=RNG.uniform(1, 2, (5, 5))),
        Matrix(marks=MARKS, k_energy=RNG.uniform(1, 2, (5, 5))),
    ],
)
def test_the_missions_settings_come_back_as_they_were(tmp_path, travel):
    site = make_site(
        tmp_path,
        node_defaults={"store": "2x nimh"},
        rover={"mass_kg": 5.0, "battery_j": 900.0},
        keep_out=[{"polygon": [[4.0, 3.0], [6.0, 3.0], [6.0, 5.0]]}],
    )
    settings = dataclasses.replace(site.mission_settings, travel=travel)
    stored = json.loads(json.dumps(start.settings_json(settings)))
    read = start.settings_of(stored, start.travel_npz(travel))
    assert dataclasses.replace(read, travel=travel) == settings
    ends = *RNG.uniform(-20, 20, (2, 30, 2)), site.rover
    assert np.array(read.travel.legs(*ends)) == pytest.approx(
        np.array(travel.legs(*ends)), rel=1e-12
    )
    assert np.array_equal(getattr(read.travel, "missing", ()), getattr(travel, "missing", ()))
