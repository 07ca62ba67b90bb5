"""gsep import, and gsep to-pypsa"""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from gsep.cli import options
from gsep.cli.console import out
from gsep.errors import InputError, Problem

NOTES_FILE = "imported.md"


class Format(StrEnum):
    pypsa = "pypsa"
    matpower = "matpower"
    rts_gmlc = "rts-gmlc"


def register(app: typer.Typer) -> None:
    app.command("import")(import_case)
    app.command("to-pypsa")(export_network)


def _by_technology(what: str) -> Any:
    return typer.Option(metavar="[TECHNOLOGY=]X", help=f"{what} Of all conventional generators, or of one technology.")


def import_case(
    source_format: Annotated[Format, typer.Argument(metavar="FORMAT", help="pypsa, matpower or rts-gmlc.")],
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A .nc file or CSV folder; a .m file; RTS_Data.")],
    folder: Annotated[Path, typer.Option("--out", metavar="CASE", help="Write the case here.")],
    nominal_hz: Annotated[float | None, typer.Option(metavar="HZ", help="Plan for outages, at this frequency.")] = None,
    droop: Annotated[list[str] | None, _by_technology("Governor droop, as a fraction.")] = None,
    outage_rate: Annotated[list[str] | None, _by_technology("Forced outage rate, as a fraction.")] = None,
    repair_hours: Annotated[list[str] | None, _by_technology("Mean time to repair.")] = None,
    inertia_s: Annotated[list[str] | None, _by_technology("Inertia constant.")] = None,
    unit_mw: Annotated[list[str] | None, _by_technology("Split rows into units of at most this size.")] = None,
    candidates: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A generators, storage or lines table to add, or their folder.")
    ] = None,
    period: Annotated[int | None, typer.Option(metavar="YEAR", help="PyPSA: one investment period alone.")] = None,
    day_steps: Annotated[int | None, typer.Option(metavar="N", help="PyPSA: make days of N steps.")] = None,
    load_shape: Annotated[
        Path | None, typer.Option(metavar="FILE", help="MATPOWER: a table with a column 'load', a row an hour.")
    ] = None,
    line_trips_per_year: Annotated[
        float | None, typer.Option(metavar="X", help="Let lines trip: so often, where the source has no rate.")
    ] = None,
    line_outages: Annotated[
        bool, typer.Option("--line-outages", help="RTS-GMLC: let lines trip, at the source's rates.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="PyPSA: solve the first snapshots with both tools, and print the two costs.")
    ] = False,
) -> None:
    """Make a case of a PyPSA network, a MATPOWER file or RTS-GMLC, and say whether it is exact."""
    from gsep.case import importers
    from gsep.case.csv_output import write_table
    from gsep.case.folders import check_destination, replacing
    from gsep.case.source import PYPSA_CAPACITY_FILE
    from gsep.case.writing import write_case_files

    for flag, value, owner in (
        ("--period", period, Format.pypsa),
        ("--day-steps", day_steps, Format.pypsa),
        ("--check", check or None, Format.pypsa),
        ("--load-shape", load_shape, Format.matpower),
        ("--line-outages", line_outages or None, Format.rts_gmlc),
    ):
        if value is not None and source_format != owner:
            raise InputError(Problem(f"{flag} is only for {owner}.", "Leave it out."))
    check_destination(folder, holding="case.toml")
    given: dict[str, Any] = {
        "nominal_hz": nominal_hz,
        "droop": _values("--droop", droop),
        "outage_rate": _values("--outage-rate", outage_rate),
        "repair_hours": _values("--repair-hours", repair_hours),
        "inertia_s": _values("--inertia-s", inertia_s),
        "unit_mw": _values("--unit-mw", unit_mw),
        "candidates": candidates,
        "period": period,
        "day_steps": day_steps,
        "load_shape": load_shape,
        "line_trips_per_year": line_trips_per_year,
        "line_outages": line_outages or None,
    }
    read = getattr(importers, f"from_{source_format.name}")
    imported = read(source, **{name: value for name, value in given.items() if value is not None})
    checked, failed = [], False
    if check:
        from gsep.case.importers.pypsa_network.checking import compare_on_a_slice

        comparison = compare_on_a_slice(source, period, day_steps)
        checked, failed = [str(comparison)], imported.exact and comparison.agrees is False
        imported = comparison.marking(imported) if failed else imported
    harmless = imported.left_out[len(imported.differences) :]
    parts = [*_exactness("import", "the source", imported.differences, imported.cost_offset), *checked]
    parts += [
        _listing("Assumed", imported.assumed),
        _listing("Not carried over, with no effect on the optimum", harmless),
    ]
    notes = "\n\n".join(parts) + "\n"
    with replacing(folder) as staging:
        write_case_files(imported.planner, staging)
        (staging / NOTES_FILE).write_text(notes, encoding="utf-8", errors="replace")
        if imported.capacity is not None:
            write_table(imported.capacity, staging / PYPSA_CAPACITY_FILE)
    out.print(f"{notes}\nThe case is in {folder}, with these notes in {NOTES_FILE}.", soft_wrap=True)
    if imported.capacity is not None:
        command = shlex.join(["gsep", "solve", str(folder), "--at-least", str(folder / PYPSA_CAPACITY_FILE)])
        out.print(f"To keep what PyPSA built, and add what it lacks: {command}", soft_wrap=True)
    if failed:
        raise typer.Exit(1)


def export_network(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result folder.")],
    file: Annotated[Path, typer.Argument(metavar="FILE.nc", help="The netCDF file to write.")],
    overwrite: options.Overwrite = False,
    blocks: options.Blocks = None,
) -> None:
    """Write a result as a PyPSA network with the planned capacities."""
    from gsep.case.folders import check_file_destination
    from gsep.case.importers import to_pypsa
    from gsep.case.importers.pypsa_network.library import save_network
    from gsep.case.results import read_any_result

    if file.suffix != ".nc":
        raise InputError(Problem(f"{file} is no name for a netCDF file.", "End it in .nc."))
    check_file_destination(file, overwrite=overwrite)
    plan = read_any_result(result, blocks or ())
    network = to_pypsa(plan)
    save_network(network, file)
    said = network.meta["gsep"]
    harmless = [text for text in said["left_out"] if text not in said["differences"]]
    out.print(
        "\n\n".join([*_exactness("network", "the plan", said["differences"]), _listing("Note", harmless)]),
        soft_wrap=True,
    )
    proof = f"{plan.status}, cost {plan.cost.total:,.0f}"
    proof += ", no bound" if said["bound"] is None else f", bound {plan.bound:,.0f}, gap {plan.gap:.2g}"
    out.print(f"\nThe plan ({proof}) is in {file}.", soft_wrap=True)


def _values(flag: str, given: Sequence[str] | None) -> dict[str, float] | None:
    """Numbers by technology, where "*" stands for those that have none of their own."""
    values = {}
    for text in given or ():
        technology, _, number = text.rpartition("=")
        try:
            values[technology or "*"] = float(number)
        except ValueError:
            raise InputError(Problem(f"{flag} cannot be {text!r}.", "Give a number, or TECHNOLOGY=number.")) from None
    return values or None


def _exactness(made: str, origin: str, differences: Sequence[str], cost_offset: float = 0.0) -> list[str]:
    """The first line, and what it rests on."""
    verdict = (
        f"not exact: its optimum may differ from that of {origin}"
        if differences
        else f"exact: it has the optimum of {origin}"
    )
    offset = f" Its costs differ by a constant {cost_offset:+,.2f}, for what exists or may be taken in."
    first = f"The {made} is {verdict}.{offset if round(cost_offset, 2) else ''}"
    return [first, *([_listing("What differs", differences)] if differences else [])]


def _listing(title: str, sentences: Sequence[str]) -> str:
    return "\n".join([f"{title}:", *(f"- {sentence}" for sentence in sentences or ["Nothing."])])
