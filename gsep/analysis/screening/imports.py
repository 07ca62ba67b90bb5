"""A plan for a case that is not exactly its source is no plan for that source."""

from __future__ import annotations

from collections.abc import Iterator

from gsep.analysis.screening.evidence import Evidence
from gsep.selection import blocks_of
from gsep.verdict import Finding


def differences(evidence: Evidence) -> Iterator[Finding]:
    for block in blocks_of(evidence.plan.planner.blocks, "import"):
        yield Finding("the import", False, "unknown", block.sentence)
