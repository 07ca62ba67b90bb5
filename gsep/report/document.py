"""The page around the content: one file, with its style, its script and plotly inside."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from importlib.resources import files

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from gsep.report.markup import Html, bullets, joined, tag

# By this a later run knows the file for its own, so it never changes.
OPENING = '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="gsep report">'
_NO_REQUESTS = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_TITLE_PX = 40


def document(title: str, *content: str) -> str:
    style, script = (Html(files(__package__).joinpath(name).read_text("utf-8")) for name in ("page.css", "page.js"))
    body = tag(
        "body",
        tag("header", tag("p", "Expansion planning with gsep"), tag("h1", title)),
        tag("noscript", "The charts need JavaScript. The text and the tables do not."),
        tag("main", *content),
        tag("script", Html(get_plotlyjs())),
        tag("script", script),
    )
    return (
        f'{OPENING}<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_NO_REQUESTS}"><link rel="icon" href="data:,">'
        f"{tag('title', title)}{tag('style', style)}</head>{body}</html>\n"
    )


def chart(figure: go.Figure) -> Html:
    """A figure for page.js to draw; nothing if it has no data. Its title becomes a caption, which wraps on a phone."""
    if not figure.data:
        return Html()
    caption, height = html.unescape(figure.layout.title.text), figure.layout.height - _TITLE_PX
    figure.update_layout(title=None, height=height, margin_t=16)
    spec = tag("script", Html(figure.to_json().replace("<", "\\u003c")), type="application/json")
    canvas = tag("div", class_="chart", style=f"min-height:{height}px")
    return tag("figure", tag("figcaption", caption), canvas, spec)


def side_by_side(*parts: Html) -> Html:
    """On a narrow screen they stand below each other."""
    return tag("div", *parts, class_="pair") if any(parts) else Html()


def opening(paragraphs: Sequence[str], tiles: Sequence[Html], warnings: Sequence[str], verdict: str = "") -> Html:
    """The answer, in words and in a few large figures."""
    doubts = tag("aside", tag("strong", "Warnings"), bullets(warnings)) if warnings else ""
    words = (tag("p", paragraph) for paragraph in paragraphs if paragraph)
    return tag("section", *words, tag("dl", *tiles) if tiles else "", verdict, doubts, class_="answer")


def tile(label: str, value: str, detail: str, tone: str = "") -> Html:
    """`tone` is "good", "bad" or none."""
    return tag("div", tag("dt", label), tag("dd", tag("b", value), detail), class_=tone)


def sections(contents: Mapping[str, Sequence[str]], prefix: str = "") -> Html:
    """The sections that have content, after a line of links to them. `prefix` keeps their ids unique."""
    kept = {heading: parts for heading, parts in contents.items() if any(parts)}
    ids = {heading: f"{prefix}part-{number}" for number, heading in enumerate(kept, start=1)}
    links = tag("nav", *(tag("a", heading, href=f"#{ids[heading]}") for heading in kept)) if len(kept) > 3 else ""
    return joined([links, *(tag("section", tag("h2", name), *parts, id=ids[name]) for name, parts in kept.items())])
