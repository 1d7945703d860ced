"""The goal-level harness: the real mission and planner, from event to event, with no devices."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.mission import Mission
from controller.mission.states import State
from controller.simulation.harness.planning import ROUND_S, plan_here
from controller.simulation.kinematic import KinematicRover
from controller.simulation.nodes import SimulatedNodes
from controller.simulation.start_time import start_s
from controller.simulation.world import World
from controller.site.model import Site

LEAST_STEP_S = 0.05  # the control loop's tick
IDEAL_TICK_S, IDEAL_LEAST_STEP_S = 0.25, 1e-4
# The clock is charged for planning by a rule, so that the outcome is the same on any machine.
PLAN_S = 0.2


def reports_of(nodes: SimulatedNodes, capacities_j: Mapping[str, float]) -> Iterator[on.Report]:
    """Those that are due, in whole percent."""
    for node_id, fields in nodes.take_reports():
        share = fields["energy_j"] / capacities_j[node_id]
        yield on.Report(node_id=node_id, percent=float(math.floor(100 * share)))


class GoalLevelHarness:
    """`site` is what the mission knows, and `world` the truth; by default they agree.

    With `ideal`, the rover is flawless, a tick comes four times a second, a plan takes one tick,
    and the only reports are those that the caller tells.
    """

    def __init__(
        self,
        site: Site,
        world: World | None = None,
        seed: int = 0,
        *,
        most_rounds: int | None = None,
        ideal: bool = False,
    ) -> None:
        self.site, self.world = site, world or World(site, seed)
        self.nodes, self.rover = self.world.nodes, KinematicRover(self.world, site, seed, ideal)
        self._most_rounds, self._ideal = most_rounds, ideal
        self._capacities_j = {node.id: node.capacity_j for node in self.world.site.nodes}
        self.seconds: dict[State, float] = dict.fromkeys(State, 0.0)
        self.events: Counter[str] = Counter()
        self.notices: deque[do.Notice] = deque(maxlen=1000)
        self.start()

    @property
    def now_s(self) -> float:
        return self.world.now_s

    @property
    def due_s(self) -> float:
        return min(self.mission.wake_s, self.rover.done_s, self._planned_s)

    def start(self, mission: Mission | None = None) -> None:
        """By default a new mission, which knows nothing yet."""
        self.mission = mission or Mission(self.site.mission_settings)
        self.job: do.StartPlanner | None = None  # that the planner is at work on
        self._planned_s = math.inf
        self.rover.pursue(self.mission.goal)
        if self.site.hours:
            self.tell(on.Clock(start_s(self.site) + self.now_s))

    def until(self, end_s: float) -> None:
        while self.now_s < end_s:
            self.step(end_s)
        self.nodes.update()

    def step(self, end_s: float = math.inf) -> None:
        """Go on to the next moment of note."""
        if self._ideal:
            return self._tick()
        due_s = min(self.due_s, end_s)
        self._advance(max(min(due_s, self.nodes.due_s), self.now_s + LEAST_STEP_S))
        for report in reports_of(self.nodes, self._capacities_j):
            self.tell(report)
        return self._act() if self.now_s >= min(due_s, self.mission.wake_s) else None

    def tell(self, event: on.Event) -> list[do.Action]:
        actions = self.mission.handle(event, self.now_s)
        for action in actions:
            match action:
                case do.StartPlanner(rounds=rounds):
                    searches = self.site.planner.algorithm in (None, "joint")
                    self.job = action
                    self._planned_s = self.now_s + PLAN_S + ROUND_S * searches * (rounds or 0)
                case do.CancelPlanner():
                    self.job, self._planned_s = None, math.inf
                case do.Locate(pose):
                    self.rover.place(pose)
                case do.Tell():
                    self.say(action)
                case do.Notice():
                    self.events[action.event] += 1
                    self.notices.append(action)
        if self.mission.goal != self.rover.goal:
            self.rover.pursue(self.mission.goal)
        return actions

    def say(self, action: do.Tell) -> None:
        """Alone, it has no fleet to say it to."""

    def sense(self) -> None:
        self.tell(on.Tick(self.rover.pose, self.rover.at_rest))

    def plan(self, job: do.StartPlanner) -> on.Planned | on.PlanFailed:
        return plan_here(job, self.site.planner, self._most_rounds)

    def _advance(self, to_s: float) -> None:
        seconds = float(to_s) - self.now_s
        self.seconds[self.mission.state] += seconds
        self.world.advance(float(to_s))
        if self.rover.beam_on:
            self.tell(on.Beamed(seconds))

    def _act(self) -> None:
        self.sense()
        if self.now_s >= self.rover.done_s:
            self.tell(on.Reached())
        if self.mission.state is State.PLANNING and not self.job:
            self.sense()
        if self.now_s >= self._planned_s:
            self._answer()
            self._act()

    def _tick(self) -> None:
        """An ideal rover does one thing in a tick, so that each state can be seen."""
        mission, arrived = self.mission, self.now_s >= self.rover.done_s
        due_s = min(mission.wake_s, self.now_s + IDEAL_TICK_S)
        self._advance(max(due_s, self.now_s + IDEAL_LEAST_STEP_S))
        if self._plan_is_ready:
            self._answer()
        elif arrived:
            self.tell(on.Reached())
        self.sense()

    @property
    def _plan_is_ready(self) -> bool:
        return self.job is not None

    def _answer(self) -> None:
        assert self.job
        job, self.job, self._planned_s = self.job, None, math.inf
        self.tell(self.plan(job))
