"""What the rover may do with a pose that is only so certain."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

from firmware_bridge.devices import Positioning
from firmware_bridge.errors import StalePoseError
from firmware_bridge.localization.fusion import LOCATED_DEG

SAFETY = 1.5  # times the uncertainty, which holds only 19 times in 20
NEAR_M = 0.5
STEPS = 16


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    position_m: float  # what the margins leave for the uncertainty
    heading_deg: float
    lost_m: float  # with more, it drives nowhere
    stopping_m: float
    room_m: Callable[[float, float], float]  # from a point to the nearest that is off limits
    on_lanes: bool = False
    # Among other rovers: how far it may drive to find its heading. It then needs its position.
    probe_m: float = math.inf


class UncertaintyGate:
    """Each `require` that raises StalePoseError goes on doing so in `check`, until it is met."""

    def __init__(
        self, positioning: Positioning, tolerances: Tolerances, stalls_late: bool = False
    ) -> None:
        self._stalls_late = stalls_late
        self._positioning, self._tolerances = positioning, tolerances
        self._awaited: tuple[Callable[[], bool], str] | None = None

    def take_up(self, tolerances: Tolerances) -> None:
        self._tolerances = tolerances

    @property
    def is_placed(self) -> bool:
        return self._position_m <= self._tolerances.position_m

    @property
    def has_heading(self) -> bool:
        return self._heading_deg < math.inf

    @property
    def can_aim(self) -> bool:
        return self.has_heading and self._heading_deg <= self._tolerances.heading_deg

    @property
    def is_near_off_limits(self) -> bool:
        """Near enough that it must begin to slow down now, to pass at a careful speed."""
        return self._spare_m < self._tolerances.stopping_m + NEAR_M

    @property
    def is_in_the_open(self) -> bool:
        """It may drive on with the position as rough as it is."""
        return self._is_found() and not self.is_near_off_limits

    def must_creep(self, metres: float) -> bool:
        """Whether it lacks the room to drive that far whichever way it faces, and may creep.

        A drive that `stalls_late` runs 0.7 m from a creep if its encoders are dead, and a zone may
        be nearer than that. It creeps only on lanes, where it has no other way to begin.
        """
        return self._spare_m < metres and (self._tolerances.on_lanes or not self._stalls_late)

    def has_room_along(self, heading_deg: float, metres: float) -> bool:
        """The way may be as askew as the heading is uncertain."""
        pose, way = self._positioning.pose, cmath.rect(1, math.radians(heading_deg))
        askew = SAFETY * math.radians(self._heading_deg)
        for along_m in (metres * step / STEPS for step in range(1, STEPS + 1)):
            point = complex(pose.x, pose.y) + along_m * way
            needed_m = SAFETY * self._position_m + askew * along_m + metres / STEPS / 2
            if self._tolerances.room_m(point.real, point.imag) < needed_m:
                return False
        return True

    def check(self) -> None:
        if self._awaited and self._awaited[0]():
            self._awaited = None
        if self._awaited:
            self._wait(*self._awaited)
        if self._position_m > self._tolerances.lost_m:
            self._wait(self._is_found, "the position is unknown")

    def require_position(self) -> None:
        if not self.is_placed:
            self._wait_for_position("to stop here")

    def require_leave_to_drive(self) -> None:
        if not self.is_placed and self.has_heading and self._spare_m < self._tolerances.stopping_m:
            self._wait_for_position("this near a zone or an edge")
        if not self.is_placed and self.has_heading and self._tolerances.probe_m < math.inf:
            self._wait_for_position("among other rovers")

    def require_leave_to_probe(self, metres: float) -> None:
        """To get that far from where it began to look for its heading."""
        if metres > self._tolerances.probe_m:
            self._wait(
                lambda: self.can_aim,
                "the heading is uncertain, and among other rovers it may drive no further to find"
                " it: send locate with the heading",
            )

    def require_room(self, metres: float) -> None:
        """To drive that far, whichever way the rover faces."""
        if self._spare_m >= metres:
            return
        # What a person says of the heading is too rough for a fine margin.
        enough = not self.has_heading or self._tolerances.heading_deg > LOCATED_DEG
        mend = "send locate with the heading" if enough else "raise [margins] aim_deg"
        had_heading = self.has_heading
        self._wait(
            lambda: self.can_aim or self._spare_m >= metres or self.has_heading > had_heading,
            f"the heading is uncertain, and there is no room to find it by driving: {mend}, or"
            " move the rover into the open",
        )

    def _wait_for_position(self, purpose: str) -> None:
        needs = f"the position must be known within {self._tolerances.position_m:.2g} m {purpose}"
        self._wait(lambda: self.is_placed or not self.has_heading, needs)

    def _is_found(self) -> bool:
        return self._position_m <= max(self._tolerances.lost_m / 2, self._tolerances.position_m)

    def _wait(self, until: Callable[[], bool], reason: str) -> None:
        self._awaited, state = (until, reason), self._positioning.state
        raise StalePoseError(f"{reason} ({state})" if state else reason)

    @property
    def _spare_m(self) -> float:
        pose = self._positioning.pose
        return self._tolerances.room_m(pose.x, pose.y) - SAFETY * self._position_m

    @property
    def _position_m(self) -> float:
        return self._positioning.uncertainty.position_m

    @property
    def _heading_deg(self) -> float:
        return self._positioning.uncertainty.heading_deg
