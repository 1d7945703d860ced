"""What the page can ask for, apart from HTTP. All of it runs on the server's threads."""

import dataclasses
import secrets
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Literal, TypeVar

from controller.encoding import encode
from controller.mqtt.messages import BadMessage, parse_command
from controller.web.board import Board, BusyError, Frame, RoverBoard, Waiting
from controller.web.guard import RefusedError
from controller.web.snapshots import NodeRow, step_row
from planner.schedule import Step

ANSWER_WITHIN_S = 3.0

Source = Literal["rover", "simulation", "replay"]  # of what the map shows
_T = TypeVar("_T")


class Api(ABC):
    def __init__(self, board: Board, source: Source) -> None:
        self._board, self._source = board, source
        self._run = secrets.token_hex(8)  # so that a page can tell a restarted controller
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
            return encode(state | self._tours(frame, known.get("tour")))

    def history(self, node_id: str) -> bytes:
        return encode({"points": self._board.history.of(node_id)})

    def metrics(self) -> tuple[str, bytes]:
        """With their media type."""
        figures = self._frame().figures
        with self._one_at_a_time:
            from controller.web import metrics  # its library takes memory, which most can save

            return metrics.KIND, metrics.exposition(self._board.site, figures)

    @abstractmethod
    def command(self, body: bytes) -> bytes: ...

    def _admit(self, name: object) -> None:
        if self._source == "replay":
            raise RefusedError(HTTPStatus.CONFLICT, "a replay takes no commands")
        if self._board.last_frame:
            raise RefusedError(HTTPStatus.CONFLICT, "the simulation has ended")
        if name != "estop":
            self._frame()  # nothing else may lie in wait for a loop that has hung

    def _frame(self) -> Frame:
        if frame := self._board.frame():
            return frame
        reason = "the control loop does not answer" if self._board.inbox else "it is starting"
        raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, reason)

    @abstractmethod
    def _tours(self, frame: Frame, known_tour: str | None) -> dict[str, object]:
        """How far the plans have got, and the steps of those that the page lacks."""

    def _site(self) -> dict[str, object]:
        site = self._board.site
        bases = site.fleet.bases if site.fleet and site.fleet.rover else {}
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
            "fleet": [{"name": name, "base": base} for name, base in bases.items()],
            "node_fields": NodeRow._fields,
        }


class RoverApi(Api):
    _board: RoverBoard

    def __init__(self, board: RoverBoard, source: Source) -> None:
        super().__init__(board, source)
        self._tour: tuple[tuple[Step, ...], str] = (), ""

    def command(self, body: bytes) -> bytes:
        board = self._board
        command = parse_command("", body, board.site.origin)
        if isinstance(command, BadMessage):
            raise RefusedError(HTTPStatus.BAD_REQUEST, command.reason)
        self._admit(command.name)
        if not (inbox := board.inbox):
            raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, "the controller is starting")
        sent = dataclasses.replace(command, id=f"map-{secrets.token_hex(8)}")
        answer = answer_to(command.name, board.answers, sent.id, lambda: inbox.put(sent))
        return encode({"ok": answer.ok, "reason": answer.reason})

    def _tours(self, frame: Frame, known_tour: str | None) -> dict[str, object]:
        if not (made := frame.progress):
            return {"progress": None}
        if made.steps is not self._tour[0]:
            self._tour = made.steps, secrets.token_hex(8)
        name, (left_s, whole_s) = self._tour[1], made.seconds(self._board.site)
        progress = {"tour": name, "step": made.step, "left_s": left_s, "whole_s": whole_s}
        if name == known_tour:
            return {"progress": progress}
        return {"progress": progress, "start": made.start, "steps": [*map(step_row, made.steps)]}


def answer_to(
    name: object, answers: Waiting[_T], key: object, send: Callable[[], None], more_s: float = 0.0
) -> _T:
    """An e-stop is sent however many are waiting."""
    try:
        answer = answers.wait(key, send, ANSWER_WITHIN_S + more_s)
    except BusyError:
        if name != "estop":
            raise
        send()
        answer = None
    if answer is None:
        reason = "the control loop did not answer; it may still carry the command out"
        raise RefusedError(HTTPStatus.GATEWAY_TIMEOUT, reason)
    return answer
