import random

from controller.mission.events import Command, Report
from controller.mqtt.messages import BadMessage
from controller.runtime.inbox import (
    COMMANDS_PER_TICK,
    MOST_BAD,
    MOST_COMMANDS,
    MOST_STRANGERS,
    PER_NODE,
    PER_TICK,
    Inbox,
)
from firmware_bridge.pose import Observation


def drained(inbox):
    reports = []
    while not inbox.empty:
        reports += inbox.take()[0]
    return reports


def after(reports):
    inbox = Inbox()
    for report in reports:
        inbox.put(report)
    return drained(inbox)


def test_a_flood_leaves_each_node_its_newest_by_time():
    reports = [Report(node_id=str(n), stamp_s=time) for n in range(200) for time in range(20)]
    random.Random(0).shuffle(reports)
    taken = after(reports)
    assert len(taken) == 200 * PER_NODE
    assert {r.node_id: r.stamp_s for r in taken} == {str(n): 19 for n in range(200)}


def test_without_times_the_last_to_arrive_is_the_newest():
    assert after(Report(node_id="a", percent=p) for p in range(50, 0, -1))[-1].percent == 1


def test_a_time_far_in_the_future_hides_no_later_report():
    wrong = Report(node_id="a", stamp_s=1e9, age_s=-1e8)
    assert after([wrong, Report(node_id="a", stamp_s=9e8)])[-1].stamp_s == 9e8


def test_times_keep_their_order_while_our_own_clock_is_far_behind():
    taken = after(Report(node_id="a", stamp_s=time, age_s=-time) for time in (2e9, 1e9))
    assert [report.stamp_s for report in taken] == [1e9, 2e9]


def test_a_superseded_report_leaves_its_position_and_capacity():
    first = [Report(node_id="a", xy=(1, 1), capacity_j=5), Report(node_id="a", xy=(2, 2))]
    taken = after(first + [Report(node_id="a", percent=p) for p in range(20)])
    assert (taken[0].xy, taken[0].capacity_j, taken[-1].percent) == ((2, 2), 5, 19)


def test_unknown_ids_and_bad_messages_push_out_no_listed_node():
    inbox = Inbox({"early", "late"})
    inbox.put(Report(node_id="early"))
    for number in range(MOST_STRANGERS + 5):
        inbox.put(Report(node_id=str(number)))
    for _ in range(MOST_BAD + 2):
        inbox.put(BadMessage("topic", "reason"))
    inbox.put(Report(node_id="late"))
    ids = [report.node_id for report in drained(inbox) if isinstance(report, Report)]
    assert (ids[0], ids[-1], len(ids), inbox.dropped) == ("early", "late", MOST_STRANGERS + 2, 7)
    inbox.put(Report(node_id="new"))
    assert drained(inbox) == [Report(node_id="new")]


def test_reports_delay_no_command_and_wait_for_an_estop():
    inbox = Inbox()
    for number in range(3 * PER_TICK):
        inbox.put(Report(node_id=str(number)))
    inbox.put(Command("pause"))
    reports, commands = inbox.take()
    assert (len(reports), commands) == (PER_TICK, [Command("pause")])
    inbox.put(Command("estop"))
    assert inbox.take() == ([], [Command("estop")])
    assert len(drained(inbox)) == 2 * PER_TICK


def test_an_estop_gets_into_a_full_inbox():
    inbox = Inbox()
    for _ in range(MOST_COMMANDS + 5):
        inbox.put(Command("resume"))
    inbox.put(Command("estop"))
    assert inbox.take() == ([], [Command("estop")])


def test_only_the_newest_pose_waits_and_it_ages(mocker):
    inbox = Inbox()
    mocker.patch("controller.runtime.inbox.time").monotonic.side_effect = [1.0, 2.0, 2.25]
    inbox.put(Observation(x=1, y=1))
    inbox.put(Observation(x=2, y=2, age_s=0.5))
    assert inbox.take_observation() == Observation(x=2, y=2, age_s=0.75)
    assert inbox.take_observation() is None


def test_between_rests_only_a_command_rings_and_a_few_reports_are_no_hurry():
    inbox = Inbox()
    inbox.rest(0)
    inbox.put(Report(node_id="a"))
    assert (inbox.wait(0), inbox.behind) == (False, False)
    inbox.rest(3600)  # it returns, since a report waits
    inbox.put(Command("estop"))
    assert (inbox.wait(0), inbox.behind, inbox.has_estop) == (True, True, True)


def test_a_flood_of_commands_is_spread_over_ticks_until_an_estop_comes():
    inbox = Inbox()
    for _ in range(5 * COMMANDS_PER_TICK):
        inbox.put(Command("resume"))
    assert (len(inbox.take()[1]), inbox.behind) == (COMMANDS_PER_TICK, True)
    inbox.put(Command("estop"))
    assert (inbox.take()[1][-1], inbox.empty) == (Command("estop"), True)
