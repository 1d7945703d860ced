"""The conversation with the autopilot: what it streams, and questions that wait for an answer."""

import math
from collections import deque
from collections.abc import Callable, Iterable

from firmware_bridge.ardupilot.codec import ONBOARD_COMPUTER, REQUEST, Codec, Message
from firmware_bridge.errors import DeviceError, LinkLostError
from firmware_bridge.serial_line import SerialLine, listen

TRIES = 3
ANSWER_S = 0.15
REASON_S = 0.5  # the text that explains a refusal may follow it
HEARTBEAT_S = 0.5  # for each try; unasked, one comes every second
ARDUPILOT, ROVER = 3, 10
WARNING = 4  # a text's severity; less is worse


class RefusalError(DeviceError):
    """The autopilot has answered a command with a no."""


class Link:
    def __init__(self, line: SerialLine) -> None:
        self.codec = Codec()
        self.line = line
        self.latest: dict[str, Message] = {}  # by the name of its type
        self.news: set[str] = set()  # the types heard since its owner last cleared this
        self.heartbeats: deque[Message] = deque(maxlen=256)  # likewise
        self.stations: set[int] = set()  # likewise: the system ids of others on the link
        self.warnings: deque[str] = deque(maxlen=8)
        self._values: dict[str, float] = {}
        self._results: dict[int, int] = {}

    def open(self) -> None:
        """Find the autopilot."""
        self.line.open()
        self.codec.forget_input()
        self.codec.autopilot = (0, 0)
        self.latest.clear()
        self._ask(self.codec.command(REQUEST, 0), lambda: "HEARTBEAT" in self.latest, HEARTBEAT_S)
        if "HEARTBEAT" not in self.latest:
            raise LinkLostError(
                f"no ArduPilot answers on {self.line.path}: check its power, and that its"
                " SERIALn_PROTOCOL is 2 and its SERIALn_BAUD is [drive] baud"
            )
        if (kind := self.latest["HEARTBEAT"].type) != ROVER:
            self.line.close()  # to a copter, the number of Hold means Guided
            raise DeviceError(
                f"the autopilot's vehicle type is {kind}, not a ground rover's {ROVER}"
            )

    def catch_up(self) -> None:
        while data := self.line.waiting():
            self._take(data)

    def parameters(self, names: Iterable[str]) -> dict[str, float]:
        """Those that it has. It answers in order, and passes over a name that it does not know."""
        self._values = {}
        *others, last = names
        for _ in range(TRIES):  # so that a lost answer is not taken for an absent parameter
            known = self._values.pop(last, None)
            asked = [name for name in others if name not in self._values]
            self.line.send(b"".join(map(self.codec.ask_parameter, (*asked, last))))
            if not self._wait(lambda: last in self._values, HEARTBEAT_S) and known is not None:
                self._values[last] = known
        return self._values

    def command(
        self, job: str, number: int, first: float, second: float = 0, patience_s: float = ANSWER_S
    ) -> None:
        self._results.pop(number, None)
        self.warnings.clear()
        request = self.codec.command(number, first, second)
        if not self._ask(request, lambda: number in self._results, patience_s):
            raise LinkLostError(
                f"the autopilot on {self.line.path} does not answer when told to {job}"
            )
        if result := self._results[number]:
            self.await_warning()
            reason = "; ".join(self.warnings) or f"it gives no reason but result {result}"
            raise RefusalError(f"the autopilot refuses to {job}: {reason}")

    def await_warning(self) -> None:
        if not self.warnings:
            self._wait(lambda: bool(self.warnings), REASON_S)

    def fetch(self, name: str, number: int) -> None:
        """Have a message sent at once, rather than when its stream is next due."""
        self._ask(self.codec.command(REQUEST, number), lambda: name in self.latest, ANSWER_S)

    def _ask(self, request: bytes, answered: Callable[[], bool], patience_s: float) -> bool:
        for _ in range(TRIES):
            self.line.send(request)
            if self._wait(answered, patience_s):
                return True
            self.codec.forget_input()  # a corrupt length leaves the parser waiting for more
        return False

    def _wait(self, done: Callable[[], bool], patience_s: float) -> bool:
        for data in listen(self.line, patience_s):
            self._take(data)
            if done():
                return True
        return False

    def _take(self, data: bytes) -> None:
        for message in self.codec.decode(data):
            name, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
            if name == "HEARTBEAT" and message.autopilot == ARDUPILOT:
                if self.codec.autopilot == (0, 0):
                    self.codec.autopilot = sender
            elif name == "HEARTBEAT" and sender[1] != ONBOARD_COMPUTER:
                self.stations.add(sender[0])  # the autopilot passes on what its other ports hear
            if sender == self.codec.autopilot:
                self._keep(name, message)

    def _keep(self, name: str, message: Message) -> None:
        if name == "HEARTBEAT":
            self.heartbeats.append(message)
        elif name == "COMMAND_ACK":
            self._results[message.command] = message.result
        elif name == "PARAM_VALUE" and math.isfinite(message.param_value):
            self._values[message.param_id] = message.param_value
        elif name == "STATUSTEXT" and message.severity <= WARNING:
            if message.chunk_seq and self.warnings:  # the rest of a long one
                self.warnings[-1] += message.text
            elif message.text not in self.warnings:
                self.warnings.append(message.text)
        elif name == "BATTERY_STATUS" and message.id:
            return  # the first battery is the drive's
        self.latest[name] = message
        self.news.add(name)
