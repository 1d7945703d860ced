"""Any kind of drive, made as `run` makes it, with its twin on a cable and a virtual clock."""

import math
from collections.abc import Callable
from typing import Self

from controller.drives.kind import DriveContext, drive_traits, driver_of, kind_of
from controller.simulation.twins import Twins
from controller.site.model import Site
from firmware_bridge.devices import STILL, Wheels
from firmware_bridge.errors import LinkLostError, StalePoseError
from firmware_bridge.localization.odometry import Odometry
from firmware_bridge.pose import Pose, wrap_deg
from firmware_bridge.serial_line import SerialLine

TICK_S = 0.05
AHEAD = (0.5, 0.5)
PASSING = (LinkLostError, StalePoseError)  # the faults that the controller waits out
RECOVERY_TRIES = 20


class Stand:
    """`inbound` and `outbound` may change the bytes to and from the twin."""

    def __init__(self, site: Site, seed: int = 0) -> None:
        self.twins = Twins(site, seed)
        self.site, self.twin, self.chassis = self.twins.site, self.twins.drive, self.twins.chassis
        self.traits, self.cable = drive_traits(self.site), self.twins.cable
        self.sent: list[bytes] = []
        self.inbound: Callable[[bytes], bytes] = lambda data: data
        self.outbound: Callable[[bytes], bytes] = lambda data: data
        self.cable.device = self._carry
        self.start_controller()
        self.warm_up()

    @property
    def now_s(self) -> float:
        return self.twins.now_s

    @property
    def pace(self) -> float:
        """The share of the usual speeds that a slow drive is tried at."""
        return min(1.0, self.traits.top_mps / AHEAD[0])

    @property
    def ahead(self) -> Wheels:
        return self.paced(AHEAD)

    def paced(self, speeds_mps: Wheels) -> Wheels:
        return self.pace * speeds_mps[0], self.pace * speeds_mps[1]

    def warm_up(self) -> None:
        """Skip the time after a cold start in which an autopilot refuses to arm."""
        getattr(self.twin, "warm_up", lambda: None)()

    def start_controller(self) -> None:
        line = SerialLine("the drive", "port", kind_of(self.site).baud, 0.0, self.cable.open)
        context = DriveContext(line, self.wait, lambda: None, lambda: self.now_s)
        self.drive, positioning = driver_of(self.site, context)
        self.positioning = positioning or Odometry(Pose(0, 0, 0), self.traits.track_m)

    @property
    def error_m(self) -> float:
        return self.positioning.pose.distance_m(self.chassis.x, self.chassis.y)

    @property
    def error_deg(self) -> float:
        true_deg = math.degrees(self.chassis.heading_rad)
        return abs(wrap_deg(self.positioning.pose.heading_deg - true_deg))

    def connect(self) -> Self:
        self.drive.connect(self.now_s)
        return self

    def wait(self, seconds: float) -> None:
        self.twins.advance(self.now_s + seconds)

    def tick(self, speeds_mps: Wheels | None = None, seconds: float = TICK_S) -> None:
        self.wait(seconds)
        self.travelled_m = self.drive.travelled_m(self.now_s)
        self.positioning.update(self.travelled_m, self.now_s)
        if speeds_mps:
            self.drive.set_speeds(speeds_mps)

    def run(self, seconds: float, speeds_mps: Wheels | None = None) -> None:
        for _ in range(round(seconds / TICK_S)):
            self.tick(speeds_mps)

    def stop(self) -> None:
        self.tick(STILL)
        self.run(1.5)
        assert not self.chassis.moving, "the wheels still turn 1.5 s after a speed of 0"

    def recover(self) -> None:
        """Try once a second, as the controller does."""
        for _ in range(RECOVERY_TRIES):
            self.wait(1.0)
            try:
                self.connect().tick()
                return self.warm_up()
            except PASSING as error:
                last = error
        raise last

    def seconds_to_stop(self) -> float:
        """With nobody talking to the drive."""
        from_s = self.now_s
        while self.chassis.moving and self.now_s < from_s + 60:
            self.wait(0.01)
        return self.now_s - from_s

    def _carry(self, data: bytes, arrived_s: float) -> bytes:
        if data:
            self.sent.append(data)
        return self.outbound(self.twin.receive(self.inbound(data), arrived_s))
