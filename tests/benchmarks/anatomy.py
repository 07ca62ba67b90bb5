"""Where the time goes, and how it grows.

python -m tests.benchmarks.anatomy stages CASE    compiling and replaying, against one direct solve
python -m tests.benchmarks.anatomy literal CASE   the paper's MILP on the first hours of the case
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
from tests.benchmarks.measuring import measure, print_heading, print_row, solving

LITERAL_SECONDS = 60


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


def first_hours(folder, hours):
    planner = gsep.read_case(folder)
    day = replace(planner.horizon.days[0], steps=hours, weight=8760 / hours)
    return replace(planner, horizon=gsep.Horizon([day]))


def _literal(folder, hours):
    work = solving(first_hours, folder, hours, formulation="literal", time_limit=LITERAL_SECONDS)

    def attempt():
        try:
            summary = work()
        except gsep.SolveError:
            return "no plan"
        return f"{summary['status']}, gap {summary['gap']:.1e}"

    return attempt


def literal(folder):
    planner = gsep.read_case(folder)
    generators = [unit for block in planner.find(gsep.GeneratorBlock) for unit in block.generators]
    stores = [store for block in planner.find(gsep.StorageBlock) for store in block.stores]
    trips, governors = (
        sum(each.trips_per_hour > 0 for each in generators + stores),
        sum(bool(g.droop) for g in generators),
    )
    print_heading("Hours", "Binaries", "Literal, s", "Peak GB", "Outcome", "Compact, s")
    for hours in (1, 2, 4):
        slow, quick = measure(_literal, folder, hours), measure(solving, first_hours, folder, hours)
        print_row(
            hours,
            f"{2 * hours * trips * governors:,}",
            f"{slow.seconds:.0f}",
            f"{slow.peak_gb:.1f}",
            slow.outcome,
            f"{quick.seconds:.2f}",
        )


def cluster(folder):
    traffic, call_each = collections.Counter(), Threads.call_each

    def counted(pool, method, arguments):
        results = call_each(pool, method, arguments)
        if method == "solve":
            traffic.update(trials=1, bytes=len(pickle.dumps((arguments, results))), periods=sum(map(len, results)))
        return results

    parallel = {"build": (Threads, "__init__"), "pieces": (Threads, "call_each")}
    with mock.patch.object(Threads, "call_each", counted), timing(master=(Master, "solve"), **parallel) as seconds:
        plan = gsep.read_case(folder).solve(workers=1)
    shared_out = seconds["build"] + seconds["pieces"]
    print_heading("On one core", "Figure")
    print_row("Whole solve, s", f"{plan.seconds:.1f}")
    print_row("Work that workers share, s", f"{shared_out:.1f}")
    print_row("Serial work, s", f"{plan.seconds - shared_out:.1f}")
    print_row("of which the master's LPs, s", f"{seconds['master']:.1f}")
    print_row("Trials", traffic["trials"])
    print_row("Solves of a period", traffic["periods"])
    print_row("Traffic in all, MB", f"{traffic['bytes'] / 1e6:.1f}")
    print_row(
        "Traffic in a trial of every period, MB",
        f"{traffic['bytes'] / traffic['periods'] * plan.planner.horizon.period_count / 1e6:.2f}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["stages", "literal", "cluster"])
    parser.add_argument("case")
    arguments = parser.parse_args()
    {"stages": stages, "literal": literal, "cluster": cluster}[arguments.what](arguments.case)
