"""What an importer tells the user: what it assumed, what it left out, and what can change the optimum."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from gsep.errors import listed


class Remarks:
    """Sentences in the order of their first use, each with the names that it concerns."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def __call__(self, text: str, *names: str) -> None:
        self._names.setdefault(text, {}).update(dict.fromkeys(names))

    def of(self, names: Iterable[object], text: str) -> None:
        """Make the remark if it concerns any name."""
        if concerned := [str(name) for name in names]:
            self(text, *concerned)

    def sentences(self) -> tuple[str, ...]:
        return tuple(f"{text}: {listed(names)}." if names else f"{text}." for text, names in self._names.items())


@dataclass(frozen=True)
class Notes:
    """The lists that every importer returns. An import is exact if nothing differs."""

    assume: Remarks = field(default_factory=Remarks)
    leave_out: Remarks = field(default_factory=Remarks)  # only what plays no part in the source's optimum
    differ: Remarks = field(default_factory=Remarks)

    def heed(self, warnings: Iterable[object]) -> None:
        """Pass on a reader's doubts, such as the encoding that it took a file to have."""
        for warning in warnings:
            self.assume(str(warning).rstrip("."))
