"""The keys of the site file, and what each may hold."""

from contextlib import suppress
from dataclasses import field
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from pydantic.dataclasses import dataclass

from controller.site.maps.projection import LOCAL, projection_of
from controller.site.settings import Settings
from controller.site.settings.fleet import FleetTable
from controller.site.settings.stores import OwnCurve
from controller.site.settings.values import Latitude, Longitude, Name, Text
from controller.site.transmitters import with_preset
from planner import Margins, Rover, Transmitter
from planner.problem import CHECKED, Bearing, Coordinate, FullAngle, Height, NonNegative, Positive

TRAVEL_FILES = {
    "file": ("flow", "terrain"),
    "distance_file": ("matrix",),
    "energy_file": ("matrix",),
}
GRID_EXAMPLES = {"flow": "flow.csv", "terrain": "heights.asc"}


def _printable(path: str) -> str:
    if not path.isprintable():  # TOML reads the \n of "data\nodes.csv" as a line end
        raise ValueError("a path cannot hold control characters; write / between folders")
    return path


def code_page(name: str) -> str:
    with suppress(LookupError, ValueError):
        if b"id,x".decode(name) == "id,x":
            return name
    raise ValueError('no code page has that name; try "cp1250", "cp1251" or "mac-roman"')


def _system(name: str) -> str:
    if name != LOCAL:
        projection_of(name)
    return name


def _with_authority(name: object) -> object:
    return f"EPSG:{name}" if type(name) is int else name


Crs = Annotated[Text, BeforeValidator(_with_authority), AfterValidator(_system)]
FileName = Annotated[Text, AfterValidator(_printable)]
Corner = tuple[Coordinate, Coordinate]
Flag = Annotated[bool, Field(strict=True)]


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class LatLon:
    lat: Latitude
    lon: Longitude


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Place:
    x: Coordinate | None = None
    y: Coordinate | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None

    @model_validator(mode="after")
    def _is_one_pair(self) -> Self:
        given = {key for key, value in vars(self).items() if value is not None}
        if given not in ({"x", "y"}, {"lat", "lon"}):
            raise ValueError("give either x and y, or lat and lon")
        return self


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class NodeValues:
    """`[node_defaults]`, and also a row of the node table once they are filled in."""

    capacity_j: Positive | None = None
    energy_j: NonNegative | None = None
    demand_j: NonNegative | None = None
    drain_w: NonNegative | None = None
    empty_v: NonNegative | None = None
    full_v: Positive | None = None
    store: Text | None = None
    height_m: Height | None = None
    facing_deg: Bearing | None = None
    accept_deg: FullAngle = 360.0

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.energy_j and self.capacity_j and self.energy_j > self.capacity_j:
            raise ValueError(
                f"energy_j ({self.energy_j:.12g}) must not be above "
                f"capacity_j ({self.capacity_j:.12g})"
            )
        if self.empty_v and self.full_v and self.full_v <= self.empty_v:
            raise ValueError(f"full_v ({self.full_v:g}) must be above empty_v ({self.empty_v:g})")
        return self


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class RoverTable(Rover):
    name: Name = "rover1"
    recharge_s: Annotated[NonNegative, Field(le=1e6)] = 3600.0


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class FileOptions:
    crs: Crs | None = None  # of points in the site file, or of a file that names none itself
    layer: Text | None = None


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class ShapeTable(FileOptions):
    """Shapes come as points in the site file, or from a file of their own."""

    file: FileName | None = None

    def _require_one_source(self, points: object) -> Self:
        if (points is None) == (self.file is None):
            raise ValueError("give either its points or a file")
        if self.layer and not self.file:
            raise ValueError("layer is only for a file; remove it")
        return self


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class ZoneTable(ShapeTable):
    polygon: Annotated[tuple[Corner, ...], Field(min_length=3)] | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        return self._require_one_source(self.polygon)


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class KeepOutTable(ZoneTable):
    blocks_beam: Flag = False


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class LaneTable(ShapeTable):
    line: Annotated[tuple[Corner, ...], Field(min_length=2)] | None = None
    one_way: Flag = False

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        return self._require_one_source(self.line)


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class OccupancyTable:
    file: FileName
    blocks_beam: Flag = True


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class NodeTableOptions(FileOptions):
    """`[node_table]`: what the table cannot say of itself."""

    encoding: Annotated[Text, AfterValidator(code_page)] | None = None
    id: Text | None = None
    numbered: Flag = False


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class TravelTable:
    model: Literal["flat", "flow", "terrain", "matrix"] = "flat"
    file: FileName | None = None
    distance_file: FileName | None = None
    energy_file: FileName | None = None
    crs: Crs | None = None  # of a grid that names none itself

    @model_validator(mode="after")
    def _files_suit_the_model(self) -> Self:
        for key, models in TRAVEL_FILES.items():
            if self.model not in models and getattr(self, key):
                names = " or ".join(f'"{model}"' for model in models)
                raise ValueError(
                    f'{key} is for model = {names}, and the model is "{self.model}"; '
                    "change the model or the key"
                )
        if (example := GRID_EXAMPLES.get(self.model)) and not self.file:
            raise ValueError(f'model = "{self.model}" needs its grid; add file = "{example}"')
        return self


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class SiteFile(Settings):
    name: Name
    nodes: FileName
    base: Place
    bounds: tuple[Corner, Corner] | None = None
    origin: LatLon | None = None
    crs: Crs | None = None
    node_table: NodeTableOptions = field(default_factory=NodeTableOptions)
    node_defaults: NodeValues = field(default_factory=NodeValues)
    transmitter: Annotated[Transmitter, BeforeValidator(with_preset)]
    rover: RoverTable
    margins: Margins = field(default_factory=Margins)
    travel: TravelTable = field(default_factory=TravelTable)
    keep_out: tuple[KeepOutTable, ...] = ()
    keep_in: tuple[ZoneTable, ...] = ()
    no_beam: tuple[ZoneTable, ...] = ()
    lane: tuple[LaneTable, ...] = ()
    occupancy_map: OccupancyTable | None = None
    curve: tuple[OwnCurve, ...] = ()
    fleet: FleetTable | None = None
