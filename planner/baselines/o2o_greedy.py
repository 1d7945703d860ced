"""O2OGre: drive up to each node in turn, nearest first, and charge it alone."""

from planner.baselines.symmetry import both_ways
from planner.problem import Problem
from planner.schedule import Step, Unserved
from planner.search import Search
from planner.stages.pipeline import BeamsByStop, sure_beams
from planner.stages.reach import reach
from planner.stages.touring import toured
from planner.tour.greedy import greedy_tour


def o2o_greedy(problem: Problem, search: Search) -> tuple[list[Step], list[Unserved]]:
    served = reach(problem)
    work: BeamsByStop = {}
    for (stop, heading_deg), time_s in sure_beams(problem, served):
        work.setdefault(stop, []).append((heading_deg, time_s))
    own = "greedy", lambda costs, _deadline_s: greedy_tour(both_ways(costs))
    schedule = toured(problem, work, search, own)
    return schedule, served.unserved
