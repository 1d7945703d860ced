"""What truly happened in a test, kept so that any span of it can be asked about."""

import bisect
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from controller.simulation.rover import SimulatedRover

Json = dict[str, Any]
Item = TypeVar("Item")
Timed = list[tuple[float, Item]]

TIMELINE_LINES = 25
LONGEST_LINE = 150


@dataclass(frozen=True, kw_only=True)
class Span:
    """A stretch of a test. The devices' figures are the world's, and not the controller's."""

    from_s: float
    to_s: float
    driven_m: float  # by the rover's centre
    turned_deg: float  # either way counts
    wheels_m: tuple[float, float]  # how far the left and the right side rolled, either way
    top_speed_mps: float  # of either side
    servo_turned_deg: float
    beam_s: float
    wheel_commands: list[tuple[float, float]]
    aims_deg: list[float]
    states: list[str]  # in order, from the one that it began in
    events: list[Json]

    @property
    def seconds(self) -> float:
        return self.to_s - self.from_s


class _Totals(NamedTuple):
    driven_m: float = 0.0
    turned_deg: float = 0.0
    left_m: float = 0.0
    right_m: float = 0.0
    servo_turned_deg: float = 0.0
    beam_s: float = 0.0


class History:
    def __init__(self, rover: SimulatedRover) -> None:
        self._rover = rover
        self._last = self._reading()
        self._times_s, self._totals = [0.0], [_Totals()]
        self.wheel_commands: Timed[tuple[float, float]] = []
        self.aims_deg: Timed[float] = []
        self.states: Timed[str] = []
        self.events: Timed[Json] = []
        self._lines: Timed[str] = []

    @property
    def now_s(self) -> float:
        return self._rover.world.now_s

    def sample(self) -> None:
        if self.now_s == self._times_s[-1]:
            return
        totals, (was_at, *before) = self._totals[-1], self._last
        if (reading := self._reading()) != self._last:
            at, *after = self._last = reading
            steps = [abs(b - a) for a, b in zip((was_at, *before), (at, *after), strict=True)]
            totals = _Totals(*map(sum, zip(totals, steps, strict=True)))
        elif len(self._totals) > 1 and self._totals[-2] is totals:  # a rest needs only its two ends
            del self._times_s[-1], self._totals[-1]
        self._times_s.append(self.now_s)
        self._totals.append(totals)

    def note(self, text: str) -> None:
        x, y = self._rover.xy
        self._lines.append((self.now_s, f"({x:z6.2f}, {y:z6.2f})  {text}"))

    def timeline(self) -> str:
        lines = [f"{at_s:9.2f} s  {text}"[:LONGEST_LINE] for at_s, text in self._lines]
        if (earlier := len(lines) - TIMELINE_LINES) > 0:
            lines[:earlier] = [f"({earlier:,} earlier lines)"]
        return "\n".join(lines)

    def span(self, from_s: float, to_s: float, first_event: int | None = None) -> Span:
        """Its ends count, unless `first_event` says where its events begin."""
        first, last = self._at(from_s), self._at(to_s)
        made = _Totals(*(float(b - a) for a, b in zip(first, last, strict=True)))
        before = [state for at_s, state in self.states if at_s <= from_s][-1:]
        states = before + [state for at_s, state in self.states if from_s < at_s <= to_s]
        return Span(
            from_s=from_s,
            to_s=to_s,
            driven_m=made.driven_m,
            turned_deg=made.turned_deg,
            wheels_m=(made.left_m, made.right_m),
            top_speed_mps=max(self._speeds_mps(from_s, to_s), default=0.0),
            servo_turned_deg=made.servo_turned_deg,
            beam_s=made.beam_s,
            wheel_commands=_within(self.wheel_commands, from_s, to_s),
            aims_deg=_within(self.aims_deg, from_s, to_s),
            states=states,
            events=_within(self.events[first_event:], from_s, to_s),
        )

    def _reading(self) -> tuple[complex, float, float, float, float, float]:
        rover, chassis = self._rover, self._rover.chassis
        left, right = chassis.wheels
        heading_deg = math.degrees(chassis.heading_rad)
        rest = left.rolled_m, right.rolled_m, rover.servo.angle_deg, rover.beam_s
        return complex(chassis.x, chassis.y), heading_deg, *rest

    def _at(self, at_s: float) -> _Totals:
        after = bisect.bisect_left(self._times_s, at_s)
        if after in (0, len(self._times_s)):
            return self._totals[min(after, len(self._totals) - 1)]
        (from_s, to_s), ends = (
            self._times_s[after - 1 : after + 1],
            self._totals[after - 1 : after + 1],
        )
        share = (at_s - from_s) / (to_s - from_s)
        return _Totals(*(a + share * (b - a) for a, b in zip(*ends, strict=True)))

    def _speeds_mps(self, from_s: float, to_s: float) -> Iterable[float]:
        first = max(bisect.bisect_right(self._times_s, from_s) - 1, 0)
        inside = slice(first, bisect.bisect_left(self._times_s, to_s) + 1)
        samples = zip(self._times_s[inside], self._totals[inside], strict=True)
        for (a_s, a), (b_s, b) in itertools.pairwise(samples):
            yield max(b.left_m - a.left_m, b.right_m - a.right_m) / (b_s - a_s)


def _within(timed: Timed[Item], from_s: float, to_s: float) -> list[Item]:
    return [item for at_s, item in timed if from_s <= at_s <= to_s]
