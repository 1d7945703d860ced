"""`[drive] kind = "roboclaw"`: Basicmicro's RoboClaw."""

from typing import Annotated

from pydantic import Field
from pydantic.dataclasses import dataclass

from planner.problem import CHECKED


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Keys:
    address: Annotated[int, Field(strict=True, ge=0x80, le=0x87)] = 0x80
