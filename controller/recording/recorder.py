"""The control loop's side of the recording. It only queues; another thread encodes and writes."""

import dataclasses
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from controller.hardware.build import Hardware
from controller.journal.clock import Clocks, system_clocks
from controller.journal.recovery import Recovered
from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.event_names import EventName
from controller.mission.faults import Fault
from controller.mission.mission import Mission
from controller.mission.nodes.reports import BadReportError
from controller.mission.states import BUSY, State
from controller.recording import keyframe, start
from controller.recording.format import Decision, Json, decide
from controller.recording.writer import BUSY_FLUSH_S, IDLE_FLUSH_S, Writer
from controller.site.model import MissionSettings, Site
from firmware_bridge.serial_line import Port

log = logging.getLogger(__name__)

MOST_QUEUED = 50_000  # while the disk stalls
WAKE_S = 0.5
GIVE_WAY_S = 0.5  # to the loop, at most, since it may hang
CLOSING_S = 2.0
BEFORE_S, AFTER_S = 5.0, 2.0  # of a fault, the devices' bytes are kept
MOST_TRAFFIC = 5000  # reads and writes
OVERDUE = 2.0  # a file this full ends at any standstill, and not only when the rover is idle


class FlightRecorder:
    """Unless `threaded`, it writes within `end_tick`, which suits a virtual clock.

    It keeps nothing without a `state_dir`. `rover_name` replaces the site's in its files.
    """

    def __init__(
        self,
        state_dir: Path | None,
        *,
        clocks: Clocks = system_clocks,
        threaded: bool = True,
        rover_name: str | None = None,
    ) -> None:
        self._rover_name = rover_name
        self._state_dir, self._clocks, self._threaded = state_dir, clocks, threaded
        self._writer: Writer | None = None
        self._jobs: deque[Callable[[], None]] = deque()
        self._thread: threading.Thread | None = None
        self._closing, self._resting = threading.Event(), threading.Event()
        self._resting.set()
        self._traffic: deque[tuple[float, str, str, bytes]] = deque(maxlen=MOST_TRAFFIC)
        # It sends 18 kB a second, so only its last reading is kept, and only for its own fault.
        self._lidar_traffic: deque[tuple[float, str, str, bytes]] = deque(maxlen=1)
        self._clock_s = 0.0
        self._keep_traffic_until_s = -math.inf
        self._dropping = self._beginning = False

    def tap(self, hardware: Hardware, lidar_port: str | None = None) -> Hardware:
        """The same devices, with their ports overheard."""

        def open_port(path: str, baud: int, timeout_s: float) -> Port:
            device = {lidar_port: "lidar", hardware.port: "drive"}.get(path, "gnss")
            return _Tap(hardware.open_port(path, baud, timeout_s), partial(self._hear, device))

        return dataclasses.replace(hardware, open_port=open_port) if self._state_dir else hardware

    def begin(self, site: Site, settings: MissionSettings, recovered: Recovered) -> None:
        """Before the mission, which has those `settings`, is told anything."""
        if not (self._state_dir and site.recording.max_mb):
            return
        self._settings, self._clock_s = settings, recovered.clock_s
        site = dataclasses.replace(site, rover_name=self._rover_name or site.rover_name)
        self._writer = Writer(self._state_dir, site, self._clocks, syncs=self._threaded)
        self._queue_a_start(partial(_start, settings, recovered))
        if self._threaded:
            self._thread = threading.Thread(target=self._serve, name="recording", daemon=True)
            self._thread.start()

    def take_up(self, site: Site, settings: MissionSettings, mission: Mission) -> None:
        """A file has one site, so the next begins here. The beam and the wheels must be off."""
        if writer := self._writer:
            self._settings = settings
            self._jobs.append(partial(writer.take_up, site))
            self._begin_the_next(mission)

    def begin_tick(self, clock_s: float) -> None:
        self._clock_s = clock_s
        self._resting.clear()

    def rest(self) -> None:
        """The tick is over, however it ended."""
        self._resting.set()

    def tell(self, mission: Mission, event: on.Event) -> list[do.Action]:
        """As `Mission.handle`, at the tick's time."""
        clock_s = self._clock_s
        if not (writer := self._writer) or self._dropping:
            return mission.handle(event, clock_s)
        decision = decide(mission, event, clock_s)
        within_s = BUSY_FLUSH_S if decision or mission.activity in BUSY else IDLE_FLUSH_S
        self._jobs.append(
            lambda: writer.add(lambda file: file.step(clock_s, event, decision), within_s)
        )
        self._dropping = len(self._jobs) > MOST_QUEUED
        if not decision:
            return []
        if _is_an_incident(decision):
            if isinstance(event, on.Trouble) and event.fault is Fault.LIDAR:
                self._traffic += self._lidar_traffic
            self._keep_traffic_until_s = clock_s + AFTER_S
            self._keep_the_traffic(writer)
            self._jobs.append(partial(writer.flush_if_due, sync=True))
        if decision.error:
            raise decision.error
        return decision.actions

    def end_tick(self, mission: Mission, still: bool) -> None:
        """`still` is with the beam off too. Only then can the copy for a new file delay no stop."""
        if not (writer := self._writer):
            return
        if self._keep_traffic_until_s > -math.inf and not self._dropping:
            self._keep_the_traffic(writer)
        if still and not self._beginning:
            if self._dropping:
                due = not self._jobs
            else:
                due = writer.filled >= (1 if mission.state is State.IDLE else OVERDUE)
            if due:
                self._begin_the_next(mission)
        if not self._threaded:
            self._work(writer)

    def close(self) -> None:
        if writer := self._writer:
            self._writer = None
            self._jobs.append(partial(writer.finish, "the controller has ended"))
            self._closing.set()
            if self._thread:
                self._thread.join(CLOSING_S)
            else:
                self._work(writer)

    def abandon(self) -> None:
        """As a kill does. It is for one without a thread."""
        if writer := self._writer:
            self._writer = None
            writer.abandon()

    def _hear(self, device: str, way: str, data: bytes) -> None:
        if data:
            traffic = self._lidar_traffic if device == "lidar" else self._traffic
            traffic.append((self._clock_s, device, way, data))

    def _keep_the_traffic(self, writer: Writer) -> None:
        since_s = self._keep_traffic_until_s - AFTER_S - BEFORE_S
        if traffic := [it for it in self._traffic if it[0] >= since_s]:
            self._jobs.append(lambda: writer.add(lambda file: file.serial(traffic), BUSY_FLUSH_S))
        self._traffic.clear()
        if self._clock_s >= self._keep_traffic_until_s:
            self._keep_traffic_until_s = -math.inf

    def _begin_the_next(self, mission: Mission) -> None:
        settings, clock_s = self._settings, self._clock_s
        if self._dropping:
            log.warning("the recording has a gap, since the disk did not keep up")
        self._dropping, failure = False, None
        try:
            copy = keyframe.copy_later(mission, settings)
        except Exception as error:  # the writer tells of it; the loop must go on
            failure = error

        def make_start() -> Json:
            if failure:
                raise failure
            recovered = start.as_recovered(then := copy(), settings, clock_s)
            return _start(settings, recovered) | {
                "keyframe": keyframe.keyframe_json(then, settings)
            }

        self._queue_a_start(make_start)

    def _queue_a_start(self, make_start: Callable[[], Json]) -> None:
        writer, self._beginning = self._writer, True
        assert writer

        def job() -> None:
            writer.begin(make_start)
            self._beginning = False

        self._jobs.append(job)

    def _serve(self) -> None:
        writer, closing = self._writer, False
        while writer and not closing:
            closing = self._closing.wait(WAKE_S)
            self._work(writer)

    def _work(self, writer: Writer) -> None:
        patient_until_s = time.monotonic() + GIVE_WAY_S
        for _ in range(len(self._jobs)):
            # Two threads that compute share the interpreter, which would double a long tick.
            if self._threaded and not self._resting.is_set():
                self._resting.wait(patient_until_s - time.monotonic())
            self._jobs.popleft()()
        writer.flush_if_due()


def _start(settings: MissionSettings, recovered: Recovered) -> Json:
    return {"settings": start.settings_json(settings), **start.recovered_json(recovered)}


def _is_an_incident(decision: Decision) -> bool:
    if decision.error:
        return not isinstance(decision.error, BadReportError)
    notices = (it for it in decision.actions if isinstance(it, do.Notice))
    return any(it.grade or it.event is EventName.ESTOP for it in notices)


class _Tap:
    def __init__(self, port: Port, hear: Callable[[str, bytes], None]) -> None:
        self._port, self._hear = port, hear
        self.reset_input_buffer, self.close = port.reset_input_buffer, port.close

    @property
    def in_waiting(self) -> int:
        return self._port.in_waiting

    @property
    def out_waiting(self) -> Any:
        return getattr(self._port, "out_waiting", 0)

    def read(self, size: int) -> bytes:
        self._hear("in", data := self._port.read(size))
        return data

    def write(self, data: bytes) -> object:
        self._hear("out", bytes(data))
        return self._port.write(data)
