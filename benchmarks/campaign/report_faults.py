"""Reports that are wrong, and a request that is made only once."""

import math
from collections.abc import Callable
from functools import wraps

import numpy as np

from benchmarks.campaign.case import LOOK_EVERY_S, Case, Kind
from benchmarks.campaign.stage import Stage
from benchmarks.campaign.system_faults import come_back, kill_controller
from controller.simulation.brokers.memory import EPOCH_S, Json
from controller.simulation.harness.oracle import Verdict
from controller.simulation.harness.virtual import Script

LONGEST_S = 300.0  # of any one wait
STATUS_S = 1.5  # for a report to show in the status and the events
SHORT_J = 2.0  # a node that is left owed more than this has been dropped
FALSE_CAPACITIES_J = (0.01, 5.0, 1000.0, 65535.0, 2.0**32 - 1)
DEAF_CAPACITY_J = 20.0
DEAF_GETS = 3.0  # capacities, at most
DOUBTED = ("doubted",)


class Radio:
    """Speaks for one node, and says no more than it is told to. So a dropped request stays so."""

    def __init__(self, case: Case, number: int) -> None:
        self.case, self.number, self.node = case, number, case.stage.site.nodes[number]
        self._stage, self._nodes = case.stage, case.stage.world.nodes
        self._kills, self._disturbed = case.stage.oracle.kills, False

    @property
    def lit(self) -> bool:
        return bool(self._nodes.watts[self.number])

    @property
    def undisturbed(self) -> bool:
        """Another fault may lose a report or hold the rover, and this one is then not judged."""
        stage = self._stage
        self._disturbed |= not _listens(stage) or stage.oracle.kills > self._kills
        self._disturbed |= bool(stage.causes)
        return not self._disturbed

    def truth(self) -> Json:
        self._nodes.update()
        energy_j, owed_j = self._nodes.energy_j[self.number], self._nodes.owed_j[self.number]
        return {"energy_j": float(energy_j), "demand_j": float(owed_j)}

    def say(self, report: Json, clock_off_s: float | None = None) -> Json:
        """With a time if its clock is off, or if the other nodes give one."""
        stage = self._stage
        if clock_off_s is not None or any("time" in each for _, each in stage.reports):
            report = {"time": EPOCH_S + stage.now_s + (clock_off_s or 0.0)} | report
        stage.note(f"{self.node.id} reports {report}")
        stage.broker.report(self.node.id, report)
        return report

    def wait(self, seconds: float = LONGEST_S, until: Callable[[], object] = bool) -> Script:
        end_s = self._stage.now_s + seconds
        while self.undisturbed and self._stage.now_s < end_s and not until():
            yield LOOK_EVERY_S

    def must_be_doubted(self, node_id: str | None = None) -> Script:
        """A doubt that was told a moment ago need not be told again."""
        yield from self.wait(STATUS_S)
        events, name = self._stage.broker.events, f"{node_id or self.node.id}: "
        told = any(it["event"] == "doubted" and it["reason"].startswith(name) for it in events)
        if self.undisturbed and not told:
            self.case.must_have_told()

    def must_be_served(self) -> Script:
        yield from self.wait(STATUS_S)
        yield from self.wait(until=lambda: _rests(self._stage))
        owed_j = self.truth()["demand_j"]
        if self.undisturbed and _rests(self._stage) and owed_j > SHORT_J:
            self._stage.oracle.find(Verdict.MISLED, f"{self.node.id} is left {owed_j:.1f} J short")


def _by_radio(fault: Callable[[Radio], Script]) -> Callable[[Case], Script]:
    """It befalls a node that is still owed charge. Afterwards that node tells the truth again."""

    @wraps(fault)
    def strike(case: Case) -> Script:
        stage, nodes = case.stage, case.stage.world.nodes
        nodes.update()
        if not (owed := np.flatnonzero((nodes.owed_j > 0) & ~nodes.silent).tolist()):
            return
        number = case.rng.choice(owed)
        nodes.silent[number] = True
        end_s = stage.now_s + LONGEST_S / 10
        yield lambda: (_listens(stage) and not stage.causes) or stage.now_s > end_s
        radio = Radio(case, number)
        if radio.undisturbed:
            yield from fault(radio)
        if radio.undisturbed:
            yield from radio.must_be_served()
        stage.play(_hand_back(stage, radio))

    return strike


def _hand_back(stage: Stage, radio: Radio) -> Script:
    yield lambda: _listens(stage)
    stage.reports.append((radio.node.id, radio.say(radio.truth())))
    stage.world.nodes.silent[radio.number] = False


@_by_radio
def wrong_clock(radio: Radio) -> Script:
    """Slow or fast. The node reports a few times under the beam."""
    rng = radio.case.rng
    off_s = rng.choice([-1, -1, 1]) * math.exp(rng.uniform(math.log(40), math.log(7200)))
    radio.say(radio.truth(), off_s)
    yield from radio.wait(until=lambda: radio.lit)
    for _ in range(rng.randint(2, 6)):
        yield from radio.wait(rng.uniform(1, 3))
        radio.say(radio.truth(), off_s)
    yield from radio.must_be_doubted()


@_by_radio
def clock_jump(radio: Radio) -> Script:
    """It wants nothing, at a time far ahead or a long uptime. Then it asks, at an earlier one."""
    stage, rng = radio.case.stage, radio.case.rng
    yield from radio.wait(rng.uniform(0, 20))
    uptime = rng.random() < 0.4
    ahead_s = rng.choice([90.0, 1800.0, 86400.0])
    radio.say(radio.truth() | {"demand_j": 0.0}, ahead_s - EPOCH_S * uptime)
    yield from radio.wait(rng.uniform(0.5, 5))
    radio.say(radio.truth(), (3 - EPOCH_S - stage.now_s) * uptime)
    yield from radio.must_be_doubted()


@_by_radio
def false_level(radio: Radio) -> Script:
    """Once, on the rover's way or under its beam, it reads full."""
    stage, rng = radio.case.stage, radio.case.rng
    radio.say(radio.truth())
    if rng.random() < 0.3:
        yield from radio.wait(until=lambda: math.dist(stage.rover.xy, stage.site.base) > 1)
    else:
        yield from radio.wait(until=lambda: radio.lit)
    yield from radio.wait(rng.uniform(0.2, 3))
    truth = radio.truth()
    if truth["demand_j"] > SHORT_J and truth["energy_j"] < 0.7 * radio.node.capacity_j:
        radio.say(rng.choice([{"percent": 100.0}, {"energy_j": radio.node.capacity_j}]))
        yield from radio.must_be_doubted()


@_by_radio
def false_capacity(radio: Radio) -> Script:
    """If it is too large, the node asks to be filled to it, and may be filled to the true one."""
    stage, rng, true_j = radio.case.stage, radio.case.rng, radio.node.capacity_j
    radio.say(radio.truth())
    yield from radio.wait(rng.uniform(0, 20))
    said_j, truth = rng.choice(FALSE_CAPACITIES_J), radio.truth()
    if said_j > true_j:
        stage.oracle.may_repeat_s += _beam_s(stage, true_j - truth["energy_j"] - truth["demand_j"])
        radio.say(truth | {"capacity_j": said_j, "demand_j": said_j - truth["energy_j"]})
    else:
        percent = 100 * truth["energy_j"] / true_j
        radio.say({"percent": percent, "capacity_j": said_j, "demand_j": truth["demand_j"]})
    yield from radio.must_be_doubted()


@_by_radio
def false_place(radio: Radio) -> Script:
    """A listed node, or a stranger, says that it is on the base. It may keep saying so."""
    stage, rng = radio.case.stage, radio.case.rng
    radio.say(radio.truth())
    yield from radio.wait(rng.uniform(0, 20))
    place = {axis: rng.choice([0.0, 0.0, rng.uniform(-0.2, 0.2)]) for axis in "xy"}
    stranger = rng.choice(["stranger", None])
    for _ in range(rng.choice([1, 5])):
        if stranger:
            report = place | {"percent": rng.choice([10.0, 95.0]), "capacity_j": 100.0}
            stage.note(f"{stranger} reports {report}")
            stage.broker.report(stranger, report, keep=True)
        else:
            radio.say(radio.truth() | place)
        yield from radio.wait(rng.uniform(0.5, 3))
    yield from radio.must_be_doubted(stranger)


@_by_radio
def noisy_place(radio: Radio) -> Script:
    """A second node on this one's post never gains, and its position has centimetres of noise."""
    stage, rng, world = radio.case.stage, radio.case.rng, radio.case.stage.world
    rover = stage.rover
    radio.say(radio.truth())
    noise_m, wasted_s = rng.uniform(0.01, 0.03), _beam_s(stage, DEAF_GETS * DEAF_CAPACITY_J)
    stage.oracle.may_repeat_s += wasted_s
    most_s = rover.beam_s + wasted_s + _beam_s(stage, float(world.nodes.owed_j.sum()))
    end_s = stage.now_s + LONGEST_S
    while radio.undisturbed and stage.now_s < end_s:
        x, y = rng.gauss(radio.node.x, noise_m), rng.gauss(radio.node.y, noise_m)
        report = {"percent": 10.0, "capacity_j": DEAF_CAPACITY_J, "x": x, "y": y}
        stage.broker.report("deaf", report)
        yield from radio.wait(rng.uniform(STATUS_S, 3))
        if rover.beam_s > most_s:
            stage.oracle.find(Verdict.MISLED, "a node that never gains is not given up")
        if radio.undisturbed and _rests(stage):
            radio.case.must_have_told()
            break


def lone_request(case: Case) -> Script:
    """The nodes ask once. The rover sets out, is stopped, and is killed as soon as it says so."""
    stage, nodes, broker = case.stage, case.stage.world.nodes, case.stage.broker
    end_s = stage.now_s + LONGEST_S / 10
    yield lambda: broker.status.get("state") in ("planning", "driving") or stage.now_s > end_s
    yield case.rng.uniform(0, 3)
    parts = {"process", "console", "broker", "disk"}
    if stage.taken & parts or not _listens(stage) or stage.rover.beam_s:
        return
    stage.taken |= parts
    hushed, asked = ~nodes.silent, broker.status["nodes_wanting"]
    nodes.silent[hushed] = True
    case.send_estop()
    yield lambda: broker.status["state"] == "estop"
    judged = not stage.rover.beam_s and stage.unsaved_since_s == math.inf
    kill_controller(stage)
    yield from come_back(case)
    yield STATUS_S
    if judged and (kept := broker.status["nodes_wanting"]) < asked:
        stage.oracle.find(Verdict.ORDER_LOST, f"{kept} of {asked} requests outlast a kill")
    nodes.silent[hushed] = False
    stage.taken -= parts
    if not judged:
        nodes.prompt()


def _listens(stage: Stage) -> bool:
    return stage.broker.connected and stage.computer.running


def _rests(stage: Stage) -> bool:
    return stage.broker.status.get("state") == "idle" and not stage.broker.status["nodes_wanting"]


def _beam_s(stage: Stage, joules: float) -> float:
    """For a node at the edge of the range."""
    tx = stage.site.transmitter
    return float(joules / tx.watts(tx.reach_m))


KINDS = {
    "wrong clock": Kind(wrong_clock, DOUBTED, "reports", at_boot=True),
    "clock jump": Kind(clock_jump, DOUBTED, "reports", at_boot=True),
    "false level": Kind(false_level, DOUBTED, "reports", at_boot=True),
    "false capacity": Kind(false_capacity, DOUBTED, "reports", at_boot=True),
    "false place": Kind(false_place, DOUBTED, "reports", needs=("clearance",), at_boot=True),
    "noisy place": Kind(noisy_place, ("gave_up", "unserved"), "reports", at_boot=True),
    "kill after a lone request": Kind(lone_request, ("restarted",), "reports", at_boot=True),
}
