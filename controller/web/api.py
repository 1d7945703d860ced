"""What the page can ask for, apart from HTTP. All of it runs on the server's threads."""

import dataclasses
import secrets
import threading
from collections.abc import Mapping
from http import HTTPStatus
from typing import Literal

from controller.encoding import encode
from controller.mqtt.messages import BadMessage, parse_command
from controller.web.board import Board, BusyError, Frame
from controller.web.guard import RefusedError
from controller.web.snapshots import NodeRow, step_row
from planner.schedule import Step

ANSWER_WITHIN_S = 3.0

Source = Literal["rover", "simulation", "replay"]  # of what the map shows


class Api:
    def __init__(self, board: Board, source: Source) -> None:
        self._board, self._source = board, source
        self._run = secrets.token_hex(8)  # so that a page can tell a restarted controller
        self._tour: tuple[tuple[Step, ...], str] = (), ""
        self._one_at_a_time = threading.Lock()  # so that the loop vies with one thread at most

    def state(self, known: Mapping[str, str]) -> bytes:
        """It leaves out what the page has: `known` holds its `run`, `tour` and `version`."""
        frame = self._frame()
        with self._one_at_a_time:
            run = f"{self._run}-{self._board.rows.drops}"  # a page drops nodes only to start afresh
            same_run, since = known.get("run") == run, known.get("version", "")
            version = int(since) if same_run and since.isdecimal() and len(since) < 20 else 0
            state = frame.status | {
                "run": run,
                "version": frame.version,
                "behind": frame.behind,
                "summary": frame.summary,
                "events": frame.events,
                "nodes": self._board.rows.since(version),
            }
            if not same_run:
                state["site"] = self._site()
            return encode(state | self._progress(frame, known.get("tour")))

    def history(self, node_id: str) -> bytes:
        return encode({"points": self._board.history.of(node_id)})

    def metrics(self) -> tuple[str, bytes]:
        """With their media type."""
        figures = self._frame().figures
        with self._one_at_a_time:
            from controller.web import metrics  # its library takes memory, which most can save

            return metrics.KIND, metrics.exposition(self._board.site, figures)

    def command(self, body: bytes) -> bytes:
        board = self._board
        command = parse_command("", body, board.site.origin)
        if isinstance(command, BadMessage):
            raise RefusedError(HTTPStatus.BAD_REQUEST, command.reason)
        if self._source == "replay":
            raise RefusedError(HTTPStatus.CONFLICT, "a replay takes no commands")
        if board.last_frame:
            raise RefusedError(HTTPStatus.CONFLICT, "the simulation has ended")
        if command.name != "estop":
            self._frame()  # nothing else may lie in wait for a loop that has hung
        if not board.scene:
            raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, "the controller is starting")
        inbox, sent = (
            board.scene.inbox,
            dataclasses.replace(command, id=f"map-{secrets.token_hex(8)}"),
        )
        try:
            answer = board.answers.wait(sent.id, lambda: inbox.put(sent), ANSWER_WITHIN_S)
        except BusyError:
            if command.name != "estop":
                raise
            inbox.put(sent)
            answer = None
        if answer is None:
            reason = "the control loop did not answer; it may still carry the command out"
            raise RefusedError(HTTPStatus.GATEWAY_TIMEOUT, reason)
        return encode({"ok": answer.ok, "reason": answer.reason})

    def _frame(self) -> Frame:
        if frame := self._board.frame():
            return frame
        reason = "the control loop does not answer" if self._board.scene else "it is starting"
        raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, reason)

    def _progress(self, frame: Frame, known_tour: str | None) -> dict[str, object]:
        if not (made := frame.progress):
            return {"progress": None}
        if made.steps is not self._tour[0]:
            self._tour = made.steps, secrets.token_hex(8)
        name, (left_s, whole_s) = self._tour[1], made.seconds(self._board.site)
        progress = {"tour": name, "step": made.step, "left_s": left_s, "whole_s": whole_s}
        if name == known_tour:
            return {"progress": progress}
        return {"progress": progress, "start": made.start, "steps": [*map(step_row, made.steps)]}

    def _site(self) -> dict[str, object]:
        site = self._board.site
        return {
            "name": site.name,
            "rover": site.rover_name,
            "source": self._source,
            "base": site.base,
            "bounds": (site.area.south_west, site.area.north_east),
            "zones": [list(corners) for corners in site.keep_out],
            "beam": dataclasses.asdict(site.transmitter),
            "battery_j": site.rover.battery_j,
            "low_percent": 100 * site.policy.request_below,
            "node_fields": NodeRow._fields,
        }
