"""Live progress on standard error: each event of note, and a line that says how far it is."""

import shutil
import sys
import time

from controller.mission.actions import Notice
from controller.mission.event_names import ROUTINE
from controller.simulation.summary import clock
from controller.simulation.world import World

REDRAW_S = 0.1
LOG_EVERY_S = 3.0  # where there is no terminal to redraw


class Progress:
    def __init__(self, world: World) -> None:
        self._world = world
        self._terminal = sys.stderr.isatty()
        self._shown_s = time.monotonic()

    def notice(self, notice: Notice) -> None:
        if notice.event not in ROUTINE:
            self._write(f"[{clock(self._world.now_s)}] {notice.event}: {notice.reason}\n")

    def show(self, state: str) -> None:
        if time.monotonic() - self._shown_s < (REDRAW_S if self._terminal else LOG_EVERY_S):
            return
        self._shown_s = time.monotonic()
        world = self._world
        line = (
            f"[{clock(world.now_s)}] {state:9} at ({world.chassis.x:.1f}, {world.chassis.y:.1f}),"
            f" {world.nodes.requests_met} of {world.nodes.requests} requests met,"
            f" {world.move_j + world.transmit_j:,.0f} J spent"
        )
        self._write(
            line[: shutil.get_terminal_size().columns - 1] if self._terminal else line + "\n"
        )

    def close(self) -> None:
        self._write("")

    def _write(self, text: str) -> None:
        print("\r\x1b[K" * self._terminal + text, end="", file=sys.stderr, flush=True)
