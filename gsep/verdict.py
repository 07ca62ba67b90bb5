"""What a plan can be relied on for: what it was planned for, what it was not, and what a screen finds there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from gsep.wording import series

OUTAGES = "outages"
"""The topic that `Plan.secure` speaks of."""


@dataclass(frozen=True)
class Finding:
    """What is known of one `topic`, and whether the optimiser was asked to provide for it.

    The `outcome` is "holds", "fails", "unscreened" if the screen could not cover all of it, or "unknown" if the case
    gives nothing to judge it by. `worst` has a record for each place that `text` names.
    """

    topic: str
    planned: bool
    outcome: Literal["holds", "fails", "unscreened", "unknown"]
    text: str
    worst: tuple[Mapping[str, Any], ...] = ()

    def __str__(self) -> str:
        return f"{self.topic[0].upper()}{self.topic[1:]}: {self.text}"


@dataclass(frozen=True, repr=False)
class Verdict:
    """What `Plan.verdict` holds. `demand` is a digest, equal for plans that serve the same demand in the same steps."""

    findings: tuple[Finding, ...]
    demand: str = ""

    @property
    def doubts(self) -> list[str]:
        """The topics that fail, or that were not screened in full."""
        return list(dict.fromkeys(each.topic for each in self.findings if each.outcome in ("fails", "unscreened")))

    @property
    def headline(self) -> str:
        """One of "secure", "conditionally secure", "not secure" and "not tested"."""
        outcomes = {each.outcome for each in self.findings if each.topic == OUTAGES and each.planned}
        if "fails" in outcomes:
            return "not secure"
        if outcomes != {"holds"}:
            return "not tested"
        return "conditionally secure" if self.doubts else "secure"

    @property
    def sentence(self) -> str:
        if self.headline == "conditionally secure":
            return f"Conditionally secure: no outage sheds load as modelled, but see {series(self.doubts)}."
        return {
            "secure": "Secure: no outage sheds load.",
            "not secure": "Not secure: some outages shed load.",
            "not tested": "Not tested: the plan provides for no outage.",
        }[self.headline]

    @property
    def groups(self) -> dict[str, list[Finding]]:
        """The findings, under the headings that they are shown with."""
        headings = {"Planned for": True, "Not planned for": False}
        groups = {name: [each for each in self.findings if each.planned == side] for name, side in headings.items()}
        return {name: findings for name, findings in groups.items() if findings}

    def as_json(self) -> dict[str, Any]:
        findings = [asdict(each) | {"worst": list(each.worst)} for each in self.findings]
        return {"headline": self.headline, "text": self.sentence, "findings": findings, "demand": self.demand}

    def __repr__(self) -> str:
        lines = [self.sentence]
        for heading, findings in self.groups.items():
            lines += [f"{heading}:", *(f"- {each}" for each in findings)]
        return "\n".join(lines)
