from contextlib import closing

import pytest

from controller.doctor.fleet import Survey
from tests.hil.brokers import mosquitto
from tests.hil.testbed import Operator
from tests.yard import FLEET

ROOT = "beamrover/yard"


@pytest.fixture
def start(clinic):
    def start(rules="topic #"):
        (clinic.folder / "rules").write_text(rules + "\n")
        settings = f"acl_file {clinic.folder}/rules"
        clinic.broker_port = clinic.enter_context(mosquitto(settings=settings)).port
        operator = clinic.enter_context(closing(Operator(clinic.broker_port)))
        for name in ("west", "stray"):
            operator.publish(f"{ROOT}/rovers/{name}/online", b"online", retain=True)
        return operator

    return start


def test_a_lone_rover_is_warned_of_the_others(clinic, start):
    start()
    clinic.write()
    assert "'stray' is online on this site, and the site has no" in clinic.examine().said(
        "fleet", "warning"
    )


def test_the_dispatchers_machine_has_no_devices_to_check(clinic, start):
    start().publish(f"{ROOT}/rovers/west/claim", {}, retain=True)
    clinic.write(fleet=FLEET)
    clinic.examine()
    assert (clinic.code, clinic.checks("skipped")) == (0, set())
    assert "sends wills" in clinic.said("fleet", "ok")
    assert "online: 1 of 2 rovers (west)" in clinic.said("fleet", "ok")
    (warning,) = clinic.said("fleet", "warning").splitlines()
    assert "'stray' is online on this site, and is not in [fleet]" in warning


def test_rules_that_hide_another_rovers_claim(clinic, start, mocker):
    def withheld(survey, judge=Survey._withheld):
        mocker.patch("controller.doctor.broker.ANSWER_S", 0.05)
        return judge(survey)

    mocker.patch.object(Survey, "_withheld", withheld)
    operator = start(f"topic #\ntopic deny {ROOT}/rovers/west/claim")
    operator.publish(f"{ROOT}/fleet/dispatcher", {"run": "a", "number": 1}, retain=True)
    clinic.write(fleet=FLEET)
    clinic.examine(rover="east")
    assert "a dispatcher is there" in clinic.said("fleet", "ok")
    assert "rovers/west/claim" in clinic.said("fleet", "failure")
