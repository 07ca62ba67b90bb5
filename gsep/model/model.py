"""What a block writes into."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np
import pandas as pd

from gsep.economics import Economics
from gsep.errors import listed, suggest
from gsep.horizon import Steps, doubt_about_yearly_limits
from gsep.model.algebra import Term, as_expression, incidence, is_expression, rows_of, spread, times
from gsep.model.contents import Contents
from gsep.model.entries import CostTerm, Decision, Level, Price, Requirement, Table, Unknown
from gsep.model.fixing import ROUNDING
from gsep.model.ledgers import USUAL_TALLIES, Inertia, Injection, Offer, Tally, Trips, Withdrawal

Record = TypeVar("Record")
Names = str | Sequence[str]
YEARLY_SUM = "yearly"


class Model:
    """What a block's hooks are given. Names are scoped by the block.

    A term is a CVXPY expression or numbers, with a row for each step. Where a method takes one bus or one name, a
    term has one entry per step; where it takes several, a column for each.
    """

    def __init__(self, contents: Contents, block: str) -> None:
        self._contents = contents
        self._block = block

    @property
    def steps(self) -> Steps:
        """The steps to model, with their `weight`, `first`, `previous` and `index`; `align` fits a series to them."""
        return self._contents.steps

    @property
    def step_hours(self) -> float:
        """The length of a step."""
        return self.steps.horizon.step_hours

    @property
    def economics(self) -> Economics:
        """The case's economics; its `annuity` turns an investment into a yearly cost."""
        return self._contents.economics

    @property
    def formulation(self) -> str:
        """Which formulation was asked for: "compact" or "literal"."""
        return self._contents.formulation

    def capacity(
        self,
        name: str,
        *,
        over: Sequence[str] | None = None,
        lower: Term = 0.0,
        upper: Term = math.inf,
        multiple_of: Term = 0.0,
        kind: str | None = None,
        removes: bool = False,
    ) -> Term:
        """One decision for the year, or one for each asset in `over`. It is a column of `Plan.capacity`.

        It is a whole multiple of `multiple_of`, where that is not 0. `fix` and `at_least` find it again by `kind` (the
        block's name, by default) and asset. With `removes`, as for retirement, `at_least` keeps it from rising.
        Entries with one name, such as the units of a row, are reported as their sum.
        """
        assets = (self._block,) if over is None else tuple(over)
        low, high, size = (np.array(np.broadcast_to(each, len(assets)), float) for each in (lower, upper, multiple_of))
        kind, (row, names) = kind or self._block, pd.factorize(np.array(assets, dtype=object))
        sums = incidence(row, len(names))
        least, most = low @ sums, high @ sums
        if given := self._contents.given:
            least, most = given.limits(name, kind, tuple(names), least, most, removes)
            alone = (np.bincount(row) == 1)[row]
            parts = given.part_limits(name, kind, assets, low, high, removes)
            low, high = (
                np.where(alone, total[row], np.where(size > 0, own, part))
                for total, own, part in zip((least, most), (low, high), parts, strict=True)
            )
        whole, scale = size > 0, np.where(size > 0, size, 1.0)
        low = np.where(whole, np.ceil(low / scale - ROUNDING), low)
        high = np.where(whole, np.floor(high / scale + ROUNDING), high)
        if (low > high).any():
            asset = assets[int(np.argmax(low > high))]
            raise self._contents.error(
                self._block, f"no {name} of {asset!r} is a whole number of units within its limits"
            )
        count = self._unknown(name, (len(assets),), Level.YEAR, low, high, whole, assets)
        amount = times(scale, count) if whole.any() else count
        if given and len(names) < len(assets):
            finite = np.flatnonzero(np.isfinite(most))
            self.require(f"{name}_at_least_as_planned", amount @ sums >= least, over=names)
            self.require(f"{name}_at_most_as_planned", (amount @ sums)[finite] <= most[finite], over=names[finite])
        self._contents.decisions.append(Decision(name, kind, assets, amount))
        return amount[0] if over is None else amount

    def variable(
        self,
        name: str,
        *,
        over: Sequence[str] | None = None,
        lower: Term = 0.0,
        upper: Term = math.inf,
        integer: bool = False,
        at: np.ndarray | None = None,
    ) -> Term:
        """A decision in each step, or only in the steps `at`, with a column for each name in `over`."""
        steps = np.arange(len(self.steps)) if at is None else at
        shape = (len(steps),) if over is None else (len(steps), len(over))
        return self._unknown(name, shape, Level.STEP, lower, upper, integer, over, steps)

    def require(
        self,
        name: str,
        constraint: Any,
        *,
        over: Sequence[str] | None = None,
        at: np.ndarray | None = None,
        lazy: bool = False,
    ) -> Requirement:
        """Add a convex constraint: linear, or with second-order cones.

        `over` names its columns and `at` gives the steps of its rows, for messages and exports. `lazy` is a hint that
        few of its rows bind, so that the solver sees each only once it is violated; the optimum is the same.
        """
        if not isinstance(constraint, cp.Constraint):
            raise self._contents.error(self._block, f"{name!r} must be one CVXPY constraint that contains a variable")
        if not constraint.is_dcp():
            raise self._contents.error(self._block, f"the constraint {name!r} is not convex by CVXPY's rules (DCP)")
        shape = constraint.args[0].shape if isinstance(constraint, cp.SOC) else constraint.shape
        if at is None and shape[:1] == (len(self.steps),) and (over is None or len(shape) == 2):
            at = np.arange(len(self.steps))
        name = self._contents.claim(self._block, "constraint", name)
        requirement = Requirement(self._block, name, constraint, None if over is None else tuple(over), at, lazy)
        self._contents.requirements.append(requirement)
        return requirement

    def before(self, term: Term) -> Term:
        """Each step's predecessor in its own day. For a day's first step (`m.steps.first`) that is its last."""
        return rows_of(term, self.steps.previous)

    def yearly(self, hourly: Term, *, per_scenario: bool = False) -> Term:
        """The sum of a linear amount per hour over the expected year; or over each scenario's, with a row for each."""
        if not as_expression(hourly).is_affine():
            raise self._contents.error(self._block, "m.yearly takes a linear amount: bound it by a variable first")
        steps, horizon = self.steps, self.steps.horizon
        if doubt := doubt_about_yearly_limits(horizon):
            self.warn(str(doubt))
        name = self._contents.claim(self._block, "sum", YEARLY_SUM, repeats=True)
        hourly = hourly if np.ndim(hourly) else hourly * np.ones(len(steps))
        # Each period has its own share of the sum, so that periods can be compiled and solved apart.
        shares = self._unknown(name, (horizon.period_count, *hourly.shape[1:]), Level.BUDGET, -math.inf, math.inf)
        within = incidence(steps.period, len(steps.periods), horizon.step_hours).T
        starts = np.flatnonzero(steps.first)
        self.require(name, within @ hourly - rows_of(shares, np.array(steps.periods)) == 0, at=starts)
        days = np.array([day.weight for day in horizon.days])
        if per_scenario:
            return np.kron(np.eye(len(horizon.scenarios)), days) @ shares
        return np.kron([scenario.probability for scenario in horizon.scenarios], days) @ shares

    def annual_cost(self, term: str, amount: Term) -> None:
        """Add money a year to a cost term."""
        self._cost(term, amount, yearly=True)

    def hourly_cost(self, term: str, amount: Term) -> None:
        """Add money an hour to a cost term. The model applies the weights."""
        weight = self.steps.weight
        self._cost(term, weight @ amount if np.ndim(amount) else weight.sum() * amount, yearly=False)

    def inject(self, bus: Names, mw: Term) -> None:
        """Feed power into buses."""
        self.publish(Injection(_names(bus), self._columns(bus, mw)))

    def withdraw(self, bus: Names, mw: Term, *, actual: Term = None) -> None:
        """Draw power, at least 0, from buses. It can be shed after an outage; only `actual` of it, if that is given."""
        drawn = self._columns(bus, mw)
        self.publish(
            Withdrawal(_names(bus), drawn, drawn if actual is None else self._columns(bus, actual, linear=False))
        )

    def may_trip(
        self,
        bus: Names,
        output: Term,
        *,
        rate: Term,
        key: Names | None = None,
        units: Term = 1,
        may_withdraw: bool = True,
    ) -> Trips:
        """Say that a net `output` is lost `rate` times an hour, with the response and inertia offered under its `key`.

        One of `units` identical units is lost at a time, each at that rate. Set `may_withdraw` to False if the output
        is never negative, which saves rows.
        """
        buses = _names(bus)
        rates, counts = (np.array(np.broadcast_to(each, len(buses)), dtype=float) for each in (rate, units))
        return self.publish(
            Trips(self._keys(key, buses), buses, self._columns(bus, output), rates, counts, may_withdraw)
        )

    def offer_response(
        self,
        bus: Names,
        *,
        up: Term,
        down: Term = 0.0,
        key: Names | None = None,
        droop: Term = None,
        size: Term = None,
        nameplate: Term = None,
        energy: Term = None,
        output: Term = None,
    ) -> Offer:
        """Offer to raise output by `up` MW, or to lower it by `down`, after an outage. Both are linear and at least 0.

        Without a `droop`, any part of that is given at will. With one it follows the frequency, in proportion to
        `size` (linear) or `nameplate` (a number, at least the size), as the droop basis says; `up + down` is at most
        the size. A store also gives the `energy` that it can deliver at the step's start, and its net `output`.
        """
        if droop is not None and nameplate is None:
            raise self._contents.error(self._block, "an offer with a droop needs a nameplate, in MW")
        if (energy is None) != (output is None):
            raise self._contents.error(self._block, "a store's offer needs both energy and output")
        buses = _names(bus)
        droops, largest = (None if droop is None else np.broadcast_to(each, len(buses)) for each in (droop, nameplate))
        terms = (up, down, nameplate if size is None else size, nameplate, energy, output)
        up, down, size, nameplate, energy, output = (None if t is None else self._columns(bus, t) for t in terms)
        return self.publish(
            Offer(self._keys(key, buses), buses, up, down, droops, size, nameplate, largest, energy, output)
        )

    def offer_inertia(
        self, bus: Names, mws: Term, *, key: Names | None = None, synthetic: bool = False, free: Term = False
    ) -> Inertia:
        """Offer inertia, in MW·s. If it is `synthetic`, its power comes out of the response offered under its `key`.

        `free` marks inertia that is counted whether or not the unit runs, so that users are warned of it.
        """
        buses = _names(bus)
        marks = np.broadcast_to(free, len(buses))
        return self.publish(Inertia(self._keys(key, buses), buses, self._columns(bus, mws), synthetic, marks))

    def tally(self, name: str, amount: Term) -> None:
        """Add to a named total: your own, "firm_mw", or by step "co2_tonnes" an hour, "renewable_mw" or "demand_mw"."""
        self.publish(Tally(name, amount))

    def total(self, name: str) -> Term:
        """From `revise` on, the sum of all that was tallied under a name."""
        if self._contents.phase == "declare":
            raise self._contents.error(self._block, f"it reads the total {name!r} in declare; do that in couple")
        if name not in (known := [*USUAL_TALLIES, *(tally.name for tally in self.find(Tally))]):
            self.warn(f"Block {self._block!r} reads the total {name!r}, which nothing adds to. {suggest(name, known)}")
        return sum((tally.amount for tally in self.find(Tally) if tally.name == name), start=0.0)

    def lookup(self, name: str, assets: Names) -> Term:
        """What a table of the plan, or a column of its capacities, will hold for some assets.

        It finds what was posted in earlier passes: `m.lookup("dispatch", ["coal", "gas"])` has a column for each, and
        `m.lookup("built_mw", "gas")` is one amount.
        """
        wanted, sources = pd.Index(_names(assets)), self._contents.posted_as(name)
        known = [label for labels, _ in sources for label in labels]
        if missing := [asset for asset in wanted if asset not in known]:
            cure = f"it has {listed(known)}" if known else "check the name, and look it up in couple"
            raise self._contents.error(self._block, f"no earlier pass posted {name!r} for {listed(missing)}; {cure}")
        found: Term = sum(values @ incidence(wanted.get_indexer(labels), len(wanted)) for labels, values in sources)
        return found @ np.ones(1) if isinstance(assets, str) else found

    def publish(self, record: Record) -> Record:
        """Post a frozen dataclass, for any block to find in a later pass."""
        self._contents.post(self._block, record)
        return record

    def find(self, record_type: type[Record]) -> list[Record]:
        """The records of a type that were posted in earlier passes."""
        return [record for _, record in self._contents.records if isinstance(record, record_type)]

    def amend(self, record: object, **fields: Any) -> None:
        """In `revise`, change fields of a posted record when the pass ends. Two changes to one field are an error."""
        self._contents.amend(self._block, record, fields)

    def once(self, build: Callable[[Model], Record]) -> Record:
        """From `couple` on, the result of `build(m)`, which runs once however many blocks ask for it."""
        if build not in self._contents.built_once:
            self._contents.built_once[build] = build(self)
        built: Record = self._contents.built_once[build]
        return built

    def describe(self, kind: str, assets: pd.DataFrame) -> None:
        """Give `Plan.capacity` rows: indexed by name, with any of bus, technology, existing_mw and existing_mwh."""
        self._contents.assets.append(assets.assign(kind=kind))

    def table(self, name: str, values: Term, *, over: Names, shared: bool = False) -> None:
        """Add columns to one of `Plan.tables`. Columns of one name are added up: across blocks too, if `shared`."""
        self._contents.tables.append(
            Table(self._block, name, _names(over), self._columns(over, values, linear=False), shared)
        )

    def price(
        self,
        name: str,
        requirement: Requirement,
        *,
        over: Sequence[str] | None = None,
        columns: np.ndarray | None = None,
    ) -> None:
        """Report what one unit of slack in a linear constraint is worth, or for `supply == demand`, of supply.

        For a constraint on each step this is a table, free of weights; `over` and `columns` may name and pick its
        columns anew. For any other it is one of the summary's `shadow_prices`.
        """
        self._contents.prices.append(
            Price(name, requirement, requirement.labels if over is None else tuple(over), columns)
        )

    def value(self, term: Term) -> np.ndarray:
        """In `review`, a term's value in the trial plan."""
        return np.asarray(term.value if is_expression(term) else term, dtype=float)

    def known(self, term: Term) -> np.ndarray:
        """A linear term's value where the bounds of its variables leave no choice, and NaN elsewhere."""
        return self._contents.known(term) if is_expression(term) else np.asarray(term, dtype=float)

    def leave_for_review(self, what: str) -> None:
        """Say what the model leaves out until `review` asks for it, so that an export is known to be a relaxation."""
        self._contents.left_for_review.append(what)

    def warn(self, text: str) -> None:
        """Add a warning to the plan."""
        self._contents.warnings.append(text)

    def note(self, text: str) -> None:
        """Tell the user something while they wait."""
        self._contents.notes.append(text)

    def _unknown(
        self,
        name: str,
        shape: tuple[int, ...],
        level: Level,
        lower: Term,
        upper: Term,
        integer: Term = False,
        labels: Sequence[str] | None = None,
        steps: np.ndarray | None = None,
    ) -> Term:
        if is_expression(lower) or is_expression(upper):
            raise self._contents.error(self._block, f"the bounds of {name!r} must be numbers: use m.require for others")
        low, high = (np.broadcast_to(np.asarray(bound, dtype=float), shape) for bound in (lower, upper))
        if not (low <= high).all():
            raise self._contents.error(self._block, f"the bounds of {name!r} cross, or are not numbers")
        name = self._contents.claim(self._block, "variable", name)
        variable = cp.Variable(shape, name=f"{self._block}.{name}")
        whole, names = np.broadcast_to(integer, shape), None if labels is None else tuple(labels)
        self._contents.unknowns.append(Unknown(self._block, name, variable, level, low, high, whole, names, steps))
        return variable

    def _cost(self, term: str, amount: Term, *, yearly: bool) -> None:
        total = cp.sum(as_expression(amount))
        if term == "total":
            raise self._contents.error(self._block, "no cost term may be called 'total'")
        if not total.is_convex():
            raise self._contents.error(self._block, f"the cost {term!r} is not convex by CVXPY's rules (DCP)")
        self._contents.costs.append(CostTerm(self._block, term, total, yearly))

    def _columns(self, names: Names, term: Term, *, linear: bool = True) -> Term:
        shape = (len(self.steps), len(_names(names)))
        if linear and is_expression(term) and not term.is_affine():
            raise self._contents.error(self._block, "it posts an amount that is not linear, so the model is not convex")
        if isinstance(names, str) and np.shape(term) == shape[:1]:
            return term.reshape(shape, order="F") if is_expression(term) else np.reshape(term, shape)
        try:
            np.broadcast_to(np.broadcast_to(0, np.shape(term)), shape)
        except ValueError:
            fault = f"it posts an amount of shape {np.shape(term)}, but there are {shape[0]} steps and {shape[1]} names"
            raise self._contents.error(self._block, fault) from None
        return spread(term, shape)

    def _keys(self, key: Names | None, buses: tuple[str, ...]) -> tuple[str, ...]:
        if key is not None:
            return _names(key)
        return (self._block,) if len(buses) == 1 else tuple(f"{self._block}#{n}" for n in range(1, len(buses) + 1))


def _names(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
