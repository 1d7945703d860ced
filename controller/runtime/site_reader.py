"""Reads an edited site in a process of its own.

Parsing a large map holds the GIL for seconds, and a damaged one can crash its library.
"""

import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from controller.errors import InputError
from controller.runtime.pdeathsig import with_pdeathsig
from controller.site.edits import Parts, parts_of
from controller.site.loading import load_site
from planner.geometry import Area

READER = [sys.executable, "-P", "-m", __spec__.name]
READ_WITHIN_S = 120.0

Read = TypeVar("Read")


def read_here(
    path: Path, bounds: Area, rover: str | None = None, map_edits: bytes | None = None
) -> Parts:
    """Raises InputError. Default bounds never shrink, as that could leave the rover outside."""
    return parts_of(load_site(path, least_bounds=bounds, rover=rover, map_edits=map_edits))


def read_apart(
    path: Path, bounds: Area, rover: str | None = None, map_edits: bytes | None = None
) -> Parts:
    """As `read_here`. It waits for the process."""
    return apart(read_here, path, bounds, rover, map_edits)


def apart(read: Callable[..., Read], path: Path, *more: object) -> Read:
    """What `read(path, *more)` gives in another process, which must not be a string."""
    try:
        done = subprocess.run(
            with_pdeathsig(READER),
            input=pickle.dumps((read, path, *more)),
            stdout=subprocess.PIPE,
            start_new_session=True,  # so that Ctrl-C reaches the controller alone
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            timeout=READ_WITHIN_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{path}: it was not read within {READ_WITHIN_S:g} s.") from None
    if done.returncode:
        raise InputError(f"{path}: the process that read it ended with code {done.returncode}.")
    result: Read | str = pickle.loads(done.stdout)
    if isinstance(result, str):
        raise InputError(result)
    return result


def main() -> None:
    os.nice(5)  # the control loop comes first
    logging.basicConfig(format="%(message)s")
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # whatever a library prints must not end up in the answer
        read, *arguments = pickle.load(sys.stdin.buffer)
        try:
            pickle.dump(read(*arguments), answer)
        except InputError as error:
            pickle.dump(str(error), answer)


if __name__ == "__main__":
    main()
