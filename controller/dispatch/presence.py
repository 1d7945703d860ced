"""The dispatcher's heartbeat, and whether it is the only one."""

import math
from collections import deque

from controller.mission.peers.messages import DispatcherStatus, RoverNews, Shares
from controller.mission.peers.roster import beat_s

ASK_EVERY_S, ANSWER_AFTER_S = 0.5, 0.2
# How long it listens before it takes charge. One that has left no will may only be busy.
LISTEN_S, LISTEN_IN_DOUBT_S = 1.0, 12.0
MOST_UNECHOED = 50


class Presence:
    def __init__(self, lease_s: float, host: str) -> None:
        self._beat_s, self._host = beat_s(lease_s), host
        self.run, self.linked = "", False
        self.confirmed_s = -math.inf  # when the last heartbeat that came back was sent
        self.rival: str | None = None  # the host of another that is in charge
        self._number = 0
        self._sent: deque[tuple[int, float]] = deque(maxlen=MOST_UNECHOED)
        self._linked_s = self._active_s = self.due_s = math.inf
        self._said_s = -math.inf
        self._since = 0
        self._last_run = self._gone_run = ""  # by the broker's memory
        self._other: DispatcherStatus | None = None

    @property
    def is_active(self) -> bool:
        return self._active_s < math.inf and not self.rival

    @property
    def has_caught_up(self) -> bool:
        """With all that the broker had kept, since that comes before the first echo."""
        return self.confirmed_s >= self._linked_s

    def link(self, up: bool, run: str, now_s: float) -> None:
        self.run, self.linked = run, up
        self._linked_s = self.due_s = now_s if up else math.inf
        self._last_run = self._gone_run = ""
        self._sent.clear()

    def hurry(self, now_s: float) -> None:
        if self.linked:
            self.due_s = min(self.due_s, max(now_s, self._said_s + ANSWER_AFTER_S))

    def beat(self, now_s: float, shares: Shares, rovers: dict[str, RoverNews]) -> DispatcherStatus:
        self._number, self._said_s = self._number + 1, now_s
        self._sent.append((self._number, now_s))
        self.due_s = now_s + (self._beat_s if self.is_active else ASK_EVERY_S)
        return DispatcherStatus(
            run=self.run,
            number=self._number,
            host=self._host,
            active_s=round(now_s - self._active_s, 1) if self.is_active else None,
            since=self._since,
            shares=shares.number,
            digest=shares.digest,
            rovers=rovers,
        )

    def hear_will(self, run: str) -> None:
        self._gone_run = run

    def hear(self, status: DispatcherStatus, retained: bool, shares: int, now_s: float) -> None:
        if retained:
            self._last_run = status.run if status.run != self.run else ""
        elif status.run != self.run:
            self._hear_another(status, now_s)
        elif not (self._sent and self._sent[0][0] <= status.number <= self._number):
            self.hurry(now_s)  # an old one, or a forged one, which must not stay retained
        else:
            while self._sent and self._sent[0][0] <= status.number:
                self.confirmed_s = self._sent.popleft()[1]
            listen_s = LISTEN_S if self._last_run in ("", self._gone_run) else LISTEN_IN_DOUBT_S
            if self._active_s == math.inf and self.confirmed_s >= self._linked_s + listen_s:
                self._active_s, self._since, self.due_s = now_s, shares, now_s

    def _hear_another(self, status: DispatcherStatus, now_s: float) -> None:
        """One message may be an old one, sent again. A dispatcher that is there answers."""
        before, self._other = self._other, status
        answers = before and before.run == status.run and before.number < status.number
        is_senior = not self.is_active or (status.since, status.run) < (self._since, self.run)
        if answers and status.active_s is not None and is_senior:
            self.rival = status.host
        self.hurry(now_s)
