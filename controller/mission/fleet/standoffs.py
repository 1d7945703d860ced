"""What a rover does when waiting will not clear its way, or another's.

Of two that wait for each other, the one with the later ticket drives aside. Meanwhile it borrows a
ticket just before the other's, so whoever is in its own way must make room in turn, even that
other. A parked rover makes way too. One that cannot move is planned round, as an obstacle.
"""

import dataclasses
import math
from collections.abc import Iterable

from controller.mission.detours import Detours
from controller.mission.docking import Docking
from controller.mission.event_names import EventName
from controller.mission.fleet.manoeuvres import Manoeuvres
from controller.mission.fleet.traffic import Traffic
from controller.mission.itinerary import Itinerary
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.peers.messages import Stance
from controller.mission.peers.roster import Contact, Peer
from controller.mission.peers.zones import RoverZones
from controller.mission.replan_timer import ReplanTimer
from controller.mission.replanning import Replanner
from controller.mission.sequencer import Sequencer
from controller.mission.states import AT_LEISURE, Activity, Planning, Trigger
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from planner import Problem

SETTLE_S = 1.0  # a claim may be a moment out of date
FIXED_WAIT_S, BEAMING_WAIT_S, SEARCH_WAIT_S = 10.0, 15.0, 60.0
MOST_MANOEUVRES = 12  # with no beam between them, and no rest
FIRST_STUCK_S, LONGEST_STUCK_S = 120.0, 3600.0
RESTED_S = 120.0


class Standoffs:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        nodes: NodeTable,
        timer: ReplanTimer,
        trip: Trip,
        docking: Docking,
        sequencer: Sequencer,
        replanner: Replanner,
        detours: Detours,
        zones: RoverZones,
        traffic: Traffic,
    ) -> None:
        self._settings, self._machine, self._nodes, self._timer = settings, machine, nodes, timer
        self._trip, self._docking, self._sequencer = trip, docking, sequencer
        self._replanner, self._detours = replanner, detours
        self._me, self._roster, self._zones, self._traffic = zones.me, zones.roster, zones, traffic
        self._right_of_way = traffic.right_of_way
        self.wake_s = self._waited_s = self._asked_s = math.inf  # since when
        self._round_after_s = BEAMING_WAIT_S
        self._manoeuvres, self._made_way_s = 0, -math.inf
        self._stuck_until_s, self._stuck_for_s = -math.inf, FIRST_STUCK_S

    @property
    def is_stuck(self) -> bool:
        """It has found no way to let another by."""
        return self._machine.now_s < self._stuck_until_s

    def review(self, stance: Stance) -> None:
        now_s, traffic = self._machine.now_s, self._traffic
        self.wake_s = self._stuck_until_s if self.is_stuck else math.inf
        if stance is Stance.BEAMING:
            self._manoeuvres, self._stuck_for_s = 0, FIRST_STUCK_S
        waits = traffic.is_halted and bool(traffic.waits_for)
        self._waited_s = min(self._waited_s, now_s) if waits else math.inf
        self._round_after_s = self._round_after_s if waits else BEAMING_WAIT_S
        other = self._to_let_by(stance) if stance in (Stance.WAITING, Stance.PARKED) else None
        self._asked_s = min(self._asked_s, now_s) if other else math.inf
        if other and self._is_past(self._asked_s + SETTLE_S):
            self._asked_s = math.inf
            self._make_way(other)
        elif waits:
            self._get_round(
                [self._roster.peers[it] for it in traffic.waits_for if it in self._roster.peers]
            )

    def _to_let_by(self, stance: Stance) -> str | None:
        """A rover that waits for a third need not move, if that one will."""
        traffic, first = self._traffic, self._right_of_way.first
        asking = [name for name, peer in first.items() if traffic.name in peer.claim.waits_for]
        if asking and stance is Stance.WAITING:
            awaited = self._awaited()
            asking = [name for name in asking if name in awaited]
        return min(asking, key=lambda name: (first[name].claim.ticket, name), default=None)

    def _awaited(self) -> set[str]:
        """The waiting rovers that it waits for, at first hand or through others."""
        peers, found, names = self._roster.peers, set[str](), list(self._traffic.waits_for)
        for name in names:
            peer = peers.get(name)
            waits = peer and peer.contact is Contact.LIVE and peer.claim.stance is Stance.WAITING
            if peer and waits and name not in found:
                found.add(name)
                names += peer.claim.waits_for
        return found

    def _make_way(self, name: str) -> None:
        machine, peers, now_s = self._machine, self._roster.peers, self._machine.now_s
        rested = now_s > self._made_way_s + RESTED_S and machine.activity in AT_LEISURE
        self._manoeuvres, self._made_way_s = self._manoeuvres * (not rested) + 1, now_s
        manoeuvres = self._from_here() if self._manoeuvres <= MOST_MANOEUVRES else None
        first = [*self._right_of_way.first.values()]
        # On a crowded loop, their ways together may leave no place free.
        tries = (first, [peers[name]])[: 1 + (len(first) > 1)]
        if manoeuvres and any(
            self._follow(manoeuvres.aside(it, peers[name], peers)) for it in tries
        ):
            self._right_of_way.go_before(peers[name].claim)
            return machine.say(EventName.GAVE_WAY, f"it drives aside to let {name} by")
        machine.say(EventName.OBSTACLE, f"it finds no place to let {name} by")
        self._manoeuvres, self._stuck_until_s = 0, now_s + self._stuck_for_s
        self._stuck_for_s = min(2 * self._stuck_for_s, LONGEST_STUCK_S)
        self.wake_s = self._stuck_until_s
        return None

    def _get_round(self, peers: list[Peer]) -> None:
        if self._trip.seeks_dock:
            if self._is_past(self._waited_s + SEARCH_WAIT_S):
                self._docking.give_up_search()
        elif any(peer.is_fixed for peer in peers):
            if self._is_past(self._waited_s + FIXED_WAIT_S):
                self._plan_round()
        elif beaming := [peer for peer in peers if peer.claim.stance is Stance.BEAMING]:
            drives = self._machine.activity in (Activity.DRIVING, Activity.RETURNING)
            makes_way = self._trip.makes_way
            if drives and not makes_way and self._is_past(self._waited_s + self._round_after_s):
                self._drive_round(beaming)

    def _plan_round(self) -> None:
        itinerary, fixed = self._trip.itinerary, self._zones.fixed
        if itinerary and itinerary.plan.algorithm != "manoeuvre" and self._detours.rovers == fixed:
            self._detours.give_up()  # the plan knew of them all, and still leads here
        self._waited_s = math.inf
        self._replanner.cancel()
        names = " and ".join(self._traffic.waits_for)
        self._timer.order(f"{names} cannot make way", self._machine.now_s)
        self._sequencer.proceed(Trigger.INTERRUPT)

    def _drive_round(self, peers: list[Peer]) -> None:
        """A beam's end is not known. So it takes a detour that is shorter than its wait so far."""
        most_m = self._round_after_s * self._settings.rover.speed_mps
        self._round_after_s *= 2
        self.wake_s = min(self.wake_s, self._waited_s + self._round_after_s)
        if manoeuvres := self._from_here():
            walled = self._zones.with_rovers(self._problem(), peers)
            self._follow(filter(None, [manoeuvres.round(walled, most_m)]))

    def _from_here(self) -> Manoeuvres | None:
        itinerary = self._trip.itinerary
        schedule = itinerary.remainder().schedule if itinerary and self._detours.open else ()
        try:
            return Manoeuvres(self._problem(), schedule, self._me)
        except ValueError:
            return None

    def _problem(self) -> Problem:
        """With no battery, since the trip judges that as it takes a manoeuvre up."""
        itinerary = self._trip.itinerary
        if itinerary and self._detours.open:
            problem = itinerary.problem
        else:
            nodes = self._nodes.for_planning(with_demands=False, now_s=self._machine.now_s)
            problem = self._detours.added_to(self._settings.problem(nodes), rovers=False)
        rover = dataclasses.replace(self._settings.rover, battery_j=None)
        start = self._trip.waypoint or self._traffic.here
        return dataclasses.replace(problem, start=start, rover=rover, used_j=0.0)

    def _follow(self, itineraries: Iterable[Itinerary]) -> bool:
        """The first that the battery allows."""
        machine, trip = self._machine, self._trip
        if not (chosen := next(filter(trip.battery_lasts, itineraries), None)):
            return False
        if trip.itinerary:
            chosen.keep_first(trip.itinerary)
        if Planning.NONE not in machine:
            self._replanner.cancel()
            self._timer.hurry("planning was interrupted", machine.now_s)
        trip.battery.cut_short()
        self._replanner.put_in_force(chosen)
        self._sequencer.proceed(Trigger.INTERRUPT)
        return True

    def _is_past(self, due_s: float) -> bool:
        """If it is not, the mission wakes then."""
        if not (past := self._machine.now_s >= due_s):
            self.wake_s = min(self.wake_s, due_s)
        return past
