"""Runs one measurement in a process of its own, so that its peak memory is its own and its imports are not timed."""

import contextlib
import math
import multiprocessing
import os
import resource
import sys
import threading
import time
import traceback
from dataclasses import dataclass, field

import psutil


@dataclass
class Measured:
    """`facts` are what was found. `failure` says why there are none."""

    seconds: float = math.nan
    cpu_seconds: float = math.nan
    peak_gb: float = math.nan
    facts: dict = field(default_factory=dict)
    failure: str = ""


def measure(prepare, describe, most_seconds=None):
    """`prepare()` returns the function to time, and `describe` makes facts of what that returns. Both are pickled."""
    context = multiprocessing.get_context("spawn")
    mine, theirs = context.Pipe()
    process = context.Process(target=_measure, args=(prepare, describe, theirs))
    process.start()
    theirs.close()
    try:
        mine.recv()  # it is prepared
        if not mine.poll(most_seconds):
            return Measured(most_seconds, failure="not finished")
        mine.recv()  # it is timed
        found = mine.recv()
        process.join(10)
        return found
    except EOFError:
        return Measured(failure="failed")
    finally:
        process.kill()


def _measure(prepare, describe, pipe):
    try:
        work = prepare()
        pipe.send(None)
        with watching_memory() as samples:
            started, cpu_before = time.perf_counter(), sum(os.times()[:4])
            outcome = work()
            seconds, cpu_seconds = time.perf_counter() - started, sum(os.times()[:4]) - cpu_before
        pipe.send(None)
        own_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        pipe.send(Measured(seconds, cpu_seconds, max([own_gb, *samples]), describe(outcome)))
    except Exception:
        traceback.print_exc()


@contextlib.contextmanager
def watching_memory():
    """Yield a list that grows by the GB that this process and its children hold, four times a second."""
    samples, done, process = [], threading.Event(), psutil.Process()

    def watch():
        while not done.wait(0.25):
            with contextlib.suppress(psutil.NoSuchProcess):
                samples.append(sum(each.memory_info().rss for each in (process, *process.children(True))) / 1e9)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_heading(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))
