"""What a case says of the model from which it was imported."""

from __future__ import annotations

from dataclasses import dataclass

from gsep.modelling import Block, Model, field


@dataclass(frozen=True, kw_only=True)
class ImportBlock(Block):
    """Marks a case whose import was not exact. It changes no plan, but each says so in its warnings and its verdict."""

    source: str = field("its source", doc="What the case was imported from.")
    differences: str = field("See imported.md.", doc="What can make its optimum differ from the source's.")
    name: str = "import"
    splits_by_day = keeps_own_tables = True

    @property
    def sentence(self) -> str:
        return f"not exact, so the optimum may differ from that of {self.source}. {self.differences}"

    def declare(self, m: Model) -> None:
        m.warn(f"The import was {self.sentence}")
