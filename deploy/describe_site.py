"""Print what the installer must know of a site, as JSON. A freshly built release runs this.

So it also shows that the release can import its controller, and accepts the site.
"""

import importlib
import json
import sys
from pathlib import Path

from controller.errors import InputError
from controller.mqtt.home_assistant import discovery
from controller.mqtt.topics import Topics
from controller.runtime.planner_process import check_planner_plugin
from controller.site.address import read_address
from controller.site.loading import load_rovers, load_site
from controller.site.maps.gis_extra import MissingExtraError
from controller.site.model import Site
from controller.site.plugins import UnusablePluginError
from controller.site.settings import Settings
from controller.site.settings.telemetry import ID
from firmware_bridge.pwm_chip import OVERLAY_FUNCTIONS


def describe(
    path: Path, rover: str | None, has_rover: bool, has_dispatcher: bool
) -> dict[str, object]:
    """The fields of `installer.facts.Facts`; without a site file, the defaults."""
    site = _load(path, rover, has_rover, has_dispatcher) if path.exists() else Settings()
    gpio = site.gpio
    pin, function = gpio.servo_pin, OVERLAY_FUNCTIONS.get(gpio.servo_pin)
    has_pwm = function and gpio.servo_travel_deg and gpio.servo_pwm != "software"
    return {
        "beam_pins": [gpio.enable_pin, gpio.keepalive_pin],
        "pwm_overlay": f"dtoverlay=pwm,pin={pin},func={function}" if has_pwm else None,
        "telemetry": [topic.replace(ID, "+") for each in site.telemetry for topic in each.topics],
        "discovery_prefix": site.home_assistant.prefix,
        "logs_in": bool(site.mqtt.username),
        "needs_elkai": site.planner.tour_solver == "elkai",
        "ports": [it.port for it in (site.drive, site.gnss, site.lidar) if it and it.port],
        "fleet": _fleet(site) if isinstance(site, Site) and site.fleet else None,
    }


def _fleet(site: Site) -> dict[str, object]:
    rovers = load_rovers(site.path, needs_plugins=False)
    return {
        "site": site.name,
        "username": read_address(site.path).mqtt.username,
        "rovers": {
            it.rover_name: {
                "username": it.mqtt.username,
                "discovery_prefix": it.home_assistant.prefix,
                "discovery_topic": discovery(it, Topics(it.name, it.rover_name))[0],
            }
            for it in rovers
        },
    }


def _load(path: Path, rover: str | None, has_rover: bool, has_dispatcher: bool) -> Settings:
    try:
        site = load_site(path, needs_plugins=has_rover, rover=rover)
        if has_rover:
            check_planner_plugin(site)
    except UnusablePluginError as error:
        raise InputError(
            f"{error}\nThe installer takes plug-ins as wheels, from {path.with_name('plugins')}."
        ) from None
    if site.fleet and has_rover and not rover:
        other = "" if has_dispatcher else "\nOn the dispatcher's machine, add --dispatcher instead."
        names = ", ".join(site.fleet.bases)
        raise InputError(f"{path}: the site has a fleet. Add --rover, and one of: {names}.{other}")
    if has_dispatcher and not site.fleet:
        raise InputError(
            f"{path}: a dispatcher needs a [fleet] of two rovers or more.\n"
            "To take an installed one away, use --uninstall, and then install again."
        )
    return site


def answer(path: Path, role: str) -> str:
    """`role` has the fields of `installer.role.Role`, as JSON."""
    try:
        return json.dumps(describe(path, **json.loads(role)))
    except InputError as error:
        needs_gis = isinstance(error, MissingExtraError)
        return json.dumps({"refusal": str(error), "needs_gis": needs_gis})


if __name__ == "__main__":
    importlib.import_module("controller.cli.run")
    print(answer(Path(sys.argv[1]), sys.argv[2]))
