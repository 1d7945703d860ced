"""Real links, on a network in memory and a virtual clock."""

import pytest

from controller.mission.events import Command
from controller.mqtt.network import Client
from controller.mqtt.topics import Topics
from controller.simulation.brokers.memory import open_link
from controller.simulation.brokers.network import AS_SHIPPED, Host, Server

TOPICS = Topics("yard", "rover1")


class Yard:
    def __init__(self):
        self.now_s = 0.0
        self.server = Server(lambda: self.now_s, AS_SHIPPED)

    def start(self):
        host, heard = Host(self.server), []
        link = open_link(host, TOPICS, heard.append, lambda: None)
        link.host, link.heard = host, heard
        return link

    def wait(self, seconds):
        for _ in range(round(seconds * 10)):
            self.now_s += 0.1
            self.server.keep_time()

    def retained(self, topic):
        heard = []
        client = Client(patterns=(topic,), handler=heard.append, changed=lambda: None)
        Host(self.server).channel(client).open()
        return heard[0].payload


@pytest.fixture
def yard():
    return Yard()


def test_a_restart_a_crash_and_a_flaky_link_are_no_second_controller(yard):
    for _ in range(5):
        link = yard.start()
        for _ in range(5):
            link.host.cut()
            link.host.reach()
            yard.wait(0.3)
            assert (link.duplicate, link.take_losses(), link.ready.is_set()) == ("", [], True)
        link.host.die()


def test_both_know_at_once_and_hear_an_estop_and_the_survivor_speaks_for_the_rover(yard):
    first, second = yard.start(), yard.start()
    for _ in range(60):
        assert all(it.duplicate and it.connected and not it.trouble for it in (first, second))
        yard.wait(0.5)
    yard.server.soon(lambda: yard.server.publish(TOPICS.cmd, '{"command": "estop"}'))
    assert Command("estop") in first.heard
    assert Command("estop") in second.heard
    first.publish(TOPICS.status, "the first's", retain=True)
    second.publish(TOPICS.status, "the second's", retain=True)
    second.host.die()
    assert yard.retained(TOPICS.online) == b"online"
    yard.wait(6)
    assert (first.duplicate, yard.retained(TOPICS.status)) == ("", b"the first's")


def test_one_that_is_cut_off_goes_on_holding_and_then_learns_of_the_estop_that_it_missed(yard):
    first, second = yard.start(), yard.start()
    first.host.cut()
    yard.wait(60)
    assert (bool(first.duplicate), second.duplicate) == (True, "")
    second.note_estop(True)
    first.host.reach()
    assert (first.heard, second.heard) == ([Command("estop")], [])
    assert second.duplicate


def test_an_older_release_is_known_by_the_session_that_it_takes(yard):
    link, older = yard.start(), Host(yard.server)
    (mailbox,) = (end.client.id for end in link.host.ends if end.client.persistent)
    older.channel(Client(id=mailbox, persistent=True, changed=lambda: None)).open()
    yard.wait(1)
    assert not link.duplicate
    yard.wait(5)
    assert link.duplicate
    older.die()
    yard.wait(9)
    assert not link.duplicate


@pytest.mark.parametrize("text", ["", "[]", '{"run": "x"}', '{"run": "x", "n": 1e999}'])
def test_what_is_no_beat_is_passed_over(yard, text):
    link = yard.start()
    yard.server.soon(lambda: yard.server.publish(TOPICS.presence, text))
    assert not link.duplicate


def test_a_rover_with_another_name_is_told_of_once_for_each_appearance(yard):
    link = yard.start()
    other = open_link(host := Host(yard.server), Topics("yard", "east"), print, lambda: None)
    assert "'east' is online" in "".join(link.take_strangers())
    assert "'rover1' is online" in "".join(other.take_strangers())
    link.host.cut()
    link.host.reach()
    assert (link.take_strangers(), len(other.take_strangers())) == ([], 1)
    host.die()
    assert (link.take_strangers(), link.duplicate, link.trouble) == ([], "", "")


def test_a_broker_that_hangs_up_on_the_look_out_is_no_trouble(yard):
    link = yard.start()
    (end,) = (it for it in link.host.ends if "beamrover/yard/rovers/+/online" in it.handlers)
    end.denied = list(end.handlers)
    yard.server.hang_up(end)
    assert (link.trouble, link.connected, link.ready.is_set()) == ("", True, True)
