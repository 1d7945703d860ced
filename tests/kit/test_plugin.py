"""The kit as pytest loads it, in a user's folder."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from controller.cli.main import main
from tests.yard import write_site

HEAD = 'import pytest\npytestmark = pytest.mark.beamrover("../site.toml")\n'
SUITE = """
def get_charging(rover):
    rover.node("east").drain_to(percent=5)
    rover.run_until(state="charging")

def test_false_claim(rover):
    get_charging(rover)
    rover.restart()
    assert rover.run_for(30).beam_s == 0

def test_hidden_breach(rover, mocker):
    mocker.patch("firmware_bridge.inputs.Switch.pending", False)
    mocker.patch("firmware_bridge.inputs.Switch.take", lambda _: False)
    get_charging(rover)
    with rover.inhibited(), pytest.raises(AssertionError):
        rover.run_for(5)

def test_forgotten_with(rover):
    rover.inhibited()

def test_too_late(rover):
    rover.at(500, print)

def test_crash(rover, mocker):
    mocker.patch("controller.mission.holds.Holds.pause", side_effect=KeyError("a bug"))
    rover.send("pause")

@pytest.mark.beamrover(site="nowhere.toml")
def test_no_site(rover): ...

@pytest.mark.beamrover(sede=1)
def test_bad_marker(rover): ...

def test_no_fleet(fleet): ...

@pytest.mark.beamrover("../fleet.toml")
def test_which_rover(rover): ...

@pytest.mark.beamrover("../fleet.toml", rover="eats")
def test_no_such_rover(rover): ...

@pytest.mark.beamrover(real=["transmitter"])
def test_unconfirmed(rover): ...

def test_not_a_recording(replay):
    replay("../site.toml")

ENDS = []
SEEDS = [pytest.param(n, marks=pytest.mark.beamrover(seed=n // 2)) for n in range(3)]

@pytest.mark.parametrize("n", SEEDS)
def test_seeds(rover, n):
    get_charging(rover)
    ENDS.append((rover.now_s, rover.pose))
    assert len(set(ENDS)) == n // 2 + 1
"""


def pytest_in(folder, *words):
    command = [sys.executable, "-m", "pytest", "-rA", "-p", "no:cacheprovider", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200).stdout


def write_test(folder, text):
    rovers = [{"name": "west"}, {"name": "east", "base": {"x": 6.0, "y": 3.0}}]
    write_site(folder, fleet={"rover": rovers}).rename(folder / "fleet.toml")
    write_site(folder)
    (folder / "tests").mkdir()
    (folder / "tests" / "test_it.py").write_text(HEAD + text)


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    write_test(folder := tmp_path_factory.mktemp("user"), SUITE)
    return pytest_in(folder, "--beamrover-recordings", "kept", "--basetemp", folder / "temp")


def test_what_pytest_says_of_each_kind_of_failure(output, capsys):
    def report(name):
        return re.search(rf"_ (ERROR at setup of )?{name} _(.*?)\n(___|===)", output, re.DOTALL)[2]

    def recordings(name):
        return [Path(it) for it in re.findall(r"beamrover replay --map (.*)", report(name))]

    assert "5 failed, 4 passed, 1 skipped, 1 warning, 5 errors" in output
    lines = report("test_false_claim").split("beamrover timeline")[1].splitlines()
    assert any(line.endswith("* the controller is dead") for line in lines)
    assert len(lines) < 35
    assert "a beam while latched or held, at" in report("test_hidden_breach")
    assert "inhibited() did nothing" in report("test_forgotten_with")
    assert "nowhere.toml" in report("test_no_site")
    assert "takes site, seed, real and rover" in report("test_bad_marker")
    assert "needs a site with two rovers" in report("test_no_fleet")
    assert 'add rover="west"' in report("test_which_rover")
    assert "no rover is called" in report("test_no_such_rover")
    assert "is not an MCAP file" in report("test_not_a_recording")
    assert "before its change at 500 s" in output
    assert "give --beamrover-transmit" in output
    assert "controller/" not in report("test_no_site") + report("test_hidden_breach")

    saved = recordings("test_false_claim")
    assert [main(["replay", str(path)]) for path in saved] == [0, 0]
    assert len(list(saved[0].parents[1].iterdir())) == 6
    assert main(["replay", str(*recordings("test_crash"))]) == 1
    assert "crash (reason KeyError: 'a bug')" in capsys.readouterr().out


def test_a_run_that_does_not_use_it_imports_nothing_heavy(tmp_path):
    heavy = {"controller", "planner", "firmware_bridge", "numpy", "pydantic", "paho"}
    test = f"assert 'pytest_beamrover' in sys.modules and not {heavy} & sys.modules.keys()"
    write_test(tmp_path, f"import sys\ndef test_it():\n    {test}\n")
    assert "1 passed" in pytest_in(tmp_path)


@pytest.mark.parametrize(("name", "imports"), [("planner.py", ""), ("controller/__init__.py", "x")])
def test_a_module_that_hides_ours_is_named_and_other_tests_run(tmp_path, name, imports):
    text = "import controller\n" * bool(imports) + "def test_it(rover): ...\ndef test_own(): ...\n"
    write_test(tmp_path, text)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).touch()
    output = pytest_in(tmp_path)
    assert f"package is hidden by {tmp_path / name}." in output
    assert "1 passed, 1 error" in output
