"""The everyday question: does the fleet survive every event, and if not, what is the cheapest cure?"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from gsep.analysis.readback.tables import event_parts
from gsep.analysis.screening.evidence import Evidence
from gsep.analysis.verification.yearly import annuity
from gsep.blocks.contingency.block import NOTHING_TRIPS
from gsep.case.arguments import check_type
from gsep.case.overrides import change_case
from gsep.errors import InputError, Problem, SolveError
from gsep.model.block import block_name
from gsep.model.fixing import DESCRIPTIONS
from gsep.modelling import DEFAULT_UNSERVED_COST
from gsep.plan import RESULT_FORMAT, Plan
from gsep.planner import Planner
from gsep.selection import block_of, blocks_of, records_of
from gsep.wording import counted, number, series

_ASSETS = ("generators", "storage", "lines")
_PRICE_OF = {"built_mw": "investment_per_kw", "built_mwh": "investment_per_kwh"}
_PRICE_OF |= {"built_charge_mw": "investment_per_charge_kw"}
_FIRST_SECONDS = {  # by setting: the table that it limits, and the words for a finite and an infinite figure
    "max_rocof_hz_per_s": ("outage_rocof", "changes at {} Hz/s", "has no inertia"),
    "max_nadir_deviation_hz": ("outage_nadir", "strays by {} Hz", "never turns"),
    "max_loss_mw": ("outage_loss", "meets a loss of {} MW", ""),
}
_HOURS_OF_SHED = 100  # a MW shed in the rarest state is priced as so many MWh, far above a year of any plant
_COLUMNS = ["kind", "trips_per_year", "shed_hours", "expected_unserved_mwh", "shed_mw", "surplus_mw", "when"]


@dataclass(frozen=True, eq=False, repr=False)
class Security:
    """What `secure` returns.

    `tested` is the fleet as it stands, run at least cost. `improved` is the plan with additions: the cheapest that
    sheds nothing, or else the one that sheds least. It is None if none was needed, or none was found.

    The `outcome` is "secure" if nothing fails as it stands, "curable" if nothing does in `improved`, "incurable" if no
    such plan exists, and "undecided" if the search neither found one nor ruled one out.
    """

    outcome: Literal["secure", "curable", "incurable", "undecided"]
    tested: Plan
    improved: Plan | None
    notes: tuple[str, ...]
    _case: Planner

    @cached_property
    def failures(self) -> pd.DataFrame:
        """A row for each event that fails as the fleet stands, the riskiest first, with its worst step."""
        return _failures(self.tested, self._case)

    @cached_property
    def remaining(self) -> pd.DataFrame:
        """Those that fail even with the additions."""
        return _failures(self.improved, self._case) if self.improved else self.failures

    @cached_property
    def additions(self) -> pd.DataFrame:
        """A row for each asset that grows, with its `annuity`; that of a block of your own is NaN."""
        after = self.improved or self.tested
        system, sizes = Evidence(after).system, [name for name in after.capacity if name not in DESCRIPTIONS]
        before, now = (each.capacity.set_index("kind", append=True) for each in (self.tested, after))
        added = now[sizes] - before[sizes].reindex(now.index, fill_value=0.0)
        added = added.where(added.abs() > system.tolerance_mw / 10, 0.0)
        added["annuity"] = np.nan
        for kind, assets in {"generator": system.generators, "storage": system.stores, "line": system.lines}.items():
            if rows := [(name, kind) for name in assets.names]:
                priced = [name for name in sizes if hasattr(assets.records[0], _PRICE_OF.get(name, ""))]
                per_kw = sum(added.loc[rows, name].to_numpy() * assets.field(_PRICE_OF[name], 0) for name in priced)
                added.loc[rows, "annuity"] = 1000 * per_kw * annuity(system, assets)
        table = now[["bus", "technology"]].join(added)[added[sizes].any(axis=1)]
        return table.reset_index("kind").sort_values("annuity", ascending=False, kind="stable")

    @property
    def sentences(self) -> list[str]:
        """The answer: first on the fleet as it stands, then on its cure."""
        evidence = Evidence(self.tested)
        events = counted(len(evidence.risks), "event")
        if self.outcome == "secure":
            return [f"The fleet as it stands survives {'all ' * (len(evidence.risks) > 1)}{events}, with line limits."]
        faults = [f"fails {len(self.failures):,} of {events}, with line limits"] * bool(len(self.failures))
        if mwh := self.tested.figures.get("unserved_mwh"):
            faults.append(f"leaves {number(mwh)} MWh a year unserved even without an outage")
        return [f"The fleet as it stands {', and '.join(faults) or 'misses a limit of the case'}.", self._cure]

    @property
    def _cure(self) -> str:
        if self.outcome == "curable":
            cheapest = "The cheapest" if self.improved and self.improved.status == "optimal" else "These"
            if len(self.additions):
                return f"{cheapest} additions {'that ' * (cheapest != 'These')}leave no shed:"
            return "Nothing need be built: another schedule leaves no shed."
        what = series(list(self.remaining.index)) if self.improved and len(self.remaining) else "it"
        if self.outcome == "undecided":
            return f"No cure for {what} was found, though one may exist."
        if _offers_nothing(self.tested):
            return f"The case offers nothing more to build, and no schedule cures {what}. Give assets a candidate_mw."
        return f"No offered additions cure {what}. Offer more, or at other buses, with candidate_mw."

    @property
    def summary(self) -> dict[str, Any]:
        """What `gsep secure --json` prints."""

        def records(table: pd.DataFrame) -> Any:
            return json.loads(table.reset_index().to_json(orient="records", double_precision=12))

        return {
            "format": RESULT_FORMAT,
            "outcome": self.outcome,
            "text": " ".join(self.sentences).removesuffix(":"),
            "failures": records(self.failures),
            "additions": records(self.additions),
            "remaining": records(self.remaining),
            "extra_cost": self.extra_cost,
            "notes": list(self.notes),
            "tested": self.tested.summary,
            "improved": self.improved.summary if self.improved else None,
        }

    @property
    def extra_cost(self) -> float | None:
        """What the cure adds to the yearly cost, net of the shed that it saves. None without a cure."""
        if self.outcome == "curable" and self.improved:
            return self.improved.cost.total - self.tested.cost.total
        return 0.0 if self.outcome == "secure" else None

    def __repr__(self) -> str:
        return f"<Security: {self.outcome}, {counted(len(self.failures), 'event')} failing as it stands>"


def secure(case: Planner | Plan, *, fleet: Plan | pd.DataFrame | None = None, **options: Any) -> Security:
    """Test a fleet against every event, with line limits, and find the cheapest additions that leave no shed.

    The fleet is what exists in a Planner, or that with what a Plan built. `fleet` gives other capacities, as `fix`
    does. Its schedule is planned anew. `options` are those of `solve`, and hold for each of the few solves.
    """
    if isinstance(case, Plan):
        case, fleet = case.planner, case if fleet is None else fleet
    check_type(case, Planner)
    if taken := options.keys() & {"fix", "at_least"}:
        raise InputError(Problem(f"secure takes no {taken.pop()}.", "Give the capacities to start from as `fleet`."))
    found = _secure(_with_line_limits(case), fleet, options)
    if isinstance(fleet, Plan) and "pathway" in fleet.figures and case.name == fleet.planner.name:
        note = "The year is tested apart from its pathway: a CO2 budget and max_build_mw do not hold, and all that is "
        return replace(found, notes=(*found.notes, note + "built has this year's prices."))
    return found


def _secure(case: Planner, fleet: Plan | pd.DataFrame | None, options: dict[str, Any]) -> Security:
    notes = list[str]()
    tested = _test(case, fleet, notes, options)
    if tested.secure is None:
        raise InputError(NOTHING_TRIPS)
    if not (notes or _sheds(tested) or tested.interrupted):
        return Security("secure", tested, None, (), case)
    if tested.interrupted:
        return Security("undecided", tested, None, tuple(notes), case)

    try:
        improved = _priced(case, math.inf, math.inf).solve(at_least=tested, **options)
    except SolveError as error:
        if error.interrupted or error.status == "unbounded":
            raise
        least = _least_shed(case, tested, notes, options)
        is_cured = least and not _sheds(least) and _failures(least, case).empty
        outcome: Any = "curable" if is_cured else "incurable" if error.status == "infeasible" else "undecided"
        return Security(outcome, tested, least, tuple(notes), case)
    if improved.cost.total < tested.bound:
        notes.append("The additions lower the total cost, so some may be there for their economy alone.")
    return Security("curable", tested, improved, tuple(notes), case)


def _with_line_limits(case: Planner) -> Planner:
    """Also states the prices that follow that of scheduled shed, so that they stay when it is changed."""
    if not (rules := block_of(case.blocks, "contingency")):
        cure = "Add [contingency] with its nominal_hz, or give --set contingency.nominal_hz=50 (or 60)."
        raise InputError(Problem("The case does not state its frequency, so no outage can be tested.", cure))
    trips = any(each.trips_per_hour for table in _ASSETS for each in records_of(case.blocks, table))
    if not (trips or records_of(case.blocks, "events") or _has_own_blocks(case)):
        raise InputError(NOTHING_TRIPS)
    usual = _finite(scheduled := case.economics.unserved_cost)
    changes: dict[str, Any] = {"contingency.line_limits": True}
    changes |= {
        f"contingency.{name}": usual for name in ("unserved_cost", "surplus_cost") if getattr(rules, name) is None
    }
    if any(each.shortfall_cost is None for each in records_of(case.blocks, "reserves")):
        changes["reserves[shortfall_cost=].shortfall_cost"] = scheduled
    return change_case(case, changes)


def _test(case: Planner, fleet: Plan | pd.DataFrame | None, notes: list[str], options: dict[str, Any]) -> Plan:
    """Run the fleet under the case's rules. Those that it cannot keep are eased in turn, each with a note."""
    fix, failure = pd.DataFrame({"name": [], "built_mw": []}) if fleet is None else fleet, None
    for eased, note in _easings(case):
        notes += filter(None, [note])
        try:
            plan = eased.solve(fix=fix, **options)
        except SolveError as error:
            if (failure := error).interrupted or error.status == "unbounded":
                raise
        else:
            return replace(plan, warnings=tuple(text for text in plan.warnings if "nothing is built or" not in text))
    raise failure or AssertionError


def _easings(case: Planner) -> Iterator[tuple[Planner, str]]:
    """While a rule on outages is strict, the schedule may not shed: that would hide the events that break it."""
    rules, limits = block_of(case.blocks, "contingency"), blocks_of(case.blocks, "frequency")
    usual, prices = _finite(case.economics.unserved_cost), (rules.unserved_cost, rules.surplus_cost)
    lifted = {f"frequency.{name}": math.inf for name in _FIRST_SECONDS for each in limits if getattr(each, name)}
    forbids, lead = math.inf in prices, "No schedule was found that serves all demand"
    yield (_priced(case, math.inf, *prices) if forbids or lifted else case), ""
    is_serving = math.isinf(case.economics.unserved_cost)
    case = _priced(case, math.inf if lifted else usual, *(_finite(each, usual) for each in prices))
    if forbids or (is_serving and not lifted):
        yield case, f"{lead}{' with no forbidden shed or surplus' * forbids}, so the test prices shed."
    if lifted:
        deviation_hz = min(rules.max_deviation_hz, *(each.max_nadir_deviation_hz or math.inf for each in limits))
        case = change_case(
            case, lifted | {"contingency.max_deviation_hz": deviation_hz, "economics.unserved_cost": usual}
        )
        yield case, f"{lead} within the limits of [frequency], so the test's schedule ignores them."
    if names := [
        block_name(each) for name in ("policy", "limits", "adequacy") for each in blocks_of(case.blocks, name)
    ]:
        yield case.without(*names), f"No schedule was found that keeps the {series(names)}, so the test ignores that."


def _least_shed(case: Planner, tested: Plan, notes: list[str], options: dict[str, Any]) -> Plan | None:
    """The plan for a price of shed at which anything that helps is built."""
    evidence, usual = Evidence(tested), _finite(case.economics.unserved_cost)
    hours, rates = evidence.system.calendar.expected_hours, evidence.risks["trips_per_year"].to_numpy()
    rarest = np.nanmin(rates) * hours[hours > 0].min() / hours.sum()
    price = float(f"{usual * max(_HOURS_OF_SHED / rarest, 10):.1g}")
    surplus_price = _finite(block_of(case.blocks, "contingency").surplus_cost, price)
    # Shedding on schedule must not pay as a way out of shedding after the outages.
    for scheduled in (math.inf, max(10 * price * np.nansum(rates) / hours.sum(), usual * _HOURS_OF_SHED)):
        try:
            plan = _priced(case, float(scheduled), price, surplus_price).solve(at_least=tested, **options)
        except SolveError as error:
            if error.interrupted:
                raise
            reason = str(error)
        else:
            notes.append(f"To leave the least shed, the plan with additions prices it at {price:g} a MW.")
            return plan
    notes.append(f"Nor was a plan with additions found that may shed. {reason}")
    return None


def _priced(case: Planner, scheduled: float, shed: float, surplus: float | None = None) -> Planner:
    prices = {"economics.unserved_cost": scheduled, "contingency.unserved_cost": shed}
    return change_case(case, prices | ({} if surplus is None else {"contingency.surplus_cost": surplus}))


def _finite(price: float, otherwise: float = DEFAULT_UNSERVED_COST) -> float:
    return price if math.isfinite(price) else otherwise


def _sheds(plan: Plan) -> bool:
    return not plan.secure or bool(plan.figures.get("unserved_mwh"))


def _has_own_blocks(case: Planner) -> bool:
    return any(not type(block).__module__.startswith("gsep.") for block in case.blocks)


def _offers_nothing(plan: Plan) -> bool:
    system = Evidence(plan).system
    left = [assets.field("candidate_mw") - assets.built_mw for assets in (system.generators, system.lines)]
    left += [
        np.subtract([*store.most_built, store.candidate_charge_mw or 0], built)
        for store, *built in zip(
            system.stores.records,
            system.stores.built_mw,
            system.stores.built_mwh,
            system.stores.built_charge_mw,
            strict=True,
        )
    ]
    return not _has_own_blocks(plan.planner) and not (np.concatenate(left) > system.tolerance_mw).any()


def _failures(plan: Plan, case: Planner) -> pd.DataFrame:
    """The events that shed, leave a surplus that the case forbids, or break one of its limits on the first seconds."""
    evidence, event_of = Evidence(plan), event_parts(plan)
    table = evidence.risks.assign(frequency="")
    held = plan.tables["outage_nadir"].columns if "outage_nadir" in plan.tables else []
    for limits in blocks_of(case.blocks, "frequency"):
        for setting, (name, words, endless) in _FIRST_SECONDS.items():
            values = plan.tables[name][held].abs() if limits.limit_rises else plan.tables[name][held]
            peaks = values.max().groupby(lambda part: event_of.get(part, part)).max()
            for event, peak in peaks[peaks > 1.001 * (getattr(limits, setting) or math.inf)].items():
                said = words.format(number(peak)) if math.isfinite(peak) else endless
                table.loc[event, "frequency"] = ", ".join(
                    dict.fromkeys(filter(None, [table.loc[event, "frequency"], said]))
                )
    forbids_surplus = math.isinf(block_of(case.blocks, "contingency").surplus_cost)
    table = table[
        (table["shed_mw"] > 0) | (table["frequency"] != "") | (forbids_surplus & (table["expected_surplus_mwh"] > 0))
    ]
    table = table.assign(when=[evidence.system.calendar[step] for step in table["step"]])
    return table.set_index("label").rename_axis("event")[[*_COLUMNS, "frequency"]]
