"""A case's settings: from case.toml or a sheet, checked, and turned into economics and blocks.

Between the file and the blocks they are a flat mapping of dotted keys, as `--set` names them.
"""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gsep.case import limits
from gsep.case.layout import CASE_FORMAT, LACKS_BLOCKS, SECTION_BLOCKS, values_of
from gsep.case.names import name_in, squashed, tidy
from gsep.case.problems import ProblemLog, quoted
from gsep.case.source import FolderSource, Source, read_table
from gsep.case.tables.columns import match_columns
from gsep.case.tables.numbers import number_in, truth_in
from gsep.case.tables.table import Expected
from gsep.case.tables.text_files import read_utf8
from gsep.economics import Economics
from gsep.errors import InputError, Problem, suggest
from gsep.fields import Spec, specs
from gsep.horizon import Horizon
from gsep.planner import Planner

_SECTIONS: Mapping[str, type] = {"economics": Economics, **SECTION_BLOCKS}
SETTINGS: Mapping[str, Spec] = {
    "format": Spec(int, "The version of the case format.", at_least=1, default=CASE_FORMAT),
    "name": Spec(str, "The case's name.", default=""),
    **specs(Horizon),
    **{f"{name}.enabled": Spec(bool, "Whether the block is used.", default=True) for name in SECTION_BLOCKS},
    **{f"{name}.{key}": spec for name, kind in _SECTIONS.items() for key, spec in specs(kind).items()},
}
_BY_SPELLING = {squashed(key): key for key in SETTINGS}
_WORD_PROCESSING = str.maketrans("\xa0“”‘’", " \"\"''")  # noqa: RUF001
_SHEET_COLUMNS = {name: Spec(str, "") for name in ("section", "key", "value", "note")}


@dataclass
class Settings:
    """Valid values by dotted key. `faulty` has the sections with a fault that is logged already."""

    file: str | None = None
    values: dict[str, Any] = field(default_factory=dict)
    faulty: set[str] = field(default_factory=set)

    @property
    def disabled(self) -> set[str]:
        return {name for name in SECTION_BLOCKS if self.values.get(f"{name}.enabled") is False}

    def put(self, key: str, value: Any) -> None:
        """Set a value, or with None its default. Naming any key of a section adds that section."""
        section = key.rpartition(".")[0]
        if section in SECTION_BLOCKS:
            self.values.setdefault(f"{section}.enabled", True)
        if value is not None:
            self.values[key] = value
        elif key.endswith(".enabled"):
            self.values[key] = True
        else:
            self.values.pop(key, None)

    def build(self, log: ProblemLog) -> dict[str, Any]:
        """The economics and the block of each section in use, by section."""
        built = {}
        for section, kind in _SECTIONS.items():
            if self.values.get(f"{section}.enabled", section == "economics") and section not in self.faulty:
                given = {key: self.values.get(f"{section}.{key}") for key in specs(kind)}
                with log.catching(self.file):
                    built[section] = kind(**given)
        return built


def settings_of(planner: Planner) -> dict[str, Any]:
    """A Planner's settings, nested as in case.toml."""
    sections = {name: blocks[0] for name, kind in SECTION_BLOCKS.items() if (blocks := planner.find(kind))}
    given = {
        name: {key: value for key, value in values_of(section).items() if value is not None}
        for name, section in {"economics": planner.economics, **sections}.items()
    }
    return {"name": planner.name, "step_hours": planner.horizon.step_hours, **given}


def known_key(written: str) -> str:
    """The setting that a written key stands for."""
    if (key := _BY_SPELLING.get(squashed(written))) is not None:
        return key
    section, _, last = written.rpartition(".")
    if section and squashed(section) not in _SECTIONS:
        raise InputError(Problem(f"There is no section {quoted(section)}.", suggest(section[:100], _SECTIONS)))
    if elsewhere := [repr(key) for key in SETTINGS if squashed(key.rpartition(".")[2]) == squashed(last)]:
        cure = f"Did you mean {' or '.join(elsewhere)}?"
    else:
        cure = suggest(written[:100], SETTINGS)
    raise InputError(Problem(f"There is no setting {quoted(written)}.", cure))


def typed_value(key: str, value: Any, spec: Spec) -> Any:
    """A valid value of a field from one that may be text. None stands for a blank."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    typed = value
    if isinstance(value, str) and spec.kind is not str:
        typed = truth_in(value) if spec.kind is bool else number_in(value, spec.unit)
    elif isinstance(value, str) and spec.choices:
        typed = {squashed(choice): choice for choice in spec.choices}.get(squashed(value))
    elif type(value) is int:
        typed = str(value) if spec.kind is str else value if abs(value) < 1e300 else math.nan
    if not spec.accepts(typed):
        raise InputError(Problem(f"{key} cannot be {quoted(value)}.", spec.cure(typed)))
    return spec.kind(typed)


def read_settings(source: Source, log: ProblemLog) -> Settings:
    """The settings that are valid. Raises only for a newer format, whose tables may mean something else too."""
    settings = Settings(source.settings.name if isinstance(source, FolderSource) else source.label("settings"))
    entries: list[tuple[str, Any, int | None]] = []
    count = len(log.errors)
    with log.catching(settings.file):
        entries = _toml_entries(source, log) if isinstance(source, FolderSource) else _sheet_entries(source, log)
    for written, value, row in entries:
        if squashed(written) == "format" and (number_in(str(value)) or 0) > CASE_FORMAT:
            text = f"The case has format {value}, but this version of gsep reads only format {CASE_FORMAT}."
            raise InputError(Problem(text, "Upgrade gsep.", settings.file, row))
    seen: set[str] = set()
    faults: dict[str, Problem] = {}  # by their text, as all keys of a misspelt section have the same
    for written, value, row in entries:
        key = written
        try:
            if source.files.put(written, value):
                continue
            key = known_key(written)
            if key in seen:
                raise InputError(Problem(f"{key} is given twice.", "Keep one of them."))
            seen.add(key)
            settings.put(key, typed_value(key, value, SETTINGS[key]))
        except InputError as error:
            settings.faulty.add(key.rpartition(".")[0])
            faults.setdefault(str(error), replace(error.problems[0], file=settings.file, row=row))
    log.add_each(list(faults.values()), lambda problem: problem)
    if "format" not in settings.values and len(log.errors) == count:
        log.warnings.append(Problem("It does not state its format.", f"Add format = {CASE_FORMAT}.", settings.file))
    return settings


def flattened(nested: Mapping[str, Any]) -> dict[str, Any]:
    """Settings by dotted key. An empty section stands for its block with all defaults."""
    flat = {}
    for name, content in nested.items():
        if not isinstance(content, dict):
            flat[name] = content
        elif content or squashed(name) != "economics":
            flat |= {f"{name}.{key}": value for key, value in (content or {"enabled": True}).items()}
    return flat


def _toml_entries(source: FolderSource, log: ProblemLog) -> list[tuple[str, Any, int | None]]:
    text = read_utf8(source.settings, source.settings.name, limits.SETTINGS_BYTES, log).decode()
    text = re.sub(r"\r\n?", "\n", text)
    if text.startswith(LACKS_BLOCKS):
        lacking = text.removeprefix(LACKS_BLOCKS).partition("\n")[0][:200]
        said = f"The case is from a result that had further blocks, which it lacks: {lacking}."
        log.warnings.append(Problem(said, "Add them in Python, or delete this line.", source.settings.name, 1))
    try:
        try:
            nested = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            nested = tomllib.loads(re.sub(r"(?m)^```.*", "", text.translate(_WORD_PROCESSING)))
    except (ValueError, RecursionError) as error:
        cure = 'Write key = value, with text in "quotes", true or false in lower case, and numbers such as 0.05.'
        raise InputError(Problem(f"It is not valid TOML: {error}.", cure)) from None
    rows = _rows_of_keys(text)
    return [(key, name_in(v) if isinstance(v, str) else v, rows.get(key)) for key, v in flattened(nested).items()]


def _rows_of_keys(toml: str) -> dict[str, int]:
    """The line of each key that is written in the usual way. tomllib does not tell."""
    rows, section = {}, ""
    for number, line in enumerate(toml.split("\n"), 1):
        if heading := re.match(r"\s*\[([\w-]+)\]", line):
            section = f"{heading[1]}."
            rows[f"{section}enabled"] = number
        elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
            rows[section + assignment[1]] = number
    return rows


def _sheet_entries(source: Source, log: ProblemLog) -> list[tuple[str, Any, int | None]]:
    if not source.parts("settings"):
        raise InputError(Problem("It is missing.", "Add it: `gsep new --xlsx` writes an example."))
    table = read_table(source, "settings", Expected(frozenset({*_SHEET_COLUMNS, "setting"}), "key, value"), log)
    if table is None:
        return []
    columns = match_columns(table, _SHEET_COLUMNS, log, {"setting": "key", "name": "key", "notes": "note"})
    if not {"key", "value"} <= set(columns):
        raise InputError(table.problem(None, None, "It needs the columns key and value.", "Head them so."))
    texts = {name: table.texts(column.position) for name, column in columns.items()}
    sections = texts.get("section", [""] * len(table))
    return [
        (tidy(f"{section}.{key}").strip("."), value, int(row))
        for section, key, value, row in zip(sections, texts["key"], texts["value"], table.rows, strict=True)
        if key or value
    ]
