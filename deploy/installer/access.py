"""Who may do what on the broker, as Mosquitto's access rules."""

from urllib.parse import quote

from deploy.installer.facts import Facts, Fleet

# With no fleet the broker is one rover's own, so the rules hold for any site's and rover's name.
ROVER = "beamrover/+/rovers/+"
REPORTS = "beamrover/+/nodes/+/state"
# From these, `send` learns that Mosquitto has saved an e-stop for a rover that is away.
SAVES = [f"read $SYS/broker/{topic}" for topic in ("version", "log/I", "log/E")]


DISPATCHER = "dispatcher"
FLEET = "beamrover/+/fleet"
OF_EACH_ROVER = ("claim", "silent", "gone", "online")
OF_THE_DISPATCHER = ("shares", "dispatcher", "silent", "gone")

Rules = dict[str, list[str]]  # by login


def rover_login(name: str) -> str:
    """Of a fleet's rover. It names a file too, and Mosquitto ends a login at a colon."""
    return f"rover-{quote(name, safe='')}"


def rules_by_login(facts: Facts) -> Rules:
    discovery, reports = facts.discovery_prefix, [REPORTS, *facts.telemetry]
    rules = {
        "rover": [
            f"readwrite {ROVER}/#",
            *(f"read {topic}" for topic in reports),
            f"write {discovery}/device/#",
            f"read {discovery}/status",
            *SAVES,
        ],
        "operator": ["read beamrover/#", f"write {ROVER}/cmd", f"readwrite {discovery}/#", *SAVES],
        "nodes": [
            # A site's telemetry may have a pattern as wide as #.
            f"deny {ROVER}/#",
            f"deny {discovery}/#",
            *(f"write {topic}" for topic in reports),
        ],
        "locator": [f"write {ROVER}/pose"],
    }
    return _for_fleet(rules, facts.fleet, facts) if facts.fleet else rules


def _for_fleet(rules: Rules, fleet: Fleet, facts: Facts) -> Rules:
    root = f"beamrover/{fleet.site}"
    telemetry = [f"read {topic}" for topic in facts.telemetry]
    del rules["rover"]
    rules["operator"].append(f"write {FLEET}/cmd")
    rules["nodes"].insert(0, f"deny {FLEET}/#")
    for prefix in sorted(
        {it.discovery_prefix for it in fleet.rovers.values()} - {facts.discovery_prefix}
    ):
        rules["operator"].append(f"readwrite {prefix}/#")
        rules["nodes"].insert(0, f"deny {prefix}/#")
    rules[DISPATCHER] = [
        f"read {root}/#",
        f"write {root}/fleet/#",
        f"write {root}/rovers/+/cmd",
        *telemetry,
        *SAVES,
    ]
    for name, rover in fleet.rovers.items():
        login = rover_login(name)
        rules[login] = [
            f"deny beamrover/+/nodes/{login}/state",  # which any login may otherwise write
            f"readwrite {root}/rovers/{name}/#",
            *(f"read {root}/rovers/+/{kind}" for kind in OF_EACH_ROVER),
            *(f"read {root}/fleet/{kind}" for kind in OF_THE_DISPATCHER),
            f"read {root}/nodes/+/state",
            *telemetry,
            f"write {rover.discovery_topic}",
            f"read {rover.discovery_prefix}/status",
            *SAVES,
        ]
    return rules


def access_lines(facts: Facts) -> list[str]:
    lines = ["pattern write beamrover/+/nodes/%u/state"]  # a node that logs in under its own id
    for login, rules in rules_by_login(facts).items():
        lines += [f"user {login}", *(f"topic {rule}" for rule in rules)]
    return lines
