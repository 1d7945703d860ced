import numpy as np
import pytest

from controller.mission.nodes.costs import Costs
from controller.mission.nodes.estimate import NodeEstimate
from controller.mission.nodes.index import NodeIndex
from controller.mission.nodes.turns import Turns
from controller.site.loading import load_site
from controller.sizing.survey import best_stops
from tests.yard import make_site, write_site

CURVE = {
    "range_m": 4.0,
    "min_range_m": 0.5,
    "curve": [[0.5, 0.04], [1.0, 0.012], [2.0, 0.003], [4.0, 0.0005]],
    "power_w": 4.0,
    "beam_deg": 45.0,
}
ONE = np.ones(1)


def with_curve(folder, table, transmitter=(), **changes):
    path = write_site(folder, table=table, transmitter=None, **changes)
    keys = "".join(f"{key} = {it}\n" for key, it in (CURVE | dict(transmitter)).items())
    path.write_text(f"{path.read_text()}[transmitter]\n{keys}")
    return load_site(path)


def costs_of(site):
    return Costs(site.mission_settings, site.nodes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"transmitter": {"height_m": 0.4}},
        {"transmitter": {"height_m": 2.0, "tilt_deg": -20.0}},
        {"lane": [{"line": [[0, 0], [30, 0]]}]},
        {"keep_in": [{"polygon": [[-5, -5], [30, -5], [30, -0.5], [5, -0.5], [5, 5], [-5, 5]]}]},
        {"rover": {"idle_w": 6.0}},
    ],
)
def test_a_beam_costs_about_what_the_planner_finds(tmp_path, changes):
    site = with_curve(tmp_path, "id,x,y,height_m\na,20,2,1.2\n", **changes)
    problem = site.layout
    assert costs_of(site).beam_j(ONE) == pytest.approx(problem.beam_w / best_stops(problem)[1], 0.1)


def test_a_node_that_no_beam_reaches_spoils_no_figure(tmp_path):
    table = "id,x,y,height_m\na,20,2,9\nb,21,2,0.5\n"
    costs = costs_of(with_curve(tmp_path, table, {"height_m": 0.5}))
    assert np.isfinite([costs.visit_s(np.ones(2)), costs.usual_gain]).all()


def test_standing_costs_on_the_way_too(tmp_path):
    site = make_site(tmp_path, rover={"idle_w": 3.0, "speed_mps": 0.5})
    assert costs_of(site).drive_j(100 * ONE) == pytest.approx(4 * 100 + 3 * (200 + 8))


def test_a_turn_counts_the_recharging_of_what_standing_used(tmp_path):
    rover = {"idle_w": 4.0, "battery_j": 8000.0, "recharge_s": 1000.0}
    site = make_site(tmp_path, rover=rover, policy={"max_dwell_s": 100.0})
    index = NodeIndex(NodeEstimate(node, site.policy, demand_j=9.0) for node in site.nodes)
    turns = Turns(site.mission_settings, index)
    assert [turns.count({"east": 1.0}, lambda _: 9.0, it) for it in (49, 2)] == [[], ["east"]]
