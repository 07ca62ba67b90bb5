import pytest

import gsep
from tests.case.importers.sources import assets, matpower_file, network, said

FUELS = ("mpc.version", "mpc.genfuel = {'coal'; 'wind'; 'ng'; 'ng'};\nmpc.version")


def test_a_number_is_for_conventional_units_and_a_technology_for_its_own(tmp_path):
    imported = gsep.from_matpower(
        matpower_file(tmp_path, FUELS),
        nominal_hz=50,
        droop=0.04,
        outage_rate={"*": 0.05, "wind": 0.01},
        repair_hours=50,
        inertia_s={"coal": 4},
        unit_mw=60,
    )
    fields = [(u.droop, u.outage_rate, u.repair_hours, u.inertia_s, u.units) for u in assets(imported).values()]
    assert fields == [(0.04, 0.05, 50, 4, 4), (None, 0.01, None, 0, 1)]
    assert imported.planner.find(gsep.ContingencyBlock)[0].nominal_hz == 50
    assert said(imported.assumed, "droop is 0.04", "gen_1")


def test_a_candidate_without_a_limit_is_split_by_its_likely_size():
    n = network()
    n.add("Generator", "new", bus="a", p_nom_extendable=True)
    assert assets(gsep.from_pypsa(n, unit_mw=40))["new"].units == 4  # the peak is 150 MW
    n.generators["p_nom_opt"] = [200, 70.0]
    assert assets(gsep.from_pypsa(n, unit_mw=40))["new"].units == 2


def test_candidates_come_from_tables_and_get_the_supplied_fields(tmp_path):
    (tmp_path / "generators.csv").write_text("name,bus,candidate_mw,droop\npeaker,3,50,\nstiff,3,50,0.02")
    (tmp_path / "storage.csv").write_text("name,bus,candidate_mw,duration_hours\nbattery,3,20,4")
    imported = gsep.from_matpower(matpower_file(tmp_path), candidates=tmp_path, nominal_hz=60, droop=0.05)
    assert [assets(imported)[name].droop for name in ("peaker", "stiff")] == [0.05, 0.02]
    assert assets(imported, "storage")["battery"].most_built == (20, 80)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"droop": 0.05}, "nominal-hz"),
        ({"nominal_hz": 50, "droop": 5}, "write 0.05"),
        ({"nominal_hz": -50}, "nominal_hz"),
        ({"unit_mw": 0}, "unit_mw"),
        ({"unit_mw": 1e-9}, "units"),
        ({"unit_mw": {"cole": 100}}, "Did you mean 'coal'"),
        ({"candidates": [gsep.Generator("new", "9")]}, "bus '9'"),
        ({"candidates": [gsep.Store("gen_1", "1")]}, "name of another"),
        ({"candidates": ["battery"]}, "records"),
        ({"candidates": "absent.csv"}, "no table of candidates"),
    ],
)
def test_a_bad_option_is_refused(tmp_path, options, message):
    with pytest.raises(gsep.InputError, match=message):
        gsep.from_matpower(matpower_file(tmp_path, FUELS), **options)
