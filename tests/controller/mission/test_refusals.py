import random

import pytest

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.commands import ORDERS
from controller.mission.faults import Fault
from controller.recording.keyframe import copy_later, keyframe_json
from tests.controller.mission.ideal import Ideal, broken
from tests.yard import make_site

COMMANDS = [*map(on.Command, ORDERS), on.Command("jog", jog=on.Jog(turn_deg_per_s=10.0))]
PASSING = [Fault.POSE_UNKNOWN, Fault.INHIBIT, Fault.DISK_FULL, Fault.SERIAL_LOSS]
EVENTS = [
    *COMMANDS,
    *map(on.Command, ["estop", "return", *["reset", "resume", "start"] * 3]),
    *(on.Trouble(fault, f"it has {fault}") for fault in [*PASSING, Fault.DRIVE_FAILED]),
    *map(on.Cleared, PASSING * 4),
    *map(on.Button, [True, False, False, False, False]),
    *(on.Report(node_id=it, percent=10.0) for it in ["east", "north", "far"]),
]
HOURS = {"hours": {"time_zone": "UTC", "windows": ["08:00-18:00"]}}
NOON_S, MIDNIGHT_S = 1_893_499_200.0, 1_893_456_000.0


def shown(mission):
    kept = mission.snapshot()
    return mission.state, kept["paused"], mission.latched, mission.recalled, type(mission.goal)


def check(rover):
    """Tries each command on a copy of the mission. Returns the refusals."""
    mission, settings = rover.mission, rover.mission._settings
    refusals = mission.refusals()
    for command in COMMANDS:
        twin = copy_later(mission, settings)()
        actions = twin.handle(command, mission._machine.now_s)
        (answer,) = (it for it in actions if isinstance(it, do.Answer))
        reason = refusals.get(command.name)
        if not answer.ok and answer.reason.endswith("; the jog has ended"):
            assert answer.reason.startswith(reason)
        elif not answer.ok:
            assert (answer.reason, actions, shown(twin)) == (reason, [answer], shown(mission))
        elif not reason:
            did = shown(twin) != shown(mission) or twin.replan_pending or len(actions) > 1
            assert did or command.name == "jog", (command, answer)
        elif command.name == "resume" and mission.recalled:
            assert "start" in reason
            assert not twin.recalled
        elif command.name == "return":  # it plans its way home afresh
            assert mission.recalled
            assert shown(twin)[1:4] == shown(mission)[1:4]
        else:
            assert (answer.reason, actions, shown(twin)) == (reason, [answer], shown(mission))
    return refusals


@pytest.mark.parametrize("extra", [{}, HOURS])
def test_refusals_agree_with_what_the_commands_then_answer(tmp_path, extra):
    events = EVENTS + [on.Clock(it) for it in (NOON_S, NOON_S, NOON_S, MIDNIGHT_S) if extra]
    names, refused, allowed = {it.name for it in COMMANDS}, set(), set()
    for seed in range(4):
        rng, rover = random.Random(seed), Ideal(make_site(tmp_path, **extra))
        for _ in range(40):
            rover.planner = rng.choice([broken, *[rover.really_plan] * 9])
            rover.tell(rng.choice(events))
            rover.run(rng.choice([0, 0, 0.25, 3]))
            refused |= (refusals := check(rover)).keys()
            allowed |= names - refusals.keys()
    assert refused == allowed == names


def test_asking_for_refusals_changes_nothing(charging):
    mission = charging.mission
    for name in ("status", "return", "pause", "estop"):
        charging.command(name)
        before = keyframe_json(mission, mission._settings)
        assert mission.refusals()
        assert keyframe_json(mission, mission._settings) == before


def test_the_refusals_through_a_recall(charging):
    assert check(charging).keys() == {"start", "resume", "reset", "locate", "jog"}
    charging.command("return")
    assert check(charging).keys() == {"resume", "return", "replan", "reset", "locate", "jog"}
    charging.command("pause")
    assert check(charging).keys() == {"start", "pause", "replan", "reset"}
    charging.command("resume")
    charging.finish()
    assert check(charging)["resume"] == "the rover is not paused: send start to end its recall"
    assert "start" not in check(charging)


def test_start_is_of_no_use_while_no_node_wants_charge(rover):
    assert check(rover)["start"] == "no node wants charge"
    rover.report("east", percent=10.0)
    assert "start" not in check(rover)
