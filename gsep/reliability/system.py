"""What adequacy needs of a case, as arrays. Capacities stand apart, in one vector of *sizes*."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gsep.errors import InputError, Problem, listed
from gsep.fields import column
from gsep.horizon import Horizon, step_column
from gsep.reliability.network import Network
from gsep.reliability.year import Year
from gsep.selection import blocks_of, buses_of, holders_of, records_of

LOSS_MW = 1e-6  # a smaller shortfall is rounding
KINDS = {"generators": "generator", "storage": "storage", "lines": "line"}


class System:
    """Demand, units, stores and lines in every moment of the year.

    The sizes are the MW of each unit of each generator; the MW, the charging MW and the MWh of each store; and the MW
    added to each line. `decisions` says what the plan calls each, and `existing` and `largest` give their range.
    """

    def __init__(self, horizon: Horizon, blocks: Sequence[Any], series: pd.DataFrame | None) -> None:
        self.year = year = Year(horizon)
        self.generators, self.stores, self.lines = (records_of(blocks, name) for name in KINDS)
        demands = blocks_of(blocks, "demand")
        self.buses = pd.Index(buses_of(blocks) or list(dict.fromkeys(bus for each in demands for bus in each.mw)))
        self.demand_mw = np.zeros((len(year.rows), len(self.buses)))
        for block in demands:
            self.demand_mw[:, self._locate(block.mw.columns)] += block.scaled_mw(year.steps)[year.rows]

        def by_moment(records: Sequence[Any], name: str) -> np.ndarray:
            if not any(isinstance(getattr(each, name), str) for each in records):
                return np.broadcast_to(column(records, name), (len(year.rows), len(records)))
            return np.asarray(step_column(records, name, year.steps, series)[year.rows])

        counts = column(self.generators, "units").astype(int)
        self.unit_row = np.repeat(np.arange(len(counts)), counts)
        self.unit_bus = self._locate([each.bus for each in self.generators])[self.unit_row]
        self._shape_units(blocks)
        self.store_bus = self._locate([each.bus for each in self.stores])
        self.inflow_mw = by_moment(self.stores, "inflow_mw")
        self.kept = (1 - column(self.stores, "self_discharge_per_hour")) ** year.step_hours
        self.stored_per_mw = year.step_hours * column(self.stores, "charge_efficiency")
        self.drawn_per_mw = year.step_hours / column(self.stores, "discharge_efficiency")
        self.usable = 1 - column(self.stores, "min_soc")

        self.forward_mw = self.reverse_mw = by_moment(self.lines, "capacity_mw")
        if any(each.reverse_mw is not None for each in self.lines):
            reverse_mw = by_moment(self.lines, "reverse_mw")
            self.reverse_mw = np.where(np.isnan(reverse_mw), self.forward_mw, reverse_mw)
        self.grows_in_reverse = np.array([each.reverse_mw != 0 for each in self.lines], dtype=bool)
        self.circuits = column(self.lines, "units").astype(int)
        ends = (self._locate([getattr(each, end) for each in self.lines]) for end in ("from_bus", "to_bus"))
        self.network = Network(len(self.buses), next(ends), next(ends), column(self.lines, "efficiency"))
        self._list_sizes()
        self._list_failing()

    def _locate(self, buses: Sequence[str]) -> np.ndarray:
        if ((found := self.buses.get_indexer(buses)) < 0).any():
            unknown = listed(sorted(set(buses) - set(self.buses)))
            raise InputError(Problem(f"There is no bus {unknown}.", "Add it to the buses of the network."))
        return np.asarray(found)

    def _shape_units(self, blocks: Sequence[Any]) -> None:
        """A unit can give its size × `unit_share` × its column of `shapes`. The first column is all ones."""
        steps, rows = self.year.steps, self.year.rows
        has_profile = np.array([each.profile is not None for each in self.generators], dtype=bool)
        shapes = [np.ones((len(rows), 1))]
        for block, _ in holders_of(blocks, "generators"):
            if shaped := [n for n, each in enumerate(block.generators) if each.profile is not None]:
                shapes.append(block.factors(steps)[:, shaped][rows])
        self.shapes = np.hstack(shapes)
        self.unit_shape = (np.cumsum(has_profile) * has_profile)[self.unit_row]
        self.unit_share = np.where(has_profile, 1.0, column(self.generators, "max_output"))[self.unit_row]

    def _list_sizes(self) -> None:
        def most_mw(asset: Any) -> float:
            return float(min(asset.candidate_mw, asset.max_build_mw))

        def built(store: Any) -> tuple[str, float, float]:
            return "built_mw", store.existing_mw, min(store.most_built[0], store.max_build_mw)

        def charging(store: Any) -> tuple[str, float, float]:
            own = "built_charge_mw", store.existing_charge_mw or 0.0, store.candidate_charge_mw or 0.0
            return own if store.charges_apart else built(store)

        # For each size: its kind, asset and decision, what exists, and the most that may be built.
        row, units = self.unit_row, (self.generators[n] for n in self.unit_row)
        parts = [
            [("generator", g.name, "built_mw", g.existing_mw / g.units, most_mw(g) / g.units) for g in units],
            [("storage", each.name, *built(each)) for each in self.stores],
            [("storage", each.name, *charging(each)) for each in self.stores],
            [("storage", each.name, "built_mwh", each.existing_mwh, each.most_built[1]) for each in self.stores],
            [("line", each.name, "built_mw", 0.0, most_mw(each)) for each in self.lines],
        ]
        sizes = [size for part in parts for size in part]
        self.decisions = [size[:3] for size in sizes]
        self.existing, self.largest = np.reshape([size[3:] for size in sizes], (-1, 2)).astype(float).cumsum(axis=1).T
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        self.units, self.power, self.charge, self.energy, self.added = map(slice, ends, ends[1:])
        self.unit_number = np.arange(len(row)) - np.searchsorted(row, row)

    def _list_failing(self) -> None:
        """The units, then the stores and then the circuits that can be out, each on its own."""
        circuit_line = np.repeat(np.arange(len(self.lines)), self.circuits)
        rows = (self.unit_row, np.arange(len(self.stores)), circuit_line)
        failing, self.failing_names, self.failing_records = [], [], []
        for kind, records, row in zip(KINDS, (self.generators, self.stores, self.lines), rows, strict=True):
            failing.append(np.flatnonzero(column(records, "trips_per_hour")[row] > 0))
            number = np.arange(len(row)) - np.searchsorted(row, row)
            self.failing_records += [records[row[n]] for n in failing[-1]]
            self.failing_names += [f"{kind} {records[row[n]].name} {number[n]}" for n in failing[-1]]
        self.failing_units, self.failing_stores, self.failing_lines = *failing[:2], circuit_line[failing[2]]
        self.repair_hours = column(self.failing_records, "repair_hours", 1.0)
        self.outage_rate = column(self.failing_records, "trips_per_hour") * self.repair_hours
        if (always := np.flatnonzero(self.outage_rate >= 1)).size:
            text = f"{self.failing_records[always[0]].name!r} would never run: its repairs take up the whole year."
            raise InputError(Problem(text, "Lower its trips_per_year or its repair_hours."))

    def sizes_in(self, capacity: pd.DataFrame, units: pd.DataFrame | None = None) -> np.ndarray:
        """What exists, with what a plan's `capacity` builds and retires. `units` is its table unit_capacity."""
        table = capacity.set_index(["kind", capacity.index])
        assets = list(dict.fromkeys(decision[:2] for decision in self.decisions))
        decided = table.filter(regex="^(built|retired)_")
        planned = decided.index[decided.any(axis=1) & decided.index.isin(KINDS.values(), level=0)]
        if lacking := [name for _, name in planned.difference(assets)]:
            text = f"The plan builds or retires {listed(lacking)}, which the case lacks."
            raise InputError(Problem(text, "Assets are matched by name. Give a case with the plan's assets."))
        decided = decided.assign(built_mw=decided["built_mw"] - decided["retired_mw"]).stack()
        change = np.array(decided.reindex(self.decisions).fillna(0.0), dtype=float)
        change[self.units] /= np.bincount(self.unit_row)[self.unit_row]
        if units is not None:
            own = (units["built_mw"] - units["retired_mw"]).set_axis(units["unit"]).reindex(self.unit_names).to_numpy()
            is_listed = np.bincount(self.unit_row, np.isnan(own)) == 0
            is_listed &= np.abs(np.bincount(self.unit_row, own - change[self.units])) < 1e-4  # or a user changed it
            change[self.units] = np.where(is_listed[self.unit_row], own, change[self.units])
        return np.asarray((self.existing + change).clip(min=0))

    @property
    def unit_names(self) -> list[str]:
        """As the plan names the units of a row that it sizes one by one."""
        return [f"{self.generators[row].name}#{n + 1}" for row, n in zip(self.unit_row, self.unit_number, strict=True)]

    def net_mw(self, sizes: np.ndarray) -> np.ndarray:
        """By moment and bus, what generators can give beyond demand while none is out."""
        by_shape = np.zeros((self.shapes.shape[1], len(self.buses)))
        np.add.at(by_shape, (self.unit_shape, self.unit_bus), sizes[self.units] * self.unit_share)
        return np.asarray(self.shapes @ by_shape - self.demand_mw)

    def has_stores(self, sizes: np.ndarray) -> bool:
        return bool((sizes[self.power] > LOSS_MW).any())
