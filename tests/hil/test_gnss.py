"""`beamrover run` with a pose from outside its wheels, which slip."""

import json
import math
import subprocess
from contextlib import ExitStack, closing

import pytest

from controller.simulation.brokers.local import local_broker
from controller.simulation.harness.real_time import BEAMROVER, wait_for
from firmware_bridge.simulated.port import PtyPort
from tests.caster import FRAMES, PASSWORD, Caster
from tests.hil.testbed import ROVER, Testbed

FIELD = {
    "origin": {"lat": -33.5, "lon": -70.25},
    "margins": {"position_m": 0.3, "aim_deg": 8.0},
    "simulation": {"wheel_slip": 0.02},
}


def test_a_mission_on_a_receiver_from_an_unknown_heading(tmp_path):
    link = tmp_path / "gnss"
    with (
        local_broker() as port,
        closing(Testbed(tmp_path, port, 2.0, gnss={"port": link.name}, **FIELD)) as bed,
        closing(PtyPort(lambda *sent: bed.rover.twins.gnss.receive(*sent), streams=True)) as gnss,
    ):
        link.symlink_to(gnss.path)
        bed.rover.place((0.0, 0.0), heading_rad=2.0)
        bed.operator.report("ahead", energy_j=50.0, demand_j=1.0, retain=True)
        bed.start()
        bed.operator.await_home()
        assert bed.world.nodes.energy_j[0] >= 50.97
        assert bed.rover.home_error_m < 0.3
        assert bed.stop() == 0


@pytest.mark.parametrize("kind", ["roboclaw", "ardupilot"])
def test_corrections_reach_the_receiver_and_their_age_is_shown(tmp_path, kind):
    with ExitStack() as stack:
        caster = stack.enter_context(closing(Caster()))
        caster.wants_gga, caster.every_s = True, 0.5
        site = FIELD | {"ntrip": caster.table(tmp_path), "bounds": [[-9.0, -9.0], [19.0, 9.0]]}
        site |= {"gnss": {"port": "gnss"}} if kind == "roboclaw" else {}
        port, drive = stack.enter_context(local_broker()), {"kind": kind, "accel_mps2": 1.0}
        bed = stack.enter_context(closing(Testbed(tmp_path, port, 2.0, drive, **site)))
        twin = bed.rover.twins.gnss or bed.rover.twins.drive
        if kind == "roboclaw":
            gnss = PtyPort(lambda *sent: bed.rover.twins.gnss.receive(*sent), streams=True)
            (tmp_path / "gnss").symlink_to(stack.enter_context(closing(gnss)).path)
        bed.start()
        wait_for(
            lambda: (
                len(twin.rtcm.frames) >= 3
                and bed.operator.last("status")["corrections_age_s"] is not None
            )
        )
        assert list(twin.rtcm.frames)[:3] == FRAMES
        assert b",412.3,M" in caster.heard
        words = [
            BEAMROVER,
            "doctor",
            bed.path,
            "--json",
            "--state-dir",
            bed.state_dir,
            "--wait",
            "0.1",
        ]
        findings = json.loads(subprocess.run(words, capture_output=True).stdout)["findings"]
        assert [it["verdict"] for it in findings if it["check"] == "corrections"] == ["ok"]
        assert len(caster.requests) == 1
        assert bed.stop() == 0
        kept = [path.read_bytes() for path in bed.state_dir.rglob("*") if path.is_file()]
        assert PASSWORD.encode() not in b"".join([*kept, bed.log.encode()])


def test_a_pose_over_mqtt_tells_the_rover_where_it_is(tmp_path):
    with (
        local_broker() as port,
        closing(Testbed(tmp_path, port, 2.0, gnss={"mqtt_poses": True}, **FIELD)) as bed,
    ):
        bed.start()
        operator = bed.operator
        wait_for(lambda: "no pose has come over MQTT" in operator.last("status")["reason"])
        operator.publish(f"{ROVER}/pose", {"x": 0.1, "y": -0.1, "heading_deg": 40})
        operator.await_state("idle")
        pose = operator.last("status")["pose"]
        assert math.dist((pose["x"], pose["y"], pose["heading_deg"]), (0.1, -0.1, 40)) < 0.02
