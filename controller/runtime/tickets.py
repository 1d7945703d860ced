"""Tells a late command by the receiver's own clock alone.

The receiver issues a ticket, and a command must bring a recent one back. So the time counts
wherever it was spent: on the network, in the broker or in the inbox. No ticket outlasts a restart.
A jog's ticket is in the reply to a jog, and the map's is in each update of the page. Any other
sender gets one in the reply to `status`, and says in `valid_s` how long it will wait.
"""

import math
import secrets
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from controller.mission.actions import Answer

VALID_S = 0.5
MOST_KEPT = 1000
LATE = f"ignored as late: a jog needs the ticket of a reply that is under {VALID_S:g} s old"
LAPSED = "it came too late, and was not carried out"
OVERTAKEN = "a later command overtook it, so it was not carried out"
STOPS = ("estop", "pause")  # a sender does not hold these back for a ticket
MAY_FOLLOW_A_STOP = ("status", "forget", "reload", "clear", *STOPS)


@dataclass(frozen=True)
class TicketAnswer(Answer):
    ticket: str


class Tickets:
    def __init__(self) -> None:
        self._issued: deque[tuple[str, float]] = deque(maxlen=MOST_KEPT)

    def issue(self, now_s: float) -> str:
        self._issued.append((ticket := secrets.token_hex(6), now_s))
        return ticket

    def issued_s(self, ticket: str) -> float:
        """Long ago, if it is not one of the latest."""
        return next((at_s for it, at_s in self._issued if it == ticket), -math.inf)

    def is_valid(self, ticket: str, now_s: float) -> bool:
        return now_s - self.issued_s(ticket) <= VALID_S


class CommandTickets:
    """For commands with `valid_s`. Give it the network's clock, which runs at the sender's rate."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._tickets = clock, Tickets()
        self._since_the_stop: deque[str] = deque(maxlen=MOST_KEPT)

    def issue(self) -> str:
        self._since_the_stop.append(ticket := self._tickets.issue(self._clock()))
        return ticket

    def note_stop(self) -> None:
        """A command that has waited for its ticket is older than the stop, and must not undo it."""
        self._since_the_stop.clear()

    def lapses_s(self, ticket: str, valid_s: float) -> float:
        return self._tickets.issued_s(ticket) + valid_s

    def objection(self, name: object, ticket: str, valid_s: float) -> str | None:
        if self._clock() > self.lapses_s(ticket, valid_s):
            return LAPSED
        return None if name in MAY_FOLLOW_A_STOP or ticket in self._since_the_stop else OVERTAKEN
