"""Finding records and blocks by name, and the rows that a selection such as `generators[bus=north]+storage` names.

Nothing here knows a block by its type, so a user's block that declares the same table or name is found alike.
"""

from __future__ import annotations

import contextlib
import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gsep.errors import InputError, Problem, suggest
from gsep.fields import Spec, TableSpec, scalar_specs, specs, table_specs, values_of
from gsep.spelling import squashed, tidy

QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*')"""
SELECTOR = rf"\[((?:(?<==)\s*{QUOTED}|[^\]])*+)\]"
PLAIN_NAME = re.compile(r"\s*\w(?:[\w\s.-]*\w)?\s*")
_PART = re.compile(rf"\s*([\w-]+)\s*(?:{SELECTOR})?\s*(?:\+(?!\s*$)|$)")
_CONDITION = re.compile(rf"([^=,]+)=\s*({QUOTED}|[^,]*)\s*(?:,|$)")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Named:
    """A row of a table that only lists names, such as a bus."""

    name: str


def tables_of(blocks: Iterable[object]) -> dict[str, TableSpec]:
    """The tables that the blocks declare, by name."""
    return {held.name: held for block in blocks for held in table_specs(type(block)).values()}


def holders_of(blocks: Iterable[object], table: str) -> list[tuple[Any, str]]:
    """Each block that declares a table, with the field that holds it."""
    return [(block, name) for block in blocks for name, held in table_specs(type(block)).items() if held.name == table]


def records_of(blocks: Iterable[object], table: str) -> list[Any]:
    """The rows of a table, from all the blocks that hold some."""
    return [record for block, name in holders_of(blocks, table) for record in getattr(block, name)]


def blocks_of(blocks: Iterable[object], section: str) -> list[Any]:
    """The blocks of a section: those whose class, or a base of it, has that as the default of its `name`.

    A block that declares no setting, table or demand has the name by chance, and is left out.
    """
    named = (block for block in blocks if any(vars(base).get("name") == section for base in type(block).__mro__))
    return [block for block in named if specs(type(block)) or table_specs(type(block)) or hasattr(block, "scaled_mw")]


def block_of(blocks: Iterable[object], section: str) -> Any:
    """The first block of a section, or None."""
    return next(iter(blocks_of(blocks, section)), None)


def buses_of(blocks: Sequence[object]) -> list[str]:
    """The buses of the network or, without one, the bus that the assets name."""
    named = (getattr(record, "bus", None) for table in tables_of(blocks) for record in records_of(blocks, table))
    return list(dict.fromkeys(records_of(blocks, "buses") or filter(None, named)))


def select(blocks: Sequence[object], selection: str) -> dict[str, list[Any]]:
    """The records that a selection names, by table, each once and in its table's order. Every part must match a row."""
    if not selection.strip() or _PART.sub("", selection):
        cure = "Write it as in generators[technology=coal,bus=north], and join several with +."
        raise InputError(Problem(f"{selection[:100]!r} is no selection.", cure))
    tables = {name: records_of(blocks, name) for name in tables_of(blocks)} | {"buses": buses_of(blocks)}
    tables = {name: [Named(r) if isinstance(r, str) else r for r in rows] for name, rows in tables.items() if rows}
    chosen: dict[str, set[int]] = {}
    for part in _PART.finditer(selection):
        if (table := {squashed(name): name for name in tables}.get(squashed(part[1]))) is None:
            raise InputError(Problem(f"The case has no {part[1][:100]} to select from.", suggest(part[1], tables)))
        where = conditions(table, part[2], scalar_specs(type(tables[table][0])))
        rows = [values_of(record) for record in tables[table]]
        chosen.setdefault(table, set()).update(matching(table, rows, where, part[0].strip(" +")))
    return {table: [tables[table][n] for n in sorted(rows)] for table, rows in chosen.items()}


def selected_names(blocks: Mapping[str, object], selection: str) -> dict[str, list[str]]:
    """The names of the selected rows, by table. A part may also be the name of a block without a table."""
    parts = selection.split("+")
    alone = [name for name in map(str.strip, parts) if name in blocks and not table_specs(type(blocks[name]))]
    rest = "+".join(part for part in parts if part.strip() not in alone)
    found = select(list(blocks.values()), rest) if rest or not alone else {}
    names = {table: [getattr(each, "name", "") for each in rows] for table, rows in found.items()}
    return names | {name: [name] for name in alone}


def _plain_value(name: str, text: str, spec: Spec) -> Any:
    if not text or spec.kind is str:
        return text or None
    with contextlib.suppress(KeyError, ValueError):
        return _TRUTH[text.casefold()] if spec.kind is bool else float(text)
    if spec.series:
        return text
    raise InputError(Problem(f"{name} cannot be {text[:60]!r}.", f"Give {spec.allowed}."))


def conditions(
    table: str,
    selector: str | None,
    known: Mapping[str, Spec],
    typed: Callable[[str, str, Spec], Any] = _plain_value,
    aliases: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """The value that each field must have, from the text between the brackets. A blank stands for the default."""
    pairs = _CONDITION.findall(selector or "")
    if selector is not None and (not pairs or _CONDITION.sub("", selector).strip()):
        raise InputError(Problem(f"[{selector}] selects no rows.", "Write it as in [technology=coal,bus=north]."))
    where = {}
    for written, wanted in pairs:
        if not PLAIN_NAME.fullmatch(written) or wanted.startswith("="):
            raise InputError(Problem(f"[{selector}] has a sign that gsep does not know.", "Select rows with = alone."))
        if (name := known_column(table, written, known, aliases)) in where:
            raise InputError(Problem(f"[{selector}] names {name} twice.", "Select each value on its own."))
        value = typed(name, unquoted(wanted), known[name])
        where[name] = known[name].default if value is None and not known[name].required else value
    return where


def known_column(table: str, written: str, known: Collection[str], aliases: Mapping[str, str] | None = None) -> str:
    """The field that a column's name, or another header for it, stands for."""
    fields = {**{name: name for name in known}, **(aliases or {})}
    if (name := {squashed(header): name for header, name in fields.items()}.get(squashed(written))) is None:
        raise InputError(Problem(f"{table} has no column {written[:60]!r}.", suggest(written[:100], known)))
    return name


def matching(table: str, rows: Sequence[Mapping[str, Any]], where: Mapping[str, Any], written: str) -> list[int]:
    """The positions of the rows that have all the values of `where`. There must be one."""

    def value_of(row: Mapping[str, Any], name: str) -> Any:
        return row.get("profile") is not None if name == "renewable" and row[name] is None else row[name]

    if found := [n for n, row in enumerate(rows) if all(value_of(row, name) == v for name, v in where.items())]:
        return found
    cure = "Check the selection." if rows else f"The case has no {table}."
    for name, wanted in where.items():
        present = [row[name] for row in rows if isinstance(row[name], str)]
        if isinstance(wanted, str) and wanted not in present:
            cure = suggest(wanted[:100], present) or cure
    raise InputError(Problem(f"{written} matches no row.", cure))


def unquoted(text: str) -> str:
    """The text of a TOML string. Anything else is left as typed, so that a name such as 01 survives."""
    if re.fullmatch(QUOTED, text := tidy(text)):
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return str(tomllib.loads(f"text = {text}")["text"])
    return text
