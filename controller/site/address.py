"""Where a site file says that its rover is, even while the rest of the file is half edited."""

import logging
import re
import tomllib
from contextlib import suppress
from dataclasses import field
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter
from pydantic.dataclasses import dataclass

from controller.errors import InputError
from controller.site.schema import RoverTable, SiteFile
from controller.site.settings.network import MqttSettings
from controller.site.settings.values import Name
from controller.site.site_file import LIMIT_MB, read_site_file
from controller.site.text import read_text
from controller.site.wording import nearest

log = logging.getLogger(__name__)

HEADING = re.compile(r"^(?=[ \t]*\[+[ \t]*[A-Za-z])", re.MULTILINE)


@dataclass(frozen=True, kw_only=True, config=ConfigDict(extra="ignore"))
class Address:
    name: Name
    rover: RoverTable
    mqtt: MqttSettings = field(default_factory=MqttSettings)


def read_address(path: Path) -> SiteFile | Address:
    """Raises InputError rather than guess, since a guess could reach another rover."""
    try:
        return read_site_file(path)[0]
    except InputError as error:
        top, *tables = HEADING.split(read_text(path, "the site file", LIMIT_MB))
        needed = (it for it in tables if nearest(re.findall(r"\w+", it)[0], ("mqtt", "rover")))
        with suppress(ValueError):
            written = tomllib.loads("".join([top, *needed]))
            if all(nearest(key, ["mqtt"]) in (None, key) for key in written):
                address = TypeAdapter(Address).validate_python(written)
                log.warning("warning: %s", error)
                return address
        raise
