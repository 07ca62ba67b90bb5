"""A built-in block is audited under any name, and however often it stands, also in a saved result."""

from dataclasses import replace

import pytest

import gsep
from tests.systems import system, unit

FIELDS = {"droop": 0.05, "inertia_s": 5, "trips_per_year": 1, "co2_per_mwh": 0.5, "no_load_cost_per_mw_h": 1}
STORE = gsep.Store("s", "a", existing_mw=20, existing_mwh=40, cycle_life=0.2)
PLANNER = system(
    [10, 30],
    [unit("A", 100, 10, **FIELDS), unit("B", 100, 50, **FIELDS)],
    gsep.StorageBlock([STORE]),
    gsep.NetworkBlock(["a", "b"], [gsep.Line("l", "a", "b", reactance_pu=0.1, capacity_mw=50)]),
    gsep.ContingencyBlock(nominal_hz=50),
    gsep.CommitmentBlock(),
    gsep.DegradationBlock(),
    gsep.FrequencyBlock(max_rocof_hz_per_s=2),
    gsep.PolicyBlock(co2_price=10),
)


def assert_passes(planner, folder):
    plan = planner.solve()
    gsep.write_result(plan, folder)
    saved = gsep.read_result(folder)
    assert gsep.verify(plan).ok and gsep.verify(saved).ok
    assert saved.summary == plan.summary
    return plan


def test_every_block_under_another_name(tmp_path):
    blocks = [replace(block, name=f"my_{block.name}") for block in PLANNER.blocks]
    plan = assert_passes(replace(PLANNER, blocks=blocks), tmp_path / "result")
    assert "Implied life" in gsep.write_report(tmp_path / "result", tmp_path / "report.html").read_text("utf-8")
    assert plan.cost.total == pytest.approx(PLANNER.solve().cost.total)


@pytest.mark.parametrize(
    "second",
    [
        gsep.DemandBlock({"b": [1, 2]}, name="x"),
        gsep.GeneratorBlock([unit("C", 10, 5, "b", **FIELDS)], name="x"),
        gsep.StorageBlock([replace(STORE, name="t")], name="x"),
        gsep.NetworkBlock(["b", "c"], [gsep.Line("m", "b", "c", reactance_pu=0.1, capacity_mw=5)], name="x"),
        gsep.PolicyBlock(co2_price=5, reserve_margin=0.1, name="x"),
        gsep.DegradationBlock(limit=0.5, name="x"),
        gsep.CommitmentBlock(mode="integer", name="x"),
        gsep.FrequencyBlock(max_nadir_deviation_hz=0.8, name="x"),
    ],
    ids=lambda block: type(block).__name__,
)
def test_a_block_twice(second, tmp_path):
    assert_passes(PLANNER.adding(second), tmp_path / "result")
