import re
import signal

from controller.simulation.harness.real_time import wait_for
from tests.controller.web.viewer import Viewer


def test_run_serves_the_map_and_its_estop_is_seen_over_mqtt(bed):
    viewer = Viewer(re.search(r"the map is at (\S+)", bed.log)[1])
    wait_for(lambda: viewer.ask("/api/state").json.get("state") == "idle")
    wait_for(lambda: viewer.command("estop").json["ok"])
    bed.operator.await_state("estop")
    with viewer.connect():  # an idle viewer does not hold up the end
        assert bed.stop(signal.SIGTERM) == 0
