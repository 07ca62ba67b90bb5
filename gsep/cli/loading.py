"""A case as the commands take it: with its changes, in one year or in all, and on its representative days."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from gsep.cli.console import err
from gsep.errors import InputError

if TYPE_CHECKING:
    from gsep.pathway import Pathway
    from gsep.planner import Planner


def load(
    case: str,
    overrides: list[str] | None,
    blocks: list[Path] | None,
    days: int | None,
    peak: bool = False,
    year: int | None = None,
) -> Planner:
    """For a command that takes one year."""
    from gsep.case.reading import read_case

    return _on_days(read_case(case, set=overrides, blocks=blocks, year=year), days, peak)


def load_any(
    case: str, overrides: list[str] | None, blocks: list[Path] | None, days: int | None, peak: bool, year: int | None
) -> Planner | Pathway:
    from gsep.case.reading import read_any
    from gsep.planner import Planner

    if isinstance(found := read_any(case, overrides, blocks, year), Planner):
        return _on_days(found, days, peak)
    return replace(found, planners={y: _on_days(each, days, peak, f"{y}: ") for y, each in found.planners.items()})


def _on_days(planner: Planner, days: int | None, peak: bool, when: str = "") -> Planner:
    from gsep.case.reduction import reduce_days

    if days is None and peak:
        raise InputError("--peak chooses one of the representative days. Give their number with --days.")
    if days is None:
        return planner
    reduction = reduce_days(planner, days=days, peak=peak)
    err.print(f"{when}{reduction}", soft_wrap=True)
    return replace(reduction.planner, warnings=tuple(dict.fromkeys([*reduction.planner.warnings, *reduction.warnings])))
