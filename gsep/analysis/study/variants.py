"""The planners that the paper's Section III compares."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, TypeVar

from gsep.assets import Generator
from gsep.blocks.contingency import ContingencyBlock
from gsep.blocks.degradation import DegradationBlock
from gsep.blocks.frequency import FrequencyBlock
from gsep.blocks.generators import GeneratorBlock
from gsep.blocks.storage import StorageBlock
from gsep.errors import InputError, Problem, suggest
from gsep.fields import specs
from gsep.model.block import Block
from gsep.planner import Planner
from gsep.selection import blocks_of, records_of

AnyBlock = TypeVar("AnyBlock", bound=Block)

HIGH, MEDIUM, LOW = PRICES = ("high", "medium", "low")
PAPER_STORAGE_PRICES = ((2000.0, 80.0), (1000.0, 40.0), (500.0, 20.0))  # per kW and per kWh
PAPER_CYCLE_LIFE = 4500.0

NO_OUTAGES, FIXED, GOVERNORS, STORAGE, GAS_ONLY = "no outages", "no outages, fixed", "governors", "storage", "gas only"
DEGRADATION = {"degradation 1": 1.0, "degradation 0.8": 0.8}
SHED = {"shed 10,000": 10_000.0, "shed 50,000": 50_000.0, "shed 100,000": 100_000.0}

# What a candidate keeps when it becomes gas, and what `_mean_figures` does not simply average.
_KEPT = ("name", "bus", "candidate_mw", "units", "whole_units")
_PER_ROW = ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "max_mwh_per_year")


def variants(
    planner: Planner, storage_prices: Sequence[tuple[float, float]], gas: str
) -> tuple[dict[tuple[str, str], Planner], list[str]]:
    """The planner for each variant and storage price, and warnings. FIXED is still to be given its capacities."""
    if not blocks_of(planner.blocks, "contingency"):
        cure = "Add a [contingency] section, or --set contingency.nominal_hz=50 (or 60)."
        raise InputError(Problem("The study is about outages, and the case has none.", cure))
    if len(storage_prices) != len(PRICES) or any(len(pair) != 2 for pair in storage_prices):
        cure = "Give a price per kW and one per kWh, three times: high, medium and low."
        raise InputError(Problem(f"The storage prices cannot be {storage_prices!r}.", cure))

    base = _with(planner.without(DegradationBlock), ContingencyBlock, storage_response=True)
    stores = records_of(base.blocks, "storage")
    warnings = []
    if not any(any(store.most_built) for store in stores):
        warnings.append("No storage can be built, so its price makes no difference.")

    governors = _with(base, ContingencyBlock, storage_response=False)
    parts: dict[str, tuple[Planner, Sequence[str]]] = {
        NO_OUTAGES: (base.without(ContingencyBlock, FrequencyBlock), PRICES),
        FIXED: (governors, PRICES),
        GOVERNORS: (governors, PRICES),
        STORAGE: (base, PRICES),
    }
    if stores:
        wearing = base
        if all(store.cycle_life is None for store in stores):
            wearing = _with_stores(base, cycle_life=PAPER_CYCLE_LIFE)
            warnings.append(f"No store has a cycle_life, so part C gives each the paper's {PAPER_CYCLE_LIFE:,.0f}.")
        parts |= {name: (wearing.adding(DegradationBlock(limit=x)), (MEDIUM, LOW)) for name, x in DEGRADATION.items()}
    else:
        warnings.append("The case has no storage, so part C (degradation) is left out.")
    parts |= {name: (_with_shed_cost(base, cost), (LOW,)) for name, cost in SHED.items()}
    try:
        parts[GAS_ONLY] = (gas_only(base, gas), PRICES)
    except InputError as error:
        warnings.append(f"Part E (gas only) is left out. {error}")

    prices = {
        name: {"investment_per_kw": per_kw, "investment_per_kwh": per_kwh}
        for name, (per_kw, per_kwh) in zip(PRICES, storage_prices, strict=True)
    }
    planners = {(name, at): _with_stores(each, **prices[at]) for name, (each, ats) in parts.items() for at in ats}
    return planners, warnings


def gas_only(planner: Planner, gas: str) -> Planner:
    """Every other conventional candidate becomes gas of its size at its bus, with the gas candidates' mean figures."""
    generators = records_of(planner.blocks, "generators")
    candidates = [generator for generator in generators if _is_conventional_candidate(generator)]
    models = [generator for generator in candidates if generator.technology == gas]
    if not models:
        hint = suggest(gas, {generator.technology: 0 for generator in candidates})
        raise InputError(Problem(f"No candidate has the technology {gas!r}.", f"Name yours with --gas. {hint}"))
    figures = _mean_figures(models)
    taken = {generator.name for generator in generators}
    taken |= {store.name for store in records_of(planner.blocks, "storage")}

    def converted(generator: Generator) -> list[Generator]:
        if generator.technology == gas or not _is_conventional_candidate(generator):
            return [generator]
        kept = {name: getattr(generator, name) for name in _KEPT}
        new = Generator(**kept | figures | {name: figures[name] * generator.units for name in _PER_ROW}, technology=gas)
        if not generator.existing_mw:
            return [new]
        name = generator.name
        while name in taken:
            name += f" ({gas})"
        taken.add(name)
        return [replace(generator, candidate_mw=0), replace(new, name=name)]

    def convert(block: GeneratorBlock) -> GeneratorBlock:
        return replace(block, generators=[row for generator in block.generators for row in converted(generator)])

    return _mapped(planner, GeneratorBlock, convert)


def _is_conventional_candidate(generator: Generator) -> bool:
    return generator.candidate_mw > 0 and generator.max_output > 0 and not generator.is_renewable


def _mean_figures(generators: Sequence[Generator]) -> dict[str, Any]:
    """The mean of each number over the rows that give it; of the limits in _PER_ROW, that of one unit."""
    names = [name for name, spec in specs(Generator).items() if spec.kind is float and name not in _KEPT]
    figures: dict[str, Any] = {}
    for name in (*names, "fuel"):
        cells = [getattr(generator, name) for generator in generators]
        if not any(isinstance(cell, str) for cell in cells):
            figures[name] = _mean(cells)
        elif len(set(cells)) == 1:
            figures[name] = cells[0]
        else:
            text = f"The gas candidates differ in {name}, and a series or a fuel has no mean."
            raise InputError(Problem(text, "Give them all the same one."))
    return figures | {
        **{name: _mean(getattr(each, name) / each.units for each in generators) for name in _PER_ROW},
        "existing_mw": 0.0,
        "outage_rate": None,
        "repair_hours": None,
        "trips_per_year": 8760 * fmean(generator.trips_per_hour for generator in generators) or None,
    }


def _mean(values: Iterable[float | None]) -> float | None:
    given = [value for value in values if value is not None]
    return fmean(given) if given else None


def _with_shed_cost(planner: Planner, cost: float) -> Planner:
    """The paper has one cost for shed, scheduled or after an outage."""
    following = _with(planner, ContingencyBlock, unserved_cost=None)
    return replace(following, economics=replace(planner.economics, unserved_cost=cost))


def _with_stores(planner: Planner, **changes: Any) -> Planner:
    return _mapped(
        planner, StorageBlock, lambda block: replace(block, stores=[replace(s, **changes) for s in block.stores])
    )


def _with(planner: Planner, block_type: type[Any], **changes: Any) -> Planner:
    return _mapped(planner, block_type, lambda block: replace(block, **changes))


def _mapped(planner: Planner, block_type: type[AnyBlock], change: Callable[[AnyBlock], Any]) -> Planner:
    changed = {id(block): change(block) for block in planner.find(block_type)}
    return replace(planner, blocks=[changed.get(id(block), block) for block in planner.blocks])
