"""The joint planner: stops, beams, times and the tour, chosen together. See docs/planner.md."""

from planner.joint.construction import Opening, warm, winner
from planner.joint.incumbent import Keeper
from planner.joint.instance import Job
from planner.joint.lns import Annealer
from planner.joint.solution import Draft
from planner.problem import FARTHEST_M, Problem
from planner.schedule import Recharge, Step, Unserved
from planner.search import Search
from planner.stages.layout import lay_out
from planner.stages.reach import reach

# With a battery, one long tour is improved first. It is split anew at these shares of the budget.
SPLITS = (0.25, 0.7)


def joint(problem: Problem, search: Search) -> tuple[list[Step], list[Unserved]]:
    search.used.add("or-opt")
    served = reach(problem)
    if not len(served.nodes):
        return lay_out(problem, []), served.unserved
    job = Job(problem, served)
    keeper = Keeper(job)
    draft, annealer = _warm_start(job, search, keeper) or _cold_start(job, search, keeper)
    for until in SPLITS if problem.rover.battery_j else ():
        draft = annealer.run(draft, until)
        if annealer.budget.progress < 1:
            draft = keeper.resplit(draft)
    keeper.offer(annealer.run(draft, 1.0))
    return keeper.schedule, served.unserved


def _warm_start(job: Job, search: Search, keeper: Keeper) -> tuple[Draft, Annealer] | None:
    earlier = search.warm_start
    if earlier is None or not all(map(_on_earth, earlier.schedule)):
        return None
    keeper.consider(earlier.schedule)  # it may still be sound, and the best
    if not ((start := warm(job, earlier)) and keeper.offer(start.draft)):
        return None
    draft = keeper.in_trips() if job.problem.rover.battery_j else start.draft
    job.take_scale(draft)
    return draft, Annealer(job, search, keeper, start.changes)


def _on_earth(step: Step) -> bool:
    return isinstance(step, Recharge) or max(abs(step.x), abs(step.y)) <= FARTHEST_M


def _cold_start(job: Job, search: Search, keeper: Keeper) -> tuple[Draft, Annealer]:
    opening = Opening(job, search, keeper)
    papers = opening.papers(0) or opening.greedy
    # Drafts know no battery yet, and no specks, so a cheaper draft can make a dearer plan.
    keeper.offer(papers)
    draft = min(opening.greedy, papers, key=job.spent_j)
    job.take_scale(draft)
    annealer = Annealer(job, search, keeper, job.nodes[:0])
    return winner(job, opening, annealer, draft), annealer
