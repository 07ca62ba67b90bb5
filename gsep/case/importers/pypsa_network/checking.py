"""An import put to the test: both tools solve the network's first snapshots."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gsep.blocks.imports import ImportBlock
from gsep.case.importers.draft import Imported
from gsep.case.importers.pypsa_network.library import load_network, quiet_pypsa
from gsep.case.importers.pypsa_network.reading import from_pypsa
from gsep.errors import SolveError

_SNAPSHOTS = 48  # of each period; two days, so that midnight is tried
_SECONDS, _GAP, _TOLERANCE = 300, 1e-6, 1e-5


@dataclass(frozen=True)
class Comparison:
    """Each tool's least cost in PyPSA's terms, or else why it has none."""

    snapshots: int
    pypsa: float | str
    gsep: float | str

    @property
    def agrees(self) -> bool | None:
        """None where that cannot be told."""
        costs = (self.pypsa, self.gsep)
        if isinstance(self.pypsa, float) and isinstance(self.gsep, float):
            return math.isclose(self.pypsa, self.gsep, rel_tol=_TOLERANCE, abs_tol=1e-3)
        return False if "infeasible" in costs and any(isinstance(each, float) for each in costs) else None

    def __str__(self) -> str:
        pypsa, gsep = (
            f"{each:,.2f}" if isinstance(each, float) else f"none ({each})" for each in (self.pypsa, self.gsep)
        )
        verdict = {True: "They agree.", False: "They differ.", None: "That shows nothing."}[self.agrees]
        where = f"Checked on {self.snapshots} snapshots, weighted to stand for all"
        return f"{where}: the least cost is {pypsa} in PyPSA, and {gsep} in gsep, any constant aside. {verdict}"

    def marking(self, imported: Imported) -> Imported:
        """The import, no longer taken to be exact."""
        planner = imported.planner.adding(ImportBlock(source="the PyPSA network", differences=str(self)))
        said = "The two tools' costs differ, for a reason that the importer does not know."
        return replace(imported, planner=planner, differences=(said,), left_out=(said, *imported.left_out))


def compare_on_a_slice(source: Any, period: int | None, day_steps: int | None) -> Comparison:
    """The slice is imported anew, without anything that the user supplied."""
    with quiet_pypsa() as pypsa:
        network = load_network(pypsa, source)
        _shorten(network, period)
        imported = from_pypsa(network, period=period, day_steps=day_steps)
        return Comparison(len(network.snapshots), _by_pypsa(network), _by_gsep(imported))


def _shorten(network: Any, period: int | None) -> None:
    weightings = network.snapshot_weightings[["objective", "generators"]]
    years = network.snapshots.get_level_values(0) if network.has_periods else np.zeros(len(weightings))
    is_kept = (weightings.groupby(years).cumcount() < _SNAPSHOTS).to_numpy() & ((years == period) | (period is None))
    kept = weightings[is_kept]
    whole = weightings.groupby(years).transform("sum")[is_kept] / kept.groupby(years[is_kept]).transform("sum")
    if not is_kept.all():
        network.set_snapshots(kept.index.remove_unused_levels() if network.has_periods else kept.index)
        network.snapshot_weightings[["objective", "generators"]] = kept * whole


def _by_pypsa(network: Any) -> float | str:
    options = {"output_flag": False, "mip_rel_gap": _GAP, "time_limit": _SECONDS}
    try:
        _, condition = network.optimize(
            multi_investment_periods=network.has_periods,
            include_objective_constant=True,
            solver_options=options,
            io_api="direct",
        )
    except Exception as error:  # PyPSA passes on whatever linopy, xarray or pandas raise
        return str(error).strip().partition("\n")[0] or type(error).__name__
    return float(network.objective) if condition == "optimal" else str(condition)


def _by_gsep(imported: Imported) -> float | str:
    try:
        plan = imported.planner.solve(gap=_GAP, time_limit=_SECONDS)
    except SolveError as error:
        return str(error.status)
    return float(plan.cost.total - imported.cost_offset) if plan.status == "optimal" else "time limit"
