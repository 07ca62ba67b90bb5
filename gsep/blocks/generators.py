"""Generators: what is built and retired, and how it runs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gsep.modelling import (
    Block,
    Findings,
    Fleet,
    Fuel,
    Generator,
    InputError,
    Model,
    Plan,
    Problem,
    ResultTable,
    Review,
    SeparateUnits,
    Steps,
    Term,
    annuity_per_mw,
    as_series_table,
    check_unique,
    chosen,
    column,
    describe_plants,
    incidence,
    limit_build,
    pick,
    post_by_row,
    post_plants,
    priced,
    records_of,
    rows_of,
    spread,
    suggest,
    table,
    times,
)

KIND = "generator"
_SHARED_BY_UNITS = ("existing_mw", "candidate_mw", "ramp_up_mw_per_h", "ramp_down_mw_per_h", "max_mwh_per_year")


@dataclass(frozen=True, eq=False)
class GeneratorBlock(Block):
    """Generators that exist or may be built.

        capacity = existing + built − retired        must_run × available ≤ output ≤ available = capacity × factor
        −ramp_down × step_hours ≤ output(t) − output(t−1) ≤ ramp_up × step_hours, within a day

    `generators` are `Generator` records, dictionaries or a DataFrame. `profiles` has a column of factors per profile,
    and is keyed as a `DemandBlock` is.
    """

    generators: Sequence[Generator] = table("generators")
    profiles: Any = None
    _: KW_ONLY
    name: str = "generators"
    splits_by_day = keeps_own_tables = True
    result_tables = {
        "dispatch": ResultTable("Output; for a store, net of charging", "MW", "generator, store", shown=False),
        "unit_dispatch": ResultTable("Output, where a row's units are solved apart", "MW", "unit", shown=False),
        "unit_capacity": ResultTable("Those units' sizes", "MW", keys=["generator", "unit"], shown=False),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.profiles is not None:
            object.__setattr__(self, "profiles", as_series_table(self.profiles, "The profiles"))
            if (outside := ((self.profiles < 0) | (self.profiles > 1)).any()).any():
                raise InputError(f"The profile {outside.idxmax()!r} leaves the range 0 to 1. Give factors, not MW.")
        known = [] if self.profiles is None else list(self.profiles.columns)
        for each in self.generators:
            if each.profile is not None and each.profile not in known:
                cure = suggest(each.profile, known) or "Give the block its profiles."
                raise InputError(Problem(f"Generator {each.name!r}: there is no profile {each.profile!r}.", cure))

    def factors(self, steps: Steps) -> np.ndarray:
        """The share of each row's capacity that is available in each step."""
        factors = np.ones((len(steps), len(self.generators)))
        if shaped := [i for i, each in enumerate(self.generators) if each.profile is not None]:
            profiles = self.profiles.columns.get_indexer([self.generators[i].profile for i in shaped])
            scale = np.where(
                [self.generators[i].is_renewable for i in shaped], steps.of_scenario("renewable_scale")[:, None], 1
            )
            factors[:, shaped] = np.minimum(1, steps.align(self.profiles, "The profiles")[:, profiles] * scale)
        return np.asarray(factors * column(self.generators, "max_output"))

    def declare(self, m: Model) -> None:
        if not self.generators:
            return
        row, units = zip(*self._columns(m), strict=True)
        rows, names = tuple(self.generators[i].name for i in row), [unit.name for unit in units]
        check_unique(names, KIND)
        buses, factor = [unit.bus for unit in units], self.factors(m.steps)[:, list(row)]

        built, retired = _decide(m, units, rows)
        limit_build(m, self.generators, built, rows)
        capacity = column(units, "existing_mw") + built - retired
        output = m.variable("output_mw", over=names)
        available = times(factor, capacity)
        m.require("within_capacity", output <= available, over=names)
        must_run, footroom = m.column(units, "must_run") * factor, output
        if (runs := np.array([bool(unit.must_run) for unit in units])).any():
            footroom = output - times(must_run, capacity)
            m.require("must_run", pick(footroom, runs) >= 0, over=chosen(names, runs))
        m.inject(buses, output)
        m.annual_cost("investment", annuity_per_mw(m, units) @ built)
        fuels = _fuels(m.find(Fuel), units)
        per_mwh = m.column(units, "marginal_cost") + column(units, "heat_rate", 0) * m.column(fuels, "price")
        m.hourly_cost("operation", priced(output, per_mwh))

        post_plants(m, units, capacity, output, may_withdraw=False, rows=rows)
        ramps = {f"ramp_{way}": column(units, f"ramp_{way}_mw_per_h") for way in ("up", "down")}
        room = m.offer_headroom(buses, key=names, rows=rows, up=available - output, down=footroom, **ramps)
        offer = inertia = None
        if (governed := column(units, "droop", 0) > 0).any():
            offer = m.offer_response(
                chosen(buses, governed),
                key=chosen(names, governed),
                up=pick(room.up_mw, governed),
                down=pick(footroom, governed),
                droop=column(units, "droop")[governed],
                size=pick(capacity, governed),
                nameplate=column(units, "nameplate_mw")[governed],
                response_seconds=column(units, "response_seconds")[governed],
                delay_seconds=column(units, "delay_seconds")[governed],
            )
        mws, produces = times(column(units, "inertia_s"), capacity), column(units, "max_output") > 0
        if (spins := column(units, "inertia_s") > 0).any():
            inertia = m.offer_inertia(
                chosen(buses, spins),
                pick(mws, spins),
                key=chosen(names, spins),
                free=(produces & ~_always_runs(units))[spins],
            )
        online, spinning = (
            m.quantity(name, spread(amount, factor.shape), over=rows)
            for name, amount in (("online_mw", capacity), ("inertia_mws", mws))
        )
        fleet = m.publish(
            Fleet(
                self.name,
                units,
                rows,
                built,
                retired,
                capacity,
                factor,
                output,
                offer,
                inertia,
                room,
                online,
                spinning,
                must_run,
            )
        )
        _limit_energy(m, fleet)
        _tally(m, fleet, _co2_per_mwh(units, fuels))
        describe_plants(m, KIND, self.generators)
        post_by_row(m, fleet, "dispatch", output)

    def couple(self, m: Model) -> None:
        later = np.flatnonzero(~m.steps.first)
        for fleet in self._fleet(m) if later.size else ():
            above_floor = fleet.output_mw if fleet.floor_mw is None else fleet.output_mw - fleet.floor_mw
            for name, sign in (("ramp_up", 1), ("ramp_down", -1)):
                limit_mw = column(fleet.units, f"{name}_mw_per_h") * m.step_hours
                if (binds := limit_mw < column(fleet.units, "nameplate_mw")).any():
                    change = sign * (incidence(later, len(m.steps)) - incidence(later - 1, len(m.steps)))
                    within = change @ pick(above_floor, binds) <= limit_mw[binds]
                    m.require(name, within, over=chosen(fleet.names, binds), at=later, lazy=True)

    def review(self, m: Model) -> Review | None:
        for fleet in self._fleet(m):
            if fleet.separate.any():
                figures = {
                    "unit": fleet.names,
                    "generator": fleet.rows,
                    "existing_mw": column(fleet.units, "existing_mw"),
                }
                figures |= {"built_mw": m.value(fleet.built_mw), "retired_mw": m.value(fleet.retired_mw)}
                return Review(tables={"unit_capacity": pd.DataFrame(figures)[fleet.separate]})
        return None

    def summarise(self, plan: Plan) -> Findings:
        names = [each.name for each in self.generators]
        capacity = plan.capacity[plan.capacity["kind"] == KIND].loc[names]
        by_technology = capacity.groupby("technology", sort=False)
        figures: dict[str, Any] = {"built_mw": by_technology["built_mw"].sum().to_dict()}
        if any(each.retirable for each in self.generators):
            figures["retired_mw"] = by_technology["retired_mw"].sum().to_dict()
        output_mwh = plan.planner.horizon.steps.weight @ plan.dispatch[names].to_numpy()
        fuels = _fuels(records_of(plan.planner.blocks, "fuels"), self.generators)
        if (co2 := _co2_per_mwh(self.generators, fuels)).any():
            figures["co2_tonnes"] = float(output_mwh @ co2)
        burnt = pd.Series(output_mwh * column(self.generators, "heat_rate", 0))
        if by_fuel := burnt.groupby(np.array([each.fuel for each in self.generators]), sort=False).sum().to_dict():
            figures["fuel_units"] = by_fuel
        return Findings(figures=figures)

    def _fleet(self, m: Model) -> list[Fleet]:
        return [fleet for fleet in m.find(Fleet) if fleet.block == self.name]

    def _columns(self, m: Model) -> Iterator[tuple[int, Generator]]:
        """Each column's row and record. Where all is linear, a row's units can share one column."""
        rules = m.find(SeparateUnits)
        for row, each in enumerate(self.generators):
            if each.units > 1 and (each.whole_units or any(rule.applies(each) for rule in rules)):
                share = {name: getattr(each, name) / each.units for name in _SHARED_BY_UNITS}
                yield from (
                    (row, replace(each, name=f"{each.name}#{n + 1}", units=1, **share)) for n in range(each.units)
                )
            else:
                yield row, each


def _limit_energy(m: Model, fleet: Fleet) -> None:
    most_mwh = column(fleet.units, "max_mwh_per_year")
    if (limited := np.isfinite(most_mwh)).any():
        yearly_mwh = m.yearly(pick(fleet.output_mw, limited), per_scenario=True)
        m.require("yearly_energy", yearly_mwh <= most_mwh[limited], over=chosen(fleet.names, limited))


def _decide(m: Model, units: Sequence[Generator], rows: tuple[str, ...]) -> tuple[Term, Term]:
    """What is built, and what is retired."""
    whole, candidate_mw = column(units, "whole_units") > 0, column(units, "candidate_mw")
    built = m.capacity(
        "built_mw", over=rows, kind=KIND, upper=candidate_mw, multiple_of=np.where(whole, candidate_mw, 0)
    )
    retirable_mw = column(units, "existing_mw") * column(units, "retirable")
    retired = m.capacity(
        "retired_mw", over=rows, kind=KIND, upper=retirable_mw, multiple_of=whole * retirable_mw, removes=True
    )
    if twins := [i for i in range(1, len(rows)) if whole[i] and rows[i] == rows[i - 1]]:
        # Identical units are interchangeable: building them in order spares the search their permutations.
        later = np.array(twins)
        m.require(
            "built_in_order", rows_of(built, later) <= rows_of(built, later - 1), over=[units[i].name for i in twins]
        )
    return built, retired


def _fuels(fuels: Sequence[Fuel], units: Sequence[Generator]) -> list[Fuel]:
    """Each unit's fuel, or one that is free and clean."""
    check_unique((fuel.name for fuel in fuels), "fuel")
    by_name, none = {fuel.name: fuel for fuel in fuels}, Fuel("none")
    return [none if unit.fuel is None else by_name[unit.fuel] for unit in units]


def _co2_per_mwh(units: Sequence[Generator], fuels: Sequence[Fuel]) -> np.ndarray:
    return np.asarray(column(units, "co2_per_mwh") + column(units, "heat_rate", 0) * column(fuels, "co2_per_unit"))


def _always_runs(units: Sequence[Generator]) -> np.ndarray:
    return np.array([not isinstance(unit.must_run, str) and unit.must_run > 0 for unit in units])


def _tally(m: Model, fleet: Fleet, co2_per_mwh: np.ndarray) -> None:
    renewable = column(fleet.units, "is_renewable")
    credit = column(fleet.units, "capacity_credit")
    m.quantity("capacity_mw", fleet.capacity_mw, over=fleet.rows)
    m.quantity("output_mw", fleet.output_mw, over=fleet.rows)
    m.quantity("co2_tonnes", times(co2_per_mwh, fleet.output_mw), over=fleet.rows)
    m.quantity("fuel_units", times(column(fleet.units, "heat_rate", 0), fleet.output_mw), over=fleet.rows)
    m.tally("co2_tonnes", fleet.output_mw @ co2_per_mwh)
    m.tally("renewable_mw", fleet.output_mw @ renewable)
    firm_share = np.where(np.isnan(credit), 1 - renewable, credit) * column(fleet.units, "max_output")
    m.tally("firm_mw", firm_share @ fleet.capacity_mw)
