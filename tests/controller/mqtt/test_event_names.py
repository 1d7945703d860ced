"""The manual lists the events that the code can publish, and no others."""

import re
from pathlib import Path

from controller.mission.event_names import EventName

ROOT = Path(__file__).parents[3]


def test_the_table_of_events_is_whole():
    page = (ROOT / "docs" / "mqtt.md").read_text(encoding="utf-8")
    section = page.split("\n## Events\n")[1].split("\n## ")[0]
    names = " ".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", names)) == set(EventName)


def test_each_event_is_said_somewhere():
    code = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("controller/**/*.py"))
    assert set(re.findall(r"EventName\.(\w+)", code)) == set(EventName.__members__)
