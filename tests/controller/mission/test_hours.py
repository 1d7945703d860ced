"""Days of working hours, on the goal-level rover. Each run begins as Monday's window opens."""

import math

import numpy as np
import pytest

from controller.mission import events as on
from controller.mission.actions import Answer
from controller.mission.faults import Fault
from controller.simulation.harness.goal_level import GoalLevelHarness
from controller.simulation.start_time import start_s
from tests.yard import make_site

HOUR_S, DAY_S = 3600, 86400


class Watched(GoalLevelHarness):
    """It notes each spell in which the rover moves, beams or is away from the base."""

    def __init__(self, site):
        self.active, self.out = [], []
        super().__init__(site, most_rounds=1)

    def _advance(self, to_s):
        from_s, xy, beamed = self.now_s, self.rover.xy, self.rover.beam_on
        was_home = self.rover.at_base
        super()._advance(to_s)
        self.active += [(from_s, to_s)] * (beamed or self.rover.xy != xy)
        self.out += [(from_s, to_s)] * (not (was_home and self.rover.at_base))

    def outside(self, spells):
        epoch_s = start_s(self.site)
        spans = np.array(self.site.hours.spans(epoch_s, epoch_s + self.now_s)) - epoch_s
        return [(a, b) for a, b in spells if not ((spans[:, 0] <= a) & (b <= spans[:, 1])).any()]

    def said(self, event):
        return [notice.reason for notice in self.notices if notice.event == event]

    def send(self, command):
        [answer] = (it for it in self.tell(on.Command(command)) if isinstance(it, Answer))
        self.sense()
        return answer


@pytest.fixture
def start(tmp_path):
    def started(*rows, windows=("08:00-09:00",), **changes):
        """A row is x, y, the percentage held, and the hours that 100 J last."""
        lines = [
            f"n{k},{x},{y},{held},{100 / (hours * HOUR_S)}\n"
            for k, (x, y, held, hours) in enumerate(rows)
        ]
        hours = {"time_zone": "Europe/Berlin", "windows": list(windows)}
        table = "id,x,y,energy_j,drain_w\n" + "".join(lines)
        return Watched(make_site(tmp_path, table=table, hours=hours, **changes))

    return started


def ask(run, at_s, *numbers):
    run.until(at_s)
    for number in numbers:
        run.nodes.set_level(number, 20.0)
        run.nodes.prompt(number)


def test_it_charges_ahead_of_nights_a_weekend_and_a_change_of_summer_time(start):
    rng = np.random.default_rng(1)
    rows = [
        (*rng.uniform(-80, 80, 2), rng.uniform(60, 90), rng.uniform(85, 130)) for _ in range(10)
    ]
    run = start(
        *rows,
        windows=["Mon-Fri 08:00-17:00"],
        rover={"battery_j": 2500, "recharge_s": 1800},
        simulation={"start": "2030-03-26T08:00:00"},
    )
    run.until(8 * DAY_S)
    assert (run.outside(run.active), run.outside(run.out)) == ([], [])
    assert run.nodes.lowest > 0.05
    assert run.said("hours_ended")[3] == "until Mon 08:00 CEST"


def test_without_the_forecast_the_same_gap_empties_a_node(start):
    emptied = {}
    for learn in (True, False):
        run = start((50, 0, 80, 24), windows=["08:00-17:00"], policy={"learn": learn})
        run.until(3 * DAY_S)
        emptied[learn] = run.nodes.ran_empty[0]
    assert emptied == {True: False, False: True}


def test_an_empty_node_waits_for_the_hours_and_is_then_served_unasked(start):
    run = start((50, 0, 90, 1e4))
    run.until(2 * HOUR_S)
    run.nodes.set_level(0, 0.0)
    run.nodes.prompt()
    run.until(23 * HOUR_S)
    assert (run.active, run.mission.reason) == (
        [],
        "it is outside working hours until Tue 08:00 CET",
    )
    assert run.mission.hours.next_work_s(run.now_s) == DAY_S
    assert [run.send(it).ok for it in ("start", "replan")] == [False, False]
    run.until(DAY_S + 600)
    assert run.nodes.energy_j[0] > 85
    assert run.mission.hours.next_work_s(run.now_s) == run.now_s


def test_a_long_beam_is_cut_short_and_finished_the_next_day(start):
    run = start((600, 0, 20, 1e4), transmitter={"delta": 50.0})
    run.until(2 * HOUR_S)
    assert 40 < run.nodes.energy_j[0] < 80
    assert HOUR_S - 400 < run.out[-1][1] < HOUR_S - 60
    run.until(2 * DAY_S)
    assert (run.nodes.energy_j[0] > 85, run.outside(run.out)) == (True, [])


def test_the_way_home_is_the_long_way_round_a_one_way_lane(start):
    loop = [[0.0, 0.0], [500.0, 0.0], [500.0, 20.0], [0.0, 20.0], [0.0, 0.0]]
    run = start(
        (20, 1, 20, 1e4), transmitter={"delta": 30.0}, lane=[{"line": loop, "one_way": True}]
    )
    run.until(2 * HOUR_S)
    assert (run.rover.beam_s > 1500, run.outside(run.out), run.rover.breach) == (True, [], None)


def test_late_in_the_day_it_serves_the_near_node_and_does_not_set_out_for_the_far(start):
    run = start((20, 0, 90, 1e4), (-400, 0, 90, 1e4))
    ask(run, HOUR_S - 600, 1)
    run.until(HOUR_S - 500)
    assert run.active == []
    assert run.mission.reason.endswith("for a trip, so it waits until Tue 08:00 CET")
    ask(run, HOUR_S - 499, 0)
    run.until(2 * HOUR_S)
    assert (run.nodes.energy_j > 85).tolist() == [True, False]
    run.until(DAY_S + HOUR_S)
    assert ((run.nodes.energy_j > 85).all(), run.said("unserved")) == (True, [])


def test_a_node_too_far_for_any_window_is_named_and_starves_no_other(start):
    run = start((3000, 0, 5, 1e4), (-30, 0, 20, 1e4))
    run.until(3 * DAY_S)
    assert [reason[:26] for reason in run.said("unserved")] == ["n0: the way there and back"]
    assert (run.nodes.energy_j[1] > 85, run.rover.trail.distance_m < 100) == (True, True)


def held_in_the_field_past_the_end(start, **changes):
    run = start((300, 0, 20, 1e4), **changes)
    run.until(200)
    run.tell(on.Trouble(Fault.INHIBIT, "a passer-by"))
    run.until(2 * HOUR_S)
    run.tell(on.Cleared(Fault.INHIBIT))
    run.until(3 * HOUR_S)
    assert (run.outside(run.active), list(run.mission.faults)) == ([], [Fault.OUT_OF_HOURS])
    return run


def test_after_a_hold_that_outlasts_the_hours_it_stands_until_they_begin(start):
    run = held_in_the_field_past_the_end(start)
    assert "stands until Tue 08:00 CET" in run.mission.reason
    assert [run.send(it).ok for it in ("start", "resume")] == [False, False]
    run.until(DAY_S + HOUR_S)
    assert (run.nodes.energy_j[0] > 85, run.rover.at_base, run.outside(run.active)) == (1, 1, [])


def test_return_brings_it_home_at_any_hour_and_start_lets_it_work_the_next(start):
    run = held_in_the_field_past_the_end(start)
    assert run.send("return").reason == "going home"
    run.until(4 * HOUR_S)
    assert (run.rover.at_base, run.rover.beam_s, run.mission.faults) == (True, 0, {})
    assert run.send("start").reason.startswith("no longer recalled, but it is outside")
    run.until(DAY_S - 1)
    assert not run.rover.beam_s
    run.until(DAY_S + HOUR_S)
    assert run.nodes.energy_j[0] > 85


def test_a_return_from_within_the_hours_does_not_move_it_after_them(start):
    run = start((300, 0, 20, 1e4))
    run.until(200)
    run.tell(on.Trouble(Fault.INHIBIT, "a passer-by"))
    run.send("return")
    run.until(2 * HOUR_S)
    run.tell(on.Cleared(Fault.INHIBIT))
    run.until(3 * HOUR_S)
    assert run.outside(run.active) == []


def test_a_low_battery_does_not_move_it_after_hours_but_raises_an_alarm(start):
    run = held_in_the_field_past_the_end(start, rover={"battery_j": 30_000, "idle_w": 1.0})
    run.until(12 * HOUR_S)
    assert (run.outside(run.active), bool(run.said("battery_at_risk"))) == ([], True)


def test_a_clock_that_falls_into_doubt_sends_it_home_by_the_time_it_last_trusted(start):
    run = start((300, 0, 20, 1e4))
    run.until(200)
    run.tell(on.Clock(60.0, "the clock has not been set"))
    run.sense()
    run.until(DAY_S + 600)
    assert (run.rover.at_base, run.rover.beam_s, run.outside(run.out)) == (True, 0, [])
    assert run.mission.hours.next_work_s(run.now_s) == math.inf


def test_a_clock_that_is_set_forward_past_the_end_stops_it_at_once(start):
    run = start((300, 0, 20, 1e4))
    run.until(200)
    run.tell(on.Clock(start_s(run.site) + 5 * HOUR_S))
    run.until(HOUR_S)
    assert (run.active[-1][1], list(run.mission.faults)) == (200, [Fault.OUT_OF_HOURS])


def test_the_load_is_a_share_of_the_hours(start):
    loads = []
    for window in ("00:00-24:00", "08:00-14:00"):
        run = start((50, 0, 90, 100), windows=[window])
        run.until(5 * HOUR_S)
        loads.append(run.mission.nodes.forecaster.load)
    assert loads[1] == pytest.approx(4 * loads[0], rel=0.05)
    assert loads[0] > 0
