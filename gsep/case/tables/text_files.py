"""Text files: their encoding, and for tables their separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from gsep.case import limits
from gsep.case.problems import ProblemLog
from gsep.case.tables.table import Expected, Row, Table, build_table
from gsep.errors import InputError, Problem

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = ",;\t|"
_SAVE_AS_UTF8 = 'Save it as "CSV UTF-8", or as plain UTF-8 text.'


def read_utf8(path: Path, file: str, most_bytes: int) -> bytes:
    """A text file's content in UTF-8, whichever common encoding it has."""
    try:
        limits.refuse_above(most_bytes, path.stat().st_size, "bytes", file)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(Problem(f"It cannot be read: {error.strerror}.", "Check its permissions.", file)) from None
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(Problem("It is a workbook or an archive, not text.", _SAVE_AS_UTF8, file))
    encodings = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)][:1]
    start = data[:1000]
    if not encodings and start.count(0) > len(start) / 4:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    if not encodings and data.isascii():
        return data
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding).encode()
        except UnicodeError:
            continue
    raise InputError(Problem("Its encoding is not UTF-8, UTF-16 or Windows-1252, or is damaged.", _SAVE_AS_UTF8, file))


def read_text_table(path: Path, file: str, expected: Expected, log: ProblemLog) -> Table:
    data = read_utf8(path, file, limits.TEXT_FILE_BYTES)
    separator = max(_SEPARATORS, key=lambda each: _header_score(data, each, expected))
    if b'" ' in data:  # the csv module takes a space after a closing quote for a fault
        quoted_cell = rb'((?:^|%b) *"(?:[^"]|"")*+") *' % re.escape(separator).encode()
        data = re.sub(quoted_cell, rb"\1", data, flags=re.MULTILINE)
    return build_table(file, separator, _checked_rows(data, separator, file), expected, log)


def _rows(data: bytes, separator: str, strict: bool) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _header_score(data: bytes, separator: str, expected: Expected) -> tuple[int, ...]:
    if separator.encode() not in data and separator != _SEPARATORS[0]:
        return (0,)
    try:
        return expected.best_row(_rows(data, separator, strict=False))[0]
    except csv.Error:
        return (0,)


def _checked_rows(data: bytes, separator: str, file: str) -> Iterator[Row]:
    """The rows. A quote that is never closed must not swallow those after it."""
    count = 0
    try:
        for row in _rows(data, separator, strict=True):
            count += 1
            yield row
    except csv.Error as error:
        text = f"A cell here has a stray or unclosed quote, or is too long ({error})."
        raise InputError(Problem(text, 'Close the quote, and write "" for a quote inside.', file, count + 1)) from None
