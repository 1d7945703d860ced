"""Which of a table's columns holds what: "Capacity (Wh)" is capacity_j, times 3600."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from controller.errors import InputError
from controller.site.tables.coordinates import read_degrees
from controller.site.tables.sheet import Numbers
from controller.site.text import as_western
from controller.site.wording import nearest, shown

EXACT, USUAL, LONG, GUESSED = 0, 1, 10, 20  # ranks
SPELLINGS = {"latitude": "lat", "longitude": "lon", "x_m": "x", "y_m": "y"}
THINGS = ("node", "sensor", "mote", "device", "station")
# By rank: the lowest that a table has is its id.
IDS = {
    **{thing + word: 1 for thing in THINGS for word in ("id", "no", "number")},
    **{thing + word: 2 for thing in THINGS for word in ("", "name")},
    **{"identifier": 1, "name": 2, "label": 2, "no": 3, "nr": 3, "number": 3},
    **{"tag": 4, "deveui": 5},
}
ROW_NUMBERS = ("fid", "ogcfid", "objectid", "oid", "gid", "rowid")
GEOMETRY = re.compile(r"(the|wk[tb])?(geom|geometry|shape)(wkt)?|e?wkt|(st)?as(text|ewkt)")
STEMS = {
    **dict.fromkeys(("x", "east", "easting", "xpos", "posx", "xcoord"), "x"),
    **dict.fromkeys(("y", "north", "northing", "ypos", "posy", "ycoord"), "y"),
    **dict.fromkeys(("lat", "latitude"), "lat"),
    **dict.fromkeys(("lon", "lng", "long", "longitude"), "lon"),
    **{name.partition("_")[0]: name for name in ("capacity_j", "energy_j", "demand_j")},
    **{"drain": "drain_w", "empty": "empty_v", "full": "full_v"},
    **{"facing": "facing_deg", "accept": "accept_deg", "acceptance": "accept_deg"},
}
FILLERS = {"in", "node", "gps", "point", "wgs84", "decimal", "battery", "stored"}
FILLERS |= {"location", "loc", "position", "pos", "coordinate", "coord"}
# Words of a long heading that leave its meaning as it is.
ASIDES = re.compile(
    r"final|corrected|adjusted|surveyed|survey|measured|actual|true|mean|avg|average|new|latest"
    r"|current|initial|nominal|rated|value|val|unique|of|the|at|sensor|mote|device|station|site"
    r"|gnss|rtk|geo|dec|projected|grid|utm|zone|epsg|wgs|nad|etrs|gda|osgb|coordinates|coords"
    r"|v?\d+[ns]?|(utm|epsg|wgs|nad|etrs|gda|osgb)\d+[ns]?"
)
# Words that make it another quantity, or give a unit that is not converted.
OTHERS = re.compile(
    r"err|error|acc|accuracy|precision|uncertainty|sd|std|stdev|stddev|sigma|rms|var|variance"
    r"|min|max|offset|delta|diff|shift|speed|velocity|rate|range|span|old|previous|base|ref|flag"
    r"|rad|radians?|grads?|gon|e\d|dms|dm|ddm|minutes?|sec|seconds?|s|w|south|west|per"
    r"|in|inch|inches|yd|yards?|mi|miles?|chains?|links?|px|pixels?"
)
PLAIN_STEMS = ("lat", "latitude", "lon", "lng", "longitude", "easting", "northing")
MOST_WORDS = 10
# "Height" has many meanings, so these are the only words that may stand beside it.
MOUNTING = re.compile(
    r"node|sensor|mote|device|mount|mounted|mounting|install|installed|installation"
    r"|above|over|ground|floor|level|agl|measured|of|the"
)
ALTITUDE = re.compile(
    r"ellips|ortho|geo|gps|gnss|rtk|wgs|datum|\bsea\b|m?asl|msl|elev|altitude|terrain|\bdem\b",
    re.IGNORECASE,
)

METRES = dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)
LENGTHS = METRES | {"": 1.0, "mm": 1e-3, "cm": 0.01, "km": 1e3, "ft": 0.3048, "feet": 0.3048}
LENGTHS |= dict.fromkeys(("usft", "ftus"), 1200 / 3937)
ANGLES = dict.fromkeys(("", "deg", "degs", "degree", "degrees", "dd", "decdeg"), 1.0)
ENERGIES = {"j": 1.0, "joule": 1.0, "joules": 1.0, "mJ": 1e-3, "kj": 1e3}
ENERGIES |= {"mwh": 3.6, "wh": 3600.0, "kwh": 3.6e6}
VOLTS = {"v": 1.0, "volts": 1.0, "mv": 1e-3}
UNITS = {
    **dict.fromkeys(("x", "y"), LENGTHS),
    "lat": ANGLES | {"n": 1.0},
    "lon": ANGLES | {"e": 1.0},
    **dict.fromkeys(("capacity_j", "energy_j", "demand_j"), ENERGIES),
    "drain_w": {"w": 1.0, "watts": 1.0, "mw": 1e-3, "uw": 1e-6, "\u03bcw": 1e-6},
    **dict.fromkeys(("empty_v", "full_v"), VOLTS),
    # Never without the unit: a plain "Facing" is more likely a point of the compass.
    **dict.fromkeys(("facing_deg", "accept_deg"), dict.fromkeys(ANGLES.keys() - {""}, 1.0)),
    "height_m": LENGTHS,
}
SHORT_UNIT = re.compile(r"_([^_]{1,3}|joules?|watts?|volts?|percent)$")
BRACKETS = re.compile(r"[(\[](.*)")

SHAPEFILE_HEADING = 10  # characters; it cuts longer ones short
# What a word that was cut short may have been. "height_abo" is not here: it may be above the sea.
WHOLE_WORDS = ("height", "metres", "meters", "feet", "joules", "watts", "volts", "name", "number")

MOST_COLUMNS = 1000
LONGEST_HEADING = 200  # the rest of it can only be a note


class Meaning(NamedTuple):
    name: str
    rank: int = EXACT  # a heading gives way to one of a lower rank for the same name
    scale: float = 1.0
    has_unit: bool = False
    is_cut: bool = False  # the heading is the start of a known one


def meaning(heading: str) -> Meaning:
    """A heading that is not understood keeps its own name, which no reader asks for."""
    whole = _of_whole(heading)
    is_known = whole.name in (*UNITS, "id", "wkt")
    return whole if is_known or len(heading) != SHAPEFILE_HEADING else _of_cut(heading) or whole


def _of_cut(heading: str) -> Meaning | None:
    """What "mounting_h" or "energy_jou" was, if just one known heading starts so."""
    if re.fullmatch(r"acceptance|accept.ang", heading, re.IGNORECASE):
        return Meaning("accept_deg", GUESSED, is_cut=True)
    # One letter says too little: "capacity_w" may be watts, and "measured_h" humidity.
    if not (
        end := re.search(
            r"([A-Z]?[a-z]{2,}|[A-Z]{2,}|(?<=(?i:mounting).)[hH]|[A-Z][a-z])$", heading
        )
    ):
        return None
    start = heading[: end.start()]
    wholes = {_of_whole(f"{start} {w}") for w in WHOLE_WORDS if w.startswith(end[0].casefold())}
    if len(known := [each for each in wholes if each.name in (*UNITS, "id")]) != 1:
        return None
    return known[0]._replace(rank=GUESSED, is_cut=True)


def _of_whole(heading: str) -> Meaning:
    if re.match(r"\s*(facing|accept)", heading, re.IGNORECASE):
        heading = re.sub("[°º]", " deg ", re.sub(r"(?i)angle", "", heading))
    words = _words(heading)
    name = "_".join(words).casefold()
    if name == "id":
        return Meaning(name)
    if rank := IDS.get(name.replace("_", "")):
        return Meaning("id", rank)
    if GEOMETRY.fullmatch(name.replace("_", "")):
        return Meaning("wkt", EXACT if "wkt" in name else USUAL)
    if column := _column(heading):
        unit = " ".join(_telling_words(heading)[1:])
        if scale := _scale(heading, column, unit):
            rank = EXACT if SPELLINGS.get(name, name) == column else USUAL
            return Meaning(column, rank, scale, bool(unit))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", heading)
    found = _of_height(spaced) or _of_long(heading) or _of_long(spaced)
    return found or Meaning(f"{name}?" if column or name in UNITS else name)


def _of_height(heading: str) -> Meaning | None:
    """Of a node above the ground: "Height (cm)" or "mounting_height_m", but no "GPS height"."""
    words = [word.casefold() for word in _words(heading)]
    rest = [word for word in words[:-1] if word != "in"] + words[-1:]
    rest = [word for word in rest if not MOUNTING.fullmatch(word)]
    unit = " ".join(rest[1:])
    if rest[:1] != ["height"] or not (scale := _scale(heading, "height_m", unit)):
        return None
    rank = EXACT if words == ["height", "m"] else USUAL if unit else GUESSED
    return Meaning("height_m", rank, scale, bool(unit))


def is_row_number(heading: str) -> bool:
    """As GIS programs head the column that they add."""
    return "".join(_words(heading)).casefold() in ROW_NUMBERS


def _of_long(heading: str) -> Meaning | None:
    """A column's name and at most one unit, among other words: "Latitude_in_deg_final"."""
    if len(_words(heading)) > MOST_WORDS:
        return None
    words = [word for word in _telling_words(heading) if not ASIDES.fullmatch(word.casefold())]
    if [word.casefold() for word in words] == ["id"] and not re.search(
        r"site|zone|survey|grid|epsg", heading, re.IGNORECASE
    ):
        return Meaning("id", LONG)
    stems = [word for word in words if word.casefold() in STEMS]
    if len(columns := {STEMS[stem.casefold()] for stem in stems}) != 1:
        return None
    (column,) = columns
    rest = [word for word in words if word not in stems]
    units = [word for word in rest if _scale(word, column, word)]
    unknown = [word for word in rest if word not in units]
    unit = units[0] if units else ""
    scale = _scale(heading, column, unit)
    if not scale or any(_scale(each, column, each) != scale for each in units):
        return None
    if not unknown:
        return Meaning(column, LONG, scale, bool(unit))
    is_position = column in ("x", "y", "lat", "lon")
    is_plain = unit or (stems[0].casefold() in PLAIN_STEMS and not BRACKETS.search(heading))
    if is_position and is_plain and not any(OTHERS.fullmatch(w.casefold()) for w in unknown):
        has_unit = any(word.casefold() in LENGTHS | ANGLES for word in unknown)
        return None if has_unit else Meaning(column, GUESSED, scale, bool(unit))
    return None


def _scale(heading: str, column: str, unit: str) -> float | None:
    scale = UNITS[column].get(unit) or UNITS[column].get(unit.casefold())
    return None if _has_odd_unit(heading, column, unit) else scale


def meant(heading: str, missing: list[str]) -> str | None:
    """The missing column that a heading misspells, or gives with no unit or an unknown one."""
    if ALTITUDE.search(" ".join(_words(heading))):
        missing = [name for name in missing if name != "height_m"]
    if (cut := meaning(heading)).is_cut and cut.name in missing:
        return cut.name
    if (column := _column(heading)) in ("lat", "lon") and column in missing:
        return column
    before = BRACKETS.sub("", heading)
    if before != heading and len(_telling_words(before)) == 1 and _column(before) in missing:
        return _column(before)
    name = "_".join(_words(heading)).casefold()
    bare = SHORT_UNIT.sub("", name)
    for known in missing:
        stem = known.partition("_")[0]
        alike = bare[:1] == stem[0] and nearest(bare, [stem], 0.8)  # rain_mm is no drain_w
        shortened = len(bare) >= 3 and stem.startswith(bare)
        if alike or shortened or f"_{known}_" in f"_{name}_":
            return known
    return nearest(name, missing, 0.8)


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", heading)


def _telling_words(heading: str) -> list[str]:
    words = _words(heading)
    # At the end, "in" is inches.
    return [w for w in words if w.casefold() not in FILLERS] + ["in"] * (
        bool(words) and words[-1].casefold() == "in"
    )


def _column(heading: str) -> str | None:
    words = _telling_words(heading)
    return STEMS.get(words[0].casefold()) if words else None


def _has_odd_unit(heading: str, column: str, unit: str) -> bool:
    """Signs are no words, yet "X (°)" is not in metres. And a capital M is mega."""
    signs = "%" if column in ("lat", "lon") else "%°'\"\u2032\u2033"
    brackets = BRACKETS.search(heading)
    return bool(brackets and set(signs) & set(brackets[1])) or unit in ("MW", "MWh")


class Columns:
    """`known` are the columns that matter; any others are passed over."""

    def __init__(
        self,
        headings: Sequence[str],
        known: Sequence[str],
        numbers: Numbers,
        place: str,
        example: str,
    ) -> None:
        if any(headings[MOST_COLUMNS:]):
            raise InputError(f"{place}: the limit is {MOST_COLUMNS:,} columns. Remove the others.")
        self.place, self.numbers, self._example = place, numbers, example
        self.headings = [as_western(each[:LONGEST_HEADING]) for each in headings[:MOST_COLUMNS]]
        self._meanings = [meaning(heading) for heading in self.headings]
        self._empty: set[int] = set()
        self._best = {name: ranked[0] for name in known if (ranked := self.candidates(name))}

    def candidates(self, name: str) -> list[list[int]]:
        """The columns that could be this one, in groups of equal standing, the best first."""
        ranks: dict[int, list[int]] = {}
        for n, each in enumerate(self._meanings):
            if each.name == name and n not in self._empty:
                ranks.setdefault(each.rank, []).append(n)
        return [ranks[rank] for rank in sorted(ranks)]

    def pass_over_empty(self, names: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """GIS programs add fields that nobody fills."""
        for name in names if rows else ():
            columns = [n for group in self.candidates(name) for n in group]
            self._empty.update(n for n in columns if not any(row[n] for row in rows))
            self._best.pop(name, None)
            if ranked := self.candidates(name):
                self._best[name] = ranked[0]

    def pass_over_cut(self, name: str) -> None:
        cut = [n for group in self.candidates(name) for n in group if self._meanings[n].is_cut]
        self._empty.update(cut)
        if self.has(name) and self.meaning(name).is_cut:
            del self._best[name]

    def assign(self, name: str, column: int) -> None:
        self._best[name] = [column]

    def has(self, *names: str) -> bool:
        return all(name in self._best for name in names)

    def lack(self, name: str) -> str:
        empty = [self.headings[n] for n in sorted(self._empty) if self._meanings[n].name == name]
        return f"the column {shown(empty[0])} is empty" if empty else f"there is no column {name}"

    def heading(self, name: str) -> str:
        return self.headings[self._best[name][0]]

    def meaning(self, name: str) -> Meaning:
        return self._meanings[self._best[name][0]]

    def others(self, used: Sequence[str]) -> list[str]:
        """The headings of the columns that are not `used`."""
        taken = {self._best[name][0] for name in used if name in self._best}
        return [each for n, each in enumerate(self.headings) if each and n not in taken]

    def require(self, *names: str) -> None:
        self.refuse_doubts(*names)
        if missing := [name for name in names if not self.has(name)]:
            if any(self._meanings[n].name == missing[0] for n in self._empty):
                raise InputError(f"{self.place}: {self.lack(missing[0])}. Fill it in.")
            raise InputError(
                f"{self.place}: there is no column {' or '.join(missing)}. "
                f"Give the table headings such as {self._example}."
            )

    def refuse_doubts(self, *names: str) -> None:
        """Each of these must have one column, or else none that looks meant for it."""
        for name in names:
            if len(rivals := self._best.get(name, [])) > 1:
                first, second = (shown(self.headings[n]) for n in rivals[:2])
                raise InputError(
                    f"{self.place}: the column {name} is repeated, as {first} and {second}. "
                    f"Name just one of them {name}."
                )
        missing = [name for name in names if not self.has(name)]
        for n, (heading, each) in enumerate(zip(self.headings, self._meanings, strict=True)):
            if not heading or each.name in self._best or n in self._empty or is_row_number(heading):
                continue
            if lacking := meant(heading, missing):
                raise InputError(
                    f"{self.place}: unknown column {shown(heading)}. Did you mean {lacking}?\n"
                    f"Rename it {lacking}, checking its unit, or remove it."
                )

    def pick(self, rows: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's line, and its cells in the known columns."""
        for line, cells in rows:
            yield line, {name: cells[places[0]] for name, places in self._best.items()}
        self.numbers.finish()

    def number(self, cells: Mapping[str, str], name: str, place: str) -> float:
        """In the unit of the column's proper name."""
        place = f"{place}: {name}"
        if name in ("lat", "lon"):
            return read_degrees(as_western(cells[name]), name, self.numbers, place)
        value, scale = self.numbers.read(cells[name], place), self.meaning(name).scale
        return value if scale == 1 else float(f"{value * scale:.15g}")  # 0.08 kJ is just 80 J
