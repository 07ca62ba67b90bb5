"""What is read from a network, what is said of the rest, and what is refused."""

import math
import re
import sys
from dataclasses import replace

import pandas as pd
import pytest

import gsep
from gsep.case.layout import records_of
from tests.case.importers.sources import assets, demand, network, said


def test_the_network_is_left_unchanged():
    n = network()
    n.add("Bus", "b")
    n.add("Line", "ab", bus0="a", bus1="b", x=14.44, s_nom=10)
    before = n.copy()
    imported = gsep.from_pypsa(n)
    assert assets(imported, "lines")["ab"].reactance_pu == pytest.approx(14.44 / (380**2 / 100))
    assert n.equals(before) and imported.capacity is None


SIZES = {"Line": "s", "Transformer": "s", "Link": "p", "Generator": "p", "StorageUnit": "p", "Store": "e"}
# What only counts with another attribute: a discount rate, periods, an inflow, a ramp, a minimum time and so on.
NEED_ANOTHER = {"discount_rate", "overnight_cost", "state_of_charge_initial_per_period", "e_initial_per_period"}
NEED_ANOTHER |= {"cyclic_state_of_charge_per_period", "e_cyclic_per_period", "spill_cost", "p_init", "phase_shift_min"}
NEED_ANOTHER |= {"up_time_before", "down_time_before", "maintenance_duration", "maintenance_pu", "maintenance_events"}


def with_each_attribute(kind):
    """A network with a plain candidate of this kind, and copies that each differ in the attribute of their name."""
    n = network()
    n.add("Bus", "b")
    n.add("Carrier", "coal", co2_emissions=0.3)
    size = f"{SIZES[kind]}_nom"
    plain = {size: 5.0, f"{size}_min": 5.0, f"{size}_max": 9.0, f"{size}_extendable": True} | {
        "Generator": {"bus": "a", "committable": True, "p_min_pu": 0.1, "carrier": "coal"},
        "Link": {"bus0": "a", "bus1": "b", "p_min_pu": -1.0, "committable": True},
        "StorageUnit": {"bus": "a"},
        "Store": {"bus": "a"},
    }.get(kind, {"bus0": "a", "bus1": "b", "x": 1.0 if kind == "Transformer" else 500.0})
    defaults = n.c[kind].defaults
    inputs = defaults.index[defaults["status"].str.startswith("Input") & (defaults["type"] != "string")]
    changed = [attribute for attribute in inputs if attribute not in NEED_ANOTHER]
    n.add(kind, ["plain", *changed], **plain)
    table = n.c[kind].static
    for name in changed:
        usual = {"b": not table.at[name, name], "i": 3, "f": 6.5 if name.startswith(size) else 0.5}
        table.at[name, name] = usual[table[name].dtype.kind]
    return n, changed


@pytest.mark.parametrize("kind", SIZES)
def test_every_attribute_that_is_set_changes_the_case_or_is_reported(kind):
    n, changed = with_each_attribute(kind)
    imported = gsep.from_pypsa(n)
    records = assets(imported) | assets(imported, "storage") | assets(imported, "lines")
    limited = [limit.assets for limit in records_of(imported.planner, "limits")]
    words = set(re.findall(r"\w+", " ".join([*imported.assumed, *imported.left_out, *limited])))
    same = [name for name in changed if name in records and replace(records[name], name="plain") == records["plain"]]
    assert set(same) - words == set()


def test_what_plays_no_part_is_named_and_leaves_the_import_exact():
    n = network()
    n.add("ShuntImpedance", "reactor", bus="a", g=1)
    n.add("Generator", "mothballed", bus="a", p_nom=9, active=False)
    n.generators["owner"] = "us"
    imported = gsep.from_pypsa(n)
    assert all(said(imported.left_out, f"'{name}'") for name in ("reactor", "mothballed", "owner"))
    assert imported.exact and not imported.planner.find(gsep.ImportBlock)


def test_an_attribute_that_a_later_pypsa_adds_makes_the_import_inexact():
    n = network()
    generators = n.c.generators
    defaults = generators.defaults.copy()
    defaults.loc["wear"] = defaults.loc["fom_cost"]
    generators.ctype = replace(generators.ctype, defaults=defaults)
    generators.static["wear"] = 0.0
    assert gsep.from_pypsa(n).exact
    generators.static["wear"] = 2.0
    imported = gsep.from_pypsa(n)
    assert imported.differences == ("Generator.wear is left out: 'gas'.",)
    assert said(imported.planner.solve().warnings, "not exact", "Generator.wear")


def test_other_sectors_never_trip():
    n = network()
    n.add("Bus", "heat", carrier="heat")
    n.add("Generator", "boiler", bus="heat", p_nom=9)
    n.add("Generator", "market", bus="a", p_nom=9, p_min_pu=-1)
    n.add("Link", "pump", bus0="a", bus1="heat", efficiency=3, p_nom=2)
    imported = gsep.from_pypsa(n, nominal_hz=50, outage_rate=0.1, line_trips_per_year=1)
    rows = assets(imported) | assets(imported, "lines")
    assert len(rows) == 5 and [name for name, row in rows.items() if row.trips_per_hour] == ["gas"]


def test_renewable_follows_the_carrier():
    n = network()
    carriers = {"onwind": True, "solar-hsat": True, "ror": True, "PV": True, "hydrogen": False, "nuclear": False}
    n.add("Generator", list(carriers), bus="a", carrier=list(carriers), p_nom=1)
    n.generators_t.p_max_pu["nuclear"] = [1, 1, 0.5, 1, 1, 1]
    units = assets(gsep.from_pypsa(n))
    assert {name: units[name].is_renewable for name in carriers} == carriers


def test_shared_names_are_told_apart_in_limits_too():
    n = network()
    n.add("Bus", "b")
    n.add("Line", 'a "tie"+]', bus0="a", bus1="b", s_nom=5)
    n.add("Link", 'a "tie"+]', bus0="a", bus1="b", p_nom=30, p_min_pu=0.1)
    n.add("StorageUnit", "gas", bus="a", p_nom=1)
    imported = gsep.from_pypsa(n)
    assert list(assets(imported, "storage")) == ["gas 2"]
    assert imported.planner.solve().flows['a "tie"+] 2'].min() >= 3 - 1e-9


def test_whole_units_beside_old_capacity_get_their_own_row():
    n = network()
    n.add("Generator", "engines", bus="a", p_nom_extendable=True, p_nom_min=20, p_nom_max=55, p_nom_mod=10)
    _, old, new = assets(gsep.from_pypsa(n)).values()
    assert (old.existing_mw, old.candidate_mw, old.units, old.whole_units) == (20, 0, 2, False)
    assert (new.existing_mw, new.candidate_mw, new.units, new.whole_units) == (0, 30, 3, True)


def test_an_investment_period_has_its_own_assets_series_and_cap():
    n = network()
    n.investment_periods = [2030, 2040]
    n.investment_period_weightings["years"] = 10
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.loads_t.p_set.loc[2040, "town"] = 170.0
    n.add("Generator", ["old", "late"], bus="a", p_nom=5, build_year=[2000, 2040], lifetime=35)
    n.add("Generator", "early", bus="a", p_nom_extendable=True, build_year=2030, p_nom_opt=12)
    n.add("GlobalConstraint", ["30", "40"], sense="<=", constant=[900, 500], investment_period=[2030, 2040])
    with pytest.raises(gsep.InputError, match="2030, 2040"):
        gsep.from_pypsa(n, period=2035)
    imported = gsep.from_pypsa(n, period=2040)
    assert {name: unit.existing_mw for name, unit in assets(imported).items()} == {"gas": 200, "late": 5, "early": 12}
    assert demand(imported)["a"].tolist() == [170] * 6
    assert imported.planner.find(gsep.PolicyBlock)[0].co2_cap_tonnes == 50
    assert said(imported.left_out, "not in service in 2040", "'old'") and said(
        imported.differences, "other investment periods"
    )


@pytest.mark.parametrize(
    ("snapshots", "hours", "options", "step_hours", "days"),
    [
        (pd.date_range("2030-01-01 12:00", periods=6, freq="6h"), 6, {}, 6, [("2030-01-01", 2), ("2030-01-02", 4)]),
        (pd.date_range("2030-01-01", periods=6, freq="12h"), 12, {"day_steps": 6}, 12, [("2030-01-01", 6)]),
        (range(30), 1, {}, 1, [("1", 24), ("2", 6)]),
        (range(3), [4, 8, 12], {}, 4, [("1", 6)]),
    ],
)
def test_snapshots_become_days(snapshots, hours, options, step_hours, days):
    n = network(snapshots)
    n.snapshot_weightings["stores"] = hours
    n.snapshot_weightings["objective"] = 7 * n.snapshot_weightings["stores"]
    n.add("StorageUnit", "battery", bus="a", p_nom=1)
    imported = gsep.from_pypsa(n, **options)
    horizon = imported.planner.horizon
    assert (horizon.step_hours, list(horizon.days)) == (step_hours, [gsep.Day(name, 7, steps) for name, steps in days])
    energy_mwh = n.loads_t.p_set["town"] @ n.snapshot_weightings["objective"]
    assert demand(imported)["a"] @ horizon.steps.weight == pytest.approx(energy_mwh)


@pytest.mark.parametrize(
    ("kind", "attributes", "message"),
    [
        ("Generator", {"bus": "A "}, "Did you mean 'a'"),
        ("Generator", {"bus": ""}, "bus"),
        ("Generator", {"bus": "a", "p_nom": -1}, "p_nom"),
        ("Generator", {"bus": "a", "p_nom_extendable": True, "p_nom_min": 9, "p_nom_max": 1}, "p_nom_max"),
        ("Generator", {"bus": "a", "p_nom_extendable": True, "overnight_cost": 1e6}, "discount_rate"),
        ("Generator", {"bus": "a", "p_max_pu": [1, 1, math.nan, 1, 0, 1]}, "p_max_pu"),
        ("Generator", {"bus": "a", "carrier": "gas", "efficiency": 0}, "efficiency"),
        ("StorageUnit", {"bus": "a", "efficiency_dispatch": 1.2}, "efficiency"),
        ("Load", {"bus": "a", "p_set": [1, 1, math.nan, 1, 1, 1]}, "p_set"),
    ],
)
def test_a_bad_component_is_named(kind, attributes, message):
    n = network()
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add(kind, "bad", **attributes)
    with pytest.raises(gsep.InputError, match=f"'bad'.*{message}|{message}.*'bad'"):
        gsep.from_pypsa(n)


def test_what_is_no_network_is_refused(tmp_path):
    n = network()
    (tmp_path / "broken.nc").write_text("not netCDF")
    (tmp_path / "network.h5").write_text("")
    n.snapshot_weightings.iloc[0] = 0
    for source in (tmp_path, tmp_path / "broken.nc", tmp_path / "network.h5", tmp_path / "absent.nc", 5, n, type(n)()):
        with pytest.raises(gsep.InputError):
            gsep.from_pypsa(source)


def test_without_pypsa_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(gsep.InputError, match=r"\[pypsa\]"):
        gsep.from_pypsa("network.nc")
