"""Notices a side that does not turn as it is told to, and bounds what it may have done unseen."""

import math
from collections import deque

from firmware_bridge.devices import STILL, Counters, Drive, SpeedLoop, Wheels

OWED_M = 0.03  # a speed loop has broken static friction long before it is this far behind
OWED_COUNTS = 4
SILENT_READINGS = 3  # one that follows a hang may find the wheels stopped by the drive's watchdog
LONGEST_STEP_S = 0.2  # after a longer one, the drive's watchdog may have stopped the wheels
# A dead encoder makes a speed loop run away, so two signs count at once: a side that stops dead,
# and one that hardly turns at full power.
PROMPT_STEP_S = 0.12
ROLLING_MPS = 0.1
MISSED_M, MISSED_COUNTS = 0.007, 3.5
FULL_EFFORT = 0.9
STRAINED_MPS2 = 2.0  # at full power, a free wheel gathers speed faster
BRAKE_MPS2, MOST_GAINED_MPS = 4.0, 2.0
# Without encoders, travel is inferred from the pose, and a blocked side seems to jiggle while the
# other turns. So each side is watched a second time, on this coarser scale.
INFERRED_M, INFERRED_OWED_M = 0.03, 0.25


class Side:
    def __init__(
        self, resolution_m: float, lag_s: float, most_owed_m: float, inferred: bool = False
    ) -> None:
        self._coarse = Side(INFERRED_M, lag_s, INFERRED_OWED_M) if inferred else None
        self._jitter_m, self._lag_s = 1.5 * resolution_m, lag_s
        self._most_owed_m = max(OWED_M, OWED_COUNTS * resolution_m, most_owed_m)
        self._most_missed_m = max(MISSED_M, MISSED_COUNTS * resolution_m)
        self._told: deque[tuple[float, float]] = deque()  # a speed, and until when it held
        self._anchor_m = self._read_m = 0.0
        self.restart(0.0)

    @property
    def stalled(self) -> bool:
        lasting = self._silent_s > 0.45 * self._lag_s and self._silent_readings >= SILENT_READINGS
        return (lasting and self._owed_m > self._most_owed_m) or self._only_jiggles

    @property
    def _only_jiggles(self) -> bool:
        return self._coarse is not None and self._coarse.stalled

    @property
    def may_run_away(self) -> bool:
        strained = STRAINED_MPS2 * self._strained_s**2 / 2 > self._jitter_m
        return strained or self._missed_m > self._most_missed_m + self.hidden_m

    @property
    def silent(self) -> bool:
        """Short of a stall, as when the other side has stalled a moment sooner."""
        return self._lags or self._silent_s > 0.2 * self._lag_s or self._only_jiggles

    def restart(self, now_s: float) -> None:
        self._told = deque([(0.0, now_s)])
        self._rolling_mps: tuple[float, float] = 0.0, 0.0  # by its last two signs of life
        self._step_m = self._strained_s = 0.0
        self._lags = False
        self._end_silence()
        if self._coarse:
            self._coarse.restart(now_s)

    def rest(self, travelled_m: float) -> None:
        """What it rolls while it is told to stand is no sign of speed at its next start."""
        self._anchor_m = self._read_m = travelled_m
        if self._coarse:
            self._coarse.rest(travelled_m)

    def update(
        self, travelled_m: float, speed_mps: float, effort: float, dt_s: float, now_s: float
    ) -> bool:
        """Returns whether it has turned."""
        if self._coarse:
            self._coarse.update(travelled_m, speed_mps, effort, dt_s, now_s)
        told, way = self._told, math.copysign(1, speed_mps)
        if speed_mps * told[-1][0] < 0:  # what it owed the other way, it owes no longer
            self._owed_m = 0.0
        told.append((speed_mps, now_s))
        while told[0][1] < now_s - self._lag_s:
            told.popleft()
        # However it lags, a motor keeps up the least that it has been told of late.
        sure_mps = max(0.0, min(way * speed for speed, _ in told))
        before_m, self._step_m = self._step_m, abs(travelled_m - self._read_m)
        self._read_m, strains = travelled_m, effort >= FULL_EFFORT
        slow = self._step_m <= min(ROLLING_MPS * dt_s, before_m + self._jitter_m)
        self._strained_s = self._strained_s + dt_s if strains and slow else 0.0
        # Once it has been told less, it must show again that it is fast.
        most_mps = abs(speed_mps) * (dt_s <= PROMPT_STEP_S)
        older, newer = (min(max(way * mps, 0.0), most_mps) for mps in self._rolling_mps)
        self._rolling_mps, kept_mps = (way * older, way * newer), max(older, newer)
        self._lags = strains or self._step_m < kept_mps * dt_s / 2
        if abs(rolled_m := travelled_m - self._anchor_m) > self._jitter_m:
            span_s, self._anchor_m = self._silent_s + dt_s, travelled_m
            if 0 < dt_s <= PROMPT_STEP_S:
                self._rolling_mps = self._rolling_mps[1], rolled_m / span_s
            self._end_silence()
            # A reading that came late holds travel that the next one will lack.
            self._missed_m = min(0.0, abs(speed_mps) * span_s + self._jitter_m - abs(rolled_m))
            return True
        if speed_mps:
            self._owed_m += sure_mps * dt_s
            self._missed_m += kept_mps * dt_s * (kept_mps >= ROLLING_MPS)
            self._silent_s += dt_s
            self._silent_readings += 1
        return False

    def _end_silence(self) -> None:
        self._owed_m = self._missed_m = self._silent_s = 0.0
        self._silent_readings = 0
        self.hidden_m = 0.0  # what a count of 0 may have hidden since it last turned


class StallWatch:
    def __init__(self, drive: Drive) -> None:
        self._loop = drive if isinstance(drive, SpeedLoop) else None
        owed_m = self._loop.most_owed_m if self._loop else 0.0
        self._counters = drive if isinstance(drive, Counters) else None
        self._resolution_m, inferred = drive.resolution_m, not (self._loop or self._counters)
        self.left, self.right = (
            Side(drive.resolution_m, drive.lag_s, owed_m, inferred) for _ in range(2)
        )
        self._read_s = self._unseen_s = 0.0
        self._driven = False
        # Since either side last turned: the longer side's travel, and right less left.
        self.unseen_m = self.unseen_steer_m = 0.0
        self.last_unseen_m = 0.0  # in this try alone

    def stalled(self, travelled_m: Wheels, speeds_mps: Wheels, now_s: float) -> bool:
        """`speeds_mps` is what has been commanded since the last reading."""
        left, right, loop = self.left, self.right, self._loop
        read_s, self._read_s = self._read_s, now_s
        if speeds_mps == STILL:
            self._driven = False
            left.rest(travelled_m[0])
            right.rest(travelled_m[1])
            return False
        dt_s = now_s - read_s
        if not self._driven or dt_s > 2 * LONGEST_STEP_S:
            self._driven, self._unseen_s, self.last_unseen_m = True, 0.0, 0.0
            left.restart(now_s)
            right.restart(now_s)
        dt_s, efforts = min(dt_s, LONGEST_STEP_S), loop.efforts() if loop else STILL
        if counts := self._counters and self._counters.counts:
            # A drive that rounds towards zero stays at 0 for twice as long as at any other count.
            for side, count in zip((left, right), counts, strict=True):
                side.hidden_m = side.hidden_m if count else self._resolution_m
        turned = left.update(travelled_m[0], speeds_mps[0], efforts[0], dt_s, now_s)
        turned |= right.update(travelled_m[1], speeds_mps[1], efforts[1], dt_s, now_s)
        if turned:  # but perhaps only at the start of this step
            self.unseen_m = self.unseen_steer_m = self._unseen_s = self.last_unseen_m = 0.0
        stalled = left.stalled or right.stalled
        stalled |= bool(loop) and (left.may_run_away or right.may_run_away)
        self._reckon_unseen(speeds_mps, dt_s, stalled)
        return stalled

    def halted(self) -> None:
        self._driven = False

    def _reckon_unseen(self, speeds_mps: Wheels, dt_s: float, brakes: bool) -> None:
        runaway_mps2 = self._loop.runaway_mps2 if self._loop else 0.0
        self._unseen_s += dt_s
        gained_mps = min(runaway_mps2 * self._unseen_s, MOST_GAINED_MPS)
        left_m, right_m = (
            math.copysign(
                (abs(mps) + gained_mps - runaway_mps2 * dt_s / 2) * dt_s
                + brakes * (abs(mps) + gained_mps) ** 2 / (2 * BRAKE_MPS2),
                mps,
            )
            for mps in speeds_mps
        )
        self.unseen_m += max(abs(left_m), abs(right_m))
        self.last_unseen_m += max(abs(left_m), abs(right_m))
        self.unseen_steer_m += right_m - left_m


def swerve_m(speed_mps: float, runaway_mps2: float, track_m: float, seconds: float) -> float:
    """How far a rover leaves its line, if one side runs away for so long and both then brake."""
    fast_mps = speed_mps + runaway_mps2 * seconds
    sound_m = speed_mps * seconds + speed_mps**2 / (2 * BRAKE_MPS2)
    wild_m = (speed_mps + fast_mps) / 2 * seconds + fast_mps**2 / (2 * BRAKE_MPS2)
    # Most of the turn comes late in the way.
    return (sound_m + wild_m) / 2 * min((wild_m - sound_m) / track_m / 3, 1.0)
