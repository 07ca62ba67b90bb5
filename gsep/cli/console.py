"""Where the command writes, and its exit statuses. Users' text is never read as markup."""

from __future__ import annotations

from rich.console import Console
from rich.text import Text

FAULT_FOUND, BAD_INPUT, NO_PLAN, INTERRUPTED = 1, 2, 3, 130

out = Console(markup=False, emoji=False, highlight=False)
err = Console(stderr=True, markup=False, emoji=False, highlight=False)


def complain(label: str, *messages: str, style: str = "bold red") -> None:
    for message in messages:
        err.print(Text.assemble((f"{label}: ", style), message), soft_wrap=True)


def warn(*messages: str) -> None:
    complain("Warning", *messages, style="bold yellow")
