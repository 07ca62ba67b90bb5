"""Writes a model as MPS or LP, for other solvers."""

from __future__ import annotations

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gsep.errors import InputError, Problem
from gsep.methods.naming import Name, NamedProgram
from gsep.model.composition import Recipe
from gsep_solvers import Program
from gsep_solvers.conic import AT_MOST, EQUAL, Cones, Rows
from gsep_solvers.highs import Highs

_COMMENT_MARKS = {".mps": "*", ".lp": "\\"}
_LONGEST_NAME = 240  # CPLEX and Gurobi take 255
_LONGEST_PART = 60


def write_model(recipe: Recipe, path: Path, ending: str) -> tuple[str, ...]:
    """Write the whole model. Returns what it leaves out; if anything, the file is a relaxation."""
    if ending not in _COMMENT_MARKS:
        raise InputError(Problem(f"A model cannot be written as {ending!r}.", "End the file's name in .mps or .lp."))
    named = NamedProgram(recipe, range(recipe.horizon.period_count))
    columns, rows = named.whole.columns, named.whole.rows
    linear = np.flatnonzero((rows.kind <= AT_MOST) & (rows.rhs < np.inf) & ~rows.always_hold)
    outline = Cones(rows.kind).outline()
    written = Rows.stacked([rows[linear], outline.of(rows)], len(columns))
    row_lower = np.where(written.kind == EQUAL, written.rhs, -np.inf)
    program = Program(
        columns.cost,
        columns.lower,
        columns.upper,
        written.matrix,
        row_lower,
        written.rhs,
        columns.integer,
        named.whole.offset,
    )
    several = len(recipe.horizon.scenarios) > 1
    spelling = _Spelling()
    column_names = _legal(map(named.column_name, range(len(columns))), several, spelling)
    row_names = _legal(map(named.row_name, [*linear.tolist(), *outline.heads.tolist()]), several, spelling)
    Highs(program).write(path, column_names, row_names)
    content = path.read_bytes()
    if content[-20:].splitlines()[-1:] not in ([b"ENDATA"], [b"end"]):  # HiGHS does not notice when a write fails
        raise OSError("the file was cut short, as on a full disk")
    with path.open("wb") as file:
        file.write(spelling.legend(_COMMENT_MARKS[ending]).encode(errors="backslashreplace"))
        file.write(content)
    cones = ["second-order cones, such as the nadir's, for which it has only the planes along their axes"]
    return (*named.left_for_review, *(cones if outline.heads.size else ()))


class _Spelling(dict[str, str]):
    """Each of the user's names in the characters that both formats allow. No two are spelt alike."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def __missing__(self, name: str) -> str:
        letters = (each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
        in_ascii = "".join(each if each.isascii() else f"u{ord(each):04X}" for each in letters)
        text = re.sub(r"[^A-Za-z0-9_.#]", "_", in_ascii)[:_LONGEST_PART]
        self._uses[text] += 1
        self[name] = text if self._uses[text] == 1 else f"{text}~{self._uses[text]}"
        return self[name]

    def legend(self, mark: str) -> str:
        """A comment line for each name that had to change. Some readers refuse long lines."""
        return "".join(
            f"{mark} {spelt} stands for {json.dumps(name[:150], ensure_ascii=False)}\n"
            for name, spelt in self.items()
            if spelt != name
        )


def _legal(names: Iterable[Name | None], with_scenario: bool, spelling: _Spelling) -> list[str]:
    """Names such as generators.output_mw(Kestrel,monday,7), unique and with only what both formats allow."""
    seen: Counter[str] = Counter()
    legal = []
    for name in names:
        text = "auxiliary"
        if name:
            parts = [name.asset, *(name.when[not with_scenario :] if name.when else ())]
            keys = [spelling[str(key)] for key in parts if key is not None]
            text = f"{spelling[name.block]}.{spelling[name.name]}" + (f"({','.join(keys)})" if keys else "")
            # An LP file would read these beginnings as numbers.
            text = ("_" if re.match(r"(?i)[\d.#]|e\d|inf|nan", text) else "") + text[:_LONGEST_NAME]
        seen[text] += 1
        legal.append(text if seen[text] == 1 else f"{text}~{seen[text]}")
    return legal
