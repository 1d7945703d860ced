import json
import random
import re
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

import pytest

from controller.errors import InputError
from controller.mission.events import Report
from controller.mission.nodes.footprint import BeamFootprint
from controller.mission.nodes.table import NodeTable
from controller.mqtt.telemetry.translator import FRUITLESS, MAX_BYTES, Translator
from controller.mqtt.topics import Topics
from controller.runtime.inbox import Inbox
from controller.runtime.services import mqtt_link
from controller.simulation.harness.real_time import wait_for
from controller.site.loading import load_site
from controller.site.settings.telemetry import TOPICS
from tests.hil.testbed import Operator
from tests.yard import make_site, write_site

ROOT = Path(__file__).parents[3]
SHARED = ROOT.parent / "shared"
NOON, NOON_S = "2030-01-01T12:00:00Z", 1_893_499_200.0
PRESETS = [*({"preset": name} for name in TOPICS), {"preset": "senml", "topic": "field/{id}/senml"}]
TTS, CHIRP = "v3/farm@ttn/devices/gate/up", "application/7/device/00ff/event/"
MESH, ESP = "msh/EU_868/2/json/Farm/!00000001", "gate/sensor/battery_voltage/state"
PACK = "field/gate/senml"


@pytest.fixture
def translator(tmp_path):
    def make(*entries):
        origin = {"lat": 50.0, "lon": 8.0}
        made = Translator(make_site(tmp_path, telemetry=list(entries or PRESETS), origin=origin))

        def translate(topic, message):
            payload = message if isinstance(message, bytes) else json.dumps(message).encode()
            return made.translate(topic, payload, NOON_S + 60, resent=False)

        return translate

    return make


def uplink(time=NOON, **fields):
    return {"received_at": time, "uplink_message": fields}


def event(**fields):
    return {"time": NOON, "deviceInfo": {"deviceName": "gate"}} | fields


def packet(kind="telemetry", sender=0xAB, **payload):
    return {"from": sender, "sender": "!00000001", "type": kind, "timestamp": 0, "payload": payload}


def gate(**fields):
    return Report(node_id="gate", **fields)


CODECS = [
    *({key: 3.1} for key in ("Bat", "BAT", "Bat_V", "BAT_V", "batV", "battery_voltage")),
    *({"Bat": text} for text in ("3.1 V", "3.1V", "3100 mV")),
    {"Bat_mV": 3100},
    {"bat": 3100},
    {"Bat_status": 3, "BatV": 3.1},
]
KNOWN = [
    *((TTS, uplink(decoded_payload=it), gate(voltage_v=3.1, stamp_s=NOON_S)) for it in CODECS),
    (CHIRP + "up", {"deviceName": "gate", "object": {"BAT": 3.2}}, gate(voltage_v=3.2)),
    (CHIRP + "up", {"deviceName": "gate", "objectJSON": '{"BatV": 3.2}'}, gate(voltage_v=3.2)),
    (
        PACK,
        [{"n": "batteryMax", "u": "J", "v": 80}, {"n": "battery", "u": "V", "v": 3}],
        gate(voltage_v=3),
    ),
    (PACK, [{"n": "battery", "u": "J", "v": 80}, {"u": "%EL", "v": 9}], gate(percent=9)),
    (TTS, uplink(decoded_payload={"BatV": 3.1}), gate(voltage_v=3.1, stamp_s=NOON_S)),
    (
        TTS,
        uplink(last_battery_percentage={"value": 0, "received_at": "2030-01-01T11:00:00Z"}),
        gate(percent=0, stamp_s=NOON_S - 3600),
    ),
    (CHIRP + "up", event(object={"BatV": "3.2"}), gate(voltage_v=3.2, stamp_s=NOON_S)),
    (CHIRP + "status", event(batteryLevel=0.39), gate(percent=0.39, stamp_s=NOON_S)),
    ("zigbee2mqtt/gate", {"battery": 0, "voltage": 2100}, gate(percent=0)),
    (
        "zigbee2mqtt/gate",
        {"battery": 9, "last_seen": NOON_S * 1000},
        gate(percent=9, stamp_s=NOON_S),
    ),
    (MESH, packet(battery_level=0, voltage=3.0), Report(node_id="!000000ab", percent=0)),
    ("msh/2/json/a/b", packet(sender=-2, battery_level=7), Report(node_id="!fffffffe", percent=7)),
    ("msh/US/CA/SF/2/json/a/b", packet(battery_level=7), Report(node_id="!000000ab", percent=7)),
    ("tele/gate/STATE", {"Time": "2030-01-01T14:00:00", "Vcc": 2.9}, gate(voltage_v=2.9)),
    ("tele/gate/STATE", {"BatteryPercentage": 12, "Vcc": 3.3}, gate(percent=12)),
    (ESP, b"3.30", gate(voltage_v=3.3)),
    (
        PACK,
        [{"n": "soil", "u": "%", "v": 0.1}, {"n": "batt", "u": "/", "v": 0.07}],
        gate(percent=7),
    ),
    (PACK, [{"n": "VBAT", "u": "mV", "v": 3100, "t": -60}], gate(voltage_v=3.1, stamp_s=NOON_S)),
    (
        PACK,
        [{"bu": "%EL", "bt": NOON_S, "bv": 10, "v": 1}, {"t": -9, "v": 2}],
        gate(percent=11, stamp_s=NOON_S),
    ),
]


@pytest.mark.parametrize(("topic", "message", "report"), KNOWN)
def test_each_preset_finds_its_reading(translator, topic, message, report):
    assert translator()(topic, message) == report


@pytest.mark.parametrize(
    ("topic", "message"),
    [
        (TTS, uplink(decoded_payload={"BatV": 0})),
        (TTS, uplink(decoded_payload={"battery": 3})),
        (CHIRP + "status", event(batteryLevel=0)),
        (CHIRP + "status", event(batteryLevel=100, externalPowerSource=True)),
        (CHIRP + "up", event(object=None)),
        ("zigbee2mqtt/plug", {"voltage": 230, "state": "ON"}),
        *(
            ("zigbee2mqtt/gate", {"battery": it})
            for it in (None, "", False, 127.5, -1, [], 10**400)
        ),
        ("zigbee2mqtt/gate", b""),
        (MESH, packet(battery_level=101, voltage=4.2)),
        (MESH, packet(battery_level=0, voltage=0)),
        (MESH, packet(battery_level=0, voltage=3.95)),
        (TTS, uplink(decoded_payload={"bat": 85})),
        (PACK, [{"n": "battery_capacity", "u": "J", "v": 80}]),
        (MESH, packet(voltage=12.0, temperature=20)),
        (MESH, packet("text", battery_level=5)),
        (MESH, b"\x0a\xff\x00"),
        ("tele/gate/STATE", {"BatteryPercentage": 101, "Vcc": 3.3}),
        *((ESP, it) for it in (b"nan", b"NaN", b"None", b"", b"unavailable", b"0.00", b"inf")),
        (PACK, [{"n": "humidity", "u": "%", "v": 0.05}, {"n": "solar", "u": "V", "v": 0.2}]),
        (
            PACK,
            [{"bn": "bat-house:", "n": "soil", "u": "%", "v": 0}, {"n": "bath", "u": "/", "v": 0}],
        ),
        (
            PACK,
            [{"n": "battery", "u": "%EL", "vs": "unknown"}, {"n": "battery", "u": "Cel", "v": 1}],
        ),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_unknown_and_other_traffic_are_neither_readings_nor_bad(translator, topic, message):
    assert translator()(topic, message) is None


@pytest.mark.skipif(not SHARED.exists(), reason="../shared is missing")
@pytest.mark.parametrize("name", ["telemetry.jsonl", "faults/telemetry.jsonl"])
def test_the_shared_samples(translator, name):
    samples = [json.loads(line) for line in (SHARED / name).read_text().splitlines()]
    assert samples
    for sample in samples:
        entries = [sample["entry"]] if "entry" in sample else []
        report = translator(*entries)(sample["topic"], sample["payload"].encode())
        if reading := sample["reading"]:
            assert report.node_id == sample["node"]
            assert (report.percent, report.voltage_v) == tuple(
                map(reading.get, ("percent", "voltage_v"))
            )
            if "time" in reading:
                assert report.stamp_s == datetime.fromisoformat(reading["time"]).timestamp()
        else:
            assert report is None


def test_the_manuals_entries_load(tmp_path):
    page = (ROOT / "docs" / "reference" / "reports.md").read_text(encoding="utf-8")
    path = write_site(tmp_path)
    path.write_text(path.read_text() + "".join(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)))
    translator = Translator(load_site(path))
    payload = b'{"dev": {"name": 7}, "cells": [{"mv": 3300}], "ts": 1893499200}'
    report = translator.translate("field/north/up", payload, NOON_S, resent=False)
    assert report == Report(node_id="7", voltage_v=3.3, stamp_s=NOON_S)


def test_an_entry_of_ones_own(translator):
    translate = translator(
        {"topic": "a/{id}/#", "path": '$["b.c"][1]', "unit": "ratio", "unknown": [0, 2.55]},
        {"topic": "a/+/d", "id": "name", "path": "j", "unit": "J", "time": "t", "x": "e", "y": "n"},
    )
    assert translate("a/gate/d", {"b.c": [9, 0.5]}) == gate(percent=50)
    assert [translate("a/gate/d", {"b.c": [9, code]}) for code in (0, 2.55)] == [None, None]
    second = {"name": "gate", "j": 4, "t": str(NOON_S), "e": 1, "n": "2"}
    assert translate("a/b/d", second) == gate(energy_j=4, stamp_s=NOON_S, xy=(1, 2))
    assert translate("a/b/d", second | {"t": 12345}).stamp_s is None
    for message, cause in (
        ({"b.c": [9, 50]}, "percent"),
        (second | {"t": "noon"}, "time"),
        (b" " * (MAX_BYTES + 1), "limit"),
    ):
        with pytest.raises(ValueError, match=cause):
            translate("a/b/d", message)


def test_own_keys_replace_a_presets_but_keep_its_unknowns(translator):
    translate = translator(
        {"preset": "meshtastic", "path": "payload.voltage", "unit": "V", "id": "sender"},
        {"preset": "esphome", "topic": "{id}/sensor/level/state", "unit": "percent"},
        {"preset": "senml", "topic": "packs", "path": "cap"},
    )
    report = translate(MESH, packet(battery_level=50, voltage=3.7))
    assert report == Report(node_id="!00000001", voltage_v=3.7)
    assert translate(MESH, packet(battery_level=101, voltage=3.7)) == report
    assert translate(MESH, packet("text", voltage=3.7)) is None
    assert translate("gate/sensor/level/state", b"103.2") == gate(percent=100)
    with pytest.raises(ValueError, match="percent"):
        translate("gate/sensor/level/state", b"255")
    assert translate("gate/sensor/level/state", b"41") == gate(percent=41)
    pack = [{"bn": "gate:", "n": "battery", "u": "V", "v": 3}, {"n": "cap", "u": "J", "v": 8}]
    assert translate("packs", pack) == gate(energy_j=8)


def test_a_cached_percentage_counts_once_and_never_after_a_later_reading(translator):
    translate = translator()

    def cached(time):
        return uplink(last_battery_percentage={"value": 5, "received_at": time})

    assert translate(TTS, cached("2030-01-01T09:00:00Z")).percent == 5
    assert translate(TTS, cached("2030-01-01T09:00:00Z")) is None
    assert translate(TTS, uplink(decoded_payload={"BatV": 3.3}))
    assert translate(TTS, cached("2030-01-01T10:00:00Z")) is None


def test_zigbees_cached_level_does_not_undo_a_charge_until_it_has_had_a_day(translator, tmp_path):
    translate, table = translator(), NodeTable(make_site(tmp_path).mission_settings)

    def need_j(now_s, battery):
        message = {"battery": battery, "last_seen": (NOON_S + now_s) * 1000}
        table.take(translate("zigbee2mqtt/east", message), now_s)
        return table.need_j("east")

    def charge(from_s):
        footprint = BeamFootprint(
            stop=(2.0, 0.0), watts={"east": 1.0}, fringe_w={}, in_range=("east",)
        )
        table.credit(footprint, from_s, from_s + 70)

    assert need_j(0, 20) == 70
    charge(10)
    assert [need_j(now_s, 20) for now_s in (90, 86_000, 87_000)] == [0, 0, 70]
    charge(87_010)
    assert need_j(87_090, 21) == 69


def test_a_cached_level_shows_that_a_node_is_alive(translator, tmp_path):
    table = NodeTable(make_site(tmp_path, policy={"silent_after_s": 100.0}).mission_settings)
    report = translator()("zigbee2mqtt/east", {"battery": 80})
    table.forecaster.listen(True, 0)
    table.take(report, 0)
    table.forecaster.review(150)
    assert table["east"].silent
    table.take(report, 160)
    table.forecaster.review(250)
    assert not table["east"].silent


def test_a_position_places_only_a_node_that_is_not_listed(translator):
    translate = translator()

    def at(latitude):
        where = {"user": {"latitude": latitude, "longitude": 8.0}}
        return uplink(decoded_payload={"BatV": 3}, locations=where)

    assert translate(TTS, at(51.0)).xy is None
    assert translate(TTS, at(50.00001)).xy == pytest.approx((0, 1.11), abs=0.01)
    assert translate(TTS.replace("gate", "east"), at(50.00001)).xy is None


@pytest.mark.parametrize(
    ("more", "placed"), [({}, True), ({"precision_bits": 13}, False), ({"name": "camp"}, False)]
)
def test_a_position_that_comes_apart_goes_with_the_next_reading(translator, more, placed):
    translate = translator()
    position = packet("position", latitude_i=500_000_100, longitude_i=80_000_000, **more)
    assert translate(MESH, position) is None
    xy = translate(MESH, packet(battery_level=5)).xy
    assert xy == (pytest.approx((0, 1.11), abs=0.01) if placed else None)


def test_an_entry_that_never_finds_a_reading_says_so_once(translator, caplog):
    translate = translator({"preset": "tasmota"}, {"preset": "zigbee2mqtt"})
    translate("tele/gate/STATE", {"Vcc": 3})
    for _ in range(3 * FRUITLESS):
        translate("tele/gate/STATE", {})
        translate("zigbee2mqtt/gate", {"batt": 5})
    assert re.findall(r"\[\[telemetry\]\] number (\d)", caplog.text) == ["2"]


def test_a_value_of_any_type_anywhere_is_at_worst_a_bad_message(translator):
    translate, chance = translator(), random.Random(0)
    odd = [
        None,
        True,
        -1,
        1e308,
        10**400,
        float("nan"),
        "",
        "\ud800",
        "x" * 300,
        [],
        [[]],
        {"a": 1},
    ]

    def spoilt(value):
        if chance.random() < 0.15:
            return chance.choice(odd)
        if isinstance(value, dict):
            return {key: spoilt(item) for key, item in value.items()}
        return list(map(spoilt, value)) if isinstance(value, list) else value

    for topic, message, _ in KNOWN * 100:
        with suppress(ValueError):
            report = translate(topic, spoilt(message))
            if report and report.energy_j is None:
                assert report.voltage_v or 0 <= report.percent <= 100


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"preset": "ttn"}, "the-things-stack"),
        ({"preset": "senml"}, "needs a topic"),
        ({"topic": "a/b", "unit": "V"}, "the node's id"),
        ({"topic": "a/{id}"}, "needs a unit"),
        ({"topic": "a/n{id}", "unit": "V"}, "a whole level"),
        ({"topic": "#/{id}", "unit": "V"}, "the last level"),
        ({"preset": "tasmota", "path": "a"}, "needs a unit"),
        ({"preset": "tasmota", "unit": "V"}, "unit goes with path"),
        ({"preset": "tasmota", "path": "a..b", "unit": "V"}, "dots between"),
        ({"preset": "tasmota", "lat": "a"}, "lat with lon"),
    ],
)
def test_an_entry_that_cannot_work_is_refused(tmp_path, entry, cause):
    with pytest.raises(InputError, match=rf"\[\[telemetry\]\] number 2.*{cause}"):
        make_site(tmp_path, telemetry=[{"preset": "esphome"}, entry])


def test_through_a_broker_beside_our_own_topics(broker, tmp_path):
    entries = [{"preset": "zigbee2mqtt"}, {"topic": "+/+/+/{id}/events", "unit": "V"}]
    with broker() as (port, _, _), closing(Operator(port)) as operator:
        site, inbox = make_site(tmp_path, telemetry=entries, mqtt={"port": port}), Inbox()
        with closing(mqtt_link(site, Topics("yard", "rover1"), inbox)) as link:
            link.open()
            wait_for(link.ready.is_set)
            operator.publish(link.topics.events, b"3")
            operator.publish("zigbee2mqtt/lamp", {"state": "ON"})
            operator.publish("zigbee2mqtt/gate", {"battery": 5})
            operator.report("east", percent=6)
            wait_for(lambda: inbox.reports_seen >= 2)
    assert inbox.take()[0] == [gate(percent=5), Report(node_id="east", percent=6)]
