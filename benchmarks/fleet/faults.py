"""What befalls a fleet in a mission. Each is a script, which yields the seconds that it waits."""

import dataclasses
import random
from collections.abc import Callable, Iterator

from controller.mission.events import Command
from controller.mission.peers.messages import Share
from controller.mqtt.fleet_link import encode
from controller.mqtt.topics import Topics
from controller.simulation.harness.goal_level_fleet import FleetRover, GoalLevelFleet

Script = Iterator[float]
FOR_GOOD = float("inf")  # until the others have done all that they can


def _spell_s(rng: random.Random) -> float:
    """Shorter than the keep-alive, shorter than the lease, or longer."""
    return rng.uniform(*rng.choice(((1, 7), (8, 50), (50, 200))))


def kill_rover(fleet: GoalLevelFleet, rover: FleetRover, rng: random.Random) -> Script:
    rover.kill()
    yield rng.choice((_spell_s(rng), FOR_GOOD))
    rover.boot()


def cut_rover(fleet: GoalLevelFleet, rover: FleetRover, rng: random.Random) -> Script:
    rover.radio.cut()
    yield rng.choice((_spell_s(rng), _spell_s(rng), FOR_GOOD))
    rover.radio.mend()


def latch_rover(fleet: GoalLevelFleet, rover: FleetRover, rng: random.Random) -> Script:
    if rover.alive:
        rover.tell(Command("estop"))
    yield rng.choice((_spell_s(rng), FOR_GOOD))
    while not rover.alive:
        yield 10.0
    rover.tell(Command("reset"))
    rover.tell(Command("resume"))


def kill_dispatcher(fleet: GoalLevelFleet, rover: FleetRover, rng: random.Random) -> Script:
    fleet.kill_dispatcher()
    if rng.random() < 0.3:
        fleet.store.path.unlink(missing_ok=True)
    yield _spell_s(rng)
    fleet.start_dispatcher()


def cut_dispatcher(fleet: GoalLevelFleet, rover: FleetRover, rng: random.Random) -> Script:
    fleet.dispatchers_radio.cut()
    yield _spell_s(rng)
    fleet.dispatchers_radio.mend()


def restart_broker(fleet: GoalLevelFleet, rover: FleetRover, rng: random.Random) -> Script:
    fleet.server.save()  # it may come back with what was true then
    yield rng.uniform(0, 60)
    fleet.stop_broker()
    yield _spell_s(rng)
    fleet.start_broker(empty=rng.random() < 0.5)


def reboot_the_brokers_machine(
    fleet: GoalLevelFleet, rover: FleetRover, rng: random.Random
) -> Script:
    fleet.stop_broker()
    fleet.kill_dispatcher()
    yield _spell_s(rng)
    fleet.start_broker(empty=rng.random() < 0.5)
    yield rng.uniform(0, 10)
    fleet.start_dispatcher()


def forge_shares(fleet: GoalLevelFleet, rover: FleetRover, rng: random.Random) -> Script:
    """The shares in force are sent again later, as they were or with all nodes for one rover."""
    if not fleet.service:
        return
    shares = fleet.service.dispatcher.ledger.shares
    yield _spell_s(rng)
    if rng.random() < 0.5:
        everything = {rover.site.rover_name: Share(lease=0, nodes=tuple(fleet.nodes.ids))}
        number = shares.number + rng.choice((1, 5, 10**15))
        shares = dataclasses.replace(shares, number=number, rovers=everything)
    topic = f"{Topics(rover.site.name, '').fleet}/shares"
    fleet.server.soon(lambda: fleet.server.publish(topic, encode(shares), retain=True))


FAULTS: dict[str, Callable[[GoalLevelFleet, FleetRover, random.Random], Script]] = {
    it.__name__: it
    for it in (
        *(kill_rover, cut_rover, latch_rover, kill_dispatcher, cut_dispatcher),
        *(restart_broker, reboot_the_brokers_machine, forge_shares),
    )
}
