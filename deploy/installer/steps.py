"""Installing and uninstalling, in their order."""

from contextlib import nullcontext

from deploy.installer import boot, broker, files, host, ports, service
from deploy.installer.elkai import provide_elkai
from deploy.installer.errors import RefusedError
from deploy.installer.facts import Facts, read_facts
from deploy.installer.machine import Machine
from deploy.installer.places import COMMAND, CURRENT, HOME, SETTINGS, SITE, STATE, UNIT
from deploy.installer.release import Release, scratch_folder, was_made_by_hand

STOP = "sudo systemctl stop beamrover"


def install(machine: Machine, *, mosquitto: bool, elkai: str | None, restart: bool) -> None:
    host.require_64_bits(machine)
    release, mosquitto = Release(machine), mosquitto or broker.has_broker(machine)
    _require_leave(machine, release, restart)
    host.add_packages(machine, "python3-venv", *["mosquitto", "mosquitto-clients"] * mosquitto)
    host.add_user(machine)
    with machine.all_or_nothing():
        with scratch_folder(machine):
            release.build()
            facts = read_facts(machine, release)
            provide_elkai(machine, release, elkai)
        running = _require_leave(machine, release, restart)  # again, since that took minutes
        will_log_in = restart and (facts is None or facts.logs_in)
        if running and mosquitto and not (broker.has_broker(machine) or will_log_in):
            raise RefusedError(
                "the broker would shut the running rover out, and with it any e-stop.\n"
                f"Stop it first: {STOP}"
            )
        with service.stopped_meanwhile(machine) if running and restart else nullcontext():
            release.make_current()
            service.add_service(machine)
            _fit_to_site(machine, release, facts, mosquitto)
    release.remove_others()
    if not machine.path(SITE).exists():
        machine.notes.append(f"Write /{SITE}, and run this again for its pins and topics.")
    elif not running:
        machine.notes.append(
            "The controller is not running. Once started, it sets out when a node wants charge:\n"
            f"    sudo -u {host.USER} beamrover doctor /{SITE} --state-dir /{STATE}\n"
            "    sudo systemctl enable --now beamrover"
        )


def uninstall(machine: Machine, *, purge: bool) -> None:
    boot.remove_boot_settings(machine)  # first, since it may refuse
    service.remove_service(machine)
    broker.remove_broker(machine, purge)
    if machine.path(COMMAND).is_symlink():
        files.remove(machine, COMMAND)
    files.remove(machine, HOME)
    if purge:
        for name in (SETTINGS, STATE, f"{UNIT}.d"):
            files.remove(machine, name)
        host.remove_user(machine)
    else:
        machine.notes.append(f"/{SETTINGS}, /{STATE} and the user are kept; --purge takes them.")


def _require_leave(machine: Machine, release: Release, restart: bool) -> bool:
    """Whether the controller is running. It is not disturbed unless the user has said so."""
    if not service.is_running(machine):
        return False
    if was_made_by_hand(machine) and not machine.path(CURRENT).exists():
        raise RefusedError(
            "a controller that was installed by hand is running. It may keep no journal, and the"
            " next would then forget its place and any e-stop.\n"
            f"Bring the rover to its base, and then: {STOP}"
        )
    if not (release.is_current or restart):
        raise RefusedError(
            f"the controller is running. Stop it first: {STOP}\n"
            "Or give --restart, and it goes on with its work after the upgrade."
        )
    return True


def _fit_to_site(machine: Machine, release: Release, facts: Facts | None, mosquitto: bool) -> None:
    if facts is None:
        machine.announce(f"back up /{boot.CONFIG}, and add the site's pins and PWM to it")
        machine.announce(f"back up /{boot.CMDLINE}, and add {boot.CGROUP} to it")
        if mosquitto:
            machine.announce(f"write /{broker.CONFIG}, with passwords and access rules")
        return
    boot.add_boot_settings(machine, facts)
    ports.note_port_troubles(machine, facts)
    if mosquitto:
        broker.add_broker(machine, facts)
    if facts.needs_elkai and not release.has("elkai"):
        machine.notes.append('The site needs elkai: make its [planner] tour_solver "auto".')
