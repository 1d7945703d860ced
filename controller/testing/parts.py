"""What a test holds of the world: its nodes, the rover's devices and the broker."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, Self

from paho.mqtt.client import topic_matches_sub

from controller.mqtt.fleet_link import OF_ROVERS, OF_THE_DISPATCHER
from controller.simulation import obstacles
from controller.simulation.harness.virtual import InMemory
from controller.simulation.injection import Injector, Spell
from controller.testing.history import History


class Change(AbstractContextManager[None]):
    """A change that lasts. Use it in a `with` statement, or give it to `Rover.at`."""

    def __init__(self, make: Callable[[], Spell], name: str, unused: list["Change"]) -> None:
        make()  # one that cannot be made raises here
        self._make, self._name, self._unused = make, name, unused
        self._entered: list[Spell] = []
        unused.append(self)

    def __enter__(self) -> None:
        self._claim()
        self._entered.append(self._make())
        self._entered[-1].__enter__()

    def __exit__(self, *_: object) -> None:
        self._entered.pop().__exit__(None, None, None)

    def __repr__(self) -> str:
        return f"{self._name}()"

    def _claim(self) -> Callable[[], Spell]:
        with suppress(ValueError):
            self._unused.remove(self)
        return self._make


class Kit:
    """What the parts of one rover share. `beside` is that of another rover of its fleet."""

    def __init__(self, harness: InMemory, beside: Self | None = None) -> None:
        self.harness, self.history = harness, History(harness.rover)
        self.fleet: list[Self] = beside.fleet if beside else []
        self.fleet.append(self)
        self.injector: Injector = Injector(
            harness,
            lambda words: self.note_for_all(f"* {words}"),
            beside.injector if beside else None,
        )
        self.unused: list[Change] = beside.unused if beside else []
        self.still_to_come_s: list[float] = beside.still_to_come_s if beside else []
        self.published: list[tuple[str, str]] = beside.published if beside else []
        harness.broker.server.on_publish = self._hear

    def note_for_all(self, text: str) -> None:
        for kit in self.fleet:
            kit.history.note(text)

    def _hear(self, topic: str, text: str) -> None:
        if self.harness.broker.up:
            self.published.append((topic, text))

    def change(self, name: str, make: Callable[[], Spell]) -> Change:
        return Change(make, name, self.unused)


class Node:
    """Its figures are the world's, and not the controller's."""

    def __init__(self, kit: Kit, node_id: str) -> None:
        self.id, self._kit, self._nodes = node_id, kit, kit.harness.world.nodes
        self._index = kit.injector.index_of(node_id)

    def __repr__(self) -> str:
        return f"<node {self.id} at {self.percent:.1f}%>"

    @property
    def x(self) -> float:
        return self._kit.harness.world.site.nodes[self._index].x

    @property
    def y(self) -> float:
        return self._kit.harness.world.site.nodes[self._index].y

    @property
    def energy_j(self) -> float:
        self._nodes.update()
        return float(self._nodes.energy_j[self._index])

    @property
    def percent(self) -> float:
        return 100 * self.energy_j / float(self._nodes.capacity_j[self._index])

    @property
    def ran_empty(self) -> bool:
        """At any time so far."""
        self._nodes.update()
        return bool(self._nodes.ran_empty[self._index])

    def drain_to(self, *, percent: float | None = None, energy_j: float | None = None) -> None:
        """Set its level. It reports that when the clock next runs."""
        self._kit.injector.drain(self.id, percent, energy_j)

    def drain_at(self, *, watts: float) -> None:
        """Set what it uses from now on."""
        if not 0 <= watts < 1e12:
            raise ValueError(f"watts must be 0 or more, and is {watts}")
        self._nodes.set_drain(self._index, watts)
        self._kit.note_for_all(f"* {self.id} now uses {watts:g} W")

    def silent(self) -> Change:
        return self._kit.change("silent", lambda: self._kit.injector.silence(self.id))

    def lying(self, **report: Any) -> Change:
        """Its reports say this, such as `percent=100`, whatever it holds."""
        if not report:
            raise ValueError("say what the node is to report, as lying(percent=100)")
        return self._kit.change("lying", lambda: self._kit.injector.lie(self.id, report))


class Drive:
    def __init__(self, kit: Kit) -> None:
        self._kit, self._chassis = kit, kit.harness.rover.chassis

    @property
    def moving(self) -> bool:
        return self._chassis.moving

    @property
    def speeds_mps(self) -> tuple[float, float]:
        left, right = self._chassis.wheels
        return left.speed_mps, right.speed_mps

    @property
    def twin(self) -> Any:
        """The simulated motor controller, whose `receive` gets the driver's bytes."""
        return self._kit.harness.rover.twins.drive

    def unplugged(self) -> Change:
        return self._kit.change("unplugged", self._kit.injector.unplug_drive)

    def blocked(self) -> Change:
        return self._kit.change("blocked", self._kit.injector.block_drive)

    def on_command(self, left_mps: float, right_mps: float) -> None:
        """Called as the motors get new speeds. It is there to be spied on."""
        self._kit.history.wheel_commands.append((self._kit.harness.now_s, (left_mps, right_mps)))


class Servo:
    def __init__(self, kit: Kit) -> None:
        self._kit, self._twin = kit, kit.harness.rover.servo

    @property
    def moving(self) -> bool:
        return self._twin.moving

    @property
    def angle_deg(self) -> float:
        """Of the beam, anticlockwise from the rover's nose."""
        return self._twin.angle_deg

    def on_aim(self, angle_deg: float) -> None:
        """Called as it sets off for a new angle. It is there to be spied on."""
        self._kit.history.aims_deg.append((self._kit.harness.now_s, angle_deg))


class Transmitter:
    def __init__(self, kit: Kit) -> None:
        self._kit = kit

    @property
    def on(self) -> bool:
        return self._kit.harness.rover.beam_on

    def on_switch(self, on: bool) -> None:
        """Called as the beam comes on or goes off. It is there to be spied on."""
        self._kit.history.note(f"the beam is {'on' if on else 'off'}")


class Gnss:
    def __init__(self, kit: Kit) -> None:
        self._kit = kit

    def lost(self) -> Change:
        return self._kit.change("lost", self._kit.injector.lose_gnss)


class Lidar:
    def __init__(self, kit: Kit) -> None:
        self._kit, self._injector = kit, kit.injector

    def unplugged(self) -> Change:
        return self._kit.change("unplugged", self._injector.unplug_lidar)

    def covered(self, *, black: bool = False) -> Change:
        """A `black` cover gives no echo, and so looks like an open field."""
        return self._kit.change("covered", lambda: self._injector.cover_lidar(black))

    def jammed(self) -> Change:
        return self._kit.change("jammed", self._injector.jam_lidar)


class Obstacle:
    """It is in the world from the moment that it is made."""

    def __init__(self, kit: Kit, thing: obstacles.Obstacle) -> None:
        self._kit, self._thing = kit, thing
        kit.injector.add_obstacle(thing)

    def __repr__(self) -> str:
        return f"<obstacle at ({self.x:.2f}, {self.y:.2f})>"

    @property
    def x(self) -> float:
        return self._thing.place.real

    @property
    def y(self) -> float:
        return self._thing.place.imag

    @property
    def gap_m(self) -> float:
        """Between its edge and the rover's."""
        rover, thing = self._kit.harness.rover, self._thing
        return abs(thing.place - complex(*rover.xy)) - thing.radius_m - rover.radius_m

    def remove(self) -> None:
        self._kit.injector.remove_obstacle(self._thing)


class Broker:
    """A topic is given whole, or as `status`, `nodes/far/state` or the like."""

    def __init__(self, kit: Kit) -> None:
        self._kit, self._topics = kit, kit.harness.topics

    def down(self) -> Change:
        """It comes back empty."""
        return self._kit.change("down", self._kit.injector.lose_broker)

    def publish(self, topic: str, payload: Any) -> None:
        """Text goes as it is, and anything else as JSON. A report changes the world to match."""
        text = payload if isinstance(payload, str) else json.dumps(payload)
        self._kit.injector.publish(self._whole(topic), text)

    def messages(self, topic: str) -> list[Any]:
        """All that has reached the broker on a topic, which may have wildcards."""
        pattern, published = self._whole(topic), self._kit.published
        found = [_decoded(text) for each, text in published if topic_matches_sub(pattern, each)]
        is_ours = pattern.startswith("beamrover/")
        if is_ours and not (
            found or any(topic_matches_sub(pattern, it) for it in self._known if "+" not in it)
        ):
            raise ValueError(f"neither the rover nor a node has the topic {pattern}")
        return found

    @property
    def _known(self) -> list[str]:
        harness = self._kit.harness
        known = [*map(self._topics.node_state, harness.world.nodes.ids)]
        for topics in (it.topics for it in harness.fleet):
            known += [it for it in vars(topics).values() if isinstance(it, str)]
            if harness.dispatcher:
                known += [f"{topics.rover}/{it}" for it in (*OF_ROVERS, "holdings")]
                known += [
                    f"{topics.fleet}/{it}" for it in (*OF_THE_DISPATCHER, "cmd", "reply", "events")
                ]
        return known

    def _whole(self, topic: str) -> str:
        if "/" not in topic and topic != "#":
            return f"{self._topics.rover}/{topic}"
        in_the_site = topic.startswith(("nodes/", "rovers/")) or (
            self._kit.harness.dispatcher and topic.startswith("fleet/")
        )
        return f"{self._topics.root}/{topic}" if in_the_site else topic


def _decoded(text: str) -> Any:
    with suppress(ValueError):
        return json.loads(text)
    return text
