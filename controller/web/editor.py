"""Changes the site from the map: previews an edit, saves it and undoes it."""

import dataclasses
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Any, Literal

from controller.errors import InputError
from controller.runtime.preview import effects_of
from controller.runtime.reloading import ENDED, Reloader, revision_of
from controller.runtime.site_reader import READ_WITHIN_S, apart
from controller.site.map_edits.file import can_write, edits_name, edits_path
from controller.site.map_edits.operations import drafted
from controller.site.model import Polygon, ProblemSettings, Site
from controller.site.source import EditWatcher
from controller.web.guard import RefusedError
from planner.geometry import Point

Json = dict[str, Any]

PACKAGE = Path(__file__).resolve().parents[1]
SAVE_WITHIN_S = READ_WITHIN_S
TURN_WITHIN_S = 10.0  # behind another page's edit

FLEET = (
    "A fleet's site cannot be edited on the map: each rover has its own copy of the files, and"
    " the rovers would differ in their zones. Edit the files, and copy them to every machine."
)


class SiteEditor:
    """Its methods may block for seconds, and raise RefusedError. Places are on the plane."""

    def __init__(self, reloader: Reloader, source: Literal["rover", "simulation"]) -> None:
        self._reloader, self._simulated = reloader, source == "simulation"
        self._turn, self._watcher = threading.Lock(), EditWatcher()

    def listing(self) -> Json:
        """It never waits for an edit."""
        site = self._reloader.site
        edits, step = site.map_edits, site.map_edits.stored.last_step
        numbers = {corners: number for number, corners in enumerate(site.keep_out, 1)}
        return {
            "revision": revision_of(site),
            "refusal": self._refusal(site),
            "file": "" if self._in_memory(site) else edits_name(site.path),
            "undo": step.summary if step else None,
            "zones": [
                {
                    "id": it.id,
                    "kind": it.kind,
                    "name": it.name,
                    "number": numbers.get(it.corners),  # by which a fault names it
                    "points": _points(it.corners),
                    "editable": it.editable,
                }
                for it in edits.zones
            ],
            "nodes": [it.name for it in edits.valid if it.kind == "node"],
        }

    def preview(
        self, edit: object, rover_xy: Point | None, reported: Mapping[str, Point] | None = None
    ) -> Json:
        """`reported` gives the places of nodes that the site does not list, or has elsewhere."""
        with self._editing() as site:
            draft = drafted(site, edit)
            before = ProblemSettings(
                **{it.name: getattr(site, it.name) for it in dataclasses.fields(ProblemSettings)}
            )
            effects = apart(
                effects_of,
                *(site.path, site.source.rover, draft.data, before, rover_xy, dict(reported or {})),
            )
            cautions = [_plain(it.text, site) for it in effects.cautions if it not in site.cautions]
            return {
                "revision": revision_of(site),
                "summary": draft.summary,
                "cut_off": effects.cut_off,
                "regained": effects.regained,
                "lost_ground": [_points(it) for it in effects.lost_ground],
                "changed": [_points(it) for it in effects.changed],
                "warnings": [*effects.warnings, *draft.warnings, *cautions, *self._notes(site)],
            }

    def save(self, edit: object, revision: object) -> Json:
        """If it raises, the file and the site are as they were, and stay so."""
        until_s = time.monotonic() + SAVE_WITHIN_S
        with self._editing() as site:
            if revision != (current := revision_of(site)):
                reason = "The site has changed since the preview. Look at the edit again."
                raise RefusedError(HTTPStatus.CONFLICT, reason)
            draft, left_s = drafted(site, edit), until_s - time.monotonic()
            answer = self._reloader.save(draft.data, self._in_memory(site), current, left_s)
            if not answer.ok:
                raise RefusedError(HTTPStatus.CONFLICT, f"Not saved: {_plain(answer.reason, site)}")
            return {"ok": True, "reason": f"{draft.summary}: saved; {_plain(answer.reason, site)}"}

    @contextmanager
    def _editing(self) -> Iterator[Site]:
        if not self._turn.acquire(timeout=TURN_WITHIN_S):
            reason = "Another edit is being worked out. Try again in a moment."
            raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, reason)
        try:
            if refusal := self._refusal(site := self._reloader.site):
                raise RefusedError(HTTPStatus.CONFLICT, refusal)
            yield site
        except InputError as error:
            raise RefusedError(HTTPStatus.BAD_REQUEST, _plain(str(error), site)) from None
        finally:
            self._turn.release()

    def _refusal(self, site: Site) -> str:
        if self._reloader.closed:
            return f"The site cannot be edited, since {ENDED}."
        if not site.source.digests:
            return "This site was not read from files, so it cannot be edited."
        if site.fleet or len(site.source.written.get("fleet", {}).get("rover", ())) > 1:
            return FLEET
        if not (self._simulated or _is_writable(site)):
            return (
                f"The controller may not write in {edits_path(site.path).parent}. Make that folder"
                " for its user. For the service, run the installer again, and restart it."
            )
        if edited := self._watcher.edited(site.source):
            how = "Start the simulation again" if self._simulated else "Reload the site"
            return (
                f"There are changes in {', '.join(edited)} that are not in force, and saving an"
                f" edit would bring them in unseen. {how} first, or put the files back."
            )
        return ""

    def _in_memory(self, site: Site) -> bool:
        return self._simulated and (site.map_edits.in_memory or not _is_writable(site))

    def _notes(self, site: Site) -> list[str]:
        if self._in_memory(site):
            return ["The edit is written to no file, and lasts until this simulation ends."]
        shared = "This edits the real site: a rover that uses these files gets the edit as well."
        return [shared] * self._simulated


def _is_writable(site: Site) -> bool:
    """The demo's site belongs to the package."""
    return can_write(edits_path(site.path)) and not site.path.resolve().is_relative_to(PACKAGE)


def _points(corners: Polygon) -> list[list[float]]:
    return [[round(x, 3), round(y, 3)] for x, y in corners]


def _plain(message: str, site: Site) -> str:
    """On one line, and without the paths that an operator has no use for."""
    for path in (site.path, edits_path(site.path)):
        message = message.replace(f"{path}: ", "").replace(f"{path}, ", "")
    return " ".join(message.splitlines())
