"""The one place where a report is weighed against what is known, before it is believed.

Its time is held against the node's clock, its capacity and place against the table and the ground,
and its level against the energy that was sent. The part that is doubted is set aside and told, and
the rest counts. A node that keeps saying the same is believed, unless that would be unsafe.
"""

import dataclasses
import math
import statistics
from contextlib import suppress
from dataclasses import dataclass

from controller.mission.events import Report
from controller.mission.nodes import reports
from controller.mission.nodes.doubts import DoubtNotices, Lead, Rise, Subject
from controller.mission.nodes.estimate import NodeEstimate
from controller.mission.nodes.estimators import FULL, Gain
from controller.mission.nodes.index import NodeIndex
from controller.mission.nodes.obstruction import Obstruction, Obstructions, RoverState
from controller.mission.nodes.reports import TRUST_S, is_undated
from controller.site.model import MissionSettings, SiteNode
from controller.units import duration
from planner.geometry import Point

REPEATS = 3  # reports in a row, before a doubted claim is believed
WRONG_CLOCK_S = 30.0

# These are times the capacity that is known.
LIKELY_CAPACITY = 2.0
NEWCOMERS_CAPACITY = 10.0  # of the site's largest
ABSURD_CAPACITY = 200.0  # a code for "unknown", or the wrong unit

SAME_PLACE_M = 0.1
COPIED_M = 0.001
NOISE_STEPS = 4.0  # times its usual step between positions; less is no move
MOST_NOISE_M = 10.0
STEPS = 8
STEPS_KEPT_S = 86400.0
ON_THE_BASE_M = 0.3

LIKELY_GAIN = 1.5  # times the gain that is known
SETTLING_S = 5.0  # a reading this soon after a beam counts as under it
# These are shares of the capacity.
UNEXPLAINED = 0.1  # a rise that needs no beam: a gauge's step, or some sun
GAUGE = 0.03

Found = dict[Subject, str]


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What is believed of a report."""

    node: SiteNode
    placed: bool = True  # False for a newcomer whose place is doubted
    moved: bool = False  # by more than its noise, so what was learnt at the old place is void
    energy_j: float | None = None  # None if the reading is doubted
    age_s: float | None = None  # None if it is not known
    doubt: str = ""  # of the place


class Plausibility:
    def __init__(self, settings: MissionSettings, index: NodeIndex) -> None:
        self._settings, self._index, self._obstructions = settings, index, Obstructions(settings)
        self._listed = {node.id: node for node in settings.nodes}
        capacities_j = [
            settings.node_defaults.capacity_j,
            *(node.capacity_j for node in settings.nodes),
        ]
        self._largest_j = max(filter(None, capacities_j), default=None)
        self.notices = DoubtNotices()
        self.doubted = 0  # reports

    def weigh(
        self, estimate: NodeEstimate, report: Report, now_s: float, rover: RoverState
    ) -> Verdict | None:
        """None for a repeat or an old report. Raises BadReportError before anything has changed."""
        report = self._with_implied_capacity(estimate, report)
        reports.energy_j(report, reports.as_reported(self._settings, estimate.node, report))
        if estimate.sequence.is_repeat(report, now_s):
            return None
        found: Found = {}
        verdict = None
        if estimate.sequence.is_in_order(report, now_s):
            verdict = self._verdict(estimate, report, now_s, rover, found)
        else:
            early_s = estimate.sequence.stamp_s - (report.stamp_s or 0.0)
            found["time"] = f"its time is {duration(early_s)} before its last, so it is passed over"
        self.doubted += bool(found)
        self._tell(estimate, found, now_s)
        return verdict

    def _verdict(
        self, estimate: NodeEstimate, report: Report, now_s: float, rover: RoverState, found: Found
    ) -> Verdict:
        age_s = _age_s(estimate, report, now_s, found)
        xy, moved = self._place(estimate, report, now_s, rover, found)
        if xy is None:
            return Verdict(node=estimate.node, placed=False, doubt=found["place"])
        capacity_j = self._capacity_j(estimate, report, found)
        node = dataclasses.replace(estimate.node, x=xy[0], y=xy[1], capacity_j=capacity_j)
        energy_j = _reading_j(report, node)
        if (report.demand_j or 0.0) > capacity_j and "capacity" not in found:
            found["demand"] = (
                f"demand_j {report.demand_j:g} is above its capacity, so it is only filled"
            )
        if energy_j is not None and capacity_j == estimate.node.capacity_j:
            at_s, away = now_s - (age_s or 0.0), rover.xy != self._settings.base
            if doubt := _doubt_of_level(estimate, report, energy_j, at_s, away):
                found["level"], energy_j = doubt, None
            elif doubt := _undo_lead(estimate, energy_j, at_s):
                found["level"] = doubt
        return Verdict(node=node, moved=moved, energy_j=energy_j, age_s=age_s)

    def _tell(self, estimate: NodeEstimate, found: Found, now_s: float) -> None:
        for reason in estimate.doubts.news(found, now_s):
            if not estimate.foreign:  # its own rover tells
                self.notices.add(estimate.node, reason, now_s)

    # What an earlier run believed

    def recheck(self, now_s: float, rover: RoverState) -> list[str]:
        """Mend stored claims that would be doubted now. Returns newcomers that cannot stay."""
        places, unwelcome = self._places(), []
        claimed = [a for i, a in self._index.items() if a.node != self._listed.get(i)]
        clearance_m = self._settings.rover.clearance_m
        all_open = not (claimed and clearance_m) or self._obstructions.leave_all_open(places, rover)
        for estimate in claimed:
            node, doubts = estimate.node, estimate.doubts
            listed, xy = self._listed.get(node.id), (node.x, node.y)
            found: Found = {}
            usual_j = self._usual_j(node.id) or node.capacity_j
            if not (doubts.capacity_confirmed or self._is_likely(node.id, node.capacity_j, None)):
                found["capacity"] = f"its stored capacity_j {node.capacity_j:g} is not believed"
                doubts.capacity_j, doubts.capacity_said = node.capacity_j, 1
                node = dataclasses.replace(node, capacity_j=usual_j)
            if not listed or xy != (listed.x, listed.y):
                others = None if all_open else {i: p for i, p in places.items() if i != node.id}
                bar = self._obstruction(node.id, xy, others, rover)
                if bar and (bar.strands or not doubts.place_confirmed):
                    found["place"] = f"its stored place {_shown(xy)} is {bar.what}, and is dropped"
                    del places[node.id]
                    if listed:
                        places[node.id] = listed.x, listed.y
                        node = dataclasses.replace(node, x=listed.x, y=listed.y)
                    else:
                        unwelcome.append(node.id)
            if node != estimate.node:
                with self._index.editing(node.id):
                    estimate.correct(node)
            self._tell(estimate, found, now_s)
        return unwelcome

    # The capacity

    def _with_implied_capacity(self, estimate: NodeEstimate, report: Report) -> Report:
        """More joules than would fit speak for the table's capacity, or for a doubted one."""
        if report.capacity_j or not reports.overfills(report, estimate.node.capacity_j):
            return report
        listed = self._listed.get(report.node_id)
        for capacity_j in (listed and listed.capacity_j, estimate.doubts.capacity_j):
            if capacity_j and not reports.overfills(report, capacity_j):
                return dataclasses.replace(report, capacity_j=capacity_j)
        return report

    def _capacity_j(self, estimate: NodeEstimate, report: Report, found: Found) -> float:
        node_id, doubts, said_j = report.node_id, estimate.doubts, report.capacity_j
        if said_j is None:
            return estimate.node.capacity_j
        known_j = estimate.node.capacity_j if self._index.get(node_id) else None
        same = math.isclose(said_j, doubts.capacity_j or 0.0, rel_tol=UNEXPLAINED)
        doubts.capacity_said = doubts.capacity_said * same + 1
        doubts.capacity_j, usual_j = said_j, self._usual_j(node_id) or said_j
        borne_out = said_j > usual_j and reports.overfills(report, usual_j)
        absurd = not (borne_out or _within(said_j, usual_j, ABSURD_CAPACITY))
        confirmed = doubts.capacity_said >= REPEATS and not absurd
        if confirmed or self._is_likely(node_id, said_j, known_j):
            doubts.capacity_confirmed |= confirmed
            return said_j
        kept_j = known_j or usual_j
        mend = "put it in the table if it is true" if absurd else _until_repeated()
        found["capacity"] = f"capacity_j {said_j:g} is far from {kept_j:g} J, which holds: {mend}"
        return kept_j

    def _usual_j(self, node_id: str) -> float | None:
        if listed := self._listed.get(node_id):
            return listed.capacity_j
        return self._settings.node_defaults.capacity_j or self._largest_j

    def _is_likely(self, node_id: str, said_j: float, known_j: float | None) -> bool:
        if known_j and math.isclose(said_j, known_j, rel_tol=GAUGE):
            return True
        if listed := self._listed.get(node_id):
            return _within(said_j, listed.capacity_j, LIKELY_CAPACITY)
        if known_j and not _within(said_j, known_j, LIKELY_CAPACITY):
            return False
        least_j = (self._usual_j(node_id) or 0.0) / ABSURD_CAPACITY
        return least_j <= said_j <= NEWCOMERS_CAPACITY * (self._largest_j or math.inf)

    # The place

    def _place(
        self, estimate: NodeEstimate, report: Report, now_s: float, rover: RoverState, found: Found
    ) -> tuple[Point | None, bool]:
        """Where the node is taken to be, and whether that is a real move."""
        node_id, doubts, xy = report.node_id, estimate.doubts, report.xy
        here = (estimate.node.x, estimate.node.y) if self._index.get(node_id) else None
        listed = (node.x, node.y) if (node := self._listed.get(node_id)) else None
        if report.no_fix:
            found["place"] = "lat 0, lon 0 is no position, so its place stays as it was"
        if xy is None:
            # An unconfirmed place at which it cannot be charged was most likely a bad fix.
            if (
                here
                and listed
                and here != listed
                and estimate.set_aside
                and not doubts.place_confirmed
            ):
                found["place"] = (
                    f"it cannot be charged at {_shown(here)}, so the table's place holds"
                )
                return listed, True
            return here, False

        noise_m = _note_position(estimate, xy, now_s, counts=bool(here) or not report.resent)
        off_m, repeated = math.dist(xy, here or (math.inf, 0.0)), doubts.xy_said >= REPEATS
        copied = doubts.xy_copied >= REPEATS and off_m > 10 * COPIED_M
        if off_m <= min(noise_m, MOST_NOISE_M) and not copied:
            doubts.place_confirmed |= repeated
            if off_m <= SAME_PLACE_M and noise_m <= NOISE_STEPS * SAME_PLACE_M:
                return here, False
            found["place"] = f"its position wanders by up to {noise_m:.2g} m, which is no move"
            return listed if listed and math.dist(xy, listed) <= noise_m else here, False

        others = self._places(but=node_id) if self._settings.rover.clearance_m else None
        bar = self._obstruction(node_id, xy, others, rover) if xy != listed else None
        if bar and (bar.strands or not repeated):
            mend = (
                "it is refused, as the rover would be stranded"
                if bar.strands
                else _until_repeated()
            )
            found["place"] = f"{_shown(xy)} is {bar.what}: {mend}"
            return here, False
        doubts.place_confirmed = repeated
        return xy, off_m > noise_m

    def _obstruction(
        self, node_id: str, xy: Point, others: dict[str, Point] | None, rover: RoverState
    ) -> Obstruction | None:
        if others is not None and (found := self._obstructions.by(xy, others, rover)):
            return found
        # This is what a node without a position sends, and it would get its charge there.
        if node_id in self._listed and math.dist(xy, self._settings.base) < ON_THE_BASE_M:
            return Obstruction("on the base", strands=False)
        if node_id in self._listed and xy == (0.0, 0.0):
            return Obstruction("what a node without a position sends", strands=False)
        return None

    def _places(self, but: str = "") -> dict[str, Point]:
        return {i: (it.node.x, it.node.y) for i, it in self._index.items() if i != but}


def _note_position(estimate: NodeEstimate, xy: Point, now_s: float, counts: bool) -> float:
    """Returns how far its positions scatter, going by those before this one."""
    doubts = estimate.doubts
    if now_s - doubts.stepped_s > STEPS_KEPT_S:
        doubts.steps_m = ()
    # The zeros let a node be carried about three times before that passes for noise.
    usual_m = statistics.median_low((0.0, 0.0, *doubts.steps_m)[-STEPS:])
    noise_m = max(SAME_PLACE_M, NOISE_STEPS * usual_m)
    step_m = math.dist(xy, doubts.xy) if doubts.xy else math.inf
    doubts.xy_said = doubts.xy_said * (step_m <= noise_m) + counts
    doubts.xy_copied = doubts.xy_copied * (step_m <= COPIED_M) + counts
    if COPIED_M < step_m < math.inf:  # a platform repeats one fix until it has the next
        doubts.steps_m, doubts.stepped_s = (*doubts.steps_m, step_m)[-STEPS:], now_s
    doubts.xy = xy
    return noise_m


# The time


def _age_s(estimate: NodeEstimate, report: Report, now_s: float, found: Found) -> float | None:
    """A slow clock and a slow way give the same lag. Under a beam, the reading tells which."""
    sequence = estimate.sequence
    went_back = report.stamp_s is not None and report.stamp_s < sequence.stamp_s
    age_s = sequence.enter(report, now_s)
    if report.stamp_s is None or age_s is None:
        return age_s
    if is_undated(report):
        if went_back:
            found["time"] = "its clock has started afresh, so its readings count as they come"
    elif report.age_s < -WRONG_CLOCK_S:
        found["time"] = f"its time is {duration(-report.age_s)} ahead of the rover's"
    elif sequence.offset_s > WRONG_CLOCK_S:
        found["time"] = f"its time is steadily {duration(sequence.offset_s)} behind the rover's"

    energy_j = _reading_j(report, estimate.node)
    if energy_j is None or not estimate.credit_j:
        return age_s
    rise_j, gauge_j = energy_j - estimate.energy_j, GAUGE * estimate.node.capacity_j
    if estimate.stated and report.demand_j is not None:
        rise_j = max(rise_j, estimate.demand_j - report.demand_j)
    if age_s < report.age_s <= TRUST_S and (later_j := estimate.sent_j(now_s - report.age_s)):
        before_j = estimate.credit_j - later_j
        if rise_j <= 0 or abs(rise_j - before_j) < min(before_j / 4, later_j / 2):
            return report.age_s
    if age_s and (later_j := estimate.sent_j(now_s - age_s)):
        before_j = estimate.credit_j - later_j
        if rise_j - before_j > min(later_j / 2, before_j + gauge_j):
            return 0.0  # it shows what was sent after its time
    return age_s


# The level


def _reading_j(report: Report, node: SiteNode) -> float | None:
    """None if its joules belong to a capacity that is not believed."""
    with suppress(reports.BadReportError):
        return reports.energy_j(report, node)
    with suppress(reports.BadReportError):
        return reports.energy_j(dataclasses.replace(report, energy_j=None), node)
    return None


def _doubt_of_level(
    estimate: NodeEstimate, report: Report, energy_j: float, at_s: float, away: bool
) -> str | None:
    doubts, capacity_j = estimate.doubts, estimate.node.capacity_j
    rise, doubts.rise = doubts.rise, None
    # With nothing sent, a rise matters only if it would turn the rover back unasked.
    on_the_way = (away or estimate.requested_j) and estimate.need_j and report.demand_j is None
    at_stake = estimate.offered_j or estimate.credit_j or on_the_way
    if estimate.read_s is None or estimate.set_aside or estimate.was_lit or not at_stake:
        return None
    beamed, full = estimate.is_beamed(at_s, SETTLING_S), energy_j >= FULL * capacity_j
    by_volts = report.energy_j is None and report.percent is None
    # A cell's curve is for a cell at rest, and a charge lifts its volts at once.
    lifted = beamed and (doubts.reads_high or (by_volts and estimate.node.curve is not None))
    gain = max(estimate.gain.with_trial()[0], 1.0)
    sent_j = max(gain * estimate.offered_j, estimate.credit_j)
    # A reading of full would end the request, so it gets no allowance for a higher gain.
    most_j = estimate.energy_j + sent_j * (1.0 if lifted or full else LIKELY_GAIN)
    most_j += (GAUGE if lifted else UNEXPLAINED) * capacity_j + 4 * (estimate.drain.noise_j or 0.0)
    overtakes = rise is not None and energy_j > rise.energy_j + GAUGE * capacity_j
    if energy_j <= most_j:
        if rise and overtakes and full and not (by_volts or doubts.reads_high):
            _learn_from(rise, estimate)
        return None

    if rise is None:
        sure_j = estimate.gain.trial.sure_j if estimate.gain.trial else 0.0
        rise = Rise(at_s, energy_j, estimate.offered_j, sure_j, energy_j, beamed)
    else:
        alike = beamed == rise.beamed and energy_j > rise.last_j - UNEXPLAINED * capacity_j
        rise.number, rise.last_j, rise.beamed = rise.number * alike + 1, energy_j, beamed
        if overtakes and not doubts.reads_high and _climbs(rise, estimate, full):
            _learn_from(rise, estimate)
            return None
        if rise.number >= 2 and not beamed:
            if not rise.offered_j:  # it rose before any beam
                estimate.gain.close()
            return None
        if rise.number >= REPEATS and not (by_volts or doubts.reads_high):
            return None
    doubts.rise = rise
    says, holds = energy_j / capacity_j, estimate.level_j / capacity_j
    where = " under the beam" if beamed else ""
    return (
        f"it reads {says:.0%}{where}, but what was sent makes {holds:.0%},"
        " which holds until more readings bear it out"
    )


def _climbs(rise: Rise, estimate: NodeEstimate, full: bool) -> bool:
    """A true gain goes on at the rate that it began with. A false reading is a step."""
    since_j = estimate.offered_j - rise.offered_j
    if not (rise.offered_j and since_j > 0):
        return False
    first_gain = (rise.energy_j - estimate.energy_j) / rise.offered_j
    least_gain = LIKELY_GAIN if full else 0.75 * first_gain
    return rise.last_j - rise.energy_j >= least_gain * since_j


def _learn_from(rise: Rise, estimate: NodeEstimate) -> None:
    """Its first reading was true after all, and later ones may only show that the node is full."""
    if (trial := estimate.gain.trial) and rise.sure_j and trial.sure_j > rise.sure_j:
        estimate.measure_gain(rise.at_s, rise.energy_j, later_j=trial.sure_j - rise.sure_j)


def _undo_lead(estimate: NodeEstimate, energy_j: float, at_s: float) -> str | None:
    """If a node falls back by what it had read too high, its request was not met after all."""
    doubts, capacity_j = estimate.doubts, estimate.node.capacity_j
    lead, beamed = doubts.lead, estimate.is_beamed(at_s, SETTLING_S)
    level_j = estimate.level_at_j(at_s)
    if lead and lead.joules > UNEXPLAINED * capacity_j:
        fall_j = level_j - energy_j
        if abs(fall_j - lead.joules) < lead.joules / 2:
            doubts.lead, doubts.reads_high = None, doubts.reads_high or not beamed
            estimate.gain = Gain(*lead.gain)
            estimate.reopen()
            return f"it read {fall_j / capacity_j:.0%} too high under the beam, so it gets the rest"
    if beamed and (lead or estimate.need_j):
        doubts.lead = lead = lead or Lead((estimate.gain.mean, estimate.gain.variance))
        lead.joules += energy_j - level_j
    elif lead:
        lead.readings_since += 1
        doubts.lead = lead if lead.readings_since < 2 else None
    return None


def _within(a: float, b: float, times: float) -> bool:
    return b / times <= a <= b * times


def _until_repeated() -> str:
    return f"it is believed once {REPEATS} reports in a row say so"


def _shown(xy: Point) -> str:
    return f"({xy[0]:z.2f}, {xy[1]:z.2f})"
