import pytest
from hypothesis import given, settings

import gsep
from tests.properties.outcomes import planned
from tests.properties.systems import systems
from tests.report.plans import text_of
from tests.systems import system, unit


@settings(max_examples=settings().max_examples // 4)
@given(systems())
def test_any_plan_has_a_report_and_its_assets_bear_its_cost(tmp_path, drawn):
    plan = planned(drawn)
    words = text_of(gsep.write_report(plan, tmp_path / "report.html")).split()
    assert "bound" in words
    assert not {"nan", "None", "inf"} & {word.strip(".,%") for word in words}
    own = plan.cost.total - plan.cost.unserved - plan.cost.contingency
    assert gsep.revenues(plan)["cost"].sum() == pytest.approx(own, rel=1e-6, abs=1e-3)


def test_inertia_without_outages(tmp_path):
    plan = system([10], [unit("A", 20, inertia_s=5)]).solve()
    assert "Not tested" in text_of(gsep.write_report(plan, tmp_path / "report.html"))
