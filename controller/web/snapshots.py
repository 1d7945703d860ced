"""Copies of what the page shows. The loop takes them, a few nodes in any one tick."""

import dataclasses
import itertools
import math
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from controller.mission.actions import Jog
from controller.mission.faults import Fault
from controller.mission.nodes.alarms import NodeAlarms
from controller.mission.nodes.estimate import NodeEstimate
from controller.mission.nodes.lifetime import Lifetime
from controller.mission.nodes.table import NodeTable
from controller.mission.peers.roster import Contact, Peer
from controller.runtime.services import Scene
from controller.site.model import Site
from planner import Move, Recharge, Transmit
from planner.schedule import Step

MOST_UNPLACED = 50
LINK_FAULTS = {
    "drive": (Fault.SERIAL_LOSS, Fault.DRIVE_FAILED),
    "position": (Fault.POSE_UNKNOWN, Fault.STALE_POSE, Fault.DOCK_MISMATCH),
}
FLAGS = ("unreachable", "given_up", "silent")

USUAL_TURN_DEG = 90.0

IN_TURN = 100  # in each frame
URGENT = 50  # and as many again of those in the beam, and of those that have just reported
OLD_S = 60.0


class NodeRow(NamedTuple):
    id: str
    x: float
    y: float
    capacity_j: float
    percent: float | None  # as estimated; None until it has reported
    read_s: float | None
    need_j: float
    asks: bool
    drain_w: float
    flags: tuple[str, ...]
    share: str | None = None  # in a fleet: its rover, or empty if that is not known
    empty_s: int | None = None  # when it runs empty, if its drain is known
    at_risk: bool = False  # the rover is not expected in time


RowOf = Callable[[NodeEstimate], NodeRow]


def node_row(estimate: NodeEstimate, clock_s: float, rover: str | None = None) -> NodeRow:
    """`rover` is the one whose estimate this is, if it is in a fleet."""
    node, drain_w, percent = estimate.node, estimate.drain.watts, None
    if estimate.read_s is not None:
        level_j = estimate.level_j - drain_w * max(clock_s - estimate.reckoned_s, 0.0)
        percent = round(100 * max(level_j, 0.0) / node.capacity_j, 1)
    return NodeRow(
        *(node.id, node.x, node.y, node.capacity_j, percent, estimate.read_s),
        *(estimate.need_j, bool(estimate.asks), drain_w),
        tuple(flag for flag in FLAGS if getattr(estimate, flag)),
        "" if estimate.foreign else rover,
    )


def own_row(
    estimate: NodeEstimate, clock_s: float, rover: str | None, alarms: NodeAlarms
) -> NodeRow:
    """With what the rover foresees."""
    node_id = estimate.node.id
    return node_row(estimate, clock_s, rover)._replace(
        empty_s=whole_s(alarms.lifetimes.get(node_id, Lifetime()).empty_s),
        at_risk=node_id in alarms.at_risk,
    )


def whole_s(at_s: float) -> int | None:
    return round(at_s) if math.isfinite(at_s) else None


def status(scene: Scene) -> dict[str, object]:
    mission, rig, link = scene.mission, scene.rig, scene.link
    faults = mission.faults
    links = {"broker": link.trouble or ("" if link.connected else "not connected")}
    for name, kinds in LINK_FAULTS.items():
        links[name] = next((faults[kind].reason for kind in kinds if kind in faults), "")
    peers = mission.fleet.peers if mission.fleet else {}
    return {
        "clock_s": scene.clock_s,
        "state": mission.state,
        "reason": mission.reason,
        "pose": dataclasses.asdict(rig.pose),
        "home": dataclasses.asdict(mission.base_pose),
        "waits_for_resume": mission.paused or mission.latched,
        "by_hand": isinstance(mission.goal, Jog),
        "refusals": mission.refusals(),
        "obstacles": mission.obstacles,
        "transmitting": rig.transmitting,
        "battery_used_j": mission.battery_used_j,
        "battery_v": mission.battery_v,
        "links": links,  # what is wrong with each
        "faults": [(fault, it.grade, it.reason) for fault, it in faults.items()],
        "rovers": [peer_row(name, peer) for name, peer in peers.items()],
        **unplaced_of(mission.nodes),
    }


def peer_row(name: str, peer: Peer) -> dict[str, object]:
    """What its claim says of a rover. That gives no heading."""
    claim, (x, y) = peer.claim, peer.xy
    is_live = peer.contact is Contact.LIVE
    return {
        "name": name,
        "pose": {"x": x, "y": y},
        "silent": not is_live,
        "cleared": claim.cleared,
        "ground": None if is_live else claim.ground,
        "ground_m": claim.margin_m + claim.body_m,  # how far it may reach from those lines
    }


def unplaced_of(nodes: NodeTable) -> dict[str, object]:
    unplaced = nodes.unplaced
    return {
        "unplaced_count": len(unplaced),
        "unplaced": [
            (it.report.node_id, it.lack) for it in itertools.islice(unplaced, MOST_UNPLACED)
        ],
    }


class Progress(NamedTuple):
    steps: tuple[Step, ...]
    step: int
    share_left: float  # of that step

    def seconds(self, site: Site) -> tuple[float, float]:
        """What is left, and the whole."""
        each_s = [_seconds(step, site) for step in self.steps]
        now_s = self.share_left * sum(each_s[self.step : self.step + 1])
        return now_s + sum(each_s[self.step + 1 :]), sum(each_s)


def progress_of(scene: Scene, site: Site) -> Progress | None:
    if not (itinerary := scene.mission.itinerary):
        return None
    step, share = itinerary.step, 1.0
    if isinstance(step, Transmit) and step.seconds:
        share = itinerary.planned_left_s / step.seconds
    elif isinstance(step, Move) and step.seconds:
        share = scene.rig.pose.distance_m(step.x, step.y) / site.rover.speed_mps / step.seconds
    elif isinstance(step, Recharge) and site.recharge_s:
        full_s = scene.mission.recharged_s
        share = (full_s - scene.clock_s) / site.recharge_s if math.isfinite(full_s) else 1.0
    return Progress(itinerary.steps, itinerary.index, min(max(share, 0.0), 1.0))


def step_row(step: Step) -> tuple[object, ...]:
    if isinstance(step, Recharge):
        return (step.op,)
    heading = (round(step.heading_deg, 1),) if isinstance(step, Transmit) else ()
    return step.op, round(step.x, 3), round(step.y, 3), *heading


def _seconds(step: Step, site: Site) -> float:
    """Plans count no time to turn, to gather speed or to aim."""
    if isinstance(step, Recharge):
        return site.recharge_s
    if isinstance(step, Move):
        drive = site.drive
        extra_s = site.rover.speed_mps / drive.accel_mps2 + USUAL_TURN_DEG / drive.turn_deg_per_s
    else:
        extra_s = site.gpio.servo_settle_s + USUAL_TURN_DEG / site.gpio.servo_deg_per_s
    return step.seconds + extra_s


class NodeRows:
    def __init__(self) -> None:
        self.version = self.drops = 0
        self._rows: dict[str, tuple[int, NodeRow]] = {}
        self._touched: dict[str, None] = {}
        self._round: list[str] = []  # those whose turn is still to come
        self._round_began_s = self._whole_as_of_s = -math.inf

    @property
    def behind(self) -> bool:
        return len(self._touched) > URGENT or time.monotonic() - self._whole_as_of_s > OLD_S

    def touch(self, node_id: str) -> None:
        self._touched[node_id] = None

    def start_again(self) -> None:
        """Any row may be old."""
        self._round, self._whole_as_of_s = [], -math.inf

    def drop_forgotten(self, nodes: NodeTable) -> None:
        self._rows = {i: row for i, row in self._rows.items() if i in nodes}
        self.drops += 1

    def refresh_some(self, nodes: NodeTable, row_of: RowOf, in_beam: Iterable[str] = ()) -> None:
        if not self._round:
            self._round, self._round_began_s = nodes.ids, time.monotonic()
        ids, self._round = self._round[:IN_TURN], self._round[IN_TURN:]
        ids += itertools.islice(self._touched, URGENT)
        ids += itertools.islice(in_beam, URGENT)
        self._refresh(ids, nodes, row_of)
        if not self._round:
            self._whole_as_of_s = self._round_began_s

    def refresh_all(self, nodes: NodeTable, row_of: RowOf) -> None:
        self._refresh(nodes.ids, nodes, row_of)
        self._whole_as_of_s = time.monotonic()

    def since(self, version: int) -> list[NodeRow]:
        """For any thread: `list` copies the table in one step."""
        return [row for changed, row in list(self._rows.values()) if changed > version]

    def _refresh(self, ids: list[str], nodes: NodeTable, row_of: RowOf) -> None:
        self.version += 1
        for node_id in dict.fromkeys(ids):
            self._touched.pop(node_id, None)
            if node_id not in nodes:
                continue
            row, old = row_of(nodes[node_id]), self._rows.get(node_id)
            if not old or old[1] != row:
                self._rows[node_id] = self.version, row
