"""The generators, stores and lines of a plan. Arrays have a column per asset, and a row per step if they vary."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gsep.analysis.readback.calendar import Calendar
from gsep.analysis.readback.tables import damaged, positions, record_table, step_values
from gsep.fields import column
from gsep.horizon import DATE_KEYS, step_column
from gsep.plan import Plan
from gsep.selection import blocks_of, records_of

_COMMITMENT_FIELDS = ("min_output", "min_up_hours", "min_down_hours", "start_cost_per_mw", "no_load_cost_per_mw_h")


class Assets:
    """Some rows of the case, with what the capacity table says of them."""

    def __init__(self, plan: Plan, kind: str, records: Sequence[Any]) -> None:
        self.records, self._planner = list(records), plan.planner
        self.names = [record.name for record in records]
        capacity, keys = plan.capacity.rename_axis("name").reset_index(), ["kind", "name"]
        table = record_table(capacity, "capacity", keys, ["built_mw", "retired_mw", "existing_mwh", "built_mwh"])
        table = table.join(record_table(capacity, "capacity", keys, ["existing_mw"], infinite=True))  # a line's may be
        charging = capacity.reindex(columns=[*keys, "built_charge_mw"], fill_value=0.0)
        table = table.join(record_table(charging, "capacity", keys, ["built_charge_mw"]))
        rows = positions(table.index.to_flat_index(), [(kind, name) for name in self.names], "capacity has no row for")
        self.stated = {size: table[size].to_numpy()[rows] for size in table.columns}
        self.built_mw = self.stated["built_mw"]

    def field(self, name: str, blank: float = np.nan) -> np.ndarray:
        return column(self.records, name, blank)

    def by_step(self, name: str, blank: float = np.nan, records: Sequence[Any] | None = None) -> np.ndarray:
        """A field that may name a series. If none does, one row stands for all the steps."""
        records = self.records if records is None else records
        if not any(isinstance(getattr(each, name), str) for each in records):
            return column(records, name, blank)[None]
        return step_column(records, name, self._planner.horizon.steps, self._planner.series, blank)


class Generators(Assets):
    """The rows of generators.csv, each summed over its units."""

    def __init__(self, plan: Plan, calendar: Calendar) -> None:
        blocks = blocks_of(plan.planner.blocks, "generators")
        super().__init__(plan, "generator", [record for block in blocks for record in block.generators])
        self.capacity_mw = self.field("existing_mw") + self.built_mw - self.stated["retired_mw"]
        self.output_mw = step_values(plan, "dispatch", self.names)
        self.renewable = np.array(
            [each.profile is not None if each.renewable is None else each.renewable for each in self.records],
            dtype=bool,
        )

        self.factor = np.ones_like(self.output_mw)
        owners = [block for block in blocks for _ in block.generators]
        scale = calendar.of_scenario("renewable_scale")
        for row, (record, block) in enumerate(zip(self.records, owners, strict=True)):
            if record.profile is not None:
                profile = plan.planner.horizon.steps.align(block.profiles[record.profile])
                self.factor[:, row] = np.minimum(1, profile * scale) if self.renewable[row] else profile
        self.factor *= self.field("max_output")

        fuels = records_of(plan.planner.blocks, "fuels")
        burns = np.array([[each.fuel == fuel.name for each in self.records] for fuel in fuels], dtype=float)
        self.fuel_names = [fuel.name for fuel in fuels]
        self.fuel_per_mwh = burns.reshape(len(fuels), len(self.records)) * self.field("heat_rate", 0)  # fuels by rows
        self.co2_per_mwh = self.field("co2_per_mwh") + column(fuels, "co2_per_unit") @ self.fuel_per_mwh
        self.cost_per_mwh = self.by_step("marginal_cost") + self.by_step("price", records=fuels) @ self.fuel_per_mwh


class Units:
    """Single generators. A column stands for `count` identical units, and holds the figures of one of them.

    That is a whole row, unless the plan lists the row's units separately.
    """

    def __init__(self, plan: Plan, rows: Generators) -> None:
        listed = record_table(
            plan.tables.get("unit_capacity"), "unit_capacity", ["generator", "unit"], ["built_mw", "retired_mw"]
        )
        parts: dict[str, list[str]] = {}
        for generator, unit in listed.index:
            parts.setdefault(generator, []).append(unit)
        for record in rows.records:
            if record.name in parts and len(parts[record.name]) != record.units:
                raise damaged(f"unit_capacity does not list the {record.units} units of {record.name!r}")

        self._rows = rows
        self.names = [unit for name in rows.names for unit in parts.get(name, [name])]
        self.row = np.repeat(np.arange(len(rows.names)), [len(parts.get(name, [name])) for name in rows.names])
        self.separate = np.array([name in parts for name in rows.names], dtype=bool)[self.row]
        self.count = np.where(self.separate, 1.0, self.field("units"))
        separate_names = [name for name, apart in zip(self.names, self.separate, strict=True) if apart]

        def per_unit(of_rows: np.ndarray, of_separate_units: np.ndarray) -> np.ndarray:
            values = of_rows[..., self.row] / self.count
            values[..., self.separate] = of_separate_units
            return np.asarray(values)

        listed = listed.loc[[(name, unit) for name in rows.names for unit in parts.get(name, [])]]
        self.built_mw = per_unit(rows.built_mw, listed["built_mw"].to_numpy())
        self.retired_mw = per_unit(rows.stated["retired_mw"], listed["retired_mw"].to_numpy())
        self.capacity_mw = self.share("existing_mw") + self.built_mw - self.retired_mw
        self.output_mw = per_unit(rows.output_mw, step_values(plan, "unit_dispatch", separate_names))

        self.commitment = min(
            blocks_of(plan.planner.blocks, "commitment"), key=lambda b: b.mode != "integer", default=None
        )
        self.committed = np.any([self.field(name) > 0 for name in _COMMITMENT_FIELDS], axis=0) & bool(self.commitment)
        self.online_mw = np.broadcast_to(self.capacity_mw, self.output_mw.shape)
        if self.commitment:
            online = step_values(plan, "online", rows.names)
            self.online_mw = per_unit(online, step_values(plan, "unit_online", separate_names))

    def field(self, name: str, blank: float = np.nan) -> np.ndarray:
        return np.asarray(self._rows.field(name, blank)[self.row])

    def share(self, name: str) -> np.ndarray:
        """One unit's part of a MW figure that the case gives for the whole row."""
        return np.asarray(self.field(name) / self.field("units"))

    @property
    def available_mw(self) -> np.ndarray:
        return np.asarray(self.online_mw * self._rows.factor[:, self.row])

    @property
    def min_output_mw(self) -> np.ndarray:
        return np.asarray(self.online_mw * (self.committed * self.field("min_output")))

    @property
    def must_run_mw(self) -> np.ndarray:
        return np.asarray((self._rows.by_step("must_run") * self._rows.factor)[:, self.row] * self.capacity_mw)

    @property
    def floor_mw(self) -> np.ndarray:
        return np.asarray(np.maximum(self.min_output_mw, self.must_run_mw))


class Stores(Assets):
    def __init__(self, plan: Plan, calendar: Calendar) -> None:
        super().__init__(plan, "storage", records_of(plan.planner.blocks, "storage"))
        self.built_mwh = self.stated["built_mwh"]
        self.power_mw = self.field("existing_mw") + self.built_mw
        self.energy_mwh = self.field("existing_mwh") + self.built_mwh
        self.net_mw = step_values(plan, "dispatch", self.names)
        self.charge_mw = step_values(plan, "charging", self.names)
        self.discharge_mw = self.net_mw + self.charge_mw
        self.level_mwh = step_values(plan, "storage_level", self.names)
        self.inflow_mw, self.spill_mw = self.by_step("inflow_mw"), step_values(plan, "spill", self.names, optional=True)
        self.renewable = np.array([bool(each.inflow_mw) for each in self.records], dtype=bool)

        charging = [
            self.field(name) for name in ("existing_charge_mw", "candidate_charge_mw", "investment_per_charge_kw")
        ]
        self.built_charge_mw = self.stated["built_charge_mw"]
        own_mw = self.field("existing_charge_mw", 0) + self.built_charge_mw
        self.charge_power_mw = np.where(np.isnan(charging).all(axis=0), self.power_mw, own_mw)

        self.long_term, is_first = self.field("long_term") > 0, (calendar.elapsed == 0)[:, None]
        self.kept = (1 - self.field("self_discharge_per_hour")) ** calendar.step_hours
        initial_mwh = self.field("initial_soc") * self.energy_mwh
        self.level_before_mwh = np.where(
            is_first & ~np.isnan(initial_mwh), initial_mwh, calendar.earlier(self.level_mwh)
        )
        # `level_mwh` is that of the emptiest date that a day stands for.
        self.highest_mwh = self.level_mwh
        if self.long_term.any():
            self.dates = dates = DatedLevels(plan, calendar, self, initial_mwh)
            self.level_before_mwh[:, self.long_term] = np.where(
                is_first, dates.lowest_start_mwh, self.level_before_mwh[:, self.long_term]
            )
            left = self.kept[self.long_term] ** (calendar.elapsed[:, None] + 1)
            self.highest_mwh = self.level_mwh.copy()
            self.highest_mwh[:, self.long_term] += left * (dates.highest_start_mwh - dates.lowest_start_mwh)


class DatedLevels:
    """The long-term stores. Their starts and ends have a row for each date of each scenario; the extremes, by step."""

    def __init__(self, plan: Plan, calendar: Calendar, stores: Stores, initial_mwh: np.ndarray) -> None:
        self.names = [name for name, carries in zip(stores.names, stores.long_term, strict=True) if carries]
        table, keys = plan.tables.get("level_by_date"), calendar.date_keys
        table = record_table(None if table is None else table.reset_index(), "level_by_date", DATE_KEYS, self.names)
        if list(table.index) != keys or not keys:
            raise damaged("the rows of level_by_date are not the dates of its case")
        self.labels = [
            (f"scenario {name}, " * (len(calendar.scenario_names) > 1)) + f"date {date}" for name, date in keys
        ]
        self.end_mwh = table.to_numpy()
        start_mwh = np.roll(self.end_mwh.reshape(len(calendar.scenario_names), -1, len(self.names)), 1, axis=1)
        initial_mwh = initial_mwh[stores.long_term]
        start_mwh[:, 0] = np.where(np.isnan(initial_mwh), start_mwh[:, 0], initial_mwh)
        self.start_mwh = start_mwh.reshape(self.end_mwh.shape)
        self.last_step = calendar.last_step_of_dates
        by_day = pd.DataFrame(self.start_mwh).groupby(self.last_step)
        last_step = np.arange(len(calendar)) - calendar.elapsed + calendar.day_length - 1
        self.lowest_start_mwh, self.highest_start_mwh = (
            extreme.reindex(last_step).to_numpy() for extreme in (by_day.min(), by_day.max())
        )


class Lines(Assets):
    """AC lines and links. Ratings have a row for each step."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, "line", records_of(plan.planner.blocks, "lines"))
        self.flow_mw = step_values(plan, "flows", self.names)
        self.is_link = self.field("controllable") > 0
        self.reactance_pu, self.phase_shift_mw = self.field("reactance_pu"), self.field("phase_shift_mw")
        capacity_mw, reverse_mw = self.by_step("capacity_mw"), self.by_step("reverse_mw")
        self.existing_mw = capacity_mw.max(axis=0)
        reverse_mw = np.where(np.isnan(reverse_mw), capacity_mw, reverse_mw)
        reverse_mw = reverse_mw + self.built_mw * [each.reverse_mw != 0 for each in self.records]
        self._emergency_mw = np.fmax(self.by_step("emergency_mw"), capacity_mw) + self.built_mw
        self.rating_mw, self.reverse_mw, self.emergency_mw = (
            np.broadcast_to(each, self.flow_mw.shape)
            for each in (capacity_mw + self.built_mw, reverse_mw, self._emergency_mw)
        )
        # Of the links alone, as a large network has few.
        self.links = np.flatnonzero(self.is_link)
        self.counterflow_mw = step_values(plan, "counterflows", [self.names[n] for n in self.links], optional=True)
        self.taken_mw = tuple((way * self.flow_mw[:, self.links]).clip(min=0) + self.counterflow_mw for way in (1, -1))

    def emergency_of(self, lines: np.ndarray) -> np.ndarray:
        """Some columns of `emergency_mw`, which take no more memory than it does."""
        return np.broadcast_to(self._emergency_mw[:, lines], (len(self.flow_mw), len(lines)))

    @property
    def fed_mw(self) -> tuple[np.ndarray, np.ndarray]:
        """The net power that each of the `links` feeds in at its from_bus, and at its to_bus."""
        efficiency, (forward_mw, backward_mw) = self.field("efficiency")[self.links], self.taken_mw
        return efficiency * backward_mw - forward_mw, efficiency * forward_mw - backward_mw

    @property
    def link_cost_per_hour(self) -> np.ndarray:
        return np.asarray(sum(self.taken_mw) * self.by_step("marginal_cost")[:, self.links])
