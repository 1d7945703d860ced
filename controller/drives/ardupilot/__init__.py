"""`[drive] kind = "ardupilot"`: an autopilot that runs ArduPilot Rover."""

from typing import Annotated

from pydantic import Field
from pydantic.dataclasses import dataclass

from planner.problem import CHECKED


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Keys:
    target_timeout_s: Annotated[float, Field(strict=True, ge=0.2, le=10)] = 3.0
    coast_mps2: Annotated[float, Field(strict=True, ge=0.05, le=20)] = 0.5
