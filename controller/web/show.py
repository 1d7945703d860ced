"""What a person sees of a simulation: the map, at a pace that can be followed."""

import argparse
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from controller.runtime.process import StopRequest
from controller.site.model import Site
from controller.web.serving import LiveMap, open_map
from controller.web.snapshots import progress_of

log = logging.getLogger(__name__)

LASTS_S = 90.0
POLL_S = 0.1


class Show:
    def __init__(
        self, live_map: LiveMap | None, arguments: argparse.Namespace, days: float | None
    ) -> None:
        self.listener = live_map
        # Anything else is a script, which wants its result at once.
        at_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))
        self._watched = live_map if at_terminal and not arguments.json else None
        self.speed: float | Callable[[], float] | None = arguments.speed
        if self._watched and not self.speed:
            self.speed = max(days * 86400 / LASTS_S, 1.0) if days else _Pace(self._watched)

    def linger(self, summary: str) -> None:
        if self._watched:
            linger(self._watched, summary)


def linger(live_map: LiveMap, summary: str) -> None:
    """Keep the map up for whoever watches, until a signal comes."""
    live_map.finish(summary)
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
    with nullcontext() if arguments.headless else open_map(site, "simulation") as live_map:
        yield Show(live_map, arguments, days)
