"""A fleet at the goal level, with the dispatcher's map. Its time passes only when asked."""

import json
import random
import threading
from contextlib import contextmanager

from benchmarks.fleet.sites import write_site
from controller.mission import actions as do
from controller.mqtt.messages import parse_command
from controller.mqtt.network import Client
from controller.runtime.publisher import event_of, fleet_status
from controller.simulation.brokers.network import Host
from controller.simulation.harness.goal_level_fleet import GoalLevelFleet
from controller.site.loading import load_rovers
from controller.web.fleet.serving import open_fleet_map

LEASE_S = 60.0


def fleet_site(folder, count=3, layout="scattered", nodes=None, web="port = 0"):
    path = write_site(folder, layout, count, random.Random(1), nodes=nodes, lease_s=LEASE_S)
    path.write_text(f"{path.read_text()}\n[web]\n{web}\n")
    return path


class FleetStage:
    """It publishes and answers for the rovers, which at the goal level do neither."""

    def __init__(self, fleet, board):
        self.fleet, self.map, self.service = fleet, board, fleet.service
        self.lock, self.ending = threading.RLock(), False
        self._plans = {}
        self._topics = {name: self.service.topics.of_rover(name) for name in fleet.rovers}
        commands = tuple(f"{root}/cmd" for root in self._topics.values())
        client = Client(changed=lambda: None, patterns=commands, handler=self._obey)
        self._channel = Host(fleet.server).channel(client)
        self._channel.open()
        send = self.service.commands.send

        def send_in_turn(*command):  # the network in memory is for one thread at a time
            with self.lock:
                send(*command)

        self.service.commands.send = send_in_turn

    def publish(self, name, kind, payload):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        with self.lock:
            self._channel.publish(f"{self._topics[name]}/{kind}", text)

    def run_until(self, done, within_s=3000):
        with self.lock:
            assert self.fleet.until(self.fleet.now_s + within_s, done)
            self._publish_statuses()

    def lose(self, name):
        with self.lock:
            self.fleet.rovers[name].kill()
        self.run_until(lambda: self.service.dispatcher.roster.peers[name].lost)

    def state_of(self, name):
        with self.lock:
            return self.fleet.rovers[name].mission.state

    def loop(self):
        while not self.ending:
            with self.lock:
                if self.service.commands.step(self.fleet.now_s) < float("inf"):
                    self.fleet.until(self.fleet.now_s + 3.1)  # somebody does not answer
                self.map.look(self.fleet.now_s)
            self.service.inbox.wait(1.0)

    def _obey(self, message):
        name = self.service.topics.rover_name(message.topic)
        if message.payload and (rover := self.fleet.rovers[name]).alive:
            command = parse_command("", message.payload)
            for it in rover.tell(command):
                if isinstance(it, do.Answer):
                    self.publish(
                        name, "reply", {"id": command.id, "ok": it.ok, "reason": it.reason}
                    )
                elif isinstance(it, do.Notice):
                    self.publish(name, "events", event_of(it))
            self._publish_statuses()

    def _publish_statuses(self):
        for name, rover in self.fleet.rovers.items():
            mission, pose, itinerary = rover.mission, rover.rover.pose, rover.mission.itinerary
            if itinerary and itinerary is not self._plans.get(name):
                self._plans[name] = itinerary
                self.publish(name, "plan", itinerary.plan.to_dict())
            status = {
                "state": mission.state,
                "reason": mission.reason,
                "pose": {"x": pose.x, "y": pose.y, "heading_deg": pose.heading_deg},
                "transmitting": rover.rover.beam_on,
                "step": itinerary.index if itinerary else None,
                "battery_used_j": mission.battery_used_j,
                **fleet_status(mission),
            }
            if rover.alive:
                self.publish(name, "status", status)


@contextmanager
def staged_fleet(path):
    sites = load_rovers(path)
    fleet = GoalLevelFleet(sites, path.parent, most_rounds=1)
    fleet.start()
    with open_fleet_map(sites[0], fleet.service, fleet.dispatchers_radio.host) as board:
        stage = FleetStage(fleet, board)
        thread = threading.Thread(target=stage.loop)
        thread.start()
        try:
            yield stage
        finally:
            stage.ending = True
            fleet.service.inbox.ring()
            thread.join()
