"""The `eta` topic: the times of service, when they have changed and the ration allows."""

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime

from controller.mission.outlook.prospect import ServiceTimes

MOST_BYTES = 100_000  # under the 128 KiB that hosted brokers often allow
# The ration: a message costs its bytes at this rate, or else the least time.
BYTES_PER_S, LEAST_COST_S = 500.0, 10.0
IN_A_ROW = 3
DRIFT_S, DRIFT_SHARE = (
    10.0,
    0.1,
)  # a time has changed once it is off by both; the latter of the wait


class EtaMessages:
    def __init__(self) -> None:
        self._seen: ServiceTimes | None = None
        self._sent: ServiceTimes | None = None
        self._changed = False
        self._paid_s = -math.inf  # the messages so far are paid for by then

    def take(self, times: ServiceTimes, clock_s: float) -> dict[str, object] | None:
        """The message that is due, if one is. `clock_s` is the mission's."""
        if times is not self._seen:
            self._seen, self._changed = times, _differ(self._sent, times, clock_s)
        if not self._changed or clock_s < self._paid_s:
            return None
        message, size = _message(times, clock_s)
        cost_s = max(size / BYTES_PER_S, LEAST_COST_S)
        self._paid_s = max(self._paid_s, clock_s - (IN_A_ROW - 1) * cost_s) + cost_s
        self._sent, self._changed = times, False
        return message


def _differ(sent: ServiceTimes | None, now: ServiceTimes, clock_s: float) -> bool:
    def drifted(old_s: Mapping[str, float], new_s: Mapping[str, float]) -> bool:
        return old_s.keys() != new_s.keys() or any(
            abs(at_s - old_s[i]) > max(DRIFT_S, DRIFT_SHARE * (at_s - clock_s))
            for i, at_s in new_s.items()
        )

    return (
        sent is None
        or (sent.held, set(sent.unknown)) != (now.held, set(now.unknown))
        or drifted(sent.planned_s, now.planned_s)
        or drifted(sent.estimated_s, now.estimated_s)
    )


def _message(times: ServiceTimes, clock_s: float) -> tuple[dict[str, object], int]:
    """And about its size. If it is too large, the last nodes are left out."""
    size, omitted = 500, 0

    def fits(node_id: str, wait_s: object = "") -> bool:
        nonlocal size, omitted
        more = len(json.dumps(node_id)) + len(str(wait_s)) + 4
        if omitted or size + more > MOST_BYTES:
            omitted += 1
            return False
        size += more
        return True

    def waits_s(times_s: Mapping[str, float]) -> dict[str, int]:
        in_order = sorted((max(round(at_s - clock_s), 0), i) for i, at_s in times_s.items())
        return {node_id: wait_s for wait_s, node_id in in_order if fits(node_id, wait_s)}

    message: dict[str, object] = {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "held": times.held and times.held[:200],
        "planned_s": waits_s(times.planned_s),
        "estimated_s": waits_s(times.estimated_s),
        "unknown": list(filter(fits, times.unknown)),
    }
    return message | {"omitted": omitted}, size
