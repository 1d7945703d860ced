"""Sensor nodes that drain, gain by the true geometry, and decide for themselves when to report."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from controller.simulation.beam import Beam, mounting, tree_of, watts_from
from controller.site.loading import table_nodes
from controller.site.model import Site, SiteNode
from planner.geometry import Bools, Floats

DAYS_TO_EMPTY = 30.0  # for a node with no drain_w, give or take half
HEARTBEAT_S = 3600.0
GAINING_REPORT_S = 120.0  # a node that gains says so within this time
CONTENT_UNTIL = 0.05  # of the capacity
MET = 1e-6  # of the demand
SHADOW_DEG = 120.0  # the full angle
LEVELS = ("energy_j", "percent", "voltage_v")


class SimulatedNodes:
    """A node with a demand in the table asks for just that, and is then content until it has
    drained by CONTENT_UNTIL. Otherwise it reports its energy alone, and [policy] applies.

    The nodes are flawless until `gain`, `shaded_from_deg`, `silent`, `lost_share` or `lies` is
    changed.
    """

    def __init__(self, site: Site, seed: int) -> None:
        table, rng = table_nodes(site), np.random.default_rng(seed)
        self._policy = site.policy
        self.ids = [node.id for node in table]
        self._mountings = np.array([mounting(node) for node in site.nodes]).reshape(-1, 5)
        self._walls = tree_of(site.walls)
        self.capacity_j = np.array([node.capacity_j for node in table], float)
        self._threshold_j = site.policy.request_below * self.capacity_j
        self.energy_j = np.array([node.energy_j for node in table], float)
        usual_w = self.capacity_j / (DAYS_TO_EMPTY * 86400) * rng.uniform(0.5, 1.5, len(table))
        given_w = np.array([node.drain_w for node in site.nodes], float)
        self.drain_w = np.where(np.isnan(given_w), usual_w, given_w)

        demand_j = np.array([node.demand_j for node in table], float)
        self.owed_j: Floats = np.minimum(demand_j, self.capacity_j - self.energy_j)
        self._asked_j = self.owed_j.copy()
        self._states_demand = np.array([node.demand_j is not None for node in site.nodes], bool)
        self._content_above_j = self.energy_j - CONTENT_UNTIL * self.capacity_j
        self.asked: Bools = self.owed_j > 0
        self.requests, self.requests_met = int(self.asked.sum()), 0
        self.demanded_j, self.stored_j = float(self.owed_j.sum()), 0.0
        self.lowest = 1.0  # the least share of its capacity that any has held
        self.ran_empty = np.zeros(len(table), bool)
        self.empty_s = np.zeros(len(table))
        # A low spell lasts while a node is under `request_below`. One that goes on counts so far.
        self.low_spells, self.low_s, self.longest_low_s = 0, 0.0, 0.0
        self._low_for_s = np.zeros(len(table))

        self.gain = np.ones(len(table))  # times what the site's model gives; 0 is a deaf node
        self.shaded_from_deg = np.full(len(table), np.nan)  # no beam gets in from that bearing
        self.silent = np.zeros(len(table), bool)
        self.lost_share = 0.0  # of the reports
        self.lies: dict[int, Mapping[str, Any]] = {}  # what a node says in place of the truth
        self._rng = rng

        self.watts = np.zeros(len(table))  # what each gains
        self._beams_w: dict[object, Floats] = {}
        self._phase = rng.uniform(0.5, 1.0, len(table))  # so that they do not all speak at once
        self._report_s = np.zeros(len(table))
        self._now_s = self._updated_s = self._due_s = 0.0

    def irradiate(self, source: object, beam: Beam) -> None:
        """Until that source is switched off, or moves. The beams of several add up."""
        dx, dy = ((beam.x, beam.y) - self._mountings[:, :2]).T
        off_shade_rad = np.arctan2(dy, dx) - np.radians(self.shaded_from_deg)
        shaded = np.cos(off_shade_rad) >= math.cos(math.radians(SHADOW_DEG / 2))
        self._beams_w[source] = watts_from(beam, self._mountings, self._walls) * self.gain * ~shaded
        self._sum_the_beams()

    def switch_off(self, source: object) -> None:
        del self._beams_w[source]
        self._sum_the_beams()

    def place(self, node: SiteNode) -> None:
        """Move a node, or add it. Its level is to be set next."""
        self.update()
        if node.id not in self.ids:
            self._add(node)
        i = self.ids.index(node.id)
        self._mountings[i], self.capacity_j[i] = mounting(node), node.capacity_j
        self.energy_j[i] = min(self.energy_j[i], node.capacity_j)
        self._threshold_j[i] = self._policy.request_below * node.capacity_j

    def take_up(
        self, site: Site, edited: Iterable[SiteNode], gone: Iterable[str], back: Iterable[str]
    ) -> None:
        """A new row is a node that has been put up, and one that is `gone` was taken away."""
        self._policy, self._walls = site.policy, tree_of(site.walls)
        for node in edited:
            is_new = node.id not in self.ids or node.id in back
            self.place(node)
            i = self.ids.index(node.id)
            self.drain_w[i] = self.drain_w[i] if node.drain_w is None else node.drain_w
            if is_new:
                self.silent[i] = False
                level_j = node.capacity_j if node.energy_j is None else node.energy_j
                self.set_level(i, level_j, node.demand_j)
                self.prompt(i)
        for i in map(self.ids.index, gone):
            self.silent[i], self.drain_w[i], self.asked[i] = True, 0.0, False
            self.set_level(i, self.capacity_j[i])
        self._threshold_j = site.policy.request_below * self.capacity_j
        self._sum_the_beams()

    def set_level(self, i: int, energy_j: float, demand_j: float | None = None) -> None:
        """What it was still owed no longer counts, as it now asks afresh or not at all."""
        self.update()
        self.requests -= bool(self.owed_j[i])
        self.demanded_j -= float(self.owed_j[i])
        owed_j = min(demand_j or 0.0, self.capacity_j[i] - energy_j)
        self.energy_j[i], self.owed_j[i], self._asked_j[i] = energy_j, owed_j, owed_j
        self._states_demand[i] = demand_j is not None
        self._content_above_j[i] = energy_j - CONTENT_UNTIL * self.capacity_j[i]
        self.requests, self.demanded_j = self.requests + bool(owed_j), self.demanded_j + owed_j
        self.asked[i] |= bool(owed_j)
        self.ran_empty[i] |= not energy_j
        self._sum_the_beams()

    def set_drain(self, i: int, drain_w: float) -> None:
        self.update()
        self.drain_w[i] = drain_w
        self._schedule()

    @property
    def due_s(self) -> float:
        """When a node may next have something to say."""
        return self._due_s

    def advance(self, now_s: float) -> None:
        # Rates are constant between changes, so the sums can wait until they matter.
        self._now_s = now_s

    def prompt(self, which: int | slice = slice(None)) -> None:
        """These nodes report at once."""
        self._report_s[which] = self._due_s = self._now_s

    def take_reports(self) -> list[tuple[str, dict[str, float]]]:
        if self._now_s < self._due_s:
            return []
        self.update()
        reports = []
        for i in np.flatnonzero(self._report_s <= self._now_s).tolist():
            report = {"energy_j": float(self.energy_j[i])}
            if self._states_demand[i]:
                report["demand_j"] = float(self.owed_j[i])
            if lie := self.lies.get(i):
                report = (report if lie.keys().isdisjoint(LEVELS) else {}) | dict(lie)
            if not self.silent[i] and self._rng.random() >= self.lost_share:
                reports.append((self.ids[i], report))
            self._report_s[i] = self._now_s + HEARTBEAT_S * self._phase[i]
        self._schedule()
        return reports

    def update(self) -> None:
        seconds, self._updated_s = self._now_s - self._updated_s, self._now_s
        drained_j, offered_j = self.drain_w * seconds, self.watts * seconds
        stored_j = np.minimum(offered_j, self.capacity_j - self.energy_j + drained_j)
        self.stored_j += float(stored_j.sum())
        was_j = self.energy_j
        self.energy_j = np.clip(was_j + stored_j - drained_j, 0, self.capacity_j)
        self._time_the_low(was_j, seconds)
        self.lowest = float((self.energy_j / self.capacity_j).min(initial=self.lowest))
        self.ran_empty |= (self.energy_j == 0) & (drained_j > 0)

        met = (self.owed_j > 0) & (self.owed_j - offered_j <= MET * self._asked_j)
        self.owed_j = np.where(met, 0.0, np.maximum(self.owed_j - offered_j, 0.0))
        self.requests_met += int(met.sum())
        self._content_above_j[met] = (self.energy_j - CONTENT_UNTIL * self.capacity_j)[met]
        self._states_demand &= (self.owed_j > 0) | (self.energy_j >= self._content_above_j)

        low = (self.owed_j == 0) & ~self._states_demand & (self.energy_j < self._threshold_j)
        self.owed_j[low] = (self._policy.fill_to * self.capacity_j - self.energy_j)[low]
        self._asked_j[low] = self.owed_j[low]
        self.asked |= low
        self.requests += int(low.sum())
        self.demanded_j += float(self.owed_j[low].sum())
        self._report_s[met | low] = self._now_s

    def _time_the_low(self, was_j: Floats, seconds: float) -> None:
        """Levels are straight lines between updates, so each crossing is timed exactly."""
        is_low = self.energy_j < self._threshold_j
        if seconds and (np.minimum(was_j, self.energy_j) <= self._threshold_j).any():
            net_w = self.watts - self.drain_w
            self.empty_s += _seconds_down(was_j, net_w, seconds)
            low_s = _seconds_down(was_j - self._threshold_j, net_w, seconds)
            low_s *= is_low | (was_j < self._threshold_j)
            self.low_spells += int(((low_s > 0) & (self._low_for_s == 0)).sum())
            self.low_s += float(low_s.sum())
            self._low_for_s += low_s
            self.longest_low_s = float(self._low_for_s.max(initial=self.longest_low_s))
        self._low_for_s *= is_low

    def _add(self, node: SiteNode) -> None:
        drain_w = node.capacity_j / (DAYS_TO_EMPTY * 86400)
        own = {"drain_w": drain_w, "gain": 1.0, "shaded_from_deg": np.nan, "_phase": 1.0}
        own |= {"energy_j": node.capacity_j, "_report_s": self._now_s + HEARTBEAT_S}
        for name, values in list(vars(self).items()):
            if isinstance(values, np.ndarray):  # each has a row for each node
                row = np.full((1, *values.shape[1:]), own.get(name, 0), values.dtype)
                setattr(self, name, np.concatenate([values, row]))
        self._beams_w = {source: np.append(watts, 0.0) for source, watts in self._beams_w.items()}
        self.ids.append(node.id)

    def _sum_the_beams(self) -> None:
        self.update()
        self.watts = sum(self._beams_w.values(), np.zeros(len(self.ids)))
        self._schedule()

    def _schedule(self) -> None:
        gaining, owed = self.watts > 0, self.owed_j > 0
        soon_s = self._now_s + GAINING_REPORT_S * self._phase
        self._report_s[gaining] = np.minimum(self._report_s, soon_s)[gaining]
        net_w = self.drain_w - self.watts
        floor_j = np.where(self._states_demand, self._content_above_j, self._threshold_j)
        falling = ~owed & (net_w > 0) & (floor_j > 0)
        waits_s = [
            self._report_s - self._now_s,
            self.owed_j[gaining & owed] / self.watts[gaining & owed],
            (self.energy_j - floor_j)[falling] / net_w[falling] + 0.001,
        ]
        self._due_s = self._now_s + max(float(np.concatenate(waits_s).min(initial=math.inf)), 0.0)


def _seconds_down(above_j: Floats, net_w: Floats, seconds: float) -> Floats:
    """Of these seconds, how many each spends at or under a level that it starts so far above."""
    steady_s = np.where(above_j <= 0, seconds, 0.0)
    crossing_s = np.divide(-above_j, net_w, out=steady_s, where=net_w != 0).clip(0, seconds)
    return np.where(net_w < 0, seconds - crossing_s, crossing_s)
