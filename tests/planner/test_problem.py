import math
import pickle

import pytest

from controller.experiments.instances import MODELS, table_iii
from planner import Flow, Margins, Rover, plan
from planner.problem import MAX_NODES
from tests.planner.builders import node, problem, transmitter

CALM = Flow(x=[1, 9], y=[1, 9], u=[[0, 0]] * 2, v=[[0, 0]] * 2)


@pytest.mark.parametrize(
    ("make", "told"),
    [
        (lambda: node("a", math.nan, 0), "finite"),
        (lambda: node("", 0, 0), "at least 1 character"),
        (lambda: node("a", 0, 0, energy_j=51), "above its capacity_j"),
        (lambda: node("a", 0, 0, demand_j=-1), "demand_j"),
        (lambda: transmitter(beam_deg=361), "beam_deg"),
        (lambda: transmitter(min_range_m=10), "less than range_m"),
        (lambda: transmitter(alpha=0), "infinite at 0 m"),
        (lambda: Rover(speed_mps=0, move_j_per_m=1), "speed_mps"),
        (lambda: Margins(position_m=True), "position_m"),
        (lambda: problem(nodes=[node("a", 0, 0), node("a", 1, 1)]), "2 nodes have the id 'a'"),
        (lambda: problem([(0, 0)] * (MAX_NODES + 1)), "more than the limit"),
        (lambda: problem(base=(math.nan, 0)), "the base .* must be x and y"),
        (lambda: problem(base=(0, 0, 0)), "the base .* must be x and y"),
        (lambda: problem(start=(1e200, 0)), "the start .* must be x and y"),
        (lambda: problem(bounds=((1, 1), (-1, -1))), "south-west to north-east"),
        (lambda: problem(bounds=((-1, math.nan), (1, 1))), "south-west to north-east"),
        (lambda: problem(bounds=((-1, -1), (1, 1)), start=(2, 0)), "the start .* is outside"),
        (lambda: transmitter(power_w=1e-320), "at least 1e-12"),
        (lambda: Rover(speed_mps=1, move_j_per_m=1, battery_j=0), "battery_j"),
        (lambda: problem(used_j=math.nan), "used_j must be finite and not negative"),
        (lambda: problem(keep_out=[[(1, 1), (2, 2)]]), "zone 1 must be three or more x and y"),
        (lambda: problem(keep_out=[[(1, 1), (2, 2), (3, math.inf)]]), "zone 1 must be"),
        (lambda: problem(keep_out=[(1, 1, 1)]), "zone 1 must be"),
        (lambda: problem(travel=CALM), "the base .* is outside"),
    ],
)
def test_bad_input_is_refused(make, told):
    with pytest.raises(ValueError, match=told):
        make()


def test_a_demand_is_cut_to_the_room_left():
    nodes = [node("a", 0, 0, demand_j=99), node("b", 0, 0)]
    assert list(problem(nodes=nodes).demand_j) == [40, 20]


@pytest.mark.parametrize("model", MODELS)
def test_a_problem_and_its_plan_can_cross_to_another_process(model):
    site = table_iii(6, model=model)
    made = plan(pickle.loads(pickle.dumps(site)))
    assert pickle.loads(pickle.dumps(made)).schedule == plan(site).schedule
