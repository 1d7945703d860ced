"""Checked copies of shapefiles, GeoPackages, KML and GPX files, for GDAL to read.

GDAL chooses a driver by a file's content, and some drivers open other files or the network. It
also reads what it can of a damaged file, and says nothing. So it never gets the user's own file.
"""

import io
import logging
import os
import re
import struct
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from controller.errors import InputError
from controller.site.source import note_file
from controller.site.text import MEGABYTE, as_text, read_bytes
from controller.site.wording import shown

log = logging.getLogger(__name__)

BINARY_LIMIT_MB, XML_LIMIT_MB = 64, 8  # also of what is unpacked
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SHAPEFILE_MARK = b"\0\0'\n"
NO_CODE_PAGE = (b"\0", b"\x57")  # in a .dbf; the second is "that of the computer that wrote it"
AGAIN = "Export it again."

NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
KML_POSITION = re.compile(rf"{NUMBER},{NUMBER}(?:,{NUMBER})?", re.ASCII)
KML_GEOMETRIES = ("Point", "LineString", "LinearRing", "Polygon", "MultiGeometry")
KML_TRACKS = ("Track", "MultiTrack")
GPX_LAYERS = ("waypoints", "routes", "tracks")  # GDAL also offers their points, as two more


class Copy(NamedTuple):
    driver: str
    files: Mapping[str, bytes]  # by suffix; the first is the one to open
    # By GDAL's name for each layer to read: the folders around it, and its own name.
    layers: Mapping[str, tuple[str, ...]] | None = None
    as_latin_1: bool = False  # its text is in an unknown code page, and is read byte for byte


def _shapefile(path: Path, what: str) -> list[Copy]:
    parts = {".shp": read_bytes(path, what, BINARY_LIMIT_MB)}
    for suffix in SHAPEFILE_PARTS[1:]:
        for part in map(path.with_suffix, (suffix, suffix.upper())):
            if os.path.lexists(part):
                parts[suffix] = read_bytes(part, "a part of the shapefile", BINARY_LIMIT_MB)
    return [_checked_shapefile(parts, path.stem, str(path))]


def _zipped_shapefiles(path: Path, what: str) -> list[Copy]:
    parts: dict[PurePosixPath, dict[str, bytes]] = {}
    for name, data in _unzipped(path, what, SHAPEFILE_PARTS, BINARY_LIMIT_MB).items():
        parts.setdefault(name.with_suffix(""), {})[name.suffix.lower()] = data
    found = {stem: each for stem, each in parts.items() if ".shp" in each}
    if not found:
        raise InputError(f"{path}: there is no shapefile in it. Unpack it, and name the file.")
    stems = [stem.name for stem in found]
    names = stems if len(set(stems)) == len(stems) else list(map(str, found))
    return [
        _checked_shapefile(each, name, f"{path}, layer {shown(name)}")
        for name, each in zip(names, found.values(), strict=True)
    ]


def _checked_shapefile(parts: Mapping[str, bytes], name: str, place: str) -> Copy:
    if not parts[".shp"].startswith(SHAPEFILE_MARK):
        raise InputError(f"{place}: this is no shapefile, or it is damaged. {AGAIN}")
    for suffix in (".shx", ".dbf"):
        if suffix not in parts:
            raise InputError(
                f"{place}: its {suffix} file is missing. A shapefile is several files of one "
                "name; keep them together."
            )
    shp, shx, dbf = (parts[suffix] for suffix in (".shp", ".shx", ".dbf"))
    rows, header, row = struct.unpack("<IHH", dbf[4:12].ljust(8))
    is_whole = {
        ".shp": len(shp) >= max(100, 2 * int.from_bytes(shp[24:28])),
        ".shx": len(shx) == 2 * int.from_bytes(shx[24:28]),
        ".dbf": len(dbf) >= header + rows * row and 100 + 8 * rows == len(shx),
    }
    for suffix in (suffix for suffix, whole in is_whole.items() if not whole):
        raise InputError(f"{place}: its {suffix} file is cut short or damaged. {AGAIN}")
    files = {".shp": shp, **parts}
    if unknown := not files.get(".cpg", b"").strip() and dbf[29:30] in NO_CODE_PAGE:
        files[".cpg"] = b"ISO-8859-1"
    return Copy("ESRI Shapefile", files, {"map": (name,)}, unknown)


def _geopackage(path: Path, what: str) -> list[Copy]:
    files = {".gpkg": (data := read_bytes(path, what, BINARY_LIMIT_MB))}
    if not (data.startswith(b"SQLite format 3\0") and data[68:70] == b"GP"):
        raise InputError(f"{path}: this is no GeoPackage, or it is damaged. {AGAIN}")
    # While a GIS program has the file open, its latest edits are in this one.
    if os.path.lexists(recent := Path(f"{path}-wal")):
        files[".gpkg-wal"] = read_bytes(recent, "a part of the GeoPackage", BINARY_LIMIT_MB)
    note_file(recent)
    return [Copy("GPKG", files)]


def _kml(path: Path, what: str) -> list[Copy]:
    """One flat list of folders, with only what is read of each placemark."""
    if path.suffix.lower() == ".kmz":
        documents = _unzipped(path, what, (".kml",), XML_LIMIT_MB)
    else:
        documents = {PurePosixPath(path.name): read_bytes(path, what, XML_LIMIT_MB)}
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    root.set("xmlns:gx", "http://www.google.com/kml/ext/2.2")
    flat, layers = SubElement(root, "Document"), dict[str, tuple[str, ...]]()
    for name, data in documents.items():
        document = _xml(data, "kml", path, what)
        for link in document.iterfind(".//NetworkLink//href"):
            if PurePosixPath((link.text or "").strip()) not in documents:
                log.warning("warning: %s: its link to %s is not read.", path, shown(link.text))
        for names, placemarks in _folders(document, (name.stem,)):
            folder = SubElement(flat, "Folder")
            SubElement(folder, "name").text = key = f"folder{len(layers)}"
            layers[key] = names
            for number, placemark in enumerate(placemarks, 1):
                place = f"{path}, layer {shown(names[-1])}, feature {number}"
                folder.append(_placemark(placemark, place))
    return [Copy("LIBKML", {".kml": ElementTree.tostring(root, "utf-8")}, layers)] * bool(layers)


def _folders(
    parent: Element, names: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], list[Element]]]:
    if placemarks := parent.findall("Placemark"):
        yield names, placemarks
    for child in parent:
        if child.tag in ("Document", "Folder"):
            name = child.findtext("name", "").strip()
            yield from _folders(child, (*names, name) if name else names)


def _placemark(given: Element, place: str) -> Element:
    placemark = Element("Placemark")
    SubElement(placemark, "name").text = given.findtext("name", "")
    # As text, since GDAL would take "1,5" in a field of numbers for 1.
    values = SubElement(placemark, "ExtendedData")
    for field in (*given.iter("Data"), *given.iter("SimpleData")):
        data = SubElement(values, "Data", name=re.sub("[°º]", "deg", field.get("name", "")))
        SubElement(data, "value").text = field.findtext("value", field.text)
    placemark.extend(child for child in given if child.tag in (*KML_GEOMETRIES, *KML_TRACKS))
    for element in placemark.iter():
        positions = []
        if element.tag == "coordinates":
            positions = re.sub(r" ?, ?", ",", " ".join((element.text or "").split())).split()
            element.text = " ".join(positions)
        elif element.tag == "coord":
            positions = [",".join((element.text or "").split())]
        for position in positions or [""] * (element.tag == "coordinates"):
            if not KML_POSITION.fullmatch(position):
                raise InputError(
                    f"{place}: {shown(position)} is no position. Write the longitude and the "
                    "latitude with decimal points, as -117.08,46.78."
                )
        if element.tag in (*KML_TRACKS, "coord"):
            element.tag = f"gx:{element.tag}"
    return placemark


def _gpx(path: Path, what: str) -> list[Copy]:
    given = _xml(read_bytes(path, what, XML_LIMIT_MB), "gpx", path, what)
    for tag in ("wpt", "rtept", "trkpt"):
        for number, point in enumerate(given.iter(tag), 1):
            for axis, most in (("lat", 90), ("lon", 180)):
                text = point.get(axis, "").strip()
                if not (re.fullmatch(NUMBER, text, re.ASCII) and abs(float(text)) <= most):
                    raise InputError(
                        f"{path}, <{tag}> number {number}: {axis} is {shown(text)}, but must be "
                        "degrees with a decimal point, as 46.78."
                    )
    root = Element("gpx", version="1.1")
    for track in given.iterfind("trk"):  # a receiver that is paused leaves stubs
        track[:] = [it for it in track if it.tag != "trkseg" or len(it.findall("trkpt")) > 1]
    root.extend(given.findall("wpt") + given.findall("rte[rtept]") + given.findall("trk[trkseg]"))
    data = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return [Copy("GPX", {".gpx": data}, {name: (name,) for name in GPX_LAYERS})]


def _xml(data: bytes, tag: str, path: Path, what: str) -> Element:
    """With no namespaces, and no attributes but those that are read."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data)
    try:
        text = as_text(data, path, what, declared[1].decode() if declared else None).lstrip()
        if "<!ENTITY" in text:  # they can make a small file into a huge one
            raise InputError(f"{path}: it defines XML entities, which are not read. {AGAIN}")
        root = ElementTree.fromstring(text)
    except (UnicodeError, LookupError):
        raise InputError(f"{path}: {what} is not UTF-8. Save it as UTF-8.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: this is not sound XML: {error}. {AGAIN}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {k: v for k, v in element.items() if k in ("name", "lat", "lon")}
    if root.tag != tag:
        raise InputError(
            f"{path}: this is not {tag.upper()}, since it starts with the tag {shown(root.tag)}. "
            "Check that it is the right file."
        )
    return root


def _unzipped(
    path: Path, what: str, suffixes: tuple[str, ...], limit_mb: int
) -> dict[PurePosixPath, bytes]:
    data = read_bytes(path, what, BINARY_LIMIT_MB)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {
                name: member
                for member in archive.infolist()
                if (name := PurePosixPath(member.filename)).suffix.lower() in suffixes
                and not name.name.startswith("._")  # macOS adds these
            }
            if sum(member.file_size for member in members.values()) <= limit_mb * MEGABYTE:
                # A size is only a claim, so no more than that is unpacked.
                return {name: archive.open(it).read(it.file_size) for name, it in members.items()}
    except Exception:  # zipfile lets through whatever its codecs raise
        raise InputError(
            f"{path}: this is no zip archive, or it is damaged or has a password. {AGAIN}"
        ) from None
    raise InputError(
        f"{path}: unpacked, it is over the limit of {limit_mb} MB. Export only what the site needs."
    )


FORMATS: dict[str, Callable[[Path, str], list[Copy]]] = {
    ".shp": _shapefile,
    ".zip": _zipped_shapefiles,
    ".gpkg": _geopackage,
    ".kml": _kml,
    ".kmz": _kml,
    ".gpx": _gpx,
}
