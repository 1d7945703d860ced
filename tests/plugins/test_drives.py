"""A plug-in drive's settings and parts, and what the conformance suite makes of a bad one."""

import subprocess
import sys
from types import MappingProxyType

import pytest

from controller.drives.conformance import DriveConformance
from controller.drives.kind import kind_of
from controller.errors import InputError
from controller.simulation.brokers.local import free_port
from controller.simulation.twins import simulated_site
from tests.controller.calibration.test_drive import TRUTH, Floor
from tests.yard import make_site, write_site

WITH_KEYS = """
    from dataclasses import dataclass, field
    from typing import Annotated, Literal
    from pydantic import Field
    from tinybot.driver import KIND

    @dataclass
    class Keys:
        model: str
        address: str = "left"
        gear_ratio: Annotated[float, Field(gt=0)] = 30.0
        limit_a: float | None = None
        mode: Literal["fast", "slow"] = "slow"
        trims: list[float] = field(default_factory=list)
"""
# One module, whose drive has no optional ability and is slow.
BARE = """
    import dataclasses
    from tinybot import Keys, driver, twin

    class Bare:
        def __init__(self, whole):
            for name in "resolution_m lag_s connect travelled_m set_speeds halt close".split():
                setattr(self, name, getattr(whole, name))

    KIND = dataclasses.replace(
        driver.KIND,
        make=lambda *given: (Bare(driver.KIND.make(*given)[0]), None),
        traits=lambda site: dataclasses.replace(driver.KIND.traits(site), top_mps=0.2),
    )
    twin.FULL_MPS = 0.25
    TWIN = twin.TWIN
"""
TINYBOT = """
    from dataclasses import replace
    from tinybot import Keys, driver
    from tinybot.driver import KIND, Tinybot
    from tinybot.twin import TWIN
    """
NO_WATCHDOG = """
    def ask(line, command, on_silence, real=driver.ask):
        status = real(line, "Q" if command[0] == "W" else command, on_silence)
        return status._replace(watchdog_ms=200)

    driver.ask = ask
"""

pytestmark = pytest.mark.usefixtures("examples")


def test_its_keys_may_have_the_names_of_our_kinds_keys(tmp_path, packages):
    packages.add_drive(WITH_KEYS)
    given = {"kind": "acme", "model": "x1", "track_m": 0.4, "limit_a": 2, "trims": [0.5]}
    drive = make_site(tmp_path, drive=given).drive
    assert (drive.model, drive.address, drive.gear_ratio) == ("x1", "left", 30)
    assert (drive.track_m, drive.limit_a, drive.trims) == (0.4, 2, [0.5])
    with pytest.raises(InputError, match='unknown key "gear_ratio"'):
        make_site(tmp_path, drive={"gear_ratio": 3.0})


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"model": "x", "gear_ration": 3}, r'"gear_ration" in \[drive\]. Did you mean gear_ratio'),
        ({"model": "x", "trak_m": 3}, "Did you mean track_m"),
        ({}, r"\[drive\] model is missing"),
        ({"model": "x", "gear_ratio": 0}, "gear_ratio is 0, but must be above 0"),
        ({"model": "x", "gear_ratio": "3"}, "must be a number, with no quotes"),
        ({"model": "x", "limit_a": True}, "limit_a is true, but must be a number"),
        ({"model": "x", "mode": "warp"}, 'must be "fast" or "slow"'),
        ({"model": "x", "trims": ["a"]}, r'\[drive\] trims is "a"'),
        ({"model": "x", "track_m": 99}, "track_m is 99, but must be at most 10"),
        ({"kind": "tinybot", "watchdog_ms": 900}, r"\[drive\]: watchdog_ms must be from 120"),
    ],
)
def test_its_settings_are_checked_like_ours(tmp_path, packages, keys, told):
    packages.add_drive(WITH_KEYS)
    with pytest.raises(InputError, match=told):
        make_site(tmp_path, drive={"kind": "acme", **keys})


@pytest.mark.parametrize(
    ("source", "told"),
    [
        ("import nowhere", r"cannot be loaded: ModuleNotFoundError: .*\(acme.py, line 1\)"),
        ("raise SystemExit", "cannot be loaded: SystemExit"),
        ("", "defines no KIND"),
        ("KIND = 3", "must define KIND, as a Kind"),
        (WITH_KEYS + "    Keys = dict", "must be a dataclass"),
        (WITH_KEYS.replace("address", "port"), r"a key that \[drive\] has: port"),
        (WITH_KEYS.replace("model: str", "model: 'Nothing'"), "cannot be loaded: NameError"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_broken_one_is_named_and_harms_no_other_site(tmp_path, packages, source, told):
    packages.add_drive(source)
    packages.add_drive(source, "roboclaw", "usurper")
    with pytest.raises(InputError, match=rf"\[drive\] kind is .*'acme' \(acme 2.5\).*{told}"):
        kind_of(make_site(tmp_path, drive={"kind": "acme"}))
    assert kind_of(make_site(tmp_path, drive={"kind": "roboclaw"})).baud == 38400
    assert kind_of(make_site(tmp_path, drive={"kind": "tinybot"})).baud == 115200


def test_an_entry_point_must_name_a_module(tmp_path, packages):
    packages.add("drives", "acme", WITH_KEYS, ":KIND")
    with pytest.raises(InputError, match="must name a module"):
        make_site(tmp_path, drive={"kind": "acme"})


@pytest.mark.parametrize(
    ("twin", "told"),
    [
        ("", r"\(acme 2.5\) has no twin, so it cannot be simulated"),
        ("TWIN = TwinKind(make=None)", r"twin does not supply \[drive\] track_m"),
    ],
)
def test_a_kind_without_a_whole_twin_cannot_be_simulated(tmp_path, packages, twin, told):
    imports = "from tinybot.driver import KIND\nfrom controller.drives.twin_api import TwinKind\n"
    packages.add_drive(imports + twin)
    with pytest.raises(InputError, match=told):
        simulated_site(make_site(tmp_path, drive={"kind": "acme"}))


def test_a_real_rover_loads_nothing_simulated_and_no_other_plugin(tmp_path):
    script = """if True:
        import pathlib, sys
        import controller.drives.api, controller.cli.run as run
        run.load_rover(pathlib.Path(sys.argv[1]), None)
        print(*sys.modules)
    """
    site = write_site(tmp_path, drive={"kind": "tinybot"}, planner={"algorithm": "emptiest-first"})
    loaded = subprocess.check_output([sys.executable, "-c", script, site], text=True).split()
    assert "tinybot.driver" in loaded
    unwanted = ("simulat", "twin", "_pytest.", "emptiest")
    assert [name for name in loaded if any(word in name for word in unwanted)] == []


def test_calibrate_measures_it(tmp_path):
    floor = Floor(tmp_path, {"kind": "tinybot", **TRUTH})
    lines = floor.calibrate(floor.by_hand(), {"kind": "tinybot"})
    measured = dict(line.split("#")[0].split("=") for line in lines.splitlines() if "=" in line)
    assert {key.strip(): float(it) for key, it in measured.items()} == pytest.approx(TRUTH, 0.01)


class TestASlowDriveWithNoAbilities(DriveConformance):
    kind = "acme"
    settings = MappingProxyType({"watchdog_ms": 150})

    @pytest.fixture(autouse=True)
    def _installed(self, packages):
        packages.add_drive(BARE)

    def test_it_reads_the_battery(self, stand):
        assert stand.site.drive.watchdog_ms == 150
        with pytest.raises(pytest.skip.Exception, match="no BatterySensor"):
            super().test_it_reads_the_battery(stand)


@pytest.mark.parametrize(
    ("flaw", "trials", "told"),
    [
        (NO_WATCHDOG, "controller_dies or halt_stops", "no watchdog stops the wheels in time"),
        (
            "Tinybot._ask = lambda self, command: driver.ask(self._context.line, command)",
            "asked_again or halt_stops",
            "call on_silence() before each retry",
        ),
        (
            "Tinybot.rolled_since = lambda self, counts: None",
            "how_far",
            "is not what the wheels rolled",
        ),
        (
            "Tinybot.rolled_since = lambda self, counts: self._between(counts, self.counts)",
            "how_far",
            "must be None once the drive has restarted",
        ),
    ],
    ids=["watchdog", "silence", "travel", "restart"],
)
def test_the_suite_fails_a_flawed_drive(tmp_path, packages, flaw, trials, told):
    packages.add_drive(TINYBOT + flaw)
    (tmp_path / "test_it.py").write_text(
        "from controller.drives.conformance import DriveConformance\n"
        "class TestIt(DriveConformance):\n    kind = 'acme'\n"
    )
    command = [sys.executable, "-m", "pytest", "-k", trials, "--tb=short"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "1 failed, 1 passed" in said
    assert told in said
    assert "<= 0.5" in said or flaw != NO_WATCHDOG


@pytest.mark.parametrize(
    ("flaw", "told"),
    [
        ("del Tinybot.halt", "its Drive has no halt"),
        ("KIND = replace(KIND, make=lambda *it: driver._make(*it)[0])", "must return a pair"),
        ("KIND = replace(KIND, make=lambda *it: (driver._make(*it)[0], 1))", "Positioning has no"),
        ("KIND = replace(KIND, knows_its_pose=True)", "a Positioning in place of None"),
        ("KIND = replace(KIND, traits=lambda site: site.drive.gears)", "(acme.py, line 6)"),
        ("KIND = replace(KIND, traits=lambda site: {})", "must return a Traits"),
        ("KIND = replace(KIND, needs=lambda site: ['track_m'])", "KIND.needs of"),
        ("TWIN = replace(TWIN, supplies=lambda site: {'gears': 1})", "TWIN.supplies of"),
        ("TWIN = replace(TWIN, make=lambda *_: object())", "its DriveTwin has no advance"),
    ],
)
def test_one_that_loads_but_is_broken_is_named_at_the_start(
    tmp_path, packages, beamrover, mocker, flaw, told
):
    mocker.patch("controller.doctor.examination.check_solvers", return_value=[])  # two processes
    packages.add_drive(TINYBOT + flaw)
    drive = {"kind": "acme", "port": "absent", "track_m": 0.25, "counts_per_m": 5000.0}
    more = {"origin": {"lat": 47.0, "lon": 8.0}, "mqtt": {"port": free_port()}}
    site = write_site(tmp_path, drive=drive, gpio={"backend": "mock"}, **more)
    commands = [("simulate", site, "--headless")]
    if not flaw.startswith("TWIN"):
        state = ("--state-dir", tmp_path / "state")
        commands += [("run", site, "--headless", *state), ("doctor", site, *state)]
    for command in commands:
        code, *said = beamrover(*command)
        words = " ".join("".join(said).split())
        assert (code, "'acme' (acme 2.5) failed" in words, told in words) == (2, True, True), words
