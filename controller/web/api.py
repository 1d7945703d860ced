"""What the page can ask for, apart from HTTP. All of it runs on the server's threads."""

import dataclasses
import math
import secrets
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any, Literal, TypeVar

from controller.encoding import encode
from controller.mission.outlook.prospect import ServiceTimes
from controller.mqtt.fields import json_object
from controller.runtime.tickets import STOPS, Tickets
from controller.web import layers
from controller.web.board import Board, BusyError, Frame, Waiting
from controller.web.guard import RefusedError
from controller.web.snapshots import NodeRow

ANSWER_WITHIN_S = 3.0  # a command lapses this long after its ticket was issued
LAST_ANSWER_S = 0.5  # for one that the loop took just in time

Source = Literal["rover", "bench", "simulation", "replay"]  # of what the map shows
Query = Mapping[str, str]
_T = TypeVar("_T")


class Api(ABC):
    def __init__(self, board: Board, source: Source) -> None:
        self._board, self._source = board, source
        self._run = secrets.token_hex(8)  # so that a page can tell a restarted controller
        self._one_at_a_time = threading.Lock()  # so that the loop vies with one thread at most
        self._service: tuple[ServiceTimes | None, str] = None, ""
        self._terrain: tuple[object, bytes] = None, b""  # and the site that it is of
        self._tickets, self._tickets_lock = Tickets(), threading.Lock()

    def state(self, known: Query) -> bytes:
        """It leaves out what the page has, which `known` names."""
        frame = self._frame()
        with self._tickets_lock:
            ticket = self._tickets.issue(time.monotonic())
        with self._one_at_a_time:
            run = f"{self._run}-{self._board.rows.drops}"  # a page drops nodes only to start afresh
            same_run = known.get("run") == run
            state = frame.status | {
                "run": run,
                "ticket": ticket,
                "version": frame.version,
                "behind": frame.behind,
                "summary": frame.summary,
                "ending": frame.ending,
                "events": frame.events,
                "nodes": self._board.rows.since(same_run * number(known.get("version"))),
            }
            if not same_run:
                state["site"] = self._site()
            return encode(state | self._times(frame, known) | self._own(frame, known))

    def history(self, node_id: str) -> bytes:
        return encode({"points": self._board.readings(node_id)})

    def terrain(self) -> bytes:
        with self._one_at_a_time:
            if self._terrain[0] is not (site := self._board.site):
                self._terrain = site, encode(layers.terrain(site))
            return self._terrain[1]

    def metrics(self) -> tuple[str, bytes]:
        """With their media type."""
        figures = self._frame().figures
        with self._one_at_a_time:
            from controller.web import metrics  # its library takes memory, which most can save

            return metrics.KIND, metrics.exposition(self._board.site, figures)

    @abstractmethod
    def command(self, body: bytes, ticket: str | None = None) -> bytes:
        """`ticket` is of the state that the sender saw. Without one, it counts from now."""

    def _admit(self, name: object, ticket: str | None) -> tuple[float, float]:
        """Returns when the command counts as sent, and when it lapses, on the monotonic clock."""
        self._require_running()
        with self._tickets_lock:
            sent_s = time.monotonic() if ticket is None else self._tickets.issued_s(ticket)
        if name not in ("estop", "jog"):  # a jog has a ticket of its own, and no time to lose
            self._frame()  # it says why, if the loop has hung
        if inbox := self._board.inbox:  # a fleet's e-stop needs none
            if name in STOPS:
                inbox.note_stop()
            if objection := inbox.objection(name, sent_s, sent_s + ANSWER_WITHIN_S):
                raise RefusedError(HTTPStatus.REQUEST_TIMEOUT, objection)
        return sent_s, sent_s + ANSWER_WITHIN_S

    def _require_running(self) -> None:
        if self._source == "replay":
            raise RefusedError(HTTPStatus.CONFLICT, "a replay takes no commands")
        if self._board.last_frame:
            raise RefusedError(HTTPStatus.CONFLICT, "the simulation has ended")

    def _frame(self) -> Frame:
        if frame := self._board.frame():
            return frame
        reason = "the control loop does not answer" if self._board.inbox else "it is starting"
        raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, reason)

    def _times(self, frame: Frame, known: Query) -> dict[str, object]:
        """When the rover comes to each node."""
        if (times := frame.service) is not self._service[0]:
            self._service = times, secrets.token_hex(8)
        if (name := self._service[1]) == known.get("service"):
            return {}
        planned, estimated = (
            [(node_id, round(at_s)) for node_id, at_s in it.items() if at_s < math.inf]
            for it in (times.planned_s, times.estimated_s)
        )
        service = {"name": name, "planned": planned, "estimated": estimated, "held": times.held}
        return {"service": service}

    @abstractmethod
    def _own(self, frame: Frame, known: Query) -> dict[str, object]:
        """How far the plans have got, the steps of those that the page lacks, and the like."""

    def _site(self) -> dict[str, object]:
        site = self._board.site
        bases = site.fleet.bases if site.fleet and site.fleet.rover else {}
        return {
            "name": site.name,
            "rover": site.rover_name,
            "source": self._source,
            "base": site.base,
            "bounds": (site.area.south_west, site.area.north_east),
            **layers.outlines(site),
            "beam": dataclasses.asdict(site.transmitter),
            "battery_j": site.rover.battery_j,
            "low_percent": 100 * site.policy.request_below,
            "fleet": [{"name": name, "base": base} for name, base in bases.items()],
            "node_fields": NodeRow._fields,
        }


def number(text: str | None) -> int:
    """0 if it is missing, or is no whole number."""
    return int(text) if text and text.isdecimal() and len(text) < 20 else 0


def fields_of(body: bytes) -> dict[str, Any]:
    try:
        return json_object(body)
    except ValueError as error:
        raise RefusedError(HTTPStatus.BAD_REQUEST, str(error)) from None


def answer_to(
    name: object, answers: Waiting[_T], key: object, send: Callable[[], None], more_s: float = 0.0
) -> _T:
    """An e-stop is sent however many are waiting."""
    try:
        answer = answers.wait(key, send, ANSWER_WITHIN_S + max(more_s, LAST_ANSWER_S))
    except BusyError:
        if name != "estop":
            raise
        send()
        answer = None
    if answer is None:
        # A stop never lapses, and a reload is answered only once the site has been read.
        then = "it may still" if name in (*STOPS, "reload") else "it will not now"
        reason = f"the control loop did not answer; {then} carry the command out"
        raise RefusedError(HTTPStatus.GATEWAY_TIMEOUT, reason)
    return answer
