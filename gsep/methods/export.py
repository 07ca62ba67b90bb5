"""Writes a model as MPS or LP, for other solvers."""

from __future__ import annotations

import re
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

ENDINGS = (".mps", ".lp")
_LONGEST_NAME = 240  # CPLEX and Gurobi take 255


def write_model(recipe: Recipe, path: Path, ending: str) -> tuple[str, ...]:
    """Write the whole model. Returns what it leaves out; if anything, the file is a relaxation."""
    if ending not in ENDINGS:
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
    column_names = _legal(map(named.column_name, range(len(columns))), several)
    Highs(program).write(
        path, column_names, _legal(map(named.row_name, [*linear.tolist(), *outline.heads.tolist()]), several)
    )
    cones = ["second-order cones, such as the nadir's, for which it has only the planes along their axes"]
    return (*named.left_for_review, *(cones if outline.heads.size else ()))


def _legal(names: Iterable[Name | None], with_scenario: bool) -> list[str]:
    """Names such as generators.output_mw(Kestrel,monday,7), unique and with only what both formats allow."""
    seen: Counter[str] = Counter()
    legal = []
    for name in names:
        text = "auxiliary"
        if name:
            parts = [name.asset, *(name.when[not with_scenario :] if name.when else ())]
            keys = [re.sub(r"[^A-Za-z0-9_.#]", "_", str(key)) for key in parts if key is not None]
            text = re.sub(r"[^A-Za-z0-9_.]", "_", f"{name.block}.{name.name}") + (f"({','.join(keys)})" if keys else "")
            # An LP file would read these beginnings as numbers.
            text = ("_" if re.match(r"(?i)[\d.]|e\d|inf|nan", text) else "") + text[:_LONGEST_NAME]
        seen[text] += 1
        legal.append(text if seen[text] == 1 else f"{text}~{seen[text]}")
    return legal
