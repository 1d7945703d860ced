"""What a process and its children take, by Linux's /proc."""

import os
import time
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    core_percent: float
    resident_mb: float  # at the end
    processes: int


def watch(pid: int, seconds: float, alone: bool = False) -> Usage:
    """With `alone`, the children's CPU is left out."""
    before_s, began_s = _cpu_s(pid, alone), time.monotonic()
    time.sleep(seconds)
    share = (_cpu_s(pid, alone) - before_s) / (time.monotonic() - began_s)
    family = _family(pid)
    pages = sum(int(stat[21]) for stat in family)
    return Usage(100 * share, pages * os.sysconf("SC_PAGE_SIZE") / 1e6, len(family))


def stolen_s() -> float:
    """How long a virtual machine's host has kept its cores from it, since boot."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def _cpu_s(pid: int, alone: bool) -> float:
    """Children that have ended count too."""
    stats = [stat[11:13] if alone else stat[11:15] for stat in _family(pid, alone)]
    ticks = sum(int(field) for stat in stats for field in stat)
    return ticks / os.sysconf("SC_CLK_TCK")


def _family(pid: int, alone: bool = False) -> list[list[str]]:
    stats = {}
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            stats[int(folder.name)] = (folder / "stat").read_text().rsplit(")", 1)[1].split()
        except OSError:
            continue
    return [stat for each, stat in stats.items() if pid in (each, each if alone else int(stat[1]))]
