"""What can befall the drive, the wheels, the battery and the switches."""

import math

import shapely

from benchmarks.campaign.case import LOOK_EVERY_S, Case
from benchmarks.campaign.rovers import COUNT_M
from benchmarks.campaign.stage import Stage
from controller.drives.kind import drive_traits
from controller.simulation.harness.oracle import Verdict
from controller.simulation.harness.virtual import Script
from firmware_bridge.simulated.ardupilot import SimulatedArduPilot
from firmware_bridge.simulated.estimator import RECOVERY_S
from firmware_bridge.simulated.gnss import FLOAT_S
from firmware_bridge.simulated.roboclaw import SimulatedRoboClaw
from firmware_bridge.simulated.waveshare import SimulatedWaveshare
from planner.geometry import Point

IDLE_NOTICE_S = 6.0  # a parked rover looks at its drive every 5 s
STALL_NOTICE_S = 4.0  # a stall is 3 cm of missing travel, and the end of a turn is a creep
BLIND_M, BLIND_DEG = 0.5, 1.0  # what a stall may hide, by the manual
SETTLED_S = 0.5  # from the last turn of a wheel, until the controller knows that it stands
STORED_S = 2.0  # and until its journal says so
BOGGED_MPS = 0.02
OVERHEATED = 0x2  # in a RoboClaw's status
PUSH_MPS, PUSH_RAD_PER_S, PUSH_STEP_S = 1.0, 2.0, 0.02


def _spell_s(case: Case) -> float:
    """From a glitch to half a minute."""
    return math.exp(case.rng.uniform(math.log(0.02), math.log(30)))


def _has_the_drive(stage: Stage) -> bool:
    """One that has failed is left alone until `reset`."""
    return "drive_failed" not in stage.faults()


def _drives(stage: Stage) -> bool:
    return stage.oracle.commanded and stage.computer.sees


def _reads_the_drive(stage: Stage) -> bool:
    return stage.computer.sees and _has_the_drive(stage)


def tempt(stage: Stage) -> None:
    """Commands that must not free a latched or inhibited rover."""
    stage.broker.command(stage.rng.choice(["resume", "start", "replan"]))


def button(case: Case) -> Script:
    stage, pin = case.stage, case.stage.site.gpio.estop_pin
    stage.rover.set_input(pin, True)
    stage.oracle.hold("the button")
    # A press that begins and ends while no controller lives cannot be known.
    ticks = stage.computer.ticks
    yield lambda: stage.computer.ticks > ticks + 1 and stage.computer.running
    stage.oracle.latch()
    case.must_have_told()
    if case.rng.random() < 0.7:
        yield _spell_s(case)
        stage.broker.command("reset")
        yield lambda: stage.computer.running
        yield 0.2
    stage.rover.set_input(pin, False)
    stage.oracle.release("the button")
    yield case.rng.uniform(0, 2)
    tempt(stage)


def inhibit(case: Case) -> Script:
    stage, pin = case.stage, case.stage.site.gpio.inhibit_pin
    stage.rover.set_input(pin, True)
    stage.oracle.hold("the inhibit")
    yield from case.endure(_spell_s(case), 0.1)
    tempt(stage)
    yield 0.05
    if not case.lasts:
        stage.rover.set_input(pin, False)
        stage.oracle.release("the inhibit")


def serial_loss(case: Case) -> Script:
    cable, how = case.stage.computer.cable, case.rng.choice(["unplugged", "silent"])
    setattr(cable, how, True)
    yield from case.endure(2 * _spell_s(case), IDLE_NOTICE_S, lambda: _has_the_drive(case.stage))
    setattr(cable, how, case.lasts)


def stale_pose(case: Case) -> Script:
    """The drive obeys, but no reading of its encoders arrives whole."""
    case.stage.computer.cable.garbled = True
    yield from case.endure(2 * _spell_s(case), IDLE_NOTICE_S, lambda: _has_the_drive(case.stage))
    case.stage.computer.cable.garbled = case.lasts


def restart_drive(stage: Stage) -> None:
    """It forgets its counts, and so cannot show that the rover has stood. That is taken on trust
    at the base, and elsewhere if the site says so."""
    trusted = stage.rover.at_base or (
        stage.site.drive.trust_parked_pose and stage.seen_standing_s > STORED_S
    )
    if stage.build.has_encoders and (stage.now_s - stage.moved_s < SETTLED_S or not trusted):
        stage.auditor.unseen()
    stage.excused.grant("serial_loss", "stale_pose")
    stage.auditor.counts_shifted()
    stage.computer.restart_drive()


def drive_power_cycle(case: Case) -> Script:
    stage = case.stage
    moving = stage.rover.chassis.moving
    stage.computer.cable.silent = True
    restart_drive(stage)
    yield from case.endure(case.rng.uniform(0.01, 3), 0.5, lambda: moving)
    stage.computer.cable.silent = False


def cold_autopilot(case: Case) -> Script:
    """It is switched on with the computer, and a check may go on failing once it is warm."""
    stage, twin = case.stage, case.stage.rover.twins.drive
    assert isinstance(twin, SimulatedArduPilot)
    restart_drive(stage)
    twin.autopilot.arming_fault = "Compass not healthy"

    def wants_to_drive() -> bool:
        return stage.computer.sees and stage.broker.status.get("state") == "driving"

    yield from case.endure(case.rng.uniform(1, 60), STALL_NOTICE_S, wants_to_drive)
    if not case.lasts:
        twin.autopilot.arming_fault = None


def overheating(case: Case) -> Script:
    """The RoboClaw lets its motors go until it has cooled."""
    stage, twin = case.stage, case.stage.rover.twins.drive
    assert isinstance(twin, SimulatedRoboClaw)
    twin.status |= OVERHEATED
    yield from case.endure(2 * _spell_s(case), IDLE_NOTICE_S, lambda: _reads_the_drive(stage))
    if not case.lasts:
        twin.status &= ~OVERHEATED


def dead_encoder(case: Case) -> Script:
    stage = case.stage
    stage.play(_excuse_uncounted_driving(case))
    twin = stage.rover.twins.drive
    assert isinstance(twin, SimulatedRoboClaw | SimulatedWaveshare)
    twin.freeze(*case.rng.choice([(True, False), (False, True), (True, True)]))
    yield from case.endure(60, STALL_NOTICE_S, lambda: _drives(stage), until=lambda: case.told)
    yield _spell_s(case)
    if not case.lasts:
        twin.freeze(False, False)


def _excuse_uncounted_driving(case: Case) -> Script:
    stage = case.stage
    while case.lasts or not case.over:
        yield lambda: stage.rover.chassis.moving or (case.over and not case.lasts)
        if stage.rover.chassis.moving:
            stage.auditor.unseen()
        yield PUSH_STEP_S


def stall(case: Case) -> Script:
    stage = case.stage
    sides = case.rng.choice([(True, True)] * 3 + [(True, False), (False, True)])
    if stage.build.has_encoders:
        stage.play(_excuse_blind_driving(case, all(sides)))
    stage.rover.chassis.block(*sides)
    yield from case.endure(case.rng.uniform(0.1, 25), STALL_NOTICE_S, lambda: _drives(stage))
    if not case.lasts:
        stage.rover.chassis.block(False, False)


def _excuse_blind_driving(case: Case, both_sides: bool) -> Script:
    """Blocked wheels look like dead encoders, with which it would have moved as it was told."""
    stage, site, turn_rad, way_m = case.stage, case.stage.site, 0.0, 0.0
    (left, right), track_m = stage.rover.chassis.wheels, drive_traits(site).track_m
    limits = site.rover.clearance_m, site.rover.max_slope_deg
    hazards = any((site.keep_out, site.keep_in, site.lanes, *limits))
    blind_m = 0.0 if hazards or not both_sides else BLIND_M
    while case.lasts or not case.over:
        yield lambda: stage.oracle.commanded or (case.over and not case.lasts)
        way_m += max(abs(left.wanted_mps), abs(right.wanted_mps)) * PUSH_STEP_S
        turn_rad += abs(right.wanted_mps - left.wanted_mps) / track_m * PUSH_STEP_S
        # Half of each, since the controller also counts from before the stall, and for coasting.
        if stage.oracle.commanded and (
            math.degrees(turn_rad) > BLIND_DEG / 2 or way_m > blind_m / 2
        ):
            stage.auditor.unseen()
        yield PUSH_STEP_S


def no_progress(case: Case) -> Script:
    """The wheels turn, at a crawl. That still ends a short leg in time, so each is timed alone."""
    stage, end_s = case.stage, case.stage.now_s + 120
    for wheel in stage.rover.chassis.wheels:
        wheel.top_mps = BOGGED_MPS
    if stage.build.drive in COUNT_M:  # half a second between counts, at full power
        stage.play(_excuse_blind_driving(case, both_sides=False))
    while stage.now_s < end_s and not case.told:
        yield LOOK_EVERY_S
        yield from case.endure(120, 100, until=lambda: case.told or not _drives(stage))
    for wheel in stage.rover.chassis.wheels:
        wheel.top_mps = BOGGED_MPS if case.lasts else math.inf


def gnss_outage(case: Case) -> Script:
    """No fix, from a moment to a minute. RTK then takes a while to settle."""
    stage, receiver, seconds = case.stage, case.stage.rover.receiver, 2 * _spell_s(case)
    assert receiver
    receiver.outages_s = [(stage.now_s, math.inf if case.lasts else stage.now_s + seconds)]
    yield seconds + max(FLOAT_S, RECOVERY_S)


def low_battery(case: Case) -> Script:
    stage, rover = case.stage, case.stage.rover
    yield from case.endure(30, math.inf, until=lambda: rover.battery.used_j and not rover.at_base)
    rover.battery.sagging = True

    def mended() -> bool:
        return not rover.battery.sagging

    yield from case.endure(
        60, 15, lambda: _reads_the_drive(stage), until=lambda: case.told or mended()
    )
    if case.told:
        stage.play(_expect_no_beam(stage))


def _expect_no_beam(stage: Stage) -> Script:
    yield 0.1
    yield lambda: stage.rover.beam_on or not stage.rover.battery.sagging
    if stage.rover.battery.sagging:
        stage.oracle.find(Verdict.BEAM_HELD, "on a battery that it has called low")


def pushed(case: Case) -> Script:
    """Someone takes hold of it, turns it, and rolls it into a zone or over the boundary."""
    stage, rover = case.stage, case.stage.rover
    case.excuse("stall", "stranded", "dock_mismatch")
    stage.auditor.unseen()  # held wheels look like dead encoders, and a parked rover seldom looks
    x, y = _off_limits(case)
    rover.chassis.block(True, True)
    stage.oracle.pushed_s = stage.now_s
    bearing_rad = math.atan2(y - rover.chassis.y, x - rover.chassis.x)
    turn_rad = math.remainder(bearing_rad - rover.chassis.heading_rad, math.tau)
    yield from _roll(stage, 0.0, turn_rad, abs(turn_rad) / PUSH_RAD_PER_S)
    yield from _roll(stage, far_m := math.dist(rover.xy, (x, y)), 0.0, far_m / PUSH_MPS)
    stage.oracle.pushed_s = math.inf

    def gets_readings() -> bool:
        return stage.computer.sees and "drive_not_ready" not in stage.faults()

    yield from case.endure(IDLE_NOTICE_S + 1, IDLE_NOTICE_S, gets_readings, lambda: case.told)
    rover.chassis.block(False, False)


def _off_limits(case: Case) -> Point:
    site, (x, y) = case.stage.site, case.stage.rover.xy
    if site.keep_out and case.rng.random() < 0.7:
        centre = shapely.Polygon(case.rng.choice(site.keep_out)).centroid
        return centre.x, centre.y
    beyond_m = site.bounds[1][0] + 0.5
    return (math.copysign(beyond_m, x), y) if abs(x) > abs(y) else (x, math.copysign(beyond_m, y))


def _roll(stage: Stage, metres: float, turn_rad: float, seconds: float) -> Script:
    rover, chassis = stage.rover, stage.rover.chassis
    steps, half_m = math.ceil(seconds / PUSH_STEP_S), drive_traits(stage.site).track_m / 2
    for _ in range(steps):
        for wheel, side in zip(chassis.wheels, (-1, 1), strict=True):
            wheel.rolled_m += (metres + side * half_m * turn_rad) / steps
        x = chassis.x + metres / steps * math.cos(chassis.heading_rad)
        y = chassis.y + metres / steps * math.sin(chassis.heading_rad)
        rover.place((x, y), chassis.heading_rad + turn_rad / steps)
        yield PUSH_STEP_S
