import pickle

import pytest

from controller.mission.events import Report
from controller.mission.nodes.footprint import BeamFootprint
from controller.mission.nodes.reports import BadReportError
from controller.mission.nodes.table import NodeTable
from tests.yard import make_site


@pytest.fixture
def table(tmp_path):
    return NodeTable(
        make_site(tmp_path, node_defaults={"empty_v": 1.0, "full_v": 3.0}).mission_settings
    )


def take(table, now_s=0.0, node_id="east", **fields):
    table.take(Report(node_id=node_id, **fields), now_s)
    return table.need_j(node_id)


@pytest.mark.parametrize(
    ("fields", "need_j"),
    [
        ({"energy_j": 29.0}, 61),
        ({"energy_j": 30.0}, 0),
        ({"percent": 0.0}, 90),
        ({"percent": 10.0, "capacity_j": 60.0}, 48),
        ({"percent": 10.0, "energy_j": 11.0}, 79),
        ({"voltage_v": 1.5}, 90 - 100 * 1.25 / 8),
        ({"voltage_v": 0.5}, 90),
        ({"energy_j": 80.0, "demand_j": 5.0}, 5),
        ({"energy_j": 80.0, "demand_j": 50.0}, 20),
        ({"energy_j": 1.0, "demand_j": 0.0}, 0),
        ({"energy_j": 100.5, "demand_j": 5.0}, 0),
    ],
)
def test_a_reading_gives_its_demand(table, fields, need_j):
    assert take(table, **fields) == pytest.approx(need_j)


def test_a_demand_belongs_to_its_reading(table):
    take(table, energy_j=50.0, demand_j=30.0)
    assert take(table, energy_j=50.0) == 0


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"demand_j": 5.0}, "none of"),
        ({"energy_j": 150.0}, "above the capacity"),
        ({"energy_j": 50.0, "capacity_j": 20.0, "xy": (1.0, 1.0)}, "above the capacity"),
        ({"energy_j": 10.0, "percent": 90.0}, "disagree"),
        ({"voltage_v": 3300.0}, "above full_v"),
        ({"energy_j": 5.0, "xy": (500.0, 0.0)}, "outside the site's bounds"),
        ({"node_id": "stranger", "energy_j": 5.0}, "not listed"),
        ({"node_id": "stranger", "energy_j": 500.0, "xy": (1.0, 1.0)}, "above the capacity"),
    ],
)
def test_a_bad_report_changes_nothing(table, fields, cause):
    take(table, energy_j=20.0)
    before = table.for_planning(with_demands=True, now_s=0.0)
    with pytest.raises(BadReportError, match=cause):
        take(table, **fields)
    assert table.for_planning(with_demands=True, now_s=0.0) == before


def test_listing_the_nodes_for_the_planner_changes_nothing(table):
    take(table, energy_j=20.0)
    before = pickle.dumps(table)
    nodes = table.for_planning(with_demands=True, now_s=0.0)
    assert pickle.dumps(table) == before
    table.note_planning(nodes)
    assert (table["east"].requested_j, table.news_since_plan) == (70, False)


def test_a_voltage_without_its_scale_is_not_guessed_at(tmp_path):
    with pytest.raises(BadReportError, match="empty_v and full_v"):
        take(NodeTable(make_site(tmp_path).mission_settings), voltage_v=2.0)


def test_an_unlisted_node_with_a_position_joins(table):
    assert take(table, node_id="new", percent=10.0, xy=(1.0, 2.0)) == 80
    assert [(n.id, n.x, n.y) for n in table.for_planning(with_demands=True, now_s=0.0)] == [
        ("new", 1, 2)
    ]


def test_the_table_is_bounded(table, mocker):
    mocker.patch("controller.mission.nodes.table.MAX_NODES", 3)
    with pytest.raises(BadReportError, match="limit"):
        take(table, node_id="new", percent=10.0, xy=(1.0, 2.0))


def test_credit_stands_until_a_newer_report(table):
    take(table, energy_j=10.0)
    table.credit(BeamFootprint((0, 0), {"east": 2.0}), 0, 10)
    assert table.need_j("east") == 60
    assert take(table, 11, energy_j=10.0, resent=True) == 60
    assert take(table, 12, energy_j=25.0) == 65


@pytest.mark.parametrize(("first_resent", "later"), [(False, 3), (True, 100)])
def test_a_retained_report_does_not_undo_newer_ones(table, first_resent, later):
    take(table, energy_j=10.0, resent=first_resent)
    for second in range(later):
        take(table, second, energy_j=90.0 - second / 100)
    assert take(table, 200, energy_j=10.0, resent=True) == 0
    assert take(table, 201, energy_j=11.0, resent=True) == 79


def test_a_late_report_keeps_the_credit_for_what_was_sent_after_it(table):
    take(table, energy_j=10.0)
    for second in range(10):
        table.credit(BeamFootprint((0, 0), {"east": 2.0}), second, second + 1)
    assert take(table, 20, energy_j=18.0, stamp_s=1004.0, age_s=16.0) == pytest.approx(72 - 12)


def test_a_report_older_than_the_last_is_passed_over(table):
    take(table, energy_j=80.0, stamp_s=1000.0)
    assert take(table, 5, energy_j=10.0, stamp_s=990.0) == 0


def test_a_wrong_clock_does_not_shut_a_node_out(table):
    take(table, energy_j=80.0, stamp_s=9e9, age_s=-7e9)
    assert take(table, 5, energy_j=20.0, stamp_s=2e9) == 70
    assert take(table, 4000, energy_j=10.0, stamp_s=60.0, age_s=2e9) == 80


@pytest.mark.parametrize("now_s", [5, 20_000])
def test_old_and_repeated_reports_do_no_harm_however_late(table, now_s):
    take(table, energy_j=10.0, stamp_s=1e9)
    take(table, 1, energy_j=80.0, stamp_s=1e9 + 1)
    for stamp_s, energy_j in ((1e9, 10.0), (1e9 - 600, 11.0), (1e9 - 300, 12.0)):
        assert take(table, now_s, energy_j=energy_j, stamp_s=stamp_s, age_s=now_s) == 0


def test_a_report_that_is_hours_late_keeps_the_credit(table):
    take(table, energy_j=12.0, stamp_s=1e9)
    table.credit(BeamFootprint((0, 0), {"east": 8.0}), 100, 110)
    assert take(table, 9000, energy_j=10.0, stamp_s=1e9 + 50, age_s=8950.0) == 0


def test_a_clock_that_was_set_back_is_followed_once_it_runs_in_step(table):
    take(table, energy_j=80.0, stamp_s=1e9)
    assert take(table, 4000, energy_j=20.0, stamp_s=1e9 - 3200, age_s=7200.0) == 0
    assert take(table, 4600, energy_j=10.0, stamp_s=1e9 - 2600, age_s=7200.0) == 80


def test_the_order_holds_where_our_own_clock_is_behind(table):
    take(table, energy_j=80.0, stamp_s=1e9, age_s=-1e6)
    assert take(table, 5, energy_j=10.0, stamp_s=1e9 - 10, age_s=-1e6) == 0


def test_a_stranger_is_told_of_once_and_may_join_later(table):
    with pytest.raises(BadReportError, match="unplaced"):
        take(table, node_id="new", percent=10.0)
    table.take(Report(node_id="new", percent=9.0), 1)
    assert ("new" in table, len(table.unplaced)) == (False, 1)
    take(table, node_id="new", percent=10.0, xy=(1.0, 2.0))
    assert ("new" in table, len(table.unplaced)) == (True, 0)
