"""A batch on disk: an index (sweep.json or study.json), its tables, and each run's result in runs/<fingerprint>."""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from gsep.analysis.batch.fingerprint import FINGERPRINT_LENGTH
from gsep.analysis.batch.runs import NOT_RUN, RUNS_FOLDER, Run, Runs
from gsep.case.csv_output import write_table
from gsep.case.folders import check_destination, replacing_file
from gsep.case.results import read_result
from gsep.errors import InputError, Problem, listed

FORMAT = 1
Kind = TypeVar("Kind", bound=Runs)


def _noun(kind: type[Runs]) -> str:
    return kind.__name__.lower()


def _index_path(kind: type[Runs], folder: Path) -> Path:
    return folder / f"{_noun(kind)}.json"


def check_folder(kind: type[Runs], folder: Path) -> None:
    """Refuse a folder unless it is new, empty, or holds an earlier batch of this kind with its tables as written."""
    path = _index_path(kind, folder)
    if not path.is_file():
        return check_destination(folder, holding=path.name, in_place=True)
    read_batch(kind, folder)
    written = json.loads(path.read_bytes()).get("sha256", {})
    if own := [name for name, digest in _table_digests(kind, folder).items() if written.get(name) != digest]:
        text = f"{folder} holds tables that you added or changed, which would be lost: {listed(own)}."
        raise InputError(Problem(text, "Rename them, or move them away."))
    return None


def _table_digests(kind: type[Runs], folder: Path) -> dict[str, str]:
    paths = (folder / name for name in kind._FILES)
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths if path.is_file()}


def write_batch(batch: Runs, folder: Path, *, with_tables: bool) -> None:
    """Write the index. The tables of an earlier batch go, since they would pass for this one's."""
    tables = batch._tables_by_file() if with_tables else {}
    for name, table in tables.items():
        with replacing_file(folder / name) as path:
            write_table(table, path)
    runs = [
        {
            "labels": {key: str(value) if value == math.inf else value for key, value in run.labels.items()},
            "status": run.status,
            "error": run.error,
            "result": run.folder.name if run.folder else None,
        }
        for run in batch.runs
    ]
    index = {
        "format": FORMAT,
        "kind": _noun(type(batch)),
        "name": batch.name,
        "interrupted": batch.interrupted,
        "warnings": batch.warnings,
        "runs": runs,
        "sha256": {name: digest for name, digest in _table_digests(type(batch), folder).items() if name in tables},
    }
    with replacing_file(_index_path(type(batch), folder)) as path:
        path.write_text(json.dumps(index, indent=1, default=str) + "\n", encoding="utf-8")
        for name in batch._FILES:  # only now, so that a full disk leaves them
            if name not in tables and (folder / name).is_file():
                (folder / name).unlink()


def read_batch(kind: type[Kind], folder: Path) -> Kind:
    path = _index_path(kind, folder)
    try:
        index = json.loads(path.read_text(encoding="utf-8"))
        if (index["format"], index["kind"]) != (FORMAT, _noun(kind)) or not index["runs"]:
            raise ValueError(f"it is not a {_noun(kind)} of format {FORMAT}")
        runs = tuple(_read_run(entry, folder) for entry in index["runs"])
        return kind(name=index["name"], runs=runs, warnings=tuple(index["warnings"]), interrupted=index["interrupted"])
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        text = f"This version of gsep cannot read it ({getattr(error, 'strerror', None) or error})."
        cure = f"Name a folder that `gsep {_noun(kind)}` wrote, or write to a new one."
        raise InputError(Problem(text, cure, file=str(path))) from None


def _read_run(entry: Mapping[str, Any], folder: Path) -> Run:
    labels = {key: math.inf if value == "inf" else value for key, value in entry["labels"].items()}
    if entry["result"] is None:
        return Run(labels=labels, status=entry["status"], error=entry["error"])
    if not re.fullmatch(f"[0-9a-f]{{{FINGERPRINT_LENGTH}}}", entry["result"]):
        raise ValueError(f"{entry['result']!r} names no run")
    missing = Run(labels=labels, status=NOT_RUN, error="Its result is no longer there.")
    found = finished_run(folder, entry["result"])
    return replace(found, labels=labels) if found else missing


def result_folder(folder: Path, fingerprint: str) -> Path:
    return folder / RUNS_FOLDER / fingerprint


def finished_run(folder: Path, fingerprint: str) -> Run | None:
    """The run with this fingerprint, without labels, if it was finished. A result appears whole or not at all."""
    result = result_folder(folder, fingerprint)
    try:
        summary = json.loads((result / "summary.json").read_text(encoding="utf-8"))
        summary = summary if "verdict" in summary else read_result(result).summary  # the first release wrote none
        return Run(labels={}, status=summary["status"], summary=summary, folder=result)
    except (OSError, ValueError, LookupError, TypeError):
        return None
