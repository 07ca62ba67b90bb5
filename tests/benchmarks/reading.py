"""Is the time to read and check a case in proportion to its size?

    python -m tests.benchmarks.reading CASE

CASE should be a year. It is read as it is, with ten times the days, and with ten times the buses and assets, each in
four spellings. Linear time makes both ratios about 10, or less. Times are CPU seconds, the least of three runs.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

import gsep

TIMES = 10


def longer(planner):
    days = [
        replace(day, name=f"{day.name}/{n}", weight=day.weight / TIMES)
        for n in range(TIMES)
        for day in planner.horizon.days
    ]

    def repeated(frame):
        return pd.concat(frame.rename(index=lambda day, n=n: f"{day}/{n}", level="day") for n in range(TIMES))

    (demand,), (generators,) = planner.find(gsep.DemandBlock), planner.find(gsep.GeneratorBlock)
    series = gsep.DemandBlock(repeated(demand.mw)), replace(generators, profiles=repeated(generators.profiles))
    planner = planner.without(gsep.DemandBlock, gsep.GeneratorBlock).adding(*series)
    return replace(planner, horizon=replace(planner.horizon, days=days))


def wider(planner):
    (demand,), (generators,) = planner.find(gsep.DemandBlock), planner.find(gsep.GeneratorBlock)
    (storage,), (network,) = planner.find(gsep.StorageBlock), planner.find(gsep.NetworkBlock)

    def copies(records, *fields):
        return [
            replace(record, **{name: f"{value}/{n}" for name in fields if (value := getattr(record, name))})
            for n in range(TIMES)
            for record in records
        ]

    def widened(frame):
        return pd.concat([(frame * (1 - n / 100)).round(4).add_suffix(f"/{n}") for n in range(TIMES)], axis=1)

    buses = [f"{bus}/{n}" for n in range(TIMES) for bus in network.buses]
    return planner.without(gsep.DemandBlock, gsep.GeneratorBlock, gsep.StorageBlock, gsep.NetworkBlock).adding(
        gsep.DemandBlock(widened(demand.mw)),
        gsep.GeneratorBlock(copies(generators.generators, "name", "bus", "profile"), widened(generators.profiles)),
        gsep.StorageBlock(copies(storage.stores, "name", "bus")),
        gsep.NetworkBlock(buses, copies(network.lines, "name", "from_bus", "to_bus")),
    )


def clean(folder):
    pass


def european(folder):
    for path in folder.glob("*.csv"):
        path.write_text(path.read_text().replace(",", ";").replace(".", ","))


def timestamped(folder):
    (folder / "days.csv").unlink()
    for path in (folder / "demand.csv", folder / "profiles.csv"):
        frame = pd.read_csv(path, dtype=str).drop(columns=["day", "hour"])
        frame.set_axis(pd.date_range("2015-01-01", periods=len(frame), freq="h", name="timestamp")).to_csv(path)


def faulty(folder):
    frame = pd.read_csv(folder / "demand.csv", dtype=str)
    frame.iloc[:, 2:] += "?"
    frame.to_csv(folder / "demand.csv", index=False)


def seconds_to_check(planner, respell):
    with tempfile.TemporaryDirectory() as scratch:
        gsep.write_case(planner, scratch)
        respell(Path(scratch))
        times = []
        for _ in range(3):
            start = time.process_time()
            check = gsep.check_case(scratch)
            times.append(time.process_time() - start)
        assert check.ok == (respell is not faulty), check.errors[:3]
    return min(times)


def main(case):
    planner = gsep.read_case(case)
    sizes = [planner, longer(planner), wider(planner)]
    print(f"{'spelling':<12}{'seconds':>8}{'10 x days':>11}{'10 x buses':>12}")
    for respell in (clean, european, timestamped, faulty):
        base, long, wide = (seconds_to_check(each, respell) for each in sizes)
        print(f"{respell.__name__:<12}{base:>8.3f}{long / base:>10.1f}x{wide / base:>11.1f}x")


if __name__ == "__main__":
    main(*sys.argv[1:])
