import pytest

from controller.cli.main import main
from controller.doctor.site import check_margins, check_settings
from controller.hardware.slopes import ground_cautions
from controller.site.loading import load_site
from tests.bank import write_bank
from tests.yard import write_site

DRIVE = {"port": "no-such-port", "track_m": 0.3, "counts_per_m": 4000.0}
WEST = [[-2, -3], [4, -3], [4, 3], [-2, 3]]


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        ({}, True),
        ({"rise": 0.36}, False),
        ({"rover": {"max_slope_deg": 30}}, False),
        ({"keep_in": [{"polygon": WEST}]}, False),
        ({"keep_out": [{"polygon": [[4, -9], [4.5, -9], [4.5, 9], [4, 9]]}]}, False),
        ({"lane": [{"line": [[0, 0], [9, 0]]}]}, True),
        ({"lane": [{"line": [[0, 0], [4.8, 0]]}]}, False),
        ({"lane": [{"line": [[0, 0], [4.8, 0]]}], "rover": {"width_m": 0.6}}, True),
    ],
)
def test_only_steep_ground_that_the_rover_may_drive_on_is_warned_of(tmp_path, changes, warns):
    found = list(ground_cautions(load_site(write_bank(tmp_path, **changes))))
    assert ["26.6 degrees" in it.text for it in found] == [True] * warns


def test_the_doctor_warns_of_it_and_loading_does_not(tmp_path, caplog):
    site = load_site(write_bank(tmp_path, drive=DRIVE, gpio={"backend": "mock"}))
    assert "max_slope_deg" not in caplog.text
    (found,) = (it for it in check_settings(site) if "26.6 degrees" in it.text)
    assert (found.verdict, "max_slope_deg" in found.mend) == ("warning", True)


def test_run_warns_of_it_before_it_opens_anything(tmp_path, caplog):
    path = write_bank(tmp_path)
    assert main(["run", str(path), "--headless", "--state-dir", str(path / "no-folder")]) != 0
    assert caplog.text.count("26.6 degrees") == 1


@pytest.mark.parametrize("slip", [0.0, 0.03])
def test_the_doctor_warns_of_wheels_that_slip(tmp_path, slip):
    site = load_site(write_site(tmp_path, drive=DRIVE | {"wheel_slip": slip}))
    assert ("odometry keeps within" in str(list(check_margins(site, site)))) == bool(slip)
