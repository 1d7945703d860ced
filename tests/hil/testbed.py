"""The real-process harness, on the yard."""

from functools import partial

from controller.simulation.harness import operator
from controller.simulation.harness.real_time import RealTimeHarness
from tests.yard import write_site

ROVER = "beamrover/yard/rovers/rover1"
NODES = {"ahead": (0.8, 0.0), "behind": (-0.9, 0.3), "far": (12.0, 0.0)}
TRACK_M, COUNTS_PER_M = 0.3, 20_000.0
ESTOP_PIN = 22
# SIGUSR1 hangs the loop, and no other thread, until a line comes.
HANGING = """
import signal, sys
from controller.cli.main import main
signal.signal(signal.SIGUSR1, lambda *_: (print(flush=True), sys.stdin.readline()))
sys.exit(main())
"""


Operator = partial(operator.Operator, site="yard", rover="rover1")


def write_bed(folder, broker_port, range_m=0.7, drive=None, nodes=NODES, **changes):
    """At the usual range, no node can be charged from the base."""
    return write_site(
        folder,
        nodes=nodes,
        node_defaults={"drain_w": 0.0},
        transmitter={"range_m": range_m},
        mqtt={"host": "127.0.0.1", "port": broker_port, **changes.pop("mqtt", {})},
        policy={"settle_s": 0.3},
        drive={
            "port": str(folder / "port"),
            "track_m": TRACK_M,
            "counts_per_m": COUNTS_PER_M,
            "accel_mps2": 3.0,
            "turn_deg_per_s": 300.0,
            **(drive or {}),
        },
        gpio={
            "backend": "mock",
            "mock_trace": "pins.jsonl",
            "mock_inputs": "inputs.fifo",
            "estop_pin": ESTOP_PIN,
            "servo_deg_per_s": 600.0,
            "servo_settle_s": 0.1,
            **changes.pop("gpio", {}),
        },
        **changes,
    )


class Testbed(RealTimeHarness):
    __test__ = False

    def __init__(self, folder, broker_port, *more, **changes):
        super().__init__(write_bed(folder, broker_port, *more, **changes), broker_port)

    def close(self):
        super().close()
        if self.process:
            print(self.log)
