import json
import subprocess
import sys

import pytest

import planner
from controller.cli.main import main
from controller.hardware.margins import with_working_margins
from controller.simulation.twins import simulated_site
from controller.site.loading import load_site
from tests.yard import write_site

# It rises by 0.5 m a metre (26.6 degrees) east of x = 4, and by 1 m a metre north of y = 1.
HEIGHTS = [[max(x - 4, 0) / 2 + max(y - 1, 0) for x in range(-2, 14)] for y in range(3, -4, -1)]
GRID = "ncols 16\nnrows 7\nxllcenter -2\nyllcenter -3\ncellsize 1\n"
HILL = {"travel": {"model": "terrain", "file": "hill.asc"}}
DRAINS = "id,x,y,energy_j,demand_j,drain_w\n"


@pytest.fixture
def run(tmp_path, capsys):
    def run(*options, table="id,x,y,demand_j\na,3,0,10\n", rover=None, **changes):
        rows = "".join(" ".join(map(str, row)) + "\n" for row in HEIGHTS)
        (tmp_path / "hill.asc").write_text(GRID + rows)
        path = write_site(tmp_path, table=table, rover={"mass_kg": 5} | (rover or {}), **changes)
        assert main(["plan", str(path), "--algorithm", "o2o-greedy", *options]) in (0, 3)
        return capsys.readouterr()

    return run


def test_a_plain_plan_has_nothing_to_add(run):
    out, err = run()
    assert (err, "Steepest" in out, "idle_w" in out) == ("", False, False)
    assert "steepest_deg" not in json.loads(run("--json").out)


def test_steep_ground_is_warned_of_where_no_limit_is_set(run):
    table = "id,x,y,demand_j\na,10,0,10\n"
    out, err = run(table=table, **HILL)
    assert "Steepest  26.6 degrees\n" in out
    assert "26.6 degrees" in err
    assert "max_slope_deg" in err
    out, err = run(table=table, rover={"max_slope_deg": 30}, **HILL)
    assert ("Steepest  26.6 degrees, of the 30 allowed" in out, err) == (True, "")


def test_the_steepest_ground_is_under_any_part_of_the_rover(run):
    out, err = run("--json", **HILL)
    assert (json.loads(out)["steepest_deg"], err) == (0, "")
    wide = json.loads(run("--json", rover={"width_m": 2.2}, **HILL).out)
    assert wide["steepest_deg"] == pytest.approx(45)
    assert planner.Plan.from_dict(wide).totals.stops == 1


def test_what_standing_costs_is_shown(run):
    seconds = json.loads(run("--json", rover={"idle_w": 2}).out)["totals"]["seconds"]
    assert f"J transmitting, {2 * seconds:.1f} J of idle_w" in run(rover={"idle_w": 2}).out


@pytest.mark.parametrize(
    "changes",
    [
        {"margins": None},
        {"margins": {"position_m": 0.001}},
        {"margins": None, "gnss": {"dual_antenna": False}},
        {"margins": None, "drive": {"kind": "waveshare", "model": "ugv-rover"}},
        {"drive": {"kind": "ardupilot"}, "bounds": [[-20, -20], [20, 20]]},
        {"drive": {"track_m": 0.2, "counts_per_m": 200.0}},
    ],
)
def test_it_gives_the_margins_that_run_would_use(run, tmp_path, caplog, changes):
    caplog.set_level("INFO")
    note = run(**changes).err
    assert "narrower than run would use" in note
    assert not caplog.text
    words = note.removesuffix(".\n").split()
    advised = {key: float(words[words.index(key) + 2]) for key in ("position_m", "aim_deg")}
    used = with_working_margins(simulated_site(load_site(tmp_path / "site.toml"))).margins
    assert advised == pytest.approx(vars(used), abs=0.01)
    assert run(**changes | {"margins": advised}).err == ""


def test_the_note_on_margins_loads_no_pins_twins_or_broker(tmp_path):
    path = write_site(tmp_path, table="id,x,y,demand_j\na,3,0,10\n", margins=None)
    code = f"""\
import sys
from controller.cli.main import main
main(["plan", {str(path)!r}, "--rounds", "0"])
print(*sys.modules)"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "narrower" in done.stderr
    assert not {"gpiozero", "paho", "pymavlink", "controller.simulation"} & set(done.stdout.split())


def test_a_node_that_would_be_empty_before_its_turn_is_named(run):
    err = run(table=DRAINS + "dies,100,0,5,10,0.1\nlives,100,5,50,10,0.1\n").err
    assert "1 node would be empty before its turn" in err
    assert "dies: empty after 50 s, reached after 2 min" in err
    assert "lives" not in err


def test_a_turn_waits_for_the_recharges_before_it(run):
    table = DRAINS + "a,10,0,10,30,0.01\nb,-10,0,10,30,0.01\n"
    assert run(table=table, rover={"battery_j": 170, "recharge_s": 100}).err == ""
    assert "1 node would be" in run(table=table, rover={"battery_j": 170, "recharge_s": 2000}).err
