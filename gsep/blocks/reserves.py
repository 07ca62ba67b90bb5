"""Operating reserves: headroom that is held in every step, and not there for outages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
import pandas as pd

from gsep.modelling import (
    NEGLIGIBLE_MW,
    Block,
    Findings,
    Fleet,
    Headroom,
    InputError,
    Model,
    Plan,
    Problem,
    ResultTable,
    Term,
    as_expression,
    chosen,
    field,
    readable,
    table,
)


@dataclass(frozen=True)
class Reserve:
    """One row of reserves.csv. The need is the sum of `mw` and the two shares."""

    name: str = field(doc="A unique name.")
    _: KW_ONLY
    direction: Literal["up", "down"] = field("up", doc="Whether output must be able to rise, or to fall.")
    mw: float | str = field(0.0, unit="MW", least=0, series=True, doc="A fixed need.")
    share_of_demand: float = field(0.0, unit="fraction", least=0, most=1, doc="A need that follows demand.")
    share_of_renewables: float = field(0.0, unit="fraction", least=0, most=1, doc="One that follows renewable output.")
    providers: str | None = field(
        None,
        selects=True,
        blank="generators without a profile, and stores",
        doc="Who may hold it: generators[bus=north]+storage.",
    )
    minutes: float = field(math.inf, unit="min", above=0, doc="A generator holds at most its ramp over this time.")
    hours: float = field(1.0, unit="h", least=0, doc="How long a store must be able to give it, or take it in.")
    shortfall_cost: float | None = field(
        None,
        unit="money/MW an hour",
        least=0,
        may_be_infinite=True,
        blank="economics.unserved_cost",
        doc="Cost of holding too little; inf forbids it.",
    )


@dataclass(frozen=True)
class ReserveBlock(Block):
    """Reserves, each with a price by step. They share one headroom with each other and with primary response.

        Σ held + shortfall ≥ mw + share_of_demand × demand + share_of_renewables × renewable output

    `reserves` are `Reserve` records, dictionaries or a DataFrame.
    """

    reserves: Sequence[Reserve] = table("reserves")
    _: KW_ONLY
    name: str = "reserves"
    splits_by_day = keeps_own_tables = True
    cost_labels = {"reserve_shortfall": "shortfall of reserves"}
    result_tables = {
        "reserve_need": ResultTable("Reserve that is needed", "MW", "reserve"),
        "reserve_shortfall": ResultTable("Reserve that is missing", "MW", "reserve"),
        "reserve_prices": ResultTable("The price of reserve", "money/MW an hour", "reserve"),
    }

    def revise(self, m: Model) -> None:
        for reserve, fixed_mw in zip(self.reserves, m.column(self.reserves, "mw").T, strict=True):
            need_mw = fixed_mw + reserve.share_of_demand * m.total("demand_mw")
            if reserve.share_of_renewables:
                need_mw = need_mw + reserve.share_of_renewables * m.total("renewable_mw")
            cost = m.economics.unserved_cost if reserve.shortfall_cost is None else reserve.shortfall_cost
            short_mw = m.variable(f"{reserve.name}.shortfall_mw", upper=math.inf if math.isfinite(cost) else 0)
            m.hourly_cost("reserve_shortfall", (cost if math.isfinite(cost) else 0) * short_mw)
            held_mw = sum(self._hold(m, reserve, room, columns) for room, columns in _providers(m, reserve))
            enough = m.require(reserve.name, as_expression(held_mw + short_mw - need_mw) >= 0)
            m.price("reserve_prices", enough, over=[reserve.name], per="hour")
            m.table("reserve_need", need_mw, over=reserve.name)
            m.table("reserve_shortfall", short_mw, over=reserve.name)

    def _hold(self, m: Model, reserve: Reserve, room: Headroom, columns: np.ndarray) -> Term:
        keys = chosen(room.keys, columns)
        ramp_mw_per_h = (room.ramp_up_mw_per_h if reserve.direction == "up" else room.ramp_down_mw_per_h)[columns]
        most_mw = ramp_mw_per_h * reserve.minutes / 60 if math.isfinite(reserve.minutes) else math.inf
        held_mw = m.variable(f"{reserve.name}.held_mw.{keys[0]}", over=keys, upper=most_mw)
        m.claim(room, **{reserve.direction: held_mw}, hours=reserve.hours, columns=columns)
        m.table(f"reserve.{reserve.name}", held_mw, over=keys)
        return held_mw @ np.ones(len(keys))

    def summarise(self, plan: Plan) -> Findings:
        weight, prices = plan.planner.horizon.steps.weight, plan.tables.get("reserve_prices")
        figures, warnings, payments = {}, [], []
        for name in (each.name for each in self.reserves):
            short_mw = plan.tables["reserve_shortfall"][name].to_numpy()
            mwh, hours = float(weight @ short_mw), float(weight @ (short_mw > NEGLIGIBLE_MW))
            price = np.full(len(weight), np.nan) if prices is None else prices[name].to_numpy()
            mean_price = None if prices is None else float(weight @ price / weight.sum())
            figures[name] = {"shortfall_mwh": mwh, "shortfall_hours": hours, "mean_price": mean_price}
            if hours:
                most = readable(short_mw.max())
                warnings.append(
                    f"The reserve {name!r} falls short in {readable(hours)} hours a year, by up to {most} MW."
                )
            held_mw = plan.tables.get(f"reserve.{name}", {})
            payments += [("", key, (weight * price) @ held_mw[key].to_numpy()) for key in held_mw]
        paid = pd.DataFrame(payments, columns=["table", "name", "reserve_revenue"])
        return Findings(figures={"reserves": figures}, tables={f"{self.name}.payments": paid}, warnings=warnings)


def _providers(m: Model, reserve: Reserve) -> list[tuple[Headroom, np.ndarray]]:
    """Each headroom from which the reserve may be held, with a mask of its columns."""
    rooms = m.find(Headroom)
    if reserve.providers is None:
        steady = {id(fleet.room): np.array([unit.profile is None for unit in fleet.units]) for fleet in m.find(Fleet)}
        masks = [steady.get(id(room), np.full(len(room.keys), "storage" in m.tables_of(room.block))) for room in rooms]
    else:
        picked = m.select(reserve.providers)
        named = [[name for own in m.tables_of(room.block) for name in picked.get(own, ())] for room in rooms]
        masks = [np.isin(room.rows, names) | (names == [room.block]) for room, names in zip(rooms, named, strict=True)]
        held = {own for room, mask in zip(rooms, masks, strict=True) if mask.any() for own in m.tables_of(room.block)}
        if idle := [name for name in picked if name not in held]:
            cure = "Name generators, stores, or a block that calls m.offer_headroom."
            raise InputError(
                Problem(
                    f"Reserve {reserve.name!r}: {idle[0]} have no headroom to hold it with.",
                    cure,
                    "reserves.csv",
                    column="providers",
                )
            )
    return [(room, mask) for room, mask in zip(rooms, masks, strict=True) if mask.any()]
