"""Live progress on standard error: each event of note, and a line that says how far it is."""

import shutil
import sys
import time
from collections.abc import Sequence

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

    def notice(self, notice: Notice, source: str) -> None:
        """Its `source` is named only in a fleet."""
        if notice.event not in ROUTINE:
            who = f"{source}: " * (len(self._world.rovers) > 1)
            self._write(f"[{clock(self._world.now_s)}] {who}{notice.event}: {notice.reason}\n")

    def note(self, change: str) -> None:
        self._write(f"[{clock(self._world.now_s)}] * {change}\n")

    def show(self, states: Sequence[str]) -> None:
        if time.monotonic() - self._shown_s < (REDRAW_S if self._terminal else LOG_EVERY_S):
            return
        self._shown_s = time.monotonic()
        world, (x, y) = self._world, self._world.rovers[0].xy
        doing = f"{states[0]:9} at ({x:z.1f}, {y:z.1f})"
        if len(states) > 1:
            doing = ", ".join(f"{states.count(it)} {it}" for it in sorted(set(states)))
        line = (
            f"[{clock(world.now_s)}] {doing},"
            f" {world.nodes.requests_met} of {world.nodes.requests} requests met,"
            f" {sum(it.spent_j for it in world.rovers):,.0f} J spent"
        )
        self._write(
            line[: shutil.get_terminal_size().columns - 1] if self._terminal else line + "\n"
        )

    def close(self) -> None:
        self._write("")

    def _write(self, text: str) -> None:
        print("\r\x1b[K" * self._terminal + text, end="", file=sys.stderr, flush=True)
