"""The messages that Foxglove draws by itself: the pose, the route and the log."""

import cmath
import itertools
import math

from controller.mission.actions import Notice
from controller.mission.event_names import ROUTINE, Severity
from controller.recording.format import Json
from controller.site.model import Origin
from firmware_bridge.pose import Pose
from planner import Plan
from planner.schedule import route_of

POSE, FIX, ROUTE, LOG = "/pose", "/fix", "/route", "/log"
FRAME = "site"
DEBUG, INFO, WARNING, ERROR = 1, 2, 3, 4
LEVELS = {Severity.INFO: INFO, Severity.WARNING: WARNING, Severity.ALARM: ERROR}


def table(**properties: str | Json) -> Json:
    """The JSON schema of an object."""
    kinds = {key: {"type": it} if isinstance(it, str) else it for key, it in properties.items()}
    return {"type": "object", "properties": kinds}


_TIME = table(sec="integer", nsec="integer") | {"title": "time"}
_AXES = dict.fromkeys("xyz", "number")
_POSE = table(position=table(**_AXES), orientation=table(**_AXES, w="number"))
_PLACED: dict[str, str | Json] = {"timestamp": _TIME, "frame_id": "string"}

# Foxglove knows a schema by its name.
SCHEMAS = {
    POSE: ("foxglove.PoseInFrame", table(**_PLACED, pose=_POSE)),
    ROUTE: ("foxglove.PosesInFrame", table(**_PLACED, poses={"type": "array", "items": _POSE})),
    FIX: (
        "foxglove.LocationFix",
        table(
            **_PLACED,
            **dict.fromkeys(("latitude", "longitude", "altitude"), "number"),
            position_covariance={"type": "array", "items": {"type": "number"}},
            position_covariance_type="integer",
        ),
    ),
    LOG: (
        "foxglove.Log",
        table(
            timestamp=_TIME,
            **dict.fromkeys(("level", "line"), "integer"),
            **dict.fromkeys(("message", "name", "file"), "string"),
        ),
    ),
}


def stamp(time_ns: int) -> Json:
    return {"timestamp": {"sec": time_ns // 10**9, "nsec": time_ns % 10**9}}


def pose(at: Pose) -> Json:
    return {"frame_id": FRAME, "pose": _pose(complex(at.x, at.y), math.radians(at.heading_deg))}


def route(start: Pose, plan: Plan) -> Json:
    points = [complex(*xy) for xy in route_of((start.x, start.y), plan.schedule).tolist()]
    legs = itertools.pairwise([points[0], *points])
    return {"frame_id": FRAME, "poses": [_pose(b, cmath.phase(b - a)) for a, b in legs]}


def fix(at: Pose, origin: Origin) -> Json:
    lat, lon = origin.to_lat_lon(at.x, at.y)
    place = {"latitude": round(lat, 7), "longitude": round(lon, 7), "altitude": 0}
    return {
        "frame_id": FRAME,
        **place,
        "position_covariance": [0] * 9,
        "position_covariance_type": 0,
    }


def log(notice: Notice) -> Json:
    level = DEBUG if notice.event in ROUTINE else LEVELS[notice.severity]
    return {"level": level, "name": notice.event, "message": notice.reason, "file": "", "line": 0}


def _pose(at: complex, heading_rad: float) -> Json:
    half_turn = cmath.rect(1, heading_rad / 2)
    return {
        "position": {"x": round(at.real, 3), "y": round(at.imag, 3), "z": 0},
        "orientation": {
            "x": 0,
            "y": 0,
            "z": round(half_turn.imag, 4),
            "w": round(half_turn.real, 4),
        },
    }
