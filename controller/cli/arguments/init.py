"""The arguments of `beamrover init`."""

import argparse
from pathlib import Path


def add_init_arguments(init: argparse.ArgumentParser) -> None:
    init.add_argument(
        "table",
        type=Path,
        metavar="TABLE",
        help="a CSV, .xlsx or GeoJSON file of the nodes' positions, as x and y or lat and lon",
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
        "--crs", metavar="NAME", help="the map projection that x and y are in, as EPSG:32611"
    )
    init.add_argument(
        "--encoding", metavar="NAME", help="the table's code page if it is not Unicode, as cp1250"
    )
