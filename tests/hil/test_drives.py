"""The real `beamrover run` on each kind of drive, whose twin is on a pseudo-terminal."""

import math
import signal
from contextlib import closing, contextmanager

import pytest

from controller.drives import KINDS
from controller.simulation.brokers.local import local_broker
from controller.simulation.harness.real_time import wait_for
from firmware_bridge.simulated.autopilot import GUIDED, MANUAL
from tests.hil.testbed import Testbed

SITE = {
    "table": "id,x,y\nfar,12,0\nbehind,-1.5,1\n",
    "origin": {"lat": -33.9, "lon": 151.2},
    "bounds": [[-9.0, -9.0], [19.0, 9.0]],
    "margins": {"position_m": 0.2, "aim_deg": 7.0},
}
DRIVES = {"waveshare": {"model": "ugv-rover", "track_m": 0.172}, "ardupilot": {"track_m": 0.5}}


@contextmanager
def bed_for(folder, kind):
    drive = {"kind": kind, "accel_mps2": 1.0, "turn_deg_per_s": 120.0, **DRIVES.get(kind, {})}
    with local_broker() as port, closing(Testbed(folder, port, 1.0, drive, **SITE)) as bed:
        getattr(bed.rover.twins.drive, "warm_up", lambda: None)()
        yield bed
        assert "Traceback" not in bed.log


@pytest.mark.parametrize("kind", KINDS)
def test_a_mission(tmp_path, kind):
    with bed_for(tmp_path, kind) as bed:
        bed.start()
        bed.operator.report("behind", energy_j=50.0, demand_j=1.0)
        bed.operator.await_home()
        world = bed.world
        rover = bed.rover
        assert world.nodes.energy_j[1] >= 50.9
        assert rover.trail.distance_m > 1.5
        assert rover.home_error_m < 0.2
        assert rover.beam_while_moving_s == 0
        assert ("this drive does not" in bed.log) == (kind == "ardupilot")
        assert bed.stop() == 0


def test_a_takeover_ends_the_beam_until_resume_and_a_kill_stops_it_in_its_distance(tmp_path):
    with bed_for(tmp_path, "ardupilot") as bed:
        operator, autopilot = bed.operator, bed.rover.twins.drive.autopilot
        bed.start()
        operator.report("behind", energy_j=50.0, demand_j=40.0)
        wait_for(lambda: bed.rover.beam_on)
        autopilot.set_mode(MANUAL)
        wait_for(lambda: operator.state == "paused" and not bed.rover.beam_on)
        assert "put in Manual" in operator.events("paused")[0]
        operator.report("behind", energy_j=99.0)
        operator.report("far", energy_j=50.0, demand_j=1.0)
        assert autopilot.mode == MANUAL

        assert operator.command("resume")["ok"]
        chassis = bed.rover.chassis
        wait_for(lambda: min(wheel.speed_mps for wheel in chassis.wheels) > 0.95)
        assert autopilot.mode == GUIDED
        bed.stop(signal.SIGKILL)
        killed_at = chassis.x, chassis.y
        wait_for(lambda: not bed.rover.chassis.moving)
        assert 0.5 < math.dist((chassis.x, chassis.y), killed_at) < 4.2
        assert "4.2 m" in bed.log


def test_an_unsafe_autopilot_is_never_armed(tmp_path):
    with bed_for(tmp_path, "ardupilot") as bed:
        autopilot = bed.rover.twins.drive.autopilot
        autopilot.parameters["FS_GCS_ENABLE"] = 0
        bed.start(await_online=False)
        wait_for(lambda: "set FS_GCS_ENABLE to 1" in bed.log)
        assert not autopilot.armed
