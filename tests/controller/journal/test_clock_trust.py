import pytest

from controller.journal.clock import ClockTrust, Moment

NOW_S, DAY_S = 1.9e9, 86400


def moment(up_s, off_s=0.0, synchronised=False):
    wall_s = NOW_S + up_s + off_s
    return Moment(boot_id="a", monotonic_s=up_s, wall_s=wall_s, synchronised=synchronised)


@pytest.mark.parametrize(
    ("has_battery", "saved", "moments", "doubt"),
    [
        (False, None, [moment(9)], "the clock is not synchronised"),
        (False, None, [moment(9, -DAY_S), moment(40, 0, True)], ""),
        (False, None, [moment(9, 0, True), moment(6 * DAY_S)], ""),
        (False, None, [moment(9, 0, True), moment(8 * DAY_S)], "the clock is not synchronised"),
        (False, None, [moment(9, 0, True), moment(10, 60), moment(99, 60)], "jumped"),
        (False, None, [moment(9, 0, True), moment(10, 60), moment(99, 0, True)], ""),
        (False, moment(DAY_S), [moment(9, 0, True), moment(99)], ""),
        (True, moment(5), [moment(9)], ""),
        (True, moment(DAY_S), [moment(9)], "behind the journal"),
        (True, None, [moment(9), moment(10, -3600)], "jumped"),
        (True, None, [moment(9, -NOW_S)], "has not been set"),
        (False, None, [moment(9, 1e12, True)], "has not been set"),
    ],
)
def test_when_the_clock_is_trusted(has_battery, saved, moments, doubt):
    trust = ClockTrust(saved)
    last = [trust.doubt(it, has_battery) for it in moments][-1]
    assert doubt in last
    assert bool(doubt) == bool(last)


def test_the_journal_stores_no_more_than_it_did():
    assert moment(9, 0, True).model_dump().keys() == {"boot_id", "monotonic_s", "wall_s"}
