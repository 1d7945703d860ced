"""Whether a controller runs. What it has must then be left alone, and it is asked instead."""

from contextlib import suppress
from typing import Any

from controller.doctor import broker
from controller.doctor.findings import Findings, failure, ok, some, warning
from controller.doctor.holders import Holder, holders
from controller.errors import RunError
from controller.journal.folder import Files
from controller.mission.faults import Grade
from controller.mqtt.remote import Remote
from controller.mqtt.topics import Topics
from controller.site.model import Site

RESET = "When it is safe, send reset and then resume, with beamrover send."
RELOAD = "Send reload, with beamrover send or systemctl reload beamrover."
RESTART = "Those settings need a restart, as by systemctl restart beamrover."


def find_controller(site: Site, files: Files) -> Holder | None:
    """By its journal's lock; or by its port, since it may have another state directory."""
    found = [each for each in holders(files.lock) if each.locks or each.is_controller]
    if not found and site.drive.port:
        found = [each for each in holders(site.path.parent / site.drive.port) if each.is_controller]
    return found[0] if found else None


def ask_status(site: Site) -> dict[str, Any] | None:
    """A retained `online` can outlive its controller. Only an answer shows that the loop runs."""
    remote = Remote(site.mqtt, site.path, Topics(site.name, site.rover_name))
    with suppress(RunError), remote.connected(broker.ANSWER_S):
        if remote.ask({"command": "status"}, broker.ANSWER_S):
            remote.await_status(broker.ANSWER_S)
            return remote.status
    return None


def check_controller(holder: Holder | None, status: dict[str, Any] | None, asked: bool) -> Findings:
    who = f"a controller runs as process {holder.pid}" if holder else "a controller runs"
    if status:
        yield ok(f"{who}: {status['state']}, {status.get('reason')}")
        if status["state"] == "estop":
            yield warning("its e-stop is latched", RESET)
        for fault in status.get("faults", ()):
            grade = warning if fault["grade"] == Grade.CARRY_ON else failure
            mend = RESET if fault["grade"] == Grade.LATCH else "It goes on once that is mended."
            yield grade(f"it has the fault {fault['fault']}: {fault['reason']}", mend)
        if edited := status.get("site_edited"):
            yield warning(f"the site differs from what is running: {some(edited)} edited", RELOAD)
        if fixed := status.get("needs_restart"):
            yield warning(f"the site differs from what is running in {', '.join(fixed)}", RESTART)
        for kind, why in status.get("undelivered", {}).items():
            mend = "See its log for the topic, and the broker's limits and access rules."
            yield warning(f"the broker does not take its {kind} message: {why}", mend)
    elif holder and asked:
        yield failure(
            f"{who}, but does not answer through the broker",
            "See its log. If it has just started, try again; if [mqtt] has changed, restart it.",
        )
    else:
        yield ok(who if holder else "none is running")
