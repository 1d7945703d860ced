"""The transmitter's pins, noted for `beam-off`: by then the site file may be changed or broken.

The note is in systemd's runtime directory, which is memory, so a failing card does not spoil it.
"""

import json
import logging
import os
from pathlib import Path
from typing import NamedTuple

log = logging.getLogger(__name__)


class BeamPins(NamedTuple):
    backend: str | None
    enable_pin: int
    keepalive_pin: int
    chip: int | str | None = None  # older notes lack it


def note_beam_pins(
    backend: str | None, enable_pin: int, keepalive_pin: int, chip: int | str | None = None
) -> None:
    if path := _path():
        try:
            path.write_text(json.dumps([backend, enable_pin, keepalive_pin, chip]))
        except OSError as error:
            log.warning("%s: %s; beam-off will go by the site file", path, error.strerror)


def noted_beam_pins() -> BeamPins | None:
    try:
        return BeamPins(*json.loads(path.read_text())) if (path := _path()) else None
    except (OSError, ValueError, TypeError):
        return None


def runtime_folder() -> Path | None:
    first = os.environ.get("RUNTIME_DIRECTORY", "").split(":")[0]
    return Path(first) if first else None


def _path() -> Path | None:
    return folder / "beam-pins.json" if (folder := runtime_folder()) else None
