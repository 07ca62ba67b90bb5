"""The data in a MATPOWER case file. The file is a program, but only its constants are read and nothing is run."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gsep.case import limits
from gsep.case.importers.notes import Notes
from gsep.case.problems import ProblemLog
from gsep.case.tables.text_files import read_utf8
from gsep.errors import InputError, Problem

_TEXT = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_TEXT_OR_COMMENT = re.compile(rf"({_TEXT})|(\.\.\.)[^\n]*|[%#][^\n]*")
_FUNCTION = re.compile(r"\s*function\s+\[?\s*(\w+)\s*\]?\s*=\s*(\w+)[^\n]*")
_FILLER = re.compile(r"(?:[\s;,]+|(?:endfunction|end|return)\b)*+")
_VALUE = rf"\[[^\[\]]*\]|\{{(?:{_TEXT}|[^{{}}'\"])*+\}}|{_TEXT}|[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_SAVE_IT = "gsep runs no code. In MATPOWER, run savecase('plain.m', loadcase('yours.m')) and import plain.m."


@dataclass(frozen=True)
class Field:
    """One `mpc.name = constant`, and the line of the file on which it starts."""

    name: str
    text: str
    line: int
    file: str

    def problem(self, text: str, cure: str, line: int | None = None) -> InputError:
        return InputError(Problem(f"mpc.{self.name} {text}", cure, self.file, line or self.line))

    def texts(self) -> list[str]:
        return [each[1:-1].replace("''", "'") for each in re.findall(_TEXT, self.text)]

    def matrix(self) -> tuple[np.ndarray, list[int]]:
        """The numbers, and the line of each row."""
        rows: list[list[float]] = []
        lines: list[int] = []
        begun = ""
        for line, text in enumerate(self.text.strip("[]").split("\n"), self.line):
            if text.endswith("..."):
                begun += f"{text[:-3]} "
                continue
            for cells in filter(None, (row.replace(",", " ").split() for row in (begun + text).split(";"))):
                try:
                    rows.append([float(cell) for cell in cells])
                except ValueError as error:
                    cell = str(error).partition(": ")[2]
                    raise self.problem(f"holds {cell}, which is no number.", _SAVE_IT, line) from None
                if len(cells) != len(rows[0]):
                    text = f"has {len(cells)} numbers in this row, and {len(rows[0])} in its first."
                    raise self.problem(text, "Give every row the same columns.", line)
                lines.append(line)
            begun = ""
        return np.array(rows, ndmin=2) if rows else np.empty((0, 0)), lines


def read_fields(path: Path, notes: Notes) -> dict[str, Field]:
    """The fields of the case's struct, by name. Any other statement is refused: it could change what they mean."""
    log = ProblemLog()
    data = read_utf8(path, str(path), limits.TEXT_FILE_BYTES, log, cure="Save it as UTF-8.")
    notes.heed(log.warnings)
    text = re.sub(r"\r\n?", "\n", data.decode())
    text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    text = _TEXT_OR_COMMENT.sub(lambda found: found[1] or found[2] or "", text)
    header = _FUNCTION.match(text)
    assignment = re.compile(rf"{header[1] if header else 'mpc'}\.([\w.]+)[ \t]*=[ \t]*({_VALUE})(?=[ \t]*(?:[;,\n]|$))")
    fields, position, line, counted = {}, header.end() if header else 0, 1, 0
    while (filler := _FILLER.match(text, position)) and filler.end() < len(text):
        line, counted = line + text.count("\n", counted, filler.end()), filler.end()
        if not (found := assignment.match(text, counted)):
            statement = text[counted : counted + 60].partition("\n")[0].strip()
            problem = f"{statement!r} is not a complete constant of a version 2 case."
            raise InputError(Problem(problem, _SAVE_IT, str(path), line))
        fields[found[1]], position = Field(found[1], found[2], line, str(path)), found.end()
    return fields
