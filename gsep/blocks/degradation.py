"""A yearly limit on the wear of each store."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsep.modelling import (
    KW_PER_MW,
    NEGLIGIBLE_MW,
    Block,
    Findings,
    InputError,
    Meter,
    Model,
    OutageRules,
    Plan,
    ResultTable,
    Review,
    Stores,
    Term,
    chosen,
    column,
    field,
    incidence,
    pick,
    times,
)

_WEAR_HEADINGS = {"throughput_mwh": "Discharge, MWh a year", "limit_mwh": "Its limit"}
_WEAR_HEADINGS |= {"life_years": "Implied life, years", "wear_cost": "Value of wear, a year"}


@dataclass(frozen=True, eq=False)
class _Wear:
    block: str
    stores: pd.DataFrame
    limit_mwh: Term
    energy_mwh: Term


@dataclass(frozen=True, kw_only=True)
class DegradationBlock(Block):
    """For each store with a cycle_life, in each scenario:

    Σ hours × (discharge + expected extra discharge after outages) ≤ limit × annuity × cycle_life × E
    """

    limit: float = field(1.0, doc="Yearly wear, as a share of the annuity on energy capacity.", least=0)
    name: str = "degradation"
    splits_by_day = keeps_own_tables = True
    result_tables = {"wear": ResultTable("Wear of storage", keys=["store", "scenario"], headings=_WEAR_HEADINGS)}

    def announce(self) -> Iterable[object]:
        return [self]

    def revise(self, m: Model) -> None:
        if self is not _strictest(m.find(DegradationBlock)):
            return
        if not m.find(Stores):
            raise InputError("Degradation needs stores. Add a StorageBlock (storage.csv in a case), or leave it out.")
        for number, group in enumerate(m.find(Stores), start=1):
            if (wears := ~np.isnan(column(group.stores, "cycle_life"))).any():
                self._limit(m, group, wears, f"_{number}" if number > 1 else "")

    def _limit(self, m: Model, group: Stores, wears: np.ndarray, suffix: str) -> None:
        stores = chosen(group.stores, wears)
        names = [store.name for store in stores]
        throughput_mw, responds = pick(group.discharge_mw, wears), column(stores, "responds") > 0
        m.table("wearing_discharge", throughput_mw, over=names)
        if group.offer and responds.any() and any(rules.storage_response for rules in m.find(OutageRules)):
            metered = chosen(names, responds)
            booked = m.variable(f"extra_discharge_mw{suffix}", over=metered)
            columns = pd.Index(group.offer.keys).get_indexer(metered)
            # Stopping a charge discharges nothing.
            m.amend(group.offer, meter=Meter(columns, pick(pick(group.charge_mw, wears), responds), booked))
            throughput_mw = throughput_mw + booked @ incidence(np.flatnonzero(responds), len(stores))
        cycles = column(stores, "cycle_life") * [m.economics.annuity(store.lifetime_years) for store in stores]
        energy_mwh = pick(group.energy_mwh, wears)
        limit_mwh = times(self.limit * cycles, energy_mwh)
        m.require(f"yearly_wear{suffix}", m.yearly(throughput_mw, per_scenario=True) <= limit_mwh, over=names)
        figures = {name: column(stores, name) for name in ("cycle_life", "investment_per_kwh")}
        m.publish(_Wear(self.name, pd.DataFrame({"store": names, **figures}), limit_mwh, energy_mwh))

    def review(self, m: Model) -> Review | None:
        limits = [
            wear.stores.assign(limit_mwh=m.value(wear.limit_mwh), energy_mwh=m.value(wear.energy_mwh))
            for wear in m.find(_Wear)
            if wear.block == self.name
        ]
        return Review(tables={"wear": pd.concat(limits)}) if limits else None

    def summarise(self, plan: Plan) -> Findings | None:
        if self is not _strictest(plan.planner.find(DegradationBlock)):
            return None
        if "wear" not in plan.tables:
            return Findings(warnings=["Degradation has no effect, since no store has a cycle_life."])
        steps, limits = plan.planner.horizon.steps, plan.tables["wear"]
        wearing_mw = plan.tables["wearing_discharge"].add(plan.tables.get("metered_response", 0), fill_value=0)
        yearly_mwh = wearing_mw.mul(steps.hours, axis=0).groupby(level="scenario", sort=False).sum()
        wear = yearly_mwh.rename_axis(columns="store").unstack().rename("throughput_mwh").reset_index()
        wear = limits.merge(wear, on="store")
        used_mwh = wear["throughput_mwh"].where(wear["throughput_mwh"] > NEGLIGIBLE_MW)
        wear["life_years"] = (wear["cycle_life"] * wear["energy_mwh"] / used_mwh).fillna(np.inf)
        wear["wear_cost"] = wear["throughput_mwh"] * KW_PER_MW * wear["investment_per_kwh"] / wear["cycle_life"]
        wear = wear[["store", "scenario", "throughput_mwh", "limit_mwh", "life_years", "wear_cost"]]
        worst = wear.loc[wear.groupby("store", sort=False)["throughput_mwh"].idxmax()].drop(columns="scenario")
        figures = worst.set_index("store").astype(object).replace(np.inf, None).to_dict("index")
        return Findings(figures={self.name: figures}, tables={"wear": wear})


def _strictest(blocks: Iterable[DegradationBlock]) -> DegradationBlock:
    return min(blocks, key=lambda block: (block.limit, block.name))
