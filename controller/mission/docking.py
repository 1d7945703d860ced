"""The rover at its base: the heading that it parks at, the dock, and its own recharge."""

import math

from controller.mission import actions as do
from controller.mission.event_names import EventName
from controller.mission.faults import Fault
from controller.mission.holds import Holds
from controller.mission.machine import Machine
from controller.mission.snapshot import DockDoubt
from controller.mission.states import Trigger
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from firmware_bridge.pose import Pose, wrap_deg

FIRST_HEADING_DEG = 0.0
TURNED_DEG = 5.0  # less is the error of parking, which must not add up over the months
DOCK_REACH_M = 1.0  # a contact that closes further from the base than this contradicts the pose
CONTRADICTIONS: dict[DockDoubt, str] = {
    "missed": "the rover is not on its dock: set it there as it left, or send locate",
    "elsewhere": "the dock's contact has closed far from the base: send locate",
}


class Docking:
    def __init__(
        self, settings: MissionSettings, machine: Machine, holds: Holds, trip: Trip
    ) -> None:
        self._settings, self._machine, self._holds, self._trip = settings, machine, holds, trip
        self.heading_deg = FIRST_HEADING_DEG
        self._docked: bool | None = None
        self._standing_deg: float | None = None  # while it rests at a base with no dock
        self.doubt: DockDoubt | None = None  # how the dock has contradicted the pose

    @property
    def pose(self) -> Pose:
        return Pose(*self._settings.base, self.heading_deg)

    def restore(self, heading_deg: float, doubt: DockDoubt | None) -> None:
        self.heading_deg, self.doubt = heading_deg, doubt

    def locate(self, pose: Pose) -> None:
        self.doubt = self._standing_deg = None
        self._trip.place((pose.x, pose.y))
        if self._trip.is_home and not self._trip.away:
            self.heading_deg = pose.heading_deg
        self._machine.ask(do.Locate(pose))

    def watch(self, pose: Pose, at_rest: bool, docked: bool | None) -> None:
        """Call it only with a pose that can be trusted."""
        trip, self._docked = self._trip, docked
        if docked is not None:
            self._watch_dock(docked, math.dist((pose.x, pose.y), self._settings.base))
        elif not trip.away:
            if not trip.is_home:
                self._standing_deg = None
            elif at_rest:  # else somebody is still turning it
                self._standing_deg = pose.heading_deg
        elif self._standing_deg is not None:  # it has just left
            if abs(wrap_deg(self._standing_deg - self.heading_deg)) > TURNED_DEG:
                self.heading_deg = self._standing_deg
            self._standing_deg = None

    def arrive(self) -> bool:
        """The rover takes itself to be parked. False if the dock says otherwise."""
        if self._docked:
            # It stops a little short, and knows by how much. Unless the dock pulls it in, to
            # forget that would add as much error with every trip.
            self._confirm(self._settings.dock_guides)
        elif self._docked is not None:
            self._contradict("missed")
        return self._docked is not False

    def _watch_dock(self, docked: bool, off_m: float) -> None:
        trip, doubt = self._trip, self.doubt
        parked = trip.is_home and (not trip.away or trip.battery.on_charge)
        if docked and doubt == "missed":
            self._confirm(placed=True)
        elif docked and off_m > DOCK_REACH_M + self._settings.margins.position_m:
            self._contradict("elsewhere")
        elif doubt or (parked and not docked):
            self._contradict(doubt or "missed")
        else:
            self._holds.cease(Fault.DOCK_MISMATCH)

    def _confirm(self, placed: bool) -> None:
        if placed:
            self.locate(self.pose)
        self.doubt = None
        self._machine.say(EventName.DOCKED, "the dock confirms that the rover is at the base")

    def _contradict(self, doubt: DockDoubt) -> None:
        self.doubt = doubt
        self._trip.battery.come_off_charge()
        self._holds.occur(Fault.DOCK_MISMATCH, CONTRADICTIONS[doubt])

    def begin_recharge(self) -> None:
        machine, battery = self._machine, self._trip.battery
        charged_v = self._settings.battery.charged_v
        if not battery.on_charge:
            battery.go_on_charge(machine.now_s)
            wait = f"until it reads {charged_v:g} V" if charged_v else f"{battery.wait_s:.0f} s"
            used = f" for the {battery.used_j:.0f} J that the trip used" * bool(battery.used_j)
            machine.say(EventName.RECHARGE, wait + used)
        machine.begin(Trigger.RECHARGE, do.Hold(), "until its battery is full")

    def recharge_has_ended(self) -> bool:
        """With a full battery, or because the rover was moved off the base."""
        machine, holds, battery = self._machine, self._holds, self._trip.battery
        if machine.now_s >= battery.full_s:
            battery.refill()
            machine.say(EventName.RECHARGED, "the battery is full")
            holds.cease(Fault.LOW_BATTERY)
            if self._trip.itinerary is None:
                self._trip.park()
        elif battery.is_overdue(machine.now_s):
            reads = f"still reads {battery.volts:.1f} V" if battery.volts else "cannot be read"
            holds.occur(Fault.NOT_CHARGING, f"the battery {reads}: check the charger")
        if not battery.on_charge:
            holds.cease(Fault.NOT_CHARGING)
        return not battery.on_charge
