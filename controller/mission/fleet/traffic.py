"""The rover drives and beams only on ground that it has claimed, a few seconds ahead.

It asks for ground that no other claim touches. The ground is its own once the claim has come back
from the broker and still no other touches it: of two that ask at once, the second sees the first.
Until then the devices get a goal that ends where its ground does. No mode changes for that.
"""

import dataclasses
import itertools
import math
from typing import NamedTuple

import shapely

from controller.mission import actions as do
from controller.mission.fleet.lease import Lease
from controller.mission.machine import Machine
from controller.mission.peers import spacing
from controller.mission.peers.messages import MOST_POINTS, Claim, Line, Sector, Stance
from controller.mission.peers.right_of_way import RightOfWay
from controller.mission.peers.roster import NAMESAKE, Peer, Roster
from controller.mission.peers.spacing import ROUNDING_M, Way
from controller.mission.states import AT_LEISURE
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from firmware_bridge.follower import GAIN_PER_S
from planner import Move, Transmit
from planner.geometry import Point

# Beyond its braking distance it claims this share of the way that is left, within these times.
# A rover that dies blocks all that it has claimed, so it claims its stop as late as it can.
AHEAD_SHARE, LEAST_AHEAD_S, MOST_AHEAD_S = 0.3, 1.5, 10.0
LEAST_STEP_M = 0.3
RELEASE_M = 1.0  # while another waits, it lets go of the ground behind in such steps
LOOK_AGAIN_S, RETRY_S = 0.5, 0.1
MOST_SPARE = 8


class Ask(NamedTuple):
    number: int  # of the first claim that has it
    to_m: float
    beam: Sector | None


class Traffic:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        trip: Trip,
        me: Claim,
        roster: Roster,
        lease: Lease,
    ) -> None:
        assert settings.fleet
        assert settings.fleet.rover
        self._settings, self._machine, self._trip = settings, machine, trip
        self._me, self._roster, self._lease = me, roster, lease
        self.name, speed_mps = settings.fleet.rover, settings.rover.speed_mps
        self._rank = list(settings.fleet.bases).index(self.name)
        self._braking_m = speed_mps**2 / settings.accel_mps2 + speed_mps / GAIN_PER_S
        sight_m = self._braking_m + MOST_AHEAD_S * speed_mps + 1.01 * settings.transmitter.range_m
        self.right_of_way = RightOfWay(self.name, me, roster, sight_m + 2 * me.margin_m + 1)
        self.placed = self._at_rest = False  # it has had a pose that can be trusted
        self._xy = settings.base
        self._wanted: do.Goal | None = None  # the goal that the way was laid out for
        self.goal: do.Goal = do.Hold()
        self._way = Way([settings.base])
        self._way_beam: Sector | None = None
        # On the way: from where it has last said that it is, to the end of its own ground.
        self._said_m = self._done_m = self._own_m = 0.0
        self._spare: list[Line] = []  # of earlier ways, on which it may still be braking
        self._braked_m = 0.0  # by where on this way it has left them
        self._beam: Sector | None = None
        self._ask: Ask | None = None
        self.waits_for: tuple[str, ...] = ()
        self._due_s = self._not_before_s = -math.inf
        self._lines: tuple[object, tuple[Line, ...], Line | None] = None, (), None
        self._claim: tuple[object, Claim] = None, me  # each is kept with what it was made from

    @property
    def wake_s(self) -> float:
        return math.inf if self._ask else self._due_s

    @property
    def here(self) -> Point:
        """Its place on its way, which the real one is within its margin of."""
        return self._way.at(self._done_m)

    @property
    def is_halted(self) -> bool:
        """It stands for lack of ground."""
        return self._at_rest and type(self.goal) is do.Hold and self.goal is not self._wanted

    @property
    def stops_short(self) -> bool:
        """The devices' goal is not the mission's."""
        return self.goal != self._wanted

    def concerns(self, claim: Claim) -> bool:
        return self.right_of_way.is_in_sight(claim, self._xy) or bool(self.waits_for)

    def claim(self, stance: Stance, unfit: str, shares: int) -> Claim:
        to_m, beam = self._ask[1:] if self._ask else (self._own_m, self._beam)
        key = self._way, self._said_m, to_m, len(self._spare)
        if key != self._lines[0]:
            way, left_m = self._way, self._way.length_m - self._said_m
            ahead = way.between(self._said_m, way.length_m)[:MOST_POINTS] if left_m else None
            self._lines = key, (way.between(self._said_m, to_m), *self._spare), ahead
        ticket = self.right_of_way.ticket
        parts = self._lines, beam, stance, self._way_beam, ticket, self.waits_for, unfit, shares
        if parts == self._claim[0]:
            return self._claim[1]
        goes = stance in (Stance.DRIVING, Stance.WAITING)
        claim = dataclasses.replace(
            self._me,
            ground=self._lines[1],
            beam=beam,
            stance=stance,
            way=self._lines[2] if goes else None,
            way_beam=self._way_beam if goes else None,
            ticket=ticket if goes else None,
            waits_for=tuple(dict.fromkeys(it.rstrip(NAMESAKE) for it in self.waits_for)),
            unfit=unfit,
            shares=shares,
        )
        self._claim = parts, claim
        return claim

    # Events

    def track(self, xy: Point, at_rest: bool) -> None:
        """Only with a pose that can be trusted."""
        self._xy, self._at_rest, way = xy, at_rest, self._way
        self._done_m = max(self._done_m, min(way.on_first_leg_m(xy), self._own_m))
        if self._beam and not isinstance(self.goal, do.Aim | do.Radiate):
            self._beam = None  # only now, when the rig has had a tick to switch it off
        stands = at_rest and isinstance(self.goal, do.Hold | do.Halt)
        off_m = self._trip.near_m + self._settings.probe_m * (not stands)
        if not self.placed or (math.dist(xy, self.here) > off_m and self._is_astray(off_m)):
            self._lay_out([xy], None)
            self._spare *= self.placed
            self._wanted, self.placed = None, self.placed or at_rest
        if at_rest and not isinstance(self.goal, do.GoTo | do.Reverse):
            self._said_m, self._spare = self._done_m, []
        elif self._spare and self._done_m > self._braked_m:
            self._spare = []

    def reached(self) -> None:
        """The end of its ground, which is short of the mission's goal."""
        self._done_m = self._own_m

    def look_again(self) -> None:
        self._due_s = -math.inf

    def forget_the_ask(self) -> None:
        self._ask, self._due_s = None, -math.inf

    def give_up_the_ground(self) -> None:
        """It stands, with the beam off, until it has been given ground again."""
        self._spare = [*self._spare, self._way.between(self._said_m, self._own_m)][-MOST_SPARE:]
        self._own_m, self._beam, self._braked_m = self._done_m, None, self._done_m + self._braking_m
        self._lines = None, (), None
        self.forget_the_ask()

    def heed(self, peer: Peer) -> None:
        """A rover that is jogged or carried can turn up on this one's own ground."""
        reach_m = self._own_m - self._said_m + spacing.gap_m(self._me, peer.claim)
        meets = (
            self._own_m > self._done_m
            and math.dist(peer.xy, self._xy) < reach_m + self._me.margin_m
        )
        if meets:
            places = self._way.samples(self._done_m, self._own_m)[1]
            meets = bool(spacing.near_body(self._me, peer, places, self.here).any())
        if meets or (
            self._beam and spacing.beam_touches(self._me, self._beam, peer.claim, ((peer.xy,),))
        ):
            self.give_up_the_ground()
        self.look_again()

    def review(self) -> None:
        machine = self._machine
        if machine.goal is not self._wanted:
            self._follow(machine.goal)
        if self._ask and self._lease.echoed >= self._ask.number:
            self._take(self._ask)
        if self._ask is None and (machine.now_s >= self._due_s or self._runs_low):
            self._look_ahead()
        goal = self._allowed(machine.goal)
        if goal is machine.goal or vars(goal) != vars(self.goal) or goal != self.goal:
            self.goal = goal

    # The way

    def _follow(self, goal: do.Goal) -> None:
        """Lay out the way for a new goal."""
        trip, itinerary, self._wanted = self._trip, self._trip.itinerary, goal
        steps = itinerary.steps[itinerary.index :] if itinerary else ()
        if not (itinerary and trip.makes_way):
            self.right_of_way.end_making_way()
        elif self.right_of_way.borrowed is not None:
            steps = itinerary.steps[itinerary.index : itinerary.aside_until]
        points, beam = [self.here], None
        if isinstance(goal, do.GoTo | do.Reverse):
            moves = itertools.takewhile(lambda it: isinstance(it, Move), steps)
            onward = [(it.x, it.y) for it in moves if isinstance(it, Move)]
            if onward[:1] == [(goal.x, goal.y)]:
                points, steps = [trip.place_on_route, *onward], steps[len(onward) :]
            else:
                points, steps = [trip.meter.xy, (goal.x, goal.y)], ()
        if isinstance(goal, do.GoTo | do.Aim | do.Radiate) and steps:
            beam = self._sector(steps[0]) if isinstance(steps[0], Transmit) else None
        elif isinstance(goal, do.Face) and trip.is_at(self._settings.base):
            points = [self._settings.base]
        if isinstance(goal, do.Radiate) or self._machine.activity in AT_LEISURE:
            self.right_of_way.give_up_the_ticket()
        self._lay_out(points, beam)

    def _lay_out(self, points: list[Point], beam: Sector | None) -> None:
        own, way = self._way.between(self._said_m, self._own_m), Way(points)
        own_m = way.within_m(own, self._own_m - self._said_m + spacing.STEP_M)
        # It needs no room to brake on the old way if it stands, or if the new one runs along it.
        left_m = self._own_m - self._done_m
        if not self._at_rest and own_m < min(left_m, self._braking_m) - 2 * spacing.STEP_M:
            self._spare = [*self._spare, own][-MOST_SPARE:]
        self._way, self._way_beam, self._braked_m = way, beam, self._braking_m
        self._said_m, self._done_m, self._own_m = 0.0, 0.0, own_m
        self.waits_for = ()
        self.forget_the_ask()

    def _is_astray(self, off_m: float) -> bool:
        lines = (self._way.between(self._said_m, self._own_m), *self._spare)
        if spacing.shape_of(lines).distance(shapely.Point(self._xy)) > off_m:
            return True
        return self._at_rest  # it has braked on an earlier way

    def _sector(self, step: Transmit) -> Sector:
        transmitter = self._settings.transmitter
        width_deg = min(transmitter.beam_deg + 2 * self._settings.margins.aim_deg, 360.0)
        return Sector(step.x, step.y, step.heading_deg, width_deg, transmitter.range_m)

    def _allowed(self, goal: do.Goal) -> do.Goal:
        stand = do.Hold(number=goal.number)
        if isinstance(goal, do.Aim | do.Radiate):
            return goal if self._beam and self._beam == self._way_beam else stand
        if not isinstance(goal, do.GoTo | do.Reverse):
            return goal
        way, own_m = self._way, self._own_m + ROUNDING_M
        if not self.placed or own_m < way.ends_m[1]:
            if self._own_m - self._done_m <= self._trip.near_m:
                return stand
            x, y = way.at(self._own_m)
            if isinstance(goal, do.Reverse):
                return dataclasses.replace(goal, x=x, y=y)
            return dataclasses.replace(goal, x=x, y=y, then=None)
        rolls_on = own_m >= min(way.ends_m[1] + self._braking_m, way.length_m) > way.ends_m[1]
        if isinstance(goal, do.GoTo) and goal.then and not rolls_on:
            return dataclasses.replace(goal, then=None)
        return goal

    # Asking

    @property
    def _ahead_m(self) -> float:
        speed_mps, left_m = self._settings.rover.speed_mps, self._way.length_m - self._done_m
        ahead_m = min(
            max(AHEAD_SHARE * left_m, LEAST_AHEAD_S * speed_mps), MOST_AHEAD_S * speed_mps
        )
        return max(ahead_m, 2 * LEAST_STEP_M + 2 * self._trip.near_m)

    @property
    def _slack_m(self) -> float:
        """How far it can go on before it must ask for more."""
        if self._own_m >= self._way.length_m - ROUNDING_M:
            return math.inf
        return self._own_m - self._done_m - self._braking_m - self._ahead_m / 2

    @property
    def _runs_low(self) -> bool:
        may_ask = self._lease.is_heard and self._machine.now_s >= self._not_before_s
        return self._slack_m <= 0 and not self.waits_for and may_ask and self._roster.is_sure

    def _look_ahead(self) -> None:
        now_s, lease, speed_mps = self._machine.now_s, self._lease, self._settings.rover.speed_mps
        moves = isinstance(self.goal, do.GoTo | do.Reverse)
        awaited = self.right_of_way.is_awaited
        if awaited and self._done_m >= self._said_m + RELEASE_M:
            self._said_m = self._done_m
        self._due_s = (
            now_s + max(RELEASE_M / speed_mps, LOOK_AGAIN_S) if awaited and moves else math.inf
        )
        if not (self.placed and lease.is_heard and self._roster.is_sure):
            self.waits_for = ()
        elif now_s < self._not_before_s:
            self._due_s = self._not_before_s
        elif isinstance(self._wanted, do.Aim | do.Radiate):
            if self._way_beam and self._beam != self._way_beam:
                self.waits_for = self.right_of_way.in_the_beam(self._way_beam)
                if not self.waits_for:
                    self._ask_for(self._own_m, self._way_beam)
        elif (slack_m := self._slack_m) > self._ahead_m / 4:  # else it would soon wake again
            self._due_s = min(self._due_s, now_s + max(slack_m / speed_mps, RETRY_S))
        else:
            self._ask_for_more()

    def _ask_for_more(self) -> None:
        way, done_m, own_m = self._way, self._done_m, self._own_m
        want_m = min(done_m + self._braking_m + self._ahead_m, way.length_m)
        free_m, self.waits_for = self.right_of_way.free_m(way, done_m, own_m, want_m)
        if self.waits_for and isinstance(self.goal, do.GoTo | do.Reverse):
            self._due_s = min(self._due_s, self._machine.now_s + 2 * LOOK_AGAIN_S)
        if not self.waits_for or free_m >= own_m + LEAST_STEP_M:
            self._ask_for(free_m, None)

    def _ask_for(self, to_m: float, beam: Sector | None) -> None:
        self._said_m, self._ask = self._done_m, Ask(self._lease.number + 1, to_m, beam)
        self._lease.hurry()

    def _take(self, ask: Ask) -> None:
        """Those that have lost a race ask again in the order of the site file."""
        if ask.beam:
            lost = bool(self.right_of_way.in_the_beam(ask.beam))
        else:
            places = self._way.samples(self._own_m, ask.to_m)[1]
            lost = self.right_of_way.is_taken(places, self.here)
        if lost or not self._roster.is_sure:
            self._not_before_s = self._machine.now_s + RETRY_S * (1 + self._rank)
        else:
            self._own_m, self._beam = ask.to_m, ask.beam
        self.forget_the_ask()
