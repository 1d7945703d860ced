import pytest

from controller.doctor import clock
from controller.journal.clock import Moment

NOW_S = 1_900_000_000.0


@pytest.mark.parametrize(
    ("now_s", "synchronised", "saved_s", "verdict", "words"),
    [
        (NOW_S, True, NOW_S - 60, "ok", "2030-03-17 17:46:40 UTC, and is synchronised"),
        (NOW_S, False, None, "warning", "not known to be synchronised"),
        (60.0, False, None, "failure", "has not been set"),
        (NOW_S, False, NOW_S + 60, "failure", "before the journal's last save"),
        (NOW_S, True, NOW_S + 60, "warning", "before the journal's last save"),
    ],
)
def test_the_clock(mocker, now_s, synchronised, saved_s, verdict, words):
    mocker.patch.object(clock, "time").time.return_value = now_s
    mocker.patch.object(clock, "is_synchronised", return_value=synchronised)
    saved = saved_s and Moment(boot_id="boot", monotonic_s=0.0, wall_s=saved_s)
    (found,) = clock.check_clock(saved)
    assert (found.verdict, words in found.text) == (verdict, True)


@pytest.mark.parametrize(("state", "synchronised"), [(0, True), (1, True), (5, False), (-1, False)])
def test_the_kernel_is_asked_and_nothing_is_set(mocker, state, synchronised):
    adjtimex = mocker.patch("controller.journal.clock.ctypes.CDLL").return_value.adjtimex
    adjtimex.return_value = state
    assert clock.is_synchronised() == synchronised
    assert not any(adjtimex.call_args.args[0].raw)
