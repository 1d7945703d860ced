"""`beamrover replay`: a recording, through today's code."""

import argparse
import json
import sys

from controller.cli.terminal import say
from controller.errors import InputError
from controller.recording.reading import Recording
from controller.recording.replay import replay


def main(arguments: argparse.Namespace) -> int:
    if arguments.speed and not arguments.map:
        raise InputError("--speed goes with --map.")
    recording = Recording(arguments.file)
    result = replay(recording)
    if arguments.json:
        print(json.dumps(result.to_dict()))
    else:
        say(str(result).splitlines())
    if arguments.map:
        from controller.web.playback import play_back

        sys.stdout.flush()
        play_back(recording, result, arguments.speed)
    return 0 if result.same else 1
