"""The floors on missions finished alone. They catch a timid controller whatever its excuses."""

import math
from collections.abc import Sequence

from benchmarks.campaign.rovers import ROVERS
from benchmarks.campaign.trial import Result

ALL = "All rovers"
LEAST_SHARES = dict.fromkeys(ROVERS, 0.3) | {ALL: 0.4}
# Of the missions with no exemption.
GNSS, ODOMETRY = "With GNSS", "On odometry"
TARGETS = {GNSS: 0.9, ODOMETRY: 0.7}
LUCK_SDS = 2.0


def by_rover(results: Sequence[Result]) -> dict[str, Sequence[Result]]:
    groups: dict[str, Sequence[Result]] = {
        name: own for name in ROVERS if (own := [it for it in results if it.rover == name])
    }
    return groups | ({ALL: results} if len(groups) == len(ROVERS) else {})


def floor(name: str, missions: int) -> int:
    """The root is for luck: it is two standard deviations or more, so a short run is fair too."""
    return max(0, math.ceil(LEAST_SHARES[name] * missions - math.sqrt(missions)))


def recoverable(results: Sequence[Result]) -> dict[str, list[Result]]:
    """The missions that a rover may finish alone, by how it knows its pose."""
    groups: dict[str, list[Result]] = {GNSS: [], ODOMETRY: []}
    for result in results:
        if result.exemption is None:
            groups[GNSS if ROVERS[result.rover].has_gnss else ODOMETRY].append(result)
    return {name: group for name, group in groups.items() if group}


def target_floor(name: str, missions: int) -> int:
    """A rover that just meets the target falls under this in about one run of forty."""
    share = TARGETS[name]
    luck = LUCK_SDS * math.sqrt(missions * share * (1 - share))
    return max(0, math.floor(share * missions - luck))


def finished_alone(results: Sequence[Result]) -> int:
    return sum(it.outcome == "finished" for it in results)


def shortfalls(results: Sequence[Result]) -> list[str]:
    floors = [(name, it, floor(name, len(it))) for name, it in by_rover(results).items()]
    floors += [(name, it, target_floor(name, len(it))) for name, it in recoverable(results).items()]
    return [
        f"{name}: {alone} of {len(group)} finished alone, under {least}"
        for name, group, least in floors
        if (alone := finished_alone(group)) < least
    ]
