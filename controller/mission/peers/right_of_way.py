"""How much ground the other rovers leave this one, and which of two goes first.

A rover draws a ticket when it first meets another's ground or way, and keeps it until its next
stop. No rover enters the way of one with an earlier ticket.
"""

import numpy as np
import shapely

from controller.mission.peers import spacing
from controller.mission.peers.messages import Claim, Sector
from controller.mission.peers.roster import Contact, Peer, Roster
from controller.mission.peers.spacing import Way
from planner.geometry import Bools, Floats, Point

COURTESY_M = 0.3  # it stands so far short of another's ground
TICKETS_APART = 1000  # those who make way take the numbers between


class RightOfWay:
    """Nothing that is further off than `sight_m` can touch what the rover asks for."""

    def __init__(self, name: str, me: Claim, roster: Roster, sight_m: float) -> None:
        self.name, self._me, self._roster, self._sight_m = name, me, roster, sight_m
        self._drawn: int | None = None
        self.borrowed: int | None = None  # the ticket under which it makes way

    @property
    def ticket(self) -> int | None:
        return self._drawn if self.borrowed is None else self.borrowed

    @property
    def first(self) -> dict[str, Peer]:
        """The rovers that go before this one."""
        return {name: it for name, it in self._live.items() if self._goes_before(name, it.claim)}

    @property
    def is_awaited(self) -> bool:
        return any(self.name in peer.claim.waits_for for peer in self._live.values())

    def is_in_sight(self, claim: Claim, here: Point) -> bool:
        return spacing.is_near(claim, here, self._sight_m + spacing.gap_m(self._me, claim))

    def go_before(self, claim: Claim) -> None:
        """To make way for that rover, it may need that one to move too."""
        self.borrowed = (claim.ticket or 0) - 1

    def end_making_way(self) -> None:
        self.borrowed = None

    def give_up_the_ticket(self) -> None:
        self._drawn = None

    def free_m(
        self, way: Way, done_m: float, own_m: float, want_m: float
    ) -> tuple[float, tuple[str, ...]]:
        """How far along its way it may claim, and who bars the rest."""
        if not (near := self._near(here := way.at(done_m))):
            return want_m, ()
        along_m, places = way.samples(done_m, want_m)
        new, barred_m = along_m > own_m, {}
        for name, peer in near.items():
            barred = spacing.near_ground(self._me, peer, places, here)
            if peer.contact is Contact.LIVE:
                reserved = self._reserved(name, peer, places, way, done_m)
                # It may drive out of those places. What it already holds counts as where it is.
                has_left = (~reserved & (np.roll(new, -1) | new)).cumsum() > 0
                barred |= reserved & has_left
            if (barred & new).any():
                barred_m[name] = float(along_m[max(int((barred & new).argmax()) - 1, 0)])
        if not barred_m:
            return want_m, ()
        self._draw_a_ticket()
        free_m = min(barred_m.values())
        names = tuple(name for name in barred_m if barred_m[name] <= free_m + COURTESY_M)
        return free_m - COURTESY_M, names

    def is_taken(self, places: Floats, here: Point) -> bool:
        near = self._near(here).values()
        return any(spacing.near_ground(self._me, peer, places, here).any() for peer in near)

    def in_the_beam(self, beam: Sector) -> tuple[str, ...]:
        names = tuple(
            name
            for name, peer in self._near((beam.x, beam.y)).items()
            if spacing.beam_touches(self._me, beam, peer.claim, peer.claim.ground)
        )
        if names:
            self._draw_a_ticket()
        return names

    def _reserved(self, name: str, peer: Peer, places: Floats, way: Way, done_m: float) -> Bools:
        """The places that it leaves to that rover, although that has not claimed them yet."""
        on_its_way = spacing.near_way(self._me, peer.claim, places)
        if on_its_way.any():
            self._draw_a_ticket()
        if self._goes_before(name, peer.claim):
            return on_its_way
        # To wait in the beam of the rover in front would keep that one from its work.
        ahead = spacing.shape_of((way.between(done_m, way.length_m),))
        in_front = ahead.distance(shapely.Point(peer.xy)) < spacing.gap_m(self._me, peer.claim)
        return spacing.near_next_beam(self._me, peer.claim, places) & in_front

    def _goes_before(self, name: str, claim: Claim) -> bool:
        if claim.ticket is None:
            return False
        return self.ticket is None or (claim.ticket, name) < (self.ticket, self.name)

    def _draw_a_ticket(self) -> None:
        if self._drawn is None:
            latest = max([0, *(peer.claim.ticket or 0 for peer in self._live.values())])
            self._drawn = (latest // TICKETS_APART + 2) * TICKETS_APART % 2**52

    @property
    def _live(self) -> dict[str, Peer]:
        return {name: it for name, it in self._roster.peers.items() if it.contact is Contact.LIVE}

    def _near(self, here: Point) -> dict[str, Peer]:
        peers = self._roster.peers
        return {name: peer for name, peer in peers.items() if self.is_in_sight(peer.claim, here)}
