"""One node's estimated level and need: its last reading, and what was sent and drained since."""

import math
from collections import deque
from dataclasses import dataclass, field

from controller.mission.events import Report
from controller.mission.nodes.doubts import Doubts
from controller.mission.nodes.estimators import UNDRAINED_S, Drain, Gain, Heartbeat, Trial
from controller.mission.nodes.reports import Sequence
from controller.site.model import SiteNode
from controller.site.settings.operation import Policy
from controller.units import with_unit

NOISE = 0.05  # of the request; a demand that moves by less has not changed
# These are shares of the capacity.
NOTHING = 1e-9
GAIN = 0.01  # a rise this large shows that charging works
REVIVAL = 0.05  # and this large, that it does for a node that was seen to gain nothing
WORTH_A_TRIP = 0.05  # under `fill_to`, for a node that asks by `within_s`
GIVE_UP_CAPACITIES = 3.0
TRUSTED_CAPACITIES = 2.0  # the most that a silent node is sent
# These are shares of the way from `request_below` to `fill_to`.
CALL_BELOW = 0.5  # no fuller node is worth a trip
SERVED_ABOVE = 0.6

MOST_SPELLS = 32
SIDES = 2
MOST_REFUSALS = 4
SHADE_LASTS_S = 7 * 86400.0
CACHED_FOR_S = 86400.0  # Zigbee2MQTT allows a device this long to report its battery


@dataclass(slots=True)
class Spell:
    from_s: float
    to_s: float
    watts: float


@dataclass
class NodeEstimate:
    node: SiteNode
    policy: Policy
    read_s: float | None = None  # when the reading was taken
    stated: bool = False  # it came with a demand
    energy_j: float = 0.0
    demand_j: float = 0.0
    credit_j: float = 0.0
    drained_j: float = 0.0  # since the reading, until `reckoned_s`
    reckoned_s: float = 0.0
    spells: deque[Spell] | None = None  # of the credit
    sequence: Sequence = field(default_factory=Sequence)
    doubts: Doubts = field(default_factory=Doubts)
    offered_j: float = 0.0  # the most that beams can have sent by the model, and no reading shows
    beamed_s: float = -math.inf  # when the last may have reached it

    requested_j: float = 0.0  # the need that the plan in force was made for
    expected_j: float = 0.0  # what should be left of that by now
    planned_gain: float = 1.0
    visited: bool = False  # a beam has been within range during this request
    called: bool = False  # it is low, or soon will be
    booked: bool = False  # the plan in force fills it, called or not
    due_s: float | None = None  # it has asked to be reached by then
    deferred: bool = False  # it has had its turn, and others have yet to
    postponed: bool = False  # too little is left of the working hours to reach it

    foreign: bool = False  # it is in the share of another rover, or of none
    lit_s: float = -math.inf  # until when another rover's beam may have reached it

    drain: Drain = field(default_factory=Drain)
    gain: Gain = field(default_factory=Gain)
    heartbeat: Heartbeat = field(default_factory=Heartbeat)
    shaded_deg: tuple[float, ...] = ()
    shaded_s: float = 0.0
    unreachable: bool = False  # by the last plan that was to serve it
    # The rover means to serve it all the same. As a field, older keyframes would lack it.
    retried = False
    refusals: int = 0  # of its beams, for a no-beam zone's sake, since one was finished
    silent: bool = False
    called_unheard: bool = False  # on a forecast, since its last reading
    fruitless_j: float = 0.0
    lowest_j: float = math.inf

    @property
    def foreseen(self) -> bool:
        """Whether its need goes by the forecast. A stated demand holds while the node speaks."""
        return self.drain.watts > 0 and (self.silent or not self.stated)

    @property
    def level_j(self) -> float:
        return min(max(self.energy_j + self.credit_j - self.drained_j, 0.0), self.node.capacity_j)

    @property
    def need_j(self) -> float:
        if self.postponed or self.foreign:
            return 0.0
        if not self.foreseen:
            need_j = self.demand_j - self.credit_j
        elif self.called or self.booked or self.due_s is not None:
            need_j = self.policy.fill_to * self.node.capacity_j - self.level_j
        else:
            return 0.0
        return need_j if need_j > NOTHING * self.node.capacity_j else 0.0

    @property
    def asks(self) -> bool:
        """A top-up is a need, but no request."""
        return self.need_j > 0 and (self.called or self.due_s is not None or not self.foreseen)

    @property
    def was_lit(self) -> bool:
        """Since its last reading, and so its level is not known."""
        return self.lit_s > -math.inf and self.lit_s >= (self.read_s or 0.0)

    @property
    def given_up(self) -> bool:
        fruitless = self.fruitless_j > GIVE_UP_CAPACITIES * self.node.capacity_j
        return fruitless or len(self.shaded_deg) >= SIDES

    @property
    def barred(self) -> bool:
        return self.refusals >= MOST_REFUSALS

    @property
    def out_of_reach(self) -> bool:
        return self.unreachable and not self.retried

    @property
    def awaits_retry(self) -> bool:
        """The rover plans for it, but people are promised nothing until a plan reaches it."""
        return self.unreachable and self.asks and not self.set_aside

    @property
    def set_aside(self) -> bool:
        return self.out_of_reach or self.given_up or self.barred

    def reckon(self, now_s: float) -> None:
        """Bring the level up to now. What would not fit in the node counts as drained."""
        if self.drain.watts and now_s > self.reckoned_s:
            level_j = max(self.level_j - self.drain.watts * (now_s - self.reckoned_s), 0.0)
            self.drained_j, self.reckoned_s = self.energy_j + self.credit_j - level_j, now_s

    def level_at_j(self, at_s: float) -> float:
        drained_j = self.drain.watts * max(at_s - self.reckoned_s, 0.0)
        return max(self.level_j - self.sent_j(at_s) - drained_j, 0.0)

    def sent_j(self, since_s: float) -> float:
        """Of the credit."""
        return sum(
            spell.watts * max(0.0, spell.to_s - max(spell.from_s, since_s))
            for spell in self.spells or ()
        )

    def is_beamed(self, at_s: float, within_s: float) -> bool:
        return at_s <= self.beamed_s + within_s

    def may_be_echo(self, energy_j: float, now_s: float) -> bool:
        """Whether a level from a platform's cache may be the last reading over again."""
        if self.read_s is None or energy_j != self.energy_j:
            return False
        return now_s - (self.spells[-1].to_s if self.spells else self.read_s) < CACHED_FOR_S

    def read(self, report: Report, energy_j: float, now_s: float, age_s: float | None) -> None:
        """An `age_s` of None is not known: the reading counts as fresh, but teaches no drain."""
        capacity_j, taken_s = self.node.capacity_j, now_s - (age_s or 0.0)
        if self.read_s is not None:  # it is the newer, whatever the clocks say
            taken_s = max(taken_s, self.read_s)
        stated = report.demand_j is not None
        counts_down = stated and self.stated and (report.demand_j or 0.0) < self.demand_j
        if not self.gain.trial and energy_j > self.level_j + REVIVAL * capacity_j:
            self.called = False  # something else has charged it
        # A gauge may lag, so what it has not shown yet may come with the next reading.
        unseen_j = self.offered_j - max(energy_j - self.energy_j, 0.0)
        self.offered_j = max(unseen_j, 0.0) if self.beamed_s > (self.read_s or 0.0) else 0.0
        self._note_due(report, energy_j, taken_s)
        self.demand_j = min(self._demand_j(report, energy_j), capacity_j - energy_j)
        self.stated, self.energy_j, self.read_s = stated, energy_j, taken_s
        self.drained_j, self.reckoned_s = 0.0, taken_s
        self.silent = self.called_unheard = False

        # A reading that was taken a while ago knows nothing of what was sent since.
        self.credit_j = self.sent_j(taken_s)
        if not self.credit_j:
            self.spells = None
        self._watch_for_a_rise()
        if self.foreign:  # should the node become this rover's, its drain is learnt from here on
            self.drain.interrupt()
            if self.policy.learn and age_s is not None:
                self.drain.read(taken_s, energy_j, capacity_j)
        elif self.policy.learn and not self.was_lit:
            self._learn(taken_s, timely=age_s is not None, counts_down=counts_down)
        low = self.level_j < self.policy.request_below * capacity_j
        self.called = not stated and (self.called or low)
        self._settle()

    def credit(self, watts: float, from_s: float, to_s: float) -> None:
        sent_j = watts * (to_s - from_s)
        if not self.foreseen:
            self.fruitless_j += min(sent_j, self.need_j)
        if self.due_s is not None:  # it has been reached, and is now filled like any other
            self.due_s, self.booked = None, True
        self.credit_j += sent_j
        self.expected_j = max(0.0, self.expected_j - sent_j)
        self._settle()
        self.spells = self.spells or deque(maxlen=MOST_SPELLS)
        last = self.spells[-1] if self.spells else None
        if last and last.watts == watts and math.isclose(last.to_s, from_s, abs_tol=1e-6):
            last.to_s = to_s
        else:
            self.spells.append(Spell(from_s, to_s, watts))

    def begin_trial(self, now_s: float) -> None:
        """A beam may be reaching it, so its next readings tell its gain and not its drain."""
        self.reckon(now_s)
        self.drain.interrupt()
        if self.policy.learn and self.read_s is not None and not (self.gain.trial or self.was_lit):
            self.gain.trial = Trial(self.read_s, now_s, self.level_j, not self.drain.watts)

    def note_other_beam(self, until_s: float) -> None:
        """What its readings show meanwhile is neither its drain nor this rover's gain."""
        self.lit_s = until_s
        if until_s == math.inf:  # as with its own beams, a rise does not end the request
            self.visited = self.need_j > 0
        self.drain.interrupt()
        self.gain.close()

    def surprise(self) -> str | None:
        """How the latest reading departs from what the plan in force allows for."""
        noise_j = NOISE * self.requested_j
        if self.foreseen:  # any charge is of use to it, and beams stretch and shrink to suit
            short = self.need_j > self.expected_j + self._band_j(1 - SERVED_ABOVE) - self._band_j(0)
            return f"wants {with_unit(self.need_j, 'J')}" if self.asks and short else None
        if self.need_j > self.expected_j + noise_j:
            return f"wants {with_unit(self.need_j, 'J')}"
        if self.need_j < self.expected_j - noise_j:
            return (
                f"now wants only {with_unit(self.need_j, 'J')}" if self.need_j else "wants no more"
            )
        return None

    def close_mission(self) -> None:
        """A remainder within the noise is not worth a trip, until the node asks again."""
        self.booked = False
        self.refusals *= self.barred
        if self.need_j <= NOISE * self.requested_j and not self.postponed:
            self.demand_j, self.visited, self.due_s = 0.0, False, None
        self.requested_j = self.expected_j = 0.0

    def try_again(self) -> None:
        self.retried, self.fruitless_j, self.shaded_deg = True, 0.0, ()
        self.called_unheard, self.refusals = False, 0

    def reopen(self) -> None:
        """Its request was ended too soon, so its next reading is filled up."""
        self.visited = self.called = True

    def correct(self, node: SiteNode) -> None:
        """Its place or its capacity was wrong, and so is what was learnt by them."""
        if node.capacity_j != self.node.capacity_j:
            if self.energy_j > node.capacity_j:  # so it was given as a share
                self.energy_j *= node.capacity_j / self.node.capacity_j
            wanted_j = self.policy.demand_j(self.energy_j, node.capacity_j) * bool(self.demand_j)
            room_j = node.capacity_j - self.energy_j
            self.demand_j = min(self.demand_j, room_j) if self.stated else wanted_j
            self.drain, self.drained_j, self.lowest_j = Drain(), 0.0, math.inf
        else:  # the beams went elsewhere
            self.credit_j, self.spells = 0.0, None
        self.node, self.gain, self.unreachable = node, Gain(), False
        self.try_again()

    def measure_gain(self, at_s: float, energy_j: float, later_j: float) -> float | None:
        """Returns the side, if it gains nothing from one."""
        return self.gain.read(
            at_s,
            energy_j,
            self.node.capacity_j,
            later_j=later_j,
            drain_w=self.drain.watts,
            noise_j=self.drain.noise_j or 0.0,
        )

    def _note_due(self, report: Report, energy_j: float, taken_s: float) -> None:
        """The earliest time stands, until a beam reaches the node or it needs no charge."""
        if report.within_s is not None:
            due_s = taken_s + report.within_s
            self.due_s = due_s if self.due_s is None else min(self.due_s, due_s)
        full = energy_j > (self.policy.fill_to - WORTH_A_TRIP) * self.node.capacity_j
        if full if report.demand_j is None else not report.demand_j:
            self.due_s = None

    def _demand_j(self, report: Report, energy_j: float) -> float:
        if report.demand_j is not None:
            return report.demand_j
        # Once the rover is at work on a node, passing the threshold does not end its request.
        if (self.visited and not self.stated) or self.due_s is not None:
            return max(0.0, self.policy.fill_to * self.node.capacity_j - energy_j)
        return self.policy.demand_j(energy_j, self.node.capacity_j)

    def _watch_for_a_rise(self) -> None:
        rise_j, capacity_j = self.energy_j - self.lowest_j, self.node.capacity_j
        if len(self.shaded_deg) >= SIDES:
            if rise_j > max(REVIVAL * capacity_j, 6 * (self.drain.noise_j or 0.0)):
                self.try_again()
        elif not self.demand_j or rise_j > GAIN * capacity_j:
            self.fruitless_j, self.lowest_j = 0.0, self.energy_j
        self.lowest_j = min(self.lowest_j, self.energy_j)

    def _learn(self, at_s: float, timely: bool, counts_down: bool) -> None:
        energy_j, capacity_j, drain = self.energy_j, self.node.capacity_j, self.drain
        side_deg = self.measure_gain(at_s, energy_j, later_j=self.credit_j / self.planned_gain)
        if side_deg is not None and not counts_down and not self.given_up:
            self.shaded_deg, self.shaded_s = (*self.shaded_deg, side_deg), at_s
        elif at_s > self.shaded_s + SHADE_LASTS_S and not self.given_up:
            self.shaded_deg = ()  # whatever stood in the way may have gone
        if timely and not self.credit_j:
            known = bool(drain.watts)
            drain.read(at_s, energy_j, capacity_j)
            if not known and drain.watts * UNDRAINED_S > capacity_j:
                self.gain = Gain()  # its trials took so steep a drain for a poor gain

    def _settle(self) -> None:
        self.called &= self.level_j < self._band_j(SERVED_ABOVE)
        # By a wrong drain it might never seem to fill.
        if self.silent and self.credit_j > TRUSTED_CAPACITIES * self.node.capacity_j:
            self.called, self.booked, self.called_unheard = False, False, True
        needy = self.need_j > 0
        self.visited &= needy
        self.booked &= needy

    def _band_j(self, share: float) -> float:
        return self.policy.band(share) * self.node.capacity_j
