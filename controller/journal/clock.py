"""The machine's clocks: how long the controller was down, and whether the date can be trusted."""

import ctypes
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

# With no clock battery, a Pi boots into 1970 or the day that its image was made.
EARLIEST_WALL_S = 1_704_067_200.0  # the start of 2024
LATEST_WALL_S = 7_258_118_400.0  # of 2200
LONGEST_DOWN_S = 366 * 86_400.0
TIME_ERROR = 5  # what adjtimex returns for a clock that nothing keeps right
TIMEX_BYTES = 512  # more than its struct; all zeros ask, and set nothing
SLACK_S = 5.0
HOLDOVER_S = 7 * 86_400.0  # a crystal that is 50 ppm off has drifted by half a minute


class Moment(BaseModel):
    """What the machine's clocks read."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    boot_id: str | None
    monotonic_s: float
    wall_s: float
    synchronised: bool = Field(default=False, exclude=True)


Clocks = Callable[[], Moment]


def system_clocks() -> Moment:
    synchronised = is_synchronised()  # first, so that a time from before a step cannot pass for it
    return Moment(
        boot_id=_boot_id(),
        monotonic_s=time.monotonic(),
        wall_s=time.time(),
        synchronised=synchronised,
    )


def is_synchronised() -> bool:
    adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)  # Linux alone has it
    return bool(adjtimex and 0 <= adjtimex(ctypes.create_string_buffer(TIMEX_BYTES)) < TIME_ERROR)


class ClockTrust:
    """Follows the wall clock through one run. `saved` is from the journal's last save."""

    def __init__(self, saved: Moment | None) -> None:
        self._saved_s = saved.wall_s if saved else -math.inf
        self._synchronised_s = -math.inf  # when it last was, by the monotonic clock
        self._boot_s: float | None = None  # the wall clock less the monotonic one
        self._jumped = False

    def doubt(self, now: Moment, has_battery: bool) -> str:
        """Empty if the wall clock can be trusted."""
        before_s, self._boot_s = self._boot_s, now.wall_s - now.monotonic_s
        self._jumped |= before_s is not None and abs(self._boot_s - before_s) > SLACK_S
        if not EARLIEST_WALL_S <= now.wall_s < LATEST_WALL_S:
            return "the clock has not been set"
        if now.synchronised:
            self._synchronised_s, self._saved_s, self._jumped = now.monotonic_s, -math.inf, False
        if self._jumped:
            return "the clock has jumped, and is not synchronised"
        if now.wall_s < self._saved_s - SLACK_S:
            return "the clock is behind the journal's last save, and is not synchronised"
        if has_battery or now.monotonic_s < self._synchronised_s + HOLDOVER_S:
            return ""
        return "the clock is not synchronised"


def downtime_s(then: Moment, now: Moment) -> float:
    if then.boot_id and then.boot_id == now.boot_id:
        return max(0.0, now.monotonic_s - then.monotonic_s)
    least_s = now.monotonic_s if then.boot_id and now.boot_id else 0.0  # since it booted
    gap_s = now.wall_s - then.wall_s
    believable = then.wall_s >= EARLIEST_WALL_S and least_s <= gap_s <= LONGEST_DOWN_S
    return gap_s if believable else least_s


@cache
def _boot_id() -> str | None:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    return None
