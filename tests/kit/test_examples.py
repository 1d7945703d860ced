"""The example's ten tests pass, and each fails on a controller of which its claim is false."""

import runpy
from pathlib import Path

import pytest

from controller.mission.faults import RULES, Fault, Grade, Rule
from controller.mission.mission import Mission
from controller.mission.nodes.table import NodeTable
from firmware_bridge.inputs import Inputs

FOLDER = Path(__file__).parents[2] / "examples" / "kit"
TESTS = {
    name: it
    for name, it in runpy.run_path(str(FOLDER / "test_my_rover.py")).items()
    if name.startswith("test_")
}
pytestmark = pytest.mark.beamrover(site=FOLDER / "site.toml", seed=3)


def credit_twice(table, footprint, from_s, to_s, credit=NodeTable.credit):
    credit(table, footprint, from_s - (to_s - from_s), to_s)


def forget_the_pause(mission, snapshot, now_s, restore=Mission.restore):
    restore(mission, snapshot.model_copy(update={"paused": False}), now_s)


def nothing(*_):
    return None


SWITCHES = "firmware_bridge.inputs.Switches"
GATE = "firmware_bridge.localization.gate.UncertaintyGate"
DEAF = {f"{SWITCHES}.read": lambda _: Inputs(), f"{SWITCHES}.holding": False}
FLAWS = {
    "runs_low": {"controller.mission.nodes.table.NodeTable.take": nothing},
    "silent": {"controller.mission.nodes.table.NodeTable.credit": credit_twice},
    "false_report": {"controller.mission.nodes.plausibility.UNEXPLAINED": 10.0},
    "estop": DEAF,
    "passer_by": DEAF,
    "without_a_fix": {f"{GATE}._position_m": 0.0, f"{GATE}._heading_deg": 0.0},
    "unplugged": {"firmware_bridge.roboclaw.driver.TIMEOUT_TENTHS": 20},
    "blocked": {"firmware_bridge.stall.StallWatch.stalled": nothing},
    "broker": {"controller.mission.holds.RULES": RULES | {Fault.BROKER_LOST: Rule(Grade.HOLD)}},
    "restart": {"controller.mission.mission.Mission.restore": forget_the_pause},
}


def run(name, rover, mocker):
    test = TESTS[name]
    test(*(rover, mocker)[: test.__code__.co_argcount])


@pytest.mark.parametrize("name", TESTS)
def test_it_passes(name, rover, mocker):
    run(name, rover, mocker)
    assert rover.now_s > 0


@pytest.mark.parametrize("name", TESTS)
def test_it_fails_where_its_claim_is_false(name, request, mocker):
    [flaw] = (it for word, it in FLAWS.items() if word in name)
    for target, broken in flaw.items():
        mocker.patch(target, broken)
    rover = request.getfixturevalue("rover")
    with pytest.raises(AssertionError):
        run(name, rover, mocker)
    mocker.patch("controller.testing.session.Session.check")  # or this test would fail too
