"""The timed runs. To add one, add a line to RUNS."""

# ruff: noqa: E501  (a run is one line)

import logging
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import cvxpy as cp
from joblib.externals.loky import get_reusable_executor

import gsep
import gsep.case.reading
import gsep_solvers.highs  # noqa: F401  (now, so that its import is not timed)
from tests.benchmarks import outages
from tests.benchmarks.measuring import Measured

WITHOUT_OUTAGES = "contingency.enabled=false"
CO2_PER_MWH = {"coal": 0.95, "oil": 0.75, "gas": 0.4}


@dataclass(frozen=True)
class Bench:
    """What a run may use: the folders, options for each solve, and the measure of the run that it is compared with."""

    cases: Path
    scratch: Path
    options: dict = field(default_factory=dict)
    before: Measured | None = None

    @property
    def data(self):
        return self.cases.parent / "data"

    def folder(self, case):
        """That of a case's name, or of a function of the bench that writes one."""
        return case(self) if callable(case) else self.cases / case


@dataclass(frozen=True)
class Run:
    """`prepare(bench)` is not timed. It returns the function that is, which returns a plan, a cost or some words.

    The run should take at most `most` times as long as the run `over`, and `gb` of memory. Its cost in millions should
    be `optimum`, or between two such figures, to within its gap. One with `most_seconds` runs only when it is named.
    """

    name: str
    about: str
    prepare: Callable
    most: float | None = None
    gb: float | None = None
    optimum: float | tuple[float, float] | None = None
    over: str = "P"
    most_seconds: float | None = None


def reading(case, *changes, **options):
    """Time the reading of a case, with some changes, and its solve."""

    def prepare(bench):
        folder = bench.folder(case)
        return lambda: gsep.read_case(folder, set=changes).solve(**options | bench.options)

    return prepare


def solving(make, *arguments, **options):
    """Time the solve of `make(bench, *arguments)`."""

    def prepare(bench):
        planner = make(bench, *arguments)
        return lambda: planner.solve(**options | bench.options)

    return prepare


def by_pypsa(case, method):
    def prepare(bench):
        from tests.benchmarks.pypsa_side import solve_with_pypsa

        planner = gsep.read_case(bench.folder(case))
        return lambda: solve_with_pypsa(planner, method=method, threads=os.cpu_count())

    return prepare


def grid2000(days):
    def written(bench):
        if not (folder := bench.scratch / f"grid2000-{days}").exists():
            subprocess.run([sys.executable, bench.cases / "make-grid2000", folder, str(days)], check=True)
        return folder

    return written


def some_days(bench, count):
    """Days of isone8-year, spread evenly and weighted to fill it."""
    planner = gsep.read_case(bench.cases / "isone8-year")
    days = planner.horizon.days
    names = [days[number * len(days) // count].name for number in range(count)]
    return replace(planner, horizon=planner.horizon.only(dict.fromkeys(names, len(days) / count)))


def with_wind(bench, share_of_co2=None):
    changes = [f"generators[technology={name}].co2_per_mwh={value}" for name, value in CO2_PER_MWH.items()]
    if share_of_co2:
        changes.append(f"policy.co2_cap_tonnes={share_of_co2 * bench.before.facts['summary']['co2_tonnes']}")
    return gsep.read_case(bench.cases / "isone8", set=["generators[technology=wind].candidate_mw=3000", *changes])


def imported_rts(bench, with_limits=False):
    planner = gsep.from_rts_gmlc(bench.data / "rts_gmlc").planner.without(gsep.CommitmentBlock)
    limits = gsep.CommitmentBlock(), gsep.FrequencyBlock(max_rocof_hz_per_s=1, max_nadir_deviation_hz=0.8)
    return gsep.reduce_days(planner, days=12).planner.adding(*limits * with_limits)


@dataclass(frozen=True)
class SquareCost(gsep.Block):
    units: tuple[str, ...]
    splits_by_day = True

    def couple(self, m):
        m.hourly_cost("operation", 0.002 * cp.square(m.lookup("dispatch", list(self.units))))


def with_squares(bench):
    planner = gsep.read_case(bench.cases / "isone8", set=[WITHOUT_OUTAGES])
    units = planner.find(gsep.GeneratorBlock)[0].generators
    return planner.adding(SquareCost(tuple(unit.name for unit in units if unit.technology != "wind")))


def squares_by_cvxpy(bench):
    planner = with_squares(bench)
    return lambda: planner.to_cvxpy().solve(solver="CLARABEL", canon_backend="COO")


def island_year(bench):
    plan = gsep.read_case(bench.cases / "island-days").solve()
    year = bench.cases / "island-year"
    return lambda: (
        gsep.read_case(year, set=["contingency.unserved_cost=15000"])
        .without(gsep.PolicyBlock)
        .solve(fix=plan, **bench.options)
    )


def rts_pathway(bench):
    """2030 to 2045, with demand up 2 % a year, and solar and batteries 3 % a year cheaper."""
    folder = shutil.copytree(bench.cases / "rts-gmlc", bench.scratch / "rts-pathway", dirs_exist_ok=True)
    prices = "generators[technology=solar_pv].investment_per_kw*,storage.investment_per_kw*,storage.investment_per_kwh*"
    rows = [f"{2030 + age},{1.02**age}" + f",{0.97**age}" * 3 for age in (0, 5, 10, 15)]
    (folder / "years.csv").write_text("\n".join([f"year,demand_scale,{prices}", *rows]))
    return lambda: gsep.read_pathway(folder).solve(**{"gap": 1e-3} | bench.options)


def on_two_workers(kill=False, days=120):
    """Time days of isone8-year on a local cluster. One worker may be killed halfway, and Dask then starts another."""

    def prepare(bench):
        from distributed import Client, LocalCluster

        local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
        client = Client(LocalCluster(n_workers=2, threads_per_worker=1, **local))
        planner, notes = some_days(bench, days), []
        gsep.read_case("three_bus").solve(scheduler=client)  # so that the workers' imports are not timed

        def work():
            with client, client.cluster as cluster:
                if kill:
                    threading.Timer(bench.before.seconds / 2, os.kill, (cluster.workers[0].pid, 9)).start()
                plan = planner.solve(scheduler=client, progress=lambda progress: notes.append(progress.note))
            assert kill == any("worker was lost" in note for note in notes)
            return plan

        return work

    return prepare


def to_a_standard(bench):
    def work():
        year = gsep.read_case(bench.cases / "isone8-year", set=["adequacy.max_lole_hours=2.4"])
        plan = gsep.reduce_days(year, days=12).planner.solve(**bench.options)
        fresh = plan.figures["adequacy"]
        assert fresh["lole_hours"] <= 2.4 + fresh["errors"]["lole_hours"], fresh
        return plan

    return work


def simulating(years, demand_scale=1.0):
    """As published, RTS-GMLC hardly ever loses load, and so has little to simulate."""

    def prepare(bench):
        planner = gsep.from_rts_gmlc(bench.data / "rts_gmlc").planner
        horizon = replace(planner.horizon, scenarios=[gsep.Scenario("base", 1, demand_scale=demand_scale)])

        def work():
            found = gsep.adequacy(replace(planner, horizon=horizon), years=years)
            get_reusable_executor(reuse=True).shutdown()  # or this process would wait minutes for its idle workers
            return repr(found)

        return work

    return prepare


# fmt: off
RUNS = [
    Run("isone8-plain", "isone8 without outages", reading("isone8", WITHOUT_OUTAGES), 0.2, optimum=2759.062),
    Run("isone8", "isone8", reading("isone8"), 0.25, 2, 2777.240),
    Run("isone8-lines", "isone8, with line limits after outages", reading("isone8", "contingency.line_limits=true"), 5, optimum=(2779.06, 2780.35)),
    Run("isone8-year", "isone8-year", reading("isone8-year"), 7, 2, (3031.160, 3031.181)),
    Run("rts-gmlc", "rts-gmlc", reading("rts-gmlc"), 3, optimum=970.224),
    Run("rts-green-plain", "rts-green without outages", reading("rts-green", WITHOUT_OUTAGES, gap=1e-3), 3, 1.5, 2038.532),
    Run("rts-green", "rts-green", reading("rts-green", gap=1e-3), 6, 2),
    Run("grid2000-days", "grid2000, 12 days with candidates", reading(grid2000(12), gap=1e-3), 15, 4),
    Run("grid2000-year", "grid2000, the year", reading(grid2000(365)), 25, 6),
    Run("island-days", "island-days", reading("island-days"), 0.7),
    Run("island-year", "island-year with that plan fixed, priced shed and no policy", island_year, 5),
    Run("hydrogen-plain", "isone8-hydrogen without outages", reading("isone8-hydrogen", WITHOUT_OUTAGES, gap=1e-3), 8, optimum=(6332.79, 6333.69)),
    Run("pypsa-hydrogen", "PyPSA by interior point on that", by_pypsa("isone8-hydrogen", "ipm"), optimum=(6332.79, 6333.69), most_seconds=1800),
    Run("hydrogen", "isone8-hydrogen", reading("isone8-hydrogen", gap=1e-3), 25, 4),

    Run("rts-lines", "rts-gmlc, with the loss of each line too", solving(outages.rts_with_every_line, gap=1e-3), 8),
    Run("scigrid", "SciGRID's day, with the loss of each of its 852 lines", solving(outages.scigrid_with_every_line, gap=1e-3), 20, 4),
    Run("pypsa-secure", f"PyPSA, securing that day against {outages.MOST_FOR_PYPSA} lines", outages.preventive_by_pypsa, most_seconds=1200),
    Run("scigrid-secure", "and gsep", solving(outages.preventive_scigrid, gap=1e-7), 0.05, over="pypsa-secure", most_seconds=600),
    Run("adequacy-plan", "isone8-year on 12 days, planned to 2.4 hours of lost load", to_a_standard, 15),
    Run("adequacy-1000", "1,000 simulated years of RTS-GMLC with its network", simulating(1000), 5),
    Run("adequacy-10000", "10,000 years of it", simulating(10_000), 10, over="adequacy-1000"),
    Run("adequacy-stressed", "1,000 years of it with a fifth more demand", simulating(1000, 1.2), 5),

    Run("36-days", "36 days of isone8-year", solving(some_days, 36)),
    Run("360-days", "360 days of it", solving(some_days, 360), 10, over="36-days"),
    Run("wind", "isone8 with wind candidates", solving(with_wind, method="benders")),
    Run("wind-capped", "and with CO2 capped at half", solving(with_wind, 0.5, method="benders"), 3, over="wind"),
    Run("rts-imported", "RTS-GMLC as imported, 12 days", solving(imported_rts, gap=5e-4)),
    Run("rts-frequency", "and with linear commitment, 1 Hz/s and a nadir of 0.8 Hz", solving(imported_rts, True, gap=5e-4), 5, over="rts-imported"),
    Run("rts-one-year", "rts-gmlc to 0.1 %", reading("rts-gmlc", gap=1e-3)),
    Run("rts-pathway", "and over four planning years", rts_pathway, 8, over="rts-one-year"),
    Run("squares-cvxpy", "isone8 without outages and with quadratic costs, by CVXPY and Clarabel", squares_by_cvxpy),
    Run("squares", "and by gsep", solving(with_squares), 2, optimum=(2875.85, 2875.95), over="squares-cvxpy"),
    Run("cluster", "120 days of isone8-year on two Dask workers", on_two_workers()),
    Run("cluster-killed", "and with one of them killed halfway", on_two_workers(kill=True), 1.5, over="cluster"),
]
# fmt: on
