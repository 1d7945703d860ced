"""Beside a controller."""

import json
import signal
from contextlib import closing

import pytest

from controller.cli.main import main
from controller.doctor.holders import Holder
from controller.doctor.running import check_controller
from controller.journal import open_journal
from controller.mission.faults import Grade
from controller.simulation.brokers.local import local_broker
from firmware_bridge.serial_line import SerialLine
from tests.hil.testbed import Testbed


def test_a_mission_goes_on_undisturbed(tmp_path, capsys, mocker):
    """This is also the one test that starts the real solvers."""

    def examine(state_dir):
        code = main(["doctor", str(bed.path), "--json", "--wait=0.01", f"--state-dir={state_dir}"])
        found = json.loads(capsys.readouterr().out)["findings"]
        return code, [f"{each['verdict']} {each['check']}: {each['text']}" for each in found]

    mocker.patch("controller.doctor.broker.ANSWER_S", 60.0)
    opened = mocker.spy(SerialLine, "open")
    with local_broker() as port, closing(Testbed(tmp_path, port, range_m=2.0)) as bed:
        bed.start()
        bed.operator.report("ahead", capacity_j=1000.0, energy_j=10.0)
        bed.operator.await_state("charging")
        code, lines = examine(bed.state_dir)
        assert code == 0, lines
        text = "\n".join(lines)
        assert f"ok controller: a controller runs as process {bed.process.pid}: charging" in text
        assert text.count("ok solvers") == 2
        for check in ("journal", "drive", "pins"):
            assert f"skipped {check}: the running controller has" in text
        assert bed.operator.states[-2:] == ["aiming", "charging"]
        assert (bed.operator.heard["online"], bed.operator.faults) == (["online"], set())

        # One that hangs, with a state directory that the doctor is not told of.
        bed.process.send_signal(signal.SIGSTOP)
        mocker.patch("controller.doctor.examination.check_solvers", return_value=[])
        mocker.patch("controller.doctor.running.Remote.ask", return_value=None)
        code, lines = examine(tmp_path / "elsewhere")
        assert (code, "does not answer through the broker" in "".join(lines)) == (1, True)
    opened.assert_not_called()


def test_without_a_broker_it_is_known_by_its_journals_lock(clinic):
    clinic.plug_in()
    clinic.state_dir.mkdir()
    with open_journal(clinic.state_dir, clinic.site):
        assert "a controller runs as process" in clinic.examine().said("controller", "ok")
    assert {"journal", "drive", "pins"} <= clinic.checks("skipped")
    assert clinic.sent == b""


@pytest.mark.parametrize(
    ("state", "grade", "verdicts"),
    [
        ("estop", None, ["ok", "warning"]),
        ("driving", "CARRY_ON", ["ok", "warning"]),
        ("fault", "LATCH", ["ok", "failure"]),
    ],
)
def test_its_own_troubles_are_passed_on(state, grade, verdicts):
    faults = [{"fault": "stall", "reason": "stuck", "grade": Grade[grade].value}] if grade else []
    status = {"state": state, "reason": "why", "faults": faults}
    found = list(check_controller(Holder(1, locks=True), status, asked=True))
    assert [each.verdict for each in found] == verdicts
    assert ("reset" in found[1].mend) == (grade != "CARRY_ON")
