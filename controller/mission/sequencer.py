"""Carries the plan out: from its steps to goals for the devices.

Every goal that moves the rover is a step of a plan that the evaluator has passed.
"""

import math

from controller.mission import actions as do
from controller.mission.docking import Docking
from controller.mission.event_names import EventName
from controller.mission.holds import Holds
from controller.mission.itinerary import Itinerary
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.replan_timer import ReplanTimer
from controller.mission.states import Activity, Duty, Planning, Trigger
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from controller.units import duration
from planner import Move, Transmit

NEEDLESS = "the next stop's nodes have enough"
REFUSED = "its beams come too near a no-beam zone, again and again: check the rover's aim"


class Sequencer:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        holds: Holds,
        nodes: NodeTable,
        timer: ReplanTimer,
        trip: Trip,
        docking: Docking,
    ) -> None:
        self._settings, self._machine, self._holds, self._nodes = settings, machine, holds, nodes
        self._timer, self._trip, self._docking = timer, trip, docking

    @property
    def off_duty(self) -> bool:
        """It is to go home, and to serve nobody for now."""
        recalled = Duty.RECALLED in self._machine
        return recalled or self._trip.battery.suspect or bool(self._holds.sent_home)

    @property
    def wake_s(self) -> float:
        machine = self._machine
        if machine.activity is Activity.CHARGING and self._trip.itinerary:
            return machine.now_s + self._trip.beam_left_s(self._trip.itinerary)
        if machine.activity is Activity.RECHARGING:
            return self._trip.battery.full_s
        return math.inf

    @property
    def is_on_a_step(self) -> bool:
        """It carries out a step of its plan, and is not on its way back to one."""
        goal, step = self._machine.goal, self._trip.itinerary and self._trip.itinerary.step
        if isinstance(goal, do.GoTo):
            return isinstance(step, Move) and (goal.x, goal.y) == (step.x, step.y)
        return isinstance(goal, do.Aim | do.Radiate)

    def notice_node(self, node_id: str) -> None:
        itinerary, xy = self._trip.itinerary, self._nodes.position(node_id)
        if itinerary and itinerary.route.place_node(node_id, xy, itinerary.index):
            self._timer.note(f"{node_id} is in the way", self._machine.now_s)

    def stop_is_needless(self) -> bool:
        return (
            self._machine.activity in (Activity.DRIVING, Activity.CHARGING)
            and self._trip.itinerary is not None
            and self._nodes.news_since_plan
            and self._trip.itinerary.next_stop_is_needless(self._nodes.need_j)
        )

    # Events

    def tick(self) -> None:
        machine, itinerary = self._machine, self._trip.itinerary
        if self._trip.seeks_dock:
            return
        if machine.activity is Activity.RECHARGING:
            if self._docking.recharge_has_ended():
                self.proceed(Trigger.END_RECHARGE)
        elif machine.activity is Activity.IDLE and self._trip.battery.suspect:
            self._trip.set_out()  # so that it goes to park, and recharges
            self.proceed(Trigger.INTERRUPT)
        elif itinerary and machine.activity is Activity.CHARGING:
            self._end_beam_if_done(itinerary)
        elif isinstance(machine.goal, do.GoTo) and (why := self._trip.hindrance(under_way=True)):
            self._timer.order(why, machine.now_s)
            self.stop_to_plan(do.Halt())  # there may be no room to brake gently

    def reached(self) -> None:
        machine, itinerary = self._machine, self._trip.itinerary
        step = itinerary.step if itinerary else None
        if self._docking.search_goes_on():
            return self.proceed(Trigger.REACH_GOAL)
        if isinstance(machine.goal, do.Face):
            return self._parked()
        if itinerary and isinstance(step, Move):
            if isinstance(goal := machine.goal, do.GoTo) and (goal.x, goal.y) == (step.x, step.y):
                itinerary.advance()
        elif (
            itinerary
            and isinstance(step, Transmit)
            and machine.activity is Activity.AIMING
            and self._trip.is_at((step.x, step.y))
            and (seconds := self._trip.beam_left_s(itinerary))
        ):
            self.note_visit()
            self._trip.meter.begin_beam()
            served = ", ".join(filter(self._nodes.need_j, itinerary.watts))
            machine.say(EventName.BEAM, f"{duration(seconds)} for {served}")
            return machine.begin(Trigger.TRANSMIT, do.Radiate(), f"for {served}")
        return self.proceed(Trigger.REACH_GOAL)

    def note_visit(self) -> None:
        if (itinerary := self._trip.itinerary) and isinstance(itinerary.step, Transmit):
            self._nodes.visit(itinerary.footprint(itinerary.step))

    def beamed(self, seconds: float) -> None:
        self._trip.meter.beamed(seconds)
        itinerary, now_s = self._trip.itinerary, self._machine.now_s
        if itinerary and isinstance(step := itinerary.step, Transmit):
            itinerary.beamed(seconds)
            self._nodes.credit(itinerary.footprint(step), now_s - seconds, now_s)
            if over := self._nodes.turns.count(itinerary.watts, self._nodes.need_j, seconds):
                most = duration(self._settings.policy.max_dwell_s)
                reason = f"{', '.join(over)}: a turn is {most} with recharging, and is over"
                self._machine.say(EventName.DEFERRED, reason, self._nodes.position(over[0]), *over)
                self._timer.hurry("it is the turn of other nodes", now_s)

    def beam_refused(self) -> None:
        machine, itinerary = self._machine, self._trip.itinerary
        served = list(filter(self._nodes.need_j, itinerary.watts)) if itinerary else []
        whom = f" for {', '.join(served)}" * bool(served)
        machine.say(EventName.BEAM_REFUSED, f"the beam{whom} might touch a no-beam zone")
        for node_id in self._nodes.count_refusal(served):
            place = self._nodes.position(node_id)
            machine.say(EventName.UNSERVED, f"{node_id}: {REFUSED}", place, node_id)
        self._timer.order("a beam was refused", machine.now_s)
        self.proceed(Trigger.INTERRUPT)

    # Goals

    def proceed(self, ending: Trigger) -> None:
        """End the activity, and set the goal for the plan's next step that is still of use."""
        self._machine.fire(ending)
        if self._docking.search_on():
            return None
        itinerary = self._trip.itinerary
        if self._timer.ordered and not self._trip.must_recharge:
            return self._wait_for_a_plan(do.Hold())
        while itinerary and self._trip.step_is_pointless(itinerary):
            itinerary.advance()
        step = itinerary.step if itinerary else None
        if step is None and not self._trip.away:
            return self._finish()
        if not self._trip.must_recharge and (hindrance := self._trip.hindrance()):
            self._timer.order(hindrance, self._machine.now_s)
            return self._wait_for_a_plan(do.Hold())
        self._trip.set_out()
        if itinerary and isinstance(step, Move):
            trigger = Trigger.GO_HOME if itinerary.homeward else Trigger.DRIVE
            back = self._trip.overshot
            goal = do.GoTo(*back) if back else do.GoTo(step.x, step.y, then=itinerary.then)
            return self._machine.begin(trigger, goal, f"to ({goal.x:z.2f}, {goal.y:z.2f})")
        if isinstance(step, Transmit):
            return self._aim(step)
        parking = (
            do.Face(self._docking.heading_deg)
            if self._trip.is_home
            else do.GoTo(*self._settings.base)
        )
        return self._machine.begin(Trigger.GO_HOME, parking, "parking at the base")

    def change_over(self) -> None:
        """To a plan that was made under way. A beam or an aim that it begins with goes on."""
        itinerary = self._trip.itinerary
        if not (itinerary and itinerary.continues_a_beam):
            self.proceed(Trigger.INTERRUPT)

    def stop_to_plan(self, goal: do.Hold | do.Halt) -> None:
        self._machine.fire(Trigger.INTERRUPT)
        self._wait_for_a_plan(goal)

    def finish(self, ending: Trigger) -> None:
        self._machine.fire(ending)
        self._finish()

    def _finish(self) -> None:
        self._trip.park()
        self._machine.begin(Trigger.FINISH, do.Hold(), self._close_mission())

    def _wait_for_a_plan(self, goal: do.Hold | do.Halt) -> None:
        machine, reason = self._machine, self._timer.take()
        machine.say(EventName.REPLAN if self._trip.away else EventName.SET_OUT, reason)
        machine.fire(Trigger.CALL_PLANNER)
        machine.begin(Trigger.WAIT, goal, reason)

    def _aim(self, step: Transmit) -> None:
        if not self._trip.is_at((step.x, step.y)):
            self._machine.begin(Trigger.DRIVE, do.GoTo(step.x, step.y), "back to its stop")
        else:
            heading_deg = step.heading_deg if self._settings.transmitter.beam_deg < 360 else None
            reason = f"along {step.heading_deg:.1f} degrees"
            self._machine.begin(Trigger.AIM, do.Aim(heading_deg), reason)

    def _end_beam_if_done(self, itinerary: Itinerary) -> None:
        if isinstance(itinerary.step, Transmit) and not self._trip.beam_left_s(itinerary):
            took_s, planned_s = itinerary.beamed_s, itinerary.planned_s
            early = (
                ": its nodes have enough"
                if took_s < 0.99 * planned_s and not (self._timer.ordered or self._timer.hurried)
                else ""
            )
            self._machine.say(
                EventName.BEAM_ENDED, f"after {duration(took_s)} of {duration(planned_s)}{early}"
            )
            self._nodes.forget_refusals(itinerary.watts)
            self._nodes.note_beam_ended()
            itinerary.advance()
            self._timer.progressed(self._machine.now_s)
            self.proceed(Trigger.END_BEAM)
            if Planning.NONE in self._machine and self.stop_is_needless():
                self._timer.hurry(NEEDLESS, self._machine.now_s)

    # At the base

    def _parked(self) -> None:
        itinerary, recharge = self._trip.itinerary, self._trip.must_recharge
        if not self._trip.is_home:  # pushed as it turned
            return self.proceed(Trigger.REACH_GOAL)
        if not self._docking.arrive():
            return None
        if itinerary and not self._nodes.forecaster.is_worth_a_trip(itinerary.nodes_ahead):
            recalled = Duty.RECALLED in self._machine
            why = "recalled" if recalled else self._holds.sent_home or "the plan is done"
            self._machine.say(EventName.HOME, why)
            self._close_mission()
        return self._docking.begin_recharge() if recharge else self.finish(Trigger.REACH_GOAL)

    def _close_mission(self) -> str:
        """Returns what the rover now waits for."""
        self._trip.drop_plan()
        self._nodes.close_mission()
        if Duty.RECALLED in self._machine:
            return "recalled: send start to let it set out again"
        if reason := self._holds.sent_home:
            return reason
        if not self._nodes.wanting:
            return "no node that it can serve wants charge"
        if not self._timer.pending:
            self._timer.note("nodes still want charge", self._machine.now_s)
        return "waiting to plan"
