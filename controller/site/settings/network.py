"""`[mqtt]`, `[ntrip]`, `[web]` and `[home_assistant]`. They only point to their secrets."""

import ipaddress
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator
from pydantic.dataclasses import dataclass

from controller.site.settings.values import Name, Text
from planner.problem import CHECKED

# For each key that names a file or a variable, the key that must go with it.
NEEDS = {
    "password_file": "username",
    "password_env": "username",
    "ca_file": "tls",
    "cert_file": "tls",
    "key_file": "cert_file",
}

LOOPBACK = "127.0.0.1"


def check_login(table: object) -> None:
    values = vars(table)
    if values["password_file"] and values["password_env"]:
        raise ValueError("give password_file or password_env, not both")
    for key, needed in NEEDS.items():
        if not (values.get(key) or "").isprintable():
            raise ValueError(f"{key} cannot hold control characters; write / between folders")
        if values.get(key) and not values[needed]:
            raise ValueError(f"{key} needs {needed}{' = true' * (needed == 'tls')}")


def _broker_host(host: str) -> str:
    # The socket library would raise this in the network thread, and leave the controller deaf.
    try:
        if not host.isprintable() or any(char in " /@" for char in host):
            raise UnicodeError
        host.encode("idna")
    except UnicodeError:
        raise ValueError("it must be a host's name or address alone, as in 127.0.0.1") from None
    return host


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class MqttSettings:
    host: Annotated[Text, AfterValidator(_broker_host)] = "127.0.0.1"
    port: Annotated[int, Field(strict=True, ge=1, le=65535)] = 0  # by `tls`, unless it is given
    on_loss: Literal["carry-on", "hold"] = "carry-on"
    username: Annotated[Text, Field(max_length=1000)] | None = None
    # Not in the repr, since the password itself is easily written here by mistake.
    password_file: Text | None = Field(default=None, repr=False)
    password_env: Text | None = Field(default=None, repr=False)
    tls: Annotated[bool, Field(strict=True)] = False
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = Field(default=None, repr=False)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        check_login(self)
        object.__setattr__(self, "port", self.port or (8883 if self.tls else 1883))
        return self

    @property
    def broker(self) -> str:
        """As messages name it."""
        return f"the broker at {self.host}:{self.port}"


def _caster_host(host: str) -> str:
    if not re.fullmatch(
        r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[\da-fA-F:]*:[\da-fA-F.]*:[\da-fA-F.:]*", host
    ):
        raise ValueError(
            "it must be a name or address alone; port and mountpoint have their own keys"
        )
    return host


def _mountpoint(name: str) -> str:
    if not re.fullmatch(r"[!-.0-~][!-~]*", name := name.removeprefix("/")):
        raise ValueError("it must be the stream's name as the caster lists it, with no spaces")
    return name


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class NtripSettings:
    host: Annotated[Text, AfterValidator(_caster_host)]
    mountpoint: Annotated[Text, Field(max_length=100), AfterValidator(_mountpoint)]
    port: Annotated[int, Field(strict=True, ge=1, le=65535)] = 0  # by `tls`, unless it is given
    username: Annotated[Text, Field(max_length=1000)] | None = None
    # Not in the repr, since the password itself is easily written here by mistake.
    password_file: Text | None = Field(default=None, repr=False)
    password_env: Text | None = Field(default=None, repr=False)
    tls: Annotated[bool, Field(strict=True)] = False
    ca_file: Text | None = None
    version: Annotated[int, Field(strict=True, ge=1, le=2)] = 2
    gga_every_s: Annotated[float, Field(strict=True, ge=0, le=3600)] = 10.0

    @model_validator(mode="after")
    def _agree(self) -> Self:
        check_login(self)
        if 0 < self.gga_every_s < 1:
            raise ValueError("gga_every_s must be 1 or more, or 0 to send none")
        object.__setattr__(self, "port", self.port or (443 if self.tls else 2101))
        return self

    @property
    def caster(self) -> str:
        """As messages name it."""
        return f"the caster at {self.host}:{self.port}"


def _address(host: str) -> str:
    try:
        return LOOPBACK if host == "localhost" else str(ipaddress.ip_address(host))
    except ValueError:
        raise ValueError(
            'it must be an address of this machine, or "0.0.0.0" for all of them'
        ) from None


def _bare_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
        raise ValueError("it must be a host's name alone, as in rover.example.org")
    return name.lower().rstrip(".")


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class WebSettings:
    host: Annotated[Text, AfterValidator(_address)] = LOOPBACK
    port: Annotated[int, Field(strict=True, ge=0, le=65535)] = 8420
    # Not in the repr, since the token itself is easily written here by mistake.
    token_file: Text | None = Field(default=None, repr=False)
    token_env: Text | None = Field(default=None, repr=False)
    names: tuple[Annotated[Text, AfterValidator(_bare_name)], ...] = ()

    @model_validator(mode="after")
    def _agree(self) -> Self:
        source = self.token_file or self.token_env
        if self.token_file and self.token_env:
            raise ValueError("give token_file or token_env, not both")
        if source and not source.isprintable():
            raise ValueError("it cannot hold control characters; write / between folders")
        if not source and (self.names or not ipaddress.ip_address(self.host).is_loopback):
            raise ValueError(
                "whoever reaches the map can drive the rover, so beyond this machine it needs a"
                " token: add token_file or token_env"
            )
        return self


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class HomeAssistantSettings:
    discovery: Annotated[bool, Field(strict=True)] = False
    prefix: Name = "homeassistant"
