"""The capacities that the years of a pathway decide, side by side: their limits, prices and lifetimes."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gsep.errors import InputError, Problem, listed
from gsep.fields import table_specs
from gsep.methods.recipes import sample_of
from gsep.model.algebra import incidence
from gsep.model.block import block_name
from gsep.model.coefficients import slopes
from gsep.model.composition import Recipe
from gsep.model.contents import Contents
from gsep.model.entries import Decision
from gsep.model.fixing import UNIT, Given
from gsep.planner import Planner
from gsep_solvers.from_cvxpy import CVXPY_LOCK

INVESTMENT = "investment"


class Key(NamedTuple):
    """One capacity, such as the built_mw of a generator; or that of one `unit`, where they are sized one by one."""

    decision: str
    kind: str
    asset: str
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.decision} of {self.unit or self.asset!r}"


class Decisions:
    """Each array has a row for each year, and a column for each key. A capacity that a year lacks is 0 in it.

    `entries` adds up the entries of each year's decisions, in the model's order, by key.
    """

    def __init__(self, planners: Sequence[Planner], recipes: Sequence[Recipe]) -> None:
        with CVXPY_LOCK:
            samples = [sample_of(recipe) for recipe in recipes]
            prices = [_prices(contents) for contents in samples]
        keys = _keys_of_entries(samples)
        self.keys = list(dict.fromkeys(key for year in keys for key in year if key))
        self.places = {key: place for place, key in enumerate(self.keys)}
        self.asks_for_cost = [contents.cost_parts is not None for contents in samples]
        self.warnings = [text for contents in samples for text in _doubts(contents)]
        self.blocks_said = [contents.warnings for contents in samples]
        self.entries: list[sp.csr_array] = []
        shape = (len(samples), len(self.keys))
        self.lower, self.upper, self.multiple_of, self.price, other_price = np.zeros((5, *shape))
        self.lifetime_years = np.ones(shape)
        self.removes = np.zeros(len(self.keys), dtype=bool)
        self.records = np.full(shape, None, dtype=object)  # the row of a table, or else the block, as it was given
        for year, (planner, contents) in enumerate(zip(planners, samples, strict=True)):
            places = [self.places[key] if key else -1 for key in keys[year]]
            self.entries.append(incidence(np.array(places, dtype=int), len(self.keys)))
            blocks = {block_name(block): block for block in planner.blocks}
            rows = {name: _rows_of(block) for name, block in blocks.items()}
            entries = ((each, n) for each in contents.decisions for n in range(len(each.assets)))
            for place, (each, n), price in zip(places, entries, prices[year], strict=True):
                if place < 0:
                    continue
                at, block = (year, place), blocks[each.block]
                self.records[at] = record = rows[each.block].get(each.assets[n], block)
                self.lower[at] += each.lower[n]
                self.upper[at] += each.upper[n]
                self.multiple_of[at], self.removes[place] = each.multiple_of[n], each.removes
                self.price[at], other_price[at] = price
                self.lifetime_years[at] = _lifetime(each.lifetime_years[n], record, block, planner.economics)
        self._check_units()
        is_repriced = (np.ptp(np.ma.masked_where(self.upper <= 0, other_price), axis=0) > 0).filled(False)
        if names := [str(self.keys[n]) for n in np.flatnonzero(is_repriced & ~self.price.any(axis=0))]:
            self.warnings.append(
                f"All that stands of {', '.join(names[:4])} pays each year's own price, since only the cost term "
                f"{INVESTMENT!r} keeps that of the year in which it was built."
            )

    def field(self, name: str, blank: float) -> np.ndarray:
        """A field of each key's record."""
        values = [getattr(record, name, None) for record in self.records.ravel()]
        return np.array([each if isinstance(each, int | float) else blank for each in values]).reshape(self.upper.shape)

    def amounts(self, given: Given) -> np.ndarray:
        """What stands by a table of capacities, for each key; NaN where it says nothing."""
        found, groups = np.full(len(self.keys), np.nan), defaultdict(list)
        for place, key in enumerate(self.keys):
            groups[key.decision, UNIT if key.unit else key.kind].append(place)
        for (decision, kind), places in groups.items():
            found[places] = given.amounts(decision, kind, [self.keys[n].unit or self.keys[n].asset for n in places])
        return found

    def _check_units(self) -> None:
        """What stands is whole in every year. That keeps each year's build whole only while the unit is the same."""
        for key, sizes, most, removes in zip(self.keys, self.multiple_of.T, self.upper.T, self.removes, strict=True):
            if not removes and not np.allclose(sizes := sizes[most > 0], sizes[:1]):
                text = f"The {key} comes in whole units, but not of one size in every year."
                cure = "Keep whole_units and candidate_mw / units alike, or give each size its own row and online_year."
                raise InputError(Problem(text, cure))


def _keys_of_entries(samples: Sequence[Contents]) -> list[list[Key | None]]:
    """The key of each entry in each year, or None if it is 0 in all.

    Whole units are alike, and so only their number is carried. Other units each keep their own size, if every year
    has the same ones.
    """
    counts = [
        Counter(Key(each.name, each.kind, asset) for each in year.decisions for asset in each.assets)
        for year in samples
    ]
    entries = [
        [(Key(each.name, each.kind, asset), each, n) for each in year.decisions for n, asset in enumerate(each.assets)]
        for year in samples
    ]
    everything = [entry for year in entries for entry in year]
    used = {key for key, each, n in everything if each.lower[n] or each.upper[n]}
    whole = {key for key, each, n in everything if each.multiple_of[n]}
    apart = {
        key
        for key in used - whole
        if key.kind == "generator" and counts[0][key] > 1 and len({year[key] for year in counts}) == 1
    }

    def numbered(year: list[tuple[Key, Decision, int]]) -> list[Key | None]:
        seen: Counter[Key] = Counter()
        keys: list[Key | None] = []
        for key, *_ in year:
            seen[key] += 1
            keys.append(key._replace(unit=f"{key.asset}#{seen[key]}") if key in apart else key if key in used else None)
        return keys

    return list(map(numbered, entries))


def _prices(contents: Contents) -> np.ndarray:
    """What a unit of each entry costs a year: as investment, and under other terms, upkeep aside."""
    linear = [each for each in contents.costs if each.yearly and each.amount.is_affine() and each.amount.variables()]
    terms = [(each.term, slopes(each.amount, contents.unknowns)) for each in linear if each.term != "upkeep"]
    prices = [np.zeros((0, 2))]
    for decision in contents.decisions:
        [count], price = decision.amount.variables(), np.zeros((len(decision.assets), 2))
        for term, by_variable in terms:
            price[:, int(term != INVESTMENT)] += by_variable.get(count.id, 0.0)
        prices.append(price / np.where(decision.multiple_of > 0, decision.multiple_of, 1.0)[:, None])
    return np.concatenate(prices)


def _doubts(contents: Contents) -> list[str]:
    curved = [each.block for each in contents.costs if each.term == INVESTMENT and not each.amount.is_affine()]
    text = (
        f"The investment of {listed(dict.fromkeys(curved))} is not linear, so all that stands pays each year's price."
    )
    return [text] if curved else []


def _rows_of(block: Any) -> dict[str, Any]:
    rows = (row for holder in table_specs(type(block)) for row in getattr(block, holder))
    return {row.name: row for row in rows if hasattr(row, "name")}


def _lifetime(stated: float, *holders: Any) -> float:
    lifetimes = [stated, *(getattr(each, "lifetime_years", None) for each in holders)]
    return float(next(each for each in lifetimes if each is not None and not math.isnan(each)))
