"""What a case consists of. Its sections and tables are those that its blocks declare."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gsep.assets import Location
from gsep.blocks.adequacy import AdequacyBlock
from gsep.blocks.commitment import CommitmentBlock
from gsep.blocks.contingency import ContingencyBlock
from gsep.blocks.degradation import DegradationBlock
from gsep.blocks.demand import DemandBlock
from gsep.blocks.events import EventBlock
from gsep.blocks.frequency import FrequencyBlock
from gsep.blocks.fuels import FuelBlock
from gsep.blocks.generators import GeneratorBlock
from gsep.blocks.imports import ImportBlock
from gsep.blocks.limits import LimitBlock
from gsep.blocks.network import NetworkBlock
from gsep.blocks.policy import PolicyBlock
from gsep.blocks.reserves import ReserveBlock
from gsep.blocks.storage import StorageBlock
from gsep.economics import Economics
from gsep.errors import InputError, Problem, listed
from gsep.fields import Spec, TableSpec, scalar_specs, specs, table_specs
from gsep.horizon import Date, Day, Horizon, Scenario
from gsep.model.block import Block, block_name, default_name
from gsep.planner import Planner
from gsep.selection import records_of as held_records
from gsep.spelling import squashed

# A line here is all that a block needs to be read, checked, set, swept, written and listed in the field reference.
BUILT_IN: tuple[type[Block], ...] = (
    DemandBlock,
    GeneratorBlock,
    FuelBlock,
    StorageBlock,
    NetworkBlock,
    ContingencyBlock,
    EventBlock,
    DegradationBlock,
    CommitmentBlock,
    FrequencyBlock,
    PolicyBlock,
    AdequacyBlock,
    ReserveBlock,
    LimitBlock,
    ImportBlock,
)

CASE_FORMAT = 1
ASSETS = ("generators", "storage", "lines")
SERIES_TABLES = ("demand", "profiles", "series")
HORIZON_TABLES = {
    "days": TableSpec("days", Day),
    "scenarios": TableSpec("scenarios", Scenario),
    "calendar": TableSpec("calendar", Date),
}
# The column that holds a record's name, where that is not headed "name".
NAME_COLUMNS = {"days": "day", "scenarios": "scenario", "calendar": "date"}
# The table of locations has no file: it is these columns of buses.csv.
COORDINATES = {
    name: dataclasses.replace(specs(Location)[name], default=None, blank="on no map")
    for name in ("latitude", "longitude")
}
_TOP_SETTINGS = {
    "format": Spec(int, "The version of the case format.", at_least=1, default=CASE_FORMAT),
    "name": Spec(str, "The case's name.", default=""),
    **specs(Horizon),
}
_ENABLED = Spec(bool, "Whether the block is used.", default=True)
_RESERVED = {"economics", "settings", "blocks", "files", "planner", "profiles", "series", *HORIZON_TABLES}


@dataclass(frozen=True)
class Layout:
    """The classes of the blocks that a case may have, by their sections."""

    kinds: Mapping[str, type[Block]]

    @cached_property
    def tables(self) -> dict[str, TableSpec]:
        """The tables of records."""
        held = {table.name: table for kind in self.kinds.values() for table in table_specs(kind).values()}
        return {name: table for name, table in held.items() if table.record_type is not Location} | HORIZON_TABLES

    @cached_property
    def settings(self) -> dict[str, Spec]:
        """Every setting, by its dotted key."""
        sections: dict[str, type] = {"economics": Economics, **self.kinds}
        return {
            **_TOP_SETTINGS,
            **{f"{name}.enabled": _ENABLED for name, kind in self.kinds.items() if not is_in_every_case(kind)},
            **{f"{name}.{key}": spec for name, kind in sections.items() for key, spec in settings_specs(kind).items()},
        }

    @property
    def own(self) -> dict[str, type[Block]]:
        """The blocks that are not built in."""
        return {section: kind for section, kind in self.kinds.items() if kind not in BUILT_IN}

    def columns_of(self, table: str) -> dict[str, Spec]:
        """The columns of a table of records, by their headers."""
        record_type = self.tables[table].record_type
        fields = {"name": Spec(str, "Its name.")} if record_type is str else scalar_specs(record_type)
        fields = fields | COORDINATES if table == "buses" else fields
        return {NAME_COLUMNS.get(table, name) if name == "name" else name: spec for name, spec in fields.items()}

    def rivals(self, kind: type[Block], section: str) -> list[str]:
        """The sections of the blocks with which one would share its section or a table."""
        return [name for name, other in self.kinds.items() if _claims(other, name) & _claims(kind, section)]

    def adding(self, kind: type[Block], section: str | None = None) -> Layout:
        """The layout with one more block, which takes the place of any built-in one with its section or its table."""
        section = section or default_name(kind)
        if self.kinds.get(section) is kind:
            return self
        _check_names(kind, section)
        rivals = self.rivals(kind, section)
        for rival in rivals:
            _check_stands_in(kind, self.kinds[rival])
        kinds = dict((section, kind) if name in rivals else (name, each) for name, each in self.kinds.items())
        return Layout(kinds | {section: kind})


LAYOUT = Layout({default_name(kind): kind for kind in BUILT_IN})


def layout_of(planner: Planner, layout: Layout = LAYOUT, may_hold: Callable[[Block], bool] = lambda _: True) -> Layout:
    """The layout with a Planner's own blocks, each under its name, but for those that would clash with another."""
    present = {type(block) for block in planner.blocks}
    for block in (block for block in planner.blocks if type(block) not in BUILT_IN and may_hold(block)):
        kind, name = type(block), block_name(block)
        if not any(layout.kinds[rival] in present for rival in layout.rivals(kind, name)):
            with contextlib.suppress(InputError):
                layout = layout.adding(kind, name)
    return layout


def is_in_every_case(kind: type[Block]) -> bool:
    return default_name(kind) == "demand" or bool({"generators", "buses"} & _table_names(kind))


def has_section(kind: type[Block]) -> bool:
    """Whether case.toml has to name a block. For the others, a table says all."""
    return kind not in BUILT_IN or bool(settings_specs(kind)) or not (table_specs(kind) or is_in_every_case(kind))


def settings_specs(kind: type) -> dict[str, Spec]:
    """The settings of a block's section. Its name is that of the section."""
    return {name: spec for name, spec in scalar_specs(kind).items() if name != "name"}


def series_fields(kind: type[Block]) -> dict[str, str]:
    """The field in which a block holds demand or profiles, with the name of that table."""
    if default_name(kind) == "demand":
        return {"mw": "demand"}
    return {"profiles": "profiles"} if "generators" in _table_names(kind) else {}


def field_names(kind: type) -> list[str]:
    return [each.name for each in dataclasses.fields(kind) if each.init] if dataclasses.is_dataclass(kind) else []


def members_of(blocks: Iterable[Block], layout: Layout, section: str) -> list[Any]:
    """The blocks to which a section's settings apply."""
    kind = layout.kinds[section]
    return [block for block in blocks if isinstance(block, kind) and (kind in BUILT_IN or block_name(block) == section)]


def records_of(planner: Planner, table: str) -> list[Any]:
    """A table's records, from the horizon or from all the blocks that hold some."""
    if table in HORIZON_TABLES:
        return list(getattr(planner.horizon, table))
    return held_records(planner.blocks, table)


def _table_names(kind: type[Block]) -> set[str]:
    return {table.name for table in table_specs(kind).values()}


def _claims(kind: type[Block], section: str) -> set[str]:
    return set(map(squashed, (section, *_table_names(kind))))


def _check_names(kind: type[Block], section: str) -> None:
    tables = list(table_specs(kind).values())
    for name in (section, *(table.name for table in tables)):
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or squashed(name) in _RESERVED:
            cure = f"Name it in letters, digits and _, and not {listed(sorted(_RESERVED), len(_RESERVED))}."
            raise InputError(Problem(f"{kind.__name__} cannot have a section or table {name!r}.", cure))
    for table in (table for table in tables if squashed(table.name) == squashed(section)):
        if both := sorted({"enabled", *settings_specs(kind)} & set(scalar_specs(table.record_type))):
            text = f"In {kind.__name__}, {section}.{both[0]} would be both a setting and a column."
            raise InputError(Problem(text, "Rename one of them."))


def _check_stands_in(kind: type[Block], other: type[Block]) -> None:
    """The audit and the report read the fields of the assets, and those of a block that has a built-in one's name."""
    clash = f"{kind.__name__} has the section or a table of {other.__name__}"
    if other not in BUILT_IN:
        raise InputError(Problem(f"{clash}.", "Give only one of them, or other names to one."))
    lacking = []
    if is_in_every_case(other) or getattr(kind, "name", None) == default_name(other):
        lacking += [f"the field {name}" for name in field_names(other) if name not in field_names(kind)]
    held = {table.name: table.record_type for table in table_specs(kind).values()}
    for table in (table for table in table_specs(other).values() if table.name in (*ASSETS, "buses")):
        if not issubclass(held.get(table.name, object), table.record_type):
            lacking.append(f"a table {table.name!r} of {table.record_type.__name__}, or of a subclass")
    if lacking:
        text = f"{clash}, and so replaces it, but it lacks {' and '.join(lacking)}."
        raise InputError(Problem(text, "Add that, or give it another name."))
