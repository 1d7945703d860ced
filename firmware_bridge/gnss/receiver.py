"""From the receiver's port to measurements on the site's plane, each with its age and error."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from firmware_bridge.errors import LinkLostError
from firmware_bridge.gnss.codec import QUALITIES, Decoder, Fix, News
from firmware_bridge.gnss.corrections import Corrections, Feed, Place, pieces
from firmware_bridge.gnss.diagnosis import SILENT_S, Diagnosis
from firmware_bridge.pose import Observation
from firmware_bridge.serial_line import SerialLine

log = logging.getLogger(__name__)

REOPEN_EVERY_S = 1.0
GST_LASTS_S = 3.0
STALE_S = 1.0
CLOCK_DRIFT = 1e-3  # well over a crystal's
DAY_S = 86400
MOST_READS = 8  # a port hands over 4 kB at a time
HEADING_DUE_S = 10.0  # with a fix; the line between two antennas takes some seconds more
CORRECTIONS_LAST_S = 60.0
PIECE_BYTES = 256
BURST_S = 0.5
PLAIN, RTK_FIXED = 1, 4
NO_HEADING = "it sends no HDT, THS or UBX-NAV-RELPOSNED"


@dataclass(frozen=True, kw_only=True)
class Mounting:
    latency_s: float
    baseline_deg: float | None  # of a dual antenna, anticlockwise from the nose


@dataclass(frozen=True)
class Heading:
    heading_deg: float
    age_s: float
    sd_deg: float = 0.0  # if the receiver says


class _Port:
    """A line that is reopened when it is lost."""

    def __init__(self, line: SerialLine) -> None:
        self.line = line
        self.loss: str | None = None
        self._reopen_s = -math.inf

    @contextmanager
    def guarded(self, now_s: float) -> Iterator[None]:
        try:
            yield
        except LinkLostError as error:
            self.loss, self._reopen_s = str(error), now_s + REOPEN_EVERY_S

    def read(self, now_s: float) -> bytes:
        data = b""
        with self.guarded(now_s):
            if self.loss and now_s >= self._reopen_s:
                self.line.open()
                self.loss = None
            for _ in range(0 if self.loss else MOST_READS):
                if not (more := self.line.waiting()):
                    break
                data += more
        return data


class Receiver:
    """It never raises: a lost port is a spell without a fix, and is reopened."""

    def __init__(
        self,
        line: SerialLine,
        to_xy: Callable[[float, float], tuple[float, float]],
        mounting: Mounting,
    ) -> None:
        self._to_xy, self._mounting = to_xy, mounting
        self._port = self._fed_port = _Port(line)
        self._decoder, self._diagnosis = Decoder(), Diagnosis(line)
        self._feed: Feed | None = None
        self._verdict = ""  # on the last GGA
        self._polled_s = math.inf
        self._quality, self._gst_m, self._gst_until_s = 0, 0.0, -math.inf
        self._utc_s = self._zero_s = self._timely_s = -math.inf
        self._early_s = 0.0  # of the last fix, against the promptest before it
        self.why_no_heading = NO_HEADING
        self._headless_s = 0.0  # for so long it has had a fix, and told no heading
        self._moving_base = self._told_of_rival = False

    @property
    def silent(self) -> bool:
        return self._diagnosis.silent

    @property
    def state(self) -> str:
        """What a person should know of it."""
        hearing, loss = self._diagnosis, self._port.loss
        if loss:  # pyserial's words for bytes that were there, and have gone
            return (
                f"the GNSS receiver is unplugged, or {hearing.rival}"
                if "multiple access" in loss
                else loss
            )
        if hearing.silent:
            return hearing.why_silent
        notes = [self._verdict]
        if hearing.patchy:
            notes.append(f"its sentences go missing: {hearing.rival}")
        if self._headless_s > SILENT_S:
            notes.append(f"dual_antenna is set, but no heading comes: {self.why_no_heading}")
        if self._feed and self._quality != RTK_FIXED:
            notes.append(self._fed_port.loss or self._feed.corrections.trouble)
        return "; ".join(filter(None, notes))

    @property
    def corrections_age_s(self) -> float | None:
        return self._feed.age_s if self._feed else None

    def feed_from(self, corrections: Corrections, line: SerialLine | None = None) -> None:
        """Pass them on at each poll: to its own port, or to `line`."""
        self._fed_port = _Port(line) if line else self._port
        self._feed = Feed(
            corrections, self._fed_port.line, lambda frame: pieces(frame, PIECE_BYTES), BURST_S
        )

    def poll(self, now_s: float) -> tuple[Observation | None, Heading | None]:
        """The antenna's position and the rover's heading, where there is a new one."""
        gap_s, self._polled_s = max(now_s - self._polled_s, 0.0), now_s
        data = self._port.read(now_s)
        news = self._decoder.feed(data) if data else News()
        self._diagnosis.note(data, news, now_s)
        if self._diagnosis.patchy and not self._told_of_rival:
            self._told_of_rival = True
            log.warning("the GNSS receiver's sentences go missing: %s", self._diagnosis.rival)
        self._moving_base |= news.moving_base
        fix = news.fix
        if self._feed:
            fix = self._correct(self._feed, fix, now_s)
        if news.heard:
            quality = fix.quality if fix else 0
            if quality != self._quality:
                self._quality, self._gst_until_s = quality, -math.inf
            self._verdict = (
                f"the GNSS receiver has {QUALITIES[quality][0] if quality else 'no fix'}"
            )
        if news.sd_m is not None:
            self._gst_m, self._gst_until_s = news.sd_m, now_s + GST_LASTS_S
        return self._observation(fix, now_s) if fix else None, self._heading(news, gap_s)

    def _correct(self, feed: Feed, fix: Fix | None, now_s: float) -> Fix | None:
        """Send the corrections that wait. Returns the fix, with the quality that it deserves."""
        port = self._fed_port
        if port is not self._port:
            port.read(now_s)  # to reopen it; what the moving base says is not needed
        if not port.loss:
            with port.guarded(now_s):
                feed.send()
        if fix is None:
            return None
        feed.corrections.locate(Place(fix.lat, fix.lon, fix.height_m))
        if self._moving_base and (feed.age_s is None or feed.age_s > CORRECTIONS_LAST_S):
            return replace(fix, quality=PLAIN)  # its RTK fix is only on the other antenna
        return fix

    def _heading(self, news: News, gap_s: float) -> Heading | None:
        mounting = self._mounting
        if mounting.baseline_deg is None or not self._quality or gap_s > STALE_S:
            return None
        if news.bearing_deg is not None:
            self._headless_s, self.why_no_heading = 0.0, NO_HEADING
            heading_deg = 90 - news.bearing_deg - mounting.baseline_deg
            return Heading(heading_deg, mounting.latency_s + gap_s / 2, news.bearing_sd_deg)
        self.why_no_heading = news.no_bearing or self.why_no_heading
        before_s = self._headless_s
        self._headless_s += 0.0 if self.silent else gap_s
        if before_s <= HEADING_DUE_S < self._headless_s:
            log.warning(
                "dual_antenna is set, but the receiver tells no heading: %s", self.why_no_heading
            )
        return None

    def _observation(self, fix: Fix, now_s: float) -> Observation | None:
        late_s = self._late_s(fix.utc_s, now_s)
        if late_s > STALE_S:
            self._verdict = "the GNSS receiver's fixes are old"
            return None
        try:
            x, y = self._to_xy(fix.lat, fix.lon)
        except ValueError as error:
            self._verdict = f"the GNSS fix is not on the site ({error}): check origin"
            return None
        usual_m = QUALITIES[fix.quality][1]
        # Receivers flatter themselves, so their own estimate counts only down to a point.
        stated = now_s <= self._gst_until_s
        sd_m = max(self._gst_m, usual_m / 2) if stated else usual_m * max(fix.hdop, 1)
        return Observation(x=x, y=y, position_sd_m=sd_m, age_s=self._mounting.latency_s + late_s)

    def _late_s(self, utc_s: float, now_s: float) -> float:
        """How much longer than the promptest fix this one has taken to be read."""
        if utc_s == self._utc_s:
            return math.inf  # a receiver that hangs may repeat itself
        self._utc_s = utc_s
        if now_s - self._timely_s > SILENT_S:  # a gap, or one of the clocks has stepped
            self._zero_s, self._timely_s = now_s - utc_s, now_s
        self._zero_s += CLOCK_DRIFT * (now_s - self._timely_s)
        late_s = (now_s - utc_s - self._zero_s + DAY_S / 2) % DAY_S - DAY_S / 2
        # A tick that hangs reads a new fix at an old time, so a record takes two fixes in a row.
        sooner_s = max(min(late_s, 0.0), self._early_s)
        self._zero_s, self._early_s = self._zero_s + sooner_s, min(late_s - sooner_s, 0.0)
        late_s = max(late_s, 0.0)
        if late_s <= STALE_S:
            self._timely_s = now_s
        return late_s
