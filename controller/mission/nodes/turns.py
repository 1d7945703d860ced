"""Nodes take turns: one that has had the rover for `max_dwell_s` waits for those behind it."""

from collections.abc import Callable, Mapping

from controller.mission.nodes.index import NodeIndex
from controller.site.model import MissionSettings
from planner.problem import beam_w

SERVED = 0.5  # of the watts of the best placed node in a beam; a node that gets less is waiting


class Turns:
    def __init__(self, settings: MissionSettings, index: NodeIndex) -> None:
        self._index, self._most_s = index, settings.policy.max_dwell_s
        battery_j = settings.rover.battery_j
        # A second of beam also takes the rover's time to win its joules back.
        drawn_w = beam_w(settings.transmitter, settings.rover)
        self._cost = 1 + (drawn_w * settings.recharge_s / battery_j if battery_j else 0)
        self._dwell: dict[str, tuple[float, str]] = {}  # seconds, and who has waited through them
        self._deferred: dict[str, int] = {}  # each one's place in the queue

    def count(
        self, watts: Mapping[str, float], need_j: Callable[[str], float], seconds: float
    ) -> list[str]:
        """Enter a stretch of beam. Returns the nodes whose turn it ends."""
        wanting = self._index.wanting
        needy = {node_id: node_w for node_id, node_w in watts.items() if need_j(node_id)}
        least_w = SERVED * max(needy.values(), default=0.0)
        served = {node_id for node_id, node_w in needy.items() if node_w >= least_w}
        first = next((node_id for node_id in wanting if node_id not in served), None)
        over = []
        for node_id in sorted(served):
            dwell_s, waiter = self._dwell.pop(node_id, (0.0, ""))
            if first is None:
                continue
            if waiter not in wanting or waiter in served:
                dwell_s, waiter = 0.0, first
            dwell_s += self._cost * seconds
            if dwell_s < self._most_s:
                self._dwell[node_id] = dwell_s, waiter
            else:
                over.append(node_id)
        for node_id in over:
            with self._index.editing(node_id) as estimate:
                estimate.deferred = True
            self._deferred[node_id] = self._index.requeue(node_id)
        return over

    def release(self) -> str | None:
        """The deferred node whose turn has come, if there is one."""
        if not self._deferred:
            return None
        node_id, place = next(iter(self._deferred.items()))
        if place > next(iter(self._index.wanting.values()), place):
            return None
        del self._deferred[node_id]
        if not self._index.get(node_id):
            return None
        with self._index.editing(node_id) as estimate:
            estimate.deferred = False
        return node_id
