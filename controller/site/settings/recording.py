"""`[recording]`: the room for recordings."""

from typing import Annotated

from pydantic import AfterValidator, Field
from pydantic.dataclasses import dataclass

from planner.problem import CHECKED


def _enough(max_mb: float) -> float:
    if 0 < max_mb < 1:
        raise ValueError("it must be 1 or more, or 0 to record nothing")
    return max_mb


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class RecordingSettings:
    max_mb: Annotated[float, Field(strict=True, ge=0, le=1000), AfterValidator(_enough)] = 100.0
