"""What a Plan shows of itself. All of it reads a Plan, so a Plan reaches it through its Planner, and imports none."""

from __future__ import annotations

from typing import Any

from gsep.analysis.across_years import tables_of as tables_of
from gsep.analysis.screening import verdict_of as verdict_of
from gsep.analysis.screening.adequacy import of_other_dates as of_other_dates
from gsep.plan import Plan


def plots_of(plan: Plan) -> Any:
    from gsep.report.plots import Plots  # plotly is slow to load

    return Plots(plan)


def html_of(plan: Plan) -> str:
    from gsep.report.notebook import summary_html

    return summary_html(plan)
