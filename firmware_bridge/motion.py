"""What the wheels have been told, what they have done, and so whether they stand."""

import math

from firmware_bridge.devices import STILL, Drive, SpeedLoop, Wheels
from firmware_bridge.localization.monitor import LocalizationMonitor
from firmware_bridge.stall import StallWatch

STILL_FOR_S = 0.2
STILL_WITHIN_M = 0.001


class Motion:
    def __init__(self, drive: Drive, localization: LocalizationMonitor) -> None:
        self._drive, self._localization = drive, localization
        self._stalls = StallWatch(drive)
        self._jitter_m = max(STILL_WITHIN_M, 1.5 * drive.resolution_m) * math.sqrt(2)
        self.speeds_mps = self.travelled_m = self._anchor_m = STILL
        self._rolled_s = self._driven_s = -math.inf
        self._connected = self._halt_owed = False

    def is_still(self, now_s: float) -> bool:
        return (
            self.speeds_mps == STILL and now_s - max(self._rolled_s, self._driven_s) >= STILL_FOR_S
        )

    def unsettle(self, now_s: float) -> None:
        """They must stand for a while again before they count as still."""
        self._driven_s = now_s

    def connect(self, now_s: float) -> None:
        self._note_halt(now_s)
        try:
            self._drive.connect(now_s)
        finally:
            self._localization.check_the_count(now_s)
        self._connected, self._halt_owed = True, False

    def read(self, now_s: float) -> None:
        """Bring the pose up to date."""
        try:
            self.travelled_m = travelled_m = self._drive.travelled_m(now_s)
        finally:
            self._localization.check_the_count(now_s)  # against how it moved before this reading
        if math.dist(travelled_m, self._anchor_m) > self._jitter_m:
            self._anchor_m, self._rolled_s = travelled_m, now_s
        self._localization.moving = self.speeds_mps != STILL or now_s - self._rolled_s < STILL_FOR_S
        self._localization.update(travelled_m, now_s)

    def stall(self, now_s: float) -> str | None:
        """What has stalled, if anything. Ask once after each reading."""
        if not self._stalls.stalled(self.travelled_m, self.speeds_mps, now_s):
            return None
        warning = self._drive.warning if isinstance(self._drive, SpeedLoop) else ""
        return "; ".join(filter(None, (self._localization.account_for(self._stalls), warning)))

    def set_speeds(self, speeds_mps: Wheels, now_s: float) -> None:
        if STILL in (speeds_mps, self.speeds_mps):
            self._driven_s = now_s
        self.speeds_mps, self._localization.moving = speeds_mps, True
        self._drive.set_speeds(speeds_mps)

    def halt(self, now_s: float) -> None:
        self._note_halt(now_s)
        # If it never connected, they were never driven, and a failure would be a false alarm.
        self._halt_owed = self._connected
        self.send_owed_halt()

    def send_owed_halt(self) -> None:
        """Call it before any reading, which would feed the drive's watchdog and keep it rolling."""
        if self._halt_owed:
            self._drive.halt()
            self._halt_owed = False

    def _note_halt(self, now_s: float) -> None:
        self.speeds_mps, self._driven_s = STILL, now_s
        self._stalls.halted()
