import io
import json
import signal
import sys

import pytest

import planner
from controller.cli.main import main
from planner.planning import ALGORITHMS, DEFAULT_ALGORITHM

SITE = """\
name = "yard"
nodes = "nodes.csv"
base = { x = 0, y = 0 }
bounds = [[-50, -50], [50, 50]]
node_defaults = { capacity_j = 80, energy_j = 10, demand_j = 16 }
transmitter = { power_w = 4, range_m = 5, beam_deg = 45, delta = 4000, alpha = 100, beta = 2 }
rover = { speed_mps = 1, move_j_per_m = 4 }
"""
QUICK = ("--rounds", "1")  # where the plan need not be the best


@pytest.fixture
def run(tmp_path, capsys):
    def run(*options, nodes="a,30,40", tail=""):
        (tmp_path / "site.toml").write_text(SITE + tail)
        (tmp_path / "nodes.csv").write_text(f"id,x,y\n{nodes}\n", encoding="utf-8")
        return main(["plan", str(tmp_path / "site.toml"), *options]), *capsys.readouterr()

    return run


def test_json(run):
    code, out, err = run("--json")
    plan = planner.Plan.from_dict(json.loads(out))
    assert (code, "warning" in err) == (0, False)
    assert [step.op for step in plan.schedule][:3] == ["move", "transmit", "move"]
    # It stops 5 m short: 45 m each way at 4 J/m, and 16 J at a gain of 4000 / 105².
    assert (plan.totals.move_j, plan.totals.transmit_j) == pytest.approx((360, 44.1), rel=1e-4)


def test_summary(run):
    code, out, _ = run("--tour-solver", "or-opt")
    assert code == 0
    assert "yard: 1 of 1 nodes" in out
    assert "404.1 J: 360.0 J moving, 44.1 J transmitting" in out
    assert "2 min: 2 min moving, 11 s transmitting" in out
    assert "joint, with tour solver or-opt" in out


def test_unserved_nodes_exit_3(run):
    nodes = "a,30,40\nfar,90,0"
    code, out, _ = run(*QUICK, "--json", nodes=nodes)
    (unserved,) = json.loads(out)["unserved"]
    assert (code, unserved["id"]) == (3, "far")
    code, out, _ = run(*QUICK, nodes=nodes)
    assert code == 3
    assert "1 of 2 nodes" in out
    assert f"far: {unserved['reason']}" in out


def test_the_summary_prints_in_an_ascii_locale(run, monkeypatch):
    stdout = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stdout)
        assert run(nodes="mühle,90,0")[0] == 3
    assert rb"m\xfchle: " in stdout.buffer.getvalue()


def test_no_demand_gives_an_empty_plan(run, tmp_path):
    other = tmp_path / "other.csv"
    other.write_text("id,x,y,demand_j\na,30,40,0\n")
    code, out, _ = run("--json", "--nodes", str(other))
    assert (code, json.loads(out)["schedule"]) == (0, [])
    assert run(nodes="") == (0, "yard: no node wants charge, so the plan is empty.\n", "")


def test_options_override_the_site_and_its_time_limit_is_not_used(run, mocker):
    plan = mocker.spy(planner, "plan")
    run(tail='planner = { tour_solver = "or-opt", time_limit_s = 1 }', nodes="")
    options = ("--tour-solver", "or-opt", "--time-limit", "5", "--seed", "7")
    run(*options, tail='planner = { tour_solver = "elkai" }', nodes="")
    unset = {"options": {}, "rounds": None, "warm_start": None}
    assert [call.kwargs for call in plan.call_args_list] == [
        {"algorithm": "joint", "seed": 0, "time_limit_s": None, "tour_solver": "or-opt"} | unset,
        {"algorithm": "joint", "seed": 7, "time_limit_s": 5, "tour_solver": "or-opt"} | unset,
    ]


@pytest.mark.parametrize(
    ("options", "tail", "words"),
    [
        (["--algorithm", "best"], "", "--algorithm: this release has no algorithm 'best'"),
        (["--tour-solver", "elkai"], "", "--tour-solver: elkai is not installed"),
        ([], 'planner.tour_solver = "elkai"', "site.toml: [planner] tour_solver: elkai is not"),
        ([], "margin = 1", "Did you mean margins?"),
    ],
)
def test_bad_input_exits_2(run, monkeypatch, options, tail, words):
    monkeypatch.setitem(sys.modules, "elkai", None)
    code, out, err = run(*options, tail=tail)
    assert (code, out) == (2, "")
    assert words in err


@pytest.mark.parametrize("error", [planner.PlanningError, ValueError])
def test_a_failed_solver_exits_1_and_ctrl_c_is_fatal_only_while_it_runs(run, mocker, error):
    before, during = signal.getsignal(signal.SIGINT), []

    def fail(*_, **__):
        during.append(signal.getsignal(signal.SIGINT))
        raise error("no luck")

    mocker.patch("planner.plan", fail)
    assert run() == (1, "", "beamrover: planning failed: no luck\n")
    assert (during, signal.getsignal(signal.SIGINT)) == ([signal.SIG_DFL], before)


@pytest.mark.parametrize(("name", "mark"), [("plan.svg", b"<?xml"), ("PLAN.PNG", b"\x89PNG")])
def test_plot_is_drawn_beside_the_result(run, tmp_path, name, mark):
    code, out, _ = run(*QUICK, "--json", "--plot", str(tmp_path / name), nodes="a,30,40\nfar,90,0")
    assert (code, json.loads(out)["format"]) == (3, 1)
    assert (tmp_path / name).read_bytes().startswith(mark)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("plan.pdf", "must end in .svg or .png"),
        ("nowhere/plan.svg", "its folder does not exist"),
        ("folder.svg", "Is a directory"),
        ("site.toml/plan.svg", "Not a directory"),
        ("plan.svg", "pip install '.[plot]'"),
    ],
)
def test_a_plot_that_cannot_be_made_is_refused_before_planning(
    run, tmp_path, mocker, monkeypatch, name, words
):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    (tmp_path / "folder.svg").mkdir()
    plan = mocker.spy(planner, "plan")
    code, out, err = run("--plot", str(tmp_path / name))
    assert (code, out, plan.called) == (2, "", False)
    assert words in err
    assert {path.name for path in tmp_path.iterdir()} == {"folder.svg", "site.toml", "nodes.csv"}


def test_a_full_disk_costs_the_plot_but_not_the_plan(run, tmp_path, mocker):
    mocker.patch("matplotlib.figure.Figure.savefig", side_effect=OSError(28, "No space left"))
    code, out, err = run(*QUICK, "--json", "--plot", str(tmp_path / "plan.svg"))
    assert (code, json.loads(out)["format"]) == (1, 1)
    assert "plan.svg: cannot write the plot: No space left" in err


@pytest.mark.parametrize(
    ("algorithm", "solver"),
    [("gfda", "ant-colony"), ("gfda-enclosing", "ant-colony"), ("o2o-greedy", "greedy")],
)
def test_the_baselines_list_the_unserved_and_name_their_own_tour_solver(run, algorithm, solver):
    code, out, _ = run("--algorithm", algorithm, nodes="a,30,40\nfar,90,0")
    assert code == 3
    assert f"Planner   {algorithm}, with tour solver {solver}, in " in out
    assert "far: no drivable point within range" in out


def test_a_beam_that_delivers_more_than_was_sent_is_warned_of_once(run):
    # Each of them gets two fifths of what is sent.
    code, out, err = run(*QUICK, "--json", nodes="a,30,40\nb,31,40\nc,32,40")
    assert (code, json.loads(out)["format"]) == (0, 1)
    assert err.count("not physical") == err.count("warning") == 1


def test_a_base_in_a_zone_exits_2(run):
    code, out, err = run(tail="[[keep_out]]\npolygon = [[-5, -5], [5, -5], [0, 5]]")
    assert (code, out) == (2, "")
    assert "site.toml" in err
    assert "base" in err


@pytest.mark.parametrize("option", ["--rounds", "--warm-start"])
def test_only_joint_takes_rounds_and_a_warm_start(run, option):
    code, _, err = run("--algorithm", "gfda", option, "0")
    assert (code, f"{option}: only joint takes it" in err) == (2, True)


def test_help_names_every_algorithm_and_the_default(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["plan", "--help"])
    words = " ".join(capsys.readouterr().out.split()).replace("- ", "-")
    assert f"{DEFAULT_ALGORITHM} (the default)" in words
    assert all(name in words for name in ALGORITHMS)


def test_a_saved_plan_and_the_rounds_reach_the_search(run, tmp_path, mocker):
    saved = run("--json", "--algorithm", "gfda")[1]
    (tmp_path / "plan.json").write_text(saved, encoding="utf-16")  # as PowerShell's > does
    plan = mocker.spy(planner, "plan")
    assert run("--warm-start", str(tmp_path / "plan.json"), "--rounds", "3")[0] == 0
    asked = plan.call_args.kwargs
    assert (asked["rounds"], asked["warm_start"].to_dict()) == (3, json.loads(saved))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the shell has emptied it"),
        ("yard: 1 of 1 nodes", "line 1, column 1: this is not JSON"),
        ("[]", "a plan is a JSON object"),
        ('{"format": 2}', "this release reads format 1"),
        ('{"format": 1, "algorithm": "joint"}', "solve_seconds: Field required"),
    ],
)
def test_a_warm_start_that_is_no_plan_exits_2(run, tmp_path, text, words):
    (tmp_path / "plan.json").write_text(text)
    code, out, err = run("--warm-start", str(tmp_path / "plan.json"))
    assert (code, out, "plan.json: " in err) == (2, "", True)
    assert words in err


def test_a_bound_is_added_to_the_same_plan(run, tmp_path):
    plain, bounded = (json.loads(run(*QUICK, "--json", *it)[1]) for it in ([], ["--bound"]))
    assert bounded.keys() - plain.keys() == {"bound_j", "gap"}
    assert bounded["schedule"] == plain["schedule"]
    assert 403.5 < bounded["bound_j"] <= 404.1  # as in test_json
    assert bounded["gap"] == pytest.approx(1 - bounded["bound_j"] / plain["totals"]["spent_j"])
    (tmp_path / "old.json").write_text(json.dumps(bounded))
    code, out, _ = run(*QUICK, "--json", "--warm-start", str(tmp_path / "old.json"), nodes="a,9,9")
    assert (code, "bound_j" in json.loads(out)) == (0, False)


def test_the_summary_says_which_plans_a_bound_is_about(run):
    assert (
        "  Bound     404.0 J: no plan spends less, so the gap is at most 0.1%" in run("--bound")[1]
    )
    code, out, _ = run(*QUICK, "--bound", nodes="a,30,40\nfar,90,0")
    assert code == 3
    assert "404.0 J: no plan that serves the same nodes spends less" in out


def test_a_bound_shares_the_time_limit(run, mocker):
    planning, proving = mocker.spy(planner, "plan"), mocker.spy(planner, "with_bound")
    assert run(*QUICK, "--bound", "--time-limit", "400")[0] == 0
    assert planning.call_args.kwargs["time_limit_s"] == 300
    assert 100 < proving.call_args.kwargs["time_limit_s"] < 400
