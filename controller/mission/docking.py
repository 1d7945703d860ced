"""The rover at its base: the heading that it parks at, the dock, and its own recharge."""

import itertools
import math

from controller.mission import actions as do
from controller.mission.dock_search import DockSearch
from controller.mission.event_names import EventName
from controller.mission.faults import Fault
from controller.mission.geofence import Room
from controller.mission.holds import Holds
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.snapshot import DockDoubt
from controller.mission.states import Activity, Trigger
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from controller.units import duration, with_unit
from firmware_bridge.pose import Pose, wrap_deg
from planner.geometry import Point

FIRST_HEADING_DEG = 0.0
TURNED_DEG = 5.0  # less is the error of parking, which must not add up over the months
DOCK_REACH_M = 1.0  # a contact that closes further from the base than this contradicts the pose
CONTRADICTIONS: dict[DockDoubt, str] = {
    "missed": "the rover is not on its dock: set it there as it left, or send locate",
    "elsewhere": "the dock's contact has closed far from the base: send locate",
}


class Docking:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        holds: Holds,
        nodes: NodeTable,
        trip: Trip,
    ) -> None:
        self._settings, self._machine, self._holds, self._trip = settings, machine, holds, trip
        self._nodes, self._room = nodes, Room(settings)
        self._search: DockSearch | None = None
        self._furthest_m = 0.0  # from the base, since the dock last confirmed the pose
        self._trip_is_lost = self._stood_off_dock = False
        self.heading_deg = FIRST_HEADING_DEG
        self._docked: bool | None = None
        self._standing_deg: float | None = None  # while it rests at a base with no dock
        self.doubt: DockDoubt | None = None  # how the dock has contradicted the pose

    @property
    def pose(self) -> Pose:
        return Pose(*self._settings.base, self.heading_deg)

    def restore(self, heading_deg: float, doubt: DockDoubt | None) -> None:
        self.heading_deg, self.doubt = heading_deg, doubt
        if doubt == "searching" and not self._lay_out_search(self._settings.base):
            self.doubt = "elsewhere"

    def lose_the_trip(self) -> None:
        """The journal is gone. The first pose that can be trusted shows whether it had set out."""
        self._trip_is_lost = True

    def locate(self, pose: Pose) -> None:
        trip, self.doubt, self._standing_deg = self._trip, None, None
        self._end_search()
        carried = self._docked is None and not trip.is_home  # a dock's heading does not change so
        trip.place((pose.x, pose.y))
        if trip.is_home and (carried or not trip.away):
            self.heading_deg = pose.heading_deg
        self._machine.ask(do.Locate(pose))

    def watch(self, pose: Pose, at_rest: bool, docked: bool | None) -> None:
        """Call it only with a pose that can be trusted."""
        trip, self._docked = self._trip, docked
        if self._trip_is_lost:
            self._trip_is_lost = False
            trip.set_out_if_displaced()
        if self._search:
            self._watch_search(self._search, bool(docked), at_rest)
        elif docked is not None:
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
        elif self._docked is not None and not self._begin_search():
            self._contradict("missed")
        return self._docked is not False

    # After a miss

    def search_on(self) -> bool:
        """Between two activities: begin the search's present leg. False if there is no search."""
        if search := self._search:
            reason = f"looking for its dock: try {search.tried} of {search.tries}"
            self._machine.begin(Trigger.GO_HOME, search.goal, reason)
        return search is not None

    def search_goes_on(self) -> bool:
        """A goal is met. False if there is no search, or if it has now ended."""
        if not (search := self._search):
            return False
        parked = isinstance(search.goal, do.Face)
        if search.reached():
            return True
        if parked and self._docked:
            self._end_search()
            self._mend_the_pose(search)
            return False
        if self._try_again(search):
            return True
        self._end_search()
        # A contact that closed as it drove is no sign that someone has set it straight on the dock.
        self._contradict("elsewhere" if self._docked else "missed")
        return False

    def _begin_search(self) -> bool:
        """Only on arrival. A rover that loses its dock while parked may be in someone's hands."""
        if self.doubt or self._trip.battery.on_charge:
            return False
        if found := self._lay_out_search(self._trip.meter.xy):
            self._machine.fire(Trigger.REACH_GOAL)
            self.search_on()
        return found

    def _lay_out_search(self, xy: Point) -> bool:
        """False if there is no room or no battery for one."""
        places = list(map(self._nodes.position, self._nodes.ids))
        search = DockSearch(self._settings, self._room, self.heading_deg, places)
        search.stand_at(xy)
        if not self._try_again(search):
            return False
        self._search, self.doubt = search, "searching"
        self._trip.note_dock_search(True)
        return True

    def _try_again(self, search: DockSearch) -> bool:
        if not search.try_again():
            return False
        legs_j = sum(self._trip.meter.leg(*leg)[1] for leg in itertools.pairwise(search.way))
        if lasts := self._trip.battery.lasts(legs_j, homeward=True):
            reason = f"the dock's contact is open: try {search.tried} of {search.tries}"
            self._machine.ask(do.Notice(EventName.RETRY, reason, Fault.DOCK_MISMATCH))
        return lasts

    def _watch_search(self, search: DockSearch, docked: bool, at_rest: bool) -> None:
        machine, xy = self._machine, self._trip.meter.xy
        held = machine.activity is not Activity.RETURNING
        set_on_dock = held and docked and self._stood_off_dock
        self._stood_off_dock = held and at_rest and not docked
        if held:
            search.stand_at(xy)
        elif search.watch(xy, docked):
            machine.fire(Trigger.INTERRUPT)
            self.search_on()
        if set_on_dock or search.is_off_course:
            self.give_up_search()

    def give_up_search(self) -> None:
        self._end_search()
        self._contradict("missed")

    def _end_search(self) -> None:
        self._search = None
        self._trip.note_dock_search(False)

    def _mend_the_pose(self, search: DockSearch) -> None:
        """A contact shows where the rover is, and not which way it faces."""
        settings, trip = self._settings, self._trip
        found, within_m, margin_m = search.middle, search.within_m, settings.margins.position_m
        if not trip.is_home:
            trip.note_dock(trip.meter.xy)
            if found is None:  # it is anywhere on the contact
                found, within_m = complex(*trip.meter.xy), margin_m
        if found is not None and not settings.dock_guides:
            by_m, lever_m = complex(*settings.base) - found, max(self._furthest_m, margin_m)
            self._machine.ask(do.Shift(by_m.real, by_m.imag, within_m, lever_m))

    def _watch_dock(self, docked: bool, off_m: float) -> None:
        trip, doubt = self._trip, self.doubt
        self._furthest_m = max(self._furthest_m, off_m)
        if trip.dock_xy and not trip.is_at(trip.dock_xy):
            trip.note_dock(None)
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
        reason = "the dock confirms that the rover is at the base"
        if found := self._trip.dock_xy:
            reason += f", which its pose puts {math.dist(found, self._settings.base):.2f} m away"
        if placed:
            self.locate(self.pose)
        self.doubt, self._furthest_m = None, 0.0
        self._machine.say(EventName.DOCKED, reason)

    def _contradict(self, doubt: DockDoubt) -> None:
        self.doubt = doubt
        self._trip.battery.come_off_charge()
        self._holds.occur(Fault.DOCK_MISMATCH, CONTRADICTIONS[doubt])

    def begin_recharge(self) -> None:
        machine, battery = self._machine, self._trip.battery
        charged_v = self._settings.battery.charged_v
        if not battery.on_charge:
            battery.go_on_charge(machine.now_s)
            wait = f"until it reads {charged_v:g} V" if charged_v else duration(battery.wait_s)
            used = f" for the {with_unit(battery.used_j, 'J')} that the trip used"
            machine.say(EventName.RECHARGE, wait + used * bool(battery.used_j))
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
