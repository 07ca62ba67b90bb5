import pytest

from gsep.case import limits
from gsep.case.tables import table
from tests.case.small_case import ONE_BUS, error, generators, read

PLANT = "name,bus,existing_mw,{}\nA,a,200,{}\n"


def plant(header, cell):
    return ONE_BUS | {"generators": PLANT.format(header, cell), "demand": "day,hour,a\n1,1,5\n"}


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        *(
            (header, 700, "co2_per_mwh", 0.7)
            for header in ("co2_per_mwh (kg/MWh)", "CO₂ [gCO2e/kWh]", "co2_kg_per_mwh")
        ),
        ("CO2 (lb/MWh)", 1000, "co2_per_mwh", 0.45359237),
        ("co2_per_mwh", "700 kg/MWh", "co2_per_mwh", 0.7),
        ("Min output (MW)", 50, "min_output", 0.25),
        ("Minimum output (kW)", 50_000, "min_output", 0.25),
        ("Min output (‰)", 0.5, "min_output", 0.0005),
        ("Min output (%)", 25, "min_output", 0.25),
        ("Start cost ($/start)", 5000, "start_cost_per_mw", 25),
        ("Start-up cost (k€ per start)", 5, "start_cost_per_mw", 25),
        ("Start cost ($/MW/start)", 25, "start_cost_per_mw", 25),
        ("No-load cost ($/h)", 400, "no_load_cost_per_mw_h", 2),
        ("No-load cost ($/MW/h)", 2, "no_load_cost_per_mw_h", 2),
        *((header, 2, "ramp_up_mw_per_h", 120) for header in ("Ramp up (MW/min)", "ramp_up_mw_per_h (MW/min)")),
        ("Ramp down (%/min)", 0.5, "ramp_down_mw_per_h", 60),
        *((f"Marginal cost ({unit})", 5, "marginal_cost", 50) for unit in ("c/kWh", "p/kWh", "¢/kWh", "ct/kWh")),
        ("Marginal cost (C$/MWh)", 5, "marginal_cost", 5),
        ("Investment (M€/MW)", 1.2, "investment_per_kw", 1200),
        ("Fixed cost ($/kW-month)", 2, "fixed_cost_per_kw", 24),
        ("Fixed cost (€/MW/a)", 2000, "fixed_cost_per_kw", 2),
        ("Min up time (min)", 90, "min_up_hours", 1.5),
        ("Repair (days)", 2, "repair_hours", 48),
    ],
)
def test_a_unit_is_converted(tmp_path, header, cell, field, value):
    assert getattr(generators(read(tmp_path, **plant(header, cell)))["A"], field) == pytest.approx(value)


@pytest.mark.parametrize(
    ("header", "cell", "said"),
    [
        *((header, 1, "cannot convert") for header in ("CO2 (kg/MMBtu)", "co2_per_mwh (tons/MWh)", "Inertia (h)")),
        *((header, 1, "cannot convert") for header in ("Fixed cost ($/MWh)", "Investment (€/kW/a)")),
        ("Ramp up per min", 1, "whether it is in MW or a share"),
        ("Min output (MW)", 201, "too small for it"),
        ("candidate_mw,Min output (MW)", "inf,20", "unlimited"),
        ("min_output,Min output (MW)", "0.1,20", "It gives min_output, as column"),
    ],
)
def test_a_unit_that_would_be_a_guess_is_refused(tmp_path, header, cell, said):
    assert said in str(error(tmp_path, **plant(header, cell)))


def test_emissions_that_look_like_kilograms_are_a_warning(tmp_path):
    assert "looks like kg/MWh" in " ".join(read(tmp_path, **plant("co2_per_mwh", 700)).warnings)
    assert "looks like" not in " ".join(read(tmp_path, **plant("co2_per_mwh", 1.2)).warnings)


def test_a_row_of_several_units_is_told_what_its_amounts_are_for(tmp_path):
    planner = read(tmp_path, **plant("units,Min output (MW),Start cost ($/start)", "4,20,500"))
    assert (generators(planner)["A"].min_output, generators(planner)["A"].start_cost_per_mw) == (0.1, 10)
    assert "for the whole row" in planner.warnings[0] and "for one unit" in planner.warnings[1]


@pytest.mark.parametrize(
    "header",
    ["Closing year", "heat_rate", "max_up_hours", "so2_per_mwh", "outage_date", "marginal_loss", "Build year"],
)
def test_no_column_of_another_meaning_is_suggested(tmp_path, header):
    (warning,) = read(tmp_path, **plant(header, 1)).warnings
    assert header in warning and "Did you mean" not in warning


@pytest.mark.parametrize(
    ("header", "meant"),
    [("lifetime", "lifetime_years"), ("marginl cost", "marginal_cost"), ("outagerat", "outage_rate")],
)
def test_a_slip_is_suggested(tmp_path, header, meant):
    assert f"Did you mean {meant!r}?" in read(tmp_path, **plant(header, 1)).warnings[0]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Bełchatów", "windows-1250"), ("Москва", "windows-1251"), ("北京", "gbk"), ("Münster", "macroman"),
     ("Münster", "windows-1252"), ("東京", "shift-jis")],
)  # fmt: skip
def test_an_encoding_is_never_assumed_in_silence(tmp_path, name, encoding):
    files = plant("droop", "") | {"generators": f"name,bus\n{name},a\n".encode(encoding)}
    (warning,) = read(tmp_path, **files).warnings
    assert "row 2" in warning and "taken as Windows-1252" in warning and "files.encoding =" in warning
    for key in ("files.encoding", "files.generators.encoding"):
        planner = read(tmp_path, **files, settings=f'{key} = "{encoding}"')
        assert (list(generators(planner)), planner.warnings) == ([name], ())


@pytest.mark.parametrize("end", ["\n", "\r"])
def test_too_many_rows_are_refused_before_any_is_kept(tmp_path, monkeypatch, end):
    monkeypatch.setattr(limits, "SERIES_ROWS", 50)
    rows = ["A title", "day,hour,a", "# a comment", "", *(f"1,{n},5" for n in range(1, 52))]
    assert read(tmp_path, **ONE_BUS, demand=end.join(rows[:-1])).horizon.days[0].steps == 50
    gather, kept = table._gather, []
    monkeypatch.setattr(table, "_gather", lambda file, *rest: kept.append(file) or gather(file, *rest))
    assert "more than 50 rows" in error(tmp_path, **ONE_BUS, demand=end.join(rows)).text
    assert kept == ["generators.csv"]
