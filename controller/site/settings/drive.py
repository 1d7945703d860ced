"""`[drive]`: the motor controller."""

from typing import Annotated

from pydantic import Field, GetPydanticSchema
from pydantic.dataclasses import dataclass
from pydantic_core.core_schema import literal_schema

from controller.drives import KINDS, part_of
from controller.site.settings.values import Text
from planner.problem import CHECKED

# A site may keep the keys of another kind, so that changing drives takes one line.
OWN_KEYS = [keys for kind in KINDS if (keys := getattr(part_of(kind), "Keys", None))]


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class DriveSettings(*OWN_KEYS):  # type: ignore[misc]
    """What `run` needs of these depends on the kind; a simulation supplies its own."""

    kind: Annotated[str, GetPydanticSchema(lambda *_: literal_schema(list(KINDS)))] = "roboclaw"
    port: Text | None = None
    baud: Annotated[int, Field(strict=True, ge=9600, le=1_500_000)] | None = None
    track_m: Annotated[float, Field(strict=True, ge=0.01, le=10)] | None = None
    accel_mps2: Annotated[float, Field(strict=True, ge=0.01, le=20)] = 0.5
    turn_deg_per_s: Annotated[float, Field(strict=True, ge=1, le=360)] = 60.0
    least_speed_mps: Annotated[float, Field(strict=True, ge=0.001, le=0.3)] | None = None
    wheel_slip: Annotated[float, Field(strict=True, ge=0, le=0.5)] | None = None
    counts_per_m: Annotated[float, Field(strict=True, ge=100, le=1e6)] | None = None
