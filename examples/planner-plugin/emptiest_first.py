"""A planner that charges one node at a time, and the emptiest first."""

import dataclasses

import planner


def plan(
    problem: planner.Problem, *, extra: float = 0.0
) -> list[planner.Move | planner.Transmit | planner.Recharge]:
    """Each beam runs longer than it must, by the share `extra`."""
    if extra < 0:
        raise ValueError(f"extra must not be negative, and is {extra}")
    beams = planner.direct_beams(problem)
    nodes = sorted(problem.nodes, key=lambda node: node.energy_j / node.capacity_j)
    in_order = [beams[node.id] for node in nodes if node.id in beams]
    longer = [dataclasses.replace(beam, seconds=beam.seconds * (1 + extra)) for beam in in_order]
    return planner.with_moves(problem, longer)
