"""How much of its rounds or its time a search has used."""

import math
import time
from collections.abc import Iterator

from planner.search import Search

# Without a limit of either kind.
FIRST_ROUNDS, ROUNDS_A_NODE, MOST_ROUNDS = 100, 4, 3000
# With a time limit alone. By then a search has stopped gaining.
ENOUGH_A_NODE = 100
SPARE = 0.015  # of the time, against a busy machine
SLOW_ROUND = 1.5  # times the slowest of the same kind so far


class Budget:
    """Given rounds, progress is counted in them alone, and a time limit only cuts them short."""

    def __init__(self, search: Search, nodes: int) -> None:
        self._timed = search.rounds is None and math.isfinite(search.deadline_s)
        if search.rounds is not None:
            self._rounds = search.rounds
        elif self._timed:
            self._rounds = ENOUGH_A_NODE * nodes
        else:
            self._rounds = min(FIRST_ROUNDS + ROUNDS_A_NODE * nodes, MOST_ROUNDS)
        self._began_s = time.monotonic()
        self._deadline_s = search.within(1 - SPARE).deadline_s
        self._done = 0.0
        self.progress = float(not self._rounds)
        self.kept_s = 0.0  # for finishing
        self.end_s = self._deadline_s  # when the step in hand must be over

    def affords(self, seconds: float) -> bool:
        """Whether a round is left, and so much time."""
        return self.progress < 1 and time.monotonic() + seconds < self._deadline_s - self.kept_s

    def steps(self, until: float, first_s: float, rounds: float = 1) -> Iterator[float]:
        """One for each step that fits before this share of the whole: how far those have come.

        A step counts as so many `rounds`, and the first is expected to take `first_s`.
        """
        begun, slowest_s, last_s = None, 0.0, None
        while True:
            now_s, self.end_s = time.monotonic(), self._deadline_s - self.kept_s
            slowest_s = slowest_s if last_s is None else max(slowest_s, now_s - last_s)
            timed = (now_s - self._began_s) / max(self.end_s - self._began_s, 1e-9) * self._timed
            spent = self._done >= self._rounds or now_s >= self.end_s
            self.progress = 1.0 if spent else max(self._done / self._rounds, timed)
            next_s = first_s if last_s is None else SLOW_ROUND * slowest_s
            if self.progress >= until or now_s + next_s >= self.end_s:
                return
            begun, last_s = self.progress if begun is None else begun, now_s
            self._done += rounds
            yield (self.progress - begun) / (until - begun)
