"""What a block declares of its results reaches the terminal and the report, also once it is saved."""

from dataclasses import dataclass

import pytest

import gsep
from gsep.cli.summary import print_summary
from tests.report import plans
from tests.report.plans import text_of
from tests.systems import system, unit


@dataclass(frozen=True)
class Imports(gsep.Block):
    result_tables = {
        "bought_mw": gsep.ResultTable("Power from <abroad>", "MW"),
        "quota": gsep.ResultTable("The worth of more quota", "a MWh", keys=()),
    }
    cost_labels = {"bill": "bill for imports"}

    def declare(self, m):
        bought = m.variable("bought_mw", upper=8)
        m.inject("a", bought)
        m.hourly_cost("bill", 5 * bought)
        m.price("quota", m.require("quota", m.yearly(bought) <= 10))


@pytest.mark.parametrize("saved", [False, True])
def test_a_users_declarations_are_shown(saved, tmp_path, capsys):
    plan = system([3, 20], [unit("g", 50, 30)], Imports()).solve()
    if saved:
        gsep.write_result(plan, tmp_path / "first")
        gsep.write_result(gsep.read_result(tmp_path / "first"), tmp_path / "second")
        plan = gsep.read_result(tmp_path / "second")
    print_summary(plan)
    for text in (" ".join(capsys.readouterr().out.split()), text_of(gsep.write_report(plan, tmp_path / "r.html"))):
        assert "bill for imports 50" in text  # 10 MWh at 5
        assert "Power from <abroad>, MW" in text and "Least Mean Most" in text
        assert "a MWh" in text.split("quota")[-1][:20] and "25" in text.split("quota")[-1][:20]  # 30 less 5
    assert plan.schema.tables["imports.bought_mw"].unit == "MW"


def test_a_wrong_declaration_is_refused():
    wrong = type("Wrong", (Imports,), {"result_tables": {"bought_mw": "MW"}})
    with pytest.raises(gsep.InputError, match="ResultTable"):
        system([3], [unit("g", 50, 30)], wrong()).solve()


def test_built_in_blocks_declare_their_tables():
    plan = plans.everything()
    working = {"wearing_discharge", "metered_response"}
    assert {name for name in plan.tables if "." not in name} - working <= set(plan.schema.tables)


def test_reserves_and_limits_are_shown_from_their_declarations(tmp_path):
    reserves = gsep.ReserveBlock([gsep.Reserve("spin", mw=7)])
    limits = gsep.LimitBlock([gsep.Limit("cap", "generators", "output_mw", max=40)])
    gsep.write_result(system([3, 20], [unit("g", 50, 30)], reserves, limits).solve(), tmp_path / "result")
    text = text_of(gsep.write_report(tmp_path / "result", tmp_path / "r.html"))
    assert "spin 7 7 7" in text and "cap -∞ 40 3 20" in text
