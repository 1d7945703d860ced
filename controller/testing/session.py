"""One test's rover, from its marker to what is said of its failure."""

import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest

from controller.errors import InputError, RunError
from controller.recording.reading import Recording
from controller.recording.replay import Replay, replay
from controller.simulation.bench import real_devices
from controller.simulation.harness.virtual import InMemory
from controller.simulation.running import ready_to_simulate
from controller.site.loading import load_site
from controller.testing.parts import Kit
from controller.testing.rover import Rover

MARKER = 'Mark the test, as @pytest.mark.beamrover(site="site.toml", seed=3).'
KEYS = ("site", "seed", "real")


class Session:
    def __init__(
        self, request: pytest.FixtureRequest, site: Path | None, folders: pytest.TempPathFactory
    ) -> None:
        self._request, self._default_site, self._folders = request, site, folders
        self._stack = ExitStack()
        self._rover: Rover | None = None
        self._kept: Path | None = None  # where the recordings go, once the test has failed

    def __enter__(self) -> Rover:
        __tracebackhide__ = True
        with ExitStack() as stack:
            try:
                self._rover = self._open(stack)
            except (InputError, RunError) as error:
                raise pytest.fail.Exception(f"beamrover: {error}", pytrace=False) from None
            self._stack = stack.pop_all()
        return self._rover

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def check(self) -> None:
        """At the end of a test that has passed so far, even if it caught an earlier complaint."""
        __tracebackhide__ = True
        if not self._rover:
            return
        harness = self._kit.harness
        harness.rover.trail.settle()
        harness.oracle.watch(harness.now_s, harness.computer.running, harness.computer.in_control)
        self._rover._require_safety()
        for at_s in self._kit.still_to_come_s[:1]:
            never = f"the test ended at {harness.now_s:.2f} s, before its change at {at_s:g} s"
            self._request.node.warn(pytest.PytestWarning(never))
        for change in self._kit.unused:
            raise AssertionError(
                f"{change} did nothing: use it in `with`, or give it to rover.at()"
            )

    def explain(self) -> list[tuple[str, str]]:
        """Sections for the report of a failure. The recordings are then kept."""
        if not self._rover or self._kept:
            return []
        name = re.sub(r"[^\w.-]+", "_", self._request.node.nodeid).strip("_")[-100:]
        chosen: Path | None = self._request.config.getoption("beamrover_recordings")
        self._kept = chosen.absolute() / name if chosen else self._folders.mktemp("beamrover")
        lines = [f"beamrover replay --map {self._kept / it.name}" for it in self._recordings]
        sections = [("beamrover timeline", self._kit.history.timeline())]
        return sections + [("beamrover recording", "\n".join(lines))] * bool(lines)

    @property
    def _recordings(self) -> list[Path]:
        return sorted(self._kit.harness.folder.glob("*/*.mcap"))

    def _open(self, stack: ExitStack) -> Rover:
        path, seed, real = self._options()
        if "transmitter" in real and not self._request.config.getoption("beamrover_transmit"):
            pytest.skip("its transmitter is real: clear the beam, then give --beamrover-transmit")
        site, bench = ready_to_simulate(load_site(path), real)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="beamrover-")))
        harness = InMemory(site, folder, seed, bench=bench)
        harness.computer.recordings = folder
        harness.planner.follow(site.planner)
        self._kit = Kit(harness)
        rover = Rover(self._kit, self._request.path.parent)
        stack.callback(self._keep_the_recordings)
        if bench:
            self._tell_the_person(bench.warning)
            stack.callback(bench.close)
        stack.callback(harness.computer.shut_down)
        harness.start()
        return rover

    def _options(self) -> tuple[Path, int, dict[str, str | None]]:
        """A test's own marker adds to those of its class and its file."""
        given: dict[str, Any] = {}
        for marker in reversed(list(self._request.node.iter_markers("beamrover"))):
            if len(marker.args) > 1 or marker.kwargs.keys() - KEYS:
                raise InputError(f"the marker takes site, seed and real. {MARKER}")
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
        return self._request.path.parent / site, seed, real_devices(names)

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


def replayed(path: Path) -> Replay:
    __tracebackhide__ = True
    try:
        return replay(Recording(path))
    except InputError as error:
        raise pytest.fail.Exception(f"beamrover: {error}", pytrace=False) from None
