"""The first seconds after an outage: the rate of change of frequency, and its nadir."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd

from gsep.blocks.base import NEGLIGIBLE_MW, BuiltIn, chosen
from gsep.blocks.contingency.compact import Headroom
from gsep.blocks.contingency.outages import OutageRules, Outages
from gsep.blocks.contingency.trial import Trial
from gsep.errors import InputError, Problem, listed
from gsep.fields import declared
from gsep.model import Findings, Model, Review
from gsep.model.algebra import Term, flat, incidence, pick, side_by_side, times
from gsep.model.ledgers import Inertia, Trips
from gsep.plan import Plan

_ROCOF_WITHOUT_A_LIMIT_HZ_PER_S = 1.0
# Tangents leave a sliver at the cone's edge, where no inertia meets a few kW of loss. This limit closes it.
_ROCOF_AT_ONCE_HZ_PER_S = 1e4
_CONE_BALANCE = 3.0  # brings the cone's two sides to a like size, where tangents fit it best


@dataclass(frozen=True, eq=False)
class _Contributions:
    """An amount for each of some keyed units, such as their inertia."""

    keys: tuple[str, ...]
    bus: np.ndarray
    amount: Term

    def by_island(self, outages: Outages) -> Term:
        return self.amount @ incidence(outages.grid.island[self.bus], outages.grid.island_count)

    def without_each_trip(self, outages: Outages, by_island: Term) -> Term:
        """For each trip, its island's total without the unit that is lost."""
        own = pd.Index(self.keys, dtype=object).get_indexer(list(outages.tripping))
        total = by_island @ incidence(outages.trip_island, outages.grid.island_count).T
        return total - self.amount @ incidence(own, len(self.keys), 1 / outages.units).T if (own >= 0).any() else total


@dataclass(frozen=True, kw_only=True)
class FrequencyBlock(BuiltIn):
    """Limits how fast and how far the frequency falls after each outage. It needs a `ContingencyBlock`.

    With the loss L, and over the other units of its island the inertia H, governor response R and fast response F ≤ L:

        rate of change    H ≥ L × f0 / (2 × max_rocof_hz_per_s)
        nadir N           (H / f0 − F × storage_seconds / 4N) × R / governor_seconds ≥ (L − F)² / 4N,    R + F ≥ L

    The nadir's cone is that of Badesa, Teng and Strbac (2020): one frequency, linear ramps, no damping.
    """

    max_rocof_hz_per_s: float | None = declared(
        float, "The fastest fall in frequency.", None, unit="Hz/s", above=0, may_be_infinite=True, blank="no limit"
    )
    max_nadir_deviation_hz: float | None = declared(
        float,
        "The deepest fall: 0.8, not 49.2.",
        None,
        unit="Hz",
        above=0,
        below=20,
        may_be_infinite=True,
        blank="no limit",
    )
    governor_seconds: float = declared(
        float, "The time that governors take to respond in full.", 10.0, unit="s", above=0
    )
    storage_seconds: float = declared(float, "The time that stores take to respond in full.", 1.0, unit="s", at_least=0)
    name: str = "frequency"

    def __post_init__(self) -> None:
        super().__post_init__()
        for limit in ("max_rocof_hz_per_s", "max_nadir_deviation_hz"):
            if getattr(self, limit) == math.inf:
                object.__setattr__(self, limit, None)

    def revise(self, m: Model) -> None:
        if not m.find(OutageRules):
            cure = "Add a ContingencyBlock ([contingency] in a case), or leave [frequency] out."
            raise InputError(Problem("Frequency limits need outages to be planned for.", cure))
        if not m.find(Trips):
            raise InputError(Problem("Frequency limits need a unit that can trip.", "Give generators an outage_rate."))
        if (self.max_rocof_hz_per_s or self.max_nadir_deviation_hz) and not m.find(Inertia):
            raise InputError(Problem("Frequency limits need inertia.", "Give generators an inertia_s, such as 5."))
        rules = m.find(OutageRules)[0]
        if self.max_nadir_deviation_hz:
            m.amend(rules, max_deviation_hz=min(rules.max_deviation_hz, self.max_nadir_deviation_hz))

    def couple(self, m: Model) -> None:
        outages, up_mw = m.once(Outages), m.once(Headroom).up_mw
        inertia, reserved_mw = self._inertia(m)
        if (imitates := self._imitating(m)).any():
            fits = pick(up_mw - reserved_mw, imitates) >= 0
            m.require("power_for_synthetic_inertia", fits, over=chosen(outages.responders, imitates))
        if free := [key for each in m.find(Inertia) for key in chosen(each.keys, each.free)]:
            m.warn(
                f"The inertia of {listed(free)} comes free, because they count as always online. "
                "With [commitment] and a min_output or a no-load cost, only what runs gives inertia."
            )
        lost_mw = outages.lost_mw
        if (draws := outages.may_withdraw).any():
            names = chosen(outages.tripping, draws)
            fall_mw = m.variable("lost_infeed_mw", over=names)
            m.require("lost_infeed", fall_mw >= pick(lost_mw, draws), over=names, lazy=True)
            lost_mw = times(1.0 - draws, lost_mw) + fall_mw @ incidence(np.flatnonzero(draws), len(draws))
        inertia_mws = self._pool(m, "inertia_mws", inertia, price="inertia_prices")
        if rocof := self.max_rocof_hz_per_s or (self.max_nadir_deviation_hz and _ROCOF_AT_ONCE_HZ_PER_S):
            enough = inertia_mws * (2 * rocof / outages.rules.nominal_hz) >= lost_mw
            m.require("rate_of_change", enough, over=outages.tripping, lazy=True)
        if self.max_nadir_deviation_hz:
            self._limit_nadir(
                m, self.max_nadir_deviation_hz, lost_mw, inertia_mws, *_responses(outages, up_mw, reserved_mw)
            )

    def _limit_nadir(
        self, m: Model, nadir_hz: float, lost_mw: Term, inertia_mws: Term, slow: _Contributions, fast: _Contributions
    ) -> None:
        outages = m.once(Outages)
        governor_mw, unmet_mw, x = (
            self._pool(m, "governor_mw", slow, "nadir_governor_prices"),
            lost_mw,
            inertia_mws / outages.rules.nominal_hz,
        )
        if fast.keys:
            fast_mw = m.variable("fast_mw", over=outages.tripping)
            offered_mw = self._pool(m, "fast_offer_mw", fast, "nadir_fast_prices")
            m.require("fast_within_offers", fast_mw <= offered_mw, over=outages.tripping, lazy=True)
            m.require("fast_within_loss", fast_mw <= lost_mw, over=outages.tripping, lazy=True)
            unmet_mw, x = lost_mw - fast_mw, x - fast_mw * (self.storage_seconds / (4 * nadir_hz))
        m.require("frequency_turns", governor_mw >= unmet_mw, over=outages.tripping, lazy=True)
        x, y = flat(x) / _CONE_BALANCE, flat(governor_mw) * (_CONE_BALANCE / self.governor_seconds)
        cone = cp.SOC(x + y, cp.vstack([flat(unmet_mw) / math.sqrt(nadir_hz), x - y]), axis=0)
        m.require("nadir", cone, over=outages.tripping, at=np.arange(len(m.steps)))

    def _pool(self, m: Model, name: str, parts: _Contributions, price: str) -> Term:
        """For each trip, the total of the others on its island."""
        outages = m.once(Outages)
        grid = outages.grid
        total = m.variable(name, over=grid.island_names, lower=-math.inf)
        pooled = m.require(f"{name}_is_pooled", parts.by_island(outages) - total == 0, over=grid.island_names)
        m.price(price, pooled, over=grid.buses, columns=grid.island)
        return parts.without_each_trip(outages, total)

    def _inertia(self, m: Model) -> tuple[_Contributions, Term]:
        """All the inertia, and the power that each responder must hold for what it imitates."""
        outages = m.once(Outages)
        mw_per_mws = 2 * (self.max_rocof_hz_per_s or _ROCOF_WITHOUT_A_LIMIT_HZ_PER_S) / outages.rules.nominal_hz
        offers, width = m.find(Inertia), len(outages.responders)
        keys = tuple(key for each in offers for key in each.keys)
        synthetic = np.array([each.synthetic for each in offers for _ in each.keys], dtype=bool)
        responder = pd.Index(outages.responders, dtype=object).get_indexer(list(keys))
        mws = side_by_side([each.mws for each in offers], len(m.steps))
        reserved_mw = (
            mws @ incidence(responder, width, synthetic * mw_per_mws) if width else np.zeros((len(m.steps), 0))
        )
        # What cannot respond cannot imitate inertia either.
        mws = times(1.0 - (synthetic & (responder < 0)), mws)
        return _Contributions(keys, outages.grid.locate(bus for each in offers for bus in each.buses), mws), reserved_mw

    def _imitating(self, m: Model) -> np.ndarray:
        return np.isin(
            m.once(Outages).responders, [key for each in m.find(Inertia) if each.synthetic for key in each.keys]
        )

    def review(self, m: Model) -> Review:
        trial, outages = Trial(m), m.once(Outages)
        inertia, reserved_mw = self._inertia(m)
        inertia = _Contributions(inertia.keys, inertia.bus, m.value(inertia.amount))
        inertia_mws, governor_mw, fast_mw = (
            np.maximum(parts.without_each_trip(outages, parts.by_island(outages)), 0)
            for parts in (inertia, *_responses(outages, trial.up_mw, m.value(reserved_mw)))
        )
        lost_mw = np.where(trial.lost_mw > NEGLIGIBLE_MW, trial.lost_mw, 0)
        deficit_mws = self._deficit_mws(lost_mw, governor_mw, np.minimum(fast_mw, lost_mw))
        with np.errstate(divide="ignore", invalid="ignore"):
            hz_per_mws = outages.rules.nominal_hz / (2 * inertia_mws)
            rocof, nadir = (np.where(amount > 0, amount * hz_per_mws, 0) for amount in (lost_mw, deficit_mws))
        by_bus = inertia.by_island(outages)[:, outages.grid.island]
        found = {"outage_rocof": (rocof, outages.tripping), "outage_nadir": (nadir, outages.tripping)}
        found |= {"inertia": (by_bus, outages.grid.buses), "outage_inertia": (inertia_mws, outages.tripping)}
        return Review(
            tables={name: pd.DataFrame(values, m.steps.index, list(names)) for name, (values, names) in found.items()}
        )

    def _deficit_mws(self, lost_mw: np.ndarray, governor_mw: np.ndarray, fast_mw: np.ndarray) -> np.ndarray:
        """The energy that is missing until the two ramps have made up the loss; inf if they never do."""
        ramps = ((governor_mw, self.governor_seconds), (fast_mw, max(self.storage_seconds, 1e-12)))
        (first_mw, first_s), (second_mw, second_s) = sorted(ramps, key=lambda ramp: ramp[1])
        with np.errstate(divide="ignore", invalid="ignore"):
            both_ramping = lost_mw**2 / (2 * (first_mw / first_s + second_mw / second_s))
            rest_mw = np.minimum(lost_mw - first_mw, second_mw)
            one_ramping = first_mw * first_s / 2 + np.where(rest_mw > 0, rest_mw**2 * second_s / (2 * second_mw), 0)
        deficit = np.where(lost_mw < first_mw + second_mw * first_s / second_s, both_ramping, one_ramping)
        return np.where(lost_mw > governor_mw + fast_mw + NEGLIGIBLE_MW, np.inf, deficit)

    def summarise(self, plan: Plan) -> Findings:
        tables, weight = plan.tables, plan.planner.horizon.steps.weight
        worst = {name: float(tables[f"outage_{name}"].to_numpy().max()) for name in ("rocof", "nadir")}
        loses = tables["outage_loss"].to_numpy() > NEGLIGIBLE_MW
        left_mws = tables["outage_inertia"].to_numpy()
        figures = {
            "worst_rocof_hz_per_s": worst["rocof"] if math.isfinite(worst["rocof"]) else None,
            "worst_nadir_deviation_hz": worst["nadir"] if math.isfinite(worst["nadir"]) else None,
            "least_inertia_mws": float(left_mws[loses].min() if loses.any() else left_mws.min()),
            "inertia_price_per_mws_h": float(weight @ tables["inertia_prices"].max(axis=1) / weight.sum()),
        }
        return Findings(figures={"frequency": figures})


def _responses(outages: Outages, up_mw: Term, reserved_mw: Term) -> tuple[_Contributions, _Contributions]:
    """The response that follows a droop, and the fast response, which does not."""
    has_droop = np.arange(len(outages.responders)) < outages.governor_count
    slow, fast = (
        _Contributions(
            tuple(chosen(outages.responders, members)),
            outages.responder_bus[members],
            pick(up_mw - reserved_mw, members) if members.any() else np.zeros((up_mw.shape[0], 0)),
        )
        for members in (has_droop, ~has_droop)
    )
    return slow, fast
