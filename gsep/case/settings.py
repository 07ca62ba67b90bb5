"""A case's settings: from case.toml or a sheet, checked, and turned into economics and blocks.

Between the file and the blocks they are a flat mapping of dotted keys, as `--set` names them.
"""

from __future__ import annotations

import inspect
import math
import re
import shlex
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gsep.case import limits
from gsep.case.layout import CASE_FORMAT, LAYOUT, Layout, field_names, settings_specs
from gsep.case.names import name_in, squashed, tidy
from gsep.case.problems import ProblemLog, quoted
from gsep.case.source import FolderSource, Source, read_table
from gsep.case.tables.columns import match_columns
from gsep.case.tables.numbers import number_in, truth_in
from gsep.case.tables.table import Expected
from gsep.case.tables.text_files import read_utf8
from gsep.economics import Economics
from gsep.errors import InputError, Problem, suggest
from gsep.fields import Spec, checked
from gsep.model.block import Block
from gsep.selection import QUOTED, unquoted

LACKS_BLOCKS = "# Solved with these blocks too, which a case cannot hold: "
_WORD_PROCESSING = str.maketrans("\xa0“”‘’", " \"\"''")  # noqa: RUF001
_SHEET_COLUMNS = {name: Spec(str, "") for name in ("section", "key", "value", "note")}
_Entry = tuple[str, Any, int | None]  # a key as it is written, its value and its row


@dataclass
class Settings:
    """Valid values by dotted key. `faulty` has the sections with a fault that is logged already.

    `lacks` has the blocks that the case names and the layout does not have, each with the cure.
    """

    layout: Layout
    file: str | None = None
    values: dict[str, Any] = field(default_factory=dict)
    faulty: set[str] = field(default_factory=set)
    lacks: dict[str, str] = field(default_factory=dict)

    @property
    def disabled(self) -> set[str]:
        return {name for name in self.layout.kinds if self.values.get(f"{name}.enabled") is False}

    def put(self, key: str, value: Any) -> None:
        """Set a value, or with None its default. Naming any key of a section adds that section."""
        if (section := key.rpartition(".")[0]) in self.layout.kinds:
            self.values.setdefault(f"{section}.enabled", True)
        if value is not None:
            self.values[key] = value
        elif key.endswith(".enabled"):
            self.values[key] = True
        else:
            self.values.pop(key, None)

    def take(self, section: str, holder: object) -> None:
        """Set a section as a block, or the economics, has it."""
        for key in settings_specs(type(holder)) if holder is not None else ():
            self.put(f"{section}.{key}", getattr(holder, key))

    def of(self, section: str, keys: Iterable[str] | None = None) -> dict[str, Any]:
        """A section's values, or some of them, with their defaults."""
        known = settings_specs(self.layout.kinds.get(section, Economics))
        known = {key: known[key] for key in keys or known if key in known}
        return checked(known, {key: self.values.get(f"{section}.{key}") for key in known}, f"[{section}]")

    def economics(self, log: ProblemLog) -> Economics:
        with log.catching(self.file):
            return Economics(**self.of("economics"))
        return Economics()


def make_block(settings: Settings, section: str, **tables: Any) -> Block:
    """The block of a section, with its settings and these tables."""
    kind, given = settings.layout.kinds[section], settings.of(section) | tables
    given |= {"name": section} if "name" in field_names(kind) else {}
    try:
        inspect.signature(kind).bind(**given)
    except TypeError as error:
        cure = "Annotate each field as float, int, bool or str, declare it as a gsep.table, or give it a default."
        raise InputError(Problem(f"A case cannot make a {kind.__name__}: {error}.", cure)) from None
    return kind(**given)


def known_key(written: str, layout: Layout) -> str:
    """The setting that a written key stands for."""
    if (key := {squashed(key): key for key in layout.settings}.get(squashed(written))) is not None:
        return key
    section, _, last = written.rpartition(".")
    sections = list(dict.fromkeys(key.partition(".")[0] for key in layout.settings if "." in key))
    if section and squashed(section) not in map(squashed, sections):
        cure = f"{suggest(section[:100], sections)} If it is that of a block of your own, give --block FILE.py."
        raise InputError(Problem(f"There is no section {quoted(section)}.", cure))
    if elsewhere := [repr(key) for key in layout.settings if squashed(key.rpartition(".")[2]) == squashed(last)]:
        cure = f"Did you mean {' or '.join(elsewhere)}?"
    else:
        cure = suggest(written[:100], layout.settings)
    raise InputError(Problem(f"There is no setting {quoted(written)}.", cure))


def typed_value(key: str, value: Any, spec: Spec) -> Any:
    """A valid value of a field from one that may be text. None stands for a blank."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    typed = value
    if isinstance(value, str) and spec.kind is not str:
        typed = truth_in(value) if spec.kind is bool else number_in(value, spec.unit)
        typed = value if typed is None and spec.series else typed
    elif isinstance(value, str) and spec.choices:
        typed = {squashed(choice): choice for choice in spec.choices}.get(squashed(value))
    elif type(value) is int:
        typed = str(value) if spec.kind is str else value if abs(value) < 1e300 else math.nan
    if not spec.accepts(typed):
        raise InputError(Problem(f"{key} cannot be {quoted(value)}.", spec.cure(typed)))
    return spec.plain(typed)


def read_settings(source: Source, layout: Layout, log: ProblemLog) -> Settings:
    """The settings that are valid. Raises only for a newer format, whose tables may mean something else too."""
    settings = Settings(layout, source.label("settings"))
    entries: list[_Entry] = []
    count = len(log.errors)
    with log.catching(settings.file):
        entries = (
            _toml_entries(source, settings, log) if isinstance(source, FolderSource) else _sheet_entries(source, log)
        )
    for written, value, row in entries:
        if squashed(written) == "format" and (number_in(str(value)) or 0) > CASE_FORMAT:
            text = f"The case has format {value}, but this version of gsep reads only format {CASE_FORMAT}."
            raise InputError(Problem(text, "Upgrade gsep.", settings.file, row))
    entries = _less_those_of_lacking_blocks(entries, settings)
    seen: set[str] = set()
    faults: dict[str, Problem] = {}  # by their text, as all keys of a misspelt section have the same
    for written, value, row in entries:
        key = written
        try:
            if source.files.put(written, value):
                continue
            key = known_key(written, layout)
            if key in seen:
                raise InputError(Problem(f"{key} is given twice.", "Keep one of them."))
            seen.add(key)
            settings.put(key, typed_value(key, value, layout.settings[key]))
        except InputError as error:
            settings.faulty.add(key.rpartition(".")[0])
            faults.setdefault(str(error), replace(error.problems[0], file=settings.file, row=row))
    log.add_each(list(faults.values()), lambda problem: problem)
    if "format" not in settings.values and len(log.errors) == count:
        log.warnings.append(Problem("It does not state its format.", f"Add format = {CASE_FORMAT}.", settings.file))
    return settings


def _less_those_of_lacking_blocks(entries: list[_Entry], settings: Settings) -> list[_Entry]:
    """[blocks] says which file each of the user's blocks came from. That serves the message, and is never loaded."""
    named = {key.partition(".")[2]: value for key, value, _ in entries if key.lower().startswith("blocks.")}
    lacking = {name: file for name, file in named.items() if name not in (*settings.layout.own, "enabled")}
    for name, file in lacking.items():
        flag = f"--block {shlex.quote(tidy(str(file))[:100] or 'FILE.py')}"
        settings.lacks[name] = f"Give {flag} (in Python, blocks=[...]), if you trust that code."
    left_out = {"blocks", *lacking}
    return [
        each
        for each in entries
        if each[0].partition(".")[0].lower() not in map(str.lower, left_out) or each[0] in LAYOUT.settings
    ]


def flattened(nested: Mapping[str, Any]) -> dict[str, Any]:
    """Settings by dotted key. An empty section stands for its block with all defaults."""
    flat = {}
    for name, content in nested.items():
        if not isinstance(content, dict):
            flat[name] = content
        elif content or squashed(name) != "economics":
            flat |= {f"{name}.{key}": value for key, value in (content or {"enabled": True}).items()}
    return flat


def _toml_entries(source: FolderSource, settings: Settings, log: ProblemLog) -> list[_Entry]:
    text = read_utf8(source.settings, source.settings.name, limits.SETTINGS_BYTES, log).decode()
    text = re.sub(r"\r\n?", "\n", text)
    if text.startswith(LACKS_BLOCKS):
        cure = f"Add it in Python, or delete the first line of {source.settings.name} to plan without it."
        names = re.findall(QUOTED, text.partition("\n")[0][:10_000]) or ["''"]
        settings.lacks |= {unquoted(name): cure for name in names}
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


def _sheet_entries(source: Source, log: ProblemLog) -> list[_Entry]:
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
