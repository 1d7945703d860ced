"""The manual lists the events that the code can publish, and no others."""

import re
from pathlib import Path

from controller.mission.faults import RULES
from controller.mission.nodes.index import FLAGS

ROOT = Path(__file__).parents[3]
NAMING = re.compile(r'(?:\.say|Notice)\(\s*"(\w+)"(?: if [^"]* else "(\w+)")?')


def test_the_table_of_events_is_whole():
    sources = [
        path
        for folder in ("cli", "mission", "runtime")
        for path in (ROOT / "controller" / folder).rglob("*.py")
    ]
    said = NAMING.findall("".join(path.read_text(encoding="utf-8") for path in sources))
    events = {name for names in said for name in names if name}
    events |= {*FLAGS, *(rule.event for rule in RULES.values())}
    page = (ROOT / "docs" / "mqtt.md").read_text(encoding="utf-8")
    section = page.split("\n## Events\n")[1].split("\n## ")[0]
    names = " ".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", names)) == events
