"""Every input file's bytes become text here."""

import codecs
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path

from controller.errors import InputError
from controller.site.source import note_file
from controller.site.wording import shown

log = logging.getLogger(__name__)

UNDECODED = re.compile("[\udc80-\udcff]")
# Western words have an accent or two among plain letters. Read as Windows-1252, other code pages
# give long runs of accents, or signs and Icelandic letters in the middle of words.
ACCENT = "[À-ÏÑ-ÖÙ-Üß-ïñ-öù-üØø]"
WESTERN = re.compile(
    rf"(?<=[A-Za-z]){ACCENT}{{1,2}}|{ACCENT}{{1,2}}(?=[A-Za-z])|(?<= )à(?= )"
    r"|[°ºª\xa0]|µ(?=[A-Z])|(?<= )[\u2013\u2014](?= )"
)
MOST_SHOWN = 3

MEGABYTE = 1_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ZIP_MARK = b"PK\x03\x04"
NOT_TEXT = {
    (ZIP_MARK, b"\xd0\xcf\x11\xe0"): "a workbook or an archive. Export it as text, such as CSV",
    (b"II*\0", b"MM\0*", b"II+\0"): "a TIFF. Convert it with gdal_translate -of AAIGrid",
    (b"\0\0'\n", b"SQLite format 3"): "a shapefile or a GeoPackage. Name it .shp or .gpkg",
}


def decoded(text: str, place: str, other_mend: str = "") -> str:
    """The text, with any bytes that were not UTF-8 read as Windows-1252 if they look like it."""
    if not UNDECODED.search(text):
        return text
    western = as_western(text)
    if WESTERN.sub("", western).isascii() and not re.search(r"[^\0-\x7f]{3}", western):
        return western
    raise InputError(
        f"{place}: {UNDECODED.sub('?', text.strip())[:60]!r} is not UTF-8, and its code page "
        f"cannot be told. Save the file as UTF-8.\n{other_mend}".rstrip()
    )


def as_western(text: str) -> str:
    if UNDECODED.search(text):
        return text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return text


def warn_of_reading(path: Path, texts: Sequence[str], other_mend: str = "") -> None:
    log.warning(
        "%s is not UTF-8. Read as Windows-1252, it has %s. If that is wrong, save it as UTF-8.%s",
        path,
        ", ".join(map(shown, texts[:MOST_SHOWN])),
        other_mend and f"\n{other_mend}",
    )


def read_text(path: Path, what: str, limit_mb: int) -> str:
    """The file's text, with LF line ends. `what` names it in messages, as "the node table".

    Bytes that are not UTF-8 are kept as surrogates, since they do no harm in a note that nobody
    reads. Pass any text that is used through `code_page.decoded`.
    """
    return as_text(read_bytes(path, what, limit_mb), path, what)


def as_text(data: bytes, path: Path, what: str, code_page: str | None = None) -> str:
    """`code_page` serves where the bytes are not Unicode."""
    for marks, kind in NOT_TEXT.items():
        if data.startswith(marks):
            raise InputError(f"{path}: {what} is {kind}.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeError:
        text = "\0"
    if code_page and UNDECODED.search(text):
        try:
            text = data.decode(code_page)
        except UnicodeError:
            raise InputError(f"{path}: {what} is not in {code_page}. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: {what} is not text, or is damaged. Save it as UTF-8 text.")
    # Joined files have marks in the middle, and DOS programs end theirs with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def beside(site_path: Path, name: str) -> Path:
    """The file that a site file names, even with Windows' backslashes between its folders."""
    path = site_path.parent / name
    return path if os.path.lexists(path) else site_path.parent / name.replace("\\", "/")


def read_bytes(path: Path, what: str, limit_mb: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit_mb * MEGABYTE + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: {what} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a directory. Name the file of {what}.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot read {what}: {error.strerror}. Check the path and its permissions."
        ) from None
    except UnicodeError:
        raise InputError(
            f"{path}: this locale cannot spell the name of {what}. Set LANG=C.UTF-8, or rename it."
        ) from None
    if len(data) > limit_mb * MEGABYTE:
        raise InputError(
            f"{path}: {what} is over the limit of {limit_mb} MB. "
            "Check that it is the right file, or make it smaller."
        )
    note_file(path, data)
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in each of its ASCII characters.
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return "utf-8"
