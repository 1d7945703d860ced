"""The rover's heartbeat, and the lease that its echo renews.

The broker sends each claim back to its rover. That shows that the others can have heard it, and
that the rover has itself heard every claim which reached the broker first.
"""

import dataclasses
import math
from collections import deque

from controller.mission import actions as do
from controller.mission.machine import Machine
from controller.mission.peers.messages import Claim, Gone, Silent
from controller.mission.peers.roster import Roster, beat_s

OWN_SHARE = 0.8  # of the lease: the rover lets go well before the dispatcher counts on that
ECHO_WITHIN_S = 5.0
MOST_UNECHOED = 50
MOST_EPOCHS = 10**9  # no rover has started so often


class Lease:
    def __init__(self, lease_s: float, machine: Machine, roster: Roster) -> None:
        self.lease_s, self._machine, self._roster = lease_s, machine, roster
        self.run, self.epoch, self.number = "", 1, 0
        self.id = 0
        self.linked = False
        self.echoed = 0  # the number of the last claim that has come back
        self.ends_s = math.inf  # infinite while it has none
        self._sent: deque[tuple[int, float]] = deque(maxlen=MOST_UNECHOED)
        self._said: Claim | None = None  # on this connection
        self._beat_s = -math.inf
        self._silent: Silent | None = None
        self._silent_version = -1

    @property
    def is_held(self) -> bool:
        return self.ends_s < math.inf

    @property
    def is_heard(self) -> bool:
        """As far as it can tell, the broker passes its claims on."""
        overdue = self._sent and self._machine.now_s >= self._sent[0][1] + ECHO_WITHIN_S
        return self.linked and not overdue

    @property
    def wake_s(self) -> float:
        beat_s = min(self._beat_s, self._roster.gathered_s) if self._said else math.inf
        overdue_s = self._sent[0][1] + ECHO_WITHIN_S if self._sent and self.is_heard else math.inf
        return min(self.ends_s, overdue_s, self._beat_s if self._sent and self._said else beat_s)

    def link(self, up: bool, run: str) -> None:
        self.linked, self.run, self._said, self._silent = up, run, None, None
        self._sent.clear()

    def hurry(self) -> None:
        self._beat_s = -math.inf

    def has_run_out(self) -> bool:
        """True once for each lease."""
        if over := self._machine.now_s >= self.ends_s:
            self.id, self.ends_s = self.id + 1, math.inf
            self.hurry()
        return over

    def say(self, claim: Claim) -> None:
        """If it is news, or a heartbeat is due."""
        machine, roster = self._machine, self._roster
        if not self.linked:
            return
        if self._silent is None or roster.version != self._silent_version:
            self._silent_version = roster.version
            if (silent := roster.silent) != self._silent:
                self._silent = silent
                machine.ask(do.Tell(silent))
        if not self._said:
            machine.ask(do.Tell(Gone("")))
        gathered = machine.now_s >= roster.gathered_s and not self._sent
        is_news = claim is not self._said and claim != self._said
        if is_news or machine.now_s >= self._beat_s or gathered:
            self._said, self.number = claim, self.number + 1
            self._beat_s = machine.now_s + beat_s(self.lease_s)
            if len(self._sent) < MOST_UNECHOED:
                self._sent.append((self.number, machine.now_s))
            own = {"run": self.run, "epoch": self.epoch, "number": self.number, "lease": self.id}
            machine.ask(do.Tell(dataclasses.replace(claim, **own)))  # type: ignore[arg-type]

    def hear_own(self, claim: Claim, live: bool) -> None:
        if claim.run != self.run:
            if (
                not live and 0 <= claim.epoch - self.epoch < MOST_EPOCHS
            ):  # its journal has been lost
                self.epoch, self.id = claim.epoch + 1, max(self.id, claim.lease % MOST_EPOCHS)
                self.hurry()
            return
        sent_s = None
        while live and self._sent and self._sent[0][0] <= claim.number:
            sent_s = self._sent.popleft()[1]
        if sent_s is not None:
            self.echoed = claim.number
            self._roster.confirm(sent_s)
            if claim.lease == self.id:
                self.ends_s = sent_s + OWN_SHARE * self.lease_s
