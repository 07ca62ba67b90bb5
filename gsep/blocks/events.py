"""Events that lose several things at once, or a share of one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from gsep.modelling import Block, Event, Model, OutageRules, table


@dataclass(frozen=True)
class EventBlock(Block):
    """Events for a `ContingencyBlock` to plan for, beside the trips of single units and lines.

    `events` are `Event` records, dictionaries or a DataFrame, with a row for each thing that an event loses.
    """

    events: Sequence[Event] = table("events", unique=False)
    _: KW_ONLY
    name: str = "events"
    splits_by_day = keeps_own_tables = True

    def __post_init__(self) -> None:
        super().__post_init__()
        Event.grouped(self.events)

    def declare(self, m: Model) -> None:
        for row in self.events:
            m.publish(row)

    def couple(self, m: Model) -> None:
        if self.events and not m.find(OutageRules):
            m.warn("The events are not planned for: that takes a ContingencyBlock ([contingency] in a case).")
