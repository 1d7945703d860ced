"""What incoming payloads have in common. Each function raises ValueError with the reason."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from controller.site.model import Origin
from controller.site.settings.values import Latitude, Longitude
from planner.geometry import Point
from planner.problem import Coordinate

MAX_BYTES = 16_384
MILLISECONDS_FROM = 1e11  # as seconds, this would be the year 5138

Model = TypeVar("Model", bound=BaseModel)


class Place(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    x: Coordinate | None = None
    y: Coordinate | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None

    def xy(self, origin: Origin | None) -> Point | None:
        if (self.x is None) != (self.y is None) or (self.lat is None) != (self.lon is None):
            raise ValueError("a position needs both x and y, or both lat and lon")
        if self.x is not None and self.y is not None:
            return origin.from_message(self.x, self.y) if origin else (self.x, self.y)
        if self.lat is None or self.lon is None:
            return None
        if origin is None:
            raise ValueError("lat and lon need a lat/lon base or an origin in the site file")
        return origin.to_xy(self.lat, self.lon)


def require_size(payload: bytes, most_bytes: int) -> None:
    if len(payload) > most_bytes:
        raise ValueError(f"it has {len(payload)} bytes, and the limit is {most_bytes}")


def json_object(payload: bytes) -> dict[str, Any]:
    require_size(payload, MAX_BYTES)
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON") from None
    if not isinstance(fields, dict):
        raise ValueError("it is not a JSON object")
    return fields


def checked(model: type[Model], fields: Mapping[str, object]) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{first['loc'][0]}: {first['msg'].lower()}") from None


def unix_s(time: object) -> float | None:
    if time is None:
        return None
    try:
        if isinstance(time, str):
            moment = datetime.fromisoformat(time)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if isinstance(time, int | float) and not isinstance(time, bool) and 0 <= time < 1e14:
            return time / 1000 if time >= MILLISECONDS_FROM else float(time)
    except (ValueError, OverflowError):
        pass
    raise ValueError("time: it must be Unix time, or ISO 8601 such as 2030-01-31T12:00:00Z")
