"""Numbers, counts and lists, for reading in a sentence."""

from __future__ import annotations

import math
from collections.abc import Sequence

NO_FIGURE = "–"
MOST_NAMED = 5


def number(value: float | None) -> str:
    """To the unit from 100 up, and else to three digits."""
    if value is None or math.isnan(value):
        return NO_FIGURE
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    decimals = 0 if abs(value) < 1e-6 else max(0, 2 - math.floor(math.log10(abs(value))))
    text = f"{value:z,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def beyond(value: float, limit: float) -> str:
    """A figure above its limit, with the digits that it takes to see that."""
    if number(value) != number(limit) or value <= limit:
        return number(value)
    return f"{value:,.{max(1, -math.floor(math.log10(value - limit)))}f}"


def with_error(value: float, error: float) -> str:
    """A figure, and its standard error if it has one."""
    return f"{number(value)} ± {number(float(f'{error:.2g}'))}" if error > 0 else number(value)


def percent(share: float | None) -> str:
    if share is None:
        return NO_FIGURE
    return "<0.0001%" if 0 < share < 1e-6 else f"{number(100 * share)}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{f'{count:,}' if count else 'no'} {noun if count == 1 else plural or f'{noun}s'}"


def series(items: Sequence[str]) -> str:
    """As in "a, b and c", cut short where there are many."""
    if len(items) > MOST_NAMED + 1:
        items = [*items[:MOST_NAMED], f"{len(items) - MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def in_currency(amount: str, currency: str | None) -> str:
    """An amount of money with its label, if the case has one."""
    return f"{amount} {currency}" if currency else amount
