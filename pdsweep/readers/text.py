"""Text files in whatever encoding they were saved, gzipped or not."""

import codecs
import gzip
import hashlib
import zlib
from pathlib import Path

from pdsweep.errors import InputError

MB = 2**20


# By their first bytes: formats that are not read as text.
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) or Office file",
    b"MATLAB": "a MATLAB file",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"RIFF": "a WAV file",
    b"TDSm": "a LabVIEW TDMS file",
    b"MDF   ": "an ASAM MDF file",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"\x93NUMPY": "a NumPy file",
    b"SQLite format": "an SQLite database",
    b"PK\x03\x04": "a zip file or a workbook",
    b"7z\xbc\xaf": "a 7-Zip file",
    b"Rar!": "a RAR file",
    b"BZh9": "a bzip2 file",
    b"\xfd7zXZ": "an xz file",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"<?xml": "an XML file",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"{\\rtf": "an RTF document",
}


def read_utf8(path: Path, limit: int) -> bytes:
    """The file's text as UTF-8 with plain line ends. `limit` is in bytes, after unpacking."""
    return as_utf8(read_bytes(path, limit), path)


def read_bytes(path: Path, limit: int) -> bytes:
    path = path.expanduser()
    too_large = InputError(
        f"{path} is over the limit of {limit // MB:,} MB. Split it or cut it short."
    )
    try:
        if (size := path.stat().st_size) > limit:
            raise too_large
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
            file.seek(max(size - 4, 0))
            if packed and int.from_bytes(file.read(4), "little") > limit:  # gzip's own note of size
                raise too_large
            file.seek(0)
            data = gzip.GzipFile(fileobj=file).read(limit + 1) if packed else file.read()
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the path and the file.") from None
    if len(data) > limit:
        raise too_large
    return data


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def as_utf8(data: bytes, path: Path) -> bytes:
    for start, name in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"{path} is {name}, not a text file. Export it as CSV or plain text.")
    if not data.isascii() or b"\0" in data[:4096]:
        data = _decode(data, path).encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data or data.isspace():
        raise InputError(f"{path} is empty. Save the data into it again.")
    return data.removesuffix(b"\x1a")  # the end-of-file mark of old DOS tools


def _decode(data: bytes, path: Path) -> str:
    start = data[:4096]
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif start.count(0) > len(start) / 4:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    else:  # digits and separators are the same in every legacy code page
        encodings = ["utf-8-sig", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text[:4096]:
            return text.replace("\u2212", "-").replace("\xa0", " ")
    raise InputError(f"{path} is not a text file: it has NUL bytes. Export it as CSV.")
