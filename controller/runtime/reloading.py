"""Gets an edited site ready, out of the control loop's way, and notices files that are edited."""

import dataclasses
import hashlib
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.errors import InputError
from controller.hardware.build import surroundings_of
from controller.hardware.slopes import ground_cautions
from controller.mission.actions import Answer
from controller.mission.mission import Mission
from controller.mission.takeover import ready_mission
from controller.runtime.planner_process import check_planner_plugin, check_tour_solver
from controller.runtime.preview import require_usable_base
from controller.runtime.site_reader import read_apart, read_here
from controller.site.edits import changes, edited_site
from controller.site.loading import warn_of
from controller.site.map_edits.file import edits_path, write_edits
from controller.site.model import MissionSettings, Site
from controller.site.source import EditWatcher
from firmware_bridge.rig import Surroundings
from planner.geometry import Area

log = logging.getLogger(__name__)

LOOK_EVERY_S = 1.0
IN_FORCE_WITHIN_S = 5.0  # of being written; the loop takes a tick

ENDED = "the controller has ended"
LATE = "the controller did not get to it in time"
OVERTAKEN = "the site has changed since the preview"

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


@dataclass(frozen=True)
class Proposal:
    """A new file of map edits. It is written only once the site has loaded with it."""

    data: bytes
    in_memory: bool
    revision: str  # of the site that it was made for
    until_s: float  # by the monotonic clock
    # Whoever is first decides: the sender cancels it, or the reloader sets it running.
    saved: Future[Answer] = field(default_factory=Future)
    in_force: Future[Answer] = field(default_factory=Future)


def revision_of(site: Site) -> str:
    """It changes with any byte of the site's files."""
    digests = (digest for _, digest in sorted(site.source.digests.items()))
    return hashlib.sha256(b"".join([*digests, site.map_edits.data or b""])).hexdigest()[:16]


class Reloader:
    """Unless `threaded`, it works within `poll`, which suits a virtual clock."""

    def __init__(self, site: Site, ring: Callable[[], None], threaded: bool) -> None:
        self.site, self._ring, self._threaded = site, ring, threaded
        self.followers: list[Callable[[Site], None]] = []  # the loop tells them of each change
        self._asked: deque[Reply] = deque()
        self._proposed: deque[Proposal] = deque()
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

    @property
    def closed(self) -> bool:
        return self._closed

    def save(self, data: bytes, in_memory: bool, revision: str, within_s: float) -> Answer:
        """Put these map edits in force, from any thread but the loop's. It waits.

        If the answer is not ok, nothing has changed, and nothing will.
        """
        proposal = Proposal(data, in_memory, revision, time.monotonic() + within_s)
        self._proposed.append(proposal)
        (self._bell.set if self._threaded else self._ring)()
        with suppress(TimeoutError, CancelledError):
            proposal.saved.result(0 if self._closed else within_s)
        if proposal.saved.cancel():
            return Answer(False, ENDED if self._closed else LATE)
        if not (answer := proposal.saved.result()).ok:
            return answer
        with suppress(TimeoutError):
            return proposal.in_force.result(IN_FORCE_WITHIN_S)
        return Answer(True, "it comes into force as soon as the controller goes on")

    def hurry(self) -> None:
        """Look at the files soon."""
        self._look_s = -math.inf
        self._bell.set()

    def poll(self, now_s: float) -> Outcome | None:
        """The caller must put its site in force."""
        if not self._threaded and (self._asked or self._proposed or now_s >= self._look_s):
            self._look_s = now_s + LOOK_EVERY_S
            self._work()
        if outcome := self._outcome:
            self.site, self._outcome = outcome.site, None
            self._bell.set()
        return outcome

    def close(self) -> None:
        """It does not wait for a reading, whose process ends with this one."""
        self._closed = True
        for proposal in self._proposed.copy():
            proposal.saved.cancel()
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
            kept = site.map_edits.data if site.map_edits.in_memory else None
            self._outcome = self._read(site, kept)._replace(replies=replies)
        elif self._proposed:
            self._outcome = self._consider(site, self._proposed[0])
            self._proposed.popleft()  # only now, so that `close` can cancel it meanwhile
        return bool(self._outcome or replies) or self._edited[1] != before

    def _consider(self, running: Site, proposal: Proposal) -> Outcome | None:
        outcome = Outcome(Answer(False, OVERTAKEN), running)
        if proposal.revision == revision_of(running) and not proposal.saved.cancelled():
            outcome = self._read(running, proposal.data)
        if not proposal.saved.set_running_or_notify_cancel():
            return None
        answer = Answer(False, "the edit could not be written")
        try:
            answer = self._write(running, outcome, proposal)
        finally:
            proposal.saved.set_result(answer)
        if not answer.ok:
            return None
        site = outcome.site if proposal.in_memory else _as_written(outcome.site, proposal.data)
        return outcome._replace(site=site, replies=(proposal.in_force.set_result,))

    def _write(self, running: Site, outcome: Outcome, proposal: Proposal) -> Answer:
        if not outcome.answer.ok:
            return outcome.answer
        # A hand edit must not come into force unseen, nor be overwritten.
        if outcome.site.source.digests != running.source.digests or self._watcher.edited(
            running.source
        ):
            return Answer(False, OVERTAKEN)
        if time.monotonic() > proposal.until_s:  # its sender may have been frozen too
            return Answer(False, LATE)
        if not proposal.in_memory:
            try:
                write_edits(path := edits_path(running.path), proposal.data)
            except OSError as error:
                return Answer(False, f"{path} cannot be written: {error.strerror or error}")
        return outcome.answer

    def _read(self, running: Site, map_edits: bytes | None) -> Outcome:
        try:
            read = read_apart if self._threaded else read_here
            parts = read(running.path, Area(*running.bounds), running.source.rover, map_edits)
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


def _as_written(site: Site, data: bytes) -> Site:
    """As if its map edits had been read from their file."""
    written = {edits_path(site.path).absolute(): hashlib.sha256(data).digest()}
    return dataclasses.replace(
        site,
        source=dataclasses.replace(site.source, digests={**site.source.digests, **written}),
        map_edits=dataclasses.replace(site.map_edits, in_memory=False),
    )


def _prepare(running: Site, site: Site) -> Change:
    """With the checks that `run` makes. The margins are those that the rover started with."""
    require_usable_base(site)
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
