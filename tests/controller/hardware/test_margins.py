import logging

import pytest

from controller.errors import InputError
from controller.hardware.margins import with_working_margins
from controller.site.loading import load_site
from tests.yard import make_site, write_site

DRIVE = {"track_m": 0.3, "counts_per_m": 4000.0}


def test_defaults_are_announced(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    margins = with_working_margins(make_site(tmp_path, margins=None, drive=DRIVE)).margins
    assert (margins.position_m, margins.aim_deg) == (0.1, 2)
    assert "position_m = 0.1 (the default), aim_deg = 2 (the default)" in caplog.text


def test_a_given_margin_stands_and_a_missing_one_is_filled(tmp_path):
    path = write_site(tmp_path, margins=None, drive=DRIVE)
    path.write_text(path.read_text() + "[margins]\nposition_m = 0.05\n")
    margins = with_working_margins(load_site(path)).margins
    assert (margins.position_m, margins.aim_deg) == (0.05, 2)


def test_margins_finer_than_the_drive_are_raised(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    site = make_site(
        tmp_path,
        margins={"position_m": 0.0, "aim_deg": 0.0},
        drive={"track_m": 0.4, "counts_per_m": 200.0},
    )
    margins = with_working_margins(site).margins
    assert (margins.position_m, margins.aim_deg) == pytest.approx((0.04, 5.7296), abs=1e-4)
    assert "the finest that this drive can keep" in caplog.text


def test_margins_that_leave_no_beam_are_refused(tmp_path):
    site = make_site(tmp_path, margins=None, drive=DRIVE, transmitter={"beam_deg": 3.0})
    with pytest.raises(InputError, match=r"site.toml: \[margins\]"):
        with_working_margins(site)


def test_a_default_margin_can_put_the_base_off_limits(tmp_path):
    zone = {"polygon": [[0.05, -1.0], [1.0, 0.0], [0.05, 1.0]]}
    site = make_site(tmp_path, margins=None, drive=DRIVE, keep_out=[zone])
    with pytest.raises(InputError, match=r"0\.05 m from \[\[keep_out\]\] number 1"):
        with_working_margins(site)
