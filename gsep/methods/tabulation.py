"""Turns the values of a solved model into the tables of a plan."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gsep.errors import listed
from gsep.horizon import DATE_KEYS, STEP_KEYS, Horizon, Steps
from gsep.methods.layout import Section
from gsep.model import Model, Review
from gsep.model.algebra import incidence
from gsep.model.axes import Axis
from gsep.model.contents import Contents
from gsep.model.entries import Price

CAPACITY_COLUMNS = {"kind": "", "bus": "", "technology": "", "existing_mw": 0.0, "existing_mwh": 0.0}
CAPACITY_COLUMNS |= {"built_mw": 0.0, "built_mwh": 0.0, "retired_mw": 0.0}
_NOISE = 1e-9
_UNDERSTATED = 1e-7  # a share of the cost that is more than rounding
_NO_DUALS = "the solve gave no duals for it, as when it is stopped early or ends on whole units"


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A plan as far as some of its periods tell it. Costs are by block and term."""

    costs: dict[tuple[str, str], float]
    capacity: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    shadow_prices: dict[str, float]
    warnings: tuple[str, ...]
    listed_prices: dict[str, tuple[str, ...] | None]  # tables of prices that are shadow prices too, with their labels
    absent_prices: dict[str, str]  # why each is unknown


def true_costs(section: Section, reviews: Mapping[str, Review]) -> dict[tuple[str, str], float]:
    costs: dict[tuple[str, str], float] = defaultdict(float)
    for each in section.contents.costs:
        costs[each.block, each.term] += float(each.amount.value) * (section.yearly_share if each.yearly else 1)
    contents = section.contents
    reviewed = {(block, term): amount for block, review in reviews.items() for term, amount in review.costs.items()}
    booked = [(each.block, each.term, float(each.amount.value)) for each in contents.terms_in_cost]
    if booked:
        # Whatever rests on m.cost is true only once the model charges all that the reviews have found.
        missed = sum(reviewed.values()) - sum(amount for *key, amount in booked if tuple(key) in reviewed)
        if missed > _UNDERSTATED * max(1.0, sum(abs(amount) for *_, amount in booked)):
            return costs | dict.fromkeys(reviewed, math.inf)
    if contents.objective:  # other costs do not count, but a review may still reject the plan
        reviewed = {key: amount for key, amount in reviewed.items() if math.isinf(amount)}
    return costs | reviewed


def excerpt_of(
    contents: Contents, reviews: Mapping[str, Review], costs: dict[tuple[str, str], float], duals: Sequence[np.ndarray]
) -> Excerpt:
    m, also_listed, absent = Model(contents, ""), {}, {}
    shadow_prices: dict[str, float] = {}
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for table in contents.tables:
        values = np.atleast_2d(_clean(m.value(table.values)))
        parts[table.name].append(pd.DataFrame(values, _index(contents.steps, table.axis), list(table.labels)))
    for price, dual in zip(contents.prices, duals, strict=False):
        shape = price.requirement.constraint.shape
        worth = price.sign * dual.reshape(shape, order="F") if dual.size else np.zeros(shape)
        if price.absent or np.isnan(worth).any():
            absent[price.name] = price.absent or _NO_DUALS
        elif price.axis is Axis.NAME:
            shadow_prices |= _listed(price.name, price.labels, _clean(worth))
        else:
            parts[price.name].append(_price_table(contents.steps, price, worth))
            if price.is_listed or price.axis is Axis.SCENARIO:
                also_listed[price.name] = price.labels
    for review in reviews.values():
        for name, table in review.tables.items():
            parts[name].append(table)
    tables = {name: _joined_across_blocks(frames) for name, frames in parts.items()}
    return Excerpt(
        dict(costs), _capacity(m, contents), tables, shadow_prices, tuple(contents.warnings), also_listed, absent
    )


def merged(excerpts: Sequence[Excerpt], horizon: Horizon) -> Excerpt:
    """The whole plan. What is yearly is the first excerpt's."""
    first, costs = excerpts[0], defaultdict[tuple[str, str], float](float)
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    absent, by_day = (
        dict(first.absent_prices),
        {name for name, each in first.tables.items() if "day" in each.index.names},
    )
    for excerpt in excerpts:
        for key, amount in excerpt.costs.items():
            costs[key] += amount
        for name, table in excerpt.tables.items():
            parts[name].append(table)
        absent |= {name: why for name, why in excerpt.absent_prices.items() if name in by_day}
    tables = {
        name: _joined_across_periods(frames, horizon.steps) for name, frames in parts.items() if name not in absent
    }
    shadow_prices = dict(first.shadow_prices)
    for name in (name for name in first.listed_prices if name in tables):
        shadow_prices |= _listed(name, first.listed_prices[name], tables[name].to_numpy())
    warnings = [text for excerpt in excerpts for text in excerpt.warnings]
    for why in dict.fromkeys(absent.values()):
        warnings.append(f"There is no price for {listed(name for name in absent if absent[name] == why)}: {why}.")
    return replace(
        first,
        costs=dict(costs),
        tables=tables,
        shadow_prices=shadow_prices,
        warnings=tuple(dict.fromkeys(warnings)),
        absent_prices=absent,
    )


def _clean(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < _NOISE, 0.0, values)


def _listed(name: str, labels: Sequence[str] | None, worth: np.ndarray) -> dict[str, float]:
    if worth.size == 1:
        return {name: float(worth.item())}
    keys = labels if labels and len(labels) == worth.size else range(1, worth.size + 1)
    return {f"{name}[{key}]": float(value) for key, value in zip(keys, worth.ravel(), strict=True)}


def _index(steps: Steps, axis: Axis) -> pd.Index | None:
    if axis is Axis.DAY:
        return steps.index[steps.first].droplevel("hour")
    if axis is Axis.DATE:
        levels = [[each.name for each in part] for part in (steps.horizon.scenarios, steps.horizon.dates)]
        return pd.MultiIndex.from_product(levels, names=DATE_KEYS)
    if axis is Axis.SCENARIO:
        return pd.Index([each.name for each in steps.horizon.scenarios], name="scenario")
    return steps.index if axis is Axis.STEP else None


def _price_table(steps: Steps, price: Price, worth: np.ndarray) -> pd.DataFrame:
    worth, weight = worth.reshape(len(worth) if worth.ndim else 1, -1), steps.weight / steps.horizon.step_hours
    if price.axis is Axis.STEP and price.requirement.steps is not None:
        worth, weight = (
            incidence(price.requirement.steps, len(steps)).T @ worth,
            steps.weight if price.per_hour else weight,
        )
    else:
        weight = (
            weight[steps.first]
            if price.axis is Axis.DAY
            else np.array([s.probability for s in steps.horizon.scenarios])
        )
    worth = worth if price.columns is None else worth[:, price.columns]
    labels = [price.name] if worth.shape[1] == 1 else list(map(str, range(1, worth.shape[1] + 1)))
    labels = list(price.labels) if price.labels and len(price.labels) == len(labels) else labels
    return pd.DataFrame(_clean(worth / weight[:, None]), _index(steps, price.axis), labels)


def _is_keyed_by_time(table: pd.DataFrame) -> bool:
    return tuple(table.index.names) in (STEP_KEYS[: table.index.nlevels], DATE_KEYS)


def _joined_across_blocks(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if not _is_keyed_by_time(frames[0]):
        return pd.concat(frames, ignore_index=True)
    table = pd.concat(frames, axis=1) if len(frames) > 1 else frames[0]
    return table.T.groupby(level=0, sort=False).sum().T if table.columns.has_duplicates else table


def _joined_across_periods(frames: list[pd.DataFrame], steps: Steps) -> pd.DataFrame:
    if len(frames) == 1 or tuple(frames[0].index.names) in (("scenario",), DATE_KEYS):
        return frames[0]
    index = steps.index
    if _is_keyed_by_time(frames[0]):
        return pd.concat(frames).reindex(index if frames[0].index.nlevels == index.nlevels else _index(steps, Axis.DAY))
    table = pd.concat(frames).drop_duplicates()
    if set(STEP_KEYS) <= set(table.columns):
        table = table.iloc[
            np.argsort(index.get_indexer(pd.MultiIndex.from_frame(table[list(STEP_KEYS)])), kind="stable")
        ]
    return table.reset_index(drop=True)


def _capacity(m: Model, contents: Contents) -> pd.DataFrame:
    rows: dict[tuple[str, str], dict[str, object]] = {}
    for described in contents.assets:
        for name, fields in described.to_dict("index").items():
            rows[fields["kind"], name] = fields
    decided: dict[tuple[str, str, str], float] = defaultdict(float)
    for decision in contents.decisions:
        for asset, amount in zip(decision.assets, _clean(m.value(decision.amount)), strict=True):
            decided[decision.kind, asset, decision.name] += amount
    for (kind, asset, name), amount in decided.items():
        rows.setdefault((kind, asset), {"kind": kind})[name] = amount
    defaults = CAPACITY_COLUMNS | {decision.name: 0.0 for decision in contents.decisions}
    table = pd.DataFrame([defaults | row for row in rows.values()], columns=list(defaults))
    return table.set_axis(pd.Index([name for _, name in rows], name="name", dtype=str))
