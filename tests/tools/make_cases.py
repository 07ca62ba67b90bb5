"""Write the synthetic series of the bundled cases: python tests/tools/make_cases.py

The other files of each case are edited by hand. new_england takes its assets, and five days, from new_england_year.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.signal import lfilter

import gsep

CASES = Path(__file__).resolve().parents[2] / "cases"
DATES = pd.date_range("2030-01-01", "2030-12-31")
INDEX = pd.MultiIndex.from_product([DATES.strftime("%Y-%m-%d"), range(1, 25)], names=["day", "hour"])
DAY, HOUR = np.repeat(np.arange(365), 24), np.tile(np.arange(24) + 0.5, 365)
WEEKEND = np.repeat(DATES.day_of_week >= 5, 24)
ZONE_SHARES = {"ME": 0.09, "NH": 0.09, "VT": 0.05, "WCMA": 0.14, "NEMA": 0.2, "CT": 0.25, "RI": 0.06, "SEMA": 0.12}


def noise(random, memory_hours):
    """A year of hourly noise with a standard deviation of 1, which forgets over about `memory_hours`."""
    series = random.standard_normal(len(INDEX))
    for hours in (memory_hours, 2):  # the second pass smooths from hour to hour
        series = lfilter([1], [1, -np.exp(-1 / hours)], series)
    return (series - series.mean()) / series.std()


def season(highest_day):
    return np.cos(2 * np.pi * (DAY - highest_day) / 365)


def bump(at_hour, width_hours):
    return np.exp((np.cos(2 * np.pi * (HOUR - at_hour) / 24) - 1) * (24 / (2 * np.pi * width_hours)) ** 2)


def wind_factor(weather, mean):
    """An S-shaped power curve over the weather, shifted to give this mean."""

    def factor(shift):
        return 0.95 / (1 + np.exp(-1.5 * (weather + shift)))

    return factor(brentq(lambda shift: factor(shift).mean() - mean, -5, 5))


def new_england_series():
    """Demand of 100 TWh with a peak of 19 GW, driven by temperature, and two wind profiles with a mean of 0.33."""
    random = np.random.RandomState(2018)  # unlike default_rng, its stream is the same in every version of NumPy
    celsius = 10 + 13 * season(203) + 4 * np.cos(2 * np.pi * (HOUR - 15) / 24) + 3.5 * noise(random, 60)
    routine = 0.32 * bump(9, 2.5) + 0.36 * bump(14, 3.5) + (0.44 - 0.1 * season(172)) * bump(19.5, 2.5)
    shape = 1 + routine * np.where(WEEKEND, 0.7, 1) + 0.016 * np.maximum(12 - celsius, 0)
    cooling = np.maximum(celsius - 17, 0)
    local = np.column_stack([share * (1 + 0.015 * noise(random, 24)) for share in ZONE_SHARES.values()])

    def demand_mw(cooling_per_degree):
        zones = local * (shape + cooling_per_degree * cooling)[:, None]
        return zones * 100e6 / zones.sum()

    demand = demand_mw(brentq(lambda per_degree: demand_mw(per_degree).sum(axis=1).max() - 19_000, 0, 1))
    regional = 0.85 * noise(random, 20) + 0.4 * season(15)
    profiles = {name: wind_factor(regional + 0.5 * noise(random, 10), 0.33) for name in ("hills", "coast")}
    return pd.DataFrame(demand, INDEX, list(ZONE_SHARES)).round(), pd.DataFrame(profiles, INDEX).round(2)


def island_series():
    """Demand with an evening peak of 20 MW, sun with a mean of about 0.2, and trade winds with one of 0.36."""
    random = np.random.RandomState(50)
    demand = (1 + 0.45 * bump(12, 3.5) + 0.7 * bump(20, 2)) * (1 + 0.08 * season(220) + 0.02 * noise(random, 24))
    sun = np.maximum(np.cos(2 * np.pi * (HOUR - 12.5) / 24) + 0.15 * season(172), 0) / 1.15
    clear = 0.95 / (1 + np.exp(-1.6 - noise(random, 16)))
    profiles = {"sun": sun * clear, "wind": wind_factor(noise(random, 30) + 0.3 * season(190), 0.36)}
    return pd.DataFrame({"island": 20 * demand / demand.max()}, INDEX).round(1), pd.DataFrame(profiles, INDEX).round(2)


def fjord_series():
    """In steps of 4 hours: a winter peak of 60 MW, wind, northern sun, a river that thaws in May, a price of gas."""
    random = np.random.RandomState(61)
    demand = (1 + 0.25 * bump(9, 3) + 0.3 * bump(18, 3)) * (1 + 0.3 * season(20) + 0.04 * noise(random, 48))
    sun = np.maximum(np.cos(2 * np.pi * (HOUR - 12) / 24) + 0.7 * season(172), 0) / 1.7
    hourly = {
        "town": demand,
        "sun": sun * 0.8 / (1 + np.exp(-0.8 - noise(random, 16))),
        "wind": wind_factor(noise(random, 40) + 0.25 * season(340), 0.4),
        "river": (5 + 55 * np.exp(-(((DAY - 145) / 28) ** 2)) + 14 * np.exp(-(((DAY - 280) / 30) ** 2)))
        * np.exp(0.2 * noise(random, 100)),
        "lng_price": 12 + 3 * season(15),
    }
    index = pd.MultiIndex.from_product([INDEX.levels[0], range(1, 7)], names=INDEX.names)
    table = pd.DataFrame({name: values.reshape(-1, 4).mean(axis=1) for name, values in hourly.items()}, index)
    demand = (60 * table[["town"]] / table["town"].max()).round(1)
    return {
        "demand": demand,
        "profiles": table[["sun", "wind"]].round(2),
        "series": table[["river", "lng_price"]].round(1),
    }


def write_series(folder, demand, profiles, weights):
    for name, table in (("demand", demand), ("profiles", profiles)):
        table.loc[list(weights)].to_csv(folder / f"{name}.csv", float_format="%g", lineterminator="\n")
    days = pd.Series(weights, name="weight").rename_axis("day")
    days.to_csv(folder / "days.csv", float_format="%g", lineterminator="\n")


# Picked by fast-forward selection, from the days of the highest and the lowest net load with all candidates built.
# They stay as released, since the manual's figures rest on them.
ISLAND_DAYS = {
    "2030-05-14": 21,
    "2030-05-20": 62,
    "2030-07-31": 27,
    "2030-08-16": 82,
    "2030-11-23": 78,
    "2030-12-08": 95,
}


def main(cases=CASES):
    every_day = dict.fromkeys(INDEX.levels[0], 1)
    year, five_days, island = cases / "new_england_year", cases / "new_england", cases / "island"

    series = new_england_series()
    write_series(year, *series, every_day)
    for name in ("buses", "lines", "generators", "storage", "scenarios"):
        shutil.copyfile(year / f"{name}.csv", five_days / f"{name}.csv")
    reduction = gsep.reduce_days(gsep.read_case(year), days=5)
    write_series(five_days, *series, reduction.weights)
    reduction.stands_for.rename_axis("date").rename("day").to_csv(five_days / "calendar.csv", lineterminator="\n")

    for folder in (island, cases / "island_pathway"):
        write_series(folder, *island_series(), ISLAND_DAYS)

    demand, profiles = island_series()
    write_series(cases / "harbour", demand.set_axis(["harbour"], axis=1), profiles, every_day)

    for name, table in fjord_series().items():
        table.to_csv(cases / "fjord" / f"{name}.csv", float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    main()
