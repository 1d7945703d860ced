"""Tells a late jog by the rover's own clock alone.

The reply to each jog has a ticket, and a jog must bring a recent one back. So the time counts
wherever it was spent: on the network, in the broker or in the inbox. No ticket outlasts a restart.
"""

import secrets
from collections import deque
from dataclasses import dataclass

from controller.mission.actions import Answer

VALID_S = 0.5
MOST_KEPT = 1000
LATE = f"ignored as late: a jog needs the ticket of a reply that is under {VALID_S:g} s old"


@dataclass(frozen=True)
class JogAnswer(Answer):
    ticket: str


class Tickets:
    def __init__(self) -> None:
        self._issued: deque[tuple[str, float]] = deque(maxlen=MOST_KEPT)

    def issue(self, now_s: float) -> str:
        self._issued.append((ticket := secrets.token_hex(6), now_s))
        return ticket

    def is_valid(self, ticket: str, now_s: float) -> bool:
        return any(it == ticket and now_s - issued_s <= VALID_S for it, issued_s in self._issued)
