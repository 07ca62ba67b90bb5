"""A price is right, or absent with a reason."""

import cvxpy as cp
import numpy as np
import pytest

import gsep
from tests.blocks.test_own_blocks import every_way
from tests.systems import block, system, unit


def sunny(*blocks):
    """PV, at 50 a MW, is built in full. A battery costs 100 a MW and earns nothing."""
    generators = [unit("gas", 200, 60), unit("pv", candidate_mw=100, investment_per_kw=0.05)]
    battery = gsep.Store("bat", "a", candidate_mw=100, duration_hours=1, investment_per_kw=0.1)
    return system([100] * 4, generators, gsep.StorageBlock([battery]), *blocks, days=2)


@pytest.mark.parametrize(
    "spelt",
    [
        lambda bat, pv: bat == pv / 5,
        lambda bat, pv: bat == 0.2 * pv,
        lambda bat, pv: bat - 0.2 * pv == 0,
        lambda bat, pv: cp.Zero(bat - 0.2 * pv),
        lambda bat, pv: cp.Constant(20) == bat,
        lambda bat, pv: 20 == bat,  # noqa: SIM300
        lambda bat, pv: bat >= 0.2 * pv,
        lambda bat, pv: 0.2 * pv <= bat,
        lambda bat, pv: cp.NonNeg(bat - 20),
    ],
)
def test_the_sign_does_not_depend_on_the_spelling(spelt):
    planner = sunny().requiring("r", lambda m: spelt(m.lookup("built_mw", "bat"), m.lookup("built_mw", "pv")))
    assert planner.solve().summary["shadow_prices"] == pytest.approx({"r": 100})


def test_a_sign_that_cannot_be_told_is_no_price():
    plan = (
        sunny()
        .requiring("r", lambda m: m.lookup("built_mw", ["bat"]) @ [1] == 0.2 * m.lookup("built_mw", "pv"))
        .solve()
    )
    assert "shadow_prices" not in plan.summary
    assert "a - b == 0" in plan.summary["absent_prices"]["r"]
    assert any("no price for 'r'" in text for text in plan.warnings)


@pytest.mark.parametrize(("per", "warns"), [(None, True), ("step", False)])
def test_a_stock_is_priced_by_the_step(per, warns):
    @block()
    def hydrogen(m):
        draw, level = m.variable("draw"), m.variable("level")
        m.withdraw("a", draw)
        m.price("h2", m.require("balance", m.before(level) + m.step_hours * 0.5 * draw - level == 120), per=per)

    plan = system([10, 10], [unit("gas", 200, 60)], hydrogen, weight=365, step_hours=12).solve()
    assert plan.tables["h2"].to_numpy() == pytest.approx(60 / 0.5)
    assert any("a stock" in text for text in plan.warnings) == warns


def test_a_rate_is_priced_by_the_hour():
    planner = system([10, 10], [unit("coal", 200, 20), unit("gas", 200, 60)], weight=365, step_hours=12)
    plan = planner.requiring("quiet", lambda m: m.lookup("dispatch", "coal") <= 5).solve()
    assert plan.tables["quiet"].to_numpy() == pytest.approx(40)


@pytest.mark.parametrize("own_matrix", [False, True])
@pytest.mark.parametrize("method", ["direct", "benders"])
def test_a_price_by_day_is_keyed_by_day_and_free_of_its_weight(own_matrix, method, monkeypatch):
    @block(splits_by_day=True)
    def cars(m):
        draw = m.variable("draw", upper=50)
        m.withdraw("a", draw)
        daily = 1.0 * (m.steps.period == np.unique(m.steps.period)[:, None]) @ draw if own_matrix else m.daily(draw)
        m.price("ev", m.require("filled", daily >= 24))

    monkeypatch.setattr("gsep.methods.solving.PIECE", 1)
    demand = np.repeat([10, 150, 150, 10, 150, 10], 3).tolist()
    plan = system(demand, [unit("coal", 100, 20), unit("gas", 200, 60)], cars, days=6, weight=7).solve(method=method)
    assert plan.method == method
    assert plan.tables["ev"]["ev"].to_dict() == pytest.approx(
        {("base", f"d{day + 1}"): price for day, price in enumerate([20, 60, 60, 20, 60, 20])}
    )
    if own_matrix:
        assert list(plan.summary["shadow_prices"].values()) == pytest.approx([20, 60, 60, 20, 60, 20])


@every_way
def test_a_price_by_scenario_is_free_of_its_probability(way):
    scenarios = [gsep.Scenario("low", 0.75, demand_scale=0.1), gsep.Scenario("high", 0.25)]
    planner = system([50, 50], [unit("coal", 200, 20), unit("gas", 200, 60)], days=2, scenarios=scenarios)
    plan = planner.requiring("fuel", lambda m: m.yearly(m.lookup("dispatch", "coal"), per_scenario=True) <= 30)
    assert plan.solve(**way).tables["fuel"]["fuel"].to_dict() == pytest.approx({"low": 0, "high": 40})


@pytest.mark.parametrize(
    ("amounts", "prices"),
    [
        (lambda m: m.lookup("built_mw", ["A", "B"]), [2 * 7 * 9, 2 * 7 * 8]),
        (lambda m: cp.sum(m.lookup("dispatch", ["A", "B"]), axis=0) / 2, [2 * 7 * 9, 2 * 7 * 8]),
        (lambda m: np.ones(2) @ m.lookup("dispatch", ["A", "B"]) / 2, [2 * 7 * 9, 2 * 7 * 8]),
        (lambda m: m.yearly(m.lookup("dispatch", ["A", "B"])) / 14, [2 * 7 * 9, 2 * 7 * 8]),
    ],
)
def test_as_many_assets_as_steps_are_not_taken_for_steps(amounts, prices):
    generators = [unit("A", 0, 1, candidate_mw=50), unit("B", 0, 2, candidate_mw=50), unit("C", 100, 10)]
    plan = system([100, 100], generators, weight=7).requiring("land", lambda m: amounts(m) <= 10).solve()
    assert plan.summary["shadow_prices"] == pytest.approx(dict(zip(["land[1]", "land[2]"], prices, strict=True)))


def test_a_price_needs_a_requirement():
    with pytest.raises(gsep.InputError, match=r"pass what m\.require returns"):
        sunny(block("couple")(lambda m: m.price("r", m.lookup("built_mw", "bat") >= 20))).solve()


def test_what_rests_on_unknown_duals_is_absent(monkeypatch, tmp_path):
    monkeypatch.setattr("gsep.model.pricing._sign", lambda constraint: 0)
    plan = sunny(gsep.PolicyBlock(reserve_margin=0.1)).solve()
    assert set(plan.summary["absent_prices"]) == {"prices", "reserve_margin"} and plan.prices.empty
    gsep.write_result(plan, tmp_path / "result")
    plan = gsep.read_result(tmp_path / "result")
    earned = gsep.revenues(plan).loc["pv"]
    assert earned[["energy_revenue", "policy_revenue", "margin"]].isna().all() and earned["cost"] == pytest.approx(5000)
    gsep.write_report(plan, tmp_path / "page.html")
    assert "There is no price for" in (tmp_path / "page.html").read_text(encoding="utf-8")
