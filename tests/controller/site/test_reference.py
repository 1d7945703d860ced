"""The manual tells the truth about the site file."""

import re
from pathlib import Path

import pytest

import planner
from controller.site import load_problem
from controller.site.site_file import KEYS, TOP, heading

DOCS = Path(__file__).parents[3] / "docs"
PAGE = (DOCS / "reference" / "site-file.md").read_text(encoding="utf-8")
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md"))


def test_the_example_loads_and_is_served(tmp_path):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))
    (tmp_path / "orchard.toml").write_text(blocks["toml"])
    (tmp_path / "nodes.csv").write_text(blocks["csv"])
    problem = load_problem(tmp_path / "orchard.toml")
    assert {node.id: node.demand_j for node in problem.nodes} == {"gate": 40, "well": 80, "007": 0}
    assert planner.plan(problem, rounds=5).unserved == ()


@pytest.mark.parametrize("table", [name for name in KEYS if name not in (TOP, "base", "origin")])
def test_every_key_is_listed(table):
    section = MANUAL.split(f"### `{heading(table)}`")[1].split("\n#")[0]
    assert [key for key in KEYS[table] if f"`{key}`" not in section] == []
    assert f"### `{heading(table)}`" in PAGE or f"[`{heading(table)}`](" in PAGE
