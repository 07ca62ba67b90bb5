"""Runs one measurement in a process of its own, so that its peak memory is its own and its imports are not timed."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass


@dataclass
class Measured:
    seconds: float
    peak_gb: float
    outcome: object


def measure(prepare, *args):
    """`prepare(*args)` imports what it needs, and returns the function to time."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_timed, prepare, args).result()


def _timed(prepare, args):
    work = prepare(*args)
    started = time.perf_counter()
    outcome = work()
    seconds = time.perf_counter() - started
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Measured(seconds, peak_bytes / 1e9, outcome)


def solving(make_planner, *args, **options):
    """For `measure`: the time runs from reading the case to the finished plan, whose summary is the outcome."""
    import gsep.case.reading
    import gsep.planner  # noqa: F401
    import gsep_solvers.highs  # noqa: F401

    return lambda: make_planner(*args).solve(**options).summary


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_heading(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))
