"""The driver: a Drive, with the abilities Counters and BatterySensor."""

import math

from controller.drives.api import (
    DriveContext,
    Kind,
    LinkLostError,
    Site,
    StalePoseError,
    Traits,
    Wheels,
)

from .link import Status, ask

TOP_MPS = 0.8
LEAST_MPS = 0.02
FINEST_M = 0.004  # what a wheel rolls in four ticks at its least speed
PUSHED_MPS, SLACK_M = 3.0, 0.1  # a count that changes faster than this has jumped


class Tinybot:
    lag_s = 0.3

    def __init__(self, context: DriveContext, counts_per_m: float, watchdog_ms: int) -> None:
        self._context, self._watchdog_ms = context, watchdog_ms
        self.resolution_m = 1 / counts_per_m
        self.counts: tuple[int, int] | None = None
        self.restarts = self.jumps = 0
        self._travelled_m: Wheels = (0.0, 0.0)
        self._read_s = 0.0
        self._set_up = self._found_restarted = False

    def connect(self, now_s: float) -> None:
        self._context.line.open()
        self._notice_restart(self._ask("S"))
        status = self._ask(f"W {self._watchdog_ms}")
        self._set_up = True
        self._count(status, now_s)

    def travelled_m(self, now_s: float) -> Wheels:
        self._count(self._ask_if_set_up("Q"), now_s)
        return self._travelled_m

    def set_speeds(self, speeds_mps: Wheels) -> None:
        left, right = (round(mps / self.resolution_m) for mps in speeds_mps)
        self._ask_if_set_up(f"V {left} {right}")

    def halt(self) -> None:
        self._ask("S")

    def close(self) -> None:
        self._context.line.close()

    def read_battery_v(self) -> float:
        return self._ask("Q").battery_mv / 1000

    def rolled_since(self, counts: tuple[int, int]) -> Wheels | None:
        if self._found_restarted or self.counts is None:
            return None
        return self._between(counts, self.counts)

    def _ask(self, command: str) -> Status:
        return ask(self._context.line, command, self._context.on_silence)

    def _ask_if_set_up(self, command: str) -> Status:
        status = self._ask(command)
        if self._notice_restart(status):
            self.halt()  # it has no watchdog now
            raise LinkLostError("the Tinybot has restarted")
        return status

    def _notice_restart(self, status: Status) -> bool:
        if status.watchdog_ms:
            return False
        if self._set_up:
            self.restarts += 1
            self.counts = 0, 0
        self._set_up, self._found_restarted = False, True
        return True

    def _count(self, status: Status, now_s: float) -> None:
        before, self.counts = self.counts, (status.left, status.right)
        left_m, right_m = self._between(before or self.counts, self.counts)
        # The clock is later than `now_s` if the loop has hung within this tick.
        seconds, self._read_s = max(now_s, self._context.clock()) - self._read_s, now_s
        if max(abs(left_m), abs(right_m)) > SLACK_M + PUSHED_MPS * max(seconds, 0.0):
            self.jumps += 1
            raise StalePoseError("the Tinybot's counts jumped")
        self._travelled_m = self._travelled_m[0] + left_m, self._travelled_m[1] + right_m

    def _between(self, before: tuple[int, int], after: tuple[int, int]) -> Wheels:
        """The counts wrap at 32 bits."""
        left, right = ((b - a + 2**31) % 2**32 - 2**31 for a, b in zip(before, after, strict=True))
        return left * self.resolution_m, right * self.resolution_m


def _traits(site: Site) -> Traits:
    track_m, resolution_m = site.drive.track_m, 1 / site.drive.counts_per_m
    finest_m = max(8 * resolution_m, FINEST_M)
    return Traits(
        track_m=track_m,
        finest_position_m=finest_m,
        finest_aim_deg=math.degrees(finest_m / track_m),
        resolution_m=resolution_m,
        least_mps=LEAST_MPS,
        top_mps=TOP_MPS,
    )


def _make(site: Site, context: DriveContext) -> tuple[Tinybot, None]:
    return Tinybot(context, site.drive.counts_per_m, site.drive.watchdog_ms), None


KIND = Kind(
    baud=115200,
    needs=lambda site: {
        "[drive] track_m": site.drive.track_m,
        "[drive] counts_per_m": site.drive.counts_per_m,
    },
    traits=_traits,
    make=_make,
    uses_counts_per_m=True,
)
