import math
from dataclasses import dataclass

import pytest

import gsep
from gsep.case.overrides import change_case
from tests.case.small_case import content, error, errors, generators, read


@pytest.fixture(params=["while reading", "in memory"])
def changed(request, tmp_path):
    if request.param == "while reading":
        return lambda overrides, **files: read(tmp_path, overrides, **files)
    return lambda overrides, **files: change_case(read(tmp_path, **files), overrides)


def costs(planner):
    return [each.marginal_cost for each in generators(planner).values()]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["generators.marginal_cost=7"], [7, 7, 7]),
        (["generators[technology=coal].marginal_cost = 1_000"], [1000, 50, 0]),
        (['generators[bus="south", existing_mw=300].marginal_cost=-2.5'], [10.5, -2.5, 0]),
        (["generators[renewable=true].marginal_cost=3"], [10.5, 50, 3]),
        (["generators[profile=].marginal_cost="], [0, 0, 0]),
        (["generators.marginal_cost=7", "generators[name=B].marginal_cost=8"], [7, 8, 7]),
        ({"generators[name=W].marginal_cost": 4}, [10.5, 50, 4]),
        (["generators.marginal_cost*=1.3"], [13.65, 65, 0]),
        (["generators[name=B].marginal_cost *= 110%", "generators.marginal_cost+=1"], [11.5, 56, 1]),
        (["generators.marginal_cost-=0.5", "generators.marginal_cost/=-2"], [-5, -24.75, 0.25]),
        ({"generators.marginal_cost*": 2, "generators.marginal_cost+=": 1}, [22, 101, 1]),
    ],
)
def test_a_column_or_some_of_its_rows(changed, overrides, expected):
    assert costs(changed(overrides)) == expected


def test_an_operator_changes_settings_keeps_inf_and_tells_of_blanks(changed):
    table = "name,bus,existing_mw,lifetime_years\nA,north,1,10\nB,north,1,\n"
    overrides = ["generators.lifetime_years*=1.1", "generators.max_mwh_per_year/=2", "economics.lifetime_years-=5"]
    planner = changed([*overrides, "policy.co2_price*=2"], generators=table, settings="[policy]\nco2_price = 40")
    rows = [(each.lifetime_years, each.max_mwh_per_year) for each in generators(planner).values()]
    assert rows == [(11, math.inf), (None, math.inf)]
    assert (planner.economics.lifetime_years, planner.find(gsep.PolicyBlock)[0].co2_price) == (15, 80)
    assert "leaves lifetime_years blank for 'B'" in " ".join(planner.warnings)


def test_names_are_matched_as_text(changed):
    table = 'name,bus\n1,north\n01,north\n"a]=b,c",north\nO\'Neil,north\n'
    selectors = ["name=01", "name='a]=b,c'", "name=O'Neil"]
    overrides = [f"generators[{each}].marginal_cost={n}" for n, each in enumerate(selectors, 1)]
    assert costs(changed(overrides, generators=table)) == [0, 1, 2, 3]


def test_settings_change_and_sections_come_and_go(changed):
    overrides = ["name=2030", "step_hours=0.5", "economics.unserved_cost=inf", "policy.co2_price=80"]
    planner = changed(
        [*overrides, "degradation.enabled=false", "commitment.mode=integer"], settings="[degradation]\n[commitment]"
    )
    assert (planner.name, planner.horizon.step_hours, planner.economics.unserved_cost) == ("2030", 0.5, math.inf)
    assert planner.find(gsep.PolicyBlock) == [gsep.PolicyBlock(co2_price=80)]
    assert planner.find(gsep.CommitmentBlock) == [gsep.CommitmentBlock(mode="integer")]
    assert not planner.find(gsep.DegradationBlock)


def test_a_row_is_checked_only_after_all_changes(changed):
    planner = changed(
        ["scenarios[scenario=a].probability=0.9", "scenarios[name=b].probability=0.1", "days[day=mon].weight=364"],
        scenarios="scenario,probability\na,0.5\nb,0.5\n",
    )
    assert [each.probability for each in planner.horizon.scenarios] == [0.9, 0.1]
    assert [each.weight for each in planner.horizon.days] == [364, 1]


def test_warnings_are_those_of_the_changed_case(changed):
    table = "name,bus,candidate_mw,existing_mw\nA,north,5,1\n"
    assert "costs nothing" in " ".join(changed([], generators=table).warnings)
    assert changed(["generators.candidate_mw=0"], generators=table).warnings == ()
    assert "costs nothing" in " ".join(changed(["generators.candidate_mw=5"]).warnings)


def test_a_disabled_section_keeps_its_settings_for_when_it_is_enabled(tmp_path):
    settings = "[contingency]\nenabled = false\nnominal_hz = 50"
    assert (
        read(tmp_path, ["contingency.enabled=true"], settings=settings).find(gsep.ContingencyBlock)[0].nominal_hz == 50
    )
    assert "has no effect" in read(tmp_path, ["contingency.nominal_hz=60"], settings=settings).warnings[0]


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("economics.interest_rate", "is not KEY=VALUE"),
        ("economics.interest=0.1", "Did you mean 'economics.interest_rate'?"),
        ("generator.droop=0.1", "Did you mean 'generators'?"),
        ("generators.drop=0.1", "Did you mean 'droop'?"),
        ("generators.droop=5", "write 0.05"),
        ("generators[technology=col].droop=0.1", "matches no row. Did you mean 'coal'?"),
        ("generators[coal].droop=0.1", "[coal] selects no rows"),
        ("generators.bus=sout", "Did you mean 'south'?"),
        ("generators.name=X", "cannot be set"),
        ("storage.investment_per_kw=1", "The case has no storage."),
        ("lines.emergency_mw=1", "emergency_mw is below capacity_mw"),
        ("scenarios.probability=0.5", "add up to 0.5"),
        ("contingency.enabled=true", "nominal_hz is missing"),
        *((f"generators.marginal_cost{sign}=2", "sign that gsep does not") for sign in ("**", "^", "%", ":", "<", "!")),
        *((f"generators[existing_mw{sign}40].droop=0.1", "Select rows with = alone") for sign in (">=", "!=", "==")),
        ("economics.lifetime_years//=2", "sign that gsep does not"),
        ("generators.technology==gas", "has == in it"),
        ("generators.technology+=x", "is no number"),
        ("generators.existing_mw+=10%", "For 10 % more, write *=1.1"),
        ("generators.existing_mw/=0", "other than 0"),
        ("generators.existing_mw*=", "Give a finite number"),
        ("generators.existing_mw-=100", "Generator 'W': existing_mw cannot be -60"),
        ("generators.units*=1.5", "a whole number"),
        ("generators.droop*=2", "is blank"),
        ("policy.co2_cap_tonnes*=0.5", "is blank"),
        ("generators.max_mwh_per_year*=0", "inf × 0"),
        ("economics.interest_rate*=100", "cannot be 5"),
    ],
)
def test_a_bad_override_is_refused(changed, override, said):
    with pytest.raises(gsep.InputError) as raised:
        changed([override])
    assert said in str(raised.value)


def test_faults_in_overrides_and_files_are_told_together(tmp_path):
    assert [each.file for each in errors(tmp_path, ["colour=red"], demand=None)] == ["--set", "demand.csv"]
    assert error(tmp_path, {"generators.units": True}).text == "generators.units cannot be True."


def test_a_users_blocks_and_block_names_are_kept(tmp_path):
    @dataclass(frozen=True)
    class Mine(gsep.Block):
        name: str = "mine"

    second = gsep.GeneratorBlock([gsep.Generator("X", "north", technology="coal")], name="more")
    planner = read(tmp_path).adding(Mine(), second, gsep.PolicyBlock(co2_price=1, name="tax"))
    before = content(planner)
    after = change_case(planner, ["generators[technology=coal].marginal_cost=1", "policy.reserve_margin=0.1"])
    assert costs(after) == [1, 50, 0, 1]
    assert [block.name for block in after.blocks] == [block.name for block in planner.blocks]
    assert after.find(gsep.PolicyBlock) == [gsep.PolicyBlock(co2_price=1, reserve_margin=0.1, name="tax")]
    assert content(planner) == before
