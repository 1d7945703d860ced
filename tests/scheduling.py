"""How pytest-xdist's workers share the cores.

Tests that wait on the real clock start first, on any worker. The others take turns, one file to a
core: processes that share a core empty each other's caches, which costs a fifth more CPU time.
"""

import fcntl
import itertools
import time
from contextlib import suppress
from pathlib import Path

import pytest

from controller.experiments.workers import usable_cores

MOSTLY_WAITING = ("tests/hil/", "tests/kit/test_bench.py")
WAITING = (
    *MOSTLY_WAITING,
    "tests/plugins/",
    "tests/controller/doctor/",
    "tests/controller/experiments/test_cluster.py",
    "tests/controller/mqtt/",
    "tests/controller/ntrip/",
    "tests/controller/web/",
    "tests/deploy/",
    "tests/docs/test_walkthroughs.py",
)
POLL_S = 0.01

_held = []  # this worker's core, if it has one


def pytest_collection_modifyitems(items):
    """The files that mostly wait alternate with the others, or the cores would stand idle."""
    groups = {}
    for item in items:
        group = item.nodeid.startswith(MOSTLY_WAITING), item.nodeid.startswith(WAITING)
        groups.setdefault(group, {})[item.path] = None
    turns = {}
    for (mostly, waits), files in groups.items():
        # Those that take turns on the cores begin while the last of the others still wait.
        first, span = (0.0, 0.8) if mostly else (-0.2, 1.0) if waits else (0.0, 20.0)
        turns |= {path: first + span * index / len(files) for index, path in enumerate(files)}
    items.sort(key=lambda item: turns[item.path])


@pytest.hookimpl(wrapper=True, tryfirst=True)  # so that the wait does not count as a hang
def pytest_runtest_protocol(item, nextitem):
    config = item.config
    takes_turns = hasattr(config, "workerinput") and not item.nodeid.startswith(WAITING)
    if takes_turns and not _held:
        _held.append(_a_core(Path(config.option.basetemp).parent))
    try:
        return (yield)
    finally:
        if _held and not (nextitem and nextitem.path == item.path):
            _held.pop().close()


def _a_core(folder):
    """A locked file. Closing it frees the core."""
    with (folder / "queue.lock").open("w") as queue:
        fcntl.flock(queue, fcntl.LOCK_EX)  # or whoever has just had a core would take it again
        for number in itertools.cycle(range(usable_cores())):
            core = (folder / f"core{number}.lock").open("w")
            with suppress(BlockingIOError):
                fcntl.flock(core, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            core.close()
            time.sleep(POLL_S)
    return core
