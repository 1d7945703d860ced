"""Gets an edited site ready, out of the control loop's way, and notices files that are edited."""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from controller.errors import InputError
from controller.hardware.build import surroundings_of
from controller.hardware.margins import require_room_at_base
from controller.hardware.slopes import ground_cautions
from controller.mission.actions import Answer
from controller.mission.mission import Mission
from controller.mission.takeover import ready_mission
from controller.runtime.planner_process import check_planner_plugin, check_tour_solver
from controller.runtime.site_reader import read_apart, read_here
from controller.site.edits import changes, edited_site
from controller.site.extent import require_free_base
from controller.site.loading import warn_of
from controller.site.model import MissionSettings, Site
from controller.site.source import EditWatcher
from firmware_bridge.rig import Surroundings
from planner.geometry import Area

log = logging.getLogger(__name__)

LOOK_EVERY_S = 1.0

Reply = Callable[[Answer], None]


@dataclass(frozen=True)
class Change:
    """All that is slow to make of a site."""

    settings: MissionSettings
    mission: Mission
    surroundings: Surroundings


class Outcome(NamedTuple):
    answer: Answer
    site: Site  # that is to be in force
    change: Change | None = None  # None if the rover has nothing to do differently
    replies: tuple[Reply, ...] = ()


class Reloader:
    """Unless `threaded`, it works within `poll`, which suits a virtual clock."""

    def __init__(self, site: Site, ring: Callable[[], None], threaded: bool) -> None:
        self.site, self._ring, self._threaded = site, ring, threaded
        self.followers: list[Callable[[Site], None]] = []  # the loop tells them of each change
        self._asked: deque[Reply] = deque()
        self._outcome: Outcome | None = None
        self._watcher, self._edited = EditWatcher(), (site, tuple[str, ...]())
        self._look_s, self._closed = -math.inf, False
        self._bell = threading.Event()
        if threaded:
            threading.Thread(target=self._serve, name="reload", daemon=True).start()

    @property
    def status(self) -> dict[str, tuple[str, ...]]:
        """How the files differ from the site in force. It is empty if they do not."""
        site, edited = self._edited
        status = {
            "site_edited": edited if site is self.site else (),
            "needs_restart": self.site.source.needs_restart,
        }
        return {key: names for key, names in status.items() if names}

    def ask(self, reply: Reply) -> None:
        """From any thread. The loop calls `reply`, with the outcome of a reading begun later."""
        self._asked.append(reply)
        (self._bell.set if self._threaded else self._ring)()

    def hurry(self) -> None:
        """Look at the files soon."""
        self._look_s = -math.inf
        self._bell.set()

    def poll(self, now_s: float) -> Outcome | None:
        """The caller must put its site in force."""
        if not self._threaded and (self._asked or now_s >= self._look_s):
            self._look_s = now_s + LOOK_EVERY_S
            self._work()
        if outcome := self._outcome:
            self.site, self._outcome = outcome.site, None
            self._bell.set()
        return outcome

    def close(self) -> None:
        """It does not wait for a reading, whose process ends with this one."""
        self._closed = True
        self._bell.set()

    def _serve(self) -> None:
        while not self._closed:
            self._bell.clear()
            if self._work():
                self._ring()
            self._bell.wait(LOOK_EVERY_S)

    def _work(self) -> bool:
        """Whether the loop has news."""
        if self._outcome:  # the next reading must go on from that one
            return False
        site, before = self.site, self._edited[1]
        self._edited = site, self._watcher.edited(site.source)
        if replies := tuple(self._asked.popleft() for _ in range(len(self._asked))):
            self._outcome = self._read(site)._replace(replies=replies)
        return bool(replies) or self._edited[1] != before

    def _read(self, running: Site) -> Outcome:
        try:
            read = read_apart if self._threaded else read_here
            parts = read(running.path, Area(*running.bounds), running.source.rover)
            site = edited_site(running, parts)
            changed = changes(running, site)
            change = _prepare(running, site) if changed else None
        except InputError as error:
            why = " ".join(str(error).splitlines())
        except Exception as error:  # whatever is wrong with the new site, the rover goes on
            log.exception("the site could not be reloaded")
            why = repr(error)
        else:
            return Outcome(Answer(True, _summary(running, site, changed)), site, change)
        return Outcome(Answer(False, f"the old site stays in force: {why}"), running)


def _prepare(running: Site, site: Site) -> Change:
    """With the checks that `run` makes. The margins are those that the rover started with."""
    require_free_base(site)
    if site.stopping_m:
        require_room_at_base(site, site.stopping_m)
    if site.planner != running.planner:
        check_tour_solver(site)
        check_planner_plugin(site)
    warn_of(ground_cautions(site))
    settings = site.mission_settings
    return Change(settings, ready_mission(settings), surroundings_of(site))


def _summary(running: Site, site: Site, changed: list[str]) -> str:
    parts = [f"now in force: the changes to {', '.join(changed)}"] * bool(changed)
    if fixed := site.source.needs_restart:
        parts.append(f"a restart is needed for {', '.join(fixed)}")
    parts += [f"warning: {it.text}" for it in site.cautions if it not in running.cautions][:1]
    return "; ".join(parts) or "no setting has changed"
