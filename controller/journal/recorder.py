"""When to save: at once for what must not be lost, and seldom for what can be heard again."""

import math
from collections.abc import Collection, Iterable

from controller.journal.clock import Clocks
from controller.journal.logbook import Logbook
from controller.journal.node_history import History
from controller.journal.save import Save
from controller.journal.schema import Head, Json
from controller.journal.sources import MissionSource, Nodes, RigSource
from controller.journal.writer import Writer
from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.mission.nodes.table import NodeTable
from planner import Plan

EVERY_S = 300.0
NODE_COST_S = 0.5  # on average, no more than one record is written in this time
BURST_S = 900.0
PER_TICK = 100  # making thousands of records at once would delay an e-stop

# Together they stay under the 10 s of transmission that a restart may repeat.
BUSY_EVERY_S = 4.0
STALLED_S = 5.0
AT_ONCE = {EventName.BEAM, EventName.HOME}
# The rover acts on requests when it says these, so they wait this long for the disk.
SAVED_WITHIN_S = {EventName.SET_OUT: 0.25, EventName.PLAN: 0.25, EventName.FORGOTTEN: 0.05}
CHATTER = {EventName.BAD_MESSAGE}


class Reports:
    def __init__(self) -> None:
        self.due_s = self._afforded_s = -math.inf  # those written so far are paid for by then
        self._records: dict[str, Json | None] = {}
        self._to_gather: list[str] = []
        self._urgent: set[str] = set()  # of those that are gathered

    def hasten(self, now_s: float) -> None:
        self.due_s = min(self.due_s, max(now_s, self._afforded_s))

    def forget(self, node_ids: Iterable[str]) -> None:
        self._records |= dict.fromkeys(node_ids)

    def gather(self, nodes: Nodes) -> bool:
        """One tick's share. Returns whether they are all in."""
        waiting = self._to_gather or nodes.changed
        self._urgent.update(nodes.urgent)
        self._records |= nodes.take_changed(waiting[:PER_TICK])
        self._to_gather = waiting[PER_TICK:]
        return not self._to_gather

    def take(self, now_s: float) -> dict[str, Json | None]:
        records, self._records, self._urgent = self._records, {}, set()
        self._afforded_s = max(self._afforded_s, now_s - BURST_S) + len(records) * NODE_COST_S
        self.due_s = max(now_s + EVERY_S, self._afforded_s)
        return records

    def urgent(self, nodes: Nodes) -> list[str]:
        return [*self._urgent & self._records.keys(), *nodes.urgent]

    def take_out_of_turn(self, nodes: Nodes, node_ids: Collection[str]) -> dict[str, Json | None]:
        gathered = {i: self._records.pop(i) for i in node_ids if i in self._records}
        return gathered | nodes.take_changed(node_ids)


class Recorder:
    """For the control loop alone, but for `latch`. `tick` never waits for the disk."""

    def __init__(
        self, writer: Writer, head: Head, clocks: Clocks, logbook: Logbook, readings: History
    ) -> None:
        self._writer, self._head, self._clocks = writer, head, clocks
        self._logbook, self._readings, self._reports = logbook, readings, Reports()
        self._sources: tuple[MissionSource, RigSource] | None = None
        self._now_s = self._saved_s = self._due_s = -math.inf
        self._version: int | None = None
        self._transmitting, self._requests = False, 0

    @property
    def trouble(self) -> str | None:
        """Why saves do not reach the disk, for as long as they do not."""
        since_s = self._writer.waiting_since_s
        if since_s is not None and self._now_s - since_s > STALLED_S:
            return f"the journal cannot be written: the disk has stalled for over {STALLED_S:g} s"
        return self._writer.trouble

    def watch(self, news: Notice | Plan, now_s: float) -> None:
        """Call it before anyone else is told the news."""
        if isinstance(news, Plan):  # after a restart, it must be possible to make it again
            self._reports.hasten(now_s)
            return
        self._logbook.note(news, now_s)
        if news.event in SAVED_WITHIN_S and self._sources:
            self._now_s = now_s
            self._save_the_urgent(self._sources[0], SAVED_WITHIN_S[news.event])
        begins = news.event == EventName.PLAN and not self._logbook.on_a_mission
        if begins or news.event in AT_ONCE:  # the track starts with the save that begins a mission
            self._due_s = now_s
        elif news.event not in CHATTER:
            self._due_s = min(self._due_s, self._saved_s + BUSY_EVERY_S)

    def heard(self, nodes: NodeTable, node_id: str) -> None:
        """The node has reported. Its reading is saved when its record is."""
        if node_id in nodes:
            self._readings.note(nodes[node_id])

    def located(self) -> None:
        """The pose is about to jump, and the track must not join the two places."""
        self._logbook.break_track()

    def latch(self) -> None:
        """An e-stop has come. The loop may be hung, and be killed before it ever sees that."""
        self._writer.amend(estop=True)

    def forget(self, node_ids: Iterable[str]) -> None:
        """Delete the records of nodes that the site no longer has."""
        self._reports.forget(node_ids)

    def tick(self, mission: MissionSource, rig: RigSource, now_s: float) -> None:
        self._sources, self._now_s = (mission, rig), now_s
        self._logbook.follow(rig)
        if mission.nodes.requests != self._requests:  # a node may ask only once
            self._requests = mission.nodes.requests
            self._reports.hasten(max(now_s, self._saved_s + BUSY_EVERY_S))
        if mission.snapshot_version != self._version:
            self._save({})  # the latch must not queue behind reports
            self._reports.hasten(now_s)
            return
        due = (
            now_s >= self._due_s
            or rig.transmitting != self._transmitting
            or rig.checkpoint_due
            or (
                now_s >= self._saved_s + BUSY_EVERY_S
                and (rig.transmitting or not rig.at_rest or self._writer.trouble)
            )
        )
        records: dict[str, Json | None] = {}
        if now_s >= self._reports.due_s and self._reports.gather(mission.nodes):
            records = self._reports.take(now_s)
            due = due or self._logbook.has_news
        if due or records:
            self._save(records)

    def flush(self, timeout_s: float) -> bool:
        """Save all but mere reports. Returns whether that reached the disk in time."""
        self._save({})
        return self._writer.wait(timeout_s)

    def finish(self, timeout_s: float) -> None:
        if self._sources:
            nodes = self._sources[0].nodes
            self._save(self._reports.take(self._now_s) | nodes.take_changed(nodes.changed))
            self._writer.wait(timeout_s)

    def _save_the_urgent(self, mission: MissionSource, timeout_s: float) -> None:
        if urgent := self._reports.urgent(mission.nodes):
            self._save(self._reports.take_out_of_turn(mission.nodes, urgent), essential=urgent)
        self._writer.wait(timeout_s)  # an earlier save may have them, and be on its way

    def _save(self, records: dict[str, Json | None], essential: Iterable[str] = ()) -> None:
        if self._sources is None:
            return
        (mission, rig), now_s = self._sources, self._now_s
        self._version, self._transmitting = mission.snapshot_version, rig.transmitting
        self._saved_s, self._due_s = now_s, math.inf
        delivered_j = mission.nodes.take_delivered_j()
        save = Save(
            head=self._head.model_copy(update={"clock_s": now_s, "moment": self._clocks()}),
            mission=mission.snapshot(),
            rig=rig.checkpoint(),
            nodes=records | self._reports.take_out_of_turn(mission.nodes, delivered_j),
            credited={*delivered_j, *essential},
        )
        self._logbook.write_up(save, mission, delivered_j, now_s)
        self._writer.submit(save, now_s)
