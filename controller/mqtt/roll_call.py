"""One command for one rover or several, and what each has answered. It never waits."""

import json
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from paho.mqtt.client import MQTTMessage

from controller.mission.actions import Answer, PartAnswer
from controller.mqtt.fields import json_object
from controller.mqtt.network import Channel
from controller.mqtt.retained_estop import KEPT_ESTOP
from controller.runtime.tickets import LAPSED, MAY_FOLLOW_A_STOP, OVERTAKEN, STOPS

FOR_ONE_ROVER = ("locate", "jog")
SENT_AT_ONCE = (*STOPS, "status", "jog")  # a jog brings a ticket of its own
RELOAD_S = 170.0  # a rover that is there may take long to read its site
REPLY_S = 0.5  # a command lapses this long before its sender gives up

NOT_SENT = "The command is dropped."
NOT_LATER = "It may have been carried out already, but it will not be carried out later."
MAY_YET = "The command may yet be carried out."


class RollCall:
    """Most commands first ask each rover for a ticket, and so lapse before the sender gives up."""

    def __init__(self, command: Mapping[str, object], roots: Mapping[str, str]) -> None:
        """`roots` has, by name, the topic under which each one's `cmd` and `reply` lie."""
        self.command, self.roots, self.id = command, dict(roots), uuid.uuid4().hex
        self.order = command["command"]
        self.is_estop = self.order == "estop"
        self.answers: dict[str, Answer] = {}
        self.ticket = ""  # of the last reply to a jog
        self.sent: set[str] = set()  # those to which the command itself has gone
        self._ticketed: set[str] = set()
        self._ticket_id = f"{self.id}-ticket"
        self._names = {f"{root}/reply": name for name, root in roots.items()}

    @property
    def missing(self) -> list[str]:
        return [name for name in self.roots if name not in self.answers]

    @property
    def reading(self) -> list[str]:
        """Those that have been sent a `reload`, and have yet to answer."""
        return [name for name in self.missing if name in self.sent and self.order == "reload"]

    def send(self, channel: Channel, left_s: Callable[[], float]) -> None:
        """`left_s` says for how much longer the command may be carried out."""
        self._channel, self._left_s = channel, left_s
        self._begin(list(self.roots))

    def extend(self, roots: Mapping[str, str]) -> None:
        """To those of these that it has not gone to."""
        more = {name: root for name, root in roots.items() if name not in self.roots}
        self.roots |= more
        self._names |= {f"{root}/reply": name for name, root in more.items()}
        self._begin(more)

    def give_way(self, names: Iterable[str]) -> None:
        """A later command has gone to these, and this one must not follow it."""
        if self.order not in MAY_FOLLOW_A_STOP:
            for name in set(names).intersection(self.missing) - self.sent:
                self.answers[name] = Answer(False, OVERTAKEN)

    def fate(self, name: str, online: bool | None, cut_short: bool = False) -> str:
        """Of the command for one that has not answered. `cut_short`: it has yet to lapse."""
        if name not in self.sent or (self.order in SENT_AT_ONCE and not online):
            return NOT_SENT
        lapsed = name in self._ticketed and not cut_short and name not in self.reading
        return NOT_LATER if lapsed else MAY_YET

    def _begin(self, names: Iterable[str]) -> None:
        for name in names:
            if self.order in SENT_AT_ONCE:
                self._send(name)
            else:
                self._publish(name, {"command": "status", "id": self._ticket_id})

    def _send_with(self, name: str, ticket: object) -> None:
        # The ticket was issued before now, so by the rover's clock it runs out no later than here.
        if (valid_s := self._left_s()) <= 0:
            self.answers[name] = Answer(False, LAPSED)
        elif ticket:
            self._ticketed.add(name)
            self._send(name, ticket=ticket, valid_s=valid_s)
        else:  # an older release issues none
            self._send(name)

    def _send(self, name: str, **more: object) -> None:
        self.sent.add(name)
        self._publish(name, {**self.command, "id": self.id, **more})

    def _publish(self, name: str, fields: Mapping[str, object]) -> None:
        # An absent rover heeds only an e-stop, so nothing else may take up room in its queue.
        self._channel.publish(f"{self.roots[name]}/cmd", json.dumps(fields), int(self.is_estop))

    def keep_estop(self, channel: Channel) -> dict[str, int]:
        """Retain one for each that has not answered. Returns the messages' numbers, by name."""
        text = json.dumps(KEPT_ESTOP | {"id": self.id})
        return {
            name: channel.publish(f"{self.roots[name]}/cmd", text, 1, retain=True)
            for name in self.missing
        }

    def hear(self, message: MQTTMessage) -> None:
        if (name := self._names.get(message.topic)) and self.id.encode() in message.payload:
            with suppress(ValueError, KeyError):  # anyone may publish anything here
                fields = json_object(bytes(message.payload))
                if fields["id"] == self.id:
                    self.ticket = fields.get("ticket", "")
                    kind = PartAnswer if fields.get("carried_out") is True else Answer
                    self.answers[name] = kind(bool(fields["ok"]), str(fields["reason"]))
                elif fields["id"] == self._ticket_id and name not in {*self.sent, *self.answers}:
                    self._send_with(name, fields.get("ticket"))


def tally(order: object, answers: Mapping[str, Answer]) -> dict[str, Any]:
    """A rover that refuses has not confirmed. Nor has one that carried it out and fell short."""
    confirmed = [name for name, answer in answers.items() if answer.ok]
    unconfirmed = [name for name in answers if name not in confirmed]
    partly = [name for name in unconfirmed if isinstance(answers[name], PartAnswer)]
    groups = {
        "confirmed by": confirmed or ["no rover"] * (not partly),
        "carried out, but a fault remains on": partly,
        "NOT confirmed by" if partly else "NOT by": [it for it in unconfirmed if it not in partly],
    }
    reason = "; ".join(f"{words} {', '.join(names)}" for words, names in groups.items() if names)
    reply = outcome(Answer(not unconfirmed, f"{order}: {reason}"), confirmed, unconfirmed)
    return reply | ({"carried_out_by": partly} if partly else {})


def outcome(
    answer: Answer, confirmed: list[str] | None = None, unconfirmed: list[str] | None = None
) -> dict[str, Any]:
    lists = {"confirmed": confirmed or [], "unconfirmed": unconfirmed or []}
    return {"ok": answer.ok, "reason": answer.reason, **lists}
