"""The systems of gsep.testing, with users' blocks among them, and the changes that properties make to them."""

import math
from dataclasses import replace

from hypothesis import assume, settings
from hypothesis import strategies as st

import gsep
from gsep.testing.strategies import parts
from tests.properties.own_blocks import own_blocks

solvers = st.sampled_from(["highs", "scip"])

# What the paper's MILP can express, and solve at once: no governor's gain is a variable, and there are few states.
LITERAL = {
    "droop_basis": "nameplate",
    "commitment": None,
    "days": 1,
    "longest_day": 2,
    "scenarios": 1,
    "generators": [2, 3],
}
IN_PIECES = {"days": [2, 3], "scenarios": 2, "longest_day": 3}


@st.composite
def systems(draw, own=None, **features):
    """`own` says whether there are users' blocks; by default, now and then."""
    system = draw(parts(**features))
    # One of these can take minutes, so only the long profile has them.
    is_hard = system.has["commitment"] == "integer" and system.has["line_limits"] and system.has["outages"]
    assume(not (is_hard and settings().derandomize))
    if draw(st.sampled_from([False, False, True])) if own is None else own:
        return replace(system, settings=system.settings + draw(own_blocks(system)))
    return system


def setting(system, block_type):
    return next((block for block in system.settings if isinstance(block, block_type)), None)


def changing(system, block_type, **fields):
    changed = (replace(block, **fields) if isinstance(block, block_type) else block for block in system.settings)
    return replace(system, settings=tuple(changed))


def in_currency(system, rate):
    if (outages := setting(system, gsep.ContingencyBlock)) and math.isinf(system.economics.unserved_cost):
        blank = [name for name in ("unserved_cost", "surplus_cost") if getattr(outages, name) is None]
        system = changing(system, gsep.ContingencyBlock, **dict.fromkeys(blank, 10_000))
    return system.converted(rate, lambda unit: unit.startswith("money"))
