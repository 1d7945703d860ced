"""What this machine is: a rover, a fleet's dispatcher, or both. Later runs need not be told."""

from dataclasses import dataclass

from deploy.installer import files
from deploy.installer.machine import Machine
from deploy.installer.places import DISPATCH_UNIT, ROVER_NAME, UNIT


@dataclass(frozen=True)
class Role:
    rover: str | None  # its name in a fleet
    has_rover: bool
    has_dispatcher: bool


def role_of(machine: Machine, rover: str | None, dispatcher: bool) -> Role:
    """What is asked for, and what is installed already."""
    rover = rover or installed_name(machine)
    dispatcher = dispatcher or machine.path(DISPATCH_UNIT).exists()
    return Role(rover, bool(rover) or machine.path(UNIT).exists() or not dispatcher, dispatcher)


def installed_name(machine: Machine) -> str | None:
    return files.read(machine, ROVER_NAME).removesuffix("\n") or None
