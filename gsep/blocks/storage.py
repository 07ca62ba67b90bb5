"""Storage: power and energy capacity, and the level through each day and the year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from gsep.modelling import (
    Block,
    Findings,
    Levels,
    Model,
    Plan,
    ResultTable,
    Store,
    Stores,
    Term,
    annuity_per_mw,
    chosen,
    column,
    describe_plants,
    incidence,
    limit_build,
    listed,
    pick,
    post_plants,
    priced,
    spread,
    table,
    times,
)

KIND = "storage"
_NOTICEABLE_MW = 1e-3


@dataclass(frozen=True)
class StorageBlock(Block):
    """Stores that exist or may be built, with power P and energy E.

        0 ≤ discharge ≤ P        0 ≤ charge ≤ P, or its own capacity        min_soc × E ≤ level ≤ E
        level(t) = kept × level(t−1) + step_hours × (η_c × charge − discharge / η_d + inflow − spill)

    The level before a day is initial_soc × E, and the day ends no lower; without an initial_soc it ends where it
    began. For a long_term store that holds of the year, through which its level carries from date to date.
    `stores` are `Store` records, dictionaries or a DataFrame.
    """

    stores: Sequence[Store] = table("storage")
    _: KW_ONLY
    name: str = "storage"
    splits_by_day = keeps_own_tables = True
    result_tables = {
        "charging": ResultTable("Charging", "MW", "store", shown=False),
        "storage_level": ResultTable(
            "The level at the step's end; the lowest of its day's dates", "MWh", "store", shown=False
        ),
        "level_by_date": ResultTable(
            "A long-term level at the date's end", "MWh", "store", keys=["scenario", "date"], shown=False
        ),
        "spill": ResultTable("Inflow that is not stored", "MW", "store", shown=False),
    }

    @property
    def _names(self) -> list[str]:
        return [store.name for store in self.stores]

    def declare(self, m: Model) -> None:
        if not self.stores:
            return
        stores, names, buses = self.stores, self._names, [store.bus for store in self.stores]
        power, energy = self._build(m)
        charge, discharge = m.variable("charge_mw", over=names), m.variable("discharge_mw", over=names)
        charging_power, inflow = self._charging_capacity(m, power), m.column(stores, "inflow_mw")
        m.require("charge_within_power", charge <= charging_power, over=names)
        m.require("discharge_within_power", discharge <= power, over=names)
        level = self._keep_energy(m, energy, (charge, discharge), (charging_power, power), inflow)
        m.inject(buses, discharge)
        m.withdraw(buses, charge)
        if (running_cost := m.column(stores, "marginal_cost")).any():
            m.hourly_cost("operation", priced(discharge, running_cost))

        net = discharge - charge
        post_plants(m, stores, power, net, may_withdraw=True)
        efficiency, floor = column(stores, "discharge_efficiency"), times(column(stores, "min_soc"), energy)
        room = m.offer_headroom(
            buses,
            key=names,
            up=power - net,
            down=charging_power + net,
            energy=times(efficiency, level.lowest - floor),
            space=times(1 / column(stores, "charge_efficiency"), energy - level.highest),
        )
        offer = None
        if (responds := column(stores, "responds") > 0).any():
            offer = m.offer_response(
                chosen(buses, responds),
                key=chosen(names, responds),
                up=pick(room.up_mw, responds),
                down=pick(room.down_mw, responds),
                energy=pick(times(efficiency, level.before + m.step_hours * inflow - floor), responds),
                output=pick(net, responds),
                response_seconds=column(stores, "response_seconds")[responds],
                delay_seconds=column(stores, "delay_seconds")[responds],
            )
        mws = times(column(stores, "inertia_s"), power)
        if (imitates := column(stores, "inertia_s") > 0).any():
            m.offer_inertia(chosen(buses, imitates), pick(mws, imitates), key=chosen(names, imitates), synthetic=True)
        credited = times(column(stores, "capacity_credit"), power)
        m.publish(Stores(tuple(stores), energy, charge, discharge, offer, credited, times(efficiency, energy - floor)))
        m.tally("firm_mw", np.ones(len(stores)) @ credited)
        m.quantity("capacity_mw", power, over=names)
        for title, values in (("output_mw", net), ("online_mw", power), ("inertia_mws", mws)):
            m.quantity(title, spread(values, net.shape), over=names)
        describe_plants(m, KIND, stores, "existing_mwh")
        for title, values in (("dispatch", net), ("charging", charge), ("storage_level", level.lowest)):
            m.table(title, values, over=names)

    def summarise(self, plan: Plan) -> Findings | None:
        if not self.stores:
            return None
        built = plan.capacity[plan.capacity["kind"] == KIND].loc[self._names]
        charge = plan.charging[self._names].to_numpy()
        at_once = np.minimum(charge, plan.dispatch[self._names].to_numpy() + charge) > _NOTICEABLE_MW
        warnings = []
        if at_once.any():
            scenario, day, hour = plan.dispatch.index[int(at_once.any(axis=1).argmax())]
            warnings.append(
                f"Stores charge and discharge at once in {at_once.any(axis=1).sum()} of the steps, first on day {day}, "
                f"hour {hour} of scenario {scenario}: {listed(chosen(self._names, at_once.any(axis=0)))}. A linear "
                "model does that where energy is worth nothing or less. A marginal_cost on the store discourages it."
            )
        if dry := self._unfillable(plan, built):
            warnings.append(
                f"Nothing can fill {listed(dry)}: there is neither charging capacity nor inflow. The energy that it "
                "holds comes free, and would be gone after one use. Give it some existing_charge_mw to refill it."
            )
        figures = {
            "built_storage_mw": float(built["built_mw"].sum()),
            "built_storage_mwh": float(built["built_mwh"].sum()),
        }
        if any(store.candidate_charge_mw for store in self.stores):
            figures["built_charge_mw"] = float(built["built_charge_mw"].sum())
        if fed := [store.name for store in self.stores if store.inflow_mw]:
            figures["spill_mwh"] = float(plan.planner.horizon.steps.weight @ plan.tables["spill"][fed].sum(axis=1))
        return Findings(figures=figures, warnings=warnings)

    def _unfillable(self, plan: Plan, built: pd.DataFrame) -> list[str]:
        """The stores that are built and hold energy, though none can get into them."""
        built_mw = built.reindex(columns=["built_charge_mw"]).fillna(0.0).to_numpy().ravel()
        cannot_charge = column(self.stores, "existing_charge_mw", 0) + built_mw < _NOTICEABLE_MW
        is_closed = np.array([store.charges_apart and not store.inflow_mw for store in self.stores])
        holds = np.minimum(plan.storage_level[self._names].max(), built["built_mwh"]).to_numpy() > _NOTICEABLE_MW
        return list(chosen(self._names, cannot_charge & is_closed & holds))

    def _build(self, m: Model) -> tuple[Term, Term]:
        """Decide what is built, and return power and energy capacity."""
        stores, names = self.stores, self._names
        most_mw, most_mwh = np.array([store.most_built for store in stores]).T
        built_mw = m.capacity("built_mw", over=names, kind=KIND, upper=most_mw)
        limit_build(m, stores, built_mw)
        most_mwh[column(stores, "max_build_mw") == 0] = 0
        built_mwh = m.capacity("built_mwh", over=names, kind=KIND, upper=most_mwh)
        shortest, longest = np.array([store.duration_range_hours for store in stores]).T
        if (has_least := shortest > 0).any():
            long_enough = pick(built_mwh - times(shortest, built_mw), has_least) >= 0
            m.require("least_duration", long_enough, over=chosen(names, has_least))
        if (has_most := np.isfinite(longest)).any():
            short_enough = pick(built_mwh, has_most) <= times(longest[has_most], pick(built_mw, has_most))
            m.require("most_duration", short_enough, over=chosen(names, has_most))
        power = column(stores, "existing_mw") + built_mw
        annuities = annuity_per_mw(m, stores) @ built_mw + annuity_per_mw(m, stores, "investment_per_kwh") @ built_mwh
        m.annual_cost("investment", annuities)
        return power, column(stores, "existing_mwh") + built_mwh

    def _charging_capacity(self, m: Model, power: Term) -> Term:
        if not (apart := column(self.stores, "charges_apart") > 0).any():
            return power
        stores = chosen(self.stores, apart)
        most_mw = np.where(column(stores, "max_build_mw") > 0, column(stores, "candidate_charge_mw", 0), 0)
        built = m.capacity("built_charge_mw", over=chosen(self._names, apart), kind=KIND, upper=most_mw)
        m.annual_cost("investment", np.nan_to_num(annuity_per_mw(m, stores, "investment_per_charge_kw")) @ built)
        own = column(stores, "existing_charge_mw", 0) + built
        return times(1.0 - apart, power) + own @ incidence(np.flatnonzero(apart), len(apart))

    def _keep_energy(
        self, m: Model, energy: Term, flows: tuple[Term, Term], ratings: tuple[Term, Term], inflow: np.ndarray
    ) -> Levels:
        """The `flows` and their `ratings` are those of charge and of discharge."""
        stores = self.stores
        factors = column(stores, "charge_efficiency"), -1 / column(stores, "discharge_efficiency")
        (stored, drawn), (most_stored, most_drawn) = (map(times, factors, each) for each in (flows, ratings))
        gain = stored + drawn
        if (is_fed := np.array([bool(store.inflow_mw) for store in stores])).any():
            spill = m.variable("spill_mw", over=chosen(self._names, is_fed), upper=inflow[:, is_fed])
            m.table("spill", spill, over=chosen(self._names, is_fed))
            gain = gain + inflow - spill @ incidence(np.flatnonzero(is_fed), len(stores))
        return m.level(
            "level_mwh",
            gain,
            capacity=energy,
            over=self._names,
            long_term=column(stores, "long_term"),
            min_share=column(stores, "min_soc"),
            initial_share=column(stores, "initial_soc"),
            loss_per_hour=column(stores, "self_discharge_per_hour"),
            gain_range=(most_drawn, spread(most_stored, inflow.shape) + inflow),
        )
