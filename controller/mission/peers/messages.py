"""What rovers and the dispatcher tell each other. No message holds a time of day.

Journals and recordings store these, so their keys are a format.
"""

import json
import zlib
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Annotated, Any

from pydantic import Field

from controller.site.settings.fleet import MOST_ROVERS, Lease, Separation
from controller.site.settings.values import Name
from planner.problem import MAX_NODES, Coordinate, NonNegative, Positive

MOST_KNOWN = 2 * MOST_ROVERS  # a rover's site file may lack the newest of the others
MOST_POINTS = 500
MOST_AHEAD = 10**9  # shares with a number further on would leave none to outbid them with

Count = Annotated[int, Field(ge=0, le=2**53)]
Age = tuple[Count, Count]
Ticket = Annotated[int, Field(ge=-(2**53), le=2**53)]
Metres = Annotated[float, Field(ge=0, le=1e6)]
Words = Annotated[str, Field(max_length=1000)]
XY = tuple[Coordinate, Coordinate]
Line = Annotated[tuple[XY, ...], Field(min_length=1, max_length=MOST_POINTS)]
Ids = Annotated[tuple[str, ...], Field(max_length=MAX_NODES)]


@dataclass(frozen=True)
class Sector:
    """A beam, widened by the aim margin."""

    x: Coordinate
    y: Coordinate
    heading_deg: Coordinate
    width_deg: Annotated[float, Field(gt=0, le=360)]
    range_m: Positive


class Stance(StrEnum):
    DRIVING = auto()  # or about to: it plans, aims or turns
    WAITING = auto()  # for other rovers to let it by
    BEAMING = auto()
    PARKED = auto()
    HELD = auto()  # it cannot make way


@dataclass(frozen=True, kw_only=True)
class Claim:
    """Where a rover may be, and beam, until its next claim. It is also its heartbeat."""

    run: Words  # new at each start
    epoch: Count  # rises at each start
    number: Count  # and this with each claim
    lease: Count = 0  # rises whenever it has lost its share
    shares: Count = 0  # the number of the last that it has taken up
    lease_s: Lease
    separation_m: Separation
    margin_m: Metres  # its centre is never further than this from `ground`
    body_m: Metres  # half of its width
    ground: Annotated[tuple[Line, ...], Field(min_length=1, max_length=20)]  # it is at the start
    beam: Sector | None = None
    stance: Stance = Stance.PARKED
    way: Line | None = None  # to where it next stands
    way_beam: Sector | None = None  # that it wants there
    ticket: Ticket | None = None  # of two that are in each other's way, the lower goes first
    waits_for: Annotated[tuple[Name, ...], Field(max_length=MOST_KNOWN)] = ()
    unfit: Words = ""  # why it can serve nobody
    cleared: bool = False  # a person has said that it is off the field, or on its dock

    @property
    def age(self) -> tuple[int, int, bool]:
        """Of two claims of one rover, the later has the greater."""
        return self.epoch, self.number, self.cleared


@dataclass(frozen=True)
class Silent:
    """The last claims of the rovers that the sender has seen go silent. A broker may forget."""

    claims: Annotated[dict[Name, Claim], Field(max_length=MOST_KNOWN)]
    # Of the rovers that it is unsure of: they have got at least as far as this epoch and number.
    unsure: Annotated[dict[Name, Age], Field(max_length=MOST_KNOWN)] = field(default_factory=dict)


@dataclass(frozen=True)
class Gone:
    """The will of one run of a rover or the dispatcher. It is empty while that is connected."""

    run: Words


@dataclass(frozen=True, kw_only=True)
class Learnt:
    """What goes with a node from one rover to the next."""

    drain_w: NonNegative = 0.0
    noise_j: NonNegative | None = None
    gain: tuple[Positive, Positive] | None = None  # its mean and variance
    shaded_deg: Annotated[tuple[Coordinate, ...], Field(max_length=8)] = ()
    usual_s: Positive | None = None  # between its reports
    reads_high: bool = False
    unreachable: bool = False  # for the sender
    # Its last reading, and what has been done about it.
    heard: Annotated[str, Field(pattern="^([0-9a-f]{8}){0,4}$")] = ""  # digests, the newest last
    energy_j: NonNegative | None = None
    demand_j: NonNegative = 0.0
    stated: bool = False
    credit_j: NonNegative = 0.0


Lessons = Annotated[dict[str, Learnt], Field(max_length=MAX_NODES)]


@dataclass(frozen=True, kw_only=True)
class Holdings:
    """The nodes that a rover counts on, and what it knows of them and of those it has let go."""

    lease: Count
    shares: Count  # the number of the last that it has taken up
    nodes: Ids
    learnt: Lessons = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Share:
    lease: Count  # the rover's, which it holds for
    nodes: Ids


@dataclass(frozen=True, kw_only=True)
class Shares:
    run: Words  # the dispatcher's
    number: Count  # only rises
    rovers: Annotated[dict[Name, Share], Field(max_length=MOST_KNOWN)]
    learnt: Lessons = field(default_factory=dict)  # of the nodes that change hands

    @property
    def digest(self) -> int:
        """Of who serves what."""
        given = [(name, it.lease, it.nodes) for name, it in self.rovers.items()]
        return zlib.crc32(json.dumps([self.run, self.number, given]).encode())


@dataclass(frozen=True, kw_only=True)
class RoverNews:
    state: Words  # working, unfit, silent, lost or unheard
    reason: Words = ""
    nodes: Count = 0
    load: NonNegative = 0.0


@dataclass(frozen=True, kw_only=True)
class DispatcherStatus:
    """Its heartbeat."""

    run: Words
    number: Count
    host: Words = ""
    active_s: NonNegative | None = None  # for how long it has been in charge
    since: Count = 0  # the number of the shares then; of two dispatchers, the later gives up
    shares: Count = 0  # the number of those in force
    digest: Count = 0  # and theirs
    rovers: Annotated[dict[Name, RoverNews], Field(max_length=MOST_KNOWN)] = field(
        default_factory=dict
    )


Message = Claim | Silent | Gone | Holdings | Shares | DispatcherStatus
KINDS: dict[str, Any] = {  # by the last level of their topics
    "claim": Claim,
    "silent": Silent,
    "gone": Gone,
    "holdings": Holdings,
    "shares": Shares,
    "dispatcher": DispatcherStatus,
}
LEVELS = {kind: level for level, kind in KINDS.items()}
