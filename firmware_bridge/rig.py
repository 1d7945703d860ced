"""The devices as one, and the one place that keeps the beam off while it may not be on."""

import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from firmware_bridge.devices import (
    STILL,
    BatterySensor,
    Drive,
    NeedsPolling,
    SharedControl,
    TakesCorrections,
    Transmitter,
    Turret,
    Wheels,
)
from firmware_bridge.errors import DeviceError, StalePoseError, StallError
from firmware_bridge.inputs import Inputs, Switches
from firmware_bridge.localization.gate import Tolerances
from firmware_bridge.localization.monitor import LocalizationMonitor
from firmware_bridge.lookout import LidarParts, Lookout
from firmware_bridge.motion import Motion
from firmware_bridge.pose import Pose, Uncertainty
from firmware_bridge.scan import Scan

log = logging.getLogger(__name__)

BATTERY_EVERY_S = 1.0

HANG_S = 0.5  # between two ticks

# Whether a beam from this place, along this heading, may touch what it must not.
BeamBar = Callable[[Pose, Uncertainty], bool]


class Surroundings(NamedTuple):
    """What the rig knows of the site's ground, which may be edited while it runs."""

    tolerances: Tolerances
    hazards: bool
    beam_bar: BeamBar | None


class Rig:
    def __init__(
        self,
        drive: Drive,
        localization: LocalizationMonitor,
        turret: Turret,
        transmitter: Transmitter,
        switches: Switches,
        *,
        watch_battery: bool = False,
        beam_bar: BeamBar | None = None,
        lidar: LidarParts | None = None,
    ) -> None:
        self._drive, self._localization, self._turret = drive, localization, turret
        self._transmitter, self._switches = transmitter, switches
        self._motion, self._voltmeter = Motion(drive, localization), Voltmeter(drive, watch_battery)
        self._now_s, self._beam_bar = -math.inf, beam_bar
        self._lookout, self.lidar = Lookout(lidar), lidar
        self._sensed = self._shut_down = self._bumped = self._by_hand = False
        self.aim_deg: float | None = None  # where the turret was last sent
        self._positioning = localization.positioning
        self._fed = drive if isinstance(drive, TakesCorrections) else self._positioning
        self._shared = drive if isinstance(drive, SharedControl) else None
        polled_s = drive.longest_tick_s if isinstance(drive, NeedsPolling) else math.inf
        self._longest_tick_s = min(polled_s, self._positioning.longest_tick_s)
        self.gate, self.observe = localization.gate, localization.observe
        self.nearest_aim_deg = turret.nearest_deg
        self.checkpoint: Callable[[], dict[str, Any]] = localization.checkpoint
        self.home, self.on_odometry = localization.setup.home, localization.on_odometry
        self.give_up_odometry = localization.give_up_odometry
        self.locate: Callable[[Pose], None] = localization.locate
        self.shift = localization.shift

    @property
    def longest_tick_s(self) -> float:
        watch_s = self._lookout.longest_tick_s(self.transmitting)
        return min(self._longest_tick_s, watch_s)

    @property
    def pose(self) -> Pose:
        return self._positioning.pose

    @property
    def uncertainty(self) -> Uncertainty:
        return self._localization.uncertainty

    @property
    def pose_doubt(self) -> str | None:
        """Why the pose cannot be trusted. Only `locate` clears it."""
        return self._localization.doubt

    @property
    def checkpoint_due(self) -> bool:
        return self._localization.checkpoint_due(self._motion.speeds_mps)

    @property
    def battery_v(self) -> float | None:
        return self._voltmeter.battery_v

    @property
    def corrections_age_s(self) -> float | None:
        """Of the RTK corrections that the receiver or the autopilot is fed."""
        return self._fed.corrections_age_s

    @property
    def speeds_mps(self) -> Wheels:
        """As the wheels were last told."""
        return self._motion.speeds_mps

    @property
    def travelled_m(self) -> Wheels | None:
        """None unless this tick has read the drive."""
        return self._motion.travelled_m if self._sensed else None

    @property
    def transmitting(self) -> bool:
        return self._transmitter.is_on

    @property
    def held(self) -> bool:
        """It refuses to transmit, drive or aim."""
        doubted = self._localization.doubt is not None and not self._by_hand
        return self._switches.holding or doubted or self._lookout.blind

    @property
    def scan(self) -> Scan | None:
        """The lidar's last whole turn. None unless it is fresh, which it seldom is when parked."""
        sight = self._lookout.sight
        return sight.view.scan if sight and sight.view else None

    @property
    def lidar_trouble(self) -> str | None:
        return self._lookout.sight.trouble if self._lookout.sight else None

    @property
    def obstructed(self) -> bool:
        """The stop zone cuts the motion that was last asked for."""
        return self._lookout.obstructed

    @property
    def slowed(self) -> bool:
        """The wheels were told less than was last asked for, because of a zone or the bumper."""
        return self._lookout.slowed

    @property
    def bumped(self) -> bool:
        return self._bumped or self._switches.bumping

    @property
    def beam_obstructed(self) -> bool:
        """Something presses the bumper, or is in the beam's sector, or has only just left it."""
        seen = self._lookout.sees_something_in_the_beam(self.aim_deg, self.at_rest, self._now_s)
        return seen or self.bumped

    def speed_limit_mps(self, forward: bool = True) -> float:
        """What the lidar's zones allow. `drive` keeps to it, whatever it is asked."""
        return self._lookout.zones_mps(forward, self._now_s)

    @property
    def beam_is_barred(self) -> bool:
        """By the pose and the turret as they now are, whatever the plan has said of them."""
        if not self._beam_bar:
            return False
        pose, unsure = self.pose, self.uncertainty
        if self.aim_deg is None:  # the turret may point any way
            return self._beam_bar(pose, Uncertainty(unsure.position_m, math.inf))
        return self._beam_bar(Pose(pose.x, pose.y, pose.heading_deg + self.aim_deg), unsure)

    @property
    def at_rest(self) -> bool:
        """By the last reading, neither the wheels nor the turret move, or have been told to."""
        now_s = self._now_s
        return self._sensed and self._motion.is_still(now_s) and not self._turret.unsettled_s(now_s)

    def connect(self, now_s: float) -> None:
        """Open, or reopen, the link. It is safe to repeat, whether or not it fails."""
        self._refuse_if_shut_down()
        self._transmitter.switch_off()
        self._sensed = False
        self._motion.connect(now_s)

    def inputs(self) -> Inputs:
        """A press that is already over is in one answer."""
        inputs = self._switches.read()
        if inputs.estop or inputs.inhibit:
            self._hold()
        self._bumped = inputs.bumper
        self._heed_the_bumper()
        return inputs

    def sense(self, now_s: float) -> None:
        """Read the wheels. Call it first in every tick: the other methods go by its time."""
        gap_s, self._now_s, self._sensed = now_s - self._now_s, now_s, False
        self._require_no_hang(gap_s)
        if self.held:
            self._hold()
        self._heed_the_bumper()
        was_on = self.transmitting
        try:
            self._motion.send_owed_halt()
            self._voltmeter.read_if_due(now_s)
            self._motion.read(now_s)
            self._sensed = True
        finally:
            if was_on and not self.transmitting:  # a reply was late, and an e-stop may be waiting
                self._motion.unsettle(now_s)
            if self.transmitting and not self.at_rest:  # pushed, rolling, or unknown
                self._transmitter.switch_off()
        if sight := self._lookout.sight:
            sight.update(now_s, self._motion.travelled_m, self.pose, self.uncertainty)
            if self._lookout.blind:
                self._hold()
        if stall := self._motion.stall(now_s):
            self.stop()
            raise StallError(stall)
        if self._by_hand:
            self.gate.check()
        else:
            self._insist(self.gate.check)

    def drive(self, speeds_mps: Wheels, by_hand: bool = False) -> None:
        """A person who drives `by_hand` sees the way, so a poor pose does not stop the wheels."""
        self._by_hand = by_hand
        speeds_mps = self._lookout.allow(speeds_mps, self.bumped, self._now_s)
        if speeds_mps == self._motion.speeds_mps == STILL:
            return
        self._refuse_if_shut_down()
        self._transmitter.switch_off()
        if self.held or (by_hand and not self._sensed):
            self._hold()
            return
        if speeds_mps != STILL and not by_hand:
            self._insist(self.gate.require_leave_to_drive)
        self._motion.set_speeds(speeds_mps, self._now_s)

    def aim(self, angle_deg: float) -> float:
        """Returns how long the turret will take."""
        self._refuse_if_shut_down()
        self._transmitter.switch_off()
        if not self.held:
            self.aim_deg = None  # unknown, should the turret fail
            self._turret.aim(angle_deg, self._now_s)
            self.aim_deg = angle_deg
        return self._turret.unsettled_s(self._now_s)

    def beam(self, wanted: bool) -> bool:
        """Switch the beam, if that is safe. Returns whether it is on: to stay so, ask again."""
        self._by_hand &= not wanted
        ready = wanted and self.at_rest and self.gate.can_aim and not (self._shut_down or self.held)
        if ready:
            self._require_no_hang(0.0)
            self._insist(self.gate.require_position)
        if ready and not (self.beam_is_barred or self.beam_obstructed):
            self._transmitter.keep_on(self._now_s)
        else:
            self._transmitter.switch_off()
        return self.transmitting

    def take_up(self, surroundings: Surroundings) -> None:
        self._beam_bar = surroundings.beam_bar
        self._localization.take_up(surroundings.tolerances, surroundings.hazards)

    def take_back(self) -> None:
        if self._shared:
            self._shared.take_back()

    def overrule(self) -> None:
        if self._shared:
            self._shared.overrule()

    def stop(self) -> None:
        """Beam off, then motors. It never raises, and is safe to repeat."""
        self._lookout.slowed = self._lookout.obstructed = False
        self._by_hand = False
        if not self._shut_down:
            _guarded("switch the beam off", self._transmitter.switch_off)
            _guarded("halt the motors", lambda: self._motion.halt(self._now_s))

    def shut_down(self) -> None:
        """Stop for good, and let go of the devices."""
        if not self._shut_down:
            self.stop()
            self._shut_down = True
            for device in (self._transmitter, self._turret, self._drive, self._switches):
                _guarded("close a device", device.close)

    def _require_no_hang(self, gap_s: float) -> None:
        """What has stopped by itself must not start again unannounced."""
        if self._transmitter.has_lapsed(self._now_s):
            stopped = "the keep-alive ran out"
        elif gap_s > HANG_S and self._motion.speeds_mps != STILL:
            stopped = "the wheels were left to the drive's watchdog"
        else:
            return
        self._sensed = False
        self._hold()
        raise StalePoseError(f"the control loop was held up, and {stopped}")

    def _insist(self, on_a_good_pose: Callable[[], None]) -> None:
        try:
            on_a_good_pose()
        except StalePoseError:
            self._hold()
            raise

    def _heed_the_bumper(self) -> None:
        if self.bumped:
            self._transmitter.switch_off()
            if sum(self._motion.speeds_mps) > 0:
                self.stop()
                self._lookout.slowed = True

    def _hold(self) -> None:
        self._transmitter.switch_off()
        if self._motion.speeds_mps != STILL:
            self.stop()

    def _refuse_if_shut_down(self) -> None:
        if self._shut_down:
            raise DeviceError("the rig is shut down")


class Voltmeter:
    def __init__(self, drive: Drive, wanted: bool) -> None:
        self._sensor = drive if wanted and isinstance(drive, BatterySensor) else None
        self._due_s = -math.inf
        self.battery_v: float | None = None

    def read_if_due(self, now_s: float) -> None:
        if self._sensor and now_s >= self._due_s:
            self.battery_v = None  # if the reading fails, the last one is no news
            self.battery_v = self._sensor.read_battery_v()
            self._due_s = now_s + BATTERY_EVERY_S


def _guarded(job: str, step: Callable[[], None]) -> None:
    try:
        step()
    except Exception as error:  # whatever it was, the next step must still run
        log.error("could not %s: %s", job, error)
