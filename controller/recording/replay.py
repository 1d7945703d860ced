"""Tell today's mission what a recorded one was told, and find the first decision that differs."""

import dataclasses
import math
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from controller.mission import events as on
from controller.mission.mission import Mission
from controller.recording import format as stored
from controller.recording import keyframe
from controller.recording.format import Decision, Json
from controller.recording.reading import Recording, Step
from controller.site.wording import printable
from controller.units import duration

CLOSE = 1e-6  # another processor rounds the last digits otherwise
LONGEST_LINE = 300

# After each event: the mission, the step, what came of it today, and whether that is the same.
Viewer = Callable[[Mission, Step, Decision | None, bool], None]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Difference:
    at_s: float  # from the recording's start
    told: Json
    then: Json | None  # None where nothing came of the event
    now: Json | None


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Replay:
    """`events` are those that today's code announces. It is true if every decision is the same."""

    site: str
    rover: str
    release: str  # that recorded it
    started: str
    seconds: float
    told: int
    decisions: int
    complete: bool
    exact_start: bool
    difference: Difference | None
    events: list[Json]

    @property
    def same(self) -> bool:
        return self.difference is None

    def __bool__(self) -> bool:
        return self.same

    def to_dict(self) -> Json:
        return {"same": self.same, **dataclasses.asdict(self)}

    def __repr__(self) -> str:
        verdict = "decides the same" if self.same else "decides otherwise"
        rows = [
            (
                "recorded",
                f"{self.started}, for {duration(self.seconds)}, by release {self.release}",
            ),
            ("replayed", f"{self.told:,} events, which led to {self.decisions:,} decisions"),
            ("end", "" if self.complete else "cut short, as by a kill, or still being written"),
            ("start", "" if self.exact_start else "as after a restart, so it may differ for that"),
        ]
        if it := self.difference:
            rows += [
                ("differs", f"first at {it.at_s:,.2f} s"),
                ("told", _words(it.told)),
                ("then", _decided(it.then)),
                ("now", _decided(it.now)),
            ]
        lines = [f"  {name:10}{text}"[:LONGEST_LINE] for name, text in rows if text]
        return "\n".join(
            map(printable, [f"{self.rover} of {self.site}: today's code {verdict}", *lines])
        )


def replay(recording: Recording, viewer: Viewer | None = None, exact: bool = True) -> Replay:
    """After the first difference the mission is still told the rest, as it was recorded."""
    mission, exact_start = _first_mission(recording, exact)
    start_s = clock_s = recording.recovered.clock_s
    difference, events, told, decisions = None, list[Json](), 0, 0
    for step in recording.steps():
        decision = stored.decide(mission, step.event, clock_s := step.clock_s)
        now, told, decisions = None, told + 1, decisions + bool(step.decided)
        if decision:
            failed_then = (step.decided or {}).get("error")
            is_new = isinstance(decision.error, AttributeError) and not failed_then
            if is_new and recording.keyframe and exact_start:
                return replay(recording, viewer, exact=False)  # the keyframe lacks something new
            now = stored.decision_json(decision)
            notices = (it for it in now["actions"] if it["type"] == "notice")
            events += ({"at_s": clock_s - start_s} | _without(it, "type") for it in notices)
        if difference is None and not _same(step.decided, now):
            event = stored.event_json(step.event)
            difference = Difference(at_s=clock_s - start_s, told=event, then=step.decided, now=now)
        if viewer:
            viewer(mission, step, decision, difference is None)
    with recording.blamed():
        started = datetime.fromtimestamp(recording.started_s, UTC).isoformat(timespec="seconds")
    return Replay(
        site=recording.site,
        rover=recording.rover,
        release=recording.release,
        started=started,
        seconds=clock_s - start_s,
        told=told,
        decisions=decisions,
        complete=recording.complete,
        exact_start=exact_start,
        difference=difference,
        events=events,
    )


def _first_mission(recording: Recording, exact: bool) -> tuple[Mission, bool]:
    """And whether it is in just the state that the recorded one was."""
    table, recovered = recording.keyframe, recording.recovered
    if table and exact and (mission := keyframe.mission_of(table, recording.settings)):
        return mission, True
    with recording.blamed():
        mission, _ = recovered.resume(recording.settings)
    if table is not None:
        # The recorded one did not restart here, so what a restart says is left out.
        mission.handle(on.Command("status"), recovered.clock_s)
    return mission, table is None


def _same(then: Any, now: Any) -> bool:
    """A reason may be worded otherwise, and today's decisions may have keys that are new."""
    if isinstance(then, dict) and isinstance(now, dict):
        return all(_same(it, now.get(key)) for key, it in then.items() if key != "reason")
    if isinstance(then, list) and isinstance(now, list):
        return len(then) == len(now) and all(map(_same, then, now))
    if isinstance(then, float) and isinstance(now, int | float):
        return math.isclose(then, now, rel_tol=CLOSE, abs_tol=CLOSE)
    return bool(then == now)


def _without(fields: Json, key: str) -> Json:
    return {name: it for name, it in fields.items() if name != key}


def _decided(decision: Json | None) -> str:
    if not decision:
        return "nothing"
    parts = [decision.get("goal"), *decision.get("actions", ()), decision.get("error")]
    return "; ".join([f"state {decision.get('state')}", *map(_words, filter(None, parts))])


def _words(value: Any) -> str:
    if isinstance(value, dict):
        fields = ", ".join(
            f"{key} {_words(it)}" for key, it in _without(value, "type").items() if it is not None
        )
        return f"{value.get('type', '')} ({fields})".strip().removesuffix(" ()")
    if isinstance(value, list):
        return f"[{', '.join(map(_words, value))}]"
    return f"{value:.7g}" if isinstance(value, float) else str(value)
