"""Each walk-through's commands run, and print what its page shows."""

import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from controller.simulation.brokers.local import find_mosquitto
from tests.deploy.conftest import pi  # noqa: F401
from tests.docs.builder import Builder
from tests.docs.pages import PAGES
from tests.docs.reader import Reader, shows


@pytest.fixture
def reader(tmp_path, monkeypatch, capsys):
    return Reader(tmp_path, monkeypatch, capsys)


def test_first_simulation(reader):
    reader.follow("first-simulation")
    assert reader.not_run == ["make install", ". .venv/bin/activate"]


def test_outdoor_site(reader, mocker):
    mocker.patch("controller.sizing.rehearsal.LIMIT_S", 1e6)  # a busy machine does the same work
    reader.follow("outdoor-site")
    assert reader.not_run == ["pip install '.[gis,plot]'"]
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")


def test_test_your_rover(reader):
    reader.follow("test-your-rover")
    assert reader.not_run == ["pip install '.[testing]'"]


@pytest.mark.skipif(
    not (find_mosquitto() and shutil.which("mosquitto_pub")),
    reason="Mosquitto or its clients are not installed",
)
def test_build_a_rover(tmp_path, monkeypatch, capsys, mocker, pi):  # noqa: F811
    with ExitStack() as stack:
        builder = Builder(tmp_path, monkeypatch, capsys, mocker, pi, stack)
        builder.follow("build-a-rover")
        assert builder.bed.rover.beam_while_moving_s == 0
    assert builder.not_run == ["sudo reboot", "sudo systemctl enable --now beamrover"]
    assert not any(builder.lamp[order] for order in ("estop", "reset", "locate"))


def test_every_walkthrough_is_followed():
    names = [name for name, path in PAGES.items() if path.parent.name == "walkthroughs"]
    assert names
    assert [name for name in names if f"test_{name.replace('-', '_')}" not in globals()] == []


@pytest.mark.parametrize(
    ("shown", "same"),
    [
        ("yard: served\n  Stops 3\n  Spent 1,000 J in 2 s\n", True),
        ("yard: served\n  ...\n  Spent 1,050 J in ...\n", True),
        ("yard: unserved\n  ...\n", False),
        ("...\n  Stops 4\n...\n", False),
        ("...\n  Spent 1,200 J in ...\n", False),
        ("yard: served\n", False),
    ],
)
def test_the_reader_notices_other_output(shown, same):
    assert shows(shown, "yard: served\n  Stops 3\n  Spent 1,000 J in 2 s\n") == same
