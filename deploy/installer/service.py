"""The units and the udev rules. Only a service that was running is ever started."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from deploy.installer import files, host
from deploy.installer.errors import FailedError
from deploy.installer.machine import Machine
from deploy.installer.places import (
    CHECKOUT,
    DEPLOY,
    DISPATCH_UNIT,
    MAP_EDITS,
    ROVER_NAME,
    RULES,
    SITE,
    UNIT,
)
from deploy.installer.role import Role

ROVER, DISPATCHER = "beamrover.service", "beamrover-dispatch.service"
TITLES = {ROVER: "controller", DISPATCHER: "dispatcher"}
SOURCES = {
    UNIT: CHECKOUT / "systemd" / ROVER,
    RULES: DEPLOY / "60-beamrover.rules",
    DISPATCH_UNIT: CHECKOUT / "systemd" / DISPATCHER,
}


def is_running(machine: Machine, unit: str) -> bool:
    """One that waits to be restarted counts."""
    state = machine.ask("systemctl", "show", "--property=ActiveState", "--value", unit)
    return state.strip() not in ("", "inactive", "failed")


def add_services(machine: Machine, role: Role) -> None:
    machine.on_failure(partial(_reload, machine))  # by then the old files are back
    names = [UNIT, RULES] * role.has_rover + [DISPATCH_UNIT] * role.has_dispatcher
    texts = {name: SOURCES[name].read_text(encoding="utf-8") for name in names}
    if role.rover:
        texts[UNIT] = of_rover(texts[UNIT], role.rover)
        files.write(machine, ROVER_NAME, f"{role.rover}\n")
    changes = [files.write_ours(machine, name, text) for name, text in texts.items()]
    if any(changes):
        _reload(machine)
    if any(changes) and role.has_rover:
        machine.system("udevadm", "trigger", "--subsystem-match=tty", "--subsystem-match=pwm")


def add_edits_folder(machine: Machine) -> None:
    """The one place among the site's files where the service may write."""
    path = machine.path(MAP_EDITS)
    if not os.path.lexists(path):
        if machine.announce(f"make the folder {path}"):
            files.make_folder(machine, path)
    elif path.is_symlink() or machine.ask("stat", "--format=%U", str(path)).strip() == host.USER:
        return
    machine.system("chown", f"{host.USER}:{host.USER}", str(path))


def of_rover(unit: str, name: str) -> str:
    """The unit, with that name in each of its commands."""
    # systemd reads a backslash, a quote, a specifier and a variable even within quotes.
    word = re.sub(r'[\\"]', r"\\\g<0>", name).replace("%", "%%").replace("$", "$$")
    return unit.replace(f" /{SITE}", f' /{SITE} "--rover={word}"')


def remove_services(machine: Machine) -> None:
    for name, unit in ((UNIT, ROVER), (DISPATCH_UNIT, DISPATCHER)):
        if machine.path(name).exists():
            machine.system("systemctl", "disable", "--now", unit)
    for name in SOURCES:
        files.back_up_if_foreign(machine, name)
        files.remove(machine, name)
    _reload(machine)


@contextmanager
def stopped_meanwhile(machine: Machine, unit: str) -> Iterator[None]:
    stop, start = (partial(machine.system, "systemctl", verb, unit) for verb in ("stop", "start"))
    machine.on_failure(start)
    stop()
    yield
    machine.on_failure(stop)  # else systemd would keep trying, amid the undoing
    try:
        start()  # returns once the control loop runs
    except FailedError:
        said = machine.ask("journalctl", f"--unit={unit}", "--lines=15", "--output=cat")
        raise FailedError(f"the {TITLES[unit]} did not start:\n{said}") from None


def _reload(machine: Machine) -> None:
    machine.system("systemctl", "daemon-reload")
    machine.system("udevadm", "control", "--reload")
