"""How `beamrover reload` reaches a controller on the same machine, with no broker.

A connection is the request, and the answer is one JSON object. Only the controller's own user may
connect. The socket is named after the site file's path and any `--rover`, so the asker need not
read that file.
"""

import dataclasses
import hashlib
import json
import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from controller.errors import RunError
from controller.mission.actions import Answer

log = logging.getLogger(__name__)

ANSWER_WITHIN_S = 170.0  # systemd gives ExecReload 180 s
LONGEST_ADDRESS = 100  # bytes


def socket_path(state_dir: Path, site_path: Path, rover: str | None = None) -> Path:
    """The site file itself may be a link, which an edit may point elsewhere."""
    named = str(site_path.parent.resolve() / site_path.name) + (f"\0{rover}" if rover else "")
    digest = hashlib.sha256(os.fsencode(named)).hexdigest()
    return state_dir / f"reload-{digest[:12]}.sock"


@contextmanager
def _address(path: Path) -> Iterator[str]:
    if len(os.fsencode(path)) <= LONGEST_ADDRESS:
        yield str(path)
        return
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


@contextmanager
def serve_reloads(path: Path, ask: Callable[[Callable[[Answer], None]], None]) -> Iterator[None]:
    """Hold the journal's lock first: a socket that is there is taken to be a killed run's."""
    with socket.socket(socket.AF_UNIX) as listener, ExitStack() as stack:
        try:
            path.unlink(missing_ok=True)
            with _address(path) as address:
                listener.bind(address)
            path.chmod(0o600)
            listener.listen()
        except OSError as error:
            log.warning("`beamrover reload` will not work: %s: %s", path, error.strerror or error)
        else:
            stack.callback(_close, listener, path)
            threading.Thread(target=_accept, args=(listener, ask), daemon=True).start()
        yield


def _close(listener: socket.socket, path: Path) -> None:
    with suppress(OSError):
        path.unlink()
    with suppress(OSError):
        listener.shutdown(socket.SHUT_RDWR)  # which ends the wait in `accept`


def _accept(listener: socket.socket, ask: Callable[[Callable[[Answer], None]], None]) -> None:
    with suppress(OSError):
        while True:
            ask(partial(_answer, listener.accept()[0]))


def _answer(connection: socket.socket, answer: Answer) -> None:
    """On the control loop, which must not wait."""
    with connection, suppress(OSError):
        connection.send(json.dumps(dataclasses.asdict(answer)).encode(), socket.MSG_DONTWAIT)


def ask_to_reload(state_dir: Path, site_path: Path, rover: str | None = None) -> Answer:
    """Raises RunError if no controller answers."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(ANSWER_WITHIN_S)
        try:
            with _address(socket_path(state_dir, site_path, rover)) as address:
                connection.connect(address)
        except PermissionError:
            raise RunError(
                f"{state_dir}: only the controller's own user may ask it.\n"
                "For the service, use: sudo systemctl reload beamrover"
            ) from None
        except OSError:
            name = f" as {rover}" if rover else ""
            raise RunError(
                f"no controller runs {site_path}{name} with its state in {state_dir}.\n"
                "Give the site file, --state-dir and any --rover that `beamrover run` was given."
            ) from None
        try:
            with connection.makefile("rb") as file:
                return Answer(**json.load(file))
        except TimeoutError:
            raise RunError("the controller does not answer. It may yet reload.") from None
        except (OSError, ValueError):
            raise RunError("the controller ended before it had reloaded.") from None
