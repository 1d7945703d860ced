from tests.plugins.test_commands import EMPTIEST, TINYBOT


def test_it_names_and_tries_both_examples(examples, clinic):
    clinic.plug_in(drive=TINYBOT, planner=EMPTIEST)
    clinic.examine()
    assert "'tinybot' (beamrover-tinybot 1.0.0)" in clinic.said("plugins", "ok")
    assert "'emptiest-first' (beamrover-emptiest-first 1.0.0)" in clinic.said("plugins", "ok")
    assert "the Tinybot answers" in clinic.said("drive", "ok")
    assert "12.0 V" in clinic.said("drive", "ok")
    assert "a sound plan for 3 nodes" in clinic.said("planner", "ok")
    assert clinic.checks("failure") == {"broker"}


def test_a_missing_or_broken_plugin_is_a_finding_and_the_rest_goes_on(packages, clinic):
    packages.add_planner("import nowhere")
    clinic.write(planner={"algorithm": "mine"})
    clinic.path.write_text(clinic.path.read_text().replace('"roboclaw"', '"absent", gears = 3'))
    assert clinic.examine().code == 2
    assert "no kind of drive 'absent'" in clinic.said("plugins", "failure")
    assert "(acme 2.5) cannot be loaded: ModuleNotFound" in clinic.said("plugins", "failure")
    assert {"site", "margins", "drive", "planner"} <= clinic.checks("skipped")
    assert {"nodes", "disk"} <= clinic.checks("ok")


def test_an_unsound_planner_fails_and_a_drive_without_a_check_is_skipped(
    examples, packages, clinic
):
    packages.add_planner("def plan(problem): return []", package="idle")
    packages.add_drive(
        "from tinybot import Keys, driver, twin\nKIND, TWIN = driver.KIND, twin.TWIN"
    )
    clinic.plug_in(drive=TINYBOT | {"kind": "acme"}, planner={"algorithm": "mine"})
    assert clinic.examine().code == 1
    assert "made an unsound plan: node east gets 0" in clinic.said("planner", "failure")
    assert "no checks" in clinic.said("drive", "skipped")
