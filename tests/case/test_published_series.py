"""Series in their publishers' layouts. All numbers are invented."""

import re

import pandas as pd
import pytest

import gsep
from tests.case.small_case import ONE_BUS, demand, error, read, workbook, write
from tests.support import ROOT

SUNNY = ONE_BUS | {"generators": "name,bus,existing_mw,profile\nA,a,100,sun\n"}
HOUR = pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("layout", "cost", "ignored"),
    [
        ("aemo", (100.5 + 200.5) * 24 * 10, "'RRP'"),
        ("entsoe", (100 * 24 + 200 * 23) * 10, "Forecast"),
        ("ercot", (2000 * 49 + 1000) * 10, "'ERCOT'"),
        ("neso-autumn", (48 * 100 + 50 * 200) * 0.5 * 10, "'TSD'"),
        ("neso-spring", (48 * 100 + 46 * 200) * 0.5 * 10, "'TSD'"),
        ("renewables-ninja", 4 * 5 * 50, ""),
        ("utc-header", 0, ""),
    ],
)
def test_each_layout_gives_the_cost_worked_out_by_hand(layout, cost, ignored):
    plan = gsep.read_case(ROOT / "tests/fixtures/published" / layout).solve()
    assert plan.cost.total == pytest.approx(cost, abs=1e-6)
    assert ignored in " ".join(plan.warnings)


def steps(day, zone, minutes=60, days=3):
    """The starts of the steps of some days, from the one before `day`."""
    first = pd.Timestamp(day) - pd.Timedelta(days=1)
    return pd.date_range(first, first + pd.Timedelta(days=days), freq=f"{minutes}min", tz=zone, inclusive="left")


def table(header, rows):
    return "\n".join([header, *rows, ""])


def entsoe(starts):
    rows = {}
    for n, start in enumerate(starts.tz_localize(None)):
        rows[n] = f'"{start:%d.%m.%Y %H:%M} - {start + starts.freq:%d.%m.%Y %H:%M}","7","{n}"'
    every = pd.date_range(*starts.tz_localize(None)[[0, -1]], freq=starts.freq)
    skipped = [
        f'"{t:%d.%m.%Y %H:%M} - {t + starts.freq:%d.%m.%Y %H:%M}","",""'
        for t in every.difference(starts.tz_localize(None))
    ]
    return table('"Time (CET/CEST)","Forecast [MW] - BZN|XX","load"', [*rows.values(), *skipped])


def entsoe_labelled(starts):
    def stamp(t):
        return f"{t:%d/%m/%Y %H:%M:%S}" + (f" ({t:%Z})" if (t - HOUR).dst() != (t + HOUR).dst() else "")

    rows = [f'"{stamp(t)} - {stamp(t + starts.freq)}","BZN|XX","{n}","7"' for n, t in enumerate(starts)]
    return table('"MTU (CET/CEST)","Area","load","Forecast (MW)"', sorted(rows, reverse=True))


def ercot(starts):
    rows = [f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold},{n},7" for n, t in enumerate(starts)]
    return table("Hour Ending,load,ERCOT", sorted(rows, key=lambda row: "DST" not in row))


def ercot_daily(starts):
    rows = [f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{n},7,{'NY'[t.fold]}" for n, t in enumerate(starts)]
    return table("OperDay,HourEnding,load,TOTAL,DSTFlag", sorted(rows, key=lambda row: row[-1] == "N"))


def ercot_numbered(starts):
    return table("Date,Hour Ending,load", [f"{t:%Y-%m-%d},{t.hour + 1},{n}" for n, t in enumerate(starts)])


def ends_on_the_new_clock(starts):
    return table("Hour_End,load", [f"{t + HOUR:%Y-%m-%d %H:%M},{n}" for n, t in enumerate(starts)])


def neso(starts):
    rows = [f"{t:%d-%b-%Y},{(t - t.normalize()) // starts.freq + 1},{n},7".upper() for n, t in enumerate(starts)]
    return table("SETTLEMENT_DATE,SETTLEMENT_PERIOD,load,TSD", rows)


def aemo(starts):
    rows = [f'SA1,"{t + starts.freq:%Y/%m/%d %H:%M:%S}",{n},-7,TRADE' for n, t in enumerate(starts)]
    return table("REGION,SETTLEMENTDATE,load,RRP,PERIODTYPE", rows)


def ninja(starts, capacity=1000, comments=True):
    """Hours in UTC, with n kW in the nth hour of `starts`."""
    hours = pd.date_range(starts[0] - 24 * HOUR, periods=130, freq="h").tz_convert("UTC")
    above = (
        "# Invented\n# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n"
        f'# {{"units": {{"time": "UTC", "electricity": "kW"}}, "params": {{"lat": "1", "capacity": "{capacity}"}}}}\n'
    )
    rows = [
        f"{t:%Y-%m-%d %H:%M},{t.tz_convert('Europe/Berlin'):%Y-%m-%d %H:%M},{max(n - 24, 0) * capacity / 1000},-3"
        for n, t in enumerate(hours)
    ]
    return above * comments + table("time,local_time,electricity,temperature", rows)


def sun(planner):
    return (planner.find(gsep.GeneratorBlock)[0].profiles["sun"] * 1000).round(6).tolist()


COLUMNS = 'files.demand.columns.a = "load"\nfiles.profiles.columns.sun = "electricity"\n'
EUROPE, AMERICA = ("2023-03-26", "2023-10-29"), ("2023-03-12", "2023-11-05")


@pytest.mark.parametrize("season", [0, 1])
@pytest.mark.parametrize(
    ("layout", "zone", "minutes"),
    [
        *((layout, "Europe/Berlin", minutes) for layout in (entsoe, entsoe_labelled) for minutes in (15, 60)),
        *((layout, "America/Chicago", 60) for layout in (ercot, ercot_daily, ercot_numbered, ends_on_the_new_clock)),
        (neso, "Europe/London", 30),
        (aemo, "Australia/Brisbane", 5),
    ],
)
def test_demand_meets_the_weather_of_the_same_instant_over_both_clock_changes(tmp_path, layout, zone, minutes, season):
    is_texan = zone == "America/Chicago"
    starts = steps((AMERICA if is_texan else EUROPE)[season], zone, minutes)
    settings = COLUMNS + f'files.demand.time_zone = "{zone}"' * is_texan
    planner = read(tmp_path, **SUNNY | {"profiles": ninja(starts)}, demand=layout(starts), settings=settings)
    hours = 24 if layout is aemo else (23, 25)[season]
    assert [day.steps * minutes / 60 for day in planner.horizon.days] == [24, hours, 24]
    assert demand(planner)["a"].tolist() == list(range(len(starts)))
    assert sun(planner) == [n * minutes // 60 for n in range(len(starts))]
    assert ("each value is held" in " ".join(planner.warnings)) == (minutes < 60)


JUNE = steps("2023-06-14", "Europe/Berlin")
LOCAL = table("timestamp,a", [f"{t},1" for t in JUNE])
NAIVE = table("timestamp,a", [f"{t:%Y-%m-%d %H:%M},1" for t in JUNE])


def profile(header, zone, suffix=""):
    hours = pd.date_range(JUNE[0] - 24 * HOUR, periods=130, freq="h").tz_convert(zone)
    return table(f"{header},sun", [f"{t:%Y-%m-%d %H:%M}{suffix},{max(n - 24, 0) / 1000}" for n, t in enumerate(hours)])


def line_in(problem):
    return re.search(r'files\.\S+ = "[^"]+"', str(problem))[0] + "\n"


@pytest.mark.parametrize(
    ("header", "zone", "suffix"),
    [
        *((header, "UTC", "") for header in ("Time [UTC]", "utc_timestamp", "DateTimeUTC", "datetime_gmt", "UTC")),
        *((f"# {said}\ntime", "UTC", "") for said in ("All times are in UTC", "Time zone: UTC", 'tz="UTC", "a" b')),
        ("Sun; timestamps in GMT\ntime", "UTC", ""),
        ("Time (UTC-05:00)", "Etc/GMT+5", ""),
        ("time UTC+10", "Australia/Brisbane", ""),
        ("Time (America/Denver)", "America/Denver", ""),
        ("Timestamp (ET)", "America/New_York", ""),
        ("Time (EET/EEST)", "Europe/Athens", ""),
        ("time", "America/Los_Angeles", " PDT"),
        ("time", "UTC", " UTC"),
    ],
)
def test_a_zone_counts_wherever_it_is_written(tmp_path, header, zone, suffix):
    planner = read(tmp_path, **SUNNY | {"profiles": profile(header, zone, suffix)}, demand=LOCAL)
    assert sun(planner) == list(range(72))


@pytest.mark.parametrize("header", ["time", "Time (IST)", "Time (CET)", "# Made 2024-01-01 12:00 UTC\ntime"])
def test_a_zone_that_is_left_open_is_a_warning_whose_line_settles_it(tmp_path, header):
    files = SUNNY | {"profiles": profile(header, "Europe/Berlin"), "demand": LOCAL}
    (warning,) = read(tmp_path, **files).warnings
    assert "is not known" in warning
    planner = read(tmp_path, **files, settings="[economics]\n" + line_in(warning))
    assert (sun(planner), planner.warnings) == (list(range(72)), ())


def test_each_error_shows_the_line_that_mends_it(tmp_path):
    files = SUNNY | {"profiles": "Sun\n" + ninja(JUNE), "demand": ercot(JUNE).replace("load", "Actual load (GW)")}
    settings = ""
    for said in ("No column is named after 'a'", "No column is named after 'sun'", "Its time zone is not known"):
        problems = gsep.check_case(write(tmp_path, **files, settings=settings)).errors
        settings += line_in(next(problem for problem in problems if said in problem.text))
    planner = read(tmp_path, **files, settings=settings)
    assert (demand(planner)["a"].tolist(), sun(planner)) == (list(range(0, 72_000, 1000)), list(range(72)))
    assert planner.warnings == ()


def test_a_series_may_be_several_files_on_clocks_of_their_own(tmp_path):
    starts = steps("2023-06-14", "Australia/Brisbane")
    files = {
        "demand": aemo(starts).replace("load", "north"),
        "vic": aemo(starts).replace("load", "load (GW)"),
        "profiles": "scenario,time (UTC),wind\n"
        + "".join(
            f"{name},{t.tz_convert('UTC'):%Y-%m-%d %H:%M},{share}\n"
            for name, share in (("lo", 0), ("hi", 1))
            for t in starts
        ),
        "scenarios": "scenario,probability\nlo,0.5\nhi,0.5\n",
        "ninja_pv_1.5": ninja(starts),
        "generators": "name,bus,profile\nW,north,wind\nS,south,sun\n",
        "settings": """
            files.vic = {part_of = "demand", columns.south = "load (GW)"}
            files.ninja_pv_1_5 = {part_of = "profiles", columns.sun = "electricity"}
        """,
    }
    planner = read(tmp_path, **files)
    assert demand(planner).to_dict("list") == {"north": list(range(72)), "south": list(range(0, 72_000, 1000))}
    assert sun(planner) == list(range(72)) * 2
    assert planner.find(gsep.GeneratorBlock)[0].profiles["wind"].tolist() == [0] * 72 + [1] * 72
    assert "not read" not in " ".join(planner.warnings)
    assert "'north' is in demand.csv too" in error(tmp_path, ["files.vic.columns.north=RRP"], **files).text


def test_a_fault_in_the_keys_is_not_buried_under_the_other_columns(tmp_path):
    text = neso(SPRING).replace("load", "a").replace("27-MAR-2023,5,", "27-MAR-2023,x,")
    assert "'x' is not a number" in error(tmp_path, **ONE_BUS, demand=text).text


def test_a_ninja_file_without_its_comments_is_still_in_utc(tmp_path):
    files = SUNNY | {"profiles": ninja(JUNE, 1, comments=False), "demand": LOCAL}
    planner = read(tmp_path, **files, settings='[files.profiles.columns]\nsun = "electricity"')
    assert sun(planner) == list(range(72))
    assert "taken to run in UTC" in planner.warnings[0]


def test_a_year_in_utc_is_turned_round_to_cover_a_local_year(tmp_path):
    local, utc = (pd.date_range("2023-01-01", periods=8760, freq="h", tz=zone) for zone in ("Europe/Berlin", "UTC"))
    files = {
        "demand": pd.DataFrame({"a": 1}, local).to_csv(),
        "profiles": pd.DataFrame({"sun": [0.001, *[0] * 8758, 0.002]}, utc).to_csv(),
    }
    planner = read(tmp_path, **SUNNY | files)
    assert sun(planner)[:3] == [2, 1, 0]
    assert "lacks the demand's first 1 h" in planner.warnings[0]


def test_the_settings_say_what_the_stamps_leave_open(tmp_path):
    text = table("date,hour,a", [f"01/02/2023,{hour},{hour}" for hour in range(1, 25)])
    settings = '[files.demand]\nstamps = "end"\ndates = "month first"'
    planner = read(tmp_path, **ONE_BUS, demand=text, settings=settings)
    assert demand(planner)["a"].to_dict() == {("2023-01-02", hour): hour for hour in range(1, 25)}


@pytest.mark.parametrize("hour", ["{0}", "{1}", "{0:02}:00-{1:02}:00"])
def test_hours_in_a_column_of_their_own_keep_their_zone(tmp_path, hour):
    rows = [f"2023-06-{12 + n // 24},{hour.format(n % 24, n % 24 + 1)},{max(n - 22, 0) / 1000}" for n in range(120)]
    planner = read(tmp_path, **SUNNY | {"profiles": table("date,hour (UTC),sun", rows)}, demand=LOCAL)
    assert sun(planner) == list(range(72))


def test_the_settings_serve_series_csv_too(tmp_path):
    settings = 'files.series.columns.price = "load"'
    planner = read(tmp_path, **ONE_BUS, demand=LOCAL, series=entsoe_labelled(JUNE), settings=settings)
    assert planner.series.to_dict("list") == {"price": list(range(72))}


def test_a_workbook_takes_the_same_settings(tmp_path):
    sheets = {
        "settings": [["key", "value"], ["format", 1], ["files.demand.columns.St. Louis", "ND"]],
        "generators": [["name", "bus"], ["A", "St. Louis"]],
        "demand": [["day", "hour", "ND", "TSD"], [1, 1, 5, 7]],
    }
    workbook(tmp_path / "case.xlsx", sheets)
    assert demand(gsep.read_case(tmp_path)).to_dict("list") == {"St. Louis": [5]}


def test_a_bus_may_have_the_name_of_a_publishers_key(tmp_path):
    files = ONE_BUS | {"generators": "name,bus\nA,MTU\n", "demand": NAIVE.replace(",a", ",MTU")}
    assert demand(read(tmp_path, **files))["MTU"].sum() == 72


SPRING = steps("2023-03-26", "Europe/London", 30)
LOAD = 'files.demand.columns.a = "load"\n'


@pytest.mark.parametrize(
    ("text", "settings", "said"),
    [
        (neso(SPRING) + "26-MAR-2023,47,1,1\n", LOAD, "'47' is no half hour of its day in Europe/London"),
        (neso(SPRING).replace("25-MAR-2023,48,47,7\n", ""), LOAD, "2023-03-25 23:30 is missing"),
        (entsoe(JUNE).replace('"7","5"', '"",""'), LOAD, "row 7, column load: It is blank"),
        (aemo(steps("2023-03-26", "UTC")), LOAD + 'files.demand.time_zone = "Europe/Berlin"', "skip 2023-03-26 02:00"),
        (NAIVE, 'files.demand.time_zone = "Berlin"', "time_zone cannot be 'Berlin'"),
        (NAIVE, 'files.demand.timezone = "UTC"', "Did you mean 'time_zone'?"),
        (NAIVE, '[profiles]\ntimezone = "UTC"', "Did you mean 'files.profiles.time_zone'?"),
        (NAIVE, 'files.demnd.time_zone = "UTC"', "has no such table"),
        (NAIVE, 'files.demand.columns = "a"', 'Write files.demand.columns.north = "its header"'),
        (NAIVE, LOAD, "no columns 'load'"),
        (NAIVE, 'files.demand.columns = {a = "a", b = "a"}', "'b', which is no bus"),
        (NAIVE, 'files.encoding = "rot13"', "encoding cannot be 'rot13'"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named(tmp_path, text, settings, said):
    assert said in str(error(tmp_path, **ONE_BUS, demand=text, settings=settings))


@pytest.mark.parametrize("header", ["Time (Hour-Ending)", "Timestamp (end of interval)", "Time (Hour-Ending),Date"])
def test_a_header_that_speaks_of_ends_is_believed(tmp_path, header):
    rows = [f"{t + HOUR:%m/%d/%Y %H:%M}{f',{t:%m/%d/%Y}' * ('Date' in header)},{n}" for n, t in enumerate(JUNE[:30])]
    planner = read(tmp_path, **ONE_BUS, demand=table(f"{header},a", rows[6:]))
    assert demand(planner)["a"]["2023-06-13"].tolist() == list(range(6, 24))


@pytest.mark.parametrize(("said", "zone"), [("CET/CEST", "Europe/Berlin"), ("UTC", "UTC")])
def test_a_zone_may_stand_after_each_interval(tmp_path, said, zone):
    rows = [f"XX,{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M} ({said}),1" for t in JUNE.tz_convert(zone)]
    files = SUNNY | {"profiles": profile("UTC", "UTC"), "demand": table("Area,MTU,a", rows)}
    assert sun(read(tmp_path, **files)) == list(range(72))


@pytest.mark.parametrize("said", ['{"params": {"capacity": "0.5"}}', '{"electricity": "kW", "capacity": 5e-1}'])
def test_a_ninja_plant_has_its_capacity_however_that_is_written(tmp_path, said):
    text = re.sub(r"# \{.*", f"# {said}", ninja(JUNE, 0.5))
    settings = 'files.profiles.columns.sun = "electricity"'
    assert sun(read(tmp_path, **SUNNY | {"profiles": text}, demand=LOCAL, settings=settings)) == list(range(72))


@pytest.mark.parametrize(("header", "marks"), [("FORECAST_ACTUAL_INDICATOR", "AF"), ("Type", ("ACTUAL", "FORECAST"))])
def test_rows_that_are_forecasts_are_a_warning(tmp_path, header, marks):
    first, *rows = neso(SPRING).splitlines()
    text = table(f"{first},{header}", [f"{row},{marks[n >= 94]}" for n, row in enumerate(rows)])
    said = f"row 96, column {header}: It has 48 rows of forecasts"
    assert said in " ".join(read(tmp_path, **ONE_BUS, demand=text, settings=LOAD).warnings)


def test_aemo_puts_the_day_first(tmp_path):
    rows = [f"{t:%d/%m/%Y %H:%M},1" for t in pd.date_range("2023-01-02 00:30", periods=48, freq="30min")]
    planner = read(tmp_path, **ONE_BUS, demand=table("SETTLEMENTDATE,a", rows))
    assert [day.name for day in planner.horizon.days] == ["2023-01-02"]
