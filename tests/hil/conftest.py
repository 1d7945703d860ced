from contextlib import closing, contextmanager

import pytest

from controller.simulation.brokers.local import amqtt, local_broker
from tests.hil.brokers import mosquitto
from tests.hil.testbed import Testbed


@contextmanager
def _testbed(folder, port):
    with closing(Testbed(folder, port)) as bed:
        yield bed
        assert bed.rover.beam_while_moving_s == 0
        assert "Traceback" not in bed.log


@pytest.fixture(params=["amqtt", "mosquitto"])
def any_bed(request, tmp_path):
    """For what depends on the broker. The controller is not yet started."""
    start = amqtt if request.param == "amqtt" else mosquitto
    with start() as broker, _testbed(tmp_path, broker.port) as bed:
        yield bed


@pytest.fixture
def mosquitto_bed(tmp_path):
    with mosquitto() as broker, _testbed(tmp_path, broker.port) as bed:
        bed.start()
        yield bed


@pytest.fixture
def bed(tmp_path):
    with local_broker() as port, _testbed(tmp_path, port) as bed:
        bed.start()
        yield bed
