"""Tells a late jog by the rover's own clock alone.

The reply to each jog has a ticket, and a jog must bring a recent one back. So the time counts
wherever it was spent: on the network, in the broker or in the inbox. No ticket outlasts a restart.
The map does the same for its other commands, with a ticket in each update of the page.
"""

import math
import secrets
from collections import deque
from dataclasses import dataclass

from controller.mission.actions import Answer

VALID_S = 0.5
MOST_KEPT = 1000
LATE = f"ignored as late: a jog needs the ticket of a reply that is under {VALID_S:g} s old"
LAPSED = "it came too late, and was not carried out"


@dataclass(frozen=True)
class JogAnswer(Answer):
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
