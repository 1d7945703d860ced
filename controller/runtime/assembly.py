"""Put a controller together, and take it apart in a safe order whatever happens."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from controller.hardware.build import Hardware, open_rig
from controller.hardware.landmarks import Landmarks
from controller.hardware.lidar import lidar_port
from controller.hardware.margins import follower_limits
from controller.journal import Journal
from controller.mqtt.fleet_link import FleetLink
from controller.mqtt.topics import Topics
from controller.recording.recorder import FlightRecorder
from controller.runtime.executor import Executor
from controller.runtime.inbox import Inbox
from controller.runtime.loop import Controller
from controller.runtime.publisher import Publisher, Watcher
from controller.runtime.reloading import Reloader
from controller.runtime.services import LoopListener, Services
from controller.runtime.wall_clock import WallClock
from controller.site.model import Site
from planner.beam.over_unity import over_unity_warning

log = logging.getLogger(__name__)

REAL_SERVICES = Services()


@contextmanager
def open_controller(
    site: Site,
    hardware: Hardware,
    journal: Journal,
    topics: Topics,
    watcher: Watcher,
    now_s: float,
    seed: int = 0,
    services: Services = REAL_SERVICES,
    listener: LoopListener | None = None,
    flight: FlightRecorder | None = None,
    threaded: bool = True,
) -> Iterator[Controller]:
    """`now_s`, like the time of each later step, is by any clock that never goes back.

    Unless `threaded`, an edited site is read within a tick, which suits a virtual clock.
    """
    if warning := over_unity_warning(site.layout):
        log.warning(warning)
    settings, recovered = site.mission_settings, journal.recovered
    mission, dropped = recovered.resume(settings)
    journal.recorder.forget(dropped)
    flight = flight or FlightRecorder(None)
    hardware = flight.tap(hardware, lidar_port(site))
    inbox = Inbox(set(mission.nodes.ids), journal.recorder.latch)
    link = services.link(site, topics, inbox)  # before the rig: it may refuse a secret
    with ExitStack() as stack:
        checkpoint = {} if recovered.damage else recovered.rig  # an empty one casts doubt
        landmarks = Landmarks(site, lambda: map(mission.nodes.position, mission.nodes.ids))
        opening = open_rig(site, hardware, now_s, inbox.ring, checkpoint, landmarks)
        rig = stack.enter_context(opening)
        planner = services.planner(site, seed, inbox)
        stack.callback(planner.close)
        flight.begin(site, settings, recovered)
        stack.callback(flight.close)
        reloader = Reloader(site, inbox.ring, threaded)
        stack.callback(reloader.close)
        reloader.followers += [inbox.take_up, link.take_up, landmarks.take_up]
        reloader.followers += [lambda edited: planner.follow(edited.planner)]
        reloader.followers += [listener.take_up] if listener else []
        fleet = FleetLink(link.network, topics, site.rover_name, inbox.ring) if site.fleet else None
        controller = Controller(
            mission=mission,
            rig=rig,
            executor=Executor(rig, follower_limits(site)),
            planner=planner,
            inbox=inbox,
            link=link,
            fleet=fleet,
            publisher=Publisher(link, watcher, listener, site.origin, journal.archive),
            wall_clock=WallClock(journal.clocks, journal.last_saved),
            recorder=journal.recorder,
            flight=flight,
            reloader=reloader,
            ahead_s=recovered.clock_s - now_s,
        )
        controller.step(now_s)  # so that the first status goes out before `online` does
        link.open()
        stack.callback(link.close)
        if fleet:
            fleet.open()
            stack.callback(fleet.close)
        stack.callback(controller.shut_down)
        yield controller
