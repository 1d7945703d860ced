"""A Waveshare UGV as a Drive."""

import math
from collections.abc import Callable

from firmware_bridge.devices import STILL, Wheels
from firmware_bridge.errors import DeviceError, LinkLostError, StalePoseError
from firmware_bridge.waveshare import codec
from firmware_bridge.waveshare.link import Link
from firmware_bridge.waveshare.odometer import Odometer
from firmware_bridge.waveshare.speed_loop import SideLoop, dithered

BOOT_S = 20.0  # opening the port may restart it, and it then looks for its Wi-Fi
DOUBTED_CM = 0.9  # a count this far from the expected one is asked for again
AGREED_CM = 3  # at rest, between two answers in a row
ANSWERS_APART_S = 0.05
JUMP_MPS = 4.0  # no wheel turns so fast, pushed or driven
SLACK_CM = 10.0
COUNTS_PER_CM = 100  # in a checkpoint


class Waveshare:
    resolution_m = 0.01
    lag_s = 0.5
    runaway_mps2 = 2.0
    most_owed_m = 0.15  # its efforts tell of a stall sooner
    warning = ""

    def __init__(self, link: Link, top_mps: float, clock: Callable[[], float]) -> None:
        self._link, self._clock = link, clock
        self._loops = SideLoop(top_mps), SideLoop(top_mps)
        self._odometers = Odometer(), Odometer()
        self.restarts = self.jumps = 0
        self._first_cm: tuple[int, int] | None = None
        self._read_s = 0.0
        self._battery_v: float | None = None

    @property
    def counts(self) -> tuple[int, int] | None:
        left, right = (round(side.reading_cm * COUNTS_PER_CM) for side in self._odometers)
        return self._first_cm and (left, right)

    @property
    def _was_off_zero(self) -> bool:
        return any(abs(side.reading_cm) > 1 for side in self._odometers)

    def connect(self, now_s: float) -> None:
        self._link.open(0.0 if self._first_cm else BOOT_S)
        self._tell(STILL)
        if self._first_cm:
            self._follow(now_s)
        else:
            self._first_cm, self._read_s = self._confirmed_counts(None), now_s
            self._start(self._first_cm)

    def travelled_m(self, now_s: float) -> Wheels:
        if error := self._follow(now_s):
            raise error
        left, right = self._odometers
        return left.travelled_cm / 100, right.travelled_cm / 100

    def rolled_since(self, counts: tuple[int, int]) -> Wheels | None:
        stored_cm = [count / COUNTS_PER_CM for count in counts]
        if not self._first_cm or (self._first_cm == (0, 0) and max(map(abs, stored_cm)) > 1):
            return None
        rolled_m = []
        for side, count_cm, before_cm in zip(
            self._odometers, self._first_cm, stored_cm, strict=True
        ):
            side.start(count_cm, before_cm)  # the earlier run knew the fraction
            rolled_m.append((side.reading_cm - before_cm) / 100)
        return rolled_m[0], rolled_m[1]

    def read_battery_v(self) -> float | None:
        return self._battery_v

    def set_speeds(self, speeds_mps: Wheels) -> None:
        if speeds_mps == STILL:
            return self.halt()
        self._tell(dithered(speeds_mps, self._read_s))
        if excess_m := max(loop.excess_m for loop in self._loops):
            for loop in self._loops:  # both slow down, so that it can still steer
                loop.forgive(excess_m)
        return self._link.line.send(codec.power(*(loop.pwm for loop in self._loops)))

    def efforts(self) -> Wheels:
        left, right = self._loops
        return left.effort, right.effort

    def halt(self) -> None:
        self._tell(STILL)
        self._link.line.send(codec.halt())

    def close(self) -> None:
        self._link.line.close()

    def _tell(self, speeds_mps: Wheels) -> None:
        for loop, speed_mps in zip(self._loops, speeds_mps, strict=True):
            loop.tell(speed_mps, turning=math.prod(speeds_mps) < 0)

    def _follow(self, now_s: float) -> DeviceError | None:
        """Returns the error to raise, if the count was lost."""
        gap_s = max(now_s - self._read_s, 0.0)
        driven_s = min(gap_s, codec.WATCHDOG_MS / 1000)
        told_cm = [100 * loop.expect_m(driven_s, gap_s) for loop in self._loops]
        counts_cm = self._confirmed_counts(told_cm)
        seconds = max(now_s, self._clock()) - self._read_s
        surprise_cm, self._read_s = self._surprise_cm(counts_cm, told_cm), now_s
        # A restart leaves both at 0, and nobody pushes a rover back to exactly there.
        if counts_cm == (0, 0) and surprise_cm > AGREED_CM and self._was_off_zero:
            self.restarts += 1
            self._start(counts_cm)
            return LinkLostError("the Waveshare board's odometers read 0: it has restarted")
        if surprise_cm > 100 * JUMP_MPS * seconds + SLACK_CM:
            self.jumps += 1
            self._start(counts_cm)
            return StalePoseError("the Waveshare board's odometers jumped")
        sides = zip(self._odometers, self._loops, counts_cm, told_cm, strict=True)
        for odometer, loop, count_cm, cm in sides:
            counted_cm = odometer.take(count_cm, cm)
            if driven_s == gap_s:  # else the watchdog has stopped it, and it is not behind
                loop.measure(cm / 100, counted_cm / 100)
        return None

    def _confirmed_counts(self, told_cm: list[float] | None) -> tuple[int, int]:
        """With no checksum, a count is believed if it is expected, or comes twice."""
        agreed_cm = AGREED_CM + 100 * ANSWERS_APART_S * max(abs(it.told_mps) for it in self._loops)
        earlier, foreign = None, 0
        for feedback in self._link.answers():
            if (counts_cm := feedback.odometers_cm) is None:
                foreign += 1
            elif (told_cm and self._surprise_cm(counts_cm, told_cm) <= DOUBTED_CM) or (
                earlier and math.dist(earlier, counts_cm) <= agreed_cm
            ):
                self._battery_v = feedback.battery_v
                return counts_cm
            else:
                earlier = counts_cm
        if foreign > 2 and not self._first_cm:
            raise DeviceError(
                "the Waveshare board reports no odometry in centimetres: it runs ugv_base_general"
                " or an old ugv_base_ros. Flash the latest ugv_base_ros; it needs wheel encoders"
            )
        raise self._link.silence()

    def _surprise_cm(self, counts_cm: tuple[int, int], told_cm: list[float]) -> float:
        return max(map(Odometer.surprise_cm, self._odometers, counts_cm, told_cm))

    def _start(self, counts_cm: tuple[int, int]) -> None:
        for side, count_cm in zip(self._odometers, counts_cm, strict=True):
            side.start(count_cm)
