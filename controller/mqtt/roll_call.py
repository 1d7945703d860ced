"""One command for one rover or several, and what each has answered. It never waits."""

import json
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from paho.mqtt.client import MQTTMessage

from controller.mission.actions import Answer
from controller.mqtt.fields import json_object
from controller.mqtt.network import Channel
from controller.mqtt.retained_estop import KEPT_ESTOP

FOR_ONE_ROVER = ("locate", "jog")
RELOAD_S = 170.0  # a rover that is there may take long to read its site


class RollCall:
    def __init__(self, command: Mapping[str, object], roots: Mapping[str, str]) -> None:
        """`roots` has, by name, the topic under which each one's `cmd` and `reply` lie."""
        self.command, self.roots, self.id = command, dict(roots), uuid.uuid4().hex
        self.is_estop = command["command"] == "estop"
        self.answers: dict[str, Answer] = {}
        self.ticket = ""  # of the last reply to a jog
        self._names = {f"{root}/reply": name for name, root in roots.items()}

    @property
    def missing(self) -> list[str]:
        return [name for name in self.roots if name not in self.answers]

    def send(self, channel: Channel) -> None:
        self._send(channel, self.roots)

    def extend(self, channel: Channel, roots: Mapping[str, str]) -> None:
        """To those of these that it has not gone to."""
        more = {name: root for name, root in roots.items() if name not in self.roots}
        self.roots |= more
        self._names |= {f"{root}/reply": name for name, root in more.items()}
        self._send(channel, more)

    def _send(self, channel: Channel, roots: Mapping[str, str]) -> None:
        text = json.dumps({**self.command, "id": self.id})
        for root in list(roots.values()):
            # An absent rover heeds only an e-stop, so nothing else may take up room in its queue.
            channel.publish(f"{root}/cmd", text, int(self.is_estop))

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
                if (fields := json_object(bytes(message.payload)))["id"] == self.id:
                    self.ticket = fields.get("ticket", "")
                    self.answers[name] = Answer(bool(fields["ok"]), str(fields["reason"]))


def tally(order: object, answers: Mapping[str, Answer]) -> dict[str, Any]:
    """A rover that refuses has not confirmed."""
    confirmed = [name for name, answer in answers.items() if answer.ok]
    unconfirmed = [name for name in answers if name not in confirmed]
    reason = f"{order}: confirmed by {', '.join(confirmed) or 'no rover'}"
    reason += f"; NOT by {', '.join(unconfirmed)}" * bool(unconfirmed)
    return outcome(Answer(not unconfirmed, reason), confirmed, unconfirmed)


def outcome(
    answer: Answer, confirmed: list[str] | None = None, unconfirmed: list[str] | None = None
) -> dict[str, Any]:
    lists = {"confirmed": confirmed or [], "unconfirmed": unconfirmed or []}
    return {"ok": answer.ok, "reason": answer.reason, **lists}
