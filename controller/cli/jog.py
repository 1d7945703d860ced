"""`beamrover send SITE jog`: a stream of jogs, for some seconds or while a key is held."""

import argparse
import math
import os
import re
import select
import sys
import termios
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager

from controller.cli.remote import silence
from controller.errors import InputError, RunError
from controller.mission.actions import Answer
from controller.mission.events import FASTEST_JOG_DEG_PER_S, FASTEST_JOG_MPS, LONGEST_JOG_S
from controller.mqtt.remote import Remote
from controller.runtime.tickets import LATE, VALID_S
from controller.site.wording import printable

EVERY_S = 0.1
MOST_S = 10.0
KEY_MPS, KEY_DEG_PER_S = 0.2, 30.0
# The arrows end in these capitals.
KEYS = {"w": (1, 0), "s": (-1, 0), "a": (0, 1), "d": (0, -1)}
KEYS |= {"A": KEYS["w"], "B": KEYS["s"], "D": KEYS["a"], "C": KEYS["d"]}
KEY = re.compile(r"\x1b[\[O]([A-D])|(.)", re.DOTALL)
HELP = "Hold an arrow key, or w, a, s or d, to drive. Any other key stops, and q ends."
SLOW = "the rover's answers take too long to drive it by hand. It has stopped by itself."


def require_a_way_to_steer(arguments: argparse.Namespace) -> None:
    speed_mps, turn_deg_per_s = arguments.speed_mps or 0.0, arguments.turn_deg_per_s or 0.0
    if not (abs(speed_mps) <= FASTEST_JOG_MPS and abs(turn_deg_per_s) <= FASTEST_JOG_DEG_PER_S):
        raise InputError(
            f"a jog is at most {FASTEST_JOG_MPS:g} m/s and {FASTEST_JOG_DEG_PER_S:g} degrees a"
            " second, either way."
        )
    if (arguments.seconds or 0.0) > MOST_S:
        raise InputError(f"--seconds must be at most {MOST_S:g}.")
    if not (speed_mps or turn_deg_per_s) and (arguments.seconds or not sys.stdin.isatty()):
        raise InputError("jog needs --speed-mps or --turn-deg-per-s, or a terminal for its keys.")


def jog(remote: Remote, name: str, arguments: argparse.Namespace) -> Answer:
    with remote.connected(arguments.timeout):
        if not (answer := remote.ask({"command": "jog"}, arguments.timeout)):
            raise RunError(silence(remote, name))
        if not answer.ok:
            return answer
        sender = JogSender(remote)
        try:
            if not (arguments.speed_mps or arguments.turn_deg_per_s):
                return _by_keys(sender)
            speeds = arguments.speed_mps or 0.0, arguments.turn_deg_per_s or 0.0
            return _for_a_while(sender, *speeds, arguments.seconds or LONGEST_JOG_S)
        except BaseException:  # such as Ctrl-C
            sender.stop()
            raise


class JogSender:
    def __init__(self, remote: Remote) -> None:
        self._remote, self._heard_s = remote, -math.inf

    def move(self, speed_mps: float, turn_deg_per_s: float, seconds: float) -> Answer:
        if time.monotonic() - self._heard_s > VALID_S / 2:
            self._ask()  # for a fresh ticket
        ticket, seconds = self._remote.ticket, min(seconds, LONGEST_JOG_S)
        return self._ask(
            speed_mps=speed_mps, turn_deg_per_s=turn_deg_per_s, seconds=seconds, ticket=ticket
        )

    def stop(self) -> None:
        self._remote.ask({"command": "jog", "speed_mps": 0}, VALID_S)

    def _ask(self, **fields: object) -> Answer:
        # To wait longer would be to act on what the person wanted a while ago.
        if not (answer := self._remote.ask({"command": "jog", **fields}, 2 * VALID_S)):
            raise RunError(SLOW)
        self._heard_s = time.monotonic()
        return answer


def _for_a_while(
    sender: JogSender, speed_mps: float, turn_deg_per_s: float, seconds: float
) -> Answer:
    """A jog that is late costs some of the way, and does not end the rest."""
    end_s, answer = time.monotonic() + seconds, Answer(False, LATE)
    while seconds > 0:
        if (latest := sender.move(speed_mps, turn_deg_per_s, seconds)).reason != LATE:
            answer = latest
            if not answer.ok:
                break
        time.sleep(EVERY_S)
        seconds = end_s - time.monotonic()
    return answer


def _by_keys(sender: JogSender) -> Answer:
    answer, shown = Answer(True, "the rover was not moved"), ""
    with _keyboard() as keyboard:
        print(HELP, file=sys.stderr)
        while select.select([keyboard], [], []):
            # Of keys that have piled up, only the last counts.
            typed = os.read(keyboard, 4096).decode(errors="replace")
            keys = [arrow or other.lower() for arrow, other in KEY.findall(typed)]
            if not keys or {"q", "\x04"}.intersection(keys):
                break
            if keys[-1] not in KEYS:
                sender.stop()
                continue
            forward, left = KEYS[keys[-1]]
            answer = sender.move(forward * KEY_MPS, left * KEY_DEG_PER_S, LONGEST_JOG_S)
            if not answer.ok and answer.reason != shown:
                print(printable(f"refused: {answer.reason}"), file=sys.stderr)
            shown = answer.reason
            time.sleep(EVERY_S)
    sender.stop()
    return answer


@contextmanager
def _keyboard() -> Iterator[int]:
    """Each key comes at once, and is not shown. What was typed before is dropped."""
    before = termios.tcgetattr(keyboard := sys.stdin.fileno())
    try:
        tty.setcbreak(keyboard)
        yield keyboard
    finally:
        termios.tcsetattr(keyboard, termios.TCSAFLUSH, before)
