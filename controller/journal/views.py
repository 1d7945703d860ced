"""A history as tables. The keys are the columns of `report --csv` and the keys of `--json`."""

from collections import Counter, defaultdict
from dataclasses import replace
from datetime import UTC, datetime

from controller.journal.history import History

Cell = str | int | float | datetime | None
Line = dict[str, Cell]

SUMS = ["duration_s", "stops", "distance_m", "move_j", "transmit_j", "spent_j", "delivered_j"]
COUNTS = ["faults", "restarts"]
DETAILS = ["severity", "x", "y", "lat", "lon"]
COLUMNS = {
    "missions": ["mission", "start", "outcome", *SUMS, "nodes_served", *COUNTS, "idle_j"],
    "nodes": ["node", "missions", "delivered_j", "last_served", "energy_j", "last_heard"],
    "events": ["time", "mission", "event", "reason", *DETAILS],
}


def narrowed(history: History, mission_ids: set[int]) -> History:
    deliveries = [it for it in history.deliveries if it.mission in mission_ids]
    served = {it.node for it in deliveries}
    return replace(
        history,
        missions=[it for it in history.missions if it.id in mission_ids],
        deliveries=deliveries,
        events=[it for it in history.events if it.mission in mission_ids],
        readings={i: reading for i, reading in history.readings.items() if i in served},
    )


def missions(history: History) -> list[Line]:
    served = Counter(it.mission for it in history.deliveries)
    return [
        {"mission": it.id, "start": when(it.started_s), "outcome": it.outcome}
        | {name: getattr(it, name) for name in SUMS}
        | {"nodes_served": served[it.id], "faults": it.faults, "restarts": it.restarts}
        | {"idle_j": it.idle_j}
        for it in history.missions
    ]


def totals(history: History) -> Line:
    sums: Line = {"missions": len(history.missions)}
    for name in [*SUMS, *COUNTS, "idle_j"]:
        sums[name] = sum(getattr(it, name) for it in history.missions)
    return sums | {"nodes_served": len({it.node for it in history.deliveries})}


def nodes(history: History) -> list[Line]:
    started_s = {it.id: it.started_s for it in history.missions}
    deliveries = defaultdict(list)
    for it in history.deliveries:
        deliveries[it.node].append(it)
    lines: list[Line] = []
    for node_id in sorted(deliveries.keys() | history.readings.keys()):
        own, reading = deliveries[node_id], history.readings.get(node_id)
        lines.append(
            {
                "node": node_id,
                "missions": len(own),
                "delivered_j": sum((it.delivered_j for it in own), 0.0),
                "last_served": when(started_s.get(own[-1].mission)) if own else None,
                "energy_j": reading.energy_j if reading else None,
                "last_heard": when(reading.time_s) if reading else None,
            }
        )
    return lines


def events(history: History) -> list[Line]:
    return [
        {"time": when(it.time_s), "mission": it.mission, "event": it.event, "reason": it.reason}
        | {name: getattr(it, name) for name in DETAILS}
        for it in history.events
    ]


def when(time_s: float | None) -> datetime | None:
    if time_s is None or not 0 <= time_s < 1e11:  # the clock was far out
        return None
    return datetime.fromtimestamp(time_s, UTC)
