"""The transmitter's two lines: enable, where high is on, and the keep-alive's pulses.

Only the control loop may pulse: a thread or a timer would keep the beam on after a hang.
"""

from collections.abc import Callable

from gpiozero import DigitalOutputDevice

from firmware_bridge.pins import Pins

KEEPALIVE_S = 0.35  # the monostable's nominal time
BRIDGED_S = 0.3  # the longest gap that it surely bridges, with parts that are 10% out


class TransmitterLines:
    """With a `clock`, it also notices a hang that began after the tick did."""

    def __init__(
        self,
        pins: Pins,
        enable_pin: int,
        keepalive_pin: int,
        clock: Callable[[], float] | None = None,
    ) -> None:
        self._enable = pins.claim(DigitalOutputDevice, enable_pin, initial_value=False)
        try:
            self._keepalive = pins.claim(DigitalOutputDevice, keepalive_pin, initial_value=False)
        except BaseException:
            self._enable.close()
            raise
        self._clock = clock
        self._fed_s = 0.0
        self.is_on = False

    def has_lapsed(self, now_s: float) -> bool:
        return self.is_on and self._time_s(now_s) - self._fed_s > BRIDGED_S

    def keep_on(self, now_s: float) -> None:
        self._fed_s = self._time_s(now_s)
        if not self.is_on:
            self.is_on = self._enable.pin.state = True
        line = self._keepalive.pin
        line.state = True
        line.state = False

    def switch_off(self) -> None:
        if self.is_on and not self._enable.closed:
            self._enable.pin.state = False
        self.is_on = False

    def close(self) -> None:
        self.switch_off()
        self._enable.close()
        self._keepalive.close()

    def _time_s(self, now_s: float) -> float:
        return self._clock() if self._clock else now_s
