"""The manual's pages, and what they show."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))}


def page(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def all_blocks(language):
    return [(name, block) for name in PAGES for block in blocks(name, language)]


def section(name, heading):
    return page(name).split(f"\n## {heading}\n")[1].split("\n## ")[0]
