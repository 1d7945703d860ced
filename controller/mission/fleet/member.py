"""The mission's one door to its fleet. It has the last word on the goal that the devices get."""

import math
from collections.abc import Mapping

import numpy as np

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.detours import Detours
from controller.mission.docking import Docking
from controller.mission.faults import WITHOUT_A_PLAN, Fault
from controller.mission.fleet.lease import Lease
from controller.mission.fleet.share import ShareKeeper
from controller.mission.fleet.standoffs import Standoffs
from controller.mission.fleet.traffic import Traffic
from controller.mission.holds import Holds
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.peers import spacing
from controller.mission.peers.messages import (
    Claim,
    DispatcherStatus,
    Gone,
    Sector,
    Shares,
    Silent,
    Stance,
)
from controller.mission.peers.roster import Peer, Roster
from controller.mission.peers.zones import RoverZones
from controller.mission.replan_timer import ReplanTimer
from controller.mission.replanning import Replanner
from controller.mission.sequencer import Sequencer
from controller.mission.snapshot import FleetSnapshot
from controller.mission.states import AT_LEISURE, Activity, Planning
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from planner.geometry import Point

PATIENCE_S = 10.0  # before the lack of the broker or the dispatcher is a fault
UNHEARD = "it is cut off from the broker, so it cannot know where the other rovers are"
NO_DISPATCHER = "the dispatcher is away, so the shares stay as they are"
SHARE_CHANGED = "its share of the nodes has changed"


class FleetMember:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        holds: Holds,
        nodes: NodeTable,
        timer: ReplanTimer,
        trip: Trip,
        docking: Docking,
        sequencer: Sequencer,
        replanner: Replanner,
        detours: Detours,
        zones: RoverZones,
    ) -> None:
        self._machine, self._holds, self._nodes, self._timer = machine, holds, nodes, timer
        self._trip, self._sequencer, self._replanner = trip, sequencer, replanner
        self._detours, self._me = detours, zones.me
        self._roster: Roster = zones.roster
        self._lease = lease = Lease(zones.me.lease_s, machine, zones.roster)
        self._traffic = traffic = Traffic(settings, machine, trip, zones.me, zones.roster, lease)
        self._share = ShareKeeper(traffic.name, machine, nodes, zones.roster, lease)
        self._standoffs = Standoffs(
            *(settings, machine, nodes, timer, trip, docking, sequencer, replanner, detours),
            zones,
            traffic,
        )
        self._version = -1  # of the roster, when it was last heeded
        self._beams: dict[str, Sector] = {}  # of the others
        self._since_s = {Fault.CUT_OFF: math.inf, Fault.NO_DISPATCHER: math.inf}

    @property
    def goal(self) -> do.Goal:
        return self._traffic.goal

    @property
    def peers(self) -> Mapping[str, Peer]:
        """To be read, and not changed."""
        return self._roster.peers

    @property
    def stops_short(self) -> bool:
        return self._traffic.stops_short

    @property
    def wake_s(self) -> float:
        faults = self._holds.faults
        told_s = (at_s + PATIENCE_S for fault, at_s in self._since_s.items() if fault not in faults)
        parts = self._lease, self._share, self._traffic, self._standoffs
        return min(*(part.wake_s for part in parts), *told_s, math.inf)

    @property
    def status(self) -> dict[str, object]:
        share = {"nodes": len(self._nodes.share or ()), "number": self._share.number}
        waits_for = self._traffic.waits_for if self._traffic.is_halted else ()
        dispatcher = self._share.has_dispatcher
        return {"fleet": {"share": share, "dispatcher": dispatcher, "waits_for": list(waits_for)}}

    @property
    def reason(self) -> str | None:
        """Where the mission's own would mislead."""
        if self._trip.held_up:
            return self._trip.held_up
        if self._machine.activity is Activity.IDLE and not self._sequencer.off_duty:
            return None if self._nodes.share else "it has no share of the nodes"
        return None

    def bars(self, places: list[Point]) -> str | None:
        """The rover, if any, that a jog through these places would come too near."""
        here, xy = self._trip.meter.xy, np.array(places, float)
        peers = self._roster.peers.items()
        near = (name for name, it in peers if spacing.near_ground(self._me, it, xy, here).any())
        return next(near, None)

    # Events

    def pass_time(self, seconds: float) -> bool:
        """True if its lease has run out. It comes before any event, as the loop may have hung."""
        if self._trip.held_up:
            self._trip.meter.held_up(seconds)
        if lapsed := self._lease.has_run_out():
            self._traffic.give_up_the_ground()
            self._heed_the_share(self._share.lose())
        return lapsed

    def link(self, event: on.Linked) -> None:
        self._lease.link(event.up, event.run)
        self._roster.link(event.up, self._machine.now_s)
        self._share.link()
        self._traffic.forget_the_ask()
        self._nodes.note_other_beams(None, self._machine.now_s)
        self._beams = {}

    def hear(self, event: on.Heard) -> bool:
        """False for the many that are nothing to this rover."""
        name, message, own = event.rover, event.message, self._traffic.name
        match message:
            case Shares() if name is None:
                self._share.offer(message)
            case DispatcherStatus() if name is None:
                self._share.note_dispatcher(message, event.retained)
                news = message.rovers.get(own)
                if not (news and news.state in ("working", "unfit")):
                    self._lease.hurry()  # it has yet to hear from this rover
            case Gone(run) if name is None:
                self._share.note_will(run)
            case Claim() if name == own:
                self._lease.hear_own(message, live=not event.retained)
            case Claim() if name:
                return self._hear_claim(name, message, event.retained)
            case Silent() | Gone():
                if isinstance(message, Silent) and own in message.claims:
                    self._lease.hear_own(message.claims[own], live=False)
                self._roster.hear(name, message, event.retained, self._machine.now_s)
        return True

    def _hear_claim(self, name: str, claim: Claim, retained: bool) -> bool:
        roster = self._roster
        before = peer.claim if (peer := roster.peers.get(name)) else None
        if roster.hear(name, claim, retained, self._machine.now_s):
            self._lease.hurry()
        if before is None or claim.beam != before.beam:
            self._note_beams()
        matters = self._traffic.concerns(claim) and name in roster.peers
        if matters:
            self._traffic.heed(roster.peers[name])
        return matters or roster.version != self._version

    def track(self, xy: Point, at_rest: bool) -> None:
        self._traffic.track(xy, at_rest)

    def reached(self) -> None:
        self._traffic.reached()

    def review(self, unfit: str | None) -> None:
        """After each event. The holds may have changed by its end."""
        traffic = self._traffic
        if self._roster.version != self._version:
            self._heed_the_roster()
        self._detours.heed_the_rovers()
        self._heed_the_share(self._share.review())
        traffic.review()
        self._standoffs.review(self._stance)
        traffic.review()
        self._note_faults()
        names = " and ".join(traffic.waits_for) or "word of the other rovers"
        self._trip.note_traffic(f"waiting for {names}" if traffic.is_halted else None)
        if traffic.placed:  # until then its last claim stands
            self._lease.say(traffic.claim(self._stance, (unfit or "")[:200], self._share.number))

    def follow(self) -> None:
        """The mission's goal may have changed since the review."""
        self._traffic.review()

    @property
    def _stance(self) -> Stance:
        holds, activity, halted = self._holds, self._machine.activity, self._traffic.is_halted
        if holds.held:
            return Stance.HELD
        if activity is Activity.WAITING and not holds.faults.keys().isdisjoint(WITHOUT_A_PLAN):
            # If it were an obstacle itself, two could each be the reason that the other stands.
            return Stance.HELD if self._standoffs.is_stuck else Stance.PARKED
        if activity in AT_LEISURE:
            stays = self._sequencer.off_duty or self._standoffs.is_stuck
            return Stance.HELD if stays else Stance.PARKED
        if halted and self._traffic.waits_for:
            stays = self._standoffs.is_stuck or self._trip.seeks_dock
            return Stance.HELD if stays else Stance.WAITING
        return Stance.BEAMING if activity is Activity.CHARGING else Stance.DRIVING

    def _heed_the_roster(self) -> None:
        self._version = self._roster.version
        self._traffic.look_again()
        self._note_beams()

    def _note_beams(self, afresh: bool = False) -> None:
        peers = self._roster.peers
        beams = {
            name: beam for name, it in peers.items() if (beam := it.claim.beam) and not it.lost
        }
        if afresh or beams != self._beams:
            self._beams = beams
            areas = [
                (spacing.outline_of(it), peers[name].claim.margin_m) for name, it in beams.items()
            ]
            self._nodes.note_other_beams(areas, self._machine.now_s)

    def _heed_the_share(self, changed: set[str]) -> None:
        if not changed:
            return
        machine, itinerary = self._machine, self._trip.itinerary
        self._note_beams(afresh=True)
        if self._sequencer.off_duty:
            return
        if Planning.NONE not in machine or (itinerary and changed & itinerary.nodes_ahead):
            self._replanner.start_afresh()
            self._replanner.hurry(SHARE_CHANGED)
        elif not changed.isdisjoint(self._nodes.wanting):
            self._timer.note(SHARE_CHANGED, machine.now_s)

    def _note_faults(self) -> None:
        lease, unsure, now_s = self._lease, self._roster.unsure, self._machine.now_s
        cut_off = None
        if self._traffic.is_halted or Fault.CUT_OFF in self._holds.faults:
            if not lease.is_heard or (unsure and self._roster.gathered_s < math.inf):
                cut_off = UNHEARD
            elif unsure:
                cut_off = (
                    f"nobody knows where {unsure[0]} is: start it, or take it off the field and"
                    f" send clear --rover {unsure[0]}"
                )
        can_tell = lease.linked or Fault.NO_DISPATCHER in self._holds.faults
        away = NO_DISPATCHER if can_tell and not self._share.has_dispatcher else None
        for fault, reason in ((Fault.CUT_OFF, cut_off), (Fault.NO_DISPATCHER, away)):
            self._since_s[fault] = min(self._since_s[fault], now_s) if reason else math.inf
            if reason and now_s >= self._since_s[fault] + PATIENCE_S:
                self._holds.occur(fault, reason)
            elif not reason:
                self._holds.cease(fault)

    # Across a restart

    @property
    def snapshot_version(self) -> object:
        return self._lease.epoch, self._lease.id, self._share.number, self._roster.saved_version

    def snapshot(self) -> FleetSnapshot:
        return FleetSnapshot(
            epoch=self._lease.epoch,
            lease=self._lease.id,
            shares=self._share.number,
            silent=self._roster.silent.claims,
            met=self._roster.met,
        )

    def restore(self, snapshot: FleetSnapshot) -> None:
        self._lease.epoch, self._lease.id = snapshot.epoch + 1, snapshot.lease
        self._share.restore(snapshot.shares)
        self._roster.restore(snapshot.silent, snapshot.met)
