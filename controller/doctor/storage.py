"""The state directory and the journal, neither of which is made, locked or changed."""

import os
import shutil
import tempfile

from controller.doctor.findings import Findings, failure, ok, warning
from controller.doctor.ports import user_name
from controller.doctor.running import RESET
from controller.journal.clock import system_clocks
from controller.journal.folder import ENDINGS, Files, beside
from controller.journal.recovery import Found, recover
from controller.journal.schema import Head
from controller.site.model import Site
from controller.units import counted

LEAST_MB = 3.0  # for a new journal, its WAL and its spare
LOCATE = "Once it runs, send locate and then resume, with beamrover send."


def check_disk(site: Site, files: Files) -> Findings:
    wanted = files.journal.parent.absolute()
    folder = next(each for each in (wanted, *wanted.parents) if os.path.lexists(each))
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        yield failure(
            f"{user_name()} cannot write in {folder} ({error.strerror})",
            "Run this as the controller's user and with its --state-dir, or mend the folder.",
        )
        return
    own = [path for path in (beside(files.journal, end) for end in ENDINGS) if path.exists()]
    for path in (*own, files.lock, files.spare):
        if path.exists() and not os.access(path, os.R_OK | os.W_OK):
            mend = f"Run sudo chown -R {user_name()} {folder}, and make the file writable."
            yield failure(f"{user_name()} cannot write {path}", mend)
    free_mb = shutil.disk_usage(folder).free / 1e6
    growth_mb = site.journal.max_mb - sum(path.stat().st_size for path in own) / 1e6
    room = f"{wanted} {'has' if folder == wanted else 'can be made, with'} {free_mb:,.0f} MB free"
    if free_mb < LEAST_MB:
        yield failure(room, "Make room: a rover that cannot save stays at home.")
    elif free_mb < growth_mb:
        text = f"{room}, and the journal may grow by {growth_mb:,.0f} MB"
        yield warning(text, "Make room, or lower [journal] max_mb.")
    else:
        yield ok(room)


def is_barred(files: Files) -> bool:
    """A journal that cannot be seen must not pass for none."""
    try:
        files.journal.stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def read_journal(site: Site, files: Files) -> Found:
    return recover(files, Head(site=site.name, rover=site.rover_name), system_clocks())


def check_journal(found: Found, files: Files) -> Findings:
    recovered, snapshot = found.recovered, found.recovered.mission
    if recovered.damage:
        yield failure(f'`run` will start held, saying "{recovered.damage}"', LOCATE)
    elif snapshot is None:
        yield ok(f"there is none yet in {files.journal.parent}, so the rover starts at its base")
    else:
        yield ok(f"{files.journal} is sound, with {counted(found.head.missions, 'mission')}")
    if snapshot is None:
        return
    if snapshot.estop:
        yield warning("an e-stop is latched", RESET)
    for fault, reason in snapshot.latches.items():
        yield warning(f"the fault {fault} is latched: {reason}", RESET)
    if snapshot.paused and not (snapshot.estop or snapshot.latches):
        yield warning("the rover was left paused", "Once it runs, send resume.")
    if doubt := (recovered.rig or {}).get("doubt"):
        yield warning(f"its pose is in doubt: {doubt}", LOCATE)


def pose_rests_on_counts(site: Site, found: Found | None) -> bool:
    """Whether a restart of the drive could cost the pose. None is a journal that was not read."""
    if found is None:
        return True
    if not (stored := found.recovered.rig):
        return False
    gap_m = abs(complex(stored["x"], stored["y"]) - complex(*site.base))
    return not stored["at_rest"] or gap_m > site.margins.position_m
