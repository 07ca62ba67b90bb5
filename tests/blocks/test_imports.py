import gsep


def test_each_solve_of_an_inexact_import_says_so_even_when_saved(tmp_path):
    blocks = [
        gsep.DemandBlock({"a": [10]}),
        gsep.GeneratorBlock([gsep.Generator("gas", "a", existing_mw=20, marginal_cost=3)]),
        gsep.ImportBlock(source="the PyPSA network", differences="Link.delay: 'ship'."),
    ]
    gsep.write_case(gsep.Planner(gsep.Horizon([gsep.Day("1", 1, 1)]), blocks), tmp_path / "case")
    gsep.write_result(gsep.read_case(tmp_path / "case").solve(), tmp_path / "result")
    plan = gsep.read_result(tmp_path / "result")
    said = "not exact, so the optimum may differ from that of the PyPSA network. Link.delay: 'ship'."
    assert f"The import was {said}" in plan.warnings
    assert f"The import: {said}" in repr(plan.verdict)
    assert plan.cost.total == 30 and gsep.verify(plan).ok
