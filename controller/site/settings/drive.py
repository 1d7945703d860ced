"""`[drive]`: the motor controller."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import fields
from typing import Annotated

from pydantic import Field, GetPydanticSchema
from pydantic.dataclasses import dataclass
from pydantic_core.core_schema import literal_schema

from controller.drives import KINDS, part_of
from controller.site.settings.values import Text
from planner.problem import CHECKED


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class _CommonKeys:
    kind: Annotated[str, GetPydanticSchema(lambda *_: literal_schema(list(KINDS)))] = "roboclaw"
    port: Text | None = None
    baud: Annotated[int, Field(strict=True, ge=9600, le=1_500_000)] | None = None
    track_m: Annotated[float, Field(strict=True, ge=0.01, le=10)] | None = None
    accel_mps2: Annotated[float, Field(strict=True, ge=0.01, le=20)] = 0.5
    turn_deg_per_s: Annotated[float, Field(strict=True, ge=1, le=360)] = 60.0
    least_speed_mps: Annotated[float, Field(strict=True, ge=0.001, le=0.3)] | None = None
    wheel_slip: Annotated[float, Field(strict=True, ge=0, le=0.5)] | None = None
    counts_per_m: Annotated[float, Field(strict=True, ge=100, le=1e6)] | None = None


def own_keys(kinds: Iterable[str]) -> list[type]:
    """A site may keep the keys of another kind, so no two kinds may give a key the same name."""
    found = [keys for kind in kinds if (keys := getattr(part_of(kind), "Keys", None))]
    names = Counter(field.name for keys in (_CommonKeys, *found) for field in fields(keys))
    if twice := [name for name, count in names.items() if count > 1]:
        raise TypeError(f"a kind of drive declares a key that [drive] has: {', '.join(twice)}")
    return found


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class DriveSettings(*reversed(own_keys(KINDS)), _CommonKeys):  # type: ignore[misc]
    """What `run` needs of these depends on the kind; a simulation supplies its own."""
