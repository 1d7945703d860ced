"""A controller and its map, on simulated devices, with a clock that moves only when told to.

It has a thread of its own, and ticks whenever its inbox rings, as `beamrover run` does.
"""

import queue
import random
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from typing import Any, Self, TypeVar

from benchmarks.campaign.broker import Broker
from benchmarks.campaign.planning import VirtualPlanner
from controller.hardware.margins import with_working_margins
from controller.mqtt.topics import Topics
from controller.runtime.assembly import open_controller
from controller.runtime.services import Services
from controller.simulation.journal import simulated_journal
from controller.simulation.twins import Twins
from controller.simulation.world import World
from controller.site.model import Site
from controller.web.serving import open_map
from firmware_bridge.pins import mock_pins

PATIENCE_S = 60.0

Result = TypeVar("Result")


class Stage:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._started: Future[None] = Future()
        self._thread, self._ending = threading.Thread(target=self._run, daemon=True), False

    def __enter__(self) -> Self:
        self._thread.start()
        self._started.result(PATIENCE_S)
        return self

    def __exit__(self, *_: object) -> None:
        self._ending = True
        self.controller.inbox.ring()
        self._thread.join()

    def do(self, job: Callable[[], Result]) -> Result:
        """On the loop's thread, between two ticks."""
        return self._submit(job).result(PATIENCE_S)

    def report(self, readings: dict[str, dict[str, float]]) -> None:
        for node_id, fields in readings.items():
            self.broker.report(node_id, fields)
        self.do(lambda: self._tick_until(lambda: self.controller.inbox.empty))

    def run_until(self, done: Callable[[], object]) -> None:
        self.do(lambda: self._tick_until(done))

    @contextmanager
    def hung(self) -> Iterator[None]:
        began, over = threading.Event(), threading.Event()

        def hang() -> None:
            began.set()
            over.wait()

        self._submit(hang)
        began.wait(PATIENCE_S)
        try:
            yield
        finally:
            over.set()

    def _submit(self, job: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._jobs.put((job, future))
        self.controller.inbox.ring()
        return future

    def _tick_until(self, done: Callable[[], object]) -> None:
        world, until_s = self.world, self.world.now_s + 3600
        due_s = self.controller.step(world.now_s)
        while not done():
            if world.now_s > until_s:
                raise TimeoutError(f"the rover is still {self.controller.mission.state}")
            world.advance(due_s)
            due_s = self.controller.step(world.now_s)

    def _run(self) -> None:
        with ExitStack() as stack:
            try:
                self._start(stack)
            except Exception as error:
                self._started.set_exception(error)
                return
            self._started.set_result(None)
            while not self._ending:
                self.controller.step(self.world.now_s)
                if self._jobs.empty():
                    self.controller.inbox.wait(PATIENCE_S)
                    continue
                job, future = self._jobs.get()
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)

    def _start(self, stack: ExitStack) -> None:
        live_map = stack.enter_context(open_map(self._site, simulated=True))
        assert live_map
        self.map, twins = live_map, Twins(self._site)
        site = with_working_margins(twins.site)
        self.world = world = World(site, twins)
        topics, clock = Topics(site.name, site.rover_name), lambda: world.now_s
        self.broker, planner = Broker(topics, clock), VirtualPlanner(random.Random(0), clock)
        pins = mock_pins(world.set_pin)
        world.wire(pins.set_level)
        hardware = stack.enter_context(twins.plugged_in(pins))
        journal = stack.enter_context(simulated_journal(site, None, clock))
        services = Services(link=lambda *_: self.broker, planner=lambda *_: planner)
        self.controller = stack.enter_context(
            open_controller(
                site, hardware, journal, topics, lambda _: None, 0.0, 0, services, live_map
            )
        )
        self.broker.attach(self.controller.inbox)
        self.broker.connect()
