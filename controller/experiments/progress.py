"""How far an experiment has come, on standard error."""

import sys
import time

from controller.units import duration

LOGGED_STEPS = 20  # lines in all, where there is no terminal to redraw one on


class Progress:
    def __init__(self, total: int, done: int) -> None:
        self._total, self._done, self._before = total, done, done
        self._started_s = time.monotonic()
        self._live = sys.stderr.isatty()
        self._show("")

    def advance(self) -> None:
        step = self._done * LOGGED_STEPS // self._total
        self._done += 1
        if self._live or self._done * LOGGED_STEPS // self._total > step:
            each_s = (time.monotonic() - self._started_s) / (self._done - self._before)
            left_s = each_s * (self._total - self._done)
            self._show(f", about {duration(left_s)} left" if left_s else "")

    def close(self) -> None:
        if self._live:
            print(file=sys.stderr)

    def _show(self, ending: str) -> None:
        line = f"{self._done} of {self._total} trials done{ending}"
        print(f"\r{line}\x1b[K" if self._live else line + "\n", end="", file=sys.stderr, flush=True)
