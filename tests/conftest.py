"""Hypothesis is seeded and quick. GSEP_EXAMPLES=500 makes it try that many fresh examples of each property instead."""

import os

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=20, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
if examples := os.environ.get("GSEP_EXAMPLES"):
    settings.register_profile("long", max_examples=int(examples), derandomize=False, print_blob=True)
    settings.load_profile("long")
