"""What a case consists of: its sections, its tables, and the records and blocks that they stand for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gsep.assets import Generator, Line, Store
from gsep.blocks.commitment import CommitmentBlock
from gsep.blocks.contingency import ContingencyBlock
from gsep.blocks.degradation import DegradationBlock
from gsep.blocks.frequency import FrequencyBlock
from gsep.blocks.generators import GeneratorBlock
from gsep.blocks.network import NetworkBlock
from gsep.blocks.policy import PolicyBlock
from gsep.blocks.storage import StorageBlock
from gsep.fields import Spec, specs
from gsep.horizon import Day, Scenario
from gsep.planner import Planner

CASE_FORMAT = 1
LACKS_BLOCKS = "# Solved with these blocks too, which a case cannot hold: "
TABLES = ("buses", "lines", "generators", "storage", "demand", "profiles", "days", "scenarios")

# A section of case.toml adds the block of this type.
SECTION_BLOCKS: Mapping[str, type[Any]] = {
    "contingency": ContingencyBlock,
    "degradation": DegradationBlock,
    "commitment": CommitmentBlock,
    "frequency": FrequencyBlock,
    "policy": PolicyBlock,
}
# A row of each of these tables is a record of this type.
RECORDS: Mapping[str, type] = {
    "generators": Generator,
    "storage": Store,
    "lines": Line,
    "days": Day,
    "scenarios": Scenario,
}
# The block that holds each table of assets, and its field for them.
HOLDERS: Mapping[str, tuple[type[Any], str]] = {
    "generators": (GeneratorBlock, "generators"),
    "storage": (StorageBlock, "stores"),
    "lines": (NetworkBlock, "lines"),
}
# The column that holds a record's name, where that is not headed "name".
NAME_COLUMNS = {"days": "day", "scenarios": "scenario"}
BUS_COLUMNS = ("bus", "from_bus", "to_bus")


def columns_of(table: str) -> dict[str, Spec]:
    """The columns of a table of records, the name's first."""
    fields = dict(specs(RECORDS[table]))
    return {NAME_COLUMNS.get(table, "name"): fields.pop("name"), **fields}


def records_of(planner: Planner, table: str) -> list[Any]:
    """A table's records, from all the blocks that hold some."""
    if table not in HOLDERS:
        return list(getattr(planner.horizon, table))
    block_type, field = HOLDERS[table]
    return [record for block in planner.find(block_type) for record in getattr(block, field)]


def buses_of(planner: Planner) -> list[str]:
    """The buses of the network or, without one, the bus that the assets name."""
    named = [bus for network in planner.find(NetworkBlock) for bus in network.buses]
    plants = records_of(planner, "generators") + records_of(planner, "storage")
    return list(dict.fromkeys(named or (plant.bus for plant in plants)))


def values_of(record: Any) -> dict[str, Any]:
    """The declared fields of a record or of a section's block."""
    return {name: getattr(record, name) for name in specs(type(record))}
