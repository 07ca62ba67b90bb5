"""The paper's MILP: every state in full. It is the reference for small cases."""

from __future__ import annotations

import numpy as np
import psutil

from gsep.modelling import InputError, Model, Problem, listed

from .compact import Cover
from .outages import Outages, States
from .states import add_with_binaries

_BYTES_PER_COEFFICIENT = 600  # to compile it and hold it in a solver, before the search adds its own
_COEFFICIENTS_PER_GOVERNOR, _COEFFICIENTS_PER_OTHER = 30, 8


def write_literal(m: Model, cover: Cover) -> None:
    outages, horizon = m.once(Outages), m.steps.horizon
    if (variable := np.flatnonzero(np.isnan(outages.constant_gain(m)).any(axis=0))).size:
        raise InputError(
            Problem(
                f"The literal formulation needs constant droop gains, but those of "
                f"{listed(outages.responders.keys[i] for i in variable)} depend on what is built or online.",
                'Set contingency.droop_basis = "nameplate"; with commitment, also set commitment.mode = "integer" and '
                "commit no candidate or retirable unit. Or use the compact formulation.",
            )
        )
    outages.responders.require_finite_sizes("The literal formulation")
    count, governors = len(horizon.steps) * len(outages.parts), outages.responders.governor_count
    others = len(outages.responders.keys) - governors + len(outages.grid.buses)
    per_flow = 2 * (governors + others) * 2 * np.isfinite(outages.emergency_mw[0]).sum() * outages.is_limited.mean()
    coefficients = count * round(_COEFFICIENTS_PER_GOVERNOR * governors + _COEFFICIENTS_PER_OTHER * others + per_flow)
    needed_gb, free_gb = coefficients * _BYTES_PER_COEFFICIENT / 1e9, psutil.virtual_memory().available / 1e9
    size = (
        f"The literal formulation has {count:,} states, {2 * count * governors:,} binaries and about "
        f"{coefficients:,} coefficients, which take about {needed_gb:,.2g} GB."
    )
    if needed_gb > free_gb:
        raise InputError(
            Problem(f"{size} Only {free_gb:,.2g} GB are free.", "Use the compact one: its optimum is the same.")
        )
    m.note(size)
    add_with_binaries(m, cover, States(*np.nonzero(np.ones((len(m.steps), len(outages.parts))))))
