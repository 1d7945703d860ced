"""What the mission keeps across a restart. Journals store it, so its keys are a format."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from controller.mission.faults import Fault
from controller.mission.obstacles import Mark
from controller.mission.peers.messages import Age, Claim
from planner.geometry import Point

DockDoubt = Literal["missed", "elsewhere", "searching"]


class FleetSnapshot(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    epoch: int
    lease: int
    shares: int  # the number of the last that it took up
    silent: dict[str, Claim]
    met: dict[str, Age]  # the other rovers that it had heard, and not seen fall silent


class Snapshot(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    estop: bool
    latches: dict[Fault, str]
    paused: bool
    recalled: bool
    away: bool
    unsaved_j: float = 0.0  # the most that the beam in hand can use before the next save
    low_battery: bool
    battery_used_j: float
    xy: Point  # where that much had been used
    home_heading_deg: float
    dock_doubt: DockDoubt | None = None
    idling_since_s: float | None = None  # it has drawn `idle_w` since, on top of what is used
    marks: tuple[Mark, ...] = ()  # of obstacles
    waypoint: Point | None = None  # that it stands beside, on a site with one-way lanes
    fleet: FleetSnapshot | None = None
