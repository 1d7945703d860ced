"""The campaign's tables, in Markdown."""

from collections import Counter
from collections.abc import Iterable, Sequence

from benchmarks.campaign.case import Exemption
from benchmarks.campaign.floor import (
    TARGETS,
    by_rover,
    finished_alone,
    floor,
    recoverable,
    target_floor,
)
from benchmarks.campaign.kinds import KINDS
from benchmarks.campaign.trial import Result
from controller.simulation.harness.oracle import Verdict

OUTCOMES = ("finished", "helped", "held", "unstarted", "failed")
TITLES = tuple(map(str.title, OUTCOMES))


def tables(results: Sequence[Result]) -> str:
    groups = by_rover(results)
    parts = [f"### {name}\n\n{_faults(group)}" for name, group in groups.items()]
    verdicts = (
        (each, *(sum(each in it.verdicts for it in group) for group in groups.values()))
        for each in Verdict
    )
    totals = [
        f"missions that no fault struck: {sum(not it.told for it in results)}",
        f"slowest reaction to a hold: {max(it.reaction_s for it in results):.3f} s",
        f"most transmission repeated for a kill: {max(it.repeated_s for it in results):.1f} s",
        f"{sum(it.simulated_s for it in results) / 3600:.1f} simulated hours"
        f" in {sum(it.cpu_s for it in results):.0f} CPU seconds",
    ]
    parts += ["### Summary", _table(("Verdict", *groups), verdicts), _rovers(groups)]
    return "\n\n".join([*parts, "\n".join(totals), "### Finishing alone", _alone(results)])


def _alone(results: Sequence[Result]) -> str:
    rows = (
        (
            name,
            len(group),
            finished_alone(group),
            f"{finished_alone(group) / len(group):.1%}",
            f"{TARGETS[name]:.0%}",
            target_floor(name, len(group)),
        )
        for name, group in recoverable(results).items()
    )
    counts = Counter(it.exemption for it in results)
    left_out = ", ".join(f"{counts[each]} with {each}" for each in Exemption)
    titles = ("Rovers", "Missions", "Finished", "Share", "Target", "Floor")
    return f"{_table(titles, rows)}\n\nmissions left out: {left_out}"


def _faults(results: Sequence[Result]) -> str:
    rows = [
        (name, len(struck), sum(it.told[name] for it in struck), *_outcomes(struck))
        for name in KINDS
        if (struck := [result for result in results if name in result.told])
    ]
    return _table(("Fault", "Injected", "Told", *TITLES), rows)


def _rovers(groups: dict[str, Sequence[Result]]) -> str:
    """The last two columns are the longest that each outlasted the controller."""
    rows = (
        (
            name,
            len(group),
            sum(len(it.told) for it in group),
            floor(name, len(group)),
            *_outcomes(group),
            f"{max(it.expiry_s for it in group):.2f} s",
            f"{max(it.stop_s for it in group):.2f} s",
        )
        for name, group in groups.items()
    )
    return _table(("Rover", "Missions", "Faults", "Floor", *TITLES, "Beam", "Wheels"), rows)


def _outcomes(results: Sequence[Result]) -> list[int]:
    counts = Counter(result.outcome for result in results)
    return [counts[each] for each in OUTCOMES]


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join([_row(titles), "|---" * len(titles) + "|", *map(_row, rows)])


def _row(cells: Sequence[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"
