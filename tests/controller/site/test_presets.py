import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import planner
from controller.errors import InputError
from controller.experiments.instances import TRANSMITTER
from controller.site import load_problem
from controller.site.loading import load_site
from controller.site.transmitters import PRESETS, transmitter_cautions, with_preset
from tests.docs.pages import page

EXAMPLE = Path(__file__).parents[3] / "examples" / "powercast.toml"


@pytest.fixture
def load(tmp_path):
    def load(lines):
        (path := tmp_path / "site.toml").write_text(
            re.sub('preset = ".*"', lines, EXAMPLE.read_text())
        )
        return load_site(path, EXAMPLE.with_suffix(".csv")).transmitter

    return load


def received_mw(found, metres):
    return 1000 * found.power_w * found.delta / (found.alpha + metres) ** found.beta


def test_the_papers_preset_is_that_of_its_experiments(load):
    assert load('preset = "paper"') == TRANSMITTER


@pytest.mark.parametrize(("more", "power_w"), [("", 5), ("power_w = 8", 8)])
def test_a_powercast_delivers_the_published_fit_whatever_it_draws(load, more, power_w):
    found = load(f'preset = "powercast"\n{more}')
    assert (found.power_w, received_mw(found, 1.95)) == pytest.approx((power_w, 7.32 / 4))


def friis_and_rectifier_mw(metres, gain_dbi):
    """From a coarser table of the same measurements."""
    dbm = 10 * np.log10(3000) + gain_dbi - 20 * np.log10(4 * np.pi * metres * 915e6 / 3e8)
    levels = [-10, -7, -6.5, -6, -5, -4, -3, 0, 2, 5, 10]
    percent = [0.3, 0.5, 0.5, 4.8, 15, 21, 26, 39, 47, 52, 40]
    return 10 ** (dbm / 10) * np.interp(dbm, levels, percent) / 100


@pytest.mark.parametrize(
    ("name", "gain_dbi", "stored_mw"),
    [("patch", 6, [3.3, 0.98, 0.32, 0.13]), ("dipole", 1, [1.25, 0.18, 0.03])],
)
def test_a_measured_preset_follows_friis_and_the_rectifier(load, name, gain_dbi, stored_mw):
    found = load(f'preset = "powercast-{name}"')
    assert found.reach_m == found.range_m == len(stored_mw)
    whole_m = np.arange(len(stored_mw)) + 1
    assert 1000 * found.watts(whole_m) == pytest.approx(stored_mw, rel=0.02, abs=0.005)
    metres = np.linspace(found.min_range_m, found.curve[-1][0], 500)
    ratio = 1000 * found.watts(metres) / friis_and_rectifier_mw(metres, gain_dbi)
    assert 0.9 < ratio.min() <= ratio.max() < 1.05  # the coarse table skips the readings' ripple


@pytest.mark.parametrize("name", ["patch", "dipole"])
def test_the_lines_between_a_presets_points_stay_close_to_the_physics(load, name):
    found = load(f'preset = "powercast-{name}"')
    at_m, watts = np.array(found.curve).T
    metres = np.linspace(at_m[0], found.range_m, 2000)
    true_w = np.interp(np.log(metres), np.log(at_m), watts * at_m**2) / metres**2
    assert (found.watts(metres) / true_w).max() < 1.02


def test_a_measured_preset_delivers_the_same_whatever_it_draws(load):
    found = load('preset = "powercast-patch"\npower_w = 8')
    assert (found.power_w, found.curve) == (8, load('preset = "powercast-patch"').curve)


def test_an_own_formula_replaces_a_presets_curve(load):
    found = load('preset = "powercast-dipole"\ndelta = 0.002\nalpha = 0\nbeta = 2')
    assert (found.curve, found.range_m, found.watts(2.0)) == (None, 3, pytest.approx(0.0025))


@pytest.mark.parametrize("name", ["paper", "powercast", "powercast-patch"])
def test_an_own_curve_replaces_any_presets_model(load, name):
    found = load(f'preset = "{name}"\npower_w = 8\ncurve = [[1.0, 0.004], [3.0, 0.002]]')
    assert (found.delta, found.watts(2.0)) == (None, pytest.approx(0.003))


CURVE = "curve = [[1.0, 0.004], [4.0, 0.002]]"


def cautions(lines, nodes=()):
    table = tomllib.loads(lines)
    transmitter = planner.Transmitter(**with_preset(table))
    return transmitter_cautions(Path("site.toml"), table, transmitter, nodes)


@pytest.mark.parametrize(
    ("name", "more", "text", "mend"),
    [
        ("powercast", "", "6.6 mW at 1 m, where a dipole can catch only 3.35", "powercast-dipole"),
        ("powercast", "power_w = 8", "6.6 mW", "powercast-patch"),
        ("paper", "tilt_deg = 10", "no height_m.* without tilt_deg", "Add height_m"),
        ("paper", "beam_vertical_deg = 10", "without beam_vertical_deg", "Add height_m"),
        ("paper", CURVE, r"ends at 4 m, short of range_m \(20\)", "lower range_m"),
        ("powercast-dipole", "range_m = 4", "ends at 3.19", "lower range_m"),
        ("powercast", f"{CURVE}\nbeta = 2", "both a curve and beta", "Remove"),
    ],
)
def test_a_doubtful_table_gets_one_caution(name, more, text, mend):
    [found] = cautions(f'preset = "{name}"\n{more}')
    assert re.match(rf"site.toml: \[transmitter\] .*{text}", found[0])
    assert mend in found[1]


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("paper", "height_m = 0\ntilt_deg = 10\nbeam_vertical_deg = 30"),
        ("powercast", CURVE),
        ("powercast", "delta = 0.0002"),
        ("powercast-dipole", ""),
        ("powercast-patch", "range_m = 5"),
    ],
)
def test_a_sound_table_gets_none(name, more):
    assert cautions(f'preset = "{name}"\n{more}') == []


def test_patches_need_a_facing():
    nodes = [SimpleNamespace(id=f"n{n}", facing_deg=deg) for n, deg in enumerate([0, None, None])]
    [(text, mend)] = cautions('preset = "powercast-patch"', nodes)
    assert text.endswith('no facing_deg for node "n1" and 1 more.')
    assert "accept_deg" in mend
    assert cautions('preset = "powercast-patch"', nodes[:1]) == []
    assert cautions('preset = "powercast-dipole"', nodes) == []


def test_keys_override_a_preset(load):
    found = load('preset = "powercast"\npower_w = 8\ndelta = 0.5\nrange_m = 2')
    assert (found.power_w, found.delta, found.range_m, found.beam_deg) == (8, 0.5, 2, 60)
    assert load('preset = "paper"\npower_w = 8').delta == 4000


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('preset = "tesla"', 'preset is "tesla", but must be "paper", .* or "powercast-dipole"'),
        ('preset = "powercast-patch"\ndelta = 0.5', "alpha is missing"),
        ("preset = [1]", "preset is a list"),
        ('presett = "paper"', "Did you mean preset"),
        ('preset = "powercast"\npower_w = 0', "power_w is 0, but must be above 0"),
        ('preset = "powercast"\npower_w = "5 W"', "power_w is .5 W., but must be a number"),
        ('preset = "powercast"\nrange_m = 0.4', "min_range_m must be less"),
    ],
)
def test_bad_presets(load, lines, message):
    with pytest.raises(InputError, match=message):
        load(lines)


def test_the_example_is_served_in_an_hour_at_a_tenth_of_a_per_cent():
    plan = planner.plan(load_problem(EXAMPLE), rounds=1)
    assert plan.unserved == ()
    assert 3000 < plan.totals.seconds < 4500
    assert 0.0007 < plan.totals.received_j / plan.totals.spent_j < 0.0013


def test_the_manual_has_each_presets_values():
    rows = re.findall(r"^\| `([\w-]+)` \| (?:curve|formula) \|(.*)", page("beam"), re.MULTILINE)
    assert {name for name, _ in rows} == PRESETS.keys()
    for name, cells in rows:
        found = planner.Transmitter(**PRESETS[name])
        keys = [found.power_w, found.min_range_m, found.range_m, found.beam_deg]
        stored_mw = [1000 * found.watts(d) for d in (1, 2, 3, 4) if d <= found.range_m]
        shown = list(map(float, re.findall(r"[\d.]+", cells)))
        assert shown == pytest.approx(keys + stored_mw, rel=1e-3, abs=0.005)
