"""The network's forecast: when to set out for each node, whom to top up, and the load."""

import math
from collections.abc import Iterable

import numpy as np
import shapely

from controller.mission.event_names import EventName
from controller.mission.nodes.costs import Costs
from controller.mission.nodes.estimate import CALL_BELOW, SERVED_ABOVE, NodeEstimate
from controller.mission.nodes.index import NodeIndex
from controller.site.model import MissionSettings, SiteNode
from planner.geometry import Bools, Floats
from planner.problem import MAX_NODES

FLOOR = 0.1  # of the capacity: what a node should still hold when the rover comes
CAUTION = 1.5  # times as long as the way and the work before it should take
ROW = np.dtype(
    [(name, float) for name in ("x", "y", "capacity_j", "gain", "drain_w", "empty_s")]
    + [(name, float) for name in ("heard_s", "patience_s", "listed_w", "most_w")]
    + [(name, bool) for name in ("foreseen", "asks", "booked", "silent", "gauged")]
)

MOST_TOP_UPS = 300  # so that choosing them and planning stay quick
MOST_SPOKES = 20
BATTERY_SHARE = 0.85  # a round that spills into a second trip saves none
SMALLEST = 0.2  # of a fill

APART_S_A_NODE = 0.005  # between reviews, so that their cost in a second is the same for any site
LEAST_APART_S = 1.0
PROMPTNESS = 0.05  # a reading is reviewed within this share of the time that its node has left
LONGEST_WAIT_S = 300.0
AWAY_S = 60.0  # a review that is this late shows that the controller itself was not running
OVERLOADED, COPING = 1.0, 0.85
RETOLD = 1.25  # an overload that grows or shrinks by this factor is told again


class Forecast:
    def __init__(self, settings: MissionSettings) -> None:
        self._settings = settings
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
        lead_s = CAUTION * (way_s + visit_s.cumsum() - visit_s) + self.costs.recharge_s
        latest_s = np.empty(len(order))
        latest_s[order] = np.minimum.accumulate((dying_s[order] - lead_s)[::-1])[::-1]
        return latest_s

    def call_s(self, latest_s: Floats) -> Floats:
        """When each comes to want charge."""
        policy = self._settings.policy
        low_s = np.minimum(self.falls_to_s(policy.request_below), latest_s)
        call_s = np.maximum(low_s, self.falls_to_s(policy.band(CALL_BELOW)))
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
        """The share of one rover's time that the drains take."""
        drain_w = self.rows["drain_w"] + self.guessed_w()
        if not (drains := drain_w > 0).any():
            return 0.0
        gain = np.where(self.rows["gauged"], self.rows["gain"], self.costs.usual_gain)
        return float((self._visit_s(gain) * drain_w / self._fill_j())[drains].sum())

    def _fill_j(self) -> Floats:
        policy = self._settings.policy
        fill_j: Floats = (policy.fill_to - policy.request_below) * self.rows["capacity_j"]
        return fill_j

    def _visit_s(self, gain: Floats) -> Floats:
        return self.costs.visit_s(self._fill_j() / gain)


def choose(
    settings: MissionSettings, forecast: Forecast, now_s: float, scale: float
) -> tuple[list[str], float]:
    """The top-ups, and a guess at the round's joules. Plans have cost `scale` times such guesses.

    A top-up of half a fill saves half of a later trip. It is taken if its detour costs less than
    that, the best bargain first, for as long as the battery is likely to last.
    """
    rows, costs, policy = forecast.rows, forecast.costs, settings.policy
    asking, band = rows["asks"], policy.fill_to - policy.request_below
    known, cycle_s = rows["drain_w"] > 0, forecast.lasts_s(band)
    fills = np.ones(len(rows))
    fills[known] = (now_s - forecast.falls_to_s(policy.fill_to)[known]) / cycle_s[known]
    fills = fills.clip(0, policy.fill_to / band)
    # The rover will be back when the quickest of those that ask has drained again.
    back_s = now_s + min(cycle_s[asking & known], default=0.0)
    soon = (forecast.falls_to_s(policy.request_below) < back_s) & (fills >= SMALLEST)
    open_ = rows["foreseen"] & ~asking & ~rows["silent"] & (soon | (fills >= 1 - CALL_BELOW))
    if not (asking.any() and open_.any()):
        return [], 0.0

    xy = np.column_stack([rows["x"], rows["y"]])
    spokes = shapely.MultiLineString([[settings.base, end] for end in xy[asking][:MOST_SPOKES]])
    gap_m = np.zeros(len(rows))
    gap_m[open_] = shapely.distance(spokes, shapely.points(xy[open_]))
    beam_j = costs.beam_j(fills * band * rows["capacity_j"] / rows["gain"])
    saved_j = np.where(soon, 1.0, fills) * costs.drive_j(2 * costs.base_m)
    guess_j = float((beam_j + costs.drive_j(costs.hop_m))[asking].sum())
    guess_j += costs.j_per_m * shapely.convex_hull(spokes.buffer(1e-3)).length

    # One that could not wait for the round after this would cost a replan, and a worse way.
    round_s = costs.battery_j / costs.beam_w if settings.rover.battery_j else 0.0
    saved_j[forecast.latest_s() < now_s + round_s] = math.inf

    chosen: list[str] = []
    open_ &= saved_j > 0
    while open_.any() and len(chosen) < MOST_TOP_UPS:
        price = np.full(len(rows), math.inf)
        np.divide(costs.drive_j(2 * gap_m), saved_j, out=price, where=open_)
        best = int(price.argmin())
        more_j = float(beam_j[best] + costs.drive_j(gap_m[[best]])[0])
        if price[best] >= 1 or scale * (guess_j + more_j) > BATTERY_SHARE * costs.battery_j:
            break
        chosen.append(forecast.ids[best])
        guess_j, open_[best] = guess_j + more_j, False
        gap_m = np.minimum(gap_m, np.hypot(*(xy - xy[best]).T))
    return chosen, guess_j


class Forecaster:
    def __init__(self, settings: MissionSettings, index: NodeIndex) -> None:
        self._settings, self._index, self._forecast = settings, index, Forecast(settings)
        self._now_s = self._due_s = self._reviewed_s = -math.inf
        self._round_ends_s = -math.inf
        self._guess_j, self._scale = 0.0, 1.0
        self.listening_s = math.inf  # since when reports could have come
        self.load = self._told = 0.0
        self.overloaded = False

    @property
    def wake_s(self) -> float:
        if not self._settings.policy.learn:
            return math.inf
        apart_s = max(LEAST_APART_S, APART_S_A_NODE * len(self._index))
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
        """A node has left the index."""
        self._forecast = Forecast(self._settings)
        self._forecast.enter(estimate for _, estimate in self._index.items())

    def can_wait(self, estimate: NodeEstimate) -> bool:
        """A round is not broken off for a request, unless a review finds that it must be."""
        return estimate.foreseen and not estimate.requested_j and self._round_ends_s > -math.inf

    def review(self, now_s: float) -> str | None:
        """Why there should be a new plan, if there should."""
        index, forecast = self._index, self._forecast
        self._reviewed_s, self._due_s = now_s, math.inf
        if not len(index):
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
        return f"{forecast.ids[first]} would be empty in {left_s / 60:.0f} min"

    def book(self, now_s: float, at_base: bool) -> None:
        """Settle the next plan's top-ups. They are chosen at the base, and kept on the way."""
        index, policy = self._index, self._settings.policy
        self._guess_j = 0.0
        for node_id in [i for i, a in index.items() if a.booked or (a.drain.watts and a.need_j)]:
            with index.editing(node_id) as estimate:
                estimate.reckon(now_s)
                served = estimate.level_j > policy.band(SERVED_ABOVE) * estimate.node.capacity_j
                estimate.booked &= not (at_base or (served and estimate.visited))
        self._forecast.enter(index.take_unreviewed())
        if at_base and self._forecast.rows["foreseen"].any():
            chosen, self._guess_j = choose(self._settings, self._forecast, now_s, self._scale)
            for node_id in chosen:
                with index.editing(node_id) as estimate:
                    estimate.reckon(now_s)
                    estimate.booked = True

    def planned(self, spent_j: float, ends_s: float) -> None:
        if self._guess_j and spent_j:
            self._scale *= min(max(spent_j / self._guess_j / self._scale, 0.5), 2.0) ** 0.3
        is_round = any(estimate.booked and not estimate.asks for _, estimate in self._index.items())
        self._round_ends_s = ends_s if is_round else -math.inf

    def close_mission(self) -> None:
        self._round_ends_s = -math.inf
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
        needs = f"the nodes' drains need about {load:.0%} of one rover's time, recharging included"
        needs += f"; for {guessed} of them the drain is not yet learnt" * bool(guessed)
        self._index.say(EventName.OVERLOADED if self.overloaded else EventName.COPING, needs)
