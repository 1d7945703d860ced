"""The manual lists the events that the code can publish, and no others."""

import itertools
import re
from pathlib import Path

from controller.mission.event_names import EventName

ROOT = Path(__file__).parents[3]


def test_the_table_of_events_is_whole():
    page = (ROOT / "docs" / "reference" / "mqtt.md").read_text(encoding="utf-8")
    section = page.split("\n## Events\n")[1].split("\n## ")[0]
    listed = {}
    for names, severities in re.findall(r"^\| (`.*?) \| (.*?) \|", section, re.MULTILINE):
        listed |= zip(re.findall(r"`(\w+)`", names), itertools.cycle(severities.split("; ")))
    assert listed == {it: it.severity for it in EventName} | {"fault": "by its grade"}


def test_each_event_is_said_somewhere():
    code = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("controller/**/*.py"))
    assert set(re.findall(r"EventName\.(\w+)", code)) == set(EventName.__members__)
