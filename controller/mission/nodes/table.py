"""The node table: an estimate of every node, kept from reports and beams."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from controller.mission.actions import Notice
from controller.mission.events import Report
from controller.mission.nodes import record, refitting, reports, sharing
from controller.mission.nodes.alarms import NodeAlarms
from controller.mission.nodes.estimate import NodeEstimate
from controller.mission.nodes.footprint import BeamFootprint
from controller.mission.nodes.forecast import Forecaster
from controller.mission.nodes.index import NodeIndex
from controller.mission.nodes.obstruction import RoverState
from controller.mission.nodes.plausibility import Plausibility
from controller.mission.nodes.reports import BadReportError, Unplaced
from controller.mission.nodes.turns import Turns
from controller.mission.nodes.urgency import Urgency
from controller.mission.peers.messages import Learnt
from controller.site.model import MissionSettings
from controller.units import duration
from planner import Node
from planner.geometry import Point
from planner.problem import MAX_NODES, clear_of_shade_deg

HASTE = 0.7  # of the time that a node has left: plans count no turning, aiming or longer beams


class NodeTable:
    def __init__(self, settings: MissionSettings) -> None:
        self._settings = settings
        self._listed = {node.id: node for node in settings.nodes}
        estimates = (NodeEstimate(node, settings.policy) for node in settings.nodes)
        self._index = NodeIndex(estimates, frozenset() if settings.fleet else None)
        self._lit: set[str] = set()  # by other rovers' beams
        self.beams = 0  # its own, that have ended
        self._delivered_j: dict[str, float] = defaultdict(float)
        self._served: set[str] = set()  # within range of a beam since the plan was made
        self.unplaced = Unplaced()
        self.forecaster = Forecaster(settings, self._index)
        self.alarms = NodeAlarms(self._index)
        self.turns = Turns(settings, self._index)
        self.urgency = Urgency(self._index)
        self._plausibility = Plausibility(settings, self._index)
        self._restored = False  # and not yet rechecked
        self.news_since_plan = False
        self.credited_j = 0.0

    def __getitem__(self, node_id: str) -> NodeEstimate:
        """To be read, and not changed."""
        return self._index[node_id]

    def __contains__(self, node_id: object) -> bool:
        return isinstance(node_id, str) and self._index.get(node_id) is not None

    def need_j(self, node_id: str) -> float:
        estimate = self._index.get(node_id)  # the plan in force may name a forgotten one
        return 0.0 if not estimate or estimate.set_aside or estimate.deferred else estimate.need_j

    def position(self, node_id: str) -> Point:
        node = self._index[node_id].node
        return node.x, node.y

    @property
    def ids(self) -> list[str]:
        return [node_id for node_id, _ in self._index.items()]

    @property
    def wanting(self) -> list[str]:
        return list(self._index.wanting)

    @property
    def set_aside(self) -> list[str]:
        return list(self._index.set_aside)

    @property
    def awaiting_retry(self) -> list[str]:
        """Those of the wanting that the last plan could not reach."""
        return [it for it in self._index.wanting if self._index[it].unreachable]

    @property
    def status(self) -> dict[str, float]:
        retries = len(self.awaiting_retry)
        return {
            "nodes_wanting": len(self._index.wanting) - retries,
            "nodes_set_aside": len(self._index.set_aside) + retries,
            "nodes_silent": len(self._index.silent),
            "nodes_at_risk": len(self.alarms.at_risk),
            "nodes_empty": len(self.alarms.empty),
            "doubted_reports": self._plausibility.doubted,
            "load": round(self.forecaster.load, 2),
        }

    def take_notices(self, now_s: float = -math.inf) -> list[Notice]:
        """Those that are rationed come only as the time goes on."""
        return self._plausibility.notices.take(now_s) + self._index.take_notices()

    def take(self, report: Report, now_s: float, rover: RoverState | None = None) -> str | None:
        """Enter a report, and say why it calls for a new plan, if it does.

        Raises BadReportError before anything has changed.
        """
        settings, known = self._settings, self._index.get(report.node_id)
        gone = self._index.forgotten.get(report.node_id)
        if known:
            estimate = known
        elif gone and report.resent and gone.sequence.has_heard(report):
            return None
        elif joiner := reports.newcomer(settings, report, self.unplaced, now_s):
            estimate = NodeEstimate(joiner, settings.policy, doubts=self.unplaced.doubts(joiner.id))
        else:
            return None
        if not known and len(self._index) >= MAX_NODES:
            raise BadReportError(f"the site already has {MAX_NODES} nodes, which is the limit")
        verdict = self._plausibility.weigh(
            estimate, report, now_s, rover or RoverState(settings.base)
        )
        if verdict is None:
            return None
        node = verdict.node
        if not verdict.placed:
            self.unplaced.note(report, verdict.doubt, now_s, estimate.doubts)
            return None
        if not known:
            self._index.add(estimate)
            self.unplaced.discard(node.id)
        moved, sides = (node.x, node.y) != (estimate.node.x, estimate.node.y), estimate.shaded_deg
        due_s = estimate.due_s
        with self._index.editing(node.id):
            if verdict.moved:
                estimate.try_again()
            if verdict.moved or node.capacity_j != estimate.node.capacity_j:
                estimate.gain.close()
            estimate.unreachable &= not moved
            estimate.node = node
            listened = (estimate.heartbeat.heard_s or 0.0) >= self.forecaster.listening_s
            prompted = estimate.gain.trial is not None and not estimate.gain.trial.quiet
            prompted |= estimate.foreign or estimate.was_lit
            estimate.heartbeat.beat(now_s, usual=listened and not prompted)
            energy_j = verdict.energy_j
            # As a reading, an echo would deny the charge sent since.
            if energy_j is None or (report.cached and estimate.may_be_echo(energy_j, now_s)):
                estimate.silent = False
            else:
                estimate.read(report, energy_j, now_s, verdict.age_s)
        if estimate.foreign:
            return None
        self.forecaster.heed(estimate, now_s)
        self.news_since_plan = True
        change = self._change(estimate, moved, shaded=len(estimate.shaded_deg) > len(sides))
        if due_s is None and estimate.due_s is not None:
            change = change or f"asks to be reached within {duration(report.within_s or 0.0)}"
        return change and f"{node.id} {change}"

    def _change(self, estimate: NodeEstimate, moved: bool, shaded: bool) -> str | None:
        if estimate.set_aside or estimate.deferred:
            return None
        if estimate.need_j and (moved or shaded):
            return "has moved" if moved else "gains nothing from this side"
        # Margins make the credit cautious, so doing better is no news.
        if estimate.node.id in self._served:
            estimate.expected_j = min(estimate.expected_j, estimate.need_j)
        return None if self.forecaster.can_wait(estimate) else estimate.surprise()

    def forget(self, node_id: str) -> str | None:
        """Drop a node that joined by itself. Returns why not, if it cannot be dropped."""
        if node_id in self._listed:
            return f"{node_id} is in the site's table: take it out of that, and reload"
        if not self.unplaced.discard(node_id) and node_id not in self:
            return f"no node is called {node_id}"
        if node_id in self:
            self._index.forget(node_id)
            self.forecaster.forget()
        return None

    def for_planning(self, with_demands: bool, now_s: float) -> list[Node]:
        """The nodes as they now stand."""
        nodes, working_s = [], self.forecaster.working_s
        for node_id, estimate in self._index.items():
            left = estimate.given_up or estimate.barred or estimate.deferred
            need_j = estimate.need_j if with_demands and not left else 0.0
            node, drain_w = estimate.node, self.urgency.drain_w(estimate)
            # One that has not reported is there only if the rover must keep clear of it.
            heard = estimate.read_s is not None and not estimate.foreign
            if heard or self._settings.rover.clearance_m:
                least_s = self.urgency.least_left_s(node_id)
                left_s = [min(max(estimate.level_j / drain_w, least_s), 1e12)] if drain_w else []
                if estimate.due_s is not None and not self.urgency.is_held_back(node_id):
                    left_s.append(max(estimate.due_s - now_s, 0.0))
                nodes.append(
                    Node(
                        id=node_id,
                        x=node.x,
                        y=node.y,
                        capacity_j=node.capacity_j,
                        energy_j=estimate.level_j if heard else node.capacity_j,
                        demand_j=need_j,
                        gain=estimate.gain.to_plan_with,
                        deadline_s=HASTE * working_s(min(left_s)) if left_s and need_j else None,
                        shaded_deg=estimate.shaded_deg,
                        height_m=node.height_m,
                        facing_deg=node.facing_deg,
                        accept_deg=node.accept_deg,
                    )
                )
        return nodes

    def note_asking(self) -> None:
        self.news_since_plan = False

    def note_planning(self, nodes: Iterable[Node]) -> None:
        """The planner has been given these. Later reports are held against them."""
        self._served.clear()
        self.note_asking()
        demands_j = {node.id: node.demand_j for node in nodes}
        for node_id, estimate in self._index.items():
            estimate.requested_j = estimate.expected_j = demand_j = demands_j.get(node_id, 0.0)
            if estimate.booked != bool(demand_j):
                with self._index.editing(node_id):
                    estimate.booked = bool(demand_j)

    def note_plan(self, nodes: Iterable[Node], unserved: Collection[str]) -> list[str]:
        """A plan for these is in force. Returns those that it newly finds unreachable."""
        fresh = []
        for node in nodes:
            if estimate := self._index.get(node.id):
                estimate.planned_gain = node.gain
                missed = node.id in unserved
                is_news = not estimate.out_of_reach if missed else estimate.unreachable
                if node.demand_j and is_news:
                    with self._index.editing(node.id):
                        estimate.unreachable, estimate.retried = missed, False
                    fresh += [node.id] * missed
        return fresh

    def reconsider(self, node_ids: Iterable[str]) -> None:
        """What made them unreachable may have gone."""
        for node_id in filter(self.__contains__, node_ids):
            with self._index.editing(node_id) as estimate:
                estimate.retried = True

    def count_refusal(self, node_ids: Iterable[str]) -> list[str]:
        """Their beam was refused. Returns those that are now set aside for that."""
        barred = []
        for node_id in node_ids:
            with self._index.editing(node_id) as estimate:
                estimate.refusals += 1
                barred += [node_id] * estimate.barred
        return barred

    def forget_refusals(self, node_ids: Iterable[str]) -> None:
        for node_id in filter(self.__contains__, node_ids):
            if self._index[node_id].refusals:
                with self._index.editing(node_id) as estimate:
                    estimate.refusals = 0

    @property
    def refusals(self) -> int:
        """The most of any node that is still to be served."""
        return max((it.refusals for _, it in self._index.items() if not it.barred), default=0)

    def visit(self, footprint: BeamFootprint) -> None:
        """A beam begins. It may reach more nodes than are sure to be in it."""
        self._served.update(footprint.in_range)
        for node_id in filter(self.__contains__, footprint.in_range):
            with self._index.editing(node_id) as estimate:
                estimate.visited = estimate.need_j > 0

    def credit(self, footprint: BeamFootprint, from_s: float, to_s: float) -> None:
        seconds = to_s - from_s
        for node_id in filter(self.__contains__, (*footprint.watts, *footprint.fringe_w)):
            x, y = self.position(node_id)
            side_deg = math.degrees(math.atan2(footprint.stop[1] - y, footprint.stop[0] - x))
            with self._index.editing(node_id) as estimate:
                estimate.begin_trial(from_s)
                watts = footprint.watts.get(node_id, 0.0)
                fringe_w = footprint.fringe_w.get(node_id, 0.0)
                if clear_of_shade_deg(side_deg, estimate.shaded_deg) < 0:
                    watts, fringe_w = 0.0, fringe_w + watts / estimate.planned_gain
                sure_j = watts * seconds / estimate.planned_gain
                estimate.gain.send(sure_j, fringe_w * seconds, side_deg)
                estimate.offered_j += sure_j + fringe_w * seconds
                estimate.beamed_s = to_s
                if watts:
                    stored_j = min(watts * seconds, estimate.node.capacity_j - estimate.level_j)
                    self.credited_j += stored_j
                    self._delivered_j[node_id] += stored_j
                    estimate.credit(watts, from_s, to_s)
                    self.urgency.credit(node_id, watts * seconds)

    def close_mission(self) -> None:
        self._served.clear()
        self.forecaster.close_mission()
        for node_id, estimate in self._index.items():
            if estimate.requested_j or estimate.visited or estimate.booked or estimate.refusals:
                with self._index.editing(node_id):
                    estimate.close_mission()

    def try_again(self) -> None:
        for node_id, estimate in self._index.items():
            if (
                estimate.out_of_reach
                or estimate.fruitless_j
                or estimate.shaded_deg
                or estimate.silent
                or estimate.refusals
            ):
                with self._index.editing(node_id):
                    estimate.try_again()

    # In a fleet

    @property
    def share(self) -> frozenset[str] | None:
        return self._index.share

    def is_foreign(self, node_id: str) -> bool:
        return self.share is not None and node_id not in self.share

    def take_share(self, share: frozenset[str], learnt: Mapping[str, Learnt], now_s: float) -> None:
        index, before = self._index, self.share or frozenset()
        index.share = share
        for node_id in filter(self.__contains__, sorted(share ^ before)):
            with index.editing(node_id) as estimate:
                if node_id in share:
                    sharing.take_over(estimate, learnt.get(node_id), now_s)
                else:
                    sharing.let_go(estimate)
        self.forecaster.forget()
        self.forecaster.close_mission()
        self.urgency.wake_s, self.news_since_plan = now_s, True

    def learnt(self, node_ids: Iterable[str]) -> dict[str, Learnt]:
        return {i: sharing.learnt_of(self._index[i]) for i in node_ids if i in self}

    def note_beam_ended(self) -> None:
        self.beams += 1

    def note_other_beams(
        self, areas: Sequence[tuple[shapely.Geometry, float]] | None, now_s: float
    ) -> None:
        """Each beam that is on, with its margin. None says that some may have been missed."""
        own, lit = self._index.own, set[str]()
        if areas and own:
            ids = list(own)
            xy = np.array([(it.node.x, it.node.y) for it in own.values()])
            for area, margin_m in areas:
                box = shapely.bounds(area).reshape(2, 2) + np.array([[-margin_m], [margin_m]])
                (near,) = np.nonzero(((box[0] <= xy) & (xy <= box[1])).all(axis=1))
                reached = shapely.dwithin(area, shapely.points(xy[near]), margin_m)
                lit.update(ids[row] for row in near[reached])
        for node_id in filter(
            self.__contains__, {*own, *self._lit} if areas is None else lit ^ self._lit
        ):
            self._index[node_id].note_other_beam(math.inf if node_id in lit else now_s)
        self._lit = lit

    # Across a restart

    @property
    def requests(self) -> int:
        return self._index.requests

    @property
    def changed(self) -> list[str]:
        return sorted(self._index.unsaved)

    @property
    def urgent(self) -> list[str]:
        """Those of the changed that have made a request, or have been forgotten."""
        return sorted(self._index.urgent & self._index.unsaved.keys())

    def take_changed(self, among: Iterable[str] | None = None) -> dict[str, dict[str, Any]]:
        """A record, fit for JSON, of each node that has changed since the last call."""
        unsaved = self._index.unsaved
        taken = sorted(unsaved if among is None else unsaved.keys() & among)
        self._index.urgent.difference_update(taken)
        return {
            i: record.of(unsaved.pop(i), self._listed.get(i), forgotten=i not in self)
            for i in taken
        }

    def take_delivered_j(self) -> dict[str, float]:
        """What each node has been credited with since the last call."""
        delivered_j, self._delivered_j = self._delivered_j, defaultdict(float)
        return dict(delivered_j)

    def restore(self, records: Mapping[str, Mapping[str, Any]], now_s: float) -> list[str]:
        """Returns the ids of records that the site has no place for any more.

        Raises ValueError, before anything has changed, if one is not a record.
        """
        # A node that the table once knew by its row number takes that record, until it has its own.
        ids = {i: self._settings.node_id(i) for i in records}
        records = {ids[i]: r for i, r in records.items() if ids[i] == i or ids[i] not in records}
        estimates = {
            i: record.estimate(i, stored, self._settings, self._listed.get(i), now_s)
            for i, stored in records.items()
        }
        dropped = []
        for node_id, estimate in estimates.items():
            gone = self._index.forgotten
            if records[node_id].get("forgotten"):
                if estimate and node_id not in self and len(gone) < MAX_NODES:
                    gone[node_id] = estimate
                else:
                    dropped.append(node_id)
            elif estimate and (node_id in self or len(self._index) < MAX_NODES):
                self._index.add(estimate)
            else:
                dropped.append(node_id)
        self._restored = bool(records)
        return dropped

    def recheck(self, now_s: float, rover: RoverState) -> None:
        """Once after `restore`: the site may have changed, and earlier releases believed more."""
        if self._restored:
            self._restored = False
            for node_id in self._plausibility.recheck(now_s, rover):
                self.forget(node_id)

    # Across a reload

    def refit(self, before: MissionSettings, now_s: float, rover: RoverState) -> list[str]:
        """Its estimates were made under `before`. Returns the nodes that the site has no more."""
        settings, index = self._settings, self._index
        records = refitting.refit(index, before, settings)
        dropped = self.restore(records, now_s)
        index.unsaved.update((i, index[i]) for i in map(settings.node_id, records) if i in self)
        if settings.policy != before.policy:
            refitting.apply_the_policy(index)
        self._restored = True  # what nodes have said of their places is weighed again
        self.forecaster.forget()
        self.forecaster.close_mission()  # the round is planned afresh
        self.urgency.wake_s = now_s
        # One that reported before it was listed may not speak again for hours.
        for it in self.unplaced:
            if (node_id := settings.node_id(it.report.node_id)) in self._listed:
                self.unplaced.discard(it.report.node_id)
                age_s = it.report.age_s + (now_s - it.heard_s) * (it.report.stamp_s is not None)
                report = replace(it.report, node_id=node_id, age_s=age_s, resent=True)
                with suppress(BadReportError):
                    self.take(report, now_s, rover)
        return dropped
