"""The block that limits the first seconds."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gsep.modelling import (
    NEGLIGIBLE_MW,
    Block,
    Findings,
    Grid,
    Inertia,
    InputError,
    Model,
    OutageRules,
    Parts,
    Plan,
    Pool,
    Problem,
    Responders,
    ResultTable,
    Review,
    Term,
    as_expression,
    blocks_of,
    chosen,
    field,
    incidence,
    listed,
    pick,
    side_by_side,
    times,
)

from .nadir import Ramp, deficit_mws, limit_nadir

_ROCOF_WITHOUT_A_LIMIT_HZ_PER_S = 1.0
# Rows in time are met to a tolerance, within which no inertia would meet a few kW of loss. This limit closes that gap.
_ROCOF_AT_ONCE_HZ_PER_S = 1e4
_table = partial(ResultTable, shown=False)  # the verdict and the charts speak for them


class _Spinning(NamedTuple):
    """All the inertia, and the power that each responder must hold for what it imitates."""

    keys: tuple[str, ...]
    bus: np.ndarray
    mws: Term
    reserved_mw: Term
    imitates: np.ndarray


@dataclass(frozen=True)
class _Present:
    block: FrequencyBlock


def _limit(doc: str, unit: str, **more: Any) -> Any:
    return field(None, doc=doc, unit=unit, above=0, may_be_infinite=True, blank="no limit", **more)


@dataclass(frozen=True, kw_only=True)
class FrequencyBlock(Block):
    """Limits how fast and how far the frequency falls after each outage. It needs a `ContingencyBlock`.

    In each part of the network that an event leaves short of L, with the inertia H and the responses R that are left:

        RoCoF             H ≥ L × f0 / (2 × max_rocof_hz_per_s)
        nadir N           L × t − Σ R × energy(t) ≤ 2 × H × N / f0 at every time t,    Σ R ≥ L

    Each response ramps up linearly after its delay, and what has no droop counts for at most L. There is no damping.
    """

    max_rocof_hz_per_s: float | None = _limit("The fastest fall in frequency (RoCoF).", "Hz/s")
    max_nadir_deviation_hz: float | None = _limit("The deepest fall: 0.8, not 49.2.", "Hz", below=20)
    governor_seconds: float = field(10.0, doc="The time that governors take to respond in full.", unit="s", above=0)
    storage_seconds: float = field(1.0, doc="The time that stores take to respond in full.", unit="s", least=0)
    limit_rises: bool = field(False, doc="Whether the limits also hold for a rise, where an event leaves a surplus.")
    max_loss_mw: float | None = _limit("The most that any event may lose.", "MW")
    name: str = "frequency"
    splits_by_day = keeps_own_tables = True
    result_tables = {
        "inertia": _table("The inertia of its island", "MW·s", "bus"),
        "inertia_prices": _table("The worth of more inertia", "money/MW·s an hour", "bus"),
        "outage_inertia": _table("The inertia that is left", "MW·s", "outage"),
        "outage_rocof": _table("The frequency's first rate of change", "Hz/s", "outage"),
        "outage_nadir": _table("The frequency's furthest distance from nominal", "Hz", "outage"),
        "down_response_mw": _table("The downward response that it holds, with `limit_rises`", "MW", "responder"),
        "nadir_governor_prices": _table("The further worth of governors to the nadir", "money/MW an hour", "bus"),
        "nadir_fast_prices": _table("That of fast response", "money/MW an hour", "bus"),
        "nadir_up_prices": _table("That of each one's upward response", "money/MW an hour", "responder"),
        "nadir_down_prices": _table("That of its downward response", "money/MW an hour", "responder"),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        for limit in ("max_rocof_hz_per_s", "max_nadir_deviation_hz", "max_loss_mw"):
            if getattr(self, limit) == math.inf:
                object.__setattr__(self, limit, None)

    def announce(self) -> Iterable[object]:
        return [_Present(self)]

    def _speaks_for(self, m: Model) -> list[FrequencyBlock]:
        """Of several such blocks, the first reports for all."""
        blocks = [each.block for each in m.find(_Present)]
        return blocks if self is blocks[0] else []

    def revise(self, m: Model) -> None:
        if not m.find(OutageRules):
            cure = "Add a ContingencyBlock ([contingency] in a case), or leave [frequency] out."
            raise InputError(Problem("Frequency limits need outages to be planned for.", cure))
        rules = m.find(OutageRules)[0]
        if nadirs_hz := [hz for block in self._speaks_for(m) if (hz := block.max_nadir_deviation_hz)]:
            m.amend(rules, max_deviation_hz=min(rules.max_deviation_hz, *nadirs_hz))

    def couple(self, m: Model) -> None:
        if not len(parts := m.once(Parts)):
            raise InputError(Problem("Frequency limits need a unit that can trip.", "Give generators an outage_rate."))
        if (self.max_rocof_hz_per_s or self.max_nadir_deviation_hz) and not m.find(Inertia):
            raise InputError(Problem("Frequency limits need inertia.", "Give generators an inertia_s, such as 5."))
        if free := [key for each in m.find(Inertia) for key in chosen(each.keys, each.free)]:
            m.warn(
                f"The inertia of {listed(free)} comes free, because {'it counts' if len(free) == 1 else 'they count'} "
                "as always online. "
                "With [commitment] and a min_output or a no-load cost, only what runs gives inertia."
            )
        spinning = self._spinning(m)
        inertia = Pool(m, "inertia_mws", spinning.keys, spinning.bus, spinning.mws)
        inertia.price(m, "inertia_prices")
        held = _is_held(parts, spinning)
        self._limit(m, "up", held & parts.may_be_short, spinning, inertia)
        if self.limit_rises:
            self._limit(m, "down", held & parts.may_have_surplus, spinning, inertia)

    def _limit(self, m: Model, direction: str, which: np.ndarray, spinning: _Spinning, inertia: Pool) -> None:
        """Limit the falls that response "up" meets, or the rises that response "down" does, in some of the parts."""
        parts, responders, nominal_hz = m.once(Parts), m.once(Responders), m.find(OutageRules)[0].nominal_hz
        of = "" if direction == "up" else "_of_rise"
        spare_mw = responders.response_mw(m, direction) - spinning.reserved_mw
        if spinning.imitates.any():
            fits = pick(spare_mw, spinning.imitates) >= 0
            m.require(f"power_for_synthetic_inertia{of}", fits, over=chosen(responders.keys, spinning.imitates))
        if not which.any():
            return
        names, inertia_mws = chosen(parts.names, which), inertia.left_in(which)
        lost_mw = as_expression(pick(parts.lost_mw if direction == "up" else -parts.lost_mw, which))
        if self.max_loss_mw:
            m.require(f"largest_loss{of}", lost_mw <= self.max_loss_mw, over=names, lazy=True)
        if rocof := self.max_rocof_hz_per_s or (self.max_nadir_deviation_hz and _ROCOF_AT_ONCE_HZ_PER_S):
            m.require(f"rate_of_change{of}", inertia_mws * (2 * rocof / nominal_hz) >= lost_mw, over=names, lazy=True)
        if not self.max_nadir_deviation_hz:
            return
        if (either_way := (parts.may_be_short & parts.may_have_surplus)[which]).any():
            size_mw = m.variable(f"lost_infeed_mw{of}", over=chosen(names, either_way))
            m.require(
                f"lost_infeed{of}", size_mw >= pick(lost_mw, either_way), over=chosen(names, either_way), lazy=True
            )
            lost_mw = times(1.0 - either_way, lost_mw) + size_mw @ incidence(np.flatnonzero(either_way), len(names))
        left_mw = {}
        for number, (ramp, members) in enumerate(self._ramps(responders).items(), start=1):
            keys, bus = chosen(responders.keys, members), responders.bus[members]
            pool = Pool(m, f"{direction}_mw_{number}", keys, bus, pick(spare_mw, members))
            if direction == "up" and ramp == self._usual_ramp(ramp.has_droop):
                pool.price(m, "nadir_governor_prices" if ramp.has_droop else "nadir_fast_prices")
            else:
                m.price(f"nadir_{direction}_prices", pool.summed, over=keys, columns=pool.zone[bus], per="hour")
            left_mw[ramp] = pool.left_in(which)
        budget_mws = inertia_mws * (2 * self.max_nadir_deviation_hz / nominal_hz)
        limit_nadir(m, f"nadir{of}", names, lost_mw, budget_mws, left_mw)

    def _usual_ramp(self, has_droop: bool) -> Ramp:
        return Ramp(has_droop, self.governor_seconds if has_droop else self.storage_seconds, 0.0)

    def _ramps(self, responders: Responders) -> dict[Ramp, np.ndarray]:
        """Each way of responding, with a mask of the responders that have it."""
        usual = (self._usual_ramp(n < responders.governor_count) for n in range(len(responders.keys)))
        timings = zip(usual, responders.response_seconds.tolist(), responders.delay_seconds.tolist(), strict=True)
        ramps = [Ramp(ramp.has_droop, ramp.seconds if math.isnan(own) else own, delay) for ramp, own, delay in timings]
        return {ramp: np.array([each == ramp for each in ramps]) for ramp in dict.fromkeys(ramps)}

    def _spinning(self, m: Model) -> _Spinning:
        responders, offers = m.once(Responders).keys, m.find(Inertia)
        rocof = self.max_rocof_hz_per_s or _ROCOF_WITHOUT_A_LIMIT_HZ_PER_S
        keys = tuple(key for each in offers for key in each.keys)
        synthetic = np.array([each.synthetic for each in offers for _ in each.keys], dtype=bool)
        responder = pd.Index(responders, dtype=object).get_indexer(list(keys))
        mws, reserved_mw = side_by_side([each.mws for each in offers], len(m.steps)), 0.0
        if (imitates := np.isin(responders, chosen(keys, synthetic))).any():
            mw_per_mws = 2 * rocof / m.find(OutageRules)[0].nominal_hz
            reserved_mw = mws @ incidence(responder, len(responders), synthetic * mw_per_mws)
        mws = times(1.0 - (synthetic & (responder < 0)), mws)  # what cannot respond cannot imitate inertia either
        bus = m.once(Grid).locate(bus for each in offers for bus in each.buses)
        return _Spinning(keys, bus, mws, reserved_mw, imitates)

    def review(self, m: Model) -> Review | None:
        if not (blocks := self._speaks_for(m)):
            return None
        parts, grid, spinning = m.once(Parts), m.once(Grid), self._spinning(m)
        mws, held = m.value(spinning.mws), _is_held(parts, spinning)
        inertia_mws = np.maximum(mws @ parts.left(spinning.keys, spinning.bus).T, 0)
        amounts = np.max([each for block in blocks for each in block._losses(m)], axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            rocof, nadir = np.where(amounts > 0, amounts * m.find(OutageRules)[0].nominal_hz / (2 * inertia_mws), 0)
        by_part = {"outage_rocof": rocof, "outage_nadir": nadir, "outage_inertia": inertia_mws}
        tables = {
            name: pd.DataFrame(values[:, held], m.steps.index, chosen(parts.names, held))
            for name, values in by_part.items()
        }
        if any(block.limit_rises for block in blocks):
            tables["down_response_mw"] = pd.DataFrame(_most_mw(m, "down"), m.steps.index, list(m.once(Responders).keys))
        by_bus = (mws @ incidence(grid.island[spinning.bus], grid.island_count))[:, grid.island]
        return Review(tables=tables | {"inertia": pd.DataFrame(by_bus, m.steps.index, list(grid.buses))})

    def _losses(self, m: Model) -> Iterable[tuple[np.ndarray, np.ndarray]]:
        """For each direction that is limited, by step and part: the MW lost, and the most MW·s that are missing."""
        parts, responders = m.once(Parts), m.once(Responders)
        left, reserved_mw = parts.left(responders.keys, responders.bus), m.value(self._spinning(m).reserved_mw)
        for direction, sign in (("up", 1), ("down", -1))[: 1 + self.limit_rises]:
            lost_mw, most_mw = sign * m.value(parts.lost_mw), _most_mw(m, direction)
            lost_mw[lost_mw <= NEGLIGIBLE_MW] = 0
            left_mw = {
                ramp: np.maximum((most_mw - reserved_mw)[:, members] @ left[:, members].T, 0)[lost_mw > 0]
                for ramp, members in self._ramps(responders).items()
            }
            missing_mws = np.zeros(lost_mw.shape)
            missing_mws[lost_mw > 0] = deficit_mws(lost_mw[lost_mw > 0], left_mw)
            yield lost_mw, missing_mws

    def summarise(self, plan: Plan) -> Findings | None:
        blocks = blocks_of(plan.planner.blocks, "frequency")
        if self is not min(blocks, key=lambda block: block.name):
            return None
        tables, weight = plan.tables, plan.planner.horizon.steps.weight
        worst = {name: float(tables[f"outage_{name}"].to_numpy().max(initial=0)) for name in ("rocof", "nadir")}
        moves, left_mws = tables["outage_rocof"].to_numpy() > 0, tables["outage_inertia"].to_numpy()
        figures = {
            "worst_rocof_hz_per_s": worst["rocof"] if math.isfinite(worst["rocof"]) else None,
            "worst_nadir_deviation_hz": worst["nadir"] if math.isfinite(worst["nadir"]) else None,
            "least_inertia_mws": float((left_mws[moves] if moves.any() else left_mws).min()) if moves.size else None,
        }
        if (prices := tables.get("inertia_prices")) is not None:
            figures["inertia_price_per_mws_h"] = float(weight @ prices.max(axis=1) / weight.sum())
        return Findings(figures={"frequency": figures})


def _most_mw(m: Model, direction: str) -> np.ndarray:
    """What each responder could give in the plan under review."""
    responders, largest_hz = m.once(Responders), m.find(OutageRules)[0].max_deviation_hz
    most_mw, governors = responders.room_mw(m, direction), slice(responders.governor_count)
    most_mw[:, governors] = np.clip(largest_hz * m.value(responders.gain_mw_per_hz), 0, most_mw[:, governors])
    return most_mw


def _is_held(parts: Parts, spinning: _Spinning) -> np.ndarray:
    """The parts in which the limits hold: all but those that their event cuts off from all inertia."""
    return np.asarray(~parts.is_cut_off | parts.contains[:, spinning.bus].any(axis=1))
