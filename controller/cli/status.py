"""`beamrover status`: what a running rover or fleet is doing."""

import argparse
import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from controller.cli.fleet_status import show_fleet
from controller.cli.remote import find_fleet, find_rover, find_site, silence
from controller.cli.terminal import say
from controller.errors import RunError
from controller.site.wording import printable

NODE_COUNTS = {
    "nodes_empty": "empty",
    "nodes_at_risk": "at risk",
    "nodes_set_aside": "set aside",
    "nodes_silent": "silent",
    "nodes_unplaced": "unplaced",
}


def main(arguments: argparse.Namespace) -> int:
    address = find_site(arguments)
    if address.fleet and not arguments.rover:
        return show_fleet(find_fleet(arguments, address), address, arguments)
    remote, name = find_rover(arguments, address)
    with remote.connected(arguments.timeout):
        # A retained status outlives its controller. Only an answer shows that the loop runs.
        if answered := remote.ask({"command": "status"}, arguments.timeout):
            remote.await_status(arguments.timeout)
    status = remote.status
    if not answered:
        last = f"\nIts last state was {status['state']!r:.40}." if status else ""
        raise RunError(silence(remote, name) + last)
    if status is None:
        raise RunError(f"{name} answers, but the broker does not pass on its status")
    if arguments.json:
        print(json.dumps(status))
        return 0
    try:
        say([printable(line) for line in _lines(name, status)])
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        raise RunError(f"the status of {name} is not one that this release knows") from None
    return 0


def _lines(name: str, status: dict[str, Any]) -> Iterator[str]:
    x, y, heading_deg = (status["pose"][key] for key in ("x", "y", "heading_deg"))
    doubt_m = (status.get("uncertainty") or {}).get("position_m")
    within = f" to within {doubt_m:g} m" if doubt_m else ""
    counts = [f"{status[key]} {words}" for key, words in NODE_COUNTS.items() if status.get(key)]
    yield f"{name}: {status['state']}, {status['reason']}"
    yield f"  place    ({x:z.2f}, {y:z.2f}){within}, heading {round(heading_deg) % 360} degrees"
    yield f"  beam     {'on' if status['transmitting'] else 'off'}"
    yield ", ".join([f"  nodes    {status['nodes_wanting']} in need", *counts])
    if (hours := status.get("hours")) and hours["until"]:
        until = f"{datetime.fromisoformat(hours['until']):%a %H:%M}"
        yield f"  hours    {'working' if hours['working'] else 'off'} until {until}"
    if load := status.get("load"):
        yield f"  load     {load:.0%} of " + ("the working hours" if hours else "one rover's time")
    used_j, volts = status["battery_used_j"], status.get("battery_v")
    battery = [f"{used_j:,.0f} J used on this trip"] if used_j is not None else []
    if battery := battery + ([f"{volts:.1f} V"] if volts else []):
        yield f"  battery  {', '.join(battery)}"
    for fault in status.get("faults", ()):
        yield f"  fault    {fault['fault']} ({fault['grade']}): {fault['reason']}"
    if edited := status.get("site_edited"):
        yield f"  site     {', '.join(edited)} edited, and not in force: send reload"
    if fixed := status.get("needs_restart"):
        yield f"  site     a restart is needed for {', '.join(fixed)}"
    for kind, why in status.get("undelivered", {}).items():
        yield f"  dropped  its {kind} message: {why}"
    if (bad := status["bad_messages"]) + (dropped := status["dropped_messages"]):
        yield f"  messages {bad:,} bad, {dropped:,} dropped"
