"""What the operating system must provide: 64 bits, Debian's packages, and the user."""

import sys
from pathlib import Path

from deploy.installer.errors import RefusedError
from deploy.installer.machine import Machine

USER = "beamrover"
GROUPS = ("dialout", "gpio")
ELF_32 = b"\x7fELF\x01"


def require_64_bits(machine: Machine) -> None:
    """By the programs, not by `uname`: 32-bit Raspberry Pi OS boots a 64-bit kernel on a Pi 4."""
    for program in (machine.path("usr/bin/dpkg"), Path(sys.executable)):
        if program.exists():
            with program.open("rb") as file:
                if file.read(len(ELF_32)) == ELF_32:
                    raise RefusedError(
                        "this is a 32-bit system, whatever its kernel is, and the solvers are built"
                        " for 64 bits only.\nWrite Raspberry Pi OS (64-bit) to the card."
                    )


def add_packages(machine: Machine, *names: str) -> None:
    status = ("dpkg-query", "--show", "--showformat=${db:Status-Status}")
    if missing := [name for name in names if machine.ask(*status, name) != "installed"]:
        # On a first boot, the system's own updates may hold the lock.
        apt = ("apt-get", "-o", "DPkg::Lock::Timeout=300")
        machine.system(*apt, "update")
        machine.system(*apt, "install", "--yes", "--no-install-recommends", *missing)


def add_user(machine: Machine, has_devices: bool) -> None:
    groups = GROUPS if has_devices else ()
    for group in (USER, *groups):
        if not machine.ask("getent", "group", group):
            machine.system("groupadd", "--system", group)
    if not machine.ask("getent", "passwd", USER):
        home, shell = f"--home-dir=/var/lib/{USER}", "--shell=/usr/sbin/nologin"
        machine.system("useradd", "--system", f"--gid={USER}", home, shell, USER)
    # The unit names them too, but `sudo -u beamrover` goes by these.
    if not set(groups) <= set(machine.ask("id", "--groups", "--name", USER).split()):
        machine.system("usermod", "--append", f"--groups={','.join(groups)}", USER)


def remove_user(machine: Machine) -> None:
    if machine.ask("getent", "passwd", USER):
        machine.system("userdel", USER)
