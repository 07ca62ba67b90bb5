"""Runs the blocks' passes, and closes the balance."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from gsep.economics import Economics
from gsep.errors import InputError, Problem, listed, suggest
from gsep.horizon import Horizon, Steps
from gsep.model.algebra import as_expression
from gsep.model.block import Block, block_name, check_hooks
from gsep.model.claims import imply_headroom, settle_claims
from gsep.model.contents import PLANNER, REFINING, Contents
from gsep.model.fixing import Given
from gsep.model.grid import Grid
from gsep.model.ledgers import USUAL_TALLIES, Inertia, Injection, Offer, Tally, Trips, Withdrawal
from gsep.model.model import Model
from gsep.model.program import define_cost


class Objective(Block):
    """A block whose cost terms are minimised in place of all others, which `m.cost` still holds."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that it takes to build a model, for any of its periods and on any machine."""

    horizon: Horizon
    economics: Economics
    blocks: Sequence[Block]
    formulation: str
    given: Given | None
    in_one_piece: bool = False
    series: Any = None

    @property
    def named_blocks(self) -> list[tuple[str, Block]]:
        """In the order of their names, so that any order of blocks gives the very same matrices."""
        return sorted(((block_name(block), block) for block in self.blocks), key=lambda pair: pair[0])

    @property
    def splits_by_day(self) -> bool:
        return not self.in_one_piece and all(block.splits_by_day for block in self.blocks)

    @property
    def objective(self) -> str | None:
        return next((name for name, block in self.named_blocks if isinstance(block, Objective)), None)

    def compose(self, periods: Sequence[int]) -> Contents:
        steps, blocks = Steps(self.horizon, tuple(periods)), dict(self.named_blocks)
        contents = Contents(steps, self.economics, self.formulation, self.given, blocks, self.objective, self.series)
        for name, block in blocks.items():
            contents.warnings += check_hooks(name, block)
            for record in block.announce():
                contents.post(name, record)
        contents.end_pass()
        _run_pass(contents, "declare")
        imply_headroom(contents)
        contents.end_pass()
        _run_pass(contents, "revise")
        settle_claims(contents)
        for name in filter(contents.records_everything, blocks):
            _record_ledgers(contents, name)
        contents.end_pass()
        _close_balance(contents)
        _run_pass(contents, "couple")
        define_cost(contents)
        if self.objective:
            contents.costs = [each for each in contents.costs if each.block == self.objective]
        _check_names(contents)
        contents.phase = REFINING
        return contents


def _run_pass(contents: Contents, hook: str) -> None:
    contents.phase = hook
    for name, block in contents.blocks.items():
        refuse_returned_constraints(contents, name, hook, getattr(block, hook)(Model(contents, name)))
    contents.end_pass()


def refuse_returned_constraints(contents: Contents, block: str, hook: str, returned: object) -> None:
    """Other modelling tools collect what a hook returns. Here it would be lost in silence."""
    added = {each.constraint.id for each in contents.requirements}

    def holds_one(value: object) -> bool:
        if isinstance(value, cp.Constraint):
            return value.id not in added
        parts = value.values() if isinstance(value, Mapping) else value
        return isinstance(value, Mapping | list | tuple | set) and any(map(holds_one, parts))  # type: ignore[call-overload]

    if isinstance(returned, Iterator) or holds_one(returned):
        cure = 'add each with m.require("name", constraint)'
        raise contents.error(block, f"its {hook} returns or yields constraints, which gsep does not collect; {cure}")


def _close_balance(contents: Contents) -> None:
    m = Model(contents, PLANNER)
    grid = m.once(Grid)
    if not grid.buses:
        raise InputError("No block feeds or draws power. Add a DemandBlock and a GeneratorBlock.")
    for block, record in contents.records:
        at_buses = isinstance(record, Injection | Withdrawal | Trips | Offer | Inertia)
        if at_buses and (unknown := sorted(set(record.buses) - set(grid.buses), key=str)):
            raise InputError(
                Problem(f"Block {block!r}: there is no bus {listed(unknown)}.", suggest(str(unknown[0]), grid.buses))
            )
    supply = grid.by_bus((each.buses, each.mw) for each in m.find(Injection))
    demand = grid.by_bus((each.buses, each.mw) for each in m.find(Withdrawal))
    m.price("prices", m.require("balance", as_expression(supply) - demand == 0, over=grid.buses), per="hour")


def _record_ledgers(contents: Contents, block: str) -> None:
    """Tables from which a block's part in the plan can be read, and checked, without its code."""
    m = Model(contents, block)
    for record in (record for owner, record in contents.records if owner == block):
        if isinstance(record, Injection):
            m.table(f"{block}.injection_mw", record.mw, over=record.buses)
        elif isinstance(record, Withdrawal):
            m.table(f"{block}.withdrawal_mw", record.mw, over=record.buses)
        elif isinstance(record, Offer) and record.droop is None:
            m.table(f"{block}.up_mw", record.up_mw, over=record.buses)
            m.table(f"{block}.down_mw", record.down_mw, over=record.buses)
        elif isinstance(record, Inertia):
            m.table(f"{block}.{'synthetic_' * record.synthetic}inertia_mws", record.mws, over=record.buses)
        elif isinstance(record, Tally) and record.name in USUAL_TALLIES:
            m.table(f"{block}.tallies", record.amount, over=record.name)


def _check_names(contents: Contents) -> None:
    owners: dict[tuple[str, str], str] = {}
    for table in contents.tables:
        for label in () if table.shared else table.labels:
            if owners.setdefault((table.name, label), table.block) != table.block:
                blocks = f"{owners[table.name, label]!r} and {table.block!r}"
                raise InputError(f"The blocks {blocks} both have {label!r} in the table {table.name!r}. Rename one.")
    if contents.given:
        described = {(kind, name) for frame in contents.assets for name, kind in frame["kind"].items()}
        assets = described | {(each.kind, asset) for each in contents.decisions for asset in each.assets}
        open_to_choice = [(each.name, asset) for each in contents.decisions for asset in each.open_to_choice]
        contents.warnings += contents.given.check(assets, open_to_choice)
