"""gsep and PyPSA side by side. P is PyPSA's time for CASE without outages, by the faster of HiGHS's two methods.

python -m tests.benchmarks.against_pypsa CASE                     one case folder, without and with its outages
python -m tests.benchmarks.against_pypsa CASE --suite             CASE is isone8: every run of runs.py
python -m tests.benchmarks.against_pypsa CASE --suite 'grid*' ... the runs of these names

It prints a table in Markdown, and on standard error how each run compares with what is asked of it.
"""

import argparse
import fnmatch
import math
import numbers
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import gsep
from tests.benchmarks.measuring import Measured, measure, print_heading, print_row
from tests.benchmarks.runs import RUNS, WITHOUT_OUTAGES, Bench, Run, by_pypsa, reading

PYPSA = ("pypsa-simplex", "pypsa-ipm")
MOST_OVER_THE_BETTER_METHOD = 1.5


def runs_for(case):
    pypsa = [
        Run("pypsa-simplex", f"PyPSA by simplex, {case} without outages", by_pypsa(case, "simplex")),
        Run("pypsa-ipm", "PyPSA by interior point", by_pypsa(case, "ipm")),
    ]
    own = [Run("plain", f"{case} without outages", reading(case, WITHOUT_OUTAGES)), Run("case", case, reading(case))]
    return {run.name: run for run in [*pypsa, *own, *RUNS]}


def prepared(case, name, bench):
    return runs_for(case)[name].prepare(bench)


def facts_of(outcome, verify):
    if isinstance(outcome, str):
        return {"words": outcome}
    if isinstance(outcome, numbers.Real):
        return {"cost": float(outcome)}
    facts = {"cost": outcome.cost.total, "gap": outcome.gap, "status": outcome.status, "summary": outcome.summary}
    return facts | ({"verified": gsep.verify(outcome, line_seconds=0).ok} if verify else {})


def faults_of(run, found, ratio):
    facts = found.facts
    faults = [found.failure] * bool(found.failure)
    faults += [f"takes {ratio:.2f} times {run.over}, not {run.most}"] if run.most and ratio > run.most else []
    faults += [f"takes {found.peak_gb:.2f} GB, not {run.gb}"] if run.gb and found.peak_gb > run.gb else []
    faults += ["is not optimal"] * (facts.get("status", "optimal") != "optimal")
    faults += ["fails verify"] * (not facts.get("verified", True))
    if run.optimum and "cost" in facts:
        least, most = run.optimum if isinstance(run.optimum, tuple) else (run.optimum,) * 2
        cost, rounding = facts["cost"] / 1e6, 1e-6 * most
        if cost < least - rounding or cost * (1 - facts.get("gap", 0)) > most + rounding:
            faults.append(f"costs {cost:.3f}, not {run.optimum}")
    return faults


class Table:
    """Measures runs, and prints a row for each."""

    def __init__(self, arguments, scratch):
        self._arguments, self._case = arguments, arguments.case.resolve()
        self._bench = Bench(self._case.parent, arguments.scratch or scratch)
        self._runs, self.measured, self.remarks = runs_for(self._case.name), {}, {}
        if arguments.p:
            self.measured["P"] = Measured(arguments.p)

    def _measure(self, run, most_seconds=None, **options):
        bench = replace(self._bench, options=options, before=self.measured.get(run.over))
        describe = partial(facts_of, verify=self._arguments.verify and not options)
        most_seconds = most_seconds or run.most_seconds or self._arguments.most_seconds
        return measure(partial(prepared, self._case.name, run.name, bench), describe, most_seconds)

    def take(self, name):
        """Measure a run, unless that is done, after those that it is compared with."""
        if name == "P" and name not in self.measured:
            self.measured |= {each: self._measure(self._runs[each]) for each in PYPSA}
            self.measured["P"] = min(map(self.measured.get, PYPSA), key=lambda found: found.seconds)
            for each in PYPSA:
                self._print(self._runs[each])
        elif name not in self.measured:
            run = self._runs[name]
            self.take("P")
            self.take(run.over)
            self.measured[name] = found = self._measure(run)
            faults = faults_of(run, found, self._print(run)) + self._faster_methods(run)
            self.remarks[name] = f"{found.cpu_seconds:.1f} CPU s; {'MISSED: ' + '; '.join(faults) if faults else 'ok'}"
            print(f"{name}: {self.remarks[name]}", file=sys.stderr)
        return self.measured[name]

    def _faster_methods(self, run):
        auto = self.measured[run.name]
        if not (self._arguments.methods and "gap" in auto.facts):
            return []
        seconds = auto.seconds / MOST_OVER_THE_BETTER_METHOD
        found = {method: self._measure(run, seconds, method=method) for method in ("direct", "benders")}
        faster = {method: each for method, each in found.items() if each.facts.get("status") == "optimal"}
        return [f"{method} takes only {each.seconds:.1f} s" for method, each in faster.items()]

    def _print(self, run):
        found, facts = self.measured[run.name], self.measured[run.name].facts
        ratio, in_p = (found.seconds / self.measured[each].seconds for each in (run.over, "P"))
        print_row(
            f"`{run.name}`: {run.about}",
            f"{found.seconds:.1f}",
            f"{in_p:.2f} P" if run.over == "P" else f"{ratio:.2f} × `{run.over}`",
            "" if found.failure else f"{found.peak_gb:.2f}",
            f"{facts['cost'] / 1e6:,.3f}" if "cost" in facts else found.failure or facts["words"],
            f"{facts['gap']:.1e}" if "gap" in facts else "",
        )
        return ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path)
    parser.add_argument("--suite", nargs="*", metavar="NAME", help=", ".join(run.name for run in RUNS))
    parser.add_argument("--verify", action="store_true", help="check each plan, after it is timed")
    parser.add_argument("--methods", action="store_true", help="see if direct or benders is much faster than auto")
    parser.add_argument("--p", type=float, metavar="SECONDS", help="take this for P, and do not run PyPSA")
    parser.add_argument("--most-seconds", type=float, help="give up a run after so long")
    parser.add_argument("--scratch", type=Path, metavar="FOLDER", help="keep the cases that are written here")
    arguments = parser.parse_args()
    names = ["plain", "case"] if arguments.suite is None else []
    names += [run.name for run in RUNS if arguments.suite == [] and not run.most_seconds]
    for pattern in arguments.suite or ():
        names += fnmatch.filter([run.name for run in RUNS], pattern) or parser.error(f"no run is named {pattern}")
    with tempfile.TemporaryDirectory() as scratch:
        table = Table(arguments, Path(scratch))
        print_heading("Run", "Seconds", "Ratio", "Peak GB", "Cost, millions", "Gap")
        found = [table.take(name) for name in names]
    theirs = table.measured["P"].facts.get("cost")
    if names[0] == "plain" and theirs and not math.isclose(found[0].facts["cost"], theirs, rel_tol=2e-5):
        raise SystemExit("The two optima differ.")
    return any("MISSED" in remark for remark in table.remarks.values())


if __name__ == "__main__":
    raise SystemExit(main())
