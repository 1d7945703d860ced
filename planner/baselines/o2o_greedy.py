"""O2OGre: drive up to each node in turn, nearest first, and charge it alone."""

from planner.baselines.symmetry import both_ways
from planner.problem import Problem
from planner.schedule import Step, Unserved
from planner.search import Search
from planner.stages.pipeline import BeamsByStop, sure_aims, watts_of
from planner.stages.reach import reach
from planner.stages.touring import toured
from planner.tour.greedy import greedy_tour


def o2o_greedy(problem: Problem, search: Search) -> tuple[list[Step], list[Unserved]]:
    served = reach(problem)
    aims = sure_aims(problem, served)
    # Its neighbours may catch some of a node's beam, but their own times take no account of that.
    seconds = problem.dose_j[served.nodes] / watts_of(problem, aims, served.nodes).diagonal()
    work: BeamsByStop = {}
    for (stop, heading_deg), time_s in zip(aims, seconds.tolist(), strict=True):
        work.setdefault(stop, []).append((heading_deg, time_s))
    own = "greedy", lambda costs, _deadline_s: greedy_tour(both_ways(costs))
    schedule = toured(problem, work, search, own)
    return schedule, served.unserved
