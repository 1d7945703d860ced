"""What is learnt of a node from its reports: its drain, its gain, and how often it speaks."""

import cmath
import math
from dataclasses import dataclass

APART_S = 1.0  # readings closer than this were queued on their way, and their times mean nothing
# These are shares of the capacity.
LEAST_FALL = 0.025  # less may be one step of a coarse gauge
MISFIT = 0.01  # a reading this far off the line, beyond the noise, shows a change
FIRST_NOISE = 0.02
DRAIN_MEMORY = 0.5  # evidence fades by e as this much is drained

SIGMAS = 4.0
NOISE_MEMORY = 20  # readings
PRECISION = 0.25  # of the slope, before it is believed

LEAST_GAIN, MOST_GAIN = 0.1, 10.0
FIRST_DOUBT = 0.5
WANDER = 0.03  # of the gain, from one trial to the next
MODEL_DOUBT = 0.05  # of what was sent
DRAIN_DOUBT = 0.15  # of what was drained meanwhile
# With no drain learnt:
SHORT_LIFE_S = 12 * 3600.0  # it may be draining this quickly
UNDRAINED_S = 3 * 3600.0  # readings further apart say nothing of the gain
# These are shares of the capacity.
LEAST_NOISE = 0.004
LEAST_SENT = 0.05
FAIR_TRIAL = 0.25
FULL = 0.98
ROOMY = 0.8  # above this a charger may be holding back, so no rise is no fault

NOTHING = 0.1  # of the rise that was expected

MISSED = 5.0  # of its longer gaps
LEAST_PATIENCE_S = 60.0
GAP_MEMORY = 20.0  # a long gap fades by e in this many times its length


@dataclass(slots=True)
class Drain:
    watts: float = 0.0  # 0 until it is learnt
    noise_j: float | None = None
    # The present stretch.
    count: int = 0
    mean_s: float = 0.0
    mean_j: float = 0.0
    last_s: float = 0.0
    last_j: float = 0.0
    # Over all stretches: sums of products of deviations, the steps between readings, their time.
    ss: float = 0.0
    sj: float = 0.0
    jj: float = 0.0
    steps: float = 0.0
    span_s: float = 0.0

    def most_w(self, capacity_j: float) -> float:
        """What its readings so far allow, before they are enough to learn from."""
        if not self.ss:
            return math.inf
        return max(-self.sj / self.ss, 0.0) + LEAST_FALL * capacity_j / self.span_s

    def interrupt(self) -> None:
        """Something else than the drain acts on the node, so the next reading starts a stretch."""
        self.count = 0

    def read(self, at_s: float, energy_j: float, capacity_j: float) -> None:
        if not 0 < energy_j < capacity_j:  # the gauge is at its end
            return self.interrupt()
        if self.count and at_s - self.last_s < APART_S:
            return self._begin(self.last_s, energy_j) if self.count == 1 else None
        noise_j = FIRST_NOISE * capacity_j if self.noise_j is None else self.noise_j
        if self.count and energy_j - self.last_j > MISFIT * capacity_j + SIGMAS * noise_j:
            if self.steps < 2:  # the fall before it was a stray reading
                self._forget()
            self.interrupt()
        if not self.count:
            return self._begin(at_s, energy_j)
        if self.ss:
            ahead_s = at_s - self.mean_s
            off_j = energy_j - self.mean_j - self.sj / self.ss * ahead_s
            spread_j = noise_j * math.sqrt(1 + 1 / self.count + ahead_s**2 / self.ss)
            # Noise goes by single steps, or a bend in the line would pass for it.
            jolt_j = energy_j - self.last_j - self.sj / self.ss * (at_s - self.last_s)
            jolt_j = min(abs(jolt_j), MISFIT * capacity_j + SIGMAS * noise_j)
            if abs(off_j) > MISFIT * capacity_j + SIGMAS * spread_j:
                self._forget()
                self._begin(self.last_s, self.last_j)
            if self.noise_j is not None:
                self.noise_j = math.sqrt(noise_j**2 + (jolt_j**2 / 2 - noise_j**2) / NOISE_MEMORY)
        self._add(at_s, energy_j, capacity_j)
        return self._fit(capacity_j)

    def _begin(self, at_s: float, energy_j: float) -> None:
        self.count = 1
        self.mean_s, self.mean_j = self.last_s, self.last_j = at_s, energy_j

    def _forget(self) -> None:
        """The drain that was learnt stands until there is evidence for another."""
        self.ss = self.sj = self.jj = self.steps = self.span_s = 0.0

    def _add(self, at_s: float, energy_j: float, capacity_j: float) -> None:
        """Welford's update."""
        step_s, off_s, off_j = at_s - self.last_s, at_s - self.mean_s, energy_j - self.mean_j
        kept = math.exp(-min(self.watts * step_s / (DRAIN_MEMORY * capacity_j), 0.5))
        weight = self.count / (self.count + 1)
        self.ss = kept * self.ss + weight * off_s * off_s
        self.sj = kept * self.sj + weight * off_s * off_j
        self.jj = kept * self.jj + weight * off_j * off_j
        self.steps, self.span_s = kept * self.steps + 1, kept * self.span_s + step_s
        self.count += 1
        self.mean_s += off_s / self.count
        self.mean_j += off_j / self.count
        self.last_s, self.last_j = at_s, energy_j

    def _fit(self, capacity_j: float) -> None:
        if (freedom := self.steps - 1) < 0.5:  # two readings cannot tell a slope from a step
            return
        watts = -self.sj / self.ss
        noise_j = math.sqrt(max(self.jj + watts * self.sj, 0.0) / freedom)
        wary = 1 + 3 / freedom  # few readings may line up by chance
        if freedom >= 2 and self.noise_j is None:
            self.noise_j = noise_j
        error_w, scale_w = wary * noise_j / math.sqrt(self.ss), max(watts, self.watts)
        if error_w < PRECISION * scale_w and scale_w * self.span_s >= LEAST_FALL * capacity_j:
            self.watts = watts if watts > 2 * error_w else 0.0


@dataclass(slots=True)
class Trial:
    """From the first beam after a quiet reading to the next quiet one, which a late one may be."""

    read_s: float  # the last reading before it
    from_s: float
    from_j: float
    undrained: bool  # no drain was known for it
    sure_j: float = 0.0  # by the model
    fringe_j: float = 0.0  # what the margins leave open: it may have come, or not
    east_j: float = 0.0  # where the sure part came from
    north_j: float = 0.0
    quiet: bool = False  # no beam since the last reading
    best_j: float = -math.inf  # the largest rise
    lowest_j: float = math.inf  # of its readings
    barren_j: float = 0.0
    measured: tuple[float, float] | None = None  # a gain, and its variance


@dataclass(slots=True)
class Gain:
    mean: float = 1.0
    variance: float = FIRST_DOUBT**2
    barren_j: float = 0.0  # expected of the past trials that showed no rise, in a row
    trial: Trial | None = None

    @property
    def untried(self) -> bool:
        return self.variance == FIRST_DOUBT**2

    @property
    def to_plan_with(self) -> float:
        """Bad news counts at once, up to a half. Good news waits for the trial's end."""
        mean, variance = min(self.with_trial(), (self.mean, self.variance))
        mean = max(mean, self.mean / 2)
        if mean > 1:
            mean = max(1.0, mean - math.sqrt(variance))
        return min(max(mean, LEAST_GAIN), MOST_GAIN)

    def send(self, sure_j: float, fringe_j: float, side_deg: float) -> None:
        if trial := self.trial:
            side = cmath.rect(sure_j, math.radians(side_deg))
            trial.east_j, trial.north_j = trial.east_j + side.real, trial.north_j + side.imag
            trial.sure_j, trial.fringe_j = trial.sure_j + sure_j, trial.fringe_j + fringe_j
            trial.quiet = False

    def read(
        self,
        at_s: float,
        energy_j: float,
        capacity_j: float,
        *,
        later_j: float,
        drain_w: float,
        noise_j: float,
    ) -> float | None:
        """`later_j` was sent after the reading. Returns the side, if it gains nothing from one."""
        if not (trial := self.trial):
            return None
        if trial.undrained and at_s - trial.read_s > UNDRAINED_S:
            self.close()
            return None
        sure_j, drained_j = trial.sure_j - later_j, drain_w * max(at_s - trial.from_s, 0.0)
        rise_j = energy_j - trial.from_j + drained_j
        noise_j = 1.5 * max(noise_j, LEAST_NOISE * capacity_j)  # of two readings
        doubt_j = noise_j + DRAIN_DOUBT * drained_j
        if trial.undrained:
            doubt_j += capacity_j * max(at_s - trial.read_s, 0.0) / SHORT_LIFE_S
        if rise_j < trial.best_j - 4 * doubt_j - LEAST_SENT * capacity_j:  # something else is afoot
            self.close()
            return None
        peak_j = energy_j + drained_j  # at most
        expected_j = sure_j * max(self.mean, LEAST_GAIN)
        # An empty node's gauge shows no drain, so none can be made up for.
        barren = (rise_j if energy_j else 0.0) < NOTHING * min(expected_j, sure_j)
        trial.lowest_j = min(trial.lowest_j, energy_j)
        if barren and trial.undrained and energy_j > trial.lowest_j + 4 * noise_j:
            # It does gain, and had drained unseen before the beam.
            self.trial, self.barren_j = None, 0.0
            return None
        trial.barren_j = expected_j if barren and peak_j < ROOMY * capacity_j else 0.0
        if not barren and energy_j and sure_j >= LEAST_SENT * capacity_j:
            self.barren_j, likely_j = 0.0, sure_j + trial.fringe_j / 2
            gain, trial.best_j = rise_j / likely_j, max(trial.best_j, rise_j)
            fringe_j = max(gain, self.mean) * trial.fringe_j / 2
            spread = math.hypot(doubt_j, fringe_j, MODEL_DOUBT * rise_j) / likely_j
            # A node that was filled up may have been offered more than it shows.
            brims = peak_j > ROOMY * capacity_j and trial.from_j + likely_j * self.mean > capacity_j
            least = max(self.mean, trial.measured[0] if trial.measured else 0.0)
            if gain > least or not (brims or peak_j + doubt_j > FULL * capacity_j):
                trial.measured = gain, spread**2
        fair_j = max(FAIR_TRIAL * capacity_j, 5 * doubt_j)
        if trial.barren_j and self.barren_j + trial.barren_j >= fair_j:
            self.trial, self.barren_j = None, 0.0
            return math.degrees(math.atan2(trial.north_j, trial.east_j))
        if trial.quiet and not later_j:
            self.close()
        trial.quiet = True
        return None

    def close(self) -> None:
        if trial := self.trial:
            self.mean, self.variance = self.with_trial()
            if trial.barren_j:
                self.barren_j += trial.barren_j
            elif trial.sure_j:
                self.barren_j = 0.0
        self.trial = None

    def with_trial(self) -> tuple[float, float]:
        """Kalman's update."""
        if not (self.trial and self.trial.measured):
            return self.mean, self.variance
        gain, doubt = self.trial.measured
        variance = self.variance + (WANDER * self.mean) ** 2
        if (gain - self.mean) ** 2 > 9 * (variance + doubt):  # it has changed
            variance = (gain - self.mean) ** 2
        weight = variance / (variance + doubt)
        return self.mean + weight * (gain - self.mean), (1 - weight) * variance


@dataclass(slots=True)
class Heartbeat:
    heard_s: float | None = None
    usual_s: float = 0.0  # its longer gaps, since many nodes speak more often when there is news
    gaps: int = 0

    @property
    def patience_s(self) -> float:
        return max(MISSED * self.usual_s, LEAST_PATIENCE_S) if self.gaps >= 2 else math.inf

    def beat(self, now_s: float, usual: bool) -> None:
        """A gap is not `usual` if nobody listened for a part of it, or a beam prompted its end."""
        if usual and self.heard_s is not None and (gap_s := now_s - self.heard_s) >= 1:
            faded_s = self.usual_s and self.usual_s * math.exp(-gap_s / (GAP_MEMORY * self.usual_s))
            self.usual_s = max(min(gap_s, self.patience_s), faded_s)
            self.gaps = min(self.gaps + 1, 2)
        self.heard_s = now_s
