import tomllib

import numpy as np
import pytest

from controller.calibration.curve import calibrate_curve
from controller.calibration.transmitter import calibrate_transmitter
from controller.cli.arguments import build_parser
from controller.cli.calibrate import main
from controller.errors import InputError
from controller.site.transmitters import PRESETS
from planner import Transmitter
from tests.controller.calibration.test_transmitter import noisy, truth_w

DIPOLE = Transmitter(**PRESETS["powercast-dipole"])
METRES = np.geomspace(0.5, 3, 12).round(2)


@pytest.fixture
def table(tmp_path):
    def table(metres, watts):
        rows = "".join(f"{d},{w:.9g}\n" for d, w in zip(metres, watts, strict=True))
        (path := tmp_path / "powers.csv").write_text(f"distance_m,received_w\n{rows}")
        return path

    return table


@pytest.fixture
def fit(table):
    def fit(metres, watts):
        lines, doubts = calibrate_curve(table(metres, watts), 5.0)
        assert all(f"# {doubt}\n" in lines for doubt in doubts)
        return Transmitter(beam_deg=60.0, **tomllib.loads(lines)["transmitter"]), " ".join(doubts)

    return fit


@pytest.mark.parametrize("seed", range(5))
def test_noisy_repeated_unordered_readings_give_a_curve_close_under_their_means(fit, seed):
    metres = np.random.default_rng(seed).permutation(np.repeat(METRES, 5))
    watts = noisy(DIPOLE.watts(metres), 0.4, seed)
    found, doubts = fit(metres, watts)
    assert (found.min_range_m, found.range_m, found.reach_m, doubts) == (0.5, 3, 3, "")
    assert all(found.watts(d) <= watts[metres == d].mean() for d in METRES)
    assert found.watts(METRES) == pytest.approx(DIPOLE.watts(METRES), rel=0.15)


@pytest.mark.parametrize("beta", [1, 2, 6])
def test_the_curve_does_not_bridge_sparse_readings(fit, beta):
    found, _ = fit([1, 2, 8], [0.01 / d**beta for d in (1, 2, 8)])
    metres = np.linspace(1, 8, 3000)
    assert found.watts(metres) == pytest.approx(0.01 / metres**beta, rel=0.021)


def test_a_dip_lowers_what_lies_beyond_it_and_is_pointed_out(fit):
    found, doubts = fit([1, 2, 3, 4], [4e-3, 1e-4, 4e-4, 5e-5])
    assert found.watts([1, 2, 3, 4]) == pytest.approx([4e-3, 1e-4, 1e-4, 5e-5])
    assert "at 3 m is 4.0 times that at 2 m" in doubts


@pytest.mark.parametrize("index", [1, 5])
def test_a_mistyped_high_reading_is_not_believed(fit, index):
    watts = truth_w(METRES)
    watts[index] *= 100
    found, doubts = fit(METRES, watts)
    assert (found.min_range_m, found.watts(METRES[index]) <= watts[index - 1]) == (0.5, True)
    assert f"at {METRES[index]} m" in doubts


def test_nor_is_one_among_repeats_and_a_lone_nearest_one_is_doubted(fit):
    assert fit([1, 1, 1.005, 2], [4e-3, 0.4, 4e-3, 1e-3])[0].watts(1) == 4e-3
    assert "far faster from 1 m to 2 m" in fit([1, 2, 3], [0.4, 1e-3, 4e-4])[1]


@pytest.mark.parametrize(
    ("milliwatts", "ranges", "doubt"),
    [
        ([4, 1, 0.4, 0, 0], (1, 3), ""),
        ([4, 1, 0, 0.2, 0.1], (1, 2), "Nothing arrives at 3 m"),
        ([0, 0, 4, 2, 1], (3, 5), "lower nearer than 3 m"),
        ([0.1, 4, 2, 1, 0.5], (2, 5), "lower nearer than 2 m"),
    ],
)
def test_the_ranges_are_where_power_arrives_and_falls(fit, milliwatts, ranges, doubt):
    found, doubts = fit([1, 2, 3, 4, 5], np.divide(milliwatts, 1000))
    assert (found.min_range_m, found.range_m) == ranges
    assert doubt in doubts if doubt else not doubts


def test_a_logged_sweep_fits_a_site_file(fit):
    metres = np.random.default_rng(0).uniform(0.3, 6, 5000).round(4)
    found, _ = fit(metres, noisy(truth_w(metres), 0.5))
    assert found.watts(METRES) == pytest.approx(truth_w(METRES), rel=0.2)


@pytest.mark.parametrize(
    ("metres", "watts", "message"),
    [
        ([], [], "has it at 0"),
        ([1, 1], [1, 2], "has it at 1"),
        ([1, 2, 3], [0, 0, 0], "has it at 0"),
        ([1, 2, 3, 4], [1, 2, 3, 4], "does not fall"),
        ([1, 2, 3], [1, 1, 1], "does not fall"),
        ([1, 2], [1, -3], "line 3: .*received_dbm"),
        ([1, 2], [1e-15, 1e-16], "no site can hold"),
    ],
)
def test_bad_tables(table, metres, watts, message):
    with pytest.raises(InputError, match=message):
        calibrate_curve(table(metres, watts), 5.0)


def test_a_formula_that_misses_a_rectifiers_threshold_suggests_a_curve(table):
    assert "--curve" in calibrate_transmitter(table(METRES, DIPOLE.watts(METRES)), 5.0)[1][-1]
    assert calibrate_transmitter(table(METRES, noisy(truth_w(METRES), 0.2)), 5.0)[1] == []


def test_the_flag_prints_a_curve(table, capsys):
    path = table([1, 1.1], [4e-3, 3e-3])
    words = ["calibrate", "transmitter", str(path), "--power-w", "5", "--curve"]
    assert main(build_parser().parse_args(words)) == 0
    assert tomllib.loads(capsys.readouterr().out)["transmitter"] == {
        "power_w": 5,
        "min_range_m": 1,
        "range_m": 1.1,
        "curve": [[1, 4e-3], [1.1, 3e-3]],
    }
