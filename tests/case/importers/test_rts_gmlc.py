import numpy as np
import pandas as pd
import pytest

import gsep
from tests.case.importers.sources import assets, demand, said
from tests.support import shared

UNIT_COLUMNS = (
    "GEN UID,Bus ID,Category,Fuel,PMax MW,PMin MW,Min Up Time Hr,Min Down Time Hr,Ramp Rate MW/Min,FOR,MTTR Hr,"
    "Inertia MJ/MW,Fuel Price $/MMBTU,VOM,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,"
    "Start Heat Cold MBTU,Non Fuel Start Cost $,Non Fuel Shutdown Cost $,Emissions CO2 Lbs/MMBTU,Pump Load MW,"
    "Storage Roundtrip Efficiency"
)
FILES = {
    "SourceData/bus.csv": "Bus ID,Area,MW Load,lat,lng\n1,7,30,33.5,-113\n2,7,10,34,-114\n3,7,0,,",
    "SourceData/branch.csv": """UID,From Bus,To Bus,X,Tr Ratio,Cont Rating,STE Rating,Perm OutRate,Duration
A,1,2,0.1,0,90,99,0.24,16
T,2,3,0.2,1.5,50,60,0,0""",
    "SourceData/gen.csv": f"""{UNIT_COLUMNS}
steam,1,Gas ST,NG,100,40,3,2,0.5,0.04,20,3,2,1,0.4,1,NA,12000,8000,NA,50,70,30,100,0,0
wind,3,Wind,Wind,50,0,0,0,50,0,0,0,0,0,0,0,NA,0,0,NA,0,0,0,0,0,0
battery,2,Storage,Storage,10,0,0,0,10,0,0,0,0,0,0,0,NA,0,0,NA,0,0,0,0,10,81""",
    "SourceData/storage.csv": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\nbattery,top,0.04,0.01,head",
    "SourceData/timeseries_pointers.csv": """Simulation,Category,Object,Parameter,Data File
DAY_AHEAD,Area,7,MW Load,../series/load.csv
DAY_AHEAD,Generator,wind,PMax MW,../SERIES/wind.csv
REAL_TIME,Area,7,MW Load,../series/absent.csv""",
    "series/load.csv": "Year,Month,Day,Period,7\n2020,2,28,1,40\n2020,2,28,2,80\n2020,2,29,1,60\n2020,2,29,2,100",
    "series/wind.csv": "Year,Month,Day,Period,wind\n2020,2,28,1,5\n2020,2,28,2,50\n2020,2,29,1,0\n2020,2,29,2,25",
}


def layout(folder, changed="", old="", new=""):
    for name, text in FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text.replace(old, new) if name.endswith(changed) and old else text)
    return folder


def test_each_field_is_converted(tmp_path):
    imported = gsep.from_rts_gmlc(layout(tmp_path))
    steam, wind = assets(imported).values()
    # 480 MMBTU an hour at 40 MW and 960 at 100 MW: 8 a MWh, and 160 at no load, at 2 $ each.
    assert (steam.marginal_cost, steam.no_load_cost_per_mw_h, steam.start_cost_per_mw) == (16 + 1, 3.2, 2)
    assert steam.co2_per_mwh == pytest.approx(960 * 0.45359237 / 1000)
    assert (steam.min_output, steam.min_up_hours, steam.min_down_hours, steam.ramp_up_mw_per_h) == (0.4, 3, 2, 30)
    assert (steam.inertia_s, steam.droop, steam.trips_per_hour) == (3, 0.05, 0.002)
    assert (wind.is_renewable, wind.droop, wind.trips_per_hour) == (True, None, 0)
    battery = assets(imported, "storage")["battery"]
    assert (battery.existing_mwh, battery.initial_soc, battery.charge_efficiency) == (40, 0.25, 0.9)
    assert [(line.reactance_pu, line.emergency_mw) for line in assets(imported, "lines").values()] == [
        (0.1, 99),
        (0.3, 60),
    ]
    assert demand(imported).loc["2020-02-29", 2].to_dict() == {"1": 75, "2": 25}
    horizon = imported.planner.horizon
    assert horizon.step_hours == 12
    assert imported.planner.find(gsep.GeneratorBlock)[0].factors(horizon.steps)[:, 1].tolist() == [0.1, 1, 0, 0.5]


@pytest.mark.parametrize(
    ("options", "trips"),
    [({}, [None, None]), ({"line_outages": True}, [0.24, None]), ({"line_trips_per_year": 2}, [0.24, 2])],
)
def test_lines_trip_only_when_asked_and_keep_their_own_rates(tmp_path, options, trips):
    lines = assets(gsep.from_rts_gmlc(layout(tmp_path), **options), "lines")
    assert [line.trips_per_year for line in lines.values()] == trips
    assert lines["A"].repair_hours == (16 if options else None)


def test_coordinates_go_through_the_case_and_a_faulty_one_is_only_a_warning(tmp_path):
    gsep.write_case(gsep.from_rts_gmlc(layout(tmp_path)).planner, tmp_path / "case")
    buses = tmp_path / "case/buses.csv"
    assert buses.read_text(encoding="utf-8-sig").replace('"', "").split() == [
        "name,latitude,longitude",
        "1,33.5,-113",
        "2,34,-114",
        "3,,",
    ]
    buses.write_text("name,latitude,longitude\n1,33.5,-113\n2,340,-114\n3,5,")
    planner = gsep.read_case(tmp_path / "case")
    assert planner.find(gsep.NetworkBlock)[0].locations == (gsep.Location("1", 33.5, -113),)
    assert said(planner.warnings, "row 3", "latitude") and said(planner.warnings, "row 4", "longitude")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("gen.csv", "NG,100", "NG,lots"), "gen.csv, row 2, column PMax MW"),
        (("gen.csv", "NG,100", "NG,"), "gen.csv, row 2, column PMax MW"),
        (("gen.csv", "VOM", "Other"), "no column 'VOM'"),
        (("gen.csv", "steam,1", "steam,9"), "'9'"),
        (("gen.csv", "100,40", "100,140"), "min_output"),
        (("bus.csv", "2,7", "2,8"), "Area '8'"),
        (("bus.csv", "3,7", "2,7"), "'2'"),
        (("pointers.csv", "load.csv", "lost.csv"), "lost.csv"),
        (("wind.csv", "29,2", "29,3"), "differ"),
        ((".csv", "2020,2,29", "2020,2,30"), "row 4"),
        ((".csv", "2020,2,29", "2020,2,28"), "row 4"),
    ],
)
def test_a_fault_is_named(tmp_path, change, message):
    with pytest.raises(gsep.InputError, match=message):
        gsep.from_rts_gmlc(layout(tmp_path, *change))


def test_the_published_system_imports_whole_reduces_and_solves():
    folder = shared("data/rts_gmlc")
    imported = gsep.from_rts_gmlc(folder)
    planner, units = imported.planner, pd.read_csv(folder / "SourceData/gen.csv")
    assert (len(planner.find(gsep.NetworkBlock)[0].buses), len(planner.horizon.steps)) == (73, 8784)
    assert len(assets(imported, "lines")) == 121
    plants = assets(imported) | assets(imported, "storage")
    assert set(plants) == set(units.loc[units["PMax MW"] > 0, "GEN UID"])
    assert said(imported.left_out, "114_SYNC_COND_1")
    inertia_mws = sum(plant.existing_mw * plant.inertia_s for plant in plants.values())
    assert inertia_mws == pytest.approx(units["PMax MW"] @ (units["Inertia MJ/MW"] * (units["Category"] != "CSP")))
    sun_mw = pd.read_csv(folder / "timeseries_data_files/CSP/DAY_AHEAD_Natural_Inflow.csv")["212_CSP_1"]
    assert planner.series[plants["212_CSP_1"].inflow_mw].sum() == pytest.approx(sun_mw.sum())
    assert plants["122_HYDRO_1"].must_run == 1 and not imported.exact
    areas = pd.read_csv(folder / "timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv")
    np.testing.assert_allclose(demand(imported).sum(axis=1), areas[["1", "2", "3"]].sum(axis=1), rtol=1e-7)

    plan = gsep.reduce_days(planner, days=1).planner.solve(gap=1e-3)
    assert plan.status == "optimal"
    assert plan.cost.unserved == pytest.approx(0, abs=1)
