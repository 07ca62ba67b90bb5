"""A system as an importer finds it, and its way from there to a Planner."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from gsep.assets import Generator, Line, Location, Store
from gsep.blocks.commitment import CommitmentBlock
from gsep.blocks.demand import DemandBlock
from gsep.blocks.generators import GeneratorBlock
from gsep.blocks.network import NetworkBlock
from gsep.blocks.storage import StorageBlock
from gsep.case.importers.notes import Notes
from gsep.economics import Economics
from gsep.errors import InputError, Problem, suggest
from gsep.fields import as_records, specs
from gsep.horizon import Horizon
from gsep.model import Block
from gsep.model.plants import check_unique
from gsep.planner import Planner
from gsep.references import BUS_COLUMNS

Row = dict[str, Any]
_COMMITMENT_FIELDS = [name for name, spec in specs(Generator).items() if "commitment" in spec.sections]


@dataclass(frozen=True, eq=False)
class Imported:
    """What an importer returns.

    `assumed` says what the source left open, or what had to be approximated, and `left_out` what could not be carried
    over. `capacity` is None unless the source holds optimised capacities: then it is a table for `solve(at_least=...)`.
    """

    planner: Planner
    assumed: tuple[str, ...]
    left_out: tuple[str, ...]
    capacity: pd.DataFrame | None = None


@dataclass(kw_only=True)
class Draft:
    """The rows of a case, still open to change. Series are by position, for all scenarios or for each in turn."""

    name: str
    notes: Notes
    horizon: Horizon
    buses: list[str]
    demand: pd.DataFrame
    generators: list[Row]
    lines: list[Row]
    locations: list[Location] = field(default_factory=list)
    stores: list[Row] = field(default_factory=list)
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    economics: Economics = field(default_factory=Economics)
    commitment_mode: str = "linear"
    further_blocks: list[Block] = field(default_factory=list)
    optimised_mw: dict[str, float] = field(default_factory=dict)  # by generator, where the source was solved

    def imported(self) -> Imported:
        if not self.generators:
            raise InputError(Problem("There is no generator that can be imported.", "A case needs at least one."))
        if self.demand.empty:
            self.notes.assume("There is no demand")
            self.demand = pd.DataFrame(0.0, range(len(self.horizon.steps)), self.buses[:1])
        generators, stores = as_records(Generator, self.generators), as_records(Store, self.stores)
        check_unique((plant.name for plant in (*generators, *stores)), "generator or store")
        self.check_references([*self.generators, *self.stores, *self.lines])
        blocks: list[Block] = [
            DemandBlock(self._keyed(self.demand)),
            GeneratorBlock(generators, None if self.profiles.empty else self._keyed(self.profiles)),
            *([StorageBlock(stores)] if stores else []),
            NetworkBlock(tuple(self.buses), as_records(Line, self.lines), locations=self.locations),
            *self.further_blocks,
        ]
        if any(getattr(unit, name) for unit in generators for name in _COMMITMENT_FIELDS):
            self.notes.assume(f"Commitment is {self.commitment_mode}, and each day's last step precedes its first")
            blocks.append(CommitmentBlock(mode=self.commitment_mode))
        planner = Planner(self.horizon, blocks, self.economics, self.name)
        return Imported(planner, self.notes.assume.sentences(), self.notes.leave_out.sentences())

    def locate(self, buses: Iterable[str], latitudes: Iterable[float], longitudes: Iterable[float]) -> None:
        """Sources put a bus without a place at 0, 0, and some draw on a grid of their own."""
        places = [place for place in zip(buses, latitudes, longitudes, strict=True) if any(place[1:])]
        try:
            self.locations = [Location(*place) for place in places if not pd.isna(place[1] + place[2])]
        except InputError:
            self.notes.leave_out("The buses' coordinates, which are no latitudes and longitudes")

    def check_references(self, rows: Iterable[Row]) -> None:
        known = {**dict.fromkeys(BUS_COLUMNS, dict.fromkeys(self.buses)), "profile": dict.fromkeys(self.profiles)}
        for row in rows:
            for column, names in known.items():
                if row.get(column) is not None and row[column] not in names:
                    text = f"{row['name']!r} has the {column} {row[column]!r}, which the source lacks."
                    raise InputError(Problem(text, suggest(row[column], names)))

    def _keyed(self, series: pd.DataFrame) -> pd.DataFrame:
        index = self.horizon.steps.index
        return series.set_axis(index if len(self.horizon.scenarios) > 1 else index.droplevel("scenario"))


@contextmanager
def blaming(file: str) -> Iterator[None]:
    """Name the source in every problem that names no file."""
    try:
        yield
    except InputError as error:
        placed = (each if each.file else replace(each, file=file, column=None) for each in error.problems)
        raise InputError(*placed) from None


def linear_cost(min_mw: float, cost_at_min: float, max_mw: float, cost_at_max: float) -> Row:
    """The marginal and no-load cost of the straight line through a cost curve's ends, given as money an hour.

    Where that line would pay a unit for being online, the one from zero to full output takes its place.
    """
    slope = (cost_at_max - cost_at_min) / (max_mw - min_mw) if max_mw > min_mw else cost_at_max / max_mw
    no_load = cost_at_max - slope * max_mw
    if no_load <= 1e-9 * abs(cost_at_max):
        slope, no_load = cost_at_max / max_mw, 0.0
    return {"marginal_cost": tidy(slope), "no_load_cost_per_mw_h": tidy(no_load / max_mw)}


def tidy(number: float) -> float:
    """A derived figure without the noise of floating point, so that 14 is not written as 13.999999999999998."""
    return float(f"{number:.12g}")
