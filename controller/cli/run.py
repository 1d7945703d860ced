"""`beamrover run`: the controller on the real clock, until a signal ends it."""

import argparse
import logging
import os
import time
from contextlib import ExitStack, suppress

from controller.errors import InputError, RunError
from controller.hardware.beam_note import note_beam_pins
from controller.hardware.build import real_hardware
from controller.hardware.margins import with_working_margins
from controller.hardware.slopes import ground_cautions
from controller.journal import open_journal, writable_state_dir
from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.mission.states import State
from controller.mqtt.remote import Remote
from controller.mqtt.topics import Topics
from controller.recording.recorder import FlightRecorder
from controller.runtime.assembly import open_controller
from controller.runtime.planner_process import check_planner_plugin, check_tour_solver
from controller.runtime.process import HeapTrimmer, Notifier, StopRequest, keep_prompt
from controller.runtime.publisher import failed_start
from controller.runtime.reload_socket import serve_reloads, socket_path
from controller.site.loading import load_rover, warn_of
from controller.site.model import Site
from controller.web.serving import open_map
from planner import Plan

log = logging.getLogger(__name__)

TELL_WITHIN_S = 2.0


def main(arguments: argparse.Namespace) -> int:
    site = load_rover(arguments.site, arguments.rover)
    warn_of(ground_cautions(site))
    check_tour_solver(site)
    check_planner_plugin(site)
    state_dir = writable_state_dir(arguments.state_dir)
    # lgpio makes files where this points, or else in the working directory.
    os.environ.setdefault("LG_WD", str(state_dir))
    topics = Topics(site.name, site.rover_name)
    with ExitStack() as stack:
        systemd = stack.enter_context(Notifier())
        stop = stack.enter_context(StopRequest())
        # Its lock comes first, so that a second controller touches no pin of the first one's.
        journal = stack.enter_context(open_journal(state_dir, site))
        live_map = None if arguments.headless else stack.enter_context(open_map(site))
        try:
            hardware = real_hardware(site)
            gpio = site.gpio
            note_beam_pins(gpio.backend, gpio.enable_pin, gpio.keepalive_pin, gpio.chip)
            site = with_working_margins(site)
            controller = stack.enter_context(
                open_controller(
                    site,
                    hardware,
                    journal,
                    topics,
                    _log,
                    time.monotonic(),
                    listener=live_map,
                    flight=FlightRecorder(state_dir),
                )
            )
        except RunError as error:
            last = journal.recovered.mission
            _tell_why_not(site, topics, failed_start(site, str(error), last.xy if last else None))
            raise
        stack.enter_context(
            serve_reloads(
                socket_path(state_dir, site.path, arguments.rover), controller.reloader.ask
            )
        )
        stop.wake = controller.inbox.ring
        log.info("the journal is %s; commands go to %s", journal.path, topics.cmd)
        keep_prompt()
        stack.callback(systemd.stopping)
        heap = HeapTrimmer()
        while stop.signal is None:
            due_s = min(controller.step(time.monotonic()), systemd.ticked(time.monotonic()))
            if controller.mission.state is State.IDLE:
                heap.idle(time.monotonic())
            controller.inbox.rest(due_s - time.monotonic())
    return 0


def _tell_why_not(site: Site, topics: Topics, event: dict[str, object]) -> None:
    """Not by the rover's own session, which would use up an e-stop that the broker keeps for it."""
    with suppress(InputError, RunError):  # the reason is in the log too
        remote = Remote(site.mqtt, site.path, topics)
        with remote.connected(TELL_WITHIN_S):
            remote.tell(event, TELL_WITHIN_S)


def _log(news: Notice | Plan) -> None:
    # The link has warned of what is undelivered.
    if isinstance(news, Notice) and news.event is not EventName.UNDELIVERED:
        log.info("%s: %s", news.event, news.reason)
