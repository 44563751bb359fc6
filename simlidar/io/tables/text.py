"""From files, archives and their bytes to text."""

import codecs
import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO

from simlidar.core.errors import InputError
from simlidar.core.paths import matching_files

MAX_FILE_BYTES = 2**31
"""The most that one text file may hold, once unpacked."""

_MARKS = {  # UTF-32 comes first, since its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BINARY = {b"\xd0\xcf\x11\xe0": "an Excel workbook", b"\x89HDF": "NetCDF", b"CDF\x01": "NetCDF", b"PAR1": "Parquet"}
_PAPERWORK = ("readme", "license", "licence", ".")


def decode_text(source: bytes | str | PathLike[str], encoding: str | None = None) -> str:
    """The text of a file or of its bytes, with every line end as ``\\n``.

    A byte-order mark decides the encoding, then `encoding`. Without either, UTF-16 is known by its zero bytes, and what
    is not valid UTF-8 is read as Windows-1252, which leaves digits and ASCII names right in any legacy code page.
    """
    if not isinstance(source, bytes):
        try:
            source = Path(source).read_bytes()
        except OSError as error:
            raise InputError(f"{source!s} cannot be read: {error.strerror}.") from None
    encoding = next((name for mark, name in _MARKS.items() if source.startswith(mark)), encoding)
    if encoding := encoding or _unmarked_utf16(source[:400]):
        text = source.decode(encoding, errors="replace")
    else:
        try:
            text = source.decode("utf-8")
        except UnicodeDecodeError:
            text = _not_all_utf8(source)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "")  # files joined end to end keep their marks


def _not_all_utf8(source: bytes) -> str:
    """Windows-1252, or else UTF-8 into which an editor has put a few bytes of it."""
    mixed = source.decode("utf-8", errors="surrogateescape")
    strays = len(source) - len(mixed.encode("utf-8", errors="ignore"))
    if len(source) - len(mixed) < strays:  # the left side counts the further bytes of valid letters
        return source.decode("cp1252", errors="replace")
    return re.sub(
        "[\udc80-\udcff]", lambda found: bytes([ord(found[0]) & 0xFF]).decode("cp1252", errors="replace"), mixed
    )


def texts(pattern: Path, encoding: str | None = None) -> Iterator[tuple[str, str]]:
    """The name and text of each file that `pattern` matches, and of each member of those that are gzip or zip."""
    for name, content in contents(pattern):
        if kind := next((kind for mark, kind in _BINARY.items() if content.startswith(mark)), None):
            raise InputError(f"{name} is {kind}, not text; save the table as CSV.")
        # A logger that loses power pads its file with zero bytes; DOS ends one with Ctrl-Z.
        yield name, decode_text(content, encoding).rstrip("\0\x1a")


def contents(pattern: Path) -> Iterator[tuple[str, bytes]]:
    """As `texts`, but the bytes. Archives are known by their content and are never unpacked to disk."""
    paths = matching_files(pattern)
    if not paths:
        raise InputError(f"no file matches {pattern}; correct the path.")
    for path in paths:
        try:
            yield from _unpacked(path)
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{path} cannot be read: {cause}. Copy or pack it again.") from None


def _unpacked(path: Path) -> Iterator[tuple[str, bytes]]:
    with path.open("rb") as file:
        mark = file.read(4)
        file.seek(0)
        if mark.startswith(b"\x1f\x8b"):
            with gzip.open(file) as packed:
                yield str(path), _within_limit(str(path), packed)
        elif mark.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(file) as archive:
                for member in _data_members(path, archive):
                    name = f"{path}/{member.filename}"
                    with archive.open(member) as packed:
                        yield name, _within_limit(name, packed, member.file_size)
        else:
            yield str(path), _within_limit(str(path), file, path.stat().st_size)


def _data_members(path: Path, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise InputError(f"{path} is a spreadsheet workbook, not text; save the table as CSV.")
    members = [
        member
        for member in sorted(archive.infolist(), key=lambda member: member.filename)
        if not member.filename.endswith("/") and not PurePosixPath(member.filename).name.lower().startswith(_PAPERWORK)
    ]
    if not members:
        raise InputError(f"{path} is a zip archive with no data file in it.")
    return members


def _within_limit(name: str, file: IO[bytes] | gzip.GzipFile, claimed: int = 0) -> bytes:
    blocks: list[bytes] = []
    size = 0
    while max(size, claimed) <= MAX_FILE_BYTES:
        if not (block := file.read(2**22)):
            return b"".join(blocks)
        blocks.append(block)
        size += len(block)
    raise InputError(
        f"{name} holds more than the limit of {MAX_FILE_BYTES / 2**30:g} GiB a file; split it, and name the parts "
        "with a pattern such as data/*.csv."
    )


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 4 or min(even, odd) > len(start) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
