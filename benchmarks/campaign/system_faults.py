"""What can befall the controller's process, its planner, its disk and its broker."""

import math
from collections.abc import Callable

from benchmarks.campaign.case import Case
from benchmarks.campaign.cast import restart
from benchmarks.campaign.device_faults import restart_drive, tempt
from benchmarks.campaign.stage import Stage
from controller.journal.folder import beside, journals_in
from controller.simulation.harness.oracle import Verdict
from controller.simulation.harness.virtual import Script
from controller.simulation.injection import UNSAVED_S

COASTED_M = 0.5  # the most that a drive counts after it restarts at speed
TOUCH_WITHIN_S = 100.0


def estop(case: Case) -> Script:
    stage = case.stage
    stage.broker.command("estop")
    yield from case.endure(
        case.rng.uniform(0.3, 2), 0.1, lambda: stage.broker.connected and stage.oracle.latched
    )
    tempt(stage)


def broker_loss(case: Case) -> Script:
    case.stage.broker.vanish()
    yield from case.endure(case.rng.uniform(0.1, 40), 6)
    case.stage.broker.up = not case.lasts


def old_reports(case: Case) -> Script:
    """A stamped report may come again, or late, at any time; another only as the broker's last."""
    stage = case.stage
    for _ in range(case.rng.randint(1, 6)):
        stamped = [each for each in stage.reports if "time" in each[1]]
        # Until its first report, a node was as that report says.
        overtaken = [
            (node_id, first | {"time": first["time"] - case.rng.uniform(1, 600)})
            for node_id, first in dict(reversed(stamped)).items()
        ]
        reports = stamped + overtaken or list(dict(stage.reports).items())
        for node_id, report in case.rng.sample(reports, len(reports)) * 2:
            stage.broker.report(node_id, report, resent=not stamped or case.rng.random() < 0.5)
        yield case.rng.uniform(0, 10)


def planner_crash(case: Case) -> Script:
    case.stage.planner.crashing = True
    yield from _fail_to_plan(case)
    case.stage.planner.crashing = case.lasts


def planner_overrun(case: Case) -> Script:
    case.stage.planner.overrunning = True
    yield from _fail_to_plan(case)
    case.stage.planner.overrunning = case.lasts


def _fail_to_plan(case: Case) -> Script:
    stage, planner = case.stage, case.stage.planner
    before, kills, times = planner.failures, stage.oracle.kills, case.rng.randint(1, 3)
    case.excuse("stranded")
    if not planner.busy:
        stage.broker.command("replan")
    yield from case.endure(90, math.inf, until=lambda: planner.failures >= before + times)
    if planner.failures > before and stage.oracle.kills == kills:
        case.must_have_told()


def full_disk(case: Case) -> Script:
    """A full disk takes what fits in place; a failing one takes nothing."""
    stage, how = case.stage, case.rng.choice(["disk_full", "disk_failing", "disk_failing"])
    computer, rover = stage.computer, stage.rover
    setattr(computer, how, True)
    stage.unsaved_since_s = stage.now_s
    yield from case.endure(
        case.rng.uniform(1, 60),
        12,
        lambda: computer.disk_failing and (rover.beam_on or rover.moving),
    )
    setattr(computer, how, case.lasts)
    if not case.lasts:
        stage.play(_catch_up(stage))


def _catch_up(stage: Stage) -> Script:
    """The journal is behind until the controller has had time to try again."""
    yield lambda: "disk_full" not in stage.excused
    stage.unsaved_since_s = math.inf


def pause(case: Case) -> Script:
    """SIGSTOP between two ticks, and SIGCONT."""
    stage = case.stage
    active = stage.rover.beam_on or stage.rover.chassis.moving
    stage.computer.frozen = True
    yield (seconds := math.exp(case.rng.uniform(math.log(0.05), math.log(60))))
    stage.computer.frozen = False
    # An e-stop or inhibit that came meanwhile is obeyed first, and is then the reason for standing.
    yield from case.endure(0.5, 0.2, lambda: active and seconds > 1 and not stage.causes)


def hang(case: Case) -> Script:
    """It sticks within a tick, and then goes on with that tick, or the watchdog kills it."""
    stage = case.stage
    yield from _interrupt(case, stage.hang)
    if stage.computer.running:
        return
    hung_s = stage.now_s
    if stage.build.drive == "ardupilot":  # the link truly goes without heartbeats
        case.excuse("serial_loss")
    yield math.exp(case.rng.uniform(math.log(0.05), math.log(30)))
    if case.rng.random() < 0.6:
        stage.computer.frozen = False
        yield 0.5
    else:
        kill_controller(stage, hung_s)
        yield from come_back(case)


def kill(case: Case) -> Script:
    """Sometimes again and again, while it recovers."""
    for _ in range(case.rng.choice([1, 1, 2, 4])):
        if case.rng.random() < 0.5:
            yield from _interrupt(case, lambda: kill_controller(case.stage))
            if case.stage.computer.running:
                kill_controller(case.stage)
        else:
            kill_controller(case.stage)
        yield from come_back(case)
        yield case.rng.uniform(0, 12)


def power_cut(case: Case) -> Script:
    """Of the whole rover: the drive forgets its counts, and the monotonic clock starts again."""
    kill_controller(case.stage)
    case.stage.computer.lose_power()
    restart_drive(case.stage)
    yield from come_back(case)


def damaged_journal(case: Case) -> Script:
    stage, rng = case.stage, case.rng
    kill_controller(stage)
    stage.auditor.unseen()  # the stored pose is gone
    stage.excused.begin("a pause", "paused")  # and so is any latch
    if stage.site.rover.battery_j:
        case.excuse("low_battery")  # and the count of what it has used
    stage.oracle.may_repeat_s = math.inf
    stage.oracle.latch(needs_reset=False)
    stage.broker.missed_reports = True
    spoilt = b""
    for path in journals_in(stage.folder):
        data = path.read_bytes()
        spoilt = rng.choice(
            [rng.randbytes(len(data)), data[: len(data) // 2], data[:100] + bytes(len(data) - 100)]
        )
        path.write_bytes(spoilt)
        beside(path, "-wal").unlink(missing_ok=True)
    yield from come_back(case)
    if not any(path.read_bytes() == spoilt for path in stage.folder.glob("*.sqlite")):
        stage.oracle.find(Verdict.UNTOLD, "the damaged journal was not kept")


def _interrupt(case: Case, action: Callable[[], None]) -> Script:
    """It may not happen: a controller that has lost its drive touches no device."""
    stage, computer = case.stage, case.stage.computer
    end_s = stage.now_s + TOUCH_WITHIN_S
    computer.interruption, computer.touches_to_go = action, case.rng.randint(1, 6)
    yield lambda: not computer.running or stage.now_s > end_s
    if computer.running:
        computer.interruption = None


def kill_controller(stage: Stage, hung_s: float = math.inf) -> None:
    stage.note("the controller is killed")
    stage.auditor.killed(min(stage.now_s, hung_s, stage.unsaved_since_s))
    if stage.unsaved_since_s < math.inf:
        stage.oracle.may_repeat_s = math.inf
        stage.broker.missed_reports = True
        stage.excused.grant("low_battery", "paused")  # the stored battery and latch are old
    if stage.moved_s >= stage.unsaved_since_s:
        stage.auditor.unseen()  # the stored pose is an old one
    rolled_m = max(abs(wheel.rolled_m) for wheel in stage.rover.chassis.wheels)
    if stage.rover.chassis.moving and rolled_m < COASTED_M:
        stage.auditor.unseen()  # turning back to 0 looks like a restart
    stage.broker.missed_reports |= min(stage.now_s, hung_s) - stage.broker.reported_s < UNSAVED_S
    stage.kill()


def come_back(case: Case) -> Script:
    yield case.rng.uniform(0.6, 15)
    yield from restart(case.stage)
    case.must_have_told()
