"""Which rover may be counting on which node. A node goes to the next only once the last has let go.

That is so when the last says it, when it has taken a new lease, or when its lease has run out.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from controller.mission.peers.messages import MOST_AHEAD, Holdings, Learnt, Share, Shares


@dataclass
class Account:
    lease: int = 0
    may_hold: set[str] = field(default_factory=set)
    holds: frozenset[str] | None = None  # by its own word, on this lease


class Ledger:
    def __init__(self, names: Iterable[str]) -> None:
        self.accounts = {name: Account() for name in names}
        self.learnt: dict[str, Learnt] = {}
        self.shares = Shares(run="", number=0, rovers={})
        self.is_stale = True  # the shares must go out again, under a new number
        self.highest = 0  # number that anyone has taken up
        self.version = 0  # rises when the next shares may differ

    def note_lease(self, name: str, lease: int, live: bool) -> None:
        account = self.accounts[name]
        if lease > account.lease or (live and lease != account.lease):
            self.accounts[name], self.version = Account(lease), self.version + 1

    def release(self, name: str) -> None:
        account = self.accounts[name]
        if account.may_hold or account.holds is not None:
            self.accounts[name], self.version = Account(account.lease), self.version + 1

    def note_holdings(self, name: str, holdings: Holdings, live: bool) -> None:
        self.note_lease(name, holdings.lease, live)
        self._note_number(holdings.shares)
        account, holds = self.accounts[name], frozenset(holdings.nodes)
        if holdings.lease != account.lease:
            return
        for node_id, learnt in holdings.learnt.items():
            if node_id in holds or node_id in account.may_hold or node_id not in self.learnt:
                self.learnt[node_id] = learnt
        share, before = self.shares.rovers.get(name), (set(account.may_hold), account.holds)
        if live and holdings.shares >= self.shares.number and self.shares.run:
            given = set(share.nodes if share and share.lease == account.lease else ())
            account.may_hold = given
            self.is_stale |= holds != given
        account.may_hold, account.holds = account.may_hold | holds, holds
        self.version += before != (account.may_hold, account.holds)

    def note_shares(self, shares: Shares, retained: bool) -> None:
        """Those on the broker: its own, an earlier dispatcher's, or forged."""
        if shares == self.shares:
            return
        own = shares.run == self.shares.run and shares.number < self.shares.number
        self.is_stale |= not own or retained
        likely = self.highest <= shares.number < self.highest + MOST_AHEAD / 1000
        if retained and likely and not self.shares.run:
            self._note_number(shares.number)
            for name in shares.rovers.keys() & self.accounts.keys():
                self.note_lease(name, shares.rovers[name].lease, live=False)
                if self.accounts[name].lease == shares.rovers[name].lease:
                    self.accounts[name].may_hold.update(shares.rovers[name].nodes)

    def holders(self) -> dict[str, str]:
        return {i: name for name, account in self.accounts.items() for i in account.may_hold}

    def issue(self, run: str, owners: Mapping[str, str], absent: Iterable[str]) -> Shares | None:
        """The next shares on the way to `owners`, if they differ. The `absent` get nothing."""
        accounts = {name: self.accounts[name] for name in self.accounts.keys() - set(absent)}
        taken = self.holders()
        nodes: dict[str, list[str]] = {name: [] for name in self.accounts if name in accounts}
        for node_id, name in owners.items():
            if name in accounts and (node_id not in taken or node_id in accounts[name].may_hold):
                nodes[name].append(node_id)
        rovers = {
            it: Share(lease=accounts[it].lease, nodes=tuple(sorted(nodes[it]))) for it in nodes
        }
        if rovers == self.shares.rovers and not self.is_stale:
            return None
        learnt: dict[str, Learnt] = {}
        for name, account in accounts.items():
            new = self.learnt.keys() & (set(nodes[name]) - (account.holds or set()))
            learnt |= {node_id: self.learnt[node_id] for node_id in sorted(new)}
            account.may_hold.update(nodes[name])
        self.highest, self.is_stale = self.highest + 1, False
        self.shares = Shares(run=run, number=self.highest, rovers=rovers, learnt=learnt)
        return self.shares

    def _note_number(self, number: int) -> None:
        if self.highest < number <= self.highest + 2 * MOST_AHEAD:
            self.highest, self.is_stale = number, True
