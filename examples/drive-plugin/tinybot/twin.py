"""The simulated board. It shares no code with the driver, or one mistake could hide in both."""

import math
import random
import re

from controller.drives.api import Site
from controller.drives.twin_api import Chassis, TwinKind

LINE = re.compile(rb"(Q|S|W \d{1,4}|V -?\d{1,9} -?\d{1,9})\*([0-9A-F]{4})")
BUFFER_SIZE = 64
BOOT_S = 0.3
LAG_S = 0.02
RIPPLE = 0.01  # of the speed
DEAD_BAND_MPS, FULL_MPS = 0.015, 1.1
BRAKE_MPS2, COAST_MPS2 = 4.0, 2.0


class SimulatedTinybot:
    def __init__(self, site: Site, chassis: Chassis, seed: int) -> None:
        self.battery_v = 12.0
        self._chassis, self._counts_per_m = chassis, site.drive.counts_per_m
        self._random = random.Random(seed)
        self._now_s = self._fed_s = 0.0
        self.restart()
        self._ready_s = 0.0  # it has been on for a while

    def restart(self) -> None:
        self._watchdog_ms, self._heard, self._ready_s = 0, b"", self._now_s + BOOT_S
        self._power_off(COAST_MPS2)
        self.set_encoders(0, 0)

    def set_encoders(self, left: int, right: int) -> None:
        now_left, now_right = self._rolled()
        self._offsets = left - now_left, right - now_right

    def advance(self, now_s: float) -> None:
        expiry_s = self._fed_s + self._watchdog_ms / 1000
        if self._watchdog_ms and expiry_s < now_s:
            self._roll_until(max(expiry_s, self._now_s))
            self._power_off(BRAKE_MPS2)
        self._roll_until(now_s)

    def receive(self, data: bytes, arrived_s: float) -> bytes:
        if self._now_s < self._ready_s:
            return b""
        *lines, rest = (self._heard + data).split(b"\n")
        self._heard = rest[:BUFFER_SIZE]
        found = filter(None, map(LINE.fullmatch, lines))
        return b"".join(self._obey(it[1]) for it in found if int(it[2], 16) == _crc(it[1]))

    def _obey(self, command: bytes) -> bytes:
        letter, *numbers = command.split()
        if letter == b"S":
            self._power_off(BRAKE_MPS2)
        elif letter == b"W":
            self._watchdog_ms = int(numbers[0])
        elif letter == b"V":
            self._fed_s, self._chassis.accel_mps2 = self._now_s, BRAKE_MPS2
            for wheel, counts in zip(self._chassis.wheels, numbers, strict=True):
                mps = max(-FULL_MPS, min(int(counts) / self._counts_per_m, FULL_MPS))
                gain = self._random.gauss(1, RIPPLE) if abs(mps) > DEAD_BAND_MPS else 0.0
                wheel.order(mps, LAG_S, gain)
        counts_now = [sum(pair) % 2**32 for pair in zip(self._rolled(), self._offsets, strict=True)]
        text = b"%04X %08X %08X %04X" % (self._watchdog_ms, *counts_now, self._battery_mv)
        return text + b"*%04X\n" % _crc(text)

    @property
    def _battery_mv(self) -> int:
        return min(round(1000 * self.battery_v), 0xFFFF)

    def _rolled(self) -> list[int]:
        return [math.floor(wheel.rolled_m * self._counts_per_m) for wheel in self._chassis.wheels]

    def _roll_until(self, now_s: float) -> None:
        self._chassis.advance(now_s - self._now_s)
        self._now_s = now_s

    def _power_off(self, slowing_mps2: float) -> None:
        self._chassis.accel_mps2 = slowing_mps2
        for wheel in self._chassis.wheels:
            wheel.order(0.0)


def _crc(text: bytes) -> int:
    crc = 0
    for byte in text:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x1021 * (crc >> 15)) & 0xFFFF
    return crc


TWIN = TwinKind(
    supplies=lambda site: {"track_m": 0.25, "counts_per_m": 5000.0},
    make=SimulatedTinybot,
    boot_s=BOOT_S,
)
