"""Hypothesis is seeded and quick. With GSEP_EXAMPLES=500 it tries that many fresh examples, and shrinks failures."""

import os

from hypothesis import HealthCheck, Phase, settings

settings.register_profile("patient", database=None, deadline=None, suppress_health_check=list(HealthCheck))
if examples := os.environ.get("GSEP_EXAMPLES"):
    chosen = {"max_examples": int(examples), "derandomize": False, "print_blob": True}
else:
    chosen = {"max_examples": 12, "derandomize": True, "phases": [Phase.explicit, Phase.generate]}
settings.register_profile("gsep", settings.get_profile("patient"), **chosen)
settings.load_profile("gsep")
