"""Whether the pose can be trusted, and when it should be stored."""

import dataclasses
import logging
import math
from typing import Any

from firmware_bridge.devices import (
    STILL,
    Counters,
    Drive,
    Positioning,
    SpeedLoop,
    Wheels,
    rolled_between,
)
from firmware_bridge.localization import checkpoint
from firmware_bridge.localization.checkpoint import Checkpoint, Setup
from firmware_bridge.localization.fusion import Fusion
from firmware_bridge.localization.gate import Tolerances, UncertaintyGate
from firmware_bridge.localization.odometry import SDS, Drift, Odometry
from firmware_bridge.pose import Observation, Pose, Uncertainty
from firmware_bridge.stall import StallWatch

log = logging.getLogger(__name__)

BLIND_M = 0.5  # what a stall may hide, on a site with nothing to run into
BLIND_DEG = 1.0  # what a stall may hide of a turn; every later leg would swing by it
BROWN_OUT_S = 3.0  # with the drive off for longer, someone may have wheeled the rover away
PROBE_ROOM_M = 1.7  # for the longest run by which one antenna finds the heading
UNWATCHED_S = 1.0  # between two readings; the way is then no longer surely an arc


class LocalizationMonitor:
    def __init__(
        self, drive: Drive, positioning: Positioning, setup: Setup, tolerances: Tolerances
    ) -> None:
        self._counters = drive if isinstance(drive, Counters) else None
        self._odometry = positioning if isinstance(positioning, Odometry) else None
        self._margin_m = setup.position_m
        # If a fix will mend the position, a checkpoint need only keep the heading.
        setup = dataclasses.replace(setup, position_m=max(setup.position_m, positioning.mends_m))
        self.positioning, self.setup = positioning, setup
        stalls_late = isinstance(drive, SpeedLoop) and drive.most_owed_m > 0
        self.gate = UncertaintyGate(positioning, tolerances, stalls_late)
        self._spare_m = tolerances.position_m
        self.doubt: str | None = None
        self.moving = False  # as far as is known: a lost link leaves it as it was
        self._warned = False
        self._lost = False  # the doubt is more than drift, so nothing bounds the error
        self._breaks = 0, 0
        self._counts: tuple[int, int] | None = None  # those that go with the pose
        self._travelled_m = self._stored_m = STILL
        self._read_s = self._stored_s = 0.0
        self._stored_moving, self._changed = False, True

    @property
    def uncertainty(self) -> Uncertainty:
        if self._lost:
            return Uncertainty(math.inf, math.inf)
        it, unseen_m = self.positioning.uncertainty, self._odometry and self._odometry.unseen_m
        return Uncertainty(it.position_m + unseen_m, it.heading_deg) if unseen_m else it

    def start(self, stored: dict[str, Any] | None, now_s: float) -> None:
        """Call it between the first connection and the first reading."""
        self._counts, self._read_s = self._present_counts, now_s
        if stored is None:
            if self._odometry:
                self._odometry.locate(self._odometry.pose, from_zero=self._at_zero)
            return
        found = checkpoint.recover(stored, self.setup, self._counters)
        self._counts = self._present_counts
        self.positioning.locate(found.pose)
        if self._odometry:
            self._odometry.restore(found.drift)
            if found.rolled_m:
                self._odometry.allow_for(self.setup.ambiguity_m(found.rolled_m))
            elif any(stored.get("counts") or ()):
                self._odometry.lose_fractions()
        if found.doubt:
            self.distrust(found.doubt)

    def take_up(self, tolerances: Tolerances, hazards: bool) -> None:
        """The site's ground has been edited."""
        self.gate.take_up(tolerances)
        self.setup = dataclasses.replace(self.setup, hazards=hazards)
        if (odometry := self._odometry) and hazards and odometry.unseen_m:
            odometry.allow_for(odometry.unseen_m)  # it counts, now that there is something to hit
            odometry.unseen_m = 0.0

    def observe(self, observation: Observation) -> None:
        if not (self.positioning.observe(observation) or self._warned):
            self._warned = True
            log.warning("poses come over MQTT, and are ignored without [gnss] mqtt_poses = true")

    def locate(self, pose: Pose) -> None:
        if self._odometry:
            self._odometry.locate(pose, self._at_zero, keeps_heading=not self._lost)
        else:
            self.positioning.locate(pose)
        self.doubt, self._lost, self._changed = None, False, True

    def shift(self, by_m: complex, within_m: float, lever_m: float) -> None:
        """See Odometry.shift. A pose that is measured from outside knows better."""
        if not self._odometry or self._lost:
            return
        unexplained_m, self._changed = self._odometry.shift(by_m, within_m, lever_m), True
        # If another such trip would end in a hold, the dock is the better place for it.
        if within_m + SDS * unexplained_m > self._spare_m or not self.gate.can_aim:
            unsure = self.uncertainty
            self.doubt = (
                f"the dock was {abs(by_m):.2f} m from where odometry had it, so the rover may be"
                f" {unsure.position_m:.2f} m and {unsure.heading_deg:.1f}° out, which is too much"
                " for another trip"
            )

    def distrust(self, reason: str) -> None:
        """A pose that is measured from outside mends by itself. One from odometry cannot."""
        self.positioning.distrust_the_wheels()
        if self._odometry and not self._lost:
            self.doubt, self._lost, self._changed = reason, True, True

    def check_the_count(self, now_s: float) -> None:
        """Call it whenever the drive has been talked to, even in vain."""
        breaks = (self._counters.jumps, self._counters.restarts) if self._counters else (0, 0)
        if breaks != self._breaks:
            if self.moving and breaks[1] != self._breaks[1]:
                self.distrust("the drive lost power while the rover was moving")
            elif breaks[0] != self._breaks[0]:
                self.distrust("the encoders jumped")
            elif now_s - self._read_s > BROWN_OUT_S and not self.setup.stays_put(
                self.positioning.pose
            ):
                self.distrust("the drive lost power while the rover was away from the base")
            elif self._odometry and not self._at_zero:
                self._odometry.lose_fractions()
            self._breaks, self._changed = breaks, True

    def account_for(self, stall: StallWatch) -> str:
        """What has stalled. To the encoders, dead ones and blocked wheels look the same."""
        left, right = stall.left, stall.right
        if not (left.silent and right.silent):
            side = "left" if left.silent else "right"
            reason = f"the {side} wheels do not turn: they are blocked, or their encoder is loose"
            self.distrust(reason)
            return reason
        turn_deg = abs(math.degrees(stall.unseen_steer_m / self.setup.track_m))
        blind_m = max(self._margin_m / 2, 0.0 if self.setup.hazards else BLIND_M)
        if stall.unseen_m > blind_m or turn_deg > BLIND_DEG:
            unseen = f"driven {stall.unseen_m:.2f} m and turned {turn_deg:.0f}°"
            self.distrust(f"the rover may have {unseen} that no encoder counted")
        elif self._odometry and self.setup.hazards:
            self._odometry.allow_for(stall.last_unseen_m)
        elif self._odometry:  # it is stated, but holds nothing up: at worst a beam will miss
            self._odometry.unseen_m += stall.last_unseen_m
        return "the wheels do not turn: they are blocked, or the encoders are dead"

    def update(self, travelled_m: Wheels, now_s: float) -> None:
        if now_s - self._read_s > UNWATCHED_S:
            setup = self.setup
            unseen_m = setup.ambiguity_m(rolled_between(self._travelled_m, travelled_m))
            if unseen_m > checkpoint.TRUSTED_SHARE * setup.position_m:
                self.distrust("the rover moved and turned between two readings of its wheels")
        self._travelled_m, self._read_s, self._counts = travelled_m, now_s, self._present_counts
        self.positioning.update(travelled_m, now_s)
        gate = self.gate
        if not (self.moving or gate.has_heading) and isinstance(self.positioning, Fusion):
            self.positioning.expect_run(cramped=gate.must_creep(PROBE_ROOM_M))
        if self._odometry and not gate.is_placed and not gate.is_in_the_open:
            self.give_up_odometry()

    @property
    def on_odometry(self) -> bool:
        return self._odometry is not None

    def give_up_odometry(self) -> None:
        """The pose is too rough for the work in hand. No waiting will mend one from odometry."""
        if self._odometry and not self.doubt:
            drifted, self._changed = self._odometry.uncertainty, True
            self.doubt = (
                f"after {self._odometry.driven_m:.0f} m on odometry the rover may be"
                f" {drifted.position_m:.2f} m and {drifted.heading_deg:.1f}° out, which is more"
                " than [margins] allows"
            )

    @property
    def _present_counts(self) -> tuple[int, int] | None:
        return self._counters.counts if self._counters else None

    @property
    def _at_zero(self) -> bool:
        return not any(self._counts or ())

    def checkpoint_due(self, speeds_mps: Wheels) -> bool:
        if self._changed or self.moving != self._stored_moving:
            return True
        if not self.moving or self._travelled_m == self._stored_m:
            return False
        rolled_m = rolled_between(self._stored_m, self._travelled_m)
        return self._read_s - self._stored_s >= checkpoint.EVERY_S or (
            self._counts is not None and self.setup.is_worth_storing(rolled_m, speeds_mps)
        )

    def checkpoint(self) -> dict[str, Any]:
        setup, pose = self.setup, self.positioning.pose
        self._stored_m, self._stored_s = self._travelled_m, self._read_s
        self._stored_moving, self._changed = self.moving, False
        return Checkpoint(
            drive=setup.kind,
            track_m=setup.track_m,
            counts_per_m=setup.counts_per_m,
            base=(setup.home.x, setup.home.y),
            x=pose.x,
            y=pose.y,
            heading_deg=pose.heading_deg,
            counts=self._counts,
            at_rest=not self.moving,
            doubt=self.doubt if self.gate.has_heading else "the heading was unknown",
            drift=self._odometry.drift if self._odometry else Drift(),
        ).model_dump(mode="json")
