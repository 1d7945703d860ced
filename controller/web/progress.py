"""How far the rover has got with its plan, and how long the rest should take."""

import math
from typing import NamedTuple

from controller.runtime.services import Scene
from controller.site.model import Site
from planner import Move, Recharge, Transmit
from planner.geometry import Point
from planner.schedule import Step

USUAL_TURN_DEG = 90.0


class Progress(NamedTuple):
    start: Point
    steps: tuple[Step, ...]
    step: int
    share_left: float  # of that step

    def seconds(self, site: Site) -> tuple[float, float]:
        """What is left, and the whole."""
        each_s = [_seconds(step, site) for step in self.steps]
        now_s = self.share_left * sum(each_s[self.step : self.step + 1])
        return now_s + sum(each_s[self.step + 1 :]), sum(each_s)


def progress_of(scene: Scene, site: Site) -> Progress | None:
    if not (itinerary := scene.mission.itinerary):
        return None
    step, share = itinerary.step, 1.0
    if isinstance(step, Transmit) and step.seconds:
        share = itinerary.planned_left_s / step.seconds
    elif isinstance(step, Move) and step.seconds:
        share = scene.rig.pose.distance_m(step.x, step.y) / site.rover.speed_mps / step.seconds
    elif isinstance(step, Recharge) and site.recharge_s:
        full_s = scene.mission.wake_s
        share = (full_s - scene.clock_s) / site.recharge_s if math.isfinite(full_s) else 1.0
    start = itinerary.route.target(-1)  # where a step before the first would end
    return Progress(start, itinerary.steps, itinerary.index, min(max(share, 0.0), 1.0))


def step_row(step: Step) -> tuple[object, ...]:
    if isinstance(step, Recharge):
        return (step.op,)
    heading = (round(step.heading_deg, 1),) if isinstance(step, Transmit) else ()
    return step.op, round(step.x, 3), round(step.y, 3), *heading


def _seconds(step: Step, site: Site) -> float:
    """Plans count no time to turn, to gather speed or to aim."""
    if isinstance(step, Recharge):
        return site.recharge_s
    if isinstance(step, Move):
        drive = site.drive
        extra_s = site.rover.speed_mps / drive.accel_mps2 + USUAL_TURN_DEG / drive.turn_deg_per_s
    else:
        extra_s = site.gpio.servo_settle_s + USUAL_TURN_DEG / site.gpio.servo_deg_per_s
    return step.seconds + extra_s
