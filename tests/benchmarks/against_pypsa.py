"""gsep and PyPSA side by side. P is PyPSA's time without outages, by the faster of HiGHS's two methods.

python -m tests.benchmarks.against_pypsa CASE           one case folder, without and with its outages
python -m tests.benchmarks.against_pypsa CASE --suite   CASE is isone8: also the cases beside it, against their targets
"""

import argparse
import functools
import math
import os
from dataclasses import replace
from pathlib import Path

import gsep
from tests.benchmarks.measuring import measure, print_heading, print_row, solving

WITHOUT_OUTAGES = "contingency.enabled=false"
CO2_PER_MWH = {"coal": 0.95, "oil": 0.75, "gas": 0.4}


def case(folder, *changes):
    return gsep.read_case(folder, set=changes)


def some_days(folder, count):
    """Days spread evenly over the year, and weighted to fill it."""
    planner = gsep.read_case(folder)
    days = planner.horizon.days
    names = [days[number * len(days) // count].name for number in range(count)]
    return replace(planner, horizon=planner.horizon.only(dict.fromkeys(names, len(days) / count)))


def with_wind_and_co2(folder, cap_tonnes=None):
    factors = [f"generators[technology={name}].co2_per_mwh={value}" for name, value in CO2_PER_MWH.items()]
    cap = [] if cap_tonnes is None else [f"policy.co2_cap_tonnes={cap_tonnes}"]
    return case(folder, "generators[technology=wind].candidate_mw=3000", *factors, *cap)


def imported_rts(source, *blocks):
    planner = gsep.from_rts_gmlc(source).planner.without(gsep.CommitmentBlock)
    return gsep.reduce_days(planner, days=12).planner.adding(*blocks)


def by_pypsa(folder, method):
    from tests.benchmarks.pypsa_side import solve_with_pypsa

    planner = gsep.read_case(folder)
    return lambda: solve_with_pypsa(planner, method=method, threads=os.cpu_count())


def prepared(make_planner, *args):
    planner = make_planner(*args)
    return functools.partial(solving, _itself, planner, gap=5e-4)


def _itself(planner):
    return planner


def run(label, unit_seconds, prepare, *args, target=""):
    found = measure(prepare, *args)
    summary = found.outcome
    proof = f"{summary['status']}, gap {summary['gap']:.1e}"
    figures = (
        f"{found.seconds:.1f}",
        f"{found.seconds / (unit_seconds or found.seconds):.2f}",
        target,
        f"{found.peak_gb:.2f}",
    )
    print_row(label, *figures, f"{summary['cost']['total'] / 1e6:.3f}", proof)
    return found


def heading(unit):
    print_heading("Run", "Seconds", f"Time over {unit}", "Target", "Peak GB", "Cost, millions", "Proof")


def against_pypsa(folder, is_suite):
    theirs = {method: measure(by_pypsa, folder, method) for method in ("simplex", "ipm")}
    p = min(found.seconds for found in theirs.values())
    heading("P")
    for method, found in theirs.items():
        figures = f"{found.seconds:.1f}", f"{found.seconds / p:.2f}", "", f"{found.peak_gb:.2f}"
        print_row(f"PyPSA, {method}, without outages", *figures, f"{found.outcome / 1e6:.3f}", "optimal")
    ours = run(
        f"{folder.name} without outages", p, solving, case, folder, WITHOUT_OUTAGES, target=0.2 if is_suite else ""
    )
    if not math.isclose(ours.outcome["cost"]["total"], theirs["simplex"].outcome, rel_tol=2e-5):
        raise SystemExit("The two optima differ.")
    run(f"{folder.name} with every outage", p, solving, case, folder, target=0.5 if is_suite else "")
    return p


def suite(isone8, p):
    year = isone8.with_name("isone8-year")
    run("isone8 with line limits", p, solving, case, isone8, "contingency.line_limits=true", target=5)
    run("rts-gmlc with every outage", p, solving, case, isone8.with_name("rts-gmlc"), target=3)
    run("isone8-year", p, solving, case, year, target=15)

    heading("the first")
    few = run("36 days of isone8-year", None, solving, some_days, year, 36)
    run("360 days", few.seconds, solving, some_days, year, 360, target=10)

    heading("the first")
    by_benders = functools.partial(solving, method="benders")
    free = run("isone8 with wind candidates", None, by_benders, with_wind_and_co2, isone8)
    run(
        "with CO2 capped at half",
        free.seconds,
        by_benders,
        with_wind_and_co2,
        isone8,
        free.outcome["co2_tonnes"] / 2,
        target=3,
    )

    heading("the first")
    source = isone8.parent.parent / "data" / "rts_gmlc"
    limits = gsep.FrequencyBlock(max_rocof_hz_per_s=1, max_nadir_deviation_hz=0.8)
    plain = run("RTS-GMLC as imported, 12 days", None, prepared(imported_rts, source))
    both = prepared(imported_rts, source, gsep.CommitmentBlock(), limits)
    run("with linear commitment, 1 Hz/s and 0.8 Hz", plain.seconds, both, target=5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path)
    parser.add_argument("--suite", action="store_true")
    arguments = parser.parse_args()
    unit = against_pypsa(arguments.case.resolve(), arguments.suite)
    if arguments.suite:
        suite(arguments.case.resolve(), unit)
