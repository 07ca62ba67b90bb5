"""What a user's block can say: time, cost, lookups and claims on headroom."""

import ast

import cvxpy as cp
import numpy as np
import pytest

import gsep
from gsep.modelling import Fleet, Offer
from tests.blocks.test_own_blocks import OUTAGES, every_way, two_days
from tests.support import ROOT
from tests.systems import Standby, block, system, unit

SCENARIOS = [gsep.Scenario("usual", 0.9), gsep.Scenario("cold", 0.1, demand_scale=1.5)]


@block("couple", splits_by_day=True)
def risk(m):
    cost, threshold = m.cost(per_scenario=True), m.variable("threshold", per="year", lower=-np.inf)
    m.annual_cost("risk", threshold + np.array([0.9, 0.1]) @ cp.pos(cost - threshold) / 0.2)


@every_way
def test_cvar_holds_outages_and_is_free_under_fix(way):
    def planner(mw):
        gas = unit("gas", 500, 60, outage_rate=0.001, fixed_cost_per_kw=0.001)
        return system([mw, mw], [gas], risk, OUTAGES, days=2, scenarios=SCENARIOS)

    # A MWh costs 60, and 10 for its outage. The worst fifth is half usual and half cold.
    plan = planner(200).solve(fix=planner(100).solve(), **way)
    assert plan.cost.risk == pytest.approx(500 + 70 * 400 * 1.25)
    assert plan.tables["risk.threshold"].iloc[0, 0] == pytest.approx(500 + 70 * 400)


@every_way
def test_the_cost_counts_a_nonlinear_term(way):
    @block()
    def hydro(m):
        output = m.variable("output_mw")
        m.inject("a", output)
        m.hourly_cost("water", 4 * cp.abs(output - 2))

    @block("couple")
    def tax(m):
        m.annual_cost("tax", 0.5 * m.cost())

    plan = two_days(hydro, tax).solve(**way)
    assert (plan.cost.water, plan.cost.tax) == pytest.approx((4 * 92, 2 * 92))


@every_way
def test_a_variable_by_day(way):
    @block(splits_by_day=True)
    def barge(m):
        hired, output = m.variable("hired_mw", per="day"), m.variable("output_mw")
        m.require("within_hire", output <= hired[m.steps.period])
        m.inject("a", output)
        m.hourly_cost("hire", 6 * hired[m.steps.period])

    plan = two_days(barge).solve(**way)
    assert plan.tables["barge.hired_mw"]["hired_mw"].to_dict() == pytest.approx(
        {("base", "d1"): 10, ("base", "d2"): 20}
    )


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        (("hire.output_mw",), [0]),
        (("output_mw", "hire"), [0]),
        (("hire.injection_mw", "a"), [0]),
        (("hired_mw", "hire"), 60),
        (("existing_mw", ["B", "A", "B"]), [90, 100, 90]),
        (("output_mw", ["A", "B"]), [[60, 40]]),
        (("response_mw", "hire"), [60]),
    ],
)
def test_lookup_finds_whatever_a_block_declares(arguments, value):
    found, seen = [], []
    spy = block("couple", review=lambda self, m: seen.append(m.value(found[-1])))
    spy = spy(lambda m: found.append(m.lookup(*arguments)))
    generators = [unit("A", 100, 10, outage_rate=0.1), unit("B", 90, 50)]
    system([100], generators, OUTAGES, Standby("hire", "a", 60, 5, 200), spy).solve()
    assert seen[-1] == pytest.approx(np.array(value))


def test_lookup_tells_a_line_from_a_generator_of_its_name():
    network = gsep.NetworkBlock(["a", "b"], [gsep.Line("x", "a", "b", reactance_pu=1, capacity_mw=0, candidate_mw=50)])
    planner = system([40], [unit("x", 0, 1, "b", candidate_mw=50), unit("dear", 50, 10)], network)
    plan = planner.requiring("route", lambda m: m.lookup("built_mw", "x", table="lines") <= 30).solve()
    assert plan.cost.total == pytest.approx(30 + 100)


def test_a_record_holds_the_amended_one():
    seen = []
    spy = block("couple")(lambda m: seen.append(m.find(Fleet)[0].offer is m.find(Offer)[0]))
    system([10], [unit("A", 100, min_output=0.1, droop=0.05)], gsep.CommitmentBlock(), spy).solve()
    assert all(seen)


@every_way
def test_claims_add_up_with_commitment_and_leave_less_for_outages(way):
    def holding(name, mw):
        return block("revise", name=name)(lambda m: m.claim(m.find(gsep.Headroom)[0], up=mw, columns=np.array([1])))

    generators = [unit("A", 100, 10, outage_rate=0.1), unit("B", 100, 50, droop=0.01, no_load_cost_per_mw_h=1)]
    blocks = (OUTAGES, gsep.CommitmentBlock(), holding("one", 10), holding("other", 20))
    plan = system([80], [*generators, unit("C", 100, 70)], *blocks).solve(**way)
    # B is online for A's output, its own and the 30 MW, which leaves 70 for the two.
    assert plan.cost.total == pytest.approx(70 * 10 + 100 + 10 * 70)
    assert gsep.verify(plan).ok


@pytest.mark.parametrize(
    "returned", [lambda row: row, lambda row: [row], lambda row: {"r": row}, lambda row: iter([row])]
)
def test_returned_constraints_are_an_error(returned):
    with pytest.raises(gsep.InputError, match=r"its couple returns .* m\.require"):
        two_days(block("couple")(lambda m: returned(m.lookup("dispatch", "cheap") <= 1))).solve()


@pytest.mark.parametrize(("hook", "cure"), [("build", "def declare"), ("declair", "Did you mean 'declare'")])
def test_a_block_without_a_hook_is_an_error(hook, cure):
    with pytest.raises(gsep.InputError, match=f"has no hook.*{cure}"):
        two_days(block(hook)(lambda m: None)).solve()


def test_a_value_is_known_where_bounds_settle_it():
    seen = []

    @block()
    def spy(m):
        x = m.variable("x", lower=[1, 0, 3, 0], upper=[1, 5, 3, 0])
        seen.append(m.known(cp.hstack([2 * x + 1, x[1] - x[1]])))

    two_days(spy).solve()
    assert seen[-1] == pytest.approx([3, np.nan, 7, 1, 0], nan_ok=True)


@pytest.mark.parametrize("path", sorted((ROOT / "gsep/blocks").rglob("*.py")), ids=lambda path: path.name)
def test_built_in_blocks_use_only_public_names(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    imports = [
        (n.module, each.name) for n in nodes if isinstance(n, ast.ImportFrom) and not n.level for each in n.names
    ]
    ours = [(module, name) for module, name in imports if module.startswith("gsep")]
    assert [pair for pair in ours if pair[0] != "gsep.modelling" or pair[1] not in gsep.modelling.__all__] == []
    assert [
        n.attr for n in nodes if isinstance(n, ast.Attribute) and n.attr[0] == "_" and ast.unparse(n.value) == "m"
    ] == []


@pytest.mark.parametrize(
    "wrapped", [lambda row: [row], lambda row: gsep.Review(costs={"x": np.inf}, tighten=lambda m: row)]
)
def test_constraints_returned_from_a_review_are_an_error(wrapped):
    with pytest.raises(gsep.InputError, match=r"its review .*m\.require"):
        two_days(block("review")(lambda m: wrapped(m.lookup("dispatch", "cheap") <= 1))).solve()
