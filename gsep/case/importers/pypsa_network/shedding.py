"""The generators with which a PyPSA network sheds load."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from typing import Any

import numpy as np

from gsep.case.importers.draft import Draft, tidy
from gsep.case.importers.pypsa_network.components import Component

_SHEDDING = re.compile(r"load|(load[ _-]?)?shed(ding)?|lost[ _-]?load|unserved([ _-]?energy)?|voll", re.I)
_OF_SHEDDING = {"bus", "sign", "marginal_cost", "p_max_pu", "p_nom", "p_nom_extendable", "p_nom_max"}


def sheds_load(generator: Component) -> bool:
    return bool(_SHEDDING.fullmatch(generator.static["carrier"])) and generator.static["sign"] > 0


def take_shedding(parts: dict[str, list[Component]], draft: Draft, is_allowed: bool) -> tuple[float, list[Component]]:
    """The least price at which all demand can be shed. Its generators leave `parts`; those of other prices stay.

    Also those of them that can give more than their bus's demand, which shed cannot.
    """
    counted = {each.static["carrier_attribute"] for each in parts["GlobalConstraint"]}
    counted |= {each.name for each in parts["Carrier"] if each.static["co2_emissions"]}
    by_price = defaultdict(list)
    for each in filter(sheds_load, parts["Generator"]):
        is_plain = each.effective <= _OF_SHEDDING and each.static["carrier"] not in counted
        has_one_price = "marginal_cost" not in each.varying and each.static["marginal_cost"] >= 0
        if is_allowed and is_plain and has_one_price and each.life == [*each.period.years]:
            by_price[tidy(each.static["marginal_cost"] / each.static["sign"])].append(each)
    for price, generators in sorted(by_price.items()):
        most_mw: dict[str, Any] = defaultdict(float)
        for each in generators:
            size, share = each["p_nom_max" if each["p_nom_extendable"] else "p_nom"], each.series("p_max_pu")
            most_mw[each["bus"]] += np.where(share > 0, size, 0) * share * each["sign"]
        if all((most_mw[bus] >= mw * (1 - 1e-9)).all() for bus, mw in draft.demand.items()):
            parts["Generator"] = [each for each in parts["Generator"] if each not in set(generators)]
            text = f"These generators stand for shed load, which any bus may have at {price:,g} a MWh"
            draft.notes.assume(text, *(each.name for each in generators))
            beyond = {bus for bus, mw in most_mw.items() if (mw > np.maximum(draft.demand.get(bus, 0), 0) + 1e-9).any()}
            break
    else:
        price, generators, beyond = math.inf, [], set()
        draft.notes.assume("As in PyPSA, no demand is shed on schedule")
    text = "Shedding that is limited, or has its own price, stays a generator and counts as output"
    draft.notes.assume.of((each.name for each in filter(sheds_load, parts["Generator"])), text)
    return price, [each for each in generators if each["bus"] in beyond]
