"""Whether a fleet whose rovers all rest may yet get more work from its dispatcher."""

from collections.abc import Sequence

from controller.mission.mission import Mission
from controller.simulation.world import World

DIVIDED_WITHIN_S = 30.0  # once the dispatcher knows of a cause
LEASES = 2  # a rover's trouble may take one to show, and counts only after another


class HandoverWatch:
    def __init__(self, world: World) -> None:
        self._world, self._busy_s = world, 0.0

    def note_work(self) -> None:
        self._busy_s = self._world.now_s

    def may_come(self, able: Sequence[Mission]) -> bool:
        """`able` are the missions of the rovers that could take nodes."""
        world, fleet = self._world, self._world.site.fleet
        if not fleet or all(it.recalled for it in able):
            return False
        quiet_s = world.now_s - self._busy_s
        shared = {node_id for it in able for node_id in it.nodes.share or ()}
        if not shared.issuperset(node.id for node in world.standing):
            return quiet_s < LEASES * fleet.lease_s + DIVIDED_WITHIN_S
        world.nodes.update()
        return quiet_s < DIVIDED_WITHIN_S and bool(world.nodes.owed_j.any())
