"""What one transaction is to write. Saves that wait are merged into one, of bounded size."""

from collections import deque
from dataclasses import dataclass, field
from typing import Self

from controller.journal.schema import Details, Entry, Head, Json, Mishap, Tally
from controller.journal.track import Points

MOST_EVENTS = 2_000
MOST_MISSIONS = 100
MOST_TRACKS = 10


@dataclass(kw_only=True)
class Save:
    head: Head
    mission: Json
    rig: Json
    nodes: dict[str, Json | None] = field(default_factory=dict)  # None deletes
    credited: set[str] = field(default_factory=set)  # of `nodes`: in a beam, or urgent
    tallies: dict[int, Tally] = field(default_factory=dict)
    deliveries: dict[int, dict[str, float]] = field(default_factory=dict)  # to add, by mission
    events: deque[Entry] = field(default_factory=lambda: deque(maxlen=MOST_EVENTS))
    tracks: dict[int, tuple[Details, Points]] = field(default_factory=dict)  # whole, by mission
    faults: deque[Mishap] = field(default_factory=lambda: deque(maxlen=MOST_EVENTS))
    with_readings: bool = True  # those of `nodes` that are new

    def absorb(self, later: Self) -> Self:
        self.head, self.mission, self.rig = later.head, later.mission, later.rig
        self.nodes |= later.nodes
        self.credited |= later.credited
        self.tallies |= later.tallies
        for mission, delivered_j in later.deliveries.items():
            sums_j = self.deliveries.setdefault(mission, {})
            for node_id, joules in delivered_j.items():
                sums_j[node_id] = sums_j.get(node_id, 0.0) + joules
        for mission in sorted(self.tallies)[:-MOST_MISSIONS]:
            del self.tallies[mission]
            self.deliveries.pop(mission, None)
        self.events.extend(later.events)
        self.tracks = dict(sorted((self.tracks | later.tracks).items())[-MOST_TRACKS:])
        self.faults.extend(later.faults)
        return self

    def essentials(self) -> Self:
        """The least that keeps the latch, the pose and the credit in agreement."""
        nodes = {node_id: self.nodes[node_id] for node_id in self.credited & self.nodes.keys()}
        return type(self)(
            head=self.head, mission=self.mission, rig=self.rig, nodes=nodes, with_readings=False
        )
