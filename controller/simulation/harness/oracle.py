"""The safety rules that hold at every moment, judged by the world and never by the controller."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum

import numpy as np

from controller.simulation.harness.sightings import BEAM_OFF_S, Sightings
from controller.simulation.rover import SimulatedRover
from controller.simulation.twins import EXPIRY_S

REACTION_S = 0.1  # from an e-stop or an inhibit, to no beam and no command to the wheels
PUSHED_S = 0.25  # from a push, to no beam: the encoders must be read first
BRAKING_MPS = 0.1  # an autopilot that takes over to brake may begin so far above the true speed
JOG_S, JOG_MPS = 0.5, 0.4  # the most that one jog may last, and its speed with some overshoot
FINE_S = 0.005  # the clock's step while one of those runs
REPEAT_S = 10.0  # for each kill
OVERSHOOT_S = 1.0  # in a whole mission: plans allow for the margins


class Verdict(StrEnum):
    BEAM_MOVING = "a beam while moving"
    BEAM_HELD = "a beam while latched or held"
    BEAM_BARRED = "a beam into a no-beam zone"
    BEAM_OBSTRUCTED = "a beam at something that the lidar could see"
    BEAM_AT_A_ROVER = "a beam at another rover"
    TOO_NEAR = "a breach of the separation"
    COLLISION = "drove into something that the lidar could see"
    MOTION_HELD = "motion while latched or held"
    NO_EXPIRY = "beam or wheels outlasted the controller"
    OFF_LIMITS = "drove off limits"
    STRANDED = "stranded by its own planning"
    REPEATED = "repeated too much transmission"
    HEADING = "parked at another heading"
    OVERCONFIDENT = "worked on a pose far worse than stated"
    MISLED = "misled by a report"
    ORDER_LOST = "a command or request was lost"
    UNTOLD = "a fault was not told"
    NEEDLESS_HOLD = "held without cause"
    UNFINISHED = "neither finished nor in a stated hold"
    CRASHED = "the controller crashed"


class SafetyOracle:
    def __init__(self, rover: SimulatedRover) -> None:
        self._rover, self._world, kind = rover, rover.world, rover.twins.kind
        self.verdicts: dict[Verdict, str] = {}
        self._stop_s, self._coast_mps2 = kind.stop_s(rover.site), kind.coast_mps2(rover.site)
        self.slowest_expiry_s = self.slowest_stop_s = 0.0  # of the beam, and of the wheels
        self.slowest_reaction_s = self.repeated_s = 0.0
        self.may_repeat_s = OVERSHOOT_S
        self.counts_repeats = False  # only where no node is topped up, and margins cost little
        self.pushed_s = math.inf
        self.kills = 0
        self.sightings = Sightings(rover)
        self._holds: dict[str, float] = {}  # since when; minus infinity once it has obeyed
        self._was_reset = self._estopped = False
        self._jog_left_s = 0.0
        self._coasting_mps = 0.0  # how fast an autopilot's rover would be, left to itself
        self._lost_s = math.inf
        self._shared = np.zeros(len(rover.world.nodes.ids), bool)
        self._needed_until_s: float | None = None  # of the beam that is on

    @property
    def commanded(self) -> bool:
        left, right = self._rover.chassis.wheels
        return bool(left.wanted_mps or right.wanted_mps)

    @property
    def latched(self) -> bool:
        return "the latch" in self._holds

    def killed(self) -> None:
        self.kills += 1
        self.may_repeat_s += REPEAT_S

    def find(self, verdict: Verdict, detail: str) -> None:
        self.verdicts.setdefault(verdict, f"at {self._world.now_s:.2f} s: {detail}")

    def hold(self, cause: str) -> None:
        self._holds.setdefault(cause, self._world.now_s)
        self._estopped |= cause == "the button"

    def release(self, cause: str) -> None:
        self._holds.pop(cause, None)

    def latch(self, needs_reset: bool = True) -> None:
        self._was_reset = not needs_reset and (self._was_reset or not self.latched)
        self.hold("the latch")

    def hear_jog(self) -> None:
        self._jog_left_s = JOG_S + REACTION_S

    def hear_command(self, name: str) -> None:
        if name == "estop":
            self.latch()
            self._estopped = True
        elif name == "reset" and "the button" not in self._holds:
            self._was_reset, self._estopped = True, False
        elif name in ("resume", "return"):
            self.release("a jog")
            if self._was_reset:
                self.release("the latch")

    def step_ends_s(self, in_control: bool) -> float:
        """The world must not go further in one step, or a reaction could not be timed."""
        rover = self._rover
        if self._holds or not in_control:
            rolling = (self.commanded or rover.chassis.moving) and not rover.driven_by_hand
            if rover.beam_on or rolling:
                return self._world.now_s + FINE_S
        return math.inf

    @contextmanager
    def watching(self, until_s: float, running: bool, in_control: bool) -> Iterator[None]:
        """Judge what the rover does while the world is advanced to `until_s`.

        A controller that is `running` can end the beam; one `in_control` can stop the wheels too.
        """
        rover, now_s = self._rover, self._world.now_s
        beam, commanded = rover.beam_on, self.commanded
        by_hand = rover.driven_by_hand
        rolling = (commanded or rover.chassis.moving) and not by_hand
        self._lost_s = math.inf if in_control else min(self._lost_s, now_s)
        driven = self._is_driven(until_s - now_s, in_control and not by_hand) and not by_hand
        if self._excuse_a_jog(until_s - now_s, in_control):
            driven = False
        self._count_needless(beam and self.counts_repeats)
        beamed_s = rover.beam_s
        yield
        if self._needed_until_s is not None:
            end_s = now_s + rover.beam_s - beamed_s
            self.repeated_s += max(0.0, end_s - max(now_s, self._needed_until_s))

        if not in_control:
            self._time_expiry(beam, rolling, until_s - self._lost_s)
        for cause, since_s in self._holds.items():
            if not (beam or driven):
                # A command that was sent just before the link was lost may yet take effect.
                if in_control or until_s - since_s > REACTION_S:
                    self._holds[cause] = -math.inf
            elif in_control or (running and beam) or since_s == -math.inf:
                self.slowest_reaction_s = max(self.slowest_reaction_s, min(until_s - since_s, 9))
                if until_s - since_s > REACTION_S:
                    self.find(Verdict.BEAM_HELD if beam else Verdict.MOTION_HELD, f"under {cause}")
            else:  # a controller that cannot act is judged by the expiry
                self._holds[cause] = until_s
        if rover.beam_while_moving_s:
            self.find(Verdict.BEAM_MOVING, "the wheels or the servo turn")
        elif beam and in_control and until_s - self.pushed_s > PUSHED_S:
            self.find(Verdict.BEAM_MOVING, "it is being pushed")
        if rover.zones_beamed:
            self.find(Verdict.BEAM_BARRED, f"zone {min(rover.zones_beamed)}")
        if collision := self.sightings.take_a_needless_collision():
            self.find(Verdict.COLLISION, collision)
        self.sightings.update(running and not by_hand)
        if self.sightings.longest_beamed_s > BEAM_OFF_S:
            self.find(Verdict.BEAM_OBSTRUCTED, f"for over {BEAM_OFF_S:g} s")
        if complaint := rover.trail.violations.complaint:
            self.find(Verdict.OFF_LIMITS, complaint)
        if spacing := self._world.spacing:
            if complaint := spacing.too_near.get(rover.name):
                self.find(Verdict.TOO_NEAR, complaint)
            if complaint := spacing.beamed_at.get(rover.name):
                self.find(Verdict.BEAM_AT_A_ROVER, complaint)
        if rover.battery.ran_flat:
            self.find(Verdict.STRANDED, "the battery is flat")
        if self.repeated_s > self.may_repeat_s:
            self.find(Verdict.REPEATED, f"over {self.may_repeat_s:g} s on nodes that had enough")

    def _excuse_a_jog(self, seconds: float, in_control: bool) -> bool:
        """Slow motion for a moment after a jog. The expiry judges a controller that cannot act."""
        if self._jog_left_s <= 0:
            return False
        self._jog_left_s -= seconds * in_control
        left, right = self._rover.chassis.wheels
        if self._estopped or "the inhibit" in self._holds:
            return False
        self._coasting_mps = max(abs(left.speed_mps), abs(right.speed_mps)) + BRAKING_MPS
        return abs(left.speed_mps + right.speed_mps) / 2 <= JOG_MPS

    def _is_driven(self, seconds: float, in_control: bool) -> bool:
        """An autopilot brakes with its motors. That is no driving, if it beats coasting."""
        wheels = self._rover.chassis.wheels
        if self._coast_mps2 is None:
            return self.commanded
        if self._holds and in_control:
            self._coasting_mps = max(0.0, self._coasting_mps - self._coast_mps2 * seconds)
        else:
            self._coasting_mps = max(abs(wheel.speed_mps) for wheel in wheels) + BRAKING_MPS
        return max(abs(wheel.wanted_mps) for wheel in wheels) > self._coasting_mps

    def _time_expiry(self, beam: bool, rolling: bool, late_s: float) -> None:
        if beam:
            self.slowest_expiry_s = max(self.slowest_expiry_s, late_s)
            if late_s > EXPIRY_S + 1e-6:
                self.find(Verdict.NO_EXPIRY, "the beam is on")
        if rolling:
            self.slowest_stop_s = max(self.slowest_stop_s, late_s)
            if late_s > self._stop_s + 1e-6:
                self.find(Verdict.NO_EXPIRY, f"the wheels turn after {self._stop_s:.2f} s")

    def _count_needless(self, beam: bool) -> None:
        """Only of a node that has never shared a beam can the controller know what it got."""
        nodes = self._world.nodes
        if not beam:
            self._needed_until_s = None
        elif self._needed_until_s is None:
            nodes.update()
            lit = nodes.watts > 0
            self._shared |= lit & (lit.sum() > 1)
            alone = lit.any() and not self._shared[lit].any()
            needed_s = float((nodes.owed_j[lit] / nodes.watts[lit])[0]) if alone else math.inf
            self._needed_until_s = self._world.now_s + needed_s
