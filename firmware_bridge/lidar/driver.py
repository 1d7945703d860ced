"""An LD19 on a serial port. It speaks unasked, and is never written to."""

import math

import numpy as np

from firmware_bridge.lidar import codec
from firmware_bridge.lidar.codec import FULL_TURN, POINTS, SIZE
from firmware_bridge.scan import Revolution
from firmware_bridge.serial_line import SerialLine

# A port holds 4,095 bytes, which is 0.23 s. What is older waits behind them, or is lost.
BUFFERED_S, BUFFERED_BYTES = 0.22, 4000
KEPT_PACKETS = 90  # over a turn, at the least speed
LEAST_DEG_PER_S = 1620  # its maker allows 5 to 13 turns a second
BREAK_MS = 50  # between two packets; those before it are of another time
MOST_LOST = 0.1  # of a turn's packets
# A lone return as faint as this is dust or sunlight. The maker's filter has the same limit.
FAINT, LONE_MM = 15, 100

_SHARES = np.linspace(0.0, 1.0, POINTS)


class Ld19:
    def __init__(self, line: SerialLine) -> None:
        self._line = line
        self.close = line.close
        self._packets = self._rest = b""
        self._read_s, self.complaint = -math.inf, "is silent"

    def connect(self) -> None:
        self._read_s = -math.inf
        self._line.open()

    def read(self, now_s: float) -> Revolution | None:
        data, gap_s = self._line.waiting(), now_s - self._read_s
        stale, self._read_s = gap_s > BUFFERED_S or len(data) > BUFFERED_BYTES, now_s
        if stale:
            self._line.discard()
            self._packets = self._rest = b""
        fresh, self._rest = codec.decode(self._rest + data)
        if not fresh:
            self._packets = self._packets if data else b""
            self.complaint = "sends no sound packet" if data else "is silent"
            return None
        self._packets = (self._packets + fresh)[-KEPT_PACKETS * SIZE :]
        revolution = self._last_turn(stale)
        if stale:
            self._packets = self._rest = b""
        return revolution

    def _last_turn(self, stale: bool) -> Revolution | None:
        packets = np.frombuffer(self._packets, codec.PACKET)
        deg_per_s, stamps_ms = int(packets["deg_per_s"][-1]), packets["stamp_ms"].astype(int)
        breaks = ((stamps_ms[1:] - stamps_ms[:-1]) % codec.STAMP_WRAPS_MS > BREAK_MS).nonzero()[0]
        packets = packets[breaks[-1] + 1 :] if len(breaks) else packets
        starts = packets["start"].astype(int)
        spans = (packets["end"] - starts) % FULL_TURN
        turned = np.zeros(len(packets), int)
        ((starts[1:] - starts[:-1]) % FULL_TURN).cumsum(out=turned[1:])
        # A packet's last ray is one step short of the next packet's first.
        step = spans[-1] / (POINTS - 1)
        newest = turned[-1] + spans[-1]
        first = int(turned.searchsorted(newest + step - FULL_TURN, "right")) - 1
        if deg_per_s < LEAST_DEG_PER_S or not step:
            self.complaint = "does not turn, or turns too slowly"
            return None
        if first < 0 or (len(packets) - first) * POINTS * step < (1 - MOST_LOST) * FULL_TURN:
            self.complaint = "loses too many packets"
            return None
        points = packets["points"][first:]
        along = (turned[first:, None] + spans[first:, None] * _SHARES).ravel()
        mm = points["mm"].ravel().astype(float)
        if (faint := (points["intensity"].ravel() <= FAINT) & (mm > 0)).any():
            apart = np.abs(mm[1:] - mm[:-1]) > LONE_MM
            faint[1:] &= apart
            faint[:-1] &= apart
            mm[faint] = 0
        mm[mm == 0] = math.inf
        return Revolution(
            angles_rad=(along + starts[0]) * (-math.tau / FULL_TURN),
            ranges_m=mm / 1000,
            ages_s=(newest - along) / (100 * deg_per_s),
            stale=stale,
        )
