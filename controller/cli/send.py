"""`beamrover send`: one command to a running rover."""

import argparse
import dataclasses
import json
from collections.abc import Mapping

from controller.cli.jog import jog, require_a_way_to_steer
from controller.cli.remote import find_rover, silence
from controller.cli.terminal import say
from controller.errors import InputError, RunError
from controller.mission.actions import Answer
from controller.mqtt.remote import Kept, Remote
from controller.site.wording import printable

PLACE = ("x", "y", "lat", "lon", "heading_deg")
STEERING = ("speed_mps", "turn_deg_per_s", "seconds")
RELOAD_S = 170.0
AGAIN = "Press the rover's button, or send it again when the rover is online."
KEPT: dict[Kept | None, str] = {
    Kept.ON_DISK: "The broker has saved the e-stop, and keeps it for when the rover connects.",
    Kept.IN_MEMORY: "The broker has the e-stop for now, but may lose it in a restart.\n" + AGAIN,
    Kept.UNKNOWN: "The broker may have dropped the e-stop.\n" + AGAIN,
}


def main(arguments: argparse.Namespace) -> int:
    order = arguments.order
    place = {key: value for key in PLACE if (value := getattr(arguments, key)) is not None}
    if place and order != "locate":
        raise InputError(f"a position goes with locate, and not with {order}.")
    if (order == "forget") != (arguments.node is not None):
        raise InputError("a node's id goes with forget alone, as: beamrover send SITE forget n7")
    place |= {"node": arguments.node} if order == "forget" else {}
    if order == "jog":
        require_a_way_to_steer(arguments)
        return print_answer(jog(*find_rover(arguments), arguments), arguments.json)
    if any(getattr(arguments, key) is not None for key in STEERING):
        raise InputError(f"speeds and seconds go with jog, and not with {order}.")
    remote, name = find_rover(arguments)
    answer = send(remote, name, {"command": order, **place}, arguments.timeout)
    return print_answer(answer, arguments.json)


def print_answer(answer: Answer, as_json: bool) -> int:
    """Returns the exit code."""
    if as_json:
        print(json.dumps(dataclasses.asdict(answer)))
    else:
        say([printable(answer.reason if answer.ok else f"refused: {answer.reason}")])
    return 0 if answer.ok else 1


def send(remote: Remote, name: str, command: Mapping[str, object], timeout_s: float) -> Answer:
    """Raises RunError, which says what has become of the command, if no rover answers."""
    is_estop, kept = command["command"] == "estop", None
    try:
        with remote.connected(timeout_s):
            if command["command"] == "reload":  # a rover that is there may take long to read it
                if remote.ask({"command": "status"}, timeout_s):
                    remote.ask(command, max(timeout_s, RELOAD_S))
                else:
                    remote.asked = False
            elif not remote.ask(command, timeout_s) and is_estop:
                kept = remote.keep_estop(timeout_s)
    except RunError as error:
        why = str(error)
    else:
        if remote.answer:
            return remote.answer
        why = silence(remote, name)
    if is_estop:
        fate = f"The rover has NOT been stopped. {KEPT.get(kept, '')}".strip()
    elif remote.online and remote.asked:
        fate = "The command may yet be carried out."
    else:
        fate = "The command is dropped."
    raise RunError(f"{why}\n{fate}")
