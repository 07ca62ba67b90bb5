"""The generators, stores and lines of a plan. Arrays have a column per asset, and a row per step if they vary."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gsep.analysis.readback.calendar import Calendar
from gsep.analysis.readback.tables import damaged, positions, record_table, step_values
from gsep.fields import column
from gsep.plan import Plan
from gsep.selection import blocks_of, records_of

_COMMITMENT_FIELDS = ("min_output", "min_up_hours", "min_down_hours", "start_cost_per_mw", "no_load_cost_per_mw_h")


class Assets:
    """Some rows of the case, with what the capacity table says of them."""

    def __init__(self, plan: Plan, kind: str, records: Sequence[Any]) -> None:
        self.records = list(records)
        self.names = [record.name for record in records]
        capacity, keys = plan.capacity.rename_axis("name").reset_index(), ["kind", "name"]
        table = record_table(capacity, "capacity", keys, ["built_mw", "retired_mw", "existing_mwh", "built_mwh"])
        table = table.join(record_table(capacity, "capacity", keys, ["existing_mw"], infinite=True))  # a line's may be
        rows = positions(table.index.to_flat_index(), [(kind, name) for name in self.names], "capacity has no row for")
        self.stated = {size: table[size].to_numpy()[rows] for size in table.columns}
        self.built_mw = self.stated["built_mw"]

    def field(self, name: str, blank: float = np.nan) -> np.ndarray:
        return column(self.records, name, blank)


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
    def floor_mw(self) -> np.ndarray:
        return np.asarray(self.online_mw * (self.committed * self.field("min_output")))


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

        initial_mwh = self.field("initial_soc") * self.energy_mwh
        starts_afresh = (calendar.elapsed == 0)[:, None] & ~np.isnan(initial_mwh)
        self.level_before_mwh = np.where(starts_afresh, initial_mwh, calendar.earlier(self.level_mwh))


class Lines(Assets):
    """AC lines and links."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, "line", records_of(plan.planner.blocks, "lines"))
        self.flow_mw = step_values(plan, "flows", self.names)
        self.is_link = self.field("controllable") > 0
        self.rating_mw = self.field("capacity_mw") + self.built_mw
        self.emergency_mw = np.fmax(self.field("emergency_mw"), self.field("capacity_mw")) + self.built_mw
