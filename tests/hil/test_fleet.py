"""Three real `beamrover run` processes and a real dispatcher, on Mosquitto, in one world."""

import json
import signal
import subprocess
from contextlib import ExitStack, closing, contextmanager

import pytest

from controller.runtime.pdeathsig import with_pdeathsig
from controller.simulation.harness.operator import PATIENCE_S
from controller.simulation.harness.real_time import BEAMROVER, RealTimeHarness, wait_for
from tests.hil.brokers import mosquitto
from tests.hil.testbed import write_bed

SEPARATION_M, LEASE_S = 1.0, 5.0
BASES = {"west": -1.5, "middle": 0.0, "east": 1.5}
# The last is far enough for its rover to die well short of it, and leave room for another.
NODES = {"a": (-1.5, 1.5), "b": (0.0, -1.5), "c": (1.5, 6.0)}
DEMAND_J = 1.0


class Fleet:
    def __init__(self, folder, port, stack):
        entries = [
            {
                "name": name,
                "base": {"x": x, "y": 0.0},
                "drive": {"port": str(folder / f"{name}.port")},
                "gpio": {"mock_trace": f"{name}.jsonl", "mock_inputs": f"{name}.fifo"},
            }
            for name, x in BASES.items()
        ]
        fleet = {"separation_m": SEPARATION_M, "lease_s": LEASE_S, "rover": entries}
        self.path = write_bed(folder, port, nodes=NODES, fleet=fleet)
        self.beds, self.first = {}, None
        for name in BASES:
            bed = stack.enter_context(closing(RealTimeHarness(self.path, port, name, self.first)))
            self.beds[name], self.first = bed, self.first or bed
            bed.start(await_online=False)
        self.dispatcher = stack.enter_context(self.dispatch("dispatcher"))

    @contextmanager
    def dispatch(self, name):
        folder = self.path.parent
        command = [BEAMROVER, "dispatch", self.path, "--headless", "--state-dir", folder / name]
        with (folder / f"{name}.log").open("w") as log:
            process = subprocess.Popen(with_pdeathsig([*map(str, command)]), stderr=log)
        with process:
            try:
                yield process
            finally:
                process.kill()

    def share(self, name):
        return (self.beds[name].operator.last("holdings") or {}).get("nodes", [])

    def await_shares(self):
        wait_for(lambda: sorted(it for name in BASES for it in self.share(name)) == [*NODES])

    def ask(self, *node_ids):
        for node_id in node_ids:
            self.first.operator.report(node_id, energy_j=50.0, demand_j=DEMAND_J)

    def is_served(self, node_id):
        return self.first.world.nodes.energy_j[[*NODES].index(node_id)] >= 50 + 0.97 * DEMAND_J

    def await_the_end(self, node_ids, names):
        for node_id in node_ids:
            wait_for(lambda node_id=node_id: self.is_served(node_id))
        for bed in map(self.beds.get, names):
            wait_for(lambda bed=bed: bed.operator.state == "idle" and bed.rover.at_base)

    @property
    def logs(self):
        return {it.stem: it.read_text() for it in self.path.parent.glob("*.log")}


@pytest.fixture
def fleet(tmp_path):
    with mosquitto() as broker, ExitStack() as stack:
        fleet = Fleet(tmp_path, broker.port, stack)
        stack.callback(lambda: print(json.dumps(fleet.logs, indent=1).replace("\\n", "\n")))
        fleet.await_shares()
        yield fleet
        for bed in fleet.beds.values():
            assert (bed.rover.breach, bed.rover.beam_while_moving_s) == (None, 0)
        assert SEPARATION_M <= fleet.first.world.spacing.closest_m <= 1.5
        assert not any("Traceback" in log for log in fleet.logs.values())


def test_a_mission_goes_on_while_a_second_dispatcher_is_refused(fleet):
    with fleet.dispatch("second") as second:
        fleet.ask(*NODES)
        assert second.wait(PATIENCE_S) == 1
    assert "another dispatcher" in fleet.logs["second"]
    fleet.await_the_end(NODES, BASES)
    assert sum(bed.rover.stops > 0 for bed in fleet.beds.values()) > 1
    fleet.dispatcher.terminate()
    assert fleet.dispatcher.wait(PATIENCE_S) == 0


def test_the_others_take_the_nodes_of_a_rover_that_is_killed_in_mid_leg(fleet):
    fleet.ask(*NODES)
    name = wait_for(lambda: next((it for it in BASES if "c" in fleet.share(it)), None))
    victim, others = fleet.beds[name], BASES.keys() - {name}
    wait_for(lambda: victim.rover.xy[1] > 0.3 and victim.rover.chassis.moving)
    victim.stop(signal.SIGKILL)
    wait_for(lambda: any("c" in fleet.share(it) for it in others))
    assert victim.now_s - victim.packet_s > 0.8 * LEASE_S  # for which it might have counted on it
    fleet.await_the_end(NODES, others)
    assert not victim.rover.at_base
    assert f"rover_lost: {name}" in fleet.logs["dispatcher"]
