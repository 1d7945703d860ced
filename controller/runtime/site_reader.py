"""Reads an edited site in a process of its own.

Parsing a large map holds the GIL for seconds, and a damaged one can crash its library.
"""

import logging
import os
import pickle
import subprocess
import sys
from pathlib import Path

from controller.errors import InputError
from controller.runtime.pdeathsig import with_pdeathsig
from controller.site.edits import Parts, parts_of
from controller.site.loading import load_site
from planner.geometry import Area

READER = [sys.executable, "-P", "-m", __spec__.name]
READ_WITHIN_S = 120.0


def read_here(path: Path, bounds: Area, rover: str | None = None) -> Parts:
    """Raises InputError. Default bounds never shrink, as that could leave the rover outside."""
    return parts_of(load_site(path, least_bounds=bounds, rover=rover))


def read_apart(path: Path, bounds: Area, rover: str | None = None) -> Parts:
    """As `read_here`. It waits for the process."""
    try:
        done = subprocess.run(
            with_pdeathsig(READER),
            input=pickle.dumps((path, bounds, rover)),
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
    parts: Parts | str = pickle.loads(done.stdout)
    if isinstance(parts, str):
        raise InputError(parts)
    return parts


def main() -> None:
    os.nice(5)  # the control loop comes first
    logging.basicConfig(format="%(message)s")
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # whatever a library prints must not end up in the answer
        try:
            pickle.dump(read_here(*pickle.load(sys.stdin.buffer)), answer)
        except InputError as error:
            pickle.dump(str(error), answer)


if __name__ == "__main__":
    main()
