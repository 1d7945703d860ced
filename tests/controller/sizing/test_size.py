import dataclasses
import itertools
import json
import math

import pytest

from controller.cli.main import main
from controller.mission.states import State
from controller.simulation.harness.goal_level import GoalLevelHarness
from controller.site.loading import load_site
from controller.sizing import rehearsal
from controller.sizing.answer import ready_to_size, size
from controller.units import duration, percent, with_unit
from tests.bank import write_bank
from tests.yard import write_site

HEAD = "id,x,y,drain_w\n"
FAR_PAIR = HEAD + "a,200,0,0.002\nb,200,10,0.002\n"
BEAM_W = 1.585  # from the yard's transmitter, at the nearest stop


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(rehearsal, "MEASURING", rehearsal._Phase(1.0, 5, 5, rounds=0))
    monkeypatch.setattr(rehearsal, "SETTLING", rehearsal._Phase(0.35, 2, 2, rounds=0))
    monkeypatch.setattr(rehearsal, "LIMIT_S", math.inf)


@pytest.fixture
def run(tmp_path, capsys):
    def run(table, *options, **changes):
        code = main(["size", str(write_site(tmp_path, table=table, **changes)), *options])
        out, err = capsys.readouterr()
        return code, json.loads(out) if "--json" in options else out, err

    return run


@pytest.fixture
def ready(tmp_path):
    return lambda table, **changes: ready_to_size(
        load_site(write_site(tmp_path, table=table, **changes))
    )


def test_one_node_costs_what_a_sum_by_hand_gives(run):
    rover = {"battery_j": 5000, "recharge_s": 2000, "idle_w": 1}
    code, answer, err = run(HEAD + "a,200,0,0.002\n", "--json", rover=rover)
    trips, beam_s, moving_s = 0.002 * 86400 / 60, 60 / BEAM_W, 2 * (200 + 8)
    trip_j = 4 * 400 + 4 * beam_s + 1 * (beam_s + moving_s)
    recharge_s = 2000 * (trip_j / 5000 + 0.01)
    assert (code, answer["enough"], answer["rovers_needed"]) == (0, True, 1)
    assert answer["load"] == pytest.approx(trips * (beam_s + moving_s + recharge_s) / 86400, 0.05)
    assert answer["load"] == pytest.approx(sum(answer["load_parts"].values()))
    assert answer["spent_j_per_day"] == pytest.approx(trips * trip_j, 0.05)
    assert answer["trips_per_day"] == pytest.approx(trips, 0.05)
    assert answer["least_battery_j"] == pytest.approx(trip_j / 0.95 / 0.99, 0.03)
    assert (answer["first_empty"], answer["run_empty"]) == ([{"id": "a", "after_s": 25000}], [])
    assert "Simulating" in err


@pytest.mark.parametrize("learn", [True, False])
def test_the_load_is_that_of_a_longer_simulation(ready, learn):
    site = ready(FAR_PAIR + "c,-90,40,0.003\n", policy={"learn": learn})
    simulated = GoalLevelHarness(site, seed=5, most_rounds=0)
    simulated.until(5 * 86400)
    busy = 1 - simulated.seconds[State.IDLE] / simulated.now_s
    assert size(site).load == pytest.approx(busy, 0.15)


def test_an_overload_exits_3_and_says_who_runs_empty(run):
    table = HEAD + "".join(f"n{k},{6 * k},3,0.5\n" for k in range(1, 8))
    stores = {"capacity_j": 1000.0, "energy_j": 250.0}
    code, answer, _ = run(table, "--json", node_defaults=stores)
    assert (code, answer["enough"], answer["rovers_needed"]) == (3, False, 3)
    assert answer["load_parts"]["transmitting"] == pytest.approx(7 * 0.5 / BEAM_W, 0.05)
    assert answer["run_empty"][0]["after_s"] == pytest.approx(500)


def test_a_store_that_cannot_outlast_a_recharge_needs_a_second_rover(run):
    table = "id,x,y,capacity_j,energy_j,drain_w\ntiny,5,0,3,3,0.002\nbig,0,400,100,50,0.002\n"
    rover = {"battery_j": 4000, "recharge_s": 6000}
    code, out, _ = run(table, rover=rover)
    assert (code, "it has the time, but comes too late" in out) == (3, True)
    assert "tiny: after" in out.partition("With one rover")[2]


def test_a_low_start_is_told_but_is_no_reason_for_a_second_rover(run):
    code, out, _ = run("id,x,y,energy_j,drain_w\na,200,0,0.1,0.002\n")
    assert code == 0
    assert out.startswith("yard: one rover is enough, after a start that leaves 1 node empty.")
    assert "but not once the rover had caught up:\n  a: after 50 s" in out


@pytest.mark.parametrize(
    ("row", "changes", "reason"),
    [
        ("0,90,0.002", {"bounds": [[-9, -9], [9, 9]]}, "no drivable point within range"),
        ("0,900,0.002", {"rover": {"battery_j": 1000}}, "too far for one battery"),
        ("0,9,2", {}, "it uses 2 W, and the beam surely gives it only 1.5"),
    ],
)
def test_a_node_that_no_rover_can_keep_is_named(run, row, changes, reason):
    code, out, _ = run(HEAD + f"a,5,0,0.002\nlost,{row}\n", **changes)
    assert code == 3
    assert out.startswith("yard: no rover can keep 1 node alive")
    assert f"lost: {reason}" in out


def test_with_no_node_in_reach_there_is_no_load_but_a_battery_to_buy(run, tmp_path):
    plot = "--plot", str(tmp_path / "none.svg")
    code, answer, _ = run(FAR_PAIR, "--json", *plot, rover={"battery_j": 1000})
    assert (code, answer["load"], answer["rovers_needed"]) == (3, None, None)
    code, answer, _ = run(FAR_PAIR, "--json", rover={"battery_j": answer["least_battery_j"]})
    assert (code, answer["unserved"]) == (0, [])


@pytest.mark.parametrize("table", ["id,x,y\na,3,0\n", HEAD + "a,3,0,0\n", HEAD])
def test_without_drains_it_says_what_to_give(run, table):
    code, out, err = run(table)
    assert (code, out) == (2, "")
    assert "nodes.csv: no node has a drain_w" in err
    assert "[node_defaults]" in err


def test_missing_drains_and_levels_are_filled_in_and_told(ready, caplog):
    caplog.set_level("INFO")
    table = "id,x,y,capacity_j,drain_w\na,3,0,100,0.004\nb,4,0,100,\nc,5,0,100,0\n"
    nodes = ready(table, node_defaults=None).nodes
    assert [(it.drain_w, it.energy_j) for it in nodes] == [(0.004, 90), (0.004, 90), (0, 90)]
    assert "no drain_w for 1 of the nodes" in caplog.text
    assert "no energy_j for 3 of the nodes" in caplog.text


def test_it_takes_the_margins_of_run_and_needs_no_voltage_or_broker(ready):
    site = ready(
        FAR_PAIR,
        margins=None,
        gnss={"dual_antenna": True},
        rover={"battery_j": 9000},
        battery={"charged_v": 12.4},
        mqtt={"on_loss": "hold"},
    )
    answer = size(site)
    assert (answer.margins.position_m, answer.margins.aim_deg, answer.enough) == (0.3, 4, True)
    assert answer.best_base.lat is None


def test_moving_the_base_saves_what_it_says(ready):
    site = ready(FAR_PAIR)
    answer = size(site)
    base = answer.best_base
    moved = size(dataclasses.replace(site, base=(base.x, base.y)))
    assert math.dist((base.x, base.y), (200, 5)) < 10
    assert answer.spent_j_per_day - moved.spent_j_per_day == pytest.approx(
        base.saves_j_per_day, 0.1
    )
    assert answer.load - moved.load == pytest.approx(base.saves_load, 0.1)


def test_the_base_goes_by_real_paths_and_stays_on_a_lane(ready):
    """The nodes are just across from the base, at the far end of a hairpin."""
    lane = {"line": [[0, 0], [100, 0], [100, 7], [0, 13]]}
    site = ready(HEAD + "a,2,14,0.002\nb,12,13.5,0.002\n", lane=[lane])
    answer = size(site)
    base = answer.best_base
    assert base.y > 11
    assert base.saves_j_per_day > 0.7 * answer.spent_j_per_day
    assert ready(HEAD + "a,2,14,0.002\n", lane=[lane], base={"x": base.x, "y": base.y})


def test_the_base_is_also_given_in_the_sites_own_coordinates(ready):
    table = HEAD + "a,500200,5200000,0.002\n"
    base = size(ready(table, crs="EPSG:32611", base={"x": 500000, "y": 5200000})).best_base
    assert base.x > 190
    assert (base.crs_x - 500000, base.crs_y - 5200000) == pytest.approx((base.x, base.y), abs=0.2)
    assert (base.lat, base.lon) == pytest.approx((46.9535, -116.9974), abs=2e-4)


STEEP_BEAM = {"range_m": 6.0, "delta": 0.1, "alpha": 0.2, "height_m": 0.5}
AROUND = [[29, -3], [35, -3], [35, 3], [29, 3]]


@pytest.mark.parametrize(
    ("row", "changes", "reason"),
    [
        ("32,0,100,0.004,0.5", {}, "high drain (4 mW, 4.0 times the median)"),
        ("500,0,100,0.001,0.5", {}, "far from the base"),
        ("32,0,10,0.001,0.5", {}, "small store (10 J)"),
        ("32,0,100,0.001,1.5", {}, "because of its height"),
        ("32,0,100,0.001,0.5", {"keep_out": [{"polygon": AROUND}]}, "because of a keep-out zone"),
        ("32,0,100,0.001,0.5", {"lane": [{"line": [[0, -31], [0, 31], [29, 0]]}]}, "the lanes"),
    ],
)
def test_the_costliest_node_comes_with_its_reason(ready, row, changes, reason):
    usual = "".join(f"n{y},0.5,{y},100,0.001,0.5\n" for y in (-30, -28, 28, 30))
    table = f"id,x,y,capacity_j,drain_w,height_m\n{usual}odd,{row}\n"
    answer = size(ready(table, transmitter=STEEP_BEAM, node_defaults={"energy_j": 9.0}, **changes))
    first = answer.costliest[0]
    assert (first.id, reason in first.reason.split("; ")[0]) == ("odd", True), first
    assert sum(answer.node_loads.values()) == pytest.approx(answer.load)


def test_a_seed_gives_one_answer_unless_the_clock_cuts_it_short(ready, monkeypatch):
    site = ready(FAR_PAIR)
    whole = size(site, 1)
    assert whole == size(site, 1) != size(site, 2)
    monkeypatch.setattr(rehearsal, "LIMIT_S", 20)
    cut = size(site, 1, clock=itertools.count().__next__)
    assert (whole.cut_short, cut.cut_short) == (False, True)
    assert cut.simulated_s < whole.simulated_s
    assert cut.load > 0


def test_nodes_that_all_ask_at_the_start_do_not_use_up_the_work(ready, monkeypatch):
    monkeypatch.setattr(rehearsal, "WORK", 1500)
    table = HEAD + "".join(f"n{k},{90 * (k % 6)},{5 + 90 * (k // 6)},0.001\n" for k in range(36))
    assert size(ready(table, node_defaults={"energy_j": 25.0})).simulated_s > 2 * 86400


def test_the_plot_names_the_nodes_and_the_better_base(run, tmp_path):
    table = FAR_PAIR + "lost,0,90,0.002\nidle,5,5,0\n"
    run(table, "--plot", str(tmp_path / "size.svg"), bounds=[[-9, -20], [220, 20]])
    picture = (tmp_path / "size.svg").read_text()
    for text in (">lost<", ">a<", "best base, which saves", "no drain", "no rover can keep it"):
        assert text in picture
    assert run(table, "--plot", "size.pdf")[0] == 2


def test_quantities_in_words():
    assert [with_unit(it, "J") for it in (0, 0.0123, 999.9)] == ["0 J", "12.3 mJ", "1 kJ"]
    assert [percent(it) for it in (0.0042, 0.0999, 22.6)] == ["0.42%", "10%", "2,260%"]
    assert [duration(it) for it in (4000, 216_000)] == ["1 h 7 min", "2 days 12 h"]


def test_a_route_that_the_world_fails_is_not_enough(tmp_path, capsys, caplog):
    path = str(write_bank(tmp_path, rise=3, table=HEAD + "top,12,0,0.002\n"))
    assert main(["size", path, "--json"]) == 3
    answer = json.loads(capsys.readouterr().out)
    assert "71.6°, which no wheels can hold" in answer["failure"]
    assert (answer["enough"], answer["rovers_needed"], answer["best_base"]) == (False, None, None)
    assert caplog.text.count("as steep as 71.6 degrees") == 1
    assert main(["size", path]) == 3
    out = capsys.readouterr().out
    assert out.startswith("yard: the rover cannot do the job. In the simulation, the rover drove")
    assert "With one rover" not in out


@pytest.mark.parametrize("far_w", [0.002, 1e-9])
@pytest.mark.parametrize(
    ("rise", "limit", "enough", "warned"),
    [
        (0.3, {}, True, 0),
        (0.5, {}, True, 1),
        (3, {}, False, 1),
        (0.5, {"max_slope_deg": 30}, True, 0),
    ],
)
def test_slopes_count_even_where_a_turn_has_not_come(tmp_path, far_w, rise, limit, enough, warned):
    table = HEAD + f"a,2,0,0.002\nb,0,3,0.002\nfar,12,0,{far_w}\n"
    path = write_bank(tmp_path, rise, limit, table=table, node_defaults={"energy_j": 90.0})
    answer = size(ready_to_size(load_site(path)))
    if warned:
        assert answer.steepest_deg == pytest.approx(math.degrees(math.atan(rise)))
    assert (answer.enough, sum("max_slope_deg" in it for it in answer.warnings)) == (enough, warned)


@pytest.mark.parametrize(
    ("table", "changes", "doubt"),
    [
        (HEAD + "a,9,0,0.002\n", {"gnss": {}}, "one antenna seldom tells the heading"),
        (HEAD + "a,3,0,0.002\n", {"drive": {"wheel_slip": 0.0002}}, "with wheel_slip = 0.0002"),
        ("id,x,y,drain_w,height_m\na,9,0,0.002,3\n", {}, "the nodes' heights are not used"),
        (HEAD + "a,9,0,0.002\nb,0,9,\n", {}, "no drain_w for 1 of the nodes"),
        (HEAD + "a,9,0,0.002\n", {"transmitter": {"delta": 2e4}}, "the transmitter's delta"),
    ],
)
def test_a_doubt_qualifies_the_headline_but_not_the_exit_code(run, table, changes, doubt):
    code, out, _ = run(table, **changes)
    assert code == 0
    assert out.startswith(f"yard: one rover is enough, but {doubt}")
    (warning,) = run(table, "--json", **changes)[1]["warnings"]
    assert warning.startswith(doubt)
    assert f"Warnings:\n  {warning}" in out


def test_a_sound_site_has_a_plain_headline(run):
    assert run(FAR_PAIR)[1].startswith("yard: one rover is enough.\n")
    assert run(FAR_PAIR, "--json")[1]["warnings"] == []


def test_odometry_that_cannot_last_the_way_cannot_do_the_job(run):
    """The node is within range of the base, but its stop is not at the base."""
    changes = {"transmitter": STEEP_BEAM, "simulation": {"wheel_slip": 0.03}}
    code, answer, _ = run(HEAD + "a,5,0,0.002\n", "--json", **changes)
    assert (code, answer["enough"]) == (3, False)
    assert answer["failure"].startswith("odometry keeps within [margins] for about 0.05 m")


def test_a_node_that_outruns_the_beam_is_in_no_figure(ready):
    alone, both = (size(ready(HEAD + "a,50,0,0.002\n" + row)) for row in ("", "lost,0,90,2\n"))
    assert (both.rovers_needed, both.enough, list(both.node_loads)) == (1, False, ["a"])
    for key in ("load", "spent_j_per_day", "drained_j_per_day", "least_battery_j"):
        assert getattr(both, key) == pytest.approx(getattr(alone, key), 0.02)


def test_rules_that_hide_each_other_are_both_named(ready):
    """The lane and the zone each keep the rover 3 m from the node."""
    changes = {"lane": [{"line": [[0, 0], [28.8, 0]]}], "keep_out": [{"polygon": AROUND}]}
    table = HEAD + "odd,32,0,0.001\n"
    site = ready(table, transmitter=STEEP_BEAM, node_defaults={"energy_j": 9.0}, **changes)
    assert "the lanes and a keep-out zone" in size(site).costliest[0].reason
