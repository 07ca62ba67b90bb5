"""Joins the pieces' parts of the master problem. Linking variables are matched by key, and rows by what they say."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gsep.methods.layout import Key, entry_of_each_row
from gsep.methods.splitting import NeedsOnePiece
from gsep_solvers.conic import Columns, Rows

_AS_GOOD_AS_UNLIMITED = 999_000  # people write 999999 or 1e9 for no limit


@dataclass(frozen=True, eq=False)
class MasterPart:
    """A piece's part of the master problem. The costs of the columns with one key add up."""

    sections: tuple[int, ...]
    keys: Sequence[Key]
    columns: Columns
    is_budget: np.ndarray
    is_handed: np.ndarray  # from one subproblem to another, such as a level
    users: np.ndarray  # how many subproblems hold each column
    is_defined: np.ndarray  # the budgets that one of this piece's rows defines, and that may so be left free
    rows: Rows
    offset: float
    subproblem_weights: np.ndarray
    floors: np.ndarray  # the least that each subproblem can cost, by its columns' bounds alone
    has_integer_operation: bool
    is_linear: bool
    awaits_review: bool
    notes: tuple[str, ...]


class Linking:
    """The master's columns and its own rows. For each piece it has the places of its columns and rows among them."""

    def __init__(self, parts: Sequence[MasterPart]) -> None:
        _check_same_decisions(parts)
        places: dict[Key, int] = defaultdict(itertools.count().__next__)
        self.column_places = [np.array([places[key] for key in part.keys], dtype=int) for part in parts]
        self.keys, count = list(places), len(places)
        self.columns = Columns.continuous(np.zeros(count), -np.inf)
        self.is_budget, self.is_defined = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
        self.users, self.is_handed = np.zeros(count, dtype=int), np.zeros(count, dtype=bool)
        for part, own in zip(parts, self.column_places, strict=True):
            self.users[own] += part.users
            self.columns.cost[own] += part.columns.cost
            self.columns.lower[own] = np.maximum(self.columns.lower[own], part.columns.lower)
            self.columns.upper[own] = np.minimum(self.columns.upper[own], part.columns.upper)
            self.columns.integer[own] |= part.columns.integer
            self.is_handed[own] |= part.is_handed
            self.is_budget[own] |= part.is_budget
            self.is_defined[own] |= part.is_defined
        self.offset = sum(part.offset for part in parts)
        self.weights = np.concatenate([part.subproblem_weights for part in parts])
        self.floors = np.concatenate([part.floors for part in parts])
        ends = np.cumsum([len(part.subproblem_weights) for part in parts]).tolist()
        self.subproblems = [range(start, end) for start, end in itertools.pairwise([0, *ends])]
        self.recipes = np.concatenate([np.full(len(part.subproblem_weights), part.sections[0]) for part in parts])
        self.rows, self.row_places = self.joined([part.rows for part in parts])

    @property
    def chains_days(self) -> bool:
        """Whether days hand something on, such as a level: they then have linking variables beside `m.yearly`'s."""
        is_own = (self.users > 0) & (self.users <= 2) & (self.users < len(self.weights) / 2)
        is_unnamed = np.array([not key.block for key in self.keys], dtype=bool)
        return bool((is_own & (~self.is_budget | is_unnamed)).any())

    def scale(self) -> np.ndarray:
        """About how far each column may move: its span, or a typical one if it has no limit."""
        cost, span = self.columns.cost, self.columns.upper - self.columns.lower
        is_limited = span < _AS_GOOD_AS_UNLIMITED
        known_spans = span[is_limited & ~self.is_budget]
        scale = np.where(is_limited, span, np.median(known_spans) if known_spans.size else 100.0)
        is_known, is_open = is_limited & (cost > 0) & (span > 0), ~is_limited & (cost > 0)
        if self.chains_days and is_known.any() and is_open.any():
            # A seasonal store holds a thousand times what a battery does, but costs about as much in all.
            scale[is_open] = np.minimum(span[is_open], np.median(cost[is_known] * span[is_known]) / cost[is_open])
            scale[self.is_handed & ~self.is_budget] = scale[is_open].max() / 2
        return scale

    def joined(self, parts: Sequence[Rows]) -> tuple[Rows, list[np.ndarray]]:
        """Each piece's rows over the master's columns, without those that another piece has; and their places."""
        places: dict[tuple[bytes, int], int] = defaultdict(itertools.count().__next__)
        new, found = [], []
        for rows, own in zip(parts, self.column_places, strict=True):
            matrix, known = rows.matrix, len(places)
            matrix = sp.csr_array((matrix.data, own[matrix.indices], matrix.indptr), (len(rows), len(self.columns)))
            rows = replace(rows, matrix=matrix.sorted_indices())
            found.append(np.array([places[each] for each in _identities(rows)], dtype=int))
            new.append(rows[np.flatnonzero(found[-1] >= known)])
        return Rows.stacked(new, len(self.columns)), found


def _identities(rows: Rows) -> Iterator[tuple[bytes, int]]:
    """For each row, what it or its whole cone says, and how many rows before it have that text."""
    entry, matrix = entry_of_each_row(rows.kind), rows.matrix
    edges = np.append(np.flatnonzero(np.diff(entry, prepend=-1)), len(rows)).tolist()
    counts: dict[bytes, Iterator[int]] = defaultdict(itertools.count)
    for first, end in itertools.pairwise(edges):
        starts = matrix.indptr[first : end + 1].astype(int)
        entries = slice(starts[0], starts[-1])
        numbers = (starts - starts[0], matrix.indices[entries].astype(int), matrix.data[entries])
        text = b"".join(each.tobytes() for each in (*numbers, rows.rhs[first:end], rows.kind[first:end]))
        yield from ((text, next(counts[text])) for _ in range(first, end))


def _check_same_decisions(parts: Sequence[MasterPart]) -> None:
    """Each piece of a recipe pays a share of its yearly costs, so each must know all its yearly decisions."""
    first: dict[int, set[Key]] = {}
    for part in parts:
        decisions: dict[int, set[Key]] = defaultdict(set, {number: set() for number in part.sections})
        for key, is_budget in zip(part.keys, part.is_budget.tolist(), strict=True):
            if key.block and not is_budget:
                decisions[key.section].add(key)
        if any(first.setdefault(number, keys) != keys for number, keys in decisions.items()):
            raise NeedsOnePiece("a block has other yearly decisions on other days")
