"""A pretend Raspberry Pi: a real folder, and its own answers to every command."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from deploy.describe_site import answer
from deploy.installer.command import main

ROOT = Path(__file__).parents[2]
CONFIG = "dtparam=audio=on\ndtoverlay=vc4-kms-v3d\n\n[cm4]\notg_mode=1\n"
CMDLINE = "console=tty1 root=PARTUUID=0123abcd-02 rootwait\n"
LICENCE = "For study only."
BUILDERS = ("venv", "pip", "trial", "describe")


class Pi:
    def __init__(self, root):
        self.root, self.calls, self.fails = root, [], {}
        self.packages, self.groups, self.users = set(), {"dialout"}, {}
        self.running = self.enabled = self.dispatching = False
        self.owners = {}
        self.started_on = []  # the release and the unit that each start found
        self.put("boot/firmware/config.txt", CONFIG)
        self.put("boot/firmware/cmdline.txt", CMDLINE)

    def put(self, name, text):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())

    def text(self, name):
        return (self.root / name).read_bytes().decode()

    def give_site(self, more="", **changes):
        text = (ROOT / "examples/vineyard.toml").read_text()
        for key, lines in changes.items():
            text = text.partition(f"\n[{key}]")[0] + f"\n[{key}]\n{lines}\n"
        self.put("etc/beamrover/site.toml", text + more)
        shutil.copy(ROOT / "examples/vineyard.csv", self.root / "etc/beamrover")

    def install(self, *flags):
        self.calls.clear()
        return main(flags)

    def snapshot(self, within=""):
        def content(path):
            if path.is_symlink():
                return path.readlink()
            return path.stat().st_mode, path.read_bytes() if path.is_file() else None

        return {path: content(path) for path in (self.root / within).rglob("*")}

    @property
    def release(self):
        return (self.root / "opt/beamrover/current").resolve()

    @property
    def has_elkai(self):
        return any(self.release.glob("lib/*/site-packages/elkai-*"))

    @property
    def changes(self):
        asks = (
            "dpkg-query",
            "getent",
            "id",
            "stat",
            "systemctl show",
            "systemctl is-active",
            "describe",
        )
        return [call for call in self.calls if not call.startswith(asks)]

    def run(self, command, env, **_):
        """In place of subprocess.run. A call that begins with a key of `fails` fails once."""
        words = list(command)
        if "-m" in words:
            words = words[words.index("-m") + 1 :]
        elif "-c" in words:
            words = ["trial"]
        elif "-B" in words:
            words = ["describe", *words[-2:]]
        self.calls.append(call := " ".join(words))
        if words[0] in BUILDERS:
            assert Path(env["TMPDIR"]).is_relative_to(self.root)
            assert env["PIP_NO_CACHE_DIR"]
        if key := next((key for key in self.fails if call.startswith(key)), None):
            if isinstance(error := self.fails.pop(key), BaseException):
                raise error
            return subprocess.CompletedProcess(command, 1, "", error)
        said = self._answer(words, Path(command[0]).parent.parent, env)
        return subprocess.CompletedProcess(command, int(said is False), said or "", "")

    def _answer(self, words, release, env):
        options = dict(
            word.split("=", 1) for word in words if word.startswith("--") and "=" in word
        )
        elkai = release / "lib/python3/site-packages/elkai-2.0.1.dist-info"
        gis = release / "lib/python3/site-packages/rasterio"
        match words:
            case ["venv", folder]:
                self.put(f"{folder}/bin/beamrover", "")
            case ["describe", site, role]:
                with _without(["rasterio", "pyogrio"] * (not gis.exists())):
                    return answer(Path(site), role)
            case ["pip", "install", *_, last] if last.endswith("requirements-gis.txt"):
                gis.mkdir(parents=True)
            case ["pip", "download", *_]:
                with tarfile.open(f"{options['--dest']}/elkai-2.0.1.tar.gz", "w:gz") as archive:
                    member = tarfile.TarInfo("elkai-2.0.1/LICENSE")
                    member.size = len(LICENCE)
                    archive.addfile(member, io.BytesIO(LICENCE.encode()))
            case ["pip", "wheel", *_]:
                self.build_type = env.get("SKBUILD_CMAKE_BUILD_TYPE")
                self.put(f"{options['--wheel-dir']}/elkai-2.0.1.whl", "")
            case ["pip", "install", *_, last] if (
                last.endswith(".whl") and "--target" not in options
            ):
                elkai.mkdir(parents=True)
            case ["pip", "uninstall", *_]:
                elkai.rmdir()
            case ["dpkg-query", *_, name]:
                return name in self.packages and "installed"
            case ["apt-get", _, _, "install", *names]:
                self.packages |= set(names)
            case ["getent", table, name]:
                return name in (self.groups if table == "group" else self.users) and name
            case ["groupadd", _, name]:
                self.groups.add(name)
            case ["useradd", *_, name]:
                self.users[name] = {options["--gid"]}
            case ["usermod", *_, name]:
                self.users[name] |= set(options["--groups"].split(","))
            case ["userdel", name]:
                del self.users[name]
            case ["id", *_, name]:
                return name in self.users and " ".join(self.users[name])
            case ["systemctl", "show", *_, "beamrover-dispatch.service"]:
                return "active\n" if self.dispatching else "inactive\n"
            case ["systemctl", verb, *_, "beamrover-dispatch.service"]:
                self.dispatching = verb == "start"
            case ["systemctl", "show", *_]:
                return "active\n" if self.running else "inactive\n"
            case ["systemctl", verb, *_, "beamrover.service"]:
                self.running = verb in ("start", "restart")
                self.enabled = verb == "enable" or (self.enabled and verb != "disable")
                if self.running:
                    unit = self.text("etc/systemd/system/beamrover.service")
                    self.started_on.append((self.release, unit))
            case ["systemctl", "is-active", name]:
                return name in self.packages and "active"
            case ["chown", owner, path]:
                self.owners[path] = owner.partition(":")[0]
            case ["stat", _, path]:
                return self.owners.get(path, "root") + "\n"
            case ["journalctl", *_]:
                return "the last words of the controller"
            case _:
                assert words[0] in ("pip", "trial", "apt-get", "systemctl", "udevadm")
        return None


@contextmanager
def _without(modules):
    with pytest.MonkeyPatch.context() as patch:
        for name in modules:
            patch.setitem(sys.modules, name, None)
        yield


def touched_paths(event, arguments):
    """What an audit event changes."""
    if event == "open" and not isinstance(arguments[0], int):
        return arguments[:1] if arguments[2] & (os.O_WRONLY | os.O_RDWR | os.O_CREAT) else ()
    if event in ("os.remove", "os.rmdir"):  # those of rmtree are relative to its folder
        return arguments[:1] if arguments[1] in (None, -1) else ()
    if event in ("os.mkdir", "os.chmod", "os.chown", "os.utime", "os.truncate", "shutil.rmtree"):
        return arguments[:1]
    return {"os.rename": arguments[:2], "os.symlink": arguments[1:2]}.get(event, ())
