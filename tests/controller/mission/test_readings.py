import pytest

from controller.errors import InputError
from controller.mission.events import Report
from controller.mission.nodes.reports import BadReportError, Unplaced, energy_j
from planner.problem import MAX_NODES
from tests.yard import make_site

OWN = {"name": "Mine", "points": [[4.0, 100], [3.0, 20], [2.0, 0]]}


def joules(folder, store, voltage_v, curves=(OWN,)):
    defaults = {"store": store, "empty_v": 1.0, "full_v": 3.0}
    node = make_site(folder, node_defaults=defaults, curve=list(curves)).nodes[0]
    return energy_j(Report(node_id=node.id, voltage_v=voltage_v), node)


@pytest.mark.parametrize(
    ("store", "voltage_v", "expected_j"),
    [
        ("supercapacitor", 2.0, 37.5),
        ("li-ion", 3.76, 55),
        ("Li-Ion", 4.25, 100),
        ("li-ion", 2.8, 0),
        ("lifepo4", 3.221, 50),
        ("2x nimh", 2.462, 20),
        ("mine", 3.5, 60),
        ("3 x mine", 7.5, 10),
    ],
)
def test_volts_become_joules_by_the_store(tmp_path, store, voltage_v, expected_j):
    assert joules(tmp_path, store, voltage_v) == pytest.approx(expected_j)


@pytest.mark.parametrize("voltage_v", [0.0037, 1.2, 7.4, 3700])
def test_volts_far_from_the_curve_are_neither_empty_nor_full(tmp_path, voltage_v):
    with pytest.raises(BadReportError, match="check the unit"):
        joules(tmp_path, "li-ion", voltage_v)


@pytest.mark.parametrize(
    ("curves", "cause"),
    [
        ([], "use one of"),
        ([OWN, OWN], "more than one"),
        ([OWN | {"points": []}], "rise together"),
        ([OWN | {"points": [[2, 0], [3, 1]]}], "rise together"),
        ([OWN | {"points": [[2, 0], [3, 60], [3.5, 50], [4, 100]]}], "rise together"),
    ],
)
def test_a_curve_that_cannot_be_right_is_refused(tmp_path, curves, cause):
    with pytest.raises(InputError, match=cause):
        joules(tmp_path, "mine", 3.0, curves)


def test_the_unplaced_are_news_once_and_the_longest_silent_goes_first():
    unplaced = Unplaced()

    def note(number):
        return unplaced.note(Report(node_id=str(number)), "no position", 0.0)

    assert all(note(number) for number in range(MAX_NODES))
    assert (note(0), note("new"), len(unplaced)) == (False, True, MAX_NODES)
    ids = [node.report.node_id for node in unplaced]
    assert (ids[:2], ids[-1]) == (["new", "0"], "2")
