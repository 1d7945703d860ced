"""Reports: their joules, their order in time, and the nodes that join or move by them."""

import dataclasses
import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.mission.events import Report
from controller.mission.nodes.doubts import Doubts
from controller.site.model import MissionSettings, NodeDefaults, SiteNode
from planner.geometry import Area, Point
from planner.problem import MAX_NODES

OVERFULL = 0.01  # of the capacity: rounding at the node, and not an error
OVERVOLTAGE = 0.1  # of full_v
UNDERVOLTAGE = 0.5  # of a curve's lowest; no node could speak on less
DISAGREEMENT = 0.05  # of the capacity

TRUST_S = 3600.0  # a node's clock that is further out than this is taken to be wrong
RESET_S = 30 * 86400.0  # no report is this late: its time is no date, but an uptime or the like
SLACK_S = 5.0  # of a report's way, and of clocks that are right
DRIFT = 0.01  # of the time between two reports
IN_STEP = 0.1  # likewise, for a clock that was set back
APART_S = 60.0  # copies of one report come closer together than this
REMEMBERED = 32
DIGEST_BYTES = 4


class BadReportError(ValueError):
    """The report cannot be right, or cannot be used. It changes nothing."""


def overfills(report: Report, capacity_j: float) -> bool:
    return (report.energy_j or 0.0) > capacity_j * (1 + OVERFULL)


def energy_j(report: Report, node: SiteNode) -> float:
    capacity_j = node.capacity_j
    if report.energy_j is not None:
        if overfills(report, capacity_j):
            raise BadReportError(
                f"energy_j {report.energy_j:g} is above the capacity, {capacity_j:g} J"
            )
        share = report.energy_j / capacity_j
        if report.percent is not None and abs(report.percent / 100 - share) > DISAGREEMENT:
            raise BadReportError("energy_j and percent disagree: send one of them")
        return min(report.energy_j, capacity_j)
    if report.percent is not None:
        return capacity_j * report.percent / 100
    if report.voltage_v is None:
        raise BadReportError("it has none of energy_j, percent and voltage_v")
    return capacity_j * _share(report.voltage_v, node)


def _share(voltage_v: float, node: SiteNode) -> float:
    if node.curve:
        volts, percents = zip(*node.curve, strict=True)
        if not UNDERVOLTAGE * volts[0] <= voltage_v <= volts[-1] * (1 + OVERVOLTAGE):
            raise BadReportError(
                f"voltage_v {voltage_v:g} is far outside its store's {volts[0]:g} to "
                f"{volts[-1]:g} V: check the unit, and the cells in series"
            )
        return float(np.interp(voltage_v, volts, percents)) / 100
    if node.empty_v is None or node.full_v is None:
        raise BadReportError("voltage_v needs the node's store, or empty_v and full_v, in the site")
    if voltage_v > node.full_v * (1 + OVERVOLTAGE):
        raise BadReportError(f"voltage_v {voltage_v:g} is above full_v, {node.full_v:g} V")
    share = (voltage_v**2 - node.empty_v**2) / (node.full_v**2 - node.empty_v**2)
    return min(max(share, 0.0), 1.0)


def digest(report: Report) -> bytes:
    """The same in every process, since it is stored."""
    numbers = [report.energy_j, report.percent, report.voltage_v, report.demand_j]
    numbers += [report.capacity_j, *(report.xy or (None, None)), report.stamp_s]
    numbers += [report.within_s] * (report.within_s is not None)
    text = ",".join("" if number is None else repr(float(number)) for number in numbers)
    return hashlib.blake2s(text.encode(), digest_size=DIGEST_BYTES).digest()


def is_undated(report: Report) -> bool:
    return report.age_s > RESET_S


def mends(report: Report, behind_s: float, since_s: float, offset_s: float = 0.0) -> bool:
    """Whether its time is right, where one that came `since_s` ago was ahead of ours."""
    ahead_s, age_s = offset_s - behind_s, report.age_s - offset_s
    return ahead_s > SLACK_S and -SLACK_S <= age_s <= since_s + max(SLACK_S, IN_STEP * ahead_s)


class Strays(NamedTuple):
    """Reports in a row with an earlier time than the latest, which itself runs forwards."""

    first_stamp_s: float
    first_s: float  # when that came
    last_stamp_s: float
    number: int


@dataclass(slots=True)
class Sequence:
    heard: bytes = b""  # the digests of the latest reports, the newest last
    resent: bytes = b""  # of the last that the broker sent again
    stamp_s: float = -math.inf  # the latest `time`, by the node's clock
    stamped_s: float = -math.inf  # when that came, by ours
    behind_s: float = math.inf  # how far that `time` was behind our wall clock
    offset_s: float = 0.0  # how slow its clock is: the lag that two reports in a row have had
    _strays: Strays | None = None

    def has_heard(self, report: Report) -> bool:
        return (mark := digest(report)) == self.resent or mark in self.heard

    def is_repeat(self, report: Report, now_s: float) -> bool:
        if report.resent:  # a broker's retained copy may be older than reports that came since
            return self.has_heard(report)
        if report.stamp_s is None or (is_undated(report) and now_s - self.stamped_s > APART_S):
            return False  # a node that wakes from sleep has the same uptime each time
        return digest(report) in self.heard

    def is_in_order(self, report: Report, now_s: float) -> bool:
        """Ask once for each report that is no repeat."""
        stamp_s, since_s = report.stamp_s, now_s - self.stamped_s
        if stamp_s is None or stamp_s >= self.stamp_s:
            return True
        if any(mends(report, self.behind_s, since_s, it) for it in (0.0, self.offset_s)):
            return True
        if report.resent:
            return False
        if is_undated(report) or self._was_set_back(stamp_s, now_s):
            self.offset_s = report.age_s
            return True
        return False

    def enter(self, report: Report, now_s: float) -> float | None:
        """Returns the reading's age by the node's clock, less its offset; None if it is unknown."""
        mark, stamp_s, lag_s = digest(report), report.stamp_s, report.age_s
        self.heard = (self.heard + mark)[-REMEMBERED * DIGEST_BYTES :]
        self.resent = mark if report.resent else self.resent
        if stamp_s is not None:
            was_right = abs(self.behind_s - self.offset_s) <= TRUST_S and stamp_s > self.stamp_s
            if not report.resent:
                self._learn_offset(lag_s, now_s - self.stamped_s)
            self.stamp_s, self.stamped_s, self.behind_s, self._strays = stamp_s, now_s, lag_s, None
            most_s = RESET_S if was_right and not is_undated(report) else TRUST_S
            if -TRUST_S <= lag_s - self.offset_s <= most_s:
                return max(lag_s - self.offset_s, 0.0)
        return None if report.resent else 0.0

    def _learn_offset(self, lag_s: float, since_s: float) -> None:
        # The lags of a queue that is let go differ by more than the time between its reports.
        steady_s = min(SLACK_S, since_s / 2) + DRIFT * since_s
        if self.behind_s < math.inf and abs(lag_s - self.behind_s) <= steady_s:
            self.offset_s = min(lag_s, self.behind_s)
        elif abs(lag_s) <= SLACK_S:
            self.offset_s = 0.0
        elif 0 < lag_s < self.offset_s:
            self.offset_s = lag_s

    def _was_set_back(self, stamp_s: float, now_s: float) -> bool:
        """Its times run on in step with ours, or at any rate it keeps to them."""
        strays = self._strays
        if not strays or stamp_s < strays.last_stamp_s:
            strays = Strays(stamp_s, now_s, stamp_s, 0)
        self._strays = strays = strays._replace(last_stamp_s=stamp_s, number=strays.number + 1)
        span_s = now_s - strays.first_s
        if math.isclose(stamp_s - strays.first_stamp_s, span_s, rel_tol=IN_STEP, abs_tol=2.0):
            return span_s >= (APART_S if strays.number < 3 else 1.0)
        return strays.number >= 5 and span_s >= APART_S


@dataclass(frozen=True)
class UnplacedNode:
    report: Report  # its latest
    lack: str
    heard_s: float
    doubts: Doubts


def lacking(report: Report, defaults: NodeDefaults) -> str | None:
    """What keeps a node that is not listed from joining by this report."""
    if report.xy is None:
        return "add it to the table, or have it report its position"
    if not (report.capacity_j or defaults.capacity_j):
        return "add it to the table, or give a capacity_j in its report or in [node_defaults]"
    return None


class Unplaced:
    """When it is full, the one that has been silent longest goes."""

    def __init__(self) -> None:
        self._nodes: dict[str, UnplacedNode] = {}

    def __len__(self) -> int:
        return len(self._nodes)

    def __iter__(self) -> Iterator[UnplacedNode]:
        """The last heard first."""
        return reversed(list(self._nodes.values()))

    def doubts(self, node_id: str) -> Doubts:
        return known.doubts if (known := self._nodes.get(node_id)) else Doubts()

    def note(self, report: Report, lack: str, now_s: float, doubts: Doubts | None = None) -> bool:
        """Whether the node is new here."""
        doubts = doubts or self.doubts(report.node_id)
        known = self._nodes.pop(report.node_id, None)
        self._nodes[report.node_id] = UnplacedNode(report, lack, now_s, doubts)
        if len(self._nodes) > MAX_NODES:
            del self._nodes[next(iter(self._nodes))]
        return known is None

    def discard(self, node_id: str) -> bool:
        """Whether it was here."""
        return self._nodes.pop(node_id, None) is not None


def unlisted(settings: MissionSettings, node_id: str, xy: Point, capacity_j: float) -> SiteNode:
    defaults = dict(vars(settings.node_defaults))
    defaults["capacity_j"] = capacity_j
    return SiteNode(id=node_id, x=xy[0], y=xy[1], **defaults)


def newcomer(
    settings: MissionSettings, report: Report, unplaced: Unplaced, now_s: float
) -> SiteNode | None:
    """None if it cannot join, which is a bad report the first time alone."""
    capacity_j = report.capacity_j or settings.node_defaults.capacity_j
    if report.xy and capacity_j:
        return unlisted(settings, report.node_id, _inside(settings, report.xy), capacity_j)
    if (lack := lacking(report, settings.node_defaults)) and unplaced.note(report, lack, now_s):
        raise BadReportError(f"the node is not listed, and is shown as unplaced: {lack}")
    return None


def as_reported(settings: MissionSettings, node: SiteNode, report: Report) -> SiteNode:
    if report.xy:
        x, y = _inside(settings, report.xy)
        node = dataclasses.replace(node, x=x, y=y)
    if report.capacity_j and report.capacity_j != node.capacity_j:
        node = dataclasses.replace(node, capacity_j=report.capacity_j)
    return node


def _inside(settings: MissionSettings, xy: Point) -> Point:
    if not (bounds := Area(*settings.bounds)).holds(xy):
        raise BadReportError(f"({xy[0]:g}, {xy[1]:g}) is outside the site's bounds, {bounds}")
    return xy
