import csv
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import planner
from controller.cli.main import main
from tests.processes import descendants, is_running

SMALL = ["--sizes", "4", "7", "--instances", "2"]
COMMAND = [sys.executable, "-c", "from controller.cli.main import main; raise SystemExit(main())"]


@pytest.fixture
def run(tmp_path, capsys):
    def run(*options, folder="out"):
        return main(["experiment", str(tmp_path / folder), *options]), *capsys.readouterr()

    return run


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def results(folder):
    return [row for row in table(folder / "summary.csv") if row["metric"] != "cpu_s"]


def test_both_studies_give_tables_and_figures(run, tmp_path):
    code, out, err = run(*SMALL, "--sizes", "4", "--workers", "2")
    names = ["runs.csv", "summary.csv", "fig5.svg", "fig6.svg", "fig7.svg"]
    assert (code, out.splitlines()) == (0, [str(tmp_path / "out" / name) for name in names])
    assert err.endswith("4 of 4 trials done\n")
    assert "2 instances, with 95% intervals" in (tmp_path / "out/fig7.svg").read_text()
    rows = [row for row in table(tmp_path / "out/runs.csv") if row["study"] == "algorithms"]
    assert len({(row["nodes"], row["spent_j"]) for row in rows if row["method"] == "gfda"}) == 2
    for row in rows:
        got = {name: float(row[name]) for name in row if name.endswith(("_j", "_s", "_m"))}
        assert got["loss_j"] == pytest.approx(got["charging_loss_j"] + got["move_j"])
        assert got["span_s"] == pytest.approx(got["charging_s"] + got["moving_s"])


def test_a_resumed_experiment_makes_only_what_it_lacks_and_equals_a_whole_one(
    run, tmp_path, trials, monkeypatch
):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)  # the CSV files do without it
    options = (*SMALL, "--study", "algorithms", "--plots", "none")
    assert run(*options, "--instances", "1")[0] == 0
    code, _, err = run(*options)
    assert (code, "Add --resume" in err) == (2, True)
    trials.clear()
    assert run(*options, "--resume")[0] == 0
    assert [trial[0].instance for trial in trials] == [1, 1]
    run(*options, folder="whole")
    run(*options, "--seed", "1", folder="other")
    assert results(tmp_path / "out") == results(tmp_path / "whole") != results(tmp_path / "other")


def test_joint_is_added_to_a_study_and_made_again_for_other_rounds(run, tmp_path, trials, mocker):
    options = ("--sizes", "6", "--instances", "1", "--study", "algorithms", "--resume")
    run(*options, "--plots", "none")
    plan = mocker.spy(planner, "plan")
    run(*options, "--joint-rounds", "2", "--plots", "none")
    save = mocker.patch("matplotlib.figure.Figure.savefig", autospec=True)
    run(*options, "--joint-rounds", "3", "--plots", "png")
    asked = [(call.kwargs["algorithm"], call.kwargs["rounds"]) for call in plan.call_args_list]
    assert asked == [("joint", 2), ("joint", 3)]
    figure, path = save.call_args.args
    assert (path, figure.legends[0].texts[-1].get_text()) == (tmp_path / "out/fig6.png", "joint")


def test_without_elkai_lkh_is_left_out(run, trials, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "elkai", None)
    assert run("--sizes", "5", "--instances", "1", "--study", "tours", "--plots", "none")[0] == 0
    assert [each.method for each in trials[0]] == [
        "atsp-ant",
        "atsp-greedy",
        "tsp-ant",
        "tsp-greedy",
    ]
    assert "LKH is left out" in caplog.text


def test_a_failed_trial_exits_1(run, trials, mocker):
    mocker.patch("planner.plan", side_effect=planner.PlanningError("no luck"))
    code, _, err = run(*SMALL)
    assert (code, "a trial failed: no luck" in err) == (1, True)


@pytest.mark.parametrize(
    ("options", "folder", "words"),
    [
        (["--sizes", "3001"], "out", "over the limit of 3000 nodes"),
        (["--study", "tours", "--joint-rounds", "5"], "out", "--joint-rounds: "),
        ([], "out", "pip install '.[plot]'"),
        (["--plots", "none"], "file", "it is not a folder"),
        (["--plots", "none"], "file/out", "cannot write there"),
    ],
)
def test_bad_input_exits_2_before_any_work(
    run, tmp_path, trials, monkeypatch, options, folder, words
):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    (tmp_path / "file").touch()
    code, out, err = run(*options, folder=folder)
    assert (code, out, trials, (tmp_path / "out").exists()) == (2, "", [], False)
    assert words in err


@pytest.mark.parametrize("option", ["--instances", "--sizes", "--workers"])
def test_counts_start_at_1(run, capsys, option):
    with pytest.raises(SystemExit, match="2"):
        run(option, "0")
    assert "'0' is not a whole number from 1 up" in capsys.readouterr().err


@pytest.mark.parametrize(("ending", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_ended_experiment_keeps_its_results_and_leaves_no_worker(tmp_path, ending, code):
    # The first trial is done at once, and the second would keep its worker for long.
    options = ["--sizes", "3", "3000", "--instances", "2", "--study", "tours", "--plots", "none"]
    with subprocess.Popen(
        [*COMMAND, "experiment", tmp_path, *options, "--workers", "1"],
        cwd=Path(__file__).parents[3],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        next(line for line in process.stderr if line.startswith("1 of 4"))
        children = descendants(process.pid)
        workers = [n for n in children if b"spawn_main" in Path(f"/proc/{n}/cmdline").read_bytes()]
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
        _, err = process.communicate(timeout=30)  # the workers hold this pipe until they end
    assert (process.returncode, len(workers), "Traceback" in err) == (code, 1, False)
    assert {row["nodes"] for row in table(tmp_path / "runs.csv")} == {"3"}
    if ending == signal.SIGINT:
        assert not any(map(is_running, workers))
        assert "--resume" in err
        assert table(tmp_path / "summary.csv")
