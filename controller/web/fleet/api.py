"""What the page can ask of a dispatcher. All of it runs on the server's threads."""

import time
from functools import partial
from http import HTTPStatus
from typing import Any, cast

from controller.dispatch.commands import Reply
from controller.dispatch.service import DispatchService
from controller.encoding import encode
from controller.web.api import Api, Query, Source, answer_to, fields_of, number
from controller.web.board import Board, Frame, Waiting
from controller.web.fleet.feed import Published, RoverFeed
from controller.web.guard import RefusedError
from controller.web.snapshots import Progress, step_row

TALLY_S = 0.6  # for the dispatcher to say who has not answered, once their time is up
LONGEST_S = 1e12  # a forged plan could add up to more than JSON can hold


class FleetApi(Api):
    def __init__(
        self, board: Board, source: Source, service: DispatchService, feed: RoverFeed
    ) -> None:
        super().__init__(board, source)
        self._commands, self._feed = service.commands, feed
        self._sites = {site.rover_name: site for site in service.sites}
        self._replies: Waiting[Reply] = Waiting()
        self._progress: dict[str, tuple[object, dict[str, float]]] = {}  # and what it is of

    def command(self, body: bytes, ticket: str | None = None) -> bytes:
        fields = fields_of(body)
        name, rover = fields.get("command"), fields.get("rover")
        if name == "estop":
            rover = None  # the page has one e-stop, and it is for all
        if not (isinstance(name, str) and isinstance(rover, str | None)):
            reason = 'send it as {"command": "pause"}, or {"command": "pause", "rover": "east"}'
            raise RefusedError(HTTPStatus.BAD_REQUEST, reason)
        (_, deadline_s), key = self._admit(name, ticket), object()

        def send() -> None:
            done = partial(self._replies.give, key)
            self._commands.send(name, rover, done, deadline_s - time.monotonic())

        return encode(answer_to(name, self._replies, key, send, TALLY_S))

    def _own(self, frame: Frame, known: Query) -> dict[str, object]:
        """The page names the newest plan that it has, by this run and the plan's number."""
        plans = dict(self._feed.plans)
        run, _, text = known.get("tour", "").partition("-")
        newest = number(text) if run == self._run else 0
        rovers = cast(list[dict[str, Any]], frame.status["rovers"])
        return {
            "rovers": [it | self._own_word(it, plans[it["name"]]) for it in rovers],
            "tour": f"{self._run}-{max(plan.number for plan in plans.values())}",
            "tours": [
                [name, [*map(step_row, plan.steps)]]
                for name, plan in plans.items()
                if plan.number > newest
            ],
        }

    def _own_word(self, rover: dict[str, Any], plan: Published) -> dict[str, object]:
        """Its last status. A rover that has been cleared is no longer where that says."""
        status = self._feed.statuses[rover["name"]].status
        if not status or rover["cleared"]:
            return {"state": None, "reason": "", "faults": [], "progress": None}
        word = status.model_dump(exclude={"step"} if status.pose else {"step", "pose"})
        return word | {
            "faults": [(it.fault, it.grade, it.reason) for it in status.faults],
            "progress": self._progress_of(rover["name"], plan, status.step),
        }

    def _progress_of(self, name: str, plan: Published, step: int | None) -> object:
        if step is None or step >= len(plan.steps):
            return None
        of, site = (plan.number, step), self._sites[name]
        if name not in self._progress or self._progress[name][0] != of:
            left_s, whole_s = Progress(plan.steps, step, 1.0).seconds(site)
            if not abs(left_s) + abs(whole_s) < LONGEST_S:
                return None
            self._progress[name] = of, {"step": step, "left_s": left_s, "whole_s": whole_s}
        return self._progress[name][1]

    def _site(self) -> dict[str, object]:
        fleet = [
            {"name": name, "base": site.base, "battery_j": site.rover.battery_j}
            for name, site in self._sites.items()
        ]
        return super()._site() | {"rover": None, "fleet": fleet}
