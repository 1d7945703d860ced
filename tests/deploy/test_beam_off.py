"""`beamrover beam-off`, on mock pins that a dead controller has left high."""

import subprocess
import sys

import pytest

from controller.cli.main import main
from controller.hardware.beam_note import note_beam_pins
from firmware_bridge.pins import mock_pins
from tests.deploy.pi import ROOT

EXAMPLE = (ROOT / "examples/vineyard.toml").read_text().replace("enable_pin = 17", "enable_pin = 5")
HIGH = {4, 5, 6, 17, 27}


@pytest.fixture
def pins(mocker, monkeypatch, tmp_path):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    monkeypatch.setenv("LG_WD", str(tmp_path))
    pins = mock_pins()
    for number in HIGH:
        pins.factory.pin(number).output_with_state(True)
    mocker.patch("controller.cli.beam_off.pi_pins", return_value=pins)
    return pins.factory


def beam_off(pins, site, text, *flags):
    """Its exit code, and the pins that it drove low."""
    if text is not None:
        site.write_text(text)
    code = main(["beam-off", str(site), *flags])
    return code, {n for n in HIGH if pins.pin(n).function == "output" and not pins.pin(n).state}


@pytest.mark.parametrize("text", [EXAMPLE, "not = = toml", None])
def test_the_pins_that_the_controller_noted_count_whatever_became_of_the_site(pins, tmp_path, text):
    note_beam_pins("pi", 4, 6)
    assert beam_off(pins, tmp_path / "site.toml", text) == (0, {4, 6})


@pytest.mark.parametrize("before", ["", "nmae = 1\n", "[[[\n"])
def test_without_a_sound_note_the_gpio_table_is_enough(pins, tmp_path, before):
    (tmp_path / "beam-pins.json").write_text('["pi", 4')
    assert beam_off(pins, tmp_path / "site.toml", before + EXAMPLE) == (0, {5, 27})


@pytest.mark.parametrize("text", [None, "", "[gpio]\n", EXAMPLE.replace("enable_pin", "enabel")])
def test_no_pin_is_guessed(pins, tmp_path, text):
    assert beam_off(pins, tmp_path / "site.toml", text) == (2, set())


FLEET = """
[[fleet.rover]]
name = "west"
[[fleet.rover]]
name = "east"
base = { x = 3.0, y = 0.0 }
[fleet.rover.gpio]
enable_pin = 6
"""


@pytest.mark.parametrize("fault", ["", "[[keep_out]]\npolygon = [[1.0\n"])
def test_a_fleets_rover_must_be_named_and_has_its_own_pins(pins, tmp_path, fault):
    site, text = tmp_path / "site.toml", EXAMPLE + FLEET + fault
    assert beam_off(pins, site, text) == (2, set())
    assert beam_off(pins, site, text, "--rover", "eats") == (2, set())
    assert beam_off(pins, site, text, "--rover", "east") == (0, {6, 27})


@pytest.mark.parametrize("flags", [(), ("--rover", "east")])
@pytest.mark.parametrize(
    "typo", [(".gpio", ".gpoi"), ("fleet", "flet"), ("[fleet.rover.g", "fleet.rover.g")]
)
def test_a_fault_in_a_rovers_own_pins_is_not_filled_in_from_the_site(pins, tmp_path, typo, flags):
    text = EXAMPLE + FLEET.replace(*typo)
    assert beam_off(pins, tmp_path / "site.toml", text, *flags) == (2, set())


def test_a_mock_site_touches_no_real_pin(pins, tmp_path):
    assert beam_off(pins, tmp_path / "site.toml", EXAMPLE.replace('"pi"', '"mock"')) == (0, set())


def test_one_busy_pin_does_not_spare_the_other(pins, tmp_path, mocker, capsys):
    mocker.patch.object(pins.pin(5), "output_with_state", side_effect=Exception("GPIO busy"))
    assert beam_off(pins, tmp_path / "site.toml", EXAMPLE) == (1, {27})
    assert "cannot lower GPIO 5: GPIO busy" in capsys.readouterr().err


def test_it_needs_no_room_on_the_card(pins, tmp_path, mocker):
    mocker.patch("tempfile.tempdir", str(tmp_path / "gone"))
    assert beam_off(pins, tmp_path / "site.toml", EXAMPLE) == (0, {5, 27})


def test_it_starts_without_the_heavy_libraries():
    code = "import sys, controller.cli.main, controller.cli.beam_off; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pydantic"} & set(loaded)
