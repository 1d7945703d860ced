"""A reader who follows a walk-through block by block, and checks the output that it shows."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from controller.cli.main import main
from tests.docs.pages import ROOT, page
from tests.yard import _toml

FIGURE = re.compile(r"\d[\d,]*(?:\.\d+)?")
# Another processor or tour solver may give a slightly different plan.
FIGURES_WITHIN = 0.1


def shows(shown, printed):
    """`...` stands for any lines, or for any part of a line. Words must match, figures nearly."""
    pattern = ""
    for line in shown.splitlines():
        if line.strip() == "...":
            pattern += r"(?:.*\n)*?"
        else:
            parts = (map(re.escape, FIGURE.split(part)) for part in line.split("..."))
            pattern += ".*".join(f"({FIGURE.pattern})".join(words) for words in parts) + "\n"
    if not (match := re.fullmatch(pattern, printed)):
        return False
    wanted, found = (
        [float(figure.replace(",", "")) for figure in figures]
        for figures in (FIGURE.findall(shown), match.groups())
    )
    return found == pytest.approx(wanted, rel=FIGURES_WITHIN)


def set_keys(path, changes):
    settings = tomllib.loads(path.read_text())
    for key, value in changes.items():
        settings[key] = settings.get(key, {}) | value if isinstance(value, dict) else value
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in settings.items()))


class Reader:
    """Works in a folder that stands for the clone. A block that it cannot follow is an error."""

    def __init__(self, folder, monkeypatch, capsys):
        self.monkeypatch, self.capsys = monkeypatch, capsys
        self.not_run = []  # the commands that could only be checked
        shutil.copytree(ROOT / "examples", folder / "examples")
        monkeypatch.chdir(folder)

    def follow(self, name):
        blocks = re.findall(r"(?s)(.*?)```(\w*)\n(.*?)```", page(name))
        assert blocks
        for before, language, body in blocks:
            if language in ("sh", "console"):
                self._type(body if language == "console" else re.sub("(?m)^(?=.)", "$ ", body))
            else:
                self._edit(" ".join(before.strip().split("\n\n")[-1].split()), body)

    def run(self, command):
        """The exit code, and standard output."""
        match words := shlex.split(command, comments=True):
            case ["beamrover", *arguments]:
                self.capsys.readouterr()
                return main(arguments), self.capsys.readouterr().out
            case ["cd", folder]:
                self.monkeypatch.chdir(folder)
                return 0, ""
            case ["pytest", *_]:
                return self.process([sys.executable, "-m", *words])
            case ["mkdir" | "cp", *_]:
                return self.process(words)
            case ["make", target]:
                return self.only_check(command, self.process(["make", "-nC", ROOT, target])[0] == 0)
            case [".", script]:
                made = self.process(["make", "-nBC", ROOT, "install"])[1]
                return self.only_check(command, f"{Path(script).parent}/pip install" in made)
            case ["pip", "install", package]:
                project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
                extras = set(re.fullmatch(r"\.\[(.*)\]", package)[1].split(","))
                return self.only_check(command, extras <= project["optional-dependencies"].keys())
        pytest.fail(f"the reader does not know how to run: {command}")

    def only_check(self, command, is_sound):
        assert is_sound, command
        self.not_run.append(command)
        return 0, ""

    def process(self, words):
        done = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=False)
        return done.returncode, done.stdout

    def _type(self, session):
        _, *steps = re.split(r"(?m)^\$ (.*)\n", session)
        assert steps, session
        for command, shown in zip(steps[::2], steps[1::2], strict=True):
            code, printed = self.run(command)
            said = re.search(r"# exits with (\d)", command)
            assert code == (int(said[1]) if said else 0), f"{command}\n{printed}"
            assert not shown or shows(shown, printed), f"{command}\n{printed}"

    def _edit(self, instruction, text):
        if file := re.search(r"Save this as `(.*?)`", instruction):
            Path(file[1]).write_text(text)
        elif file := re.search(r"Set these keys in `(.*?)`", instruction):
            set_keys(Path(file[1]), tomllib.loads(text))
        else:
            pytest.fail(f"the reader does not know what to do with the block after: {instruction}")
