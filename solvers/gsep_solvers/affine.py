"""Reads the matrix of a plain affine expression straight from its tree.

CVXPY's compiler takes several times as long, since it works out a shared term anew wherever it is used. All that is
not known here is left to it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine import add_expr, binary_operators, concatenate, hstack, index, promote, unary_operators, vstack

from gsep_solvers.conic import AT_MOST, EQUAL, HEAD, TAIL, Rows

_RELATIONS = {cp.constraints.Equality: EQUAL, cp.constraints.Inequality: AT_MOST}
# These only say where each entry of their arguments goes. Subclasses may differ, so types must match exactly.
_REARRANGING = {cp.reshape, cp.transpose, cp.broadcast_to, promote.Promote, index.index, index.special_index}
_REARRANGING |= {hstack.Hstack, vstack.Vstack, concatenate.Concatenate}


class Affine(NamedTuple):
    """matrix·x + constant, with a row for each entry, column after column."""

    matrix: sp.csr_array
    constant: np.ndarray

    def rows(self, which: np.ndarray) -> Affine:
        if np.array_equal(which, np.arange(len(self.constant))):
            return self
        return Affine(self.matrix[which], self.constant[which])

    def times(self, factors: np.ndarray) -> Affine:
        old = self.matrix
        data = old.data * np.repeat(factors, np.diff(old.indptr))
        matrix = sp.csr_array((data, old.indices.copy(), old.indptr.copy()), old.shape)
        matrix.eliminate_zeros()
        return Affine(matrix, self.constant * factors)

    def mapped(self, operator: sp.csr_array) -> Affine:
        return Affine(operator @ self.matrix, operator @ self.constant)


class _Unknown(Exception):
    pass


class AffineReader:
    """`starts` gives the first of the `width` columns for each variable's id."""

    def __init__(self, starts: Mapping[int, int], width: int) -> None:
        self._starts, self._width = starts, width
        self._known: dict[int, tuple[Any, Affine]] = {}  # with the expression, so that no other gets its id

    def rows(self, constraint: Any) -> Rows | None:
        if type(constraint) in _RELATIONS:
            found = self.read(constraint.expr)
            return found and Rows.plain(found.matrix, -found.constant, _RELATIONS[type(constraint)])
        if type(constraint) is not cp.SOC or constraint.args[1].ndim != 2:
            return None
        heads, tails = constraint.args
        cones = cp.vstack([heads, tails.T if constraint.axis else tails])
        kinds = np.tile([HEAD] + [TAIL] * (cones.shape[0] - 1), heads.size)
        found = self.read(cones)
        return found and Rows.plain(-found.matrix, found.constant, kinds)

    def read(self, expression: Any) -> Affine | None:
        """None unless it is plain, and all its coefficients are numbers."""
        try:
            with np.errstate(all="ignore"):
                found = self._of(expression)
        except _Unknown:
            return None
        return found if np.isfinite(found.matrix.data).all() and not np.isnan(found.constant).any() else None

    def _of(self, expression: Any) -> Affine:
        if id(expression) not in self._known:
            self._known[id(expression)] = expression, self._work_out(expression)
        return self._known[id(expression)][1]

    def _work_out(self, node: Any) -> Affine:
        kind, size = type(node), node.size
        if node.is_constant():
            return Affine(sp.csr_array((size, self._width)), _entries(node, node.shape))
        if kind is cp.Variable and node.id in self._starts and not node.num_attributes:
            steps = np.arange(size + 1, dtype=np.int32)
            matrix = sp.csr_array((np.ones(size), self._starts[node.id] + steps[:-1], steps), (size, self._width))
            return Affine(matrix, np.zeros(size))
        if kind in _REARRANGING:
            return self._rearranged(node)
        if kind is add_expr.AddExpression:
            return self._added(node)
        if kind is unary_operators.NegExpression:
            return Affine(-self._of(node.args[0]).matrix, -self._of(node.args[0]).constant)
        if kind is cp.Sum:
            [term] = node.args
            totals = np.sum(np.broadcast_to(False, term.shape), node.axis, keepdims=True).shape
            target = np.broadcast_to(_places(totals), term.shape).ravel(order="F")
            operator = sp.csc_array((np.ones(term.size), target, np.arange(term.size + 1)), (size, term.size))
            return self._of(term).mapped(operator.tocsr())
        if kind is binary_operators.DivExpression:
            return self._spread(node.args[0], node.shape).times(1 / _entries(node.args[1], node.shape))
        if kind is cp.multiply:
            term, factor = sorted(node.args, key=lambda each: each.is_constant())
            return self._spread(term, node.shape).times(_entries(factor, node.shape))
        if kind is binary_operators.MulExpression and all(each.ndim in (1, 2) for each in node.args):
            return self._product(*node.args)
        raise _Unknown

    def _spread(self, term: Any, shape: tuple[int, ...]) -> Affine:
        if term.shape == shape:
            return self._of(term)
        return self._of(term).rows(np.broadcast_to(_places(term.shape), shape).ravel(order="F"))

    def _rearranged(self, node: Any) -> Affine:
        parts, firsts = [self._of(each) for each in node.args], np.cumsum([0, *(each.size for each in node.args)])
        places = node.numeric([first + _places(each.shape) for first, each in zip(firsts, node.args, strict=False)])
        if len(parts) > 1:
            matrices, constants = zip(*parts, strict=True)
            parts = [Affine(sp.vstack(matrices, format="csr"), np.concatenate(constants))]
        return parts[0].rows(np.ravel(places, order="F").astype(int))

    def _added(self, node: Any) -> Affine:
        parts = [self._spread(each, node.shape) for each in node.args if not each.is_constant()]
        constants = [_entries(each, node.shape) for each in node.args if each.is_constant()]
        matrix = sum((each.matrix for each in parts[1:]), parts[0].matrix)
        return Affine(matrix, sum([*(each.constant for each in parts[1:]), *constants], parts[0].constant))

    def _product(self, left: Any, right: Any) -> Affine:
        """A vector counts as a row on the left, and as a column on the right."""
        if left.is_constant():
            factor = sp.coo_array(_value(left).reshape(-1, left.shape[-1]))
            return self._of(right).mapped(_repeated(factor, right.size // right.shape[0], in_blocks=True))
        factor = sp.coo_array(_value(right).reshape(right.shape[0], -1)).T
        return self._of(left).mapped(_repeated(factor, left.size // left.shape[-1], in_blocks=False))


def _repeated(factor: sp.coo_array, count: int, *, in_blocks: bool) -> sp.csr_array:
    """I ⊗ factor, or else factor ⊗ I, without the overhead of SciPy's `kron`."""
    copy, (height, width) = np.arange(count, dtype=np.int32)[:, None], factor.shape
    places = [
        (own + copy * size if in_blocks else own * count + copy).ravel()
        for own, size in zip(factor.coords, factor.shape, strict=True)
    ]
    return sp.csr_array((np.tile(factor.data, count), tuple(places)), (count * height, count * width), dtype=float)


def _places(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(math.prod(shape)).reshape(shape, order="F")


def _value(constant: Any) -> Any:
    """Dense or sparse. CVXPY also calls any empty expression a constant."""
    if not (constant.is_constant() and constant.size) or constant.is_complex() or (value := constant.value) is None:
        raise _Unknown
    return value if sp.issparse(value) else np.asarray(value, dtype=float)


def _entries(constant: Any, shape: tuple[int, ...]) -> np.ndarray:
    value = _value(constant)
    dense = (value.toarray() if sp.issparse(value) else value).reshape(constant.shape)
    return np.asarray(np.broadcast_to(dense, shape).ravel(order="F"), dtype=float)
