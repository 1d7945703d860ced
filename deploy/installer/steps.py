"""Installing and uninstalling, in their order."""

import shlex
from contextlib import ExitStack

from deploy.installer import boot, broker, files, host, ports, service
from deploy.installer.access import DISPATCHER, rover_login
from deploy.installer.elkai import provide_elkai
from deploy.installer.errors import RefusedError
from deploy.installer.facts import Facts, read_facts
from deploy.installer.machine import Machine
from deploy.installer.places import (
    COMMAND,
    CURRENT,
    DISPATCH_STATE,
    DISPATCH_UNIT,
    HOME,
    SETTINGS,
    SITE,
    STATE,
    UNIT,
)
from deploy.installer.release import Release, scratch_folder, was_made_by_hand
from deploy.installer.role import Role, installed_name


def install(
    machine: Machine, role: Role, *, mosquitto: bool, elkai: str | None, restart: bool
) -> None:
    host.require_64_bits(machine)
    release, mosquitto = Release(machine), mosquitto or broker.has_broker(machine)
    _require_leave(machine, release, role, restart)
    host.add_packages(machine, "python3-venv", *["mosquitto", "mosquitto-clients"] * mosquitto)
    host.add_user(machine, has_devices=role.has_rover)
    with machine.all_or_nothing():
        with scratch_folder(machine):
            release.build()
            facts = read_facts(machine, release, role)
            if role.has_rover:  # a dispatcher plans no tours
                provide_elkai(machine, release, elkai)
        running = _require_leave(machine, release, role, restart)  # again, since that took minutes
        if mosquitto:
            _require_logins(machine, role, facts, running, restart)
        with ExitStack() as stack:
            for unit in running if restart else ():
                stack.enter_context(service.stopped_meanwhile(machine, unit))
            release.make_current()
            service.add_services(machine, role)
            if role.has_rover:
                service.add_edits_folder(machine)
            _fit_to_site(machine, release, role, facts, mosquitto)
    release.remove_others()
    if not machine.path(SITE).exists():
        machine.notes.append(f"Write /{SITE}, and run this again for its pins and topics.")
        return
    doctor = f"    sudo -u {host.USER} beamrover doctor /{SITE}"
    if role.has_dispatcher and service.DISPATCHER not in running:
        machine.notes.append(
            "The dispatcher is not running. Once started, it gives the rovers their nodes:\n"
            "    sudo systemctl enable --now beamrover-dispatch\n"  # which makes its folder
            f"{doctor} --state-dir /{DISPATCH_STATE}"
        )
    if role.has_rover and service.ROVER not in running:
        doctor += f" {shlex.quote(f'--rover={role.rover}')}" * bool(role.rover)
        machine.notes.append(
            "The controller is not running. Once started, it sets out when a node wants charge:\n"
            f"{doctor} --state-dir /{STATE}\n"
            "    sudo systemctl enable --now beamrover"
        )


def uninstall(machine: Machine, *, purge: bool) -> None:
    boot.remove_boot_settings(machine)  # first, since it may refuse
    service.remove_services(machine)
    broker.remove_broker(machine, purge)
    if machine.path(COMMAND).is_symlink():
        files.remove(machine, COMMAND)
    files.remove(machine, HOME)
    if purge:
        for name in (SETTINGS, STATE, f"{UNIT}.d", DISPATCH_STATE, f"{DISPATCH_UNIT}.d"):
            files.remove(machine, name)
        host.remove_user(machine)
    else:
        machine.notes.append(f"/{SETTINGS}, /{STATE} and the user are kept; --purge takes them.")


def _stop(unit: str) -> str:
    return f"sudo systemctl stop {unit.removesuffix('.service')}"


def _require_leave(machine: Machine, release: Release, role: Role, restart: bool) -> list[str]:
    """The units that are running. None is disturbed unless the user has said so."""
    units = [service.ROVER] + [service.DISPATCHER] * role.has_dispatcher
    running = [unit for unit in units if service.is_running(machine, unit)]
    if service.ROVER in running and role.rover != installed_name(machine):
        raise RefusedError(
            "the controller is running, and under a new name it would forget its place and any"
            f" e-stop.\nBring the rover to its base, and then: {_stop(service.ROVER)}"
        )
    if running and was_made_by_hand(machine) and not machine.path(CURRENT).exists():
        raise RefusedError(
            "a controller that was installed by hand is running. It may keep no journal, and the"
            " next would then forget its place and any e-stop.\n"
            f"Bring the rover to its base, and then: {_stop(service.ROVER)}"
        )
    if running and not (release.is_current or restart):
        raise RefusedError(
            f"the {service.TITLES[running[0]]} is running. Stop it first: {_stop(running[0])}\n"
            "Or give --restart, and it goes on with its work after the upgrade."
        )
    return running


def _require_logins(
    machine: Machine, role: Role, facts: Facts | None, running: list[str], restart: bool
) -> None:
    """Each running service has its login on the broker already, or restarts with it."""
    fleet = facts.fleet if facts else None
    for unit in running:
        if not fleet:
            admitted = broker.has_broker(machine) and not broker.admits(machine, DISPATCHER)
            admitted |= facts is None and broker.has_broker(machine)
            will_log_in = facts is None or facts.logs_in
        else:
            name = role.rover if unit == service.ROVER else None
            login = rover_login(name) if name else DISPATCHER
            admitted = broker.admits(machine, login)
            will_log_in = login == (fleet.rovers[name] if name else fleet).username
        if not (admitted or (restart and will_log_in)):
            who = "rover" if unit == service.ROVER else "dispatcher"
            raise RefusedError(
                f"the broker would shut the running {who} out, and with it any e-stop.\n"
                f"Stop it first: {_stop(unit)}"
            )


def _fit_to_site(
    machine: Machine, release: Release, role: Role, facts: Facts | None, mosquitto: bool
) -> None:
    if facts is None:
        if role.has_rover:
            machine.announce(f"back up /{boot.CONFIG}, and add the site's pins and PWM to it")
            machine.announce(f"back up /{boot.CMDLINE}, and add {boot.CGROUP} to it")
        if mosquitto:
            machine.announce(f"write /{broker.CONFIG}, with passwords and access rules")
        return
    if role.has_rover:
        boot.add_boot_settings(machine, facts)
        ports.note_port_troubles(machine, facts)
    if mosquitto:
        broker.add_broker(machine, facts)
    if role.has_rover and facts.needs_elkai and not release.has("elkai"):
        machine.notes.append('The site needs elkai: make its [planner] tour_solver "auto".')
