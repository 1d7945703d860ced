"""The installer's arguments and exit codes."""

import argparse
import fcntl
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from deploy.installer.errors import FailedError, RefusedError
from deploy.installer.machine import Machine
from deploy.installer.role import role_of
from deploy.installer.steps import install, uninstall

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse(argv)
    machine = Machine(arguments.root, arguments.dry_run)
    try:
        with _sole_charge(machine):
            if arguments.uninstall:
                uninstall(machine, purge=arguments.purge)
            else:
                install(
                    machine,
                    role_of(machine, arguments.rover, arguments.dispatcher),
                    mosquitto=arguments.mosquitto,
                    elkai=arguments.elkai,
                    restart=arguments.restart,
                )
    except (RefusedError, FailedError, OSError) as error:
        print(f"install.py: {error}", file=sys.stderr)
        return 2 if isinstance(error, RefusedError) else 1
    except KeyboardInterrupt:
        return INTERRUPTED
    print("\nNothing was changed." if machine.dry else "\n".join(["\nDone.", *machine.notes]))
    return 0


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="deploy/install.py",
        description="Install or upgrade beamrover from this checkout. It starts no stopped rover.",
        allow_abbrev=False,
    )
    flags = {
        "--mosquitto": "also set up a broker, with passwords and access rules",
        "--dispatcher": "install a fleet's dispatcher, and no rover unless one is named or there",
        "--restart": "restart a running service, and go back if it does not come up",
        "--dry-run": "say what would be done, and change nothing",
        "--uninstall": "remove beamrover, but keep the site, the secrets and the journal",
        "--purge": "with --uninstall: remove those too",
    }
    for flag, job in flags.items():
        parser.add_argument(flag, action="store_true", help=job)
    parser.add_argument(
        "--rover", type=_name, metavar="NAME", help="which rover of a fleet this machine is"
    )
    parser.add_argument(
        "--elkai",
        choices=("yes", "no"),
        help="accept its non-commercial licence and build it, or not (default: ask, once)",
    )
    parser.add_argument(
        "--root",
        type=_folder,
        metavar="DIR",
        help="put the files under DIR, and leave this system's packages, users and services alone",
    )
    arguments = parser.parse_args(argv)
    if arguments.purge and not arguments.uninstall:
        parser.error("--purge goes with --uninstall")
    if arguments.uninstall and (arguments.mosquitto or arguments.elkai or arguments.restart):
        parser.error("--uninstall removes everything, and takes no --mosquitto, --elkai, --restart")
    if arguments.uninstall and (arguments.rover or arguments.dispatcher):
        parser.error("--uninstall removes everything, and takes no --rover or --dispatcher")
    return arguments


def _name(text: str) -> str:
    if not (text and text.isprintable()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a rover's name")
    return text


def _folder(text: str) -> Path:
    # An empty one, as from an unset variable, would be the working directory.
    if not (text and Path(text).is_dir()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a folder")
    return Path(text)


@contextmanager
def _sole_charge(machine: Machine) -> Iterator[None]:
    if machine.live and os.geteuid() != 0:
        raise RefusedError("it must be run as root, even for a dry run: put sudo before it.")
    with ExitStack() as stack:
        stack.callback(os.umask, os.umask(0o022))  # the service's user must read what is written
        # A kill is rolled back like Ctrl-C, and a lost SSH connection lets the run finish.
        for number, handler in (
            (signal.SIGTERM, signal.default_int_handler),
            (signal.SIGHUP, signal.SIG_IGN),
        ):
            stack.callback(signal.signal, number, signal.signal(number, handler))
        root = os.open(machine.root, os.O_RDONLY)
        stack.callback(os.close, root)
        try:
            fcntl.flock(root, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RefusedError("another installer is at work here. Let it finish.") from None
        yield
