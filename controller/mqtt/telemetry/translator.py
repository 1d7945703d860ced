"""Turn a platform's message into a report, by the first `[[telemetry]]` entry that finds one."""

import dataclasses
import logging
import math
from collections import OrderedDict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from paho.mqtt.client import topic_matches_sub

from controller.mission.events import Report
from controller.mqtt.fields import Place, checked, require_size, unix_s
from controller.mqtt.messages import MAX_ID_LENGTH, report_of
from controller.mqtt.telemetry.found import Found, Reading, at, document_of, number
from controller.mqtt.telemetry.platforms import PLATFORMS
from controller.mqtt.telemetry.senml import read_pack
from controller.site.model import Site
from controller.site.settings.telemetry import ID, Telemetry
from planner.geometry import Area, Point
from planner.problem import MAX_NODES

log = logging.getLogger(__name__)

FRUITLESS = 50
VOLTS = ("V", "mV")

MAX_BYTES = 65_536  # an uplink lists every gateway that heard it
CLOCK_SET_S = 1e9  # an earlier time is 0 for "none", or counts from the node's start
OVERFULL_PERCENT = 120.0  # a fuel gauge passes 100 on a full cell; 127 and 255 are codes
REMEMBERED = 2 * MAX_NODES
UNITS = {
    "V": ("voltage_v", 1.0),
    "mV": ("voltage_v", 0.001),
    "percent": ("percent", 1.0),
    "ratio": ("percent", 100.0),
    "J": ("energy_j", 1.0),
}


class Entry:
    def __init__(self, settings: Telemetry, rank: int) -> None:
        self._settings, self._rank = settings, rank
        self.patterns = {topic.replace(ID, "+"): topic.split("/") for topic in settings.topics}
        self._fruitless: int | None = 0  # None once it has found a reading

    def covers(self, topic: str) -> bool:
        return self._levels(topic) is not None

    def read(self, topic: str, document: object, wall_s: float) -> Found:
        """Of a topic that it covers. Only readings that are known are left in it."""
        settings = self._settings
        if settings.preset == "senml":
            found = read_pack(document, settings.path, settings.unit, wall_s)
        else:
            found = PLATFORMS[settings.preset](document)
            if settings.unit:
                own = Reading(at(document, settings.path or "$"), settings.unit)
                found = dataclasses.replace(found, readings=[own])
        paths = {key: getattr(settings, key) for key in ("x", "y", "lat", "lon")}
        place = {key: number(at(document, path)) for key, path in paths.items() if path}
        readings = [reading.without_symbol() for reading in found.readings]
        if found.void:
            readings = [it for it in readings if found.volts_hold and it.unit in VOLTS]
        found = dataclasses.replace(
            found,
            node_id=at(document, settings.id) if settings.id else self._id(topic, found),
            readings=list(filter(self._is_known, readings)),
            time=at(document, settings.time) if settings.time else found.time,
            place=place or found.place,
        )
        self._watch(found)
        return found

    def _levels(self, topic: str) -> list[str] | None:
        matching = (own for each, own in self.patterns.items() if topic_matches_sub(each, topic))
        return next(matching, None)

    def _id(self, topic: str, found: Found) -> object:
        levels = self._levels(topic) or []
        return topic.split("/")[levels.index(ID)] if ID in levels else found.node_id

    def _is_known(self, reading: Reading) -> bool:
        value = number(reading.value)
        if value is None or value in self._settings.unknown:
            return False
        return value > 0 or reading.unit not in VOLTS  # a node that speaks has some volts

    def _watch(self, found: Found) -> None:
        """Other traffic is passed over in silence, and so would a misspelt path be."""
        if self._fruitless is None or (found.readings and found.node_id is not None):
            self._fruitless = None
            return
        self._fruitless += 1
        if self._fruitless == FRUITLESS:
            log.warning(
                "[[telemetry]] number %d has found no node's reading in %d messages: "
                "check its path and id",
                self._rank,
                FRUITLESS,
            )


@dataclass(slots=True)
class _Memory:
    xy: Point | None = None  # it may come in one message, and the reading in another
    stamp_s: float = -math.inf


class Translator:
    def __init__(self, site: Site) -> None:
        self._entries = [Entry(entry, rank) for rank, entry in enumerate(site.telemetry, 1)]
        self.take_up(site)
        self._memories: OrderedDict[str, _Memory] = OrderedDict()
        self.patterns = [pattern for entry in self._entries for pattern in entry.patterns]

    def take_up(self, site: Site) -> None:
        self._origin, self._bounds = site.origin, Area(*site.bounds)
        self._node_id = site.node_id
        self._surveyed = {node.id for node in site.nodes}

    def translate(self, topic: str, payload: bytes, wall_s: float, resent: bool) -> Report | None:
        """None if it holds no reading. Raises ValueError for one that cannot be right."""
        require_size(payload, MAX_BYTES)
        document = document_of(payload)
        for entry in self._entries:
            if entry.covers(topic):
                found = entry.read(topic, document, wall_s)
                if report := self._report(found, wall_s, resent):
                    return report
        return None

    def _report(self, found: Found, wall_s: float, resent: bool) -> Report | None:
        if type(found.node_id) not in (str, int):
            return None
        node_id = self._node_id(str(found.node_id))
        memory = self._memory(node_id[:MAX_ID_LENGTH])
        # A platform's position is rougher than the table's.
        memory.xy = None if node_id in self._surveyed else self._xy(found.place) or memory.xy
        if not found.readings:
            return None
        reading = found.readings[0]
        stamp_s = _stamp_s(reading.cached_at or found.time)
        if reading.cached_at and stamp_s and stamp_s <= memory.stamp_s:
            return None
        key, scale = UNITS[reading.unit]
        value = round((number(reading.value) or 0.0) * scale, 9)
        if key == "percent" and 100 < value <= OVERFULL_PERCENT:
            value = 100.0
        fields = {key: value, "time": stamp_s}
        fields |= zip("xy", memory.xy or (), strict=False)
        report = report_of(node_id, fields, None, wall_s, resent or bool(reading.cached_at))
        memory.stamp_s = min(stamp_s or memory.stamp_s, wall_s)  # one ahead must hide no others
        return replace(report, cached=True) if found.cached else report

    def _memory(self, node_id: str) -> _Memory:
        memory = self._memories[node_id] = self._memories.pop(node_id, _Memory())
        if len(self._memories) > REMEMBERED:
            self._memories.popitem(last=False)
        return memory

    def _xy(self, place: Mapping[str, object]) -> Point | None:
        """A platform carries other sites' devices too, and fixes of 0, 0: they stay unplaced."""
        with suppress(ValueError):
            xy = checked(Place, place).xy(self._origin)
            return xy if xy and self._bounds.holds(xy) else None
        return None


def _stamp_s(time: object) -> float | None:
    seconds = number(time)
    stamp_s = unix_s(time or None) if seconds is None else unix_s(max(seconds, 0.0))
    return stamp_s if stamp_s and stamp_s >= CLOCK_SET_S else None
