"""`beamrover simulate`: the controller against a simulation of the user's site."""

import argparse
import json
from typing import Any

from controller.errors import InputError, RunError
from controller.runtime.process import StopRequest
from controller.simulation.bench import real_devices
from controller.simulation.brokers.outside import named_broker
from controller.simulation.running import alone, simulate
from controller.simulation.summary import CALLED_HOME
from controller.site.loading import each_warning_once, load_rovers, load_site
from controller.site.model import Site
from controller.web.show import open_show


def main(arguments: argparse.Namespace) -> int:
    real = real_devices(arguments.real)
    if ("transmitter" in real) != arguments.transmit:
        raise InputError(
            "a real transmitter needs both --real transmitter and --transmit.\n"
            "Before you confirm it, see that nobody is in its beam, wherever that may point, and"
            " that its monostable is fitted."
        )
    if real and arguments.speed:
        raise InputError("--speed does not go with --real, which runs on the real clock.")
    with each_warning_once():
        site = load_site(arguments.site, rover=arguments.rover)
        site = site if arguments.rover is None else alone(site)
        rovers = load_rovers(arguments.site) if site.fleet else ()
    named = arguments.broker is not None and named_broker(arguments.broker, site.mqtt)
    return simulate_and_report(
        site,
        arguments,
        arguments.days,
        arguments.check,
        state_dir=arguments.state_dir,
        scenario=arguments.scenario,
        broker=named or arguments.broker_port,
        real=real,
        rovers=rovers,
    )


def simulate_and_report(
    site: Site, arguments: argparse.Namespace, days: float | None, check: bool = False, **more: Any
) -> int:
    with open_show(site, arguments, days) as show:
        try:
            with StopRequest() as stop:
                summary = simulate(
                    site,
                    stop,
                    days=days,
                    speed=show.speed,
                    seed=arguments.seed,
                    listener=show.listener,
                    open_map=show.follow,
                    **more,
                )
        except (InputError, RunError) as error:
            show.end(str(error), "failed", stays=False)
            raise
        print(json.dumps(summary.to_dict()) if arguments.json else summary)
        if stop.signal:
            show.end(str(summary), "interrupted", stays=False)
            return 128 + stop.signal
        failed = summary.trouble or (check and summary.nodes_ran_empty)
        if failed and not summary.outcome.startswith(CALLED_HOME):
            show.end(str(summary), "failed")
        else:
            short = failed or summary.nodes_unserved or summary.nodes_ran_empty
            show.end(str(summary), "short" if short else "done")
    return 1 if failed else 3 if summary.nodes_unserved else 0
