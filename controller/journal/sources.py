"""What the recorder needs of the mission and of the rig."""

from collections.abc import Iterable
from typing import Protocol

from controller.journal.schema import Json
from firmware_bridge.pose import Pose


class Nodes(Protocol):
    @property
    def requests(self) -> int:
        """How often a node has begun to want charge."""

    @property
    def changed(self) -> list[str]: ...

    @property
    def urgent(self) -> list[str]:
        """Those of the changed that may not be said a second time, as a request may not."""

    def take_changed(self, among: Iterable[str]) -> dict[str, Json]: ...

    def take_delivered_j(self) -> dict[str, float]: ...


class MissionSource(Protocol):
    @property
    def nodes(self) -> Nodes: ...

    @property
    def snapshot_version(self) -> int: ...

    @property
    def away(self) -> bool: ...

    @property
    def spent(self) -> tuple[float, float, float, float]:
        """move_j, transmit_j, distance_m and idle_j, since start-up."""

    def snapshot(self) -> Json: ...


class RigSource(Protocol):
    @property
    def pose(self) -> Pose: ...

    @property
    def checkpoint_due(self) -> bool: ...

    @property
    def transmitting(self) -> bool: ...

    @property
    def at_rest(self) -> bool: ...

    def checkpoint(self) -> Json: ...
