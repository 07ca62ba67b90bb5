"""Any installed solver, its options and log, squares, and the model as a plain CVXPY problem."""

import json
from unittest import mock

import cvxpy as cp
import pytest

import gsep
from gsep_solvers import Solution, Status, lazy
from tests.support import run_gsep
from tests.systems import block, system, unit


def town(*blocks, **new):
    """Coal serves 80 MW at 10. A new unit, at 5 a MW and 30 a MWh, serves the 20 and 40 MW beyond that on two days."""
    units = [unit("coal", 80, 10), unit("new", 0, 30, candidate_mw=75, investment_per_kw=0.005, **new)]
    return system([100, 120], units, *blocks, days=2)


TOWN_COST = 2 * 80 * 10 + 40 * 5 + 60 * 30


def heat_rate(size=1.0, *, as_constraint=False, integer=False):
    """A unit whose marginal cost of 40 × output / (300 × size) meets that of gas at half of the demand."""

    @block(splits_by_day=True)
    def steam(m):
        mw = m.variable("mw", integer=integer)
        m.inject("a", mw)
        fuel = 20 / (300 * size) * cp.square(mw)
        if as_constraint:
            m.require("burns", (bought := m.variable("fuel")) >= fuel)
        m.hourly_cost("fuel", bought if as_constraint else fuel)

    return system([600 * size] * 2, [unit("gas", 900 * size, 40)], steam, days=2, weight=100)


@pytest.mark.parametrize("method", ["direct", "benders"])
@pytest.mark.parametrize("solver", ["Clarabel", "SCS", "scipy", "HiGHS"])
def test_any_installed_solver_gives_the_cost_and_the_prices(solver, method):
    plan = town().solve(solver=solver, method=method, gap=1e-6)
    assert (plan.solver, plan.method, plan.status) == (solver.lower(), method, "optimal")
    assert (plan.cost.total, plan.bound) == pytest.approx((TOWN_COST, TOWN_COST), rel=2e-6)
    assert plan.prices["a"].tolist() == pytest.approx([30, 35], rel=1e-3)
    assert gsep.verify(plan).ok


def test_integers_go_through_cvxpy_too():
    plan = town(units=3, whole_units=True).solve(solver="scipy")
    assert (plan.status, plan.cost.total) == ("optimal", pytest.approx(TOWN_COST + 10 * 5))
    assert plan.prices["a"].tolist() == pytest.approx([30, 30])


def test_another_solver_finds_a_case_infeasible_and_the_conflict_is_named():
    planner = town().requiring("too_little", lambda m: m.lookup("built_mw", "new") >= 76)
    with pytest.raises(gsep.SolveError, match="too_little") as raised:
        planner.solve(solver="clarabel")
    assert raised.value.status == "infeasible"


def test_a_point_that_a_solver_calls_optimal_is_not_believed():
    with pytest.raises(gsep.SolveError, match="scs found no point that keeps the constraints"):
        town().solve(solver="scs", solver_options={"eps_abs": 0.1, "eps_rel": 0.1})
    loose = town().solve(solver="clarabel", solver_options={"tol_gap_rel": 0.1, "tol_feas": 0.1})
    assert loose.status == "feasible"
    assert loose.bound <= TOWN_COST < loose.cost.total


@pytest.mark.parametrize(
    ("planner", "arguments", "message"),
    [
        (town(), {"solver": "gurobee"}, "There is no solver 'gurobee'. Use one of highs, scip, .*clarabel"),
        (town(whole_units=True), {"solver": "clarabel"}, "clarabel takes no integers.*Use one of highs, scip"),
        (town(whole_units=True), {"solver": "clarabel", "method": "benders"}, "clarabel takes no integers"),
        (heat_rate(), {"solver": "scipy"}, "scipy takes no squares"),
        (heat_rate(as_constraint=True), {"solver": "osqp"}, "osqp takes no cones"),
        (town(), {"solver_options": {"presolv": "off"}}, "HiGHS has no option 'presolv'"),
        (town(), {"solver_options": {"time_limit": "soon"}}, "time_limit cannot be 'soon'"),
        (town(), {"solver": "scip", "solver_options": {"limits/gaps": 1}}, "SCIP has no option 'limits/gaps'"),
        (town(), {"solver": "scip", "solver_options": {"limits/gap": -1}}, "limits/gap cannot be -1"),
        (town(), {"solver": "clarabel", "solver_options": {"iters": 1}}, "these options.*'iters'"),
        (town(), {"solver_options": ["presolve=off"]}, "Give a dictionary"),
    ],
)
def test_what_a_solver_cannot_serve_is_a_clear_error(planner, arguments, message):
    with pytest.raises(gsep.InputError, match=message):
        planner.solve(**arguments)


@pytest.mark.parametrize("as_constraint", [False, True])
@pytest.mark.parametrize("size", [1e-5, 1, 300])
@pytest.mark.parametrize(("solver", "method"), [("highs", "auto"), ("scip", "benders")])
def test_squares_go_to_clarabel_at_any_size(solver, method, size, as_constraint):
    plan = heat_rate(size, as_constraint=as_constraint).solve(solver=solver, method=method)
    assert (plan.solver, plan.status) == ("clarabel", "optimal")
    assert plan.cost.total == pytest.approx(200 * 300 * size * (20 + 40), rel=1e-6)
    assert plan.prices["a"].tolist() == pytest.approx([40, 40], rel=1e-4)


def test_benders_gets_its_slopes_from_a_square_that_holds_a_capacity():
    @block("couple", splits_by_day=True)
    def strain(m):
        m.hourly_cost("strain", cp.square(m.lookup("dispatch", "new") + 20 - m.lookup("built_mw", "new")))

    # On the second day, 5 a MW = 2 × (60 − built) + 2 × (40 − built) on the first.
    plan = town(strain).solve(method="benders", gap=1e-6, solver_options={"presolve": "off"})
    assert plan.cost.total == pytest.approx(TOWN_COST + 8.75 * 5 + 11.25**2 + 8.75**2, rel=1e-5)
    assert (plan.method, plan.solver) == ("benders", "clarabel+highs")
    assert any("did not get the options for highs" in text for text in plan.warnings)


def test_tangents_stand_in_with_integers_or_if_clarabel_fails_but_not_for_a_large_square():
    plan = heat_rate(integer=True).solve()
    assert (plan.solver, plan.cost.total) == ("highs", pytest.approx(200 * 300 * 60, rel=5e-4))
    with mock.patch.object(lazy, "solve_at_once", return_value=Solution(Status.NO_POINT)):
        plan = heat_rate().solve()
    assert (plan.solver, plan.cost.total) == ("highs", pytest.approx(200 * 300 * 60, rel=5e-4))
    with pytest.raises(gsep.InputError, match="'fuel' squares an amount above 10,000"):
        heat_rate(50, integer=True).solve()


@pytest.mark.parametrize(
    ("solver", "option", "sign"),
    [("highs", "solver=ipm", "IPX"), ("SCIP", "lp/scaling=0", "iters"), ("clarabel", "max_iter=77", "max iter = 77")],
)
def test_the_command_passes_options_on_and_keeps_the_log_out_of_its_json(solver, option, sign, capfd):
    arguments = ("solve", "three_bus", "--json", "--solver", solver, "--solver-option", option)
    for log in (["--log"], []):
        run, below_python = run_gsep(*arguments, *log), capfd.readouterr()
        assert (json.loads(run.stdout)["solver"], below_python.out) == (solver.lower(), "")
        assert (sign in run.stderr + below_python.err) == bool(log)


@pytest.mark.parametrize("command", [("solve",), ("study",), ("sweep", "--vary", "economics.interest_rate=0.03")])
@pytest.mark.parametrize(("option", "message"), [("presolve", "Write KEY=VALUE"), ("x=1", "HiGHS has no option 'x'")])
def test_every_command_that_solves_checks_the_options_first(command, option, message):
    run = run_gsep(command[0], "three_bus", *command[1:], "--solver-option", option)
    assert run.exit_code == 2 and message in run.stderr


@pytest.mark.filterwarnings("ignore:The problem includes expressions")
def test_the_plain_problem_has_the_same_optimum():
    problem = town().to_cvxpy()
    assert (type(problem), problem.is_relaxation, problem.left_out) == (cp.Problem, False, ())
    assert problem.solve(solver="HIGHS") == pytest.approx(TOWN_COST)
    assert problem.var_dict["generators.built_mw"].value == pytest.approx([0, 40])
    assert town(units=3, whole_units=True).to_cvxpy().solve(solver="HIGHS") == pytest.approx(TOWN_COST + 10 * 5)


def test_a_plain_problem_says_that_it_is_a_relaxation():
    with pytest.warns(UserWarning, match="is a relaxation: it leaves out line limits after outages"):
        problem = gsep.read_case("three_bus", set=["contingency.line_limits=true"]).to_cvxpy()
    assert problem.is_relaxation
