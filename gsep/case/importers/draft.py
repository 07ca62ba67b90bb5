"""A system as an importer finds it, and its way from there to a Planner."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gsep.assets import Generator, Line, Location, Store
from gsep.blocks.commitment import CommitmentBlock
from gsep.blocks.demand import DemandBlock
from gsep.blocks.generators import GeneratorBlock
from gsep.blocks.imports import ImportBlock
from gsep.blocks.limits import Limit, LimitBlock
from gsep.blocks.network import NetworkBlock
from gsep.blocks.policy import PolicyBlock
from gsep.blocks.storage import StorageBlock
from gsep.case.importers.notes import Notes
from gsep.economics import Economics
from gsep.errors import InputError, Problem, suggest
from gsep.fields import as_records, specs
from gsep.horizon import Horizon
from gsep.model import Block
from gsep.model.plants import check_unique
from gsep.pathway import Pathway
from gsep.planner import Planner
from gsep.references import BUS_COLUMNS

Row = dict[str, Any]
_COMMITMENT_FIELDS = [name for name, spec in specs(Generator).items() if "commitment" in spec.sections]
_DIFFERENCES_REPEATED = 3


@dataclass(frozen=True, eq=False)
class Imported:
    """What an importer returns. `planner` is a Pathway if the source has several investment periods.

    `assumed` says what the source left open, and `left_out` what could not be carried over. That starts with the
    `differences`, which can change the optimum. Without any the import is `exact`: apart from what you supplied, the
    case's least cost is the source's plus the constant `cost_offset`. `capacity` is None unless the source holds
    optimised capacities: then it is a table for `solve(at_least=...)`.
    """

    planner: Planner | Pathway
    assumed: tuple[str, ...]
    left_out: tuple[str, ...]
    capacity: pd.DataFrame | None = None
    _: KW_ONLY
    differences: tuple[str, ...] = ()
    cost_offset: float = 0.0

    @property
    def exact(self) -> bool:
        """Whether all that bears on the source's optimum was carried over as it is."""
        return not self.differences


class Part(NamedTuple):
    """A term of a limit. Its row may still be renamed; without one it is of the whole table."""

    table: str
    row: Row | None
    quantity: str
    factor: float | str = 1.0

    @property
    def selection(self) -> str:
        name = self.row and json.dumps(self.row["name"], ensure_ascii=False)
        return f"{self.table}[name={name}]" if name else self.table


class Sum(NamedTuple):
    name: str
    parts: Sequence[Part]
    least: float | str = -math.inf
    most: float | str = math.inf

    def rows(self) -> list[Limit]:
        def cell(value: float | str) -> float | str:
            return value if isinstance(value, str) else tidy(value)

        sides: dict[str, Any] = {} if self.least == -math.inf else {"min": cell(self.least)}
        sides |= {} if self.most == math.inf and sides else {"max": cell(self.most)}
        return [
            Limit(self.name, part.selection, part.quantity, factor=cell(part.factor), **({} if number else sides))
            for number, part in enumerate(self.parts)
        ]


@dataclass(kw_only=True)
class Draft:
    """The rows of a case, still open to change. Series are by position, for each scenario in turn."""

    name: str
    source: str
    notes: Notes
    horizon: Horizon
    buses: list[str]
    demand: dict[str, np.ndarray] = field(default_factory=dict)
    generators: list[Row] = field(default_factory=list)
    stores: list[Row] = field(default_factory=list)
    lines: list[Row] = field(default_factory=list)
    stand_ins: set[int] = field(default_factory=set)  # the ids of rows that are no machine or line, and never trip
    limits: list[Sum] = field(default_factory=list)
    locations: list[Location] = field(default_factory=list)
    profiles: dict[str, np.ndarray] = field(default_factory=dict)
    series: dict[str, np.ndarray] = field(default_factory=dict)
    economics: Economics = field(default_factory=Economics)
    commitment_mode: str = "linear"
    policy: dict[str, Any] = field(default_factory=dict)
    further_blocks: list[Block] = field(default_factory=list)
    optimised_mw: dict[str, float] = field(default_factory=dict)  # by generator, where the source was solved
    cost_offset: float = 0.0  # the case's cost less the source's objective

    @property
    def peak_mw(self) -> float:
        return float(np.max(sum(self.demand.values())))

    def cell(self, name: str, values: np.ndarray) -> float | str:
        """The one number that the values are, or else the name of their series."""
        if np.allclose(values, values[0], rtol=1e-12, atol=0):
            return tidy(values[0])
        self.series[name] = values
        return name

    def withdraw(self, bus: str, mw: np.ndarray | float) -> None:
        self.demand[bus] = self.demand.get(bus, np.zeros(len(self.horizon.steps))) + mw

    def limit_flow(self, line: Row, least_mw: float, most_mw: float) -> None:
        """Keep an AC line's flow in a range: by its rating, where that can say it."""
        rating_mw = line["capacity_mw"]
        highest_mw = self.series[rating_mw].max() if isinstance(rating_mw, str) else rating_mw
        if min(-least_mw, most_mw) >= highest_mw + line.get("candidate_mw", 0):
            return
        if math.isclose(-least_mw, most_mw) and not line.get("candidate_mw") and not isinstance(rating_mw, str):
            self.notes.assume("The limit on the angle is the rating, where it is tighter", line["name"])
            line["capacity_mw"] = tidy(most_mw)
        else:
            self.notes.assume("The limit on the angle is one on the flow, in limits.csv", line["name"])
            self.limits.append(Sum(f"angle of {line['name']}", [Part("lines", line, "flow_mw")], least_mw, most_mw))

    def imported(self, pathway: Pathway | None = None) -> Imported:
        planner, differences = pathway or self.planner(), self.notes.differ.sentences()
        assumed, left_out = self.notes.assume.sentences(), differences + self.notes.leave_out.sentences()
        return Imported(planner, assumed, left_out, differences=differences, cost_offset=self.cost_offset)

    def planner(self) -> Planner:
        if not self.generators:
            raise InputError(Problem("There is no generator that can be imported.", "A case needs at least one."))
        if not self.demand:
            self.notes.assume("There is no demand")
            self.withdraw(self.buses[0], 0.0)
        generators, stores = as_records(Generator, self.generators), as_records(Store, self.stores)
        check_unique((plant.name for plant in (*generators, *stores)), "generator or store")
        self.check_references([*self.generators, *self.stores, *self.lines])
        limits = [row for each in self.limits for row in each.rows()]
        blocks: list[Block] = [
            DemandBlock(self._keyed(self.demand)),
            GeneratorBlock(generators, self._keyed(self.profiles)),
            *([StorageBlock(stores)] if stores else []),
            NetworkBlock(tuple(self.buses), as_records(Line, self.lines), locations=self.locations),
            *([LimitBlock(limits)] if limits else []),
            *([PolicyBlock(**self.policy)] if self.policy else []),
            *self.further_blocks,
        ]
        if any(getattr(unit, name) for unit in generators for name in _COMMITMENT_FIELDS):
            self.notes.assume(f"Commitment is {self.commitment_mode}, and each day's last step precedes its first")
            blocks.append(CommitmentBlock(mode=self.commitment_mode))
        if differences := self.notes.differ.sentences():
            told, rest = differences[:_DIFFERENCES_REPEATED], differences[_DIFFERENCES_REPEATED:]
            more = [f"The notes of the import, imported.md, have {len(rest)} more."] if rest else []
            blocks.append(ImportBlock(source=self.source, differences=" ".join([*told, *more])))
        return Planner(self.horizon, blocks, self.economics, self.name, series=self._keyed(self.series))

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

    def _keyed(self, series: dict[str, np.ndarray]) -> pd.DataFrame | None:
        index = self.horizon.steps.index
        index = index if len(self.horizon.scenarios) > 1 else index.droplevel("scenario")
        return pd.DataFrame(series, index) if series else None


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
