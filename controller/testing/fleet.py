"""The `fleet` fixture's value: all the rovers of a site, and their dispatcher, in one world."""

import itertools
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.mqtt.messages import COMMANDS
from controller.mqtt.roll_call import FOR_ONE_ROVER
from controller.runtime.publisher import event_of
from controller.simulation.injection import RESTART_S
from controller.testing.history import Json, Span
from controller.testing.parts import Change, Kit, Node
from controller.testing.rover import Rover, require_one_of


class Dispatcher:
    def __init__(self, kit: Kit, rover: Rover) -> None:
        self._kit, self._rover, self._harness = kit, rover, kit.harness
        self._ids, self._events = itertools.count(1), list[Json]()
        assert kit.harness.dispatcher
        kit.harness.dispatcher.watcher = self._hear

    def events(self, name: str | None = None) -> list[Json]:
        """Those so far, or those of one name. Each has its time as `at_s`."""
        require_one_of(EventName, name, "event")
        return [it for it in self._events if name in (None, it["event"])]

    def send(self, command: str, **fields: Any) -> Json:
        """On `fleet/cmd`. Returns the reply, which is empty if none comes at once."""
        __tracebackhide__ = True
        require_one_of([*COMMANDS, "clear"], command, "command")
        fields, broker = {"id": f"test-{next(self._ids)}"} | fields, self._rover.broker
        broker.publish("fleet/cmd", {"command": command} | fields)
        if not self._harness.in_script:
            self._harness.act()
        replies: list[Json] = broker.messages("fleet/reply")
        return next((it for it in reversed(replies) if it["id"] == fields["id"]), {})

    def killed(self) -> Change:
        """At the end it is started again."""
        return self._kit.change("killed", self._kit.injector.kill_dispatcher)

    def restart(self) -> None:
        """Kill it, and start it again after the 10 s that systemd waits."""
        __tracebackhide__ = True
        self._rover._go_through(self.killed(), RESTART_S)

    def _hear(self, notice: Notice) -> None:
        event = json.loads(json.dumps(event_of(notice, self._harness.site.origin)))
        self._events.append(event | {"at_s": self._harness.now_s})
        self._kit.note_for_all(f"dispatcher: {notice.event}: {notice.reason}")


class Fleet:
    """There is one clock: whichever rover runs it, all of them go on."""

    def __init__(self, kit: Kit, rovers: Mapping[str, Rover]) -> None:
        self.rovers, self._kit = rovers, kit
        self._any = next(iter(rovers.values()))
        self.dispatcher = Dispatcher(kit, self._any)

    def __repr__(self) -> str:
        return f"<fleet, {self._states} at {self.now_s:.2f} s>"

    def __getitem__(self, name: str) -> Rover:
        require_one_of(self.rovers, name, "rover")
        return self.rovers[name]

    @property
    def now_s(self) -> float:
        return self._any.now_s

    @property
    def closest_m(self) -> float:
        """The least that has truly been between the centres of two rovers."""
        spacing = self._kit.harness.world.spacing
        assert spacing
        return spacing.closest_m

    @property
    def nodes(self) -> list[Node]:
        return self._any.nodes

    def node(self, node_id: str) -> Node:
        return self._any.node(node_id)

    def run_for(self, seconds: float) -> dict[str, Span]:
        __tracebackhide__ = True
        return self._run(lambda: False, seconds)[1]

    def run_until(
        self, condition: Callable[[], object], *, within_s: float = 3600.0
    ) -> dict[str, Span]:
        """Raises AssertionError if it does not come in time."""
        __tracebackhide__ = True
        if not callable(condition):
            raise TypeError("give a function to wait for")
        came, spans = self._run(condition, within_s)
        if not came:
            raise AssertionError(
                f"the condition did not come within {within_s:g} s. {self._states}"
            )
        return spans

    def at(
        self, at_s: float, change: Change | Callable[[], object], *, for_s: float | None = None
    ) -> None:
        """As `Rover.at`."""
        self._any.at(at_s, change, for_s=for_s)

    def play(self, file: str | Path) -> None:
        """A scenario's events, or those of a recording, timed from now."""
        self._any._play(file, None)

    def send(self, command: str, **fields: Any) -> dict[str, Json]:
        """To each rover's own topic. Returns their replies."""
        __tracebackhide__ = True
        if command in FOR_ONE_ROVER:
            raise ValueError(f"{command} is for one rover: send it with fleet[name].send")
        return {name: rover.send(command, **fields) for name, rover in self.rovers.items()}

    @property
    def _states(self) -> str:
        return ", ".join(f"{name} is {it._state}" for name, it in self.rovers.items())

    def _run(self, done: Callable[[], object], seconds: float) -> tuple[bool, dict[str, Span]]:
        __tracebackhide__ = True
        from_s = self.now_s
        seen = {name: len(it.events()) for name, it in self.rovers.items()}
        came, _ = self._any._run(done, seconds)
        return came, {
            name: it._history.span(from_s, self.now_s, seen[name])
            for name, it in self.rovers.items()
        }
