"""Set a simulation up, run it, and leave nothing behind. It opens no real port, pin or broker."""

import dataclasses
import logging
import math
from contextlib import ExitStack, closing
from pathlib import Path

from controller.hardware.margins import with_working_margins
from controller.mission.actions import Notice
from controller.mqtt.topics import Topics
from controller.runtime.assembly import check_tour_solver, open_controller
from controller.runtime.loop import Controller
from controller.runtime.process import StopRequest
from controller.runtime.services import LoopListener
from controller.simulation.broker import LOOPBACK, local_broker
from controller.simulation.journal import simulated_journal
from controller.simulation.lockstep import Lockstep, Speed
from controller.simulation.progress import Progress
from controller.simulation.radio import Radio
from controller.simulation.summary import PARKED, Scorekeeper, Summary
from controller.simulation.twins import Twins
from controller.simulation.world import World
from controller.site.loading import table_nodes
from controller.site.model import Site
from controller.site.settings.network import MqttSettings
from firmware_bridge.pins import mock_pins
from planner import Plan

log = logging.getLogger(__name__)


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
    twins = Twins(site, seed)
    site = with_working_margins(twins.site)
    world = World(site, twins, seed)
    until_s = days * 86400 if days else math.inf
    scorekeeper, progress = Scorekeeper(site, world, until_s), Progress(world)
    topics = Topics(site.name, site.rover_name, encoded=True)

    def watch(news: Notice | Plan) -> None:
        scorekeeper.watch(news)
        if isinstance(news, Notice):
            progress.notice(news)

    with ExitStack() as stack:
        stack.callback(progress.close)
        journal = stack.enter_context(simulated_journal(site, state_dir, lambda: world.now_s))
        port = stack.enter_context(local_broker())
        log.info("watch it with: mosquitto_sub -h %s -p %d -v -t 'beamrover/#'", LOOPBACK, port)
        site = dataclasses.replace(site, mqtt=MqttSettings(host=LOOPBACK, port=port), telemetry=())
        pins = mock_pins(world.set_pin)
        world.wire(pins.set_level)
        hardware = stack.enter_context(twins.plugged_in(pins))
        controller = stack.enter_context(
            open_controller(site, hardware, journal, topics, watch, 0.0, seed, listener=listener)
        )
        radio = stack.enter_context(closing(Radio(port, topics)))
        lockstep = Lockstep(controller, world, radio, stop, speed)
        while True:
            lockstep.tick(until_s if world.now_s < until_s else math.inf)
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
