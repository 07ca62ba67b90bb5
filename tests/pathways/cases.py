"""Small pathways with answers worked out by hand. Without interest, 0.1 a kW for 20 years is 5 a MW and year."""

import gsep

SMALL = {
    "case.toml": "format = 1\n[economics]\ninterest_rate = 0\n",
    "generators.csv": (
        "name,bus,technology,existing_mw,candidate_mw,investment_per_kw,marginal_cost,co2_per_mwh,retirement_year\n"
        "old,a,coal,4,,,1,2,2040\n"
        "new,a,gas,,100,0.1,2,1,\n"
    ),
    "demand.csv": "day,hour,a\n1,1,10\n",
    "years.csv": "year,demand_scale,generators[name=new].investment_per_kw\n2030,1,\n2040,2,0.04\n",
}
# 2030 builds 6 MW at 5, and runs for 4 + 12. 2040 keeps them, builds 14 MW at 2, and runs for 40.
SMALL_COST = 10 * (30 + 16) + 10 * (30 + 28 + 40)


def case(folder, **tables):
    """The small pathway, with other texts for some tables; None leaves one out."""
    folder = folder / "case"
    folder.mkdir(exist_ok=True)
    texts = SMALL | {"case.toml" if name == "settings" else f"{name}.csv": text for name, text in tables.items()}
    for name, text in texts.items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return folder


def solved(pathway, **options):
    plan = pathway.solve(gap=1e-8, workers=1, **options)
    audit = gsep.verify(plan, line_seconds=0)
    assert audit.ok, audit.table.query("not ok").to_string()
    return plan
