"""Events in, actions out. Whatever an event changes, the holds then have the last word."""

from collections.abc import Mapping
from typing import Any

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.battery import Spent
from controller.mission.commands import CommandHandler
from controller.mission.faults import Fault, Grade
from controller.mission.geofence import Geofence
from controller.mission.holds import Active, Holds
from controller.mission.itinerary import Itinerary
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.replan_timer import ReplanTimer
from controller.mission.replanning import Planning
from controller.mission.sequencer import Sequencer
from controller.mission.snapshot import Snapshot
from controller.mission.states import BUSY, FREE, STOPPED, State, Trigger
from controller.site.model import Site

UNSAVED_S = 10.0  # of a beam, at most, before a kill
HOLD_TRIGGERS = {State.ESTOP: Trigger.ESTOP, State.FAULT: Trigger.FAIL, State.PAUSED: Trigger.PAUSE}
LOW = "the battery is low, so the rover recharges before it goes on"


class Mission:
    def __init__(self, site: Site) -> None:
        self._site, self._geofence = site, Geofence(site)
        self.nodes = nodes = NodeTable(site)
        self.timer = timer = ReplanTimer(site.policy.settle_s)
        self._machine = machine = Machine()
        self.needs_broker = site.mqtt.on_loss == "hold"
        self._holds = holds = Holds(machine, self.needs_broker)
        self._sequencer = sequencer = Sequencer(site, machine, holds, nodes, timer)
        self._planning = Planning(site, machine, holds, nodes, timer, sequencer)
        self._commands = CommandHandler(
            machine, holds, nodes, timer, sequencer, self._planning, self._geofence
        )
        self._trip = sequencer.trip
        self._sent_home = False

    @property
    def state(self) -> State:
        return self._machine.state

    @property
    def reason(self) -> str:
        return self._machine.reason

    @property
    def goal(self) -> do.Goal:
        return self._machine.goal

    @property
    def itinerary(self) -> Itinerary | None:
        return self._trip.itinerary

    @property
    def recalled(self) -> bool:
        return self._sequencer.recalled

    @property
    def away(self) -> bool:
        return self._trip.away

    @property
    def faults(self) -> Mapping[Fault, Active]:
        return self._holds.faults

    @property
    def latched(self) -> bool:
        return self._holds.latched

    @property
    def spent(self) -> Spent:
        return self._trip.meter.spent

    @property
    def battery_used_j(self) -> float | None:
        return self._trip.battery.used_j if self._site.rover.battery_j else None

    @property
    def battery_v(self) -> float | None:
        return self._trip.battery.volts

    @property
    def may_plan_soon(self) -> bool:
        return self.state in BUSY or self._planning.is_pending

    @property
    def wake_s(self) -> float:
        """When it next needs a tick, if nothing happens before."""
        return min(self._planning.wake_s, self._sequencer.wake_s, self._holds.wake_s)

    def handle(self, event: on.Event, now_s: float) -> list[do.Action]:
        """Raises BadReportError for a report that cannot be used, and is then unchanged."""
        machine, holds, sequencer = self._machine, self._holds, self._sequencer
        machine.now_s = now_s
        match event:
            case on.Tick():
                self._tick(event)
            case on.Report():
                self._planning.report(event)
            case on.Command():
                machine.ask(self._commands.obey(event))
            case on.Button(pressed):
                self._commands.button(pressed)
            case on.Beamed(seconds):
                sequencer.beamed(seconds)
            case on.Reached() if self.state in FREE:
                holds.progressed()
                sequencer.reached()
            case on.Disturbed() if self.state in FREE:
                machine.say("disturbed", "the beam was cut short; the rover will aim again")
                sequencer.proceed()
            case on.Planned() | on.PlanFailed():
                self._planning.answered(event)
            case on.Trouble(fault, reason):
                holds.occur(fault, reason)
            case on.Cleared(fault):
                holds.cease(fault)
            case on.TakenOver(reason):
                self._commands.pause(reason)
            case on.Ending():
                holds.ending = self.state not in (State.IDLE, State.RECHARGING)
        self._settle()
        return machine.take_actions()

    def _tick(self, tick: on.Tick) -> None:
        holds, trip, now_s = self._holds, self._trip, self._machine.now_s
        holds.watch(tick.pose)
        holds.expire()
        if holds.faults.keys().isdisjoint((Fault.POSE_UNKNOWN, Fault.STALE_POSE)):
            trip.track((tick.pose.x, tick.pose.y), tick.at_rest)
            if breach := self._geofence.breach(trip.meter.xy):
                holds.occur(Fault.OFF_LIMITS, breach)
            self._sequencer.home.watch(tick.pose, tick.at_rest, tick.docked)
        trip.battery.read(tick.battery_v, now_s)
        if trip.battery.is_low(now_s):
            trip.battery.suspect = True
            holds.occur(Fault.LOW_BATTERY, f"{LOW}: it reads {tick.battery_v:.1f} V")
        self._settle()
        self._sequencer.tick()
        self._planning.tick(tick.at_rest)

    def _settle(self) -> None:
        """Bring the state into line with the holds."""
        machine, holds, now_s = self._machine, self._holds, self._machine.now_s
        if self._sent_home != bool(reason := holds.sent_home):
            self._sent_home = bool(reason)
            if reason:
                self._commands.send_home(reason)
            elif self.nodes.wanting:
                self.timer.note("nodes still want charge", now_s)
        held = holds.held
        if held is None and self.state in FREE:
            return
        if held and self.state is State.PLANNING:
            self._planning.drop()
            self.timer.order("planning was interrupted", now_s)
        if self.state in STOPPED and (held is None or held.state is not self.state):
            machine.go(Trigger.RESET, do.Hold(), "reset")
        if held is None:
            machine.go(Trigger.RESUME, do.Hold(), "resumed")
            self._sequencer.proceed()
        elif held.state is not self.state:
            machine.go(HOLD_TRIGGERS[held.state], held.goal, held.reason)
        else:
            machine.reason = held.reason
            if held.goal != self.goal:  # the executor begins each goal that it is given afresh
                machine.goal = held.goal

    # Across a restart

    @property
    def memory_version(self) -> int:
        """Changes with whatever must be saved at once."""
        holds = self._holds
        latches = (*holds.latches, self._sequencer.home.doubt) if holds.faults else ()
        return hash((holds.estop, holds.paused, latches, self.recalled, self.away))

    def memory(self) -> dict[str, Any]:
        holds, trip, beam_s = self._holds, self._trip, 0.0
        if self.state is State.CHARGING and trip.itinerary:
            beam_s = min(UNSAVED_S, trip.beam_left_s(trip.itinerary))
        return Snapshot(
            estop=holds.estop,
            latches=holds.latches,
            paused=holds.paused,
            recalled=self.recalled,
            away=trip.away,
            unsaved_j=beam_s * self._site.transmitter.power_w,
            low_battery=Fault.LOW_BATTERY in holds.faults,
            battery_used_j=trip.battery.used_j,
            xy=trip.meter.xy,
            dock_doubt=self._sequencer.home.doubt,
            home_heading_deg=self._sequencer.home.heading_deg,
        ).model_dump(mode="json")

    def remember(self, memory: Snapshot, now_s: float) -> None:
        """Go on from an earlier run, whose nodes are restored. What it says waits for an event."""
        machine, holds, trip = self._machine, self._holds, self._trip
        machine.now_s = now_s
        holds.estop, holds.paused = memory.estop, memory.paused
        holds.faults = {f: Active(Grade.LATCH, reason) for f, reason in memory.latches.items()}
        self._sequencer.recalled, self._sequencer.home.heading_deg = (
            memory.recalled,
            memory.home_heading_deg,
        )
        trip.away, self._sequencer.home.doubt = memory.away, memory.dock_doubt
        trip.place(memory.xy)
        trip.battery.count_used(memory.battery_used_j + memory.unsaved_j)
        if memory.away and not trip.is_home:
            trip.battery.suspect = False  # it read charged before it left
            self.timer.order("the controller has restarted", now_s)
        elif self.nodes.wanting:
            self.timer.note("nodes still want charge", now_s)
        if memory.low_battery:
            trip.battery.suspect = True
            holds.occur(Fault.LOW_BATTERY, LOW)
        held = holds.held
        machine.say("restarted", held.reason if held else "going on from the journal")
        machine.go(Trigger.PAUSE, do.Hold(), "restarted")  # until the holds have been looked at

    def start_held(self, reason: str, now_s: float) -> None:
        """What an earlier run knew is lost: there may have been a latch, and a spent battery."""
        self._machine.now_s, self._holds.paused = now_s, True
        self._machine.say("journal_damaged", reason)
        if self._site.rover.battery_j:
            self._trip.battery.suspect = True
            self._holds.occur(Fault.LOW_BATTERY, "the battery may be low, so it recharges first")
