"""The copy that the control loop makes for a scrape. Its cost does not grow with the nodes."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.mission.battery import Spent
from controller.mission.faults import Fault
from controller.mission.peers.messages import RoverNews
from controller.mission.states import State
from controller.runtime.services import Scene


class Figures(NamedTuple):
    state: State
    faults: frozenset[Fault]
    transmitting: bool
    connected: bool
    battery_used_j: float | None
    battery_v: float | None
    spent: Spent
    delivered_j: float
    known_nodes: int
    nodes: Mapping[str, float]  # as in the status
    first_empty_s: float  # from now
    bad_messages: int
    dropped_messages: int
    events: Mapping[tuple[str, str], int]  # by name and severity


class FleetFigures(NamedTuple):
    connected: bool
    in_charge: bool
    known_nodes: int
    rovers: Mapping[str, RoverNews]
    events: Mapping[tuple[str, str], int]  # the dispatcher's own


def figures_of(scene: Scene, events: Mapping[tuple[str, str], int]) -> Figures:
    mission, nodes = scene.mission, scene.mission.nodes
    return Figures(
        state=mission.state,
        faults=frozenset(mission.faults),
        transmitting=scene.rig.transmitting,
        connected=scene.link.connected,
        battery_used_j=mission.battery_used_j,
        battery_v=mission.battery_v,
        spent=mission.spent,
        delivered_j=nodes.credited_j,
        known_nodes=len(nodes.alarms.lifetimes),
        nodes=nodes.status | {"nodes_unplaced": len(nodes.unplaced)},
        first_empty_s=max(mission.outlook.first_empty_s - scene.clock_s, 0.0),
        bad_messages=scene.bad_messages,
        dropped_messages=scene.inbox.dropped,
        events=dict(events),
    )
