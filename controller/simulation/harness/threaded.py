"""The virtual-clock harness on a thread of its own, with the live map, for a browser to look at.

The clock moves only when it is told to. A tick comes whenever the inbox rings, as under `run`.
"""

import queue
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar

from controller.hardware.margins import with_working_margins
from controller.simulation.harness.operator import PATIENCE_S
from controller.simulation.harness.virtual import InMemory
from controller.simulation.twins import simulated_site
from controller.site.model import Site
from controller.web.serving import open_map

WITHIN_S = 3600.0  # of the virtual clock

Result = TypeVar("Result")


class Threaded:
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
        self.run_until(lambda: self.controller.inbox.empty)

    def run_until(self, done: Callable[[], object]) -> None:
        if not self.do(lambda: self._harness.run_until(done, WITHIN_S)):
            raise TimeoutError(f"the rover is still {self.controller.mission.state}")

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

    def _run(self) -> None:
        with ExitStack() as stack:
            try:
                self._start(stack)
            except Exception as error:
                self._started.set_exception(error)
                return
            self._started.set_result(None)
            while not self._ending:
                self._harness.computer.wake()
                self._harness.computer.tick()
                if self._jobs.empty():
                    self.controller.inbox.wait(PATIENCE_S)
                    continue
                job, future = self._jobs.get()
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)

    def _start(self, stack: ExitStack) -> None:
        live_map = stack.enter_context(open_map(self._site, "simulation"))
        assert live_map
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        site = with_working_margins(simulated_site(self._site))
        harness = InMemory(site, folder)
        harness.listener = live_map
        harness.start()
        stack.callback(harness.computer.shut_down)
        self.map, self._harness, self.controller = live_map, harness, harness.computer.controller
        self.world, self.rover, self.broker = harness.world, harness.rover, harness.broker
