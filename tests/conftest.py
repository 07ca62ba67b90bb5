"""Hypothesis is seeded and quick. With GSEP_EXAMPLES=500 it tries that many fresh examples, and shrinks failures."""

import functools
import gc
import os
import signal

import typer
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

settings.register_profile("patient", database=None, deadline=None, suppress_health_check=list(HealthCheck))
if examples := os.environ.get("GSEP_EXAMPLES"):
    chosen = {"max_examples": int(examples), "derandomize": False, "print_blob": True}
else:
    chosen = {"max_examples": 6, "derandomize": True, "phases": [Phase.explicit, Phase.generate]}
    # Hypothesis also draws the literals of whatever modules are imported, so one test would change another's examples.
    providers._get_local_constants = lambda: providers._local_constants
settings.register_profile("gsep", settings.get_profile("patient"), **chosen)
settings.load_profile("gsep")

# The tests' matrices are small, and each core has its own pytest worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell's background jobs ignore Ctrl-C, which some tests press.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Typer would build all commands anew for each one that a test runs.
typer.main.get_command = functools.cache(typer.main.get_command)


def pytest_collection_finish():
    """Spare the garbage collector its walks through all that has been imported."""
    gc.freeze()
    gc.set_threshold(20_000)
