"""Where other threads leave events for the control loop. It is bounded; no e-stop is dropped."""

import contextlib
import dataclasses
import math
import queue
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Container
from typing import TypeVar

from controller.mission.events import Command, Report
from controller.mission.nodes.reports import is_undated, mends
from controller.mqtt.messages import BadMessage
from controller.mqtt.receiver import Incoming, is_estop
from controller.runtime.tickets import LAPSED, MAY_FOLLOW_A_STOP, OVERTAKEN, STOPS
from controller.site.model import Site
from firmware_bridge.pose import Observation
from planner.problem import MAX_NODES

PER_NODE = 4  # not one: only the node table can tell whether the newest is sound
MOST_STRANGERS = MAX_NODES

MOST_BAD = 1_000
MOST_COMMANDS = 1_000
PER_TICK = 50  # so that a flood cannot hold up the wheels or the beam
COMMANDS_PER_TICK = 10
GATHER_S = 0.04  # a tick costs as much as many reports

Item = TypeVar("Item")


class Backlog:
    def __init__(self, listed: Container[str]) -> None:
        self.listed = listed
        self._waiting: OrderedDict[str, list[Report]] = OrderedDict()
        self._strangers: set[str] = set()

    def __len__(self) -> int:
        """In nodes."""
        return len(self._waiting)

    def put(self, report: Report) -> bool:
        """False if there is no room, which there always is for a listed node."""
        node_id = report.node_id
        if node_id not in self._waiting and node_id not in self.listed:
            if len(self._strangers) >= MOST_STRANGERS:
                return False
            self._strangers.add(node_id)
        reports = self._waiting.setdefault(node_id, [])
        place = len(reports)
        while place and _is_older(report, reports[place - 1]):
            place -= 1
        reports.insert(place, report)
        if len(reports) > PER_NODE:
            reports[:2] = [_superseding(*reports[:2])]
        return True

    def take(self, about: int) -> list[Report]:
        """Of the nodes that have waited longest, each one's oldest first."""
        taken: list[Report] = []
        while self._waiting and len(taken) < about:
            node_id, reports = self._waiting.popitem(last=False)
            self._strangers.discard(node_id)
            taken += reports
        return taken


def _is_older(late: Report, early: Report) -> bool:
    if late.stamp_s is None or early.stamp_s is None:
        return False
    # One time in the future is the node's mistake. If both are, our own clock may be behind.
    return late.stamp_s < early.stamp_s and not (is_undated(late) or mends(late, early.age_s, 0.0))


def _superseding(old: Report, new: Report) -> Report:
    return dataclasses.replace(
        new,
        xy=new.xy or old.xy,
        capacity_j=new.capacity_j or old.capacity_j,
        within_s=old.within_s if new.within_s is None else new.within_s,
    )


class Inbox:
    def __init__(
        self, listed: Container[str] = (), on_estop: Callable[[], None] = lambda: None
    ) -> None:
        """No flood from other ids can cost a `listed` node its report."""
        self._on_estop = on_estop
        self._lock = threading.Lock()
        self._reports = Backlog(listed)
        self._bad: deque[BadMessage] = deque(maxlen=MOST_BAD)
        self._commands: deque[Command | BadMessage] = deque()
        self._spans_s: dict[object, tuple[float, float]] = {}  # by a command's id
        self._stopped_s = -math.inf
        self._observed: tuple[Observation, float] | None = None
        # Unlike an Event, this may be rung from a signal handler.
        self._bell: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._gathering = False
        self.reports_seen = self.commands_seen = 0
        self.dropped = 0

    @property
    def empty(self) -> bool:
        return not (self._commands or self._reports or self._bad)

    @property
    def behind(self) -> bool:
        """Whether the next tick is due at once. Fewer reports than a tick takes may wait."""
        return bool(self._commands) or len(self._reports) + len(self._bad) >= PER_TICK

    @property
    def has_estop(self) -> bool:
        with self._lock:
            return any(map(is_estop, self._commands))

    def take_up(self, site: Site) -> None:
        self._reports.listed = {node.id for node in site.nodes}

    def put(self, message: Incoming) -> None:
        if is_estop(message):
            self._on_estop()  # first, so that it cannot come after a reset
        if isinstance(message, Command) and message.name in STOPS:
            self.note_stop()
        with self._lock:
            self.commands_seen += isinstance(message, Command)
            if isinstance(message, Observation):
                self._observed = message, time.monotonic()
            elif isinstance(message, Report):
                self.dropped += not self._reports.put(message)
                self.reports_seen += 1
            elif isinstance(message, BadMessage) and not message.is_command:
                self.dropped += len(self._bad) == MOST_BAD
                self._bad.append(message)
                self.reports_seen += 1
            elif len(self._commands) < MOST_COMMANDS:
                self._commands.append(message)
            elif is_estop(message):
                self.dropped += len(self._commands)
                self._commands = deque([message])
            else:
                self.dropped += 1
        if not self._gathering or self._commands or self._observed:
            self.ring()

    def put_until(self, command: Command, sent_s: float, deadline_s: float) -> None:
        """For a sender on this machine that gives up then. The command's id must be its own."""
        with self._lock:
            self._spans_s[command.id] = sent_s, deadline_s
            if len(self._spans_s) > 2 * MOST_COMMANDS:  # of commands that were dropped
                del self._spans_s[next(iter(self._spans_s))]
        self.put(command)

    def note_stop(self) -> None:
        self._stopped_s = time.monotonic()

    def objection(self, name: object, sent_s: float, deadline_s: float) -> str | None:
        """To a command that is late, or older than a stop. The times are monotonic."""
        if name not in STOPS and time.monotonic() > deadline_s:
            return LAPSED
        return OVERTAKEN if name not in MAY_FOLLOW_A_STOP and sent_s < self._stopped_s else None

    def objection_to(self, command: Command) -> str | None:
        """Ask once, just before carrying it out. Only one from `put_until` can have any."""
        with self._lock:
            span_s = self._spans_s.pop(command.id, None)
        return self.objection(command.name, *span_s) if span_s else None

    def take(self) -> tuple[list[Report | BadMessage], list[Command | BadMessage]]:
        """Some reports and some commands, or else all the commands if one is an e-stop."""
        with self._lock:
            if any(map(is_estop, self._commands)):
                return [], _first(self._commands, MOST_COMMANDS)
            reports, bad = self._reports.take(PER_TICK), _first(self._bad, PER_TICK)
            return [*reports, *bad], _first(self._commands, COMMANDS_PER_TICK)

    def take_observation(self) -> Observation | None:
        """The newest pose from outside, older by the time that it has waited here."""
        with self._lock:
            observed, self._observed = self._observed, None
        if observed is None:
            return None
        observation, came_s = observed
        return dataclasses.replace(observation, age_s=observation.age_s + time.monotonic() - came_s)

    def ring(self) -> None:
        if self._bell.empty():
            self._bell.put(None)

    def wait(self, timeout_s: float) -> bool:
        """Whether the bell rings in that time, or has since the last wait."""
        with contextlib.suppress(queue.Empty):
            self._bell.get(timeout=max(timeout_s, 0.0))
            return True
        return False

    def rest(self, timeout_s: float) -> None:
        """As `wait`, but for a moment reports gather without ringing."""
        self._gathering = True
        if not self.wait(min(timeout_s, GATHER_S)):
            self._gathering = False
            if self.empty:
                self.wait(timeout_s - GATHER_S)
            self._gathering = True


def _first(waiting: deque[Item], most: int) -> list[Item]:
    return [waiting.popleft() for _ in range(min(len(waiting), most))]
