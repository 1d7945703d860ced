import itertools
import time

import pytest

from planner.bound import held_karp, relaxation


@pytest.fixture
def brief(monkeypatch):
    """Every part still runs, for fewer steps."""
    monkeypatch.setattr(relaxation, "FIRST_STEPS", 4)
    monkeypatch.setattr(relaxation, "LAST_STEPS", 2)
    monkeypatch.setattr(relaxation, "CLOSE_ENOUGH", 5e-3)
    monkeypatch.setattr(held_karp, "CHECKS", 2)


@pytest.fixture
def ticking(monkeypatch):
    """A clock that gains a second each time that it is read."""
    monkeypatch.setattr(time, "monotonic", itertools.count(0.0).__next__)
