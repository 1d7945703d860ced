"""`beamrover dispatch`: a fleet's dispatcher on the real clock, until a signal ends it."""

import argparse
import dataclasses
import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from controller.dispatch.service import DispatchService
from controller.dispatch.store import Store
from controller.errors import InputError
from controller.journal import writable_state_dir
from controller.mission.actions import Notice
from controller.mqtt.client import Login
from controller.mqtt.connection import PahoNetwork
from controller.mqtt.topics import Topics
from controller.runtime.process import Notifier, StopRequest
from controller.site.loading import load_rovers
from controller.site.model import Site
from controller.site.site_file import read_site_file
from controller.site.source import EditWatcher, Source
from controller.web.fleet.serving import open_fleet_map
from controller.web.guard import Guard

log = logging.getLogger(__name__)

LOOK_FOR_EDITS_S = 2.0


def main(arguments: argparse.Namespace) -> int:
    sites: Sequence[Site] | None = _load(arguments.site)
    state_dir = writable_state_dir(arguments.state_dir)
    with Notifier() as systemd, StopRequest() as stop:
        while sites:
            sites = _dispatch(sites, state_dir, arguments.headless, systemd, stop)
        systemd.stopping()
    return 0


def _load(path: Path) -> list[Site]:
    if len(sites := load_rovers(path, needs_plugins=False)) < 2:
        raise InputError(
            f"{path}: the site has one rover, which needs no dispatcher.\n"
            "For a fleet, add a [[fleet.rover]] for each rover; see docs/reference/fleet.md."
        )
    return sites


def _dispatch(
    sites: Sequence[Site], state_dir: Path, headless: bool, systemd: Notifier, stop: StopRequest
) -> list[Site] | None:
    """Until a signal; or until the site is edited, and then it returns that."""
    site, edits = sites[0], Edits(sites[0], headless)
    topics, own = Topics(site.name, site.rover_name), _with_own_tables(site)
    with ExitStack() as stack:
        store = Store(state_dir, site.name)
        network = PahoNetwork(own.mqtt, site.path)
        service = DispatchService(sites, network, topics, store)
        service.watcher, stop.wake = _log, service.inbox.ring
        stack.callback(service.close)
        fleet_map = None
        if not headless:
            fleet_map = stack.enter_context(open_fleet_map(own, service, network))
        service.open()
        log.info("dispatching %d rovers; its state is in %s", len(sites), store.path)
        while stop.signal is None:
            now_s = time.monotonic()
            due_s = min(service.step(now_s), systemd.ticked(now_s), now_s + LOOK_FOR_EDITS_S)
            if fleet_map:
                fleet_map.look(now_s)
            if edited := edits.take(now_s):
                return edited
            service.inbox.rest(due_s - time.monotonic())
    return None


def _with_own_tables(site: Site) -> Site:
    """A rover's entry may replace them, for its own login and map."""
    file, _ = read_site_file(site.path)
    return dataclasses.replace(site, mqtt=file.mqtt, web=file.web)


class Edits:
    """A node that is added to the table is in nobody's share until the dispatcher has read it."""

    def __init__(self, site: Site, headless: bool) -> None:
        self._path, self._source, self._watcher = site.path, site.source, EditWatcher()
        self._due_s, self._headless = 0.0, headless

    def take(self, now_s: float) -> list[Site] | None:
        if now_s < self._due_s:
            return None
        self._due_s = now_s + LOOK_FOR_EDITS_S
        if not (edited := self._watcher.edited(self._source)):
            return None
        self._source = Source(digests=self._watcher.digests(self._source))
        try:
            sites = _load(self._path)
            own = _with_own_tables(sites[0])
            # A secret that cannot be read must not end the dispatcher.
            Login(own.mqtt, self._path)
            if not self._headless:
                Guard(own)
        except InputError as error:
            log.warning("warning: the edited site is not taken up: %s", error)
            return None
        log.info("taking up the edited %s", ", ".join(edited))
        return sites


def _log(notice: Notice) -> None:
    log.info("%s: %s", notice.event, notice.reason)
