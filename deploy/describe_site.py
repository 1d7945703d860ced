"""Print what the installer must know of a site, as JSON. A freshly built release runs this.

So it also shows that the release can import its controller, and accepts the site.
"""

import importlib
import json
import sys
from pathlib import Path

from controller.errors import InputError
from controller.runtime.planner_process import check_planner_plugin
from controller.site.loading import load_site
from controller.site.maps.gis_extra import MissingExtraError
from controller.site.plugins import UnusablePluginError
from controller.site.settings import Settings
from controller.site.settings.telemetry import ID
from firmware_bridge.pwm_chip import OVERLAY_FUNCTIONS


def describe(path: Path) -> dict[str, object]:
    """The fields of `installer.facts.Facts`; without a site file, the defaults."""
    site = _load(path) if path.exists() else Settings()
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
    }


def _load(path: Path) -> Settings:
    try:
        check_planner_plugin(site := load_site(path))
    except UnusablePluginError as error:
        raise InputError(
            f"{error}\nThe installer takes plug-ins as wheels, from {path.with_name('plugins')}."
        ) from None
    return site


def answer(path: Path) -> str:
    try:
        return json.dumps(describe(path))
    except InputError as error:
        needs_gis = isinstance(error, MissingExtraError)
        return json.dumps({"refusal": str(error), "needs_gis": needs_gis})


if __name__ == "__main__":
    importlib.import_module("controller.cli.run")
    print(answer(Path(sys.argv[1])))
