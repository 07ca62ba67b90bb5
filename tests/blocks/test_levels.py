"""A user's block gets the level that gsep's stores have: 10 MW for four cheap dates, and then four dear ones."""

import math
from dataclasses import dataclass, replace

import pytest

import gsep
from gsep.methods import solving
from tests.systems import system, unit

STORE = gsep.StorageBlock(
    [gsep.Store("tank", "a", existing_mw=5, candidate_mw=0, candidate_mwh=99, investment_per_kwh=0.005, long_term=True)]
)


@dataclass(frozen=True)
class Tank(gsep.Block):
    name: str = "tank"
    splits_by_day = True

    def declare(self, m):
        size, net = m.capacity("built_mwh"), m.variable("net_mw", lower=-5, upper=5)
        m.level("level_mwh", -net, capacity=size, long_term=True)
        m.inject("a", net)
        m.annual_cost("investment", 5 * size)


def seasons(block, shared):
    """With `shared`, each day stands for two dates."""
    count = 4 if shared else 8
    calendar = [gsep.Date(f"date {n}", f"d{n // 2 + 1}") for n in range(8)] if shared else []
    horizon = {"days": count, "weight": 8 / count, "calendar": calendar}
    prices = [10] * (count // 2) + [50] * (count // 2)
    return system([10] * count, [unit("grid", 100, "price")], block, series={"price": prices}, **horizon)


def check(plan, method):
    # Each of the 20 MWh that it can shift saves 40, and costs 5.
    assert (plan.method, plan.status, plan.cost.total) == (method, "optimal", pytest.approx(2400 - 20 * 35))
    levels = plan.tables.get("level_by_date", plan.tables.get("tank.level_mwh_by_date"))
    assert levels.iloc[:, 0].tolist() == pytest.approx([5, 10, 15, 20, 15, 10, 5, 0], abs=1e-3)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("block", [STORE, Tank()], ids=["store", "own"])
@pytest.mark.parametrize(
    ("solver", "method", "piece"), [("highs", "direct", math.inf), ("highs", "benders", 1), ("scip", "benders", 1)]
)
def test_energy_is_carried_from_the_cheap_dates_to_the_dear(block, shared, solver, method, piece, monkeypatch):
    monkeypatch.setattr(solving, "PIECE", piece)
    check(seasons(block, shared).solve(solver=solver, method=method, workers=1), method)


def test_the_levels_of_a_users_block_are_saved_and_pass_the_audit(tmp_path):
    gsep.write_result(seasons(Tank(), shared=True).solve(), tmp_path / "result")
    check(saved := gsep.read_result(tmp_path / "result"), "direct")
    assert gsep.verify(saved).ok


def test_days_with_weights_need_a_calendar():
    planner = seasons(Tank(), shared=True)
    with pytest.raises(gsep.InputError, match=r"no order.*calendar\.csv"):
        replace(planner, horizon=replace(planner.horizon, calendar=())).solve()
