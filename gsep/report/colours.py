"""A colour for each technology, such that colour-blind readers too tell them apart. Most are Okabe and Ito's."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from typing import Any

# Each colour with the words that claim it, in the order in which technologies are stacked.
_FAMILIES = {
    "#CC79A7": "nuclear uranium",
    "#2B2B2B": "coal lignite",
    "#332288": "hydro ror",
    "#882255": "biomass biogas geothermal waste",
    "#E69F00": "gas ccgt ocgt ng",
    "#B34700": "oil diesel",
    "#56B4E9": "wind onwind offwind",
    "#F0E442": "solar pv rtpv csp",
    "#009E73": "storage battery bess phs",
}
_SPARE = ("#0072B2", "#BBBBBB")
_HATCHES = ("", "/", ".", "\\", "x", "-", "|", "+")

# For what is no technology. Shades of one hue, which differ in lightness and so for every reader.
INK, ALARM, GRID = "#1B2733", "#C1121F", "#E4E8EC"
SLATE, PALE = "#4F6980", "#C5D3DF"
SHADES = ("#22384C", "#7F9BB3", "#D3DEE7")


def marker(colour: str, hatch: str = "") -> dict[str, Any]:
    pattern = {"shape": hatch, "fillmode": "overlay", "fgcolor": "white", "fgopacity": 0.8, "size": 7, "solidity": 0.25}
    return {"color": colour, "line": {"width": 0}} | ({"pattern": pattern} if hatch else {})


def shades(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Markers for series that are no technologies."""
    styles = itertools.cycle(itertools.product(_HATCHES, SHADES))
    return {name: marker(colour, hatch) for name, (hatch, colour) in zip(names, styles, strict=False)}


def technology_markers(technologies: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A marker for each technology, in the order of stacking. Hatching tells apart those that share a colour."""
    family = {name: _family(name) for name in sorted(set(technologies), key=lambda name: (len(name), name))}
    unclaimed = [colour for colour in (*_SPARE, *_FAMILIES) if colour not in family.values()]
    spare = itertools.cycle(unclaimed)
    sharing: dict[str, list[str]] = {colour: [] for colour in (*_SPARE, *_FAMILIES)}
    for name, colour in family.items():
        sharing[colour or next(spare)].append(name)
    return {
        name: marker(colour, hatch)
        for colour, names in sharing.items()
        for name, hatch in zip(names, itertools.cycle(_HATCHES))
    }


def _family(technology: str) -> str | None:
    words = set(re.findall("[a-z]+", technology.casefold()))
    # From the end, so that "pumped hydro storage" is storage.
    return next((colour for colour, claims in reversed(_FAMILIES.items()) if words & set(claims.split())), None)
