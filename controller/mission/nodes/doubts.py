"""What a node has claimed and is not yet believed in, and how its owner is told of that."""

import math
from dataclasses import dataclass, field
from typing import Literal

from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.site.model import SiteNode
from planner.geometry import Point

Subject = Literal["time", "capacity", "place", "level", "demand"]

AGAIN_S = 60.0  # before a doubt that has ended and come back is told again
STILL_S = 86400.0  # and before one that lasts is
IN_A_ROW = 20  # notices
APART_S = 10.0  # from then on
NAMED = 10  # in one notice


@dataclass(slots=True)
class Rise:
    """Readings in a row that are higher than the beam can explain."""

    at_s: float  # these four are of the first
    energy_j: float
    offered_j: float
    sure_j: float
    last_j: float
    beamed: bool  # the last was read under a beam
    number: int = 1  # of like ones, with the beam as it now is


@dataclass(slots=True)
class Lead:
    """By how much readings under a beam have run ahead of the credit, and been believed."""

    gain: tuple[float, float]  # its mean and variance before them
    joules: float = 0.0
    readings_since: int = 0  # with the beam off


@dataclass(slots=True)
class Doubts:
    capacity_j: float | None = None  # that it claims
    capacity_said: int = 0  # times in a row
    capacity_confirmed: bool = False  # the one that is believed was said often enough

    xy: Point | None = None  # that it gave last
    xy_said: int = 0  # times in a row, give or take its noise
    xy_copied: int = 0  # times in a row, to the millimetre
    place_confirmed: bool = False
    steps_m: tuple[float, ...] = ()  # between the positions that it gave last
    stepped_s: float = -math.inf

    rise: Rise | None = None
    lead: Lead | None = None
    reads_high: bool = False  # under a beam

    told_s: dict[Subject, float] = field(default_factory=dict)
    open: frozenset[Subject] = frozenset()  # what its last report was doubted in

    def news(self, found: dict[Subject, str], now_s: float) -> list[str]:
        """Those of a report's doubts that are to be told."""
        fresh = [
            subject
            for subject in found
            if now_s - self.told_s.get(subject, -math.inf)
            >= (STILL_S if subject in self.open else AGAIN_S)
        ]
        self.told_s |= dict.fromkeys(fresh, now_s)
        self.open = frozenset(found)
        return [found[subject] for subject in fresh]


class DoubtNotices:
    """Rationed. Nodes that have to wait for a notice share one."""

    def __init__(self) -> None:
        self._ready: list[Notice] = []
        self._waiting: list[tuple[SiteNode, str]] = []
        self._unnamed = 0
        self._paid_s = -math.inf  # the notices so far are paid for by then

    def add(self, node: SiteNode, reason: str, now_s: float) -> None:
        if len(self._waiting) < NAMED:
            self._waiting.append((node, reason))
        else:
            self._unnamed += 1
        self._release(now_s)

    def take(self, now_s: float) -> list[Notice]:
        self._release(now_s)
        ready, self._ready = self._ready, []
        return ready

    def _release(self, now_s: float) -> None:
        if self._waiting and self._paid_s <= now_s:
            self._paid_s = max(self._paid_s, now_s - (IN_A_ROW - 1) * APART_S) + APART_S
            (node, reason), ids = self._waiting[0], tuple(it.id for it, _ in self._waiting)
            also = f"; also doubted: {', '.join(ids[1:])}" * (len(ids) > 1)
            more = f" and {self._unnamed} more" * bool(self._unnamed)
            reason = f"{node.id}: {reason}{also}{more}"
            self._ready.append(Notice(EventName.DOUBTED, reason, place=(node.x, node.y), nodes=ids))
            self._waiting, self._unnamed = [], 0
