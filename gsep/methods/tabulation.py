"""Turns the values of a solved model into the tables of a plan."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd

from gsep.horizon import STEP_KEYS, Horizon
from gsep.methods.layout import Layout
from gsep.model import Model, Review
from gsep.model.contents import Contents
from gsep.model.entries import Price

CAPACITY_COLUMNS = {"kind": "", "bus": "", "technology": "", "existing_mw": 0.0, "existing_mwh": 0.0}
CAPACITY_COLUMNS |= {"built_mw": 0.0, "built_mwh": 0.0, "retired_mw": 0.0}
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A plan as far as some of its periods tell it. Costs are by block and term."""

    costs: dict[tuple[str, str], float]
    capacity: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    shadow_prices: dict[str, float]
    warnings: tuple[str, ...]


def true_costs(layout: Layout, reviews: Mapping[str, Review]) -> dict[tuple[str, str], float]:
    costs: dict[tuple[str, str], float] = defaultdict(float)
    for each in layout.contents.costs:
        costs[each.block, each.term] += float(each.amount.value) * (layout.yearly_share if each.yearly else 1)
    return costs | {(block, term): amount for block, review in reviews.items() for term, amount in review.costs.items()}


def excerpt_of(
    contents: Contents, reviews: Mapping[str, Review], costs: dict[tuple[str, str], float], duals: Sequence[np.ndarray]
) -> Excerpt:
    m, index, shadow_prices = Model(contents, ""), contents.steps.index, {}
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for table in contents.tables:
        parts[table.name].append(pd.DataFrame(_clean(m.value(table.values)), index, list(table.labels)))
    for price, dual in zip(contents.prices, duals, strict=False):
        worth = _worth(price, dual)
        if price.requirement.steps is not None:
            parts[price.name].append(_price_table(contents, price, worth))
        elif worth.size == 1:
            shadow_prices[price.name] = float(worth.item())
        else:
            labels = price.labels if price.labels and len(price.labels) == worth.size else range(1, worth.size + 1)
            shadow_prices |= {
                f"{price.name}[{label}]": float(value) for label, value in zip(labels, worth.ravel(), strict=True)
            }
    for review in reviews.values():
        for name, table in review.tables.items():
            parts[name].append(table)
    tables = {name: _joined_across_blocks(frames) for name, frames in parts.items()}
    return Excerpt(dict(costs), _capacity(m, contents), tables, shadow_prices, tuple(contents.warnings))


def merged(excerpts: Sequence[Excerpt], horizon: Horizon) -> Excerpt:
    """The whole plan. What is yearly is the same in every excerpt."""
    costs: dict[tuple[str, str], float] = defaultdict(float)
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for excerpt in excerpts:
        for key, amount in excerpt.costs.items():
            costs[key] += amount
        for name, table in excerpt.tables.items():
            parts[name].append(table)
    tables = {name: _joined_across_periods(frames, horizon.steps.index) for name, frames in parts.items()}
    warnings = tuple(dict.fromkeys(text for excerpt in excerpts for text in excerpt.warnings))
    return Excerpt(dict(costs), excerpts[0].capacity, tables, excerpts[0].shadow_prices, warnings)


def _clean(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < _NOISE, 0.0, values)


def _worth(price: Price, dual: np.ndarray) -> np.ndarray:
    constraint = price.requirement.constraint
    sign = 1 if isinstance(constraint, cp.constraints.Equality) else -1
    return _clean(sign * dual.reshape(constraint.shape, order="F")) if dual.size else np.zeros(constraint.shape)


def _price_table(contents: Contents, price: Price, worth: np.ndarray) -> pd.DataFrame:
    steps, rows = contents.steps, price.requirement.steps
    by_step = np.zeros((len(steps), worth.size // len(worth)))
    np.add.at(by_step, rows, worth.reshape(len(worth), -1))  # type: ignore[arg-type]
    by_step = by_step if price.columns is None else by_step[:, price.columns]
    labels = price.labels or ([price.name] if by_step.shape[1] == 1 else map(str, range(1, by_step.shape[1] + 1)))
    return pd.DataFrame(_clean(by_step / steps.weight[:, None]), steps.index, list(labels))


def _is_by_step(table: pd.DataFrame) -> bool:
    return tuple(table.index.names) == STEP_KEYS


def _joined_across_blocks(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if not _is_by_step(frames[0]):
        return pd.concat(frames, ignore_index=True)
    table = pd.concat(frames, axis=1) if len(frames) > 1 else frames[0]
    return table.T.groupby(level=0, sort=False).sum().T if table.columns.has_duplicates else table


def _joined_across_periods(frames: list[pd.DataFrame], index: pd.MultiIndex) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    if _is_by_step(frames[0]):
        return pd.concat(frames).reindex(index)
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
