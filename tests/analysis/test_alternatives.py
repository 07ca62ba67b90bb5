"""Near-optimal alternatives."""

import json

import pytest
from typer.testing import CliRunner

import gsep
from gsep.cli import app
from tests.blocks.test_own_blocks import OUTAGES, every_way
from tests.systems import system, unit

WIND = "generators[technology=wind].built_mw"


def windy(*blocks):
    """A MW of wind costs 60 and saves 100 of fuel. Gas trips, which costs another 2 × 10 a MW."""
    wind = unit("wind", candidate_mw=300, investment_per_kw=0.06, technology="wind")
    return system([100, 100], [wind, unit("gas", 100, 50, outage_rate=0.001)], *blocks, days=2)


@every_way
@pytest.mark.parametrize(
    ("aim", "built_mw"), [({"minimise": WIND}, 100 - 300 / 60), ({"maximise": WIND}, 100 + 300 / 60)]
)
def test_the_share_of_the_cost_holds_outages(way, aim, built_mw):
    plan = gsep.alternative(windy(OUTAGES), within=0.05, **aim, **way)
    assert plan.capacity.loc["wind", "built_mw"] == pytest.approx(built_mw, rel=1e-5)
    assert (plan.status, plan.cost.total, plan.bound) == (
        "feasible",
        pytest.approx(6300, rel=1e-5),
        pytest.approx(6000),
    )
    found = plan.summary["alternative"]
    assert (found["status"], found["value"], found["bound"]) == ("optimal", *[pytest.approx(built_mw, rel=1e-4)] * 2)
    assert gsep.verify(plan).ok


def test_money_that_is_left_over_is_not_spent():
    plan = gsep.alternative(windy(), minimise=lambda m: m.lookup("built_mw", "wind"), within=1)
    assert plan.cost.total == pytest.approx(10_000)


def test_the_true_cost_behind_a_full_line_keeps_to_the_share():
    network = gsep.NetworkBlock(["a", "b"], [gsep.Line("ab", "a", "b", reactance_pu=0.1, capacity_mw=25)])
    generators = [unit("A", 100, 10, outage_rate=0.01), unit("B", 100, 50), unit("backup", 500, 90, "b", droop=0.05)]
    planner = system([100], generators, network, gsep.ContingencyBlock(nominal_hz=60, line_limits=True))
    plan = gsep.alternative(planner, maximise="generators[name=A].output_mwh", within=0.15)
    # The optimum runs A at 25 MW, for 4,000. Each further MW saves 40 and risks 100.
    assert (plan.cost.total, plan.dispatch["A"].iloc[0]) == pytest.approx((4600, 35), rel=1e-4)


def test_the_command(tmp_path):
    gsep.write_case(windy(), tmp_path / "case")
    amount = f"2 * {WIND} - generators[name=gas].output_mwh"
    arguments = ["solve", str(tmp_path / "case"), "--minimise", amount, "--within", "5%", "--json"]
    summary = json.loads(CliRunner().invoke(app, [*arguments, "--out", str(tmp_path / "result")]).stdout)
    assert summary["alternative"]["value"] == pytest.approx(2 * 92.5 - 15, rel=1e-5)
    assert gsep.read_result(tmp_path / "result").summary["alternative"] == summary["alternative"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"within": 0.05}, "one amount"),
        ({"minimise": WIND, "within": 5}, "0.05 is 5 %"),
        ({"minimise": "wind", "within": 0.05}, "is no amount"),
        ({"minimise": "generators.built_mv", "within": 0.05}, "there are 'built_mw'"),
        ({"minimise": "generators.existing_mw", "within": 0.05}, "depends on the plan"),
    ],
)
def test_bad_aims_are_refused(arguments, words):
    with pytest.raises(gsep.InputError, match=words):
        gsep.alternative(windy(), **arguments)
