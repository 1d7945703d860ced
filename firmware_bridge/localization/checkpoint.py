"""The pose as it is stored, and what can be made of it after a restart."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from firmware_bridge.devices import Counters, Wheels
from firmware_bridge.localization.odometry import Drift, rolled_on
from firmware_bridge.pose import Pose

EVERY_S = 8.0  # while it moves
STALE_S = 11.0  # of driving; this has room for a late write, and for coasting
AHEAD_S = 0.6  # after a kill, the wheels go on for the drive's time-out, and then coast
DUE_SHARE = 0.075  # of the position margin
TRUSTED_SHARE = 0.3
# After a kill the two sides coast unequally, and that turn counts against the whole way since.
EVERY_MARGINS, LEAST_APART_M = 10.0, 1.0
COASTED_M = 0.5  # the most that a drive counts after a restart at speed
JITTER_M = 0.01


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The rover and its site, as far as they bear on the pose."""

    kind: str
    track_m: float
    counts_per_m: float | None
    home: Pose
    speed_mps: float
    position_m: float  # the site's margin
    hazards: bool  # whether there is anything to run into
    slip: float = 0.0
    trust_parked_pose: bool = False

    def stays_put(self, pose: Pose) -> bool:
        """Whether a rover that stood there is taken not to have moved while its drive was off."""
        at_home = pose.distance_m(self.home.x, self.home.y) <= self.position_m
        return at_home or self.trust_parked_pose

    def ambiguity_m(self, rolled_m: Wheels) -> float:
        """The encoders tell the distance and the turn, but not which came first."""
        left_m, right_m = rolled_m
        return abs(left_m + right_m) / 2 * min(abs(right_m - left_m) / self.track_m / 2, 2.0)

    def is_worth_storing(self, rolled_m: Wheels, speeds_mps: Wheels) -> bool:
        """With `rolled_m` since the last checkpoint, would a kill now put the pose at risk?"""
        (left_m, right_m), (left_mps, right_mps) = rolled_m, speeds_mps
        if abs(left_m + right_m) / 2 > max(EVERY_MARGINS * self.position_m, LEAST_APART_M):
            return True
        by_the_stop_m = left_m + AHEAD_S * left_mps, right_m + AHEAD_S * right_mps
        return self.ambiguity_m(by_the_stop_m) > DUE_SHARE * self.position_m


class Checkpoint(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    format: Literal[1] = 1
    drive: str
    track_m: float
    counts_per_m: float | None
    base: tuple[float, float]
    x: float
    y: float
    heading_deg: float
    counts: tuple[int, int] | None
    at_rest: bool
    doubt: str | None
    drift: Drift = Drift()  # of odometry alone


class Recovered(NamedTuple):
    pose: Pose  # the likeliest
    doubt: str | None
    drift: Drift = Drift()  # as it was stored
    rolled_m: Wheels | None = None  # since then; None if the count has started afresh


def recover(stored: dict[str, Any], setup: Setup, counters: Counters | None) -> Recovered:
    home = setup.home
    try:
        last = Checkpoint.model_validate(stored)
    except ValidationError:
        return Recovered(
            home, "the stored pose is lost, or in a form that this release cannot read"
        )
    pose = Pose(last.x, last.y, last.heading_deg)
    if last.base != (home.x, home.y):
        return Recovered(home, "the base has moved since the pose was stored")
    geometry = setup.kind, setup.track_m, setup.counts_per_m
    if (last.drive, last.track_m, last.counts_per_m) != geometry:
        return Recovered(pose, "[drive] has changed since the pose was stored")

    def doubted(pose: Pose, reason: str) -> Recovered:
        return Recovered(pose, last.doubt or reason)

    counted_m = rolled_m = None
    if counters:
        counted_m = counters.rolled_since((0, 0))  # first: it goes on from the counts last given
        rolled_m = last.counts and counters.rolled_since(last.counts)
    if rolled_m is None:
        if last.at_rest and setup.stays_put(pose):
            return Recovered(pose, last.doubt, last.drift)
        when = "away from the base" if last.at_rest else "moving"
        return doubted(pose, f"the drive lost power while the rover was {when}")
    if counted_m and _fell_to_near_zero(counted_m, rolled_m, last.at_rest):
        return doubted(pose, "the encoders are back near 0: the drive may have lost power")
    if (far_m := max(map(abs, rolled_m))) > setup.speed_mps * STALE_S:
        return doubted(pose, f"a wheel has rolled {far_m:.1f} m since the pose was stored")
    pose = rolled_on(pose, rolled_m, setup.track_m)
    if setup.ambiguity_m(rolled_m) > TRUSTED_SHARE * setup.position_m:
        turn_deg = abs(math.degrees((rolled_m[1] - rolled_m[0]) / setup.track_m))
        unseen = f"it drove {abs(sum(rolled_m)) / 2:.2f} m and turned {turn_deg:.0f}°"
        return doubted(pose, f"{unseen} since the pose was stored, by a way that is unknown")
    return Recovered(pose, last.doubt, last.drift, rolled_m)


def _fell_to_near_zero(counted_m: Wheels, rolled_m: Wheels, was_at_rest: bool) -> bool:
    """The only sign of a restart, if the wheels coasted and a killed run has set the drive up."""
    now_m = max(map(abs, counted_m))
    before_m = max(abs(count - rolled) for count, rolled in zip(counted_m, rolled_m, strict=True))
    # If it was stored as it first set off from 0, it has since got somewhere.
    return now_m < min(COASTED_M, before_m - JITTER_M) or (now_m <= JITTER_M and not was_at_rest)
