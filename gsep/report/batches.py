"""What a report says of a sweep, and of a study."""

from __future__ import annotations

from gsep.analysis.batch.runs import RUN_NAME, Runs, label_text
from gsep.analysis.compare import UNPROVEN_MARK, UNPROVEN_NOTE, is_proven
from gsep.analysis.study import Study
from gsep.analysis.study.variants import FIXED, GAS_ONLY, GOVERNORS, PRICES, STORAGE
from gsep.analysis.sweep import Sweep
from gsep.report.colours import technology_markers
from gsep.report.comparison import Comparison, Entry, built_technologies
from gsep.report.document import chart, opening, sections, side_by_side
from gsep.report.drawing import Markers, stacked_bars
from gsep.report.markup import Html, bullets, folded, joined, note, table
from gsep.report.wording import money
from gsep.wording import counted, in_currency, percent, series

_PARTS = {
    "A": "Planning for outages",
    "B": "Storage responds",
    "C": "Degradation",
    "D": "The cost of shed",
    "E": "Gas only",
    "F": "Computing times",
}
_FINDINGS = (
    ("Planning for outages, against ignoring them,", GOVERNORS, FIXED),
    ("Letting storage respond too", STORAGE, GOVERNORS),
    ("Building gas as the only conventional plant", GAS_ONLY, STORAGE),
)


def sweep_content(sweep: Sweep) -> Html:
    comparison, _ = _compared(sweep)
    how_named = "" if RUN_NAME in sweep.keys else " Each run is named by its values."
    varied = f"The sweep varies {series([key for key in sweep.keys if key != RUN_NAME])}.{how_named}"
    contents = comparison.sections() | {"The results": [_folders(sweep)]}
    return joined([opening([varied, *comparison.answer()], [], _warnings(sweep)), sections(contents)])


def study_content(study: Study) -> Html:
    comparison, markers = _compared(study)
    parts: dict[str, list[Html]] = {part: [] for part in _PARTS}
    for number, each in study.tables.items():
        prices, metrics = (each.text.index.get_level_values(level) for level in range(2))
        text = each.text.set_index([prices.where(~prices.duplicated(), ""), metrics]).rename_axis(["Storage price", ""])
        parts[each.part].append(table(text, f"Table {number}. {each.title}"))
    contents: dict[str, list[str]] = {_PARTS[part]: [side_by_side(*tables)] for part, tables in parts.items()}
    contents[_PARTS["A"]].insert(0, _figure_2(study, markers))
    contents["The runs"] = [comparison.table(differences=False), _folders(study)]
    proof = f"{comparison.proof()} {comparison.security()}"
    million = in_currency("million", comparison.currency)
    legend = note(f"PFR is primary frequency response. M is a {million} a year, and Δ a change.", UNPROVEN_NOTE)
    findings = [_finding(study, *each) for each in _FINDINGS]
    return joined([opening([*findings, proof], [], _warnings(study)), legend, sections(contents)])


def _compared(batch: Runs) -> tuple[Comparison, Markers]:
    keys = [RUN_NAME] if RUN_NAME in batch.keys else batch.keys
    entries = [
        Entry(", ".join(label_text(run.labels[key]) for key in keys), run.status, run.summary, run.error)
        for run in batch.runs
    ]
    markers = technology_markers(built_technologies(run.summary for run in batch.runs))
    return Comparison(entries, markers, "run", ", ".join(keys)), markers


def _warnings(batch: Runs) -> list[str]:
    return [*(["It was interrupted, so that some runs are missing."] if batch.interrupted else []), *batch.warnings]


def _folders(batch: Runs) -> Html:
    folders = [f"{run}: {folder}" for run, folder in zip(batch.runs, batch.table["result"], strict=True) if folder]
    hint = note("For one run’s dispatch, prices, outages and verification, give its folder to gsep report.")
    return joined([hint, folded(f"The {counted(len(folders), 'result folder')}", bullets(folders))] if folders else [])


def _finding(study: Study, subject: str, variant: str, versus: str) -> str:
    summaries = {(run.labels["variant"], run.labels["storage_price"]): run.summary for run in study.runs}
    changes: dict[str, list[str]] = {}
    for price in PRICES:
        if (one := summaries.get((variant, price))) and (other := summaries.get((versus, price))):
            before = other["cost"]["total"]
            change = one["cost"]["total"] - before
            size = f"{money(abs(change), one.get('currency'))} a year ({percent(abs(change) / max(abs(before), 1))})"
            verdict = (
                f"{'saves' if change < 0 else 'adds'} {size}" if is_proven(one, other) else "makes no proven difference"
            )
            changes.setdefault(verdict, []).append(price)
    parts = [f"{verdict} at the {series(prices)} price" for verdict, prices in changes.items()]
    if not parts:
        return ""
    return f"{subject} {'; '.join([f'{parts[0]} of storage', *parts[1:]])}."


def _figure_2(study: Study, markers: Markers) -> Html:
    if (expansion := study.expansion).empty:
        return Html()
    marks = (expansion["planning"] == "with PFR") & ~expansion["proven"]
    rows = expansion["storage_price"] + ", " + expansion["planning"] + marks.map({True: f" {UNPROVEN_MARK}", False: ""})
    built_mw = expansion.pivot_table("built_mw", rows, "technology", aggfunc="sum", sort=False).round(4)
    return chart(
        stacked_bars(
            "Fig. 2. New capacity at each price of storage, planning without and with PFR", built_mw, "MW", markers
        )
    )
