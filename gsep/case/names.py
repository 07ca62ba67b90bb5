"""How a name stands in a cell: tidied when it is read, and guarded by an apostrophe where it would not survive.

A spreadsheet runs a cell that starts with = + - or @. With an apostrophe before it, it stays text, and gsep takes
what follows exactly as it is. An apostrophe before any other name, as in 's-Hertogenbosch, is part of that name.
"""

from __future__ import annotations

import re

from gsep.spelling import squashed as squashed
from gsep.spelling import tidy as tidy

_FORMULA_OR_COMMENT = re.compile(r"[=+\-@＝＋－＠]|#(\s|$|[A-Z/0]+[!?]|N/A)|```")  # noqa: RUF001

# The headers of a series' key columns, as `squashed` gives them, and the key that each stands for.
SERIES_KEYS = {
    **{key: key for key in ("scenario", "day", "hour", "timestamp")},
    **{"date": "day", "step": "hour", "time": "timestamp", "datetime": "timestamp", "snapshot": "timestamp"},
}


def guarded(name: str, *, among_keys: bool = False) -> str:
    """The cell for a name. `among_keys` is for a header that must not be taken for that of a key column."""
    return f"'{name}" if _needs_guard(name, among_keys) else name


def is_guarded(cell: str, *, among_keys: bool = False) -> bool:
    return cell.startswith("'") and _needs_guard(cell, among_keys)


def name_in(cell: str, *, among_keys: bool = False) -> str:
    """The name that a cell holds."""
    return cell[1:] if is_guarded(cell, among_keys=among_keys) else tidy(cell)


def _needs_guard(name: str, among_keys: bool) -> bool:
    core = name.lstrip("'")
    return bool(_FORMULA_OR_COMMENT.match(core)) or tidy(core) != core or (among_keys and squashed(core) in SERIES_KEYS)
