"""Each node's readings over the last month, in a fixed amount of memory."""

import itertools
from array import array
from collections.abc import Iterable

from controller.mission.nodes.estimate import NodeEstimate

KEPT_S = 31 * 86400
MOST_POINTS = 256
RECENT = 64  # are never thinned
SPANS = 64  # of the time before those, each of which keeps its lowest and its highest
LEVELS = 1024  # a point is one number: whole seconds times this, plus thousandths of the capacity


class History:
    """One thread may add while others read."""

    def __init__(self) -> None:
        self._points: dict[str, array[int]] = {}

    @property
    def node_ids(self) -> list[str]:
        return list(self._points)

    def note(self, estimate: NodeEstimate) -> None:
        """Its last reading, if it has one."""
        if estimate.read_s is not None:
            node = estimate.node
            self.add(node.id, estimate.read_s, estimate.energy_j / node.capacity_j)

    def add(self, node_id: str, at_s: float, share: float) -> None:
        points = self._points.get(node_id)
        point = round(at_s) * LEVELS + round(1000 * min(max(share, 0.0), 1.0))
        if not points or points[-1] != point:  # a report that was passed over changes nothing
            self.extend(node_id, [point])

    def extend(self, node_id: str, packed: Iterable[int]) -> None:
        points = self._points.setdefault(node_id, array("q"))
        points.extend(packed)
        if len(points) >= MOST_POINTS:
            self._points[node_id] = _thinned(points.tolist())

    def drop(self, node_id: str) -> None:
        self._points.pop(node_id, None)

    def packed(self, node_id: str) -> "array[int]":
        """A copy of the points, each as one number."""
        return self._points.get(node_id, array("q"))[:]

    def of(self, node_id: str) -> list[tuple[int, float]]:
        """Seconds on the mission's clock, and per cent."""
        return [(point // LEVELS, point % LEVELS / 10) for point in self.packed(node_id)]


def _thinned(points: list[int]) -> "array[int]":
    older = [point for point in points[:-RECENT] if point >= points[-1] - KEPT_S * LEVELS]
    kept = array("q")
    if older:
        # A power of two, so that the spans of one thinning nest in those of the next.
        width = LEVELS << ((older[-1] - older[0]) // (LEVELS * (SPANS - 1))).bit_length()
        for _, span in itertools.groupby(older, lambda point: point // width):
            by_level = sorted(span, key=lambda point: point % LEVELS)
            kept.extend(sorted({by_level[0], by_level[-1]}))
    kept.extend(points[-RECENT:])
    return kept
