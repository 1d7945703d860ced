"""`beamrover reload`: have the controller on this machine take up its edited site."""

import argparse

from controller.cli.send import print_answer
from controller.journal.folder import state_dir
from controller.runtime.reload_socket import ask_to_reload


def main(arguments: argparse.Namespace) -> int:
    answer = ask_to_reload(state_dir(arguments.state_dir), arguments.site, arguments.rover)
    return print_answer(answer, arguments.json)
