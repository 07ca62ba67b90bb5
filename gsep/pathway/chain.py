"""What joins the years. Each decides what stands in it, S(y), and what it builds follows from that:

    added(y) = S(y) − Σ added(v) over the earlier years v with y < v + lifetime(v)
    0 ≤ added(y) ≤ max_build_mw(y)        shortest(y) × added MW ≤ added MWh ≤ longest(y) × added MW
    retired(y) ≥ retired(y − 1)           Σ span(y) × CO2(y) ≤ budget

A year's model charges its own price on all that stands, so Σ (price(v) − price(y)) × added(v) is added to its cost.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from gsep.errors import SolveError, readable
from gsep.model import Block, Model
from gsep.model.algebra import Term, as_expression, incidence
from gsep.model.program import MONEY_UNIT
from gsep.pathway.decisions import INVESTMENT, Decisions, Key

CO2_BUDGET = "co2_budget"
_NOISE = 1e-7
_ROUNDING = 1e-5  # of the capacities in a row


@dataclass(frozen=True)
class YearBlock(Block):
    """Gives the link a year's CO2, and lets `m.cost` hold earlier builds at their own prices."""

    has_co2: bool
    has_repricing: bool
    name = "in a pathway"
    splits_by_day = keeps_own_tables = True

    def declare(self, m: Model) -> None:
        if self.has_co2:
            m.variable("co2_tonnes", per="year", lower=-math.inf)
        if self.has_repricing:
            m.annual_cost(INVESTMENT, MONEY_UNIT * m.variable("repricing", per="year", lower=-math.inf))

    def couple(self, m: Model) -> None:
        if self.has_co2:
            m.require("co2_tonnes", m.yearly(m.total("co2_tonnes")) <= m.lookup(f"{self.name}.co2_tonnes"))


class Rows(NamedTuple):
    """`matrix @ S ≤ most`, where S runs by year and then by key. Each row has the position of its year, and a text."""

    matrix: sp.csr_array
    most: np.ndarray
    year: np.ndarray
    texts: np.ndarray


class Chain:
    def __init__(self, years: Sequence[int], decisions: Decisions) -> None:
        self.years, self.decisions = np.array(years), decisions
        age = self.years[None, :, None] - self.years[:, None, None]
        # Whether what one year builds stands in another, for each key.
        self.stands = (age >= 0) & (age < decisions.lifetime_years[:, None, :]) & ~decisions.removes
        size = len(decisions.keys)
        self._standing = [incidence(year * size + np.arange(size), len(years) * size) for year in range(len(years))]
        self.added: list[sp.csr_array] = []
        for year, standing in enumerate(self._standing):
            earlier = (sp.diags_array(1.0 * self.stands[v, year]) @ self.added[v] for v in range(year))
            self.added.append(sp.csr_array(standing - sum(earlier, start=0 * standing)))
        self.repricing = np.array(
            [
                sum(
                    (self.stands[v, y] * (decisions.price[v] - decisions.price[y])) @ self.added[v]
                    for v in range(y + 1)
                )
                for y in range(len(years))
            ]
        )
        parts = [rows for year in range(len(years)) for rows in self._rows_of(year)]
        matrix = sp.csr_array(sp.vstack([each.matrix for each in parts]))
        matrix.eliminate_zeros()
        self.rows = Rows(matrix, *(np.concatenate(column) for column in list(zip(*parts, strict=True))[1:]))

    def _rows_of(self, year: int) -> Iterator[Rows]:
        decisions, added, standing = self.decisions, self.added[year], self._standing[year]
        keys, size = decisions.keys, len(decisions.keys)

        def rows(text: str, matrix: sp.csr_array, most: Term, only: np.ndarray, names: Sequence[Key] = keys) -> Rows:
            at = np.flatnonzero(only)
            texts = np.array([f"In {self.years[year]}, {text.format(names[n])}" for n in at.tolist()], dtype=np.object_)
            return Rows(sp.csr_array(matrix)[at], np.broadcast_to(most, len(only))[at], np.full(len(at), year), texts)

        yield rows("the {} must hold all that was built and still stands", -added, 0.0, ~decisions.removes & (year > 0))

        wholes = [key._replace(unit="") for key in keys]
        first = {whole: n for n, whole in reversed(list(enumerate(wholes)))}
        by_row = incidence(np.array([first[each] for each in wholes], dtype=int), size).T
        most_mw = decisions.field("max_build_mw", math.inf)[year]
        is_limited = np.array([key.decision == "built_mw" and first[key] == n for n, key in enumerate(wholes)], bool)
        is_limited |= (most_mw == 0) & ~decisions.removes  # nor may a store's energy or charging grow
        text = "the {} may grow by no more than max_build_mw"
        yield rows(text, by_row @ added, most_mw, is_limited & np.isfinite(most_mw), wholes)

        if year:
            # Where less exists than before, what has gone is taken to be what had been retired.
            existing = decisions.field("existing_mw", math.nan) / np.maximum(by_row.T @ by_row.sum(axis=1), 1)
            before, now = np.where(np.isnan(existing), decisions.upper, existing)[year - 1 : year + 1]
            gone = np.subtract(before, now, out=np.zeros(size), where=before > now)
            text = "the {} must hold all that was retired before"
            yield rows(text, self._standing[year - 1] - standing, gone, decisions.removes & np.isfinite(gone))

        power = np.array([decisions.places.get(key._replace(decision="built_mw"), -1) for key in keys], dtype=int)
        hours = np.array(
            [[getattr(each, "duration_range_hours", (0, math.inf)) for each in row] for row in decisions.records], float
        ).reshape(len(self.years), size, 2)
        # One duration for all years is kept by what stands in each.
        needed = np.array([key.decision == "built_mwh" for key in keys], bool) & (
            np.ptp(hours.clip(max=1e9), (0, 2)) > 0
        )
        for sign, limit in ((-1, hours[year, :, 0]), (1, hours[year, :, 1])):
            binds = needed & (limit > 0) & np.isfinite(limit)
            beyond = added - sp.diags_array(np.where(binds, limit, 0)) @ incidence(power, size) @ added
            yield rows("what is added to the {} must have that year's duration", sign * beyond, 0.0, binds)

    def doubts(self) -> Iterator[str]:
        """A later limit on what stands also holds back earlier years, which a user may not have meant."""
        upper = self.decisions.upper
        falls = (self.stands & (upper[None] < upper[:, None] * (1 - _ROUNDING))).any(axis=0)
        for year in np.flatnonzero(falls.any(axis=1)):
            names = ", ".join(str(self.decisions.keys[n]) for n in np.flatnonzero(falls[year])[:4])
            yield (
                f"The limit on the {names} is lower in {self.years[year]} than before. It holds for all that still "
                "stands, and so for earlier builds too. To limit only new ones, set max_build_mw."
            )

    def link(self, known: np.ndarray, planned: range, years: pd.DataFrame, budget_tonnes: float) -> Link:
        """What joins some years that are planned at once. `known` is what stands in each year, or NaN if it is open."""
        rows, is_open = self.rows, np.isnan(known).ravel()
        settled = np.nan_to_num(known).ravel()
        applies, room = np.isin(rows.year, planned), rows.most - rows.matrix @ settled
        has_choice = abs(rows.matrix) @ is_open > 0
        missed = applies & ~has_choice & (room < -_ROUNDING * np.maximum(1, abs(rows.matrix) @ abs(settled)))
        if missed.any():
            lines = (f"{rows.texts[n]}, but misses that by {readable(-room[n])}" for n in np.flatnonzero(missed)[:15])
            raise SolveError("infeasible", "The capacities of one year do not fit those before it:", tuple(lines))
        kept, size = np.flatnonzero(applies & has_choice), known.shape[1]
        entries = sp.block_diag([self.decisions.entries[year] for year in planned], format="csr")
        places = incidence(planned.start * size + np.arange(len(planned) * size), known.size)
        opened = sp.csr_array((entries @ places @ sp.diags_array(1.0 * is_open)).T)
        return Link(
            sp.csr_array(rows.matrix[kept] @ opened),
            room[kept],
            tuple(rows.texts[kept]),
            self.repricing[planned] @ opened,
            self.repricing[planned] @ settled,
            [YearBlock(math.isfinite(budget_tonnes), self.decisions.asks_for_cost[year]) for year in planned],
            years["weight"].tolist(),
            years["span"].tolist(),
            budget_tonnes,
        )

    def vintages(self, standing: np.ndarray, year: int) -> pd.DataFrame:
        """What stands in a year by when it was built, what that pays, and by how much that exceeds the year's price."""
        price, keys = self.decisions.price, self.decisions.keys
        amounts = np.array([self.stands[v, year] * (self.added[v] @ standing.ravel()) for v in range(year + 1)])
        built_in, place = np.nonzero(np.abs(amounts) > _NOISE)
        amount = amounts[built_in, place]
        names: Mapping[str, str] = {"kind": "kind", "name": "asset", "decision": "decision"}
        table = pd.DataFrame({name: [getattr(keys[n], part) for n in place] for name, part in names.items()}, dtype=str)
        table = table.assign(
            built_in=self.years[built_in],
            amount=amount,
            annuity=amount * price[built_in, place],
            repricing=amount * (price[built_in, place] - price[year, place]),
        )
        return table.groupby([*names, "built_in"], sort=False, as_index=False).sum()


@dataclass(frozen=True, eq=False)
class Link:
    """The chain's rows and costs, over the entries of the decisions of the years that are planned."""

    matrix: sp.csr_array
    most: np.ndarray
    texts: tuple[str, ...]
    repricing: np.ndarray
    settled_repricing: np.ndarray
    blocks: Sequence[YearBlock]
    weights: Sequence[float]
    spans: Sequence[int]
    budget_tonnes: float

    def __call__(self, m: Model, years: Sequence[Model]) -> None:
        amounts = [each.amount for year in years for each in year._contents.decisions]
        entries = cp.hstack(amounts) if amounts else np.zeros(0)
        if self.texts:
            m.require("chain", self.matrix @ entries <= self.most, over=self.texts)
        for n, (year, block) in enumerate(zip(years, self.blocks, strict=True)):
            repricing = self.settled_repricing[n] + (self.repricing[n] @ entries if self.repricing[n].any() else 0.0)
            if block.has_repricing:
                m.require(f"repricing_{n}", year.lookup(f"{block.name}.repricing") - repricing / MONEY_UNIT == 0)
            else:
                m.annual_cost(INVESTMENT, self.weights[n] * as_expression(repricing))
        if math.isfinite(self.budget_tonnes):
            emitted = [year.lookup(f"{YearBlock.name}.co2_tonnes") for year in years]
            tonnes = sum(span * each for span, each in zip(self.spans, emitted, strict=True))
            m.price(CO2_BUDGET, m.require(CO2_BUDGET, as_expression(tonnes) <= self.budget_tonnes))
