"""`beamrover doctor`: check a rover's or a dispatcher's set-up, and say how to mend it."""

import argparse
import dataclasses
import json
import logging
import sys
from collections import Counter

from controller.cli.terminal import say
from controller.doctor.findings import Finding
from controller.errors import InputError, RunError
from controller.site.wording import printable
from controller.units import counted

LONGEST_WAIT_S = 86_400.0
OF_THE_FILE = ("plugins", "site", "margins")  # `run` too exits with 2 for these
LONGEST_LINE = 1000


def main(arguments: argparse.Namespace) -> int:
    if arguments.wait > LONGEST_WAIT_S:
        raise InputError(f"--wait must be at most {LONGEST_WAIT_S:g}.")
    try:
        from controller.doctor.examination import examine
        from controller.journal.folder import state_dir
    except ImportError as error:  # even reading a site needs the planner's libraries
        raise RunError(f"a library is broken ({error}).\nInstall beamrover again.") from None
    found = []
    logging.disable(logging.WARNING)  # what `run` would log is among the findings
    try:
        for check, finding in examine(
            arguments.site, state_dir(arguments.state_dir), arguments.wait, arguments.rover
        ):
            found.append((check, finding))
            if not arguments.json:
                say(_lines(check, finding))
                sys.stdout.flush()
    finally:
        logging.disable(logging.NOTSET)
    verdicts = Counter(finding.verdict for _, finding in found)
    if arguments.json:
        findings = [{"check": check, **dataclasses.asdict(finding)} for check, finding in found]
        print(json.dumps({"ok": not verdicts["failure"], "findings": findings}))
    else:
        tally = [counted(verdicts[verdict], verdict) for verdict in ("failure", "warning")]
        say(["", f"{', '.join(tally)}, {verdicts['skipped']} skipped"])
    for check, finding in found:
        if check in OF_THE_FILE and finding.verdict == "failure":
            raise InputError(f"{finding.text}\n{finding.mend}")
    return 1 if verdicts["failure"] else 0


def _lines(check: str, finding: Finding) -> list[str]:
    verdict = finding.verdict.upper() if finding.verdict == "failure" else finding.verdict
    head = f"{verdict:<8} {check:<11}"
    first, *rest = (line[:LONGEST_LINE] for line in finding.text.split("\n"))
    rest += [f"-> {finding.mend}"] if finding.mend else []
    return [printable(line) for line in (head + first, *(" " * len(head) + more for more in rest))]
