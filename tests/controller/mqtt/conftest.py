from contextlib import ExitStack

import pytest

from controller.mqtt.link import Link
from controller.mqtt.receiver import Receiver
from controller.mqtt.topics import Topics
from controller.site.settings.network import MqttSettings
from tests.hil.brokers import mosquitto


@pytest.fixture
def broker():
    return mosquitto


@pytest.fixture
def heard():
    return []


@pytest.fixture
def open_link(tmp_path, heard, mocker):
    mocker.patch("controller.mqtt.link.FAREWELL_S", 0.1)
    mocker.patch("controller.mqtt.client.FIRST_RETRY_S", 0.05)
    with ExitStack() as stack:

        def open_link(port, deliver=heard.append, ring=lambda: None, **settings):
            topics = Topics("yard", "rover1")
            receiver = Receiver(topics, None, deliver)
            settings = MqttSettings(port=port, **settings)
            link = Link(settings, topics, receiver, ring, tmp_path / "site.toml")
            stack.callback(link.close)
            link.open()
            return link

        yield open_link
