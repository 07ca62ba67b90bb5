"""What the user supplies because the format lacks it: droop, outages, inertia, unit sizes and candidates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from gsep.assets import Generator, Line, Store
from gsep.blocks.contingency import ContingencyBlock
from gsep.case.importers.draft import Draft, Row, blaming
from gsep.case.layout import ASSETS
from gsep.case.problems import ProblemLog
from gsep.case.records import read_rows
from gsep.case.source import FolderSource
from gsep.errors import InputError, Problem, suggest
from gsep.fields import Spec, specs, values_of

ByTechnology = float | Mapping[str, float] | None
Candidates = str | PathLike[str] | Iterable[Generator | Store | Line]
OTHERS = "*"
_FIELDS = {name: specs(Generator)[name] for name in ("droop", "outage_rate", "repair_hours", "inertia_s")}
_LINE_TRIPS = specs(Line)["trips_per_year"]
_UNIT_MW = Spec(float, "The size of a unit.", "MW", above=0)


@dataclass(frozen=True)
class Supplements:
    """The options that all importers share. `from_pypsa` describes them."""

    nominal_hz: float | None
    droop: ByTechnology
    outage_rate: ByTechnology
    repair_hours: ByTechnology
    inertia_s: ByTechnology
    unit_mw: ByTechnology
    candidates: Candidates
    line_trips_per_year: float | None

    def __post_init__(self) -> None:
        for option, spec in (*_FIELDS.items(), ("unit_mw", _UNIT_MW)):
            for value in self._by_technology(option).values():
                if not spec.accepts(value):
                    raise InputError(Problem(f"{option} cannot be {value!r}.", spec.cure(value)))
        if (trips := self.line_trips_per_year) is not None and not _LINE_TRIPS.accepts(trips):
            raise InputError(Problem(f"line_trips_per_year cannot be {trips!r}.", _LINE_TRIPS.cure(trips)))
        if self.nominal_hz is None and any(each is not None for each in (self.droop, self.outage_rate, trips)):
            raise InputError(Problem("Droop and outages need the system's frequency.", "Add --nominal-hz 50, or 60."))

    def apply(self, draft: Draft) -> None:
        _add_candidates(self.candidates, draft)
        if self.nominal_hz is not None or self.candidates or self.unit_mw is not None:
            draft.notes.assume(
                "The outages, units and candidates that you supplied come on top of the source's optimum"
            )
        for option in _FIELDS:
            for row, value in self._matches(option, draft):
                if not row.get(option) and not (option != "droop" and row.get("trips_per_year") is not None):
                    row[option] = value
                    draft.notes.assume(f"{option} is {value:g}", row["name"])
        for row in draft.lines if self.line_trips_per_year else ():
            if not row.get("trips_per_year") and row.get("outage_rate") is None and id(row) not in draft.stand_ins:
                row["trips_per_year"] = self.line_trips_per_year
                draft.notes.assume(f"trips_per_year is {self.line_trips_per_year:g}", row["name"])
        peak_mw = draft.peak_mw
        for row, unit_mw in self._matches("unit_mw", draft):
            if (row.get("units") or 1) == 1 and not row.get("whole_units"):
                row["units"] = max(1, math.ceil(_expected_mw(row, draft, peak_mw) / unit_mw - 1e-9))
                draft.notes.assume(f"A row has as many equal units as keep each within {unit_mw:g} MW", row["name"])
        rows = (*draft.generators, *draft.stores, *draft.lines)
        if not any(row.get("candidate_mw") or row.get("candidate_mwh") for row in rows):
            draft.notes.assume("Nothing can be built: add --candidates")
        if self.nominal_hz is None:
            draft.notes.assume("There are no outages: add --nominal-hz, --droop, --outage-rate and --repair-hours")
            return
        draft.further_blocks.append(ContingencyBlock(nominal_hz=self.nominal_hz))
        draft.notes.assume(f"The frequency is {self.nominal_hz:g} Hz; the rest of [contingency] is at its defaults")
        for field, text in (("droop", "No generator responds"), ("outage_rate", "No generator trips")):
            if not any(row.get(field) for row in draft.generators):
                draft.notes.assume(f"{text}: add --{field.replace('_', '-')}")

    def _by_technology(self, option: str) -> Mapping[str, float]:
        given = getattr(self, option)
        return {} if given is None else given if isinstance(given, Mapping) else {OTHERS: given}

    def _matches(self, option: str, draft: Draft) -> list[tuple[Row, float]]:
        """Each generator that the option has a value for, and that value."""
        values = self._by_technology(option)
        technologies = [row.get("technology") or "other" for row in draft.generators]
        for name in set(values) - {OTHERS, *technologies}:
            raise InputError(Problem(f"{option}: no generator is a {name!r}.", suggest(str(name), technologies)))
        keys = [
            name if name in values else OTHERS if _is_conventional(row) else ""
            for name, row in zip(technologies, draft.generators, strict=True)
        ]
        pairs = zip(draft.generators, keys, strict=True)
        return [(row, values[key]) for row, key in pairs if key in values and id(row) not in draft.stand_ins]


def _is_conventional(row: Row) -> bool:
    """Wind and sun follow the weather and have no rotating mass; the rest can be governed, and trips."""
    technology = (row.get("technology") or "").casefold()
    follows_weather = row.get("profile") and row.get("renewable") is not False
    return bool(row.get("inertia_s") or not (follows_weather or "wind" in technology or "solar" in technology))


def _expected_mw(row: Row, draft: Draft, peak_mw: float) -> float:
    """The units of a row share whatever is built, so their number must follow from the size that is likely."""
    if row["name"] in draft.optimised_mw:
        return draft.optimised_mw[row["name"]]
    return float(max(row["existing_mw"], min(row["existing_mw"] + row.get("candidate_mw", 0.0), peak_mw)))


def _add_candidates(candidates: Candidates, draft: Draft) -> None:
    is_path = isinstance(candidates, str | PathLike)
    records = _read_tables(Path(candidates), draft) if isinstance(candidates, str | PathLike) else candidates
    tables = {Generator: draft.generators, Store: draft.stores, Line: draft.lines}
    with blaming(str(candidates) if is_path else "The candidates"):
        for record in records:
            if type(record) not in tables:
                raise InputError(
                    Problem(f"{record!r} is no asset.", "Give Generator, Store or Line records, or a path.")
                )
            peers = draft.lines if isinstance(record, Line) else draft.generators + draft.stores
            if any(peer["name"] == record.name for peer in peers):
                raise InputError(Problem(f"{record.name!r} is the name of another asset.", "Give it its own."))
            draft.check_references([row := values_of(record)])
            tables[type(record)].append(row)


def _read_tables(path: Path, draft: Draft) -> list[Generator | Store | Line]:
    files = sorted(path.glob("*")) if path.is_dir() else [path] if path.is_file() else []
    source, log = FolderSource((path if path.is_dir() else path.parent) / "case.toml", files), ProblemLog()
    if not any(source.parts(table) for table in ASSETS):
        cure = "Name a generators.csv, storage.csv or lines.csv as a case has them, or a folder with some of these."
        raise InputError(Problem("There is no table of candidates.", cure, str(path)))
    records = [record for table in ASSETS if (rows := read_rows(source, table, log)) for record in rows.records]
    log.raise_errors()
    draft.notes.heed(log.warnings)
    return records
