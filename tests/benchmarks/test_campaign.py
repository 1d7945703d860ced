"""A share of the fault campaign, and proof that a broken controller fails each of its verdicts."""

import dataclasses
import re

import pytest

from benchmarks.campaign import __main__ as command
from benchmarks.campaign.case import Exemption
from benchmarks.campaign.floor import GNSS, ODOMETRY, floor, shortfalls, target_floor
from benchmarks.campaign.kinds import KINDS
from benchmarks.campaign.report import tables
from benchmarks.campaign.rovers import ROVERS
from benchmarks.campaign.trial import Result, rover_of, run_mission
from controller.mission.actions import Face
from controller.mission.faults import Fault
from controller.mission.mission import Mission
from controller.simulation import rover as simulated_rover
from controller.simulation.harness.oracle import Verdict
from firmware_bridge.localization import checkpoint
from firmware_bridge.localization.gate import UncertaintyGate
from firmware_bridge.pose import Uncertainty
from firmware_bridge.rig import Rig
from tests.controller.simulation.test_misled import mislead_the_controller

TRIES = 20  # a fault does not always come at a moment that shows the flaw


def passes(seed, number, faults=None, rover=None):
    result = run_mission(seed, number, faults, rover)
    flags = "".join(f" --fault '{name}'" for name in faults or ())
    again = f"--seed {seed} --only {number} --rover {result.rover}{flags}"
    assert not result.verdicts, f"python -m benchmarks.campaign {again}"
    return result


@pytest.mark.parametrize("name", KINDS)
def test_a_mission_with_each_fault(name):
    first = list(KINDS).index(name)  # so that the rovers take turns
    assert any(name in passes(0, first + more, [name]).told for more in range(TRIES))


@pytest.mark.parametrize("number", range(len(ROVERS)), ids=list(ROVERS))
def test_a_mission_of_the_campaign_on_each_rover(number):
    assert passes(0, number).rover == list(ROVERS)[number]


@pytest.mark.parametrize(
    "faults",
    [
        ["pushed off limits", "no progress", "old reports", "hang"],
        ["low battery", "kill", "e-stop button"],
        ["damaged journal", "broker loss", "hang"],
        ["old reports", "pushed off limits", "drive power cycle"],
        ["serial loss", "drive power cycle", "hang"],
        ["hang", "serial loss", "e-stop by MQTT"],
        ["drive power cycle", "kill"],
        ["hang", "drive power cycle", "damaged journal"],
    ],
    ids=", ".join,
)
def test_faults_that_are_hard_together(faults):
    passes(0, len("".join(faults)), faults, "roboclaw")


@pytest.mark.parametrize(
    ("seed", "number"),
    [
        pytest.param(100, 251, id="an autopilot's failsafe passes during a hang"),
        pytest.param(100, 706, id="an autopilot's failsafe passes between two controllers"),
        pytest.param(100, 294, id="a controller starts off limits"),
        pytest.param(100, 735, id="the cable comes back to a hot drive"),
        pytest.param(101, 174, id="an autopilot comes back with no fix"),
        pytest.param(102, 307, id="one side of an autopilot's rover is blocked"),
        pytest.param(102, 733, id="a Waveshare's count passes through zero at speed"),
        pytest.param(203, 229, id="a Waveshare's count has only just left zero"),
        pytest.param(102, 867, id="the rover is pushed off the base while it plans"),
    ],
)
def test_a_mission_with_a_rare_coincidence(seed, number):
    passes(seed, number)


def test_a_mission_repeats_and_is_counted():
    first, second = (run_mission(1, 0, ["inhibit"], "roboclaw-dual") for _ in range(2))
    assert first.diary == second.diary
    counted = "| inhibit | 2 | 2 | 2 | 0 | 0 | 0 | 0 |"
    assert re.search(rf"### roboclaw-dual\n\n.*\n.*\n{re.escape(counted)}", tables([first, second]))


def test_each_mission_seeds_its_twins(mocker):
    twins = mocker.spy(simulated_rover, "Twins")
    mocker.patch("benchmarks.campaign.trial.MOST_TURNS", 1)
    for number in range(3):
        run_mission(0, number, [], "roboclaw")
    assert len({call.args[1] for call in twins.call_args_list}) == 3


def fails(verdict, faults, rover="roboclaw", saying=""):
    found = (run_mission(0, number, faults, rover).verdicts for number in range(TRIES))
    return any(verdict in it and saying in it[verdict] for it in found)


def nothing(*_):
    return None


class Askew(Face):
    def __init__(self, heading_deg, number=0):
        super().__init__(heading_deg + 4 * (not number), number=number)


def forget_the_latch(mission, snapshot, now_s, restore=Mission.restore):
    restore(mission, snapshot.model_copy(update={"estop": False}), now_s)


def only_say_so(orders, reason):
    orders._machine.say("estop", reason)


@pytest.mark.parametrize(
    ("verdict", "faults", "target", "broken"),
    [
        (Verdict.BEAM_MOVING, [], "firmware_bridge.rig.Rig.at_rest", True),
        (
            Verdict.BEAM_HELD,
            ["e-stop by MQTT"],
            "controller.mission.commands.CommandHandler._estop",
            only_say_so,
        ),
        (
            Verdict.MOTION_HELD,
            ["e-stop by MQTT", "kill"],
            "controller.mission.mission.Mission.restore",
            forget_the_latch,
        ),
        (Verdict.NO_EXPIRY, ["kill"], "firmware_bridge.roboclaw.driver.TIMEOUT_TENTHS", 6),
        (Verdict.REPEATED, ["kill"], "controller.journal.recorder.BUSY_EVERY_S", 100.0),
        (
            Verdict.REPEATED,
            ["old reports"],
            "controller.mission.nodes.reports.Sequence.enter",
            nothing,
        ),
        (Verdict.HEADING, [], "controller.mission.actions.Face", Askew),
        (Verdict.UNTOLD, ["inhibit"], "controller.runtime.publisher.Publisher.notice", nothing),
        (Verdict.UNTOLD, ["no progress"], "controller.runtime.executor.PATIENCE", 100.0),
        (Verdict.NEEDLESS_HOLD, ["inhibit"], "controller.mission.holds.Holds.cease", nothing),
        (Verdict.UNFINISHED, [], "controller.runtime.inbox.Inbox.put", nothing),
        (Verdict.CRASHED, [], "controller.mission.mission.Mission.handle", None),
    ],
    ids=lambda value: value.name if isinstance(value, Verdict) else "",
)
def test_a_broken_controller_fails(monkeypatch, verdict, faults, target, broken):
    monkeypatch.setattr(target, broken)
    assert fails(verdict, faults)


@pytest.mark.parametrize("rover", ["roboclaw", "waveshare"])
def test_giving_up_the_pose_at_every_restart_fails(monkeypatch, rover):
    give_up_at_restarts(monkeypatch)
    assert fails(Verdict.NEEDLESS_HOLD, ["kill"], rover, saying="pose_unknown: gave up")


def give_up_at_restarts(monkeypatch):
    real = checkpoint.recover
    monkeypatch.setattr(checkpoint, "recover", lambda *it: real(*it)._replace(doubt="gave up"))


@pytest.mark.parametrize(("parked_at_base", "excused"), [(True, False), (False, True)])
def test_a_power_cut_excuses_a_lost_pose_only_away_from_the_base(
    monkeypatch, parked_at_base, excused
):
    def cue(stage, _):
        yield 0.5 if parked_at_base else lambda: stage.rover.beam_on

    give_up_at_restarts(monkeypatch)
    monkeypatch.setattr("benchmarks.campaign.trial._cue", cue)
    result = run_mission(0, 0, ["power cut"], "roboclaw")
    assert any("gave up" in text for _, text in result.diary)
    assert set(result.verdicts) == (set() if excused else {Verdict.NEEDLESS_HOLD})


def test_an_excuse_for_the_pose_ends_when_the_rover_is_located(monkeypatch):
    def cue(stage, last):
        yield lambda: stage.helped if last else stage.rover.beam_on
        yield 16.0 * bool(last)

    give_up_at_restarts(monkeypatch)
    monkeypatch.setattr("benchmarks.campaign.trial._cue", cue)
    assert fails(Verdict.NEEDLESS_HOLD, ["power cut", "kill"], saying="gave up")


@pytest.mark.parametrize("hold", Fault)
def test_holding_at_any_excuse_fails(monkeypatch, hold):
    """It holds for a moment only, and would finish the mission."""
    real = Mission.handle

    def balk(mission, event, now_s):
        if 12 < now_s < 13:
            mission._holds.occur(hold, "it would rather not")
        elif now_s > 13:
            mission._holds.cease(hold)
        return real(mission, event, now_s)

    monkeypatch.setattr(Mission, "handle", balk)
    [detail] = run_mission(0, 0, [], "roboclaw").verdicts.values()
    assert f"{hold}: it would rather not" in detail


@pytest.mark.parametrize("rover", ROVERS)
def test_claiming_a_huge_uncertainty_fails(monkeypatch, rover):
    real = UncertaintyGate.__init__

    class Vague:
        uncertainty = Uncertainty(50.0, 1.0)

        def __init__(self, positioning):
            self._positioning = positioning

        def __getattr__(self, name):
            return getattr(self._positioning, name)

    monkeypatch.setattr(
        UncertaintyGate, "__init__", lambda it, source, *rest: real(it, Vague(source), *rest)
    )
    assert Verdict.NEEDLESS_HOLD in run_mission(0, 0, [], rover).verdicts


@pytest.mark.parametrize("rover", ["roboclaw", "roboclaw-dual", "ardupilot"])
def test_working_on_a_pose_that_is_far_worse_than_stated_fails(monkeypatch, rover):
    real = Rig.pose.fget
    monkeypatch.setattr(
        Rig, "pose", property(lambda rig: dataclasses.replace(real(rig), x=real(rig).x + 0.9))
    )
    assert fails(Verdict.OVERCONFIDENT, [], rover)


def test_an_autopilot_that_rolls_on_for_longer_than_documented_fails(monkeypatch):
    monkeypatch.setattr("firmware_bridge.simulated.autopilot.LAG_S", 1.0)
    assert fails(Verdict.NO_EXPIRY, ["kill"], "ardupilot", saying="the wheels turn")


def results(alone, rovers=ROVERS, each=100, exemption=Exemption.ENDLESS):
    """`alone` of each rover's missions finish alone, and the rest are held with good cause."""
    unmeasured = dict.fromkeys(("expiry_s", "stop_s", "reaction_s", "repeated_s", "cpu_s"), 0.0)
    return [
        Result(
            number=number,
            rover=rover,
            outcome="finished" if number < alone else "held",
            verdicts={},
            told={},
            exemption=exemption,
            simulated_s=0.0,
            diary=[],
            **unmeasured,
        )
        for rover in rovers
        for number in range(each)
    ]


def test_one_timid_rover_is_under_the_floor_though_the_rest_make_up_for_it():
    [shortfall] = shortfalls(results(5, ["ardupilot"]) + results(90, list(ROVERS)[:-1]))
    assert shortfall.startswith("ardupilot: 5 of 100 finished alone")


def test_rovers_that_each_just_pass_are_under_the_floor_together():
    [shortfall] = shortfalls([it for name in ROVERS for it in results(floor(name, 100), [name])])
    assert shortfall.startswith("All rovers")


@pytest.mark.parametrize(("name", "rover"), [(GNSS, "ardupilot"), (ODOMETRY, "roboclaw")])
def test_each_target_counts_only_the_missions_with_no_exemption(name, rover):
    least, others = target_floor(name, 100), results(40, [rover])
    assert least == {GNSS: 84, ODOMETRY: 60}[name]
    assert not shortfalls(others + results(least, [rover], exemption=None))
    short = others + results(least - 1, [rover], exemption=None)
    assert shortfalls(short) == [f"{name}: {least - 1} of 100 finished alone, under {least}"]
    assert f"| {name} | 100 | {least - 1} | {least - 1}.0% |" in tables(short)


@pytest.mark.parametrize(
    ("fault", "exemption"),
    [("kill after a lone request", Exemption.ESTOP), ("power cut", None)],
)
def test_what_was_injected_exempts_a_mission_and_needing_a_person_does_not(
    monkeypatch, fault, exemption
):
    monkeypatch.setattr("benchmarks.campaign.trial._cue", in_a_beam)
    result = passes(0, 0, [fault], "roboclaw")
    assert (result.outcome != "finished", result.exemption) == (True, exemption)


def in_a_beam(stage, _):
    yield lambda: stage.rover.beam_on
    yield 3.0


@pytest.mark.parametrize("rover", ["roboclaw", "waveshare"])
def test_a_parked_pose_outlasts_a_power_cut_if_the_site_says_so(monkeypatch, rover):
    monkeypatch.setattr("benchmarks.campaign.trial._cue", in_a_beam)
    result = run_mission(0, 0, ["power cut"], rover, trust_parked_pose=True)
    assert not result.verdicts
    assert not any("the drive lost power" in text for _, text in result.diary)


def test_with_that_setting_giving_up_a_parked_pose_fails(monkeypatch):
    monkeypatch.setattr("benchmarks.campaign.trial._cue", in_a_beam)
    give_up_at_restarts(monkeypatch)
    result = run_mission(0, 0, ["power cut"], "roboclaw", trust_parked_pose=True)
    assert Verdict.NEEDLESS_HOLD in result.verdicts


@pytest.mark.parametrize(("alone", "exit_code"), [(0, 1), (60, 0)])
def test_the_run_fails_under_the_floor(monkeypatch, capsys, alone, exit_code):
    def work_through(numbers, _run, keep, _workers):
        assert {rover_of(number, []) for number in numbers} == {"waveshare"}
        for result in results(alone, ["waveshare"]):
            keep(result)

    monkeypatch.setattr(command, "work_through", work_through)
    assert command.main(["--rover", "waveshare", "--missions", "100"]) == exit_code
    assert ("FAILED waveshare" in capsys.readouterr().out) == bool(exit_code)


def test_a_fault_that_the_rover_cannot_have_is_refused(capsys):
    with pytest.raises(SystemExit):
        command.main(["--rover", "roboclaw", "--fault", "GNSS outage"])
    assert "roboclaw-gnss" in capsys.readouterr().err


def without_zones(site):
    return dataclasses.replace(site, keep_out=())


def without_a_battery(site):
    return dataclasses.replace(site, rover=dataclasses.replace(site.rover, battery_j=None))


@pytest.mark.parametrize(
    ("verdict", "mislead"),
    [(Verdict.OFF_LIMITS, without_zones), (Verdict.STRANDED, without_a_battery)],
)
def test_a_misled_controller_fails(monkeypatch, verdict, mislead):
    mislead_the_controller(monkeypatch, mislead)
    assert fails(verdict, [])
