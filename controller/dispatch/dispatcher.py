"""Messages in, messages out: the dispatcher's decisions, with no clock, network or disk."""

import dataclasses
import math
from collections.abc import Sequence
from contextlib import suppress

from controller.dispatch.ledger import Account, Ledger
from controller.dispatch.presence import Presence
from controller.dispatch.redivision import Redivider
from controller.dispatch.store import Saved, SavedAccount
from controller.mission.actions import Answer, Notice
from controller.mission.event_names import EventName
from controller.mission.events import Heard, Linked, Report
from controller.mission.nodes import record
from controller.mission.nodes.reports import BadReportError
from controller.mission.nodes.table import NodeTable
from controller.mission.peers.messages import (
    Claim,
    DispatcherStatus,
    Gone,
    Holdings,
    Message,
    RoverNews,
    Shares,
    Silent,
)
from controller.mission.peers.roster import Contact, Roster
from controller.mission.peers.spacing import own_claim
from controller.site.model import Site, SiteNode

FIRST_WAIT_S = 20.0  # on a new site, for the rovers that are still starting
JOIN_AFTER_S = 2.0  # so that rovers which come back together make one division
WHY_LOST = {
    Contact.SILENT: "it is silent",
    Contact.UNSURE: "nobody knows where it is, so all stand until it is started, or sent clear",
}


class Dispatcher:
    """`sites` has the site as each rover has it."""

    def __init__(self, sites: Sequence[Site], host: str = "") -> None:
        settings = sites[0].mission_settings
        assert settings.fleet
        self.fleet = fleet = dataclasses.replace(settings.fleet, rover=None)
        self.nodes = NodeTable(settings)  # all are foreign to it, so it only follows them
        self.roster = Roster(fleet, own_claim(settings, fleet), witness=True)
        self.ledger, self.presence = Ledger(fleet.bases), Presence(fleet.lease_s, host)
        self.divider = Redivider(sites, self._all_nodes)
        self._listed = {node.id: node for node in settings.nodes}
        self._working: set[str] = set()
        self._fit_s: dict[str, float] = {}  # since when each that is not yet at work has been fit
        self._unfit_s: dict[str, float] = {}
        self._knows_the_past = False
        self._began_s = self._now_s = math.inf  # when it had first caught up with the broker
        self._silent: Silent | None = None  # as last told on this connection
        self._fixed: dict[str, object] = {}
        self._issued: object = None  # what the last shares went by
        self._news: dict[str, RoverNews] = {}
        self._lost: set[str] = set()
        self._out: list[Message | Notice] = []

    @property
    def due_s(self) -> float:
        if not (self.presence.is_active and self.presence.has_caught_up):
            return self.presence.due_s
        timers_s = (
            *(since_s + JOIN_AFTER_S for since_s in self._fit_s.values()),
            *(since_s + self.fleet.lease_s for since_s in self._unfit_s.values()),
            *(self._began_s + it for it in (FIRST_WAIT_S, self.fleet.lease_s)),
            self.divider.due_s,
        )
        return min([self.presence.due_s, *(it for it in timers_s if it > self._now_s)])

    def hear(self, news: Linked | Heard | Report, now_s: float) -> None:
        match news:
            case Report():
                with suppress(BadReportError):  # the rovers tell of it
                    self.nodes.take(news, now_s)
                if news.node_id in self.nodes:
                    self.divider.note_node(self.nodes[news.node_id].node)
            case Linked(up, run):
                self.presence.link(up, run, now_s)
                self.roster.link(up, now_s)
                self._silent, self.ledger.is_stale = None, True
                self._out += [Gone("")] * up
            case Heard(None, DispatcherStatus() as status, retained):
                self.presence.hear(status, retained, self.ledger.highest, now_s)
                if self.presence.has_caught_up:
                    self.roster.confirm(self.presence.confirmed_s)
            case Heard(None, Gone(run)):
                self.presence.hear_will(run)
            case Heard(None, Shares() as shares, retained):
                self._knows_the_past |= retained
                self.ledger.note_shares(shares, retained)
            case Heard(name, Holdings() as holdings, retained) if name in self.fleet.bases:
                assert name
                self._hear_holdings(name, holdings, retained, now_s)
            case Heard(name, message, retained):
                if self.roster.hear(name, message, retained, now_s):
                    self.presence.hurry(now_s)
                if isinstance(message, Claim) and name and name in self.fleet.bases:
                    self.ledger.note_lease(name, message.lease, live=not retained)

    def clear(self, name: str) -> Answer:
        if name not in self.fleet.bases:
            return Answer(False, f"no rover is called {name}")
        if (peer := self.roster.peers[name]).contact is Contact.LIVE:
            return Answer(False, f"{name} is not silent: it says itself where it is")
        if not peer.lost:
            return Answer(False, f"{name} may still be at work: wait until its lease has run out")
        self.roster.clear(name)
        return Answer(True, f"the others now take {name} to be on its dock, or off the field")

    def review(self, now_s: float) -> list[Message | Notice]:
        """Save the state before any shares among these go out."""
        presence, self._now_s, shares = self.presence, now_s, None
        if presence.is_active and presence.has_caught_up:
            self._began_s = min(self._began_s, now_s)
            self._follow_the_rovers(now_s)
            shares = self._next_shares(now_s)
            if (silent := self.roster.silent) != self._silent:
                self._silent = silent
                self._out.append(silent)
            if (news := self.news_of_the_rovers()) != self._news:
                self._news = news
                presence.hurry(now_s)
        if shares or now_s >= presence.due_s:
            self._out.append(presence.beat(now_s, self.ledger.shares, self._news))
        out, self._out = [*self._out, *filter(None, [shares])], []
        return out

    def _hear_holdings(self, name: str, holdings: Holdings, retained: bool, now_s: float) -> None:
        self.ledger.note_holdings(name, holdings, live=not retained)
        for node_id in holdings.nodes:
            if (learnt := holdings.learnt.get(node_id)) and learnt.unreachable and not retained:
                self.divider.note_unreachable(name, node_id, now_s)

    def _follow_the_rovers(self, now_s: float) -> None:
        """A rover's trouble counts only while another could take its nodes."""
        peers = {name: self.roster.peers[name] for name in self.fleet.bases}
        fit = {
            name
            for name, it in peers.items()
            if it.contact is Contact.LIVE and not it.claim.unfit
            if self.ledger.accounts[name].holds is not None
        }
        unfit = self._working - fit if fit else set()
        self._unfit_s = {name: self._unfit_s.get(name, now_s) for name in unfit}
        self._fit_s = {name: self._fit_s.get(name, now_s) for name in fit - self._working}
        for name, peer in peers.items():
            if peer.lost:
                self.ledger.release(name)
            held = peer.contact is Contact.LIVE and name in unfit
            if peer.lost or (held and now_s >= self._unfit_s[name] + self.fleet.lease_s):
                self._lose(name, WHY_LOST[peer.contact] if peer.lost else peer.claim.unfit)
        if any(now_s >= since_s + JOIN_AFTER_S for since_s in self._fit_s.values()):
            for name in sorted(self._fit_s):
                self._say(EventName.ROVER_JOINED, f"{name} is ready for work", name)
            self._working |= self._fit_s.keys()
            self._lost -= self._working
            self._fit_s = {}
        fixed: dict[str, object] = {
            name: it.claim.ground
            for name, it in peers.items()
            if it.is_fixed and (it.claim.unfit or it.contact is Contact.SILENT)
        }
        if not self._fixed.items() <= fixed.items():
            self.divider.forgive()
        self._fixed = fixed

    def _lose(self, name: str, why: str) -> None:
        self._working.discard(name)
        self._unfit_s.pop(name, None)
        if name not in self._lost:
            self._lost.add(name)
            self._say(EventName.ROVER_LOST, f"{name} serves no nodes any more: {why}", name)

    def _next_shares(self, now_s: float) -> Shares | None:
        divider, ledger = self.divider, self.ledger
        if not self._has_heard_enough(now_s):
            return None
        divider.owners = divider.owners or ledger.holders()
        if why := divider.review(frozenset(self._working), ledger.learnt, now_s):
            owners = [*divider.owners.values()]
            counts = ", ".join(f"{it} {owners.count(it)}" for it in sorted(divider.among))
            self._out.append(Notice(EventName.SHARE, f"{why}: {counts}"))
        absent = [name for name in self.fleet.bases if self.roster.peers[name].lost]
        issued = divider.owners, ledger.version, absent
        if issued == self._issued and not ledger.is_stale:
            return None
        self._issued = issued
        return ledger.issue(self.presence.run, divider.owners, absent)

    def _has_heard_enough(self, now_s: float) -> bool:
        """With no record, a rover that it has not heard may be counting on any node."""
        if self.ledger.shares.run or self.divider.among:
            return True
        accounts, peers = self.ledger.accounts, self.roster.peers
        if self._fit_s:
            return False
        if self._knows_the_past:  # those who held nodes keep them, until they are lost
            self._working |= {it for it in accounts if accounts[it].may_hold and not peers[it].lost}
        waiting = [it for it in accounts if accounts[it].holds is None and not peers[it].lost]
        if not waiting or (self._knows_the_past and self._working):
            return True
        return not self.ledger.highest and now_s >= self._began_s + FIRST_WAIT_S

    def news_of_the_rovers(self) -> dict[str, RoverNews]:
        news = {}
        for name in self.fleet.bases:
            peer, share = self.roster.peers[name], self.ledger.shares.rovers.get(name)
            if peer.contact is Contact.LIVE:
                state = "unfit" if peer.claim.unfit else "working"
            else:
                state = "unheard" if not peer.claim.epoch else "lost" if peer.lost else "silent"
            news[name] = RoverNews(
                state=state,
                reason=peer.claim.unfit if state == "unfit" else "",
                nodes=len(share.nodes) if share else 0,
                load=round(self.divider.loads.get(name, 0.0), 2),
            )
        return news

    def _say(self, event: EventName, reason: str, rover: str) -> None:
        self._out.append(Notice(event, reason, place=self.roster.peers[rover].xy))

    def _all_nodes(self) -> list[SiteNode]:
        return [self.nodes[node_id].node for node_id in self.nodes.ids]

    # Across a restart

    @property
    def saved_version(self) -> object:
        """Changes with whatever must be saved at once."""
        return self.ledger.highest, self.roster.saved_version

    def saved(self) -> Saved:
        placed = (self.nodes[it.id] for it in self._all_nodes() if it != self._listed.get(it.id))
        return Saved(
            number=self.ledger.highest,
            owners=self.divider.owners,
            working=sorted(self._working),
            accounts={
                name: SavedAccount(lease=it.lease, may_hold=sorted(it.may_hold))
                for name, it in self.ledger.accounts.items()
            },
            learnt=self.ledger.learnt,
            silent=self.roster.silent.claims,
            met=self.roster.met,
            nodes={it.node.id: record.of(it, self._listed.get(it.node.id), False) for it in placed},
        )

    def restore(self, saved: Saved, now_s: float) -> None:
        names = self.fleet.bases.keys()
        with suppress(ValueError):  # they will say again where they are
            self.nodes.restore(saved.nodes, now_s)
        self.ledger.highest, self.ledger.learnt = saved.number, dict(saved.learnt)
        for name in names & saved.accounts.keys():
            account = saved.accounts[name]
            self.ledger.accounts[name] = Account(account.lease, set(account.may_hold))
        self.roster.restore(saved.silent, saved.met)
        self._working, self._knows_the_past = names & saved.working, True
        self.divider.owners = {i: it for i, it in saved.owners.items() if it in names}
        self.divider.among = frozenset(self._working)
