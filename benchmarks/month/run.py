"""The real mission and planner, against simulated nodes, from event to event."""

import math
from collections import Counter, deque

import numpy as np

from benchmarks.month.body import Body
from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.mission import Mission
from controller.mission.states import State
from controller.simulation.nodes import SimulatedNodes
from controller.site.model import Site
from planner import PlanningError, plan

LEAST_STEP_S = 0.05  # the control loop's tick
# The clock is charged for planning by a rule, so that the outcome is the same on any machine.
PLAN_S, ROUND_S = 0.2, 0.01


class Run:
    def __init__(
        self, site: Site, nodes: SimulatedNodes, seed: int, most_rounds: int | None = None
    ) -> None:
        self.site, self.nodes, self.mission = site, nodes, Mission(site.mission_settings)
        self.body = Body(site, np.random.default_rng([seed, 3]))
        self._most_rounds = most_rounds
        self._numbers = {node_id: number for number, node_id in enumerate(nodes.ids)}
        self._capacity_j = np.array([node.capacity_j for node in site.nodes])
        self._goal = self.mission.goal
        self._job: do.StartPlanner | None = None
        self._planned_s = math.inf
        self.now_s = 0.0
        self.lowest = 1.0  # share of its capacity that any node has held
        self.seconds: dict[State, float] = dict.fromkeys(State, 0.0)
        self.events: Counter[str] = Counter()
        self.notices: deque[do.Notice] = deque(maxlen=1000)

    @property
    def spent_j(self) -> float:
        return self.body.spent_j + self.site.transmitter.power_w * self.seconds[State.CHARGING]

    def until(self, end_s: float) -> None:
        while self.now_s < end_s:
            due_s = min(self.mission.wake_s, self.body.done_s, self._planned_s, end_s)
            self._advance(max(min(due_s, self.nodes.due_s), self.now_s + LEAST_STEP_S))
            for node_id, fields in self.nodes.take_reports():
                share = fields["energy_j"] / self._capacity_j[self._numbers[node_id]]
                self.tell(on.Report(node_id=node_id, percent=float(math.floor(100 * share))))
            if self.now_s >= min(due_s, self.mission.wake_s):
                self._act()
        self.nodes.update()

    def tell(self, event: on.Event) -> None:
        for action in self.mission.handle(event, self.now_s):
            if isinstance(action, do.StartPlanner):
                searches = self.site.planner.algorithm in (None, "joint")
                self._job = action
                self._planned_s = self.now_s + PLAN_S + ROUND_S * searches * (action.rounds or 0)
            elif isinstance(action, do.CancelPlanner):
                self._job, self._planned_s = None, math.inf
            elif isinstance(action, do.Notice):
                self.events[action.event] += 1
                self.notices.append(action)
        if (goal := self.mission.goal) != self._goal:
            if isinstance(self._goal, do.Radiate):
                self.nodes.switch_off()
            self._goal = goal
            self.body.pursue(goal, self.now_s)
            if isinstance(goal, do.Radiate):
                self.nodes.irradiate(*self.body.beam())
                self.lowest = min(self.lowest, (self.nodes.energy_j / self._capacity_j).min())

    def _advance(self, to_s: float) -> None:
        seconds, self.now_s = float(to_s) - self.now_s, float(to_s)
        self.seconds[self.mission.state] += seconds
        self.nodes.advance(self.now_s)
        self.body.advance(self.now_s)
        if isinstance(self._goal, do.Radiate):
            self.tell(on.Beamed(seconds))

    def _act(self) -> None:
        self.tell(on.Tick(self.body.pose, self.body.at_rest))
        if self.now_s >= self.body.done_s:
            self.body.done_s = math.inf
            self.tell(on.Reached())
        if self.mission.state is State.PLANNING and not self._job:
            self.tell(on.Tick(self.body.pose, self.body.at_rest))
        if self._job and self.now_s >= self._planned_s:
            job, self._job, self._planned_s = self._job, None, math.inf
            self.tell(self._answer(job))
            self._act()

    def _answer(self, job: do.StartPlanner) -> on.Planned | on.PlanFailed:
        settings, rounds = self.site.planner, job.rounds
        if rounds is not None and self._most_rounds is not None:
            rounds = min(rounds, self._most_rounds)
        try:
            made = plan(
                job.problem,
                algorithm=settings.algorithm,
                tour_solver=settings.tour_solver,
                rounds=rounds,
                warm_start=job.warm_start,
            )
        except (PlanningError, ValueError) as error:
            return on.PlanFailed(str(error))
        return on.Planned(made)
