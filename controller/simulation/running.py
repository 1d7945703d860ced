"""Set a simulation up, run it, and leave nothing behind.

It opens no real port, pin or broker that its caller does not name.
"""

import logging
import math
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from controller.hardware.margins import with_working_margins
from controller.mission.actions import Notice
from controller.mission.mission import Mission
from controller.runtime.planner_process import check_planner_plugin, check_tour_solver
from controller.runtime.process import StopRequest
from controller.runtime.services import LoopListener
from controller.simulation.bench import Bench
from controller.simulation.harness.lockstep import Lockstep, Speed
from controller.simulation.injection import RESTART_S, Injector, with_inputs
from controller.simulation.progress import Progress
from controller.simulation.reenactment import events_in
from controller.simulation.scenario import Scenario
from controller.simulation.summary import BY_COMMAND, PARKED, Scorekeeper, Summary
from controller.simulation.twins import simulated_site
from controller.site.loading import table_nodes
from controller.site.model import Site
from controller.site.settings.network import MqttSettings
from planner import Plan

log = logging.getLogger(__name__)


def ready_to_simulate(site: Site, real: Mapping[str, str | None]) -> tuple[Site, Bench | None]:
    """The site as the simulated rover has it, and the bench for any real devices."""
    table_nodes(site)  # bad input comes before any announcement
    check_tour_solver(site)
    check_planner_plugin(site)
    bench = Bench(site, dict(real)) if real else None
    site = simulated_site(with_inputs(site), bench.twin if bench else None)
    return with_working_margins(site), bench


def simulate(
    site: Site,
    stop: StopRequest,
    *,
    days: float | None,
    speed: Speed,
    seed: int,
    state_dir: Path | None = None,
    listener: LoopListener | None = None,
    scenario: Path | None = None,
    broker: MqttSettings | int | None = None,
    real: Mapping[str, str | None] | None = None,
) -> Summary:
    """One mission, or as many days as asked. One mission also lasts until its scenario is over."""
    site, bench = ready_to_simulate(site, real or {})
    harness = Lockstep(site, seed, stop, speed, bench)
    world, until_s = harness.world, days * 86400 if days else math.inf
    events = events_in(scenario, harness) if scenario else []
    if late := sum(event.at_s >= until_s for event in events):
        log.warning("warning: %d of the scenario's events come after the end of --days", late)
    scorekeeper, progress = Scorekeeper(harness.rover, until_s), Progress(harness.rover)
    script = Scenario(scenario or Path(), events, harness, Injector(harness, progress.note))

    def watch(news: Notice | Plan) -> None:
        scorekeeper.watch(news)
        if isinstance(news, Notice):
            progress.notice(news)

    harness.watcher, harness.listener, harness.scripted = watch, listener, bool(events)
    with ExitStack() as stack:
        stack.callback(progress.close)
        if bench:
            stack.callback(bench.close)
        harness.open(stack, state_dir, broker)
        mission, last_start_s = harness.computer.controller.mission, RESTART_S
        while True:
            harness.turn(until_s if world.now_s < until_s else math.inf)
            playing, alive = script.playing and world.now_s < until_s, harness.computer.alive
            if alive and harness.computer.controller.mission is not mission:
                scorekeeper.note_a_restart(mission)
                mission = harness.computer.controller.mission
            progress.show(mission.state if alive else "dead")
            trouble = scorekeeper.trouble(mission, playing or not alive) or _breach(harness)
            if alive or playing:
                last_start_s = world.now_s + RESTART_S  # the next try may find the cause mended
            elif world.now_s > last_start_s:
                trouble = trouble or "stopped: the controller is not running"
            trouble = "interrupted" if stop.signal else trouble
            over = world.now_s >= until_s or not (days or playing or _is_at_work(harness, mission))
            # Only time tells whether a hold that is in force at the end will last.
            if trouble or (over and alive and not scorekeeper.holds.waiting):
                return scorekeeper.summary(mission, trouble)


def _breach(harness: Lockstep) -> str | None:
    verdicts = harness.oracle.verdicts.items()
    return next((f"stopped: {verdict}, {detail}" for verdict, detail in verdicts), None)


def _is_at_work(harness: Lockstep, mission: Mission) -> bool:
    if not harness.computer.alive or harness.delivering:
        return True
    if harness.scripted and mission.state in BY_COMMAND:  # nobody will come
        return False
    if mission.hours.keep_nodes_waiting and not mission.recalled:
        return True
    resting = mission.state in PARKED and mission.itinerary is None
    return not (resting and (mission.recalled or not mission.replan_pending))
