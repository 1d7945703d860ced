"""The truth about a site: its clock, its ground, its nodes, and the rovers on it."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

from controller.mission.events import Report
from controller.mission.nodes import reports
from controller.mission.nodes.obstruction import Obstructions, RoverState
from controller.mission.nodes.reports import BadReportError, Unplaced
from controller.simulation.battery import Battery
from controller.simulation.beam import Beam, tree_of, zones_touched
from controller.simulation.nodes import SimulatedNodes
from controller.simulation.obstacles import Collision, Obstacle, Obstacles
from controller.simulation.spacing import Spacing
from controller.simulation.trail import Trail
from controller.site.model import MissionSettings, Site, SiteNode
from planner.geometry import Point
from planner.problem import MAX_NODES

NEW_STOP_M = 0.01


def claim_of(
    report: Report, settings: MissionSettings, nodes: Mapping[str, SiteNode]
) -> tuple[SiteNode, float]:
    """The node and its joules, as the report has them. Raises BadReportError."""
    was = nodes.get(report.node_id) or reports.newcomer(settings, report, Unplaced(), 0.0)
    if not was or (was.id not in nodes and len(nodes) >= MAX_NODES):
        raise BadReportError(f"a site has at most {MAX_NODES:,} nodes")
    node = reports.as_reported(settings, was, report)
    return node, reports.energy_j(report, node)


class World:
    def __init__(self, site: Site, seed: int = 0) -> None:
        self.site = site
        self.now_s = 0.0
        self.nodes = SimulatedNodes(site, seed)
        self.no_beam = tree_of(site.no_beam)
        self.obstacles = Obstacles()
        self.rovers: list[Body] = []
        self.spacing = Spacing(site.fleet.separation_m) if site.fleet else None
        self._rows, self._gone = {node.id: node for node in site.nodes}, set[str]()

    def advance(self, now_s: float) -> None:
        for end_s in sorted(rover.beam_lapses_s for rover in self.rovers if rover.beam_on):
            if end_s < now_s:
                self._advance(end_s)
        self._advance(now_s)

    def take_up(self, site: Site) -> None:
        """Its ground and its table have been edited. The rovers stay as they are built."""
        rows, self.no_beam = {node.id: node for node in site.nodes}, tree_of(site.no_beam)
        nodes = {node.id: node for node in self.site.nodes}
        gone = self._rows.keys() - rows.keys()
        edited = [node for node in site.nodes if node != self._rows.get(node.id)]
        self.nodes.take_up(site, edited, gone, back=self._gone & rows.keys())
        self._rows, self._gone = rows, (self._gone | gone) - rows.keys()
        nodes |= {node.id: node for node in edited}
        self.site = dataclasses.replace(site, nodes=tuple(nodes.values()))
        for rover in self.rovers:
            rover.take_up(site)

    @property
    def standing(self) -> tuple[SiteNode, ...]:
        """A node that has been struck from the table has been taken away."""
        return tuple(node for node in self.site.nodes if node.id not in self._gone)

    def follow(self, report: Report) -> None:
        """Make a report from outside true, if it can be. Its node may be new, or have moved."""
        settings, nodes = self.site.mission_settings, {node.id: node for node in self.site.nodes}
        try:
            node, energy_j = claim_of(report, settings, nodes)
        except BadReportError:  # the controller tells of it
            return
        if node != nodes.get(node.id):
            if settings.rover.clearance_m and self._would_obstruct(node):
                return
            self.site = dataclasses.replace(self.site, nodes=(*(nodes | {node.id: node}).values(),))
            self.nodes.place(node)
            for rover in self.rovers:
                rover.note_nodes()
        self.nodes.set_level(self.nodes.ids.index(node.id), energy_j, report.demand_j)

    def _would_obstruct(self, node: SiteNode) -> bool:
        """Put on the base or on a rover, it would be run over through no fault of the rover's."""
        others = {it.id: (it.x, it.y) for it in self.site.nodes if it.id != node.id}
        if (node.x, node.y) in ((it.x, it.y) for it in self.site.nodes):
            return False
        obstructions = Obstructions(self.site.mission_settings)
        return any(
            obstructions.by((node.x, node.y), others, RoverState(it.xy)) for it in self.rovers
        )

    def _advance(self, now_s: float) -> None:
        if (seconds := now_s - self.now_s) > 0:
            self.now_s = now_s
            self.nodes.advance(now_s)
            if self.obstacles:
                bodies = [(complex(*it.xy), it.radius_m) for it in self.rovers]
                self.obstacles.advance(seconds, bodies)
            for rover in self.rovers:
                rover.advance(seconds)
            if self.spacing:
                self.spacing.watch(self.rovers, now_s)


class Body(ABC):
    """A rover in the world: where it has been, what that has cost, and who gains by its beam.

    `site` gives its base, its battery and its transmitter. The ground and the nodes are the
    world's.
    """

    def __init__(self, world: World, site: Site) -> None:
        self.world, self.site = world, site
        self._rules = site  # as it has last taken them up
        self.trail, self.battery = Trail(self._on_the_ground(world.site.nodes)), Battery(site)
        self.beam_on = False
        self.beam: Beam | None = None
        self.beam_s = self.away_s = 0.0
        self.zones_beamed: set[int] = set()  # of the no-beam zones, counted from 1
        self.collisions: list[Collision] = []
        self._disc = Obstacle(0j, 0.0)  # always the same one, so that a contact can last
        self._was_at_base = True
        self.stops = 0
        self._stopped_at_m = -math.inf
        world.rovers.append(self)

    @property
    @abstractmethod
    def xy(self) -> Point: ...

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """The world's clock has just gone on by so much."""

    @abstractmethod
    def _beam_pose(self) -> tuple[float, float, float]:
        """Where the beam really comes from, and its heading in radians."""

    @property
    def name(self) -> str:
        return self.site.rover_name

    @property
    def error_m(self) -> float:
        """How far from `xy` it may really be."""
        return 0.0

    @property
    def radius_m(self) -> float:
        return self.site.rover.width_m / 2

    @property
    def velocity_mps(self) -> complex:
        return 0j

    def named(self, words: str) -> str:
        """In a fleet, with the rover that they are about."""
        return f"{self.name}: {words}" if len(self.world.rovers) > 1 else words

    def things_around(self) -> list[Obstacle]:
        """All that it can see or run into, and that is on no map: obstacles, and other rovers."""
        others = [it._as_an_obstacle() for it in self.world.rovers if it is not self]
        return [*self.world.obstacles, *others]

    def _as_an_obstacle(self) -> Obstacle:
        disc = self._disc
        disc.place, disc.radius_m = complex(*self.xy), self.radius_m
        disc.velocity_mps = self.velocity_mps
        return disc

    @property
    def beam_lapses_s(self) -> float:
        """When a beam that is on goes off by itself."""
        return math.inf

    @property
    def move_j(self) -> float:
        return self.trail.move_j + self.stops * self.site.rover.stop_j

    @property
    def transmit_j(self) -> float:
        return self.beam_s * self.site.transmitter.power_w

    @property
    def idle_j(self) -> float:
        return self.away_s * self.site.rover.idle_w

    @property
    def spent_j(self) -> float:
        return self.move_j + self.transmit_j + self.idle_j

    @property
    def breach(self) -> str | None:
        """What it has done that ends a simulation."""
        if self.battery.ran_flat:
            return "the rover's battery ran flat"
        if self.zones_beamed:
            return f"the beam touched no-beam zone {min(self.zones_beamed)}"
        spacing = self.world.spacing
        return self.trail.violations.complaint or (spacing.complaint if spacing else None)

    @property
    def home_error_m(self) -> float:
        return math.dist(self.xy, self.site.base)

    @property
    def at_base(self) -> bool:
        return self.home_error_m <= self.site.margins.position_m

    def take_up(self, site: Site) -> None:
        """The world has just taken up that site, which may be another rover's."""
        if site.rover_name == self.name:
            self._rules = site
        self.trail.take_up(self._on_the_ground(self.world.standing))

    def _on_the_ground(self, nodes: tuple[SiteNode, ...]) -> Site:
        ground = self.world.site
        return dataclasses.replace(
            self._rules,
            nodes=nodes,
            travel=ground.travel,
            bounds=ground.bounds,
            keep_out=ground.keep_out,
            keep_in=ground.keep_in,
            lanes=ground.lanes,
        )

    def note_nodes(self) -> None:
        """One has come, or moved. The track so far is judged by where they stood."""
        self.trail.settle()
        self.trail.violations.note_nodes(self.world.standing)
        if self.beam_on:
            self._irradiate()

    def _account(self, seconds: float, moved: bool, stands: bool) -> None:
        """For the step just taken, in which it may have `moved`; it now `stands`, or rolls on."""
        self.beam_s += seconds * self.beam_on
        at_base = self.at_base
        # As in a plan, a beam from the base is part of a trip.
        self.away_s += seconds * (self.beam_on or not (at_base and self._was_at_base))
        self._was_at_base = at_base
        if moved:
            self.trail.extend(self.xy)
            if stands:
                self.trail.settle()
        self.battery.advance(seconds, self.spent_j, at_base and not (moved or self.beam_on))

    def _note_carried(self) -> None:
        self.trail.skip_to(self.xy)
        if self.world.spacing:
            self.world.spacing.note_carried()
        self._was_at_base = self.at_base
        self._stopped_at_m = -math.inf
        if self.beam_on:
            self._irradiate()

    def _switch_beam(self, on: bool) -> None:
        if on == self.beam_on:
            return None
        self.beam_on = on
        if not on:
            self.beam = None
            return self.world.nodes.switch_off(self)
        if self.trail.driven_m - self._stopped_at_m > NEW_STOP_M:
            self.stops, self._stopped_at_m = self.stops + 1, self.trail.driven_m
        return self._irradiate()

    def _irradiate(self) -> None:
        self.beam = beam = Beam(self.site.transmitter, *self._beam_pose())
        self.world.nodes.irradiate(self, beam)
        self.zones_beamed.update(zones_touched(beam, self.world.no_beam))
