"""What the built-in blocks have in common."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gsep.errors import InputError, listed
from gsep.fields import column
from gsep.model import Block, Model
from gsep.model.algebra import Term, pick

KW_PER_MW = 1000
NEGLIGIBLE_MW = 1e-5  # below this, an amount is the solver's rounding


class BuiltIn(Block):
    splits_by_day = True
    keeps_own_tables = True


def check_unique(names: Iterable[str], what: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"More than one {what} is called {listed(repeated)}. Give each its own name.")


def chosen(names: Sequence[str], mask: np.ndarray) -> list[str]:
    return [name for name, keep in zip(names, mask, strict=True) if keep]


def annuity_per_mw(m: Model, assets: Sequence[Any], price: str = "investment_per_kw") -> np.ndarray:
    """The yearly cost of building one MW (or MWh) of each asset."""
    return np.asarray(KW_PER_MW * column(assets, price) * [m.economics.annuity(each.lifetime_years) for each in assets])


def describe(m: Model, kind: str, assets: Sequence[Any], *fields: str) -> None:
    rows = {name: [getattr(each, name) for each in assets] for name in ("bus", "technology", "existing_mw", *fields)}
    m.describe(kind, pd.DataFrame(rows, index=[each.name for each in assets]))


def post_upkeep(m: Model, assets: Sequence[Any], kept_mw: Term) -> None:
    if (per_kw := column(assets, "fixed_cost_per_kw")).any():
        m.annual_cost("upkeep", KW_PER_MW * per_kw @ kept_mw)


def post_trips(m: Model, assets: Sequence[Any], output_mw: Term, *, units: np.ndarray, may_withdraw: bool) -> None:
    rate = column(assets, "trips_per_hour")
    if (trips := rate > 0).any():
        buses, keys = (chosen([getattr(each, name) for each in assets], trips) for name in ("bus", "name"))
        m.may_trip(
            buses, pick(output_mw, trips), rate=rate[trips], key=keys, units=units[trips], may_withdraw=may_withdraw
        )
