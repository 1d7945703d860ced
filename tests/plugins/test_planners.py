"""A function or a plug-in, through the library's `plan`."""

import dataclasses
import functools
import itertools
import sys

import pytest

import planner
from controller.runtime.planner_process import Child
from controller.simulation.harness.real_time import wait_for
from planner import Move, Node, PlanningError, Transmit
from tests.processes import is_running

ZONE = [(3.0, -1.0), (5.0, -1.0), (5.0, 1.0), (3.0, 1.0)]
SOURCE = """
    import planner
    def plan(problem):
        return planner.with_moves(problem, planner.direct_beams(problem).values())
"""


def node(name, x, y, **traits):
    return Node(id=name, x=x, y=y, capacity_j=50.0, energy_j=0.0, demand_j=10.0, **traits)


def problem_with(*nodes, battery_j=None, **changes):
    return planner.Problem(
        nodes=nodes or (node("a", 8.0, 0.0), node("b", 0.0, 6.0)),
        base=(0.0, 0.0),
        transmitter=planner.Transmitter(
            power_w=4, range_m=0.5, beam_deg=45, delta=4000, alpha=100, beta=2
        ),
        rover=planner.Rover(speed_mps=1, move_j_per_m=4, battery_j=battery_j),
        keep_out=[ZONE],
        **changes,
    )


def simple(problem):
    return planner.with_moves(problem, planner.direct_beams(problem).values())


def without(**changes):
    return lambda problem: simple(dataclasses.replace(problem, **changes))


def generator(problem, **options):
    assert options == {}
    yield from simple(problem)


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (simple, "simple"),
        (generator, "generator"),
        (functools.partial(simple), "simple"),
        (lambda problem: tuple(simple(problem)), "<lambda>"),
    ],
)
def test_the_plainest_functions_plan(function, name):
    plan = planner.plan(problem_with(), algorithm=function, seed=3, time_limit_s=60)
    assert (plan.algorithm, plan.tour_solver, plan.totals.stops) == (name, None, 2)
    assert planner.evaluate(problem_with(), plan).received_j == pytest.approx({"a": 10, "b": 10})
    assert planner.Plan.from_dict(plan.to_dict()) == plan


def test_it_gets_its_options_and_the_seed_and_time_that_it_asks_for():
    calls = []

    def asks(problem, seed, time_limit_s, depth=1, **others):
        calls.append((seed, time_limit_s, depth, others))
        return simple(problem)

    planner.plan(problem_with(), algorithm=asks)
    options = {"depth": 2, "more": [1]}
    planner.plan(problem_with(), algorithm=asks, options=options, seed=7, time_limit_s=100)
    assert calls == [(0, None, 1, {}), (7, pytest.approx(90, abs=10), 2, {"more": [1]})]


def fussy(problem, *, depth: int, share: "float" = 0.5):
    return simple(problem)


@pytest.mark.parametrize(
    ("algorithm", "options", "told"),
    [
        (fussy, {"depht": 1}, "fussy has no option 'depht'. Did you mean depth?"),
        (simple, {"x": 1}, "simple has no option 'x'. It has none"),
        (fussy, {}, "fussy needs the option depth"),
        (fussy, {"depth": 1.5}, "depth of the planner fussy is 1.5, not a whole number"),
        (fussy, {"depth": 1, "share": True}, "share .* is True, not a number"),
        (generator, {"seed": 1}, "seed is not an option"),
        (generator, {"problem": 1}, "multiple values"),
        (lambda: [], {}, r"cannot be called as f\(problem"),
        (3, {}, "must be a function"),
        ("gfda", {"depth": 1}, "gfda takes none: remove depth"),
    ],
)
def test_options_that_do_not_suit_are_refused(algorithm, options, told):
    with pytest.raises(ValueError, match=told):
        planner.plan(problem_with(), algorithm=algorithm, options=options)


def zeroes_the_demands(problem):
    problem.demand_j[:] = 0
    return []


@pytest.mark.parametrize(
    ("function", "told"),
    [
        (lambda _: 1 / 0, r"failed: ZeroDivisionError: .* \(test_planners.py, line \d+\)"),
        (lambda _: (1 / 0 for _ in "x"), "failed: ZeroDivisionError"),
        (lambda _: sys.exit(4), "failed: SystemExit: 4"),
        (lambda _: [Move(x=float("nan"), y=0, seconds=1)], r"finite number.*\(test_planners.py"),
        (lambda _: None, "returned None, not a sequence"),
        (lambda _: "north", "returned a value of type str"),
        (lambda problem: planner.plan(problem, rounds=0), "returned a value of type Plan"),
        (lambda _: [(1, 2)], "step 0 is a value of type tuple"),
        (lambda _: itertools.repeat(planner.Recharge()), "more than 500,000 steps"),
        (lambda _: [Move(x=1e200, y=0, seconds=1)], "step 0 is over 1e.08 m away"),
        (lambda _: [], "node a gets 0 of 10 J"),
        (zeroes_the_demands, "node a gets 0 of 10 J"),
        (lambda problem: simple(problem)[:-1], "does not end at the base"),
        (without(keep_out=()), "step 0 drives .*zone"),
        (without(rover=problem_with().rover), "runs the battery flat"),
    ],
)
@pytest.mark.parametrize("deadline_s", [None, 0.0])
def test_a_bad_planner_is_named_with_the_cause(function, told, deadline_s):
    nodes = node("a", 8.0, 0.0), node("b", 0.0, 6.0, deadline_s=deadline_s)
    with pytest.raises(PlanningError, match=f"^the planner {function.__name__} .*{told}"):
        planner.plan(problem_with(*nodes, battery_j=100.0), algorithm=function)


def test_a_node_that_nobody_can_serve_is_listed_and_not_asked_of_it():
    problem, demands = problem_with(node("a", 8.0, 0.0), node("inside", 4.0, 0.0)), []

    def watched(given):
        demands.extend(each.demand_j for each in given.nodes)
        return simple(given)

    plan = planner.plan(problem, algorithm=watched)
    assert demands == [10, 0]
    assert plan.unserved == planner.plan(problem, rounds=0).unserved != ()


def test_it_replans_from_afar_on_a_used_battery():
    problem = problem_with(battery_j=120.0, start=(9.0, 3.0), used_j=70.0)
    plan = planner.plan(problem, algorithm=simple)
    assert planner.Recharge() in plan.schedule
    assert planner.evaluate(problem, plan).faults == ()


def test_the_way_home_does_not_depend_on_it():
    full = dataclasses.replace(node("a", 8.0, 0.0), demand_j=0.0)
    plan = planner.plan(problem_with(full, start=(8.0, 0.0)), algorithm=lambda _: 1 / 0)
    assert (plan.schedule[-1].x, plan.schedule[-1].y, len(plan.schedule)) == (0, 0, 3)


def test_shade_and_deadlines_are_added():
    late, shaded = node("b", 0.0, 6.0, deadline_s=7.0), node("c", -5.0, 0.0, shaded_deg=(0.0,))
    plan = planner.plan(problem_with(node("a", 8.0, 0.0), late, shaded), algorithm=simple)
    stops = [(step.x, step.y) for step in plan.schedule if isinstance(step, Transmit)]
    assert (stops[0], len(stops)) == ((0, 6), 3)
    assert min(stops)[0] < -5


def test_a_plugin_serves_by_name_and_is_named_in_errors(packages):
    packages.add_planner(SOURCE)
    packages.add_planner("def plan(problem): return []", "lazy", "idle")
    assert planner.plan(problem_with(), algorithm="mine").algorithm == "mine"
    with pytest.raises(PlanningError, match=r"plug-in 'lazy' \(idle 2.5\) made an unsound plan"):
        planner.plan(problem_with(), algorithm="lazy")
    with pytest.raises(ValueError, match=r"no algorithm 'mien'.*o2o-greedy, lazy, mine"):
        planner.plan(problem_with(), algorithm="mien")


@pytest.mark.parametrize("source", ["import nowhere", "raise SystemExit(1)", "def (", "other = 1"])
def test_a_broken_plugin_harms_only_those_who_use_it(packages, source):
    packages.add_planner(SOURCE)
    packages.add_planner(source, "bad", "broken")
    packages.add_planner(source, "gfda", "usurper")
    for name in ("mine", "gfda"):
        assert planner.plan(problem_with(), algorithm=name).totals.stops == 2
    with pytest.raises(ValueError, match=r"'bad' \(broken 2.5\) cannot be loaded: \w+"):
        planner.plan(problem_with(), algorithm="bad")


def test_two_of_one_name_are_an_error_only_if_used(packages):
    for name, package in (("twice", "one"), ("twice", "two"), ("mine", "acme")):
        packages.add_planner(SOURCE, name, package)
    assert planner.plan(problem_with(), algorithm="mine").totals.stops == 2
    with pytest.raises(ValueError, match=r"one 2\.5 and two 2\.5 each have a plug-in 'twice'"):
        planner.plan(problem_with(), algorithm="twice")


def test_the_processes_that_a_plugin_starts_end_with_the_planners(packages, tmp_path):
    packages.add_planner(
        f"""
        import os, pathlib, time
        def plan(problem):
            if not (pid := os.fork()):
                time.sleep(60)
                os._exit(0)
            pathlib.Path({str(tmp_path / "pid")!r}).write_text(str(pid))
            return []
        """
    )
    child = Child()
    assert "unsound" in child.ask(problem_with(), {"algorithm": "mine"}, 60)
    child.kill()
    wait_for(lambda: not is_running(int((tmp_path / "pid").read_text())))
    child.close()
