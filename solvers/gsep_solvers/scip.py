"""SCIP, called directly: its LP solver for programs without integers, since only that gives true duals."""

from __future__ import annotations

import contextlib
import io
import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyscipopt
import scipy.sparse as sp
from pyscipopt.scip import Expr, ExprCons, Term

from gsep_solvers.program import Limits, Program, Solution, Status
from gsep_solvers.settings import CannotSolve, SolverSettings

_SLICE_SECONDS = 1.0  # the LP solver holds Ctrl-C back, so it runs this long at a time
_Parameter = pyscipopt.SCIP_LPPARAM
# The options of SCIP that its LP solver has too.
_LP_TOLERANCES = {"numerics/feastol": _Parameter.FEASTOL, "numerics/dualfeastol": _Parameter.DUALFEASTOL}
_LP_SWITCHES = {"lp/presolving": _Parameter.PRESOLVING, "lp/scaling": _Parameter.SCALING}


class ScipLp:
    def __init__(self, program: Program, settings: SolverSettings) -> None:
        self._lp, self._offset = pyscipopt.LP(), program.offset
        self._most_seconds = float(settings.options.get("limits/time", np.inf))
        for name, parameter in _LP_TOLERANCES.items():
            self._lp.setRealParam(parameter, float(settings.options.get(name, 1e-7)))
        for name in _LP_SWITCHES.keys() & settings.options.keys():
            self._lp.setIntParam(_LP_SWITCHES[name], int(settings.options[name]))
        self._lp.setIntParam(_Parameter.LPINFO, settings.log)
        self._lp.setIntParam(_Parameter.TIMING, 2)  # by the wall clock
        self.add_columns(program.cost, program.lower, program.upper)
        self.add_rows(program.matrix, program.row_lower, program.row_upper)

    def solve(self, limits: Limits | None = None) -> Solution:
        lp, limits, seconds, restarted = self._lp, limits or Limits(), _SLICE_SECONDS, False
        limits = replace(limits, deadline=min(limits.deadline, time.monotonic() + self._most_seconds))
        while not limits.reached:
            lp.setRealParam(_Parameter.LPTILIM, max(min(seconds, limits.seconds_left), 1e-3))
            clock = Limits(deadline=time.monotonic() + 0.9 * min(seconds, limits.seconds_left))
            try:
                cost = lp.solve() + self._offset
            except Exception:  # PySCIPOpt raises nothing more specific for numerical trouble
                cost = np.nan
            if lp.isOptimal():
                found = (lp.getPrimal(), lp.getDual(), lp.getRedcost())
                return Solution(Status.OPTIMAL, cost, cost, *(np.array(each, dtype=float) for each in found))
            if lp.getDualRay() is not None:
                return Solution(Status.INFEASIBLE)
            if lp.getPrimalRay() is not None:
                return Solution(Status.UNBOUNDED)
            if clock.reached:
                seconds *= 1 if lp.getNIterations() > 100 else 2
                lp.setIntParam(_Parameter.FROMSCRATCH, 0)
            elif restarted:
                break
            else:
                restarted = True
                lp.setIntParam(_Parameter.PRESOLVING, 0)  # it fails on some programs with coefficients of unlike size
                lp.setIntParam(_Parameter.FROMSCRATCH, 1)
        return Solution(Status.NO_POINT)

    solve_roughly = solve

    @property
    def basis(self) -> Any:
        return tuple(np.array(each, dtype=np.int8) for each in self._lp.getBase())

    @basis.setter
    def basis(self, basis: Any) -> None:
        self._lp.setBase(*(each.tolist() for each in basis))

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        for column, low, high in zip(columns.tolist(), self._clip(lower), self._clip(upper), strict=True):
            self._lp.chgBound(column, low, high)

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        for row, low, high in zip(rows.tolist(), self._clip(lower), self._clip(upper), strict=True):
            self._lp.chgSide(row, low, high)

    def add_columns(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        if len(cost):
            self._lp.addCols([[] for _ in cost], cost.tolist(), self._clip(lower), self._clip(upper))

    def add_rows(self, matrix: sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        if len(lower):
            self._lp.addRows(_row_entries(matrix), self._clip(lower), self._clip(upper))

    def delete(self, columns: np.ndarray, rows: np.ndarray) -> None:
        for which, delete in ((rows, self._lp.delRows), (columns, self._lp.delCols)):
            for run in reversed(np.split(which, np.flatnonzero(np.diff(which) > 1) + 1) if which.size else []):
                delete(int(run[0]), int(run[-1]))

    def _clip(self, values: np.ndarray) -> list[float]:
        return list(np.clip(values, -self._lp.infinity(), self._lp.infinity()).tolist())


class ScipMilp:
    def __init__(self, program: Program, settings: SolverSettings) -> None:
        self._model = model = pyscipopt.Model()
        self._options = settings.options
        model.hideOutput(not settings.log)
        integer = np.zeros(len(program.cost), dtype=bool) if program.integer is None else program.integer
        columns = zip(_finite(program.lower), _finite(program.upper), program.cost.tolist(), integer, strict=True)
        self._variables = [
            model.addVar(lb=low, ub=high, obj=cost, vtype="I" if whole else "C") for low, high, cost, whole in columns
        ]
        terms = [Term(variable) for variable in self._variables]
        for entries, low, high in zip(
            _row_entries(program.matrix), _finite(program.row_lower), _finite(program.row_upper), strict=True
        ):
            if low is not None or high is not None:
                model.addCons(ExprCons(Expr({terms[column]: value for column, value in entries}), lhs=low, rhs=high))
        model.addObjoffset(program.offset)
        if program.start is not None:
            start = model.createSol()
            for variable, value in zip(self._variables, program.start.tolist(), strict=True):
                model.setSolVal(start, variable, value)
            model.addSol(start)

    def solve(self, limits: Limits | None = None) -> Solution:
        model, limits = self._model, limits or Limits()
        if limits.reached:
            return Solution(Status.NO_POINT)
        # SCIP divides by the smaller of cost and bound, so its gap is never below ours.
        model.setParams({"limits/gap": limits.gap, "limits/absgap": limits.gap, **self._options})
        model.setParam("limits/time", min(limits.seconds_left, model.getParam("limits/time")))
        model.setParam("misc/catchctrlc", False)  # it would print, and hide Ctrl-C from every other thread
        events = [
            pyscipopt.SCIP_EVENTTYPE.NODESOLVED,
            pyscipopt.SCIP_EVENTTYPE.LPSOLVED,
            pyscipopt.SCIP_EVENTTYPE.FIRSTLPSOLVED,
        ]
        events += [pyscipopt.SCIP_EVENTTYPE.PRESOLVEROUND, pyscipopt.SCIP_EVENTTYPE.ROWADDEDLP]
        model.attachEventHandlerCallback(lambda model, event: _check_in(model, limits), events)
        model.optimizeNogil()
        status = model.getStatus()
        if status in ("infeasible", "inforunbd", "unbounded"):
            return Solution(Status.UNBOUNDED if status == "unbounded" else Status.INFEASIBLE)
        bound = -np.inf if model.isInfinity(-model.getDualbound()) else model.getDualbound()
        if not model.getNSols():
            return Solution(Status.NO_POINT, bound=bound)
        best = model.getBestSol()
        values = np.array([model.getSolVal(best, variable) for variable in self._variables])
        return Solution(
            Status.OPTIMAL if status in ("optimal", "gaplimit") else Status.FEASIBLE, model.getObjVal(), bound, values
        )


def check_options(settings: SolverSettings) -> None:
    if not settings.options:
        return
    model = pyscipopt.Model()
    model.redirectOutput()
    defaults = model.getParams()
    for name, value in settings.options.items():
        if name not in defaults:
            raise CannotSolve(f"SCIP has no option {name!r}. Its manual lists them, such as limits/gap.")
        try:
            with contextlib.redirect_stderr(io.StringIO()):
                model.setParam(name, value)
            is_taken = model.getParam(name) == value
        except (ValueError, TypeError, OverflowError):
            is_taken = False
        if not is_taken:
            raise CannotSolve(f"SCIP's option {name} cannot be {value!r}. By default it is {defaults[name]!r}.")


def _check_in(model: Any, limits: Limits) -> None:
    if limits.stop.is_set():
        model.interruptSolve()
    elif limits.watch and model.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
        cost, bound = (
            np.sign(value) * np.inf if model.isInfinity(abs(value)) else value
            for value in (model.getPrimalbound(), model.getDualbound())
        )
        limits.watch(cost, bound)


def _row_entries(matrix: sp.csr_array) -> list[list[tuple[int, float]]]:
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return [entries[start:end] for start, end in pairwise(matrix.indptr.tolist())]


def _finite(values: np.ndarray) -> list[float | None]:
    return [value if abs(value) < np.inf else None for value in values.tolist()]
