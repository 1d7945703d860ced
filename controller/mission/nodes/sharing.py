"""What one rover has learnt of a node, as it passes to another."""

import math

from controller.mission.nodes.estimate import SERVED_ABOVE, NodeEstimate
from controller.mission.nodes.estimators import Drain, Gain, Heartbeat
from controller.mission.nodes.reports import DIGEST_BYTES
from controller.mission.peers.messages import Learnt

LAST_HEARD = 4  # reports, by which two rovers tell whose reading is the newer


def learnt_of(estimate: NodeEstimate) -> Learnt:
    drain, gain, heartbeat = estimate.drain, estimate.gain.with_trial(), estimate.heartbeat
    return Learnt(
        drain_w=_brief(drain.watts),
        noise_j=drain.noise_j and _brief(drain.noise_j),
        gain=None if gain == Gain().with_trial() else (_brief(gain[0]), max(_brief(gain[1]), 1e-6)),
        shaded_deg=estimate.shaded_deg[:8],
        usual_s=_brief(heartbeat.usual_s) if heartbeat.patience_s < math.inf else None,
        reads_high=estimate.doubts.reads_high,
        unreachable=estimate.out_of_reach or estimate.barred,
        heard=estimate.sequence.heard[-LAST_HEARD * DIGEST_BYTES :].hex(),
        energy_j=None if estimate.read_s is None else float(estimate.energy_j),
        demand_j=float(estimate.demand_j),
        stated=estimate.stated,
        credit_j=float(estimate.credit_j),
    )


def take_over(estimate: NodeEstimate, learnt: Learnt | None, now_s: float) -> None:
    """A rover learns only of its own nodes, so what comes with one is the better knowledge."""
    estimate.foreign = False
    if learnt is None:
        return
    estimate.drain.interrupt()  # its last rover may have beamed since
    estimate.try_again()
    if estimate.policy.learn:
        estimate.drain = Drain(learnt.drain_w, learnt.noise_j) if learnt.drain_w else estimate.drain
        estimate.gain = Gain(*learnt.gain) if learnt.gain else estimate.gain
        estimate.shaded_deg, estimate.shaded_s = learnt.shaded_deg, now_s
        if learnt.usual_s:
            estimate.heartbeat = Heartbeat(estimate.heartbeat.heard_s, learnt.usual_s, gaps=2)
    estimate.doubts.reads_high |= learnt.reads_high
    heard, own = bytes.fromhex(learnt.heard), estimate.sequence.heard[-DIGEST_BYTES:]
    if learnt.energy_j is None:
        return
    if estimate.read_s is not None and own not in heard:  # a later reading shows what was sent
        if learnt.demand_j > learnt.credit_j and not learnt.stated:
            _go_on_filling(estimate)
        return
    if estimate.read_s is None or not heard.endswith(own):
        estimate.credit_j = 0.0
        estimate.read_s = estimate.reckoned_s = now_s
        estimate.sequence.heard, estimate.drained_j = heard, 0.0
    estimate.energy_j = min(learnt.energy_j, estimate.node.capacity_j)
    estimate.demand_j = min(learnt.demand_j, estimate.node.capacity_j - estimate.energy_j)
    # A beam may have begun since its last rover spoke, so a rise does not end its request.
    estimate.stated, estimate.visited = learnt.stated, learnt.demand_j > learnt.credit_j
    estimate.credit_j, estimate.spells = max(estimate.credit_j, learnt.credit_j), None
    estimate.offered_j = max(estimate.offered_j, learnt.credit_j)
    estimate.due_s = None if learnt.credit_j else estimate.due_s
    low = estimate.level_j < estimate.policy.request_below * estimate.node.capacity_j
    estimate.called = low and not estimate.stated


def _go_on_filling(estimate: NodeEstimate) -> None:
    """Its last rover may have died in the beam, just after the node had passed the threshold."""
    policy, capacity_j = estimate.policy, estimate.node.capacity_j
    if not estimate.stated and estimate.level_j < policy.band(SERVED_ABOVE) * capacity_j:
        estimate.demand_j = policy.fill_to * capacity_j - estimate.energy_j
        estimate.reopen()


def let_go(estimate: NodeEstimate) -> None:
    estimate.gain.close()
    estimate.foreign, estimate.booked, estimate.deferred = True, False, False
    estimate.requested_j = estimate.expected_j = 0.0


def _brief(value: float) -> float:
    return float(f"{value:.5g}")
