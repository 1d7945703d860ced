"""Asks the board for its feedback."""

from collections.abc import Callable, Iterator

from firmware_bridge.errors import LinkLostError
from firmware_bridge.serial_line import SerialLine, listen
from firmware_bridge.waveshare import codec

TRIES = 4
ANSWER_S = 0.06
SET_UP_S = 1.0  # it looks through its flash
LONGEST_LINE = 1024


class Link:
    """Retries keep the loop from an e-stop, so `on_silence` is called before each."""

    def __init__(
        self, line: SerialLine, model: codec.Model | None, on_silence: Callable[[], None]
    ) -> None:
        self.line = line
        self._model, self._on_silence = model, on_silence

    def open(self, patience_s: float) -> None:
        try:
            self.line.waiting()
        except LinkLostError:  # only then, since opening a USB port may restart the board
            self.line.open()
        self.line.send(codec.halt())
        if not any(self.answers(max(TRIES, round(patience_s / ANSWER_S)))):
            raise self.silence()
        self._set_up()

    def answers(self, tries: int = TRIES) -> Iterator[codec.Feedback]:
        """One for each try that gets one."""
        if self.line.waiting().count(b"odl") > 2:  # it streams, as it does when it has restarted
            self._set_up()
        for _ in range(tries):
            if feedback := self._ask(b"", ANSWER_S):
                yield feedback
            else:
                self._on_silence()

    def silence(self) -> LinkLostError:
        return LinkLostError(
            f"the Waveshare board on {self.line.path} does not answer: check its power, and that"
            f" it runs the ugv_base_ros firmware at {self.line.baud} baud"
        )

    def _set_up(self) -> None:
        if not any(self._ask(codec.set_up(self._model), SET_UP_S) for _ in range(2)):
            raise self.silence()

    def _ask(self, first: bytes, patience_s: float) -> codec.Feedback | None:
        self.line.discard()
        self.line.send(first + codec.ASK)
        rest = b""
        for data in listen(self.line, patience_s):
            *lines, rest = (rest[-LONGEST_LINE:] + data).split(b"\n")
            for line in reversed(lines):
                if feedback := codec.decode(line):
                    return feedback
        return None
