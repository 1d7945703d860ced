"""`[drive] kind = "waveshare"`: a Waveshare UGV."""

from typing import Literal

from pydantic.dataclasses import dataclass

from planner.problem import CHECKED


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Keys:
    model: Literal["rasp-rover", "ugv-rover", "ugv-beast"] | None = None
