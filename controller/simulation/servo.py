"""The servo that a site describes, with the flaws of a real one."""

from controller.site.settings.hardware import ServoSettings
from firmware_bridge.simulated.servo import SimulatedServo


def servo_twin(settings: ServoSettings, seed: int) -> SimulatedServo:
    return SimulatedServo(
        settings.servo_travel_deg,
        settings.servo_deg_per_s,
        ends_us=(settings.servo_min_us, settings.servo_max_us),
        clockwise=settings.servo_reversed,
        offset_deg=settings.servo_offset_deg,
        seed=seed,
    )
