"""The commands' arguments. These modules import nothing heavy, so `--help` is quick."""

import argparse
from importlib.metadata import version

from controller.cli.arguments.calibrate import add_calibration_steps
from controller.cli.arguments.common import add_site, add_state_dir
from controller.cli.arguments.doctor import add_doctor_arguments
from controller.cli.arguments.experiment import add_experiment_arguments
from controller.cli.arguments.init import add_init_arguments
from controller.cli.arguments.plan import add_plan_arguments, add_tour_arguments
from controller.cli.arguments.remote import add_send_arguments, add_status_arguments
from controller.cli.arguments.report import add_report_arguments
from controller.cli.arguments.simulate import add_demo_arguments, add_simulate_arguments

START = """\
examples:
  beamrover demo                 see a mission on a built-in site
  beamrover init nodes.csv       write site.toml for your own nodes,
  beamrover simulate site.toml   and see a mission there"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="beamrover",
        description="Keep a wireless sensor network charged with a rover.",
        epilog=START,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('beamrover')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, job: str, example: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=job, description=job, epilog=f"example: {example}", allow_abbrev=False
        )

    add_demo_arguments(
        command("demo", "a whole mission on a built-in, simulated site", "beamrover demo")
    )
    add_init_arguments(
        command("init", "write a site file for a table of nodes", "beamrover init nodes.csv")
    )
    add_simulate_arguments(
        command(
            "simulate",
            "the controller against a simulation of your site",
            "beamrover simulate site.toml --days 7",
        )
    )
    add_doctor_arguments(
        command("doctor", "check a rover's set-up, moving nothing", "beamrover doctor site.toml")
    )
    run = command("run", "the controller, on a real rover", "beamrover run site.toml")
    add_site(run)
    add_state_dir(run)
    run.add_argument("--headless", action="store_true", help="serve no map")
    beam_off = command(
        "beam-off", "lower the transmitter's pins after a crash", "beamrover beam-off site.toml"
    )
    add_site(beam_off)
    beam_off.set_defaults(command="beam_off")
    add_status_arguments(
        command("status", "what a running rover is doing", "beamrover status site.toml")
    )
    add_send_arguments(
        command("send", "a command to a running rover", "beamrover send site.toml pause")
    )
    add_report_arguments(
        command("report", "past missions, from the journal", "beamrover report --last 10")
    )
    add_calibration_steps(
        command(
            "calibrate",
            "measure the servo, the drive or the transmitter",
            "beamrover calibrate servo site.toml",
        )
    )
    add_plan_arguments(
        command("plan", "one plan, with no hardware", "beamrover plan site.toml --json")
    )
    add_tour_arguments(
        command("tour", "the tour step alone, on a TSPLIB matrix", "beamrover tour ftv33.atsp")
    )
    add_experiment_arguments(
        command(
            "experiment",
            "the studies behind the paper's Figs. 5 to 7, as CSV and plots",
            "beamrover experiment results --instances 5 --sizes 50 200",
        )
    )
    return parser
