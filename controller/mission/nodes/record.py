"""The stored form of a node's estimate. Any key may be absent, and unknown ones are passed over."""

import dataclasses
import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from controller.mission.nodes import reports
from controller.mission.nodes.doubts import Doubts
from controller.mission.nodes.estimate import MOST_SPELLS, NodeEstimate, Spell
from controller.mission.nodes.estimators import Drain, Gain, Heartbeat
from controller.mission.nodes.reports import Sequence
from controller.site.model import MissionSettings, SiteNode
from planner.geometry import Area
from planner.problem import Coordinate, NonNegative, Positive

Placing = tuple[Coordinate, Coordinate, Positive]  # x, y, capacity_j


class Record(BaseModel):
    """Times are by the mission's clock."""

    model_config = ConfigDict(allow_inf_nan=False)

    listed: Placing | None = None  # by the site's table; None for a node that joined
    reported: Placing | None = None  # where the node itself has said otherwise
    place_confirmed: bool = False  # it has reported its place three times in a row
    capacity_confirmed: bool = False  # likewise
    reads_high: bool = False  # under a beam
    forgotten: bool = False  # by `forget`, so its retained report must not bring it back
    read_s: float | None = None  # the time of the last reading, whose values follow
    energy_j: NonNegative = 0.0
    demand_j: NonNegative = 0.0
    stated: bool = False  # that report had a `demand_j`
    credit_j: NonNegative = 0.0  # sent since that reading, in these spells of beam:
    spells: tuple[tuple[float, float, NonNegative], ...] = ()  # from_s, to_s, watts
    visited: bool = False  # a beam has begun on its request
    due_s: float | None = None  # by its `within_s`
    fruitless_j: NonNegative = 0.0  # credit that has shown no rise
    lowest_j: NonNegative | None = None  # the lowest reading meanwhile
    heard: str = ""  # digests of its last 32 reports, in hexadecimal
    resent: str = ""  # the digest of the last report that was sent again
    stamp: tuple[float, float] | None = None  # the latest `time`, and when it came
    behind_s: float | None = None  # that `time`, behind the wall clock
    called: bool = False  # it requests charge
    called_unheard: bool = False  # that request comes from the forecast alone
    silent: bool = False
    drain_w: NonNegative = 0.0  # 0 until it is learnt
    noise_j: NonNegative | None = None  # of its readings
    level: tuple[float, float] | None = None  # joules drained since the reading, and until when
    gain: tuple[Positive, Positive] | None = None  # its mean and variance
    usual_s: Positive | None = None  # between reports
    shaded: tuple[float, tuple[float, ...]] | None = None  # since when, and the bearings


def of(estimate: NodeEstimate, listed: SiteNode | None, forgotten: bool) -> dict[str, Any]:
    sequence, gain, drained_j = estimate.sequence, estimate.gain.with_trial(), estimate.drained_j
    record = Record.model_construct(
        listed=listed and _placing(listed),
        reported=None if estimate.node == listed else _placing(estimate.node),
        place_confirmed=estimate.doubts.place_confirmed,
        capacity_confirmed=estimate.doubts.capacity_confirmed,
        reads_high=estimate.doubts.reads_high,
        forgotten=forgotten,
        read_s=None if forgotten else estimate.read_s,
        energy_j=estimate.energy_j,
        demand_j=estimate.demand_j,
        stated=estimate.stated,
        credit_j=estimate.credit_j,
        spells=tuple((s.from_s, s.to_s, s.watts) for s in estimate.spells or ()),
        visited=estimate.visited,
        due_s=estimate.due_s,
        fruitless_j=estimate.fruitless_j,
        lowest_j=estimate.lowest_j if estimate.lowest_j < math.inf else None,
        heard=sequence.heard.hex(),
        resent=sequence.resent.hex(),
        stamp=(sequence.stamp_s, sequence.stamped_s) if sequence.stamp_s > -math.inf else None,
        behind_s=sequence.behind_s if sequence.behind_s < math.inf else None,
        called=estimate.called,
        called_unheard=estimate.called_unheard,
        silent=estimate.silent,
        drain_w=estimate.drain.watts,
        noise_j=estimate.drain.noise_j,
        level=(drained_j, estimate.reckoned_s) if drained_j else None,
        gain=None if gain == Gain().with_trial() else gain,
        usual_s=estimate.heartbeat.usual_s if estimate.heartbeat.patience_s < math.inf else None,
        shaded=(estimate.shaded_s, estimate.shaded_deg) if estimate.shaded_deg else None,
    )
    return record.model_dump(mode="json", exclude_defaults=True, warnings=False, fallback=_plain)


def estimate(
    node_id: str,
    stored: Mapping[str, Any],
    settings: MissionSettings,
    listed: SiteNode | None,
    now_s: float,
) -> NodeEstimate | None:
    """None if the site has no place for the node. Raises ValueError if it is no record."""
    try:
        record = Record.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise ValueError(f"the record of node {node_id}: {key}: {first['msg']}") from None
    if not (node := _node(node_id, record, settings, listed)):
        return None
    energy_j = min(record.energy_j, node.capacity_j)
    stamp_s, stamped_s = record.stamp or (-math.inf, -math.inf)
    restored = NodeEstimate(
        node,
        settings.policy,
        read_s=None if record.read_s is None else min(record.read_s, now_s),
        stated=record.stated,
        energy_j=energy_j,
        demand_j=min(record.demand_j, node.capacity_j - energy_j),
        credit_j=record.credit_j,
        visited=record.visited,
        due_s=record.due_s,
        fruitless_j=record.fruitless_j,
        lowest_j=math.inf if record.lowest_j is None else record.lowest_j,
        doubts=Doubts(
            place_confirmed=record.place_confirmed,
            capacity_confirmed=record.capacity_confirmed,
            reads_high=record.reads_high,
        ),
        sequence=Sequence(
            bytes.fromhex(record.heard),
            bytes.fromhex(record.resent),
            stamp_s,
            min(stamped_s, now_s),
            math.inf if record.behind_s is None else record.behind_s,
        ),
    )
    restored.spells = deque((Spell(*s) for s in record.spells if s[1] <= now_s), MOST_SPELLS)
    if settings.policy.learn and restored.read_s is not None:
        _recall_what_was_learnt(restored, record, now_s)
    return restored


def _recall_what_was_learnt(estimate: NodeEstimate, record: Record, now_s: float) -> None:
    estimate.called, estimate.called_unheard = record.called, record.called_unheard
    estimate.silent = record.silent
    estimate.drain = Drain(record.drain_w, record.noise_j)
    estimate.drained_j, reckoned_s = record.level or (0.0, estimate.read_s or 0.0)
    estimate.reckoned_s = min(reckoned_s, now_s)
    if record.usual_s:
        estimate.heartbeat = Heartbeat(None, record.usual_s, gaps=2)
    if record.gain:
        estimate.gain = Gain(*record.gain)
    was = record.reported or record.listed
    if record.shaded and was and was[:2] == (estimate.node.x, estimate.node.y):
        estimate.shaded_s, estimate.shaded_deg = record.shaded


def _plain(scalar: Any) -> Any:
    """Should one of NumPy's get in."""
    return scalar.item()


def _placing(node: SiteNode) -> Placing:
    return node.x, node.y, node.capacity_j


def _node(
    node_id: str, record: Record, settings: MissionSettings, listed: SiteNode | None
) -> SiteNode | None:
    """What the node has said of itself holds, unless the table has been edited since."""
    if record.reported is None:
        return listed
    x, y, capacity_j = record.reported
    inside = Area(*settings.bounds).holds((x, y))
    if listed is None:
        if record.listed or not inside:
            return None
        return reports.unlisted(settings, node_id, (x, y), capacity_j)
    if record.listed and inside and record.listed[:2] == (listed.x, listed.y):
        listed = dataclasses.replace(listed, x=x, y=y)
    if record.listed and record.listed[2] == listed.capacity_j:
        listed = dataclasses.replace(listed, capacity_j=capacity_j)
    return listed
