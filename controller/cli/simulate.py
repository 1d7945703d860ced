"""`beamrover simulate`: the controller against a simulation of the user's site."""

import argparse
import json
from pathlib import Path

from controller.cli.show import open_show
from controller.runtime.process import StopRequest
from controller.simulation.running import simulate
from controller.site.loading import load_site
from controller.site.model import Site


def main(arguments: argparse.Namespace) -> int:
    return simulate_and_report(
        load_site(arguments.site), arguments, arguments.days, arguments.state_dir
    )


def simulate_and_report(
    site: Site, arguments: argparse.Namespace, days: float | None, state_dir: Path | None = None
) -> int:
    with open_show(site, arguments, days) as show:
        with StopRequest() as stop:
            summary = simulate(
                site,
                stop,
                days=days,
                speed=show.speed,
                seed=arguments.seed,
                state_dir=state_dir,
                listener=show.listener,
            )
        print(json.dumps(summary.to_dict()) if arguments.json else summary)
        if stop.signal:
            return 128 + stop.signal
        show.linger(str(summary))
    return 1 if summary.trouble else 3 if summary.nodes_unserved else 0
