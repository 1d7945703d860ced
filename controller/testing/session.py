"""One test's rover or fleet, from its marker to what is said of its failure."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

import pytest

from controller.errors import InputError, RunError
from controller.recording.reading import Recording
from controller.recording.replay import Replay, replay
from controller.simulation.bench import real_devices
from controller.simulation.harness.virtual import InMemory
from controller.simulation.running import alone, ready_fleet, ready_to_simulate
from controller.site.loading import load_rovers, load_site
from controller.testing.fleet import Fleet
from controller.testing.parts import Kit
from controller.testing.rover import Rover

MARKER = 'Mark the test, as @pytest.mark.beamrover(site="site.toml", seed=3).'
KEYS = ("site", "seed", "real", "rover")


class Session:
    def __init__(
        self, request: pytest.FixtureRequest, site: Path | None, folders: pytest.TempPathFactory
    ) -> None:
        self._request, self._default_site, self._folders = request, site, folders
        self._stack = ExitStack()
        self._rovers: dict[str, Rover] = {}
        self._fleet: Fleet | None = None
        self._chosen: str | None = None  # by the marker
        self._kept: Path | None = None  # where the recordings go, once the test has failed

    def __enter__(self) -> Self:
        __tracebackhide__ = True
        with ExitStack() as stack:
            with _as_a_failure():
                self._rovers = self._open(stack)
            self._stack = stack.pop_all()
        return self

    @property
    def rover(self) -> Rover:
        __tracebackhide__ = True
        first = next(iter(self._rovers))
        with _as_a_failure():
            if self._fleet and not self._chosen:
                raise InputError(
                    f'the site has a fleet. Use the fleet fixture, or add rover="{first}"'
                    " to the marker."
                )
        return self._rovers[self._chosen or first]

    @property
    def fleet(self) -> Fleet:
        __tracebackhide__ = True
        with _as_a_failure():
            if not self._fleet:
                raise InputError(
                    "the fleet fixture needs a site with two rovers or more, and no real device."
                    " Use the rover fixture."
                )
        return self._fleet

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def check(self) -> None:
        """At the end of a test that has passed so far, even if it caught an earlier complaint."""
        __tracebackhide__ = True
        if not self._rovers:
            return
        harness = self._kit.harness
        harness.judge()
        next(iter(self._rovers.values()))._require_safety()
        for at_s in self._kit.still_to_come_s[:1]:
            never = f"the test ended at {harness.now_s:.2f} s, before its change at {at_s:g} s"
            self._request.node.warn(pytest.PytestWarning(never))
        for change in self._kit.unused:
            raise AssertionError(
                f"{change} did nothing: use it in `with`, or give it to rover.at()"
            )

    def explain(self) -> list[tuple[str, str]]:
        """Sections for the report of a failure. The recordings are then kept."""
        if not self._rovers or self._kept:
            return []
        name = re.sub(r"[^\w.-]+", "_", self._request.node.nodeid).strip("_")[-100:]
        chosen: Path | None = self._request.config.getoption("beamrover_recordings")
        self._kept = chosen.absolute() / name if chosen else self._folders.mktemp("beamrover")
        lines = [f"beamrover replay --map {self._kept / it.name}" for it in self._recordings]
        sections = [
            ("beamrover timeline" + f" of {name}" * bool(self._fleet), it._history.timeline())
            for name, it in self._rovers.items()
        ]
        return sections + [("beamrover recording", "\n".join(lines))] * bool(lines)

    @property
    def _recordings(self) -> list[Path]:
        return sorted(self._kit.harness.folder.glob("*/*.mcap"))

    def _open(self, stack: ExitStack) -> dict[str, Rover]:
        path, seed, real, self._chosen = self._options()
        if "transmitter" in real and not self._request.config.getoption("beamrover_transmit"):
            pytest.skip("its transmitter is real: clear the beam, then give --beamrover-transmit")
        site = load_site(path, rover=self._chosen)
        if site.fleet and real and not self._chosen:
            raise InputError(
                "real is for one rover of a fleet. Name it in the marker, with rover=."
            )
        if site.fleet and not real:
            as_written = load_rovers(path)
            sites, bench = ready_fleet(as_written), None
        else:
            site, bench = ready_to_simulate(alone(site), real)
            sites, as_written = [site], []
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="beamrover-")))
        first = InMemory(sites[0], folder, seed, bench=bench)
        for other in sites[1:]:
            InMemory(other, folder, seed, beside=first)
        self._kit = Kit(first)
        for harness in first.fleet[1:]:
            Kit(harness, self._kit)
        here = self._request.path.parent
        rovers = {it.harness.site.rover_name: Rover(it, here) for it in self._kit.fleet}
        stack.callback(self._keep_the_recordings)
        if bench:
            self._tell_the_person(bench.warning)
            stack.callback(bench.close)
        if as_written:
            dispatcher = first.add_dispatcher(as_written)
            self._fleet = Fleet(self._kit, MappingProxyType(rovers))
            stack.callback(dispatcher.shut_down)
            dispatcher.start()
        for harness in first.fleet:
            harness.computer.recordings = folder
            harness.planner.follow(harness.site.planner)
            stack.callback(harness.computer.shut_down)
            harness.start()
        return rovers

    def _options(self) -> tuple[Path, int, dict[str, str | None], str | None]:
        """A test's own marker adds to those of its class and its file."""
        given: dict[str, Any] = {}
        for marker in reversed(list(self._request.node.iter_markers("beamrover"))):
            if len(marker.args) > 1 or marker.kwargs.keys() - KEYS:
                raise InputError(f"the marker takes site, seed, real and rover. {MARKER}")
            given |= dict(zip(KEYS, marker.args, strict=False), **marker.kwargs)
        site, seed, real = (
            given.get("site", self._default_site),
            given.get("seed", 0),
            given.get("real"),
        )
        if not isinstance(site, str | Path):
            raise InputError(f"the rover fixture needs a site file. {MARKER}")
        if type(seed) is not int or seed < 0:
            raise InputError(f"the seed must be a whole number from 0 up. {MARKER}")
        names = [real] if isinstance(real, str) else real or []
        if not (isinstance(names, list | tuple) and all(isinstance(it, str) for it in names)):
            raise InputError('real must be a list of devices, as real=["drive=/dev/ttyACM0"].')
        if not isinstance(rover := given.get("rover"), str | None):
            raise InputError('rover must be a name, as rover="east".')
        return self._request.path.parent / site, seed, real_devices(names), rover

    def _tell_the_person(self, text: str) -> None:
        plugins = self._request.config.pluginmanager
        capture, terminal = map(plugins.get_plugin, ("capturemanager", "terminalreporter"))
        if capture and terminal:
            with capture.global_and_fixture_disabled():
                terminal.write_line(f"\nbeamrover {text}", bold=True)

    def _keep_the_recordings(self) -> None:
        if self._kept:
            self._kept.mkdir(parents=True, exist_ok=True)
            for path in self._recordings:
                shutil.copy(path, self._kept)


@contextmanager
def _as_a_failure() -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        raise pytest.fail.Exception(f"beamrover: {error}", pytrace=False) from None


def replayed(path: Path) -> Replay:
    __tracebackhide__ = True
    with _as_a_failure():
        return replay(Recording(path))
