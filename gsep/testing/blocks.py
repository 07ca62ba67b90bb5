"""Solves a system with a user's block in every way, and compares what comes out."""

from __future__ import annotations

import random
from collections.abc import Iterator

from gsep.errors import InputError, Problem, SolveError, listed
from gsep.model import Block
from gsep.model.block import block_name
from gsep.plan import Plan
from gsep.planner import Planner
from gsep.testing.invariants import check_balance, check_bounds, check_mccormick
from gsep.testing.prices import check_prices
from gsep.testing.strategies import CONVEX, FEASIBLE, drawn_system
from gsep.testing.ways import FEWEST_PERIODS_IN_PIECES, Way

_BUILT_IN_SYSTEMS = 3
_BROKEN_PROMISE = (
    "it does not keep the promise of splits_by_day. Take its series from m.steps.align, its sums from m.yearly and the "
    "step before from m.before; or do not promise it."
)


def check_block(block: Block, planner: Planner | None = None) -> None:
    """Assert that a block gives one optimum, with right prices, on both solvers, directly, by Benders and in pieces.

    The block is added to `planner`, which should be small, and one in which the block matters. Without it, three
    built-in systems are tried, each with the buses "a", "b" and "c" and four days. Pieces are forced if the block
    promises `splits_by_day`. A `SolveError` means that there is no plan even by the direct solve.
    """
    if not isinstance(block, Block) or not isinstance(planner, Planner | None):
        raise InputError("check_block takes an instance of a subclass of gsep.Block, and then perhaps a gsep.Planner.")
    for system in [planner] if planner else _built_in_systems():
        if block.splits_by_day:
            _require_pieces(system)
        _compare(system if any(block is each for each in system.blocks) else system.adding(block), block)


def _built_in_systems() -> Iterator[Planner]:
    features = FEASIBLE | CONVEX | {"buses": 3, "days": 4, "scenarios": 1, "size_mw": 100}
    for seed in range(_BUILT_IN_SYSTEMS):
        yield drawn_system(random.Random(seed).choice, features | {"outages": seed > 0}).planner


def _require_pieces(planner: Planner) -> None:
    if planner.horizon.period_count < FEWEST_PERIODS_IN_PIECES:
        text = f"To test splits_by_day, the planner needs {FEWEST_PERIODS_IN_PIECES} days, counted in each scenario."
        raise InputError(Problem(text, "Give it more days, that differ."))
    if whole := [block_name(each) for each in planner.blocks if not each.splits_by_day]:
        text = f"splits_by_day cannot be tested beside {listed(whole)}, which does not promise it."
        raise InputError(Problem(text, "Leave that out of the planner."))


def _compare(planner: Planner, block: Block) -> None:
    plans: list[Plan] = []
    ways = [Way(solver, method, may_fall_back=True) for method in ("direct", "benders") for solver in ("highs", "scip")]
    for way in [*ways, *[Way("highs", "benders", in_pieces=True, may_fall_back=True)] * block.splits_by_day]:
        try:
            plans.append(plan := way.solve(planner))
            check_balance(plan)
            check_mccormick(plan)
            check_bounds(*plans)
            check_prices(plan)
        except Exception as error:
            if not plans and isinstance(error, InputError | SolveError):
                raise
            fault = f"Block {block_name(block)!r} fails by {way}: {error}"
            if way.in_pieces:
                fault += f"\nSo {_BROKEN_PROMISE}"
            elif block.splits_by_day and not isinstance(error, AssertionError):  # any solve first builds a few days
                fault += f"\nPerhaps {_BROKEN_PROMISE}"
            raise AssertionError(fault) from error
