"""HiGHS, called directly."""

from __future__ import annotations

import struct
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from gsep_solvers.program import Limits, Program, Solution, Status
from gsep_solvers.settings import LARGE_ROWS, CannotSolve, SolverSettings

_Model = highspy.HighsModelStatus
_STOPPED = (_Model.kTimeLimit, _Model.kInterrupt, _Model.kIterationLimit, _Model.kSolutionLimit)
_CONCLUSIVE = (_Model.kOptimal, _Model.kInfeasible, _Model.kUnbounded, *_STOPPED)
_FEASIBLE_POINT, _DEVEX, _UNSCALED, _SCALED = 2, 1, 0, 2
# Listening for Ctrl-C takes Python's lock at every pivot. Only large LPs are worth that among other threads.
_MEDIUM_ROWS = 5_000
_NUDGE = 3e-4  # a hundred-thousandth of a typical cost
_FEWEST_TO_NUDGE = 8_000  # columns: with fewer, the last run without the nudges costs more than they save


class Highs:
    def __init__(self, program: Program, settings: SolverSettings | None = None, *, presolve: bool = True) -> None:
        settings = settings or SolverSettings()
        self._highs = highs = _with_options(settings)
        self._given, self._most_seconds = set(settings.options), float(settings.options.get("time_limit", np.inf))
        self._is_milp, self._limits, self._is_listening, self._is_warm = program.has_integers, Limits(), False, False
        self._set(presolve="choose" if presolve else "off")
        matrix, self._is_rough = program.matrix, False
        self._cost, self._leanings = program.cost, _leanings(program.lower, program.upper)
        if not self._is_milp:
            # Steepest edge works its weights out anew after each change, which takes longer than most warm solves.
            self._set(simplex_dual_edge_weight_strategy=_DEVEX, simplex_scale_strategy=_UNSCALED)
            self._scale_if_needed(matrix)
        integer = np.zeros(len(program.cost)) if program.integer is None else program.integer
        sizes = (matrix.shape[1], matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, program.offset)
        bounds = (program.lower, program.upper, program.row_lower, program.row_upper)
        _check(highs.passModel(*sizes, program.cost, *bounds, *_arrays(matrix), integer.astype(np.int32)))
        if program.start is not None:
            highs.setSolution(len(program.start), np.arange(len(program.start), dtype=np.int32), program.start)

    def solve(self, limits: Limits | None = None) -> Solution:
        self._break_ties(False)
        return self._solve(limits or Limits())

    def solve_roughly(self, limits: Limits) -> Solution:
        """HiGHS breaks ties anew in each run, and so wanders among equal solutions. These nudges stay the same."""
        self._break_ties(len(self._cost) >= _FEWEST_TO_NUDGE)
        return self._solve(limits)

    def _break_ties(self, wanted: bool) -> None:
        if wanted != self._is_rough:
            self._is_rough, count = wanted, len(self._cost)
            cost = self._cost + self._nudges() if wanted else self._cost
            _check(self._highs.changeColsCost(count, np.arange(count, dtype=np.int32), cost))
            # Without the nudges the point stays feasible, so the primal simplex method goes on from it.
            self._set(dual_simplex_cost_perturbation_multiplier=float(not wanted), simplex_strategy=int(wanted))

    def _nudges(self) -> np.ndarray:
        return np.asarray(_NUDGE * np.random.default_rng(0).uniform(1, 2, len(self._cost)) * self._leanings)

    def _solve(self, limits: Limits) -> Solution:
        highs, self._limits = self._highs, limits
        if self._limits.reached:
            return Solution(Status.NO_POINT)
        is_large = highs.getNumRow() > LARGE_ROWS
        may_be_slow = is_large or (highs.getNumRow() > _MEDIUM_ROWS and _is_main_thread())
        if not self._is_listening and (self._is_milp or may_be_slow):
            self._listen()
        if self._is_milp:
            self._set(mip_rel_gap=self._limits.gap, mip_abs_gap=self._limits.gap)
        else:
            self._set(solver="ipm" if is_large and not self._is_warm else "choose")
        is_believed = self._is_milp or self._limits.believes_infeasible
        status, conclusive = self._run(), _CONCLUSIVE if is_believed else (_Model.kOptimal, *_STOPPED)
        if status == _Model.kUnknown and (basis := self.basis):  # mostly rounding, which fresh factors are free of
            highs.clearSolver()
            self.basis = basis
            status = self._run()
        # A warm start can end in doubt, or call a feasible LP infeasible; and presolve cannot tell that from unbounded.
        for options in ({"solver": "choose"}, {"presolve": "off"}, {"presolve": "choose", "solver": "ipm"}):
            # Presolve also finds conflicts that are not there, among bounds as small as its tolerance.
            is_presolves = highs.getModelPresolveStatus() == highspy.HighsPresolveStatus.kInfeasible
            if status not in conclusive or (options == {"presolve": "off"} and is_presolves and not is_believed):
                highs.clearSolver()
                self._set(simplex_scale_strategy=_SCALED, **options)
                status, conclusive = self._run(), _CONCLUSIVE
        self._is_warm = True
        return self._solution(status)

    def _scale_if_needed(self, matrix: sp.csr_array) -> None:
        """Scaling is redone after each change, so a matrix that is well scaled is faster without."""
        sizes = np.abs(matrix.data)
        if sizes.size and not 1e-3 < sizes.min() <= sizes.max() < 1e2:
            self._set(simplex_scale_strategy=_SCALED)

    def _run(self) -> Any:
        # For an LP the limit counts all the runs of this object.
        seconds = min(self._limits.seconds_left, self._most_seconds)
        self._highs.setOptionValue("time_limit", seconds + (0 if self._is_milp else self._highs.getRunTime()))
        # Each calling thread gets a pool of HiGHS threads, whose size its first run settles; 0 takes what is there.
        self._set(threads=0 if _is_main_thread() else 1)
        if self._highs.run() == highspy.HighsStatus.kError:
            self._highs.setOptionValue("threads", 0)
            self._highs.run()
        return self._highs.getModelStatus()

    def _solution(self, status: Any) -> Solution:
        if status in (_Model.kInfeasible, _Model.kUnboundedOrInfeasible, _Model.kUnbounded):
            return Solution(Status.UNBOUNDED if status == _Model.kUnbounded else Status.INFEASIBLE)
        info, optimal = self._highs.getInfo(), status == _Model.kOptimal
        cost = info.objective_function_value
        bound = info.mip_dual_bound if self._is_milp else cost if optimal else -np.inf
        if not optimal and info.primal_solution_status != _FEASIBLE_POINT:
            return Solution(Status.NO_POINT, bound=bound if status in _STOPPED else -np.inf)
        found = self._highs.getSolution()
        if self._is_rough:
            return Solution(Status.OPTIMAL if optimal else Status.FEASIBLE, cost, values=_array(found.col_value))
        duals = (_array(found.row_dual), _array(found.col_dual)) if optimal and not self._is_milp else ()
        return Solution(Status.OPTIMAL if optimal else Status.FEASIBLE, cost, bound, _array(found.col_value), *duals)

    def _listen(self) -> None:
        """HiGHS holds Ctrl-C back until it returns, but a callback lets Python run its signal handler."""

        def interrupt(event: Any) -> None:
            event.interrupt(self._limits.stop.is_set())

        def report(event: Any) -> None:
            if self._limits.watch:
                self._limits.watch(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)

        for callback in (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt, self._highs.cbMipInterrupt):
            callback.subscribe(interrupt)
        self._highs.cbMipInterrupt.subscribe(report)
        self._is_listening = True

    @property
    def basis(self) -> Any:
        basis = self._highs.getBasis()
        return basis if basis.valid else None

    @basis.setter
    def basis(self, basis: Any) -> None:
        self._is_warm = True
        _check(self._highs.setBasis(basis))

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper))

    def add_columns(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._cost, self._leanings = np.append(self._cost, cost), np.append(self._leanings, _leanings(lower, upper))
        cost = cost + self._nudges()[-len(cost) :] if self._is_rough else cost
        _check(self._highs.addCols(len(cost), cost, lower, upper, 0, *_arrays(sp.csr_array((len(cost), 1)))))

    def add_rows(self, matrix: sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        self._scale_if_needed(matrix)
        _check(self._highs.addRows(len(lower), lower, upper, matrix.nnz, *_arrays(matrix)))

    def delete(self, columns: np.ndarray, rows: np.ndarray) -> None:
        _check(self._highs.deleteRows(len(rows), rows.astype(np.int32)))
        _check(self._highs.deleteCols(len(columns), columns.astype(np.int32)))
        self._cost, self._leanings = np.delete(self._cost, columns), np.delete(self._leanings, columns)

    def write(self, path: Path, column_names: Sequence[str], row_names: Sequence[str]) -> None:
        """Write MPS or LP, as the file's ending says. Names must be unique, and legal in both."""
        for column, name in enumerate(column_names):
            _check(self._highs.passColName(column, name))
        for row, name in enumerate(row_names):
            _check(self._highs.passRowName(row, name))
        if self._highs.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise OSError(f"HiGHS could not write {path}")

    def _set(self, **options: Any) -> None:
        """Set those options that the user has not."""
        for name, value in options.items():
            if name not in self._given:
                _check(self._highs.setOptionValue(name, value))


def check_options(settings: SolverSettings) -> None:
    _with_options(settings)


def _with_options(settings: SolverSettings) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in settings.options.items():
        status, now = highs.getOptionValue(name)
        if status == highspy.HighsStatus.kError:
            raise CannotSolve(f"HiGHS has no option {name!r}. Its manual lists them, such as solver and mip_rel_gap.")
        if highs.setOptionValue(name, str(value)) == highspy.HighsStatus.kError:
            raise CannotSolve(f"HiGHS's option {name} cannot be {value!r}. By default it is {now!r}.")
    if "output_flag" not in settings.options:
        highs.setOptionValue("output_flag", settings.log or "log_file" in settings.options)
        highs.setOptionValue("log_to_console", settings.log)
    return highs


def _leanings(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The sign of each column's nudge. It leads to a bound, and so makes no program unbounded."""
    return np.where(lower > -np.inf, 1, np.where(upper < np.inf, -1, 0)).astype(np.int8)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _array(values: list[float]) -> np.ndarray:
    """Several times faster than np.array, which counts in thousands of small solves."""
    return np.frombuffer(struct.pack(f"{len(values)}d", *values))


def _arrays(matrix: sp.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False), matrix.data


def _check(status: Any) -> None:
    """HiGHS reports errors by its return value alone."""
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model or an option.")
