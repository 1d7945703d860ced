"""Packages that look installed, to this process and to its children, with no installer."""

import os
import sys
import textwrap
import tomllib
from pathlib import Path

from controller.drives import part_of, plugin_of
from controller.site.settings.drive import settings_of

EXAMPLES = Path(__file__).parents[2] / "examples"
DRIVE, PLANNER = EXAMPLES / "drive-plugin", EXAMPLES / "planner-plugin"


class Packages:
    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch, self._folders = folder, monkeypatch, []
        self._put_on_path(folder)

    def add_examples(self):
        for example in (DRIVE, PLANNER):
            project = tomllib.loads((example / "pyproject.toml").read_text())["project"]
            self._register(project["name"], project["version"], project["entry-points"])
            self._put_on_path(example)

    def add(self, group, name, source, target="", package="acme"):
        """One module, which has its package's name."""
        (self.folder / f"{package}.py").write_text(textwrap.dedent(source))
        self._register(package, "2.5", {f"beamrover.{group}": {name: package + target}})

    def add_planner(self, source, name="mine", package="acme"):
        self.add("planners", name, source, ":plan", package)

    def add_drive(self, source, name="acme", package="acme"):
        self.add("drives", name, source, "", package)

    def forget(self):
        for cached in (part_of, plugin_of, settings_of):
            cached.cache_clear()
        for name, module in list(sys.modules.items()):
            if str(vars(module).get("__file__")).startswith(tuple(self._folders)):
                del sys.modules[name]

    def _register(self, name, version, groups):
        info = self.folder / f"{name.replace('-', '_')}-{version}.dist-info"
        info.mkdir(exist_ok=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
        lines = [
            f"[{group}]\n" + "".join(f"{key} = {value}\n" for key, value in entries.items())
            for group, entries in groups.items()
        ]
        (info / "entry_points.txt").write_text("".join(lines))
        self._monkeypatch.syspath_prepend(self.folder)  # which also drops the finders' caches

    def _put_on_path(self, folder):
        self._folders.append(str(folder))
        self._monkeypatch.syspath_prepend(folder)
        self._monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
