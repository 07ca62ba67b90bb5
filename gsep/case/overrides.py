"""`--set`: change a setting, a whole column, some of its rows, or a column of series.csv."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from gsep.case import operators
from gsep.case.arguments import check_type
from gsep.case.doubts import renewed_warnings
from gsep.case.file_settings import Files
from gsep.case.layout import HORIZON_TABLES, Layout, layout_of, members_of, records_of
from gsep.case.own_blocks import OwnBlocks, layout_with
from gsep.case.problems import ProblemLog, quoted
from gsep.case.settings import Settings, known_key, make_block, typed_value
from gsep.errors import InputError, Problem, listed, suggest
from gsep.fields import Spec, record_from, scalar_specs, values_of
from gsep.pathway import Pathway
from gsep.planner import Planner, faults_of
from gsep.references import referred_table
from gsep.selection import SELECTOR, buses_of, conditions, holders_of, known_column, matching, unquoted
from gsep.spelling import squashed

Overrides = str | Iterable[str] | Mapping[str, Any] | None
Case = TypeVar("Case", Planner, Pathway)
ORIGIN = "--set"

_ASSIGNMENT = re.compile(rf"((?:{SELECTOR}|[^=\[])*+)=(?P<value>.*)", re.DOTALL)
_COLUMN_KEY = re.compile(rf"\s*(\w+)\s*(?:{SELECTOR})?\s*\.(.+)", re.DOTALL)
_SERIES_VALUE = Spec(float, "A value of a series.")


@dataclass(frozen=True)
class Change:
    """A new value, or with an `operator` a change of the old one. Without a `table`, `field` is a setting's key.

    `place` is the file, row and column that ask for it.
    """

    key: str
    operator: str
    spec: Spec
    field: str
    table: str = ""
    where: Mapping[str, Any] | None = None
    value: Any = None
    place: tuple[str, int | None, str | None] = (ORIGIN, None, None)

    def to(self, value: Any) -> Change:
        """This change with a value, which is checked against the field's range."""
        name, spec = self.key if self.table else self.field, self.spec
        new = operators.operand(name, self.operator, value, spec) if self.operator else typed_value(name, value, spec)
        if new is None and self.table == "series":
            raise InputError(Problem(f"{name} cannot be blank.", "Give a number."))
        return replace(self, value=spec.default if new is None and self.table and not spec.required else new)

    @property
    def section(self) -> str:
        return "" if self.table else self.field.rpartition(".")[0]


def change_case(planner: Case, set: Overrides, *, blocks: OwnBlocks = ()) -> Case:
    """A Planner, or every year of a Pathway, with changes, which are given as the `set` of `read_case`.

    The settings and tables of your own blocks can be changed too, under each block's name. `blocks` are further ones
    whose sections may be added.
    """
    if isinstance(planner, Pathway):
        changes = set if set is None or isinstance(set, str | Mapping) else list(set)
        return planner.changing(lambda year: _change_planner(year, changes, blocks))
    return _change_planner(planner, set, blocks)


def _change_planner(planner: Planner, set: Overrides, blocks: OwnBlocks) -> Planner:
    check_type(planner, Planner)
    log = ProblemLog()
    layout = layout_of(planner, layout_with(blocks, ProblemLog()))
    changes = parse_overrides(set, layout, log)
    settings = Settings(layout, ORIGIN, {"name": planner.name, "step_hours": planner.horizon.step_hours})
    settings.take("economics", planner.economics)
    change_settings(settings, [each for each in changes if each.section not in layout.kinds], log)
    horizon = replace(planner.horizon, step_hours=settings.values.get("step_hours", 1.0))
    changed = replace(planner, horizon=horizon, economics=settings.economics(log), name=settings.values.get("name", ""))
    disabled = []
    for section in dict.fromkeys(each.section for each in changes if each.section in layout.kinds):
        with log.catching(ORIGIN):
            changed = _change_section(changed, layout, [each for each in changes if each.section == section], log)
            disabled += [] if members_of(changed.blocks, layout, section) else [section]
    changed = change_tables(changed, changes, log)
    if any(each.table for each in changes):
        log.errors += [replace(fault.problem, file=ORIGIN) for fault in faults_of(changed)]
    log.raise_errors()
    return replace(changed, warnings=(*renewed_warnings(planner, changed, disabled), *map(str, log.warnings)))


def parse_overrides(overrides: Overrides, layout: Layout, log: ProblemLog, files: Files | None = None) -> list[Change]:
    """The changes that are well formed. Each new value is checked against its field's range.

    Those that say how to read a file go to `files`.
    """
    changes = []
    for item in [overrides] if isinstance(overrides, str) else overrides or ():
        with log.catching(ORIGIN):
            written, value = (str(item), overrides[item]) if isinstance(overrides, Mapping) else _split(item)
            if not written.strip().lower().startswith("files."):
                changes.append(target_of(written, layout).to(value))
            elif files is None or not files.put(written.strip(), value):
                cure = "Give it as the case is read, as in files.demand.time_zone=UTC."
                raise InputError(Problem(f"{quoted(written)} cannot be set here.", cure))
    return changes


def change_settings(settings: Settings, changes: Iterable[Change], log: ProblemLog) -> None:
    changes = [change for change in changes if not change.table]
    for change in changes:
        with log.catching(*change.place):
            key, value, spec = change.field, change.value, settings.layout.settings[change.field]
            if change.operator:
                old = settings.values.get(key, None if spec.required else spec.default)
                value = typed_value(key, operators.applied(key, old, change.operator, value), spec)
            settings.put(key, value)
    # In years.csv, a value that a blank has kept may well outlast its section.
    switched = {(each.section, each.place[0]) for each in changes if each.field.endswith(".enabled") and each.place[1]}
    for change in (each for each in changes if (each.section, each.place[0]) not in switched):
        if change.section in settings.disabled and change.field != f"{change.section}.enabled":
            text = f"{change.field} has no effect, as its section is not enabled."
            log.warnings.append(Problem(text, f"Set {change.section}.enabled=true too.", *change.place))


def change_tables(planner: Planner, changes: Iterable[Change], log: ProblemLog) -> Planner:
    """The Planner with changed series and records. A row is checked only after all changes to its table."""
    changes = [change for change in changes if change.table]
    tables = [change.table for change in changes if change.table != "series"]
    rows = {table: [values_of(record) for record in records_of(planner, table)] for table in tables}
    touched: dict[str, dict[int, Change]] = {table: {} for table in rows}  # each row's last change
    count = len(log.errors)
    for change in changes:
        with log.catching(*change.place):
            if change.table == "series":
                planner = _with_series(planner, change, change.field, change.field)
                continue
            selected = matching(change.table, rows[change.table], change.where or {}, change.key)
            _check_reference(planner, change)
            planner = _change_rows(planner, [rows[change.table][index] for index in selected], change, log)
            touched[change.table] |= dict.fromkeys(selected, change)
    for table, indices in touched.items():
        records, faults = records_of(planner, table), ProblemLog()
        for index in sorted(indices):
            with faults.catching(*indices[index].place):
                records[index] = record_from(type(records[index]), {**_fields(records[index]), **rows[table][index]})
        log.add_each(faults.errors, lambda problem: problem)
        if len(log.errors) == count:
            with log.catching(*indices[max(indices)].place):
                planner = _with_records(planner, table, records)
    return planner


def _split(item: Any) -> tuple[str, str]:
    if not isinstance(item, str) or not (parts := _ASSIGNMENT.fullmatch(item)):
        raise InputError(Problem(f"{quoted(item)} is not KEY=VALUE.", "Write it as in economics.interest_rate=0.07."))
    if parts["value"].lstrip().startswith("="):
        raise InputError(Problem(f"{quoted(item)} has == in it.", "Write one =, and quote a text that starts with =."))
    return parts[1], unquoted(parts["value"])


def target_of(written: str, layout: Layout) -> Change:
    """What a key, which may end in an operator, would change."""
    key, operator = operators.split(written)
    parts = _COLUMN_KEY.fullmatch(key)
    table = {squashed(name): name for name in (*layout.tables, "series")}.get(squashed(parts[1])) if parts else None
    if parts and table == "series" and parts[2] is None:
        return Change(key, operator, _SERIES_VALUE, unquoted(parts[3]), table)
    operators.check_plain(key)
    if (
        not parts
        or table not in layout.tables
        or (parts[2] is None and squashed(key) in map(squashed, layout.settings))
    ):
        setting = _known_setting(key, layout)
        return Change(key, operator, layout.settings[setting], setting)
    known = scalar_specs(layout.tables[table].record_type)
    headers = dict(zip(layout.columns_of(table), known or ["name"], strict=True))
    name = known_column(table, parts[3], headers.values(), headers)
    if name == "name" or (table, name) == ("days", "steps"):
        raise InputError(Problem(f"{key} cannot be set, as other tables rely on it.", "Change it in the files."))
    where = conditions(table, parts[2], known, typed_value, headers)
    return Change(key, operator, known[name], name, table, where)


def _known_setting(key: str, layout: Layout) -> str:
    try:
        setting = known_key(key, layout)
    except InputError:
        table = re.split(r"[.\[]", key)[0]
        is_section = any(each.startswith(f"{table}.") for each in layout.settings) and table not in layout.tables
        if not is_section and (cure := suggest(table[:100], layout.tables)).startswith("Did you mean"):
            text = f"{quoted(key)} is no setting, and not TABLE.COLUMN or TABLE[COLUMN=VALUE].COLUMN either."
            raise InputError(Problem(text, "" if table in layout.tables else cure)) from None
        raise
    if setting == "format":
        raise InputError(Problem("The format is that of the files.", "Leave it out."))
    return setting


def _change_section(planner: Planner, layout: Layout, changes: list[Change], log: ProblemLog) -> Planner:
    """Each block of the section changes from its own values. If there is none, one is added."""
    section, blocks = changes[0].section, list(planner.blocks)
    named = {change.field.rpartition(".")[2] for change in changes}
    for block in members_of(blocks, layout, section) or [None]:
        settings = Settings(layout, ORIGIN)
        settings.take(section, block)
        change_settings(settings, changes, log)
        if section in settings.disabled:
            blocks = [each for each in blocks if each is not block]
        elif block is None:
            blocks.append(make_block(settings, section))
        else:
            new = replace(block, **values) if (values := settings.of(section, named)) else block
            blocks = [new if each is block else each for each in blocks]
    return replace(planner, blocks=blocks)


def _change_rows(planner: Planner, rows: list[dict[str, Any]], change: Change, log: ProblemLog) -> Planner:
    """Change the rows in place. A cell that names a series comes to name a changed copy, which the Planner gains."""
    name, operator = change.field, change.operator
    if operator and 0 < len(blank := [row for row in rows if row[name] is None]) < len(rows):
        names = listed(str(row.get("name", "a row")) for row in blank)
        text = f"{change.key}{operator}= leaves {name} blank for {names}."
        log.warnings.append(Problem(text, "Give it a value, or select the other rows.", *change.place))
        rows = [row for row in rows if row[name] is not None]
    for row in rows:
        if not operator:
            row[name] = change.value
        elif isinstance(old := row[name], str):
            row[name] = f"{old} {operator} {change.value!r}"
            planner = _with_series(planner, change, old, row[name])
        else:
            row[name] = operators.applied(change.key, old, operator, change.value)
    return planner


def _with_series(planner: Planner, change: Change, old: str, new: str) -> Planner:
    known = [] if planner.series is None else list(planner.series.columns)
    if old not in known:
        raise InputError(Problem(f"There is no series {quoted(old)}.", suggest(old[:100], known) or "Add series.csv."))
    series = planner.series.copy()
    series[new] = operators.FUNCTIONS[change.operator](series[old], change.value) if change.operator else change.value
    return replace(planner, series=series)


def _fields(record: Any) -> dict[str, Any]:
    return {name: getattr(record, name) for name, each in record.__dataclass_fields__.items() if each.init}


def _with_records(planner: Planner, table: str, records: list[Any]) -> Planner:
    if table in HORIZON_TABLES:
        rows: dict[str, Any] = {table: records}
        return replace(planner, horizon=replace(planner.horizon, **rows))
    remaining = iter(records)
    new = {
        id(block): replace(block, **{holder: [next(remaining) for _ in getattr(block, holder)]})
        for block, holder in holders_of(planner.blocks, table)
    }
    return replace(planner, blocks=[new.get(id(block), block) for block in planner.blocks])


def _check_reference(planner: Planner, change: Change) -> None:
    spec = scalar_specs(type(records_of(planner, change.table)[0])).get(change.field)
    if spec and referred_table(change.field, spec) == "buses":
        known = buses_of(planner.blocks)
    elif (change.table, change.field) == ("generators", "profile"):
        profiles = [getattr(block, "profiles", None) for block, _ in holders_of(planner.blocks, "generators")]
        known = [name for each in profiles if each is not None for name in each]
    else:
        return
    if change.value is not None and change.value not in known:
        text = f"{change.key} cannot be {quoted(change.value)}, which the case does not have."
        raise InputError(Problem(text, suggest(change.value[:100], known)))
