"""What the installer knows of the site. The release's own loader reads it, so none is repeated."""

import json
from dataclasses import asdict, dataclass

from deploy.installer.errors import RefusedError
from deploy.installer.machine import Machine
from deploy.installer.places import DEPLOY, SITE
from deploy.installer.release import GIS_PINS, Release
from deploy.installer.role import Role


@dataclass(frozen=True)
class FleetRover:
    username: str | None
    discovery_prefix: str
    discovery_topic: str


@dataclass(frozen=True)
class Fleet:
    site: str
    username: str | None  # the dispatcher's
    rovers: dict[str, FleetRover]


@dataclass(frozen=True)
class Facts:
    beam_pins: list[int]
    pwm_overlay: str | None
    telemetry: list[str]
    discovery_prefix: str
    logs_in: bool
    needs_elkai: bool
    ports: list[str]
    fleet: Fleet | None = None


def read_facts(machine: Machine, release: Release, role: Role) -> Facts | None:
    """Adds the gis extra if the site needs it. None if a dry run lacks what would read the site."""
    if not release.is_built:
        return None
    asked = machine.path(SITE), json.dumps(asdict(role))
    command = release.python, "-I", "-B", DEPLOY / "describe_site.py", *asked
    fields = json.loads(machine.build(*command))
    if fields.get("needs_gis"):
        if not machine.announce("add the gis extra, which the site's maps need"):
            return None
        release.install_pins(GIS_PINS)
        fields = json.loads(machine.build(*command))
    if "refusal" in fields:
        raise RefusedError(fields["refusal"])
    if fleet := fields["fleet"]:
        rovers = {name: FleetRover(**it) for name, it in fleet["rovers"].items()}
        fields["fleet"] = Fleet(**fleet | {"rovers": rovers})
    return Facts(**fields)
