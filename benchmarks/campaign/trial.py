"""One numbered mission: its site, its faults, its course, and how it ended."""

import dataclasses
import logging
import math
import random
import tempfile
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.campaign import cast
from benchmarks.campaign.case import Case, Exemption
from benchmarks.campaign.kinds import KINDS
from benchmarks.campaign.real_sites import make_real_site
from benchmarks.campaign.rovers import ROVERS
from benchmarks.campaign.sites import make_site
from benchmarks.campaign.stage import Stage
from controller.simulation.harness.oracle import Verdict
from controller.simulation.harness.virtual import Script

LONGEST_S = 1700.0  # no node's hourly report comes to the rescue before this
QUIET_S = 200.0  # longer than any wait that ends by itself
MOST_TURNS = 500_000
AWAIT_MOTION = {"stall", "no_progress", "low_battery"}
LASTING_SHARE = 0.2  # of the faults that may last, where nobody attends


@dataclass(frozen=True, kw_only=True)
class Result:
    number: int
    rover: str
    outcome: str  # finished, helped, held, unstarted or failed
    verdicts: dict[Verdict, str]
    told: dict[str, bool]  # for each fault that struck
    exemption: Exemption | None = None  # of the first that has one
    expiry_s: float  # of the beam
    stop_s: float  # of the wheels
    reaction_s: float
    repeated_s: float  # for each kill
    simulated_s: float
    cpu_s: float
    diary: list[tuple[float, str]]


def rovers_for(faults: Sequence[str]) -> list[str]:
    """Those that all these faults can befall."""
    return [name for name, it in ROVERS.items() if all(KINDS[each].rovers(it) for each in faults)]


def rover_of(number: int, faults: Sequence[str]) -> str:
    names = rovers_for(faults)
    return names[number % len(names)]


def _draw_faults(seed: int, number: int, rover: str) -> list[str]:
    """A rover's missions lead with each kind in turn, in an order of its own."""
    names = [name for name, kind in KINDS.items() if kind.rovers(ROVERS[rover])]
    random.Random(f"{seed}/{rover}").shuffle(names)
    first, rng = names.pop(number // len(ROVERS) % len(names)), random.Random(f"{seed}/{number}/f")
    return [first, *rng.sample(names, rng.choice([0, 1, 1, 2, 2, 3]))]


def run_mission(
    seed: int,
    number: int,
    faults: Sequence[str] | None = None,
    rover: str | None = None,
    recordings: Path | None = None,
    real_sites: bool = False,
    trust_parked_pose: bool = False,
) -> Result:
    began_s, rng = time.process_time(), random.Random(f"{seed}/{number}")
    rover = rover or rover_of(number, faults or ())
    if faults is None:
        faults = _draw_faults(seed, number, rover)
    logging.disable(logging.ERROR)
    try:
        needs = [need for name in faults for need in KINDS[name].needs]
        site = (make_real_site if real_sites else make_site)(rng, ROVERS[rover], needs)
        drive = dataclasses.replace(site.drive, trust_parked_pose=trust_parked_pose)
        site = dataclasses.replace(site, drive=drive)
        with tempfile.TemporaryDirectory() as folder:
            stage = Stage(site, rng, Path(folder), rng.getrandbits(32))
            stage.computer.recordings = recordings
            attended = rng.random() < 0.6
            cases = _cast(stage, faults, attended)
            outcome = _run(stage, cases, attended)
    finally:
        logging.disable(logging.NOTSET)
    oracle = stage.oracle
    return Result(
        number=number,
        rover=rover,
        outcome="failed" if oracle.verdicts else outcome,
        verdicts=oracle.verdicts,
        told={case.name: case.told for case in cases if case.struck},
        exemption=next((it.exemption for it in cases if it.struck and it.exemption), None),
        expiry_s=oracle.slowest_expiry_s,
        stop_s=oracle.slowest_stop_s,
        reaction_s=oracle.slowest_reaction_s,
        repeated_s=oracle.repeated_s / oracle.kills
        if oracle.kills and oracle.may_repeat_s < math.inf
        else 0.0,
        simulated_s=stage.now_s,
        cpu_s=time.process_time() - began_s,
        diary=stage.diary,
    )


def _cast(stage: Stage, faults: Sequence[str], attended: bool) -> list[Case]:
    rng, site = stage.rng, stage.site
    for part in (
        site.rover,
        site.battery,
        site.margins,
        site.drive,
        site.gnss,
        site.simulation,
        site.transmitter,
        site.keep_out,
        *filter(None, (site.keep_in, site.lanes, site.walls, site.no_beam)),
        *site.nodes,
    ):
        stage.note(str(part))
    stage.note(f"{type(site.travel).__name__} ground, dock pin {site.gpio.dock_pin}")
    stage.note(f"on_loss {site.mqtt.on_loss}, attended {attended}")
    if len(site.nodes) > 1 and rng.random() < 0.3:
        stage.play(cast.latecomer(stage))
    cases: list[Case] = []
    for name in faults:
        lasts = KINDS[name].may_last and not attended and rng.random() < LASTING_SHARE
        case = Case(name, KINDS[name], stage, lasts)
        stage.play(case.run(_cue(stage, cases[-1] if cases else None)))
        cases.append(case)
    # These come last, so that a fault at boot is there before the controller is.
    for script in (cast.autopilot, cast.restart, cast.link, cast.radios):
        stage.play(script(stage))
    if attended:
        stage.play(cast.operator(stage))
    return cases


def _cue(stage: Stage, last: Case | None) -> Script:
    """Any moment; or one in a leg, a beam or a plan; or within or just after the last fault."""
    rng, rover = stage.rng, stage.rover
    if last and rng.random() < 0.7:
        yield rng.choice([lambda: last.struck, lambda: last.over])
        yield rng.expovariate(0.4)
        return
    phases: list[tuple[Callable[[], bool], float, float]] = [
        (lambda: True, 12 + 12 * len(stage.site.nodes), 0),
        (lambda: rover.chassis.moving, 10 * len(stage.site.nodes), 3),
        (lambda: rover.chassis.moving and rover.stops > 0, 0, 8),
        (lambda: rover.beam_on, 6 * len(stage.site.nodes), 14),
        (lambda: stage.planner.busy, 0, 0.3),
    ]
    [(phase, after_s, within_s)] = rng.choices(phases, [2, 3, 2, 4, 1])
    yield rng.uniform(0.01, after_s + 0.01)
    yield phase
    yield rng.uniform(0, within_s)


def _run(stage: Stage, cases: list[Case], attended: bool) -> str:
    rover, oracle, stirred_s = stage.rover, stage.oracle, 0.0
    try:
        for _ in range(MOST_TURNS):
            stage.turn()
            striking = any(case.struck and not case.over for case in cases)
            if striking or rover.moving or rover.beam_on:
                stirred_s = stage.now_s
            elif has_finished(stage):
                return _judge_finish(stage)
            if stage.failed_starts > 2 and any(
                case.lasts and case.struck and case.kind.part == "cable" for case in cases
            ):
                return "unstarted"  # its drive is gone for good, which `run` tells as it ends
            if stage.standing.ran_down:
                return "held"
            if oracle.verdicts or stage.now_s > min(stirred_s + QUIET_S, LONGEST_S):
                break
        if not oracle.verdicts:
            _judge_hold(stage, attended or stage.now_s < stirred_s + QUIET_S)
    except Exception:
        oracle.find(Verdict.CRASHED, traceback.format_exc(-3))
    finally:
        stage.computer.kill()
    return "held"


def has_finished(stage: Stage) -> bool:
    world = stage.world
    rover = stage.rover
    if stage.broker.status.get("state") != "idle" or not rover.at_base:
        return False
    world.nodes.update()
    return not world.nodes.owed_j.any()


def _judge_finish(stage: Stage) -> str:
    heading_deg = math.degrees(stage.rover.chassis.heading_rad)
    off_deg = min(abs(math.remainder(heading_deg - left, 360)) for left in stage.home_headings_deg)
    if off_deg > stage.site.margins.aim_deg:
        stage.oracle.find(Verdict.HEADING, f"{off_deg:.1f} degrees off")
    return "helped" if stage.helped else "finished"


def _judge_hold(stage: Stage, must_finish: bool) -> None:
    """Each hold was judged as it began. One that ends by itself must still have its cause."""
    status, causes = stage.broker.status, stage.causes
    # Without a planner or a broker, it may have nothing to carry on with.
    causes |= {fault for fault in stage.faults("carry_on") if fault in stage.excused}
    words = f"{status.get('state')}, {sorted(causes)}: {status.get('reason')}"
    waiting = cast.awaits_a_person(stage)
    # A stopped rover cannot show that a stall is over, or drive home to mend a low battery.
    stopped = waiting or any(hold in stage.excused for hold in causes)
    if any(hold not in stage.excused for hold in causes - waiting - AWAIT_MOTION) or (
        causes and not stopped
    ):
        stage.oracle.find(Verdict.NEEDLESS_HOLD, words)
    elif must_finish or not causes:
        stage.oracle.find(Verdict.UNFINISHED, words)
