import time

import pytest

from firmware_bridge.simulated.chassis import Chassis
from firmware_bridge.simulated.lidar import SimulatedLidar

MAST = [[170.0, 190.0]]
HIDDEN = [[167.0, 193.0]]  # as the doctor advises, since a ray's angle is rounded


@pytest.fixture
def examine(clinic):
    def examine(cover=None, **settings):
        clinic.plug_in(lidar={"port": "lidar", **settings}, rover={"clearance_m": 0.05})
        twin, zero_s = SimulatedLidar(Chassis(0, 0, 0.3), masts_deg=MAST), time.monotonic()
        twin.cover = cover
        clinic.attach("lidar", lambda data, now_s: twin.receive(data, now_s - zero_s))
        return clinic.examine()

    return examine


def test_the_rovers_own_mast_is_named_as_a_sector_to_hide(examine):
    said = examine().said("lidar", "warning")
    assert "add [[16" in said
    assert ", 19" in said


def test_an_open_field_is_not_taken_for_proof(examine):
    clinic = examine(hidden_deg=HIDDEN)
    assert "lidar" not in clinic.checks("failure")
    assert "sees nothing" in clinic.said("lidar", "warning")
    assert "own width" not in clinic.said("lidar", "warning")


def test_a_covered_lidar_fails(examine):
    assert "is covered" in examine("pale", hidden_deg=HIDDEN).said("lidar", "failure")


def test_another_device_on_its_port_fails(clinic, mocker):
    mocker.patch("controller.doctor.lidar.LISTEN_S", 0.3)
    clinic.plug_in(lidar={"port": "lidar"})
    clinic.attach("lidar", lambda *_: b"$GPGGA,,,,,,0,,,,,,,,*66\r\n")
    assert "leads to an LD19" in clinic.examine().said("lidar", "failure")


def test_the_drives_port_is_not_opened_as_the_lidars(clinic):
    clinic.plug_in(lidar={"port": "port"})
    assert "the same device" in clinic.examine().said("lidar", "failure")


def test_run_needs_its_port(clinic):
    clinic.write(lidar={})
    assert "[lidar] port" in clinic.examine().said("site", "failure")
