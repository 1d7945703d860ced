"""The architecture page tells the truth about the mission's modes."""

import re
from typing import get_args

from controller.mission.states import FREE, Activity, Mode, Trigger
from tests.docs.pages import blocks, section


def test_the_diagram_is_the_table():
    [diagram] = blocks("architecture", "mermaid")
    drawn = {
        (source, Activity[target], Trigger[trigger])
        for name, target, trigger in re.findall(r"(\w+) --> (\w+): (\w+)", diagram)
        for source in (FREE if name == "FREE" else [Activity[name]])
    }
    assert drawn == {
        (source, trigger.value.target, trigger)
        for trigger in Trigger
        for source in trigger.value.sources
        if isinstance(source, Activity)
    }


def test_each_kind_of_mode_is_listed_with_its_modes():
    rows = re.findall(
        r"^\| `(\w+)` \|(.*?)\|", section("architecture", "The mission's modes"), re.M
    )
    assert {kind: re.findall(r"`(\w+)`", modes) for kind, modes in rows} == {
        kind.__name__: [] if kind is Activity else list(kind.__members__) for kind in get_args(Mode)
    }
