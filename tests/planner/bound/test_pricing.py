"""The sweep and the pricing, against beams that are tried one by one."""

import math
from dataclasses import replace

import numpy as np
import pytest

from controller.experiments.instances import table_iii
from planner import plan
from planner.beam.coverage import Coverage
from planner.beam.model import View
from planner.bound import demands as demands_module
from planner.bound.demands import Demands
from planner.bound.pricing import Effort, price
from planner.bound.region import FORGIVEN_M, Region
from planner.bound.sweep import Sweep
from tests.planner.builders import problem, scatter, transmitter
from tests.planner.fields import box, field
from tests.planner.real_fields import real_field


@pytest.mark.parametrize("seed", range(6))
def test_the_sweep_finds_each_nodes_best_beam(seed):
    rng = np.random.default_rng(seed)
    stop = np.arange(12).repeat(rng.integers(1, 9, 12))
    # In whole eighths of a turn, so that arcs begin and end together.
    angles = rng.integers([-4, 0], 5, (len(stop), 2)) * math.pi / 4
    bearing, tolerance = (angles if seed % 2 else angles * rng.random(angles.shape)).T
    view, worth = View(bearing, tolerance, np.ones(len(stop))), rng.random(len(stop))
    beams = (view.watts_along((bearing - tolerance)[:, None]) > 0) & (stop == stop[:, None])
    best = (beams * (beams @ worth)[:, None]).max(axis=0)
    sweep = Sweep(stop, view, worth)
    assert sweep.best_worth() == pytest.approx(best)
    own = stop.searchsorted(np.arange(12), "right") - 1
    held = sweep.best_beams(own)
    assert held[own].all()
    assert np.bincount(stop, worth * held) == pytest.approx(best[own])


def stops_of(site, rng, count):
    """Points that the evaluator lets the rover be at, many of them right at a limit."""
    reach_m = site.transmitter.range_m
    xy = (
        site.xy[rng.integers(len(site.nodes), size=count)]
        + rng.uniform(-1, 1, (count, 2)) * reach_m
    )
    xy = np.vstack([xy, site.ground.nearest(xy) + rng.uniform(-5e-4, 5e-4, xy.shape)])
    z = np.delete(xy, list(site.ground.limits.breaches(xy, xy)), axis=0) @ [1, 1j]
    return z[np.abs(z[:, None] - site.xy @ [1, 1j]).min(axis=1) <= reach_m]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("make", [field, real_field])
def test_the_region_holds_every_lawful_stop(make, seed):
    site = make(seed)
    stops = stops_of(site, np.random.default_rng(seed), 300)
    assert np.abs(Region(site).nearest(stops) - stops).max() <= FORGIVEN_M


def test_the_region_leaves_out_a_zone_but_not_a_start_within_it():
    site = problem([(15, 0)], keep_out=[box(10, -9, 20, 9)], start=(10.1, 3))
    nearest = Region(site).nearest(np.array([13 - 4j, 10.1 + 3j]))
    assert nearest == pytest.approx([10 - 4j, 10.1 + 3j], abs=2 * FORGIVEN_M)


SITES = [
    lambda: table_iii(25, side_m=50, model="flat"),
    lambda: problem(scatter(1, 20, 25), transmitter=transmitter(beam_deg=360, min_range_m=2)),
    lambda: replace(real_field(0), no_beam=()),
    lambda: replace(real_field(10), no_beam=()),
]


@pytest.mark.parametrize("make", SITES)
def test_no_beam_is_worth_more_than_is_proven(make, monkeypatch, ticking):
    site, rng = make(), np.random.default_rng(0)
    excused = {it.id for it in plan(site, algorithm="o2o-greedy").unserved}
    nodes = np.flatnonzero([it.id not in excused for it in site.nodes])
    demands, count = Demands(site, nodes), len(nodes)
    stops = stops_of(site, rng, 1500)
    view = Coverage(site, nodes).received(
        stops.repeat(count), np.tile(np.arange(count), len(stops))
    )
    view = View(
        *(it.reshape(-1, 1, count) for it in (view.bearing_rad, view.tolerance_rad, view.watts))
    )
    watts = view.watts_along((view.bearing_rad - view.tolerance_rad).transpose(0, 2, 1))
    prices = rng.uniform(0, 3, count) / watts.max() * (rng.random(count) < 0.8)
    tried = ((watts > 0) * (watts @ prices)[..., None]).max(axis=(0, 1))

    def priced(tolerance, most_pairs, deadline_s):
        effort = Effort(tolerance, most_pairs, deadline_s)
        return price(demands, lambda seen: prices[seen.pairs.node] * seen.view.watts, effort)

    monkeypatch.setattr(demands_module, "AT_ONCE", 2000)
    cut_short = [priced(0.01, 10**6, deadline_s) for deadline_s in (-1, 3, 9)]
    whole = priced(0.01, 10**6, math.inf)
    for result in (*cut_short, priced(0.01, 100, math.inf), priced(0.5, 10**6, math.inf), whole):
        assert (result.most >= tried).all()
    assert (whole.most <= 1.0101 * whole.found).all()
    if site.ground.open:  # else the proof may count ground that the rover cannot get to
        assert np.median(whole.most / np.maximum(tried, 1)) < 1.15
    assert cut_short[0].most.sum() > whole.most.sum()


def test_no_beam_that_a_fine_search_finds_beats_a_coarse_proof():
    site, rng = table_iii(60, side_m=70, model="flat"), np.random.default_rng(0)
    demands = Demands(site, np.arange(60))
    for prices in rng.uniform(0, 1, (4, 60)) ** 2:

        def worth(seen, prices=prices):
            return prices[seen.pairs.node] * seen.rate

        found = price(demands, worth, Effort(0.01, 10**6, math.inf)).found
        for tolerance in (0.05, 0.1, 0.2, 0.4):
            assert (price(demands, worth, Effort(tolerance, 10**6, math.inf)).most >= found).all()
