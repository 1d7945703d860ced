"""The RoboClaw as a Drive: M1 is the left side, M2 the right."""

import logging
from collections.abc import Callable

from firmware_bridge.devices import STILL, Wheels
from firmware_bridge.errors import DeviceError, LinkLostError, NotReadyError, StalePoseError
from firmware_bridge.roboclaw import codec
from firmware_bridge.roboclaw.link import Link

log = logging.getLogger(__name__)

TIMEOUT_TENTHS = 2  # from the last packet; the rest of half a second is for braking
CHECK_EVERY_S = 1.0
PUSH_MPS = 2.0  # how much faster than commanded a wheel may believably turn
SLACK_M = 0.05
STRAINING = 0.8  # of full duty
COASTING_S = 1.0  # how long the wheels may go on once the link is lost


class RoboClaw:
    lag_s = 0.3
    most_owed_m = 0.0
    runaway_mps2 = 5.0  # its loop reaches full power within a few hundredths of a second

    def __init__(self, link: Link, counts_per_m: float, clock: Callable[[], float]) -> None:
        self._link, self._clock = link, clock
        self._counts_per_m = counts_per_m
        self.counts: tuple[int, int] | None = None
        self.restarts = self.jumps = 0
        self._count_is_lost = False  # the next reading is a fresh start
        self._found_restarted = False
        self._left = self._right = 0
        self._read_s = self._checked_s = 0.0
        self._top_mps = self._commanded_mps = 0.0
        self._speeds_mps = self._efforts = STILL
        self._tells_duties = False
        self._status = 0
        self._warned = ""

    @property
    def resolution_m(self) -> float:
        return 1 / self._counts_per_m

    def connect(self, now_s: float) -> None:
        self._link.open()
        self.halt()
        if self._link.read(codec.READ_TIMEOUT) != (TIMEOUT_TENTHS,):
            self._note_restart()
        self._link.write(codec.SET_TIMEOUT, TIMEOUT_TENTHS)
        self._check(now_s)
        self._tells_duties = self._tells_duties or self._link.knows(codec.READ_DUTIES)
        # What rolled while the link was down still counts, unless the encoders started afresh.
        encoders = self._read_encoders()
        if not self._believable(encoders, COASTING_S) or self._rolled_uncounted(encoders):
            self._note_break(encoders)
        self._take(encoders, now_s)

    def travelled_m(self, now_s: float) -> Wheels:
        encoders = self._read_encoders()
        believable = self._believable(encoders, max(now_s, self._clock()) - self._read_s)
        self._efforts = self._read_efforts() if self._commanded_mps else STILL
        # A restart or an error must not pass for a jump, nor for a stall.
        due = now_s - self._checked_s >= CHECK_EVERY_S or self._status & codec.ERRORS
        if due or not believable or self._falters(encoders):
            self._check(now_s)
        if not believable:
            self._note_break(encoders)
            if any(encoders):
                raise StalePoseError("the RoboClaw's encoders jumped")
            raise LinkLostError("the RoboClaw's encoders read 0: it has lost power for a moment")
        self._take(encoders, now_s)
        if errors := codec.named(self._status, codec.ERROR_NAMES):
            raise NotReadyError(f"the RoboClaw has stopped its motors: {errors}")
        return self._left / self._counts_per_m, self._right / self._counts_per_m

    def efforts(self) -> Wheels:
        return self._efforts

    @property
    def warning(self) -> str:
        warnings = codec.named(self._status, codec.WARNING_NAMES)
        return warnings and f"the RoboClaw warns that {warnings}"

    def rolled_since(self, counts: tuple[int, int]) -> Wheels | None:
        # A board that keeps its timeout in flash shows a restart only by its encoders.
        if self._found_restarted or not self.counts or (any(counts) and not any(self.counts)):
            return None
        left, right = map(codec.counts_between, counts, self.counts)
        return left / self._counts_per_m, right / self._counts_per_m

    def read_battery_v(self) -> float:
        return self._link.read(codec.READ_BATTERY)[0] / 10

    def set_speeds(self, speeds_mps: Wheels) -> None:
        if speeds_mps == STILL:
            self.halt()  # or a loop that a dead encoder has just wound up would drive on
        self._speeds_mps, self._commanded_mps = speeds_mps, max(map(abs, speeds_mps))
        self._top_mps = max(self._top_mps, self._commanded_mps)
        self._link.write(codec.SET_SPEEDS, *(round(v * self._counts_per_m) for v in speeds_mps))

    def halt(self) -> None:
        # No duty, rather than no speed: with a broken encoder the speed loop would run away.
        self._speeds_mps, self._commanded_mps = STILL, 0.0
        self._link.write(codec.SET_DUTIES, 0, 0)

    def close(self) -> None:
        self._link.close()

    def _check(self, now_s: float) -> None:
        (tenths,) = self._link.read(codec.READ_TIMEOUT)
        if tenths != TIMEOUT_TENTHS:
            self._note_restart()
            raise LinkLostError(
                f"the RoboClaw's serial timeout reads {tenths / 10} s, not the"
                f" {TIMEOUT_TENTHS / 10} s that was set; it may have restarted"
            )
        (self._status,) = self._link.read(codec.READ_STATUS)
        if self._status & codec.E_STOP:
            raise DeviceError("the RoboClaw's e-stop input is active")
        if self.warning and self.warning != self._warned:
            log.warning(self.warning)
            self._warned = self.warning
        self._checked_s = now_s

    def _read_efforts(self) -> Wheels:
        if not self._tells_duties:
            return STILL
        left, right = self._link.read(codec.READ_DUTIES)
        return abs(left) / codec.FULL_DUTY, abs(right) / codec.FULL_DUTY

    def _falters(self, encoders: tuple[int, int]) -> bool:
        """A side that is told to turn stands, strains, or gets no power."""
        if self._top_mps and encoders == self.counts:
            return True
        return any(
            mps and (not steps or (self._tells_duties and not 0 < effort < STRAINING))
            for mps, steps, effort in zip(
                self._speeds_mps, self._steps(encoders), self._efforts, strict=True
            )
        )

    def _note_restart(self) -> None:
        self._found_restarted = self._count_is_lost = True
        self.restarts += self.counts is not None

    def _note_break(self, encoders: tuple[int, int]) -> None:
        if any(encoders):
            self._count_is_lost = True
            self.jumps += 1
        else:
            self._note_restart()

    def _read_encoders(self) -> tuple[int, int]:
        left, right = self._link.read(codec.READ_ENCODERS)
        return left, right

    def _steps(self, encoders: tuple[int, int]) -> tuple[int, int]:
        if self._count_is_lost or self.counts is None or self.counts == encoders:
            return 0, 0
        left, right = map(codec.counts_between, self.counts, encoders)
        return left, right

    def _believable(self, encoders: tuple[int, int], seconds: float) -> bool:
        # A restart leaves both at 0, and nobody pushes a rover back to exactly there.
        reach_m = 2 * self._top_mps * min(seconds, COASTING_S) + SLACK_M
        if any(encoders):
            reach_m += PUSH_MPS * seconds
        return max(map(abs, self._steps(encoders))) <= reach_m * self._counts_per_m

    def _rolled_uncounted(self, encoders: tuple[int, int]) -> bool:
        """Wheels that have turned since a restart may have turned without power too."""
        rolled = max(abs(codec.counts_between(0, count)) for count in encoders)
        return bool(self._count_is_lost and self.counts) and rolled > SLACK_M * self._counts_per_m

    def _take(self, encoders: tuple[int, int], now_s: float) -> None:
        left, right = self._steps(encoders)
        self._left, self._right = self._left + left, self._right + right
        self.counts, self._read_s, self._count_is_lost = encoders, now_s, False
        if not (left or right):
            self._top_mps = self._commanded_mps
