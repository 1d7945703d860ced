"""Past missions and the nodes' readings, as the map shows them."""

from typing import Any

from controller.journal.node_history import History
from controller.journal.track import Points, Track


class ArchiveError(Exception):
    """The journal cannot be read. The message is for a person."""


class Archive:
    """Any thread may call it, and the control loop never waits for it."""

    def __init__(self) -> None:
        self._readings, self._track = History(), Track()

    def missions(self, before: int | None = None, most: int = 30) -> list[dict[str, Any]]:
        """Newest first, with the one under way."""
        raise ArchiveError("past missions cannot be read yet")

    def mission(self, number: int) -> dict[str, Any] | None:
        """As in `missions`, with its nodes, its track and its faults."""
        raise ArchiveError("past missions cannot be read yet")

    def readings(self, node_id: str) -> list[tuple[int, float]]:
        """Seconds on the mission's clock, and per cent."""
        return self._readings.of(node_id)

    def trail(self) -> tuple[str, Points]:
        """The track of the mission under way, or else of the last one. See `Track.trail`."""
        return self._track.trail()
