"""Incoming payloads to events. Unknown keys are passed over, since nodes add their own."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, get_args

from pydantic import BaseModel, Field

from controller.mission.events import (
    FASTEST_JOG_DEG_PER_S,
    FASTEST_JOG_MPS,
    LONGEST_JOG_S,
    Command,
    CommandName,
    Jog,
    Report,
)
from controller.mqtt.fields import Place, checked, json_object, unix_s
from controller.site.model import Origin
from controller.site.wording import nearest
from firmware_bridge.pose import Observation, Pose
from planner.problem import NonNegative, Positive

MAX_ID_LENGTH = 200
COMMANDS = get_args(CommandName)


@dataclass(frozen=True)
class BadMessage:
    topic: str
    reason: str
    is_command: bool = False
    id: str | int | float | None = None


class _State(Place):
    energy_j: NonNegative | None = None
    percent: Annotated[float, Field(strict=True, ge=0, le=100)] | None = None
    voltage_v: Positive | None = None
    demand_j: NonNegative | None = None
    capacity_j: Positive | None = None
    within_s: NonNegative | None = None


class _Pose(Place):
    heading_deg: Annotated[float, Field(strict=True, ge=-360, le=360)] | None = None


class _Measured(_Pose):
    accuracy_m: Positive | None = None
    heading_accuracy_deg: Positive | None = None
    age_s: Annotated[float, Field(strict=True, ge=0, le=2)] | None = None


class _Jog(BaseModel):
    speed_mps: Annotated[float, Field(strict=True, ge=-FASTEST_JOG_MPS, le=FASTEST_JOG_MPS)] = 0.0
    turn_deg_per_s: Annotated[
        float, Field(strict=True, ge=-FASTEST_JOG_DEG_PER_S, le=FASTEST_JOG_DEG_PER_S)
    ] = 0.0
    seconds: Annotated[float, Field(strict=True, gt=0, le=LONGEST_JOG_S)] = LONGEST_JOG_S
    ticket: Annotated[str, Field(strict=True, max_length=MAX_ID_LENGTH)] = ""


class _Ticket(BaseModel):
    ticket: Annotated[str, Field(strict=True, max_length=MAX_ID_LENGTH)]
    valid_s: Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]


def parse_report(
    node_id: str, payload: bytes, origin: Origin | None, wall_s: float, resent: bool
) -> Report:
    """Raises ValueError with the reason."""
    return report_of(node_id, json_object(payload), origin, wall_s, resent)


def report_of(
    node_id: str, fields: Mapping[str, object], origin: Origin | None, wall_s: float, resent: bool
) -> Report:
    if not _is_node_id(node_id):
        raise ValueError(f"a node's id must be 1 to {MAX_ID_LENGTH} printable characters")
    state = checked(_State, fields)
    stamp_s = unix_s(fields.get("time"))
    at_null = (state.x, state.y, state.lat, state.lon) == (None, None, 0, 0)
    no_fix = at_null and not (origin and origin.is_near((0.0, 0.0)))
    return Report(
        node_id=node_id,
        energy_j=state.energy_j,
        percent=state.percent,
        voltage_v=state.voltage_v,
        demand_j=state.demand_j,
        capacity_j=state.capacity_j,
        xy=None if no_fix else state.xy(origin),
        within_s=state.within_s,
        no_fix=no_fix,
        stamp_s=stamp_s,
        age_s=0.0 if stamp_s is None else wall_s - stamp_s,
        resent=resent,
    )


def parse_observation(payload: bytes, origin: Origin | None) -> Observation:
    """Raises ValueError with the reason."""
    given = checked(_Measured, json_object(payload))
    if (xy := given.xy(origin)) is None:
        raise ValueError("a pose needs x and y, or lat and lon")
    return Observation(
        x=xy[0],
        y=xy[1],
        position_sd_m=given.accuracy_m,
        heading_deg=given.heading_deg,
        heading_sd_deg=given.heading_accuracy_deg,
        age_s=given.age_s or 0.0,
    )


def parse_command(topic: str, payload: bytes, origin: Origin | None = None) -> Command | BadMessage:
    try:
        fields = json_object(payload)
    except ValueError as error:
        return BadMessage(topic, f'{error}; send {{"command": "pause"}} or the like', True)
    command = _command(topic, fields, origin)
    if isinstance(command, BadMessage) or command.name in ("estop", "jog"):
        return command
    try:
        ticket = ticket_in(fields)
    except ValueError as error:
        return BadMessage(topic, str(error), True, command.id)
    return dataclasses.replace(command, ticket=ticket[0], valid_s=ticket[1]) if ticket else command


def ticket_in(fields: Mapping[str, object]) -> tuple[str, float] | None:
    """With its `valid_s`, or None if it never lapses. Raises ValueError with the reason."""
    if "valid_s" not in fields:
        return None
    given = checked(_Ticket, fields)
    return given.ticket, given.valid_s


def _command(topic: str, fields: dict[str, Any], origin: Origin | None) -> Command | BadMessage:
    name, command_id = fields.get("command"), fields.get("id")
    if not is_id(command_id):
        if name != "estop":  # no flaw in its id may keep the rover from stopping
            return BadMessage(topic, "the id must be a number or a short text", True)
        command_id = None
    try:
        if name == "locate":
            return Command("locate", command_id, _pose(fields, origin))
        if name == "jog":
            given = checked(_Jog, fields)
            steers = "speed_mps" in fields or "turn_deg_per_s" in fields
            jog = Jog(given.speed_mps, given.turn_deg_per_s, given.seconds) if steers else None
            return Command("jog", command_id, jog=jog, ticket=given.ticket)
    except ValueError as error:
        return BadMessage(topic, str(error), True, command_id)
    if name == "forget":
        node_id = fields.get("node")
        if type(node_id) not in (str, int) or not _is_node_id(str(node_id)):
            mend = 'forget needs a node, as {"command": "forget", "node": "n7"}'
            return BadMessage(topic, mend, True, command_id)
        return Command("forget", command_id, node_id=str(node_id))
    if isinstance(name, str) and name in COMMANDS:
        return Command(name, command_id)  # type: ignore[arg-type]
    near = nearest(name[:20], COMMANDS) if isinstance(name, str) else None
    mend = f"did you mean {near}?" if near else f"use one of {', '.join(COMMANDS)}"
    return BadMessage(topic, f"unknown command {name!r:.40}: {mend}", True, command_id)


def _is_node_id(text: str) -> bool:
    return 0 < len(text) <= MAX_ID_LENGTH and text.isprintable()


def is_id(value: object) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or (type(value) in (str, int) and len(str(value)) <= MAX_ID_LENGTH)


def _pose(fields: dict[str, Any], origin: Origin | None) -> Pose | None:
    # A misspelt or null position must not pass for none at all, which means "at the base".
    if fields.keys() <= {"command", "id", "ticket", "valid_s"}:
        return None
    given = checked(_Pose, fields)
    xy = given.xy(origin)
    if xy is None or given.heading_deg is None:
        raise ValueError(
            "locate needs heading_deg with x and y or with lat and lon, or nothing for the base"
        )
    return Pose(*xy, given.heading_deg % 360)
