"""Where the time goes, and how it grows.

python -m tests.benchmarks.anatomy stages CASE    compiling and replaying, against one direct solve
python -m tests.benchmarks.anatomy literal CASE   the paper's MILP on slices of the case
python -m tests.benchmarks.anatomy cluster CASE   the serial time and the traffic that bound a cluster's speed
"""

import argparse
import collections
import contextlib
import pickle
import time
from dataclasses import replace
from unittest import mock

import gsep
from gsep.methods.master import Master
from gsep.methods.piece import Piece
from gsep.methods.pool import Threads
from tests.benchmarks.measuring import print_heading, print_row

LITERAL_SECONDS = 30
SLICES = [(5, 1), (10, 1), (20, 1), (5, 4), (10, 4), (5, 24)]  # governors and hours


@contextlib.contextmanager
def timing(**methods):
    """The seconds spent in some methods, each given as its class and its name."""
    seconds = collections.Counter()

    def timed(label, method):
        def wrapper(*args, **keywords):
            started = time.perf_counter()
            try:
                return method(*args, **keywords)
            finally:
                seconds[label] += time.perf_counter() - started

        return wrapper

    with contextlib.ExitStack() as stack:
        for label, (owner, name) in methods.items():
            stack.enter_context(mock.patch.object(owner, name, timed(label, getattr(owner, name))))
        yield seconds


def stages(folder):
    planner = gsep.read_case(folder)
    with timing(build=(Piece, "__init__"), solve=(Piece, "solve"), replay=(Piece, "review")) as direct:
        planner.solve(method="direct")
    with timing(replay=(Piece, "review")) as congested:
        # A gap this wide ends the solve after its first replay.
        gsep.read_case(folder, set=["contingency.line_limits=true"]).solve(gap=0.02)
    print_heading("Stage", "Seconds", "Over one direct solve")
    rows = {"Build and compile": direct["build"], "Solve directly": direct["solve"], "Replay": direct["replay"]}
    for label, seconds in (rows | {"Replay with line limits": congested["replay"]}).items():
        print_row(label, f"{seconds:.2f}", f"{seconds / direct['solve']:.3f}")


def slice_of(folder, governors, hours):
    """The first hours, with so many generators from across the list, no storage, and demand at 60 % of their size."""
    planner = gsep.read_case(folder).without(gsep.StorageBlock)
    fleet = [unit for block in planner.find(gsep.GeneratorBlock) for unit in block.generators if unit.droop]
    units = [fleet[number * len(fleet) // governors] for number in range(governors)]
    peak_mw = planner.find(gsep.DemandBlock)[0].scaled_mw(planner.horizon.steps).sum(axis=1).max()
    scenario = gsep.Scenario("base", 1, demand_scale=0.6 * sum(unit.nameplate_mw for unit in units) / peak_mw)
    horizon = gsep.Horizon([replace(planner.horizon.days[0], steps=hours, weight=8760 / hours)], [scenario])
    return replace(planner, horizon=horizon).without(gsep.GeneratorBlock).adding(gsep.GeneratorBlock(units))


def literal(folder):
    print_heading("Generators", "Hours", "Binaries", "Literal, s", "Its gap", "Compact, s")
    for governors, hours in SLICES:
        planner, started = slice_of(folder, governors, hours), time.perf_counter()
        try:
            gap = f"{planner.solve(formulation='literal', time_limit=LITERAL_SECONDS).gap:.2%}"
        except gsep.SolveError:
            gap = "no plan"
        seconds = time.perf_counter() - started
        print_row(
            governors, hours, f"{2 * hours * governors**2:,}", f"{seconds:.2f}", gap, f"{planner.solve().seconds:.2f}"
        )


def cluster(folder):
    traffic, run_each = collections.Counter(), Threads.run_each

    def counted(pool, method, arguments):
        results = run_each(pool, method, arguments)
        if method is Piece.solve:
            traffic.update(trials=1, bytes=len(pickle.dumps((arguments, results))), periods=sum(map(len, results)))
        return results

    parallel = {"build": (Threads, "__init__"), "pieces": (Threads, "run_each")}
    with mock.patch.object(Threads, "run_each", counted), timing(master=(Master, "solve"), **parallel) as seconds:
        plan = gsep.read_case(folder).solve(workers=1)
    shared_out = seconds["build"] + seconds["pieces"]
    print_heading("On one core", "Figure")
    print_row("Whole solve, s", f"{plan.seconds:.1f}")
    print_row("Work that workers share, s", f"{shared_out:.1f}")
    print_row("Serial work, s", f"{plan.seconds - shared_out:.1f}")
    print_row("of which the master's LPs, s", f"{seconds['master']:.1f}")
    print_row("Iterates", traffic["trials"])
    print_row("Solves of a subproblem", traffic["periods"])
    print_row("Traffic in all, MB", f"{traffic['bytes'] / 1e6:.1f}")
    print_row(
        "Traffic in an iterate of every subproblem, MB",
        f"{traffic['bytes'] / traffic['periods'] * plan.planner.horizon.period_count / 1e6:.2f}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["stages", "literal", "cluster"])
    parser.add_argument("case")
    arguments = parser.parse_args()
    {"stages": stages, "literal": literal, "cluster": cluster}[arguments.what](arguments.case)
