"""What the installer knows of the site. The release's own loader reads it, so none is repeated."""

import json
from dataclasses import dataclass

from deploy.installer.errors import RefusedError
from deploy.installer.machine import Machine
from deploy.installer.places import DEPLOY, SITE
from deploy.installer.release import GIS_PINS, Release


@dataclass(frozen=True)
class Facts:
    beam_pins: list[int]
    pwm_overlay: str | None
    telemetry: list[str]
    discovery_prefix: str
    logs_in: bool
    needs_elkai: bool
    ports: list[str]


def read_facts(machine: Machine, release: Release) -> Facts | None:
    """Adds the gis extra if the site needs it. None if a dry run lacks what would read the site."""
    if not release.is_built:
        return None
    command = release.python, "-I", "-B", DEPLOY / "describe_site.py", machine.path(SITE)
    fields = json.loads(machine.build(*command))
    if fields.get("needs_gis"):
        if not machine.announce("add the gis extra, which the site's maps need"):
            return None
        release.install_pins(GIS_PINS)
        fields = json.loads(machine.build(*command))
    if "refusal" in fields:
        raise RefusedError(fields["refusal"])
    return Facts(**fields)
