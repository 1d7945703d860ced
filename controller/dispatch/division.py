"""Which rover serves which node, by the load that the node would put on each."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.dispatch.balancing import LIGHT, NOBODY, Offers, balanced
from controller.dispatch.ways import ways_of
from controller.mission.nodes.costs import Costs
from controller.mission.peers.messages import Learnt
from controller.site.model import Site, SiteNode
from controller.units import DAY_S
from planner.geometry import Bools, Floats, Ints

A_ROUND = 10  # nodes at most that share the way from the base, even with no limit on the battery
TRACE = 1e-3  # of the mean rate of fills, for a node that does not drain: it may yet ask


@dataclass(frozen=True)
class Division:
    owners: dict[str, str]  # by node id, its rover
    loads: dict[str, float]  # by rover: the share of its working time that its nodes need
    peak: float  # the busiest rover's burden; with no drain known, that of a fill a day


class _Needs(NamedTuple):
    """By [rover, node]."""

    busy: Floats  # a share of all time; 0 with no drain known
    recharging: Floats  # the part of that
    burden: Floats  # the load, as a term that can be summed
    visit_j: Floats


class Workload:
    """Slow to make, since it finds the ways, and then quick to ask."""

    def __init__(self, sites: Sequence[Site], nodes: Sequence[SiteNode]) -> None:
        """`sites` has the site as each rover has it."""
        self._sites, self._nodes = tuple(sites), tuple(nodes)
        self._rows = {site.rover_name: row for row, site in enumerate(sites)}
        self._columns = {node.id: column for column, node in enumerate(nodes)}
        if len(self._rows) < len(sites) or len(self._columns) < len(nodes):
            raise ValueError("each rover needs a name of its own, and each node an id")
        self._xy = np.array([(node.x, node.y) for node in nodes], float)
        self._capacity_j = np.array([node.capacity_j for node in nodes], float)
        self._costs: list[Costs] = []
        self._able = np.zeros((len(sites), len(nodes)), bool)
        for row, (ways, able) in enumerate(ways_of(sites, nodes) if nodes else ()):
            self._costs.append(Costs(sites[row].mission_settings, nodes, ways))
            self._able[row] = able

    def divide(
        self,
        rovers: Collection[str],
        learnt: Mapping[str, Learnt],
        before: Mapping[str, str] = {},
        barred: Collection[tuple[str, str]] = (),
    ) -> Division:
        """Few nodes leave the rovers that they had `before`. `barred` has (rover, node id)."""
        rows = sorted({self._row(name) for name in rovers})
        names = [self._sites[row].rover_name for row in rows]
        if not (rows and self._nodes):
            return Division({}, dict.fromkeys(names, 0.0), 0.0)
        places = {name: place for place, name in enumerate(names)}
        had = np.array([places.get(before.get(node.id, ""), NOBODY) for node in self._nodes])
        able = self._unbarred(barred)[rows]
        needs, costs = self._needs(learnt), [self._costs[row] for row in rows]
        j_per_m = float(np.mean([it.j_per_m for it in costs]))
        offers = Offers(
            xy=self._xy,
            load=needs.burden[rows],
            visit_j=needs.visit_j[rows],
            way_m=np.array([it.way_j / (2 * j_per_m) if j_per_m else it.base_m for it in costs]),
            allowed=_with_a_last_resort(able, had, np.array([it.base_m for it in costs])),
            light=LIGHT if needs.busy.any() else math.inf,
        )
        owners = balanced(offers, had).tolist()
        by_id = {node.id: names[it] for node, it in zip(self._nodes, owners, strict=True)}
        return self._division(by_id, names, needs)

    def assess(self, owners: Mapping[str, str], learnt: Mapping[str, Learnt]) -> Division:
        """The loads of the rovers that own a node. Ids that it does not know are left out."""
        known = {node_id: name for node_id, name in owners.items() if node_id in self._columns}
        if not known:
            return Division({}, {}, 0.0)
        names = sorted(set(known.values()), key=self._row)
        return self._division(known, names, self._needs(learnt))

    def beyond(self, rovers: Collection[str], barred: Collection[tuple[str, str]] = ()) -> set[str]:
        """The ids of the nodes that none of these rovers can serve."""
        able = self._unbarred(barred)[[self._row(name) for name in rovers]]
        return {self._nodes[column].id for column in np.flatnonzero(~able.any(axis=0))}

    def _unbarred(self, barred: Collection[tuple[str, str]]) -> Bools:
        able = self._able.copy()
        for name, node_id in barred:
            if name in self._rows and node_id in self._columns:
                able[self._rows[name], self._columns[node_id]] = False
        return able

    def _row(self, name: str) -> int:
        if name not in self._rows:
            raise ValueError(f"no rover is called {name!r}; the fleet has {', '.join(self._rows)}")
        return self._rows[name]

    def _division(self, owners: dict[str, str], names: Sequence[str], needs: _Needs) -> Division:
        rows = np.array([self._rows.get(owners.get(it.id, ""), NOBODY) for it in self._nodes])
        loads, peak = {}, 0.0
        for name in names:
            own = np.s_[(row := self._rows[name]), rows == row]
            busy, recharging = float(needs.busy[own].sum()), float(needs.recharging[own].sum())
            loads[name] = self._costs[row].load(busy, recharging)
            peak = max(peak, float(needs.burden[own].sum()))
        return Division(owners, loads, peak)

    def _drains_w(self, learnt: Sequence[Learnt | None]) -> Floats:
        pairs = zip(self._nodes, learnt, strict=True)
        drains_w = np.array([(it and it.drain_w) or node.drain_w for node, it in pairs], float)
        known_w = drains_w[drains_w > 0]
        drains_w[np.isnan(drains_w)] = np.median(known_w) if len(known_w) else 0.0
        return np.asarray(drains_w)

    def _needs(self, learnt: Mapping[str, Learnt]) -> _Needs:
        lessons = [learnt.get(node.id) for node in self._nodes]
        drains_w = self._drains_w(lessons)
        gains = np.array([it.gain[0] if it and it.gain else math.nan for it in lessons])
        least_trips = 1 / min(max(len(self._nodes) / len(self._sites), 1.0), A_ROUND)
        needs = _Needs(*np.zeros((len(_Needs._fields), *self._able.shape)))
        for row, (site, costs) in enumerate(zip(self._sites, self._costs, strict=True)):
            fill_j = (site.policy.fill_to - site.policy.request_below) * self._capacity_j
            dose_j = fill_j / np.where(np.isnan(gains), costs.usual_gain, gains)
            trips, able = costs.trips(dose_j), self._able[row]
            # It spends no time on a node that it cannot serve.
            visit_s, recharge_s = able * costs.visit_s(dose_j), able * costs.recharge_s * trips
            per_s = drains_w / fill_j
            needs.busy[row], needs.recharging[row] = per_s * visit_s, per_s * recharge_s
            per_s = np.maximum(per_s, TRACE * per_s.mean()) if per_s.any() else per_s + 1 / DAY_S
            # Gaps in the hours take some recharges, so a second counts as it does in a fair share.
            busy, recharging = (per_s @ it / len(self._sites) for it in (visit_s, recharge_s))
            needs.burden[row] = (
                per_s * visit_s * (costs.load(busy, recharging) / busy if busy else 1)
            )
            needs.visit_j[row] = costs.beam_j(dose_j) + costs.drive_j(costs.hop_m)
            needs.visit_j[row] += np.maximum(trips, least_trips) * costs.way_j
        return needs


def _with_a_last_resort(able: Bools, before: Ints, base_m: Floats) -> Bools:
    """A node that no rover can serve stays with its own, or goes to the nearest, for the alarms."""
    (lost,) = np.nonzero(~able.any(axis=0))
    able[np.where(before == NOBODY, base_m.argmin(axis=0), before)[lost], lost] = True
    return able
