import dataclasses
import json

import pytest

from controller.mission.events import Report
from controller.mission.nodes.footprint import BeamFootprint
from controller.mission.nodes.reports import digest
from controller.mission.nodes.table import NodeTable
from tests.yard import make_site


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path)


def restarted(table, site, now_s=100.0):
    fresh = NodeTable(site.mission_settings)
    fresh.restore(json.loads(json.dumps(table.take_changed(), allow_nan=False)), now_s)
    return fresh


def edited(site, **changes):
    nodes = [dataclasses.replace(n, **changes) if n.id == "east" else n for n in site.nodes]
    return dataclasses.replace(site, nodes=tuple(nodes))


def test_a_retained_report_after_a_restart_leaves_the_credit(site):
    table = NodeTable(site.mission_settings)
    table.take(Report(node_id="east", energy_j=10.0), 0)
    table.credit(BeamFootprint((0, 0), {"east": 2.0}), 0, 10)
    table = restarted(table, site)
    table.take(Report(node_id="east", energy_j=10.0, resent=True), 101)
    assert (table.wanting, table.need_j("east")) == (["east"], 60)


def test_a_digest_is_the_same_in_every_process():
    assert digest(Report(node_id="east", percent=10, xy=(1.0, 2.0))).hex() == "8d8a9e68"


def test_only_what_has_changed_is_handed_over(site):
    table = NodeTable(site.mission_settings)
    table.take(Report(node_id="east", energy_j=10.0), 0)
    table.credit(BeamFootprint((0, 0), {"east": 2.0}), 0, 10)
    assert (list(table.take_changed()), table.take_delivered_j()) == (["east"], {"east": 20})
    assert (table.take_changed(), table.take_delivered_j()) == ({}, {})


def test_nodes_that_joined_or_moved_stay_so(site):
    table = NodeTable(site.mission_settings)
    table.take(Report(node_id="new", percent=10.0, xy=(1.0, 2.0), capacity_j=50.0), 0)
    table.take(Report(node_id="east", percent=10.0, xy=(3.0, 4.0)), 0)
    table = restarted(table, site)
    assert (table.position("new"), table.position("east")) == ((1, 2), (3, 4))
    assert table.need_j("new") == 40


def test_an_edit_of_the_table_wins(site):
    table = NodeTable(site.mission_settings)
    table.take(Report(node_id="east", energy_j=20.0, xy=(3.0, 4.0)), 0)
    table = restarted(table, edited(site, x=5.0, y=6.0, capacity_j=10.0))
    [node] = table.for_planning(with_demands=True, now_s=0.0)
    assert (node.x, node.y, node.capacity_j, node.energy_j, node.demand_j) == (5, 6, 10, 10, 0)


def test_a_node_taken_off_the_table_is_dropped(site):
    table = NodeTable(site.mission_settings)
    table.take(Report(node_id="east", energy_j=20.0, xy=(3.0, 4.0)), 0)
    fresh = NodeTable(edited(site, id="other"))
    assert fresh.restore(table.take_changed(), 1) == ["east"]
    assert "east" not in fresh.ids


def test_absent_and_unknown_keys_do_no_harm(site):
    table = NodeTable(site.mission_settings)
    assert table.restore({"east": {}, "far": {"colour": "red"}}, 0) == []
    assert table.wanting == []


@pytest.mark.parametrize("record", [{"energy_j": "full"}, {"credit_j": -1}, {"heard": "z"}, []])
def test_what_is_no_record_is_refused(site, record):
    with pytest.raises(ValueError, match=r"east|hexadecimal"):
        NodeTable(site.mission_settings).restore({"east": record}, 0)
