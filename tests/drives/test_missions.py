"""Whole simulated missions, on the drives' unkind twins."""

import logging

import pytest

from controller.runtime.process import StopRequest
from controller.simulation.running import simulate
from firmware_bridge.waveshare.codec import MODELS
from tests.yard import make_site

WAVESHARE = {"kind": "waveshare", "model": "ugv-rover"}
THREE = {"a": (6.0, 3.0), "b": (-5.0, 6.0), "c": (2.0, -7.0)}
ZONE = [{"polygon": [[1.0, 1.0], [2.5, 1.0], [2.5, 3.0], [1.0, 3.0]]}]


def mission(folder, seed=0, days=None, **changes):
    usual = {"node_defaults": {"demand_j": 5.0}, "transmitter": {"range_m": 4.0}, "margins": None}
    site = make_site(folder, **usual | changes)
    return simulate(site, StopRequest(), days=days, speed=None, seed=seed)


def is_clean(summary):
    return (summary.nodes_served, summary.home, summary.trouble) == (summary.nodes, True, False)


@pytest.mark.parametrize(("seed", "model"), list(enumerate(MODELS)))
def test_a_waveshare_finishes_with_its_default_margins(tmp_path, seed, model):
    assert is_clean(mission(tmp_path, seed, nodes=THREE, drive=WAVESHARE | {"model": model}))


@pytest.mark.parametrize(("dead_band_mps", "drive"), [(0.03, {}), (0.1, {"least_speed_mps": 0.12})])
def test_a_dead_band_does_not_end_a_mission(tmp_path, mocker, dead_band_mps, drive):
    mocker.patch("firmware_bridge.simulated.roboclaw.DEAD_BAND_MPS", dead_band_mps)
    assert is_clean(mission(tmp_path, nodes=THREE, drive=drive))


def test_two_antennas_beside_a_zone_charge_the_node(tmp_path):
    zone = [{"polygon": [[-3.0, -1.0], [-1.5, -1.0], [-1.5, 1.0], [-3.0, 1.0]]}]
    changes = {"keep_out": zone, "drive": WAVESHARE, "gnss": {"dual_antenna": True}}
    assert is_clean(mission(tmp_path, nodes={"a": (0.5, 3.0)}, **changes))


@pytest.mark.parametrize("drive", [{"kind": "roboclaw"}, WAVESHARE])
@pytest.mark.parametrize("seed", range(2))
def test_odometry_that_slips_holds_and_enters_no_zone(tmp_path, caplog, drive, seed):
    caplog.set_level(logging.WARNING)
    changes = {"keep_out": ZONE, "drive": drive, "simulation": {"wheel_slip": 0.02}}
    summary = mission(tmp_path, seed, nodes=THREE, **changes)
    assert (summary.zones_entered, summary.trouble) == ([], True)
    assert "on odometry the rover may be" in summary.outcome
    assert "odometry keeps within [margins] for about" in caplog.text
