"""The commands, on sites whose plug-ins work, are broken, or are missing."""

import csv
import json
import subprocess
import sys
from contextlib import closing

import pytest

from controller.simulation.brokers.local import local_broker
from controller.simulation.harness.real_time import wait_for
from controller.site import load_problem
from controller.site.planner_options import parse_options
from tests.hil.testbed import Testbed
from tests.plugins.packages import DRIVE, PLANNER
from tests.yard import write_site

EMPTIEST = {"algorithm": "emptiest-first", "options": {"extra": 0.2}}
TINYBOT = {"kind": "tinybot", "track_m": 0.25, "counts_per_m": 5000.0, "watchdog_ms": 300}
WANTING = {"demand_j": 3.0}
RUNNABLE = {
    "gpio": {"backend": "mock"},
    "drive": {"port": "x", "track_m": 0.3, "counts_per_m": 9e3},
}
EXPERIMENT = ("--study", "algorithms", "--sizes", 5, "--instances", 1, "--workers", 1)


@pytest.mark.parametrize("example", [DRIVE, PLANNER], ids=lambda path: path.name)
def test_an_examples_own_tests_pass(examples, example):
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-c", "pyproject.toml"]
    done = subprocess.run(command, cwd=example, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "skipped" not in done.stdout


def test_an_options_value_is_toml_or_else_text():
    words = ["a=0", "a=1", "b=0.5", "c=true", "d=north", 'e="7"', "f=[1, 2]", "g=", "h=x=y"]
    assert list(parse_options(words).values()) == [1, 0.5, True, "north", "7", [1, 2], "", "x=y"]


def test_plan_takes_the_sites_plugin_and_lets_the_command_line_change_it(
    tmp_path, examples, beamrover
):
    site = write_site(tmp_path, planner=EMPTIEST, drive=TINYBOT, node_defaults=WANTING)
    own, plain, ours = (
        json.loads(beamrover("plan", site, "--json", *words)[1])
        for words in ((), ("--option", "extra=0"), ("--algorithm", "gfda"))
    )
    assert (own["algorithm"], ours["algorithm"]) == ("emptiest-first", "gfda")
    assert own["totals"]["transmit_j"] == pytest.approx(1.2 * plain["totals"]["transmit_j"])
    assert "Planner   emptiest-first, in " in beamrover("plan", site)[1]


def test_what_a_plugin_prints_stays_out_of_the_results(tmp_path, examples, packages, beamrover):
    packages.add_planner(
        """
        import emptiest_first
        print("loading")
        plan = lambda problem: print("thinking") or emptiest_first.plan(problem)
        """
    )
    site = write_site(tmp_path, node_defaults=WANTING)
    code, out, err = beamrover("plan", site, "--algorithm", "mine", "--json")
    assert (code, json.loads(out)["algorithm"], err.split()) == (0, "mine", ["loading", "thinking"])


@pytest.mark.parametrize(
    ("words", "code", "told"),
    [
        (["--algorithm", "emptiest-first", "--option", "extar=1"], 2, "Did you mean extra?\n"),
        (["--algorithm", "emptiest-first", "--option", "extra"], 2, "must be KEY=VALUE"),
        (["--algorithm", "emptiest-first", "--option", "extra=-1"], 1, "must not be negative"),
        (["--option", "extra=1"], 2, "joint takes none: remove extra"),
        (["--algorithm", "mine", "--time-limit", "0.1"], 2, "0.1 s is too short"),
    ],
)
def test_plan_says_what_is_wrong(tmp_path, examples, packages, beamrover, words, code, told):
    packages.add_planner("def plan(problem):\n    while True: pass")
    result, out, err = beamrover("plan", write_site(tmp_path, node_defaults=WANTING), *words)
    assert (result, out) == (code, "")
    assert told in err


def test_a_site_may_not_give_options_to_one_of_ours(tmp_path, beamrover):
    code, _, err = beamrover("plan", write_site(tmp_path, planner={"options": {"depth": 1}}))
    assert code == 2
    assert "[planner]: options are for plug-ins, and joint takes none" in err


def test_planning_needs_no_drive_but_checks_its_keys_if_it_can(
    tmp_path, packages, beamrover, caplog
):
    site = write_site(tmp_path, drive=TINYBOT | {"wachdog_ms": 1}, planner=EMPTIEST)
    assert beamrover("plan", site, "--algorithm", "joint")[0] == 0
    assert len(load_problem(site).nodes) == 3
    assert "no kind of drive 'tinybot'" in caplog.text
    packages.add_examples()
    assert "Did you mean watchdog_ms?" in beamrover("plan", site)[2]


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.parametrize("command", ["run", "simulate"])
@pytest.mark.parametrize("table", [{"drive": {"kind": "x"}}, {"planner": {"algorithm": "x"}}])
def test_a_plugin_that_cannot_be_used_is_found_at_the_start(
    tmp_path, packages, beamrover, table, command, broken
):
    if broken:
        packages.add_drive("import nowhere", "x", "wheels")
        packages.add_planner("import os; os._exit(9)", "x", "brains")
    site = write_site(tmp_path, **RUNNABLE | table)
    code, _, err = beamrover(command, site, "--headless", "--state-dir", tmp_path / "state")
    assert code == 2
    assert f"{site}: [{next(iter(table))}] " in err
    assert ("2.5) cannot be loaded" if broken else "'x', and no plug-in of that name") in err


def test_run_checks_the_options_at_the_start(tmp_path, examples, beamrover):
    site = write_site(tmp_path, **RUNNABLE, planner=EMPTIEST | {"options": {"extra": "much"}})
    code, _, err = beamrover("run", site, "--headless", "--state-dir", tmp_path / "state")
    assert code == 2
    assert "is 'much', not a number" in err


def test_both_examples_finish_a_simulated_mission(tmp_path, examples, beamrover):
    site = write_site(tmp_path, planner=EMPTIEST, drive={"kind": "tinybot"}, node_defaults=WANTING)
    code, out, _ = beamrover("simulate", site, "--headless", "--json")
    assert (code, json.loads(out)["nodes_served"], json.loads(out)["home"]) == (0, 3, True)


def test_the_real_run_uses_both_and_is_stopped_from_where_neither_works(
    tmp_path, examples, packages, beamrover
):
    with (
        local_broker() as port,
        closing(Testbed(tmp_path, port, drive=TINYBOT, planner=EMPTIEST)) as bed,
    ):
        packages.add_drive("from tinybot import Keys\nfrom tinybot.driver import KIND", "twinless")
        bed.path.write_text(bed.path.read_text().replace("tinybot", "twinless"))
        bed.start()
        bed.operator.report("behind", energy_j=50.0, demand_j=1.0)
        bed.operator.await_home()
        assert bed.world.nodes.energy_j[1] >= 50.9
        assert bed.rover.trail.distance_m > 1
        assert bed.rover.home_error_m < 0.1
        assert bed.operator.last("plan")["algorithm"] == "emptiest-first"

        elsewhere = tmp_path / "elsewhere.toml"
        text = bed.path.read_text().replace("emptiest-first", "absent")
        packages.add_drive("raise SystemExit(9)", "broken", "bad")
        for kind in ("missing", "broken"):
            elsewhere.write_text(text.replace("twinless", kind))
            assert beamrover("send", elsewhere, "estop")[0] == 0
            wait_for(lambda: bed.operator.state == "estop")
            assert "rover1 of yard: estop" in beamrover("status", elsewhere)[1]
            assert beamrover("beam-off", elsewhere)[0] == 0
            code, out, _ = beamrover("report", elsewhere, "--state-dir", bed.state_dir, "--json")
            assert (code, json.loads(out)["rovers"][0]["site"]) == (0, "yard")
        assert "bad" not in sys.modules
        assert bed.stop() == 0
        assert "Traceback" not in bed.log


def test_under_run_a_plugins_failure_is_a_failed_plan(tmp_path, packages):
    packages.add_planner("def plan(problem): exit('no idea')")
    with (
        local_broker() as port,
        closing(Testbed(tmp_path, port, planner={"algorithm": "mine"})) as bed,
    ):
        bed.start()
        bed.operator.report("behind", energy_j=50.0, demand_j=1.0)
        (fault,) = wait_for(lambda: bed.operator.last("status")["faults"])
        assert fault["fault"] == "planner_crash"
        assert "'mine' (acme 2.5) failed: SystemExit: no idea" in fault["reason"]
        assert (bed.rover.trail.distance_m, bed.stop()) == (0, 0)
        assert "Traceback" not in bed.log


def test_an_experiment_measures_it_and_keeps_other_options_apart(tmp_path, examples, beamrover):
    words = ("experiment", tmp_path, *EXPERIMENT, "--algorithm", "emptiest-first")
    assert beamrover(*words, "--plots", "none")[0] == 0
    assert beamrover(*words, "--option", "extra=0.5", "--resume")[0] == 0
    with (tmp_path / "runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    seconds = {row["method"]: float(row["charging_s"]) for row in rows}
    assert len(rows) == len(seconds) == 6
    assert seconds["emptiest-first[extra=0.5]"] == pytest.approx(1.5 * seconds["emptiest-first"])
    assert "emptiest-first[extra=0.5]" in (tmp_path / "fig5.svg").read_text()


@pytest.mark.parametrize(
    ("words", "code", "told"),
    [
        (["--algorithm", "absent"], 2, "no algorithm 'absent'"),
        (["--algorithm", "mine", "--option", "a=1"], 2, "has no option 'a'"),
        (["--algorithm", "gfda", "--option", "a=1"], 2, "options are for plug-ins"),
        (["--algorithm", "mine", "--study", "tours"], 2, "runs no whole planner"),
        (["--algorithm", "mine"], 1, "'mine' (acme 2.5) made an unsound plan"),
    ],
)
def test_an_experiment_says_what_is_wrong(tmp_path, packages, beamrover, words, code, told):
    packages.add_planner("def plan(problem): return []")
    result, _, err = beamrover("experiment", tmp_path, *EXPERIMENT, "--plots", "none", *words)
    assert result == code
    assert told in err
