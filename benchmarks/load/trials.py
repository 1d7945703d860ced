"""E-stops at random moments, timed at the enable line and at the motor controller's port."""

import random
import time
from collections.abc import Callable

from benchmarks.load.bed import Bed
from controller.simulation.harness.operator import PATIENCE_S
from controller.simulation.harness.real_time import wait_for

PROBE_EVERY_S = 0.01


def estops(bed: Bed, button: bool, at_work: Callable[[], bool], trials: int) -> list[float]:
    """For each, the seconds until the beam was off and the motors' stop had arrived."""
    chance, seconds = random.Random(0), []
    for _ in range(trials):
        wait_for(lambda: _still(at_work, chance.uniform(0, 0.5)))
        bed.halts_s.clear()
        sent_s = bed.now_s
        if button:
            bed.press(True)
        else:
            bed.command("estop")
        wait_for(lambda: bed.halts_s and not bed.enabled)
        seconds.append(max(bed.halts_s[0], bed.switched_s) - sent_s)
        bed.operator.await_state("estop")
        bed.press(False)
        wait_for(lambda: bed.command("reset"))
        bed.operator.await_state("paused")
        bed.command("resume")
    return seconds


def answers(bed: Bed, plans: int) -> list[float]:
    """Round trips of a command that changes nothing, all through the making of some plans.

    Random e-stops would seldom meet the loop's longest pause, and these cannot miss it.
    """
    seconds = []
    for _ in range(plans):
        before, deadline_s = bed.plans, time.monotonic() + PATIENCE_S
        bed.command("replan")
        while (sent_s := time.monotonic()) < deadline_s:
            bed.command("resume")
            seconds.append(time.monotonic() - sent_s)
            time.sleep(PROBE_EVERY_S)
            if bed.plans > before:
                deadline_s = min(deadline_s, sent_s + 1)
        if bed.plans == before:
            raise TimeoutError("no plan came")
    return seconds


def _still(condition: Callable[[], bool], after_s: float) -> bool:
    if condition():
        time.sleep(after_s)
        return condition()
    return False
