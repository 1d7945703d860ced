"""The guided steps for the servo: its two ends, the angles there, and straight ahead."""

import dataclasses
import re

from controller.calibration.dialogue import Dialogue
from controller.calibration.lines import site_lines
from controller.site.settings.hardware import LEAST_SPAN_US, LONGEST_US, SHORTEST_US, ServoSettings
from firmware_bridge.pose import wrap_deg
from firmware_bridge.pwm import Pulses
from firmware_bridge.turret import ServoSpec

NUDGE_US, LONGEST_NUDGE_US = 10, 100
SLEW_US = 25  # in a tick: about 90 degrees a second
AGREE_DEG = 10.0
LEAST_TRAVEL_DEG = 2 * AGREE_DEG


class Jog:
    """Moves the servo gently, and only within the pulses that a site may hold."""

    def __init__(self, pulses: Pulses, dialogue: Dialogue, start_us: float) -> None:
        self._pulses, self._dialogue = pulses, dialogue
        self._step_us = pulses.step_us or 1.0
        self.pulse_us = self._possible_us(start_us)
        pulses.send(self.pulse_us)

    def go(self, wanted_us: float) -> None:
        wanted_us, slew_us = self._possible_us(wanted_us), max(SLEW_US, self._step_us)
        while self.pulse_us != wanted_us:
            self.pulse_us = min(max(wanted_us, self.pulse_us - slew_us), self.pulse_us + slew_us)
            self._pulses.send(self.pulse_us)
            self._dialogue.tick()

    def by_hand(self) -> float:
        """The pulse at which the person says ok."""
        while (by_us := self._dialogue.ask(f"{self.pulse_us:.0f} us", self._nudge_us)) is not None:
            before_us = self.pulse_us
            self.go(before_us + by_us)
            if by_us and self.pulse_us == before_us:
                self._dialogue.say("That is the limit of the pulses. Type ok, or go back.")
        return self.pulse_us

    def _nudge_us(self, line: str) -> float | None:
        if line == "ok":
            return None
        if re.fullmatch(r"\++|-+|[+-]\d{1,9}", line):
            size_us = int(line[1:]) if line[-1].isdigit() else NUDGE_US * len(line)
            if size_us <= LONGEST_NUDGE_US:
                return max(size_us, self._step_us) * (1 if line[0] == "+" else -1)
        raise ValueError(
            f"Type + or -, a step such as +3 or -{LONGEST_NUDGE_US} (the most), or ok."
        )

    def _possible_us(self, pulse_us: float) -> float:
        return round(min(max(pulse_us, SHORTEST_US), LONGEST_US) / self._step_us) * self._step_us


def calibrate_servo(pulses: Pulses, dialogue: Dialogue, settings: ServoSettings) -> str:
    dialogue.confirm(
        "The servo will swing to its middle, perhaps at full speed. The beam stays off. Keep"
        " fingers and cables clear, and have a protractor ready. Ctrl-C ends this at any time."
    )
    jog = Jog(pulses, dialogue, (settings.servo_min_us + settings.servo_max_us) / 2)
    spec = _measure(jog, dialogue, *_find_ends(jog, dialogue))
    if not pulses.step_us and abs(spec.offset_deg) <= spec.travel_deg / 2:
        spec = _find_zero(jog, dialogue, spec)
    return site_lines(
        "gpio",
        {
            "servo_min_us": spec.min_us,
            "servo_max_us": spec.max_us,
            "servo_travel_deg": round(spec.travel_deg, 2),
            "servo_reversed": spec.reversed,
            "servo_offset_deg": round(spec.offset_deg, 2) + 0.0,  # never -0.0
        },
    )


def _find_ends(jog: Jog, dialogue: Dialogue) -> tuple[float, float]:
    start_us = jog.pulse_us
    while True:
        dialogue.say(
            f"1. Lengthen the pulse: type + for {NUDGE_US} us, or a step up to +{LONGEST_NUDGE_US}."
            " When the servo stops following, hums, or pulls on a cable, go back with - until it"
            " follows again. Then type ok."
        )
        max_us = jog.by_hand()
        jog.go(start_us)
        dialogue.say("2. Find the other end in the same way, with -.")
        min_us = jog.by_hand()
        if max_us - min_us >= LEAST_SPAN_US:
            return min_us, max_us
        dialogue.say(f"The first end must be at least {LEAST_SPAN_US} us longer. Try again.")
        jog.go(start_us)


def _measure(jog: Jog, dialogue: Dialogue, min_us: float, max_us: float) -> ServoSpec:
    """The angle in the middle tells which way round it went, and checks the other two."""
    dialogue.say(
        "3. The servo stops at three places. At each, measure the angle from the rover's nose to"
        " the beam. Left is the rover's left: anticlockwise, seen from above."
    )
    while True:
        stops = []
        for pulse_us in (min_us, (min_us + max_us) / 2, max_us):
            jog.go(pulse_us)
            stops.append((jog.pulse_us, dialogue.degrees("The beam points")))
        (_, first_deg), (middle_us, middle_deg), (_, last_deg) = stops
        for sign in (1, -1):
            travel_deg = sign * (last_deg - first_deg) % 360 or 360.0
            spec = ServoSpec(
                travel_deg=travel_deg,
                min_us=min_us,
                max_us=max_us,
                reversed=sign < 0,
                offset_deg=wrap_deg(first_deg + sign * travel_deg / 2),
            )
            miss_deg = abs(wrap_deg(spec.angle_deg(middle_us) - middle_deg))
            if travel_deg >= LEAST_TRAVEL_DEG and miss_deg <= AGREE_DEG:
                return spec
        dialogue.say(
            "The second angle should be midway between the other two, and those"
            f" {LEAST_TRAVEL_DEG:.0f} degrees or more apart. Measure again; if the servo does not"
            " move, press Ctrl-C and check its power and servo_pin."
        )


def _find_zero(jog: Jog, dialogue: Dialogue, spec: ServoSpec) -> ServoSpec:
    """Sighting along the nose is finer than a protractor."""
    while True:
        jog.go(spec.pulse_us(0.0))
        dialogue.say("4. Step with + and - until the beam points straight ahead. Then type ok.")
        miss_deg = spec.angle_deg(jog.by_hand())
        if abs(miss_deg) <= AGREE_DEG:
            return dataclasses.replace(spec, offset_deg=spec.offset_deg - miss_deg)
        dialogue.say(
            f"That is {abs(miss_deg):.0f} degrees from where your angles put straight ahead. Try"
            " again, or press Ctrl-C and start afresh."
        )
