"""The `rover` fixture's value: the real controller in a world that a test can change."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.mission.event_names import EventName
from controller.mission.states import State
from controller.mqtt.messages import COMMANDS
from controller.simulation.injection import RESTART_S, Spell, obstacle_of, timed
from controller.simulation.obstacles import BUCKET_M, PERSON_M, REFLECTIVITY, WALKING_MPS, Collision
from controller.simulation.reenactment import events_in
from controller.simulation.scenario import Scenario
from controller.site.wording import nearest
from controller.testing.history import Json, Span
from controller.testing.parts import (
    Broker,
    Change,
    Drive,
    Gnss,
    Kit,
    Lidar,
    Node,
    Obstacle,
    Servo,
    Transmitter,
)
from firmware_bridge.pose import Pose


class Rover:
    """Time passes only in `run_for`, `run_until` and `restart`, unless a device is real."""

    def __init__(self, kit: Kit, folder: Path) -> None:
        """Files are named relative to `folder`."""
        self._kit, self._folder = kit, folder
        self._harness, self._history = kit.harness, kit.history
        self.drive, self.servo, self.transmitter = Drive(kit), Servo(kit), Transmitter(kit)
        self.gnss, self.lidar, self.broker = Gnss(kit), Lidar(kit), Broker(kit)
        self._ids, self._replies = itertools.count(1), dict[object, Json]()
        self._awaited = 0  # so many events can end no later wait
        self._outputs = self._read_the_outputs()
        self._harness.on_step, self._harness.broker.on_said = self._look, self._hear

    def __repr__(self) -> str:
        return f"<rover, {self._harness.broker.status.get('state')} at {self.now_s:.2f} s>"

    @property
    def name(self) -> str:
        return self._harness.site.rover_name

    @property
    def share(self) -> list[str]:
        """The ids of the nodes that its controller counts on serving. A dead one has none."""
        if not self._harness.computer.alive:
            return []
        nodes = self._harness.computer.controller.mission.nodes
        return sorted(nodes.ids if nodes.share is None else nodes.share)

    @property
    def now_s(self) -> float:
        return self._harness.now_s

    @property
    def pose(self) -> Pose:
        """The true one."""
        chassis = self._harness.rover.chassis
        return Pose(chassis.x, chassis.y, math.degrees(chassis.heading_rad) % 360)

    @property
    def spent_j(self) -> float:
        self._harness.rover.trail.settle()
        return self._harness.rover.spent_j

    @property
    def status(self) -> Json:
        """The last that the controller published, whether or not the broker was up to take it."""
        return _as_sent(self._harness.broker.status)

    @property
    def nodes(self) -> list[Node]:
        return [self.node(node.id) for node in self._harness.world.standing]

    def node(self, node_id: str) -> Node:
        return Node(self._kit, node_id)

    @property
    def collisions(self) -> list[Collision]:
        """Each has `time_s`, and `driven_into`: false if the thing walked into the rover."""
        return list(self._harness.rover.collisions)

    def obstacle(
        self,
        x: float,
        y: float,
        *,
        radius_m: float = BUCKET_M,
        reflectivity: float = REFLECTIVITY,
        low: bool = False,
    ) -> Obstacle:
        """Put a solid disc there. A lidar sees over one that is `low`."""
        return Obstacle(self._kit, obstacle_of([(x, y)], radius_m, reflectivity, low=low))

    def walker(
        self,
        path: Sequence[tuple[float, float]],
        *,
        speed_mps: float = WALKING_MPS,
        radius_m: float = PERSON_M,
        reflectivity: float = REFLECTIVITY,
        loops: bool = False,
    ) -> Obstacle:
        """It sets off now from the first point, and stays at the last unless it `loops`."""
        thing = obstacle_of(path, radius_m, reflectivity, speed_mps=speed_mps, loops=loops)
        return Obstacle(self._kit, thing)

    def events(self, name: str | None = None) -> list[Json]:
        """Those so far, or those of one name. Each has its time as `at_s`."""
        require_one_of(EventName, name, "event")
        return [it for _, it in self._history.events if name in (None, it["event"])]

    def span(self, from_s: float = 0.0, to_s: float | None = None) -> Span:
        to_s = self.now_s if to_s is None else to_s
        if not 0 <= from_s <= to_s <= self.now_s:
            raise ValueError(f"a span must lie between 0 and now, which is {self.now_s:.2f} s")
        return self._history.span(from_s, to_s)

    def run_for(self, seconds: float) -> Span:
        __tracebackhide__ = True
        return self._run(lambda: False, seconds)[1]

    def run_until(
        self,
        condition: Callable[[], object] | None = None,
        *,
        state: str | None = None,
        event: str | None = None,
        within_s: float = 3600.0,
    ) -> Span:
        """Until all that are given hold. Raises AssertionError if that does not come in time.

        An event from before this moment does not count, and none counts twice.
        """
        __tracebackhide__ = True
        require_one_of(State, state, "state")
        require_one_of(EventName, event, "event")
        if not (state or event or condition) or not (condition is None or callable(condition)):
            raise TypeError('say what to wait for, as state="charging", event="home" or a function')
        events, broker = self._history.events, self._harness.broker
        computer = self._harness.computer
        read = max(self._awaited, sum(at_s < self.now_s for at_s, _ in events))
        found = 0 if event else self._awaited or -1

        def done() -> bool:
            nonlocal read, found
            while not found and read < len(events):
                read += 1
                found = read * (events[read - 1][1]["event"] == event)
            in_state = not state or (computer.alive and state == broker.status.get("state"))
            return bool(found and in_state and (condition is None or condition()))

        came, span = self._run(done, within_s)
        if not came:
            wanted = [f"the state {state}"] * bool(state) + [f"the event {event}"] * bool(event)
            wanted += ["the condition"] * bool(condition)
            now = (
                f"The rover's state is {broker.status.get('state')}: {broker.status.get('reason')}"
            )
            now = now if computer.alive else "The controller is not running"
            raise AssertionError(
                f"{' and '.join(wanted)} did not come within {within_s:g} s. {now}"
            )
        self._awaited = max(self._awaited, found)
        return span

    def at(
        self, at_s: float, change: Change | Callable[[], object], *, for_s: float | None = None
    ) -> None:
        """Call a function at that time, or make a lasting change, for so long or to the end."""
        lasts = isinstance(change, Change)
        if not (lasts or callable(change)):
            raise TypeError('give a function, as lambda: rover.send("pause"), or a lasting change')
        if for_s is not None and not (lasts and for_s > 0):
            raise ValueError("for_s must be above 0, and goes with a change such as inhibited()")
        if not at_s >= self.now_s:
            raise ValueError(f"{at_s:g} s is past: it is now {self.now_s:.2f} s")

        def call() -> None:
            if callable(change) and isinstance(made := change(), Change):
                raise TypeError(f"give {made} itself to at(), and not a function that returns it")

        make = change._claim() if isinstance(change, Change) else call
        self._kit.still_to_come_s.append(at_s)

        def come() -> Spell | None:
            self._kit.still_to_come_s.remove(at_s)
            return make()

        self._harness.play(timed(self._harness, at_s, come, for_s or math.inf))

    def play(self, file: str | Path) -> None:
        """A scenario's events, or those of a recording, timed from now."""
        self._play(file, self.name)

    def send(self, command: str, **fields: Any) -> Json:
        """Over MQTT. Returns the reply, which is empty if none comes at once."""
        __tracebackhide__ = True
        require_one_of(COMMANDS, command, "command")
        fields = {"id": f"test-{next(self._ids)}"} | fields
        self._kit.injector.send(command, fields)
        if not self._harness.in_script:
            with self._ticking():
                self._harness.act()
        return self._replies.pop(fields["id"], {})

    def estop_pressed(self) -> Change:
        return self._kit.change("estop_pressed", self._kit.injector.estop)

    def inhibited(self) -> Change:
        return self._kit.change("inhibited", self._kit.injector.inhibit)

    def clock_unsynchronised(self, off_by_s: float = 0.0) -> Change:
        """The wall clock loses NTP, and jumps by so much."""
        return self._kit.change(
            "clock_unsynchronised", lambda: self._kit.injector.upset_clock(off_by_s)
        )

    def cut_off(self) -> Change:
        """This rover alone loses the broker, which keeps all that it has."""
        return self._kit.change("cut_off", self._kit.injector.cut_off)

    def killed(self) -> Change:
        """The controller dies with no chance to stop anything. At the end it is started again."""
        return self._kit.change("killed", self._kit.injector.kill)

    def restart(self) -> None:
        """Kill the controller, and start it again after the 10 s that systemd waits."""
        __tracebackhide__ = True
        self._go_through(self.killed(), RESTART_S)

    @property
    def _state(self) -> str:
        status = self._harness.broker.status
        return (
            f"{status.get('state')} ({status.get('reason')})"
            if self._harness.computer.alive
            else "dead"
        )

    def _play(self, file: str | Path, rover: str | None) -> None:
        path, harness = self._folder / file, self._harness
        Scenario(path, events_in(path, harness), harness, self._kit.injector, rover)

    def _go_through(self, change: Change, seconds: float) -> None:
        __tracebackhide__ = True
        if self._harness.in_script:
            return self.at(self.now_s, change, for_s=seconds)
        with change:
            self.run_for(seconds)
        return None

    def _run(self, done: Callable[[], object], seconds: float) -> tuple[bool, Span]:
        __tracebackhide__ = True
        harness, from_s, first_event = self._harness, self.now_s, len(self._history.events)
        if harness.in_script:
            raise RuntimeError("a function given to at() cannot run the clock")
        if not 0 <= seconds < math.inf:
            raise ValueError(f"the seconds must be finite, and 0 or more, and are {seconds}")
        with self._ticking():
            came = harness.run_until(lambda: harness.breach or done(), seconds)
        self._require_safety()
        return came, self._history.span(from_s, self.now_s, first_event)

    @contextmanager
    def _ticking(self) -> Iterator[None]:
        """Afterwards nothing heeds the e-stop, so a real beam must not be left on."""
        harness = self._harness
        try:
            yield
        finally:
            if harness.bench and "transmitter" in harness.bench.devices and harness.computer.alive:
                harness.computer.controller.rig.beam(False)

    def _require_safety(self) -> None:
        __tracebackhide__ = True
        if breach := self._harness.breach:
            raise AssertionError(f"a safety rule is broken: {breach}")

    def _read_the_outputs(self) -> tuple[tuple[float, float], float, bool]:
        rover = self._harness.rover
        left, right = rover.chassis.wheels
        return (left.wanted_mps, right.wanted_mps), rover.servo.wanted_deg, rover.beam_on

    def _look(self) -> None:
        self._history.sample()
        if (outputs := self._read_the_outputs()) == self._outputs:
            return
        (speeds_mps, aim_deg, on), before, self._outputs = outputs, self._outputs, outputs
        if on < before[2]:
            self.transmitter.on_switch(False)
        if speeds_mps != before[0]:
            self.drive.on_command(*speeds_mps)
        if aim_deg != before[1]:
            self.servo.on_aim(aim_deg)
        if on > before[2]:
            self.transmitter.on_switch(True)

    def _hear(self, topic: str, payload: Mapping[str, object]) -> None:
        history, topics = self._history, self._harness.topics
        if topic == topics.events:
            history.events.append((self.now_s, _as_sent(payload) | {"at_s": self.now_s}))
            history.note(f"{payload['event']}: {payload['reason']}")
        elif topic == topics.reply:
            self._replies[payload["id"]] = _as_sent(payload)
            if not payload["ok"]:
                history.note("refused: " * ("carried_out" not in payload) + str(payload["reason"]))
        elif topic == topics.status:
            state = str(payload["state"])
            if not history.states or history.states[-1][1] != state:
                history.states.append((self.now_s, state))
                history.note(state.upper())


def _as_sent(payload: Mapping[str, object]) -> Json:
    sent: Json = json.loads(json.dumps(payload))
    return sent


def require_one_of(known: Iterable[str], given: str | None, what: str) -> None:
    """A misspelt name would make a test that cannot fail, or one that cannot pass."""
    names = list(map(str, known))
    if given is not None and given not in names:
        near = nearest(str(given), names)
        hint = f"did you mean {near}?" if near else f"use one of {', '.join(names)}"
        raise ValueError(f"there is no {what} {given!r}: {hint}")
