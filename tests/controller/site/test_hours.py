from datetime import datetime

import pytest

from controller.errors import InputError
from controller.site.settings.hours import Hours
from tests.yard import make_site


def spans(windows, first, last, zone="Europe/Berlin"):
    hours = Hours(time_zone=zone, windows=windows)
    ends_s = (hours.unix_s(datetime.fromisoformat(it)) for it in (first, last))
    return [(hours.in_words(a), hours.in_words(b), (b - a) / 3600) for a, b in hours.spans(*ends_s)]


def test_a_window_over_midnight_belongs_to_the_day_on_which_it_begins():
    assert spans(["Fri-Sat 22:00-05:30"], "2030-01-05 03:00", "2030-01-10") == [
        ("Fri 22:00 CET", "Sat 05:30 CET", 7.5),
        ("Sat 22:00 CET", "Sun 05:30 CET", 7.5),
    ]


def test_windows_that_meet_or_overlap_are_one():
    windows = ["friday 18:00 - 24:00", "Sa,Su 0:00-24:00", "Sun-Mon 20:00-06:00"]
    assert spans(windows, "2030-01-06", "2030-01-09") == [
        ("Fri 18:00 CET", "Mon 06:00 CET", 60),
        ("Mon 20:00 CET", "Tue 06:00 CET", 10),
    ]


@pytest.mark.parametrize(
    ("window", "day", "expected"),
    [
        ("22:00-06:00", "2030-03-31", ("Sat 22:00 CET", "Sun 06:00 CEST", 7)),
        ("22:00-06:00", "2030-10-27", ("Sat 22:00 CEST", "Sun 06:00 CET", 9)),
        ("00:00-02:30", "2030-03-31", ("Sun 00:00 CET", "Sun 01:30 CET", 1.5)),
        ("02:30-06:00", "2030-03-31", ("Sun 03:30 CEST", "Sun 06:00 CEST", 2.5)),
        ("00:00-02:30", "2030-10-27", ("Sun 00:00 CEST", "Sun 02:30 CEST", 2.5)),
        ("02:30-06:00", "2030-10-27", ("Sun 02:30 CET", "Sun 06:00 CET", 3.5)),
    ],
)
def test_summer_time_never_lets_it_work_while_the_clock_reads_otherwise(window, day, expected):
    assert spans([window], day, f"{day} 12:00") == [expected]


def test_a_window_that_summer_time_skips_is_left_out():
    assert spans(["02:10-02:50"], "2030-03-31", "2030-03-31 12:00") == []


@pytest.mark.parametrize(
    ("windows", "share", "gaps_h", "longest_h"),
    [
        (["Mon-Fri 18:00-06:00"], 60 / 168, [12, 12, 12, 12, 60], 12),
        (["Mon 00:00-12:00", "Sun 12:00-24:00"], 1 / 7, [144], 24),
        (["Sun 12:00-24:00"], 1 / 14, [156], 12),
        (["00:00-24:00"], 1, [], float("inf")),
    ],
)
def test_an_ordinary_week(windows, share, gaps_h, longest_h):
    week = Hours(time_zone="Asia/Tokyo", windows=windows).week
    assert week.share == pytest.approx(share)
    assert ([it / 3600 for it in sorted(week.gaps_s)], week.longest_s / 3600) == (gaps_h, longest_h)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"time_zone": "Europe/Berlim"}, 'the nearest is "Europe/Berlin"'),
        ({"time_zone": "new york"}, 'the nearest is "America/New_York"'),
        ({"time_zone": "europe/london"}, 'the nearest is "Europe/London"'),
        ({"time_zone": "UTC+2"}, "name one by its city"),
        ({"time_zone": "../../etc/passwd"}, "no such time zone"),
        ({"timezone": "UTC"}, "Did you mean time_zone?"),
        ({"windows": []}, "give one window or more"),
        ({"windows": ["Mon 8:00-9:00", "Mom 8:00-9:00"]}, '"Mom 8:00-9:00": "mom" is no day'),
        ({"windows": ["9am-5pm"]}, "two times of 24 hours"),
        ({"windows": ["08:00-25:00"]}, "ends by 24:00"),
        ({"windows": ["08:00-08:00"]}, 'a whole day is "00:00-24:00"'),
        ({"windows": [8]}, "[hours] windows is 8, but must be text"),
        ({"clock": "gps"}, '"ntp" or "rtc"'),
    ],
)
def test_a_fault_in_the_table_is_told_with_its_mend(tmp_path, given, words):
    with pytest.raises(InputError) as refusal:
        make_site(tmp_path, hours={"time_zone": "UTC", "windows": "08:00-17:00"} | given)
    assert words in str(refusal.value)
