"""A scenario: timed changes to a simulated world, read from TOML."""

import json
import math
import tomllib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, JsonValue, TypeAdapter
from pydantic.dataclasses import dataclass

from controller.errors import InputError
from controller.mqtt.messages import BadMessage, parse_command, report_of
from controller.mqtt.roll_call import FOR_ONE_ROVER
from controller.simulation.harness.virtual import Script, VirtualHarness
from controller.simulation.injection import (
    RESTART_S,
    Injector,
    Spell,
    level_j,
    obstacle_of,
    require_node,
    require_report_keys,
    timed,
)
from controller.simulation.obstacles import BUCKET_M, PERSON_M, REFLECTIVITY, WALKING_MPS, Obstacle
from controller.simulation.world import claim_of
from controller.site.model import SiteNode
from controller.site.settings.hardware import Flag
from controller.site.settings.values import Name, Text
from controller.site.text import UNDECODED, read_text
from controller.site.wording import checked, shown, suggestion
from planner.problem import CHECKED, NonNegative, Positive

LIMIT_MB = 1
PRESS_S = 1.0
EXAMPLE = 'Write each as [[event]], with at_s = 60 and do = "inhibit" under it.'

Metres = Annotated[float, Field(strict=True)]


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Event:
    at_s: NonNegative
    do: Text
    for_s: Positive | None = None
    rover: Name | None = None
    node: Name | None = None
    percent: NonNegative | None = None
    energy_j: NonNegative | None = None
    report: Annotated[dict[str, JsonValue], Field(min_length=1)] | None = None
    command: Text | None = None
    fields: dict[str, JsonValue] | None = None
    x: Metres | None = None
    y: Metres | None = None
    path: tuple[tuple[Metres, Metres], ...] | None = None
    radius_m: Positive | None = None
    speed_mps: Positive = WALKING_MPS
    reflectivity: NonNegative = REFLECTIVITY
    low: Flag = False
    loops: Flag = False
    black: Flag = False


# For each kind of event, the keys that it needs, and those that it may have.
KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "drain": (("node",), ("percent", "energy_j")),
    "silence": (("node",), ("for_s",)),
    "lie": (("node", "report"), ("for_s",)),
    "report": (("node", "report"), ()),
    "send": (("command",), ("fields", "rover")),
    "locate": ((), ("rover",)),
    "obstacle": (("x", "y"), ("radius_m", "reflectivity", "low", "for_s")),
    "walker": (("path",), ("speed_mps", "radius_m", "reflectivity", "loops", "for_s")),
    "cover_lidar": ((), ("black", "for_s", "rover")),
    **dict.fromkeys(("unplug_lidar", "jam_lidar"), ((), ("for_s", "rover"))),
    **dict.fromkeys(
        ("estop", "inhibit", "lose_gnss", "unplug_drive", "block_drive", "cut_off", "kill"),
        ((), ("for_s", "rover")),
    ),
    **dict.fromkeys(("lose_broker", "kill_dispatcher"), ((), ("for_s",))),
}
# The others last to the end.
USUAL_S = {"estop": PRESS_S, "kill": RESTART_S, "kill_dispatcher": RESTART_S}

_EVENT = TypeAdapter(Event)


def is_a_recording(path: Path) -> bool:
    return path.suffix.lower() == ".mcap"


def read_scenario(path: Path) -> list[Event]:
    """Raises InputError."""
    text = read_text(path, "the scenario", LIMIT_MB)
    try:
        document = tomllib.loads(UNDECODED.sub("\ufffd", text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the scenario is not valid TOML: {error}.") from None
    tables = document.pop("event", None)
    if document:
        raise InputError(f"{path}: unknown key {shown(next(iter(document)))}. {EXAMPLE}")
    if not (tables and isinstance(tables, list) and all(isinstance(it, dict) for it in tables)):
        raise InputError(f"{path}: the scenario has no events. {EXAMPLE}")
    return [_event(table, _place(path, number)) for number, table in enumerate(tables, 1)]


def _place(path: Path, number: int) -> str:
    return f"{path}: [[event]] number {number}"


def _event(table: dict[str, Any], place: str) -> Event:
    kind = table.get("do")
    if not isinstance(kind, str) or kind not in KEYS:
        found = "has no do" if kind is None else f"has do = {shown(kind)}"
        raise InputError(f"{place} {found}. {suggestion(str(kind), [*KEYS])}")
    needed, optional = KEYS[kind]
    for key in table.keys() - {"at_s", "do", *needed, *optional}:
        hint = suggestion(key, ["at_s", *needed, *optional])
        raise InputError(f"{place}: {kind} takes no key {shown(key)}. {hint}")
    for key in ("at_s", *needed):
        if key not in table:
            raise InputError(f"{place}: {key} is missing. Add it.")
    for key in ("node", "rover"):
        if type(table.get(key)) is int:
            table[key] = str(table[key])
    return checked(_EVENT, table, place)


def _obstacle(event: Event) -> Obstacle:
    walks = event.do == "walker"
    return obstacle_of(
        (event.path or ()) if walks else [(event.x or 0.0, event.y or 0.0)],
        event.radius_m or (PERSON_M if walks else BUCKET_M),
        event.reflectivity,
        low=event.low,
        speed_mps=event.speed_mps if walks else None,
        loops=event.loops,
    )


class Scenario:
    def __init__(
        self,
        path: Path,
        events: Sequence[Event],
        harness: VirtualHarness,
        injector: Injector,
        rover: str | None = None,
    ) -> None:
        """Its times count from now. Raises InputError, with nothing played, if one cannot be.

        An event that names no rover is for `rover`.
        """
        self._rover = rover
        self._harness, self._injector, self._left = harness, injector, 0
        self._recorded = is_a_recording(path)
        nodes = {node.id: node for node in harness.world.site.nodes}
        # A report takes a moment to come true, so its node is not there for events of its own time.
        in_order = sorted(enumerate(events, 1), key=lambda it: (it[1].at_s, it[1].do == "report"))
        for number, event in in_order:
            try:
                self._check(event, nodes)
            except InputError as error:
                raise InputError(f"{_place(path, number)}: {error}") from None
        for event in sorted(events, key=lambda event: event.at_s):
            self._left += 1
            harness.play(self._script(event, harness.now_s + event.at_s))

    @property
    def playing(self) -> bool:
        return self._left > 0

    def _script(self, event: Event, at_s: float) -> Script:
        for_s = event.for_s or USUAL_S.get(event.do, math.inf)
        for wait in timed(self._harness, at_s, self._change(event), for_s):
            if wait == math.inf:  # it lasts to the end, and is no reason to put that off
                self._left -= 1
            yield wait
        self._left -= 1

    def _check(self, event: Event, nodes: dict[str, SiteNode]) -> None:
        """`nodes` are as the earlier events leave them."""
        require_report_keys(event.report or {})
        self._injectors(event)
        if event.do == "report":
            self._check_the_report(event.node or "", event.report or {}, nodes)
        elif event.node:
            require_node(event.node, nodes)
            if event.do == "drain":
                level_j(nodes[event.node].capacity_j, event.percent, event.energy_j)
        elif event.do == "send":
            sent = json.dumps({"command": event.command, **(event.fields or {})}).encode()
            if isinstance(parsed := parse_command("", sent, self._harness.site.origin), BadMessage):
                raise InputError(parsed.reason)
        elif event.do != "locate":
            self._change(event)()  # one that lasts does nothing until it is entered

    def _check_the_report(
        self, node_id: str, fields: Mapping[str, Any], nodes: dict[str, SiteNode]
    ) -> None:
        """One that cannot come true would test nothing. In a recording it is part of the day."""
        site = self._harness.site
        try:
            report = report_of(node_id, fields, site.origin, 0.0, False)
            if not (report.xy or self._recorded):
                require_node(node_id, nodes)
            nodes[node_id], _ = claim_of(report, site.mission_settings, nodes)
        except InputError as error:
            raise InputError(f"{error} A new node must report its position.") from None
        except ValueError as error:
            if not self._recorded:
                raise InputError(f'{error}. For a false report, use do = "lie".') from None

    def _change(self, event: Event) -> Callable[[], Spell | None]:
        injectors = self._injectors(event)
        if event.do in ("obstacle", "walker"):
            return partial(self._injector.obstruct, _obstacle(event))
        if event.do == "send":
            return partial(_send, injectors, event)
        arguments = {
            "cover_lidar": (event.black,),
            "drain": (event.node, event.percent, event.energy_j),
            "silence": (event.node,),
            "lie": (event.node, event.report),
            "report": (event.node, event.report),
        }
        return partial(getattr(injectors[0], event.do), *arguments.get(event.do, ()))

    def _injectors(self, event: Event) -> list[Injector]:
        """Of the rovers that it is for. Only a command can be for several."""
        fleet = self._injector.fleet
        if name := event.rover or self._rover:
            if name not in fleet:
                raise InputError(f"no rover is called {shown(name)}. {suggestion(name, [*fleet])}")
            return [fleet[name]]
        for_all = event.do == "send" and event.command not in FOR_ONE_ROVER
        if len(fleet) > 1 and "rover" in KEYS[event.do][1] and not for_all:
            what = event.command or event.do
            raise InputError(f"{what} is for one rover. Add rover, as one of: {', '.join(fleet)}.")
        return [*fleet.values()]


def _send(injectors: Sequence[Injector], event: Event) -> None:
    for injector in injectors:
        injector.send(event.command or "", event.fields or {})
