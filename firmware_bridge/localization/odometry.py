"""The pose, from how far each side has rolled, and how far out it may be by now."""

import math

from pydantic import BaseModel, ConfigDict, NonNegativeFloat

from firmware_bridge.devices import STILL, Positioning, Wheels, rolled_between
from firmware_bridge.pose import Pose, Uncertainty, wrap_deg

SDS = 2.0
GRIP_LASTS_M = 1.0  # each side's slip varies by half of itself, over such a length
# The fraction of a count that a reading leaves out is much the same for this many readings.
ALIKE_READINGS = 1.5


class Drift(BaseModel):
    """The errors that have gathered since the pose was last given. Checkpoints store it."""

    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    driven_m: NonNegativeFloat = 0.0
    unseen_m: NonNegativeFloat = 0.0  # in stalls, if they were of dead encoders
    heading_rad2: NonNegativeFloat = 0.0
    position_m2: NonNegativeFloat = 0.0
    shared: tuple[float, float] = (0.0, 0.0)  # their covariance, along the way east and north
    moved_m: tuple[float, float] = (0.0, 0.0)  # even slip shortens this,
    turned_rad: float = 0.0  # and this,
    swung_m: tuple[float, float] = (0.0, 0.0)  # which swings each step by the turn before it


class Odometry(Positioning):
    """`slip` is the share of a wheel's rolling that may gain no ground."""

    def __init__(
        self, start: Pose, track_m: float, resolution_m: float = 0.0, slip: float = 0.0
    ) -> None:
        self.pose = start
        self._track_m, self._slip = track_m, slip
        self._count_rad2 = (resolution_m / track_m) ** 2 / 6  # both sides' fractions of a count
        self._travelled_m = STILL
        self.restore(Drift())

    @property
    def uncertainty(self) -> Uncertainty:
        slipped_m = self._slip * (abs(self._moved_m) + abs(self._swung_m))
        heading_rad = SDS * math.sqrt(self._heading_rad2 + self._count_rad2)
        return Uncertainty(
            SDS * math.sqrt(self._position_m2) + slipped_m,
            math.degrees(heading_rad + self._slip * abs(self._turned_rad)),
        )

    @property
    def drift(self) -> Drift:
        return Drift(
            driven_m=self.driven_m,
            unseen_m=self.unseen_m,
            heading_rad2=self._heading_rad2,
            position_m2=self._position_m2,
            shared=(self._shared.real, self._shared.imag),
            moved_m=(self._moved_m.real, self._moved_m.imag),
            turned_rad=self._turned_rad,
            swung_m=(self._swung_m.real, self._swung_m.imag),
        )

    def restore(self, drift: Drift) -> None:
        self.driven_m, self._turned_rad = drift.driven_m, drift.turned_rad
        self._heading_rad2, self._position_m2 = drift.heading_rad2, drift.position_m2
        self._shared, self._moved_m = complex(*drift.shared), complex(*drift.moved_m)
        self._swung_m, self.unseen_m = complex(*drift.swung_m), drift.unseen_m

    def update(self, travelled_m: Wheels, now_s: float) -> None:
        if travelled_m != self._travelled_m:
            rolled_m = rolled_between(self._travelled_m, travelled_m)
            self._travelled_m = travelled_m
            self.roll(rolled_m)

    def roll(self, rolled_m: Wheels) -> None:
        before, self.pose = self.pose, rolled_on(self.pose, rolled_m, self._track_m)
        step_m, (left_m, right_m) = (
            complex(self.pose.x - before.x, self.pose.y - before.y),
            rolled_m,
        )
        grip_m2 = (self._slip / 2) ** 2 * GRIP_LASTS_M * (abs(left_m) + abs(right_m))
        self._heading_rad2 += grip_m2 / self._track_m**2
        self._turned_rad += (right_m - left_m) / self._track_m
        # An error of heading swings all of the way that follows it, so driving back undoes some.
        step_rad2 = self._heading_rad2 + ALIKE_READINGS * self._count_rad2
        grown_m2 = 2 * (self._shared.conjugate() * step_m).real + step_rad2 * abs(step_m) ** 2
        self._position_m2 = max(self._position_m2 + grown_m2 + grip_m2 / 4, 0.0)
        self._shared += self._heading_rad2 * step_m
        self._moved_m += step_m
        self._swung_m += self._turned_rad * step_m
        self.driven_m += abs(step_m)

    def allow_for(self, error_m: float) -> None:
        """The rover may have moved so far uncounted."""
        self._position_m2 += (error_m / SDS) ** 2

    def shift(self, by_m: complex, within_m: float, lever_m: float) -> float:
        """A landmark puts the rover `by_m` from where it was reckoned, and says nothing of the
        heading. Returns how much of that is beyond the uncertainty. A slip of the heading, up to
        `lever_m` from here, may have caused that part."""
        unexplained_m = max(0.0, abs(by_m) - within_m - self.uncertainty.position_m - self.unseen_m)
        x, y, heading_deg = self.pose.x, self.pose.y, self.pose.heading_deg
        self.pose = Pose(x + by_m.real, y + by_m.imag, heading_deg)
        own_rad2 = self._heading_rad2 + (self._slip * self._turned_rad / SDS) ** 2
        heading_rad2 = own_rad2 + (unexplained_m / lever_m) ** 2
        self.restore(Drift(heading_rad2=heading_rad2, position_m2=(within_m / SDS) ** 2))
        return unexplained_m

    def lose_fractions(self) -> None:
        """The count starts afresh, so what it left out is now an error that stays."""
        self._heading_rad2 += self._count_rad2

    def locate(self, pose: Pose, from_zero: bool = False, keeps_heading: bool = False) -> None:
        """The position is taken as exact. The heading is off by what the counts leave out, unless
        they start `from_zero`; so a heading that has not been lost is averaged with it."""
        own_rad2 = self._heading_rad2 + (self._slip * self._turned_rad) ** 2
        given_rad2 = 0.0 if from_zero else self._count_rad2
        off_deg = wrap_deg(self.pose.heading_deg - pose.heading_deg)
        agrees = math.radians(off_deg) ** 2 <= (1.5 * SDS) ** 2 * (own_rad2 + given_rad2)
        kept = (
            given_rad2 / (own_rad2 + given_rad2) if given_rad2 and keeps_heading and agrees else 0
        )
        self.pose = (
            Pose(pose.x, pose.y, (pose.heading_deg + kept * off_deg) % 360) if kept else pose
        )
        self.restore(Drift(heading_rad2=(1 - kept) * given_rad2))


def rolled_on(pose: Pose, rolled_m: Wheels, track_m: float) -> Pose:
    """The way is taken as an arc, and the rover moves along its chord."""
    left_m, right_m = rolled_m
    half_turn = (right_m - left_m) / track_m / 2
    chord_m = (left_m + right_m) / 2 * (math.sin(half_turn) / half_turn if half_turn else 1)
    along = math.radians(pose.heading_deg) + half_turn
    return Pose(
        pose.x + chord_m * math.cos(along),
        pose.y + chord_m * math.sin(along),
        math.degrees(along + half_turn) % 360,
    )
