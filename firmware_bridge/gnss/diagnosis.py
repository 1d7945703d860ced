"""Tells, from what does come on the receiver's port, why its fixes do not."""

import math
from collections import deque

from firmware_bridge.gnss.codec import News
from firmware_bridge.serial_line import SerialLine

SILENT_S = 3.0
GAP_S = 1.6  # a receiver speaks at least once a second
PATCHY_GAPS, PATCHY_S = 2, 30.0
TALKATIVE = 6  # other messages in a row; a program that took the GGA would take these too


class Diagnosis:
    def __init__(self, line: SerialLine) -> None:
        self._line = line
        self._now_s = self._gga_s = self._sound_s = self._bytes_s = -math.inf
        self._gaps_s: deque[float] = deque(maxlen=PATCHY_GAPS)
        self._others, self._first_s = 0, math.inf

    @property
    def silent(self) -> bool:
        return self._gga_s == -math.inf or self._now_s - self._gga_s > SILENT_S

    @property
    def patchy(self) -> bool:
        return len(self._gaps_s) == PATCHY_GAPS and self._now_s - self._gaps_s[0] < PATCHY_S

    @property
    def rival(self) -> str:
        return f"another program, such as gpsd or str2str, may be reading {self._line.path}"

    @property
    def why_silent(self) -> str:
        line, now_s = self._line, self._now_s
        lead = f"no GGA has come from the GNSS receiver on {line.path}"
        if now_s - self._first_s < GAP_S:
            return f"{lead} yet"
        if self._others >= TALKATIVE and self._gga_s == -math.inf:
            return f"{lead}, though other messages do: have it send GGA"
        if now_s - self._sound_s < PATCHY_S:  # so the baud rate is right
            return f"{lead} of late: it has stopped, or {self.rival}"
        if now_s - self._bytes_s < SILENT_S:
            return f"{lead} at {line.baud} baud, only scraps: the rate is wrong, or {self.rival}"
        return f"{lead}, nor anything else: it is off, or {self.rival}"

    def note(self, data: bytes, news: News, now_s: float) -> None:
        """Call it after every read."""
        if news.heard:
            # Only a gap in which the port was read, and had no GGA, counts.
            if GAP_S < self._now_s - self._gga_s < math.inf:
                self._gaps_s.append(now_s)
            self._gga_s = now_s
        self._others += news.sound
        self._sound_s = now_s if news.sound else self._sound_s
        self._bytes_s = now_s if data else self._bytes_s
        self._now_s, self._first_s = now_s, min(self._first_s, now_s)
