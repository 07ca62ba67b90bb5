"""Where the audit writes down what it checked, and the worst that it found."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Labels(Protocol):
    """The names of the places along one axis of an array."""

    def __getitem__(self, position: int, /) -> Any: ...


@dataclass(frozen=True)
class _Finding:
    ok: bool
    checked: int
    worst: float
    tolerance: float
    unit: str
    where: str


class Log:
    """One finding for each check, however often and in however many parts that check is made."""

    def __init__(self, tolerance_mw: float) -> None:
        self.tolerance_mw = tolerance_mw
        self.notes: list[str] = []
        self.costs: dict[str, float] = defaultdict(float)  # by term
        self.cost_slack: dict[str, float] = defaultdict(float)  # by which a term may differ, beyond rounding
        self._findings: dict[str, _Finding] = {}

    def check(
        self,
        name: str,
        excess: ArrayLike,
        *axes: Labels,
        unit: str = "MW",
        tolerance: ArrayLike | None = None,
        only: ArrayLike = True,
    ) -> None:
        """Record that `excess` is at most 0, to within `tolerance`, at the places that `only` marks."""
        given = (np.asarray(excess, dtype=float), self.tolerance_mw if tolerance is None else tolerance, only)
        excesses, tolerances, applies = np.broadcast_arrays(*given)
        if not (checked := int(np.count_nonzero(applies))):
            return
        excesses = np.where(np.isnan(excesses), np.inf, excesses.clip(min=0))
        place = np.unravel_index(np.argmax(np.where(applies, excesses / tolerances, -1)), excesses.shape)
        worst, allowed = float(excesses[place]), float(tolerances[place])
        where = ", ".join(str(labels[int(i)]) for labels, i in zip(axes, place, strict=True)) if worst else ""
        self._add(name, checked, worst, allowed, unit, where)

    def take(self, table: pd.DataFrame, place: str) -> None:
        """Add the findings of another log, which are all at one `place`."""
        for name, row in table.iterrows():
            where = ", ".join(filter(None, [place, row["where"]])) if row["worst"] else ""
            self._add(name, row["checked"], row["worst"], row["tolerance"], row["unit"], where)

    def _add(self, name: str, checked: int, worst: float, allowed: float, unit: str, where: str) -> None:
        if before := self._findings.get(name):
            checked += before.checked
            if before.worst / before.tolerance >= worst / allowed:
                worst, allowed, unit, where = before.worst, before.tolerance, before.unit, before.where
        self._findings[name] = _Finding(worst <= allowed, checked, worst + 0.0, allowed, unit, where)

    def within(
        self, name: str, low: ArrayLike, value: ArrayLike, high: ArrayLike, *axes: Labels, **options: Any
    ) -> None:
        self.check(name, np.maximum(np.subtract(low, value), np.subtract(value, high)), *axes, **options)

    def equal(self, name: str, stated: ArrayLike, found: ArrayLike, *axes: Labels, **options: Any) -> None:
        self.check(name, np.abs(np.subtract(stated, found)), *axes, **options)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(map(asdict, self._findings.values()), pd.Index(list(self._findings), name="check"))
