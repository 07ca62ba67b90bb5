"""Numbers and truth values as people write them.

Most numbers can be read in only one way, whether the decimal mark is a point or a comma. Those that can be read in two,
such as 1,234, follow the other numbers of their table; if these do not settle it, they are refused.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsep.case.names import tidy
from gsep.case.problems import ProblemLog, quoted
from gsep.case.tables.table import Table
from gsep.case.tables.units import Scale, is_currency, scale_of

_NUMBER = re.compile(
    r"([$€£¥]?) ?([+-]?)([$€£¥]?)([\d.,'_ ]*\d[.,]?)(?:[eE]([+-]?\d{1,4}))? ?([^\d\s.,+-].*)?", re.ASCII
)
_WITH_POINT = re.compile(r"([1-9]\d{0,2}(?:([,'_ ])\d{3})(?:\2\d{3})*|\d*)(?:\.(\d*))?")
_WITH_COMMA = re.compile(r"([1-9]\d{0,2}(?:([.' ])\d{3})(?:\2\d{3})*|\d*)(?:,(\d*))?")
_TYPOGRAPHY = str.maketrans("−–’", "--'")
_INFINITE = {"inf", "+inf", "infinity", "+infinity", "∞", "unlimited"}
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "t", "on", "1", "1.0", "wahr", "vrai"), True),
    **dict.fromkeys(("false", "no", "n", "f", "off", "0", "0.0", "falsch", "faux"), False),
}


class NumberColumn(NamedTuple):
    """Where a column is, the unit that it is wanted in, and the `Scale` that its header calls for."""

    position: int
    unit: str = ""
    exponent: int = 0
    divisor: float = 1.0


def truth_in(text: str) -> bool | None:
    return _TRUTH.get(unicodedata.normalize("NFKC", tidy(text)).casefold().rstrip("."))


def readings(text: str, unit: str = "", exponent: int = 0, divisor: float = 1.0) -> tuple[float, float]:
    """The number if the decimal mark is a point, and if it is a comma. NaN where the text is no such number."""
    text = tidy(text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY))
    if text.casefold() in _INFINITE:
        return math.inf, math.inf
    if not (parts := _NUMBER.fullmatch(text)):
        return math.nan, math.nan
    before, sign, after, digits, power, suffix = parts.groups("")
    has_currency = bool(before or after) or is_currency(suffix)
    scale = scale_of(suffix, unit) if suffix and not is_currency(suffix) else Scale(exponent, divisor)
    if scale is None or (has_currency and "money" not in unit):
        return math.nan, math.nan

    def value(form: re.Pattern[str]) -> float:
        if not (found := form.fullmatch(digits)):
            return math.nan
        whole, mark, fraction = found.groups("")
        # Shifting the exponent, and not multiplying, makes 4.1 % exactly 0.041.
        return float(f"{sign}{whole.replace(mark, '')}.{fraction}0e{int(power or 0) + scale.exponent}") / scale.divisor

    return value(_WITH_POINT), value(_WITH_COMMA)


def number_in(text: str, unit: str = "") -> float | None:
    """A number on its own, as in a setting. A point is its decimal mark; 1,234 could be either, and gives None."""
    point, comma = readings(text, unit)
    if math.isnan(point):
        return None if math.isnan(comma) else comma
    return None if "," in text and not math.isnan(comma) else point


def read_numbers(table: Table, columns: Sequence[NumberColumn], log: ProblemLog) -> np.ndarray:
    """The numbers of some columns. NaN stands for a blank, or for a cell whose fault is logged."""
    if table.separator in (",", "") and (plain := _plain_numbers(table, columns)) is not None:
        return plain
    point, comma = np.empty((2, len(table), len(columns)))
    for n, (position, unit, exponent, divisor) in enumerate(columns):
        cells = table.cells[:, position].tolist()
        known = {cell: readings(cell, unit, exponent, divisor) for cell in set(cells)}
        point[:, n], comma[:, n] = np.array([known[cell] for cell in cells]).reshape(-1, 2).T
    only_point, only_comma = ~np.isnan(point) & np.isnan(comma), np.isnan(point) & ~np.isnan(comma)
    values = np.where(only_comma, comma, point)

    for n, column in enumerate(columns):
        unreadable = np.flatnonzero(np.isnan(values[:, n]) & ~table.blank[:, column.position])
        _log_unreadable(table, column, unreadable.tolist(), log)
        twofold = np.flatnonzero((point[:, n] > comma[:, n]) | (point[:, n] < comma[:, n]))
        if not len(twofold):
            continue
        marks = _proven_marks(only_point[:, n], only_comma[:, n]) or _proven_marks(only_point, only_comma)
        has_point = np.strings.find(table.cells[twofold, column.position], ".") >= 0
        if marks == "," and table.separator:
            values[twofold, n] = comma[twofold, n]
        elif marks == ",":  # in a sheet, a cell that holds a true number is shown to us with a point
            values[twofold, n] = np.where(has_point, np.nan, comma[twofold, n])
        elif marks != ".":
            is_usual = has_point & (not marks and table.separator in (",", ""))
            values[twofold[~is_usual], n] = np.nan
        _log_ambiguous(table, column, twofold[np.isnan(values[twofold, n])].tolist(), log)
    return values


def _plain_numbers(table: Table, columns: Sequence[NumberColumn]) -> np.ndarray | None:
    """The numbers if all are written as Python writes them, which is quick to find out."""
    if any(column.exponent or column.divisor != 1 for column in columns):
        return None
    values = np.full((len(table), len(columns)), np.nan)
    for n, column in enumerate(columns):
        filled = ~table.blank[:, column.position]
        try:
            values[filled, n] = numbers = table.cells[:, column.position][filled].astype(float)
        except ValueError:
            return None
        if np.isnan(numbers).any():
            return None
    return values


def _proven_marks(only_point: np.ndarray, only_comma: np.ndarray) -> str:
    return "." * bool(only_point.any()) + "," * bool(only_comma.any())


def _log_unreadable(table: Table, column: NumberColumn, indices: list[int], log: ProblemLog) -> None:
    in_unit = f" in {column.unit}" if column.unit not in ("", "fraction") else ""
    cure = f"Write a plain number{in_unit}, such as 1234.5 or -0.05."
    cells = table.cells[:, column.position]
    log.add_each(indices, lambda at: table.problem(at, column.position, f"{quoted(cells[at])} is not a number.", cure))


def _log_ambiguous(table: Table, column: NumberColumn, indices: list[int], log: ProblemLog) -> None:
    cells = table.cells[:, column.position]
    text = "{} is ambiguous: its mark may be a decimal mark or separate thousands."
    cure = "Leave out marks between thousands, or add a 0 to the decimals, as in 1.2340."
    log.add_each(indices, lambda at: table.problem(at, column.position, text.format(quoted(cells[at])), cure))
