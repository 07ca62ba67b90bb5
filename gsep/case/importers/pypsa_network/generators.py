"""PyPSA's generators."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from gsep.assets import MOST_UNITS_IN_A_ROW
from gsep.case.importers.draft import Draft, Row, tidy
from gsep.case.importers.pypsa_network.components import Component
from gsep.case.importers.pypsa_network.constraints import limit_output
from gsep.case.importers.pypsa_network.shedding import sheds_load
from gsep.case.importers.pypsa_network.sizing import Placed, Size, Sizing

_RENEWABLE = re.compile(
    r"wind|solar|photovolt|hydro(?!gen)|river|geotherm|biomass|biogas|tidal|(?<![a-z])(pv|ror|csp|wave)(?![a-z])", re.I
)
_NO_UNIT_MW = 99_000  # integer commitment needs a size below this
_ONE_DAY = "--day-steps with the number of all steps makes one day"


def add_generator(generator: Component, sizing: Sizing, co2_by_carrier: dict[str, float], peak_mw: float) -> None:
    """Whole new units beside old capacity get a row of their own."""
    draft, sign = sizing.draft, generator["sign"]
    module = generator["p_nom_mod"] and generator.positive("p_nom_mod")
    size = sizing.read(generator, module=module)
    lowest, highest = _range(generator, size)
    per_mwh = generator.series("marginal_cost") / sign
    row = _identity(generator) | {"marginal_cost": draft.cell(generator.label("marginal_cost"), per_mwh)}
    row |= _ramps(generator, size, max(1.0, highest.max() - min(lowest.min(), 0)))
    taken = _take_in(generator, size, lowest, per_mwh, draft)
    lowest, highest = (lowest + taken).clip(min=0), (highest + taken).clip(min=0)
    scale = max(1.0, highest.max())
    size, module_mw = size.times(abs(sign) * scale), module * abs(sign) * scale
    row |= _availability(generator, lowest / scale, highest / scale, draft)
    row |= _emissions(generator, co2_by_carrier.get(generator["carrier"], 0.0), bool(taken.any()))

    sizes, enough_mw = {generator.name: size}, 2 * peak_mw / (highest.mean() / scale or 1.0)
    if module_mw and size.candidate:
        sizes = _whole_units(generator, size, module_mw, enough_mw)
    elif generator["committable"] and size.candidate and size.existing + size.candidate >= _NO_UNIT_MW:
        generator.differ("Commitment needs a p_nom_max; without one, a unit can meet the peak demand twice")
        sizes = {generator.name: replace(size, candidate=min(max(enough_mw, size.built), _NO_UNIT_MW / 2))}
    placed = []
    for name, part in sizes.items():
        most_mw = part.existing + part.candidate
        units = min(max(1, round(most_mw / module_mw)), MOST_UNITS_IN_A_ROW) if module_mw else 1
        own = row | {"name": name, "units": units, "whole_units": bool(module_mw and part.candidate)}
        own |= {"existing_mw": part.existing, "candidate_mw": part.candidate, "fixed_cost_per_kw": part.upkeep / 1000}
        own |= sizing.investment(generator, part.annuity) | _commitment(generator, most_mw / units, part)
        if part.candidate and len(sizes) > 1:
            own.pop("retirement_year", None)
        placed.append(Placed(generator, "generators", own, part))
        sizing.place(placed[-1])
        if taken.any() or sheds_load(generator):
            draft.stand_ins.add(id(own))
    _limit_energy(generator, placed, draft)


def _identity(generator: Component) -> Row:
    carrier = generator["carrier"]
    renewable = bool(_RENEWABLE.search(carrier)) if carrier else None
    if renewable:
        generator.notes.assume("These carriers are renewable", carrier)
    return {"bus": generator["bus"], "technology": carrier or None, "renewable": renewable}


def _range(generator: Component, size: Size) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that it feeds in, as shares of its size."""
    lowest, highest = generator.series("p_min_pu"), generator.series("p_max_pu")
    if size.existing and not size.candidate and not generator["committable"]:
        schedule = generator.with_gaps("p_set") / size.existing
        lowest, highest = np.fmax(lowest, schedule), np.fmin(highest, schedule)
    if (lowest > highest + 1e-12).any() and not generator["committable"]:
        generator.differ("The least output is above the most at times, and gives way")
    return (lowest, highest) if generator["sign"] > 0 else (-highest, -lowest)


def _take_in(generator: Component, size: Size, lowest: np.ndarray, per_mwh: np.ndarray, draft: Draft) -> np.ndarray:
    """Make demand of all that it can take in, which its output then gives back. Return that, as shares of its size."""
    taken: np.ndarray = (-lowest).clip(min=0)
    if not taken.any():
        return taken
    if size.candidate or generator["committable"]:
        generator.differ("What an extendable or committable generator can take in is left out")
        return np.zeros_like(taken)
    generator.assume("What a generator can take in is demand, and its row gives that back at the generator's cost")
    if np.ptp(taken) and not np.isnan([generator.with_gaps(f"ramp_limit_{way}") for way in ("up", "down")]).all():
        generator.differ("A ramp counts from a least output that varies")
    taken_mw, weight = taken * size.existing * abs(generator["sign"]) * generator.serves, draft.horizon.steps.weight
    draft.withdraw(generator["bus"], taken_mw)
    draft.cost_offset += float(weight @ (per_mwh * taken_mw))
    generator.taken_mwh = float(weight @ taken_mw)
    return taken


def _availability(generator: Component, lowest: np.ndarray, highest: np.ndarray, draft: Draft) -> Row:
    row: Row = {"max_output": tidy(highest[0])}
    if np.ptp(highest):
        row, draft.profiles[generator.name] = {"profile": generator.name}, highest
        if generator.taken_mwh or sheds_load(generator):
            row["renewable"] = False
    if generator["committable"]:
        row["min_output"] = tidy(min(lowest.mean(), row.get("max_output", 1.0)))
        if not np.allclose(lowest, row["min_output"], rtol=1e-9, atol=0):
            generator.differ("The least output of a committable generator is one share, and at most its p_max_pu")
    elif lowest.any():
        share = np.divide(lowest, highest, out=np.ones(len(lowest)), where=highest > 0)
        row["must_run"] = draft.cell(generator.label("must_run"), share.clip(max=1))
    return row


def _emissions(generator: Component, co2_per_mwh_of_fuel: float, takes_in: bool) -> Row:
    generator.skip("efficiency")
    if co2_per_mwh_of_fuel and takes_in:
        generator.differ("The emissions of a generator that can take power in are left out")
    if not co2_per_mwh_of_fuel or takes_in:
        return {}
    return {"co2_per_mwh": tidy(co2_per_mwh_of_fuel / generator.positive("efficiency") / generator["sign"])}


def _whole_units(generator: Component, size: Size, module_mw: float, enough_mw: float) -> dict[str, Size]:
    if (count := size.candidate / module_mw) > MOST_UNITS_IN_A_ROW:
        generator.differ("Whole units need a p_nom_max; without one, there are enough to meet the peak demand twice")
        count = min(math.ceil(max(enough_mw, size.built) / module_mw), MOST_UNITS_IN_A_ROW)
    new_mw = math.floor(count + 1e-9) * module_mw
    new = replace(size, existing=0.0, candidate=new_mw, optimised=size.optimised - size.existing)
    if not size.existing:
        return {generator.name: new}
    generator.assume("Whole new units have their own row, whose name ends in 'new'")
    return {generator.name: replace(size, candidate=0.0), f"{generator.name} new": new}


def _ramps(generator: Component, size: Size, widest: float) -> Row:
    """`widest` is the largest step that its output can make, as a share of its size."""
    row, calendar, steps = {}, generator.calendar, generator.calendar.horizon.steps
    committable, is_limited = generator["committable"], False
    for way, turn in (("up", "ramp_limit_start_up"), ("down", "ramp_limit_shut_down")):
        shares, at_turn = generator.with_gaps(f"ramp_limit_{way}"), generator.static[turn]
        is_limited |= not np.isnan([*shares, at_turn]).all()
        if widest == 1 and (not committable or at_turn == 1):
            generator.skip(turn)
        if committable and widest > 1 and is_limited:
            generator.differ("A ramp limits the output above the minimum, at a start and a stop too")
        shares = np.where(shares < widest, shares, math.inf)
        if np.isfinite(shares[steps.first & (steps.day > 0)]).any():
            generator.differ(f"Ramps stop at the end of each day; {_ONE_DAY}")
        if np.isinf(within := shares[~steps.first]).all() and not (committable and np.isfinite(shares).any()):
            continue
        doubts = {
            "A ramp that varies is taken at its mean": len(set(within)) > 1,
            "The ramp of an extendable generator is that of its largest size, unlimited if it has none": size.candidate,
            "A ramp limits the output above the minimum, at a start and a stop too": committable,
            "A ramp is by the hour, and PyPSA's by the snapshot, however long": calendar.repeats,
        }
        for text in filter(doubts.get, doubts):
            generator.differ(text)
        share = next(each[np.isfinite(each)].mean() for each in (within, shares) if np.isfinite(each).any())
        most_mw = (size.existing + size.candidate) * abs(generator["sign"])
        if generator["sign"] < 0:
            way = "down" if way == "up" else "up"
        row[f"ramp_{way}_mw_per_h"] = tidy(share * most_mw / calendar.snapshot_hours) if share else 0.0
    if not is_limited:
        generator.skip("p_init")
    return row


def _commitment(generator: Component, unit_mw: float, size: Size) -> Row:
    if not generator["committable"]:
        return {}
    generator.skip("up_time_before", "down_time_before")
    calendar, is_modular = generator.calendar, bool(generator["p_nom_mod"])
    times = {f"min_{way}_hours": generator[f"min_{way}_time"] for way in ("up", "down")}
    start_cost, stand_by_cost = generator["start_up_cost"] + generator["shut_down_cost"], generator["stand_by_cost"]
    doubts = {
        "Starts and minimum times go round each day, and do not follow from the state before the first": (
            start_cost or max(times.values()) > 1
        ),
        "A start is paid with its shutdown, on every day that its day stands for": start_cost,
        "The stand-by and start costs of an extendable generator are those of its largest size, and shrink with it": (
            size.candidate and not is_modular and (start_cost or stand_by_cost)
        ),
        "All modules may be online, where with a min_down_time PyPSA allows one": is_modular
        and times["min_down_hours"],
        "Units may start and stop within a long snapshot": calendar.repeats,
    }
    for text in filter(doubts.get, doubts):
        generator.differ(text)
    row = {field: count * calendar.snapshot_hours for field, count in times.items()}
    costs = {"start_cost_per_mw": start_cost, "no_load_cost_per_mw_h": stand_by_cost}
    return row | {field: tidy(cost / unit_mw) for field, cost in costs.items() if unit_mw}


def _limit_energy(generator: Component, placed: list[Placed], draft: Draft) -> None:
    least, most = generator["e_sum_min"], generator["e_sum_max"]
    if (least, most) == (-math.inf, math.inf) or not generator.serves:
        return
    if (periods := len(generator.life)) > 1:
        generator.differ("A limit on the energy of all periods is shared equally among them")
    row, calendar = placed[0].row, generator.calendar
    is_one_column = len(placed) == 1 and (row["units"] == 1 or not (row["whole_units"] or generator["committable"]))
    if is_one_column and generator["sign"] == 1 and not generator.taken_mwh and calendar.scales_alike:
        row["max_mwh_per_year"], most = tidy(most * calendar.energy_scale / periods), math.inf
    terms = [(each, 1.0) for each in placed]
    limit_output(generator, generator.label("energy"), terms, least / periods, most / periods, draft)
