"""When the plan in force, a search or a recharge gives way to urgent nodes."""

import math

from controller.mission.itinerary import Itinerary
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.planner_request import Request
from controller.mission.replan_timer import ReplanTimer
from controller.mission.states import WORKING
from controller.mission.trip import Trip
from controller.site.model import MissionSettings

URGENT_SETTLE_S = 2.0  # the most that an urgent node waits for others that report with it
PATIENCE_S = 2.0  # and this long for a plan that was begun without it
TRIES_A_RECHARGE, LEAST_RETRY_S = 40, 5.0


class Preemption:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        nodes: NodeTable,
        timer: ReplanTimer,
        trip: Trip,
    ) -> None:
        self._settings, self._machine, self._nodes = settings, machine, nodes
        self._timer, self._trip = timer, trip
        self._put_first: set[str] = set()  # the urgent nodes that the plan in force is for
        self.shelved: Itinerary | None = None  # the plan that gave way to them
        self.leave_s = -math.inf  # when next to see if an urgent trip fits a part-charged battery

    @property
    def is_under_way(self) -> bool:
        """The plan in force still has beams for them, and no other has become urgent."""
        itinerary, urgent = self._trip.itinerary, self._nodes.urgency.ids
        if not (itinerary and itinerary.index <= itinerary.urgent_until):
            return False
        return bool(urgent) and urgent <= self._put_first

    @property
    def outlasts_the_trip(self) -> bool:
        itinerary = self._trip.itinerary
        return bool(itinerary and itinerary.urgent_until > itinerary.trip_end and self.is_under_way)

    def breaks_off(self, request: Request) -> bool:
        """Whether this is a long search that was begun without them."""
        overdue = self._timer.hurried and self._machine.now_s >= self._timer.due_s + PATIENCE_S
        return overdue and not (request.urgent or self._nodes.urgency.ids <= self._put_first)

    def call(self, reason: str) -> None:
        """A node has become urgent. Under way, each second may take the rover further from it."""
        wait_s = 0.0 if self._machine.activity in WORKING else URGENT_SETTLE_S
        self._timer.hurry(reason, self._machine.now_s + min(self._settings.policy.settle_s, wait_s))
        self.leave_s = self._timer.due_s

    def reconsider(self, node_id: str | None = None) -> None:
        """The beams for this node, or for all of them, are to be planned afresh."""
        self._put_first -= self._put_first if node_id is None else {node_id}

    def try_leaving_later(self) -> None:
        wait_s = max(self._settings.recharge_s / TRIES_A_RECHARGE, LEAST_RETRY_S)
        self.leave_s = self._machine.now_s + wait_s

    def note_plan(self, request: Request, itinerary: Itinerary, earlier: Itinerary | None) -> None:
        """It has taken the place of `earlier`."""
        self._put_first = set(request.urgent or self._put_first)
        if request.urgent:
            itinerary.put_first(request.urgent, itinerary.last_beam)
        elif request.handover and earlier:  # it begins with their beams, and has more after them
            itinerary.put_first(self._put_first, earlier.urgent_until - earlier.index)
        self.shelved = (self.shelved or earlier) if request.leaves_some_out else None
