"""The operators of `--set`: `*=`, `/=`, `+=` and `-=`. Any other sign in a key is refused, and never skipped."""

from __future__ import annotations

import decimal
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from gsep.case.problems import quoted
from gsep.case.settings import typed_value
from gsep.errors import InputError, Problem
from gsep.fields import Spec
from gsep.selection import PLAIN_NAME, SELECTOR
from gsep.spelling import tidy

FUNCTIONS: dict[str, Callable[[Any, Any], Any]] = {
    "*": operator.mul,
    "/": operator.truediv,
    "+": operator.add,
    "-": operator.sub,
}


def split(written: str) -> tuple[str, str]:
    """The key, and the operator at its end or "". In a mapping, the = may stand there too."""
    key = tidy(written).removesuffix("=").rstrip()
    return (key[:-1].rstrip(), key[-1]) if key[-1:] in FUNCTIONS else (key, "")


def check_plain(key: str) -> None:
    if key and not PLAIN_NAME.fullmatch(re.sub(SELECTOR, "_", key)):
        cure = "The operators are =, *=, /=, += and -=, as in generators.marginal_cost*=1.3."
        raise InputError(Problem(f"The key {quoted(key)} has a sign that gsep does not know.", cure))


def operand(key: str, sign: str, value: Any, spec: Spec) -> float:
    """The number on the right: a factor, or an amount in the field's unit."""
    if spec.kind not in (int, float):
        raise InputError(Problem(f"{key} is no number, so {sign}= cannot change it.", "Give its new value, with =."))
    try:
        number = typed_value(key, value, Spec(float, "", "fraction" if sign in "*/" else spec.unit))
    except InputError:
        number = None
    if number is None or (sign == "/" and not number):
        cure = "Give a finite number" + " other than 0" * (sign == "/") + ". For 10 % more, write *=1.1."
        raise InputError(Problem(f"{key}{sign}= cannot take {quoted(value)}.", cure))
    return float(number)


def applied(key: str, old: Any, sign: str, number: float) -> float:
    """The new value. It is worked out in decimals, so that 10 × 1.1 is 11."""
    if old is None or isinstance(old, str):
        held = "is blank" if old is None else "names a series"
        raise InputError(Problem(f"{key} {held}, so {sign}= has no number to change.", "Give its value, with =."))
    if math.isinf(old) and sign == "*" and not number:
        raise InputError(Problem(f"{key} is inf, and inf × 0 is no number.", "Give its new value, with =."))
    with decimal.localcontext(decimal.DefaultContext):
        return float(FUNCTIONS[sign](decimal.Decimal(repr(float(old))), decimal.Decimal(repr(number))))
