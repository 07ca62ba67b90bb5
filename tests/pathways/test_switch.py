"""Switch's three-zone example, whose conventions are in the SOURCE.md beside it."""

import pandas as pd
import pytest

import gsep
from tests.pathways.cases import case
from tests.support import shared

STARTS = {2020: 2017, 2030: 2027}  # Switch labels a period by a year inside it
WEIGHTS = {label: (1 - 1.05**-10) / 0.05 * 1.05 ** (2015 - start) for label, start in STARTS.items()}


def annuity(years):
    return 0.07 / (1 - 1.07**-years)


def read(name):
    return pd.read_csv(shared("data/switch-3zone/inputs") / f"{name}.csv", na_values=".")


def fuel_prices():
    tiers = read("fuel_supply_curves").query("tier == 0").merge(read("regional_fuel_markets"))
    zones = tiers.merge(read("zone_to_regional_fuel_market")).rename(columns={"unit_cost": "fuel_cost"})
    return pd.concat([read("fuel_cost"), zones]).set_index(["load_zone", "fuel", "period"])["fuel_cost"].to_dict()


def generators():
    """A row for each vintage, the keys of years.csv, the limits on each project, and the cost of what exists."""
    prices, rows, changes, limits, constant = fuel_prices(), [], {}, [], 0.0
    existing = read("gen_build_predetermined")
    vintages = read("gen_build_costs").merge(existing, how="left").merge(read("gen_info"))
    for each in vintages.itertuples():
        project, name, mw = (
            each.GENERATION_PROJECT,
            f"{each.GENERATION_PROJECT} {each.build_year}",
            each.build_gen_predetermined,
        )
        costs = [each.gen_variable_om] * 2
        if pd.notna(each.gen_full_load_heat_rate):
            if (each.gen_load_zone, each.gen_energy_source, 2020) not in prices:
                continue
            fuel = [prices[each.gen_load_zone, each.gen_energy_source, label] for label in STARTS]
            costs = [each.gen_variable_om + each.gen_full_load_heat_rate * price for price in fuel]
        online, per_mw = (
            STARTS.get(each.build_year, each.build_year),
            each.gen_overnight_cost + each.gen_connect_cost_per_mw,
        )
        row = {
            "name": name,
            "bus": each.gen_load_zone,
            "technology": project,
            "max_output": (1 - each.gen_forced_outage_rate)
            * (1 - each.gen_is_baseload * each.gen_scheduled_outage_rate),
            "profile": project if each.gen_is_variable else None,
        }
        if pd.notna(mw):
            row |= {"existing_mw": mw, "retirement_year": online + each.gen_max_age}
            serving = sum(WEIGHTS[label] for label, start in STARTS.items() if start < row["retirement_year"])
            constant += mw * (per_mw * annuity(each.gen_max_age) + each.gen_fixed_om) * serving
        else:
            row |= {"candidate_mw": 100, "online_year": online, "lifetime_years": each.gen_max_age}
            row |= {"investment_per_kw": per_mw / 1000, "fixed_cost_per_kw": each.gen_fixed_om / 1000}
            if each.build_year == 2020:
                changes[f"generators[name={name}].max_build_mw"] = [None, 0]
        rows.append(row)
        changes[f"generators[name={name}].marginal_cost"] = costs
        if pd.notna(each.gen_capacity_limit_mw):
            limits.append((project, f"generators[technology={project}]", "capacity_mw", each.gen_capacity_limit_mw))
    limits = pd.DataFrame(dict.fromkeys(limits).keys(), columns=["name", "assets", "quantity", "max"])
    return pd.DataFrame(rows), changes, limits, constant


def lines():
    given = read("transmission_lines")
    per_mw_year = 1000 * given["trans_length_km"] * (annuity(20) + 0.03)
    names = {"TRANSMISSION_LINE": "name", "trans_lz1": "from_bus", "trans_lz2": "to_bus"}
    names |= {"trans_efficiency": "efficiency", "existing_trans_cap": "capacity_mw"}
    table = given[list(names)].rename(columns=names)
    table = table.assign(controllable=True, candidate_mw=100, investment_per_kw=per_mw_year / annuity(20) / 1000)
    return table, per_mw_year @ table["capacity_mw"] * sum(WEIGHTS.values())


def local_networks():
    peaks = read("zone_coincident_peak_demand").merge(read("load_zones"))
    mw = peaks["zone_expected_coincident_peak_demand"] / (1 - peaks["local_td_loss_rate"])
    return (mw.clip(lower=peaks["existing_local_td"]) * peaks["local_td_annual_cost_per_mw"]) @ peaks["PERIOD"].map(
        WEIGHTS
    )


def test_it_costs_what_switch_finds_without_flat_baseload(tmp_path):
    # Nothing links the timepoints, so each is a day of one hour.
    points = read("timepoints").merge(read("timeseries"), left_on="timeseries", right_on="TIMESERIES")
    days = points.assign(
        year=points["ts_period"].map(STARTS), weight=points.eval("ts_duration_of_tp * ts_scale_to_period / 10")
    )
    days = days.rename(columns={"timepoint_id": "day"})[["year", "day", "weight"]]
    demand = read("loads").pivot_table("zone_demand_mw", "TIMEPOINT", "LOAD_ZONE") / 0.947
    factors = read("variable_capacity_factors").pivot_table(
        "gen_max_capacity_factor", "timepoint", "GENERATION_PROJECT"
    )
    steps = days[["year", "day"]].assign(hour=1)
    (plants, changes, limits, of_plants), (links, of_lines) = generators(), lines()
    tables = {
        "years": pd.DataFrame({"year": STARTS.values(), "weight": WEIGHTS.values(), **changes}),
        "buses": pd.DataFrame({"name": demand.columns}),
        "demand": steps.join(demand, on="day"),
        "profiles": steps.join(factors, on="day"),
        **{"days": days, "generators": plants, "lines": links, "limits": limits},
    }
    settings = "format = 1\n[economics]\ninterest_rate = 0.07\nunserved_cost = inf\n"
    folder = case(tmp_path, settings=settings, **{name: table.to_csv(index=False) for name, table in tables.items()})

    plan = gsep.read_pathway(folder).solve()

    assert plan.cost.total + of_plants + of_lines + local_networks() == pytest.approx(134_726_455.143, abs=0.5)
    assert gsep.verify(plan).ok
