"""What --fix and --at-least say of an earlier plan's capacities."""

import pytest

import gsep
from tests.support import run_gsep
from tests.systems import block, system, unit

WOOD = unit("wood", 0, 10, candidate_mw=500, investment_per_kw=0.001, renewable=True, capacity_credit=1)


@block("couple")
def sales(m):
    m.require("contract", m.yearly(m.lookup("dispatch", "wood")) == 230)


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize(
    ("limits", "missed"),
    [
        (gsep.PolicyBlock(reserve_margin=0.25), ("policy: reserve_margin is missed by 25 MW",)),
        (
            gsep.PolicyBlock(reserve_margin=0.1, renewable_share=1),
            ("policy: renewable_share is missed by 20 MWh", "policy: reserve_margin is missed by 10 MW"),
        ),
        (sales, ("sales: contract is missed by 70",)),
    ],
)
def test_fix_says_which_limit_is_missed_and_by_how_much(solver, limits, missed):
    generators = [unit("gas", 20, 99), WOOD]
    earlier = system([80], generators).solve()
    with pytest.raises(gsep.SolveError) as raised:
        system([100, 80], generators, limits, days=2).solve(fix=earlier, solver=solver)
    assert (raised.value.status, raised.value.conflict) == ("infeasible", missed)


def test_at_least_warns_if_it_reprices_the_earlier_build(tmp_path):
    def case(per_kw, demand_mw):
        return system(
            [demand_mw],
            [unit("gas", candidate_mw=20, units=4, whole_units=True, investment_per_kw=per_kw)],
            economics=economics,
        )

    economics = gsep.Economics(interest_rate=0, lifetime_years=1000)
    earlier = case(1400, 10).solve()
    assert case(1400, 15).solve(at_least=earlier).warnings == ()
    said = "cost it 14,000 a year, but is charged 7,000 here"
    assert said in " ".join(case(700, 15).solve(at_least=earlier).warnings)
    gsep.write_result(earlier, tmp_path / "earlier")
    gsep.write_case(case(700, 15), tmp_path / "later")
    assert said in run_gsep("solve", tmp_path / "later", "--at-least", tmp_path / "earlier").stderr
