import json
import math
from dataclasses import dataclass

import pytest

import gsep
from tests.support import run_gsep, shared
from tests.systems import Standby, system, unit


def growing(demand_mw, *more):
    return system(
        [demand_mw], [unit("old", 50, 10), unit("new", 0, 20, candidate_mw=100, investment_per_kw=0.005), *more]
    )


def test_fix_keeps_the_annuity_and_at_least_builds_more():
    plan = growing(80).solve()
    assert growing(60).solve(fix=plan).cost.total == pytest.approx(30 * 5 + 50 * 10 + 10 * 20)
    assert growing(90).solve(fix=plan).summary["unserved_mwh"] == pytest.approx(10)
    assert growing(60).solve(at_least=plan).summary["built_mw"] == pytest.approx({"other": 30})
    newer = unit("newer", 0, 20, candidate_mw=100, investment_per_kw=0.001)
    assert growing(90, newer).solve(at_least=plan).capacity["built_mw"].tolist() == pytest.approx([0, 30, 10])


def test_at_least_retires_no_more_than_the_plan_did():
    old = unit("old", 100, 1, fixed_cost_per_kw=0.002, retirable=True)
    plan = system([40], [old]).solve()
    assert system([10], [old]).solve(at_least=plan).capacity.loc["old", "retired_mw"] == pytest.approx(60)
    assert system([70], [old]).solve(at_least=plan).capacity.loc["old", "retired_mw"] == pytest.approx(30)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.rename(index={"new": "nwe"}), "'new'"),
        (lambda table: table.drop(index="old"), "'old'"),
        (lambda table: table.assign(built_mw=[0, 101]), "allows 0 to 100"),
        (lambda table: table.drop(columns="built_mw"), "built_mw"),
    ],
)
def test_capacities_that_do_not_match_are_an_error(change, words):
    with pytest.raises(gsep.InputError, match=words):
        growing(80).solve(fix=change(growing(80).solve().capacity))


@pytest.mark.parametrize(
    "options", [{"solver": "cplex"}, {"gap": -1}, {"workers": 0}, {"time_limit": math.nan}, {"method": "x"}]
)
def test_bad_options(options):
    with pytest.raises(gsep.InputError, match=next(iter(options))):
        growing(80).solve(**options)


def test_two_blocks_of_one_name_are_an_error():
    with pytest.raises(gsep.InputError, match="'demand'"):
        growing(80).adding(gsep.DemandBlock({"a": [1]}))


def test_a_type_may_appear_twice():
    more = gsep.DemandBlock({"a": [30]}, name="more"), gsep.GeneratorBlock([unit("third", 5, 1)], name="others")
    plan = growing(50).adding(*more).solve()
    assert plan.dispatch.iloc[0].to_dict() == pytest.approx({"old": 50, "new": 25, "third": 5})
    assert plan.summary["built_mw"] == pytest.approx({"other": 25})


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("method", ["direct", "benders"])
def test_an_unbounded_model_says_so(solver, method):
    with pytest.raises(gsep.SolveError) as raised:
        growing(80).adding(Standby("subsidised", "a", math.inf, -1, 99)).solve(solver=solver, method=method)
    assert raised.value.status == "unbounded"


def test_no_time_is_no_plan():
    with pytest.raises(gsep.SolveError) as raised:
        growing(80).solve(time_limit=0)
    assert raised.value.status == "no_plan"


@pytest.mark.parametrize(
    ("changes", "millions"),
    [([], 2777.240), (["contingency.enabled=false"], 2759.062), (["contingency.droop_basis=built"], 2777.250)],
)
def test_the_reference_optima_of_isone8(changes, millions):
    plan = gsep.read_case(shared("cases/isone8"), set=changes).solve()
    assert plan.status == "optimal"
    assert plan.cost.total / 1e6 == pytest.approx(millions, rel=1e-5)
    assert plan.bound / 1e6 <= millions + 0.001


def test_isone8_with_line_limits_meets_the_papers_gap():
    plan = gsep.read_case(shared("cases/isone8"), set=["contingency.line_limits=true"]).solve()
    assert plan.status == "optimal"
    assert plan.gap <= 5e-4
    assert plan.bound <= 2780.35e6
    assert plan.cost.total >= 2779.06e6


def test_standby_lowers_the_cost_of_isone8():
    planner = gsep.read_case(shared("cases/isone8")).adding(Standby("standby", "NEMA", 300, 20_000, 300))
    plan = planner.solve(gap=1e-4)
    assert plan.cost.total < 2777.24e6
    assert plan.capacity.loc["standby", "hired_mw"] == pytest.approx(300)


def test_a_gap_is_a_fraction():
    with pytest.raises(gsep.InputError, match=r"for 1 %, write 0\.01"):
        growing(80).solve(gap=1)


@pytest.mark.parametrize(
    "call",
    [
        *(gsep.revenues, gsep.sample_outages, gsep.verify, gsep.to_pypsa, gsep.reduce_days),
        *(lambda each, f=f: f(each, "x.lp") for f in (gsep.write_case, gsep.write_result, gsep.export_model)),
        *(lambda each, f=f: f(each, each) for f in (gsep.out_of_sample, gsep.change_case)),
        lambda each: gsep.simulate_outage(each, "A", day="d1", hour=1),
    ],
)
def test_a_path_in_place_of_an_object_is_bad_input(call):
    with pytest.raises(gsep.InputError, match="is needed here, not a str"):
        call("three_bus")


@pytest.mark.parametrize("method", ["direct", "benders"])
def test_fix_keeps_the_size_of_each_unit(tmp_path, method):
    # Gas runs only at its full size, so 70 and 30 MW call for units of 30 and 40. Of 35 MW, they leave 5 to oil.
    def committed(demand_mw):
        gas = unit("gas", 0, 1, candidate_mw=200, units=2, min_output=1, investment_per_kw=0.001)
        return system(demand_mw, [gas, unit("oil", 100, 50)], gsep.CommitmentBlock(mode="integer"))

    plan = committed([70, 30]).solve()
    assert plan.cost.total == pytest.approx(70 + 100)
    assert committed([70, 35]).solve(fix=plan, method=method).cost.total == pytest.approx(70 + 100 + 5 * 50)
    # A bare table knows only the row's 70 MW, which makes two units of 35.
    assert committed([70, 35]).solve(fix=plan.capacity, method=method).cost.total == pytest.approx(70 + 105)

    gsep.write_result(plan, tmp_path / "plan")
    gsep.write_case(committed([70, 35]), tmp_path / "case")
    run = run_gsep("solve", tmp_path / "case", "--fix", tmp_path / "plan", "--method", method, "--json")
    assert json.loads(run.stdout)["cost"]["total"] == pytest.approx(70 + 100 + 5 * 50)


@pytest.mark.parametrize("method", ["direct", "benders"])
def test_a_plan_on_the_edge_of_a_cone_can_be_fixed(method):
    generators = [
        unit("A", 60, bus="c", outage_rate=0.02, inertia_s=9),
        unit("B", 200, bus="b", units=3, droop=0.02),
        unit("C", candidate_mw=200, investment_per_kw=20, droop=0.1, outage_rate=0.1, inertia_s=9),
    ]
    lines = [
        gsep.Line("ab", "a", "b", reactance_pu=0.01, capacity_mw=0, candidate_mw=math.inf, investment_per_kw=200),
        gsep.Line("ca", "c", "a", reactance_pu=0.25, capacity_mw=40),
    ]
    limits = gsep.FrequencyBlock(max_rocof_hz_per_s=1, max_nadir_deviation_hz=2)
    blocks = gsep.NetworkBlock(list("abc"), lines), gsep.ContingencyBlock(nominal_hz=50), limits
    planner = system({"a": [94], "c": [90]}, generators, *blocks, economics=gsep.Economics(unserved_cost=math.inf))
    plan = planner.solve(method=method)
    assert planner.solve(fix=plan, gap=1e-9).cost.total == pytest.approx(plan.cost.total, rel=1e-4)


def test_a_bound_above_a_true_cost_is_not_believed():
    @dataclass(frozen=True)
    class Overstated(gsep.Block):
        def declare(self, m):
            m.annual_cost("fee", 1000)

        def review(self, m):
            return gsep.Review(costs={"fee": 0})

    plan = (
        growing(
            40,
        )
        .adding(Overstated())
        .solve()
    )
    assert (plan.status, plan.cost.total, plan.summary["bound"]) == ("feasible", pytest.approx(400), None)


def test_a_time_limit_before_any_plan_is_told_in_a_whole_sentence():
    with pytest.raises(
        gsep.SolveError, match=r"^The search ended before it found a plan: the time limit came first\.$"
    ):
        system([10], [unit("A", 10, 1)]).solve(time_limit=0)
