"""The network's forecast: when to set out for each node, whom to top up, and the load."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from controller.mission.event_names import EventName
from controller.mission.nodes.costs import Costs
from controller.mission.nodes.estimate import CALL_BELOW, SERVED_ABOVE, NodeEstimate
from controller.mission.nodes.index import NodeIndex
from controller.mission.working_time import WorkingTime
from controller.site.model import MissionSettings, SiteNode
from controller.units import duration
from planner import Plan
from planner.geometry import Bools, Floats
from planner.problem import MAX_NODES

FLOOR = 0.1  # of the capacity: what a node should still hold when the rover comes
CAUTION = 1.5  # times as long as the way and the work before it should take
AHEAD_BELOW = 0.9  # of the way to `fill_to`: no fuller node is worth a trip before a gap
CLOSING_S = 300.0  # at the end of a window, in which no trip begins
ROW = np.dtype(
    [(name, float) for name in ("x", "y", "capacity_j", "gain", "drain_w", "empty_s")]
    + [(name, float) for name in ("heard_s", "patience_s", "listed_w", "most_w")]
    + [(name, bool) for name in ("foreseen", "asks", "booked", "silent", "gauged")]
)

MOST_TOP_UPS = 300  # so that choosing them and planning stay quick
MOST_SPOKES = 20
BATTERY_SHARE = 0.85  # of it, for a round that is meant to take one trip
SMALLEST = 0.2  # of a fill
ALIKE = 2 / 3  # of the nodes of two rounds are in both
LATER = 1.2  # times the period: its quickest node is filled some way into a round, and may overfill

APART_S_A_NODE = 0.005  # between reviews, so that their cost in a second is the same for any site
LEAST_APART_S = 1.0
PROMPTNESS = 0.05  # a reading is reviewed within this share of the time that its node has left
LONGEST_WAIT_S = 300.0
AWAY_S = 60.0  # a review that is this late shows that the controller itself was not running
OVERLOADED, COPING = 1.0, 0.85
RETOLD = 1.25  # an overload that grows or shrinks by this factor is told again


class Forecast:
    def __init__(self, settings: MissionSettings, working: WorkingTime) -> None:
        self._settings, self.working = settings, working
        self._table = np.zeros(MAX_NODES, ROW)
        self._numbers: dict[str, int] = {}
        self._nodes: list[SiteNode] = []
        self._costs: Costs | None = None
        self.ids: list[str] = []
        self.rows = self._table[:0]

    def enter(self, estimates: Iterable[NodeEstimate]) -> None:
        for estimate in estimates:
            node, heartbeat = estimate.node, estimate.heartbeat
            number = self._numbers.setdefault(node.id, len(self.ids))
            if [(it.x, it.y) for it in self._nodes[number : number + 1]] != [(node.x, node.y)]:
                self._nodes[number : number + 1] = [node]
                self.ids[number : number + 1], self._costs = [node.id], None
            # A silent node gets one fill on trust, and is then left until it speaks.
            left = estimate.silent and estimate.called_unheard and not estimate.called
            drain_w = 0.0 if left or estimate.set_aside else estimate.drain.watts
            drains = node.drain_w or (
                estimate.read_s is not None and estimate.energy_j < node.capacity_j
            )
            unknown = drains and not (left or estimate.set_aside or drain_w)
            self._table[number] = (
                *(node.x, node.y, node.capacity_j, estimate.gain.to_plan_with, drain_w),
                estimate.reckoned_s + estimate.level_j / drain_w if drain_w else math.inf,
                -math.inf if heartbeat.heard_s is None else heartbeat.heard_s,
                self._settings.policy.silent_after_s or heartbeat.patience_s,
                math.nan if node.drain_w is None else node.drain_w,
                estimate.drain.most_w(node.capacity_j) if unknown else 0.0,
                drain_w > 0 and estimate.foreseen,
                estimate.asks and not estimate.set_aside,
                *(estimate.booked or estimate.deferred, estimate.silent),
                drain_w > 0 and not estimate.gain.untried,
            )
        self.rows = self._table[: len(self.ids)]

    def named(self, chosen: Bools) -> list[str]:
        return [self.ids[number] for number in np.flatnonzero(chosen).tolist()]

    @property
    def costs(self) -> Costs:
        self._costs = self._costs or Costs(self._settings, self._nodes)
        return self._costs

    def lasts_s(self, share: float) -> Floats:
        """How long this share of each node's capacity lasts; 0 where no drain is known."""
        drain_w, seconds = self.rows["drain_w"], np.zeros(len(self.rows))
        np.divide(share * self.rows["capacity_j"], drain_w, out=seconds, where=drain_w > 0)
        return seconds

    def falls_to_s(self, share: float) -> Floats:
        when_s: Floats = self.rows["empty_s"] - self.lasts_s(share)
        return when_s

    def latest_s(self) -> Floats:
        """The last moment to set out for each, so that it and all that die later are in time."""
        settings, dying_s = self._settings, self.falls_to_s(FLOOR)
        order = dying_s.argsort(kind="stable")
        visit_s = self._visit_s(self.rows["gain"])[order]
        way_s = self.costs.base_m[order] / settings.rover.speed_mps
        way_s += settings.policy.settle_s + settings.planner_time_limit_s
        lead_s = CAUTION * (way_s + visit_s.cumsum() - visit_s)
        # One that would die in a gap must be filled before it, with time to get home.
        worked_s = self.working.worked_s(dying_s[order]) - lead_s
        if settings.hours:
            closed = self.working.closes_s(self.working.when_s(worked_s)) < dying_s[order] + way_s
            worked_s -= closed * CAUTION * (visit_s + way_s + CLOSING_S)
        latest_s = np.empty(len(order))
        latest_s[order] = self.working.when_s(np.minimum.accumulate(worked_s[::-1])[::-1])
        return latest_s - self.costs.recharge_s

    def call_s(self, latest_s: Floats) -> Floats:
        """When each comes to want charge."""
        policy = self._settings.policy
        low_s = np.minimum(self.falls_to_s(policy.request_below), latest_s)
        roomy_s = self.falls_to_s(policy.band(CALL_BELOW))
        if self._settings.hours:
            closed = self.working.closes_s(latest_s) < self.falls_to_s(FLOOR)
            roomy_s = np.where(closed, self.falls_to_s(policy.band(AHEAD_BELOW)), roomy_s)
        call_s = np.maximum(low_s, roomy_s)
        return np.where(self.rows["foreseen"] & ~self.rows["asks"], call_s, math.inf)

    def guessed_w(self) -> Floats:
        """For drains that are not yet learnt: the table's, or else the usual one of the others.

        An overloaded rover's nodes lie empty, and so would never show theirs.
        """
        learnt_w = self.rows["drain_w"][self.rows["drain_w"] > 0]
        usual_w = float(np.median(learnt_w)) if len(learnt_w) else 0.0
        listed_w: Floats = np.nan_to_num(self.rows["listed_w"], nan=usual_w)
        return listed_w.clip(max=self.rows["most_w"])

    def load(self) -> float:
        """The share of one rover's working hours that the drains take."""
        drain_w = self.rows["drain_w"] + self.guessed_w()
        if not (drains := drain_w > 0).any():
            return 0.0
        gain = np.where(self.rows["gauged"], self.rows["gain"], self.costs.usual_gain)
        fills_per_s = np.where(drains, drain_w / self._fill_j(), 0.0)
        busy = float(self._visit_s(gain) @ fills_per_s)
        trips_per_s = float(self.costs.trips(self._fill_j() / gain) @ fills_per_s)
        return self.costs.load(busy, self.costs.recharge_s * trips_per_s)

    def _fill_j(self) -> Floats:
        policy = self._settings.policy
        fill_j: Floats = (policy.fill_to - policy.request_below) * self.rows["capacity_j"]
        return fill_j

    def _visit_s(self, gain: Floats) -> Floats:
        return self.costs.visit_s(self._fill_j() / gain)


class Round(NamedTuple):
    top_ups: Sequence[int] = ()  # rows of the forecast
    guess_j: float = 0.0  # with the nodes that ask
    driving_j: float = 0.0  # of that
    spans_trips: bool = False  # it is meant to go on after a recharge


def choose(
    settings: MissionSettings, forecast: Forecast, now_s: float, scale: float, driving_scale: float
) -> Round:
    """Plans have cost `scale` times such guesses. Their driving has a scale of its own."""
    policy, asking = settings.policy, forecast.rows["asks"]
    cycle_s = forecast.lasts_s(policy.fill_to - policy.request_below)
    if not asking.any():
        return Round()
    # The rover will be back when the quickest node of the round has drained again.
    period_s = float(min(cycle_s[asking & (cycle_s > 0)], default=0.0))
    chosen = _grow(settings, forecast, now_s, scale, period_s)
    if not chosen.top_ups:
        return chosen
    if (quickest_s := float(cycle_s[chosen.top_ups].min())) < period_s:
        chosen, period_s = _grow(settings, forecast, now_s, scale, quickest_s), quickest_s
    if not chosen.spans_trips:
        return chosen
    # To drive a round early wastes that share of it, which may be more than a trip for these alone.
    early_s = forecast.falls_to_s(policy.request_below)[chosen.top_ups].min() - now_s
    wasted_j = early_s / period_s * driving_scale * chosen.driving_j
    return Round() if wasted_j > _driving_j(settings, forecast) else chosen


def _spokes(settings: MissionSettings, forecast: Forecast) -> shapely.MultiLineString:
    asking = forecast.rows[forecast.rows["asks"]][:MOST_SPOKES]
    return shapely.MultiLineString([[settings.base, (it["x"], it["y"])] for it in asking])


def _driving_j(settings: MissionSettings, forecast: Forecast) -> float:
    """For the nodes that ask."""
    costs, hull = forecast.costs, shapely.convex_hull(_spokes(settings, forecast).buffer(1e-3))
    hops_j = costs.drive_j(costs.hop_m)[forecast.rows["asks"]].sum()
    return float(hops_j + costs.j_per_m * hull.length)


def _grow(
    settings: MissionSettings, forecast: Forecast, now_s: float, scale: float, period_s: float
) -> Round:
    """Add top-ups to the nodes that ask, for a rover that will be back in `period_s`.

    A top-up of half a fill saves half of a later trip. It is taken if its detour costs less than
    that, the best bargain first. Only those that cannot wait for the next round may take it past
    one battery.
    """
    rows, costs, policy = forecast.rows, forecast.costs, settings.policy
    asking, band = rows["asks"], policy.fill_to - policy.request_below
    known, cycle_s = rows["drain_w"] > 0, forecast.lasts_s(band)
    fills = np.ones(len(rows))
    fills[known] = (now_s - forecast.falls_to_s(policy.fill_to)[known]) / cycle_s[known]
    fills = fills.clip(0, policy.fill_to / band)
    back_s = now_s + LATER * period_s
    back_s = max(back_s, forecast.working.span(back_s)[0])
    soon = forecast.falls_to_s(policy.request_below) < back_s
    roomy = rows["foreseen"] & ~asking & ~rows["silent"] & (fills >= SMALLEST)
    if not roomy.any():
        return Round()

    xy = np.column_stack([rows["x"], rows["y"]])
    gap_m = np.zeros(len(rows))
    gap_m[roomy] = shapely.distance(_spokes(settings, forecast), shapely.points(xy[roomy]))
    beam_j = costs.beam_j(fills * band * rows["capacity_j"] / rows["gain"])
    saved_j = np.where(soon, 1.0, fills) * costs.drive_j(2 * costs.base_m)
    driving_j = _driving_j(settings, forecast)
    guess_j = driving_j + float(beam_j[asking].sum())

    # One that could not wait for the round after this would cost a replan, and a worse way.
    trip_s = costs.battery_j / costs.beam_w if settings.rover.battery_j else 0.0
    saved_j[forecast.latest_s() < now_s + trip_s] = math.inf

    trip_j = BATTERY_SHARE * costs.battery_j / scale
    most_j = max(trip_j, costs.joules_in(forecast.working.working_s(now_s, period_s)) / scale)
    chosen: list[int] = []
    open_ = roomy & (soon | (fills >= 1 - CALL_BELOW)) & (saved_j > 0)
    while open_.any() and len(chosen) < MOST_TOP_UPS:
        price = np.full(len(rows), math.inf)
        np.divide(costs.drive_j(2 * gap_m), saved_j, out=price, where=open_)
        best = int(price.argmin())
        hop_j = float(costs.drive_j(gap_m[[best]])[0])
        with_it_j, open_[best] = guess_j + hop_j + float(beam_j[best]), False
        if price[best] >= 1 or with_it_j > most_j:
            break
        if soon[best] or with_it_j <= trip_j:
            chosen.append(best)
            guess_j, driving_j = with_it_j, driving_j + hop_j
            gap_m = np.minimum(gap_m, np.hypot(*(xy - xy[best]).T))
    spans_trips = bool(chosen) and guess_j > trip_j

    # Those within range of the way need no detour, and share beams.
    roomy[chosen] = False
    near = np.flatnonzero(roomy & (gap_m <= settings.transmitter.range_m))
    near = near[np.argsort(-fills[near], kind="stable")][: MOST_TOP_UPS - len(chosen)]
    near = near[guess_j + beam_j[near].cumsum() <= (most_j if spans_trips else trip_j)]
    guess_j += float(beam_j[near].sum())
    return Round([*chosen, *near.tolist()], guess_j, driving_j, spans_trips)


def _nearer(scale: float, true_j: float, guess_j: float) -> float:
    """One plan moves a scale only a part of the way."""
    ratio = true_j / guess_j / scale if guess_j else 1.0
    return scale * math.pow(min(max(ratio, 0.5), 2.0), 0.3)


class Forecaster:
    def __init__(self, settings: MissionSettings, index: NodeIndex) -> None:
        self._settings, self._index, self.working = settings, index, WorkingTime()
        self._forecast = Forecast(settings, self.working)
        self._now_s = self._due_s = self._reviewed_s = -math.inf
        self._round_ends_s = -math.inf
        self._chosen, self._scale, self._driving_scale = Round(), 1.0, 1.0
        self._last_round: Plan | None = None
        self._its_nodes: set[str] = set()
        self._spans_trips = False
        self.listening_s = math.inf  # since when reports could have come
        self.load = self._told = 0.0
        self.overloaded = False

    @property
    def wake_s(self) -> float:
        if not self._settings.policy.learn:
            return math.inf
        apart_s = max(LEAST_APART_S, APART_S_A_NODE * len(self._index.own))
        return max(self._due_s, self._reviewed_s + apart_s, 0.0)

    @property
    def forecast(self) -> Forecast:
        """Of the nodes as they now stand."""
        self._forecast.enter(self._index.take_unreviewed())
        return self._forecast

    def listen(self, hearing: bool, now_s: float) -> None:
        self._now_s = now_s
        if not hearing:
            self.listening_s = math.inf
        elif self.listening_s == math.inf:
            self.listening_s = self._due_s = now_s
        elif now_s > self.wake_s + AWAY_S:
            self.listening_s = now_s

    def heed(self, estimate: NodeEstimate, now_s: float) -> None:
        """Have the next review come soon enough for what has changed in this estimate."""
        wait_s = self._settings.policy.silent_after_s or estimate.heartbeat.patience_s
        if drain_w := estimate.drain.watts:
            wait_s = min(wait_s, PROMPTNESS * estimate.level_j / drain_w, LONGEST_WAIT_S)
        elif self.overloaded:  # perhaps by a guess that this reading mends
            wait_s = 0.0
        self._due_s = min(self._due_s, now_s + wait_s)

    def forget(self) -> None:
        """A node has left the index, or the rover's share."""
        self._forecast, self._last_round = Forecast(self._settings, self.working), None
        self._forecast.enter(self._index.own.values())

    def working_s(self, seconds: float) -> float:
        """How many of the next seconds are in working hours. A plan's clock counts only those."""
        return self.working.working_s(self._now_s, seconds)

    def reconsider(self) -> None:
        """The hours ahead have changed."""
        self._due_s = min(self._due_s, self._now_s)

    def postpone(self, node_ids: Iterable[str], postponed: bool) -> None:
        for node_id in filter(self._index.get, node_ids):
            with self._index.editing(node_id) as estimate:
                estimate.postponed = postponed

    def can_wait(self, estimate: NodeEstimate) -> bool:
        """A round is not broken off for a request, unless a review finds that it must be."""
        return estimate.foreseen and not estimate.requested_j and self._round_ends_s > -math.inf

    def review(self, now_s: float) -> str | None:
        """Why there should be a new plan, if there should."""
        index, forecast = self._index, self._forecast
        self._reviewed_s, self._due_s = now_s, math.inf
        if not index.own:
            self._weigh(0.0)
            return None
        self._flag_the_silent(now_s)
        self._weigh(forecast.load())
        if not forecast.rows["drain_w"].any():
            return None
        latest_s = forecast.latest_s()
        call_s = forecast.call_s(latest_s)
        for node_id in forecast.named(call_s <= now_s):
            with index.editing(node_id) as estimate:
                estimate.reckon(now_s)
                estimate.called = estimate.called_unheard = True
        self._due_s = min(self._due_s, float(call_s[call_s > now_s].min(initial=math.inf)))
        forecast.enter(index.take_unreviewed())

        waiting = forecast.rows["asks"] & forecast.rows["foreseen"] & ~forecast.rows["booked"]
        if self._round_ends_s > -math.inf:
            self._due_s = min(self._due_s, now_s + LONGEST_WAIT_S)
            waiting &= latest_s < max(self._round_ends_s, now_s + LONGEST_WAIT_S)
        if not waiting.any():
            return None
        first = int(np.where(waiting, forecast.rows["empty_s"], math.inf).argmin())
        left_s = max(forecast.rows["empty_s"][first] - now_s, 0.0)
        return f"{forecast.ids[first]} would be empty in {duration(left_s)}"

    def book(self, now_s: float, at_base: bool) -> None:
        """Settle the next plan's top-ups. They are chosen at the base, and kept on the way."""
        index, policy = self._index, self._settings.policy
        self._chosen, at_base = Round(), at_base and not self._spans_trips
        for node_id in [i for i, a in index.items() if a.booked or (a.drain.watts and a.need_j)]:
            with index.editing(node_id) as estimate:
                estimate.reckon(now_s)
                served = estimate.level_j > policy.band(SERVED_ABOVE) * estimate.node.capacity_j
                estimate.booked &= not (at_base or (served and estimate.visited))
        self._forecast.enter(index.take_unreviewed())
        if at_base and self._forecast.rows["foreseen"].any():
            chosen = choose(self._settings, self._forecast, now_s, self._scale, self._driving_scale)
            self._chosen, self._spans_trips = chosen, chosen.spans_trips
            for row in chosen.top_ups:
                with index.editing(self._forecast.ids[row]) as estimate:
                    estimate.reckon(now_s)
                    estimate.booked = True

    def like_round(self, wanting: set[str]) -> Plan | None:
        """The last round's plan, if this one has much the same nodes.

        As a warm start it lets the search go on from round to round. It also keeps the order, so
        that each node's visits are evenly spaced.
        """
        alike = len(wanting & self._its_nodes) >= ALIKE * len(wanting | self._its_nodes)
        return self._last_round if self._chosen.top_ups and alike else None

    def planned(self, plan: Plan, ends_s: float) -> None:
        chosen, totals = self._chosen, plan.totals
        if chosen.top_ups and totals.transmit_j:
            beam_s = totals.transmit_j / self._settings.transmitter.power_w
            driving_j = totals.spent_j - self._forecast.costs.beam_w * beam_s
            self._scale = _nearer(self._scale, totals.spent_j, chosen.guess_j)
            self._driving_scale = _nearer(self._driving_scale, driving_j, chosen.driving_j)
            self._last_round = plan
            self._its_nodes = {node_id for node_id, it in self._index.items() if it.booked}
        is_round = any(estimate.booked and not estimate.asks for _, estimate in self._index.items())
        self._round_ends_s = ends_s if is_round else -math.inf
        self._spans_trips &= is_round

    def is_worth_a_trip(self, ahead: set[str]) -> bool:
        """What is left after a recharge may be top-ups that were only worth a detour."""
        return bool(ahead) if self._spans_trips else not ahead.isdisjoint(self._index.wanting)

    def close_mission(self) -> None:
        self._round_ends_s, self._spans_trips = -math.inf, False
        self._due_s = min(self._due_s, self._now_s)

    def _flag_the_silent(self, now_s: float) -> None:
        index, forecast = self._index, self._forecast
        forecast.enter(index.take_unreviewed())
        rows = forecast.rows
        silent_s = np.maximum(rows["heard_s"], self.listening_s) + rows["patience_s"]
        silent_s[rows["silent"]] = math.inf
        for node_id in forecast.named(silent_s <= now_s):
            with index.editing(node_id) as estimate:
                estimate.silent = True
        self._due_s = float(silent_s[silent_s > now_s].min(initial=math.inf))
        forecast.enter(index.take_unreviewed())

    def _weigh(self, load: float) -> None:
        self.load, before = load, self.overloaded
        self.overloaded = load > (COPING if before else OVERLOADED)
        changed = self.overloaded and not self._told / RETOLD < load < self._told * RETOLD
        if self.overloaded == before and not changed:
            return
        self._told, guessed = load, np.count_nonzero(self._forecast.guessed_w())
        time = "the working hours" if self._settings.hours else "one rover's time"
        needs = f"the nodes' drains need about {load:.0%} of {time}, recharging included"
        needs += f"; for {guessed} of them the drain is not yet learnt" * bool(guessed)
        self._index.say(EventName.OVERLOADED if self.overloaded else EventName.COPING, needs)
