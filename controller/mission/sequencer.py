"""Carries the plan out: from its steps to goals for the devices.

Every goal that moves the rover is a step of a plan that the evaluator has passed.
"""

import math

from controller.mission import actions as do
from controller.mission.docking import Home
from controller.mission.holds import Holds
from controller.mission.itinerary import Itinerary
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.replan_timer import ReplanTimer
from controller.mission.states import State, Trigger
from controller.mission.trip import Trip
from controller.site.model import Site
from planner import Move, Transmit

NEEDLESS = "the next stop's nodes have enough"


class Sequencer:
    def __init__(
        self, site: Site, machine: Machine, holds: Holds, nodes: NodeTable, timer: ReplanTimer
    ) -> None:
        self._site, self._machine, self._nodes, self._timer = site, machine, nodes, timer
        self._holds = holds
        self.trip = Trip(site, nodes)
        self.home = Home(site, machine, holds, self.trip)
        self.recalled = False  # by `return`: it stays home until told otherwise
        self.plan_from_s = 0.0  # the planner is not asked before this

    @property
    def off_duty(self) -> bool:
        """It is to go home, and to serve nobody for now."""
        return self.recalled or self.trip.battery.suspect or bool(self._holds.sent_home)

    @property
    def wake_s(self) -> float:
        machine = self._machine
        if machine.state is State.CHARGING and self.trip.itinerary:
            return machine.now_s + self.trip.beam_left_s(self.trip.itinerary)
        if machine.state is State.RECHARGING:
            return self.trip.battery.full_s
        return math.inf

    def notice_node(self, node_id: str) -> None:
        itinerary, xy = self.trip.itinerary, self._nodes.position(node_id)
        if itinerary and itinerary.route.place_node(node_id, xy, itinerary.index):
            self._timer.note(f"{node_id} is in the way", self._machine.now_s)

    def stop_is_needless(self) -> bool:
        return (
            self._machine.state is State.DRIVING
            and self.trip.itinerary is not None
            and self._nodes.news_since_plan
            and self.trip.itinerary.next_stop_is_needless(self._nodes.need_j)
        )

    # Events

    def tick(self) -> None:
        machine, itinerary = self._machine, self.trip.itinerary
        if machine.state is State.RECHARGING:
            if self.home.recharge_has_ended():
                self.proceed()
        elif machine.state is State.IDLE and self.trip.battery.suspect:
            self.trip.away = True  # so that it goes to park, and recharges
            self.proceed()
        elif itinerary and machine.state is State.CHARGING:
            self._end_beam_if_done(itinerary)
        elif isinstance(machine.goal, do.GoTo) and (why := self.trip.hindrance(under_way=True)):
            self._replan_now(why, do.Halt())  # there may be no room to brake gently

    def reached(self) -> None:
        machine, itinerary = self._machine, self.trip.itinerary
        step = itinerary.step if itinerary else None
        if isinstance(machine.goal, do.Face):
            return self._parked()
        if itinerary and isinstance(step, Move):
            itinerary.advance()
        elif (
            itinerary
            and isinstance(step, Transmit)
            and machine.state is State.AIMING
            and self.trip.is_at((step.x, step.y))
            and (seconds := self.trip.beam_left_s(itinerary))
        ):
            self._nodes.visit(itinerary.footprint(step))
            self.trip.meter.begin_beam()
            served = ", ".join(filter(self._nodes.need_j, itinerary.watts))
            machine.say("beam", f"{seconds:.1f} s for {served}")
            return machine.go(Trigger.TRANSMIT, do.Radiate(), f"for {served}")
        return self.proceed()

    def beamed(self, seconds: float) -> None:
        self.trip.meter.beamed(seconds)
        itinerary, now_s = self.trip.itinerary, self._machine.now_s
        if itinerary and isinstance(step := itinerary.step, Transmit):
            itinerary.beamed_s += seconds
            self._nodes.credit(itinerary.footprint(step), now_s - seconds, now_s)
            if over := self._nodes.turns.count(itinerary.watts, self._nodes.need_j, seconds):
                most_s = self._site.policy.max_dwell_s
                reason = f"{', '.join(over)}: others have waited {most_s:g} s, and come first"
                self._machine.say("deferred", reason)
                self._timer.order("it is the turn of other nodes", now_s)

    # Goals

    def proceed(self) -> None:
        """Set the goal for the plan's next step that is still of use."""
        itinerary = self.trip.itinerary
        if self._timer.ordered and not self.trip.must_recharge:
            return self.stop_to_plan(do.Hold())
        while itinerary and self.trip.step_is_pointless(itinerary):
            itinerary.advance()
        step = itinerary.step if itinerary else None
        if step is None and not self.trip.away:
            return self.finish()
        if not self.trip.must_recharge and (hindrance := self.trip.hindrance()):
            return self._replan_now(hindrance, do.Hold())
        self.trip.away = True
        if itinerary and isinstance(step, Move):
            trigger = Trigger.GO_HOME if itinerary.homeward else Trigger.DRIVE
            goal = do.GoTo(step.x, step.y)
            return self._machine.go(trigger, goal, f"to ({step.x:.2f}, {step.y:.2f})")
        if isinstance(step, Transmit):
            return self._aim(step)
        parking = do.Face(self.home.heading_deg) if self.trip.is_home else do.GoTo(*self._site.base)
        return self._machine.go(Trigger.GO_HOME, parking, "parking at the base")

    def stop_to_plan(self, goal: do.Hold | do.Halt) -> None:
        reason, self.plan_from_s = self._timer.take(), self._machine.now_s
        self._machine.say("replan" if self.trip.away else "set_out", reason)
        self._machine.go(Trigger.PLAN, goal, reason)

    def finish(self) -> None:
        self.trip.away = False
        self._machine.go(Trigger.FINISH, do.Hold(), self._close_mission())

    def _replan_now(self, reason: str, goal: do.Hold | do.Halt) -> None:
        self._timer.order(reason, self._machine.now_s)
        self.stop_to_plan(goal)

    def _aim(self, step: Transmit) -> None:
        if not self.trip.is_at((step.x, step.y)):
            self._machine.go(Trigger.DRIVE, do.GoTo(step.x, step.y), "back to its stop")
        else:
            heading_deg = step.heading_deg if self._site.transmitter.beam_deg < 360 else None
            reason = f"along {step.heading_deg:.1f} degrees"
            self._machine.go(Trigger.AIM, do.Aim(heading_deg), reason)

    def _end_beam_if_done(self, itinerary: Itinerary) -> None:
        if isinstance(itinerary.step, Transmit) and not self.trip.beam_left_s(itinerary):
            took_s, planned_s = itinerary.beamed_s, itinerary.step.seconds
            early = (
                ": its nodes have enough"
                if took_s < 0.99 * planned_s and not self._timer.ordered
                else ""
            )
            self._machine.say("beam_ended", f"after {took_s:.1f} of {planned_s:.1f} s{early}")
            itinerary.advance()
            self._timer.progressed(self._machine.now_s)
            self.proceed()
            if self.stop_is_needless():
                self._timer.order(NEEDLESS, self._machine.now_s)

    # At the base

    def _parked(self) -> None:
        itinerary, recharge = self.trip.itinerary, self.trip.must_recharge
        if not self.trip.is_home:  # pushed as it turned
            return self.proceed()
        if not self.home.arrive():
            return None
        # What is left after a recharge may be top-ups alone, which are not worth a trip.
        if itinerary and itinerary.nodes_ahead.isdisjoint(self._nodes.wanting):
            why = "recalled" if self.recalled else self._holds.sent_home or "the plan is done"
            self._machine.say("home", why)
            self._close_mission()
        return self.home.begin_recharge() if recharge else self.finish()

    def _close_mission(self) -> str:
        """Returns what the rover now waits for."""
        self.trip.itinerary = None
        self._nodes.close_mission()
        if self.recalled:
            return "recalled: send start to let it set out again"
        if reason := self._holds.sent_home:
            return reason
        if not self._nodes.wanting:
            return "no node that it can serve wants charge"
        if not self._timer.pending:
            self._timer.note("nodes still want charge", self._machine.now_s)
        return "waiting to plan"
