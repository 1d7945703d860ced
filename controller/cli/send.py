"""`beamrover send`: one command to a running rover, or to all of a fleet at once."""

import argparse
import dataclasses
import json
from collections.abc import Mapping, Sequence

from controller.cli.jog import jog, require_a_way_to_steer
from controller.cli.remote import absence, find_fleet, find_rover, find_site, silence
from controller.cli.terminal import say
from controller.errors import InputError, RunError
from controller.mission.actions import Answer, PartAnswer
from controller.mqtt.remote import Caller, Kept, Remote
from controller.mqtt.roll_call import FOR_ONE_ROVER, RollCall, tally
from controller.site.address import Address
from controller.site.wording import printable

PLACE = ("x", "y", "lat", "lon", "heading_deg")
STEERING = ("speed_mps", "turn_deg_per_s", "seconds")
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
    elif any(getattr(arguments, key) is not None for key in STEERING):
        raise InputError(f"speeds and seconds go with jog, and not with {order}.")
    address, command = find_site(arguments), {"command": order, **place}
    if order == "clear":
        answer = _clear(arguments, address)
    elif address.fleet and not arguments.rover:
        if order in FOR_ONE_ROVER:
            names = ", ".join(address.fleet)
            raise InputError(f"{order} is for one rover. Add --rover, and one of: {names}.")
        caller = find_fleet(arguments, address)
        answers = send_to_all(caller, list(address.fleet), command, arguments.timeout)
        return _print_answers(order, answers, arguments.json)
    elif order == "jog":
        answer = jog(*find_rover(arguments, address), arguments)
    else:
        answer = send(*find_rover(arguments, address), command, arguments.timeout)
    return print_answer(answer, arguments.json)


def print_answer(answer: Answer, as_json: bool) -> int:
    """Returns the exit code."""
    if as_json:
        print(json.dumps(dataclasses.asdict(answer)))
    else:
        carried_out = answer.ok or isinstance(answer, PartAnswer)
        say([printable(answer.reason if carried_out else f"refused: {answer.reason}")])
    return 0 if answer.ok else 1


def send(remote: Remote, name: str, command: Mapping[str, object], timeout_s: float) -> Answer:
    """Raises RunError, which says what has become of the command, if no rover answers."""
    is_estop, kept = command["command"] == "estop", None
    try:
        with remote.connected(timeout_s):
            if not remote.ask(command, timeout_s) and is_estop:
                kept = remote.keep_estop(timeout_s)
    except RunError as error:
        why = str(error)
    else:
        if remote.answer:
            return remote.answer
        why = silence(remote, name)
    raise RunError(f"{why}\n{_not_stopped(kept) if is_estop else remote.fate}")


def send_to_all(
    caller: Caller, names: Sequence[str], command: Mapping[str, object], timeout_s: float
) -> dict[str, Answer]:
    """Each rover's answer, or else what has become of the command. It needs no dispatcher."""
    call = RollCall(command, {name: caller.topics.of_rover(name) for name in names})
    kept: dict[str, Kept] = {}

    def unanswered(name: str, why: str) -> Answer:
        online = caller.view.online.get(name)
        fate = _not_stopped(kept.get(name)) if call.is_estop else call.fate(name, online)
        return Answer(False, f"{why}\n{fate}")

    try:
        # Rules that hide one rover's answer must not keep the command from the others.
        with caller.connected(timeout_s, hearing_all=False):
            ask = caller.call_everyone if call.is_estop else caller.call
            if ask(call, timeout_s).missing and call.is_estop:
                kept = caller.keep_estops(call, timeout_s)
    except RunError as error:
        return {name: unanswered(name, f"{error}.") for name in names}
    return {
        name: call.answers.get(name)
        or unanswered(name, f"no answer: {absence(caller.view.online.get(name), name)}")
        for name in call.roots
    }


def _not_stopped(kept: Kept | None) -> str:
    return f"The rover has NOT been stopped. {KEPT.get(kept, '')}".strip()


def _print_answers(order: str, answers: Mapping[str, Answer], as_json: bool) -> int:
    summary, width = tally(order, answers), max(map(len, answers))
    if as_json:
        rovers = {name: dataclasses.asdict(answer) for name, answer in answers.items()}
        print(json.dumps(summary | {"rovers": rovers}))
    else:
        lines = []
        for name, answer in answers.items():
            otherwise = "fault remains" if isinstance(answer, PartAnswer) else "NOT confirmed"
            head = f"{name:<{width}}  {'confirmed' if answer.ok else otherwise:<13}  "
            first, *rest = answer.reason.split("\n")
            lines += [head + first, *(" " * len(head) + more for more in rest)]
        say(map(printable, [*lines, summary["reason"]]))
    return 0 if summary["ok"] else 1


def _clear(arguments: argparse.Namespace, address: Address) -> Answer:
    if not address.fleet:
        raise InputError("clear frees the ground of a fleet's rover, and the site has no fleet.")
    if not arguments.rover:
        raise InputError(f"clear needs --rover, and one of: {', '.join(address.fleet)}.")
    caller = find_fleet(arguments, address)
    command = {"command": "clear", "rover": arguments.rover}
    with caller.connected(arguments.timeout):
        call = caller.call(RollCall(command, {"it": caller.topics.fleet}), arguments.timeout)
    if call.missing and caller.view.has_dispatcher:
        raise RunError(
            "the dispatcher does not answer: it is busy, or this login may not send it commands.\n"
            + call.fate("it", online=True)
        )
    if call.missing:
        raise RunError(
            "no dispatcher answers, and only it can clear a rover. Is `beamrover dispatch` going?"
        )
    return call.answers["it"]
