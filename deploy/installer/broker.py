"""Mosquitto for the nodes' network, with a password for each kind of client."""

import base64
import hashlib
import json
import secrets

from deploy.installer import block, files, host
from deploy.installer.access import DISPATCHER, access_lines, rover_login, rules_by_login
from deploy.installer.facts import Facts, Fleet
from deploy.installer.machine import Machine
from deploy.installer.places import DEPLOY, SECRETS, SITE

CONFIG = "etc/mosquitto/conf.d/beamrover.conf"
PASSWORDS = "etc/mosquitto/beamrover.passwords"
ACCESS = "etc/mosquitto/beamrover.acl"
OWNER = "mosquitto:mosquitto"
PEOPLE_AND_NODES = ("operator", "nodes", "locator")  # no service reads their passwords
ROUNDS = 101  # mosquitto_passwd's own; the passwords are random, so more would add nothing
LOGIN = f"""Add to [mqtt] in /{SITE}, or the broker will refuse the rover:
    username = "rover"
    password_file = "secrets/rover\""""


def has_broker(machine: Machine) -> bool:
    return files.is_ours(machine, CONFIG)


def admits(machine: Machine, login: str) -> bool:
    """Whether the broker, as it is now, is ours and has rules for that login."""
    return has_broker(machine) and f"user {login}" in files.read(machine, ACCESS).splitlines()


def add_broker(machine: Machine, facts: Facts) -> None:
    before, after = block.around(ACCESS, files.read(machine, ACCESS))
    access = block.joined(before, access_lines(facts), after)
    machine.on_failure(lambda: _restart(machine))  # by then the old files are back
    changes = [
        files.write(machine, PASSWORDS, _password_file(machine, facts), 0o600, OWNER),
        files.write(machine, ACCESS, access, 0o600, OWNER),
        files.write_ours(machine, CONFIG, _config()),
    ]
    if any(changes):
        machine.system("systemctl", "enable", "mosquitto")
        _restart(machine)
        machine.notes.append(f"The broker's passwords are in /{SECRETS}/, one for each login.")
    if facts.fleet:
        machine.notes.extend(_lacking_logins(facts.fleet))
    elif not facts.logs_in:
        machine.notes.append(LOGIN)


def _lacking_logins(fleet: Fleet) -> list[str]:
    lines = []
    if fleet.username != DISPATCHER:
        lines += [
            "in [mqtt]:",
            f'    username = "{DISPATCHER}"',
            f'    password_file = "secrets/{DISPATCHER}"',
        ]
    for name, rover in fleet.rovers.items():
        if rover.username != (login := rover_login(name)):
            lines += [
                f"in the [[fleet.rover]] with name = {json.dumps(name, ensure_ascii=False)}:",
                f'    mqtt = {{ username = "{login}", password_file = "secrets/{login}" }}',
            ]
    head = f"Set these logins in /{SITE}, and copy each rover's password to that rover:"
    return ["\n    ".join([head, *lines])] if lines else []


def remove_broker(machine: Machine, purge: bool) -> None:
    if machine.path(CONFIG).exists():
        files.back_up_if_foreign(machine, CONFIG)
        files.remove(machine, CONFIG)
        if machine.ask("systemctl", "is-active", "mosquitto"):
            _restart(machine)
    if purge:
        files.remove(machine, PASSWORDS)
        files.remove(machine, ACCESS)


def _restart(machine: Machine) -> None:
    machine.system("systemctl", "restart", "mosquitto")


def _config() -> str:
    """The shipped settings, with another first paragraph."""
    tuning = (DEPLOY / "mosquitto.conf").read_text(encoding="utf-8").split("\n\n", 1)[1]
    logins = f"allow_anonymous false\npassword_file /{PASSWORDS}\nacl_file /{ACCESS}\n"
    return f"listener 1883\n{logins}\n{tuning}"


def _password_file(machine: Machine, facts: Facts) -> str:
    """Logins that the user has added stay."""
    lines = {line.partition(":")[0]: line for line in files.read(machine, PASSWORDS).splitlines()}
    for login in rules_by_login(facts):
        password = _password(machine, login)
        # The salt is kept, so that a repeat changes nothing.
        fields = lines.get(login, "").split("$")
        salt = fields[3] if len(fields) == 5 else base64.b64encode(secrets.token_bytes(12)).decode()
        key = hashlib.pbkdf2_hmac("sha512", password.encode(), base64.b64decode(salt), ROUNDS)
        lines[login] = f"{login}:$7${ROUNDS}${salt}${base64.b64encode(key).decode()}"
    return "".join(f"{line}\n" for line in lines.values())


def _password(machine: Machine, login: str) -> str:
    name = f"{SECRETS}/{login}"
    if password := files.read(machine, name).removeprefix("\ufeff").strip("\r\n"):
        return password
    password = secrets.token_hex(16)
    mode, owner = (0o600, "") if login in PEOPLE_AND_NODES else (0o640, f"root:{host.USER}")
    files.write(machine, name, f"{password}\n", mode, owner)
    return password
