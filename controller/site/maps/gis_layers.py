"""The layers of a shapefile, GeoPackage, KML or GPX file, read through pyogrio."""

import json
import math
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from controller.errors import InputError
from controller.site.maps.feature import Feature, Kinds
from controller.site.maps.geojson import KINDS, shapes
from controller.site.maps.gis_extra import require_gis
from controller.site.maps.gis_formats import AGAIN, FORMATS, Copy
from controller.site.maps.projection import named
from controller.site.wording import shown

MOST_LAYERS, MOST_FEATURES, MOST_POINTS = 200, 20_000, 200_000  # the last two in a layer
NO_SYSTEM = re.compile(r'LOCAL_CS|ENGCRS|\w+\["Undefined', re.IGNORECASE)
KML_STYLE = ("tessellate", "extrude", "visibility")  # GDAL gives these to every placemark
LESS = "Export only what the site needs."


class Row(NamedTuple):
    id: object
    properties: dict[str, Any]
    geometry: shapely.Geometry | None


@dataclass(frozen=True)
class Layer:
    """It is read only when asked, so a large layer of another kind does no harm."""

    names: tuple[str, ...]  # of the KML folders around it, and its own
    path: Path
    place: str
    copy: Copy
    file: Path  # of the copy
    key: str  # GDAL's name for it
    kind: str  # as declared
    code_page: str | None

    def has(self, kinds: Kinds) -> bool:
        if self.kind in KINDS and self.kind not in kinds:
            return False
        parts = [row.geometry for row in self._read[1] if row.geometry is not None]
        while parts and not any(type(part).__name__ in kinds for part in parts):
            parts = [each for part in parts for each in getattr(part, "geoms", ())]
        # A layer whose geometries are all lost is no empty one.
        return bool(parts or (self.kind in kinds and self._read[1]))

    def features(self) -> Iterator[Feature]:
        crs, rows = self._read
        if crs and not NO_SYSTEM.match(crs):
            named(crs, self.place)
        elif not crs and self.copy.files.get(".prj", b"").strip():
            raise InputError(f"{self.place}: its .prj file is damaged. {AGAIN}")
        else:
            crs = None
        for number, (own_id, properties, geometry) in enumerate(rows, 1):
            place = f"{self.place}, feature {number}"
            nested = None if geometry is None else json.loads(shapely.to_geojson(geometry))
            for shape in shapes(nested, place, crs):
                yield Feature(number, place, own_id, properties, *shape)

    @cached_property
    def _read(self) -> tuple[str | None, list[Row]]:
        pyogrio = require_gis("pyogrio", self.path)
        with _gdal(self.place):
            about = pyogrio.read_info(self.file, layer=self.key)
            if about["driver"] != self.copy.driver:
                raise InputError(
                    f"{self.place}: GDAL does not read it as {self.copy.driver}. {AGAIN}\n"
                    "If that does not help, run: pip install --upgrade pyogrio"
                )
            meta, fids, wkb, columns = pyogrio.raw.read(
                self.file,
                layer=self.key,
                force_2d=True,
                max_features=MOST_FEATURES + 1,
                return_fids=True,
                datetime_as_string=True,
            )
            geometries = shapely.from_wkb(wkb, on_invalid="ignore")
        if len(fids) > MOST_FEATURES or shapely.get_num_coordinates(geometries).sum() > MOST_POINTS:
            raise InputError(
                f"{self.place}: a layer's limit is {MOST_FEATURES:,} features and "
                f"{MOST_POINTS:,} points. {LESS}"
            )
        if self.copy.driver == "GPKG" and about["features"] > len(fids):
            raise InputError(f"{self.place}: some of its features are lost. {AGAIN}")
        cells = {
            self._value(name): list(map(self._value, column.tolist()))
            for name, column in zip(meta["fields"], columns, strict=True)
            if name not in KML_STYLE
        }
        has_ids = about["fid_column"].casefold() == "id"  # a GeoPackage's key is not a field
        return meta["crs"], [
            Row(fid if has_ids else None, {key: cells[key][n] for key in cells}, geometries[n])
            for n, fid in enumerate(fids.tolist())
        ]

    def _value(self, value: Any) -> Any:
        if isinstance(value, str) and self.copy.as_latin_1:
            data = value.encode("latin-1", "replace")
            try:
                return data.decode()
            except UnicodeError:
                return data.decode(self.code_page or "utf-8", "surrogateescape")
        return None if isinstance(value, float) and math.isnan(value) else value


@contextmanager
def read_layers(path: Path, what: str, code_page: str | None = None) -> Iterator[list[Layer]]:
    """Those that have geometries. `code_page` serves for a shapefile that names none."""
    pyogrio = require_gis("pyogrio", path)
    try:
        copies = FORMATS[path.suffix.lower()](path, what)
    except RecursionError:
        raise InputError(f"{path}: it is too deeply nested. {AGAIN}") from None
    _require_few(sum(len(copy.layers or ()) for copy in copies), path)
    with tempfile.TemporaryDirectory(prefix="beamrover-") as scratch:
        found = []
        for number, copy in enumerate(copies):
            file = _written(copy, Path(scratch, str(number)), path)
            with _gdal(str(path)):
                listed = pyogrio.list_layers(file).tolist()
            found += [
                (copy.layers[key] if copy.layers else (key,), copy, file, key, kind.split()[0])
                for key, kind in listed
                if kind and (not copy.layers or key in copy.layers)
            ]
        _require_few(len(found), path)
        yield [
            Layer(
                names,
                path,
                f"{path}, layer {shown(names[-1])}" if len(found) > 1 else str(path),
                copy,
                file,
                key,
                kind,
                code_page,
            )
            for names, copy, file, key, kind in found
        ]


def _written(copy: Copy, folder: Path, path: Path) -> Path:
    try:
        folder.mkdir()
        for suffix, data in copy.files.items():
            (folder / f"map{suffix}").write_bytes(data)
    except OSError as error:
        raise InputError(
            f"{path}: cannot copy it to {tempfile.gettempdir()} to read it: {error.strerror}. "
            "Make room there, or set TMPDIR."
        ) from None
    return folder / f"map{next(iter(copy.files))}"


def _require_few(layers: int, path: Path) -> None:
    if layers > MOST_LAYERS:
        raise InputError(f"{path}: the limit is {MOST_LAYERS} layers. {LESS}")


@contextmanager
def _gdal(place: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about heights, open rings and the like
            yield
    except InputError:
        raise
    except Exception as error:  # pyogrio has many classes, and lets GDAL's and numpy's through
        why = re.sub(r"\S*beamrover-\S*", "it", str(error))
        raise InputError(
            f"{place}: it is damaged, or cannot be read: {shown(why)}. {AGAIN}"
        ) from None
