"""Quantities read as people say them."""

import math

import pytest

from controller.units import counted, duration


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (-3, "0 s"),
        (89, "89 s"),
        (89.7, "2 min"),
        (150, "3 min"),
        (3569, "59 min"),
        (3570, "1 h"),
        (12_000, "3 h 20 min"),
        (35_990, "10 h"),
        (50_000, "14 h"),
        (85_000, "1 day"),
        (8752 * 60, "6 days 2 h"),
        (1400.4 * 86_400, "1,400 days"),
        (math.inf, "over 100 years"),
    ],
)
def test_a_duration_has_at_most_two_units(seconds, words):
    assert duration(seconds) == words


def test_one_of_a_thing_is_singular():
    assert [counted(it, "stop") for it in (0, 1, 2000)] == ["0 stops", "1 stop", "2,000 stops"]
