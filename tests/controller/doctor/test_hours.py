import pytest

from controller.doctor import clock
from controller.journal.clock import Moment
from controller.site.settings.hours import Hours


@pytest.mark.parametrize(
    ("window", "source", "synchronised", "verdict", "words"),
    [
        ("18:00-06:00", "ntp", True, "ok", "Sun 18:46 CET, and the rover may work until Mon 06:00"),
        ("Tue 8:00-9:00", "rtc", False, "ok", "from Tue 08:00 CET to Tue 09:00 CET"),
        ("00:00-24:00", "ntp", True, "ok", "at any time"),
        ("18:00-06:00", "ntp", False, "failure", "not synchronised, so the rover will stay home"),
    ],
)
def test_the_hours(mocker, window, source, synchronised, verdict, words):
    now = Moment(boot_id="a", monotonic_s=9, wall_s=1.9e9, synchronised=synchronised)
    mocker.patch.object(clock, "system_clocks", return_value=now)
    hours = Hours(time_zone="Europe/Berlin", windows=[window], clock=source)
    [found] = clock.check_hours(hours, None)
    assert (found.verdict, words in found.text) == (verdict, True)
