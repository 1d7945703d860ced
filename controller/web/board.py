"""Where the control loop and the server's threads meet. The loop never waits for them.

The loop takes no lock and touches no socket. It makes a frame only when one has been asked for,
and leaves it in a queue that is never full. All that is slow is done by whoever asked.
"""

import logging
import math
import queue
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Generic, Literal, NamedTuple, TypeVar

from controller.journal.archive import Archive
from controller.journal.node_history import History
from controller.journal.track import Points, Track
from controller.mission.actions import Answer, Notice
from controller.mission.event_names import ROUTINE, EventName
from controller.mission.outlook.prospect import ServiceTimes
from controller.runtime.inbox import Inbox
from controller.runtime.services import Scene
from controller.site.model import Site
from controller.web import snapshots
from controller.web.figures import Figures, FleetFigures, figures_of
from controller.web.snapshots import NodeRows, Progress, progress_of
from firmware_bridge.scan import Scan
from planner import Plan

log = logging.getLogger(__name__)

MOST_WAITING = 24

_T = TypeVar("_T")
Ending = Literal["done", "short", "interrupted", "failed"]  # short: it left work undone

FRESH_S = 0.1  # however many watch, the loop makes no more frames than this allows
FRAME_WITHIN_S = 2.0
MOST_EVENTS = 40
ASKS_WITHIN_S = 1.5  # a page that is open asks at least once a second


class BusyError(Exception):
    pass


class Waiting(Generic[_T]):
    def __init__(self) -> None:
        self._slots: dict[object, queue.SimpleQueue[_T]] = {}

    def __bool__(self) -> bool:
        return bool(self._slots)

    def wait(self, key: object, ask: Callable[[], None], timeout_s: float) -> _T | None:
        """Raises BusyError, without asking, if too many wait already."""
        if len(self._slots) >= MOST_WAITING:
            raise BusyError
        slot = self._slots[key] = queue.SimpleQueue[_T]()
        try:
            ask()
            return slot.get(timeout=timeout_s)
        except queue.Empty:
            return None
        finally:
            self._slots.pop(key, None)

    def give(self, key: object, value: _T) -> None:
        if slot := self._slots.pop(key, None):
            slot.put(value)

    def give_all(self, value: _T) -> None:
        for key in list(self._slots):
            self.give(key, value)


class Event(NamedTuple):
    clock_s: float
    event: str
    reason: str
    source: str = ""  # on a fleet's map: the rover, or empty for the dispatcher


class Frame(NamedTuple):
    status: dict[str, object]
    progress: Progress | None
    events: tuple[Event, ...]
    version: int  # of the nodes' rows
    behind: bool  # some of those are old, and the next frames bring them up to date
    figures: Figures | FleetFigures
    service: ServiceTimes
    scan: Scan | None = None
    summary: str | None = None  # once a simulation has ended, as the next is
    ending: Ending | None = None


class Board(ABC):
    """What a rover's map and a fleet's have in common."""

    def __init__(self, site: Site, most_events: int = MOST_EVENTS) -> None:
        self.site = site
        self.inbox: Inbox | None = None  # the loop's, once that runs; for any thread
        self._history, self.rows = History(), NodeRows()
        self.last_frame: Frame | None = None  # there will be no other
        self._viewers: Waiting[Frame] = Waiting()
        self._latest: tuple[float, Frame | None] = -math.inf, None
        self._events: deque[Event] = deque(maxlen=most_events)
        self._counts: Counter[tuple[str, str]] = Counter()  # of events, by name and severity
        self._failed, self._asked_s = False, -math.inf

    # The loop's side

    def finish(self, summary: str, ending: Ending = "done") -> None:
        """After the loop's last tick."""
        if self.inbox:
            self.last_frame = self._frame(whole=True)._replace(summary=summary, ending=ending)
            self._viewers.give_all(self.last_frame)

    @property
    def is_watched(self) -> bool:
        return time.monotonic() - self._asked_s < ASKS_WITHIN_S + FRAME_WITHIN_S

    def _enter(self, event: Event) -> None:
        # A flood of these must not push out what the rover has done.
        if event.event == EventName.BAD_MESSAGE:
            for old in [it for it in self._events if it.event == event.event][:-2]:
                self._events.remove(old)
        self._events.append(event)

    def _serve_viewers(self) -> None:
        if not self._viewers or self._failed:
            return
        try:
            frame = self._frame(whole=False)
        except Exception:  # whatever is wrong with the map, the rover goes on
            self._failed = True
            log.exception("the map has failed, and shows nothing until a restart")
        else:
            self._latest = time.monotonic(), frame
            self._viewers.give_all(frame)

    @abstractmethod
    def _frame(self, whole: bool) -> Frame:
        """It brings some of the nodes' rows up to date, or the `whole` of them."""

    # The server's side

    def frame(self) -> Frame | None:
        """A fresh one, or None if the loop does not answer. Raises BusyError."""
        self._asked_s, (made_s, frame) = time.monotonic(), self._latest
        if self.last_frame or time.monotonic() - made_s < FRESH_S:
            return self.last_frame or frame
        return self._viewers.wait(object(), self._ring, FRAME_WITHIN_S)

    def readings(self, node_id: str) -> list[tuple[int, float]]:
        return self._history.of(node_id)

    def _ring(self) -> None:
        if self.inbox:
            self.inbox.ring()


class RoverBoard(Board):
    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.scene: Scene | None = None  # other threads may use only its archive and its reloader
        self.answers: Waiting[Answer] = Waiting()
        self._untimed: deque[Notice] = deque(maxlen=MOST_EVENTS)
        self._share: object = None
        self._track = Track()  # for a replay, which has no journal

    def take_up(self, site: Site) -> None:
        self.site, self._latest = site, (-math.inf, None)
        if self.scene:  # so that each page starts afresh, with this site
            self.rows.drop_forgotten(self.scene.mission.nodes)

    def heard(self, node_id: str) -> None:
        if self.scene and node_id in (nodes := self.scene.mission.nodes):
            self.rows.touch(node_id)
            if not self.scene.archive:
                self._history.note(nodes[node_id])

    def told(self, news: Notice | Plan) -> None:
        if isinstance(news, Notice):
            self._counts[news.event, news.severity] += 1
            if news.event == EventName.LOCATED:
                self._track.break_off()
            if news.event not in ROUTINE:
                self._untimed.append(news)

    def answered(self, command_id: object, answer: Answer) -> None:
        self._latest = -math.inf, None  # so that the next frame shows what came of it
        self.answers.give(command_id, answer)

    def look(self, scene: Scene) -> None:
        self.scene, self.inbox = scene, scene.inbox
        if not scene.archive:
            self._track.add(scene.rig.pose.x, scene.rig.pose.y)
        while self._untimed:
            notice = self._untimed.popleft()
            self._enter(Event(scene.clock_s, notice.event, notice.reason))
            if notice.event == EventName.FORGOTTEN:
                self.rows.drop_forgotten(scene.mission.nodes)
        self._serve_viewers()

    def _frame(self, whole: bool) -> Frame:
        assert self.scene
        scene, rows, site = self.scene, self.rows, self.site
        nodes, itinerary = scene.mission.nodes, scene.mission.itinerary
        if nodes.share is not self._share:
            self._share = nodes.share
            rows.start_again()
        rover = site.rover_name if scene.mission.fleet else None
        row_of = partial(snapshots.own_row, clock_s=scene.clock_s, rover=rover, alarms=nodes.alarms)
        if whole:
            rows.refresh_all(nodes, row_of)
        rows.refresh_some(nodes, row_of, itinerary.watts if itinerary else ())
        status, progress = snapshots.status(scene), progress_of(scene, site)
        figures = figures_of(scene, self._counts)
        seen = status, progress, tuple(self._events), rows.version, rows.behind, figures
        return Frame(*seen, scene.mission.outlook.times, scene.rig.scan)

    # The server's side

    @property
    def archive(self) -> Archive | None:
        return self.scene.archive if self.scene else None

    def readings(self, node_id: str) -> list[tuple[int, float]]:
        return archive.readings(node_id) if (archive := self.archive) else super().readings(node_id)

    def trail(self) -> tuple[str, Points]:
        return (self.archive or self._track).trail()
