"""The commands' arguments. This imports nothing heavy, so that `--help` is quick."""

import argparse
import math
from importlib.metadata import version
from pathlib import Path

DOCTOR_EXAMPLES = """\
examples:
  beamrover doctor site.toml              before the first run, or beside a running one
  beamrover doctor site.toml --wait 600   for nodes that seldom report
  beamrover doctor site.toml --rover east on a fleet's rover; with no --rover, on its dispatcher
  sudo -u beamrover beamrover doctor /etc/beamrover/site.toml --state-dir /var/lib/beamrover

It exits with 1 if a check fails, and with 2 if the site file is at fault."""

ORDERS = (
    "start",
    "pause",
    "resume",
    "replan",
    "return",
    "estop",
    "reset",
    "locate",
    "forget",
    "reload",
    "jog",
)
FLEET_ORDERS = ("clear",)  # the dispatcher's own

START = """\
examples:
  beamrover demo                 see a mission on a built-in site
  beamrover init nodes.csv       write site.toml for your own nodes,
  beamrover simulate site.toml   and see a mission there"""


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def whole(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} up")
    return int(text)


def count(text: str) -> int:
    return whole(text, 1)


def port(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 2**16):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port, from 1 to 65535")
    return int(text)


def _add_site(command: argparse.ArgumentParser) -> None:
    command.add_argument("site", type=Path, metavar="SITE", help="the site file (TOML)")


def _add_rover(command: argparse.ArgumentParser, otherwise: str = "") -> None:
    command.add_argument("--rover", metavar="NAME", help=f"which rover of a fleet{otherwise}")


def _add_json(command: argparse._ActionsContainer) -> None:
    command.add_argument("--json", action="store_true", help="print the result as JSON")


def add_seed(command: argparse.ArgumentParser) -> None:
    command.add_argument("--seed", type=whole, default=0, metavar="N", help="default: 0")


def add_workers(command: argparse.ArgumentParser) -> None:
    add = command.add_mutually_exclusive_group().add_argument
    add("--workers", type=count, metavar="N", help="processes (default: one for each core)")
    add(
        "--cluster",
        metavar="ADDRESS",
        help="run on the workers of this Dask scheduler instead, as tcp://HOST:8786",
    )


def _add_option(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a setting of a plug-in planner's own; may be repeated",
    )


def _add_state_dir(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--state-dir",
        type=Path,
        metavar="DIR",
        help="where the journal is kept (default: $STATE_DIRECTORY, or ~/.local/state/beamrover)",
    )


def _add_demo_arguments(command: argparse.ArgumentParser) -> None:
    _add_json(command)
    add_seed(command)
    command.add_argument(
        "--headless",
        action="store_true",
        help="serve no map, run at full speed, and exit at the end",
    )
    command.add_argument(
        "--speed",
        type=positive,
        metavar="X",
        help="run at most X times faster than real time (default at a terminal: to last 90 s)",
    )


def _add_simulate_arguments(simulate: argparse.ArgumentParser) -> None:
    _add_site(simulate)
    _add_rover(simulate, " to simulate alone; by default all, with their dispatcher")
    _add_demo_arguments(simulate)
    simulate.add_argument(
        "--days", type=positive, metavar="D", help="simulate D days instead of one mission"
    )
    simulate.add_argument(
        "--state-dir",
        type=Path,
        metavar="DIR",
        help="keep the journal and recordings in this empty folder, for report and replay",
    )
    add = simulate.add_argument
    add("--scenario", type=Path, metavar="FILE", help="play the timed events of this TOML file")
    add("--check", action="store_true", help="exit with 1 if a node ran empty")
    brokers = simulate.add_mutually_exclusive_group()
    brokers.add_argument("--broker", metavar="HOST[:PORT]", help="use this broker, not its own")
    brokers.add_argument(
        "--broker-port", type=port, metavar="PORT", help="start its own broker on this port"
    )
    add(
        "--real",
        action="append",
        default=[],
        metavar="DEVICE",
        help="use this real device, on the real clock: drive[=PORT], gnss[=PORT], lidar[=PORT],"
        " servo, transmitter, estop, inhibit, dock or bumper; may be repeated",
    )
    add("--transmit", action="store_true", help="confirm that a real transmitter may radiate")


def _add_replay_arguments(replay: argparse.ArgumentParser) -> None:
    add = replay.add_argument
    add("file", type=Path, metavar="FILE", help="a recording (.mcap)")
    _add_json(replay)
    add("--map", action="store_true", help="also show it on the map, up to the first difference")
    add("--speed", type=positive, metavar="X", help="of the map (default: to last 90 s)")


def _add_init_arguments(init: argparse.ArgumentParser) -> None:
    init.add_argument(
        "table",
        metavar="TABLE",
        help="a CSV, .xlsx or GIS file of the nodes' positions, as x and y or lat and lon",
    )
    init.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("site.toml"),
        metavar="FILE",
        help="the site file to write (default: site.toml)",
    )
    init.add_argument("--force", action="store_true", help="replace that file if it exists")
    init.add_argument(
        "--crs",
        metavar="NAME",
        help="the system of x and y, and of maps that name none: as EPSG:32611, "
        "or local for the site's own metres",
    )
    init.add_argument(
        "--encoding", metavar="NAME", help="the table's code page if it is not Unicode, as cp1250"
    )
    maps = init.add_argument_group(
        "maps of the site",
        "FILE:LAYER chooses a layer of a GIS file, as farm.gpkg:ponds. TABLE takes one too.",
    )
    maps.add_argument("--terrain", type=Path, metavar="FILE", help="heights: GeoTIFF or ESRI ASCII")
    maps.add_argument(
        "--terrain-crs",
        metavar="NAME",
        help="the terrain's system, with that of its heights: EPSG:2927+6360 has them in feet",
    )
    maps.add_argument("--occupancy-map", type=Path, metavar="FILE", help="a ROS map's .yaml file")
    for flag, what in {
        "keep-in": "areas to drive anywhere in; with lanes, give only yards and headlands",
        "keep-out": "areas to stay out of",
        "walls": "areas to stay out of, which also block the beam",
        "no-beam": "areas that no beam may touch",
        "lanes": "lines to drive along",
        "one-way-lanes": "lines to drive along in the direction that they were drawn",
    }.items():
        maps.add_argument(f"--{flag}", action="append", default=[], metavar="FILE", help=what)


def _add_plan_arguments(plan: argparse.ArgumentParser) -> None:
    _add_site(plan)
    _add_rover(plan, " (default: the site's own base and tables)")
    _add_search_options(plan)
    plan.add_argument(
        "--algorithm",
        metavar="A",
        help="joint (the default), ra-dmcs, gfda, gfda-enclosing, o2o-greedy, or a plug-in's name",
    )
    _add_option(plan)
    plan.add_argument("--nodes", type=Path, metavar="FILE", help="use this node table instead")
    plan.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw the plan, as .svg or .png"
    )
    plan.add_argument(
        "--rounds",
        type=whole,
        metavar="N",
        help="joint: search for N rounds; with no time limit, a seed gives one plan",
    )
    plan.add_argument(
        "--warm-start",
        type=Path,
        metavar="PLAN",
        help="joint: start from an earlier plan, saved from --json",
    )
    plan.add_argument(
        "--bound",
        action="store_true",
        help="also prove an energy that no plan can beat; takes a quarter of a time limit",
    )


def _add_size_arguments(size: argparse.ArgumentParser) -> None:
    _add_site(size)
    _add_json(size)
    add_seed(size)
    size.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw the answer, as .svg or .png"
    )


def _add_tour_arguments(tour: argparse.ArgumentParser) -> None:
    tour.add_argument("file", type=Path, metavar="FILE", help="a TSPLIB .atsp file")
    _add_search_options(tour)


def _add_search_options(command: argparse.ArgumentParser) -> None:
    _add_json(command)
    add_seed(command)
    command.add_argument(
        "--time-limit", type=positive, metavar="S", help="search for at most S seconds"
    )
    command.add_argument(
        "--tour-solver",
        choices=("auto", "elkai", "or-opt"),
        help="auto takes elkai where it is installed",
    )


def _add_experiment_arguments(experiment: argparse.ArgumentParser) -> None:
    add = experiment.add_argument
    add("folder", type=Path, metavar="FOLDER", help="where the results go; made if missing")
    add(
        "--study",
        choices=("algorithms", "tours", "online"),
        help="Figs. 5 and 6; Fig. 7; or days of operation (default: the first two, or the first "
        "with --algorithms, --set or --sweep)",
    )
    add(
        "--instances",
        type=count,
        default=20,
        metavar="N",
        help="random instances of each size (default: 20; the paper has 200)",
    )
    add(
        "--sizes",
        type=count,
        nargs="+",
        metavar="N",
        help="numbers of nodes (default: 50, 100, ... 450; with --sweep, 200; online, 50)",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a numeric setting, as side_m=100 or beam_deg=60; may be repeated",
    )
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="KEY=A,B,...",
        help="measure at each of these values, as idle_w=0,2,8; several make a grid",
    )
    add("--days", type=positive, metavar="D", help="of the online study (default: 3)")
    add(
        "--algorithms",
        nargs="+",
        metavar="A",
        help="measure these, against the first: joint, ra-dmcs, gfda, gfda-enclosing, o2o-greedy "
        "or plug-ins (default: the paper's four; online, joint and ra-dmcs)",
    )
    add("--joint-rounds", type=whole, metavar="N", help="also measure joint, with N rounds")
    add(
        "--algorithm",
        action="append",
        default=[],
        metavar="A",
        help="also measure this algorithm or plug-in; may be repeated",
    )
    _add_option(experiment)
    add("--export", action="store_true", help="also write each instance as a site, in FOLDER/sites")
    add_workers(experiment)
    add("--plots", choices=("svg", "png", "none"), default="svg", help="default: svg")
    add("--resume", action="store_true", help="keep the runs in FOLDER, and make those it lacks")
    add_seed(experiment)


def _add_calibration_steps(calibrate: argparse.ArgumentParser) -> None:
    steps = calibrate.add_subparsers(dest="step", required=True, metavar="STEP")
    servo, drive, transmitter = (
        steps.add_parser(name, help=job, description=job, allow_abbrev=False)
        for name, job in {
            "servo": "find the servo's ends, direction and zero, in guided steps",
            "drive": "measure the track and the counts per metre, in guided steps",
            "transmitter": "turn a table of received powers into a formula or a curve",
        }.items()
    )
    for guided in (servo, drive):
        _add_site(guided)
        _add_rover(guided)
    drive.add_argument(
        "--powered",
        action="store_true",
        help="let the motors move the rover, slowly; by default you push it",
    )
    transmitter.add_argument(
        "file", type=Path, metavar="FILE", help="a CSV file, headed as distance_m,received_mw"
    )
    transmitter.add_argument(
        "--power-w",
        type=positive,
        required=True,
        metavar="W",
        help="what the transmitter drew from the battery while you measured",
    )
    transmitter.add_argument(
        "--curve", action="store_true", help="write the readings as a curve, and fit no formula"
    )


def _add_doctor_arguments(command: argparse.ArgumentParser) -> None:
    command.epilog, command.formatter_class = DOCTOR_EXAMPLES, argparse.RawDescriptionHelpFormatter
    _add_site(command)
    _add_rover(command, " (default: check the dispatcher's machine)")
    _add_state_dir(command)
    _add_json(command)
    command.add_argument(
        "--wait",
        type=positive,
        default=10.0,
        metavar="S",
        help="how long to listen for nodes that have not yet reported (default: 10)",
    )


def _add_status_arguments(command: argparse.ArgumentParser) -> None:
    _add_site(command)
    _add_rover(command, " (default: all)")
    _add_json(command)
    command.add_argument(
        "--timeout", type=positive, default=5.0, metavar="S", help="how long to wait (default: 5)"
    )
    command.add_argument(
        "--simulation",
        type=count,
        metavar="PORT",
        help="talk to a simulation of the site, on the broker's port that it announced",
    )


def _add_send_arguments(command: argparse.ArgumentParser) -> None:
    _add_status_arguments(command)
    orders = (*ORDERS, *FLEET_ORDERS)
    command.add_argument("order", choices=orders, metavar="COMMAND", help=", ".join(orders))
    command.add_argument("node", nargs="?", metavar="NODE", help="for forget: the node's id")
    jog = command.add_argument_group("for jog; with none of them, steer with the arrow keys")
    jog.add_argument("--speed-mps", type=float, metavar="V", help="backwards if negative")
    jog.add_argument("--turn-deg-per-s", type=float, metavar="W", help="anticlockwise")
    jog.add_argument("--seconds", type=positive, metavar="S", help="up to 10 (default: 0.5)")
    place = command.add_argument_group("for locate; with none of them, the rover is at its base")
    for key in ("x", "y", "lat", "lon"):
        place.add_argument(f"--{key}", type=float)
    place.add_argument("--heading-deg", type=float, metavar="DEG", help="anticlockwise from east")


def _add_report_arguments(report: argparse.ArgumentParser) -> None:
    report.add_argument(
        "site",
        type=Path,
        nargs="?",
        metavar="SITE",
        help="the site file (default: every rover that has a journal)",
    )
    _add_rover(report, " (default: all that have a journal)")
    _add_state_dir(report)
    views = report.add_mutually_exclusive_group()
    for view, job in (("nodes", "what each node was given"), ("events", "what happened, and why")):
        views.add_argument(f"--{view}", dest="view", action="store_const", const=view, help=job)
    report.set_defaults(view="missions")
    some = report.add_mutually_exclusive_group()
    some.add_argument("--mission", type=count, metavar="N", help="only mission number N")
    some.add_argument("--last", type=count, metavar="N", help="only the last N missions")
    formats = report.add_mutually_exclusive_group()
    formats.add_argument("--csv", action="store_true", help="print the table as CSV")
    _add_json(formats)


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

    _add_demo_arguments(
        command("demo", "a whole mission on a built-in, simulated site", "beamrover demo")
    )
    _add_init_arguments(
        command("init", "write a site file for a table of nodes", "beamrover init nodes.csv")
    )
    _add_simulate_arguments(
        command(
            "simulate",
            "the controller against a simulation of your site",
            "beamrover simulate site.toml --days 7",
        )
    )
    _add_doctor_arguments(
        command("doctor", "check a rover's set-up, moving nothing", "beamrover doctor site.toml")
    )
    run = command("run", "the controller, on a real rover", "beamrover run site.toml")
    _add_site(run)
    _add_rover(run)
    _add_state_dir(run)
    run.add_argument("--headless", action="store_true", help="serve no map")
    dispatch = command(
        "dispatch", "the dispatcher of a fleet, beside the broker", "beamrover dispatch site.toml"
    )
    _add_site(dispatch)
    _add_state_dir(dispatch)
    dispatch.add_argument("--headless", action="store_true", help="serve no map")
    reload = command(
        "reload", "have the controller here take up its edited site", "beamrover reload site.toml"
    )
    _add_site(reload)
    _add_rover(reload, ", as `run` was told")
    _add_state_dir(reload)
    _add_json(reload)
    beam_off = command(
        "beam-off", "lower the transmitter's pins after a crash", "beamrover beam-off site.toml"
    )
    _add_site(beam_off)
    _add_rover(beam_off)
    beam_off.set_defaults(command="beam_off")
    _add_status_arguments(
        command("status", "what a running rover or fleet is doing", "beamrover status site.toml")
    )
    _add_send_arguments(
        command("send", "a command to a running rover or fleet", "beamrover send site.toml pause")
    )
    _add_report_arguments(
        command("report", "past missions, from the journal", "beamrover report --last 10")
    )
    _add_replay_arguments(
        command("replay", "a recording, through today's code", "beamrover replay incident.mcap")
    )
    _add_calibration_steps(
        command(
            "calibrate",
            "measure the servo, the drive or the transmitter",
            "beamrover calibrate servo site.toml",
        )
    )
    _add_plan_arguments(
        command("plan", "one plan, with no hardware", "beamrover plan site.toml --json")
    )
    _add_size_arguments(
        command("size", "whether one rover can keep the nodes alive", "beamrover size site.toml")
    )
    _add_tour_arguments(
        command("tour", "the tour step alone, on a TSPLIB matrix", "beamrover tour ftv33.atsp")
    )
    _add_experiment_arguments(
        command(
            "experiment",
            "the paper's studies, sweeps and days of operation, as CSV and plots",
            "beamrover experiment results --instances 5 --sizes 50 200",
        )
    )
    return parser
