"""Tells Home Assistant of the rover. Its entities use the ordinary topics, and nothing else."""

import hashlib
import json
from importlib.metadata import version
from typing import Any

from controller.mission.event_names import EventName
from controller.mission.states import State
from controller.mqtt.link import Link
from controller.mqtt.retained_estop import KEPT_ESTOP
from controller.mqtt.topics import Topics
from controller.site.model import Site

BUTTONS = {
    "estop": "Emergency stop",
    "pause": "Pause",
    "resume": "Resume",
    "start": "Start",
    "return": "Return to base",
    "replan": "Plan again",
    "reset": "Reset",
}
LONGEST_STATE = 255  # Home Assistant refuses more characters
Entity = dict[str, Any]


def announce(site: Site, link: Link) -> None:
    """Now, and whenever Home Assistant starts."""
    prefix = site.home_assistant.prefix
    topic, config = discovery(site, link.topics)

    def publish() -> None:
        link.publish(topic, config, retain=True)

    link.subscribe(
        f"{prefix}/status", lambda said: publish() if said.payload == b"online" else None
    )
    publish()


def discovery(site: Site, topics: Topics) -> tuple[str, dict[str, Any]]:
    """The message's topic and payload."""
    device_id = "beamrover_" + hashlib.sha256(topics.rover.encode()).hexdigest()[:12]
    topic = f"{site.home_assistant.prefix}/device/{device_id}/config"
    return topic, _config(site, topics, device_id)


def _config(site: Site, topics: Topics, device_id: str) -> dict[str, Any]:
    entities = {
        key: {"state_topic": topics.status} | sensor for key, sensor in _sensors(site).items()
    }
    entities["problem"] |= {
        "json_attributes_topic": topics.status,
        "json_attributes_template": "{{ {'faults': value_json.faults} | tojson }}",
    }
    for command, name in BUTTONS.items():
        press = json.dumps({"command": command})
        entities[command] = {
            "p": "button",
            "name": name,
            "command_topic": topics.cmd,
            "payload_press": press,
        }
    for key, entity in entities.items():
        entity["unique_id"] = f"{device_id}_{key}"
        if key == "estop":  # the broker holds that one for a rover that is away, and no other
            entity |= {"payload_press": json.dumps(KEPT_ESTOP), "qos": 1, "retain": True}
        else:
            entity |= {"availability_topic": topics.online, "qos": int(key not in BUTTONS)}
    software = version("beamrover")
    return {
        "dev": {"ids": [device_id], "name": f"{site.name} {site.rover_name}", "sw": software},
        "o": {"name": "beamrover", "sw": software},
        "cmps": entities,
    }


def _sensors(site: Site) -> dict[str, Entity]:
    faults = "value_json.faults | map(attribute='fault') | join(', ') or 'none'"
    sensors = {
        "state": _sensor("State", "value_json.state", device_class="enum", options=list(State)),
        "reason": _sensor("Reason", f"value_json.reason[:{LONGEST_STATE}]"),
        "faults": _sensor("Faults", faults),
        "problem": _flag("Problem", "value_json.faults or value_json.state == 'estop'", "problem"),
        EventName.BEAM: _flag("Beam", "value_json.transmitting", "running"),
        "nodes_wanting": _gauge("Nodes in need", "value_json.nodes_wanting"),
        "nodes_set_aside": _gauge("Nodes set aside", "value_json.nodes_set_aside"),
    }
    if battery_j := site.rover.battery_j:
        left = f"[0, 100 - 100 * value_json.battery_used_j / {battery_j:f}] | max | round"
        sensors["battery"] = _gauge(
            "Battery", left, device_class="battery", unit_of_measurement="%"
        )
    if site.battery.charged_v or site.battery.low_v:
        sensors["voltage"] = _gauge(
            "Battery voltage",
            "value_json.battery_v",
            decimals=1,
            device_class="voltage",
            unit_of_measurement="V",
        )
    return sensors


def _sensor(name: str, value: str, **more: object) -> Entity:
    return {"p": "sensor", "name": name, "value_template": f"{{{{ {value} }}}}"} | more


def _gauge(name: str, value: str, decimals: int = 0, **more: object) -> Entity:
    return _sensor(
        name, value, state_class="measurement", suggested_display_precision=decimals, **more
    )


def _flag(name: str, condition: str, device_class: str) -> Entity:
    value = f"'ON' if {condition} else 'OFF'"
    return _sensor(name, value, p="binary_sensor", device_class=device_class)
