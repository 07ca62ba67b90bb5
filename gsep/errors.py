"""What gsep raises, and how it words a problem with the input."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault or doubt in the input: what it is, its cure, and where it is as far as that is known."""

    text: str
    cure: str = ""
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        where = ", ".join(part for part in place if part) if self.file else ""
        return f"{where}{': ' if where else ''}{self.text} {self.cure}".strip()


class InputError(ValueError):
    """The input cannot be used. `problems` lists every fault that was found."""

    def __init__(self, *problems: Problem | str) -> None:
        super().__init__(*problems)
        self.problems = tuple(Problem(each) if isinstance(each, str) else each for each in problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class SolveError(RuntimeError):
    """There is no plan. `status` is "infeasible", "unbounded" or "no_plan"; `conflict` lists constraints that clash."""

    def __init__(
        self,
        status: str,
        message: str,
        conflict: tuple[str, ...] = (),
        bound: float | None = None,
        interrupted: bool = False,
    ) -> None:
        super().__init__(status, message, conflict, bound, interrupted)
        self.status = status
        self.message = message
        self.conflict = conflict
        self.bound = bound
        self.interrupted = interrupted

    def __str__(self) -> str:
        return "\n  ".join((self.message, *self.conflict))


def suggest(name: str, known: Iterable[str]) -> str:
    """A cure for an unknown name: the known one that it is a slip for, or else the first few."""
    by_folded = {each.casefold(): each for each in known}
    for near in difflib.get_close_matches(name.casefold(), by_folded, n=5):
        if _is_slip(name.casefold(), near):
            return f"Did you mean {by_folded[near]!r}?"
    return f"Use one of {listed(by_folded.values())}." if by_folded else ""


def _is_slip(written: str, known: str) -> bool:
    """Whether words are only misspelt, cut short or left out. Another word, as in heat_rate, means another thing."""

    def alike(one: str, other: str, least: float = 0.75) -> bool:
        is_near = one[0] == other[0] and difflib.SequenceMatcher(None, one, other).ratio() >= least
        return is_near or other.startswith(one)

    words, known_words = (re.findall(r"[^\W_]+", text) or [text or " "] for text in (written, known))
    if len(words) != len(known_words) and alike("".join(words), "".join(known_words), 0.92):
        return True
    rest = iter(known_words[1:])
    return alike(words[0], known_words[0]) and all(any(alike(word, each) for each in rest) for word in words[1:])


def listed(names: Iterable[str], most: int = 8) -> str:
    """Names for a message, cut short where there are many."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


def readable(amount: float) -> str:
    """An amount for a message: five digits, or all those before the point."""
    return f"{amount:,.0f}" if abs(amount) >= 1e4 else f"{amount:,.5g}"


def untold(warnings: Iterable[str], told: Iterable[str]) -> list[str]:
    """Each warning once, unless it has been told already, with or without its place before it."""
    told = list(told)
    return [text for text in dict.fromkeys(warnings) if not any(each.endswith(text) for each in told)]


def missing_extra(extra: str, purpose: str) -> InputError:
    """The error for a feature whose optional packages are not installed."""
    cure = f'In a checkout of gsep, run: pip install ".[{extra}]"'
    return InputError(Problem(f"{purpose} needs gsep's {extra!r} extra, which is not installed.", cure))
