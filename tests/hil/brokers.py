"""Mosquitto on loopback, as deploy/mosquitto.conf sets it up."""

from pathlib import Path

import pytest

from controller.simulation.brokers import local

SHIPPED = Path(__file__).parents[2] / "deploy" / "mosquitto.conf"


def mosquitto(port=None, settings=""):
    if not local.find_mosquitto():
        pytest.skip("Mosquitto is not installed")
    return local.mosquitto(port, SHIPPED, settings)
