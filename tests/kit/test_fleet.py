"""The `fleet` fixture, and with it the whole controller in a fleet."""

import math

import pytest

from controller.recording.reading import Recording
from controller.recording.replay import replay
from controller.simulation.harness.oracle import Verdict

LEASE_S = 10.0
NODES = {"a": (-1.0, 5.0), "b": (3.5, 5.0)}
SMALL = {"capacity_j": 4.0, "energy_j": 3.6, "drain_w": 0.0}


def yard(east_m=2.5, east=None, nodes=NODES, **changes):
    rovers = [{"name": "west"}, {"name": "east", "base": {"x": east_m, "y": 0.0}, **(east or {})}]
    return pytest.mark.yard(
        nodes=nodes,
        node_defaults=SMALL,
        planner={"time_limit_s": 0.02, "tour_solver": "or-opt"},
        fleet={"lease_s": LEASE_S, "rover": rovers},
        **changes,
    )


pytestmark = yard()


def ask(fleet):
    for node in fleet.nodes:
        node.drain_to(percent=10)


def finish(fleet, *names):
    rovers = [fleet[name] for name in names or fleet.rovers]
    fleet.run_until(lambda: all(node.percent > 70 for node in fleet.nodes), within_s=300)
    fleet.run_until(lambda: all(it._harness.rover.at_base for it in rovers), within_s=300)
    fleet.run_until(lambda: all(it._state.startswith("idle") for it in rovers), within_s=300)


def divided(fleet):
    fleet.run_until(lambda: all(it.share for it in fleet.rovers.values()), within_s=30)


def box(west, south, east, north):
    return {"polygon": [[west, south], [east, south], [east, north], [west, north]]}


@yard(nodes={"a": (7.0, 0.0), "b": (8.0, 4.0), "c": (-4.0, 0.0)})
def test_docks_side_by_side_and_a_replay(fleet):
    ask(fleet)
    finish(fleet)
    assert sorted(fleet["west"].share + fleet["east"].share) == ["a", "b", "c"]
    assert 2.0 <= fleet.closest_m <= 2.5
    harness = fleet["west"]._harness
    for each in harness.fleet:
        each.computer.shut_down()
    assert [replay(Recording(it)).same for it in harness.folder.glob("*/*.mcap")] == [True, True]


@yard(
    nodes={"a": (-3.0, 8.0), "b": (5.5, 8.0)},
    keep_in=[box(-5, -3, 8, 10)],
    keep_out=[box(-6, 3, 0.7, 4), box(1.8, 3, 9, 4)],
)
def test_a_gate(fleet):
    ask(fleet)
    finish(fleet)
    assert all(it.span().beam_s for it in fleet.rovers.values())


@yard(
    nodes={"a": (6.0, 3.0), "b": (1.0, 6.0)},
    lane=[{"line": [[0, 0], [5, 0], [5, 5], [0, 5], [0, 0]], "one_way": True}],
)
def test_a_one_way_lane(fleet):
    ask(fleet)
    finish(fleet)


def test_a_rover_that_restarts_in_mid_leg_gets_work_again(fleet):
    ask(fleet)
    east = fleet["east"]
    fleet.run_until(lambda: east.pose.y > 1)
    with east.killed():
        assert east.share == []
        fleet.run_until(lambda: fleet["west"].share == ["a", "b"], within_s=2 * LEASE_S)
    fleet.run_for(1)
    east.send("locate", x=east.pose.x, y=east.pose.y, heading_deg=east.pose.heading_deg)
    finish(fleet)
    assert east.share
    assert len(fleet.dispatcher.events("rover_lost")) == 1


def test_a_rover_that_is_cut_off_lets_go_before_another_takes_over(fleet):
    divided(fleet)
    with fleet["east"].cut_off():
        fleet.run_until(lambda: not fleet["east"].share, within_s=LEASE_S)
        assert fleet["west"].share == ["a"]
        fleet.run_until(lambda: fleet["west"].share == ["a", "b"], within_s=LEASE_S)
    divided(fleet)


def test_the_rovers_go_on_without_the_dispatcher_and_it_outlasts_the_broker(fleet):
    divided(fleet)
    with fleet.dispatcher.killed():
        ask(fleet)
        assert fleet.dispatcher.send("pause") == {}
        assert all(it.driven_m for it in fleet.run_for(8).values())
    with fleet["west"].broker.down():
        fleet.dispatcher.restart()
    finish(fleet)
    assert (fleet["west"].share, fleet["east"].share) == (["a"], ["b"])


def test_commands_for_all(fleet):
    divided(fleet)
    assert {name: it["ok"] for name, it in fleet.send("pause").items()} == {"west": 1, "east": 1}
    assert fleet.dispatcher.send("estop")["confirmed"] == ["west", "east"]
    assert {it.status["state"] for it in fleet.rovers.values()} == {"estop"}
    with pytest.raises(ValueError, match="for one rover"):
        fleet.send("jog")
    with pytest.raises(ValueError, match="did you mean east"):
        fleet["eastt"]


def test_a_reload_brings_a_new_node_into_a_share(fleet, beamrover_site):
    divided(fleet)
    with (beamrover_site.parent / "nodes.csv").open("a") as table:
        table.write("c,5.0,-3.0\n")
    assert all(it["ok"] for it in fleet.send("reload").values())
    fleet.node("c").drain_to(percent=10)
    finish(fleet)
    assert "c" in fleet["east"].share


def test_a_node_that_joins_while_a_rover_is_away(fleet):
    divided(fleet)
    with fleet["east"].cut_off():
        fleet["west"].broker.publish("nodes/c/state", {"percent": 10, "x": 6.0, "y": -2.0})
        fleet.run_for(1)
    finish(fleet)
    assert len(fleet.nodes) == 3


@yard(
    east_m=6.5, east={"gnss": {"dual_antenna": False}}, margins=None, transmitter={"beam_deg": 90.0}
)
def test_a_rover_with_one_antenna(fleet):
    ask(fleet)
    finish(fleet)
    assert fleet["east"].span().beam_s


@yard(east={"lidar": {}}, nodes={"a": (7.0, 0.0)})
def test_a_lidar_sees_a_neighbour_that_docks_and_passes(fleet):
    east = fleet["east"]
    rig = east._harness.computer.controller.rig
    fleet.run_until(lambda: rig.scan, within_s=30)
    scan = rig.scan
    assert scan.ranges_m.min() == pytest.approx(
        2.5 - fleet["west"]._harness.rover.radius_m, abs=0.1
    )
    east.send("pause")
    ask(fleet)
    fleet.run_until(lambda: fleet["west"].transmitter.on, within_s=120)
    east.send("resume")
    finish(fleet)
    assert not east.events("obstacle")


@yard(east_m=3.2)
@pytest.mark.beamrover(rover="west")
def test_a_jog_towards_another_rover_is_refused(rover, fleet):
    assert rover is fleet["west"]
    divided(fleet)
    rover.send("pause")
    for _ in range(20):
        if not (reply := rover.send("jog", speed_mps=0.2))["ok"]:
            break
        rover.run_for(0.3)
    assert "east" in reply["reason"]
    rover.run_for(2)
    assert rover.pose.x > 0


def test_a_scenario_names_its_rovers(fleet, tmp_path):
    (path := tmp_path / "day.toml").write_text('event = [{at_s = 1, do = "estop"}]')
    with pytest.raises(ValueError, match=r"estop is for one rover.* as one of: west, east"):
        fleet.play(path)
    fleet["east"].play(path)
    fleet.run_for(2)
    assert [it.status["state"] for it in fleet.rovers.values()] == ["idle", "estop"]


def test_the_world_judges_and_bodies_meet(fleet):
    west, east = (it._harness for it in fleet.rovers.values())
    west.kill()
    east.kill()
    west.rover.place((1.0, 0.0), 0.0)
    west.rover._switch_beam(True)
    west.world.spacing.watch(west.world.rovers, 0.0)
    west.judge()
    assert {Verdict.TOO_NEAR, Verdict.BEAM_AT_A_ROVER} <= west.oracle.verdicts.keys()
    assert [*east.oracle.verdicts] == [Verdict.TOO_NEAR]
    with pytest.raises(AssertionError, match="west: a breach of the separation"):
        fleet["east"].run_for(1)

    touching_m = 2.5 - west.rover.radius_m - east.rover.radius_m
    west.rover.place((touching_m, 0.0), 0.0)
    assert west.rover._room(0.1, 0.1) < 0.2
    assert math.isclose(west.rover.collisions[0].obstacle.place.real, 2.5)
    west.rover.place((0.0, 0.0), 0.0)
    west.world.spacing = None
    for harness in (west, east):
        harness.oracle.verdicts.clear()
