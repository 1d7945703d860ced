"""The nodes as the page knows them. The loop copies only a few in any one tick."""

import itertools
import math
import time

from controller.runtime.services import Scene
from controller.web.snapshots import NodeRow, node_row

IN_TURN = 100  # in each frame
URGENT = 50  # and as many again of those in the beam, and of those that have just reported
OLD_S = 60.0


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

    def drop_forgotten(self, scene: Scene) -> None:
        nodes = scene.mission.nodes
        self._rows = {i: row for i, row in self._rows.items() if i in nodes}
        self.drops += 1

    def refresh_some(self, scene: Scene) -> None:
        itinerary = scene.mission.itinerary
        if not self._round:
            self._round, self._round_began_s = scene.mission.nodes.ids, time.monotonic()
        ids, self._round = self._round[:IN_TURN], self._round[IN_TURN:]
        ids += itertools.islice(self._touched, URGENT)
        ids += itertools.islice(itinerary.watts if itinerary else (), URGENT)
        self._refresh(ids, scene)
        if not self._round:
            self._whole_as_of_s = self._round_began_s

    def refresh_all(self, scene: Scene) -> None:
        self._refresh(scene.mission.nodes.ids, scene)
        self._whole_as_of_s = time.monotonic()

    def since(self, version: int) -> list[NodeRow]:
        """For any thread: `list` copies the table in one step."""
        return [row for changed, row in list(self._rows.values()) if changed > version]

    def _refresh(self, ids: list[str], scene: Scene) -> None:
        nodes = scene.mission.nodes
        self.version += 1
        for node_id in dict.fromkeys(ids):
            self._touched.pop(node_id, None)
            if node_id not in nodes:
                continue
            row, old = node_row(nodes[node_id], scene.clock_s), self._rows.get(node_id)
            if not old or old[1] != row:
                self._rows[node_id] = self.version, row
