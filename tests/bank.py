"""The yard, on a terrain."""

from tests.yard import write_site


def write_bank(folder, rise=0.5, rover=None, **changes):
    """Level ground, with a bank across it between x = 5 and x = 6."""
    row = " ".join(str(rise * (x > 5)) for x in range(-3, 16)) + "\n"
    head = "ncols 19\nnrows 9\nxllcenter -3\nyllcenter -4\ncellsize 1\n"
    (folder / "bank.asc").write_text(head + 9 * row)
    travel = {"model": "terrain", "file": "bank.asc"}
    return write_site(folder, travel=travel, rover={"mass_kg": 5} | (rover or {}), **changes)
