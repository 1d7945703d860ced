"""The e-stop button, the inhibit input, the dock's contact and the bumper."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass

from firmware_bridge.pins import Pins


@dataclass(frozen=True)
class Inputs:
    estop: bool = False
    inhibit: bool = False
    docked: bool | None = None  # None without a dock pin
    bumper: bool = False


@dataclass(frozen=True)
class Wiring:
    pin: int
    active_high: bool
    pull_up: bool = True


class Switch:
    """Its edges come on gpiozero's thread, which only counts them and rings."""

    def __init__(self, pins: Pins, wiring: Wiring, ring: Callable[[], None]) -> None:
        self._active_high, self._ring = wiring.active_high, ring
        self._presses = self._presses_taken = 0
        self._device = pins.claim_input(wiring.pin, wiring.pull_up, not wiring.active_high)
        # To gpiozero, an input is active while it is driven against its pull.
        same = wiring.active_high != wiring.pull_up
        self._device.when_activated = self._pressed if same else self._released
        self._device.when_deactivated = self._released if same else self._pressed

    @property
    def active(self) -> bool:
        return bool(self._device.pin.state) == self._active_high

    @property
    def pending(self) -> bool:
        return self._presses != self._presses_taken or self.active

    def take(self) -> bool:
        """Whether it is active, or has been since the last call."""
        presses, taken = self._presses, self._presses_taken
        self._presses_taken = presses
        if self.active:
            return True
        if presses != taken:
            self._ring()  # its release is news too
        return presses != taken

    def close(self) -> None:
        self._device.close()

    def _pressed(self) -> None:
        self._presses += 1
        self._ring()

    def _released(self) -> None:
        self._ring()


class Switches:
    def __init__(
        self,
        pins: Pins,
        ring: Callable[[], None],
        *,
        estop: Wiring | None = None,
        inhibit: Wiring | None = None,
        dock: Wiring | None = None,
        bumper: Wiring | None = None,
    ) -> None:
        with ExitStack() as stack:

            def claim(wiring: Wiring | None) -> Switch | None:
                return stack.enter_context(closing(Switch(pins, wiring, ring))) if wiring else None

            self._estop, self._inhibit, self._dock = claim(estop), claim(inhibit), claim(dock)
            self._bumper = claim(bumper)
            self._claimed = stack.pop_all()

    @property
    def holding(self) -> bool:
        """The e-stop or the inhibit is active, or was and `read` has yet to say so."""
        estop, inhibit = self._estop, self._inhibit
        return (estop is not None and estop.pending) or (inhibit is not None and inhibit.pending)

    @property
    def bumping(self) -> bool:
        """The bumper is pressed, or was and `read` has yet to say so."""
        return self._bumper is not None and self._bumper.pending

    def read(self) -> Inputs:
        return Inputs(
            estop=self._estop is not None and self._estop.take(),
            inhibit=self._inhibit is not None and self._inhibit.take(),
            docked=self._dock.active if self._dock else None,
            bumper=self._bumper is not None and self._bumper.take(),
        )

    def close(self) -> None:
        self._estop = self._inhibit = self._dock = self._bumper = None
        self._claimed.close()
