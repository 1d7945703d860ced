"""The site files, stored formats, commands and code that the manual shows all work."""

import json
import re
import shlex
import tomllib

import pytest

from controller.cli.arguments import build_parser
from controller.site.loading import load_site
from firmware_bridge.localization.checkpoint import Checkpoint
from planner import Plan
from tests.docs.pages import ROOT, all_blocks, blocks
from tests.yard import write_site

COMMANDS = [
    command.strip()
    for _, block in all_blocks("(?:sh|console)")
    for command in re.findall(r"(?:^|\$ |&& |bin/)beamrover ([^#>|&\n]*)", block, re.MULTILINE)
]


@pytest.mark.parametrize(("name", "block"), all_blocks("toml"), ids=lambda text: text[:20])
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
