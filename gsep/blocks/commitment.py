"""Unit commitment: only what is online produces, responds and gives inertia."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gsep.modelling import (
    Block,
    Fleet,
    Generator,
    InputError,
    Model,
    Problem,
    ResultTable,
    SeparateUnits,
    Steps,
    Term,
    chosen,
    column,
    field,
    flat,
    incidence,
    listed,
    pick,
    post_by_row,
    product,
    spread,
    times,
)

_NEEDS_COMMITMENT = ("min_output", "no_load_cost_per_mw_h", "start_cost_per_mw", "min_up_hours", "min_down_hours")
_NO_UNIT_MW = 99_000  # such a size means "no limit", and solvers cannot tell a small share of it from off


def _is_committed(unit: Generator) -> bool:
    return any(getattr(unit, name) for name in _NEEDS_COMMITMENT)


@dataclass(frozen=True, kw_only=True)
class CommitmentBlock(Block):
    """How much of each generator is online. A day's last step precedes its first.

        min_output × online ≤ output ≤ factor × online        start ≥ online(t) − online(t−1)
        Σ start over the minimum up time ≤ online              Σ stop over the minimum down time ≤ capacity − online

    A unit with no minimum output, no-load cost, start cost or minimum time is always online. So is one
    that must run, while it must.
    """

    mode: str = field(
        "linear", doc="Any share of capacity may be online, or each unit is on or off.", choices=("linear", "integer")
    )
    name: str = "commitment"
    splits_by_day = keeps_own_tables = True
    result_tables = {
        "online": ResultTable("Capacity online", "MW", "generator", shown=False),
        "unit_online": ResultTable("The same, where a row's units are solved apart", "MW", "unit", shown=False),
    }

    def announce(self) -> Iterable[object]:
        return [self, SeparateUnits(_is_committed)] if self.mode == "integer" else [self]

    def revise(self, m: Model) -> None:
        if self is not min(m.find(CommitmentBlock), key=lambda block: (block.mode != "integer", block.name)):
            return  # the strictest holds for all
        fleets = m.find(Fleet)
        if not fleets:
            raise InputError("Commitment needs generators. Add a GeneratorBlock, or leave it out.")
        for fleet in fleets:
            capacity = online = spread(fleet.capacity_mw, fleet.factor.shape)
            if (committed := np.array([_is_committed(unit) for unit in fleet.units])).any():
                chosen_online = self._commit(m, fleet, committed, f"_{fleet.block}" if len(fleets) > 1 else "")
                placed = chosen_online @ incidence(np.flatnonzero(committed), len(committed))
                online = placed if committed.all() else placed + times(1.0 - committed, capacity)
                self._amend(m, fleet, committed, placed, online)
            post_by_row(m, fleet, "online", online)

    def _commit(self, m: Model, fleet: Fleet, committed: np.ndarray, suffix: str) -> Term:
        units = chosen(fleet.units, committed)
        names, capacity = chosen(fleet.names, committed), pick(fleet.capacity_mw, committed)
        if self.mode == "integer":
            online = _whole_units_online(m, units, capacity, suffix)
        else:
            online = m.variable(f"online_mw{suffix}", over=names)
            m.require(f"online_within_capacity{suffix}", online <= capacity, over=names)
        output = pick(fleet.output_mw, committed)
        m.require(f"within_online{suffix}", output <= times(fleet.factor[:, committed], online), over=names, lazy=True)
        m.require(f"minimum_output{suffix}", output >= times(column(units, "min_output"), online), over=names)
        if (runs := np.array([bool(unit.must_run) for unit in units])).any():
            least = times((fleet.must_run[:, committed] > 0) * 1.0, capacity)
            m.require(f"online_to_run{suffix}", pick(online - least, runs) >= 0, over=chosen(names, runs))

        start, rise = m.variable(f"start_mw{suffix}", over=names), online - m.before(online)
        m.require(f"start{suffix}", start >= rise, over=names)
        start_cost_per_hour = start @ column(units, "start_cost_per_mw") / m.step_hours
        m.hourly_cost("commitment", online @ column(units, "no_load_cost_per_mw_h") + start_cost_per_hour)
        for name, change, room in (("up", start, online), ("down", start - rise, capacity - online)):
            lengths = np.ceil(column(units, f"min_{name}_hours") / m.step_hours - 1e-9).astype(int)
            if (held := lengths > 1).any():
                recent = _windows(m.steps, lengths[held]) @ flat(pick(change, held))
                within = recent.reshape((len(m.steps), int(held.sum())), order="F") <= pick(room, held)
                m.require(f"minimum_{name}_time{suffix}", within, over=chosen(names, held), lazy=True)
        return online

    def _amend(self, m: Model, fleet: Fleet, committed: np.ndarray, placed: Term, online: Term) -> None:
        """`placed` is what is online of the committed units, and 0 for the others; `online` covers all."""
        floor = times(column(fleet.units, "min_output"), placed)
        mws = times(column(fleet.units, "inertia_s"), online)
        room = {"up_mw": times(fleet.factor, online) - fleet.output_mw, "down_mw": fleet.output_mw - floor}
        if fleet.must_run.any():
            above_floor = (fleet.must_run - committed * column(fleet.units, "min_output")).clip(min=0)
            room["down_mw"] = room["down_mw"] - times(above_floor, fleet.capacity_mw)
        m.amend(fleet, floor_mw=floor)
        m.amend(fleet.room, **room)
        m.amend(fleet.online, values=online)
        m.amend(fleet.spinning, values=mws)
        if fleet.offer:
            governed = np.isin(fleet.names, fleet.offer.keys)
            nameplate = placed + np.where(committed, 0, column(fleet.units, "nameplate_mw"))
            amended = room | {"size_mw": online, "nameplate_mw": nameplate}
            if self.mode == "integer":
                amended["size_when_on_mw"] = spread(times(committed * 1.0, fleet.capacity_mw), fleet.factor.shape)
            m.amend(fleet.offer, **{name: pick(term, governed) for name, term in amended.items()})
        if fleet.inertia:
            spins = np.isin(fleet.names, fleet.inertia.keys)
            m.amend(fleet.inertia, mws=pick(mws, spins), free=fleet.inertia.free & ~committed[spins])


def _whole_units_online(m: Model, units: Sequence[Generator], capacity: Term, suffix: str) -> Term:
    names, largest_mw = [unit.name for unit in units], column(units, "nameplate_mw")
    if unsized := chosen(names, largest_mw >= _NO_UNIT_MW):
        cure = "Give the candidate_mw of real machines, and their number as `units`; or use linear commitment."
        raise InputError(Problem(f"Integer commitment needs the size of {listed(unsized)}.", cure))
    on = m.variable(f"on{suffix}", over=names, upper=1, integer=True)
    return product(m, f"online_mw{suffix}", on, capacity, largest_mw, over=names)


def _windows(steps: Steps, lengths: np.ndarray) -> sp.csr_array:
    """The matrix that sums each column over its last `lengths` steps, going round the day at most once."""
    by_length = {}
    for length in np.unique(lengths).tolist():
        earlier, window = np.arange(len(steps)), sp.csr_array((len(steps), len(steps)))
        for back in range(min(length, int(steps.day_length.max()))):
            window, earlier = window + incidence(earlier, len(steps), back < steps.day_length), steps.previous[earlier]
        by_length[length] = window
    return sp.csr_array(sp.block_diag([by_length[length] for length in lengths.tolist()]))
