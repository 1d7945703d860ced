"""Set a simulation up, run it, and leave nothing behind. It opens no real port, pin or broker."""

import math
from contextlib import ExitStack
from pathlib import Path

from controller.hardware.margins import with_working_margins
from controller.mission.actions import Notice
from controller.runtime.assembly import check_tour_solver
from controller.runtime.loop import Controller
from controller.runtime.process import StopRequest
from controller.runtime.services import LoopListener
from controller.simulation.harness.lockstep import Lockstep, Speed
from controller.simulation.progress import Progress
from controller.simulation.summary import PARKED, Scorekeeper, Summary
from controller.simulation.twins import simulated_site
from controller.site.loading import table_nodes
from controller.site.model import Site
from planner import Plan


def simulate(
    site: Site,
    stop: StopRequest,
    *,
    days: float | None,
    speed: Speed,
    seed: int,
    state_dir: Path | None = None,
    listener: LoopListener | None = None,
) -> Summary:
    """One mission, or as many days as asked."""
    table_nodes(site)  # bad input comes before any announcement
    check_tour_solver(site)
    harness = Lockstep(with_working_margins(simulated_site(site)), seed, stop, speed)
    world, until_s = harness.world, days * 86400 if days else math.inf
    scorekeeper, progress = Scorekeeper(harness.rover, until_s), Progress(harness.rover)

    def watch(news: Notice | Plan) -> None:
        scorekeeper.watch(news)
        if isinstance(news, Notice):
            progress.notice(news)

    with ExitStack() as stack:
        stack.callback(progress.close)
        harness.start(stack, state_dir, watch, listener)
        controller = harness.computer.controller
        while True:
            harness.turn(until_s if world.now_s < until_s else math.inf)
            progress.show(controller.mission.state)
            trouble = scorekeeper.trouble(controller.mission)
            trouble = "interrupted" if stop.signal else trouble
            over = world.now_s >= until_s or (not days and _has_finished(controller))
            # Only time tells whether a hold that is in force at the end will last.
            if trouble or (over and not scorekeeper.holds.waiting):
                return scorekeeper.summary(controller.mission, trouble)


def _has_finished(controller: Controller) -> bool:
    mission = controller.mission
    resting = mission.state in PARKED and mission.itinerary is None and controller.inbox.empty
    return resting and (mission.recalled or not mission.replan_pending)
