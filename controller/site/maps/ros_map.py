"""Read a ROS occupancy map, a YAML file and its image, as Nav2's map_server does."""

import cmath
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, Field, TypeAdapter, model_validator

from controller.errors import InputError
from controller.site.maps.gis_extra import using_rasterio
from controller.site.schema import FileName
from controller.site.text import beside, read_bytes, read_text
from controller.site.wording import checked, printable, shown
from planner.geometry import Bools, Floats, as_complex, as_xy
from planner.problem import FARTHEST_M

YAML_LIMIT_MB = 1
IMAGE_LIMIT_MB = 64
MOST_CELLS = 25_000_000
UNKNOWN_SHADE = 205 / 255  # as every map saver draws it
EXAMPLE = "A ROS map has image, resolution, origin, negate, occupied_thresh and free_thresh."
SAVE_AGAIN = "Save the map again, as PGM or PNG."

PNG_MARK = b"\x89PNG\r\n\x1a\n"
PGM_HEADER = re.compile(rb"P([25])" + rb"(?:\s|#[^\r\n]*+)++(\d{1,9})" * 3 + rb"(?:#[^\r\n]*+)?\s")

Share = Annotated[float, Field(ge=0, le=1)]


class _Keys(BaseModel, allow_inf_nan=False):
    image: FileName
    resolution: Annotated[float, Field(ge=0.001, le=10)]
    origin: tuple[float, float, float]
    negate: bool
    occupied_thresh: Share
    free_thresh: Share
    mode: Annotated[
        Literal["trinary", "scale", "raw"], BeforeValidator(lambda name: str(name).lower())
    ] = "trinary"

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.free_thresh > self.occupied_thresh:
            raise ValueError("free_thresh must not be above occupied_thresh")
        if max(map(abs, self.origin)) > FARTHEST_M:
            raise ValueError(f"origin must be within {FARTHEST_M:g} of 0")
        return self


class _Image(NamedTuple):
    levels: NDArray[np.integer]  # from the top; 0 is black
    white: int
    opaque: Bools | bool = True


@dataclass(frozen=True)
class RosMap:
    """Cells by [row from the bottom, column]. One that is neither free nor occupied is unknown."""

    free: Bools
    occupied: Bools
    cell_m: float
    corner: complex  # the outer one of cell [0, 0]
    yaw_rad: float

    def in_metres(self, cells: Floats) -> Floats:
        """From rows of [column, row], counted from the corner."""
        return as_xy(self.corner + as_complex(cells) * cmath.rect(self.cell_m, self.yaw_rad))


def read_ros_map(path: Path) -> RosMap:
    keys = _read_keys(path)
    image = _read_image(beside(path, keys.image))
    shade = np.arange(image.white + 1) / image.white
    if keys.mode == "raw":
        percent = np.round(shade * 255)
        occupancy = np.where(percent <= 100, percent / 100, np.nan)
    else:
        occupancy = shade if keys.negate else 1 - shade
    is_occupied = occupancy >= keys.occupied_thresh
    is_free = (occupancy <= keys.free_thresh) & ~is_occupied
    if keys.mode == "trinary":
        # Nav2 has saved maps with a free_thresh of 0.25, by which its own unknown reads as free.
        is_free &= np.abs(shade - UNKNOWN_SHADE) > 0.5 / 255
    levels = image.levels
    return RosMap(
        free=(is_free[levels] & image.opaque)[::-1],
        occupied=(is_occupied[levels] & image.opaque)[::-1],
        cell_m=keys.resolution,
        corner=complex(*keys.origin[:2]),
        yaw_rad=keys.origin[2],
    )


def _read_keys(path: Path) -> _Keys:
    import yaml  # type: ignore[import-untyped]  # slow to import, and few sites have such a map

    if path.suffix.lower() in (".pgm", ".png"):
        raise InputError(f"{path}: this is the map's image. Name the .yaml file that goes with it.")
    text = read_text(path, "the occupancy map", YAML_LIMIT_MB)
    try:
        # OpenCV starts its files with "%YAML:1.0", which is no YAML.
        root = yaml.compose(re.sub(r"\A%YAML:.*", "", text), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        line = f", line {mark.line + 1}" if (mark := getattr(error, "problem_mark", None)) else ""
        problem = printable(getattr(error, "problem", None) or "it cannot be read")
        raise InputError(f"{path}{line}: this is not YAML: {problem}. {EXAMPLE}") from None
    values: dict[str, object] = {}
    for key, node in root.value if isinstance(root, yaml.MappingNode) else ():
        if not isinstance(name := key.value, str) or name not in _Keys.model_fields:
            continue
        place = f"{path}, line {key.start_mark.line + 1}"
        if name in values:
            raise InputError(f"{place}: {name} is repeated. Keep one.")
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        words = [item.value if isinstance(item, yaml.ScalarNode) else None for item in items]
        if None in words or len(words) != (3 if name == "origin" else 1):
            form = "[x, y, yaw], in metres and radians" if name == "origin" else "one value"
            raise InputError(f"{place}: give {name} as {form}.")
        if name not in ("image", "mode", "negate"):
            words = [_number(word, f"{place}: {name}") for word in words]
        values[name] = words if name == "origin" else words[0]
    for name, field in _Keys.model_fields.items():
        if field.is_required() and name not in values:
            raise InputError(f"{path}: {name} is missing. {EXAMPLE}")
    return checked(TypeAdapter(_Keys), values, str(path))


def _number(word: object, place: str) -> float:
    try:
        if math.isfinite(number := float(str(word))):
            return number
    except ValueError:
        pass
    raise InputError(f"{place} has {shown(word)}, which is no number. Write one such as 0.05.")


def _read_image(path: Path) -> _Image:
    data = read_bytes(path, "the map's image", IMAGE_LIMIT_MB)
    if data.startswith(PNG_MARK):
        return _read_png(path, data)
    return _read_pgm(path, data.removeprefix(b"\xef\xbb\xbf"))


def _check_size(path: Path, columns: int, rows: int) -> None:
    if not 0 < columns * rows <= MOST_CELLS:
        raise InputError(
            f"{path}: the image is {columns:,} by {rows:,} cells, and must have from 1 to "
            f"{MOST_CELLS:,}. Crop it to the site, or save it with larger cells."
        )


def _read_pgm(path: Path, data: bytes) -> _Image:
    if not (header := PGM_HEADER.match(data)):
        raise InputError(f"{path}: the image is no PGM (P2 or P5) and no PNG. {SAVE_AGAIN}")
    kind, columns, rows, white = map(int, header.groups())
    _check_size(path, columns, rows)
    if not 0 < white < 2**16:
        raise InputError(f"{path}: its white is {white}, but must be 1 to 65535. {SAVE_AGAIN}")
    body = data[header.end() :]
    levels: NDArray[np.integer]
    if kind == 5:
        cell = np.dtype("u1" if white < 256 else ">u2")
        if body[columns * rows * cell.itemsize :] == b"\n" and not header[0].endswith(b"\r"):
            body = body[:-1]
        levels = np.frombuffer(body, cell, len(body) // cell.itemsize)
    else:
        body = re.sub(rb"#[^\r\n]*", b"", body).rstrip(b"\x1a")
        if odd := re.search(rb"[^\d\s]|\d{6}", body):
            line = header[0].count(b"\n") + body.count(b"\n", 0, odd.start()) + 1
            raise InputError(f"{path}, line {line}: a cell is no shade of grey. {SAVE_AGAIN}")
        levels = np.fromstring(body.strip(), np.int32, sep=" ")
    if len(levels) != columns * rows:
        raise InputError(
            f"{path}: the image has {len(levels):,} cells, and its header says {columns:,} by "
            f"{rows:,}, which is {columns * rows:,}. {SAVE_AGAIN}"
        )
    if levels.max() > white:
        raise InputError(f"{path}: a cell is {levels.max()}, and white is {white}. {SAVE_AGAIN}")
    return _Image(levels.reshape(rows, columns), white)


def _read_png(path: Path, data: bytes) -> _Image:
    damaged = f"the image is damaged or cut short. {SAVE_AGAIN}"
    with (
        # GDAL's quick way of reading a PNG overlooks damage.
        using_rasterio(path, damaged, GDAL_PNG_WHOLE_IMAGE_OPTIM=False) as rasterio,
        rasterio.MemoryFile(data) as memory,
        memory.open(driver="PNG") as png,
    ):
        _check_size(path, png.width, png.height)
        bands, opaque = png.read(), png.dataset_mask() == 255
        bits = png.tags(1, "IMAGE_STRUCTURE").get("NBITS", 8 * bands.itemsize)
        has_palette = png.colorinterp[0].name == "palette"
        palette = np.array(list(png.colormap(1).values()), np.uint8) if has_palette else None
    white = 2 ** int(bits) - 1
    if palette is not None:
        bands, white = palette.T.take(bands[0], axis=1, mode="clip"), 255
    if len(bands) in (2, 4):
        bands, opaque = bands[:-1], bands[-1] == white
    return _Image(bands.sum(axis=0, dtype=np.uint32), white * len(bands), opaque)
