"""What a person sees of a simulation: the map, at a pace that can be followed."""

import argparse
import dataclasses
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext

from controller.dispatch.service import DispatchService
from controller.mqtt.network import Network
from controller.runtime.process import StopRequest
from controller.site.model import Site
from controller.site.settings.network import WebSettings
from controller.web.api import Source
from controller.web.board import ASKS_WITHIN_S, Ending
from controller.web.fleet.board import FleetBoard
from controller.web.fleet.serving import open_fleet_map
from controller.web.serving import LiveMap, open_map
from controller.web.snapshots import progress_of

log = logging.getLogger(__name__)

LASTS_S = 90.0
FLEET_SPEED = 20.0  # times real time, as no one plan says how long its mission lasts
POLL_S = 0.1


class Show:
    """It shows a lone rover's `live_map`, or else the map of each dispatcher that a fleet gets."""

    def __init__(
        self,
        live_map: LiveMap | None,
        arguments: argparse.Namespace,
        days: float | None,
        fleet_web: WebSettings | None = None,
    ) -> None:
        self.listener, self._fleet_web, self._stack = live_map, fleet_web, ExitStack()
        self._map: LiveMap | FleetBoard | None = live_map
        # Anything else is a script, which wants its result at once.
        at_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))
        self._watched = (live_map or fleet_web) and at_terminal and not arguments.json
        self.speed: float | Callable[[], float] | None = arguments.speed
        if self._watched and not self.speed and days:
            self.speed = max(days * 86400 / LASTS_S, 1.0)
        elif self._watched and not self.speed:
            self.speed = _Pace(live_map) if live_map else FLEET_SPEED

    def follow(self, site: Site, service: DispatchService, network: Network) -> FleetBoard | None:
        """A dispatcher has started. Its map stays until the next does, or the show ends."""
        self.close()
        if not self._fleet_web:
            return None
        site = dataclasses.replace(site, web=self._fleet_web)
        self._map = board = self._stack.enter_context(
            open_fleet_map(site, service, network, "simulation")
        )
        return board

    def end(self, summary: str, ending: Ending, stays: bool = True) -> None:
        """Tell the page how it ended. If it `stays`, a person at a terminal can go on looking."""
        if not self._map:
            return
        if self._watched and stays:
            self._map.finish(summary, ending)
            linger(self._map)
        elif self._map.is_watched:  # a page would otherwise only see the simulation vanish
            self._map.finish(summary, ending)
            time.sleep(ASKS_WITHIN_S)

    def close(self) -> None:
        self._stack.close()


def linger(live_map: LiveMap | FleetBoard) -> None:
    """Keep the map up for whoever watches, until a signal comes."""
    with StopRequest() as stop:
        sys.stdout.flush()
        log.info("the map stays at %s until you press Ctrl-C", live_map.url)
        while stop.signal is None:
            time.sleep(POLL_S)


class _Pace:
    """The speed at which the mission, by the longest of its plans so far, lasts `LASTS_S`."""

    def __init__(self, live_map: LiveMap) -> None:
        self._map, self._speed = live_map, 1.0
        self._itinerary: object = None

    def __call__(self) -> float:
        scene, site = self._map.scene, self._map.site
        if scene and scene.mission.itinerary is not self._itinerary:
            self._itinerary = scene.mission.itinerary
            if progress := progress_of(scene, site):
                self._speed = max(self._speed, progress.seconds(site)[0] / LASTS_S)
        # It may wait long for more reports, before it makes its first plan.
        return self._speed if self._itinerary else max(self._speed, site.policy.settle_s / 2)


@contextmanager
def open_show(site: Site, arguments: argparse.Namespace, days: float | None) -> Iterator[Show]:
    has_none = arguments.headless or site.fleet
    fleet_web = site.web if site.fleet and not arguments.headless else None
    source: Source = "bench" if getattr(arguments, "real", None) else "simulation"
    with (
        nullcontext() if has_none else open_map(site, source) as live_map,
        closing(Show(live_map, arguments, days, fleet_web)) as show,
    ):
        yield show
