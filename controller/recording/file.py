"""One MCAP file, as it is written."""

import json
import math
import os
from importlib.metadata import version
from pathlib import Path

from mcap.writer import Writer

from controller.encoding import encode
from controller.mission import actions as do
from controller.mission import events as on
from controller.recording import format as stored
from controller.recording import foxglove
from controller.recording.format import Decision, Json
from controller.recording.foxglove import table
from controller.site.model import Site
from firmware_bridge.pose import Pose

POSE_EVERY_S = 1.0
MOVED_M, TURNED_DEG = 0.05, 2.0  # a parked rover's fix wanders by less

SCHEMAS = foxglove.SCHEMAS | {
    topic: (topic[1:].replace("/", "."), schema)
    for topic, schema in {
        stored.START: table(clock_s="number", settings="object", nodes="object"),
        stored.TOLD: table(clock_s="number", type="string"),
        stored.TICKS: table(rows={"type": "array", "items": {"type": "array", "items": {}}}),
        stored.DECIDED: table(state="string", actions={"type": "array", "items": table()}),
        stored.SERIAL: table(traffic={"type": "array", "items": {"type": "array", "items": {}}}),
        stored.END: table(reason="string"),
    }.items()
}


class RecordingFile:
    """Its times are the wall clock's at its start, carried on by the mission's clock."""

    def __init__(self, path: Path, site: Site, start: Json, npz: bytes, wall_s: float) -> None:
        self._origin = site.origin
        self._clock_s = float(start["clock_s"])
        self._ahead_s = max(wall_s, 0.0) - self._clock_s
        self._file = path.open("xb")
        # Only `flush` ends a chunk, so that no event is ever parted from its decision.
        self._mcap = mcap = Writer(self._file, chunk_size=2**40, enable_data_crcs=True)
        self._channels: dict[str, int] = {}
        self._sequence = self.unflushed_bytes = 0
        self._rows: list[list[object]] = []
        self._last_tick: on.Tick | None = None
        self._pose = Pose(*site.base, 0.0)
        self._shown, self._shown_s = Pose(math.inf, 0.0, 0.0), -math.inf
        about = {"format": stored.FORMAT, "release": version("beamrover")}
        about |= {"site": site.name, "rover": site.rover_name}
        try:
            mcap.start(stored.PROFILE)
            mcap.add_metadata(stored.PROFILE, {key: str(it) for key, it in about.items()})
            mcap.add_attachment(0, self._time_ns, stored.TRAVEL, "application/zip", npz)
            self._add(stored.START, start)
            self.flush()
        except BaseException:
            path.unlink()
            self.abandon()
            raise
        self.start_bytes = self.size_bytes

    @property
    def size_bytes(self) -> int:
        return self._file.tell()

    def step(self, clock_s: float, event: on.Event, decision: Decision | None) -> None:
        if isinstance(event, on.Tick | on.Beamed):
            self._clock_s = clock_s
            self._rows.append(stored.tick_row(clock_s, event, self._last_tick))
            if isinstance(event, on.Tick):
                self._last_tick, self._pose = event, event.pose
                self._show_the_pose()
        else:
            self._end_the_rows()
            self._clock_s = clock_s
            self._add(stored.TOLD, {"clock_s": clock_s, **stored.event_json(event)})
        if decision:
            self._end_the_rows()
            self._add(stored.DECIDED, stored.decision_json(decision))
            for action in decision.actions:
                if isinstance(action, do.Notice):
                    self._show(foxglove.LOG, foxglove.log(action))
                elif isinstance(action, do.Adopt):
                    self._show(foxglove.ROUTE, foxglove.route(self._pose, action.plan))

    def serial(self, traffic: list[tuple[float, str, str, bytes]]) -> None:
        rows = [(round(at_s, 3), device, way, data.hex()) for at_s, device, way, data in traffic]
        self._add(stored.SERIAL, {"traffic": rows})

    def flush(self, sync: bool = False) -> None:
        """A kill loses nothing before this. After a `sync`, nor does a power cut."""
        self._end_the_rows()
        self.unflushed_bytes = 0
        self._mcap.flush()  # type: ignore[no-untyped-call]
        if sync:
            os.fsync(self._file.fileno())

    def finish(self, reason: str) -> None:
        with self._file:
            self._end_the_rows()
            self._add(stored.END, {"reason": reason})
            self._mcap.finish()  # type: ignore[no-untyped-call]

    def abandon(self) -> None:
        self._file.close()

    @property
    def _time_ns(self) -> int:
        return round((self._clock_s + self._ahead_s) * 1000) * 10**6

    def _end_the_rows(self) -> None:
        if self._rows:
            self._add(stored.TICKS, {"rows": self._rows})
            self._rows, self._last_tick = [], None

    def _show_the_pose(self) -> None:
        pose, shown = self._pose, self._shown
        if self._clock_s >= self._shown_s + POSE_EVERY_S and (
            pose.distance_m(shown.x, shown.y) > MOVED_M
            or abs(pose.heading_deg - shown.heading_deg) > TURNED_DEG
        ):
            self._shown, self._shown_s = pose, self._clock_s
            self._show(foxglove.POSE, foxglove.pose(pose))
            if self._origin:
                self._show(foxglove.FIX, foxglove.fix(pose, self._origin))

    def _show(self, topic: str, message: Json) -> None:
        self._add(topic, foxglove.stamp(self._time_ns) | message)

    def _add(self, topic: str, message: Json) -> None:
        if topic not in self._channels:
            name, schema = SCHEMAS[topic]
            number = self._mcap.register_schema(name, "jsonschema", json.dumps(schema).encode())
            self._channels[topic] = self._mcap.register_channel(topic, "json", number)
        long = topic in (stored.START, foxglove.ROUTE) or "plan" in message or "actions" in message
        data = encode(message) if long else json.dumps(message, separators=(",", ":")).encode()
        time_ns, self._sequence = self._time_ns, self._sequence + 1
        self.unflushed_bytes += len(data)
        self._mcap.add_message(self._channels[topic], time_ns, data, time_ns, self._sequence)
