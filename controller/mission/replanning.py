"""When the planner is asked, what it is asked, and what becomes of its answer."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.event_names import EventName
from controller.mission.faults import Fault
from controller.mission.holds import Holds
from controller.mission.itinerary import Itinerary
from controller.mission.machine import Machine
from controller.mission.nodes.table import HASTE, NodeTable
from controller.mission.replan_timer import ReplanTimer
from controller.mission.sequencer import NEEDLESS, Sequencer
from controller.mission.states import FREE, Activity, Planning, Trigger
from controller.mission.trip import Trip, path_home
from controller.site.model import MissionSettings, Polygon
from planner import Move, Plan, Problem
from planner.evaluation import replay
from planner.geometry import Point, as_point
from planner.stages.deadlines import timeline

ROUNDS_PER_NODE = 2
LEAST_ROUNDS = 50


def _job_for(problem: Problem, in_force: Itinerary | None) -> do.StartPlanner:
    """What is left of the plan in force is the warm start, so only the other nodes need rounds."""
    wanting = {node.id for node in problem.nodes if node.demand_j}
    if not wanting:
        return do.StartPlanner(problem, rounds=0)
    provided_for = wanting & in_force.nodes_ahead if in_force else set()
    return do.StartPlanner(
        problem,
        rounds=LEAST_ROUNDS + ROUNDS_PER_NODE * len(wanting - provided_for),
        warm_start=in_force.remainder() if in_force and provided_for else None,
    )


def _with_dearer_stops(problem: Problem, delay_j: float) -> Problem:
    """The planner knows no time to turn or aim. So it is told what that draws, at each stop."""
    if not delay_j:
        return problem
    rover = dataclasses.replace(problem.rover, stop_j=problem.rover.stop_j + delay_j)
    return dataclasses.replace(problem, rover=rover)


def _with_true_stops(plan: Plan, delay_j: float) -> Plan:
    """Its totals, as the site file prices them."""
    totals, less_j = plan.totals, delay_j * plan.totals.stops
    lower = {key: getattr(totals, key) - less_j for key in ("move_j", "spent_j", "loss_j")}
    return dataclasses.replace(plan, totals=dataclasses.replace(totals, **lower))


def _widened(zone: Polygon, by_m: float) -> Polygon:
    ring = shapely.LineString([*zone, zone[0]]).buffer(by_m, join_style="mitre")
    return tuple(map(as_point, shapely.get_coordinates(shapely.get_exterior_ring(ring))[:-1]))


def ways_home(problem: Problem, waypoints: Sequence[Point]) -> Iterator[Plan]:
    """Straight there, and by `waypoints`, where those are clear. The caller minds the battery.

    A rover that pays for standing cannot wait for the planner, so its path is searched for here.
    """
    problem = dataclasses.replace(
        problem,
        nodes=[dataclasses.replace(node, demand_j=0.0) for node in problem.nodes],
        rover=dataclasses.replace(problem.rover, battery_j=None),
    )
    try:
        entry = problem.ground.entry
    except ValueError:  # the rover or the base is off limits
        return
    escape = [entry] * (entry != problem.start_point)
    found = [path_home(problem, entry)] if problem.rover.idle_w else []
    onward = list(itertools.takewhile(lambda point: point != problem.base, waypoints))
    for way in ([], *found, onward):
        points = np.array([problem.start_point, *escape, *way, problem.base], float)
        seconds = problem.legs(points[:-1], points[1:])[0] / problem.rover.speed_mps
        schedule = tuple(
            Move(x=x, y=y, seconds=leg_s)
            for (x, y), leg_s in zip(points[1:].tolist(), seconds.tolist(), strict=True)
        )
        verdict = replay(problem, schedule, ())
        if not verdict.faults:
            totals = verdict.totals
            yield Plan(algorithm="way-home", solve_seconds=0.0, schedule=schedule, totals=totals)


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
    ) -> None:
        self._settings, self._machine, self._holds = settings, machine, holds
        self._nodes, self._timer, self._trip, self._sequencer = nodes, timer, trip, sequencer
        self._problem: Problem | None = None  # while the planner has it

    @property
    def is_pending(self) -> bool:
        return self._timer.pending and self._may_plan

    @property
    def wake_s(self) -> float:
        return min(self._timer.due_s if self._may_plan else math.inf, self._nodes.forecaster.wake_s)

    def report(self, report: on.Report) -> None:
        now_s = self._machine.now_s
        if reason := self._nodes.take(report, now_s, self._trip.rover_state):
            self._timer.note(reason, now_s)
        elif not self._timer.pending and self._sequencer.stop_is_needless():
            self._timer.note(NEEDLESS, now_s)
        if report.node_id in self._nodes:
            self._sequencer.notice_node(report.node_id)

    def tick(self, at_rest: bool) -> None:
        machine, timer = self._machine, self._timer
        self._look_ahead()
        if machine.now_s >= timer.due_s and self._may_plan:
            if machine.activity is Activity.IDLE and not (timer.ordered or self._nodes.wanting):
                timer.take()  # the request was withdrawn
            else:
                self._sequencer.stop_to_plan(do.Hold())
        if self._holds.faults and machine.activity is Activity.IDLE and not self.is_pending:
            self._planner_is_well()  # or at any rate not needed
        retry_is_due = Planning.BACKING_OFF in machine and machine.now_s >= timer.due_s
        # A plan starts from a standstill, so that it starts from where the rover really is.
        if at_rest and (Planning.CALLED in machine or retry_is_due):
            self._ask()

    def answered(self, answer: on.Planned | on.PlanFailed) -> None:
        if problem := self._problem:
            self._problem = None
            self._machine.fire(Trigger.END_PLANNING)
            if isinstance(answer, on.Planned):
                self._adopt(problem, _with_true_stops(answer.plan, self._trip.meter.stop_delay_j))
            else:
                self._do_without_plan(problem, answer)

    def cancel(self) -> None:
        """No plan is wanted any more."""
        if Planning.NONE not in self._machine:
            self._stop_the_planner()
            self._machine.fire(Trigger.END_PLANNING)

    def start_afresh(self) -> None:
        """What the planner is working on is out of date."""
        if Planning.WORKING in self._machine:
            self._stop_the_planner()
            self._machine.fire(Trigger.CALL_PLANNER)

    def _stop_the_planner(self) -> None:
        if self._problem is not None:
            self._problem = None
            self._machine.ask(do.CancelPlanner())

    def _ask(self) -> None:
        settings, trip = self._settings, self._trip
        self._timer.take()  # what changed while it braked is in this plan
        self._machine.fire(Trigger.START_PLANNER)
        try:
            self._nodes.forecaster.book(self._machine.now_s, at_base=trip.is_home)
            nodes = self._nodes.for_planning(with_demands=not self._sequencer.off_duty)
            self._nodes.note_planning(nodes)
            settings = dataclasses.replace(settings, rover=trip.battery.rover_for_planning)
            if settings.no_beam:
                settings = dataclasses.replace(settings, no_beam=self._no_beam_zones())
            problem = settings.problem(
                nodes, None if trip.is_home else trip.start, trip.battery.used_when_planned_j
            )
            self._problem = dataclasses.replace(problem, recharge_s=settings.recharge_s)
        except ValueError as error:  # the rover is outside the bounds
            self._machine.fire(Trigger.END_PLANNING)
            self._do_without_plan(None, on.PlanFailed(str(error)))
        else:
            self._machine.ask(
                _job_for(_with_dearer_stops(self._problem, trip.meter.stop_delay_j), trip.itinerary)
            )

    def _no_beam_zones(self) -> tuple[Polygon, ...]:
        """After one refusal it is enough to stop and aim afresh. More call for another stop."""
        zones = self._settings.no_beam
        by_m = (self._nodes.refusals - 1) * self._settings.margins.position_m
        return tuple(_widened(zone, by_m) for zone in zones) if by_m > 0 else zones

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
        for notice in self._nodes.take_notices(now_s):
            self._machine.ask(notice)

    @property
    def _may_plan(self) -> bool:
        machine = self._machine
        if machine.activity not in FREE or Planning.NONE not in machine or self._trip.must_recharge:
            return False
        if self._trip.seeks_dock:
            return False
        # On the way to a recharge there is nothing to gain before it.
        return self._timer.ordered or not (self._sequencer.off_duty or self._trip.bound_to_recharge)

    def _adopt(self, problem: Problem, plan: Plan) -> None:
        if not self._put_in_force(itinerary := Itinerary(problem, plan)):
            if self._trip.leave_more_for_delays(itinerary):
                reason = "the plan leaves too little battery for turning and aiming"
                self._timer.order(reason, self._machine.now_s)
                return self._sequencer.proceed(Trigger.END_WAIT)
            failure = on.PlanFailed("the battery would not last the way home")
            return self._do_without_plan(None, failure)
        self._planner_is_well()
        self._timer.planned(self._machine.now_s)
        lasts_s = timeline(problem, plan.schedule)[-1] / HASTE
        self._nodes.forecaster.planned(plan.totals.spent_j, self._machine.now_s + lasts_s)
        reasons = {entry.id: entry.reason for entry in plan.unserved}
        for node_id in self._nodes.mark_unreachable(reasons):
            place = self._nodes.position(node_id)
            self._machine.say(EventName.UNSERVED, f"{node_id}: {reasons[node_id]}", place, node_id)
        return self._sequencer.proceed(Trigger.END_WAIT)

    def _planner_is_well(self) -> None:
        for fault in (Fault.PLANNER_CRASH, Fault.PLANNER_OVERRUN, Fault.STRANDED):
            self._holds.cease(fault)

    def _put_in_force(self, itinerary: Itinerary) -> bool:
        if followed := self._trip.follow(itinerary):
            for node_id in self._nodes.ids:  # some may have moved while it planned
                self._sequencer.notice_node(node_id)
            self._machine.ask(do.Adopt(itinerary.plan))
            totals = itinerary.plan.totals
            summary = f"{totals.stops} stops, {totals.spent_j:.0f} J, {totals.seconds:.0f} s"
            self._machine.say(EventName.PLAN, summary)
        return followed

    def _do_without_plan(self, problem: Problem | None, failure: on.PlanFailed) -> None:
        """Keep to the last plan if that is safe, or else go home if that is, or else stand."""
        machine, sequencer, trip = self._machine, self._sequencer, self._trip
        fault = Fault.PLANNER_OVERRUN if failure.overran else Fault.PLANNER_CRASH
        self._holds.occur(fault, failure.reason, again=True)
        self._timer.failed(machine.now_s)
        may_go_on = not trip.away or not (sequencer.off_duty or trip.hindrance())
        if problem and not may_go_on:
            ways = ways_home(problem, trip.itinerary.waypoints if trip.itinerary else ())
            may_go_on = any(self._put_in_force(Itinerary(problem, plan)) for plan in ways)
        if may_go_on:
            self._holds.cease(Fault.STRANDED)
            return sequencer.proceed(Trigger.END_WAIT)
        reason = "it knows no safe way on or home, so it stands until a plan succeeds"
        self._holds.occur(Fault.STRANDED, reason, again=True)
        machine.fire(Trigger.END_WAIT)
        machine.fire(Trigger.BACK_OFF)
        return machine.begin(Trigger.WAIT, do.Hold(), reason)
