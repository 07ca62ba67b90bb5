"""A program with parameters, lazy rows and second-order cones: the form into which a model is compiled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gsep_solvers.scaling import unit_of

# The kinds of row. A cone is a HEAD and the TAILs after it: with slack = rhs − activity, ‖tails' slack‖ ≤ head's slack.
EQUAL, AT_MOST, HEAD, TAIL = range(4)
EAGER = -1
# A cone counts as holding if it misses by no more than the first, in units, plus at most the second times its size.
_CONE_MISS, CONE_SHARE_MISSED = 3e-7, 1e-6
_NEAR_RADIANS, _FAN = 0.1, np.array([-2, -1, 1, 2]) / 3
_PRECISION = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Columns:
    """A `dependent` column is one that the equalities are thought to determine, and whose bounds seldom bind."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    dependent: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def __post_init__(self) -> None:
        if not self.dependent.size:
            object.__setattr__(self, "dependent", np.zeros(len(self.cost), dtype=bool))

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, which: Any) -> Columns:
        return Columns(*(getattr(self, each.name)[which] for each in fields(self)))

    @staticmethod
    def continuous(cost: np.ndarray, lower: Any = 0.0, upper: Any = np.inf) -> Columns:
        return Columns(
            cost,
            np.full(len(cost), lower, dtype=float),
            np.full(len(cost), upper, dtype=float),
            np.zeros(len(cost), dtype=bool),
        )

    @staticmethod
    def joined(parts: Sequence[Columns]) -> Columns:
        return Columns(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Columns)))


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows whose activity is matrix·x + coupling·parameters.

    A row whose `group` is not EAGER is left out until it is violated, and the worst of each group go in first.
    """

    matrix: sp.csr_array
    coupling: sp.csr_array
    rhs: np.ndarray
    kind: np.ndarray
    group: np.ndarray

    def __len__(self) -> int:
        return len(self.rhs)

    def __getitem__(self, which: Any) -> Rows:
        return Rows(*(getattr(self, each.name)[which] for each in fields(self)))

    @staticmethod
    def plain(matrix: sp.csr_array, rhs: np.ndarray, kind: Any = AT_MOST, group: Any = EAGER) -> Rows:
        """Rows without parameters."""
        count = len(rhs)
        return Rows(
            matrix,
            sp.csr_array((count, 0)),
            rhs,
            np.full(count, kind, dtype=np.int8),
            np.full(count, group, dtype=np.int32),
        )

    @staticmethod
    def stacked(parts: Sequence[Rows], width: int) -> Rows:
        """The rows of all parts, over `width` columns, of which each part knows the first so many."""
        matrices = [widened(part.matrix, width) for part in parts], [part.coupling for part in parts]
        vectors = ([getattr(part, name) for part in parts] for name in ("rhs", "kind", "group"))
        return Rows(*(sp.vstack(each, format="csr") for each in matrices), *map(np.concatenate, vectors))

    @property
    def always_hold(self) -> np.ndarray:
        """The linear rows that no values of the columns can break: they have no limit, or no column."""
        hold_at_zero = np.where(self.kind == EQUAL, self.rhs == 0, (self.kind == AT_MOST) & (self.rhs >= 0))
        return np.asarray(hold_at_zero & ((np.diff(self.matrix.indptr) == 0) | (self.rhs == np.inf)))

    def times(self, factors: np.ndarray) -> Rows:
        """Each row times its factor."""
        scale = sp.diags_array(factors, format="csr")
        return replace(self, matrix=scale @ self.matrix, coupling=scale @ self.coupling, rhs=factors * self.rhs)

    def with_columns(self, matrix: sp.csr_array) -> Rows:
        return replace(self, matrix=sp.hstack([self.matrix, matrix], format="csr"))


def widened(matrix: sp.csr_array, width: int) -> sp.csr_array:
    if matrix.shape[1] == width:
        return matrix
    return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))


def typical_amount(columns: Columns | None, rows: Rows) -> float:
    """The size of a program's amounts. Equalities tell it best, since a limit may be far away."""
    sizes = np.abs(rows.rhs[rows.kind == EQUAL])
    if (sizes := sizes[(sizes > _PRECISION) & (sizes < np.inf)]).size:
        return float(max(np.quantile(sizes, 0.25), sizes.max() / 1e4))
    sizes = np.abs(np.concatenate([rows.rhs, *((columns.lower, columns.upper) if columns else ())]))
    return float(sizes[sizes < np.inf].max(initial=0)) or 1.0


def with_wider_cones(rows: Rows) -> Rows:
    """Cones that truly hold all the points that the given ones count as holding."""
    if not (is_head := rows.kind == HEAD).any():
        return rows
    wider = rows.times(1 + 2 * CONE_SHARE_MISSED * is_head)
    unit = unit_of(8 * typical_amount(None, rows))  # other days may have had a larger one
    return replace(wider, rhs=wider.rhs + 2 * _CONE_MISS * unit * is_head)


def worst_of_each_group(violation: np.ndarray, group: np.ndarray, most: int) -> np.ndarray:
    """The positions of the `most` largest violations in each group."""
    order = np.lexsort((-violation, group))
    ordered = group[order]
    return np.sort(order[np.arange(len(order)) - np.searchsorted(ordered, ordered) < most])


class Cones:
    """Finds violated cones, and the tangent planes that cut their points off."""

    def __init__(self, kind: np.ndarray) -> None:
        self.heads, self._tails = np.flatnonzero(kind == HEAD), np.flatnonzero(kind == TAIL)
        self._cone_of_tail = np.searchsorted(self.heads, self._tails) - 1

    def tangents(self, rows: Rows, slack: np.ndarray, unit: float, tolerance: float, most: int) -> Tangents | None:
        """For the `most` worst in each group of the cones that miss by more than a share of their size."""
        squares, largest = slack[self._tails] ** 2, np.zeros(len(self.heads))
        np.maximum.at(largest, self._cone_of_tail, squares)
        total = np.bincount(self._cone_of_tail, squares, len(self.heads))
        norm = np.sqrt(total)
        violation = norm - slack[self.heads]
        # A large square x² ≤ t lies close to its cone's edge, where a small share of the norm is a large one of x.
        share = tolerance * np.minimum(1, 10 * (total - largest) / np.maximum(total, 1e-300)) + 10 * _PRECISION
        cones = np.flatnonzero(violation > _CONE_MISS * unit + share * norm)
        if not cones.size:
            return None
        cones = cones[worst_of_each_group(violation[cones], rows.group[self.heads[cones]], most)]
        members = np.flatnonzero(np.isin(self._cone_of_tail, cones))
        cone, tails = self._cone_of_tail[members], self._tails[members]
        direction = slack[tails] / np.maximum(norm[cone], 1e-300) * (1 - 2 * _PRECISION)  # never into the cone
        found = Tangents(self.heads[cones], np.searchsorted(cones, cone), tails, direction)
        return found.fanned(np.sqrt(2 * violation[cones] / np.maximum(norm[cones], 1e-300)))

    def outline(self) -> Tangents:
        """The tangents along each cone's axes."""
        heads, tails = np.tile(self.heads[self._cone_of_tail], 2), np.tile(self._tails, 2)
        return Tangents(heads, np.arange(len(tails)), tails, np.repeat([1.0, -1.0], len(self._tails)))


@dataclass(frozen=True, eq=False)
class Tangents:
    """For each of `heads`, the plane Σ direction × tail's slack ≤ head's slack, over the `tails` of that `plane`."""

    heads: np.ndarray
    plane: np.ndarray
    tails: np.ndarray
    direction: np.ndarray

    def fanned(self, radians: np.ndarray) -> Tangents:
        """With more planes on both sides, where a cone has two tails and its point is only that angle from a plane.

        The point is a corner between two planes. One more would cut its miss by 4, and five cut it by 36.
        """
        near = np.flatnonzero((np.bincount(self.plane) == 2) & (radians < _NEAR_RADIANS))
        planes, turns = np.repeat(near, len(_FAN)), np.outer(radians[near], _FAN).ravel()
        pairs = np.searchsorted(self.plane, planes)[:, None] + np.arange(2)
        turned = self.direction[pairs] @ np.array([1, 1j]) * np.exp(1j * turns) * (1 - 4 * _PRECISION)
        return Tangents(
            np.append(self.heads, self.heads[planes]),
            np.append(self.plane, len(self.heads) + np.repeat(np.arange(len(planes)), 2)),
            np.append(self.tails, self.tails[pairs]),
            np.append(self.direction, np.column_stack([turned.real, turned.imag])),
        )

    def of(self, rows: Rows) -> Rows:
        count = len(self.heads)
        places = np.concatenate([np.arange(count), self.plane]), np.concatenate([self.heads, self.tails])
        mix = sp.csr_array((np.concatenate([np.ones(count), -self.direction]), places), shape=(count, len(rows)))
        planes = replace(Rows.plain(mix @ rows.matrix, mix @ rows.rhs), coupling=mix @ rows.coupling)
        # Near a cone's edge the coefficients nearly cancel, and a solver would drop what is left of them.
        largest = np.zeros(count)
        for matrix in (planes.matrix, planes.coupling):
            np.maximum.at(largest, np.repeat(np.arange(count), np.diff(matrix.indptr)), np.abs(matrix.data))
        is_faint = (largest > 0) & (largest < 0.1)
        return planes.times(1 / np.where(is_faint, largest, 1)) if is_faint.any() else planes
