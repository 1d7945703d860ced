"""`[hours]`: when the rover may drive and beam, by the clock of a named time zone."""

import itertools
import math
import re
from datetime import UTC, datetime, time, timedelta
from functools import cache
from typing import Annotated, Literal, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator
from pydantic.dataclasses import dataclass

from controller.site.settings.drive import DriveSettings
from controller.site.settings.values import Text
from controller.site.wording import nearest, shown
from planner.problem import CHECKED

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_MIN, WEEK_S = 1440, 7 * 86400.0
WINDOW = re.compile(r"([a-z,\s-]*?)\s*(\d\d?):(\d\d)\s*-\s*(\d\d?):(\d\d)")
EXAMPLE = '"Mon-Fri 18:00-06:00"'

SETTLING_S = 3.0  # to creep up to the ends of a turn and of a leg

Span = tuple[float, float]  # it opens, and it closes


class Window(NamedTuple):
    days: frozenset[int]  # on which it begins; Monday is 0
    from_min: int
    to_min: int  # past 1440 if it goes over midnight


def _day(word: str) -> int:
    word = word.strip()
    for number, name in enumerate(DAYS):
        if len(word) >= 2 and name.startswith(word):
            return number
    raise ValueError(f"{shown(word)} is no day; use Mon, Tue, Wed, Thu, Fri, Sat or Sun")


@cache
def _window(text: str) -> Window:
    if not (found := WINDOW.fullmatch(text.lower().replace("\u2013", "-").strip())):
        raise ValueError(f"write the days, if any, and then two times of 24 hours, as {EXAMPLE}")
    from_h, from_m, to_h, to_m = map(int, found.groups()[1:])
    from_min, to_min = 60 * from_h + from_m, 60 * to_h + to_m
    if max(from_m, to_m) >= 60 or from_min >= DAY_MIN or to_min > DAY_MIN:
        raise ValueError("a window begins by 23:59, and ends by 24:00")
    if from_min == to_min:
        raise ValueError('it ends as it begins; a whole day is "00:00-24:00"')
    days: set[int] = set()
    for part in (found[1] or "mon-sun").split(","):
        ends = [_day(word) for word in part.split("-", 1)]
        days.update((ends[0] + k) % 7 for k in range((ends[-1] - ends[0]) % 7 + 1))
    return Window(frozenset(days), from_min, to_min + DAY_MIN * (to_min < from_min))


def _checked_window(text: str) -> str:
    _window(text)
    return text


def _listed(windows: object) -> object:
    if isinstance(windows, str):
        return [windows]
    if not (windows and isinstance(windows, list | tuple)):
        raise ValueError(f"give one window or more, as [{EXAMPLE}]")
    return windows


@cache
def _checked_zone(name: str) -> str:
    known = sorted(available_timezones() - {"localtime", "Factory"})
    if name in known:
        return name
    if not known:
        raise ValueError("this system has no time zones; install the package tzdata")
    # A city alone will do for the hint. An offset or a near miss of one must not: signs differ.
    zones = {
        key.lower(): zone
        for zone in reversed(known)
        if not zone.startswith("Etc/GMT") and not zone.startswith("GMT")
        for key in (zone.rpartition("/")[2], zone)
    }
    near = not re.search(r"\d", name) and nearest(name[:100].replace(" ", "_"), zones, 0.75)
    mend = f'the nearest is "{zones[near]}"' if near else 'name one by its city, as "Europe/Berlin"'
    raise ValueError(f"there is no such time zone; {mend}")


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Hours:
    """Its times are Unix times."""

    time_zone: Annotated[Text, AfterValidator(_checked_zone)]
    windows: Annotated[
        tuple[Annotated[Text, AfterValidator(_checked_window)], ...], BeforeValidator(_listed)
    ]
    clock: Literal["ntp", "rtc"] = "ntp"

    def spans(self, from_s: float, to_s: float) -> list[Span]:
        """The windows that end after the one time and begin before the other; those that meet are
        joined. A time that summer time skips or repeats is read so that the window is shorter."""
        first = datetime.combine(self.local(from_s).date() - timedelta(days=8), time())
        days = (first + timedelta(days=k) for k in range(math.ceil((to_s - from_s) / 86400) + 17))
        joined: list[list[datetime]] = []
        for opens, closes in sorted(
            (day + timedelta(minutes=it.from_min), day + timedelta(minutes=it.to_min))
            for day in days
            for it in map(_window, self.windows)
            if day.weekday() in it.days
        ):
            if joined and opens <= joined[-1][1]:
                joined[-1][1] = max(joined[-1][1], closes)
            else:
                joined.append([opens, closes])
        spans = ((max(self._readings_s(a)), min(self._readings_s(b))) for a, b in joined)
        return [(a, b) for a, b in spans if max(a, from_s) < b and a < to_s]

    def unix_s(self, moment: datetime) -> float:
        """One without an offset is in this zone."""
        return moment.timestamp() if moment.tzinfo else self._readings_s(moment)[0]

    def local(self, wall_s: float) -> datetime:
        return datetime.fromtimestamp(round(wall_s), ZoneInfo(self.time_zone))

    def in_words(self, wall_s: float) -> str:
        moment = self.local(wall_s)
        return f"{DAYS[moment.weekday()][:3].title()} {moment:%H:%M %Z}"

    @property
    def week(self) -> "Week":
        """An ordinary one, with no change of summer time."""
        return _week(self.windows)

    def _readings_s(self, moment: datetime) -> list[float]:
        zone = ZoneInfo(self.time_zone)
        return [moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)]


def halt_s(drive: DriveSettings, speed_mps: float) -> float:
    """What a leg may take beyond its metres. A drive brakes at half of its acceleration."""
    return 180 / drive.turn_deg_per_s + 1.5 * speed_mps / drive.accel_mps2 + SETTLING_S


class Week(NamedTuple):
    share: float  # of it, in which the rover may work
    longest_s: float  # of its windows
    gaps_s: tuple[float, ...]

    def recharging_left(self, share: float, recharge_s: float) -> float:
        """Of this share of all time, what falls in working hours. Each gap takes one recharge."""
        return max(share - sum(min(gap_s, recharge_s) for gap_s in self.gaps_s) / WEEK_S, 0.0)


@cache
def _week(windows: tuple[str, ...]) -> Week:
    from_s = datetime(2024, 1, 1, tzinfo=UTC).timestamp()
    spans = Hours(time_zone="UTC", windows=windows).spans(from_s, from_s + 2 * WEEK_S)
    pairs = itertools.pairwise(spans)
    gaps_s = tuple(then[0] - now[1] for now, then in pairs if now[1] <= from_s + WEEK_S)
    longest_s = max(b - a for a, b in spans) if gaps_s else math.inf
    return Week(1 - sum(gaps_s) / WEEK_S, longest_s, gaps_s)
