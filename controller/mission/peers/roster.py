"""Who else is on the site, and how sure their last claims are. Rovers and the dispatcher keep one.

Silence is timed by the listener's own clock, and only up to the last moment at which it is known
to have had the broker itself.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

from controller.mission.peers.messages import MOST_KNOWN, Age, Claim, Gone, Message, Silent, Stance
from controller.site.settings.fleet import Fleet
from planner.geometry import Point

BEATS_A_LEASE, LONGEST_BEAT_S = 10, 30.0
MISSED_BEATS = 4
GATHER_S = 8.0  # after a broker's return, all who can will have connected and spoken
RESENT = 200  # the most claims that a connection sends again
NAMESAKE = "/"  # after a name, for a second controller that uses it


def beat_s(lease_s: float) -> float:
    return min(lease_s / BEATS_A_LEASE, LONGEST_BEAT_S)


class Contact(Enum):
    LIVE = auto()
    SILENT = auto()  # somebody has seen it fall silent, so this claim is its last
    UNSURE = auto()  # it may have claimed more while nobody here was listening


@dataclass(slots=True)
class Peer:
    claim: Claim
    contact: Contact
    heard_s: float  # or when the listener connected, if that is later
    lost: bool = False  # its lease has run out

    @property
    def is_fixed(self) -> bool:
        """It will not move on, or make way."""
        held = self.contact is Contact.LIVE and self.claim.stance is Stance.HELD
        return held or self.contact is Contact.SILENT

    @property
    def xy(self) -> Point:
        return self.claim.ground[0][0]


class Roster:
    """`like` gives the size of a rover that has never been heard, which is taken to be docked.

    A `witness` runs beside the broker, and so has heard all that the broker has.
    """

    def __init__(self, fleet: Fleet, like: Claim, witness: bool = False) -> None:
        self._bases, self._witness = fleet.others, witness
        self.peers = {
            name: Peer(dataclasses.replace(like, ground=((base,),)), Contact.SILENT, math.inf)
            for name, base in self._bases.items()
        }
        # The rovers whose will this connection has brought; and whose latest claim it has.
        self._wills: set[str] = set()
        self._kept: set[str] = set()
        self._vouched: set[str] = set()
        self._strangers: set[str] = set()  # known by a retained claim alone
        self._linked_s, self._gathered = math.inf, False
        self.version = 0  # rises with all but a live rover's next claim

    @property
    def unsure(self) -> list[str]:
        return [name for name, peer in self.peers.items() if peer.contact is Contact.UNSURE]

    @property
    def is_sure(self) -> bool:
        """Whether every other rover is known to be on the ground of its claim."""
        if self._gathered:
            return not self.unsure
        return all(peer.contact is Contact.LIVE for peer in self.peers.values())

    @property
    def gathered_s(self) -> float:
        """When those who are silent have had their time to speak. Infinite once that is past."""
        return math.inf if self._gathered else self._linked_s + GATHER_S

    @property
    def silent(self) -> Silent:
        """What it has to tell the others."""
        claims = {
            name: peer.claim
            for name, peer in self._named.items()
            if peer.contact is Contact.SILENT and (peer.claim.epoch or peer.claim.cleared)
        }
        return Silent(claims, {name: it for name, it in self.met.items() if name in self.unsure})

    @property
    def met(self) -> dict[str, Age]:
        """The latest that it has heard of each rover which it has not seen fall silent."""
        named = self._named.items()
        return {name: it.claim.age[:2] for name, it in named if it.contact is not Contact.SILENT}

    @property
    def saved_version(self) -> object:
        """Changes with whatever must be saved at once, which a live rover's next claim is not."""
        return tuple(
            (name, it.contact, it.claim.epoch if it.contact is Contact.LIVE else it.claim.age)
            for name, it in self._named.items()
        )

    @property
    def _named(self) -> dict[str, Peer]:
        return {name: peer for name, peer in self.peers.items() if NAMESAKE not in name}

    def restore(self, silent: Mapping[str, Claim], met: Mapping[str, Age]) -> None:
        """A rover that has been taken out of the site file is forgotten."""
        for name in self.peers.keys() & silent.keys():
            self.peers[name].claim = silent[name]
        self._doubt(met)

    def link(self, up: bool, now_s: float) -> None:
        self._linked_s, self._gathered = now_s if up else math.inf, False
        self._wills, self._kept, self.peers = set(), set(), self._named
        for name, peer in self.peers.items():
            peer.heard_s = self._linked_s
            if peer.contact is Contact.LIVE:
                self._set(peer, Contact.UNSURE)
                self._vouched |= {name} if self._witness else set()

    def hear(self, name: str | None, message: Message, retained: bool, now_s: float) -> bool:
        """True if its sender has newly come, and so needs to hear from this listener."""
        match message:
            case Claim() if name and not retained:
                return self._hear_live(name, message, now_s)
            case Claim() if name:
                self._hear_of(name, message, Contact.UNSURE, now_s)
                if (peer := self.peers.get(name)) and peer.claim.age[:2] == message.age[:2]:
                    self._kept.add(name)
                self._heed_the_will(name)
            case Silent(claims, unsure):
                for other in claims.keys() & self.peers.keys():
                    self._hear_of(other, claims[other], Contact.SILENT, now_s)
                self._doubt(unsure)
            case Gone(run) if name and run:
                self._hear_will(name, run)
        return False

    def confirm(self, at_s: float) -> None:
        """The listener's own heartbeat of that moment has come back."""
        if at_s >= self.gathered_s:
            self._gathered, self.version = True, self.version + 1
            for name in self._vouched.intersection(self.unsure):
                self._set(self.peers[name], Contact.SILENT)
            self._vouched.clear()
        for peer in self.peers.values():
            silent_s, lease_s = at_s - peer.heard_s, peer.claim.lease_s
            if peer.contact is Contact.LIVE and silent_s > MISSED_BEATS * beat_s(lease_s) + 1:
                self._set(peer, Contact.SILENT)
            if silent_s > lease_s and not peer.lost:
                peer.lost, self.version = True, self.version + 1
        if any(peer.lost and NAMESAKE in name for name, peer in self.peers.items()):
            self.peers = self._named  # it was only an old message

    def clear(self, name: str) -> None:
        """A person says that it is off the field, or on its dock."""
        peer, docked = self.peers[name], ((self._bases[name],),)
        peer.claim = dataclasses.replace(peer.claim, ground=docked, beam=None, cleared=True)
        self._set(peer, Contact.SILENT)

    def _hear_live(self, name: str, claim: Claim, now_s: float) -> bool:
        known = self.peers.get(name)
        if (
            known
            and known.claim.run == claim.run
            and 0 <= known.claim.number - claim.number < RESENT
        ):
            return False  # sent again
        if known and known.contact is Contact.LIVE:
            if known.claim.run == claim.run:
                self.version += Stance.HELD in (claim.stance, known.claim.stance)
                known.claim, known.heard_s = claim, now_s
                return False
            # Until the broker says that one has gone, either may be the real rover.
            both = self.peers.pop(name + NAMESAKE, None)
            self.peers[name + NAMESAKE] = known
            self.peers[name], self.version = Peer(claim, Contact.LIVE, now_s), self.version + 1
            return both is None
        if not known and len(self.peers) >= MOST_KNOWN:
            return False
        self.peers[name], self.version = Peer(claim, Contact.LIVE, now_s), self.version + 1
        self._wills.discard(name)
        self._strangers.discard(name)
        return True

    def _hear_of(self, name: str, claim: Claim, contact: Contact, now_s: float) -> None:
        """From the broker's memory or another's, which may be older than this one's."""
        if not (peer := self.peers.get(name)):
            # A rover that is not in the site file counts only if it may be connected.
            if contact is Contact.UNSURE and len(self.peers) < MOST_KNOWN:
                self.peers[name] = Peer(claim, Contact.SILENT, now_s)
                self._strangers.add(name)
                self.version += 1
            return
        if peer.contact is Contact.LIVE or claim.age < peer.claim.age:
            return
        if claim.age > peer.claim.age:
            peer.lost &= claim.cleared
            peer.claim, peer.heard_s = claim, peer.heard_s if claim.cleared else now_s
            self._set(peer, contact)
        elif peer.contact is Contact.UNSURE:  # it may have known no more than the age
            peer.claim = claim
            self._set(peer, contact)

    def _doubt(self, ages: Mapping[str, Age]) -> None:
        for name in self.peers.keys() & ages.keys():
            peer, (epoch, number) = self.peers[name], ages[name]
            if peer.contact is not Contact.LIVE and (epoch, number) > peer.claim.age[:2]:
                peer.claim = dataclasses.replace(
                    peer.claim, epoch=epoch, number=number, cleared=False
                )
                peer.lost = False
                self._kept.discard(name)
                self._set(peer, Contact.UNSURE)

    def _hear_will(self, name: str, run: str) -> None:
        peer, namesake = self.peers.get(name), self.peers.get(name + NAMESAKE)
        if peer and namesake and run in (peer.claim.run, namesake.claim.run):
            del self.peers[name + NAMESAKE]
            self.peers[name] = peer if run == namesake.claim.run else namesake
            self.version += 1
        elif peer and peer.contact is Contact.LIVE:
            if peer.claim.run == run:
                self._set(peer, Contact.SILENT)
        elif len(self._wills) < 2 * MOST_KNOWN:
            self._wills.add(name)
            self._heed_the_will(name)

    def _heed_the_will(self, name: str) -> None:
        """One from an old save of the broker's says nothing of a claim that was made since."""
        if name in self._wills and name in self._strangers:
            self._strangers.remove(name)
            del self.peers[name]
            self.version += 1
        elif name in self._wills & self._kept and self.peers[name].contact is Contact.UNSURE:
            self._set(self.peers[name], Contact.SILENT)

    def _set(self, peer: Peer, contact: Contact) -> None:
        peer.contact, self.version = contact, self.version + 1
