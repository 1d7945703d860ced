"""Questions and answers at a terminal, during which the devices are never left unwatched."""

import os
import re
import select
import sys
import termios
import textwrap
import time
from collections.abc import Callable
from typing import TypeVar

from controller.errors import RunError
from controller.runtime.process import StopRequest

TICK_S = 0.05
WIDTH = 79
NUMBER = r"(\d{1,9}(?:[.,]\d*)?|[.,]\d+)"

T = TypeVar("T")


class Terminal:
    """It writes to standard error, which leaves standard output to the result."""

    def __init__(self, stop: StopRequest) -> None:
        self._stop = stop
        self._typed = b""

    @property
    def now_s(self) -> float:
        return time.monotonic()

    def show(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)

    def line(self, wait_s: float) -> str | None:
        """The next line, if one is typed in time. A signal, or the end of the input, raises."""
        if b"\n" not in self._typed and select.select([sys.stdin], [], [], wait_s)[0]:
            try:
                more = os.read(sys.stdin.fileno(), 4096)
            except OSError:  # the terminal has gone
                more = b""
            if not (more or self._typed or self._stop.signal):
                raise RunError("the input ended, so the calibration is abandoned")
            self._typed += more or b"\n"
        self._heed_signals()
        if b"\n" not in self._typed:
            return None
        line, _, self._typed = self._typed.partition(b"\n")
        return line.decode(errors="replace").strip().casefold()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)
        self._heed_signals()

    def forget_typing(self) -> None:
        """What was typed ahead of a question at a terminal is no answer to it."""
        if sys.stdin.isatty():
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
            self._typed = b""

    def _heed_signals(self) -> None:
        if self._stop.signal:
            raise KeyboardInterrupt


class Dialogue:
    """`watch` gets the time in every tick, and raises to end the step."""

    def __init__(self, terminal: Terminal, watch: Callable[[float], None]) -> None:
        self._terminal, self._watch = terminal, watch

    def say(self, text: str) -> None:
        self._terminal.show(f"\n{textwrap.fill(text, WIDTH)}\n")

    def tick(self) -> None:
        self._terminal.sleep(TICK_S)
        self._watch(self._terminal.now_s)

    def listen(self) -> str | None:
        """One tick, cut short by a line."""
        line = self._terminal.line(TICK_S)
        self._watch(self._terminal.now_s)
        return line

    def ask(self, prompt: str, parse: Callable[[str], T]) -> T:
        """Until `parse` takes the answer. Its ValueError tells what is wanted."""
        while True:
            self._terminal.show(f"{prompt}: ")
            while (line := self.listen()) is None:
                pass
            try:
                return parse(line)
            except ValueError as error:
                self._terminal.show(f"{error}\n")

    def wait(self, text: str) -> None:
        self.say(text)
        self.ask("Then press Enter", str)

    def confirm(self, warning: str) -> None:
        """Returns only on a yes."""
        self.say(warning)
        self._terminal.forget_typing()
        if not self.agrees("Go ahead?"):
            raise RunError("the calibration is abandoned")

    def agrees(self, question: str) -> bool:
        return self.ask(f"{question} (yes/no)", _yes)

    def metres(self, prompt: str, least_m: float, most_m: float) -> float:
        def parse(line: str) -> float:
            match = re.fullmatch(rf"{NUMBER} *m?", line)
            if not (match and least_m <= number(match[1]) <= most_m):
                raise ValueError(f"Give a number of metres, from {least_m:.2g} to {most_m:.3g}.")
            return number(match[1])

        return self.ask(f"{prompt}, in metres", parse)

    def degrees(self, prompt: str) -> float:
        """Anticlockwise. It is typed with its side, so that nobody can mistake the sign."""
        return self.ask(f"{prompt} (as 0, 35 left or 90 right)", _angle_deg)


def number(text: str) -> float:
    return float(text.replace(",", "."))


def _yes(line: str) -> bool:
    if line not in ("y", "yes", "n", "no"):
        raise ValueError("Type yes or no.")
    return line.startswith("y")


def _angle_deg(line: str) -> float:
    match = re.fullmatch(rf"{NUMBER} *(?:°|deg|degrees)? *(l|left|r|right)?", line)
    if not match or (size_deg := number(match[1])) > 180 or not (match[2] or size_deg % 180 == 0):
        raise ValueError("Give the degrees, up to 180, and then left or right.")
    return -size_deg if match[2] in ("r", "right") else size_deg
