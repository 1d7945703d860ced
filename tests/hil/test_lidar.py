"""`beamrover run` with a lidar on a pseudo-terminal, and a bumper."""

from contextlib import closing

from controller.simulation.brokers.local import local_broker
from controller.simulation.harness.real_time import wait_for
from tests.hil.testbed import Testbed


def test_it_waits_for_its_lidar_and_the_beam_goes_off_for_a_thing(tmp_path):
    with (
        local_broker() as port,
        closing(Testbed(tmp_path, port, 2.0, lidar={"port": "lidar"})) as bed,
    ):
        bed.unplug_lidar()
        bed.operator.report("ahead", percent=1, retain=True)
        bed.start()
        wait_for(lambda: "lidar" in bed.operator.faults)
        bed.plug_in_lidar()
        wait_for(lambda: bed.rover.beam_on)
        bed.world.obstacles.place((1.5, 0.0), 0.3)
        wait_for(lambda: "in the beam" in bed.log)
        assert not bed.enabled
        assert bed.stop() == 0


def test_the_bumper_halts_it(tmp_path):
    with local_broker() as port, closing(Testbed(tmp_path, port, gpio={"bumper_pin": 24})) as bed:
        bed.world.obstacles.place((1.0, 0.0), 0.3)
        bed.operator.report("far", percent=1, retain=True)
        bed.start()
        wait_for(lambda: bed.rover.collisions and not bed.left_running)
        assert "stall" not in bed.log
