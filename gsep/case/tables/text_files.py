"""Text files: their encoding, and for tables their separator."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from gsep.case import limits
from gsep.case.problems import ProblemLog, quoted
from gsep.case.tables.table import Expected, Row, Table, build_table, refuse_too_long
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
_OPENING_COMMENTS = re.compile(rb"(?:[ \t]*(?:#[ \t][^\r\n]*)?(?:\r\n?|\n)){0,100}")
_SET_ENCODING = (
    'Save it as UTF-8, or name its encoding in case.toml, as in: files.encoding = "windows-1252" '
    '(or "windows-1250", "windows-1251", "gbk", "shift-jis", "macroman").'
)


def read_utf8(
    path: Path,
    file: str,
    most_bytes: int,
    log: ProblemLog | None = None,
    encoding: str | None = None,
    cure: str = _SAVE_AS_UTF8,
) -> bytes:
    """A text file's content in UTF-8. One that is not Unicode has `encoding`, or else Windows-1252, which is logged."""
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
    with contextlib.suppress(UnicodeError):
        return data.decode(encodings[0] if encodings else "utf-8").encode()
    if not encodings:
        with contextlib.suppress(UnicodeError):
            text = data.decode(encoding or "cp1252")
            if encoding is None and log is not None:
                log.warnings.append(_assumed_encoding(text, file, cure))
            return text.encode()
    said = f"Its encoding is not UTF-8, UTF-16 or {encoding or 'Windows-1252'}, or is damaged."
    raise InputError(Problem(said, cure, file))


def _assumed_encoding(text: str, file: str, cure: str) -> Problem:
    """Nothing in a file tells these encodings apart, so the warning shows a word that the user can judge."""
    first = re.search(r"[^\0-\x7f]", text)
    at = first.start() if first else 0
    word = re.split(r'[\s,;|"]', text[max(at - 30, 0) : at])[-1] + re.split(r'[\r\n\t,;"]', text[at : at + 30])[0]
    said = f"It is not UTF-8, so it is taken as Windows-1252, in which it has {quoted(word)}."
    return Problem(said, cure, file, text.count("\n", 0, at) + 1)


def read_text_table(path: Path, file: str, expected: Expected, log: ProblemLog, encoding: str | None = None) -> Table:
    """`encoding` is the case's setting, which is "" if it has none. It is None for a table outside a case."""
    cure = _SAVE_AS_UTF8 if encoding is None else _SET_ENCODING
    data = read_utf8(path, file, limits.TEXT_FILE_BYTES, log, encoding or None, cure)
    data = _with_comments_quoted(data)
    separator = max(_SEPARATORS, key=lambda each: _header_score(data, each, expected))
    if b'" ' in data:  # the csv module takes a space after a closing quote for a fault
        quoted_cell = rb'((?:^|%b) *"(?:[^"]|"")*+") *' % re.escape(separator).encode()
        data = re.sub(quoted_cell, rb"\1", data, flags=re.MULTILINE)
    lines = max(data.count(b"\n"), data.count(b"\r")) + 1
    if lines > expected.most_rows or lines + data.count(separator.encode()) > limits.TABLE_CELLS:
        with contextlib.suppress(csv.Error):
            refuse_too_long(file, _rows(data, separator, strict=False), expected)
    return build_table(file, separator, _checked_rows(data, separator, file), expected, log)


def _with_comments_quoted(data: bytes) -> bytes:
    """Quotes in the comments at a file's start, or in one of JSON anywhere, are no part of the table."""

    def as_cell(comment: re.Match[bytes]) -> bytes:
        return b'"%b"' % comment[0].replace(b'"', b'""')

    opening = found[0] if (found := _OPENING_COMMENTS.match(data)) else b""
    if b'"' in opening:
        data = re.sub(rb"#[^\r\n]*", as_cell, opening) + data[len(opening) :]
    return re.sub(rb'(?<=[\r\n])# \{"[^\r\n]*', as_cell, data) if b'# {"' in data else data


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
