"""Each version gets an environment of its own, so the one in use is never changed half-way."""

import hashlib
import os
import shutil
import sys
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from deploy.installer import files
from deploy.installer.machine import Machine
from deploy.installer.places import (
    CHECKOUT,
    COMMAND,
    CURRENT,
    DEPLOY,
    HOME,
    PLUGINS,
    RELEASES,
    SCRATCH,
)

PINS = DEPLOY / "requirements.txt"
GIS_PINS = DEPLOY / "requirements-gis.txt"
# An environment that was made by hand is the home folder itself.
BY_HAND = ("bin", "include", "lib", "lib64", "share", "pyvenv.cfg")


class Release:
    def __init__(self, machine: Machine) -> None:
        self._plugins = sorted(machine.path(PLUGINS).glob("*.whl"))
        self._machine, self.name = machine, _name() + _suffix(self._plugins)
        self._place = f"{RELEASES}/{self.name}"
        self._folder = machine.path(self._place)
        self.python = self._folder / "bin" / "python"

    @property
    def is_built(self) -> bool:
        return (self._folder / "built").exists()

    @property
    def is_current(self) -> bool:
        return self.is_built and self._machine.path(CURRENT).resolve() == self._folder.resolve()

    def build(self) -> None:
        machine = self._machine
        if self.is_built or not machine.announce(f"build {self._folder}, which takes minutes"):
            return
        files.remove(machine, self._place)  # of a run that lost its power
        files.make_folder(machine, self._folder.parent)
        machine.on_failure(partial(shutil.rmtree, self._folder, ignore_errors=True))
        machine.build(sys.executable, "-m", "venv", self._folder)
        self.install_pins(PINS)
        self.pip("install", "--no-deps", "--no-build-isolation", str(CHECKOUT))
        if self._plugins:
            # A plug-in must not bring other versions of the pinned packages, or fetch anything.
            self.pip("install", "--no-deps", "--no-index", *map(str, self._plugins))
        os.sync()
        (self._folder / "built").touch()

    def install_pins(self, pins: Path) -> None:
        self.pip("install", "--no-deps", "--only-binary=:all:", f"--requirement={pins}")

    def pip(self, *arguments: str, **settings: str) -> None:
        self._machine.build(self.python, "-I", "-m", "pip", *arguments, timeout_s=None, **settings)

    def has(self, package: str) -> bool:
        return any(self._folder.glob(f"lib/*/site-packages/{package}-*.dist-info"))

    def make_current(self) -> None:
        files.link(self._machine, CURRENT, self._place)
        files.link(self._machine, COMMAND, f"{CURRENT}/bin/beamrover")

    def remove_others(self) -> None:
        machine = self._machine
        for other in sorted(machine.path(RELEASES).glob("*")):
            if other.name != self.name:
                files.remove(machine, f"{RELEASES}/{other.name}")
        if was_made_by_hand(machine):
            for name in BY_HAND:
                files.remove(machine, f"{HOME}/{name}")
        files.link(machine, f"{HOME}/bin", f"{CURRENT}/bin")  # where scripts expect the command


def was_made_by_hand(machine: Machine) -> bool:
    return machine.path(f"{HOME}/pyvenv.cfg").exists()


@contextmanager
def scratch_folder(machine: Machine) -> Iterator[None]:
    if machine.dry:
        yield
        return
    shutil.rmtree(machine.path(SCRATCH), ignore_errors=True)
    files.make_folder(machine, machine.path(HOME))
    machine.path(SCRATCH).mkdir()
    try:
        yield
    finally:
        shutil.rmtree(machine.path(SCRATCH))


def _suffix(plugins: list[Path]) -> str:
    """Other plug-ins make another release, so a change of them is rolled back like an upgrade."""
    digest = hashlib.sha256(b"".join(wheel.read_bytes() for wheel in plugins))
    return f"-{digest.hexdigest()[:10]}" if plugins else ""


def _name() -> str:
    """The version, and a digest of all that goes into the environment."""
    project = CHECKOUT / "pyproject.toml"
    settings = tomllib.loads(project.read_text(encoding="utf-8"))
    packages = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    sources = sorted(path for package in packages for path in (CHECKOUT / package).rglob("*"))
    pins = PINS.read_bytes() + GIS_PINS.read_bytes()
    digest = hashlib.sha256(str(sys.version_info[:2]).encode() + pins)
    for path in (project, *sources):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(bytes(path.relative_to(CHECKOUT)) + b"\0" + path.read_bytes())
    return f"{settings['project']['version']}-{digest.hexdigest()[:10]}"
