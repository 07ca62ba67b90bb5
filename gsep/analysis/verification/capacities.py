"""What is built and retired, against what the case permits."""

from __future__ import annotations

import numpy as np

from gsep.analysis.readback.assets import Stores
from gsep.analysis.readback.system import System, membership
from gsep.analysis.verification.log import Log


def check_capacities(system: System, log: Log) -> None:
    rows, stores, lines = system.generators, system.stores, system.lines
    for assets in (rows, stores, lines):
        most_mw = assets.field("max_build_mw", np.inf)
        log.check("build rate", assets.built_mw - most_mw, assets.names, only=np.isfinite(most_mw))
        existing_mw = lines.existing_mw if assets is lines else assets.field("existing_mw")
        log.equal(
            "existing capacity", assets.stated["existing_mw"], existing_mw, assets.names, only=np.isfinite(existing_mw)
        )
    log.equal(
        "existing capacity", stores.stated["existing_mwh"], stores.field("existing_mwh"), stores.names, unit="MWh"
    )

    _check_generators(system, log)
    _check_stores(stores, log)
    log.within("built capacity", 0, lines.built_mw, lines.field("candidate_mw"), lines.names)
    for assets in (stores, lines):
        log.equal("retirement", assets.stated["retired_mw"], 0, assets.names)


def _check_generators(system: System, log: Log) -> None:
    rows, units = system.generators, system.units
    whole = units.field("whole_units") > 0
    retirable_mw = units.share("existing_mw") * units.field("retirable")
    for name, of_units, of_rows, most_mw in (
        ("built capacity", units.built_mw, rows.built_mw, units.share("candidate_mw")),
        ("retirement", units.retired_mw, rows.stated["retired_mw"], retirable_mw),
    ):
        log.within(name, 0, of_units, most_mw, units.names)
        log.check("whole units", np.minimum(np.abs(of_units), np.abs(most_mw - of_units)), units.names, only=whole)
        check_sum(system, log, of_units, of_rows)


def check_sum(system: System, log: Log, of_units: np.ndarray, of_rows: np.ndarray) -> None:
    """The units that a plan lists separately must add up to their row."""
    rows, units = system.generators, system.units
    total = (of_units * units.count) @ membership(units.row, len(rows.names))
    axes = (system.calendar, rows.names)[-of_rows.ndim :]
    separate = np.isin(np.arange(len(rows.names)), units.row[units.separate])
    log.equal("units add up to their row", of_rows, total, *axes, only=separate)


def _check_stores(stores: Stores, log: Log) -> None:
    candidate_mw, candidate_mwh = stores.field("candidate_mw"), stores.field("candidate_mwh")
    blank = np.where(np.isnan(candidate_mw) & np.isnan(candidate_mwh), 0, np.inf)
    for built, candidate, unit in ((stores.built_mw, candidate_mw, "MW"), (stores.built_mwh, candidate_mwh, "MWh")):
        log.within("built capacity", 0, built, np.where(np.isnan(candidate), blank, candidate), stores.names, unit=unit)
    log.within("built capacity", 0, stores.built_charge_mw, stores.field("candidate_charge_mw", 0), stores.names)

    shortest = np.fmax(stores.field("duration_hours"), stores.field("min_duration_hours"))
    longest = np.fmin(stores.field("duration_hours"), stores.field("max_duration_hours"))
    excess_mwh = shortest * stores.built_mw - stores.built_mwh
    limited = np.isfinite(longest)
    excess_mwh[limited] = np.maximum(excess_mwh, stores.built_mwh - np.where(limited, longest, 0) * stores.built_mw)[
        limited
    ]
    log.check("storage duration", excess_mwh, stores.names, unit="MWh", only=limited | (shortest > 0))
