"""economics.currency labels money."""

import pytest

import gsep
from tests.case.small_case import ONE_BUS, write
from tests.support import run_gsep


def test_it_labels_the_terminal_the_summary_and_the_report_and_stays_text(tmp_path):
    generators = "name,bus,existing_mw,marginal_cost\nA,a,100,5\n"
    files = ONE_BUS | {"generators": generators, "demand": "day,hour,a\nmon,1,10\n"}
    case = write(tmp_path / "case", settings='[economics]\ncurrency = "<i>R$"', **files)
    assert "less than 50.00 <i>R$" in run_gsep("solve", case, "--out", tmp_path / "result").stdout
    plan = gsep.read_result(tmp_path / "result")
    assert plan.summary["currency"] == "<i>R$"
    assert plan.plot.prices().layout.yaxis.title.text == "&lt;i&gt;R&#36; per MWh"
    assert "costs 50 &lt;i&gt;R$ a year" in gsep.write_report(plan, tmp_path / "page.html").read_text(encoding="utf-8")
    other = gsep.read_case(case, set="economics.currency=EUR").solve()
    with pytest.raises(gsep.InputError, match="cannot be compared"):
        gsep.write_report([plan, other], tmp_path / "both.html")
    with pytest.raises(gsep.InputError, match="cannot be compared"):
        gsep.out_of_sample(plan, other)
    assert "Total cost a year, <i>R$" in run_gsep("solve", case, "--fix", tmp_path / "result").stdout
