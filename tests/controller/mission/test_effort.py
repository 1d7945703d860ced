import pytest

from planner import Transmit


def test_a_first_plan_has_rounds_for_each_node_and_no_warm_start(rover):
    for node_id in ("east", "north", "far"):
        rover.report(node_id, energy_j=10.0)
    rover.run_until("driving")
    assert (rover.jobs[0].rounds, rover.jobs[0].warm_start) == (56, None)


def test_a_replan_starts_from_what_is_left_and_has_rounds_for_the_new_nodes(rover):
    for node_id in ("east", "far"):
        rover.report(node_id, energy_j=10.0)
    rover.run_until("charging")
    rover.run(5)
    rover.report("north", energy_j=10.0)
    rover.run_until_asked()
    job = rover.jobs[-1]
    planned, left = (
        sum(step.seconds for step in plan.schedule if isinstance(step, Transmit))
        for plan in (rover.plans[0], job.warm_start)
    )
    assert (job.rounds, left) == (52, pytest.approx(planned - rover.beam_s))


def test_the_way_home_takes_no_search(charging):
    charging.command("return")
    charging.finish()
    assert (charging.jobs[-1].rounds, charging.jobs[-1].warm_start) == (0, None)
