"""What a block writes into."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from gsep.errors import listed
from gsep.fields import table_specs
from gsep.model.algebra import Term, incidence
from gsep.model.axes import Axis
from gsep.model.entries import Requirement, Table
from gsep.model.ledgers import Quantity
from gsep.model.levels import Stocks
from gsep.model.postings import Postings
from gsep.model.pricing import price_of
from gsep.model.scope import Names, as_names
from gsep.selection import selected_names


class Model(Stocks, Postings):
    """What a block's hooks are given. Names are scoped by the block.

    A term is a CVXPY expression or numbers, with a row for each step. Where a method takes one bus or one name, a
    term has one entry per step; where it takes several, a column for each.
    """

    def lookup(self, name: str, assets: Names | None = None, *, table: str | None = None) -> Term:
        """What an earlier pass declared for some assets, or for all: a table, capacity, variable or `quantity`.

        `m.lookup("dispatch", ["coal", "gas"])` has a column for each, `m.lookup("built_mw", "gas")` is one amount, and
        `m.lookup("engines.output_mw")` is a variable of the block "engines". `table` names the table of the case, or
        the block, that the assets are from, in case others have the same names.
        """
        sources = self._sources(name, table)
        known = list(dict.fromkeys(label for each in sources for label in each.labels))
        wanted = pd.Index(known if assets is None else as_names(assets), dtype=object)
        if not sources or len(missing := wanted.difference(known, sort=False)):
            names = {each.name for each in self.find(Quantity)}
            early = "look it up in couple" if self._contents.phase in ("declare", "revise") else ""
            cure = f"it has {listed(known)}" if known else early or f"there are {listed(sorted(names), 20)}"
            fault = f"no earlier pass posted {name!r}" + (f" for {listed(missing)}" if sources else "")
            raise self._error(f"{fault}; {cure}")
        unique = wanted.unique()
        sources = [each for each in sources if unique.isin(each.labels).any()] or sources[:1]
        found: Term = sum(each.values @ incidence(unique.get_indexer(each.labels), len(unique)) for each in sources)
        found = found if wanted.is_unique else found @ incidence(unique.get_indexer(wanted), len(unique)).T
        axis = (sources[0].per or Axis.STEP) if found.ndim > 1 else Axis.NAME
        is_single = isinstance(assets, str) or (assets is None and known == [name.rpartition(".")[2]])
        return self._along(axis, found @ np.ones(1) if is_single else found)

    def quantity(self, name: str, values: Term, *, over: Sequence[str], table: str | None = None) -> Quantity:
        """Let `lookup`, and so limits.csv, find an amount that the plan need not show.

        It has an entry for each name in `over`, or a row of them for each step. They are rows of the block's own
        table, unless `table` names another.
        """
        return self.publish(Quantity(name, tuple(over), values, table))

    def select(self, selection: str) -> dict[str, list[str]]:
        """The names, by table, of the rows that a selection such as `generators[bus=north]+storage` picks.

        A part may also be the name of a block without a table, which stands for the block itself.
        """
        return selected_names(self._contents.blocks, selection)

    def tables_of(self, block: str) -> set[str]:
        """The names under which `select` gives a block's assets: those of its tables, or else its own."""
        holder = self._contents.blocks.get(block)
        return {each.name for each in table_specs(type(holder)).values()} or {block}

    def describe(self, kind: str, assets: pd.DataFrame) -> None:
        """Give `Plan.capacity` rows: indexed by name, with any of bus, technology, existing_mw and existing_mwh."""
        self._contents.assets.append(assets.assign(kind=kind))
        for name, values in assets.select_dtypes("number").items():
            self.quantity(str(name), values.to_numpy(float), over=list(assets.index))

    def table(self, name: str, values: Term, *, over: Names, shared: bool = False) -> None:
        """Add columns to one of `Plan.tables`. Columns of one name are added up: across blocks too, if `shared`."""
        values = self._columns(over, values, linear=False)
        self._contents.tables.append(Table(self._block, name, as_names(over), values, shared))
        self.quantity(name, values, over=as_names(over))

    def price(
        self,
        name: str,
        requirement: Requirement,
        *,
        over: Sequence[str] | None = None,
        columns: np.ndarray | None = None,
        per: Literal["hour", "step"] | None = None,
    ) -> None:
        """Report what one unit of slack in a constraint is worth, or for `supply == demand`, one more of supply.

        The price is keyed like the constraint, and is free of those keys' weights: a table by step, day or scenario,
        or else one of the summary's `shadow_prices`. `over` and `columns` may name and pick a table's columns anew.
        By step, it is `per` "hour" for a rate, such as MW, and `per` "step" for a stock, such as MWh.
        """
        if not isinstance(requirement, Requirement):
            raise self._error(f"the price {name!r} needs a requirement: pass what m.require returns")
        if per not in (None, "hour", "step"):
            raise self._error(f'the price {name!r} can be per "hour" or per "step"')
        labels = requirement.labels if over is None else tuple(over)
        self._contents.prices.append(price_of(self._contents, self._block, name, requirement, labels, columns, per))

    def _sources(self, name: str, table: str | None) -> list[Quantity]:
        """The quantities of a name. Where a user's block has none, its variable of that name will do."""
        posted = [
            (block, each)
            for block, each in self._contents.records
            if isinstance(each, Quantity)
            and (table is None or table in ({each.table} if each.table else {block, *self.tables_of(block)}))
        ]
        named = [(block, each) for block, each in posted if each.name == name]
        lacking = set(filter(self._contents.records_everything, self._contents.blocks)) - {block for block, _ in named}
        variables = [
            Quantity(name, (block,) if each.labels == (name,) else each.labels, each.values, per=each.per)
            for block, each in posted
            if block in lacking and each.name == f"{block}.{name}"
        ]
        return [each for _, each in named] + variables
