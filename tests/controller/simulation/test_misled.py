"""Whole missions on real ground. Each fails if its controller is not told of one key."""

import dataclasses
import json

import pytest

from controller.cli.main import main
from controller.simulation.harness import computer
from tests.yard import write_site

NODE = "id,x,y,demand_j\nfar,9,0,5\n"
THIRSTY_NODE = "id,x,y,demand_j,capacity_j\nfar,9,0,150,400\n"
HIGH_NODE = "id,x,y,demand_j,height_m\nfar,9,0,5,1.5\n"
ROW = [[3, 0.15], [6, 0.15], [6, 1], [3, 1]]
BAY = [[-1, -1], [3, -1], [3, 1], [5, 1], [5, -1], [11, -1], [11, 3], [-1, 3]]
WALL = [[8.5, -0.6], [8.6, -0.6], [8.6, 0.6], [8.5, 0.6]]
BENCH = [[8, -0.2], [8.4, -0.2], [8.4, 0.2], [8, 0.2]]
DETOUR = {"line": [[0, 0], [4, 3], [8, 0]]}
ONE_WAY = {"line": [[0, 0], [8, 0]], "one_way": True}
TERRAIN = {"travel": {"model": "terrain", "file": "dem.asc"}}


def write_terrace(folder, step_m):
    """The ground steps up between x = 4 and 5. North of y = 2 a ramp goes round the step."""
    step = " ".join(str(step_m * (x > 4)) for x in range(-2, 13))
    ramp = " ".join(str(step_m * min(max(x - 1, 0), 7) / 7) for x in range(-2, 13))
    head = "ncols 15\nnrows 9\nxllcenter -2\nyllcenter -3\ncellsize 1\n"
    (folder / "dem.asc").write_text(head + "\n".join([ramp] * 3 + [step] * 6))


def without(part=None, **keys):
    def mislead(site):
        changes = {part: dataclasses.replace(getattr(site, part), **keys)} if part else keys
        return dataclasses.replace(site, **changes)

    return mislead


def two_way(site):
    return without(lanes=tuple(dataclasses.replace(it, one_way=False) for it in site.lanes))(site)


CASES = {
    "width": (
        {"keep_out": [{"polygon": ROW}], "rover": {"width_m": 0.6}},
        without("rover", width_m=0.0),
        ("entered keep-out zone 1", "zones_entered", [1]),
    ),
    "keep_in": (
        {"keep_in": [{"polygon": BAY}]},
        without(keep_in=()),
        ("left the keep-in area", "strayed", True),
    ),
    "slope": (
        TERRAIN | {"rover": {"mass_kg": 5.0, "max_slope_deg": 18.0}},
        without("rover", max_slope_deg=None),
        ("and max_slope_deg is 18", "too_steep", True),
    ),
    "lane": ({"lane": [DETOUR]}, without(lanes=()), ("left the lanes", "strayed", True)),
    "one_way": (
        {"lane": [DETOUR, ONE_WAY]},
        two_way,
        ("wrong way along lane 2", "lanes_driven_against", [2]),
    ),
    "no_beam": (
        {"no_beam": [{"polygon": BENCH}]},
        without(no_beam=()),
        ("touched no-beam zone 1", "no_beam_zones_touched", [1]),
    ),
    "idle": (
        {"rover": {"idle_w": 4.0, "battery_j": 700.0}, "table": THIRSTY_NODE},
        without("rover", idle_w=0.0),
        ("battery ran flat", "home", False),
    ),
    "wall": (
        {"keep_out": [{"polygon": WALL, "blocks_beam": True}]},
        without(walls=()),
        None,
    ),
    "height": (
        {"table": HIGH_NODE, "transmitter": {"height_m": 0.5, "tilt_deg": 60.0}},
        without("transmitter", height_m=None, tilt_deg=0.0),
        None,
    ),
}


def mislead_the_controller(monkeypatch, mislead):
    real = computer.open_controller
    monkeypatch.setattr(
        computer, "open_controller", lambda site, *rest, **more: real(mislead(site), *rest, **more)
    )


@pytest.fixture
def simulate(tmp_path, capsys, planner_in_process):
    def run(changes, *words, step_m=0.5):
        write_terrace(tmp_path, step_m)
        site = write_site(tmp_path, **{"table": NODE, "planner": {"time_limit_s": 0.2}} | changes)
        code = main(["simulate", str(site), "--headless", *words])
        said = capsys.readouterr().out
        return code, json.loads(said) if words else said

    return run


@pytest.mark.parametrize("key", CASES)
def test_a_controller_that_knows_the_key_succeeds(simulate, key):
    code, summary = simulate(CASES[key][0], "--json")
    assert (code, summary["outcome"], summary["warnings"]) == (0, "every demand is met", [])
    assert summary["delivered_j"] >= 0.99 * summary["planned_j"]


@pytest.mark.parametrize("key", [key for key, case in CASES.items() if case[2]])
def test_one_that_does_not_is_stopped(simulate, monkeypatch, key):
    changes, mislead, (words, name, value) = CASES[key]
    mislead_the_controller(monkeypatch, mislead)
    code, summary = simulate(changes, "--json")
    assert (code, summary["trouble"], summary[name]) == (1, True, value)
    assert words in summary["outcome"]


@pytest.mark.parametrize("key", [key for key, case in CASES.items() if not case[2]])
def test_one_that_does_not_beams_in_vain(simulate, monkeypatch, key):
    changes, mislead, _ = CASES[key]
    mislead_the_controller(monkeypatch, mislead)
    _, summary = simulate(changes, "--json")
    assert summary["planned_j"] >= summary["delivered_j"] + 4


@pytest.mark.parametrize(
    ("step_m", "code", "headline"),
    [
        (0.3, 0, "every demand is met\n"),
        (
            0.5,
            0,
            "every demand is met, but the rover drove on a slope of 26.6°, and [rover] has no",
        ),
        (3.0, 1, "stopped: the rover drove on a slope of 71.6°, which no wheels can hold"),
    ],
)
def test_a_step_where_no_limit_is_set(simulate, step_m, code, headline):
    changes = TERRAIN | {"rover": {"mass_kg": 0.1}}
    found, text = simulate(changes, step_m=step_m)
    assert (found, text[: len(headline) + 6]) == (code, f"yard: {headline}")
    assert "\n  steepest      " in text


def test_a_success_says_that_heights_were_ignored(simulate):
    code, summary = simulate({"table": HIGH_NODE, "rover": {"idle_w": 2.0}}, "--json")
    [warning] = summary["warnings"]
    assert (code, summary["outcome"]) == (0, f"every demand is met, but {warning}")
    assert "heights were ignored" in warning
    assert summary["idle_j"] > 2.0 * summary["distance_m"]
    assert summary["spent_j"] == sum(summary[key] for key in ("move_j", "transmit_j", "idle_j"))


def forgive(harness):
    """Or the test would fail at its end, as a user's should."""
    harness.oracle.verdicts.clear()
    harness.oracle.find = lambda *_: None


class TestTheKit:
    @pytest.fixture(params=[("lane", "left the lanes"), ("no_beam", "a beam into a no-beam zone")])
    def case(self, request):
        return request.param

    @pytest.fixture
    def beamrover_site(self, case, tmp_path, monkeypatch):
        changes, mislead, _ = CASES[case[0]]
        mislead_the_controller(monkeypatch, mislead)
        return write_site(tmp_path, table=NODE, **changes)

    def test_a_breach_fails_a_test(self, rover, case):
        with pytest.raises(AssertionError, match=f"a safety rule is broken: .*{case[1]}"):
            rover.run_until(event="home")
        forgive(rover._harness)
