import pandas as pd
import pytest

import gsep
from tests.case.small_case import ONE_BUS, demand, error, errors, read


def series(stamps, column="a", scale=1):
    return f"timestamp,{column}\n" + "".join(f'"{stamp}",{n * scale}\n' for n, stamp in enumerate(stamps))


def read_stamps(folder, stamps, **more):
    return read(folder, **ONE_BUS | more, demand=series(stamps))


def days_of(planner):
    return {day.name: day.steps for day in planner.horizon.days}


def span(first, last, step="h", zone=None):
    return pd.date_range(first, last, freq=step, tz=zone, inclusive="left")


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%dT%H:%M+0530", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M",
     "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d-%b-%y %H:%M", "%B %d, %Y %H:%M", "%Y%m%d %H:%M"],
)  # fmt: skip
def test_common_spellings_give_the_same_days_over_a_leap_day(tmp_path, spelling):
    planner = read_stamps(tmp_path, span("2024-02-28", "2024-03-02").strftime(spelling))
    assert days_of(planner) == {"2024-02-28": 24, "2024-02-29": 24, "2024-03-01": 24}
    assert demand(planner).loc[("2024-02-29", 13), "a"] == 36
    assert planner.warnings == ()


@pytest.mark.parametrize("stamps", [[45292, 45292.25, 45292.5, 45292.75], range(1704067200, 1704153600, 21600)])
def test_serial_numbers_and_unix_time(tmp_path, stamps):
    planner = read_stamps(tmp_path, stamps)
    assert (days_of(planner), planner.horizon.step_hours) == ({"2024-01-01": 4}, 6)


@pytest.mark.parametrize(("step", "steps"), [("5min", 288), ("30min", 48), ("3h", 8), ("24h", 1)])
def test_the_step_length_follows_from_the_timestamps(tmp_path, step, steps):
    planner = read_stamps(tmp_path, span("2023-01-01", "2023-01-03", step))
    assert (days_of(planner), planner.horizon.step_hours) == ({"2023-01-01": steps, "2023-01-02": steps}, 24 / steps)


def test_date_and_time_may_be_two_columns(tmp_path):
    planner = read(tmp_path, **ONE_BUS, demand="Date,Time,a\n2023-05-01,12:00,7\n2023-05-01,00:00,3\n")
    assert demand(planner)["a"].to_dict() == {("2023-05-01", 1): 3, ("2023-05-01", 2): 7}


@pytest.mark.parametrize("with_offset", [True, False])
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [("Europe/Berlin", "2023-03-26", 23), ("Europe/London", "2023-10-29", 25), ("America/Chicago", "2023-03-12", 23),
     ("America/Chicago", "2023-11-05", 25), ("Australia/Sydney", "2023-04-02", 25)],
)  # fmt: skip
def test_a_clock_change_makes_a_shorter_or_longer_day(tmp_path, zone, day, hours, step, with_offset):
    stamps = span(pd.Timestamp(day) - pd.Timedelta(days=1), pd.Timestamp(day) + pd.Timedelta(days=2), step, zone)
    planner = read_stamps(tmp_path, stamps if with_offset else stamps.tz_localize(None))
    assert [each.steps * planner.horizon.step_hours for each in planner.horizon.days] == [24, hours, 24]
    assert demand(planner)["a"].tolist() == list(range(len(stamps)))


@pytest.mark.parametrize("keeps_to_the_clock", [True, False])
def test_long_steps_pass_a_clock_change(tmp_path, keeps_to_the_clock):
    stamps = span("2023-03-25", "2023-03-28", "3h", None if keeps_to_the_clock else "Europe/Berlin")
    planner = read_stamps(tmp_path, stamps.tz_localize("Europe/Berlin") if keeps_to_the_clock else stamps)
    assert list(days_of(planner).values()) == [8, 8, 8]


def test_a_repeated_hour_keeps_its_order_in_a_file_that_runs_backwards(tmp_path):
    stamps = span("2023-10-29", "2023-10-30", zone="Europe/Berlin").tz_localize(None)
    assert demand(read_stamps(tmp_path, stamps[::-1]))["a"].tolist() == list(range(24, -1, -1))


def test_timestamps_may_mark_the_ends_of_steps(tmp_path):
    planner = read_stamps(tmp_path, [f"2023-01-0{day} {hour:02}:00" for day in (1, 2) for hour in range(1, 25)])
    assert days_of(planner) == {"2023-01-01": 24, "2023-01-02": 24}
    assert "taken as the end of its step" in planner.warnings[0]


JUNE = list(span("2023-06-01", "2023-06-04").strftime("%Y-%m-%d %H:%M"))


@pytest.mark.parametrize(
    ("stamps", "said"),
    [
        (JUNE[:2] + JUNE[3:], "row 4, column timestamp: There is a gap before this row: 2023-06-01 02:00 is missing."),
        (JUNE[:22] + JUNE[24:], "2023-06-01 22:00 to 2023-06-01 23:00 is missing."),
        (JUNE[:24] + JUNE[48:], "Whole days are missing: '2023-06-02'."),
        (JUNE[:3] + JUNE[2:], "row 5, column timestamp: 2023-06-01 02:00 is in row 4 too."),
        ([*JUNE, "2023-06-03 23:20"], "comes 20 minutes after the row before, but steps are 60."),
        ([*JUNE, "2023-06-31 00:00"], "'2023-06-31 00:00' is no timestamp."),
        ([*JUNE, "2023-06-04 00:00Z"], "no offset, though others have one"),
        (["01/02/2023 00:00", "01/02/2023 12:00"], "'01/02/2023' is ambiguous"),
        (span("2023-01-01", "2023-01-03", "7h"), "420 minutes apart, which does not divide a day"),
    ],
)
def test_gaps_repeats_and_ambiguous_dates_are_named(tmp_path, stamps, said):
    assert said in str(error(tmp_path, **ONE_BUS, demand=series(stamps)))


def test_a_true_gap_is_told_apart_from_the_clock_change_beside_it(tmp_path):
    stamps = span("2023-03-26", "2023-03-28", zone="Europe/Berlin").tz_localize(None).delete(25)
    assert "2023-03-27 02:00 is missing" in error(tmp_path, **ONE_BUS, demand=series(stamps)).text


def test_days_may_be_apart_if_they_are_listed_or_the_leap_day_is_all_that_is_missing(tmp_path):
    planner = read_stamps(tmp_path / "listed", JUNE[:24] + JUNE[48:], days="day,weight\n2023-06-01,300\n3.6.2023,65\n")
    assert [day.weight for day in planner.horizon.days] == [300, 65]
    planner = read_stamps(tmp_path / "leap", [*span("2024-02-28", "2024-02-29"), *span("2024-03-01", "2024-03-02")])
    assert "skips the leap day 2024-02-29" in planner.warnings[0]


def test_a_part_of_a_day_at_either_end_is_a_warning(tmp_path):
    planner = read_stamps(tmp_path, JUNE[5:-2])
    assert list(days_of(planner).values()) == [19, 24, 22]
    assert "only a part of '2023-06-01', '2023-06-03'" in planner.warnings[0]


WINDY = ONE_BUS | {"generators": "name,bus,profile\nW,a,wind\n"}


def test_profiles_in_another_time_zone_are_matched_by_the_instant(tmp_path):
    profiles = series(span("2023-05-31", "2023-06-03", zone="UTC"), "wind", 0.01)
    planner = read(
        tmp_path,
        **WINDY | {"profiles": profiles},
        demand=series(span("2023-06-01", "2023-06-02", zone="Europe/Berlin")),
    )
    assert planner.find(gsep.GeneratorBlock)[0].profiles["wind"].tolist() == pytest.approx(
        [n / 100 for n in range(22, 46)]
    )


def test_series_and_settings_must_agree_on_the_step(tmp_path):
    profiles = series(span("2023-06-01", "2023-06-04", "30min"), "wind", 0)
    (problem,) = errors(tmp_path / "series", **WINDY | {"profiles": profiles}, demand=series(JUNE))
    assert str(problem).startswith("profiles.csv: Its timestamps are 0.5 h apart, but those of demand.csv are 1.")
    assert (
        "but step_hours is 2" in error(tmp_path / "set", **ONE_BUS, demand=series(JUNE), settings="step_hours = 2").text
    )


WINDY = ONE_BUS | {"generators": "name,bus,existing_mw,profile\nA,a,100,wind\n"}


def test_the_same_instants_belong_together_even_where_they_look_like_ends(tmp_path):
    utc = span("2030-01-01", "2030-01-03", zone="UTC")
    files = {"demand": series(utc.tz_convert("Europe/Berlin")), "profiles": series(utc, "wind", 1 / 64)}
    planner = read(tmp_path, **WINDY | files)
    wind = planner.find(gsep.GeneratorBlock)[0].profiles["wind"]
    assert (wind * 64).tolist() == demand(planner)["a"].tolist() == list(range(48))


def test_profiles_of_another_year_are_one_error(tmp_path):
    files = {
        "demand": series(span("2030-01-01", "2030-01-03")),
        "profiles": series(span("2013-01-01", "2013-01-03"), "wind", 0),
    }
    assert "from 2013-01-01 to 2013-01-02, and meet none" in error(tmp_path, **WINDY | files).text


@pytest.mark.parametrize("separator", [",", ";"])
def test_times_that_pandas_wrote_without_a_header(tmp_path, separator):
    text = pd.DataFrame({"a": range(48)}, span("2030-01-01", "2030-01-03")).to_csv(sep=separator)
    assert days_of(read(tmp_path, **ONE_BUS, demand=text)) == {"2030-01-01": 24, "2030-01-02": 24}
