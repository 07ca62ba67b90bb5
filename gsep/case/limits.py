"""The largest input that is read. Each is checked before the work that it guards against."""

from __future__ import annotations

from gsep.errors import InputError, Problem

SETTINGS_BYTES = 1_000_000
TEXT_FILE_BYTES = 1_000_000_000
UNPACKED_WORKBOOK_BYTES = 250_000_000
TABLE_CELLS = 100_000_000
SHEET_CELLS = 10_000_000
TABLE_COLUMNS = 100_000
SERIES_ROWS = 5_000_000
RECORD_ROWS = 200_000
STEPS = 5_000_000


def refuse_above(limit: int, amount: int, what: str, file: str, cure: str = "Make it smaller.") -> None:
    if amount > limit:
        raise InputError(Problem(f"It has more than {limit:,} {what}, the most that gsep reads.", cure, file))
