"""A plan's figures, gathered as the charts and tables need them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import record_table, step_values
from gsep.analysis.revenues import owners, revenues
from gsep.analysis.swing import worst_states
from gsep.assets import Generator, Store
from gsep.fields import column
from gsep.horizon import STEP_KEYS
from gsep.plan import Plan
from gsep.report.placement import locate, place
from gsep.selection import records_of

FULL_PERCENT = 99.9


def plants(plan: Plan) -> pd.DataFrame:
    """The capacity table without its lines. What has no technology takes the name of its block."""
    table = plan.capacity[plan.capacity["kind"] != "line"]
    return table.assign(technology=table["technology"].where(table["technology"] != "", table["kind"]))


def technologies(plan: Plan) -> list[str]:
    return [*plants(plan)["technology"], *plan.figures.get("user_costs", {})]


class Amounts(System):
    """Tables by step have a row for each step, in order."""

    def denoised(self, mw: pd.DataFrame) -> pd.DataFrame:
        return mw.where(mw.abs() > self.tolerance_mw, 0.0)

    @cached_property
    def supply_mw(self) -> pd.DataFrame:
        """The net output of each technology, and of each user's block."""
        output_mw = np.hstack([self.generators.output_mw, self.stores.net_mw])
        table = by_technology(output_mw, [*self.generators.records, *self.stores.records])
        for block in self.plan.figures.get("user_costs", {}):
            fed, drawn = (
                step_values(self.plan, f"{block}.{what}_mw", self.buses, optional=True).sum(axis=1)
                for what in ("injection", "withdrawal")
            )
            table[block] = table.get(block, 0) + fed - drawn
        return self.denoised(table)

    def prices(self, *tables: str) -> pd.DataFrame:
        """The sum of some tables of prices, over the buses: the least, the most, and the mean weighted by demand."""
        prices = np.sum([step_values(self.plan, table, self.buses, optional=True) for table in tables], axis=0)
        weights = np.maximum(self.demand_mw, 0)
        weights[~weights.any(axis=1)] = 1
        mean = np.average(prices, axis=1, weights=weights)
        return pd.DataFrame({"min": prices.min(axis=1), "max": prices.max(axis=1), "mean": mean})

    @cached_property
    def response_prices(self) -> dict[str, pd.DataFrame]:
        """The full price of upward response. Under a nadir limit, speed has a price too."""
        if "nadir_governor_prices" not in self.plan.tables:
            return {"response": self.prices("response_prices")} if "response_prices" in self.plan.tables else {}
        return {
            f"{kind} response": self.prices("response_prices", f"nadir_{kind}_prices")
            for kind in ("governor", "fast")
            if f"nadir_{kind}_prices" in self.plan.tables
        }

    def over_the_year(self, by_step: np.ndarray | pd.Series) -> np.ndarray:
        """The mean over the expected year."""
        return np.asarray(np.average(by_step, axis=0, weights=self.calendar.expected_hours))

    @cached_property
    def loading(self) -> pd.DataFrame:
        """A row for each line. Shares of the rating are 0 for a line that has none."""
        lines = self.lines
        rating_mw = np.where(lines.flow_mw < 0, lines.reverse_mw, lines.rating_mw)
        percent = 100 * np.abs(lines.flow_mw) / np.where(rating_mw > self.tolerance_mw, rating_mw, np.inf)
        columns = {
            "rating_mw": lines.rating_mw.max(axis=0),
            "built_mw": np.where(lines.built_mw > self.tolerance_mw, lines.built_mw, 0),
            "peak_mw": np.abs(lines.flow_mw).max(axis=0),
            "peak_percent": percent.max(axis=0),
            "mean_percent": self.over_the_year(percent),
            "hours_full": self.calendar.expected_hours @ (percent >= FULL_PERCENT),
            "is_link": lines.is_link,
        }
        return pd.DataFrame(columns, pd.Index(lines.names, dtype=str))

    @cached_property
    def degrees(self) -> np.ndarray | None:
        """Each bus's latitude and longitude, or NaN. None unless the case gives at least two places."""
        given = {
            each.name: (each.latitude, each.longitude) for each in records_of(self.plan.planner.blocks, "locations")
        }
        places = {given[bus] for bus in self.buses if bus in given}
        return np.array([given.get(bus, (np.nan, np.nan)) for bus in self.buses]) if len(places) > 1 else None

    @cached_property
    def bus_xy(self) -> np.ndarray:
        ends = self.from_bus, self.to_bus
        return (place(len(self.buses), *ends) if self.degrees is None else locate(self.degrees, *ends)).astype(
            np.float32
        )

    @cached_property
    def shedding_states(self) -> pd.DataFrame:
        """The outages that shed load, those with the most shed first."""
        amounts = ["lost_mw", "governor_mw", "storage_mw", "shed_mw", "trips_per_year"]
        states = record_table(self.plan.tables.get("contingencies"), "contingencies", [*STEP_KEYS, "unit"], amounts)
        return states[states["shed_mw"] > 0].sort_values("shed_mw", ascending=False, kind="stable").reset_index()

    @cached_property
    def expected_shed_mwh(self) -> pd.DataFrame:
        """A row for each unit whose loss sheds load, with its figure in the column of its technology."""
        states, assets = self.shedding_states, plants(self.plan)
        mwh = (states["shed_mw"] * states["trips_per_year"]).groupby(states["unit"]).sum()
        known = dict(zip(zip(assets["kind"], assets.index, strict=True), assets["technology"], strict=True))
        technology = [known.get(owner, owner[1]) for owner in owners(self, list(mwh.index))]
        return pd.get_dummies(pd.Series(technology, mwh.index)).mul(mwh, axis=0)

    @cached_property
    def worst_falls(self) -> pd.DataFrame:
        """Each unit's deepest fall in frequency, the worst first. The fastest fall of all comes second."""
        spins = self.units.field("inertia_s").any() or self.stores.field("inertia_s").any()
        if not spins or self.plan.secure is None:
            return worst_states(self.plan, 0)
        states = worst_states(self.plan, len(self.calendar) * (len(self.units.names) + len(self.stores.names)))
        deepest, fastest = states.drop_duplicates("unit"), states.nlargest(1, "rocof_hz_per_s")
        return pd.concat([deepest[:1], fastest, deepest[1:]]).drop_duplicates(ignore_index=True)

    @cached_property
    def revenues(self) -> pd.DataFrame:
        return revenues(self.plan)

    @cached_property
    def yields(self) -> pd.DataFrame:
        """The expected year of each technology that has capacity. A store's output is its discharge."""
        rows, stores, hours = self.generators, self.stores, self.calendar.expected_hours
        varies = [each.profile is not None for each in rows.records]
        assets = [*(("generator", name) for name in rows.names), *(("storage", name) for name in stores.names)]
        spilt_mw, inflow_mw = (
            stores.field("discharge_efficiency") * mw
            for mw in (stores.spill_mw, stores.inflow_mw + 0 * stores.spill_mw)
        )
        columns = {
            "output_mwh": hours @ np.hstack([rows.output_mw, stores.discharge_mw]),
            "full_mwh": hours.sum() * np.append(rows.capacity_mw, stores.power_mw),
            "offered_mwh": hours @ np.hstack([varies * rows.factor * rows.capacity_mw, inflow_mw]),
            "curtailed_mwh": hours @ np.hstack([varies * (rows.factor * rows.capacity_mw - rows.output_mw), spilt_mw]),
            "cost": self.revenues.set_index("kind", append=True).swaplevel()["cost"].reindex(assets).to_numpy(),
        }
        table = by_technology(np.array(list(columns.values())), [*rows.records, *stores.records]).T
        table = table.set_axis(list(columns), axis=1)
        return (
            table.where(table.abs() > self.tolerance_mw * hours.sum(), 0.0)
            .assign(cost=table["cost"])
            .query("full_mwh > 0")
        )

    @cached_property
    def fuels(self) -> pd.DataFrame:
        """What is burnt of each fuel in the expected year."""
        rows, fuels = self.generators, records_of(self.plan.planner.blocks, "fuels")
        per_hour, hours = rows.output_mw @ rows.fuel_per_mwh.T, self.calendar.expected_hours
        columns = {"units": hours @ per_hour, "cost": hours @ (per_hour * rows.by_step("price", records=fuels))}
        return pd.DataFrame(columns | {"co2_tonnes": columns["units"] * column(fuels, "co2_per_unit")}, rows.fuel_names)

    def step_name(self, scenario: str, day: str, hour: int) -> str:
        return self.calendar[self.plan.planner.horizon.steps.index.get_loc((scenario, day, hour))]


def by_technology(values: np.ndarray, assets: Sequence[Generator | Store]) -> pd.DataFrame:
    """The columns of some assets, summed."""
    return pd.DataFrame(values.T, [asset.technology for asset in assets]).groupby(level=0).sum().T
