"""The header's chip is found on each Pi and kernel, through gpiozero's real lgpio backend."""

import os

import pytest

from controller.cli.main import main
from controller.doctor.pins import check_pins
from controller.hardware.beam_note import note_beam_pins
from controller.hardware.build import open_pins
from controller.site.settings.hardware import GpioSettings
from firmware_bridge.errors import DeviceError
from firmware_bridge.pins import pi_pins
from tests.firmware_bridge.chips import KERNELS, PI_5, Chips
from tests.yard import make_site

UNKNOWN = {0: "expander", 7: "pinctrl-next"}


@pytest.fixture
def board(mocker, monkeypatch, tmp_path):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))

    def make(labels=KERNELS["pi 5, 6.12.96"][1], revision=PI_5):
        return Chips(mocker, tmp_path / "dev", revision, labels)

    return make


def beam_off(folder, gpio=""):
    (site := folder / "site.toml").write_text(f'[gpio]\nbackend = "pi"\n{gpio}')
    return main(["beam-off", str(site)])


@pytest.mark.parametrize("kernel", KERNELS)
def test_only_the_headers_chip_is_driven(board, tmp_path, kernel):
    revision, labels, header = KERNELS[kernel]
    chips = board(labels, revision)
    assert beam_off(tmp_path) == 0
    assert chips.outputs == {(header, 17): 0, (header, 27): 0}


def test_a_link_is_passed_over_unless_it_is_named(board):
    (board().dev / "gpiochip4").symlink_to("gpiochip15")
    assert (pi_pins().factory.chip, pi_pins(4).factory.chip) == (15, 4)


@pytest.mark.parametrize("chip", ["7", '"7"', '"gpiochip7"', '"/dev/gpiochip7"', '"pinctrl-next"'])
def test_the_setting_overrides_the_label(board, tmp_path, chip):
    chips = board({**UNKNOWN, 3: "pinctrl-rp1"})
    assert beam_off(tmp_path, f"chip = {chip}") == 0
    assert set(chips.outputs) == {(7, 17), (7, 27)}


@pytest.mark.parametrize("chip", [-1, True, 1.5, " ", [0]])
def test_a_senseless_setting_is_refused(chip):
    with pytest.raises(ValueError, match="chip must be a label"):
        GpioSettings(chip=chip)


def test_the_noted_chip_counts_whatever_the_site_says_now(board, tmp_path):
    chips = board(UNKNOWN)
    note_beam_pins("pi", 5, 6, 0)
    assert beam_off(tmp_path, "chip = 7") == 0
    assert set(chips.outputs) == {(0, 5), (0, 6)}


@pytest.mark.parametrize(("labels", "chip"), [({15: "pinctrl-rp1"}, 15), (UNKNOWN, 7)])
def test_a_note_without_a_chip_goes_by_the_label_and_then_by_the_site(
    board, tmp_path, labels, chip
):
    chips = board(labels)
    (tmp_path / "beam-pins.json").write_text('["pi", 5, 6]')
    assert beam_off(tmp_path, "chip = 7") == 0
    assert set(chips.outputs) == {(chip, 5), (chip, 6)}


@pytest.mark.parametrize(
    ("labels", "chip", "words"),
    [
        ({}, None, "there is no GPIO chip"),
        (UNKNOWN, None, "among gpiochip0 (expander), gpiochip7 (pinctrl-next): name the"),
        (UNKNOWN, 4, "chip is 4, which is not among gpiochip0 (expander), gpiochip7"),
        (UNKNOWN, "rp1", "chip is rp1, which is not among"),
    ],
)
def test_a_missing_chip_is_not_blamed_on_the_group(board, labels, chip, words):
    board(labels)
    with pytest.raises(DeviceError) as raised:
        pi_pins(chip)
    assert words in str(raised.value)
    assert "group" not in str(raised.value)


def test_the_group_is_advised_only_when_the_header_is_barred(board, mocker):
    def refuse_chips(path, *rest, real=os.open):
        if "gpiochip" in str(path):
            raise PermissionError(13, "Permission denied")
        return real(path, *rest)

    chips = board()
    mocker.patch("os.open", refuse_chips)
    chips.barred = {11, 12}
    assert pi_pins().factory.chip == 15
    chips.barred = {15}
    for chip in (None, 15):
        with pytest.raises(DeviceError, match=r"gpiochip15 \(Permission denied\): join the gpio"):
            pi_pins(chip)


def test_a_gpiozero_that_ignores_the_chip_drives_nothing(board, mocker):
    board()
    mocker.patch("gpiozero.pins.lgpio.LGPIOFactory").return_value.chip = 4
    with pytest.raises(DeviceError, match=r"opens gpiochip4 in place of gpiochip15.*post3"):
        pi_pins()


@pytest.mark.parametrize(
    ("chip", "verdict", "words"),
    [
        (None, "ok", "the header is on gpiochip15 (pinctrl-rp1)"),
        (15, "warning", "by its number"),
        (11, "warning", "not known as a Pi's header"),
        (4, "failure", "chip is 4, which is not among"),
    ],
)
def test_the_doctor_names_the_chip(board, chip, verdict, words):
    chips = board()
    first, *_ = check_pins(GpioSettings(backend="pi", chip=chip))
    assert (first.verdict, words in first.text, chips.outputs) == (verdict, True, {})


@pytest.mark.parametrize(("gpio", "number"), [({}, 15), ({"chip": 12}, 12)])
def test_run_and_calibrate_open_the_same_chip(board, tmp_path, gpio, number):
    board()
    assert open_pins(make_site(tmp_path, gpio={"backend": "pi", **gpio})).factory.chip == number
