"""Where a site file says that its rovers are, even while the rest of the file is half edited."""

import dataclasses
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter
from pydantic.dataclasses import dataclass

from controller.errors import InputError
from controller.site.fleet import as_read_by, entries_of
from controller.site.salvage import salvaged
from controller.site.schema import RoverTable
from controller.site.settings.network import MqttSettings
from controller.site.settings.values import Name
from controller.site.site_file import LIMIT_MB, read_site_file
from controller.site.text import read_text

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, config=ConfigDict(extra="ignore"))
class _Tables:
    name: Name
    rover: RoverTable
    mqtt: MqttSettings = dataclasses.field(default_factory=MqttSettings)


@dataclasses.dataclass(frozen=True)
class Address:
    name: str
    rover: RoverTable
    mqtt: MqttSettings
    fleet: dict[str, MqttSettings]  # each rover's login, by name; empty unless there are several


def read_address(path: Path) -> Address:
    """Raises InputError rather than guess, since a guess could reach another rover."""
    try:
        return _address(path, read_site_file(path)[1])
    except InputError as error:
        text = read_text(path, "the site file", LIMIT_MB)
        with suppress(InputError, ValueError):
            address = _address(path, _bare_entries(salvaged(text, ("mqtt", "rover", "fleet"))))
            log.warning("warning: %s", error)
            return address
        raise


def _address(path: Path, written: dict[str, Any]) -> Address:
    checked = TypeAdapter(_Tables).validate_python
    rovers = {
        name: checked(as_read_by(written, entry))
        for name, entry in entries_of(path, written).items()
    }
    if len(rovers) > 1:
        site, fleet = checked(written), {name: it.mqtt for name, it in rovers.items()}
    else:
        site, fleet = next(iter(rovers.values()), None) or checked(written), {}
    return Address(site.name, site.rover, site.mqtt, fleet)


def _bare_entries(written: dict[str, Any]) -> dict[str, Any]:
    """A fault in a rover's other keys is no matter here."""
    match written.get("fleet"):
        case None:
            return written
        case {"rover": [*entries], **rest} if all(
            isinstance(it, dict) for it in entries
        ) and not any(
            isinstance(it, list | dict)
            for it in rest.values()  # as [[fleet.rovr]] would be
        ):
            bare = [{key: it[key] for key in ("name", "mqtt") if key in it} for it in entries]
            # One that is still being written has no name. An e-stop finds it if it is online.
            named = [it for it in bare if "name" in it]
            return written | {"fleet": {"rover": named if len(named) > 1 else bare}}
    raise ValueError("the rovers cannot be told")
