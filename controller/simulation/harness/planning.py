"""The real planner, in this process, taking its time on the virtual clock."""

import math
import random
from collections.abc import Callable

from controller.mission.actions import StartPlanner
from controller.mission.events import PlanFailed, Planned
from controller.site.settings.operation import PlannerSettings
from planner import PlanningError, plan

MOST_ROUNDS = 2
ROUND_S = 0.01  # of the search
OVERRUN_S = 30.0
SETTINGS = PlannerSettings(tour_solver="or-opt")


def plan_here(
    job: StartPlanner, settings: PlannerSettings, most_rounds: int | None
) -> Planned | PlanFailed:
    """Ours get no time limit, so that the plan is the same on any machine."""
    rounds = min((it for it in (job.rounds, most_rounds) if it is not None), default=None)
    try:
        return Planned(
            plan(
                job.problem,
                algorithm=settings.algorithm,
                options=settings.options,
                tour_solver=settings.tour_solver,
                time_limit_s=settings.time_limit_s if settings.is_plugin else None,
                rounds=rounds,
                warm_start=job.warm_start,
            )
        )
    except (PlanningError, ValueError) as error:
        return PlanFailed(f"the planner: {error}")


class VirtualPlanner:
    def __init__(self, rng: random.Random, clock: Callable[[], float]) -> None:
        self.settings, self.most_rounds = SETTINGS, MOST_ROUNDS
        self._rng, self._clock = rng, clock
        self._job: StartPlanner | None = None
        self._began_s = self._takes_s = 0.0
        self.takes_s = (0.3, 3.0)  # the least and the most
        self.crashing = self.overrunning = False
        self.failures = 0  # of those two kinds

    @property
    def due_s(self) -> float:
        if self._job is None:
            return math.inf
        return self._began_s + (OVERRUN_S if self.overrunning else self._takes_s)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def follow(self, settings: PlannerSettings) -> None:
        """Plan as a site asks, and not just quickly. Its time limit stands for so many rounds."""
        self.settings, self.most_rounds = settings, round(settings.time_limit_s / ROUND_S)

    def stand_by(self, wanted: bool) -> None:
        """It is always ready."""

    def start(self, job: StartPlanner) -> None:
        self._job, self._began_s, self._takes_s = (
            job,
            self._clock(),
            self._rng.uniform(*self.takes_s),
        )

    def poll(self) -> Planned | PlanFailed | None:
        if self._job is None or self._clock() < self.due_s:
            return None
        job, self._job = self._job, None
        if self.crashing or self.overrunning:
            self.failures += 1
            return PlanFailed("the planner: it gave no plan", overran=self.overrunning)
        return self._solve(job)

    def cancel(self) -> None:
        self._job = None

    def close(self) -> None:
        self.cancel()

    def _solve(self, job: StartPlanner) -> Planned | PlanFailed:
        return plan_here(job, self.settings, self.most_rounds)
