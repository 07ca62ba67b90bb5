"""The year of a source that holds only one moment of load."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from gsep.case.importers.notes import Notes
from gsep.case.importers.source_tables import read_source_table
from gsep.errors import InputError, Problem
from gsep.horizon import Day, Horizon

LoadShape = Sequence[float] | str | PathLike[str] | None
_DAYS_PER_YEAR = 365


def shaped_year(load_shape: LoadShape, notes: Notes) -> tuple[Horizon, np.ndarray]:
    """The horizon, and each step's share of the source's load."""
    if load_shape is None:
        notes.assume("Every day's load is a sine wave from 60 % of the file's in hour 4 to all of it in hour 16")
        shape = np.round(0.8 + 0.2 * np.cos(2 * np.pi * (np.arange(1, 25) - 16) / 24), 4)
    else:
        notes.assume("The peak of the load shape is the file's load")
        shape = _numbers(load_shape, notes)
    days, steps = max(len(shape) // 24, 1), min(len(shape), 24)
    weight = _DAYS_PER_YEAR / days
    notes.assume(f"Each day has {steps} step(s) of {24 / steps:g} h, and stands for {weight:.4g} days of the year")
    return Horizon([Day(str(n + 1), weight, steps) for n in range(days)], step_hours=24 / steps), shape / shape.max()


def _numbers(load_shape: Sequence[float] | str | PathLike[str], notes: Notes) -> np.ndarray:
    file = None
    if isinstance(load_shape, str | PathLike):
        file, load_shape = str(load_shape), read_source_table(Path(load_shape), notes, [], ["load"])["load"]
    try:
        shape = np.asarray(load_shape, dtype=float)
    except (TypeError, ValueError):
        shape = np.empty(0)
    if shape.ndim != 1 or not np.isfinite(shape).all() or (shape < 0).any() or not shape.any():
        raise InputError(Problem("This is no load shape.", "Give numbers that are at least 0, and not all 0.", file))
    if len(shape) > 24 and len(shape) % 24:
        text = f"The load shape has {len(shape)} values."
        raise InputError(Problem(text, "Give 24 for each day, or fewer for a single day.", file))
    return shape
