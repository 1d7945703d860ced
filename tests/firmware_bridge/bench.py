"""The real drivers, wired to their twins with no port between, on a virtual clock."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

from controller.hardware.build import open_rig
from controller.hardware.margins import follower_limits
from controller.runtime.executor import Executor
from controller.simulation.twins import Twins
from firmware_bridge.pins import mock_pins
from tests.yard import make_site

ENABLE, SERVO, KEEPALIVE = 17, 18, 27
TICK_S = 0.05


class Bench:
    """`tables` are those of the site file."""

    stack = ExitStack()  # shared, as gpiozero's pins are: one bench is open at a time

    def __init__(self, track_m=0.3, counts_per_m=4000.0, travel_deg=180.0, encoders=0, **tables):
        tables["gpio"] = {"servo_travel_deg": float(travel_deg)} | tables.get("gpio", {})
        geometry = {"track_m": float(track_m), "counts_per_m": float(counts_per_m)}
        tables["drive"] = geometry | tables.get("drive", {})
        usual = {"margins": {"position_m": 0.1, "aim_deg": 2.0}, "rover": {"speed_mps": 1.0}}
        with tempfile.TemporaryDirectory() as folder:
            self.site = make_site(Path(folder), **usual | tables)
        self.track_m, self.counts_per_m = track_m, counts_per_m
        self.twins = twins = Twins(self.site)
        self.chassis, self.twin, self.transmitter = twins.chassis, twins.drive, twins.transmitter
        self.twin.set_encoders(encoders, encoders)
        self.cable, self.rings, self.levels, self.changes = twins.cable, 0, {}, []
        self.cable.device = lambda *sent: self.twin.receive(*sent)  # tests patch that
        self.start()
        self.run(0.5)

    def start(self, checkpoint=None):
        self.stack.close()
        self.pins = mock_pins(self._set_pin)
        hardware = self.twins.hardware(self.pins, lambda: self.now_s)
        opening = open_rig(self.site, hardware, self.now_s, self._ring, checkpoint)
        self.rig = self.stack.enter_context(opening)
        self.drive = self.rig._drive

    def executor(self):
        return Executor(self.rig, follower_limits(self.site))

    def kill(self):
        """The drive hears no more from this rig."""
        self.cable.silent = True
        self.stack.close()
        self.cable.silent = False

    @property
    def now_s(self):
        return self.twins.now_s

    @property
    def beam_on(self):
        return self.transmitter.is_on

    @property
    def error_m(self):
        return self.rig.pose.distance_m(self.chassis.x, self.chassis.y)

    def wait(self, seconds):
        self.twins.advance(self.now_s + seconds)

    def tick(self, seconds=TICK_S):
        self.wait(seconds)
        self.rig.sense(self.now_s)

    def run(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.tick()

    def _set_pin(self, pin, level):
        self.levels[pin] = level
        self.changes.append((pin, level))
        self.twins.set_pin(pin, level)

    def _ring(self):
        self.rings += 1
