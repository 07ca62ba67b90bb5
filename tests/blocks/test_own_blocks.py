"""The block protocol, as a user meets it."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest

import gsep
from gsep.modelling import Fleet
from tests.systems import Standby, block, system, unit

WAYS = [{"solver": solver, "method": method} for solver in ("highs", "scip") for method in ("direct", "benders")]
every_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: " ".join(way.values()))
OUTAGES = gsep.ContingencyBlock(nominal_hz=60)


def two_days(*blocks):
    return system([10, 30, 20, 40], [unit("cheap", 100, 10), unit("dear", 100, 50)], *blocks, days=2)


def cheap_output(m):
    return m.lookup("dispatch", "cheap")


@every_way
def test_standby_covers_an_outage_and_is_fixed_by_name(way):
    # Each MW hired, at 5, lets A replace B, at 40 less.
    planner = system(
        [100], [unit("A", 100, 10, outage_rate=0.1), unit("B", 100, 50)], OUTAGES, Standby("hire", "a", 60, 5, 200)
    )
    plan = planner.solve(**way)
    assert plan.cost.total == pytest.approx(60 * 5 + 60 * 10 + 40 * 50)
    assert plan.capacity.loc["hire", "hired_mw"] == pytest.approx(60)
    assert plan.tables["hire.output_mw"].to_numpy() == pytest.approx(0)
    fixed = planner.solve(fix=plan.capacity.assign(hired_mw=[0, 0, 20]), **way)
    assert fixed.cost.total == pytest.approx(20 * 5 + 20 * 10 + 80 * 50)


@pytest.mark.parametrize("formulation", ["compact", "literal"])
def test_a_responding_block_keeps_to_line_limits(formulation):
    network = gsep.NetworkBlock(["a", "b"], [gsep.Line("ab", "a", "b", reactance_pu=0.1, capacity_mw=25)])
    outages = gsep.ContingencyBlock(nominal_hz=60, line_limits=True)
    generators = [unit("A", 100, 10, outage_rate=0.1), unit("B", 100, 50)]
    plan = system([100], generators, network, outages, Standby("hire", "b", 60, 5, 200)).solve(formulation=formulation)
    assert (plan.status, plan.cost.total) == ("optimal", pytest.approx(25 * 5 + 25 * 10 + 75 * 50))


@every_way
@pytest.mark.parametrize("splits_by_day", [False, True])
def test_a_yearly_limit_and_its_price(way, splits_by_day):
    @block("couple", splits_by_day=splits_by_day)
    def quota(m):
        m.price("quota", m.require("quota", m.yearly(cheap_output(m)) <= 70))

    plan = two_days(quota).solve(**way)
    assert plan.cost.total == pytest.approx(70 * 10 + 30 * 50)
    assert plan.figures["shadow_prices"] == pytest.approx({"quota": 40})
    assert plan.prices.to_numpy() == pytest.approx(50)


@every_way
@pytest.mark.parametrize(
    ("limit", "cost"),
    [
        (lambda output: cp.sum(output) <= 70, 2200),
        (lambda output: cp.sum(output) == 70, 2200),
        (lambda output: cp.sum(cp.abs(output - 5)) <= 50, 2200),
        (lambda output: cp.max(output) <= 20, 2200),
        (lambda output: output[0] == output[3], 2200),
        (lambda output: cp.norm(output) <= 20, 3400),
    ],
)
def test_rows_that_span_days_need_no_help(way, limit, cost):
    @block("couple")
    def tie(m):
        m.require("tie", limit(cheap_output(m)))

    assert two_days(tie).solve(**way).cost.total == pytest.approx(cost, rel=1e-5)


def test_a_model_that_cannot_be_split_says_so():
    @block("couple")
    def tie(m):
        m.require("tie", cp.norm(cheap_output(m)) <= 20)

    plan = two_days(tie).solve(method="benders")
    assert plan.method == "direct"
    assert any("not by Benders" in text for text in plan.warnings)


@every_way
def test_a_quadratic_cost(way):
    @block()
    def hydro(m):
        output = m.variable("output_mw")
        m.inject("a", output)
        m.hourly_cost("water", cp.square(output))

    # It runs until its marginal cost, 2 × output, is 10: that saves 25 in each of four hours.
    plan = two_days(hydro).solve(gap=1e-6, **way)
    assert plan.cost.total == pytest.approx(900, rel=1e-6)
    assert plan.cost.water == pytest.approx(100, rel=1e-2)


def test_a_limit_on_what_several_assets_build():
    @block("couple")
    def land(m):
        m.require("land", cp.sum(m.lookup("built_mw", ["A", "B"])) <= 70)

    candidates = [unit(name, 0, cost, candidate_mw=50) for name, cost in (("A", 1), ("B", 2))]
    assert system([100], [*candidates, unit("C", 100, 10)], land).solve().cost.total == pytest.approx(50 + 40 + 300)


def test_before_stays_within_the_day():
    seen = []
    two_days(block()(lambda m: seen.append(m.before(np.array([1, 2, 3, 4])).tolist()))).solve()
    assert seen[-1] == [2, 1, 4, 3]


@every_way
def test_a_review_adds_rows_until_it_is_content(way):
    @dataclass(frozen=True)
    class AtMostFifteen(gsep.Block):
        def review(self, m):
            over = np.flatnonzero(m.value(cheap_output(m)) > 15 + 1e-6)

            def tighten(m):
                m.require("limit", cheap_output(m)[over] <= 15, at=over)

            return gsep.Review(costs={"limit": np.inf}, tighten=tighten) if over.size else None

    plan = two_days(AtMostFifteen()).solve(**way)
    assert (plan.status, plan.cost.total) == ("optimal", pytest.approx(55 * 10 + 45 * 50))


@every_way
def test_a_review_may_limit_capacities(way):
    @dataclass(frozen=True)
    class Permit(gsep.Block):
        def review(self, m):
            built = m.lookup("built_mw", "new")
            refusal = gsep.Review(costs={"fine": np.inf}, tighten=lambda m: m.require("permit", built <= 15))
            return refusal if m.value(built) > 15 + 1e-6 else None

    generators = [unit("new", 0, 10, candidate_mw=100), unit("dear", 100, 50)]
    plan = system([10, 30, 20, 40], generators, Permit(), days=2).solve(**way)
    assert (plan.status, plan.cost.total) == ("optimal", pytest.approx(55 * 10 + 45 * 50))


@pytest.mark.parametrize(
    ("hook", "write", "words"),
    [
        ("declare", lambda m: m.require("round", cp.square(m.variable("x")) >= 1), "'round' is not convex"),
        ("declare", lambda m: m.hourly_cost("gain", -cp.square(m.variable("x"))), "'gain' is not convex"),
        ("declare", lambda m: m.inject("a", cp.square(m.variable("x"))), "not convex"),
        ("declare", lambda m: m.require("steep", cp.exp(m.variable("x")) <= 2), "'steep'"),
        ("declare", lambda m: m.require("blank", m.variable("x") <= np.nan), "'blank'"),
        ("declare", lambda m: m.require("plain", np.ones(4) <= 2), "one CVXPY constraint"),
        ("declare", lambda m: m.inject("nowhere", m.variable("x")), "no bus 'nowhere'"),
        ("declare", lambda m: m.inject("a", np.ones(3)), "4 steps"),
        ("declare", lambda m: (m.variable("x"), m.variable("x")), "two variables called 'x'"),
        ("declare", lambda m: m.offer_response("a", up=1, droop=0.05), "nameplate"),
        ("declare", lambda m: m.lookup("dispatch", "cheap"), "no earlier pass"),
        ("couple", lambda m: m.inject("a", 1), "post in declare"),
    ],
)
def test_a_faulty_block_is_named(hook, write, words):
    with pytest.raises(gsep.InputError, match=f"'culprit'.*{words}"):
        two_days(gsep.NetworkBlock(["a"]), block(hook, name="culprit")(write)).solve()


def test_two_amendments_of_one_field_are_an_error():
    again = block("revise", name="again")(lambda m: m.amend(m.find(Fleet)[0], floor_mw=0))
    planner = system([10], [unit("A", 100, min_output=0.1)], gsep.CommitmentBlock(), again)
    with pytest.raises(gsep.InputError, match=r"'commitment'.*as 'again' does"):
        planner.solve()


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_conflict_names_a_users_constraint(solver):
    @block("couple")
    def curfew(m):
        m.require("quiet", cheap_output(m) <= np.array([99, 99, 99, 5]))

    planner = system(
        [10, 30, 20, 40], [unit("cheap", 100)], curfew, days=2, economics=gsep.Economics(unserved_cost=np.inf)
    )
    with pytest.raises(gsep.SolveError) as raised:
        planner.solve(solver=solver)
    assert raised.value.status == "infeasible"
    assert set(raised.value.conflict) == {
        "planner: balance for 'a' on day d2, hour 2",
        "curfew: quiet on day d2, hour 2",
        "demand: the upper limit on unserved_mw for 'a' on day d2, hour 2",
    }


def test_a_misspelt_hook_or_total_is_a_warning():
    @block("summarize", declare=lambda self, m: None)
    def report(m):
        raise AssertionError

    @block("couple")
    def cap(m):
        m.require("cap", m.yearly(m.total("co2_tonne")) <= 300)

    total, hook, _ = sorted(two_days(report, cap).solve().warnings)
    assert total.endswith("Did you mean 'co2_tonnes'?") and hook.endswith("Did you mean 'summarise'?")


def test_a_total_cannot_be_read_before_it_is_complete():
    with pytest.raises(gsep.InputError, match="do that in couple"):
        two_days(block()(lambda m: m.total("co2_tonnes"))).solve()


@every_way
@pytest.mark.parametrize("rating_mw", [0.3, 30, 3000])
def test_a_square_holds_at_any_size_that_is_allowed(way, rating_mw):
    @block()
    def cable(m):
        mw = m.variable("mw")
        m.inject("a", mw)
        m.require("heating", cp.square(mw) <= rating_mw**2)

    plan = system([2 * rating_mw], [unit("A", 2 * rating_mw, 100)], cable).solve(**way)
    assert plan.cost.total == pytest.approx(100 * rating_mw, rel=1e-4)


@pytest.mark.parametrize("typical_mwh", [1, 1e6])
def test_the_square_of_a_yearly_sum_is_right_however_it_is_scaled(typical_mwh):
    def planner(typical_mwh):
        @block()
        def coal(m):
            mw = m.variable("mw", upper=300)
            m.inject("a", mw)
            m.annual_cost("fuel", 40 / 300 / 8760 * typical_mwh**2 * cp.square(m.yearly(mw) / typical_mwh))

        return system([300], [unit("gas", 600, 40)], coal, weight=8760)

    # Its marginal cost meets that of gas at 150 MW, and averages half of it up to there.
    assert planner(typical_mwh).solve().cost.total == pytest.approx(8760 * 150 * (20 + 40), rel=5e-4)


def test_a_blocks_tallies_count_in_its_margin():
    @block()
    def coal(m):
        mw = m.variable("mw", upper=80)
        m.inject("a", mw)
        m.hourly_cost("operation", 20 * mw)
        m.tally("co2_tonnes", mw)

    def earned(**policy):
        return gsep.revenues(system([100], [unit("gas", 200, 60)], coal, gsep.PolicyBlock(**policy)).solve()).loc[
            "coal"
        ]

    assert earned(co2_price=35)["margin"] == pytest.approx(80 * (60 - 20 - 35))
    assert earned(co2_cap_tonnes=50)[["policy_revenue", "margin"]].tolist() == pytest.approx([-50 * 40, 0])


@pytest.mark.parametrize(("responds", "inertia_mws"), [(True, 1850), (False, 1800)])
def test_a_blocks_synthetic_inertia_is_audited_as_it_is_planned(responds, inertia_mws):
    @block()
    def battery(m):
        m.offer_response("a", up=10, down=10, energy=40, output=0)
        m.offer_inertia("a", 50, synthetic=True)

    generators = [unit("A", 100, 20, trips_per_year=5, inertia_s=6), unit("B", 300, 60, droop=0.05, inertia_s=6)]
    limits = gsep.ContingencyBlock(nominal_hz=50, storage_response=responds), gsep.FrequencyBlock(max_rocof_hz_per_s=1)
    plan = system([100], generators, battery, *limits).solve()
    assert plan.summary["frequency"]["least_inertia_mws"] == pytest.approx(inertia_mws)
    assert gsep.verify(plan).ok


@every_way
@pytest.mark.parametrize("atom", [cp.abs, cp.pos, cp.square, cp.norm1, lambda x: cp.maximum(x, 1)])
def test_a_convex_function_of_a_scaled_sum(way, atom):
    @block("couple")
    def quota(m):
        m.require("quota", atom(m.yearly(cheap_output(m)) / 10) <= atom(7).value)

    assert two_days(quota).solve(**way).cost.total == pytest.approx(70 * 10 + 30 * 50, rel=5e-4)


@pytest.mark.parametrize("attributes", [{"bounds": [0, 4]}, {"nonneg": True}])
def test_a_variable_whose_value_would_be_lost_is_refused(attributes):
    source = block()(lambda m: m.inject("a", cp.Variable(len(m.steps), **attributes)))
    with pytest.raises(gsep.InputError, match=r"Use m\.variable"):
        two_days(source).solve()
