"""The wall clock, on which working hours, certificates, reports and the journal's dates rest."""

import time
from datetime import UTC, datetime

from controller.doctor.findings import Findings, failure, ok, warning
from controller.journal.clock import (
    EARLIEST_WALL_S,
    SLACK_S,
    ClockTrust,
    Moment,
    is_synchronised,
    system_clocks,
)
from controller.site.settings.hours import WEEK_S, Hours

MEND = "Run sudo timedatectl set-ntp true; with no network, fit a clock with a battery."


def check_clock(saved: Moment | None) -> Findings:
    now_s, synchronised = time.time(), is_synchronised()
    reads = f"it reads {_date(now_s)}"
    if now_s < EARLIEST_WALL_S:
        yield failure(f"{reads}, and has not been set", MEND)
    elif saved and now_s < saved.wall_s - SLACK_S:
        text = f"{reads}, which is before the journal's last save, at {_date(saved.wall_s)}"
        if synchronised:
            yield warning(text, "It was ahead then: trust no dates of that run's missions.")
        else:
            yield failure(text, MEND)
    elif synchronised:
        yield ok(f"{reads}, and is synchronised")
    else:
        yield warning(f"{reads}, but is not known to be synchronised", MEND)


def check_hours(hours: Hours, saved: Moment | None) -> Findings:
    now = system_clocks()
    if doubt := ClockTrust(saved).doubt(now, has_battery=hours.clock == "rtc"):
        mend = MEND if hours.clock == "rtc" else f'{MEND[:-1]} and set [hours] clock = "rtc".'
        yield failure(f"{doubt}, so the rover will stay home", mend)
        return
    opens_s, closes_s = hours.spans(now.wall_s, now.wall_s + 3 * WEEK_S)[0]
    if not hours.week.gaps_s:
        when = "at any time"
    elif opens_s <= now.wall_s:
        when = f"until {hours.in_words(closes_s)}"
    else:
        when = f"from {hours.in_words(opens_s)} to {hours.in_words(closes_s)}"
    yield ok(f"it is {hours.in_words(now.wall_s)}, and the rover may work {when}")


def _date(wall_s: float) -> str:
    return f"{datetime.fromtimestamp(wall_s, UTC):%Y-%m-%d %H:%M:%S} UTC"
