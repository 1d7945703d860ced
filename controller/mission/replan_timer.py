"""When to plan again: once for a burst of changes, and never so often that no work gets done."""

import math

from controller.units import counted

LEAST_BACKOFF_S = 1.0
LONGEST_BACKOFF_S = 600.0
CALM_S = 60.0  # this long without a change, and the stream is over
FIRST_RETRY_S = 5.0


class ReplanTimer:
    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self.due_s = math.inf
        self.ordered = False  # the rover is to stand and plan now, whatever it is doing
        self.hurried = False  # no back-off delays it
        self._reason = ""
        self._changes = 0
        self._backoff_s = 0.0
        self._not_before_s = -math.inf
        self._retry_s = FIRST_RETRY_S

    @property
    def pending(self) -> bool:
        return self.due_s < math.inf

    def note(self, reason: str, now_s: float) -> None:
        """The wait runs from the first change, so that later ones cannot put it off for ever."""
        self._changes += 1
        if not self.pending:
            if now_s > self._not_before_s + max(self._backoff_s, CALM_S):
                self._backoff_s = 0.0
            self.due_s, self._reason = max(now_s + self._settle_s, self._not_before_s), reason

    def hurry(self, reason: str, due_s: float) -> None:
        self._changes += 1
        if not (self.ordered or self.hurried):
            self._reason = reason
        self.due_s, self.hurried = min(self.due_s, due_s), True

    def order(self, reason: str, now_s: float) -> None:
        self.due_s, self._reason, self._changes, self.ordered = now_s, reason, 1, True

    def take(self) -> str:
        """Start afresh, and say what was noted."""
        others = self._changes - 1
        more = f", and {counted(others, 'more change')}" if others > 0 else ""
        self.due_s, self._changes, self.ordered, self.hurried = math.inf, 0, False, False
        return self._reason + more

    def planned(self, now_s: float) -> None:
        """Each plan that follows another with no beam finished is left in force twice as long."""
        self._back_off(now_s + self._backoff_s)
        self._backoff_s = min(
            max(2 * self._backoff_s, self._settle_s, LEAST_BACKOFF_S), LONGEST_BACKOFF_S
        )
        self._retry_s = FIRST_RETRY_S

    def failed(self, now_s: float) -> None:
        self.note("the last attempt to plan failed", now_s)
        self._back_off(now_s + self._retry_s)
        self._retry_s = min(2 * self._retry_s, LONGEST_BACKOFF_S)

    def progressed(self, now_s: float) -> None:
        self._backoff_s, self._not_before_s = 0.0, now_s
        if self.pending:
            self.due_s = min(self.due_s, now_s + self._settle_s)

    def _back_off(self, until_s: float) -> None:
        self._not_before_s = until_s
        if not (self.ordered or self.hurried):
            self.due_s = max(self.due_s, until_s)
