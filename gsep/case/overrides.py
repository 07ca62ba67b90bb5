"""`--set`: change a setting, a whole column, or some of its rows."""

from __future__ import annotations

import contextlib
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gsep.blocks.generators import GeneratorBlock
from gsep.case.arguments import check_type
from gsep.case.doubts import renewed_warnings
from gsep.case.layout import (
    BUS_COLUMNS,
    HOLDERS,
    RECORDS,
    SECTION_BLOCKS,
    buses_of,
    columns_of,
    records_of,
    values_of,
)
from gsep.case.names import squashed, tidy
from gsep.case.problems import ProblemLog, quoted
from gsep.case.settings import SETTINGS, Settings, flattened, known_key, settings_of, typed_value
from gsep.errors import InputError, Problem, suggest
from gsep.fields import Spec, specs
from gsep.planner import Planner

Overrides = str | Iterable[str] | Mapping[str, Any] | None
ORIGIN = "--set"

_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*')"""
_SELECTOR = rf"\[((?:(?<==)\s*{_QUOTED}|[^\]])*+)\]"
_ASSIGNMENT = re.compile(rf"((?:{_SELECTOR}|[^=\[])*+)=(?P<value>.*)", re.DOTALL)
_COLUMN_KEY = re.compile(rf"\s*(\w+)\s*(?:{_SELECTOR})?\s*\.(.+)", re.DOTALL)
_CONDITION = re.compile(rf"([^=,]+)=\s*({_QUOTED}|[^,]*)\s*(?:,|$)")


@dataclass(frozen=True)
class ColumnChange:
    """A new value for a field, in the rows that have all the values of `where`."""

    key: str
    table: str
    where: dict[str, Any]
    field: str
    value: Any


@dataclass
class Changes:
    settings: list[tuple[str, Any]] = field(default_factory=list)
    columns: list[ColumnChange] = field(default_factory=list)


def change_case(planner: Planner, set: Overrides) -> Planner:
    """A Planner with changes, which are given as the `set` of `read_case`. Blocks of your own are kept as they are."""
    check_type(planner, Planner)
    log = ProblemLog()
    changes = parse_overrides(set, log)
    settings = Settings(ORIGIN)
    for key, value in flattened(settings_of(planner)).items():
        settings.put(key, value)
    change_settings(settings, changes, log)
    sections = settings.build(log)
    changed = change_columns(planner, changes, log)
    log.raise_errors()

    blocks = list(changed.blocks)
    touched = {key.partition(".")[0] for key, _ in changes.settings}
    for section, kind in ((name, kind) for name, kind in SECTION_BLOCKS.items() if name in touched):
        if section not in sections:
            blocks = [block for block in blocks if not isinstance(block, kind)]
        elif any(isinstance(block, kind) for block in blocks):
            named = dict(changes.settings)
            new = {key: value for key, value in values_of(sections[section]).items() if f"{section}.{key}" in named}
            blocks = [_with(block, **new) if isinstance(block, kind) else block for block in blocks]
        else:
            blocks.append(sections[section])
    changed = replace(
        changed,
        horizon=replace(changed.horizon, step_hours=settings.values.get("step_hours", 1.0)),
        blocks=blocks,
        economics=sections["economics"],
        name=settings.values.get("name", ""),
    )
    return replace(changed, warnings=(*renewed_warnings(planner, changed, settings.disabled), *map(str, log.warnings)))


def parse_overrides(overrides: Overrides, log: ProblemLog) -> Changes:
    """The changes that are well formed. Each is checked against its field's range."""
    changes = Changes()
    for item in [overrides] if isinstance(overrides, str) else overrides or ():
        with log.catching(ORIGIN):
            key, value = (item, overrides[item]) if isinstance(overrides, Mapping) else _split(item)
            parts = _COLUMN_KEY.fullmatch(str(key))
            if parts and squashed(parts[1]) in RECORDS:
                changes.columns.append(_column_change(key, squashed(parts[1]), parts[2], parts[3], value))
            else:
                setting = _known_setting(str(key))
                changes.settings.append((setting, typed_value(setting, value, SETTINGS[setting])))
    return changes


def change_settings(settings: Settings, changes: Changes, log: ProblemLog) -> None:
    for key, value in changes.settings:
        settings.put(key, value)
    for key, _ in changes.settings:
        section, _, name = key.partition(".")
        if section in settings.disabled and name != "enabled":
            cure = f"Set {section}.enabled=true too."
            log.warnings.append(Problem(f"{key} has no effect, as its section is not enabled.", cure, ORIGIN))


def change_columns(planner: Planner, changes: Changes, log: ProblemLog) -> Planner:
    """The Planner with changed records. A row is checked only after all changes, so they may depend on each other."""
    for table in dict.fromkeys(change.table for change in changes.columns):
        rows = [values_of(record) for record in records_of(planner, table)]
        count, touched = len(log.errors), set()
        for change in (change for change in changes.columns if change.table == table):
            with log.catching(ORIGIN):
                _check_reference(planner, change)
                for index in _selected(rows, change):
                    rows[index][change.field] = change.value
                    touched.add(index)
        records, faults = records_of(planner, table), ProblemLog()
        for index in sorted(touched):
            with faults.catching(ORIGIN):
                records[index] = _with(records[index], **rows[index])
        log.add_each(faults.errors, lambda problem: problem)
        if len(log.errors) == count:
            with log.catching(ORIGIN):
                planner = _with_records(planner, table, records)
    return planner


def _with(record: Any, **changes: Any) -> Any:
    return replace(record, **changes)


def _with_records(planner: Planner, table: str, records: list[Any]) -> Planner:
    if table not in HOLDERS:
        return replace(planner, horizon=_with(planner.horizon, **{table: records}))
    kind, holder = HOLDERS[table]
    remaining = iter(records)
    blocks = [
        _with(block, **{holder: [next(remaining) for _ in getattr(block, holder)]})
        if isinstance(block, kind)
        else block
        for block in planner.blocks
    ]
    return replace(planner, blocks=blocks)


def _split(item: Any) -> tuple[str, str]:
    if not isinstance(item, str) or not (parts := _ASSIGNMENT.fullmatch(item)):
        raise InputError(Problem(f"{quoted(item)} is not KEY=VALUE.", "Write it as in economics.interest_rate=0.07."))
    return parts[1].strip(), _unquoted(parts["value"])


def _unquoted(text: str) -> str:
    """The text of a TOML string. Anything else is left as typed, so that a name such as 01 survives."""
    if re.fullmatch(_QUOTED, text := tidy(text)):
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return str(tomllib.loads(f"text = {text}")["text"])
    return text


def _known_setting(key: str) -> str:
    try:
        setting = known_key(key)
    except InputError:
        table = re.split(r"[.\[]", key)[0]
        if (cure := suggest(table[:100], RECORDS)).startswith("Did you mean"):
            text = f"{quoted(key)} is no setting, and not TABLE.COLUMN or TABLE[COLUMN=VALUE].COLUMN either."
            raise InputError(Problem(text, "" if table in RECORDS else cure)) from None
        raise
    if setting == "format":
        raise InputError(Problem("The format is that of the files.", "Leave it out."))
    return setting


def _column_change(key: str, table: str, selector: str | None, column: str, value: Any) -> ColumnChange:
    name, spec = _known_column(table, column)
    if name in ("name", "steps"):
        raise InputError(Problem(f"{key} cannot be set, as other tables rely on it.", "Change it in the files."))
    conditions = _CONDITION.findall(selector or "")
    if selector is not None and (not conditions or _CONDITION.sub("", selector).strip()):
        raise InputError(Problem(f"[{selector}] selects no rows.", "Write it as in [technology=coal,bus=north]."))
    where = {}
    for written, wanted in conditions:
        other, other_spec = _known_column(table, written)
        if other in where:
            raise InputError(Problem(f"[{selector}] names {other} twice.", "Use one --set for each value."))
        where[other] = _or_default(typed_value(other, _unquoted(wanted), other_spec), other_spec)
    return ColumnChange(key, table, where, name, _or_default(typed_value(key, value, spec), spec))


def _or_default(value: Any, spec: Spec) -> Any:
    return spec.default if value is None and not spec.required else value


def _known_column(table: str, written: str) -> tuple[str, Spec]:
    """The field that a column's name stands for."""
    columns, fields = columns_of(table), specs(RECORDS[table])
    known = {squashed(name): field for names in (columns, fields) for name, field in zip(names, fields, strict=True)}
    if squashed(written) not in known:
        raise InputError(Problem(f"{table} has no column {quoted(written)}.", suggest(written[:100], columns)))
    return known[squashed(written)], fields[known[squashed(written)]]


def _selected(rows: list[dict[str, Any]], change: ColumnChange) -> list[int]:
    def value_of(row: dict[str, Any], name: str) -> Any:
        return row["profile"] is not None if name == "renewable" and row[name] is None else row[name]

    found = [n for n, row in enumerate(rows) if all(value_of(row, name) == v for name, v in change.where.items())]
    if found:
        return found
    cure = "Check the selection." if rows else f"The case has no {change.table}."
    for name, wanted in change.where.items():
        if isinstance(wanted, str) and wanted not in (present := [row[name] for row in rows if row[name]]):
            cure = suggest(wanted[:100], present) or cure
    raise InputError(Problem(f"{change.key} matches no row.", cure))


def _check_reference(planner: Planner, change: ColumnChange) -> None:
    if change.field in BUS_COLUMNS:
        known = buses_of(planner)
    elif change.field == "profile":
        known = [
            name for block in planner.find(GeneratorBlock) if block.profiles is not None for name in block.profiles
        ]
    else:
        return
    if change.value is not None and change.value not in known:
        text = f"{change.key} cannot be {quoted(change.value)}, which the case does not have."
        raise InputError(Problem(text, suggest(change.value[:100], known)))
