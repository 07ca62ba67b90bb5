"""Which solver is to run, and what it can do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

OWN_SOLVERS = ("highs", "scip")  # called directly; any other is reached through CVXPY
FOR_SQUARES = "clarabel"  # comes with CVXPY
LARGE_ROWS = 20_000  # beyond which HiGHS solves a cold LP by interior point
_WITHOUT_DUALS = ("cbc", "glpk_mi", "ecos_bb")
_FAULTS = {
    "duals": "gives no duals, which Benders needs",
    "cones": "takes no cones, or squares in constraints, and the model has some",
    "squares": "takes no squares, and the model's cost has some",
    "integers": "takes no integers, and the model has some: whole units, integer commitment or the literal form",
}


class CannotSolve(ValueError):
    """The solver is not there, refuses an option, or cannot take the program. The message says which, and the cure."""


@dataclass(frozen=True)
class Abilities:
    """`cones` are of second order, and `squares` are in the cost. With `warm_starts`, tangents stand in for both."""

    warm_starts: bool
    duals: bool
    cones: bool
    squares: bool
    integers: bool


@dataclass(frozen=True)
class SolverSettings:
    """Which solver to use, the options that it is given under its own names, and whether it prints its log."""

    name: str = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)
    log: bool = False

    @property
    def abilities(self) -> Abilities:
        return installed_solvers()[self.name]

    def check_ability(self, **needs: bool) -> None:
        """Raise unless the solver has those of its `Abilities` that are needed."""
        needed = [each.name for each in fields(Abilities) if needs.get(each.name)]
        able = [name for name, can in installed_solvers().items() if all(getattr(can, each) for each in needed)]
        if self.name not in able:
            fault = next(_FAULTS[each] for each in needed if not getattr(self.abilities, each))
            raise CannotSolve(f"The solver {self.name} {fault}. Use one of {', '.join(able)}.")


@cache
def installed_solvers() -> dict[str, Abilities]:
    from cvxpy import SOC
    from cvxpy.reductions.solvers import defines

    solvers = dict.fromkeys(OWN_SOLVERS, Abilities(True, True, True, True, True))
    for name in sorted(defines.INSTALLED_SOLVERS):
        conic, quadratic = defines.SOLVER_MAP_CONIC.get(name), defines.SOLVER_MAP_QP.get(name)
        if conic or quadratic:
            cones = bool(conic and SOC in conic.SUPPORTED_CONSTRAINTS)
            can = (name.lower() not in _WITHOUT_DUALS, cones, cones or bool(quadratic), name in defines.MI_SOLVERS)
            solvers.setdefault(name.lower(), Abilities(False, *can))
    return solvers
