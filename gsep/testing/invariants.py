"""What holds in every plan. These are plain sums over its tables, and use neither the model nor `verify`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gsep.blocks.commitment import CommitmentBlock
from gsep.blocks.demand import DemandBlock
from gsep.errors import readable
from gsep.plan import Plan
from gsep.selection import records_of

TOLERANCE = 1e-5  # of the largest amount in question


def check_balance(plan: Plan) -> None:
    """Assert that at every bus, in every step, as much power arrives as leaves."""
    planner, steps = plan.planner, plan.planner.horizon.steps
    arriving = [plan.unserved, plan.dispatch.rename(columns=_buses(plan, "bus", "generators", "storage"))]
    arriving += [plan.flows.rename(columns=_buses(plan, "to_bus", "lines"))]
    arriving += [table for name, table in plan.tables.items() if name.endswith(".injection_mw")]
    leaving = [pd.DataFrame(each.scaled_mw(steps), steps.index, each.mw.columns) for each in planner.find(DemandBlock)]
    leaving += [plan.flows.rename(columns=_buses(plan, "from_bus", "lines"))]
    leaving += [table for name, table in plan.tables.items() if name.endswith(".withdrawal_mw")]
    for link in (each for each in records_of(planner.blocks, "lines") if each.efficiency < 1):
        at_once = plan.tables.get("counterflows", {}).get(link.name, 0)
        taken = {
            bus: (way * plan.flows[link.name]).clip(0) + at_once for bus, way in ((link.to_bus, 1), (link.from_bus, -1))
        }
        leaving += [(1 - link.efficiency) * pd.DataFrame(taken)]
    parts = pd.concat([*arriving, *(-each for each in leaving)], axis=1)
    _assert_nothing(parts.T.groupby(level=0).sum(skipna=False).T, parts, "The balance of bus")


def check_mccormick(plan: Plan) -> None:
    """Assert that the products of a binary and an amount, which McCormick's inequalities stand for, came out exact.

    Under integer commitment, each unit is online with all of its capacity or with none. In the literal formulation,
    solved to its end, the outages cost what they do when they are replayed without binaries.
    """
    if plan.formulation == "literal" and plan.status != "optimal":
        raise AssertionError(f"The literal model costs {plan.bound}, but its plan {plan.cost.total} when replayed.")
    if all(block.mode != "integer" for block in plan.planner.find(CommitmentBlock)):
        return
    single = [unit.name for unit in records_of(plan.planner.blocks, "generators") if unit.units == 1]
    pairs = [(plan.online[single], plan.capacity.query("kind == 'generator'"))]
    if "unit_online" in plan.tables:
        pairs += [(plan.tables["unit_online"], plan.tables["unit_capacity"].set_index("unit"))]
    for online_mw, sizes in pairs:
        capacity_mw = (sizes["existing_mw"] + sizes["built_mw"] - sizes["retired_mw"])[online_mw.columns]
        off_by_mw = np.minimum(online_mw.abs(), (online_mw - capacity_mw).abs())
        _assert_nothing(off_by_mw, capacity_mw, "All or nothing online of")


def check_bounds(*plans: Plan) -> None:
    """Assert that no plan costs less than any of their bounds. All are plans of one problem, solved in different ways.

    Optimal plans then agree to within their gaps. One plan alone says little: gsep reports no bound above its own cost.
    """
    highest, cheapest = max(plans, key=lambda plan: plan.bound), min(plans, key=lambda plan: plan.cost.total)
    if not highest.bound <= cheapest.cost.total + cost_tolerance(cheapest):
        raise AssertionError(
            f"By {highest.method} on {highest.solver} no plan can cost less than {highest.bound:.8g}, "
            f"but by {cheapest.method} on {cheapest.solver} one costs {cheapest.cost.total:.8g}."
        )


def cost_tolerance(plan: Plan) -> float:
    return TOLERANCE * max(sum(map(abs, plan.cost.values())), 1.0)


def _buses(plan: Plan, field: str, *tables: str) -> dict[str, str]:
    return {each.name: getattr(each, field) for table in tables for each in records_of(plan.planner.blocks, table)}


def _assert_nothing(left_mw: pd.DataFrame, among_mw: pd.DataFrame, what: str) -> None:
    size = np.abs(left_mw.to_numpy(dtype=float))
    if not (size <= TOLERANCE * np.abs(among_mw.to_numpy(dtype=float)).max(initial=0.1)).all():
        row, column = np.unravel_index(np.argmax(size), size.shape)
        place = ", ".join(f"{key} {value}" for key, value in zip(left_mw.index.names, left_mw.index[row], strict=True))
        raise AssertionError(
            f"{what} {left_mw.columns[column]!r} is off by {readable(size[row, column])} MW in {place}."
        )
