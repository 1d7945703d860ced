"""`beamrover status` on a fleet: the dispatcher, and a line for each rover."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

from controller.cli.remote import absence
from controller.cli.terminal import say
from controller.mqtt.remote import Caller
from controller.mqtt.roll_call import RollCall
from controller.mqtt.site_view import SiteView
from controller.site.address import Address
from controller.site.wording import printable

Json = dict[str, Any]

ASK = {"command": "status"}
HEADINGS = ("rover", "state", "online", "nodes", "load", "reason")
MEANWHILE = "The rovers keep their shares, and no nodes change hands."


def show_fleet(caller: Caller, address: Address, arguments: argparse.Namespace) -> int:
    """Returns the exit code, which is 0 only if all are there."""
    view, topics = caller.view, caller.topics
    # A retained status outlives its writer, so each is asked.
    rovers = RollCall(ASK, {name: topics.of_rover(name) for name in address.fleet})
    dispatcher = RollCall(ASK, {"it": topics.fleet})

    def is_there() -> bool:
        return view.has_dispatcher and (view.dispatcher_beats or not dispatcher.missing)

    def all_known() -> bool:
        return (is_there() or bool(view.dispatcher and not view.has_dispatcher)) and all(
            name in view.statuses and (name in rovers.answers or view.online.get(name) is False)
            for name in address.fleet
        )

    with caller.connected(arguments.timeout):
        caller.begin(rovers, dispatcher)
        caller.wait(all_known, arguments.timeout)
    last = view.dispatcher
    state = "there" if is_there() else "away" if last else "unheard"
    fleet = {
        "site": address.name,
        "dispatcher": {"state": state, "host": last.host if last else None},
        "rovers": {name: _rover(view, name, name in rovers.answers) for name in address.fleet},
    }
    if arguments.json:
        print(json.dumps(fleet))
    else:
        say(map(printable, _lines(fleet)))
    return 0 if is_there() and not rovers.missing else 1


def _rover(view: SiteView, name: str, answers: bool) -> Json:
    status, online = view.statuses.get(name), view.online.get(name)
    news = view.dispatcher.rovers.get(name) if view.dispatcher else None
    return {
        "state": status["state"] if status else None,
        "online": answers,
        "nodes": news.nodes if news else None,
        "load": news.load if news else None,
        "reason": (status or {}).get("reason", "") if answers else absence(online, name),
        "fleet_state": news.state if news else None,
        "fleet_reason": news.reason if news else None,
        "status": status,
    }


def _lines(fleet: Json) -> Iterator[str]:
    dispatcher = fleet["dispatcher"]
    where = f", on {dispatcher['host']}" * bool(dispatcher["host"])
    words = {
        "there": f"the dispatcher is there{where}",
        "away": f"the dispatcher is away. {MEANWHILE}",
        "unheard": "the broker has not heard of a dispatcher. Is `beamrover dispatch` going?",
    }
    yield f"{fleet['site']}: {words[dispatcher['state']]}"
    current = dispatcher["state"] == "there"
    rows = [HEADINGS, *(_row(name, it, current) for name, it in fleet["rovers"].items())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()


def _row(name: str, rover: Json, dispatcher_is_there: bool) -> tuple[str, ...]:
    reason, verdict = str(rover["reason"]), rover["fleet_state"]
    if dispatcher_is_there and verdict not in (None, "working"):
        why = rover["fleet_reason"]
        reason += f" ({verdict}: {why})" if why and why != reason else f" ({verdict})"
    return (
        name,
        f"{rover['state'] or '-'!s:.20}",
        "yes" if rover["online"] else "NO",
        "-" if rover["nodes"] is None else f"{rover['nodes']:,}",
        "-" if rover["load"] is None else f"{rover['load']:.0%}",
        reason,
    )
