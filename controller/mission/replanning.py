"""When the planner is asked, and what becomes of its answer."""

import dataclasses
import math

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.detours import NO_WAY, Detours
from controller.mission.event_names import EventName
from controller.mission.faults import WITHOUT_A_PLAN, Fault
from controller.mission.handover import Handover
from controller.mission.holds import Holds
from controller.mission.itinerary import Itinerary
from controller.mission.machine import Machine
from controller.mission.nodes.table import HASTE, NodeTable
from controller.mission.planner_request import (
    Request,
    job_for,
    problem_for,
    relief_j,
    with_true_stops,
)
from controller.mission.preemption import Preemption
from controller.mission.replan_timer import ReplanTimer
from controller.mission.sequencer import NEEDLESS, Sequencer
from controller.mission.states import FREE, WORKING, Activity, Planning, Trigger
from controller.mission.trip import Trip
from controller.mission.ways_home import ways_home
from controller.site.model import MissionSettings
from controller.units import counted, duration, with_unit
from planner import Node, Plan, Problem
from planner.stages.deadlines import timeline

# A new plan begins where the rover will be after CAUTION times as long as recent plans took.
LEAST_LEAD_S, CAUTION, FADING = 0.5, 1.5, 0.5
SHORT_WAY_S = 30.0  # the rover finishes a way this short, rather than turn off for a new request
MOST_MISSES = 3  # plans in a row that came too late; the rover then stands for the next


class Replanner:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        holds: Holds,
        nodes: NodeTable,
        timer: ReplanTimer,
        trip: Trip,
        sequencer: Sequencer,
        detours: Detours,
    ) -> None:
        self._detours = detours
        self._settings, self._machine, self._holds = settings, machine, holds
        self._nodes, self._timer, self._trip, self._sequencer = nodes, timer, trip, sequencer
        self._request: Request | None = None  # while the planner has it
        # How long the next plan may take, by whether it is for urgent nodes.
        self._leads_s = {False: LEAST_LEAD_S, True: LEAST_LEAD_S}
        self._misses = 0
        self._preemption = Preemption(settings, machine, nodes, timer, trip)

    @property
    def is_pending(self) -> bool:
        return self._timer.pending and self._may_plan

    @property
    def wake_s(self) -> float:
        return min(
            self._timer.due_s if self._may_plan else math.inf,
            self._preemption.leave_s if self._may_leave_early else math.inf,
            self._nodes.forecaster.wake_s,
            self._nodes.urgency.wake_s,
        )

    def report(self, report: on.Report) -> None:
        now_s, nodes, node_id = self._machine.now_s, self._nodes, report.node_id
        reason = nodes.take(report, now_s, self._trip.rover_state)
        if node_id in nodes and (urgency := nodes.urgency.heed(nodes[node_id], now_s)):
            self._preemption.call(urgency)
        elif reason:
            self._timer.note(reason, now_s)
        elif not (self._timer.pending or nodes.is_foreign(node_id)) and (
            self._sequencer.stop_is_needless()
        ):
            self._timer.note(NEEDLESS, now_s)
        if reason:
            self._preemption.reconsider(node_id)
        if node_id in nodes:
            self._sequencer.notice_node(node_id)

    def hurry(self, reason: str) -> None:
        """Plan all of it again at once, without stopping."""
        self._preemption.reconsider()
        self._timer.hurry(reason, self._machine.now_s)

    def tick(self, at_rest: bool) -> None:
        machine, timer = self._machine, self._timer
        self._look_ahead()
        if self._request and self._preemption.breaks_off(self._request):
            self.start_afresh()
        if machine.now_s >= timer.due_s and self._may_plan:
            if machine.activity is Activity.IDLE and not (timer.ordered or self._nodes.wanting):
                timer.take()  # the request was withdrawn
            elif timer.ordered or machine.activity not in WORKING:
                self._sequencer.stop_to_plan(do.Hold())
            else:
                machine.say(EventName.REPLAN, timer.take())
                self._ask(Trigger.PLAN_AHEAD)
        elif machine.now_s >= self._preemption.leave_s and self._may_leave_early:
            self._ask(Trigger.PLAN_AHEAD)
        if self._holds.faults and machine.activity is Activity.IDLE and not self.is_pending:
            self._planner_is_well()  # or at any rate not needed
        retry_is_due = Planning.BACKING_OFF in machine and machine.now_s >= timer.due_s
        # A rover that has to stand is planned for from where it really comes to rest.
        if at_rest and (Planning.CALLED in machine or retry_is_due):
            timer.take()  # what changed while it braked is in this plan
            self._ask(Trigger.START_PLANNER)

    def answered(self, answer: on.Planned | on.PlanFailed) -> None:
        request, self._request = self._request, None
        if not request or Planning.WORKING not in self._machine:
            return None
        self._machine.fire(Trigger.END_PLANNING)
        if isinstance(answer, on.PlanFailed):
            return self._failed(request.problem, answer)
        took_s, kind = self._machine.now_s - request.asked_s, bool(request.urgent)
        self._leads_s[kind] = max(FADING * self._leads_s[kind], CAUTION * took_s, LEAST_LEAD_S)
        plan = with_true_stops(answer.plan, self._trip.meter.stop_delay_j)
        if request.urgent and request.asks_too_much(plan) and self._ask_for_less():
            return None
        if request.handover:
            return self._change_over(request, request.handover, plan)
        if request.on_charge:
            return self._leave_early(request, plan)
        return self._adopt(request, plan)

    def cancel(self) -> None:
        """No plan is wanted any more."""
        if Planning.NONE not in self._machine:
            self._stop_the_planner()
            self._machine.fire(Trigger.END_PLANNING)

    def start_afresh(self) -> None:
        """What the planner is working on is out of date."""
        if self._machine.activity is not Activity.WAITING:
            self.cancel()
        elif Planning.WORKING in self._machine:
            self._stop_the_planner()
            self._machine.fire(Trigger.CALL_PLANNER)

    def _stop_the_planner(self) -> None:
        if self._request is not None:
            self._request = None
            self._machine.ask(do.CancelPlanner())

    # When

    def _look_ahead(self) -> None:
        now_s, forecaster = self._machine.now_s, self._nodes.forecaster
        self._nodes.recheck(now_s, self._trip.rover_state)
        while node_id := self._nodes.turns.release():
            if self._nodes.need_j(node_id):
                self._timer.note(f"it is the turn of {node_id} again", now_s)
        forecaster.listen(Fault.BROKER_LOST not in self._holds.faults, now_s)
        reason = forecaster.review(now_s) if now_s >= forecaster.wake_s else None
        if reason and not (self._timer.pending or self._sequencer.off_duty):
            self._timer.note(reason, now_s)
        if now_s >= self._nodes.urgency.wake_s:
            for reason in self._nodes.urgency.review(now_s):
                self._preemption.call(reason)
        for notice in self._nodes.take_notices(now_s):
            self._machine.ask(notice)

    @property
    def _may_plan(self) -> bool:
        machine, timer = self._machine, self._timer
        if machine.activity not in FREE or Planning.NONE not in machine or self._trip.must_recharge:
            return False
        if self._trip.seeks_dock or (self._trip.makes_way and not timer.ordered):
            return False
        if timer.ordered or not timer.pending:
            return timer.ordered
        if self._sequencer.off_duty:
            return False
        if machine.activity in WORKING and not (
            self._sequencer.is_on_a_step and self._detours.open
        ):
            return False
        if self._preemption.outlasts_the_trip:
            return False  # the others follow in their last trip
        # On the way to a recharge there is nothing to gain before it.
        return timer.hurried or not self._trip.bound_to_recharge

    @property
    def _may_leave_early(self) -> bool:
        machine = self._machine
        if machine.activity is not Activity.RECHARGING or Planning.NONE not in machine:
            return False
        held = self._holds.held or self._sequencer.off_duty or not self._detours.open
        return bool(self._nodes.urgency.ids) and not held

    # What

    def _ask(self, trigger: Trigger, relief: bool = False) -> None:
        """With `relief`, urgent nodes are to get only as much as ends their urgency."""
        machine, trip, table, now_s = self._machine, self._trip, self._nodes, self._machine.now_s
        on_charge, on_duty = machine.activity is Activity.RECHARGING, not self._sequencer.off_duty
        machine.fire(trigger)
        if not on_charge:
            table.forecaster.book(now_s, at_base=trip.is_home and machine.activity not in WORKING)
        table.urgency.review(now_s)
        nodes = table.for_planning(with_demands=on_duty, now_s=now_s)
        if on_charge:  # the plan in force stays so, unless the trip fits
            table.note_asking()
        else:
            self._note_planning(nodes)
        follows_them = machine.activity in WORKING and self._preemption.is_under_way
        first = table.urgency.ids if on_duty and self._detours.open and not follows_them else set()
        urgent = {it.id: relief_j(it) if relief else it.demand_j for it in nodes if it.id in first}
        handover = self._handover(nodes, bool(urgent), follows_them)
        try:
            problem = self._detours.problem_for(
                problem_for(self._settings, trip, nodes, urgent, handover, table.refusals)
            )
        except ValueError as error:  # the rover is outside the bounds
            machine.fire(Trigger.END_PLANNING)
            return self._failed(None, on.PlanFailed(str(error)))
        if problem is None:
            machine.fire(Trigger.END_PLANNING)
            return self._stand(Fault.NO_WAY, NO_WAY)
        self._request = request = Request(
            problem=problem,
            nodes=nodes,
            asked_s=now_s,
            handover=handover,
            urgent=urgent,
            on_charge=on_charge,
        )
        job = job_for(request, self._preemption.shelved or trip.itinerary, trip.meter.stop_delay_j)
        if not (job.warm_start or urgent):
            like = table.forecaster.like_round({node.id for node in nodes if node.demand_j})
            job = dataclasses.replace(job, warm_start=like)
        return machine.ask(job)

    def _ask_for_less(self) -> bool:
        """False if this is no moment to ask again."""
        if self._machine.activity is Activity.WAITING:
            self._machine.fire(Trigger.CALL_PLANNER)
            self._ask(Trigger.START_PLANNER, relief=True)
        elif self._may_leave_early or (self._sequencer.is_on_a_step and self._detours.open):
            self._ask(Trigger.PLAN_AHEAD, relief=True)
        else:
            return False
        return True

    def _note_planning(self, nodes: list[Node]) -> None:
        self._nodes.note_planning(nodes)
        if self._machine.activity is Activity.CHARGING:
            self._sequencer.note_visit()

    def _handover(self, nodes: list[Node], urgent: bool, follows_them: bool) -> Handover | None:
        """The rover finishes the stop that it is at by then, if no node would suffer for it."""
        settings, trip, itinerary = self._settings, self._trip, self._trip.itinerary
        if not itinerary or self._machine.activity not in WORKING:
            return None
        if not urgent:
            last_beam = itinerary.urgent_until if follows_them else math.inf
            lead_s = max(self._leads_s[False], self._finishing_s(itinerary))
            handover = Handover(settings, trip, itinerary, lead_s, last_beam)
            if follows_them or handover.delays_nobody(nodes):
                return handover
        return Handover(settings, trip, itinerary, self._leads_s[urgent], last_beam=-1)

    def _finishing_s(self, itinerary: Itinerary) -> float:
        """To the next stop, if new requests are no reason to turn off before it; else 0.

        The planner counts no turns, and would turn the rover round for the least gain.
        """
        nodes, xy, speed_mps = self._nodes, self._trip.meter.xy, self._trip.speed_mps
        new = set(nodes.wanting) - itinerary.nodes_ahead
        if not new or self._misses or itinerary.homeward:
            return 0.0
        if itinerary.next_stop_is_needless(nodes.need_j):
            return 0.0
        way_m = itinerary.metres_to_next_stop(xy)
        is_on_the_way = any(math.dist(xy, nodes.position(it)) < way_m for it in new)
        return 0.0 if is_on_the_way and way_m > SHORT_WAY_S * speed_mps else way_m / speed_mps

    # The answer

    def _adopt(self, request: Request, plan: Plan) -> None:
        """The rover has stood for it."""
        if not (part := self._detours.part_to_follow(request.problem, plan)):
            return self._stand(Fault.NO_WAY, NO_WAY)
        if not self._take_up(request, itinerary := Itinerary(request.problem, part)):
            moved_m = math.dist(request.problem.start_point, self._trip.start)
            moved = moved_m > self._settings.margins.position_m and not self._trip.is_home
            if moved or self._trip.leave_more_for_delays(itinerary):
                too_little = "the plan leaves too little battery for turning and aiming"
                reason = "the rover was moved while it planned" if moved else too_little
                self._timer.order(reason, self._machine.now_s)
                return self._sequencer.proceed(Trigger.END_WAIT)
            failure = on.PlanFailed("the battery would not last the way home")
            return self._do_without_plan(None, failure)
        return self._sequencer.proceed(Trigger.END_WAIT)

    def _change_over(self, request: Request, handover: Handover, plan: Plan) -> None:
        machine, timer = self._machine, self._timer
        reason = "the last plan no longer suited the rover's place or battery when it came"
        joined = handover.join(request.problem, plan) if self._sequencer.is_on_a_step else None
        if joined and self._take_up(request, joined):
            return self._sequencer.change_over()
        if joined:
            self._trip.leave_more_for_delays(joined)
        self._misses += 1
        self._leads_s[bool(request.urgent)] *= CAUTION
        if self._misses >= MOST_MISSES and self._sequencer.is_on_a_step:
            return timer.order(reason, machine.now_s)
        return self.hurry(reason)

    def _leave_early(self, request: Request, plan: Plan) -> None:
        if not self._may_leave_early:
            return None
        itinerary = Itinerary(request.problem, plan)
        if not (request.is_relieved_by(plan) and self._trip.battery_lasts(itinerary)):
            return self._preemption.try_leaving_later()
        self._machine.say(EventName.SET_OUT, "a node cannot wait for a full battery")
        self._trip.battery.cut_short()
        self._timer.take()
        is_stale = self._nodes.news_since_plan
        self._nodes.note_planning(request.nodes)
        self._take_up(request, itinerary)
        if is_stale:
            self._timer.hurry("reports came while it planned", self._machine.now_s)
        return self._sequencer.proceed(Trigger.END_RECHARGE)

    def _take_up(self, request: Request, itinerary: Itinerary) -> bool:
        """False if the battery would not last."""
        machine, nodes, plan = self._machine, self._nodes, itinerary.plan
        earlier = self._trip.itinerary
        if not self.put_in_force(itinerary):
            return False
        self._planner_is_well()
        self._misses = 0
        self._preemption.note_plan(request, itinerary, earlier)
        if request.leaves_some_out:
            self._timer.hurry("the other nodes come after the urgent ones", machine.now_s)
        else:
            self._timer.planned(machine.now_s)
            lasts_s = timeline(itinerary.problem, plan.schedule)[-1] / HASTE
            nodes.forecaster.planned(plan, machine.now_s + lasts_s)
        reasons = self._detours.planned(request.problem, plan)
        for node_id in nodes.note_plan(request.problem.nodes, reasons):
            place = nodes.position(node_id)
            machine.say(EventName.UNSERVED, f"{node_id}: {reasons[node_id]}", place, node_id)
        return True

    def _failed(self, problem: Problem | None, failure: on.PlanFailed) -> None:
        waits = self._machine.activity is Activity.WAITING
        if problem and self._detours.are_to_blame(problem):
            self._timer.order("an obstacle bars the way home", self._machine.now_s)
            return self._sequencer.proceed(Trigger.END_WAIT) if waits else None
        if waits:
            return self._do_without_plan(problem, failure)
        self._preemption.try_leaving_later()
        return self._note_failure(failure)

    def _note_failure(self, failure: on.PlanFailed) -> None:
        fault = Fault.PLANNER_OVERRUN if failure.overran else Fault.PLANNER_CRASH
        self._holds.occur(fault, failure.reason, again=True)
        self._timer.failed(self._machine.now_s)

    def _planner_is_well(self) -> None:
        for fault in (Fault.PLANNER_CRASH, Fault.PLANNER_OVERRUN, *WITHOUT_A_PLAN):
            self._holds.cease(fault)

    def put_in_force(self, itinerary: Itinerary) -> bool:
        if followed := self._trip.follow(itinerary):
            for node_id in self._nodes.ids:  # some may have moved while it planned
                self._sequencer.notice_node(node_id)
            self._machine.ask(do.Adopt(itinerary.plan))
            totals = itinerary.plan.totals
            stops, spent = counted(totals.stops, "stop"), with_unit(totals.spent_j, "J")
            self._machine.say(EventName.PLAN, f"{stops}, {spent}, {duration(totals.seconds)}")
        return followed

    def _do_without_plan(self, problem: Problem | None, failure: on.PlanFailed) -> None:
        """Keep to the last plan if that is safe, or else go home if that is, or else stand."""
        sequencer, trip = self._sequencer, self._trip
        self._note_failure(failure)
        may_go_on = not trip.away or not (sequencer.off_duty or trip.hindrance())
        if problem and not may_go_on and problem.base == self._settings.base:  # else it is cut off
            ways = ways_home(problem, trip.itinerary.waypoints if trip.itinerary else ())
            may_go_on = any(self.put_in_force(Itinerary(problem, plan)) for plan in ways)
        if may_go_on:
            for fault in WITHOUT_A_PLAN:
                self._holds.cease(fault)
            return sequencer.proceed(Trigger.END_WAIT)
        reason = "it knows no safe way on or home, so it stands until a plan succeeds"
        return self._stand(Fault.STRANDED, reason)

    def _stand(self, fault: Fault, reason: str) -> None:
        machine = self._machine
        self._holds.occur(fault, reason, again=fault is Fault.STRANDED)
        machine.fire(Trigger.END_WAIT)
        machine.fire(Trigger.BACK_OFF)
        return machine.begin(Trigger.WAIT, do.Hold(), reason)
