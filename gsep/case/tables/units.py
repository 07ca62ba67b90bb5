"""Units in headers and beside numbers, and the scale that takes each to the unit of its field."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

_WORD = re.compile(r"[^\W_]+|[%‰/$€£¥¢]")
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_MONEY = {"money", "usd", "eur", "euro", "gbp", "chf", "cad", "aud", "nzd", "jpy", "cny", *"$€£¥"}
_HUNDREDTH = Fraction(1, 100)
# A fuel's unit is the user's own. Each of these words is a share of the one that it then stands for.
_FUEL_UNITS = {
    **{"mmbtu": ("MMBtu", Fraction(1)), "btu": ("MMBtu", Fraction(1, 10**6))},
    **{"gj": ("GJ", Fraction(1)), "mj": ("GJ", Fraction(1, 1000)), "kj": ("GJ", Fraction(1, 10**6))},
}
# Each word's dimension and size. Wh is not W times h, nor a year 8,760 h: a cost per MWh is none per kW a year.
_UNITS: dict[str, tuple[str, Fraction | int]] = {
    **{f"{prefix}{unit}": (unit, size) for prefix, size in _PREFIXES.items() for unit in ("w", "wh")},
    **{f"{prefix}{name}": ("money", _PREFIXES[prefix]) for prefix in ("", "k", "m") for name in _MONEY},
    **dict.fromkeys(("c", "ct", "cent", "cents", "¢", "p", "pence"), ("money", _HUNDREDTH)),
    **dict.fromkeys(("%", "pct", "percent"), ("share", _HUNDREDTH)),
    "‰": ("share", Fraction(1, 1000)),
    **dict.fromkeys(("fraction", "pu"), ("share", 1)),
    **dict.fromkeys(("t", "tonne", "tonnes"), ("t", 1)),
    **{"kt": ("t", 1000), "kg": ("t", Fraction(1, 1000)), "g": ("t", Fraction(1, 10**6))},
    **dict.fromkeys(("lb", "lbs"), ("t", Fraction("0.00045359237"))),
    **dict.fromkeys(("s", "sec", "second", "seconds"), ("h", Fraction(1, 3600))),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), ("h", Fraction(1, 60))),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), ("h", 1)),
    **dict.fromkeys(("d", "day", "days"), ("h", 24)),
    **dict.fromkeys(("a", "y", "yr", "yrs", "year", "years"), ("year", 1)),
    **dict.fromkeys(("mo", "month", "months"), ("year", Fraction(1, 12))),
    **{"units": ("unit", 1), **{word: ("unit", size) for word, (_, size) in _FUEL_UNITS.items()}},
}
_COUNTED = ("money", "t", "share")  # what a unit counts, which may go without saying: "per MW" of a cost
_RESPELT = (
    (r"(?<!co2 )(?<!^ )\bper unit\b|\bp\.u\b", "pu"),
    (r"\b(?:us|nz|[acr])\$", "$"),
    (r"\b([km]) ?([$€£¥])|([$€£¥]) ?([km])\b", r" \1\4usd "),
    (r"(?<=[gtb]) ?co2(?:-?eq?)?\b", ""),
    (r"\b(?:per\b|an? (?=\w))", "/"),
    (r"\b(?:in|time|1)\b|(?<=\bstart)[ -]?up\b|(?<=\bmin)imum|(?<=\bmax)imum|(?<=w)[ /-]+start(?:[ -]?up)?\b", ""),
)
_STARTS_A_UNIT = re.compile(r"_(per|[km]wh?|hours|years|pu|s)(_|$).*")


class Scale(NamedTuple):
    """A number is shifted by a power of ten, which is exact, and then divided."""

    exponent: int = 0
    divisor: float = 1.0


class _Measure(NamedTuple):
    powers: frozenset[tuple[str, int]]
    counted: frozenset[str]
    size: Fraction


def scale_of(written: str, unit: str) -> Scale | None:
    """From a written unit to a field's. None if it is a unit of something else."""
    return _scale(words, unit, unit) if (words := _words(written)) else None


def exponent_of(written: str, unit: str) -> int | None:
    """The same, where only a power of ten will do."""
    return scale.exponent if (scale := scale_of(written, unit)) and scale.divisor == 1 else None


def header_scale(header: str, column: str, unit: str) -> Scale | None:
    """From the unit of a header to a column's. None unless it is that column's name with a unit that converts.

    The unit may take the place of the one in the name, as in investment_per_mw, or follow it: "co2_per_mwh (kg/MWh)".
    """
    words, name = _words(header), stem(column).replace("_", "")
    start = next((n for n in range(1, 6) if "".join(words[:n]) == name), None)
    if start is None:
        return None
    in_name, rest = column.removeprefix(stem(column)), words[start:]
    for cut in range(len(rest) + 1):
        if cut == 0 or _scale(rest[:cut], in_name, unit):
            scale = _scale(rest[cut:], unit, unit) if rest[cut:] else None
            if scale := scale or _scale(rest[cut:], in_name, unit):
                return scale
    return None


def fuel_unit(header: str) -> str | None:
    """The unit of fuel to which a header's numbers are converted, if it names one."""
    return next((_FUEL_UNITS[word][0] for word in _words(header) if word in _FUEL_UNITS), None)


def is_currency(written: str) -> bool:
    return written.casefold() in _MONEY


def stem(column: str) -> str:
    """A column's name without its unit."""
    return _STARTS_A_UNIT.sub("", column)


@functools.lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKC", text[:200]).casefold().replace("_", " ")
    for pattern, spelling in _RESPELT:
        text = re.sub(pattern, spelling, text)
    return tuple(_WORD.findall(text))


def _measure(words: Sequence[str]) -> _Measure:
    """All that follows a stroke divides, as in $/kW-year."""
    powers: Counter[str] = Counter()
    counted, size, sign = set(), Fraction(1), 1
    for word in words:
        dimension, amount = _UNITS.get(word, (word, 1))
        if word == "/":
            sign = -1
        elif dimension in _COUNTED:
            counted.add(dimension)
            size *= amount
        else:
            powers[dimension] += sign
            size *= Fraction(amount) ** sign
    return _Measure(frozenset(powers.items()), frozenset(counted), size)


def _scale(words: Sequence[str], wanted: str, unit: str) -> Scale | None:
    """From these words to `wanted`, which is a field's `unit` or the part of it that the field's name spells."""
    found, goal = _measure(words), _measure(_words(wanted))
    if found.powers != goal.powers or not found.counted <= _measure(_words(unit or "fraction")).counted:
        return None
    ratio = found.size / goal.size
    if ratio != 1 and unit in ("s", "days"):  # "Inertia H" is not in hours, and a day's weight is a count
        return None
    exponent = round(math.log10(ratio))
    return Scale(exponent) if Fraction(10) ** exponent == ratio else Scale(0, float(1 / ratio))
