"""Why a node costs the rover more than the others do, in plain words."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from controller.sizing.day import Day
from controller.sizing.survey import Survey, best_stops
from controller.units import with_unit
from planner import Problem
from planner.geometry import Floats, Ints

UNUSUAL = 1.25  # times the median node's
LEAST_GAIN = 1.1  # in watts without a rule, for the rule to be named
LEAST_SHARE = 0.1  # of the node's cost, for a cause to be named


def causes_of(survey: Survey, day: Day, nodes: Ints) -> list[str]:
    """For each of these nodes: its causes, the weightiest first."""
    lifted_w = dict(_without_each_rule(survey.problem, nodes))
    drain, way, fill, watts = (
        _to_median(survey, values)
        for values in (survey.drain_w, survey.way_j, survey.fill_j, survey.watts)
    )
    found = []
    for place, node in enumerate(nodes.tolist()):
        beam = day.beam_load[node] / ((day.beam_load[node] + day.moving_load[node]) or 1.0)
        node_w, capacity_j = survey.watts[node], survey.problem.nodes[node].capacity_j
        gains = {rule: lifted[place] / node_w for rule, lifted in lifted_w.items()}
        gains = {rule: gain for rule, gain in gains.items() if gain >= LEAST_GAIN}
        rules = " and ".join(gains)
        gained = with_unit(node_w, "W")
        weak = f"weak beam ({gained})" + f" because of {rules}" * bool(rules)
        drained, there = with_unit(survey.drain_w[node], "W"), with_unit(survey.way_j[node], "J")
        # How many times dearer each makes the node, and the part of its cost that this bears on.
        causes = {
            f"high drain ({drained}, {drain[node]:.1f} times the median)": (drain[node], 1.0),
            weak: (max(1 / watts[node], math.prod(gains.values())), beam),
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
        usual = f"much like the others: it uses {drained}, and a beam gives it {gained}"
        found.append("; ".join(named) or usual)
    return found


def _to_median(survey: Survey, values: Floats) -> Floats:
    median = float(np.median(values[survey.served]))
    return values / median if median else np.ones(len(values))


def _without_each_rule(problem: Problem, nodes: Ints) -> Iterator[tuple[str, Floats]]:
    """Each rule that the site has, and the watts that these nodes would get without it."""
    replace, rover, own = dataclasses.replace, problem.rover, [problem.nodes[k] for k in nodes]
    problem = replace(problem, nodes=own)
    walls = set(problem.walls)
    others = {
        "its height": replace(problem, nodes=[replace(it, height_m=None) for it in own]),
        "the way it faces": replace(problem, nodes=[replace(it, accept_deg=360.0) for it in own]),
        "its distance from the lanes" if problem.lanes else "the edge of the keep-in area": replace(
            problem, lanes=(), keep_in=()
        ),
        "a wall": replace(
            problem, walls=(), keep_out=[zone for zone in problem.keep_out if zone not in walls]
        ),
        "a keep-out zone": replace(
            problem, keep_out=[zone for zone in problem.keep_out if zone in walls]
        ),
        "a no-beam zone": replace(problem, no_beam=()),
        "steep ground": replace(problem, rover=replace(rover, max_slope_deg=None)),
        "clearance_m": replace(problem, rover=replace(rover, clearance_m=0.0)),
        "the site's bounds": problem if _within_bounds(problem) else replace(problem, bounds=None),
    }
    for rule, other in others.items():
        if other != problem:
            with suppress(ValueError):  # the wider ground may be over a limit of size
                yield rule, best_stops(other)[1]


def _within_bounds(problem: Problem) -> bool:
    return bool(problem.area.holds_each(problem.xy).all())
