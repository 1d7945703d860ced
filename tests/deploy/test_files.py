"""The unit, the udev rules, the pins, the broker's settings and the example site fit together."""

import configparser
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from controller.cli.arguments import build_parser
from controller.runtime.loop import IDLE_TICK_S
from controller.runtime.process import FEED_AFTER, FEED_WITHIN
from controller.site.loading import load_site
from controller.site.map_edits.file import edits_path
from deploy.installer import elkai, places, service
from tests.deploy.pi import ROOT

UNIT = (ROOT / "systemd" / "beamrover.service").read_text()
DISPATCH_UNIT = (ROOT / "systemd" / "beamrover-dispatch.service").read_text()
UNITS = {"rover": UNIT, "named": service.of_rover(UNIT, '5% "$x\\'), "dispatcher": DISPATCH_UNIT}
PROGRAM = f"/{places.CURRENT}/bin/beamrover"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())

needs_systemd = pytest.mark.skipif(
    not shutil.which("systemd-analyze"), reason="systemd is not installed"
)


def section(name, text=UNIT):
    unit = configparser.ConfigParser()
    unit.read_string(text)
    return unit[name]


def analyze(folder, text, *arguments):
    unit = folder / "beamrover.service"
    unit.write_text(text.replace(PROGRAM, sys.executable))  # systemd insists that it exists
    return subprocess.run(["systemd-analyze", *arguments, unit], capture_output=True, text=True)


def test_the_unit_runs_what_the_installer_puts_in_place():
    service = section("Service")
    start, after = (shlex.split(service[key]) for key in ("ExecStart", "ExecStopPost"))
    run, off = build_parser().parse_args(start[1:]), build_parser().parse_args(after[1:])
    assert (start[0], run.command, after[0], off.command) == (PROGRAM, "run", PROGRAM, "beam_off")
    assert run.site == off.site == Path("/", places.SITE)
    assert run.state_dir == Path("/var/lib", service["StateDirectory"]) == Path("/", places.STATE)
    assert service["RuntimeDirectory"]


def test_of_the_sites_files_the_service_may_write_only_the_maps_edits():
    service, folder = section("Service"), edits_path(Path("/", places.SITE)).parent
    assert (service["ProtectSystem"], service["ReadWritePaths"]) == ("strict", f"-{folder}")
    assert folder == Path("/", places.MAP_EDITS)


def test_it_is_supervised_for_ever_and_the_watchdog_costs_an_idle_rover_no_tick():
    service = section("Service")
    assert (service["Type"], service["Restart"]) == ("notify", "always")
    assert section("Unit")["StartLimitIntervalSec"] == "0"
    assert (FEED_WITHIN - FEED_AFTER) * int(service["WatchdogSec"]) >= IDLE_TICK_S


def test_the_dispatchers_unit_is_supervised_and_has_no_devices():
    unit = section("Service", DISPATCH_UNIT)
    start = build_parser().parse_args(shlex.split(unit["ExecStart"])[1:])
    assert (start.command, start.site) == ("dispatch", Path("/", places.SITE))
    assert (
        start.state_dir
        == Path("/var/lib", unit["StateDirectory"])
        == Path("/", places.DISPATCH_STATE)
    )
    keys = ("Type", "Restart", "RestartPreventExitStatus", "PrivateDevices")
    assert [unit[key] for key in keys] == ["notify", "always", "2", "yes"]


def test_no_hardening_bars_the_devices():
    barring = (
        "PrivateDevices DeviceAllow DevicePolicy ProtectClock ProtectKernelTunables ProcSubset"
    )
    assert [key for key in barring.split() if key in section("Service")] == []


@needs_systemd
@pytest.mark.parametrize("unit", UNITS)
def test_systemd_accepts_the_unit(tmp_path, unit):
    done = analyze(tmp_path, UNITS[unit], "verify")
    assert done.returncode == 0, done.stderr
    assert "beamrover" not in done.stderr  # a misspelt key is only a warning


@needs_systemd
@pytest.mark.parametrize(("unit", "most"), [("rover", 3.0), ("dispatcher", 2.0)])
def test_the_units_exposure_is_low(tmp_path, unit, most):
    done = analyze(tmp_path, UNITS[unit], "security", "--offline=true")
    assert float(re.search(r"Overall exposure level .*: ([\d.]+)", done.stdout)[1]) <= most


def test_the_example_site_names_the_port_and_the_broker_that_are_set_up():
    site = load_site(ROOT / "examples" / "vineyard.toml")
    rules = (ROOT / "deploy" / "60-beamrover.rules").read_text()
    assert f'SYMLINK+="{Path(site.drive.port).name}"' in rules
    assert set(re.findall(r'GOTO="(\w+)"', rules)) == set(re.findall(r'LABEL="(\w+)"', rules))
    broker = (ROOT / "deploy" / "mosquitto.conf").read_text()
    assert f"listener {site.mqtt.port} {site.mqtt.host}\n" in broker


def on_a_pi(lines, python):
    """The requirements that hold there, by name."""
    pi = {"python_version": python, "python_full_version": f"{python}.2", "extra": ""}
    pi |= {"platform_machine": "aarch64", "sys_platform": "linux", "platform_system": "Linux"}
    every = (Requirement(line) for line in lines if not line.startswith("#"))
    return {canonicalize_name(r.name): r for r in every if not r.marker or r.marker.evaluate(pi)}


@pytest.mark.parametrize("gis", [False, True])
@pytest.mark.parametrize("python", ["3.11", "3.13"])
def test_the_pins_cover_the_project_its_extras_and_what_those_need(python, gis):
    text = (ROOT / "deploy/requirements.txt").read_text()
    text += (ROOT / "deploy/requirements-gis.txt").read_text() * gis
    assert "://" not in text
    pins = {name: str(r.specifier) for name, r in on_a_pi(text.splitlines(), python).items()}
    assert all(re.fullmatch(r"==[\w.]+", pin) for pin in pins.values())
    extras = PROJECT["project"]["optional-dependencies"]
    wanted = [*PROJECT["project"]["dependencies"], *extras["pi"], *extras["ardupilot"]]
    wanted += [*PROJECT["build-system"]["requires"], "scikit-build-core", *extras["gis"] * gis]
    for installed in metadata.distributions():
        if pins.get(canonicalize_name(installed.name)) == f"=={installed.version}":
            wanted += installed.requires or []
    left_off = on_a_pi((ROOT / "deploy/excludes.in").read_text().splitlines(), python)
    assert left_off.keys() == {"amqtt"} - pins.keys()
    for line in wanted:
        for name, requirement in on_a_pi([line], python).items():
            assert name in left_off or pins[name].removeprefix("==") in requirement.specifier, line


def test_the_elkai_that_is_built_is_the_one_that_the_planner_is_written_for():
    assert any(f"elkai=={elkai.VERSION};" in line for line in PROJECT["project"]["dependencies"])
