"""`beamrover init`: write a first site file for a node table."""

import argparse
import logging
import os
import shlex
import shutil
import sys
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import TypeAdapter

from controller.cli.terminal import say
from controller.errors import InputError, RunError
from controller.site.extent import locate_base
from controller.site.first_site import MARK, site_text
from controller.site.loading import demand_j, warn_of
from controller.site.maps.projection import site_projection
from controller.site.maps.projection_check import doubtful_projection, unnamed_projection
from controller.site.model import SiteNode
from controller.site.schema import Crs, NodeTableOptions, SiteFile
from controller.site.tables.node_rows import DEGREES, METRES, VALUES, NodeFile
from controller.site.tables.nodes import read_node_table
from controller.site.wording import checked, shown

MOST_LISTED = 8


def main(arguments: argparse.Namespace) -> int:
    table, output, encoding = arguments.table, arguments.output, arguments.encoding
    options = checked(TypeAdapter(NodeTableOptions), {"encoding": encoding}, "--encoding")
    crs = arguments.crs and checked(TypeAdapter[str](Crs), arguments.crs, "--crs")
    projection = site_projection(crs)
    logging.disable(logging.WARNING)  # the second reading gives the same warnings
    try:
        file = NodeFile(table, METRES, options, projection)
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
        rows = file.rows(axes)
    finally:
        logging.disable(logging.NOTSET)
    if not rows:
        raise InputError(f"{table}: there are no nodes in it. Give each a row with its position.")
    text = site_text(
        table.stem,
        _path_from(output, table),
        rows,
        numbered=not file.columns.has("id"),
        encoding=encoding,
        crs=crs,
        projection=projection,
    )
    # Read as every command will read it, so that no file is written that they would refuse.
    site_file = checked(TypeAdapter(SiteFile), tomllib.loads(text), str(table))
    origin = locate_base(output, site_file)[1]
    nodes, _ = read_node_table(table, site_file, origin)
    _write(output, text, table, arguments.force)
    places = [(node.x, node.y) for node in nodes]
    warn_of(unnamed_projection(output, site_file, places, ()))
    warn_of(doubtful_projection(output, site_file, origin) if origin else ())
    unused = file.columns.others(
        ("id", "alias", *(["wkt"] if file.in_wkt else axes), *VALUES, "store")
    )
    say(_account(output, nodes, site_file, unused, text.count(MARK)))
    return 0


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


def _write(path: Path, text: str, table: Path, force: bool) -> None:
    if os.path.exists(path) and path.samefile(table):  # noqa: PTH110 (Path.exists can raise)
        raise InputError(f"{path}: this is the node table. Name another file with --output.")
    try:
        file = path.open("w" if force else "x", encoding="utf-8")
    except FileExistsError:
        raise InputError(
            f"{path} exists. Name another file with --output, or replace it with --force."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it: {error.strerror}. Name another file with --output."
        ) from None
    try:
        with file:
            file.write(text)
    except OSError as error:
        raise RunError(f"{path}: cannot write it: {error.strerror}.") from error


def _account(
    path: Path, nodes: Sequence[SiteNode], site_file: SiteFile, unused: list[str], assumed: int
) -> Iterator[str]:
    xs, ys = [node.x for node in nodes], [node.y for node in nodes]
    yield (
        f"Wrote {path}: {len(nodes):,} node{'s' * (len(nodes) > 1)}, over "
        f"{max(xs) - min(xs):,.1f} m from west to east and {max(ys) - min(ys):,.1f} m from south "
        "to north."
    )
    if site_file.node_table.numbered:
        yield "The table has no column id, so the nodes are numbered from 1."
    if aliased := next((node for node in nodes if node.alias), None):
        yield f"A node may report under either of its ids, as {aliased.id} or {aliased.alias}."
    if unused:
        more = ", ..." * (len(unused) > MOST_LISTED)
        yield f"Columns that are not used: {', '.join(map(shown, unused[:MOST_LISTED]))}{more}."
    if not any(demand_j(node, node.energy_j or 0.0, site_file.policy) for node in nodes):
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
