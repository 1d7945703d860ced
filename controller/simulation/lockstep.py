"""The controller and the world on one virtual clock.

The clock stands while a report is on its way or a plan is being made, so the outcome does not
depend on the speed of the machine.
"""

import time
from collections.abc import Callable

from controller.errors import RunError
from controller.mission.states import State
from controller.mqtt.link import Link
from controller.runtime.loop import IDLE_TICK_S, LEAST_TICK_S, Controller
from controller.runtime.process import StopRequest
from controller.simulation.radio import Radio
from controller.simulation.summary import BY_COMMAND
from controller.simulation.world import World

DELIVERY_S = 30.0
POLL_S = 0.1
DOZE_S = 60.0
FLUSH_EVERY = 500  # ticks; the controller must not outrun its own messages

Speed = float | Callable[[], float] | None  # times real time, at most


class Lockstep:
    def __init__(
        self,
        controller: Controller,
        world: World,
        radio: Radio,
        stop: StopRequest,
        speed: Speed,
    ) -> None:
        self._controller, self._world, self._radio = controller, world, radio
        self._stop, self._speed = stop, speed
        self._ticks = 0
        self._paced_s = time.monotonic()
        assert isinstance(controller.link, Link)
        self._await(controller.link.ready.is_set, "the controller cannot reach its broker")

    def tick(self, until_s: float) -> None:
        """Let the nodes speak and the controller act, and go on to the next moment of note."""
        controller, world, inbox = self._controller, self._world, self._controller.inbox
        if reports := world.nodes.take_reports():
            expected = inbox.reports_seen + len(reports)
            self._radio.send(reports)
            self._await(lambda: inbox.reports_seen >= expected, "the broker lost a report")
        due_s = controller.step(world.now_s)
        self._ticks += 1
        if self._ticks % FLUSH_EVERY == 0:
            controller.link.flush(DELIVERY_S)
        if controller.planner.busy:
            inbox.wait(POLL_S)
        elif inbox.empty:
            mission = controller.mission
            # Nobody pushes or unplugs a simulated rover, so a parked one may look less often.
            if mission.state is State.IDLE and due_s >= world.now_s + IDLE_TICK_S:
                due_s = min(world.now_s + DOZE_S, mission.wake_s)
            due_s = max(min(due_s, world.nodes.due_s, until_s), world.now_s + LEAST_TICK_S)
            world.advance(world.now_s + self._pace(due_s - world.now_s))

    def _pace(self, seconds: float) -> float:
        """Wait as long as `seconds` should take, and return how many have passed."""
        # A rover that someone has stopped waits for that someone, in real time.
        stopped = self._controller.mission.state in BY_COMMAND
        speed = 1.0 if stopped else self._speed() if callable(self._speed) else self._speed
        if speed is None:
            return seconds
        seconds = min(seconds, speed * POLL_S)
        self._paced_s = max(self._paced_s, time.monotonic() - POLL_S) + seconds / speed
        time.sleep(max(0.0, self._paced_s - time.monotonic()))
        return seconds

    def _await(self, done: Callable[[], bool], complaint: str) -> None:
        deadline_s = time.monotonic() + DELIVERY_S
        while not done() and self._stop.signal is None:
            if time.monotonic() > deadline_s:
                raise RunError(complaint)
            self._controller.inbox.wait(0.01)
