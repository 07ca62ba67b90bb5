"""What blocks with a table of plants have in common."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gsep.errors import InputError, listed
from gsep.fields import column
from gsep.model.algebra import Term, incidence, pick
from gsep.model.ledgers import Fleet, Infeeds
from gsep.model.model import Model

KW_PER_MW = 1000
NEGLIGIBLE_MW = 1e-5  # below this, an amount is the solver's rounding


def check_unique(names: Iterable[str], what: str) -> None:
    """Raise if a name is repeated."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"More than one {what} is called {listed(repeated)}. Give each its own name.")


def chosen(items: Sequence[Any], mask: np.ndarray) -> list[Any]:
    """The names, or records, that a mask keeps."""
    return [item for item, keep in zip(items, mask, strict=True) if keep]


def annuity_per_mw(m: Model, assets: Sequence[Any], price: str = "investment_per_kw") -> np.ndarray:
    """The yearly cost of building one MW (or MWh) of each record, from its `price` and its `lifetime_years`."""
    return np.asarray(KW_PER_MW * column(assets, price) * [m.economics.annuity(each.lifetime_years) for each in assets])


def limit_build(m: Model, assets: Sequence[Any], built_mw: Term, rows: Sequence[str] = ()) -> None:
    """Hold records to their `max_build_mw`. `built_mw` has an entry for each, or for each name in `rows`.

    A pathway applies that field and the two years itself, so only a year that is planned alone shows them to a block.
    """
    if dated := [each.name for each in assets if (each.online_year, each.retirement_year) != (None, None)]:
        m.warn(f"Only a pathway has years, so online_year and retirement_year are ignored for {listed(dated, 4)}.")
    if limited := [each for each in assets if np.isfinite(each.max_build_mw)]:
        names = pd.Index([each.name for each in limited])
        by_row = built_mw @ incidence(names.get_indexer(list(rows) or [each.name for each in assets]), len(names))
        m.require("max_build", by_row <= column(limited, "max_build_mw"), over=names)


def post_plants(
    m: Model, plants: Sequence[Any], kept_mw: Term, output_mw: Term, *, may_withdraw: bool, rows: Sequence[str] = ()
) -> None:
    """Post the upkeep and the trips of records with `fixed_cost_per_kw`, `trips_per_hour` and perhaps `units`.

    Events know them by their names, or by those of their `rows` in the case.
    """
    if (per_kw := column(plants, "fixed_cost_per_kw")).any():
        m.annual_cost("upkeep", KW_PER_MW * per_kw @ kept_mw)
    keys, buses = tuple(each.name for each in plants), tuple(each.bus for each in plants)
    m.publish(Infeeds("unit", tuple(rows) or keys, buses, output_mw, keys=keys, may_withdraw=may_withdraw))
    rate = column(plants, "trips_per_hour")
    if tripping := chosen(plants, rate > 0):
        m.may_trip(
            [each.bus for each in tripping],
            pick(output_mw, rate > 0),
            rate=rate[rate > 0],
            key=[each.name for each in tripping],
            units=np.array([getattr(each, "units", 1) for each in tripping]),
            may_withdraw=may_withdraw,
        )


def describe_plants(m: Model, kind: str, plants: Sequence[Any], *fields: str) -> None:
    """Give `Plan.capacity` a row for each record, with its bus, technology, existing_mw and any further `fields`."""
    rows = {name: [getattr(each, name) for each in plants] for name in ("bus", "technology", "existing_mw", *fields)}
    m.describe(kind, pd.DataFrame(rows, index=[each.name for each in plants]))


def post_by_row(m: Model, fleet: Fleet, name: str, values: Term) -> None:
    """Report an amount of a fleet by row, and also by unit where units are separate."""
    m.table(name, values, over=fleet.rows)
    if fleet.separate.any():
        m.table(f"unit_{name}", pick(values, fleet.separate), over=chosen(fleet.names, fleet.separate))
