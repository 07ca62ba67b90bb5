"""The level of a store through each day, and from date to date (after Kotzur and others, Applied Energy 213, 2018)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from gsep.errors import InputError, Problem, listed
from gsep.horizon import doubt_about_calendar
from gsep.model.algebra import Term, as_expression, flat, incidence, pick, rows_of, times
from gsep.model.axes import Axis
from gsep.model.entries import Level, Requirement, Table
from gsep.model.program import Program
from gsep.model.scope import Names, as_names


@dataclass(frozen=True, eq=False)
class Levels:
    """What `Model.level` returns. Where a day stands for several dates, each has its own level.

    `lowest` and `highest` are the levels at each step's end on the emptiest and the fullest of those dates, and
    `before` is the lowest at the step's start. The price of `balance` is the worth of one more unit in store.
    """

    lowest: Term
    highest: Term
    before: Term
    balance: Requirement


class Stocks(Program):
    def level(
        self,
        name: str,
        gain: Term,
        *,
        capacity: Term,
        over: Sequence[str] | None = None,
        long_term: Term = False,
        min_share: Term = 0.0,
        initial_share: Term = math.nan,
        loss_per_hour: Term = 0.0,
        gain_range: tuple[Term, Term] | None = None,
    ) -> Levels:
        """The level of a store that gains a net amount an hour, or of one for each name in `over`.

        It stays between `min_share` of its `capacity`, a number or a yearly decision, and all of it. It loses the share
        `loss_per_hour`. Each day ends where it began; or with an `initial_share` it starts there, and ends no lower.
        With `long_term`, that holds of the year instead: the level carries from each date of the calendar to the next,
        and the table "BLOCK.NAME_by_date" gives it at the end of each. Count on the `lowest` for what can be given,
        and on the `highest` for what can be taken in.

        `gain_range` is the least and the most gain that the block's own limits allow, as numbers or yearly decisions.
        It saves Benders many rounds with a long-term level. On a day that spends every step at one end of it, the
        price of `balance` may then lack the worth of that limit.
        """
        names: Names = name if over is None else over
        labels, steps = as_names(names), self.steps
        gain = self._columns(names, gain)
        try:
            given = (long_term, min_share, initial_share, loss_per_hour)
            carries, least, initial, loss = (np.broadcast_to(np.asarray(each, float), len(labels)) for each in given)
            capacity = as_expression(capacity) + np.zeros(len(labels))
        except (TypeError, ValueError):
            carries = None
        if carries is None or capacity.shape != (len(labels),):
            raise self._error(f"the level {name!r} takes one capacity, share and loss, or one for each name")
        if not all(((each >= 0) & (each <= 1)).all() for each in (least, loss, np.nan_to_num(initial))):
            raise self._error(f"the shares and the loss of the level {name!r} must be between 0 and 1")
        kept, carries = (1 - loss) ** self.step_hours, carries > 0
        chain = _Chain(self, name, labels, carries) if carries.any() else None

        # On a day of several dates, the variable counts from the date's start, whatever that is.
        is_relative = np.outer(chain.is_shared, carries) if chain else False
        shape, every = gain.shape, np.arange(len(steps))
        own = self._unknown(
            name, shape, Level.STEP, np.where(is_relative, -math.inf, 0), math.inf, False, labels, every
        )
        lowest = highest = self._along(Axis.STEP, own)
        own_before, is_set = self.before(own), ~np.isnan(initial) & ~carries
        if (is_set | carries).any():
            own_before = times(1.0 - np.outer(steps.first, is_set | carries), own_before)
        if is_set.any():
            start, last = times(np.nan_to_num(initial), capacity), steps.previous[steps.first]
            own_before = own_before + times(np.outer(steps.first, is_set) * 1.0, start)
            refilled = pick(rows_of(own, last), is_set) >= pick(start, is_set)
            self.require(f"{name}_after_day", refilled, over=np.array(labels)[is_set].tolist(), at=last)
        before = own_before
        if chain:
            chain.link(own, capacity, least, initial, kept)
            if gain_range is not None:
                if not isinstance(gain_range, tuple | list) or len(gain_range) != 2:
                    raise self._error(f"the gain_range of the level {name!r} is a pair: the least and the most gain")
                chain.limit_change([self._columns(names, each) for each in gain_range], kept)
            before = own_before = own_before + chain.start_of_single_dates()
            if chain.is_shared.any():
                left = kept ** steps.hour[:, None]
                lowest, highest = (own + times(left, each) for each in chain.extreme_starts())
                before = own_before + times(kept ** (steps.hour[:, None] - 1), chain.extreme_starts()[0])
        self.require(f"{name}_within_capacity", highest <= capacity, over=labels, at=every)
        if least.any() or np.any(is_relative):
            self.require(f"{name}_above_minimum", lowest >= times(least, capacity), over=labels, at=every)
        change = own - times(kept, own_before)
        balance = self.require(f"{name}_balance", self.step_hours * gain - change == 0, over=labels, at=every)

        terms = (each @ np.ones(1) if over is None else each for each in (lowest, highest, before))
        lowest, highest, before = (self._along(Axis.STEP, each) for each in terms)
        self._record(name, lowest, over, Axis.STEP)
        return Levels(lowest, highest, before, balance)


class _Chain:
    """The levels between dates. They belong to the whole horizon, so every piece of it declares them alike.

    A day that stands for one date links only to the levels at that date's two ends. A shared day, of several dates,
    links to its change, and to the lowest and highest level at which its dates start.
    """

    def __init__(self, m: Stocks, name: str, labels: tuple[str, ...], carries: np.ndarray) -> None:
        horizon, self._m, self._name, self._carries = m.steps.horizon, m, name, carries
        self._names = np.array(labels)[carries].tolist()
        if not horizon.dates:
            text = f"The level of {listed(self._names)} is long_term, but days with weights have no order."
            cure = "Add calendar.csv (Horizon.calendar), with each date and the day that stands for it."
            raise InputError(Problem(text, f"{cure} gsep reduce and --days write it."))
        position = {day.name: number for number, day in enumerate(horizon.days)}
        day = np.array([position[date.day] for date in horizon.dates])
        counts = np.bincount(day, minlength=len(position))
        if absent := [day for day, number in position.items() if not counts[number]]:
            text = f"The level of {listed(self._names)} is long_term, but no date has the day {listed(absent)}."
            raise InputError(Problem(text, "Give each day a date.", "calendar.csv"))
        if doubt := doubt_about_calendar(horizon):
            m.warn(str(doubt))

        # Each array has an entry for each date of each scenario. A scenario has one more start, that of the next year.
        scenario = np.repeat(np.arange(len(horizon.scenarios)), len(day))
        self._period = scenario * len(position) + np.tile(day, len(horizon.scenarios))
        self._row = np.arange(len(scenario)) + scenario
        self._steps = np.tile(np.array([each.steps for each in horizon.days])[day], len(horizon.scenarios))
        self._scenarios = [f", {each.name}" * (len(horizon.scenarios) > 1) for each in horizon.scenarios]
        self._dates = [f"date {date.name}" for date in horizon.dates]
        self._starts = [date + each for each in self._scenarios for date in (*self._dates, "the year's end")]
        self._start = self._variable("start", self._starts)

        is_shared = np.tile(counts > 1, len(horizon.scenarios))
        self._shared, periods = np.flatnonzero(is_shared), np.array(m.steps.periods)[m.steps.period]
        self.is_shared = is_shared[periods]  # of each step
        among_shared, only_row = np.cumsum(is_shared) * is_shared - 1, np.full(len(is_shared), -1)
        only_row[self._period] = np.where(is_shared[self._period], -1, self._row)
        self._shared_of_date, self._shared_of_step = among_shared[self._period], among_shared[periods]
        self._row_of_step, self._last = only_row[periods], m.steps.previous[m.steps.first]
        if self._shared.size:
            every = [f"day {day}{each}" for each in self._scenarios for day in position]
            self._days = [every[period] for period in self._shared]
            self._lowest, self._highest = (self._variable(each, self._days) for each in ("lowest", "highest"))
            self._change = self._variable("change", self._days, -math.inf)

    def link(self, own: Term, capacity: Term, least: np.ndarray, initial: np.ndarray, kept: np.ndarray) -> None:
        m, start, carries = self._m, self._start, self._carries
        capacity, least, initial, kept = (pick(each, carries) for each in (capacity, least, initial, kept))
        self._require("start_within_capacity", capacity - start, self._starts)
        if least.any():
            self._require("start_above_minimum", start - times(least, capacity), self._starts)
        first = np.arange(len(self._scenarios)) * (len(self._dates) + 1)
        opening, closing, is_set = rows_of(start, first), rows_of(start, first + len(self._dates)), ~np.isnan(initial)
        years = [f"the year{each}" for each in self._scenarios]
        wanted = times(np.nan_to_num(initial), capacity) + times(1.0 - is_set, closing)
        self._require("before_year", wanted - opening, years, equal=True)
        self._require("after_year", closing - opening, years)

        if self._shared.size:
            self._link_shared_days(capacity, least, kept)
        carried = pick(rows_of(own, self._last), carries) - self._end_of_days() == 0
        m.require(f"{self._name}_carried", carried, over=self._names, at=self._last)
        ends = rows_of(start, self._row + 1)
        title = f"{m._block}.{self._name}_by_date" if m._contents.records_everything(m._block) else "level_by_date"
        m._contents.tables.append(Table(m._block, title, tuple(self._names), ends, False, Axis.DATE))

    def limit_change(self, gain_range: Sequence[Term], kept: np.ndarray) -> None:
        """The steps imply these rows. But without them, a master learns of each only by asking a day for too much."""
        m, end = self._m, self._end_of_days()
        left = kept ** (m.steps.day_length - m.steps.hour)[:, None]
        start = times(kept / m.step_hours, self.start_of_single_dates())
        low, high = (pick(m.daily(times(left, start + gain)), self._carries) for gain in gain_range)
        m.require(f"{self._name}_fall_in_a_day", end >= low, over=self._names, at=self._last)
        m.require(f"{self._name}_rise_in_a_day", end <= high, over=self._names, at=self._last)

    def _end_of_days(self) -> Term:
        """By day and store, the level at its end; or its change, if it is shared."""
        rows = np.where(self.is_shared, -1, self._row_of_step + 1)[self._last]
        end = incidence(rows, len(self._starts)) @ self._start
        if self._shared.size:
            return end + incidence(self._shared_of_step[self._last], len(self._shared)) @ self._change
        return end

    def start_of_single_dates(self) -> Term:
        """By step and store, the level with which a day of one date starts, in its first step."""
        return self._by_step(np.where(self._m.steps.first, self._row_of_step, -1), self._start)

    def extreme_starts(self) -> tuple[Term, Term]:
        """By step and store, the lowest and the highest level with which the dates of a shared day start."""
        return self._by_step(self._shared_of_step, self._lowest), self._by_step(self._shared_of_step, self._highest)

    def _link_shared_days(self, capacity: Term, least: np.ndarray, kept: np.ndarray) -> None:
        dates = np.flatnonzero(self._shared_of_date >= 0)
        row, day = self._row[dates], self._shared_of_date[dates]
        names, start = [self._starts[each] for each in row], rows_of(self._start, row)
        after = times(kept ** self._steps[dates, None], start) + rows_of(self._change, day)
        self._require("from_date_to_date", after - rows_of(self._start, row + 1), names, equal=True)
        self._require("start_above_lowest", start - rows_of(self._lowest, day), names)
        self._require("start_below_highest", rows_of(self._highest, day) - start, names)
        self._require("lowest_above_minimum", self._lowest - times(least, capacity), self._days)
        self._require("highest_within_capacity", capacity - self._highest, self._days)
        self._m._contents.tighteners.append(partial(self._tighten, start, day))

    def _tighten(self, start: Term, day: np.ndarray) -> None:
        """Where nothing presses on them, a solver leaves the extremes wider than the starts. Make them true."""
        by_day = pd.DataFrame(self._m.value(start)).groupby(day)
        for extreme, values in ((self._lowest, by_day.min()), (self._highest, by_day.max())):
            as_expression(extreme).variables()[0].save_value(values.to_numpy().ravel(order="F"))

    def _by_step(self, rows: np.ndarray, term: Term) -> Term:
        onto = incidence(np.flatnonzero(self._carries), len(self._carries))
        return incidence(rows, term.shape[0]) @ term @ onto

    def _labels(self, rows: Sequence[str]) -> list[str]:
        return [f"{store}, {row}" for store in self._names for row in rows]

    def _variable(self, what: str, rows: Sequence[str], lower: float = 0.0) -> Term:
        labels = self._labels(rows)
        variable = self._m._unknown(f"{self._name}_{what}", (len(labels),), Level.YEAR, lower, math.inf, False, labels)
        return variable.reshape((len(rows), len(self._names)), order="F")

    def _require(self, what: str, slack: Term, rows: Sequence[str], *, equal: bool = False) -> None:
        self._m.require(
            f"{self._name}_{what}", flat(slack) == 0 if equal else flat(slack) >= 0, over=self._labels(rows)
        )
