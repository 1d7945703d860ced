"""What the page can ask of one rover. All of it runs on the server's threads."""

import dataclasses
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from typing import Literal, cast

from controller.encoding import encode
from controller.journal.archive import Archive, ArchiveError
from controller.mqtt.messages import BadMessage, parse_command
from controller.web import layers
from controller.web.api import Api, Query, Source, answer_to, fields_of, number
from controller.web.board import Frame, RoverBoard
from controller.web.editor import SiteEditor
from controller.web.guard import RefusedError
from controller.web.snapshots import step_row
from planner.schedule import Step

MAY_SET_OFF = "The rover may move as soon as you save. Pause it first if anyone is near it."


class RoverApi(Api):
    _board: RoverBoard

    def __init__(self, board: RoverBoard, source: Source) -> None:
        super().__init__(board, source)
        self._tour: tuple[tuple[Step, ...], str] = (), ""
        self._editor: tuple[object, SiteEditor] | None = None  # and the reloader that it uses

    def command(self, body: bytes, ticket: str | None = None) -> bytes:
        board = self._board
        command = parse_command("", body, board.site.origin)
        if isinstance(command, BadMessage):
            raise RefusedError(HTTPStatus.BAD_REQUEST, command.reason)
        span_s = self._admit(command.name, ticket)
        if not (inbox := board.inbox):
            raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, "the controller is starting")
        sent = dataclasses.replace(command, id=f"map-{secrets.token_hex(8)}")
        send = partial(inbox.put_until, sent, *span_s)
        return encode(dataclasses.asdict(answer_to(sent.name, board.answers, sent.id, send)))

    def missions(self, query: Query) -> bytes:
        with self._archive() as archive:
            return encode({"missions": archive.missions(number(query.get("before")) or None)})

    def mission(self, query: Query) -> bytes:
        with self._archive() as archive:
            if not (mission := archive.mission(number(query.get("number")))):
                raise RefusedError(HTTPStatus.NOT_FOUND, "the journal has no such mission")
        return encode(mission)

    def edits(self) -> bytes:
        return encode(self._site_editor().listing())

    def preview(self, body: bytes) -> bytes:
        editor, status = self._site_editor(), self._frame().status
        pose = cast(dict[str, float], status["pose"])
        places = {row.id: (row.x, row.y) for row in self._board.rows.since(0)}
        outcome = editor.preview(fields_of(body).get("edit"), (pose["x"], pose["y"]), places)
        outcome["warnings"] += [MAY_SET_OFF] * (not status["waits_for_resume"])
        return encode(outcome)

    def save(self, body: bytes, ticket: str | None) -> bytes:
        editor, fields = self._site_editor(), fields_of(body)
        self._admit("reload", ticket)
        return encode(editor.save(fields.get("edit"), fields.get("revision")))

    @contextmanager
    def _archive(self) -> Iterator[Archive]:
        if not (archive := self._board.archive):
            reason = "a replay has no journal" if self._source == "replay" else "it is starting"
            raise RefusedError(HTTPStatus.CONFLICT, reason)
        try:
            yield archive
        except ArchiveError as error:
            raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, str(error).rstrip(".")) from None

    def _site_editor(self) -> SiteEditor:
        self._require_running()
        self._frame()
        with self._one_at_a_time:
            reloader = self._board.scene and self._board.scene.reloader
            assert reloader
            # A simulated controller gets a new one at each restart.
            if not self._editor or self._editor[0] is not reloader:
                source: Literal["rover", "simulation"]
                source = "rover" if self._source == "rover" else "simulation"
                self._editor = reloader, SiteEditor(reloader, source)
            return self._editor[1]

    def _own(self, frame: Frame, known: Query) -> dict[str, object]:
        scan = frame.scan and layers.returns_of(frame.scan)
        return {"scan": scan} | self._trail(known) | self._progress(frame, known.get("tour"))

    def _trail(self, known: Query) -> dict[str, object]:
        name, points = self._board.trail()
        if (same := known.get("trail") == name) and number(known.get("points")) == len(points):
            return {}
        after = min(same * number(known.get("points")), len(points))
        return {"trail": {"name": name, "after": after, "points": list(points[after:])}}

    def _progress(self, frame: Frame, known_tour: str | None) -> dict[str, object]:
        if not (made := frame.progress):
            return {"progress": None}
        if made.steps is not self._tour[0]:
            self._tour = made.steps, secrets.token_hex(8)
        name, (left_s, whole_s) = self._tour[1], made.seconds(self._board.site)
        progress = {"tour": name, "step": made.step, "left_s": left_s, "whole_s": whole_s}
        if name == known_tour:
            return {"progress": progress}
        return {"progress": progress, "steps": [*map(step_row, made.steps)]}
