"""Fits the nodes' estimates to an edited site."""

from typing import Any

from controller.mission.nodes import record
from controller.mission.nodes.estimate import NodeEstimate
from controller.mission.nodes.index import NodeIndex
from controller.site.model import MissionSettings
from planner.geometry import Area
from planner.problem import MAX_NODES


def refit(
    index: NodeIndex, before: MissionSettings, settings: MissionSettings
) -> dict[str, dict[str, Any]]:
    """A node whose row is unchanged keeps its estimate. Any other is left blank, or taken out.

    Returns the stored forms of those others, to be restored as after a restart.
    """
    old_rows, rows = ({node.id: node for node in it.nodes} for it in (before, settings))
    room = MAX_NODES - len(rows)  # for those that joined by themselves
    bounds, records = Area(*settings.bounds), {}
    for node_id, estimate in list(index.items()):
        row, node = old_rows.get(node_id), estimate.node
        if (
            row == rows.get(node_id)
            and (node == row or bounds.holds((node.x, node.y)))
            and (row or (room > 0 and settings.node_defaults == before.node_defaults))
            and settings.node_id(node_id) == node_id
            and settings.policy.learn == before.policy.learn
        ):
            room -= not row
            # The ground that kept the rover from it may be open now.
            estimate.policy, estimate.retried, estimate.refusals = settings.policy, True, 0
            index.add(estimate)
        else:
            records[node_id] = record.of(estimate, row, forgotten=False)
            index.forget(node_id)
            del index.forgotten[node_id], index.unsaved[node_id]
    for node in settings.nodes:
        if not index.get(node.id):
            index.add(NodeEstimate(node, settings.policy))
    return records


def apply_the_policy(index: NodeIndex) -> None:
    """To each last reading that came with no demand, unless the rover has begun to meet it."""
    for node_id, it in index.items():
        if it.read_s is not None and not (it.stated or it.visited or it.credit_j):
            with index.editing(node_id):
                it.demand_j = it.policy.demand_j(it.energy_j, it.node.capacity_j)
