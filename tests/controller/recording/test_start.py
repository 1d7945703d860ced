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


def test_real_ground_and_a_real_beam_come_back_as_they_were(tmp_path):
    square = [[4.0, 3.0], [6.0, 3.0], [6.0, 5.0], [4.0, 5.0]]
    site = make_site(
        tmp_path,
        table="id,x,y,height_m,facing_deg,accept_deg\neast,3,0,1.2,10,90\n",
        node_defaults={"height_m": 0.7, "facing_deg": 90.0, "accept_deg": 120.0},
        transmitter={"height_m": 0.8, "tilt_deg": 5.0, "beam_vertical_deg": 30.0},
        rover={"width_m": 0.5, "idle_w": 4.0},
        keep_in=[{"polygon": [[-2.0, -2.0], [9.0, -2.0], [9.0, 9.0], [-2.0, 9.0]]}],
        keep_out=[{"polygon": square, "blocks_beam": True}],
        no_beam=[{"polygon": square}],
        lane=[{"line": [[0.0, 0.0], [12.0, 0.0]], "one_way": True}],
    )
    measured = dataclasses.replace(
        site.transmitter, curve=((0.5, 0.01), (2.0, 0.001)), delta=None, alpha=None, beta=None
    )
    settings = dataclasses.replace(site.mission_settings, transmitter=measured)
    stored = json.loads(json.dumps(start.settings_json(settings)))
    read = start.settings_of(stored, start.travel_npz(site.travel))
    assert dataclasses.replace(read, travel=site.travel) == settings
