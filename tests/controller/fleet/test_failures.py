import dataclasses

import pytest
import shapely

from controller.dispatch.service import DispatchService
from controller.errors import RunError
from controller.mission.events import Command, Trouble
from controller.mission.faults import Fault
from controller.mission.peers.messages import Share
from controller.mission.peers.roster import Contact
from controller.mission.peers.spacing import shape_of
from controller.mission.states import State
from controller.mission.takeover import ready_mission, take_over
from controller.mqtt.topics import Topics
from controller.simulation.brokers.network import Host
from tests.controller.fleet.farm import LEASE_S, Farm, write

HALVES = {"west": {"a", "b"}, "east": {"c", "d"}}
ALL = {"a", "b", "c", "d"}


@pytest.fixture
def farm(tmp_path):
    """Both rovers are in mid-leg."""
    farm = Farm.started(tmp_path)
    farm.run_until(lambda: farm["east"].rover.xy[1] > 4)
    assert farm.shares == HALVES
    return farm


def test_a_dead_rovers_nodes_are_taken_after_its_lease_and_it_gets_work_again(farm):
    farm["east"].kill()
    killed_s = farm.now_s
    farm.run_until(lambda: farm.share("west") == ALL)
    assert LEASE_S - 4 <= farm.now_s - killed_s < 1.5 * LEASE_S  # from its last claim
    assert [it.event for _, it in farm.notices].count("rover_lost") == 1
    farm.run_until(farm.is_done)
    farm["east"].boot()
    farm.run_until(lambda: farm.shares == HALVES and farm.is_done())
    farm.drain("d")
    farm.run_until(lambda: farm["east"].rover.beam_on)
    assert not farm.overlaps


def test_a_rover_that_is_cut_off_stands_and_lets_go_before_the_others_take_over(farm):
    east = farm["east"]
    east.radio.cut()
    farm.run_until(lambda: not farm.share("east"), within_s=0.8 * LEASE_S)
    assert farm.share("west") == HALVES["west"]
    assert Fault.CUT_OFF in east.mission.faults
    stood_at = east.rover.xy
    farm.run_until(lambda: farm.percent("c") > 80 and farm.percent("d") > 80)
    assert (east.rover.xy, east.rover.beam_s) == (stood_at, 0)
    east.radio.mend()
    farm.run_until(lambda: farm.is_done() and farm.shares == HALVES)
    assert not farm.overlaps


def test_a_short_cut_changes_no_share(farm):
    farm["east"].radio.cut()
    farm.run_for(LEASE_S / 2)
    farm["east"].radio.mend()
    farm.run_until(farm.is_done)
    assert [it.events["share"] for it in farm.rovers.values()] == [1, 1]


@pytest.mark.parametrize("command", ["estop", "pause", "return"])
def test_a_stopped_rovers_nodes_are_taken_after_its_lease(farm, command):
    farm["east"].tell(Command(command))
    farm.run_for(LEASE_S - 1)
    assert farm.shares == HALVES
    farm.run_until(lambda: farm.shares == {"west": ALL, "east": set()}, within_s=5)


def test_an_estop_for_all_changes_no_share(farm):
    for command, seconds in (("estop", 3 * LEASE_S), ("reset", 1), ("resume", 5)):
        for rover in farm.rovers.values():
            rover.tell(Command(command))
            farm.run_for(seconds)
    farm.run_until(farm.is_done)


def test_the_rovers_go_on_through_a_gate_while_the_dispatcher_is_away(tmp_path):
    farm = Farm.drawn(tmp_path, "gate", 3, seed=2)
    farm.run_until(lambda: all(farm.shares.values()))
    farm.kill_dispatcher()
    farm.run_until(farm.is_done)
    assert farm.now_s > 2 * farm.sites[0].fleet.lease_s
    assert all(set(it.mission.faults) == {Fault.NO_DISPATCHER} for it in farm.rovers.values())


def test_a_rover_that_restarts_while_the_dispatcher_is_away_has_its_share(farm):
    farm.kill_dispatcher()
    farm["east"].kill()
    farm.run_for(3)
    farm["east"].boot()
    farm.run_until(farm.is_done)
    assert farm.shares == HALVES


@pytest.mark.parametrize("broker", ["stays", "is empty"])
@pytest.mark.parametrize("file", ["stays", "is gone", "is damaged"])
def test_a_restarted_dispatcher_picks_up_where_it_was(farm, broker, file):
    number = farm.service.dispatcher.ledger.shares.number
    farm.kill_dispatcher()
    if file == "is gone":
        farm.store.path.unlink()
    elif file == "is damaged":
        farm.store.path.write_text(farm.store.path.read_text()[:100])
    if broker == "is empty":
        farm.stop_broker()
        farm.run_for(3)
        farm.start_broker(empty=True)
    farm.start_dispatcher()
    farm.run_until(lambda: farm.service.dispatcher.ledger.shares.number > number, within_s=20)
    farm.run_until(farm.is_done)
    assert [it.events["share"] for it in farm.rovers.values()] == [1, 1]


def test_a_dead_rover_is_remembered_through_an_empty_broker_and_every_restart(farm):
    farm["east"].kill()
    farm.run_for(5)
    claim = farm.service.dispatcher.roster.peers["east"].claim
    farm.kill_dispatcher()
    farm.store.path.unlink()
    farm["west"].kill()
    farm.stop_broker()
    farm.start_broker(empty=True)
    farm["west"].boot()
    farm.start_dispatcher()
    farm.run_until(farm.is_done)
    assert farm.service.dispatcher.roster.peers["east"].claim == claim


def test_all_stand_if_nobody_saw_a_rover_fall_silent_until_a_person_clears_it(farm):
    farm.stop_broker()
    farm.kill_dispatcher()
    farm["east"].kill()
    farm.run_for(20)
    farm.start_broker(empty=True)
    farm.start_dispatcher()
    west, stood_at = farm["west"], farm["west"].rover.xy
    farm.run_for(20)
    assert "lease" in farm.service.dispatcher.clear("east").reason
    farm.run_for(3 * LEASE_S)
    assert west.rover.xy == stood_at
    assert "clear --rover east" in west.mission.faults[Fault.CUT_OFF].reason
    assert not farm.service.dispatcher.clear("west").ok
    assert farm.service.dispatcher.clear("east").ok
    farm.world.spacing = None  # it has been carried off
    farm.run_until(farm.is_done)


def test_a_rover_that_dies_while_only_the_broker_is_away_holds_nobody_up(farm):
    farm.stop_broker()
    farm["east"].kill()
    farm.run_for(20)
    farm.start_broker(empty=True)
    farm.run_until(farm.is_done)


def test_the_others_begin_without_a_rover_that_was_never_started(tmp_path):
    farm = Farm(write(tmp_path, lease_s=300.0))
    farm.start_dispatcher()
    farm["west"].boot()
    farm.run_until(lambda: farm.share("west") == ALL, within_s=30)
    farm.run_until(farm.is_done)


def test_a_second_dispatcher_is_refused_and_disturbs_nothing(farm):
    second = DispatchService(farm.sites, Host(farm.server), Topics("farm", "west"), None)
    second.open()

    def go_on():
        for _ in range(100):
            second.step(farm.now_s)
            farm.run_for(0.1)

    with pytest.raises(RunError, match="another dispatcher"):
        go_on()
    second.close()
    farm.run_until(farm.is_done)
    assert [(it.events["share"], it.events["fault"]) for it in farm.rovers.values()] == [(1, 0)] * 2


@pytest.mark.parametrize("dispatcher", ["there", "away"])
@pytest.mark.parametrize("ahead", [-1, 0, 1, 10**15])
def test_stale_or_forged_shares_are_not_taken(farm, dispatcher, ahead):
    true = farm.service.dispatcher.ledger.shares
    if dispatcher == "away":
        farm.kill_dispatcher()
    rovers = {"west": Share(lease=0, nodes=tuple(sorted(ALL)))}
    farm.forge("fleet/shares", dataclasses.replace(true, number=true.number + ahead, rovers=rovers))
    farm.run_for(10)
    assert [it.events["share"] for it in farm.rovers.values()] == [1, 1]
    assert farm["west"].mission.state is not State.FAULT


def test_a_forged_heartbeat_does_not_stop_the_next_division(farm):
    dispatcher = farm.service.dispatcher
    status = dispatcher.presence.beat(farm.now_s, dispatcher.ledger.shares, {})
    farm.forge("fleet/dispatcher", dataclasses.replace(status, number=2**50))
    farm["east"].kill()
    farm.run_until(lambda: farm.share("west") == ALL, within_s=2 * LEASE_S)


def test_forged_shares_that_wait_for_a_new_dispatcher_do_not_outbid_it(farm):
    true = farm.service.dispatcher.ledger.shares
    farm.kill_dispatcher()
    farm.forge("fleet/shares", dataclasses.replace(true, number=true.number + 10**9))
    farm.start_dispatcher()
    farm["east"].kill()
    farm.run_until(lambda: farm.share("west") == ALL, within_s=2 * LEASE_S)


def test_a_restarted_rover_takes_no_share_from_an_old_save_of_the_broker(farm):
    farm.server.save()
    farm["east"].kill()
    farm.run_until(lambda: farm.share("west") == ALL)
    farm.kill_dispatcher()
    farm.stop_broker()
    farm.start_broker(empty=False)
    farm["east"].boot()
    farm.run_for(30)
    assert farm.shares == {"west": ALL, "east": set()}


def an_old_will(farm):
    farm.server.save()
    farm["east"].boot()
    farm.run_for(2)
    farm.kill_dispatcher()
    farm["west"].radio.cut()
    farm.run_for(20)
    farm["east"].kill()
    farm.stop_broker()
    farm.start_broker(empty=False)
    farm["west"].radio.mend()


def an_old_witness(farm):
    farm["west"].kill()
    farm["east"].boot()
    farm.run_for(20)
    farm.stop_broker()
    farm.kill_dispatcher()
    farm["east"].kill()
    farm.start_broker(empty=True)
    farm.start_dispatcher()
    farm["west"].boot()


def an_old_clear(farm):
    farm.run_for(LEASE_S + 10)
    assert farm.service.dispatcher.clear("east").ok
    farm.run_for(6)
    farm.kill_dispatcher()
    farm["east"].boot()
    farm.run_for(3)
    farm.stop_broker()
    farm["east"].kill()
    farm.start_broker(empty=True)
    farm.start_dispatcher()


@pytest.mark.parametrize("story", [an_old_will, an_old_witness, an_old_clear])
def test_old_news_of_a_rover_does_not_vouch_for_where_it_has_since_gone(farm, story):
    farm["east"].kill()
    farm.run_for(2)
    story(farm)
    farm.run_for(30)
    assert farm["west"].mission.fleet.peers["east"].contact is Contact.UNSURE


def test_a_reload_keeps_the_claim_of_a_rover_that_has_lost_its_pose(farm):
    east = farm["east"]
    east.tell(Trouble(Fault.POSE_UNKNOWN, "it was lifted"))
    east.tell(Command("reload"))
    take_over(east.mission, ready_mission(east.site.mission_settings))
    farm.run_for(10)
    ground = farm["west"].mission.fleet.peers["east"].claim.ground
    assert shape_of(ground).distance(shapely.Point(east.rover.xy)) < 0.01


def test_an_old_claim_that_is_sent_again_is_no_lasting_obstacle(farm):
    old = farm["west"].mission.fleet.peers["east"].claim
    farm.forge("rovers/east/claim", dataclasses.replace(old, run="earlier"))
    farm.run_for(2 * LEASE_S)
    assert list(farm["west"].mission.fleet.peers) == ["east"]
    farm.run_until(farm.is_done)
