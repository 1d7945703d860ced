"""The site files, stored formats, commands and code that the manual shows all work."""

import importlib
import json
import re
import shlex
import tomllib

import pytest

from controller.cli.arguments import build_parser
from controller.site import load_problem
from controller.site.loading import load_site
from firmware_bridge.localization.checkpoint import Checkpoint
from planner import Plan, plan
from tests.docs.pages import ROOT, all_blocks, blocks, page
from tests.plugins.conftest import examples, packages  # noqa: F401
from tests.plugins.packages import DRIVE, PLANNER
from tests.yard import write_site

COMMANDS = [
    command.strip()
    for _, block in all_blocks("(?:sh|console)")
    for command in re.findall(r"(?:^|\$ |&& |bin/)beamrover ([^#>|&\n]*)", block, re.MULTILINE)
]


OTHERS = ("[project", "[[event]]")
SITES = [(name, block) for name, block in all_blocks("toml") if not block.startswith(OTHERS)]


@pytest.mark.usefixtures("examples")
@pytest.mark.parametrize(("name", "block"), SITES, ids=lambda text: text[:20])
def test_each_site_file_or_part_of_one_loads(tmp_path, name, block):
    settings = tomllib.loads(block)
    assert settings.pop("nodes", "nodes.csv") == "nodes.csv"
    assert load_site(write_site(tmp_path, **settings)).nodes


@pytest.mark.parametrize(("name", "block"), all_blocks("json"), ids=lambda text: text[:12])
def test_each_stored_format_is_read_and_written_back(name, block):
    stored = json.loads(block)
    if "schedule" in stored:
        assert Plan.from_dict(stored).to_dict() == stored
    else:
        assert (
            Checkpoint.model_validate(stored).model_dump(mode="json", exclude_unset=True) == stored
        )


def test_each_command_line_is_understood():
    parser = build_parser()
    for command in COMMANDS:
        words = shlex.split(command)
        assert parser.parse_args(words).command == words[0]
    assert len(COMMANDS) > 15


def test_the_planners_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    [code], names = blocks("planner", "python"), {}
    exec(code, names)
    assert 0 < names["better"].totals.spent_j <= names["first"].totals.spent_j


def test_the_entry_points_are_those_of_the_examples():
    shown = [block for name, block in all_blocks("toml") if block.startswith("[project")]
    for block, example in zip(shown, (PLANNER, DRIVE), strict=True):
        assert block in (example / "pyproject.toml").read_text()


def test_the_plugins_code_runs():
    names = {}
    for code in blocks("plugins", "python"):
        exec(code, names)
    problem = load_problem(PLANNER / "site.toml")
    assert plan(problem, algorithm=names["plan"], options={"backwards": True}).totals.stops == 3
    assert names["TestTinybot"].kind == "tinybot"


@pytest.mark.parametrize("name", ["api", "twin_api", "conformance"])
def test_the_public_names_for_drives_are_listed(name):
    module = importlib.import_module(f"controller.drives.{name}")
    [row] = re.findall(rf"^\| `{module.__name__}` (.*)", page("plugins"), re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", row)) == sorted(module.__all__)
