"""Writing a report: of what, and where to."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from gsep.analysis.study import Study, read_study
from gsep.analysis.sweep import Sweep, read_sweep
from gsep.analysis.verification import verify
from gsep.case.folders import replacing_file
from gsep.case.own_blocks import OwnBlocks
from gsep.case.results import read_any_result
from gsep.errors import InputError, Problem
from gsep.pathway_plan import PathwayPlan
from gsep.plan import Plan
from gsep.report.amounts import technologies
from gsep.report.batches import study_content, sweep_content
from gsep.report.colours import technology_markers
from gsep.report.comparison import Comparison, Entry, built_technologies
from gsep.report.document import OPENING, document, opening, sections
from gsep.report.markup import Html, joined, picker
from gsep.report.pathway import audits_of, pathway_content
from gsep.report.result import audit_of, distrust, result_content
from gsep.wording import counted, series

Read = Plan | PathwayPlan | Sweep | Study
Source = Plan | PathwayPlan | Sweep | Study | str | os.PathLike[str]


def write_report(
    source: Source | Iterable[Source] | Mapping[str, Source],
    out: str | os.PathLike[str] = "report.html",
    *,
    title: str | None = None,
    blocks: OwnBlocks = (),
) -> Path:
    """Write one self-contained HTML page, and return its path.

    `source` is a plan, a sweep, a study, or the folder of one. Several plans or result folders are compared with the
    first: give a list, or a mapping from a label to each. The file appears whole or not at all, and replaces nothing
    but an earlier report. `blocks` are your own, as for `read_result`.

    If `out` ends in .xlsx, the tables of one pathway are written as a workbook in place of the page.
    """
    path = Path(out)
    _check_destination(path)
    sources = {label: _read(each, blocks) for label, each in _labelled(source).items()}
    with replacing_file(path) as staging:  # a workbook is made by way of files, and so may meet a full disk too
        if path.suffix.lower() == ".xlsx":
            whole = _workbook(list(sources.values()), title)
        else:
            name, content = _content(sources)
            whole = document(title or name, content).encode(errors="replace")
        staging.write_bytes(whole)
        _check_destination(path)  # a large report takes a while
    return path


def _workbook(sources: list[Read], title: str | None) -> bytes:
    from gsep.report.workbook import workbook_of

    match sources:
        case [PathwayPlan() as plan]:
            return workbook_of(plan, verify(plan, line_seconds=0), title or plan.pathway.name or "Pathway")
    cure = (
        "Name one such result, or write an HTML page. A case of one year is a pathway once years.csv names that year."
    )
    raise InputError(Problem("A workbook holds the tables of one pathway.", cure))


def _check_destination(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm", ".xlsx"):
        raise InputError(
            Problem(f"A report is an HTML page, so it cannot be {path}.", "Name a file that ends in .html.")
        )
    try:
        if path.is_file() and path.suffix.lower() == ".xlsx":
            from gsep.report.workbook import is_own_workbook

            is_free = is_own_workbook(path)
        elif path.is_file():
            with path.open("rb") as file:
                is_free = file.read(len(OPENING)) == OPENING.encode()
        else:
            is_free = not path.exists()
    except OSError as error:
        raise InputError(Problem(f"{path} cannot be used: {error.strerror}.", "Name another file.")) from None
    if not is_free:
        raise InputError(Problem(f"{path} exists, and is no report of gsep’s.", "Name another file, or move it away."))


def _labelled(source: Source | Iterable[Source] | Mapping[str, Source]) -> dict[str, Source]:
    """A plan is called by its case, and a folder by as much of its path as tells it from the others."""
    if isinstance(source, Mapping):
        return {str(label): each for label, each in source.items()}
    sources = list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    paths = [Path(each).resolve() for each in sources if isinstance(each, str | os.PathLike)]
    depth = next(n for n in range(1, 10_000) if len({path.parts[-n:] for path in paths}) == len(set(paths)))

    def name(each: object) -> str:
        if isinstance(each, str | os.PathLike):
            return "/".join(Path(each).resolve().parts[-depth:])
        return each.summary["name"] or "Plan" if isinstance(each, Plan | PathwayPlan) else ""

    names = [name(each) for each in sources]
    repeats = Counter(names)
    labels = [f"{each} ({n})" if repeats[each] > 1 else each for n, each in enumerate(names, start=1)]
    return dict(zip(labels, sources, strict=True))


def _read(source: Source, blocks: OwnBlocks) -> Read:
    if isinstance(source, Read):
        return source
    if not isinstance(source, str | os.PathLike):
        text = f"A {type(source).__name__} cannot be reported."
        raise InputError(Problem(text, "Give a plan, a sweep, a study, or the folder of one."))
    folder = Path(source)
    if (folder / "sweep.json").is_file():
        return read_sweep(folder, blocks=blocks)
    return read_study(folder) if (folder / "study.json").is_file() else read_any_result(folder, blocks)


def _content(sources: Mapping[str, Read]) -> tuple[str, Html]:
    """The default title, and what stands below it."""
    match list(sources.values()):
        case []:
            raise InputError(Problem("There is nothing to report.", "Give at least one result."))
        case [Sweep() as sweep]:
            return f"{sweep.name or 'A case'}: a sweep", sweep_content(sweep)
        case [Study() as study]:
            return f"{study.name or 'A case'}: a study of frequency response", study_content(study)
        case [Plan() as plan]:
            return plan.planner.name or "Plan", result_content(plan, audit_of(plan))
        case [PathwayPlan() as pathway]:
            return pathway.pathway.name or "Pathway", pathway_content(pathway, audits_of(pathway))
    plans = {label: each for label, each in sources.items() if isinstance(each, Plan | PathwayPlan)}
    if len(plans) < len(sources):
        text = "A sweep or a study cannot be compared with anything else."
        raise InputError(Problem(text, "Report it alone, or name results in its folder `runs`."))
    if len(set(map(type, plans.values()))) > 1:
        text = "The present value of a pathway cannot be compared with the cost of one year."
        raise InputError(Problem(text, "Name the folder of one of its years, such as RESULT/2030."))
    return f"{counted(len(plans), 'plan')} compared", _several(plans)


def _several(plans: Mapping[str, Plan | PathwayPlan]) -> Html:
    entries = [Entry(label, plan.status, plan.summary) for label, plan in plans.items()]
    years = (each for p in plans.values() for each in (p.plans.values() if isinstance(p, PathwayPlan) else [p]))
    names = [name for plan in years for name in technologies(plan)]
    markers = technology_markers([*names, *built_technologies(entry.summary for entry in entries)])
    comparison = Comparison(entries, markers, "plan", "Plan")
    faulty, details = [], {}
    for n, (label, plan) in enumerate(plans.items(), 1):
        if isinstance(plan, PathwayPlan):
            audit = (audits := audits_of(plan))[0]
            details[label] = pathway_content(plan, audits, markers, f"plan-{n}-")
        else:
            details[label] = result_content(plan, audit := audit_of(plan), markers, f"plan-{n}-")
        faulty += [] if audit.ok else [f"“{label}”"]
    contents = comparison.sections() | {"Each plan in full": [picker("Plan", details)]}
    return joined(
        [opening([distrust(series(faulty)) if faulty else "", *comparison.answer()], [], []), sections(contents)]
    )
