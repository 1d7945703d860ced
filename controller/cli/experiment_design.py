"""From `beamrover experiment`'s arguments to its design, with every check before any work."""

import argparse
import logging
import math

from controller.cli.plan import usable_algorithm
from controller.errors import InputError
from controller.experiments.design import ALGORITHMS, JOINT, ONLINE, TOURS, Design, PluginMethod
from controller.experiments.settings import (
    DAYS,
    JOINT_ROUNDS,
    LEARN,
    NAMES,
    NODES,
    OFFLINE_ONLY,
    ONLINE_ONLY,
    OPTION,
    SITE_KEYS,
    Number,
    Operation,
    is_setting,
    number,
)
from controller.experiments.sites import MOST_MATRIX_NODES, Instance
from controller.site.planner_options import parse_options
from controller.site.wording import shown, suggestion
from planner import planning
from planner.baselines.tour_methods import NEED_ELKAI, TOUR_METHODS
from planner.problem import MAX_NODES
from planner.tour import choose_solver

PAPERS_PLANNERS = ("ra-dmcs", "gfda", "gfda-enclosing", "o2o-greedy")
ONLINE_PLANNERS = (JOINT, "ra-dmcs")
PAPERS_SIZES, SWEEP_SIZE, ONLINE_SIZE = range(50, 451, 50), 200, 50
MOST_COMBINATIONS = 10_000
IN_TABLES = {f"{table}.{key}": key for table, keys in SITE_KEYS.items() for key in keys}
Values = dict[str, tuple[Number, ...]]

log = logging.getLogger(__name__)


def design_of(arguments: argparse.Namespace) -> Design:
    """Raises InputError."""
    beyond_the_paper = arguments.algorithms or arguments.set or arguments.sweep
    study = arguments.study or (ALGORITHMS if beyond_the_paper else None)
    values = _values(arguments, study)
    sizes = _sizes(arguments, values.pop(NODES, None), study)
    names = _algorithms(arguments, study, values)
    plugins = _plugins(arguments, names, values)
    planners = tuple(plugins[name].label if name in plugins else name for name in names)
    if study != ONLINE and choose_solver("auto") != "elkai":
        log.warning("elkai is not installed, so LKH is left out, and RA-DMCS tours by or-opt.")
    tours = tuple(
        it for it in TOUR_METHODS if choose_solver("auto") == "elkai" or it not in NEED_ELKAI
    )
    methods = {ALGORITHMS: planners, TOURS: tours, ONLINE: planners}
    design = Design(
        methods={it: methods[it] for it in ([study] if study else [ALGORITHMS, TOURS])},
        sizes=sizes,
        instances=arguments.instances,
        seed=arguments.seed,
        joint_rounds=arguments.joint_rounds,
        plugins={method.label: method for method in plugins.values()},
        values=values,
    )
    _check_each_combination(design, as_sites=arguments.export or study == ONLINE)
    return design


def _values(arguments: argparse.Namespace, study: str | None) -> Values:
    given = [("--sweep", word) for word in arguments.sweep]
    given += [("--set", word) for word in arguments.set]
    given += [("--days", f"{DAYS}={arguments.days}")] * bool(arguments.days)
    values: Values = {}
    for flag, word in given:
        name, numbers = _setting(flag, word)
        if name in values:
            raise InputError(f"{flag}: {name} is given twice. Give all its values in one --sweep.")
        if name in ONLINE_ONLY and study != ONLINE:
            raise InputError(f"{flag}: only the online study has {name}. Add --study online.")
        if name in OFFLINE_ONLY and study == ONLINE:
            raise InputError(
                f"{flag}: the online study has no {name}. "
                "Its demands come of life_h, request_below and fill_to."
            )
        if name == LEARN and not set(numbers) <= {0, 1}:
            raise InputError(f"{flag}: {LEARN} must be 0 or 1.")
        values[name] = numbers
    if math.prod(map(len, values.values())) > MOST_COMBINATIONS:
        raise InputError(f"--sweep: that is over {MOST_COMBINATIONS:,} combinations. Take fewer.")
    if study == ONLINE:  # always in the tables, since most of the metrics are totals
        values.setdefault(DAYS, (number(str(Operation.days)),))
    return values


def _setting(flag: str, word: str) -> tuple[str, tuple[Number, ...]]:
    key, _, text = word.partition("=")
    name = IN_TABLES.get(key.strip(), key.strip())
    if not text:
        form = "KEY=A,B,..., as idle_w=0,2,8" if flag == "--sweep" else "KEY=VALUE, as side_m=100"
        raise InputError(f"{flag}: {shown(word)} must be {form}.")
    if not (name == NODES or is_setting(name)):
        mend = suggestion(name.rpartition(".")[2], [NODES, *NAMES, f"{OPTION}NAME"])
        raise InputError(f"{flag}: there is no numeric setting {shown(name)}. {mend}")
    if flag != "--sweep" and "," in text:
        raise InputError(
            f"{flag}: {name} takes one number, with a decimal point. For several, use --sweep."
        )
    numbers = []
    for cell in text.split(","):
        try:
            numbers.append(number(cell))
        except ValueError:
            raise InputError(
                f"{flag}: {name} is {shown(cell)}, but must be a finite number, with no unit."
            ) from None
    return name, tuple(dict.fromkeys(numbers))


def _sizes(
    arguments: argparse.Namespace, swept: tuple[Number, ...] | None, study: str | None
) -> tuple[int, ...]:
    if swept and arguments.sizes:
        raise InputError("--sizes: the setting nodes gives them too. Drop one of them.")
    usual = [ONLINE_SIZE] if study == ONLINE else [SWEEP_SIZE] if arguments.sweep else PAPERS_SIZES
    sizes = sorted(set(swept or arguments.sizes or usual))
    source = NODES if swept else "--sizes"
    if sizes[0] < 1 or any(size % 1 for size in sizes):
        raise InputError(f"{source}: each must be a whole number from 1 up.")
    if sizes[-1] > MAX_NODES:
        raise InputError(f"{source}: {sizes[-1]} is over the limit of {MAX_NODES} nodes.")
    return tuple(map(int, sizes))


def _algorithms(arguments: argparse.Namespace, study: str | None, values: Values) -> list[str]:
    has_rounds = arguments.joint_rounds is not None
    if has_rounds and JOINT_ROUNDS in values:
        raise InputError(f"--joint-rounds: {JOINT_ROUNDS} is also a setting. Drop one of them.")
    asked = {
        "--algorithms": arguments.algorithms,
        "--algorithm": arguments.algorithm,
        "--joint-rounds": has_rounds,
        JOINT_ROUNDS: JOINT_ROUNDS in values,
    }
    if study == TOURS and (flag := next(filter(asked.get, asked), None)):
        raise InputError(f"{flag}: the tours study runs no whole planner. Drop one of them.")
    names = arguments.algorithms or (ONLINE_PLANNERS if study == ONLINE else PAPERS_PLANNERS)
    joint = [JOINT] * (has_rounds or JOINT_ROUNDS in values or JOINT in arguments.algorithm)
    return list(dict.fromkeys([*names, *joint, *arguments.algorithm]))


def _plugins(
    arguments: argparse.Namespace, names: list[str], values: Values
) -> dict[str, PluginMethod]:
    """By name."""
    options = parse_options(arguments.option)
    swept = {key.removeprefix(OPTION): it for key, it in values.items() if key.startswith(OPTION)}
    plugins = {it: PluginMethod(it, options) for it in names if it not in planning.ALGORITHMS}
    if (options or swept) and not plugins:
        source = "--option" if options else OPTION + next(iter(swept))
        raise InputError(f"{source}: options are for plug-ins. Name one with --algorithm.")
    if twice := options.keys() & swept.keys():
        raise InputError(f"--option: {min(twice)} is also a setting. Drop one of them.")
    first = options | {key: numbers[0] for key, numbers in swept.items()}
    for name in plugins:
        flag = "--algorithm" if name in arguments.algorithm else "--algorithms"
        usable_algorithm(name, first, flag)
        for key, numbers in swept.items():
            for value in numbers[1:]:
                usable_algorithm(name, first | {key: value}, flag)
    return plugins


def _check_each_combination(design: Design, as_sites: bool) -> None:
    nodes, online = design.sizes[-1], ONLINE in design.methods
    for settings in design.grid:
        instance = Instance(nodes=nodes, seed=0, online=online, settings=settings)
        instance.check()
        if as_sites and not instance.fits_a_site:
            raise InputError(
                f"--sizes: a site's travel matrix holds at most {MOST_MATRIX_NODES} nodes, not "
                f"{nodes}. Take fewer, or add --set asymmetry=0."
            )
