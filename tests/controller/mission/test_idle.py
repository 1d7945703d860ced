"""What standing costs, judged by the simulated world's own battery."""

import json
import random
import sqlite3
from contextlib import closing

import pytest

from controller.cli.main import main
from controller.mission import events as on
from controller.mission.faults import Fault
from controller.mission.snapshot import Snapshot
from controller.simulation.harness.goal_level import GoalLevelHarness
from tests.controller.mission.ideal import Ideal
from tests.yard import make_site

BATTERY_J, IDLE_W = 3000.0, 2.0
ROVER = {"battery_j": BATTERY_J, "recharge_s": 60.0, "idle_w": IDLE_W}
WALL = [{"polygon": [[5.0, -3.0], [5.5, -3.0], [5.5, 3.0], [5.0, 3.0]]}]


def in_the_field(tmp_path, **changes):
    rover = Ideal(make_site(tmp_path, **{"rover": ROVER, "keep_out": WALL} | changes))
    rover.report("far", energy_j=10.0)
    rover.run_until("charging")
    return rover


@pytest.fixture
def out(tmp_path):
    return in_the_field(tmp_path)


def test_it_counts_the_time_away_and_none_at_the_base(out):
    out.command("pause")
    out.run(100)
    assert out.mission.battery_used_j == pytest.approx(out.battery.used_j, abs=2)
    assert out.mission.spent.idle_j == pytest.approx(IDLE_W * (out.now_s - 2), abs=2)
    out.command("resume")
    out.finish()
    idle_j = out.mission.spent.idle_j
    out.run(100)
    assert (out.mission.spent.idle_j, out.mission.battery_used_j) == (idle_j, 0)


@pytest.mark.parametrize(
    "hold",
    [
        on.Command("pause"),
        on.Command("estop"),
        *(
            on.Trouble(fault, "it is so")
            for fault in (
                Fault.INHIBIT,
                Fault.DRIVE_FAILED,
                Fault.STALE_POSE,
                Fault.DUPLICATE_ROVER,
            )
        ),
    ],
)
def test_a_rover_that_may_not_move_warns_early_and_twice(out, hold):
    out.tell(hold)
    state, xy = out.state, out.rover.xy
    out.run(50)
    assert not out.said("battery_at_risk")  # a short hold is no news
    out.run(20)
    (warning,) = out.said("battery_at_risk")
    assert warning.startswith("in 22 min")
    out.run(2000)
    assert len(out.said("battery_at_risk")) == 2
    assert (out.state, out.rover.xy) == (state, xy)


def test_the_time_that_a_warning_gives_is_true(out):
    out.command("pause")
    while len(out.said("battery_at_risk")) < 2:
        out.tick()
    out.command("resume")
    out.run_until("recharging")
    assert 0.95 * BATTERY_J < out.battery.most_j <= BATTERY_J


def test_a_hold_that_comes_and_goes_does_not_warn_each_time(out):
    for _ in range(6):
        out.command("pause")
        out.run(70)
        out.command("resume")
        out.run(1)
    assert len(out.said("battery_at_risk")) == 1


def test_a_rover_that_holds_without_its_broker_stays_and_warns(tmp_path):
    rover = in_the_field(tmp_path, mqtt={"on_loss": "hold"})
    rover.tell(on.Trouble(Fault.BROKER_LOST, "there is no broker"))
    xy = rover.rover.xy
    rover.run(1800)
    assert (rover.rover.xy, len(rover.said("battery_at_risk"))) == (xy, 2)


def test_a_low_voltage_in_a_hold_warns_at_once(tmp_path):
    rover = in_the_field(tmp_path, battery={"low_v": 11.0})
    rover.command("pause")
    rover.volts = lambda: 10.5
    rover.run(20)
    (warning,) = rover.said("battery_at_risk")
    assert warning.startswith("the battery may no longer last")


def test_after_a_long_pause_it_goes_home_first_and_finishes_later(out):
    out.command("pause")
    out.run(1200)
    out.command("resume")
    out.run_until("recharging")
    out.finish()
    assert out.battery.most_j <= BATTERY_J
    assert not any(map(out.mission.nodes.need_j, out.mission.nodes.ids))


def test_a_rover_that_is_left_off_its_base_goes_back_in_time(tmp_path):
    rover = Ideal(make_site(tmp_path, rover=ROVER))
    rover.carry_to(4, 4)
    rover.run_until("recharging")
    assert 0.9 * BATTERY_J < rover.battery.most_j <= BATTERY_J


def test_the_mission_wakes_by_itself_to_warn(tmp_path):
    site = make_site(tmp_path, rover=ROVER | {"battery_j": 2e4}, node_defaults={"energy_j": 10.0})
    run = GoalLevelHarness(site, most_rounds=2)
    while run.mission.state != "charging":
        run.step()
    run.tell(on.Command("pause"))
    while not run.events["battery_at_risk"]:
        run.step(2e4)
        assert run.now_s < 2e4
    assert (2e4 - run.rover.battery.used_j) / IDLE_W == pytest.approx(3600, abs=60)


@pytest.mark.parametrize("seed", range(6))
def test_with_no_reserve_the_turns_and_halts_still_fit(tmp_path, seed):
    rng = random.Random(seed)
    nodes = {f"n{i}": (rng.uniform(-14, 14), rng.uniform(4, 14)) for i in range(10)}
    site = make_site(
        tmp_path,
        nodes=nodes,
        rover={"battery_j": 1500.0, "recharge_s": 60.0, "idle_w": 6.0},
        battery={"reserve": 0.0},
        drive={"turn_deg_per_s": rng.choice([15.0, 60.0])},
        node_defaults={"energy_j": 25.0},
        policy={"fill_to": 0.4},
    )
    run = GoalLevelHarness(site, seed=seed, most_rounds=2)
    run.until(4000)
    assert (run.mission.state, run.mission.nodes.wanting, run.events["unserved"]) == ("idle", [], 0)
    assert run.rover.battery.trips > 1
    assert 1500 / 2 < run.rover.battery.most_j <= 1500
    assert not run.events["plan_failed"]


def test_a_far_nodes_winding_way_does_not_put_a_near_node_out_of_reach(tmp_path):
    zigzag = [[0.5 * k, 0.2 * (k % 2)] for k in range(30)]
    site = make_site(
        tmp_path,
        nodes={"near": (0.0, 2.0), "far": (14.5, 1.0)},
        lane=[{"line": zigzag}],
        rover={"battery_j": 1000.0, "recharge_s": 60.0, "idle_w": 4.0},
        node_defaults={"energy_j": 25.0},
        policy={"fill_to": 0.4},
    )
    run = GoalLevelHarness(site, most_rounds=2)
    run.until(1000)
    assert (run.mission.nodes.set_aside, run.mission.nodes.wanting) == (["far"], [])
    assert run.rover.battery.trips


def test_after_a_night_switched_off_it_still_tries_for_home(out):
    snapshot = Snapshot.model_validate(out.mission.snapshot())
    out.start()
    out.world.advance(out.now_s + 40_000)
    out.mission.restore(snapshot, out.now_s)
    assert out.mission.battery_used_j == pytest.approx(BATTERY_J)
    out.run_until("recharging", within_s=60)


def test_the_report_counts_it(tmp_path, capsys):
    site, state = make_site(tmp_path, rover=ROVER, node_defaults={"energy_j": 20.0}), tmp_path / "s"
    assert (
        main(["simulate", str(site.path), "--headless", "--json", "--state-dir", str(state)]) == 0
    )
    truth = json.loads(capsys.readouterr().out)
    assert main(["report", "--state-dir", str(state), "--json"]) == 0
    totals = json.loads(capsys.readouterr().out)["rovers"][0]["totals"]
    assert totals["idle_j"] == pytest.approx(truth["idle_j"], rel=0.05)
    assert totals["spent_j"] == pytest.approx(truth["spent_j"], rel=0.03)
    (journal,) = state.glob("*.sqlite")
    with closing(sqlite3.connect(journal)) as db:  # or an upgrade could not be rolled back
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
