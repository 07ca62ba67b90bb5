"""HTML in which text stays text: whatever is not `Html` already is escaped."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

_MOST_ROWS_IN_VIEW = 30


class Html(str):
    """Finished markup."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(name: str, /, *content: str, **attributes: str) -> Html:
    """An element. Write `class_` for class, and `aria_label` for aria-label."""
    pairs = (f' {key.rstrip("_").replace("_", "-")}="{html.escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{''.join(pairs)}>{joined(content)}</{name}>")


def note(*sentences: str) -> Html:
    return tag("p", " ".join(filter(None, sentences)), class_="note")


def bullets(items: Sequence[str]) -> Html:
    return tag("ul", *(tag("li", item) for item in items)) if items else Html()


def folded(summary: str, *content: str) -> Html:
    return tag("details", tag("summary", summary), *content) if any(content) else Html()


def table(text: pd.DataFrame, caption: str = "", *, words: Sequence[str] = ()) -> Html:
    """A table of text, whose index heads its rows. Columns are set as numbers unless they are among `words`."""
    if text.empty:
        return Html()
    keys = text.index.nlevels
    styles = [{"class_": "words"} if name in words else {} for name in text.columns]
    head = [tag("th", name or "", class_="words") for name in text.index.names]
    head += [tag("th", name, **style) for name, style in zip(text.columns, styles, strict=True)]
    rows = (
        tag(
            "tr",
            *(tag("th", str(cell), scope="row") for cell in row[:keys]),
            *(tag("td", cell, **style) for cell, style in zip(row[keys:], styles, strict=True)),
        )
        for row in text.reset_index(allow_duplicates=True).itertuples(index=False)
    )
    whole = tag("table", tag("thead", tag("tr", *head)), tag("tbody", *rows))
    frame = tag("div", whole, class_="scroll long" if len(text) > _MOST_ROWS_IN_VIEW else "scroll", tabindex="0")
    return tag("figure", tag("figcaption", caption) if caption else "", frame)


def picker(label: str, panels: Mapping[str, str]) -> Html:
    """A menu that shows one panel at a time. A lone panel needs none."""
    if len(panels) < 2:
        return joined(panels.values())
    menu = tag("select", *(tag("option", name) for name in panels), autocomplete="off")
    shown = (tag("div", panel, **({"hidden": ""} if n else {})) for n, panel in enumerate(panels.values()))
    return tag("div", tag("label", label, menu), *shown, class_="picker")
