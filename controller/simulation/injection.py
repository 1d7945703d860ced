"""Fault injection: the changes that a test or a scenario makes to a harness's world.

Those that last are context managers. They may overlap, also with others of their own kind.
"""

import dataclasses
import json
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Self

from controller.errors import InputError, RunError
from controller.simulation.harness.virtual import Script, VirtualHarness
from controller.simulation.nodes import LEVELS
from controller.simulation.obstacles import Obstacle
from controller.simulation.radios import Radios
from controller.site.model import Site
from controller.site.wording import nearest, shown, suggestion
from firmware_bridge.simulated.cable import Cable
from firmware_bridge.simulated.lidar import SimulatedLidar
from planner.geometry import Point

RESTART_S = 10.0  # as systemd waits
UNSAVED_S = 11.0  # what is younger than this may die with the controller
REPORT_KEYS = (*LEVELS, "demand_j", "capacity_j", "within_s", "time", "x", "y", "lat", "lon")
SPARE_PINS = range(27, -1, -1)

Spell = AbstractContextManager[None]


def with_inputs(site: Site) -> Site:
    """With an e-stop button and an inhibit input, on spare pins if the site names none."""
    taken = {pin for key, pin in vars(site.gpio).items() if key.endswith("_pin")}
    spare = (pin for pin in SPARE_PINS if pin not in taken)
    lacking = [key for key in ("estop_pin", "inhibit_pin") if getattr(site.gpio, key) is None]
    gpio = dataclasses.replace(site.gpio, **{key: next(spare) for key in lacking})  # type: ignore[arg-type]
    return dataclasses.replace(site, gpio=gpio)


class Injector:
    """A change that cannot be made raises InputError at once, before it is entered.

    Each rover of a fleet has one. Any of them changes the nodes, the broker and the dispatcher.
    """

    def __init__(
        self, harness: VirtualHarness, note: Callable[[str], None], beside: Self | None = None
    ) -> None:
        """`note` is told each change, in words. `beside` is that of another rover of its fleet."""
        self._harness, self._note = harness, note
        self._radios: Radios = beside._radios if beside else Radios(harness)
        self.fleet: dict[str, Self] = beside.fleet if beside else {}
        self.fleet[harness.site.rover_name] = self
        self._rover, self._nodes = harness.rover, harness.world.nodes
        self._depth: Counter[object] = beside._depth if beside else Counter()
        self._pressed_at_tick = -1
        self._real = harness.bench.devices if harness.bench else {}

    def index_of(self, node_id: str) -> int:
        require_node(node_id, self._nodes.ids)
        return self._nodes.ids.index(node_id)

    def drain(self, node_id: str, percent: float | None, energy_j: float | None) -> None:
        index = self.index_of(node_id)
        self._nodes.set_level(index, level_j(self._nodes.capacity_j[index], percent, energy_j))
        self._nodes.prompt(index)
        self._note(f"{node_id} now holds {self._nodes.energy_j[index]:.4g} J")

    def send(self, command: str, fields: Mapping[str, Any]) -> None:
        self._note(self._rover.named(f"the command {command} is sent"))
        if command == "jog":
            fields = {"ticket": self._harness.computer.jog_ticket(), **fields}
        self._harness.publish(self._harness.topics.cmd, json.dumps({"command": command, **fields}))

    def publish(self, topic: str, text: str) -> None:
        self._note(f"{text:.80} is published on {topic}")
        self._radios.send_those_due()  # first, since this may put them out of date
        self._harness.publish(topic, text)

    def report(self, node_id: str, fields: Mapping[str, Any]) -> None:
        text = json.dumps(dict(fields))
        if listener := self._radios.listener:
            injector = self.fleet[listener.site.rover_name]
            return injector.publish(listener.topics.node_state(node_id), text)
        self._note(f"{node_id} has {text:.80} to report, and cannot get through")
        return self._radios.let_come_true(node_id, text)

    def locate(self) -> None:
        """As an operator who measures where the rover truly is."""
        (x, y), heading_deg = self._rover.xy, math.degrees(self._rover.chassis.heading_rad) % 360
        self.send("locate", {"x": x, "y": y, "heading_deg": heading_deg})

    def silence(self, node_id: str) -> Spell:
        index = self.index_of(node_id)

        def switch(on: bool) -> None:
            self._nodes.silent[index] = on
            self._nodes.prompt(index)

        return self._spell(f"{node_id} is silent", switch)

    def lie(self, node_id: str, fields: Mapping[str, Any]) -> Spell:
        index, lies = self.index_of(node_id), self._nodes.lies
        require_report_keys(fields)

        def switch(on: bool) -> None:
            if on:
                lies[index] = fields
            elif lies.get(index) is fields:
                del lies[index]
            self._nodes.prompt(index)

        return self._spell(f"{node_id} lies, with {json.dumps(dict(fields))}", switch)

    def estop(self) -> Spell:
        self._refuse_if_real("estop", "press it")
        harness, oracle = self._harness, self._harness.oracle

        def switch(on: bool) -> None:
            self._rover.set_input(harness.site.gpio.estop_pin, on)
            (oracle.hold if on else oracle.release)("the button")
            if on and harness.computer.running:
                if not oracle.latched:
                    self._pressed_at_tick = harness.computer.ticks
                oracle.latch()

        return self._own_spell("the e-stop button is pressed", switch)

    def inhibit(self) -> Spell:
        self._refuse_if_real("inhibit", "set it off")
        gpio, oracle = self._harness.site.gpio, self._harness.oracle

        def switch(on: bool) -> None:
            self._rover.set_input(gpio.inhibit_pin, on == (gpio.inhibit_active == "high"))
            (oracle.hold if on else oracle.release)("the inhibit")

        return self._own_spell("the inhibit input is active", switch)

    def lose_gnss(self) -> Spell:
        self._refuse_if_real("gnss" if self._harness.site.gnss else "drive", "take its fix away")
        if not (receiver := self._rover.receiver):
            raise InputError("this rover has no GNSS to lose. Add [gnss] to the site.")

        def switch(on: bool) -> None:
            now_s, outages_s = self._harness.now_s, receiver.outages_s
            ended_s = [
                (start_s, now_s if end_s == math.inf else end_s) for start_s, end_s in outages_s
            ]
            receiver.outages_s = [*outages_s, (now_s, math.inf)] if on else ended_s

        return self._own_spell("GNSS has no fix", switch)

    def unplug_drive(self) -> Spell:
        cable = self._harness.computer.cable
        return self._own_spell("the drive is unplugged", lambda on: setattr(cable, "unplugged", on))

    def block_drive(self) -> Spell:
        self._refuse_if_real("drive", "block its wheels")
        return self._own_spell(
            "the wheels are blocked", lambda on: self._rover.chassis.block(on, on)
        )

    def unplug_lidar(self) -> Spell:
        lidar, cable = self._lidar("unplug")

        def switch(on: bool) -> None:
            cable.unplugged = on
            lidar.power_up(self._harness.now_s)

        return self._own_spell("the lidar is unplugged", switch)

    def cover_lidar(self, black: bool = False) -> Spell:
        lidar, _ = self._lidar("cover")
        covers = {"pale": "the lidar is covered", "black": "the lidar has a black cover"}

        def switch(_on: bool) -> None:
            pale, dark = (self._depth[self._rover.named(words)] for words in covers.values())
            lidar.cover = "black" if dark else "pale" if pale else None

        return self._own_spell(covers["black" if black else "pale"], switch)

    def jam_lidar(self) -> Spell:
        lidar, _ = self._lidar("jam")
        return self._own_spell(
            "the lidar's rotor is jammed", lambda on: lidar.hold_the_rotor(on, self._harness.now_s)
        )

    @contextmanager
    def obstruct(self, obstacle: Obstacle) -> Iterator[None]:
        self.add_obstacle(obstacle)
        yield
        self.remove_obstacle(obstacle)

    def add_obstacle(self, obstacle: Obstacle) -> None:
        """Where a rover stands, it is put down beside it."""
        for rover in self._harness.world.rovers:
            here = complex(*rover.xy)
            out, least_m = obstacle.place - here, obstacle.radius_m + rover.radius_m
            if abs(out) < least_m:
                obstacle.place = here + least_m * (out / abs(out) if out else 1)
        self._harness.world.obstacles.add(obstacle)
        what = "a walker sets off from" if obstacle.ahead else "an obstacle stands at"
        self._note(f"{what} ({obstacle.place.real:.2f}, {obstacle.place.imag:.2f})")

    def remove_obstacle(self, obstacle: Obstacle) -> None:
        if obstacle in (obstacles := self._harness.world.obstacles):
            obstacles.remove(obstacle)
            self._note(
                f"what was at ({obstacle.place.real:.2f}, {obstacle.place.imag:.2f}) is gone"
            )

    def lose_broker(self) -> Spell:
        harness = self._harness

        def switch(on: bool) -> None:
            harness.set_broker(up=not on)
            for each in harness.fleet:
                _judge_a_loss(each, "a lost broker", on)

        return self._spell("the broker is down", switch)

    def cut_off(self) -> Spell:
        def switch(on: bool) -> None:
            self._harness.set_link(up=not on)
            _judge_a_loss(self._harness, "a lost link", on)

        return self._own_spell("the link to the broker is cut", switch)

    def kill_dispatcher(self) -> Spell:
        if len(self._harness.fleet) == 1:
            raise InputError("a rover that is alone has no dispatcher to kill.")

        def switch(on: bool) -> None:
            dispatcher = self._harness.dispatcher
            assert dispatcher
            (dispatcher.kill if on else dispatcher.start)()

        return self._spell("the dispatcher is dead", switch)

    def upset_clock(self, by_s: float) -> Spell:
        computer = self._harness.computer

        def switch(on: bool) -> None:
            computer.epoch_s += by_s if on else -by_s
            computer.synchronised = not on

        return self._own_spell("the clock is not synchronised", switch)

    def kill(self) -> Spell:
        if "transmitter" in self._real:
            raise InputError("a kill would switch a real transmitter off, and so prove nothing.")

        def switch(on: bool) -> None:
            if on:
                if self._pressed_at_tick == self._harness.computer.ticks:  # it never saw the press
                    self._harness.oracle.release("the latch")
                self._radios.note_a_kill(self._harness, self._harness.now_s - UNSAVED_S)
                self._harness.kill()
            elif not self._start():
                self._harness.play(self._keep_starting())

        return self._own_spell("the controller is dead", switch)

    def _lidar(self, deed: str) -> tuple[SimulatedLidar, Cable]:
        self._refuse_if_real("lidar", f"{deed} it")
        twins = self._rover.twins
        if not (twins.lidar and twins.lidar_cable):
            raise InputError(f"this rover has no lidar to {deed}. Add [lidar] to the site.")
        return twins.lidar, twins.lidar_cable

    def _start(self) -> bool:
        try:
            self._harness.start()
        except RunError as error:
            self._note(self._rover.named(f"the controller cannot start: {error}"))
            self._harness.tell_of_a_failed_start(str(error))
        return self._harness.computer.alive

    def _keep_starting(self) -> Script:
        yield RESTART_S
        dead = self._rover.named("the controller is dead")
        while not (self._harness.computer.alive or self._depth[dead]):
            if not self._start():
                yield RESTART_S

    def _own_spell(self, words: str, switch: Callable[[bool], None]) -> Spell:
        return self._spell(self._rover.named(words), switch)

    @contextmanager
    def _spell(self, words: str, switch: Callable[[bool], None]) -> Iterator[None]:
        self._depth[words] += 1
        if self._depth[words] == 1:
            self._note(words)
            switch(True)
        yield  # if this raises, the harness is being thrown away, and nothing may start again
        self._depth[words] -= 1
        if not self._depth[words]:
            self._note(f"no longer so: {words}")
            switch(False)

    def _refuse_if_real(self, device: str, deed: str) -> None:
        if device in self._real:
            raise InputError(f"the {device} is real, so only you can {deed}.")


def _judge_a_loss(harness: VirtualHarness, cause: str, on: bool) -> None:
    if harness.site.mqtt.on_loss == "hold":
        (harness.oracle.hold if on else harness.oracle.release)(cause)


def require_node(node_id: str, ids: Collection[str]) -> None:
    if node_id not in ids:
        hint = f" Did you mean {near}?" if (near := nearest(str(node_id), ids)) else ""
        raise InputError(f"the site has no node {shown(node_id)}.{hint}")


def require_report_keys(fields: Mapping[str, Any]) -> None:
    """The controller would pass over a misspelt one, and the test would prove nothing."""
    for key in fields.keys() - REPORT_KEYS:
        raise InputError(f"a report has no key {shown(key)}. {suggestion(key, REPORT_KEYS)}")


def obstacle_of(
    path: Sequence[Point],
    radius_m: float,
    reflectivity: float,
    *,
    low: bool = False,
    speed_mps: float | None = None,
    loops: bool = False,
) -> Obstacle:
    """With a speed, it walks along `path`. Raises InputError."""
    try:
        places = [complex(float(x), float(y)) for x, y in path]
    except (TypeError, ValueError):
        places = []
    if len(places) < (1 if speed_mps is None else 2) or not all(abs(it) < 1e9 for it in places):
        raise InputError("a place is [x, y] in metres, and a path is two or more of them.")
    if not 0 < radius_m <= 100:
        raise InputError(f"radius_m must be above 0 and at most 100, and is {radius_m}.")
    if not 0 <= reflectivity <= 1:
        raise InputError(f"reflectivity must be from 0 to 1, and is {reflectivity}.")
    if speed_mps is None:
        return Obstacle(places[0], radius_m, reflectivity, low)
    if not 0 < speed_mps <= 20:
        raise InputError(f"speed_mps must be above 0 and at most 20, and is {speed_mps}.")
    return Obstacle(places[0], radius_m, reflectivity, low, speed_mps, places, loops)


def level_j(capacity_j: float, percent: float | None, energy_j: float | None) -> float:
    if (percent is None) == (energy_j is None):
        raise InputError("give either percent or energy_j.")
    joules = capacity_j * percent / 100 if percent is not None else energy_j or 0.0
    if not 0 <= joules <= capacity_j:
        raise InputError(f"the node holds from 0 to 100 percent, which is {capacity_j:g} J.")
    return float(joules)


def timed(
    harness: VirtualHarness, at_s: float, change: Callable[[], Spell | None], for_s: float
) -> Script:
    """Make the change at that time. If it is one that lasts, undo it `for_s` later."""
    if at_s > harness.now_s:
        yield at_s - harness.now_s
    if spell := change():
        with spell:
            yield for_s
