"""The working hours ahead, on the mission's clock."""

import math
from collections.abc import Sequence

import numpy as np

from controller.site.settings.hours import Span
from planner.geometry import Floats


class WorkingTime:
    """Before the first span and after the last, all time counts as working time."""

    def __init__(self) -> None:
        self.enter([(0.0, math.inf)])

    def enter(self, spans: Sequence[Span]) -> None:
        self._opens_s, self._closes_s = np.array(spans, float).T.copy()
        self._closes_s[-1] = math.inf
        self._before_s = np.append(0.0, (self._closes_s - self._opens_s)[:-1].cumsum())

    def span(self, at_s: float) -> Span:
        """The one in force, or else the next."""
        k = self._closes_s[:-1].searchsorted(at_s, "right")
        return float(self._opens_s[k]) if k else -math.inf, float(self._closes_s[k])

    def closes_s(self, at_s: Floats) -> Floats:
        """The next end of a span."""
        closes_s: Floats = self._closes_s[self._closes_s[:-1].searchsorted(at_s, "right")]
        return closes_s

    def worked_s(self, at_s: Floats) -> Floats:
        """The working time up to each moment."""
        k = self._opens_s[1:].searchsorted(at_s, "right")
        worked_s: Floats = np.minimum(at_s, self._closes_s[k]) - self._opens_s[k]
        worked_s += self._before_s[k]
        return worked_s

    def when_s(self, worked_s: Floats) -> Floats:
        """The reverse of `worked_s`."""
        k = self._before_s[1:].searchsorted(worked_s, "right")
        when_s: Floats = self._opens_s[k] + worked_s - self._before_s[k]
        return when_s

    def working_s(self, from_s: float, seconds: float) -> float:
        """How many of these seconds are working time."""
        if len(self._opens_s) == 1:
            return seconds
        return float(np.diff(self.worked_s(np.array([from_s, from_s + seconds])))[0])
