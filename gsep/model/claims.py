"""Claims on headroom add up: together they must fit, and outages are answered by what they leave."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gsep.model.algebra import Term, as_expression, incidence, pick
from gsep.model.contents import PLANNER, Contents
from gsep.model.ledgers import Claim, Headroom, Offer
from gsep.model.model import Model


def imply_headroom(contents: Contents) -> None:
    """What is offered as response is headroom too."""
    posted = {key for _, each in contents.records if isinstance(each, Headroom) for key in each.keys}
    for block, offer in contents.records:
        if isinstance(offer, Offer) and posted.isdisjoint(offer.keys):
            m = Model(contents, block)
            energy = None if offer.energy_mwh is None else offer.energy_mwh - m.step_hours * offer.output_mw
            m.offer_headroom(offer.buses, up=offer.up_mw, down=offer.down_mw, key=offer.keys, energy=energy)


def settle_claims(contents: Contents) -> None:
    m = Model(contents, PLANNER)
    for number, room in enumerate(m.find(Headroom), start=1):
        for direction, mw, mwh in (("up", room.up_mw, room.energy_mwh), ("down", room.down_mw, room.space_mwh)):
            if claims := [each for each in m.find(Claim) if each.room is room and each.direction == direction]:
                held_mw, held_mwh = sum(each.mw for each in claims), sum(each.hours * each.mw for each in claims)
                _fit(m, f"claims_{direction}_within_headroom_{number}", room, claims, held_mw, mw)
                if mwh is not None and (lasting := [each for each in claims if each.hours]):
                    _fit(m, f"claims_{direction}_within_energy_{number}", room, lasting, held_mwh, mwh)
                m.table(f"claimed_{direction}_mw", held_mw, over=room.keys)
                if mwh is not None:
                    m.table(f"claimed_{direction}_mwh", held_mwh, over=room.keys)
                taken = {f"{direction}_mw": held_mw} | ({"energy_mwh": held_mwh} if direction == "up" else {})
                _take_from_offers(contents, room, taken)


def _fit(m: Model, name: str, room: Headroom, claims: Sequence[Claim], held: Term, most: Term) -> None:
    columns = np.unique(np.concatenate([each.columns for each in claims]))
    m.require(name, as_expression(pick(held - most, columns)) <= 0, over=[room.keys[n] for n in columns])


def _take_from_offers(contents: Contents, room: Headroom, taken: dict[str, Term]) -> None:
    for offer in Model(contents, PLANNER).find(Offer):
        if ((places := pd.Index(offer.keys).get_indexer(room.keys)) >= 0).any():
            onto, has = incidence(places, len(offer.keys)), vars(offer)
            contents.replace(
                offer, {name: has[name] - held @ onto for name, held in taken.items() if has[name] is not None}
            )
