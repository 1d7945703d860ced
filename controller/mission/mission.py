"""Events in, actions out. Whatever an event changes, the holds then have the last word."""

from collections.abc import Mapping
from typing import Any

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.battery import Spent
from controller.mission.commands import ORDERS, CommandHandler
from controller.mission.detours import Detours
from controller.mission.docking import Docking
from controller.mission.event_names import EventName
from controller.mission.faults import Fault
from controller.mission.fleet.member import FleetMember
from controller.mission.geofence import Geofence
from controller.mission.holds import Active, Holds
from controller.mission.hours import WorkingHours
from controller.mission.itinerary import Itinerary
from controller.mission.jogging import ENDING_A_JOG, Jogging
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.obstacles import Mark, Obstacle
from controller.mission.outlook.node_outlook import Outlook
from controller.mission.peers.zones import RoverZones
from controller.mission.recovery import Recovery
from controller.mission.replan_timer import ReplanTimer
from controller.mission.replanning import Replanner
from controller.mission.sequencer import Sequencer
from controller.mission.snapshot import Snapshot
from controller.mission.standby import Standby
from controller.mission.states import (
    BUSY,
    FREE,
    MOVING,
    STATES,
    STOPPED,
    Activity,
    Duty,
    HomeOrder,
    Planning,
    State,
    Trigger,
)
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from firmware_bridge.pose import Pose

UNSAVED_S = 10.0  # of a beam, at most, before a kill
HOLD_TRIGGERS = {
    Activity.ESTOP: Trigger.ESTOP,
    Activity.FAULT: Trigger.FAIL,
    Activity.PAUSED: Trigger.PAUSE,
}
LOW = "the battery is low, so the rover recharges before it goes on"
STOOD = "the rover has stood for as long as its battery allows, so it goes to recharge"


class Mission:
    def __init__(self, settings: MissionSettings) -> None:
        self._settings, self._geofence = settings, Geofence(settings)
        self.needs_broker = settings.needs_broker
        self.nodes = nodes = NodeTable(settings)
        self._timer = timer = ReplanTimer(settings.policy.settle_s)
        self._machine = machine = Machine()
        self._holds = holds = Holds(machine, settings.needs_broker)
        self._trip = trip = Trip(settings, machine, nodes)
        self._docking = docking = Docking(settings, machine, holds, nodes, trip)
        self._sequencer = sequencer = Sequencer(
            settings, machine, holds, nodes, timer, trip, docking
        )
        self.hours = WorkingHours(settings, machine, holds, nodes, timer, trip, sequencer)
        zones = RoverZones(settings, settings.fleet) if settings.fleet else None
        self._detours = detours = Detours(
            settings, machine, holds, nodes, timer, trip.battery, zones
        )
        self._replanner = Replanner(
            settings, machine, holds, nodes, timer, trip, sequencer, detours
        )
        self._recovery = Recovery(
            settings, machine, holds, timer, trip, sequencer, self._replanner, detours, docking
        )
        parts = settings, machine, holds, nodes, timer, trip, docking, sequencer, self._replanner
        self.fleet = FleetMember(*parts, detours, zones) if zones else None
        self._standby = Standby(settings, machine, holds, trip)
        self._jogging = Jogging(settings, machine, holds, timer, trip, self._geofence, self.fleet)
        self.outlook = Outlook(settings, machine, holds, nodes, timer, trip, detours)
        self._commands = CommandHandler(
            machine, holds, nodes, timer, trip, docking, sequencer, self._replanner, self._geofence
        )

    @property
    def activity(self) -> Activity:
        return self._machine.activity

    @property
    def state(self) -> State:
        return STATES[self.activity]

    @property
    def reason(self) -> str:
        return (self.fleet and self.fleet.reason) or self._machine.reason

    @property
    def goal(self) -> do.Goal:
        return self._jogging.goal or (self.fleet or self._machine).goal

    @property
    def itinerary(self) -> Itinerary | None:
        return self._trip.itinerary

    @property
    def recalled(self) -> bool:
        return Duty.RECALLED in self._machine

    @property
    def paused(self) -> bool:
        """Until `resume`, whatever else holds it."""
        return self._holds.paused

    @property
    def base_pose(self) -> Pose:
        """Where a `locate` that names no place puts the rover."""
        return self._docking.pose

    @property
    def away(self) -> bool:
        return self._trip.away

    @property
    def recharged_s(self) -> float:
        """When the recharge in hand is expected to end."""
        return self._trip.battery.expected_full_s

    @property
    def faults(self) -> Mapping[Fault, Active]:
        return self._holds.faults

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        return self._detours.memory.obstacles

    @property
    def marks(self) -> tuple[Mark, ...]:
        return self._detours.memory.marks

    @property
    def latched(self) -> bool:
        return self._holds.latched

    @property
    def spent(self) -> Spent:
        return self._trip.meter.spent

    @property
    def battery_used_j(self) -> float | None:
        """It falls during a recharge."""
        return self._trip.battery.shown_used_j if self._settings.rover.battery_j else None

    @property
    def battery_v(self) -> float | None:
        return self._trip.battery.volts

    @property
    def replan_pending(self) -> bool:
        return self._timer.pending or self.replanning

    @property
    def may_plan_soon(self) -> bool:
        return self.activity in BUSY or self.replanning or self._replanner.is_pending

    @property
    def replanning(self) -> bool:
        return Planning.WORKING in self._machine

    @property
    def wake_s(self) -> float:
        """When it next needs a tick, if nothing happens before."""
        parts = self._replanner, self._sequencer, self._holds, self._standby, self._jogging
        wake_s = min(part.wake_s for part in (*parts, self._recovery, self.outlook, self.hours))
        return min(wake_s, self.fleet.wake_s) if self.fleet else wake_s

    def refusals(self) -> dict[str, str]:
        """Why, for each of a person's commands that would now be refused, or be of no use.

        It changes nothing. A `locate` or a `jog` may still be refused for where it leads.
        """
        refusals: dict[str, str] = {}
        for name in ORDERS:
            answer = self._commands.foresee(name)
            # `resume` would look again too, but that is not what a person takes it for.
            does_more = self._ends_the_jog(name) or (name != "resume" and self._looks_again(name))
            if answer and not (answer.ok and does_more):
                refusals[name] = answer.reason
        if reason := self._jogging.objection():
            refusals["jog"] = reason
        return refusals

    def handle(self, event: on.Event, now_s: float) -> list[do.Action]:
        """Raises BadReportError for a report that cannot be used, and is then unchanged."""
        machine, holds, sequencer = self._machine, self._holds, self._sequencer
        fleet, passed_s = self.fleet, now_s - machine.now_s
        self._trip.pass_time(passed_s)
        machine.set_time(now_s)
        lapsed = fleet and fleet.pass_time(passed_s)
        match event:
            case on.Heard() if fleet:
                if not (fleet.hear(event) or lapsed):
                    return machine.take_actions()
            case on.Linked() if fleet:
                fleet.link(event)
            case on.Reached() if fleet and fleet.stops_short:
                fleet.reached()
            case on.Tick():
                self._tick(event)
            case on.Report():
                self._replanner.report(event)
                if self.nodes.is_foreign(event.node_id) and not lapsed:
                    return machine.take_actions()
            case on.Command("jog"):
                machine.ask(self._jogging.obey(event.jog))
            case on.Command():
                machine.ask(self._obey(event))
            case on.Clock():
                self.hours.read(event)
            case on.Button(pressed):
                self._commands.button(pressed)
            case on.Beamed(seconds):
                sequencer.beamed(seconds)
            case on.Reached() if self._recovery.is_backing:
                self._recovery.backed_off()
            case on.Blocked() if self.activity in MOVING:
                self._recovery.blocked(event)
            case on.Bumped() if self._trip.seeks_dock:
                self._docking.give_up_search()
            case on.Bumped() if self.activity in MOVING:
                self._recovery.bumped(event)
            case on.Vacated():
                self._recovery.vacated(event)
            case on.Reached() if self.activity in MOVING:
                holds.progressed()
                self._trip.meter.halted()
                sequencer.reached()
            case on.Disturbed(barred=True) if self.activity in (Activity.AIMING, Activity.CHARGING):
                sequencer.beam_refused()
            case on.Disturbed(obstructed=True) if self.activity is Activity.CHARGING:
                machine.say(EventName.DISTURBED, "something is in the beam; the rover waits")
                sequencer.proceed(Trigger.END_BEAM)
            case on.Disturbed() if self.activity is Activity.CHARGING:
                machine.say(EventName.DISTURBED, "the beam was cut short; the rover will aim again")
                sequencer.proceed(Trigger.END_BEAM)
            case on.Planned() | on.PlanFailed():
                self._replanner.answered(event)
            case on.Trouble(fault, reason):
                self._recovery.troubled(fault)
                holds.occur(fault, reason)
            case on.Cleared(fault):
                holds.cease(fault)
            case on.TakenOver(reason):
                self._commands.pause(reason)
            case on.Ending():
                holds.note_ending()
        self._settle()
        if self.hours.review():
            self._settle()
            self.hours.explain()
        if self._standby.review():
            self._doubt_the_battery(STOOD)
            self._settle()
        if fleet:
            fleet.review(self.outlook.held)
            self._settle()
            fleet.follow()
        self._jogging.review(event)
        self.outlook.watch(isinstance(event, on.Tick))
        return machine.take_actions()

    def _obey(self, command: on.Command) -> do.Answer:
        if command.name == "return" and not self.latched:
            self.hours.let_home()
        answer = self._commands.obey(command)
        reasons = [answer.reason]
        if answer.ok and self._looks_again(command.name):
            self._detours.look_again()
            reasons.append("it will see whether the obstacle has gone")
        if self._ends_the_jog(command.name):
            reasons.append("the jog has ended")
        return do.Answer(answer.ok, "; ".join(reasons))

    def _looks_again(self, name: on.CommandName) -> bool:
        return name in ("start", "resume", "replan") and self._detours.is_hindered

    def _ends_the_jog(self, name: on.CommandName) -> bool:
        return name in ENDING_A_JOG and self._jogging.goal is not None

    def _tick(self, tick: on.Tick) -> None:
        holds, trip, now_s = self._holds, self._trip, self._machine.now_s
        holds.watch(tick.pose)
        holds.expire()
        if holds.faults.keys().isdisjoint((Fault.POSE_UNKNOWN, Fault.STALE_POSE)):
            trip.track((tick.pose.x, tick.pose.y), tick.at_rest)
            if breach := self._geofence.breach(trip.meter.xy):
                holds.occur(Fault.OFF_LIMITS, breach)
            self._docking.watch(tick.pose, tick.at_rest, tick.docked)
            if self.fleet:
                self.fleet.track((tick.pose.x, tick.pose.y), tick.at_rest)
        trip.battery.read(tick.battery_v, now_s)
        if trip.battery.is_low(now_s):
            self._doubt_the_battery(f"{LOW}: it reads {tick.battery_v:.1f} V")
        self._settle()
        self._recovery.tick(tick.pose)
        self._sequencer.tick()
        self._replanner.tick(tick.at_rest)

    def _settle(self) -> None:
        """Bring the modes into line with the holds."""
        machine, holds, now_s = self._machine, self._holds, self._machine.now_s
        if (reason := holds.sent_home) and HomeOrder.NONE in machine:
            machine.fire(Trigger.SEND_HOME)
            self._commands.send_home(reason)
        elif not reason and HomeOrder.GIVEN in machine:
            machine.fire(Trigger.LIFT_HOME_ORDER)
            self._note_who_still_wants()
        held = holds.held
        if held is None and self.activity in FREE:
            return
        if held and Planning.NONE not in machine:
            self._replanner.cancel()
            self._timer.order("planning was interrupted", now_s)
        if self.activity in STOPPED and (held is None or held.activity is not self.activity):
            machine.begin(Trigger.RESET, do.Hold(), "reset")
        if held is None:
            self._sequencer.proceed(Trigger.RESUME)
        elif held.activity is not self.activity:
            machine.begin(HOLD_TRIGGERS[held.activity], held.goal, held.reason)
        else:
            machine.keep_holding(held.goal, held.reason)

    def _note_who_still_wants(self) -> None:
        if self.nodes.wanting:
            self._timer.note("nodes still want charge", self._machine.now_s)

    def _doubt_the_battery(self, reason: str) -> None:
        self._trip.battery.doubt()
        self._holds.occur(Fault.LOW_BATTERY, reason)

    # Across a restart

    @property
    def snapshot_version(self) -> int:
        """Changes with whatever must be saved at once."""
        holds = self._holds
        latches = (*holds.latches, self._docking.doubt) if holds.faults else ()
        seeks = self._trip.seeks_dock
        return hash(
            (
                holds.estop,
                holds.paused,
                latches,
                self.recalled,
                self._detours.memory.version,
                self.away,
                seeks,
                self.fleet and self.fleet.snapshot_version,
            )
        )

    def snapshot(self) -> dict[str, Any]:
        holds, trip, beam_s = self._holds, self._trip, 0.0
        if self.activity is Activity.CHARGING and trip.itinerary:
            beam_s = min(UNSAVED_S, trip.beam_left_s(trip.itinerary))
        idles = self._settings.rover.idle_w and not trip.is_home
        return Snapshot(
            estop=holds.estop,
            latches=holds.latches,
            paused=holds.paused,
            recalled=self.recalled,
            away=trip.away,
            unsaved_j=beam_s * self._settings.transmitter.power_w,
            low_battery=Fault.LOW_BATTERY in holds.faults,
            battery_used_j=trip.battery.used_j,
            xy=trip.meter.xy,
            dock_doubt=self._docking.doubt,
            home_heading_deg=self._docking.heading_deg,
            idling_since_s=self._machine.now_s if idles else None,
            marks=self.marks,
            waypoint=trip.waypoint,
            fleet=self.fleet.snapshot() if self.fleet else None,
        ).model_dump(mode="json")

    def restore(self, snapshot: Snapshot, now_s: float) -> None:
        """Go on from an earlier run, whose nodes are restored. What it says waits for an event."""
        machine, holds, trip = self._machine, self._holds, self._trip
        machine.set_time(now_s)
        holds.restore(snapshot.estop, snapshot.paused, snapshot.latches)
        self._docking.restore(snapshot.home_heading_deg, snapshot.dock_doubt)
        if snapshot.recalled:
            machine.fire(Trigger.RECALL)
        if snapshot.away:
            trip.set_out()
        self._detours.memory.keep(snapshot.marks)
        if self.fleet and snapshot.fleet:
            self.fleet.restore(snapshot.fleet)
        trip.place(snapshot.xy)
        trip.restore_waypoint(snapshot.waypoint)
        trip.battery.count_used(snapshot.battery_used_j + snapshot.unsaved_j)
        if snapshot.idling_since_s is not None:
            trip.pass_downtime(now_s - snapshot.idling_since_s)
        if snapshot.away and not trip.is_home:
            trip.battery.trust()  # it read charged before it left
            self._timer.order("the controller has restarted", now_s)
        else:
            self._note_who_still_wants()
        if snapshot.low_battery:
            self._doubt_the_battery(LOW)
        held = holds.held
        machine.say(EventName.RESTARTED, held.reason if held else "going on from the journal")
        machine.begin(Trigger.PAUSE, do.Hold(), "restarted")  # until the holds have been looked at

    def start_held(self, reason: str, now_s: float) -> None:
        """What an earlier run knew is lost: there may have been a latch, and a spent battery."""
        self._machine.set_time(now_s)
        self._holds.pause()
        self._docking.lose_the_trip()
        self._machine.say(EventName.JOURNAL_DAMAGED, reason)
        if self._settings.rover.battery_j:
            self._doubt_the_battery("the battery may be low, so it recharges first")
