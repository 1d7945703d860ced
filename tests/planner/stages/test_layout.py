from dataclasses import replace

import numpy as np
import pytest

from planner import Matrix, Move, Recharge, Transmit, Unserved
from planner.evaluation import replay
from planner.stages.layout import lay_out
from planner.stages.reach import spare_j
from tests.planner.builders import ROVER, problem
from tests.planner.fields import along, box, driven, field, room_m, scattered


def site_with(battery_j, stop_j=0, **changes):
    """A metre takes 3 J, and a second of transmitting 4 J."""
    return problem(rover=replace(ROVER, battery_j=battery_j, stop_j=stop_j), **changes)


def told(site, visits):
    """A move as its end, a transmission as its seconds, and a recharge as "R"."""
    schedule = lay_out(site, visits)
    assert replay(site, schedule, []).faults == ()
    words = {
        Move: lambda step: (round(step.x), round(step.y)),
        Transmit: lambda step: round(step.seconds, 6),
        Recharge: lambda step: "R",
    }
    return [words[type(step)](step) for step in schedule]


def visits_of(site, schedule):
    visits = [(site.ground.entry, [])]
    for step in schedule:
        if isinstance(step, Transmit):
            visits[-1][1].append((step.heading_deg, step.seconds))
        else:
            visits.append(((step.x, step.y) if isinstance(step, Move) else site.base, []))
    return visits


HOME, NEAR, FAR = (0, 0), (10, 0), (20, 0)


def test_nothing_to_visit_leads_home():
    assert told(site_with(None), []) == told(site_with(9, used_j=99), []) == []
    assert told(site_with(9, start=FAR), []) == [HOME]


def test_clear_legs_are_kept_and_blocked_ones_mended():
    visits = [((0, 30), []), ((12, 0), []), (FAR, [(0, 1), (5, 0)])]
    site = site_with(None, keep_out=[box(10, -2, 15, 5)])
    assert told(site, visits) == [(0, 30), FAR, 1, (15, -2), (10, -2), HOME]


def test_visits_to_one_place_are_one_stop():
    visits = [(NEAR, [(0, 1)]), (NEAR, []), (NEAR, [(90, 2)])]
    assert told(site_with(82, stop_j=10), visits) == [NEAR, 1, 2, HOME]


def test_a_stop_that_needs_several_batteries_pays_to_stop_each_time():
    expected = [NEAR, 7, 3, HOME, "R", NEAR, 10, HOME, "R", NEAR, 2, HOME]
    assert told(site_with(110, stop_j=10), [(NEAR, [(0, 7), (90, 15)])]) == expected


def test_a_stop_is_split_where_that_saves_a_trip():
    visits = [((x, 0), [(0, 20)]) for x in (8, 9, 10)]
    assert told(site_with(180), visits).count("R") == 1


def test_a_return_drops_the_waypoints_between_two_stops():
    visits = [(NEAR, [(0, 10)]), ((9, 9), []), ((0, 10), [(0, 10)])]
    assert told(site_with(100), visits) == [NEAR, 10, HOME, "R", (0, 10), 10, HOME]


@pytest.mark.parametrize(("battery_j", "recharge"), [(200, []), (199, ["R"])])
def test_passing_the_base_is_a_recharge_only_if_needed(battery_j, recharge):
    visits = [(NEAR, [(0, 10)]), (HOME, []), ((0, 10), [(0, 10)]), (HOME, [])]
    assert told(site_with(battery_j), visits) == [NEAR, 10, HOME, *recharge, (0, 10), 10, HOME]


def test_a_short_cut_by_the_base_is_no_reason_to_recharge():
    k_energy = np.array([[1, 1, 1], [1, 1, 9], [1, 9, 1]])
    site = site_with(9999, travel=Matrix(marks=[HOME, NEAR, FAR], k_energy=k_energy))
    assert told(site, [(NEAR, [(0, 1)]), (FAR, [(0, 1)])]) == [NEAR, 1, HOME, FAR, 1, HOME]


@pytest.mark.parametrize(
    ("start", "used_j", "expected"),
    [
        (FAR, 0, [NEAR, 10, HOME]),
        (FAR, 40, [HOME, "R", NEAR, 10, HOME]),
        (FAR, 99, [HOME, "R", NEAR, 10, HOME]),
        (HOME, 1, ["R", NEAR, 10, HOME]),
        (HOME, 500, ["R", NEAR, 10, HOME]),
    ],
)
def test_the_battery_already_used_counts(start, used_j, expected):
    assert told(site_with(100, start=start, used_j=used_j), [(NEAR, [(0, 10)])]) == expected


@pytest.mark.parametrize(
    ("site", "seconds", "why"),
    [
        (site_with(None, keep_out=[box(19, -1, 21, 1)]), 1, r"stop \(20.0, 0.0\) is off limits"),
        (site_with(120), 1, r"stop \(20.0, 0.0\) is too far for one battery"),
        (site_with(124), 1e9, "more than the limit of 20000 trips"),
    ],
)
def test_a_stop_that_cannot_be_made_is_refused(site, seconds, why):
    with pytest.raises(ValueError, match=why):
        lay_out(site, [(NEAR, [(0, 1)]), (FAR, [(0, seconds)])])


@pytest.mark.parametrize("seed", range(24))
def test_any_order_is_laid_out_soundly_and_no_dearer_the_second_time(seed):
    rng = np.random.default_rng(seed)
    site = field(seed, battery_j=rng.choice([300.0, 600, 2000]))
    start, *xy = site.ground.nearest(scattered(site, seed, 25))
    site = replace(site, start=tuple(start), used_j=rng.uniform(0, 400))
    xy = np.array(xy)[spare_j(site, np.array(xy)) > 30]
    visits = [(tuple(at), rng.uniform(1, 40, (rng.integers(3), 2)).tolist()) for at in xy]
    excused = [Unserved(id=node.id, reason="none") for node in site.nodes]

    schedule = lay_out(site, visits)
    verdict = replay(site, schedule, excused)
    assert verdict.faults == ()
    assert room_m(site, along(driven(site, schedule), 0.2)).min() > 0
    assert not isinstance(schedule[-1], Recharge)
    sent = [step for step in schedule if isinstance(step, Transmit)]
    for at, beams in visits:
        for beam in beams:
            parts = [s.seconds for s in sent if (s.x, s.y, s.heading_deg) == (*at, beam[0])]
            assert sum(parts) == pytest.approx(beam[1])

    again = replay(site, lay_out(site, visits_of(site, schedule)), excused)
    assert again.faults == ()
    assert again.totals.spent_j <= verdict.totals.spent_j * (1 + 1e-7)


def test_a_stop_is_not_refused_for_a_rough_path_that_is_dearer_than_the_true_one():
    # The waypoint beside the node is nearest to a mark of its own, with cheap legs.
    k_energy = [[1, 1, 9], [1, 1, 1], [9, 1, 1]]
    site = problem(
        [NEAR],
        travel=Matrix(marks=[HOME, NEAR, FAR], k_energy=k_energy),
        rover=replace(ROVER, battery_j=200, clearance_m=0.1),
    )
    schedule = lay_out(site, [(FAR, [(180, 90 / 4)])])
    assert replay(site, schedule, [Unserved(id="n0", reason="none")]).faults == ()
