"""Working hours: the rover is home before they end, and moves outside them only when told to."""

import math
from collections.abc import Collection

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.event_names import EventName
from controller.mission.faults import Fault
from controller.mission.holds import Holds
from controller.mission.itinerary import Itinerary
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.replan_timer import ReplanTimer
from controller.mission.sequencer import Sequencer
from controller.mission.states import AT_LEISURE, WORKING, Activity, Duty
from controller.mission.trip import Trip
from controller.mission.turning_back import HomeTime
from controller.site.model import MissionSettings
from controller.site.settings.hours import WEEK_S, Hours
from controller.units import DAY_S
from planner import Transmit

HALTING_S = 3.0  # a window closes this much early, so that the wheels are still at its end
# The time for a beam that makes it worth leaving the base, and going on to another stop.
WORTH_A_TRIP_S, WORTH_A_STOP_S = 60.0, 15.0
AHEAD_S = 3 * WEEK_S
UNREAD = "the clock has not been read yet"
TOO_FAR = "the way there and back takes longer than any window of the working hours"


def fits_no_window(hours: Hours, trip_s: float) -> bool:
    return trip_s + WORTH_A_TRIP_S + HALTING_S > hours.week.longest_s


class WorkingHours:
    """On a site without `[hours]` it does nothing, and the rover may always work."""

    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        holds: Holds,
        nodes: NodeTable,
        timer: ReplanTimer,
        trip: Trip,
        sequencer: Sequencer,
    ) -> None:
        self.table, self._machine, self._holds, self._nodes = settings.hours, machine, holds, nodes
        self._timer, self._trip, self._sequencer = timer, trip, sequencer
        self._working = nodes.forecaster.working
        self._home = HomeTime(settings, machine, trip) if self.table else None
        self.offset_s: float | None = None  # of Unix time from the mission's, when last trusted
        self.doubt = UNREAD if self.table else ""
        self.wake_s = self._renew_s = math.inf
        self._opens_s, self._closes_s = (math.inf if self.table else -math.inf), math.inf
        self._open: bool | None = None  # as it was last announced
        self._turned_back = False
        self._let_home = False  # by `return`, outside the hours
        self._postponed: set[str] = set()
        self._too_far: set[str] = set()
        self._shown, self._is_new = "", True

    def next_work_s(self, at_s: float) -> float:
        """The first moment from then on at which the hours let it work. Infinite if not known."""
        return math.inf if self.doubt else max(at_s, self._working.span(at_s)[0])

    @property
    def keep_nodes_waiting(self) -> bool:
        """Whether some are to be served when the next window opens."""
        closed = not (self._is_open or self.doubt) or self._turned_back
        return bool((closed and self._nodes.wanting) or self._postponed - self._too_far)

    @property
    def status(self) -> dict[str, object]:
        if not self.table:
            return {}
        until_s = self._closes_s + HALTING_S if self._is_open else self._opens_s
        until = None
        if not self.doubt and self.offset_s is not None and until_s < math.inf:
            until = self.table.local(until_s + self.offset_s).isoformat()
        return {"hours": {"working": self._is_open and not self.doubt, "until": until}}

    def read(self, clock: on.Clock) -> None:
        if not self.table:
            return
        self.doubt = clock.doubt
        if clock.doubt:
            self._holds.occur(Fault.CLOCK_UNTRUSTED, f"{clock.doubt}, so the hours are not known")
        else:
            self._holds.cease(Fault.CLOCK_UNTRUSTED)
            self.offset_s, self._renew_s = clock.wall_s - self._machine.now_s, -math.inf

    def take_over(self, old: "WorkingHours") -> None:
        """From that of the site before an edit."""
        if self.table and old.table:
            self.offset_s, self.doubt, self._let_home = old.offset_s, old.doubt, old._let_home
            self._renew_s = -math.inf
        if self.table == old.table:
            self._open, self._turned_back = old._open, old._turned_back

    def let_home(self) -> None:
        """The rover has been recalled, which is the one reason to drive outside the hours."""
        if self._holds.off_hours and not self._is_open:
            self._let_home = True
            self._holds.cease(Fault.OUT_OF_HOURS)

    def review(self) -> bool:
        """After each event. True if the holds may have changed."""
        if was_new := self._is_new:
            self._begin()
        if not (self.table and self._home):
            return was_new and bool(self._shown)
        machine, holds, trip = self._machine, self._holds, self._trip
        self._home.watch()
        self._follow_the_windows(self.table, self._home)
        if trip.is_home and machine.activity in AT_LEISURE:
            least_s, self._let_home = self._home.least_s, False
            too_late = self._closes_s - machine.now_s < least_s + WORTH_A_TRIP_S
            self._turned_back = too_late and not fits_no_window(self.table, least_s)
        self.wake_s = min(self._closes_s if self._is_open else self._opens_s, self._renew_s)
        itinerary = trip.itinerary
        if self._is_open and itinerary and not (itinerary.homeward or self._sequencer.off_duty):
            self._mind_the_way_home(self.table, self._home, itinerary)
        holds.note_hours(self._why_not())
        if self._is_open or self._let_home or (trip.is_home and not trip.seeks_dock):
            holds.cease(Fault.OUT_OF_HOURS)
        elif self.doubt != UNREAD:
            stands = f"it stands until {self._next_opening()}, unless it is sent return"
            holds.occur(Fault.OUT_OF_HOURS, f"the rover is out after working hours: {stands}")
        return True

    def explain(self) -> None:
        """Give an idle rover the reason that holds now."""
        machine = self._machine
        if machine.activity is not Activity.IDLE or Duty.RECALLED in machine:
            return
        why = self._holds.sent_home
        if not why and self._postponed - self._too_far and not self._nodes.wanting:
            why = f"too little time is left for a trip, so it waits until {self._next_opening()}"
        if why or machine.reason == self._shown:
            idle = "waiting to plan" if self._nodes.wanting else "no node wants charge"
            machine.keep_holding(do.Hold(), why or idle)
        self._shown = why or ""

    def _begin(self) -> None:
        """A reload hands on what other hours have left."""
        self._is_new, self._shown = False, self._holds.off_hours or ""
        self._holds.note_hours(None)
        self._postpone([it for it in self._nodes.ids if self._nodes[it].postponed], False)
        if not self.table:
            self._holds.cease(Fault.OUT_OF_HOURS)
            self._holds.cease(Fault.CLOCK_UNTRUSTED)

    @property
    def _is_open(self) -> bool:
        """By the clock as it was last trusted."""
        return self._opens_s <= self._machine.now_s < self._closes_s

    def _why_not(self) -> str | None:
        if self.doubt:
            return self.doubt
        if not self._is_open:
            return f"it is outside working hours until {self._next_opening()}"
        if self._turned_back:
            ends = self._in_words(self._closes_s + HALTING_S)
            return f"working hours end at {ends}, and begin again at {self._next_opening()}"
        return None

    def _next_opening(self) -> str:
        if self.offset_s is None:
            return "its clock can be trusted"
        at_s = self._closes_s if self._is_open else self._machine.now_s
        return self._in_words(self._working.span(at_s)[0])

    def _in_words(self, at_s: float) -> str:
        assert self.table
        return self.table.in_words(at_s + (self.offset_s or 0.0))

    def _follow_the_windows(self, table: Hours, home: HomeTime) -> None:
        machine, now_s = self._machine, self._machine.now_s
        if self.offset_s is None:
            return
        if now_s >= self._renew_s:
            wall_s = now_s + self.offset_s
            ahead = table.spans(wall_s, wall_s + AHEAD_S)
            spans = [(a - self.offset_s, b - self.offset_s - HALTING_S) for a, b in ahead]
            past = [(now_s - DAY_S, now_s)] * (spans[0][0] > now_s)
            self._working.enter(past + spans)
            self._renew_s = now_s + DAY_S
            self._nodes.forecaster.reconsider()
        elif now_s < self._closes_s and self._is_open == self._open:
            return
        # The controller may have been held up for a whole gap.
        is_another = now_s >= self._closes_s
        self._opens_s, self._closes_s = self._working.span(now_s)
        if self._is_open == self._open and not is_another:
            return
        self._open, self._turned_back = self._is_open, False
        self._postpone(self._postponed, False)
        self._postponed = set()
        home.forget_the_pace()
        if not self._open:
            machine.say(EventName.HOURS_ENDED, f"until {self._next_opening()}")
        elif self._closes_s < math.inf:
            self._let_home = False
            machine.say(
                EventName.HOURS_BEGAN, f"until {self._in_words(self._closes_s + HALTING_S)}"
            )

    def _mind_the_way_home(self, table: Hours, home: HomeTime, itinerary: Itinerary) -> None:
        machine, activity = self._machine, self._machine.activity
        at_stop = isinstance(itinerary.step, Transmit)
        leaving = self._trip.is_home and activity is not Activity.CHARGING
        if leaving and activity not in WORKING:
            return
        beam_s = WORTH_A_TRIP_S if leaving else 0.0 if at_stop else WORTH_A_STOP_S
        left_s = self._closes_s - machine.now_s - beam_s
        spare_s = left_s - home.by_next_stop_s(itinerary, left_s)
        if spare_s > 1e-3:
            self.wake_s = min(self.wake_s, machine.now_s + spare_s)
            return
        # An urgent node that is too far must not cost the nearer ones the rest of the window.
        for_urgent = itinerary.index <= itinerary.urgent_until and not at_stop
        has_time = leaving or (for_urgent and home.from_here_s() + WORTH_A_TRIP_S < left_s)
        if has_time and self._postpone_the_far(table, home, itinerary, left_s):
            self._timer.order("working hours end too soon for some nodes", machine.now_s)
            self._sequencer.stop_to_plan(do.Hold())
            if not leaving:
                self._trip.drop_plan()
        else:
            self._turned_back = True

    def _postpone_the_far(
        self, table: Hours, home: HomeTime, itinerary: Itinerary, left_s: float
    ) -> bool:
        """So that the next plan serves those that are near enough. False if there are none."""
        stops = {
            k: (step.x, step.y)
            for k, step in enumerate(itinerary.steps)
            if k >= itinerary.index and isinstance(step, Transmit)
        }
        first, least_s = min(stops), dict[str, float]()
        for k, trip_s in zip(stops, home.round_trips_s(list(stops.values())), strict=True):
            for node_id in filter(self._nodes.need_j, itinerary.watts_of(k)):
                least_s[node_id] = min(trip_s, least_s.get(node_id, math.inf))
        far = {node_id for node_id, trip_s in least_s.items() if trip_s > left_s}
        far = far or least_s.keys() & itinerary.watts_of(first)
        for node_id in sorted(far - self._too_far):
            if fits_no_window(table, least_s[node_id]):
                self._too_far.add(node_id)
                place = self._nodes.position(node_id)
                self._machine.say(EventName.UNSERVED, f"{node_id}: {TOO_FAR}", place, node_id)
        self._postpone(far, True)
        self._postponed |= far
        return bool(far)

    def _postpone(self, node_ids: Collection[str], postponed: bool) -> None:
        self._nodes.forecaster.postpone(sorted(node_ids), postponed)
        if node_ids and not postponed and self._nodes.wanting:
            self._timer.note("nodes still want charge", self._machine.now_s)
