import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from controller.experiments.instances import table_iii
from controller.experiments.settings import NAMES, OFFLINE_ONLY, ONLINE_ONLY
from controller.experiments.sites import Instance
from planner import plan
from tests.docs.pages import ROOT, section

pytestmark = pytest.mark.usefixtures("trials")

STORED = Path(__file__).parent / "fixtures" / "runs-without-settings.csv"
REFEREE = ROOT.parent / "shared" / "referee.py"
SMALL = "--sizes 6 --instances 2 --algorithms o2o-greedy"
CHANGED = (
    "--set side_m=70 --set asymmetry=0.2 --set demand_j=30 --set rover.idle_w=1.5 "
    "--set battery_j=1500 --set clearance_m=9 --set position_m=0.2 --set height_m=0.5"
)


def numbers(rows, column):
    return [float(row[column]) for row in rows]


def test_a_sweep_changes_its_setting_and_nothing_else(experiment, table, tmp_path):
    assert experiment(f"{SMALL} --sweep speed_mps=2,0.5 --set power_w=8 --plots svg")[0] == 0
    fast, slow = (table("runs", speed_mps=it, power_w="8") for it in ("2", "0.5"))
    assert numbers(fast, "distance_m") == numbers(slow, "distance_m")
    assert numbers(slow, "moving_s") == pytest.approx([2 * m for m in numbers(slow, "distance_m")])
    first, second = (table("summary", speed_mps=it, metric="span_s")[0] for it in ("2", "0.5"))
    one, other = numbers(slow, "distance_m")
    assert numbers([first, second], "change") == pytest.approx([0, 0.75 * (one + other)], rel=1e-5)
    # Student's t for one degree of freedom, from a printed table.
    assert float(second["change_ci95"]) == pytest.approx(12.706 * 0.75 * abs(one - other), rel=1e-3)
    picture = (tmp_path / "out/sweep-speed_mps.svg").read_text()
    assert ("Change from speed_mps=2" in picture, "power_w=8" in picture) == (True, True)


def test_several_sweeps_make_a_grid_with_a_plot_for_each_of_the_others(experiment, table, mocker):
    save = mocker.patch("matplotlib.figure.Figure.savefig", autospec=True)
    sweeps = "--sweep stop_j=0,5 --sweep nodes=3,4 --sweep beam_deg=30,60"
    assert experiment(f"--instances 1 --algorithms o2o-greedy {sweeps} --plots png")[0] == 0
    assert len({(it["nodes"], it["stop_j"], it["beam_deg"]) for it in table("runs")}) == 8
    assert [call.args[1].name for call in save.call_args_list] == [
        f"sweep-stop_j,nodes={nodes},beam_deg={deg}.png" for nodes in (3, 4) for deg in (30, 60)
    ]


def test_the_chosen_algorithms_are_compared_with_the_first(experiment, table, examples):
    chosen = "--algorithms emptiest-first gfda-enclosing joint"
    assert experiment(f"{SMALL} {chosen} --sweep option.extra=0,0.5 --set joint_rounds=1")[0] == 0
    rows = table("summary", metric="charging_s")
    assert [row["method"] for row in rows] == 2 * chosen.split()[1:]
    mine, theirs, _, mine_longer, theirs_again, _ = numbers(rows, "mean")
    assert (mine_longer, theirs_again) == pytest.approx((1.5 * mine, theirs), rel=1e-5)
    assert float(rows[1]["excess"]) == pytest.approx(theirs - mine, rel=1e-4)


def test_the_rounds_of_joint_can_be_swept(experiment, mocker):
    spy = mocker.patch("planner.plan", wraps=plan)
    experiment("--sizes 4 --instances 1 --algorithms joint --sweep joint_rounds=0,2")
    assert [call.kwargs["rounds"] for call in spy.call_args_list] == [0, 2]


def test_idle_w_buys_time_with_energy(experiment, table):
    rover = "--set speed_mps=0.2 --set move_j_per_m=1 --set side_m=80 --sweep idle_w=0,8"
    experiment(f"--sizes 10 --instances 2 --algorithms joint --joint-rounds 20 {rover}")
    change = {row["metric"]: float(row["change"]) for row in table("summary", idle_w="8")}
    assert change["span_s"] < 0 < change["active_j"]


def test_a_run_that_leaves_nodes_out_is_pointed_out(experiment, table, caplog):
    experiment(f"{SMALL} --sweep battery_j=100000,400")
    assert set(numbers(table("runs", battery_j="100000"), "unserved")) == {0}
    assert min(numbers(table("runs", battery_j="400"), "unserved")) > 0
    assert "o2o-greedy left nodes unserved" in caplog.text


def test_a_stored_file_is_resumed_and_widened_with_no_run_lost(experiment, table, tmp_path, trials):
    (tmp_path / "out").mkdir()
    shutil.copy(STORED, tmp_path / "out/runs.csv")
    stored, usual = table("runs"), "--sizes 30 --instances 1 --resume"
    assert (experiment(usual)[0], trials) == (0, [])
    assert (tmp_path / "out/runs.csv").read_bytes() == STORED.read_bytes()
    for values in ("1", "1.0,2"):
        experiment(f"{usual} --algorithms o2o-greedy --sweep stop_j={values}")
    experiment(usual)
    assert [trial[0].settings for trial in trials] == [(("stop_j", 1),), (("stop_j", 2),)]
    assert [{key: row[key] for key in stored[0]} for row in table("runs", stop_j="")] == stored
    # Today's instance is still the one that the stored run had.
    was, *now = numbers(table("runs", method="o2o-greedy"), "spent_j")
    assert now == pytest.approx([was + 30, was + 60])


def test_with_no_settings_an_instance_is_table_iiis():
    ours, papers = Instance(nodes=9, seed=4).problem(), table_iii(9, seed=4, model="matrix")
    assert (ours.nodes, ours.rover) == (papers.nodes, papers.rover)
    assert plan(ours, algorithm="ra-dmcs").totals == plan(papers, algorithm="ra-dmcs").totals


def exported_plans(experiment, table, beamrover, folder, settings):
    words = f"--sizes 12 --instances 1 --joint-rounds 3 --study algorithms --export {settings}"
    assert experiment(words)[0] == 0
    [site] = folder.glob("out/sites/*/0/site.toml")
    seed = site.read_text().split("--seed ")[1].split()[0]
    for row in table("runs"):
        rounds = ["--rounds", row["rounds"]] * bool(row["rounds"])
        _, out, _ = beamrover(
            "plan", site, "--json", "--seed", seed, "--algorithm", row["method"], *rounds
        )
        yield site, out, float(row["spent_j"])


@pytest.mark.parametrize("settings", ["", "--set asymmetry=0", CHANGED])
def test_an_exported_site_gives_the_same_plans(experiment, table, beamrover, tmp_path, settings):
    plans = list(exported_plans(experiment, table, beamrover, tmp_path, settings))
    assert len(plans) == 5
    for _, out, spent_j in plans:
        assert json.loads(out)["totals"]["spent_j"] == pytest.approx(spent_j, rel=1e-7)


@pytest.mark.skipif(not REFEREE.exists(), reason="there is no ../shared/referee.py")
def test_the_referee_passes_them(experiment, table, beamrover, tmp_path):
    *_, (site, out, _) = exported_plans(experiment, table, beamrover, tmp_path, CHANGED)
    (tmp_path / "plan.json").write_text(out)
    assert subprocess.run([sys.executable, REFEREE, site, tmp_path / "plan.json"]).returncode == 0


@pytest.mark.parametrize("online", [False, True])
def test_every_setting_of_a_site_reaches_its_files(tmp_path, online):
    def files(*settings):
        folder = tmp_path / str(settings)
        Instance(nodes=2, seed=0, online=online, settings=settings).write(folder)
        return [path.read_text() for path in sorted(folder.iterdir())]

    names = set(NAMES) - (OFFLINE_ONLY if online else ONLINE_ONLY)
    values = {"learn": 0, "silent_after_s": 9, "max_dwell_s": 9, "turn_deg_per_s": 9}
    usual = files()
    assert {it for it in names if files((it, values.get(it, 0.35))) == usual} == names & {
        "days",
        "gain_spread",
        "joint_rounds",
        "lost_share",
    }


def test_the_manual_lists_every_setting():
    assert [name for name in NAMES if f"`{name}`" not in section("studies", "Settings")] == []


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("--sweep idle=1,2", "Did you mean idle_w?"),
        ("--sweep idle_w", "must be KEY=A,B"),
        ("--sweep idle_w=1,,2", 'idle_w is "", but must be a finite number'),
        ("--sweep idle_w=1,nan", "must be a finite number"),
        ("--sweep idle_w=1,-1", "idle_w is -1, but must be at least 0"),
        ("--set idle_w=1,5", "takes one number"),
        ("--set idle_w=1 --sweep rover.idle_w=2,3", "given twice"),
        ("--set asymmetry=1", "must be below 1"),
        ("--set min_range_m=5 --sweep range_m=20,4", "min_range_m must be less than range_m"),
        ("--sweep joint_rounds=1,2.5", "must be a whole number"),
        ("--sweep nodes=2.5,3", "whole number from 1 up"),
        ("--sweep nodes=2,3 --sizes 4", "Drop one of them"),
        ("--days 2", "Add --study online"),
        ("--study online --set demand_j=5", "the online study has no demand_j"),
        ("--study online --set learn=2", "must be 0 or 1"),
        ("--study tours --algorithms gfda", "runs no whole planner"),
        ("--algorithms gfda absent", "--algorithms: this release has no algorithm 'absent'"),
        ("--sweep option.extra=1,2", "options are for plug-ins"),
        ("--algorithms emptiest-first --sweep option.extr=1,2", "Did you mean extra?"),
        ("--sizes 2000 --export", "--set asymmetry=0"),
    ],
)
def test_bad_input_exits_2_before_any_work(experiment, tmp_path, examples, words, told):
    code, err = experiment(words)
    assert (code, (tmp_path / "out").exists()) == (2, False)
    assert told in err
