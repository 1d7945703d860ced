"""What the rover has spent, what the trip may still use, and when the battery is full again."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from controller.mission.machine import Machine
from controller.mission.states import Charge, Phase, Trigger
from controller.site.model import MissionSettings
from planner import Rover
from planner.geometry import Point

NEW_STOP_M = 0.01
LONGEST_CHORD_M = 0.25

# The rover never drives quite the legs that were planned, so a plan may not have it all.
PLANNED_SHARE = 0.99
TOLERATED_SHARE = 0.995  # a trip that is heading for more than this is planned afresh
STEADY_S = 5.0  # a voltage counts once it has lasted: motors make it sag, and chargers spike
OVERDUE = 2.0  # times `recharge_s`

# A plan's seconds leave these out, and the rover draws `idle_w` in them all the same.
HALT_S, RAMPS_S_PER_MPS = 3.0, 3.0  # for each step: to turn or aim; and to speed up and brake
LONGEST_SEARCH_S, ASKING_S = 10.0, 2.0  # for a plan
CAUTION = 1.25
MOST_MORE_DELAYS = 0.1  # of the battery, from one plan to the next
LEAST_LEARNT_M = 5.0  # so that one slow turn does not count for every metre


class Spent(NamedTuple):
    move_j: float
    transmit_j: float
    distance_m: float
    idle_j: float


class Meter:
    def __init__(self, settings: MissionSettings) -> None:
        self._settings = settings
        self._move_j = self._transmit_j = self._distance_m = self._leg_m = 0.0
        self._idle_j = self._moving_s = 0.0
        self._halts, self._stood_at_m = 0, 0.0
        self._leg_start = self._chord_start = self.xy = settings.base
        self._stop_at_m, self._stands = -math.inf, True
        # A measured position wanders. Summed reading by reading, that would pass for driving.
        self._noise_m = settings.margins.position_m

    @property
    def spent(self) -> Spent:
        return Spent(self._move_j + self._leg_j(), self._transmit_j, self._driven_m, self._idle_j)

    @property
    def spent_j(self) -> float:
        return self._move_j + self._leg_j() + self._transmit_j + self._idle_j

    @property
    def stop_due_j(self) -> float:
        """What a beam that began here would cost on top of its seconds."""
        return self._settings.rover.stop_j if self._driven_m - self._stop_at_m > NEW_STOP_M else 0.0

    def leg(self, a: Point, b: Point) -> tuple[float, float]:
        """Its metres, and its joules without `idle_w`."""
        settings = self._settings
        metres, joules = settings.travel.legs(np.array([a]), np.array([b]), settings.rover)
        return float(metres[0]), float(joules[0])

    def delays_j(self, steps: float, metres: float) -> float:
        """What `idle_w` may take beyond the planned seconds of so many steps and metres.

        If the rover has so far been slower than its halts explain, the rest goes by the metre.
        """
        rover = self._settings.rover
        halt_s = HALT_S + RAMPS_S_PER_MPS * rover.speed_mps
        late_s = self._moving_s - self._driven_m / rover.speed_mps - halt_s * (self._halts + 1)
        late_s_per_m = CAUTION * max(late_s, 0.0) / (self._driven_m + LEAST_LEARNT_M)
        return rover.idle_w * (halt_s * steps + late_s_per_m * metres)

    @property
    def stop_delay_j(self) -> float:
        """Of the two steps that each stop brings, a leg and a beam."""
        return self.delays_j(2, 0.0)

    def idled(self, seconds: float, moving: bool = False) -> None:
        self._idle_j += self._settings.rover.idle_w * seconds
        self._moving_s += seconds * moving

    @property
    def rolled_m(self) -> float:
        """Since it last stood."""
        return self._driven_m - self._stood_at_m

    def held_up(self, seconds: float) -> None:
        """A wait for an obstacle says nothing of how slowly it will drive."""
        self._moving_s = max(self._moving_s - seconds, 0.0)

    def halted(self) -> None:
        """It has driven a leg, or turned, or aimed. It may be rolling on, into another leg."""
        self._halts += 1
        self._end_leg(self.xy)

    def track(self, xy: Point, at_rest: bool) -> None:
        if not (at_rest and self._stands and math.dist(self.xy, xy) < self._noise_m):
            self.xy, self._stands = xy, False
            if self._chord_m >= min(self._noise_m, LONGEST_CHORD_M):
                self._end_chord()
        if at_rest:
            self.place(xy)

    def place(self, xy: Point) -> None:
        """It is here, and has spent nothing on getting here from where it last was."""
        self._end_leg(xy)
        self._stands, self._stood_at_m = True, self._driven_m

    def begin_beam(self) -> None:
        self._move_j += self.stop_due_j
        self._stop_at_m = self._driven_m

    def beamed(self, seconds: float) -> None:
        self._transmit_j += self._settings.transmitter.power_w * seconds

    @property
    def _chord_m(self) -> float:
        return math.dist(self._chord_start, self.xy)

    @property
    def _driven_m(self) -> float:
        return self._distance_m + self._chord_m

    def _end_leg(self, next_start: Point) -> None:
        self._end_chord()
        self._move_j += self._leg_j()
        self._leg_start = self._chord_start = self.xy = next_start
        self._leg_m = 0.0

    def _end_chord(self) -> None:
        self._leg_m += self._chord_m
        self._distance_m, self._chord_start = self._driven_m, self.xy

    def _leg_j(self) -> float:
        """Since the leg began: the straight leg's price, and level ground for any detour."""
        if not (leg_m := self._leg_m + self._chord_m):
            return 0.0
        detour_m = leg_m - math.dist(self._leg_start, self.xy)
        return self.leg(self._leg_start, self.xy)[1] + detour_m * self._settings.rover.move_j_per_m


class Battery:
    """Without `battery_j`, nothing counts as used."""

    def __init__(self, settings: MissionSettings, machine: Machine, meter: Meter) -> None:
        self._settings, self._machine, self._meter = settings, machine, meter
        self._capacity_j = settings.rover.battery_j or math.inf
        self._usable_j = self._capacity_j * (1 - settings.battery.reserve)
        self._full_at_j = 0.0  # on the meter
        self._delays_j = 0.0  # expected in a trip of the next plan, beyond those of its stops
        self._low_since_s = self._charged_since_s = math.inf
        self.volts: float | None = None
        self._began_s = 0.0  # when the last recharge began
        self.wait_s = 0.0  # how long that lasts, if it goes by the clock
        if settings.battery.charged_v and settings.rover.battery_j:
            self.doubt()

    @property
    def suspect(self) -> bool:
        return Charge.SUSPECT in self._machine

    @property
    def used_j(self) -> float:
        return self._meter.spent_j - self._full_at_j if self._settings.rover.battery_j else 0.0

    @property
    def wants_charge(self) -> bool:
        return self.suspect or self.used_j > 0

    @property
    def rover_for_planning(self) -> Rover:
        rover = self._settings.rover
        return dataclasses.replace(rover, battery_j=rover.battery_j and self._for_a_trip_j)

    @property
    def reserve_j(self) -> float:
        return self._capacity_j * self._settings.battery.reserve

    @property
    def planning_j(self) -> float:
        """What it takes to stand while a plan is made."""
        search_s = min(self._settings.planner_time_limit_s, LONGEST_SEARCH_S)
        return self._settings.rover.idle_w * (search_s + ASKING_S)

    @property
    def used_when_planned_j(self) -> float:
        """With the halt for a plan that is asked for now, if that is on the way."""
        used_j = self.used_j - self._regained_j
        return used_j + self.planning_j * (used_j > 0)

    def expect_delays(self, joules: float) -> None:
        """It rises by steps, or a far node's winding way would put near ones out of reach."""
        self._delays_j = min(joules, self._delays_j + MOST_MORE_DELAYS * self._usable_j)

    def expect_more_delays(self, joules: float, ahead_j: float) -> bool:
        """A trip that wants `ahead_j` has left too little. False if none could leave more."""
        before_j = self._for_a_trip_j
        short_j = self.used_j + ahead_j - PLANNED_SHARE * self._usable_j
        self.expect_delays(max(joules, self._delays_j + short_j))
        return self._for_a_trip_j < before_j

    @property
    def _for_a_trip_j(self) -> float:
        """Less the halt for a plan that leads home."""
        left_j = PLANNED_SHARE * self._usable_j - self._delays_j - self.planning_j
        return max(left_j, (1 - PLANNED_SHARE) * self._usable_j)

    def spare_j(self, ahead_j: float) -> float:
        """What beams may use beyond the plan, which wants `ahead_j` more of this trip."""
        return max(0.0, PLANNED_SHARE * self._usable_j - self.used_j - ahead_j)

    def lasts(self, ahead_j: float, homeward: bool) -> bool:
        """The way home may take the reserve, and nothing else may."""
        if homeward and self._settings.rover.idle_w:
            return True  # to stand would flatten it too, and further from the base
        most_j = self._capacity_j if homeward else TOLERATED_SHARE * self._usable_j
        return self.used_j - self._regained_j + ahead_j <= most_j

    def count_used(self, used_j: float) -> None:
        self._full_at_j = self._meter.spent_j - used_j

    # Voltage

    def read(self, volts: float | None, now_s: float) -> None:
        self.volts, limits = volts, self._settings.battery
        low = volts is not None and volts < (limits.low_v or 0.0)
        charged = volts is not None and volts >= (limits.charged_v or math.inf)
        self._low_since_s = min(self._low_since_s, now_s) if low else math.inf
        self._charged_since_s = min(self._charged_since_s, now_s) if charged else math.inf

    def is_low(self, now_s: float) -> bool:
        return now_s >= self._low_since_s + STEADY_S

    def doubt(self) -> None:
        """It needs a whole recharge, whatever the reckoning says."""
        self._machine.fire(Trigger.DOUBT_CHARGE)

    def trust(self) -> None:
        self._machine.fire(Trigger.TRUST_CHARGE)

    # Recharging

    def recharge_takes_s(self, used_j: float) -> float:
        share = 1.0 if self.suspect else used_j / self._capacity_j + 1 - PLANNED_SHARE
        return min(1.0, share) * self._settings.recharge_s

    @property
    def expected_full_s(self) -> float:
        """By the clock, even where the voltage decides."""
        return self._began_s + self.wait_s

    def go_on_charge(self, now_s: float) -> None:
        self._began_s, self.wait_s = now_s, self.recharge_takes_s(self.used_j)
        self._machine.fire(Trigger.GO_ON_CHARGE)

    def come_off_charge(self) -> None:
        """Unless the rover leaves by `cut_short`, a part of a recharge counts for nothing."""
        if self.on_charge:
            self._machine.fire(Trigger.COME_OFF_CHARGE)

    def cut_short(self) -> None:
        self.count_used(self.used_j - self._regained_j)
        self.come_off_charge()

    @property
    def _regained_j(self) -> float:
        """So far, by the clock. One that goes by its voltage may have had no charge at all."""
        if not self.on_charge or self.suspect or self._settings.battery.charged_v:
            return 0.0
        return self._charged_j

    @property
    def shown_used_j(self) -> float:
        """For gauges, and for no decision: it trusts the charger even where those do not."""
        now_s, by_voltage = self._machine.now_s, self._settings.battery.charged_v
        fails = self._low_since_s < math.inf or (by_voltage and self.is_overdue(now_s))
        if fails or not self.on_charge:
            return self.used_j
        left_j = self.used_j - self._charged_j
        if self.suspect and self.wait_s:  # the recharge is a whole one, however little was used
            left_j = self.used_j * max(self.expected_full_s - now_s, 0.0) / self.wait_s
        if by_voltage:  # only that can say that it is full
            return max(left_j, min(self.used_j, (1 - PLANNED_SHARE) * self._capacity_j))
        return left_j

    @property
    def _charged_j(self) -> float:
        if not (recharge_s := self._settings.recharge_s):
            return self.used_j
        share = (self._machine.now_s - self._began_s) / recharge_s - (1 - PLANNED_SHARE)
        return min(max(share, 0.0) * self._capacity_j, self.used_j)

    @property
    def on_charge(self) -> bool:
        return Phase.ON_CHARGE in self._machine

    @property
    def full_s(self) -> float:
        """When it will count as full, if its voltage stays as it is."""
        if not self.on_charge or self._low_since_s < math.inf:
            return math.inf
        if self._settings.battery.charged_v:
            return max(self._charged_since_s, self._began_s) + STEADY_S
        return self.expected_full_s

    def is_overdue(self, now_s: float) -> bool:
        patience_s = OVERDUE * max(self._settings.recharge_s, STEADY_S)
        return self.on_charge and now_s > self._began_s + patience_s

    def refill(self) -> None:
        self.come_off_charge()
        self.trust()
        self.count_used(0.0)
