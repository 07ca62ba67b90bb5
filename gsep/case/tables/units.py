"""Units in headers and beside numbers, and the power of ten that takes each to the unit of its field."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import NamedTuple

_WORD = re.compile(r"[^\W_]+|[%/$€£¥]")
_POWER = re.compile(r"([kmgt]?)(wh?)")
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
_MONEY = {"money", "usd", "eur", "gbp", "chf", "cad", "aud", "jpy", "cny", *"$€£¥"}
_SYNONYMS = {
    **dict.fromkeys(("hour", "hours", "hr", "hrs"), "h"),
    **dict.fromkeys(("years", "yr", "yrs"), "year"),
    **dict.fromkeys(("pct", "percent"), "%"),
    **{"per": "/", "seconds": "s", "tonnes": "t", "days": "day", "a": "", "an": "", "in": ""},
}
_STARTS_A_UNIT = re.compile(r"_(per|[km]wh?|hours|years|pu|s)(_|$).*")


class Measure(NamedTuple):
    """Words with the prefix taken off any W or Wh, and the power of ten that the prefix stood for."""

    words: str
    exponent: int


@functools.lru_cache(maxsize=4096)
def measure(text: str) -> Measure:
    """Both "Investment ($/MW)" and "investment_per_mw" give ("investment/W", -6)."""
    words: list[str] = []
    exponent = 0
    for word in _WORD.findall(unicodedata.normalize("NFKC", text).casefold()):
        word = _SYNONYMS.get(word, word)
        if power := _POWER.fullmatch(word):
            exponent = _PREFIXES[power[1]] * (-1 if words[-1:] == ["/"] else 1)
            words.append(power[2].capitalize())
        elif word == "%":
            exponent = -2
            words.append(word)
        elif word not in _MONEY and not (word == "/" and "/" in words and words[-1] in ("W", "Wh")):
            words.append(word)
    return Measure("".join(words), exponent)


def spellings(unit: str) -> list[str]:
    """The ways to write a field's unit, apart from prefixes."""
    return [unit, "fraction", "pu", "%"] if unit in ("fraction", "per unit", "") else [unit]


def exponent_of(written: str, unit: str) -> int | None:
    """The power of ten from a written unit to a field's, or None if it is a unit of something else."""
    found = measure(written)
    if any(found.words == measure(each).words for each in spellings(unit)) and found.words:
        return found.exponent - measure(unit).exponent
    return None


def is_currency(written: str) -> bool:
    return written.casefold() in _MONEY


def stem(column: str) -> str:
    """A column's name without its unit."""
    return _STARTS_A_UNIT.sub("", column)


def header_spellings(column: str, unit: str) -> dict[str, int]:
    """The words of each header that may stand for a numeric column, and the exponent that the column itself has."""
    headers = [f"{name} {each}" for name in (column, stem(column)) for each in spellings(unit) if each]
    found = (measure(header) for header in (*headers, column))
    return {each.words: 0 if "%" in each.words else each.exponent for each in found}
