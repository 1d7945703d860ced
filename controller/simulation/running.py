"""Set a simulation up, run it, and leave nothing behind.

It opens no real port, pin or broker that its caller does not name.
"""

import dataclasses
import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from controller.errors import InputError
from controller.hardware.margins import with_working_margins
from controller.mission.actions import Notice
from controller.mission.mission import Mission
from controller.runtime.planner_process import check_planner_plugin, check_tour_solver
from controller.runtime.process import StopRequest
from controller.runtime.services import LoopListener
from controller.simulation.bench import Bench
from controller.simulation.handover import HandoverWatch
from controller.simulation.harness.dispatcher import OpenMap
from controller.simulation.harness.lockstep import Lockstep, Speed
from controller.simulation.injection import RESTART_S, Injector, with_inputs
from controller.simulation.progress import Progress
from controller.simulation.reenactment import events_in
from controller.simulation.scenario import Scenario
from controller.simulation.summary import BY_COMMAND, PARKED, Scorekeeper, Summary
from controller.simulation.twins import simulated_site
from controller.site.loading import each_warning_once, load_rovers, table_nodes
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


def ready_fleet(sites: Sequence[Site]) -> list[Site]:
    """As each simulated rover has its site. Their dispatcher goes by `sites` themselves."""
    with each_warning_once():
        return [ready_to_simulate(it, {})[0] for it in sites]


def alone(site: Site) -> Site:
    """One rover of a fleet, with the site to itself."""
    return dataclasses.replace(site, fleet=None)


def simulate(
    site: Site,
    stop: StopRequest,
    *,
    days: float | None,
    speed: Speed,
    seed: int,
    state_dir: Path | None = None,
    listener: LoopListener | None = None,
    rovers: Sequence[Site] = (),
    open_map: OpenMap | None = None,
    scenario: Path | None = None,
    broker: MqttSettings | int | None = None,
    real: Mapping[str, str | None] | None = None,
) -> Summary:
    """One mission, or as many days as asked. One mission also lasts until its scenario is over.

    The `listener` is a lone rover's, and `open_map` a fleet's dispatcher's. A fleet's `rovers`
    are read from its file, unless they are given.
    """
    if site.fleet and real:
        raise InputError(
            f"{site.path}: the site has a fleet, and --real is for one rover.\n"
            f"Add --rover, and one of: {', '.join(site.fleet.bases)}."
        )
    if site.fleet:
        as_written = rovers or load_rovers(site.path)
        sites, bench = ready_fleet(as_written), None
    else:
        site, bench = ready_to_simulate(site, real or {})
        sites, as_written = [site], []
    harness = Lockstep(sites[0], seed, stop, speed, bench)
    for other in sites[1:]:
        Lockstep(other, seed, stop, speed, beside=harness)
    world, until_s = harness.world, days * 86400 if days else math.inf
    events = events_in(scenario, harness) if scenario else []
    if late := sum(event.at_s >= until_s for event in events):
        log.warning("warning: %d of the scenario's events come after the end of --days", late)
    progress, runs = Progress(world), list[_Run]()
    for each in harness.fleet:
        each.listener, each.scripted = listener, bool(events)
        runs.append(_Run(each, until_s, progress, runs[0] if runs else None))
    script = Scenario(scenario or Path(), events, harness, runs[0].injector)
    with ExitStack() as stack:
        stack.callback(progress.close)
        if bench:
            stack.callback(bench.close)
        harness.open(stack, state_dir, broker)
        if as_written:
            dispatcher = harness.add_dispatcher(as_written)
            dispatcher.watcher = lambda notice: progress.notice(notice, "dispatcher")
            dispatcher.open_map = open_map
            stack.callback(dispatcher.shut_down)
            dispatcher.start()
        return _run_to_the_end(runs, script, until_s, stop, progress)


class _Run:
    """One rover's part in a simulation."""

    def __init__(
        self, harness: Lockstep, until_s: float, progress: Progress, beside: Self | None
    ) -> None:
        self.harness, self._progress, harness.watcher = harness, progress, self._watch
        self.scorekeeper: Scorekeeper = Scorekeeper(
            harness.rover, until_s, beside.scorekeeper if beside else None
        )
        self.injector: Injector = Injector(
            harness, progress.note, beside.injector if beside else None
        )
        self.trouble: str | None = None
        self._last_start_s = RESTART_S

    def begin(self) -> None:
        self.mission = self.harness.computer.controller.mission

    def look(self, playing: bool) -> None:
        computer, now_s = self.harness.computer, self.harness.now_s
        if computer.alive and computer.controller.mission is not self.mission:
            self.scorekeeper.note_a_restart(self.mission)
            self.mission = computer.controller.mission
        self.trouble = self.scorekeeper.trouble(self.mission, playing or not computer.alive)
        if computer.alive or playing:
            self._last_start_s = now_s + RESTART_S  # the next try may find the cause mended
        elif now_s > self._last_start_s:
            self.trouble = self.trouble or "stopped: the controller is not running"

    def _watch(self, news: Notice | Plan) -> None:
        self.scorekeeper.watch(news)
        if isinstance(news, Notice):
            self._progress.notice(news, self.harness.site.rover_name)


def _run_to_the_end(
    runs: Sequence[_Run], script: Scenario, until_s: float, stop: StopRequest, progress: Progress
) -> Summary:
    """A breach ends it at once. After any other trouble, the rest of a fleet goes on."""
    harness, world = runs[0].harness, runs[0].harness.world
    handover = HandoverWatch(world)
    for run in runs:
        run.begin()
    while True:
        harness.turn(until_s if world.now_s < until_s else math.inf)
        playing = script.playing and world.now_s < until_s
        for run in runs:
            run.look(playing)
        progress.show([it.mission.state if it.harness.computer.alive else "dead" for it in runs])
        able = [it for it in runs if not it.trouble]
        ended = "interrupted" if stop.signal else _breach(runs) if able or runs[1:] else None
        over = world.now_s >= until_s
        if until_s == math.inf:
            if playing or any(_is_at_work(it.harness, it.mission) for it in able):
                handover.note_work()
            else:
                free = [it.mission for it in able if it.mission.state not in BY_COMMAND]
                over = not handover.may_come(free)
        # Only time tells whether a hold that is in force at the end will last.
        open_ended = (not it.harness.computer.alive or it.scorekeeper.holds.waiting for it in able)
        if ended or not able or (over and not any(open_ended)):
            missions, troubles = [it.mission for it in runs], [it.trouble for it in runs]
            return runs[0].scorekeeper.summary(missions, troubles, ended)


def _breach(runs: Sequence[_Run]) -> str | None:
    spacing = runs[0].harness.world.spacing
    if spacing and spacing.complaint:
        return f"stopped: {spacing.complaint}"
    for run in runs:
        if run.trouble and (breach := run.scorekeeper.breach()):
            return run.harness.rover.named(breach)
    return (verdict := runs[0].harness.breach) and f"stopped: {verdict}"


def _is_at_work(harness: Lockstep, mission: Mission) -> bool:
    if not harness.computer.alive or harness.delivering:
        return True
    if harness.scripted and mission.state in BY_COMMAND:  # nobody will come
        return False
    if mission.hours.keep_nodes_waiting and not mission.recalled:
        return True
    resting = mission.state in PARKED and mission.itinerary is None
    return not (resting and (mission.recalled or not mission.replan_pending))
