"""Why a node costs the rover more than the others do, in plain words."""

import dataclasses
import functools
from collections.abc import Callable, Iterable

import numpy as np

from controller.sizing.day import Day
from controller.sizing.survey import Survey, best_stops
from controller.units import with_unit
from planner import Problem
from planner.geometry import Bools, Floats, Ints

UNUSUAL = 1.25  # times the median node's
LEAST_GAIN = 1.1  # in watts without a rule, for the rule to be named
LEAST_SHARE = 0.1  # of the node's cost, for a cause to be named

Lift = Callable[[Problem], Problem]  # it takes one rule away


def causes_of(survey: Survey, day: Day, nodes: Ints) -> list[str]:
    """For each of these nodes: its causes, the weightiest first."""
    free_w, binding = _binding_rules(survey, nodes)
    drain, way, fill, watts = (
        _to_median(survey, values)
        for values in (survey.drain_w, survey.way_j, survey.fill_j, survey.watts)
    )
    found = []
    for place, node in enumerate(nodes.tolist()):
        beam = day.beam_load[node] / ((day.beam_load[node] + day.moving_load[node]) or 1.0)
        node_w, capacity_j = survey.watts[node], survey.problem.nodes[node].capacity_j
        rules = " and ".join(rule for rule, binds in binding.items() if binds[place])
        gained = with_unit(node_w, "W")
        weak = f"weak beam ({gained})" + f" because of {rules}" * bool(rules)
        drained, there = with_unit(survey.drain_w[node], "W"), with_unit(survey.way_j[node], "J")
        # How many times dearer each makes the node, and the part of its cost that this bears on.
        causes = {
            f"high drain ({drained}, {drain[node]:.1f} times the median)": (drain[node], 1.0),
            weak: (max(1 / watts[node], free_w[place] / node_w), beam),
            f"far from the base ({there} there and back)": (way[node], 1 - beam),
            f"small store ({with_unit(capacity_j, 'J')}), so many visits": (
                1 / fill[node],
                1 - beam,
            ),
        }
        shares = {
            cause: part * (1 - 1 / times)
            for cause, (times, part) in causes.items()
            if times >= UNUSUAL
        }
        weightiest = sorted(shares, key=shares.__getitem__, reverse=True)
        named = [cause for cause in weightiest if shares[cause] >= LEAST_SHARE]
        usual = f"nothing stands out: it uses {drained}, and a beam gives it {gained}"
        found.append("; ".join(named) or usual)
    return found


def _to_median(survey: Survey, values: Floats) -> Floats:
    median = float(np.median(values[survey.served]))
    return values / median if median else np.ones(len(values))


def _binding_rules(survey: Survey, nodes: Ints) -> tuple[Floats, dict[str, Bools]]:
    """The watts that these nodes would get under no rule, and whose watts each rule lessens.

    Two rules may each hide the other, so a rule is tried both lifted alone and left alone.
    """
    problem = dataclasses.replace(survey.problem, nodes=[survey.problem.nodes[k] for k in nodes])
    lifts = {rule: lift for rule, lift in _lifts(problem).items() if lift(problem) != problem}
    now_w = survey.watts[nodes]

    @functools.cache
    def without(rules: frozenset[str]) -> Floats:
        try:
            return best_stops(_lifted(problem, (lifts[rule] for rule in rules)))[1]
        except ValueError:  # the wider ground may be over a limit of size
            return now_w

    every = frozenset(lifts)
    free_w = np.max([without(every), *(without(frozenset([rule])) for rule in lifts)], axis=0)
    return free_w, {
        rule: (without(frozenset([rule])) >= LEAST_GAIN * now_w)
        | (without(every) >= LEAST_GAIN * without(every - {rule}))
        for rule in lifts
    }


def _lifted(problem: Problem, lifts: Iterable[Lift]) -> Problem:
    return functools.reduce(lambda so_far, lift: lift(so_far), lifts, problem)


def _lifts(problem: Problem) -> dict[str, Lift]:
    replace, walls = dataclasses.replace, set(problem.walls)
    ways = "its distance from the lanes" if problem.lanes else "the edge of the keep-in area"
    return {
        "its height": lambda it: replace(it, nodes=[replace(n, height_m=None) for n in it.nodes]),
        "the way it faces": lambda it: replace(
            it, nodes=[replace(n, accept_deg=360.0) for n in it.nodes]
        ),
        ways: lambda it: replace(it, lanes=(), keep_in=()),
        "a wall": lambda it: replace(
            it, walls=(), keep_out=[zone for zone in it.keep_out if zone not in walls]
        ),
        "a keep-out zone": lambda it: replace(
            it, keep_out=[zone for zone in it.keep_out if zone in walls]
        ),
        "a no-beam zone": lambda it: replace(it, no_beam=()),
        "steep ground": lambda it: replace(it, rover=replace(it.rover, max_slope_deg=None)),
        "clearance_m": lambda it: replace(it, rover=replace(it.rover, clearance_m=0.0)),
        "the site's bounds": lambda it: it if _within_bounds(problem) else replace(it, bounds=None),
    }


def _within_bounds(problem: Problem) -> bool:
    return bool(problem.area.holds_each(problem.xy).all())
