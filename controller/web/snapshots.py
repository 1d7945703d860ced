"""Copies of what the page shows. They are taken on the loop's thread, and never change."""

import itertools
from typing import NamedTuple

from controller.mission.faults import Fault
from controller.mission.nodes.estimate import NodeEstimate
from controller.runtime.services import Scene

MOST_UNPLACED = 50
LINK_FAULTS = {
    "drive": (Fault.SERIAL_LOSS, Fault.DRIVE_FAILED),
    "position": (Fault.POSE_UNKNOWN, Fault.STALE_POSE, Fault.DOCK_MISMATCH),
}
FLAGS = ("unreachable", "given_up", "silent")


class NodeRow(NamedTuple):
    id: str
    x: float
    y: float
    capacity_j: float
    percent: float | None  # as reckoned; None until it has reported
    read_s: float | None
    need_j: float
    asks: bool
    drain_w: float
    flags: tuple[str, ...]


def node_row(estimate: NodeEstimate, clock_s: float) -> NodeRow:
    node, drain_w, percent = estimate.node, estimate.drain.watts, None
    if estimate.read_s is not None:
        level_j = estimate.level_j - drain_w * max(clock_s - estimate.reckoned_s, 0.0)
        percent = round(100 * max(level_j, 0.0) / node.capacity_j, 1)
    return NodeRow(
        *(node.id, node.x, node.y, node.capacity_j, percent, estimate.read_s),
        *(estimate.need_j, bool(estimate.asks), drain_w),
        tuple(flag for flag in FLAGS if getattr(estimate, flag)),
    )


def status(scene: Scene) -> dict[str, object]:
    mission, rig, link = scene.mission, scene.rig, scene.link
    faults, unplaced, pose = mission.faults, mission.nodes.unplaced, rig.pose
    links = {"broker": link.trouble or ("" if link.connected else "not connected")}
    for name, kinds in LINK_FAULTS.items():
        links[name] = next((faults[kind].reason for kind in kinds if kind in faults), "")
    return {
        "clock_s": scene.clock_s,
        "state": mission.state,
        "reason": mission.reason,
        "pose": {"x": pose.x, "y": pose.y, "heading_deg": pose.heading_deg},
        "transmitting": rig.transmitting,
        "battery_used_j": mission.battery_used_j,
        "battery_v": mission.battery_v,
        "links": links,  # what is wrong with each
        "faults": [(fault, it.grade, it.reason) for fault, it in faults.items()],
        "unplaced_count": len(unplaced),
        "unplaced": [
            (it.report.node_id, it.lack) for it in itertools.islice(unplaced, MOST_UNPLACED)
        ],
    }
