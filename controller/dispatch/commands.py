"""`fleet/cmd`: one command for all rovers, and a reply that says which of them confirmed it."""

import json
import logging
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from paho.mqtt.client import MQTTMessage

from controller.mission.actions import Answer
from controller.mqtt.fields import json_object
from controller.mqtt.messages import BadMessage, is_id, parse_command, ticket_in
from controller.mqtt.network import Client, Network
from controller.mqtt.roll_call import FOR_ONE_ROVER, RELOAD_S, REPLY_S, RollCall, outcome, tally
from controller.mqtt.site_view import SiteView
from controller.mqtt.topics import Topics
from controller.runtime.tickets import LAPSED, STOPS, CommandTickets

log = logging.getLogger(__name__)

ANSWER_WITHIN_S = 3.0
MOST_WAITING = 100
REPLIES_KEPT = 1000
CLOSING_S = 0.25
LEAST_WAIT_S = 0.001

Reply = dict[str, Any]
Done = Callable[[Reply], None]


@dataclass
class _Waiting:
    call: RollCall
    done: Done
    lapses_s: float
    since_s: float


class FleetCommands:
    """A command goes on from the thread that brought it, since the loop can be busy for seconds.

    That holds for all, and not only for an e-stop: an earlier `reset` must not overtake one.
    A stop goes on at once, so an earlier command that still waits for its ticket is dropped.
    """

    def __init__(
        self,
        network: Network,
        topics: Topics,
        names: Sequence[str],
        ring: Callable[[], None],
        clear: Callable[[str], Answer],
        clock: Callable[[], float] | None = None,
    ) -> None:
        """`clock` times the commands, and must run as the rovers' networks do."""
        self._topics, self._ring, self._clear = topics, ring, clear
        self._now_s = clock or network.now_s
        self._tickets = CommandTickets(self._now_s)
        self._roots = {name: topics.of_rover(name) for name in names}
        self._cmd, self._view = f"{topics.fleet}/cmd", SiteView(topics)
        self._lock = threading.RLock()  # a network in memory calls back from within `publish`
        self._waiting: dict[str, _Waiting] = {}
        self._to_clear: list[tuple[str, Done, float]] = []
        self._replies: dict[object, tuple[object, Reply | None]] = {}  # by id, with the command
        rovers = (f"{topics.root}/rovers/+/{it}" for it in ("reply", "online"))
        self._channel = network.channel(
            Client(patterns=(self._cmd, *rovers), handler=self._hear, changed=ring)
        )

    def open(self) -> None:
        self._channel.open()

    def close(self) -> None:
        with self._lock:
            for call_id in list(self._waiting):  # an absent rover's e-stop must still be kept
                self._finish(call_id)
        self._channel.close(CLOSING_S)

    def send(self, name: str, rover: str | None, done: Done, valid_s: float = math.inf) -> None:
        """To one rover, or to all. `done` must be quick, and may be called on any thread.

        Unless it is a stop, the command lapses within `valid_s`.
        """
        lapses_s = self._now_s() + valid_s
        with self._lock:
            self._take({"command": name, "rover": rover}, done, lapses_s)

    def step(self, now_s: float) -> float:
        """Returns when it is next due."""
        with self._lock:
            to_clear, self._to_clear = self._to_clear, []
        for name, done, lapses_s in to_clear:  # without the lock, which an e-stop needs
            reply = _refusal(LAPSED) if self._now_s() > lapses_s else outcome(self._clear(name))
            with self._lock:
                done(reply)
        due_s = math.inf
        with self._lock:
            for call_id, waiting in list(self._waiting.items()):
                left_s = waiting.since_s + self._patience_s(waiting.call) - self._now_s()
                if left_s <= 0:
                    self._finish(call_id)
                else:
                    due_s = min(due_s, now_s + max(left_s, LEAST_WAIT_S))
        return due_s

    def _patience_s(self, call: RollCall) -> float:
        return RELOAD_S if any(map(self._view.online.get, call.reading)) else ANSWER_WITHIN_S

    def _hear(self, message: MQTTMessage) -> None:
        with self._lock:
            if message.topic == self._cmd:
                if message.payload:  # else a retained one has been cleared
                    self._hear_command(message)
                return
            self._view.hear(message)
            for waiting in list(self._waiting.values()):
                waiting.call.hear(message)
            self._settle()
            if self._waiting:
                self._ring()

    def _settle(self) -> None:
        """Drop each command that a later one has overtaken, and end the calls that are answered."""
        calls = [waiting.call for waiting in self._waiting.values()]
        reached: set[str] = set()
        for call in reversed(calls):
            call.give_way(reached)
            reached |= call.sent
        for call in calls:
            if not call.missing:
                self._finish(call.id)

    def _hear_command(self, message: MQTTMessage) -> None:
        try:
            fields = json_object(bytes(message.payload))
        except ValueError:
            fields = {}
        name, command_id = fields.get("command"), fields.get("id")
        if name == "estop":  # whatever its id: a sender that reuses one must still stop the fleet
            self._take(fields, partial(self._stopped, command_id if is_id(command_id) else None))
        elif message.retain:
            log.warning("ignored a retained command on %s", message.topic)
        elif not fields:
            self._reply(None, _refusal('send a JSON object, as {"command": "pause"}'))
        elif not is_id(command_id):
            self._reply(None, _refusal("the id must be a number or a short text"))
        elif command_id in self._replies:
            first, reply = self._replies[command_id]
            if first != name:
                reply = _refusal(f"this id was used for {first!s:.40}: send a new one")
            if reply:  # else it is on its way
                self._reply(command_id, reply)
        else:
            self._remember(command_id, name, None)
            self._take_in_time(fields, partial(self._answered, command_id, name))

    def _take_in_time(self, fields: Mapping[str, Any], done: Done) -> None:
        """The dispatcher can be frozen too, so it issues tickets as a rover does."""
        try:
            ticket = ticket_in(fields)
        except ValueError as error:
            return done(_refusal(str(error)))
        if ticket and (too_late := self._tickets.objection(fields.get("command"), *ticket)):
            return done(_refusal(too_late))
        return self._take(fields, done, self._tickets.lapses_s(*ticket) if ticket else math.inf)

    def _take(self, fields: Mapping[str, Any], done: Done, lapses_s: float = math.inf) -> None:
        name, rover = fields.get("command"), fields.get("rover")
        known = isinstance(rover, str) and rover in self._roots
        command = {"command": name} | ({"node": fields.get("node")} if name == "forget" else {})
        if name == "estop":  # a misspelt rover stops them all
            self._call(command, rover if known else None, done, lapses_s)
        elif not known and (rover is not None or name == "clear"):
            done(_refusal(f"give rover, as one of: {', '.join(self._roots)}"))
        elif len(self._waiting) + len(self._to_clear) >= MOST_WAITING:
            done(_refusal("too many commands are waiting: send it again later"))
        elif name == "clear":
            self._to_clear.append((str(rover), done, lapses_s))
            self._ring()
        elif name == "status":
            done(
                outcome(Answer(True, "the dispatcher is there")) | {"ticket": self._tickets.issue()}
            )
        elif name in FOR_ONE_ROVER:
            done(_refusal(f"{name} is for one rover: send it to that rover's own cmd topic"))
        elif isinstance(bad := parse_command("", json.dumps(command).encode()), BadMessage):
            done(_refusal(bad.reason))
        else:
            self._call(command, rover, done, lapses_s)

    def _call(
        self, command: Mapping[str, object], rover: str | None, done: Done, lapses_s: float
    ) -> None:
        # A rover that has been renamed in the site file runs under its old name until it restarts.
        roots = self._roots | (self._view.roots_online if command["command"] == "estop" else {})
        call = RollCall(command, {rover: roots[rover]} if rover else roots)
        lapses_s = min(lapses_s, self._now_s() + ANSWER_WITHIN_S - REPLY_S)
        if call.order in STOPS:
            self._tickets.note_stop()
        self._waiting[call.id] = _Waiting(call, done, lapses_s, self._now_s())
        call.send(self._channel, lambda: lapses_s - self._now_s())
        self._settle()
        if len(self._waiting) > MOST_WAITING:  # only e-stops come this far
            self._finish(next(iter(self._waiting)))
        self._ring()

    def _finish(self, call_id: str) -> None:
        if not (waiting := self._waiting.pop(call_id, None)):
            return
        call = waiting.call
        if call.is_estop:
            call.keep_estop(self._channel)
        why = "no answer" if self._channel.up else "the broker is out of reach"
        cut_short = self._now_s() < waiting.lapses_s

        def silent(name: str) -> Answer:
            fate = call.fate(name, self._view.online.get(name), cut_short)
            return Answer(False, why if call.is_estop else f"{why}. {fate}")

        answers = {name: call.answers.get(name) or silent(name) for name in call.roots}
        reply = tally(call.order, answers)
        if whys := [f"{name}: {answers[name].reason:.200}" for name in reply["unconfirmed"]]:
            reply["reason"] += f" ({'; '.join(whys)})"
        log.info("%s", reply["reason"])
        waiting.done(reply)

    def _stopped(self, command_id: object, reply: Reply) -> None:
        # Each rover now has it, or has one kept. Left retained, it would return at each connection.
        self._channel.publish(self._cmd, "", retain=True)
        self._reply(command_id, reply)

    def _answered(self, command_id: object, name: object, reply: Reply) -> None:
        self._remember(command_id, name, reply)
        self._reply(command_id, reply)

    def _remember(self, command_id: object, name: object, reply: Reply | None) -> None:
        if command_id is not None:
            self._replies[command_id] = name, reply
            if len(self._replies) > REPLIES_KEPT:
                del self._replies[next(iter(self._replies))]

    def _reply(self, command_id: object, reply: Reply) -> None:
        self._channel.publish(f"{self._topics.fleet}/reply", json.dumps({"id": command_id} | reply))


def _refusal(reason: str) -> Reply:
    return outcome(Answer(False, reason))
