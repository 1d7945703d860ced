"""The dispatcher's machine: it runs the real service on the virtual clock, and can be killed."""

import dataclasses
import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from controller.dispatch.service import DispatchService
from controller.dispatch.store import Saved, Store
from controller.errors import InputError
from controller.mission.actions import Notice
from controller.mqtt.network import Network
from controller.mqtt.topics import Topics
from controller.simulation.brokers.in_flight import InFlight
from controller.simulation.brokers.memory import EPOCH_S
from controller.simulation.brokers.network import Host, Server
from controller.simulation.brokers.outside import SeverableNetwork
from controller.simulation.harness.computer import unheard
from controller.site.loading import load_rovers
from controller.site.model import Site
from controller.site.settings.network import MqttSettings
from controller.site.source import EditWatcher

log = logging.getLogger(__name__)


class Onlooker(Protocol):
    def look(self, now_s: float) -> object: ...


OpenMap = Callable[[Site, DispatchService, Network], Onlooker | None]  # at each start


class _Disk(Store):
    reachable = True

    def save(self, saved: Saved) -> None:
        if self.reachable:
            super().save(saved)

    def sync(self, descriptor: int) -> None:
        """A kill loses nothing that has been written."""


class DispatcherComputer(ABC):
    """`sites` are as their file gives them, since the real one knows no rover's devices."""

    def __init__(
        self, sites: Sequence[Site], topics: Topics, folder: Path, clock: Callable[[], float]
    ) -> None:
        self.sites, self._topics, self._folder, self._clock = sites, topics, folder, clock
        self.service: DispatchService | None = None
        self.watcher: Callable[[Notice], None] = lambda _: None
        self.open_map: OpenMap | None = None
        self._map: Onlooker | None = None
        self._broker_up, self._due_s = True, math.inf

    @property
    def due_s(self) -> float:
        if not self.service:
            return math.inf
        return self._clock() if self.service.has_news else self._due_s

    def start(self) -> None:
        network, self._disk = self._boot(), _Disk(self._folder, self.sites[0].name)
        self.service = service = self._serve(network)
        service.watcher, self._due_s = lambda notice: self.watcher(notice), self._clock()
        service.open()
        if self.open_map:
            self._map = self.open_map(self.sites[0], service, network)

    def tick(self) -> None:
        """Raises RunError if another dispatcher is in charge."""
        if self.service and self._clock() >= self.due_s:
            self._due_s = self.service.step(self._clock())
        if self._map:
            self._map.look(self._clock())

    def take_up_edits(self) -> None:
        site = self.sites[0]
        if EditWatcher().digests(site.source) == site.source.digests:
            return
        try:
            self.sites = load_rovers(site.path, needs_plugins=False)
        except InputError as error:
            log.warning("warning: the dispatcher does not take up the edited site: %s", error)
            return
        if self.service:
            self.shut_down()
            self.start()

    def shut_down(self) -> None:
        if service := self.service:
            self.service = self._map = None
            service.close()
            self._halt()

    def kill(self) -> None:
        self._disk.reachable = False
        self._reach(False)
        with unheard():
            self.shut_down()

    def set_broker(self, up: bool) -> None:
        self._broker_up = up
        if self.service:
            self._reach(up)

    @abstractmethod
    def _boot(self) -> Network:
        """A new process's, which reaches the broker if that is up."""

    @abstractmethod
    def _halt(self) -> None:
        """The process has ended, and any connection that is left with it."""

    @abstractmethod
    def _reach(self, up: bool) -> None: ...

    @abstractmethod
    def _serve(self, network: Network) -> DispatchService: ...


class InMemoryDispatcher(DispatcherComputer):
    def __init__(self, sites: Sequence[Site], topics: Topics, folder: Path, server: Server) -> None:
        super().__init__(sites, topics, folder, server.clock)
        self._server = server

    def _halt(self) -> None:
        self._host.die()

    def _boot(self) -> Network:
        self._host = Host(self._server, reaches=self._broker_up)
        return self._host

    def _reach(self, up: bool) -> None:
        (self._host.reach if up else self._host.cut)()

    def _serve(self, network: Network) -> DispatchService:
        return DispatchService(
            self.sites, network, self._topics, self._disk, lambda: EPOCH_S + self._clock()
        )


class LockstepDispatcher(DispatcherComputer):
    def __init__(
        self,
        sites: Sequence[Site],
        topics: Topics,
        folder: Path,
        clock: Callable[[], float],
        mqtt: MqttSettings,
        in_flight: InFlight,
    ) -> None:
        super().__init__(sites, topics, folder, clock)
        self._mqtt, self._in_flight = mqtt, in_flight

    def start(self) -> None:
        super().start()
        self._in_flight.settle()

    def tick(self) -> None:
        super().tick()
        self._in_flight.settle()

    def _boot(self) -> Network:
        self._network = SeverableNetwork(self._mqtt, self.sites[0].path, self._in_flight)
        self._network.now_s = self._clock  # type: ignore[method-assign]
        self._network.counts = lambda _: True
        if not self._broker_up:
            self._network.cut()
        return self._network

    def _halt(self) -> None:
        self._network.cut()

    def _reach(self, up: bool) -> None:
        (self._network.mend if up else self._network.cut)()
        self._in_flight.settle()

    def _serve(self, network: Network) -> DispatchService:
        sites = [dataclasses.replace(it, telemetry=()) for it in self.sites]
        # The virtual clock does not wait for a command or its reply, so they take real time.
        return DispatchService(
            sites, network, self._topics, self._disk, command_clock=time.monotonic
        )
