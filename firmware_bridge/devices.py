"""What the rig asks of its devices. Any method may raise DeviceError."""

import math
from typing import Protocol, runtime_checkable

from firmware_bridge.gnss.corrections import Corrections
from firmware_bridge.pose import Observation, Pose, Uncertainty
from firmware_bridge.scan import Revolution

Wheels = tuple[float, float]  # left, right
STILL: Wheels = (0.0, 0.0)


def rolled_between(before_m: Wheels, after_m: Wheels) -> Wheels:
    return after_m[0] - before_m[0], after_m[1] - before_m[1]


class Drive(Protocol):
    """What every drive does. It may also have any of the abilities that follow."""

    @property
    def resolution_m(self) -> float:
        """The least travel of a wheel that it can measure."""

    @property
    def lag_s(self) -> float:
        """How late its readings may follow a change of speed."""

    def connect(self, now_s: float) -> None:
        """Open, or reopen, the link, with the wheels stopped and the watchdog set."""

    def travelled_m(self, now_s: float) -> Wheels:
        """How far each side has rolled since the first connection."""

    def set_speeds(self, speeds_mps: Wheels) -> None: ...

    def halt(self) -> None:
        """Take the power off the motors at once. One that then coasts may use them to brake."""

    def close(self) -> None: ...


@runtime_checkable
class Counters(Protocol):
    """A drive whose counts of travel outlive the controller, though not a loss of its own power."""

    @property
    def restarts(self) -> int:
        """How often, since the first connection, it has been found to have lost power."""

    @property
    def jumps(self) -> int:
        """How often its count has changed by more than a wheel can roll."""

    @property
    def counts(self) -> tuple[int, int] | None:
        """At the last reading."""

    def rolled_since(self, counts: tuple[int, int]) -> Wheels | None:
        """From an earlier run's `counts` to the first connection; None if it has restarted."""


@runtime_checkable
class BatterySensor(Protocol):
    def read_battery_v(self) -> float | None: ...


@runtime_checkable
class SharedControl(Protocol):
    """A drive that a person can take over, as by radio."""

    def take_back(self) -> None:
        """End a person's takeover."""

    def overrule(self) -> None:
        """Have the next halt, and that alone, stop even a person who has taken over."""


@runtime_checkable
class NeedsPolling(Protocol):
    @property
    def longest_tick_s(self) -> float:
        """How long it may be left without a reading, even at rest."""


@runtime_checkable
class TakesCorrections(Protocol):
    """A drive with a GNSS receiver of its own."""

    @property
    def corrections_age_s(self) -> float | None: ...

    def feed_from(self, corrections: Corrections) -> None: ...


@runtime_checkable
class SpeedLoop(Protocol):
    """A drive that regulates each side by its encoder, and so runs away if that dies."""

    @property
    def runaway_mps2(self) -> float:
        """How fast such a side then gathers speed."""

    @property
    def most_owed_m(self) -> float:
        """How far a side may have to fall behind, before the loop has tried all that it can."""

    @property
    def warning(self) -> str:
        """What it says of itself that may explain a stall, if anything."""

    def efforts(self) -> Wheels:
        """Each side's share of the most power that the loop will give; 0 if it cannot tell."""


class Positioning(Protocol):
    """What tells the pose. The defaults suit one that has no outside source to look after."""

    pose: Pose
    longest_tick_s: float = math.inf
    mends_m: float = 0.0  # it puts so large an error of position right by itself

    @property
    def uncertainty(self) -> Uncertainty: ...

    def update(self, travelled_m: Wheels, now_s: float) -> None: ...

    def locate(self, pose: Pose) -> None: ...

    @property
    def state(self) -> str:
        """What a person should know of its sources, if anything."""
        return ""

    @property
    def corrections_age_s(self) -> float | None:
        return None

    def observe(self, observation: Observation) -> bool:
        """Whether it takes such a pose from outside."""
        return False

    def distrust_the_wheels(self) -> None:
        """The rover may have moved in a way that they did not count."""
        return


class Lidar(Protocol):
    """A lidar that turns in a level plane."""

    @property
    def complaint(self) -> str:
        """Why the last reading gave no revolution, as words that follow "the lidar"."""

    def connect(self) -> None:
        """Open, or reopen, the link."""

    def read(self, now_s: float) -> Revolution | None:
        """The last whole turn, if any of it is new. It never waits."""

    def close(self) -> None: ...


class Turret(Protocol):
    """Angles are anticlockwise from the rover's nose."""

    def nearest_deg(self, angle_deg: float) -> float:
        """The closest angle that it can take."""

    def aim(self, angle_deg: float, now_s: float) -> None: ...

    def unsettled_s(self, now_s: float) -> float:
        """How long until it surely stands still."""

    def close(self) -> None: ...


class Transmitter(Protocol):
    @property
    def is_on(self) -> bool: ...

    def has_lapsed(self, now_s: float) -> bool:
        """It is switched on, but the keep-alive may have run out."""

    def keep_on(self, now_s: float) -> None:
        """Switch it on, and give the keep-alive one pulse."""

    def switch_off(self) -> None: ...

    def close(self) -> None: ...
