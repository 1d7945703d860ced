"""What the dispatcher keeps on its disk, for a broker that comes back empty."""

import hashlib
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from controller.errors import InputError
from controller.mission.peers.messages import Age, Claim, Learnt

log = logging.getLogger(__name__)

FORMAT = 1


class SavedAccount(BaseModel):
    lease: int
    may_hold: list[str]


class Saved(BaseModel):
    """Its keys are a format."""

    format: Literal[1] = 1
    number: int
    owners: dict[str, str]
    working: list[str]
    accounts: dict[str, SavedAccount]
    learnt: dict[str, Learnt]
    silent: dict[str, Claim]
    met: dict[str, Age]
    nodes: dict[str, dict[str, Any]]  # as the journal has them: those that joined, or have moved


class Versioned(BaseModel):
    format: int


class Store:
    def __init__(self, folder: Path, site_name: str) -> None:
        digest = hashlib.sha256(site_name.encode()).hexdigest()[:8]
        self.path, self._failing = folder / f"dispatcher_{digest}.json", False

    def load(self) -> Saved | None:
        """A damaged file is set aside. The rovers know enough to go on without it."""
        try:
            text = self.path.read_bytes()
            if (version := Versioned.model_validate_json(text).format) > FORMAT:
                raise InputError(
                    f"{self.path}: it has format {version}, from a later beamrover.\n"
                    "Upgrade, or move the file away."
                )
            return Saved.model_validate_json(text)
        except FileNotFoundError:
            return None
        except (OSError, ValidationError):
            aside = self.path.with_suffix(".damaged")
            log.warning("warning: %s cannot be read, and is set aside as %s", self.path, aside.name)
            with suppress(OSError):
                self.path.replace(aside)
            return None

    def save(self, saved: Saved) -> None:
        """A full disk is no reason to leave the rovers without work."""
        draft = self.path.with_suffix(".new")
        try:
            with draft.open("wb") as file:
                file.write(saved.model_dump_json(warnings=False).encode())
                file.flush()
                self.sync(file.fileno())
            draft.replace(self.path)
        except OSError as error:
            if not self._failing:
                log.warning("warning: %s cannot be written (%s)", self.path, error.strerror)
            self._failing = True
        else:
            self._failing = False

    def sync(self, descriptor: int) -> None:
        os.fsync(descriptor)
