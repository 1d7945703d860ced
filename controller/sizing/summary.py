"""The answer in words."""

from collections.abc import Iterator, Sequence

from controller.site.model import Site
from controller.site.wording import printable
from controller.sizing.answer import Answer, Base, Empty
from controller.sizing.doubts import CUT_SHORT
from controller.sizing.fleet import FleetAnswer, Member
from controller.units import counted, duration, percent, with_unit

MOST_LISTED, MOST_UNSERVED = 5, 20
TIGHT = 0.85  # the load is an estimate, and may be this share of the truth
WORTH_MOVING = 0.01  # of a day's energy
ADD_A_FLEET = (
    "To share the nodes among several rovers, add a [fleet] to the site:"
    " see docs/reference/fleet.md."
)


def verdict(answer: Answer, reasons: bool = False) -> str:
    """Without `reasons`, it is short enough for a title."""
    fleet = answer.rovers if isinstance(answer, FleetAnswer) else []
    if answer.failure:
        who = "the fleet" if fleet else "the rover"
        return f"{who} cannot do the job" + f". {_sentence(answer.failure)}" * reasons
    if answer.load is None or answer.rovers_needed is None:
        return "no rover can serve any of these nodes"
    these_are = f"these {len(fleet)} rovers are" if fleet else "one rover is"
    busiest = max((it.load for it in fleet), default=answer.load)
    if busiest > 1:
        rovers = f"{these_are} not enough; it takes at least {answer.rovers_needed}"
    elif answer.starved:
        late = "they have the time, but come" if fleet else "it has the time, but comes"
        rovers = f"{these_are} not enough: {late} too late for some nodes"
    else:
        rovers = f"{these_are} enough"
        if answer.run_empty:
            rovers += f", after a start that leaves {counted(len(answer.run_empty), 'node')} empty"
        if buts := ["only just"] * (busiest > TIGHT) + _doubts(answer, reasons):
            rovers += f", but {', and '.join(buts)}"
    if answer.unserved:
        unserved = counted(len(answer.unserved), "node")
        return f"no rover can keep {unserved} alive. For the rest, {rovers}"
    return rovers


def _sentence(text: str) -> str:
    return printable(text[0].upper() + text[1:])


def _doubts(answer: Answer, reasons: bool) -> list[str]:
    if not (grave := [text for text in answer.warnings if text != CUT_SHORT]):
        return []
    if not reasons:
        return [f"with {len(grave)} warning{'s' * (len(grave) > 1)}"]
    first = printable(grave[0].partition(". ")[0])
    return [first + " (more warnings below)" * (len(grave) > 1)]


def worth_moving(answer: Answer | Member) -> Base | None:
    base = answer.best_base
    return base if base and base.saves_j_per_day > WORTH_MOVING * answer.spent_j_per_day else None


def summary(site: Site, answer: Answer) -> Iterator[str]:
    fleet = answer if isinstance(answer, FleetAnswer) else None
    yield f"{answer.name}: {verdict(answer, reasons=True)}."
    if answer.load is not None:
        parts = [f"{percent(share)} {part}" for part, share in answer.load_parts.items() if share]
        time = "the working hours" if site.hours else "one rover's time"
        if fleet:
            time = f"one rover's {'working ' * (answer.working_share < 1)}time, in all"
        yield f"  Load     {percent(answer.load)} of {time}: {', '.join(parts)}"
        if site.hours and not fleet:
            yield f"  Hours    {168 * answer.working_share:.3g} of a week's 168"
        yield (
            f"  Energy   {with_unit(answer.spent_j_per_day, 'J')} "
            f"({with_unit(answer.spent_j_per_day / 3600, 'Wh')}) a day, for nodes that use "
            f"{with_unit(answer.drained_j_per_day, 'J')}"
        )
    if answer.least_battery_j:
        has = f"; the rover has {with_unit(it, 'J')}" if (it := site.rover.battery_j) else ""
        has *= not fleet
        yield (
            f"  Battery  {with_unit(answer.least_battery_j, 'J')} at least, to fill "
            f"{printable(answer.least_battery_node or '')} in one trip{has}"
        )
    yield from _base(answer)
    margins = answer.margins
    yield f"  Margins  {margins.position_m:.3g} m and {margins.aim_deg:.3g} degrees, as under run"
    if fleet:
        yield from _rovers(fleet)
    unserved = [f"{printable(node.id)}: {node.reason}" for node in answer.unserved]
    yield from _listed("No rover can keep these alive:", unserved, MOST_UNSERVED)
    yield from _listed(
        "First to run empty with no rover:", _times(answer.first_empty[:MOST_LISTED])
    )
    yield from _with_rovers(answer, fleet)
    costliest = [f"{printable(it.id)}: {percent(it.load)}; {it.reason}" for it in answer.costliest]
    whose = "a" if fleet else "the"
    yield from _listed(f"The nodes that take most of {whose} rover's time:", costliest)
    yield from _listed("Warnings:", list(map(printable, answer.warnings)), MOST_UNSERVED)
    if not fleet and (answer.rovers_needed or 0) > 1:
        yield ADD_A_FLEET


def _rovers(answer: FleetAnswer) -> Iterator[str]:
    yield "Each rover's share:"
    for rover in answer.rovers:
        nodes = counted(len(rover.nodes), "node")
        line = f"  {rover.name}: {nodes}, {percent(rover.load)} of its time"
        if not rover.keeps_up:
            line += "; it does not keep up"
        if base := worth_moving(rover):
            saved = with_unit(base.saves_j_per_day, "J")
            line += f"; a base at {_place(base)} would save about {saved} a day"
        yield line
    if answer.survives_losing_one:
        load = percent(max(it.load_if_lost for it in answer.rovers))
        yield f"The fleet would survive losing any one rover: the busiest would have about {load}."
    elif answer.enough:
        losses = [_loss(it) for it in answer.rovers if not it.can_be_spared]
        yield from _listed("The fleet would not survive losing one of these:", losses)


def _loss(rover: Member) -> str:
    if stranded := rover.stranded_if_lost:
        return f"{rover.name}: no other rover can serve {len(stranded):,} of its nodes"
    return f"{rover.name}: the busiest of the others would have about {percent(rover.load_if_lost)}"


def _place(base: Base) -> str:
    if base.crs_x is not None:
        return f"x {base.crs_x:.10g}, y {base.crs_y:.10g} in the site's crs"
    place = f"x {base.x:.10g}, y {base.y:.10g}"
    return place if base.lat is None else f"{place} (lat {base.lat:.7f}, lon {base.lon:.7f})"


def _base(answer: Answer) -> Iterator[str]:
    if base := worth_moving(answer):
        yield f"  Base     best at {_place(base)}, {base.distance_m:,.0f} m from where it is"
        yield (
            f"           That saves about {with_unit(base.saves_j_per_day, 'J')} a day, and "
            f"{percent(base.saves_load)} of the rover's time"
        )
    elif answer.best_base:
        yield f"  Base     well placed: no other place saves {WORTH_MOVING:.0%} of the energy"


def _with_rovers(answer: Answer, fleet: FleetAnswer | None) -> Iterator[str]:
    if answer.load is None or answer.failure:
        return
    simulated = f"in the {duration(answer.simulated_s)} simulated"
    rovers, count = ("this fleet", len(fleet.rovers)) if fleet else ("one rover", 1)
    if not answer.run_empty:
        yield f"With {rovers}, no node that it can serve ran empty {simulated}."
    elif (answer.rovers_needed or 0) <= count:
        title = f"These ran empty {simulated}, but not once the rover had caught up:"
        yield from _listed(title, _times(answer.run_empty))
    else:
        title = f"With {rovers}, {counted(len(answer.run_empty), 'node')} ran empty {simulated}:"
        yield from _listed(title, _times(answer.run_empty))


def _times(nodes: Sequence[Empty]) -> list[str]:
    return [
        f"{printable(it.id)}: " + (f"after {duration(it.after_s)}" if it.after_s else "at once")
        for it in nodes
    ]


def _listed(title: str, lines: Sequence[str], most: int = MOST_LISTED) -> Iterator[str]:
    if lines:
        yield title
    yield from (f"  {line}" for line in lines[:most])
    if len(lines) > most:
        yield f"  ... and {len(lines) - most} more, which --json lists"
