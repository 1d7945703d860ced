"""A fleet's rovers and its dispatcher, on a pretend Pi."""

import shlex

import pytest

from controller.cli.arguments import build_parser
from deploy.installer.places import DISPATCH_UNIT, RULES, UNIT
from tests.deploy.pi import CONFIG
from tests.yard import FLEET, write_site


@pytest.fixture
def give(pi):
    (folder := pi.root / "etc/beamrover").mkdir(parents=True)
    return lambda **changes: write_site(folder, **changes)


def test_a_rover_is_named_once_and_gets_its_own_pins(pi, give, capsys):
    west, east = FLEET["rover"]
    give(fleet={"rover": [west, east | {"name": "-far east", "gpio": {"enable_pin": 5}}]})
    assert (pi.install(), pi.install("--rover", "north")) == (2, 2)
    assert "Add --rover, and one of: west, -far east" in capsys.readouterr().err
    assert pi.install("--rover=-far east") == 0
    commands = [line for line in pi.text(UNIT).splitlines() if line.startswith("Exec")]
    assert [build_parser().parse_args(shlex.split(it)[1:]).rover for it in commands] == [
        "-far east"
    ] * 3
    assert "gpio=5,27=" in pi.text("boot/firmware/config.txt")
    before, pi.running = pi.snapshot(), True
    assert (pi.install(), pi.changes) == (0, [])
    assert (pi.install("--rover", "west", "--restart"), pi.snapshot()) == (2, before)


def test_a_dispatcher_gets_no_devices_and_is_upgraded_and_removed(pi, give, capsys):
    give(fleet=FLEET)
    assert pi.install("--dispatcher", "--mosquitto") == 0
    assert [(pi.root / it).exists() for it in (DISPATCH_UNIT, UNIT, RULES)] == [True, False, False]
    assert (pi.text("boot/firmware/config.txt"), pi.users) == (CONFIG, {"beamrover": {"beamrover"}})
    assert 'username = "rover-east"' in capsys.readouterr().out
    pi.dispatching, pi.version.return_value = True, "2-second"
    assert pi.install() == 2
    assert "systemctl stop beamrover-dispatch" in capsys.readouterr().err
    assert (pi.install("--restart"), pi.dispatching, pi.running) == (0, True, False)
    assert (pi.install("--uninstall"), pi.dispatching) == (0, False)
    assert not (pi.root / DISPATCH_UNIT).exists()


def test_one_rover_needs_no_dispatcher_and_can_grow_into_a_fleet(pi, give, capsys):
    give(fleet={"rover": FLEET["rover"][:1]})
    assert (pi.install("--dispatcher"), pi.install("--mosquitto", "--rover", "west")) == (2, 0)
    give(fleet=FLEET)
    pi.running = True
    assert pi.install("--dispatcher") == 2
    assert "shut the running rover out" in capsys.readouterr().err
    pi.running = False
    assert pi.install("--dispatcher") == 0
    assert all((pi.root / unit).exists() for unit in (DISPATCH_UNIT, UNIT))
    assert "user rover\n" not in pi.text("etc/mosquitto/beamrover.acl")
