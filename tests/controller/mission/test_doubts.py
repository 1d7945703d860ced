"""Wrong reports, from a node whose true level is kept beside the mission's."""

import math
import random

import numpy as np
import pytest

from controller.mission import actions as do
from tests.controller.mission.ideal import Ideal
from tests.yard import make_site

EPOCH_S = 1.9e9
WATTS = 1.55  # about what a node in the beam gets


class Truth:
    """One node of 100 J, which gains while the beam is on."""

    def __init__(self, rover, energy_j=10.0, name="east", watts=WATTS):
        self.rover, self.name, self._first_j, self._watts = rover, name, energy_j, watts

    @property
    def energy_j(self):
        return min(self._first_j + self._watts * self.rover.beam_s, 100.0)

    def say(self, off_s=None, **fields):
        if off_s is not None:
            fields |= {"stamp_s": EPOCH_S + self.rover.now_s + off_s, "age_s": -off_s}
        level = fields.keys() & {"percent", "voltage_v", "energy_j"}
        self.rover.report(self.name, **fields | ({} if level else {"energy_j": self.energy_j}))

    def serve(self, every_s, fields=dict):
        """Until the rover is home again."""
        self.rover.run_until("driving")
        while self.rover.state != "idle":
            assert self.rover.now_s < 3000
            self.rover.run(every_s)
            self.say(**fields())


def beaming(rover):
    return isinstance(rover.goal, do.Radiate)


@pytest.mark.parametrize("every_s", [2, 10])
@pytest.mark.parametrize("off_s", [-5, -60, -900, -7200, 45, 1800])
def test_a_wrong_clock_costs_a_node_no_charge(rover, off_s, every_s):
    node = Truth(rover)
    node.say(off_s)
    node.serve(every_s, lambda: {"off_s": off_s})
    assert node.energy_j == pytest.approx(90, abs=4)
    assert bool(rover.said("doubted")) == (abs(off_s) > 30)


def test_a_reading_that_is_truly_late_does_not_undo_the_credit(rover):
    node = Truth(rover)
    node.say(0)
    rover.run_until("charging")
    rover.run(30)
    node.say(-29, energy_j=10.0 + WATTS)
    rover.finish()
    assert node.energy_j == pytest.approx(90, abs=4)


@pytest.mark.parametrize("lifted_v", [4.1, 4.2, 3.95])
@pytest.mark.parametrize("every_s", [1, 5])
def test_a_cell_whose_volts_rise_under_the_beam_is_filled(tmp_path, lifted_v, every_s):
    rover = Ideal(make_site(tmp_path, node_defaults={"store": "li-ion"}))
    node = Truth(rover)
    node.say()

    def reading():
        return {"voltage_v": lifted_v} if beaming(rover) else {}

    node.serve(every_s, reading)
    assert node.energy_j >= 80
    assert "under the beam" in rover.said("doubted")[0]


def test_a_doubt_is_told_whatever_type_the_clock_has(rover):
    node = Truth(rover)
    node.say()
    rover.run_until("charging")
    rover.run(2)
    rover.world.now_s = np.float64(rover.now_s)
    node.say(energy_j=100.0)
    rover.run(2)
    assert "under the beam" in rover.said("doubted")[0]


@pytest.mark.parametrize("state", ["driving", "charging"])
def test_one_false_full_reading_does_not_turn_the_rover_home(rover, state):
    node = Truth(rover, name="far")
    node.say()
    rover.run_until(state)
    rover.run(2)
    node.say(percent=100.0)
    rover.finish()
    assert node.energy_j == pytest.approx(90, abs=3)
    assert "far: it reads 100%" in rover.said("doubted")[0]
    assert rover.mission.nodes.status["doubted_reports"] == 1


def test_a_node_that_keeps_reading_full_is_believed(rover):
    node = Truth(rover, name="far")
    node.say()
    rover.run_until("driving")
    for _ in range(2):
        rover.run(1)
        node.say(percent=100.0)
    rover.finish()
    assert rover.beam_s == 0


def test_a_node_with_a_high_gain_is_believed(rover):
    node = Truth(rover, watts=4 * WATTS)
    node.say()
    node.serve(1)
    assert rover.beam_s < 80 / WATTS / 2


@pytest.mark.parametrize("said_j", [65535.0, 2.0**32 - 1, 1000.0, 0.1])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_false_capacity_is_told_and_starts_no_endless_beam(rover, said_j, restarts):
    rover.report("east", percent=10.0, capacity_j=said_j)
    rover.run(1)
    if restarts:
        rover.restart()
    rover.finish()
    assert rover.mission.nodes.credited_j == pytest.approx(80)
    assert f"east: capacity_j {said_j:g} is far from 100 J" in rover.said("doubted")[0]


@pytest.mark.parametrize(("said_j", "believed_j"), [(150, 150), (1000, 1000), (65535, 100)])
def test_a_capacity_that_is_repeated_is_believed_unless_it_is_absurd(rover, said_j, believed_j):
    for percent in (99.0, 98.0, 97.0):
        rover.report("east", percent=percent, capacity_j=said_j)
        rover.run(5)
    assert rover.mission.nodes["east"].node.capacity_j == believed_j


def test_a_false_capacity_that_an_earlier_release_stored_is_dropped(rover):
    rover.report("east", percent=10.0)
    records = rover.mission.nodes.take_changed()
    false = {"reported": [3.0, 0.0, 65535.0], "energy_j": 6553.5, "demand_j": 52428.0}
    rover._records = {"east": records["east"] | false}
    rover.restart()
    rover.finish()
    assert rover.mission.nodes.credited_j == pytest.approx(80)
    assert "stored capacity_j 65535" in rover.said("doubted")[0]


@pytest.mark.parametrize("most_s", [60, 300])
def test_no_node_holds_the_rover_past_the_cap_while_another_waits(tmp_path, most_s):
    table = "id,x,y,capacity_j\nhuge,3,0,1500\nsmall,-9,0,100\n"
    rover = Ideal(make_site(tmp_path, table=table, policy={"max_dwell_s": most_s}))
    rover.report("huge", percent=0.0)
    rover.run_until("charging")
    rover.report("small", percent=0.0)
    while rover.mission.nodes.need_j("small") > 89:
        rover.tick()
    assert rover.beam_s <= most_s + 2
    rover.finish()
    assert rover.mission.nodes.credited_j == pytest.approx(0.9 * 1600, rel=0.01)


def test_a_node_that_is_alone_is_never_cut_short(tmp_path):
    rover = Ideal(make_site(tmp_path, policy={"max_dwell_s": 10}))
    rover.report("east", percent=0.0)
    rover.finish()
    assert (len(rover.said("beam")), rover.said("deferred")) == (1, [])


@pytest.mark.parametrize("xy", [(0.0, 0.0), (0.2, -0.1)])
@pytest.mark.parametrize("name", ["stranger", "north"])
def test_a_place_on_the_base_is_refused_however_often_it_comes(tmp_path, name, xy):
    rover = Ideal(make_site(tmp_path, rover={"clearance_m": 0.4}))
    rover.report("far", percent=10.0)
    rover.run_until("charging")
    for percent in range(90, 96):
        rover.report(name, percent=float(percent), capacity_j=100.0, xy=xy)
        rover.run(1)
    assert "refused" in rover.said("doubted")[0]
    rover.restart()
    rover.finish()
    assert not rover.faults()


def test_forget_drops_a_node_that_joined_but_not_a_listed_one(rover):
    rover.report("stranger", percent=95.0, capacity_j=100.0, xy=(5.0, 2.0))
    assert rover.command("forget", node_id="stranger").ok
    rover.restart()
    assert "stranger" not in rover.mission.nodes
    assert "site's table" in rover.command("forget", node_id="east").reason
    assert not rover.command("forget", node_id="nobody").ok


@pytest.mark.parametrize("noise_m", [0.0, 0.02, 0.3])
def test_a_noisy_position_does_not_keep_a_deaf_node_from_being_given_up(rover, noise_m):
    rng = random.Random(1)
    while rover.now_s < 1500:
        rover.report("east", percent=10.0, xy=(rng.gauss(3, noise_m), rng.gauss(0, noise_m)))
        rover.run(5)
    assert (rover.state, rover.mission.nodes.set_aside) == ("idle", ["east"])
    assert rover.beam_s * WATTS < 400


def test_a_real_move_gives_a_deaf_node_another_try(rover):
    while not rover.said("gave_up"):
        rover.report("east", percent=10.0, xy=(3.0, 0.0))
        rover.run(5)
    rover.report("east", percent=10.0, xy=(4.0, 2.0))
    assert rover.mission.nodes.wanting == ["east"]


@pytest.mark.parametrize("ahead_s", [120, 1800, 30 * 86400])
def test_a_low_reading_counts_after_a_time_from_the_future(rover, ahead_s):
    node = Truth(rover)
    node.say(ahead_s, percent=80.0)
    rover.run(10)
    node.say(0, percent=10.0)
    assert rover.mission.nodes.wanting == ["east"]
    assert "ahead of the rover's" in rover.said("doubted")[0]


def test_a_low_reading_counts_after_an_uptime_that_restarts(rover):
    for uptime_s, percent in ((50_000, 80.0), (3, 10.0)):
        age_s = EPOCH_S + rover.now_s - uptime_s
        rover.report("east", percent=percent, stamp_s=uptime_s, age_s=age_s)
        rover.run(1)
    assert rover.mission.nodes.wanting == ["east"]


def test_a_report_that_is_passed_over_is_told(rover):
    node = Truth(rover)
    node.say(0, percent=80.0)
    rover.run(10)
    node.say(-600, percent=10.0)
    rover.run(1)
    assert rover.mission.nodes.wanting == []
    assert "before its last, so it is passed over" in rover.said("doubted")[0]


def test_a_flood_of_doubts_makes_few_events_and_is_counted_whole(tmp_path):
    nodes = {f"n{k}": (3 * math.cos(k), 5 + k / 10) for k in range(200)}
    rover = Ideal(make_site(tmp_path, nodes=nodes))
    for name in nodes:
        rover.report(name, percent=99.0, capacity_j=65535.0)
    rover.run(30)
    told = rover.said("doubted")
    assert (len(told), rover.mission.nodes.status["doubted_reports"]) == (21, 200)
    assert told[-1].endswith("and 170 more")
