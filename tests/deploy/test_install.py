"""The installer on a pretend Pi."""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import rasterio

from controller.site.map_edits.file import Edits, edits_bytes
from deploy.installer import release
from deploy.installer.release import _name
from tests.deploy.pi import BUILDERS, CMDLINE, CONFIG, LICENCE, ROOT, touched_paths

UNIT = "etc/systemd/system/beamrover.service"
BROKER = "etc/mosquitto/conf.d/beamrover.conf"
JOURNAL = "var/lib/beamrover/vineyard.sqlite"
ALL = ("--mosquitto", "--elkai", "yes")


@pytest.fixture
def in_use(pi):
    """Installed and running, with a newer version in the checkout."""
    pi.give_site()
    assert pi.install(*ALL) == 0
    pi.put(JOURNAL, "missions")
    pi.put(UNIT, pi.text(UNIT) + "# of the first version\n")
    pi.running = pi.enabled = True
    pi.version.return_value = "2-second"
    return pi


@pytest.fixture
def by_hand(pi):
    pi.give_site()
    for name in ("pyvenv.cfg", "bin/beamrover", "lib/python3.11/site-packages/x", "include/x"):
        pi.put(f"opt/beamrover/{name}", "old")
    (pi.root / "opt/beamrover/lib64").symlink_to("lib")
    pi.put(UNIT, "ExecStart=/opt/beamrover/bin/beamrover\n")
    pi.put(BROKER, "listener 1883 127.0.0.1\n")
    pi.users["beamrover"], pi.groups = {"beamrover"}, {"beamrover", "dialout", "gpio"}
    return pi


def test_a_blank_pi_gets_everything_and_stands_still(pi, capsys):
    assert pi.install() == 0
    assert (pi.root / "usr/local/bin/beamrover").resolve() == pi.release / "bin/beamrover"
    assert pi.text(UNIT).endswith((ROOT / "systemd/beamrover.service").read_text())
    assert "roboclaw" in pi.text("etc/udev/rules.d/60-beamrover.rules")
    assert pi.users == {"beamrover": {"beamrover", "dialout", "gpio"}}
    assert {"systemctl daemon-reload", "udevadm control --reload"} <= set(pi.calls)
    assert any("--only-binary=:all:" in call and "requirements.txt" in call for call in pi.calls)
    assert not any([pi.running, pi.enabled, pi.has_elkai, "mosquitto" in pi.packages])
    assert [(Path(it).is_dir(), Path(it).name) for it in pi.owners] == [(True, "site.edits")]
    assert "Write /etc/beamrover/site.toml" in capsys.readouterr().out


def test_a_repeat_changes_nothing_even_while_the_rover_runs(pi):
    pi.give_site()
    assert pi.install(*ALL) == 0
    before, pi.running = pi.snapshot(), True
    for flags in (ALL, ()):
        assert pi.install(*flags) == 0
        assert (pi.snapshot(), pi.changes) == (before, [])


def test_files_are_readable_whatever_the_umask_and_secrets_are_not(pi):
    before = os.umask(0o077)
    try:
        assert pi.install("--mosquitto") == 0
    finally:
        os.umask(before)
    modes = {p.name: p.stat().st_mode & 0o777 for p in pi.root.rglob("*")}
    assert (modes["releases"], modes["beamrover.service"]) == (0o755, 0o644)
    assert (modes["rover"], modes["nodes"], modes["beamrover.passwords"]) == (0o640, 0o600, 0o600)
    assert f"chown root:beamrover {pi.root}/etc/beamrover/secrets/rover" in pi.calls


@pytest.mark.parametrize("flags", [ALL, ("--restart",), ("--uninstall", "--purge")])
@pytest.mark.parametrize("state", ["pi", "in_use", "by_hand"])
def test_a_dry_run_changes_nothing(request, state, flags, capsys):
    pi = request.getfixturevalue(state)
    pi.running = pi.running and flags != ALL
    before = pi.snapshot()
    assert pi.install("--dry-run", *flags) == 0
    assert (pi.snapshot(), pi.changes) == (before, [])
    assert "would " in capsys.readouterr().out


def test_under_root_nothing_outside_is_touched(pi, mocker):
    mocker.patch("deploy.installer.machine.HOST", pi.root.parent)
    pi.give_site()
    touched, watching = [], [True]
    sys.addaudithook(lambda *event: watching and touched.extend(touched_paths(*event)))
    try:
        for flags in (ALL, ("--restart",), ("--uninstall", "--purge")):
            assert pi.install("--root", str(pi.root), *flags) == 0
            assert all(call.startswith(BUILDERS) for call in pi.calls)
    finally:
        watching.clear()
    assert pi.root / UNIT in map(Path, touched)
    assert [path for path in touched if not Path(path).is_relative_to(pi.root)] == []


def test_a_link_out_of_the_root_is_refused(pi, tmp_path, capsys):
    (outside := tmp_path / "outside").mkdir()
    (pi.root / "etc").symlink_to(outside)
    assert pi.install() == 2
    assert "leads out of" in capsys.readouterr().err
    assert not any(outside.iterdir())


def test_the_script_needs_only_the_standard_library_and_its_dry_run_runs_nothing(tmp_path):
    command = [sys.executable, "-S", ROOT / "deploy/install.py", "--root", tmp_path, "--dry-run"]
    # With no programs on the path, any that it ran would fail.
    done = subprocess.run([*command, *ALL], capture_output=True, text=True, env={"PATH": ""})
    assert (done.returncode, done.stderr, list(tmp_path.iterdir())) == (0, "", [])
    assert f"would write {tmp_path.resolve() / UNIT}" in done.stdout


def test_an_upgrade_keeps_the_users_data_and_choices(in_use):
    def data():
        return [in_use.snapshot(name) for name in ("etc/beamrover", "etc/mosquitto", "var")]

    before = data()
    assert in_use.install("--restart") == 0
    assert data() == before
    assert [path.name for path in in_use.release.parent.iterdir()] == ["2-second"]
    assert in_use.started_on == [(in_use.release, in_use.text(UNIT))]
    assert in_use.has_elkai
    assert in_use.enabled


def test_a_running_rover_is_not_disturbed_unasked_and_a_stopped_one_is_not_started(in_use, capsys):
    before = in_use.snapshot()
    assert in_use.install() == 2
    assert "--restart" in capsys.readouterr().err
    assert (in_use.snapshot(), in_use.changes) == (before, [])
    in_use.running = False
    assert in_use.install("--restart") == 0
    assert (in_use.release.name, in_use.started_on) == ("2-second", [])


@pytest.mark.parametrize("error", ["no room", KeyboardInterrupt()], ids=["fails", "interrupted"])
@pytest.mark.parametrize(
    "step",
    ["pip install", "describe", "systemctl daemon-reload", "systemctl restart", "systemctl start"],
)
def test_a_failed_upgrade_is_rolled_back(in_use, step, error):
    in_use.give_site('[[telemetry]]\npreset = "tasmota"\n', gpio='backend = "pi"\nenable_pin = 5')
    before, old = in_use.snapshot(), (in_use.release, in_use.text(UNIT))
    in_use.fails[step] = error
    assert in_use.install("--restart") == (1 if isinstance(error, str) else 130)
    assert (in_use.snapshot(), in_use.fails, in_use.running) == (before, {}, True)
    assert in_use.started_on == ([old] if step.startswith("systemctl") else [])
    if in_use.started_on:
        assert "systemctl daemon-reload" in in_use.calls[-3:]


def test_a_failed_first_install_leaves_no_file(pi):
    before, pi.fails = pi.snapshot(), {"systemctl restart": "bad settings"}
    assert pi.install(*ALL) == 1
    assert pi.snapshot() == before


def test_a_site_that_the_new_version_refuses_stops_the_upgrade(in_use, capsys):
    in_use.give_site("enabel_pin = 4\n")
    before = in_use.snapshot()
    assert in_use.install("--restart") == 2
    assert "enabel_pin" in capsys.readouterr().err
    assert (in_use.snapshot(), in_use.running) == (before, True)


def test_the_gis_extra_is_added_once_the_site_needs_it(pi):
    def adds_it(*flags):
        assert pi.install(*flags) == 0
        return any(call.endswith("requirements-gis.txt") for call in pi.calls)

    pi.give_site()
    assert not adds_it()
    site = pi.text("etc/beamrover/site.toml").replace("[rover]", "[rover]\nmass_kg = 9")
    travel = '[travel]\nmodel = "terrain"\nfile = "dem.tif"\ncrs = "local"\n'
    pi.put("etc/beamrover/site.toml", site + travel)
    dem, cells = pi.root / "etc/beamrover/dem.tif", rasterio.Affine(50, 0, -75, 0, -50, 75)
    with rasterio.open(dem, "w", "GTiff", 4, 4, 1, transform=cells, dtype="int16"):
        pass
    assert not adds_it("--dry-run")
    assert adds_it()
    assert not adds_it()


def test_a_release_that_was_cut_short_is_built_again(pi):
    pi.put("opt/beamrover/releases/1-first/half", "")
    assert pi.install() == 0
    assert sorted(path.name for path in pi.release.iterdir()) == ["bin", "built"]


def test_a_release_is_named_after_its_sources(tmp_path, mocker):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    mocker.patch.object(release, "CHECKOUT", tmp_path)
    (cache := tmp_path / "planner/__pycache__").mkdir(parents=True)
    first = _name()
    (cache / "a.pyc").touch()
    assert _name() == first
    (cache.parent / "a.py").touch()
    assert _name() != first


def test_an_install_by_hand_is_taken_over(by_hand):
    site, unit, broker = by_hand.snapshot("etc/beamrover"), by_hand.text(UNIT), by_hand.text(BROKER)
    assert by_hand.install() == 0
    home = by_hand.root / "opt/beamrover"
    assert {path.name for path in home.iterdir()} == {"bin", "cgroup-added", "current", "releases"}
    assert (home / "bin/beamrover").resolve() == by_hand.release / "bin/beamrover"
    assert by_hand.text(f"{UNIT}.beamrover-1.bak") == unit
    (by_hand.root / "etc/beamrover/site.edits").rmdir()  # all that it adds there
    assert (by_hand.snapshot("etc/beamrover"), by_hand.text(BROKER)) == (site, broker)


def test_the_service_gets_the_folder_of_map_edits_and_no_other_of_the_users_files(pi):
    pi.give_site()
    pi.put(name := "etc/beamrover/site.edits/edits.geojson", edits := edits_bytes(Edits()))
    assert pi.install() == 0  # it was copied there by root
    assert pi.owners == {str(pi.root / "etc/beamrover/site.edits"): "beamrover"}
    pi.version.return_value = "2-second"
    for flags in ((), ("--uninstall",)):
        assert pi.install(*flags) == 0
        assert (pi.root / name).read_bytes() == edits


def test_an_install_by_hand_outlives_a_failure_and_is_never_restarted(by_hand, capsys):
    before, by_hand.fails = by_hand.snapshot(), {"systemctl restart": "bad settings"}
    assert by_hand.install("--mosquitto") == 1
    by_hand.running = True
    assert by_hand.install("--restart") == 2
    assert "to its base" in capsys.readouterr().err
    assert (by_hand.snapshot(), by_hand.started_on) == (before, [])


def test_a_running_rover_is_not_locked_out_of_its_broker(pi):
    pi.give_site()
    assert pi.install() == 0
    pi.running = True
    assert pi.install("--mosquitto") == 2
    site = pi.text("etc/beamrover/site.toml").replace("[mqtt]", '[mqtt]\nusername = "rover"')
    pi.put("etc/beamrover/site.toml", site)
    assert pi.install("--mosquitto") == 2  # the running one has not read that
    assert pi.install("--mosquitto", "--restart") == 0


def test_uninstalling_keeps_the_users_data_unless_told(in_use):
    def left():
        found = (p for p in in_use.root.rglob("*") if not (p.is_dir() or p.suffix == ".bak"))
        return {str(path.relative_to(in_use.root).parent) for path in found}

    data = in_use.snapshot("etc/beamrover"), in_use.snapshot("var")
    assert in_use.install("--uninstall") == 0
    assert (in_use.snapshot("etc/beamrover"), in_use.snapshot("var")) == data
    assert not any([in_use.running, in_use.enabled, (in_use.root / BROKER).exists()])
    assert in_use.text("boot/firmware/config.txt") == CONFIG
    assert in_use.text("boot/firmware/cmdline.txt") == CMDLINE
    assert in_use.install("--uninstall", "--purge") == 0
    assert (left(), in_use.users) == ({"boot/firmware"}, {})


def test_a_32_bit_userland_is_refused_under_any_kernel(pi, capsys):
    pi.put("usr/bin/dpkg", b"\x7fELF\x01\x01\x01")
    assert (pi.install(), pi.calls) == (2, [])
    assert "32-bit" in capsys.readouterr().err
    pi.put("usr/bin/dpkg", b"\x7fELF\x02\x01\x01")
    assert pi.install() == 0


def test_it_needs_root_and_the_machine_to_itself(pi, mocker, capsys):
    other = os.open(pi.root, os.O_RDONLY)
    fcntl.flock(other, fcntl.LOCK_EX)
    assert pi.install() == 2
    os.close(other)
    mocker.patch("os.geteuid", return_value=1000)
    assert (pi.install(), pi.calls) == (2, [])
    first, second = capsys.readouterr().err.splitlines()
    assert "another installer" in first
    assert "sudo" in second


@pytest.mark.parametrize("flags", [["--purge"], ["--root", ""], ["--uninstall", "--mosquitto"]])
def test_doubtful_arguments_are_refused(pi, flags):
    with pytest.raises(SystemExit, match="2"):
        pi.install(*flags)


@pytest.mark.parametrize(("typed", "built"), [("y", True), ("", False), ("nay", False)])
def test_elkai_is_asked_for_once_after_its_licence(pi, mocker, capsys, typed, built):
    mocker.patch("sys.stdin").isatty.return_value = True
    shown = []
    answer = mocker.patch("builtins.input")
    answer.side_effect = lambda _: shown.append(capsys.readouterr().out) or typed
    for pi.version.return_value in ("1", "2"):
        assert (pi.install(), pi.has_elkai, "cmake" in pi.packages) == (0, built, built)
    assert [LICENCE in text for text in shown] == [True]
    assert ("or-opt" in capsys.readouterr().out) != built


def test_elkai_is_optimised_and_can_be_taken_out(pi):
    assert (pi.install("--elkai", "yes"), pi.has_elkai, pi.build_type) == (0, True, "Release")
    assert (pi.install("--elkai", "no"), pi.has_elkai) == (0, False)


@pytest.mark.parametrize("step", ["pip download", "pip wheel", "trial"])
def test_without_a_sound_elkai_it_goes_on_and_tries_again_next_time(pi, capsys, step):
    pi.fails[step] = "broken"
    assert (pi.install("--elkai", "yes"), pi.has_elkai) == (0, False)
    assert "or-opt" in capsys.readouterr().out
    assert (pi.install(), pi.has_elkai) == (0, True)


def test_each_release_gets_the_plugins_and_a_change_of_them_makes_another(pi):
    def installs_of_it():
        return [call for call in pi.calls if "--no-index" in call and call.endswith(wheel)]

    wheel, releases = "etc/beamrover/plugins/acme-1-py3-none-any.whl", set()
    for content, version in (("one", "1-a"), ("two", "1-a"), ("two", "2-b")):
        pi.put(wheel, content)
        pi.version.return_value = version
        assert pi.install() == 0
        assert len(installs_of_it()) == 1
        releases.add(pi.release)
    assert len(releases) == 3
    assert (pi.install(), installs_of_it()) == (0, [])


def test_a_site_whose_plugin_is_missing_is_refused(pi, capsys):
    pi.give_site(drive='kind = "acme"')
    assert pi.install() == 2
    told = capsys.readouterr().err
    assert "no kind of drive 'acme'" in told
    assert "as wheels, from " + str(pi.root / "etc/beamrover/plugins") in told
