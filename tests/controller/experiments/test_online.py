import pytest

from controller.experiments.sites import Instance
from controller.simulation.beam import Beam
from controller.simulation.world import World
from controller.site.loading import load_site
from tests.yard import make_site

pytestmark = pytest.mark.usefixtures("trials")

ONLINE = "--study online --sizes 4 --instances 2 --days 0.5 --algorithms o2o-greedy"


@pytest.mark.parametrize("step_s", [1000, 10])
def test_the_world_times_waits_and_empty_spells_whatever_its_steps(tmp_path, step_s):
    table = "id,x,y,capacity_j,energy_j,drain_w\nlow,1,0,100,50,0.1\nfine,-1,0,100,90,0\n"
    site = make_site(tmp_path, table=table)
    world = World(site)
    nodes = world.nodes

    def run_for(seconds):
        for _ in range(seconds // step_s):
            world.advance(world.now_s + step_s)
            nodes.update()

    run_for(1000)  # it asks after 200 s, and is empty after 500 s
    assert (nodes.low_spells, nodes.low_s, *nodes.empty_s) == pytest.approx((1, 800, 500, 0))
    nodes.irradiate("rover", Beam(site.transmitter, 0.0, 0.0, 0.0))
    rise_s = 30 / (nodes.watts[0] - 0.1)
    run_for(1000)
    nodes.switch_off("rover")
    run_for(1000)  # from full, it asks again after 700 s
    assert (nodes.low_spells, nodes.longest_low_s) == pytest.approx((2, 800 + rise_s))
    assert (nodes.low_s, nodes.empty_s[0]) == pytest.approx((1100 + rise_s, 500))


def test_a_rover_that_hears_nothing_lets_the_nodes_run_empty(experiment, table, tmp_path):
    """The controller then believes in no need at all, so these figures can only be the world's."""
    assert (
        experiment(f"{ONLINE} --set life_h=4 --sweep lost_share=0,1 --export --plots svg")[0] == 0
    )
    for row in table("runs", lost_share="1"):
        [path] = tmp_path.glob(f"out/sites/*lost_share=1/{row['instance']}/site.toml")
        nodes = load_site(path).nodes
        empty_s = [43200 - it.energy_j / it.drain_w for it in nodes]
        wait_s = [43200 - (it.energy_j - 0.3 * it.capacity_j) / it.drain_w for it in nodes]
        names = "nodes_ran_empty", "requests", "empty_s", "wait_s", "longest_wait_s", "spent_j"
        assert [float(row[name]) for name in names] == pytest.approx(
            [4, 4, sum(empty_s), sum(wait_s) / 4, max(wait_s), 0]
        )
        assert row["j_per_j"] == ""
    for row in table("runs", lost_share="0"):
        assert (row["nodes_ran_empty"], row["empty_s"], row["breaches"]) == ("0", "0", "0")
        assert 0 < float(row["wait_s"]) < 600
        assert float(row["j_per_j"]) == pytest.approx(
            float(row["spent_j"]) / float(row["stored_j"])
        )
    heard, deaf = table("summary", metric="j_per_j")
    assert (heard["instances"], deaf["instances"], deaf["mean"]) == ("2", "0", "")
    assert float(heard["ci95"]) > 0
    assert "Time spent empty" in (tmp_path / "out/sweep-lost_share.svg").read_text()


def test_a_resumed_study_equals_a_whole_one_and_never_mixes_lengths(
    experiment, table, trials, tmp_path
):
    experiment(f"{ONLINE} --instances 1")
    experiment(f"{ONLINE} --resume --plots svg")
    experiment(ONLINE, folder="whole")
    assert table("summary", metric="spent_j") == table("summary", "whole", metric="spent_j")
    assert "0 in every run" in (tmp_path / "out/online.svg").read_text()
    experiment(f"{ONLINE} --resume --days 0.01")
    assert [trial[0].instance for trial in trials] == [0, 1, 0, 1, 0, 1]
    assert table("summary", metric="wait_s")[0]["instances"] == "0"


def test_a_plugin_plans_with_its_options_and_its_failures_are_told(
    experiment, table, packages, caplog
):
    packages.add_planner("""
        import planner
        def plan(problem, *, works: int):
            return planner.with_moves(problem, planner.direct_beams(problem).values()) * works
    """)
    words = "--instances 1 --days 0.1 --set life_h=4 --algorithms mine --sweep option.works=1,0"
    assert experiment(f"{ONLINE} {words}")[0] == 0
    works, fails = table("runs")
    assert float(works["stored_j"]) > float(fails["stored_j"]) == 0
    assert int(fails["failed_plans"]) > int(works["failed_plans"]) == 0
    assert "mine failed to make some of its plans" in caplog.text


def test_the_controller_is_not_told_of_the_worlds_flaws(tmp_path):
    instance = Instance(nodes=30, seed=1, online=True, settings=(("gain_spread", 0.1),))
    gains = instance.world(instance.site(tmp_path)).nodes.gain
    assert 0.9 <= gains.min() < 0.95 < 1.05 < gains.max() <= 1.1
    assert all("gain" not in path.read_text() for path in tmp_path.iterdir())
