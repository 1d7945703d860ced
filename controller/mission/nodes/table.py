"""The node table: an estimate of every node, kept from reports and beams."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from controller.mission.actions import Notice
from controller.mission.events import Report
from controller.mission.nodes import record, reports
from controller.mission.nodes.estimate import Account
from controller.mission.nodes.footprint import Shine
from controller.mission.nodes.forecast import Foresight
from controller.mission.nodes.index import Ledger
from controller.mission.nodes.obstruction import Whereabouts
from controller.mission.nodes.plausibility import Plausibility
from controller.mission.nodes.reports import BadReportError, Unplaced
from controller.mission.nodes.turns import Turns
from controller.site.model import Site
from planner import Node
from planner.geometry import Point
from planner.problem import MAX_NODES, clear_of_shade_deg

HASTE = 0.7  # of the time that a node has left: plans count no turning, aiming or longer beams


class NodeTable:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._listed = {node.id: node for node in site.nodes}
        self._ledger = Ledger(Account(node, site.policy) for node in site.nodes)
        self._delivered_j: dict[str, float] = defaultdict(float)
        self._served: set[str] = set()  # within range of a beam since the plan was made
        self.unplaced = Unplaced()
        self.foresight = Foresight(site, self._ledger)
        self.turns = Turns(site, self._ledger)
        self._plausibility = Plausibility(site, self._ledger)
        self._restored = False  # and not yet rechecked
        self.news_since_plan = False
        self.credited_j = 0.0

    def __getitem__(self, node_id: str) -> Account:
        """To be read, and not changed."""
        return self._ledger[node_id]

    def __contains__(self, node_id: object) -> bool:
        return isinstance(node_id, str) and self._ledger.get(node_id) is not None

    def need_j(self, node_id: str) -> float:
        account = self._ledger.get(node_id)  # the plan in force may name a forgotten one
        return 0.0 if not account or account.set_aside or account.deferred else account.need_j

    def position(self, node_id: str) -> Point:
        node = self._ledger[node_id].node
        return node.x, node.y

    @property
    def ids(self) -> list[str]:
        return [node_id for node_id, _ in self._ledger.items()]

    @property
    def wanting(self) -> list[str]:
        return list(self._ledger.wanting)

    @property
    def set_aside(self) -> list[str]:
        return list(self._ledger.set_aside)

    @property
    def status(self) -> dict[str, float]:
        return {
            "nodes_wanting": len(self._ledger.wanting),
            "nodes_set_aside": len(self._ledger.set_aside),
            "nodes_silent": len(self._ledger.silent),
            "doubted_reports": self._plausibility.doubted,
            "load": round(self.foresight.load, 2),
        }

    def take_notices(self, now_s: float = -math.inf) -> list[Notice]:
        """Those that are rationed come only as the time goes on."""
        return self._plausibility.notices.take(now_s) + self._ledger.take_notices()

    def take(self, report: Report, now_s: float, rover: Whereabouts | None = None) -> str | None:
        """Enter a report, and say why it calls for a new plan, if it does.

        Raises BadReportError before anything has changed.
        """
        site, known = self._site, self._ledger.get(report.node_id)
        gone = self._ledger.forgotten.get(report.node_id)
        if known:
            account = known
        elif gone and report.resent and gone.sequence.has_heard(report):
            return None
        elif joiner := reports.newcomer(site, report, self.unplaced, now_s):
            account = Account(joiner, site.policy, doubts=self.unplaced.doubts(joiner.id))
        else:
            return None
        if not known and len(self._ledger) >= MAX_NODES:
            raise BadReportError(f"the site already has {MAX_NODES} nodes, which is the limit")
        verdict = self._plausibility.weigh(account, report, now_s, rover or Whereabouts(site.base))
        if verdict is None:
            return None
        node = verdict.node
        if not verdict.placed:
            self.unplaced.note(report, verdict.doubt, now_s, account.doubts)
            return None
        if not known:
            self._ledger.add(account)
            self.unplaced.discard(node.id)
        moved, sides = (node.x, node.y) != (account.node.x, account.node.y), account.shaded_deg
        with self._ledger.editing(node.id):
            if verdict.moved:
                account.try_again()
            if verdict.moved or node.capacity_j != account.node.capacity_j:
                account.gain.close()
            account.unreachable &= not moved
            account.node = node
            listened = (account.pulse.heard_s or 0.0) >= self.foresight.listening_s
            prompted = account.gain.trial is not None and not account.gain.trial.quiet
            account.pulse.beat(now_s, usual=listened and not prompted)
            energy_j = verdict.energy_j
            # As a reading, an echo would deny the charge sent since.
            if energy_j is None or (report.cached and account.may_be_echo(energy_j, now_s)):
                account.silent = False
            else:
                account.read(report, energy_j, now_s, verdict.age_s)
        self.foresight.heed(account, now_s)
        self.news_since_plan = True
        change = self._change(account, moved, shaded=len(account.shaded_deg) > len(sides))
        return change and f"{node.id} {change}"

    def _change(self, account: Account, moved: bool, shaded: bool) -> str | None:
        if account.set_aside or account.deferred:
            return None
        if account.need_j and (moved or shaded):
            return "has moved" if moved else "gains nothing from this side"
        # Margins make the credit cautious, so doing better is no news.
        if account.node.id in self._served:
            account.expected_j = min(account.expected_j, account.need_j)
        return None if self.foresight.can_wait(account) else account.surprise()

    def forget(self, node_id: str) -> str | None:
        """Drop a node that joined by itself. Returns why not, if it cannot be dropped."""
        if node_id in self._listed:
            return f"{node_id} is in the site's table: take it out of that, and restart"
        if not self.unplaced.discard(node_id) and node_id not in self:
            return f"no node is called {node_id}"
        if node_id in self:
            self._ledger.forget(node_id)
            self.foresight.forget()
        return None

    def for_planning(self, with_demands: bool) -> list[Node]:
        """The nodes as they now stand. Later reports are held against this."""
        self._served.clear()
        self.news_since_plan = False
        nodes = []
        for node_id, account in self._ledger.items():
            need_j = (
                account.need_j
                if with_demands and not (account.given_up or account.deferred)
                else 0.0
            )
            account.requested_j = account.expected_j = need_j
            account.planned_gain = account.gain.to_plan_with
            if account.booked != bool(need_j):
                with self._ledger.editing(node_id):
                    account.booked = bool(need_j)
            node, drain_w = account.node, account.drain.watts
            # One that has not reported is there only if the rover must keep clear of it.
            if (heard := account.read_s is not None) or self._site.rover.clearance_m:
                life_s = min(account.level_j / drain_w, 1e12) if drain_w and need_j else None
                nodes.append(
                    Node(
                        id=node_id,
                        x=node.x,
                        y=node.y,
                        capacity_j=node.capacity_j,
                        energy_j=account.level_j if heard else node.capacity_j,
                        demand_j=need_j,
                        gain=account.planned_gain,
                        deadline_s=life_s and HASTE * life_s,
                        shaded_deg=account.shaded_deg,
                    )
                )
        return nodes

    def mark_unreachable(self, node_ids: Collection[str]) -> list[str]:
        """Take a new plan's word for it. Returns the nodes for which this is news."""
        fresh = [node_id for node_id in node_ids if not self._ledger[node_id].unreachable]
        for node_id, account in self._ledger.items():
            if account.requested_j and account.unreachable != (node_id in node_ids):
                with self._ledger.editing(node_id):
                    account.unreachable = node_id in node_ids
        return fresh

    def visit(self, shine: Shine) -> None:
        """A beam begins. It may reach more nodes than are sure to be in it."""
        self._served.update(shine.in_range)
        for node_id in filter(self.__contains__, shine.in_range):
            with self._ledger.editing(node_id) as account:
                account.visited = account.need_j > 0

    def credit(self, shine: Shine, from_s: float, to_s: float) -> None:
        seconds = to_s - from_s
        for node_id in filter(self.__contains__, (*shine.watts, *shine.fringe_w)):
            x, y = self.position(node_id)
            side_deg = math.degrees(math.atan2(shine.stop[1] - y, shine.stop[0] - x))
            with self._ledger.editing(node_id) as account:
                account.begin_trial(from_s)
                watts, fringe_w = shine.watts.get(node_id, 0.0), shine.fringe_w.get(node_id, 0.0)
                if clear_of_shade_deg(side_deg, account.shaded_deg) < 0:
                    watts, fringe_w = 0.0, fringe_w + watts / account.planned_gain
                sure_j = watts * seconds / account.planned_gain
                account.gain.send(sure_j, fringe_w * seconds, side_deg)
                account.offered_j += sure_j + fringe_w * seconds
                account.beamed_s = to_s
                if watts:
                    stored_j = min(watts * seconds, account.node.capacity_j - account.level_j)
                    self.credited_j += stored_j
                    self._delivered_j[node_id] += stored_j
                    account.credit(watts, from_s, to_s)

    def close_mission(self) -> None:
        self._served.clear()
        self.foresight.close_mission()
        for node_id, account in self._ledger.items():
            if account.requested_j or account.visited or account.booked:
                with self._ledger.editing(node_id):
                    account.close_mission()

    def try_again(self) -> None:
        for node_id, account in self._ledger.items():
            if account.unreachable or account.fruitless_j or account.shaded_deg or account.silent:
                with self._ledger.editing(node_id):
                    account.try_again()

    # Across a restart

    @property
    def requests(self) -> int:
        return self._ledger.requests

    @property
    def changed(self) -> list[str]:
        return sorted(self._ledger.unsaved)

    @property
    def urgent(self) -> list[str]:
        """Those of the changed that have made a request, or have been forgotten."""
        return sorted(self._ledger.urgent & self._ledger.unsaved.keys())

    def take_changed(self, among: Iterable[str] | None = None) -> dict[str, dict[str, Any]]:
        """A record, fit for JSON, of each node that has changed since the last call."""
        unsaved = self._ledger.unsaved
        taken = sorted(unsaved if among is None else unsaved.keys() & among)
        self._ledger.urgent.difference_update(taken)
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
        ids = {i: self._site.node_id(i) for i in records}
        records = {ids[i]: r for i, r in records.items() if ids[i] == i or ids[i] not in records}
        accounts = {
            i: record.account(i, stored, self._site, self._listed.get(i), now_s)
            for i, stored in records.items()
        }
        dropped = []
        for node_id, account in accounts.items():
            gone = self._ledger.forgotten
            if records[node_id].get("forgotten"):
                if account and node_id not in self and len(gone) < MAX_NODES:
                    gone[node_id] = account
                else:
                    dropped.append(node_id)
            elif account and (node_id in self or len(self._ledger) < MAX_NODES):
                self._ledger.add(account)
            else:
                dropped.append(node_id)
        self._restored = bool(records)
        return dropped

    def recheck(self, now_s: float, rover: Whereabouts) -> None:
        """Once after `restore`: the site may have changed, and earlier releases believed more."""
        if self._restored:
            self._restored = False
            for node_id in self._plausibility.recheck(now_s, rover):
                self.forget(node_id)
