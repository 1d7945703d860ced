"""beamrover's pytest plug-in, and the test kit's public names.

pytest loads this in every run, so it imports the rest only once a test asks. It stands outside
`controller`, which a user's own module of that name would hide.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from controller.recording.replay import Replay
    from controller.testing.fleet import Fleet
    from controller.testing.history import Span
    from controller.testing.parts import Node
    from controller.testing.rover import Rover
    from controller.testing.session import Session

__all__ = ["Fleet", "Node", "Replay", "Rover", "Span"]

_HOMES = {
    "Fleet": "testing.fleet",
    "Node": "testing.parts",
    "Replay": "recording.replay",
    "Rover": "testing.rover",
    "Span": "testing.history",
}
_PACKAGES = ("controller", "firmware_bridge", "planner")
_SESSION = pytest.StashKey["Session"]()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_load(_HOMES[name]), name)


def _load(module: str) -> ModuleType:
    ours = Path(__file__).resolve().parents[1]
    for name in _PACKAGES:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = (spec := importlib.util.find_spec(name)) and spec.origin
        if not origin or Path(origin).resolve() != ours / name / "__init__.py":
            pytest.fail(
                f"beamrover's own `{name}` package is hidden by {origin or 'another'}.\n"
                "Rename yours, or move it into a package of your own.",
                pytrace=False,
            )
    return importlib.import_module(f"controller.{module}")


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("beamrover")
    group.addoption(
        "--beamrover-recordings",
        type=Path,
        metavar="DIR",
        help="keep the recordings of failed tests here, and not in pytest's temporary folder",
    )
    group.addoption(
        "--beamrover-transmit",
        action="store_true",
        help="confirm that a test whose marker names a real transmitter may radiate",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "beamrover(site, seed=0, real=(), rover=None): the site file for the rover and fleet"
        " fixtures, relative to the test's file; the seed of its world; any devices that are real;"
        " and which of a fleet is the rover",
    )


@pytest.fixture
def beamrover_site() -> Path | None:
    """Override it to give the `rover` fixture a site file where no marker names one."""
    return None


@pytest.fixture
def _beamrover_session(
    request: pytest.FixtureRequest,
    beamrover_site: Path | None,
    tmp_path_factory: pytest.TempPathFactory,
) -> Iterator[Session]:
    session: Session = _load("testing.session").Session(request, beamrover_site, tmp_path_factory)
    request.node.stash[_SESSION] = session
    with session:
        yield session
    del request.node.stash[_SESSION]  # pytest keeps its items to the end


@pytest.fixture
def rover(_beamrover_session: Session) -> Rover:
    """The real controller in a simulated world, on a virtual clock. Safety rules are checked."""
    return _beamrover_session.rover


@pytest.fixture
def fleet(_beamrover_session: Session) -> Fleet:
    """As `rover`, for all the rovers of a site with a fleet, and their dispatcher."""
    return _beamrover_session.fleet


@pytest.fixture
def replay(request: pytest.FixtureRequest) -> Callable[[str | Path], Replay]:
    """Runs a recording, named relative to the test's file, through today's code."""
    session = _load("testing.session")
    return lambda path: session.replayed(request.path.parent / path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    yield
    if session := item.stash.get(_SESSION, None):
        session.check()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and (session := item.stash.get(_SESSION, None)):
        report.sections += session.explain()
    return report
