"""RTS-GMLC's day-ahead series, found through its table of pointers."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from gsep.case.importers.notes import Notes
from gsep.case.importers.source_tables import open_source_table, read_source_table, select
from gsep.case.tables.table import Table
from gsep.errors import InputError, Problem
from gsep.horizon import Day, Horizon

_KEYS = ["Year", "Month", "Day", "Period"]


class DayAhead:
    """The files hold MW, so the pointers' scaling factors are not used. All must have the rows of the first."""

    def __init__(self, source: Path, notes: Notes) -> None:
        self._list, self._notes = source / "timeseries_pointers.csv", notes
        columns = ["Simulation", "Category", "Object", "Parameter", "Data File"]
        pointers = read_source_table(self._list, notes, columns, [])
        day_ahead = pointers[pointers["Simulation"] == "DAY_AHEAD"]
        self._files = day_ahead.set_index(["Category", "Object", "Parameter"])["Data File"].to_dict()
        self._tables: dict[str, Table] = {}
        self._keys = pd.DataFrame(columns=_KEYS)

    def has(self, category: str, owner: str, parameter: str) -> bool:
        return (category, owner, parameter) in self._files

    def mw(self, category: str, owner: str, parameter: str, other_header: str = "") -> np.ndarray:
        """The column that is headed by the owner's name, or else by `other_header`."""
        if not self.has(category, owner, parameter):
            text = f"There is no DAY_AHEAD series of {parameter} for {category} {owner!r}."
            raise InputError(Problem(text, "Add a row that points to one.", str(self._list)))
        table = self._table(self._files[category, owner, parameter])
        header = other_header if owner not in table.names and other_header else owner
        return np.asarray(select(table, [], [header])[header])

    def horizon(self) -> Horizon:
        """The days of the series that were read."""
        if self._keys.empty:
            raise InputError(Problem("No bus has a series of load.", "Give a MW Load and a series.", str(self._list)))
        table = next(iter(self._tables.values()))
        periods = int(np.clip(self._keys["Period"].max(), 1, len(table)))
        dates = pd.to_datetime(self._keys[_KEYS[:3]], errors="coerce")
        days = dates.iloc[::periods]
        wrong = (self._keys["Period"] != np.arange(len(table)) % periods + 1) | (
            dates != days.reindex(dates.index, method="ffill")
        )
        wrong |= days.duplicated().reindex(dates.index, fill_value=False)
        if wrong.any() or len(table) % periods:
            row = int(wrong.argmax()) if wrong.any() else len(table) - 1
            cure = f"Give each date once, with its periods 1 to {periods} in order."
            raise InputError(table.problem(row, "Period", "The dates and periods break off here.", cure))
        return Horizon([Day(f"{day:%Y-%m-%d}", 1.0, periods) for day in days], step_hours=24 / periods)

    def _table(self, pointer: str) -> Table:
        if pointer not in self._tables:
            table = open_source_table(self._locate(pointer), _KEYS, self._notes)
            keys = select(table, [], _KEYS)
            if not self._tables:
                self._keys = keys
            elif not keys.equals(self._keys):
                text = f"Its dates and periods differ from those of {next(iter(self._tables.values())).file}."
                raise InputError(Problem(text, "Give every series the same rows.", table.file))
            self._tables[pointer] = table
        return self._tables[pointer]

    def _locate(self, pointer: str) -> Path:
        """Letter case is ignored: the published pointers say HYDRO for the folder Hydro."""
        path = self._list.parent
        for part in pointer.replace("\\", "/").split("/"):
            alike = (each for each in path.glob("*") if each.name.casefold() == part.casefold())
            path = path / part if (path / part).exists() else next(alike, path / part)
        if not path.is_file():
            raise InputError(Problem(f"It points to {pointer!r}, which is not there.", "Add it.", str(self._list)))
        return path
