"""The answer to "will this fleet do?": each rover is sized on the share that it would be given."""

import dataclasses
import math
import statistics
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from controller.dispatch.division import Division, Workload
from controller.site.model import Site
from controller.sizing.answer import COSTLIEST, FIRST_EMPTY, Answer, Base, Progress, size
from controller.sizing.doubts import CUT_SHORT
from controller.sizing.survey import survey_of
from planner import Margins

MOST_HANDOVERS = 3

Barred = set[tuple[str, str]]  # a rover, and the id of a node that it cannot keep alive


@dataclass(frozen=True, kw_only=True)
class Member:
    name: str
    nodes: list[str]
    load: float = 0.0
    keeps_up: bool = True
    spent_j_per_day: float = 0.0
    best_base: Base | None = None
    load_if_lost: float  # of the busiest of the others
    stranded_if_lost: list[str]  # the nodes that none of the others can serve

    @property
    def can_be_spared(self) -> bool:
        return self.load_if_lost <= 1 and not self.stranded_if_lost


@dataclass(frozen=True, kw_only=True)
class FleetAnswer(Answer):
    """The load, its parts and the day are the sums over the rovers."""

    rovers: list[Member]
    survives_losing_one: bool


def size_fleet(
    sites: Sequence[Site],
    ready: Sequence[Site],
    seed: int = 0,
    progress: Progress = lambda step, share: None,
    clock: Callable[[], float] = time.monotonic,
) -> FleetAnswer:
    """`sites` are as the dispatcher has them, and `ready` are the same from `ready_to_size`."""
    progress("Dividing the nodes", 0.0)
    workload = Workload(sites, sites[0].nodes)
    division, barred = _settled(workload, ready)
    shares = _shares(ready, division.owners)
    answers: dict[str, Answer] = {}
    for name, share in shares.items():

        def tell(step: str, done: float) -> None:
            if done:  # the other steps are brief
                progress(step, (len(answers) + done) / len(shares))

        # As for one rover, the work in all grows with the square root of the site's size.
        answers[name] = size(share, seed, tell, clock, effort=len(shares) ** -0.5)
    progress("Leaving out each rover", 0.0)
    scales, members = _scales(division, answers), []
    for name in division.loads:
        others = [other for other in division.loads if other != name]
        loads = workload.divide(others, {}, division.owners, barred).loads
        beyond, answer = workload.beyond(others, barred), answers.get(name)
        member = Member(
            name=name,
            nodes=[node for node, owner in division.owners.items() if owner == name],
            load_if_lost=max(scales[other] * loads[other] for other in others),
            stranded_if_lost=[it for it in answer.node_loads if it in beyond] if answer else [],
        )
        members.append(_as_sized(member, answer) if answer else member)
    return _together(answers, members)


def _shares(sites: Sequence[Site], owners: Mapping[str, str]) -> dict[str, Site]:
    """A site for each rover that owns a node, with those nodes alone."""
    shares = {}
    for site in sites:
        if nodes := tuple(it for it in site.nodes if owners.get(it.id) == site.rover_name):
            shares[site.rover_name] = dataclasses.replace(site, nodes=nodes, fleet=None)
    return shares


def _settled(workload: Workload, ready: Sequence[Site]) -> tuple[Division, Barred]:
    """Once the rovers have handed back what they cannot serve, as with their working margins."""
    names, barred = [site.rover_name for site in ready], Barred()
    division = workload.divide(names, {})
    for _ in range(MOST_HANDOVERS):
        shares = _shares(ready, division.owners).items()
        refused = {(name, it) for name, share in shares for it in survey_of(share).unserved}
        if not (nodes := {node for _, node in refused - barred}):
            break
        barred |= refused
        for site in ready:
            offered = _shares([site], dict.fromkeys(nodes, site.rover_name))[site.rover_name]
            barred |= {(site.rover_name, node) for node in survey_of(offered).unserved}
        division = workload.divide(names, {}, division.owners, barred)
    return division, barred


def _scales(division: Division, answers: Mapping[str, Answer]) -> dict[str, float]:
    """By rover: its simulated load, over the dispatcher's estimate of it."""
    loads = {name: it.load for name, it in answers.items() if it.load and division.loads[name]}
    usual = sum(loads.values()) / sum(division.loads[name] for name in loads) if loads else 1.0
    own = {name: load / division.loads[name] for name, load in loads.items()}
    return dict.fromkeys(division.loads, usual) | own


def _as_sized(member: Member, answer: Answer) -> Member:
    return dataclasses.replace(
        member,
        load=answer.load or 0.0,
        keeps_up=not answer.failure and (answer.rovers_needed or 1) == 1,
        spent_j_per_day=answer.spent_j_per_day,
        best_base=answer.best_base,
    )


def _together(answers: Mapping[str, Answer], members: list[Member]) -> FleetAnswer:
    each = list(answers.values())
    loads = [it.load for it in each if it.load is not None]
    failures = [f"for {name}, {it.failure}" for name, it in answers.items() if it.failure]
    unserved = [node for it in each for node in it.unserved]
    keeps_up = all(it.keeps_up for it in members)
    enough = keeps_up and bool(loads) and not unserved
    needed = max(math.ceil(sum(loads)), 1 if keeps_up else len(members) + 1)
    dearest = max(each, key=lambda it: it.least_battery_j or 0.0)
    slopes_deg = [it.steepest_deg for it in each if it.steepest_deg is not None]
    first_empty = sorted(
        (node for it in each for node in it.first_empty), key=lambda it: it.after_s
    )
    costliest = sorted((node for it in each for node in it.costliest), key=lambda it: -it.load)
    parts = dict.fromkeys(part for it in each for part in it.load_parts)
    return FleetAnswer(
        name=each[0].name,
        enough=enough,
        failure=failures[0] if failures else None,
        warnings=_warnings(answers),
        load=sum(loads) if loads else None,
        rovers_needed=needed if loads and not failures else None,
        load_parts={part: sum(it.load_parts.get(part, 0.0) for it in each) for part in parts},
        working_share=statistics.mean(it.working_share for it in each),
        margins=Margins(
            position_m=max(it.margins.position_m for it in each),
            aim_deg=max(it.margins.aim_deg for it in each),
        ),
        unserved=unserved,
        first_empty=first_empty[:FIRST_EMPTY],
        run_empty=sorted((node for it in each for node in it.run_empty), key=lambda it: it.after_s),
        starved=[node for it in each for node in it.starved],
        least_battery_j=dearest.least_battery_j,
        least_battery_node=dearest.least_battery_node,
        spent_j_per_day=sum(it.spent_j_per_day for it in each),
        drained_j_per_day=sum(it.drained_j_per_day for it in each),
        trips_per_day=sum(it.trips_per_day for it in each),
        steepest_deg=max(slopes_deg, default=None),
        costliest=costliest[:COSTLIEST],
        node_loads={node: load for it in each for node, load in it.node_loads.items()},
        simulated_s=min((it.simulated_s for it in each if it.simulated_s), default=0.0),
        cut_short=any(it.cut_short for it in each),
        rovers=members,
        survives_losing_one=enough and all(it.can_be_spared for it in members),
    )


def _warnings(answers: Mapping[str, Answer]) -> list[str]:
    """Each once. One that is not true of every rover names those that it is true of."""
    counts, warnings = Counter(text for it in answers.values() for text in it.warnings), []
    for text in sorted(counts, key=CUT_SHORT.__eq__):
        names = ", ".join(name for name, it in answers.items() if text in it.warnings)
        of_all = counts[text] == len(answers) or text == CUT_SHORT
        warnings.append(text if of_all else f"for {names}, {text}")
    return warnings
