"""Changes the site from the map: previews an edit, saves it and undoes it."""

from http import HTTPStatus
from typing import Any, Literal

from controller.runtime.reloading import Reloader
from controller.web.guard import RefusedError
from planner.geometry import Point

Json = dict[str, Any]


class SiteEditor:
    """Its methods may block for seconds, and raise RefusedError. Places are on the plane."""

    def __init__(self, reloader: Reloader, source: Literal["rover", "simulation"]) -> None:
        self._reloader, self._source = reloader, source

    def listing(self) -> Json:
        raise RefusedError(HTTPStatus.NOT_IMPLEMENTED, "the site cannot be edited yet")

    def preview(self, edit: object, rover_xy: Point | None) -> Json:
        raise RefusedError(HTTPStatus.NOT_IMPLEMENTED, "the site cannot be edited yet")

    def save(self, edit: object, revision: object) -> Json:
        raise RefusedError(HTTPStatus.NOT_IMPLEMENTED, "the site cannot be edited yet")
