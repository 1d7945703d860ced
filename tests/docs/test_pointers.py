"""What the manual points to is there."""

import re

import pytest

import planner
from tests.docs.pages import PAGES, ROOT, page, section

FOLDERS = "benchmarks|controller|deploy|examples|firmware_bridge|planner|systemd|tests"


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page(name))
    assert links
    for file, anchor in links:
        target = PAGES[name].parent / file if file else PAGES[name]
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_files_that_it_names_exist():
    named = {
        path for name in PAGES for path in re.findall(rf"`((?:{FOLDERS})/[\w./-]*)`", page(name))
    }
    assert "planner/planning.py" in named
    missing = [path for path in sorted(named) if not (ROOT / path).exists()]
    assert [path for path in missing if "acme" not in path] == []  # the drive that a reader adds


def test_the_readme_lists_every_page():
    assert set(
        re.findall(r"\(docs/(?:[\w-]+/)*([\w-]+)\.md\)", section("README", "Manual"))
    ) == PAGES.keys() - {"README"}


def test_the_public_names_are_listed():
    listed = set(re.findall(r"`(\w+)`", section("architecture", "What stays the same")))
    assert listed - {"planner"} == set(planner.__all__)
