"""The answer in words."""

from collections.abc import Iterator, Sequence

from controller.site.model import Site
from controller.site.wording import printable
from controller.sizing.answer import Answer, Base, Empty
from controller.sizing.doubts import CUT_SHORT
from controller.units import long_duration, percent, with_unit

MOST_LISTED, MOST_UNSERVED = 5, 20
TIGHT = 0.85  # the load is an estimate, and may be this share of the truth
WORTH_MOVING = 0.01  # of a day's energy


def verdict(answer: Answer, reasons: bool = False) -> str:
    """Without `reasons`, it is short enough for a title."""
    if answer.failure:
        return "the rover cannot do the job" + f". {_sentence(answer.failure)}" * reasons
    if answer.load is None or answer.rovers_needed is None:
        return "no rover can serve any of these nodes"
    if answer.load > 1:
        rovers = f"one rover is not enough; it takes at least {answer.rovers_needed}"
    elif answer.starved:
        rovers = "one rover is not enough: it has the time, but comes too late for some nodes"
    else:
        rovers = "one rover is enough"
        if answer.run_empty:
            rovers += f", after a start that leaves {_nodes(len(answer.run_empty))} empty"
        if buts := ["only just"] * (answer.load > TIGHT) + _doubts(answer, reasons):
            rovers += f", but {', and '.join(buts)}"
    if answer.unserved:
        return f"no rover can keep {_nodes(len(answer.unserved))} alive. For the rest, {rovers}"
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


def worth_moving(answer: Answer) -> Base | None:
    base = answer.best_base
    return base if base and base.saves_j_per_day > WORTH_MOVING * answer.spent_j_per_day else None


def summary(site: Site, answer: Answer) -> Iterator[str]:
    yield f"{answer.name}: {verdict(answer, reasons=True)}."
    if answer.load is not None:
        parts = [f"{percent(share)} {part}" for part, share in answer.load_parts.items() if share]
        time = "the working hours" if site.hours else "one rover's time"
        yield f"  Load     {percent(answer.load)} of {time}: {', '.join(parts)}"
        if site.hours:
            yield f"  Hours    {168 * answer.working_share:.3g} of a week's 168"
        yield (
            f"  Energy   {with_unit(answer.spent_j_per_day, 'J')} "
            f"({with_unit(answer.spent_j_per_day / 3600, 'Wh')}) a day, for nodes that use "
            f"{with_unit(answer.drained_j_per_day, 'J')}"
        )
    if answer.least_battery_j:
        has = f"; the rover has {with_unit(it, 'J')}" if (it := site.rover.battery_j) else ""
        yield (
            f"  Battery  {with_unit(answer.least_battery_j, 'J')} at least, to fill "
            f"{printable(answer.least_battery_node or '')} in one trip{has}"
        )
    yield from _base(answer)
    margins = answer.margins
    yield f"  Margins  {margins.position_m:.3g} m and {margins.aim_deg:.3g} degrees, as under run"
    unserved = [f"{printable(node.id)}: {node.reason}" for node in answer.unserved]
    yield from _listed("No rover can keep these alive:", unserved, MOST_UNSERVED)
    yield from _listed(
        "First to run empty with no rover:", _times(answer.first_empty[:MOST_LISTED])
    )
    yield from _with_one_rover(answer)
    costliest = [f"{printable(it.id)}: {percent(it.load)}; {it.reason}" for it in answer.costliest]
    yield from _listed("The nodes that take most of the rover's time:", costliest)
    yield from _listed("Warnings:", list(map(printable, answer.warnings)), MOST_UNSERVED)


def _base(answer: Answer) -> Iterator[str]:
    if base := worth_moving(answer):
        place = f"x {base.x:.10g}, y {base.y:.10g}"
        if base.crs_x is not None:
            place = f"x {base.crs_x:.10g}, y {base.crs_y:.10g} in the site's crs"
        elif base.lat is not None:
            place += f" (lat {base.lat:.7f}, lon {base.lon:.7f})"
        yield f"  Base     best at {place}, {base.distance_m:,.0f} m from where it is"
        yield (
            f"           That saves about {with_unit(base.saves_j_per_day, 'J')} a day, and "
            f"{percent(base.saves_load)} of the rover's time"
        )
    elif answer.best_base:
        yield f"  Base     well placed: no other place saves {WORTH_MOVING:.0%} of the energy"


def _with_one_rover(answer: Answer) -> Iterator[str]:
    if answer.load is None or answer.failure:
        return
    simulated = f"in the {long_duration(answer.simulated_s)} simulated"
    if not answer.run_empty:
        yield f"With one rover, no node that it can serve ran empty {simulated}."
    elif answer.rovers_needed == 1:
        title = f"These ran empty {simulated}, but not once the rover had caught up:"
        yield from _listed(title, _times(answer.run_empty))
    else:
        title = f"With one rover, {_nodes(len(answer.run_empty))} ran empty {simulated}:"
        yield from _listed(title, _times(answer.run_empty))


def _times(nodes: Sequence[Empty]) -> list[str]:
    return [
        f"{printable(it.id)}: "
        + (f"after {long_duration(it.after_s)}" if it.after_s else "at once")
        for it in nodes
    ]


def _listed(title: str, lines: Sequence[str], most: int = MOST_LISTED) -> Iterator[str]:
    if lines:
        yield title
    yield from (f"  {line}" for line in lines[:most])
    if len(lines) > most:
        yield f"  ... and {len(lines) - most} more, which --json lists"


def _nodes(count: int) -> str:
    return f"{count:,} node{'s' * (count != 1)}"
