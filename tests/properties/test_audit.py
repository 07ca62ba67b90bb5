"""Every plan passes the audit, and no plan does once a figure in it is changed."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsep
from tests.analysis import tampering
from tests.properties.outcomes import Outcome, assert_no_dearer, assert_passes_the_audit, outcome, planned
from tests.properties.systems import LITERAL, changing, solvers, systems

CONGESTED = {"outages": True, "buses": [2, 3, 4], "islands": False}


@pytest.mark.parametrize(
    ("features", "options"),
    [
        pytest.param({}, {}, id="any"),
        pytest.param({**CONGESTED, "line_limits": True}, {}, id="line limits"),
        pytest.param({"outages": True, "storage": True, "degradation": True}, {}, id="degradation"),
        pytest.param({"outages": True, "frequency": True, "commitment": ["linear", "integer"]}, {}, id="first seconds"),
        pytest.param(LITERAL, {"formulation": "literal"}, id="literal"),
    ],
)
@given(data=st.data(), solver=solvers)
def test_every_plan_passes(features, options, data, solver):
    assert_passes_the_audit(planned(data.draw(systems(**features)), solver, **options))


@settings(max_examples=settings().max_examples // 3)  # each is audited a dozen times
@given(
    systems(own=False, size_mw=100, storage=True, buses=[2, 3], outages=True), st.sampled_from([0.5, -0.5]), st.data()
)
def test_any_changed_figure_is_caught(system, by, data):
    plan = planned(system)
    assert_passes_the_audit(plan)
    tables = ("dispatch", "unit_dispatch", "storage_level", "flows", "unserved", "outage_loss")
    faults = [
        tampering.cell(name, data.draw(st.sampled_from(list(table.columns))), data.draw(st.integers(1, len(table))), by)
        for name, table in plan.tables.items()
        if name in tables
        and table.size
        and (name != "storage_level" or min(day.steps for day in system.horizon.days) > 1)
    ]
    faults += [tampering.size(data.draw(st.sampled_from(list(plan.capacity.index))), "built_mw", by)]
    faults += [tampering.cost(term, by * 1e-4 * max(plan.cost.total, 1e6)) for term in plan.cost]
    for plant in faults:
        assert not gsep.verify(plant(plan), line_seconds=0).ok


@given(systems(**CONGESTED, line_limits=False))
def test_no_plan_beats_the_optimum_with_line_limits_once_they_are_applied_to_it(system):
    plan = planned(system)
    replayed = gsep.verify(plan, line_seconds=math.inf).cost_with_line_limits
    optimum = outcome(changing(system, gsep.ContingencyBlock, line_limits=True))
    assert_no_dearer(optimum, replace(Outcome.of(plan), cost=plan.cost.total if replayed is None else replayed))
