"""What may go wrong with a sound plan in the field: steep ground, narrow margins, late turns."""

import dataclasses
import logging
import math
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from controller.errors import InputError
from controller.site.model import Site
from controller.site.wording import printable
from controller.units import duration
from planner import Flat, Margins, Plan, Problem
from planner.beam.coverage import watts_by_step
from planner.ground.cells import steepest_deg
from planner.schedule import route_of
from planner.stages.deadlines import timeline

MOST_NAMED = 5
MET = 1e-6  # of the demand
# For a drive that is not yet described. It limits the margins little.
FINE_DRIVE: dict[str, Any] = {"track_m": 0.3, "counts_per_m": 1e6}


def steepest_ground_deg(problem: Problem, plan: Plan) -> float | None:
    """Under any part of the rover. None if the site has no terrain."""
    route = route_of(problem.start_point, plan.schedule)
    return steepest_deg(problem.travel, route, problem.rover.width_m / 2)


def margins_note(site: Site) -> str | None:
    ours, wide = site.margins, _working_margins(site)
    if not wide or (wide.position_m <= ours.position_m and wide.aim_deg <= ours.aim_deg):
        return None
    # Rounded up, so that the advice ends the note.
    position_m, aim_deg = (math.ceil(round(100 * it, 6)) / 100 for it in dataclasses.astuple(wide))
    return (
        f"this plan's margins, {ours.position_m:g} m and {ours.aim_deg:g} degrees, are narrower"
        " than run would use, so the real rover may spend more and reach fewer nodes.\n"
        f"To plan as it would, set [margins] position_m = {position_m:g} and aim_deg = {aim_deg:g}."
    )


def _working_margins(site: Site) -> Margins | None:
    """None if `run` would refuse the site, which is for it and `doctor` to tell."""
    from controller.hardware.margins import with_working_margins

    # A simulation would ask the drive's twin, which is slow to import.
    lacking = {} if getattr(site.drive, "model", None) else FINE_DRIVE
    lacking = {key: it for key, it in lacking.items() if not getattr(site.drive, key)}
    try:
        with _quiet(logging.getLogger(with_working_margins.__module__)):
            drive = dataclasses.replace(site.drive, **lacking)
            # The nodes and the terrain would have their ground built once more.
            bare = dataclasses.replace(site, drive=drive, nodes=(), travel=Flat())
            return with_working_margins(bare).margins
    except (InputError, ValueError):
        return None


@contextmanager
def _quiet(log: logging.Logger) -> Iterator[None]:
    was, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was


def lateness_warning(site: Site, problem: Problem, plan: Plan) -> str | None:
    if not (late := sorted(_empty_too_soon(site, problem, plan))):
        return None
    lines = [f"by drain_w, {len(late)} node{'s' * (len(late) > 1)} would be empty before "]
    lines[0] += "their turn:" if len(late) > 1 else "its turn:"
    for empty_s, turn_s, node_id in late[:MOST_NAMED]:
        empty = f"after {duration(empty_s)}" if empty_s else "from the start"
        lines.append(f"  {printable(node_id)}: empty {empty}, reached after {duration(turn_s)}")
    if len(late) > MOST_NAMED:
        lines.append(f"  ... and {len(late) - MOST_NAMED} more")
    command = shlex.join(["beamrover", "size", str(site.path)])
    return "\n".join([*lines, f"To see whether one rover can keep up, run: {command}"])


def _empty_too_soon(site: Site, problem: Problem, plan: Plan) -> list[tuple[float, float, str]]:
    """When each such node is empty, when a beam next reaches it, and its id."""
    drains_w = [node.drain_w or 0.0 for node in site.nodes]
    if not any(drains_w):
        return []
    times_s = timeline(dataclasses.replace(problem, recharge_s=site.recharge_s), plan.schedule)
    held_j, lack_j = [node.energy_j for node in problem.nodes], problem.demand_j.tolist()
    late = []
    for step, watts in watts_by_step(problem, plan.schedule).items():
        from_s, to_s = times_s[step : step + 2]
        for node, node_w in watts.items():
            if (
                lack_j[node] > MET * problem.demand_j[node]
                and held_j[node] < drains_w[node] * from_s
            ):
                late.append((held_j[node] / drains_w[node], from_s, problem.nodes[node].id))
                lack_j[node] = 0.0
            held_j[node] += node_w * (to_s - from_s)
            lack_j[node] -= node_w * (to_s - from_s)
    return late
