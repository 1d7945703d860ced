"""Whole missions, on the drives' unkind twins."""

import pytest

from firmware_bridge.waveshare.codec import MODELS

WAVESHARE = {"kind": "waveshare", "model": "ugv-rover"}
THREE = {"a": (6.0, 3.0), "b": (-5.0, 6.0), "c": (2.0, -7.0)}
ZONE = [{"polygon": [[1.0, 1.0], [2.5, 1.0], [2.5, 3.0], [1.0, 3.0]]}]
BESIDE = [{"polygon": [[-3.0, -1.0], [-1.5, -1.0], [-1.5, 1.0], [-3.0, 1.0]]}]

pytestmark = pytest.mark.yard(
    nodes=THREE,
    node_defaults={"demand_j": 5.0, "drain_w": 0.0},
    transmitter={"range_m": 4.0},
    margins=None,
)


def case(*values, seed=0, **changes):
    return pytest.param(
        *values, marks=[pytest.mark.beamrover(seed=seed), pytest.mark.yard(**changes)]
    )


def assert_it_finishes(rover):
    rover.run_until(event="home")
    assert min(node.energy_j for node in rover.nodes) > 55 - 1e-5
    assert rover._harness.rover.at_base


@pytest.mark.parametrize(
    "model", [case(it, seed=n, drive=WAVESHARE | {"model": it}) for n, it in enumerate(MODELS)]
)
def test_a_waveshare_finishes_with_its_default_margins(rover, model):
    assert_it_finishes(rover)


@pytest.mark.parametrize("dead_band_mps", [0.03, case(0.1, drive={"least_speed_mps": 0.12})])
def test_a_dead_band_does_not_end_a_mission(rover, mocker, dead_band_mps):
    mocker.patch("firmware_bridge.simulated.roboclaw.DEAD_BAND_MPS", dead_band_mps)
    assert_it_finishes(rover)


@pytest.mark.yard(
    nodes={"a": (0.5, 3.0)}, keep_out=BESIDE, drive=WAVESHARE, gnss={"dual_antenna": True}
)
def test_two_antennas_beside_a_zone_charge_the_node(rover):
    assert_it_finishes(rover)


@pytest.mark.yard(keep_out=ZONE, simulation={"wheel_slip": 0.02})
@pytest.mark.parametrize(
    "kind",
    [
        case(it["kind"], seed=n, drive=it)
        for it in ({"kind": "roboclaw"}, WAVESHARE)
        for n in (0, 1)
    ],
)
def test_odometry_that_slips_holds_and_enters_no_zone(rover, caplog, kind):
    rover.run_until(state="fault")
    assert rover.run_for(600).states == ["fault"]
    assert "on odometry the rover may be" in rover.status["reason"]
    told = " ".join(record.getMessage() for record in caplog.get_records("setup"))
    assert "odometry keeps within [margins] for about" in told
