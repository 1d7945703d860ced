"""The test kit's page lists its names, and its code runs."""

import dataclasses
import inspect
import re
import shutil

import pytest

import pytest_beamrover
from controller.recording.replay import Replay
from controller.simulation.scenario import KEYS
from tests.docs.pages import ROOT, blocks, page, section

TESTS = {}
for code in blocks("testing", "python"):
    exec(code, TESTS)
TESTS = {name: it for name, it in TESTS.items() if name.startswith("test_")}
OF_A_FLEET = TESTS.pop("test_the_others_take_over")


def listed(text, column=0):
    cells = [line.split("|")[1 + column] for line in text.splitlines() if line.startswith("| `")]
    return set(re.findall(r"`(\w+)", " ".join(cells)))


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_each_public_name_is_listed(rover):
    assert listed(section("testing", "The rover")) == public(rover)
    assert listed(section("testing", "Nodes")) == public(rover.node("far"))
    assert listed(section("testing", "Spans")) == public(rover.span())
    rows = section("testing", "Devices").splitlines()
    for device in listed("\n".join(rows)):
        own = "\n".join(row for row in rows if row.startswith(f"| `{device}`"))
        assert listed(own, column=1) == public(getattr(rover, device))
    for name in pytest_beamrover.__all__:
        assert getattr(pytest_beamrover, name).__name__ == name
        assert f"`{name}`" in page("testing")


def test_each_kind_of_event_and_each_key_of_a_replay_is_listed():
    assert listed(section("simulation", "Scenarios")) == {"do", *KEYS}
    keys = listed(section("recordings", "Replay").split("JSON keys")[1])
    assert keys == {"same", *(field.name for field in dataclasses.fields(Replay))}


@pytest.mark.parametrize("name", TESTS)
def test_each_test_on_the_page_passes(name, request, rover, tmp_path):
    rover._folder = tmp_path
    fixtures = ROOT / "tests" / "controller" / "recording" / "fixtures"
    shutil.copy(fixtures / "format-1.mcap", tmp_path / "incident.mcap")
    given = {"replay": lambda file: request.getfixturevalue("replay")(tmp_path / file)}
    wanted = inspect.signature(TESTS[name]).parameters
    TESTS[name](*(given.get(it) or request.getfixturevalue(it) for it in wanted))


@pytest.mark.yard(
    node_defaults={"capacity_j": 10.0, "energy_j": 9.0},
    fleet={"lease_s": 5.0, "rover": [{"name": "west"}, {"name": "east", "base": {"x": 6, "y": 3}}]},
)
def test_a_fleets_names_are_listed_and_its_test_passes(fleet):
    text = section("testing", "A fleet")
    assert listed(text) == {"fleet", *public(fleet)}
    assert set(re.findall(r"`dispatcher\.(\w+)", text)) == public(fleet.dispatcher)
    OF_A_FLEET(fleet)


def test_the_scenario_on_the_page_plays(rover, tmp_path):
    [text] = blocks("simulation", "toml")
    (path := tmp_path / "scenario.toml").write_text(text)
    rover.play(path)
    rover.run_for(220)
    assert [len(rover.events(name)) for name in ("set_out", "fault")] == [2, 1]
