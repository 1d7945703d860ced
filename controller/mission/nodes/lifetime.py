"""How long one node will last, if the rover does not come."""

import math
from typing import NamedTuple

from controller.mission.nodes.estimate import NodeEstimate
from controller.mission.nodes.estimators import Drain

# Readings that are too few to learn from show a drain once they have fallen so far, in so long.
SHOWN_FALL, SHOWN_SPAN_S = 0.05, 600.0
OVERDUE = 0.3  # of `request_below`: a node that is this low should have asked long ago


class Lifetime(NamedTuple):
    empty_s: float = math.inf  # when it is empty
    neglected_s: float = math.inf  # from when on it is plain that the rover will not come to it


def lifetime_of(estimate: NodeEstimate, drain: Drain) -> Lifetime:
    """`drain` has been given the node's readings."""
    if estimate.read_s is None:
        return Lifetime()
    watts, capacity_j = _drain_w(estimate, drain), estimate.node.capacity_j
    if estimate.drain.watts:
        empty_s = estimate.reckoned_s + estimate.level_j / watts
    elif watts:
        empty_s = estimate.read_s + estimate.energy_j / watts
        if spells := estimate.spells:  # it may have been empty before them, or full after them
            empty_s = max(empty_s, spells[0].from_s) + estimate.credit_j / watts
            empty_s = min(empty_s, spells[-1].to_s + capacity_j / watts)
    else:
        return Lifetime(math.inf if estimate.level_j else estimate.read_s)
    if estimate.set_aside or estimate.awaits_retry:
        return Lifetime(empty_s, -math.inf)
    left_alone = estimate.silent and estimate.called_unheard
    if estimate.need_j or estimate.postponed or (estimate.foreseen and not left_alone):
        return Lifetime(empty_s)
    # Nothing but a report will bring the rover to it.
    share = estimate.policy.request_below * (1.0 if estimate.silent else OVERDUE)
    return Lifetime(empty_s, empty_s - share * capacity_j / watts)


def _drain_w(estimate: NodeEstimate, drain: Drain) -> float:
    """The learnt one; or else the table's, as far as the readings allow; or what they show."""
    node = estimate.node
    if drain.watts:
        return drain.watts
    if node.drain_w is not None:
        return min(node.drain_w, drain.most_w(node.capacity_j))
    span_s, fall_j = 2 * (drain.last_s - drain.mean_s), 2 * (drain.mean_j - drain.last_j)
    shown = drain.count > 1 and span_s >= SHOWN_SPAN_S and fall_j >= SHOWN_FALL * node.capacity_j
    return fall_j / span_s if shown else 0.0
