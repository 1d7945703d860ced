"""`beamrover init`: write a first site file for a node table and its maps."""

import argparse
import logging
import os
import re
import shlex
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from controller.cli.terminal import say
from controller.errors import InputError, RunError
from controller.site.extent import locate_base
from controller.site.first_base import NoBaseError, drivable_bases, no_place
from controller.site.first_site import MAP_TABLES, MARK, FirstSite, Source
from controller.site.loading import demand_j, load_site
from controller.site.maps.map_file import is_gis_file
from controller.site.maps.projection import LOCAL, site_projection
from controller.site.mends import TwoMendsError
from controller.site.model import Site
from controller.site.schema import Crs, NodeTableOptions, SiteFile
from controller.site.settings.values import Text
from controller.site.tables.heights import has_clear_heights
from controller.site.tables.node_rows import DEGREES, METRES, VALUES, Axes, NodeFile
from controller.site.tables.nodes import read_node_table
from controller.site.wording import checked, shown
from controller.units import counted

MOST_LISTED = 8


class Given(NamedTuple):
    """A file on the command line."""

    path: Path
    layer: str | None = None
    crs: str | None = None

    def source(self, site: Path) -> Source:
        return Source(_path_from(site, self.path), self.layer, self.crs)


def main(arguments: argparse.Namespace) -> int:
    table, output, encoding = _with_layer(arguments.table), arguments.output, arguments.encoding
    given = {"encoding": encoding, "layer": table.layer}
    options = checked(TypeAdapter(NodeTableOptions), given, "--encoding")
    crs = arguments.crs and checked(TypeAdapter[str](Crs), arguments.crs, "--crs")
    projection = site_projection(crs)
    maps = _maps(arguments)
    _require_no_input(output, table.path, [it.path for files in maps.values() for it in files])
    with _warnings(wanted=False), _with_mends_of_init():  # the last reading gives the warnings
        file = NodeFile(table.path, METRES, options, projection, site_is_local=crs == LOCAL)
        if not (rows := file.rows(axes := _axes(file))):
            raise InputError(
                f"{table.path}: there are no nodes in it. Give each a row with its position."
            )
        first = FirstSite(
            name=table.path.stem,
            table=table.source(output),
            rows=rows,
            numbered=not file.columns.has("id"),
            has_heights=has_clear_heights(file),
            encoding=encoding,
            crs=crs,
            projection=projection,
            maps={key: [each.source(output) for each in files] for key, files in maps.items()},
        )
        text = _loadable_text(first, table.path, output)
    _write(output, text, arguments.force)
    unused = file.columns.others(
        ("id", "alias", *(["wkt"] if file.in_wkt else axes), *VALUES, "store")
    )
    say(_account(load_site(output), first.numbered, unused, text.count(MARK)))
    return 0


def _maps(arguments: argparse.Namespace) -> dict[str, list[Given]]:
    maps = {}
    for option in MAP_TABLES:
        given = getattr(arguments, option) or []
        maps[option] = [Given(given)] if isinstance(given, Path) else list(map(_with_layer, given))
    if arguments.terrain_crs is not None:
        if not arguments.terrain:
            raise InputError("--terrain-crs is for a terrain. Add --terrain FILE, or remove it.")
        crs = checked(TypeAdapter[str](Crs), arguments.terrain_crs, "--terrain-crs")
        maps["terrain"] = [Given(arguments.terrain, crs=crs)]
    return maps


def _with_layer(text: str) -> Given:
    """FILE or FILE:LAYER. Either name may have colons of its own."""
    for colon in () if os.path.lexists(text) else re.finditer(":(?=.)", text):
        path, layer = Path(text[: colon.start()]), text[colon.end() :]
        if is_gis_file(path):
            if not layer.isprintable():
                raise InputError(f"a site file cannot spell the layer {shown(layer)}. Rename it.")
            return Given(path, checked(TypeAdapter[str](Text), layer, str(path), "the layer"))
    return Given(Path(text))


def _require_no_input(output: Path, table: Path, maps: list[Path]) -> None:
    for path in (table, *maps):
        with suppress(OSError):
            if output.samefile(path):
                what = "the node table" if path == table else "one of the maps"
                raise InputError(f"{output}: this is {what}. Name another file with --output.")


@contextmanager
def _warnings(*, wanted: bool) -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.NOTSET if wanted else logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


@contextmanager
def _with_mends_of_init() -> Iterator[None]:
    try:
        yield
    except TwoMendsError as error:
        raise InputError(error.under_init) from None


def _axes(file: NodeFile) -> Axes:
    # Where there are both, x and y may be a GIS program's degrees or its own projection.
    axes = max(DEGREES, METRES, key=lambda pair: sum(map(file.columns.has, pair)))
    if file.in_wkt:
        (axes,) = file.kinds(None)
    elif not any(map(file.columns.has, axes)):
        file.columns.refuse_doubts(*DEGREES, *METRES)
        raise InputError(
            f"{file.columns.place}: no column holds positions. Head two columns x and y, in "
            "metres, or lat and lon.\nIf one cell holds both numbers, split it."
        )
    return axes


def _loadable_text(first: FirstSite, table: Path, output: Path) -> str:
    """Read as every command will read it, so that no file is written that they would refuse."""
    file = checked(TypeAdapter(SiteFile), tomllib.loads(text := first.text()), str(table))
    read_node_table(table, file, locate_base(output, file)[1])
    if not any(first.maps.values()):
        return text
    refusal = str(no_place(file))
    try:
        with _with_mends_of_init():
            for base in drivable_bases(output, file):
                if not (refusal := _refusal(text := first.text(base), output)):
                    return text
    except NoBaseError as error:
        refusal = str(error)
        with _warnings(wanted=True), suppress(NoBaseError):  # one about a map may explain it
            next(drivable_bases(output, file))
    except InputError as error:
        refusal = str(error)
    raise InputError(f"{refusal}\n{output} was not written.")


def _refusal(text: str, output: Path) -> str:
    """What the loader says against this text, from a file beside the one to be written."""
    try:
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=output.parent) as draft:
            draft.write(text)
            draft.flush()
            with _with_mends_of_init():
                load_site(output.with_name(Path(draft.name).name))
    except InputError as error:
        return str(error).replace(Path(draft.name).name, output.name)
    except OSError as error:
        raise _unwritable(output, error) from None
    return ""


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot write it: {error.strerror}. Name another file with --output."
    )


def _path_from(site: Path, table: Path) -> str:
    """Relative, so that the two can move together, unless they share no folder but the root."""
    folder, target = (Path(os.path.realpath(path)) for path in (site.parent, table.parent))
    if target != folder and os.path.commonpath((folder, target)) == folder.anchor:
        path = str(target / table.name)
    else:
        path = os.path.relpath(target / table.name, folder)
    if not path.isprintable():
        raise InputError(f"a site file cannot spell the path {shown(path)}. Rename it.")
    return path


def _write(path: Path, text: str, force: bool) -> None:
    try:
        file = path.open("w" if force else "x", encoding="utf-8")
    except FileExistsError:
        raise InputError(
            f"{path} exists. Name another file with --output, or replace it with --force."
        ) from None
    except OSError as error:
        raise _unwritable(path, error) from None
    try:
        with file:
            file.write(text)
    except OSError as error:
        raise RunError(f"{path}: cannot write it: {error.strerror}.") from error


def _account(site: Site, numbered: bool, unused: list[str], assumed: int) -> Iterator[str]:
    path, nodes = site.path, site.nodes
    xs, ys = [node.x for node in nodes], [node.y for node in nodes]
    yield (
        f"Wrote {path}: {counted(len(nodes), 'node')}, over "
        f"{max(xs) - min(xs):,.1f} m from west to east and {max(ys) - min(ys):,.1f} m from south "
        "to north."
    )
    if numbered:
        yield "The table has no column id, so the nodes are numbered from 1."
    if aliased := next((node for node in nodes if node.alias), None):
        yield f"A node may report under either of its ids, as {aliased.id} or {aliased.alias}."
    if unused:
        more = ", ..." * (len(unused) > MOST_LISTED)
        yield f"Columns that are not used: {', '.join(map(shown, unused[:MOST_LISTED]))}{more}."
    if not any(demand_j(node, node.energy_j or 0.0, site.policy) for node in nodes):
        yield "No node wants charge yet: lower an energy_j, or simulate with --days."
    yield f"{assumed} values in it are marked ASSUMED: change them to your own. Next:"
    name = str(path) if not str(path).startswith("-") else f"./{path}"
    for command in ("plan", "simulate"):
        yield f"  {shlex.join((_program(), command, name))}"


def _program() -> str:
    """As the user can type it: an environment that is not activated is not on the PATH."""
    started = sys.argv[0]
    if Path(started).name == "beamrover" and started != shutil.which("beamrover"):
        return started
    return "beamrover"
