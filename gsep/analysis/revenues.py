"""What each asset earns at the plan's own prices, and what it costs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gsep.analysis.readback.assets import Assets
from gsep.analysis.readback.events import events_of, parts_of
from gsep.analysis.readback.ramps import inertia_power_mw
from gsep.analysis.readback.response import Response
from gsep.analysis.readback.system import System, membership
from gsep.analysis.readback.tables import columns_of, event_parts, figure, positions, record_table, step_values
from gsep.analysis.verification.schedule import starts_mw
from gsep.analysis.verification.yearly import firm_mw
from gsep.blocks.policy import PolicyBlock
from gsep.case.arguments import check_type
from gsep.model.plants import KW_PER_MW
from gsep.pathway_plan import VINTAGES
from gsep.plan import Plan
from gsep.selection import blocks_of

REVENUES = ("energy_revenue", "response_revenue", "inertia_revenue", "policy_revenue")
COSTS = ("outage_cost", "cost")
Asset = tuple[str, str]  # its kind and its name


def revenues(plan: Plan) -> pd.DataFrame:
    """What each generator, store, line and user's block earns and costs in the expected year, at the plan's prices.

    The rows are indexed by name, and have a `kind`, `bus` and `technology`. The other columns are money a year:

    - `energy_revenue`: net output at its bus's price; for a line, what it delivers less what it takes.
    - `response_revenue`: the response that it holds, at the price of covering outages and of limiting the nadir.
    - `inertia_revenue`: its inertia at the price of inertia.
    - `policy_revenue`: its part in a CO2 cap, a renewable share, a reserve margin and limits, at their prices.
    - `reserve_revenue`, where there are reserves: what it holds of each, at their prices.
    - `outage_cost`: what its own outages cost the system, at the margin.
    - `cost`: its annuity, upkeep, running cost, commitment and CO2 charge.
    - `margin`: the revenues less the two costs. It is NaN where a user's block keeps no record.

    What rests on a price that is absent is NaN. A block adds revenues through a table "NAME.payments", with the columns
    `table` and `name` for the asset, and others whose names end in `_revenue`.
    """
    check_type(plan, Plan)
    system = System(plan)
    recorded = [_generators(system), _stores(system), _lines(system), _users_blocks(system)]
    parts = [*recorded, *_outages(system), *_other_response(system), *_payments(system)]
    earned = list(dict.fromkeys([*REVENUES, *(name for part in parts for name in part.columns if name not in COSTS)]))
    table = pd.concat(part.reindex(columns=[*earned, *COSTS], fill_value=0.0) for part in parts).astype(float)
    table = table.groupby(level=["kind", "name"], sort=False).sum(skipna=False)
    if (vintages := plan.tables.get(VINTAGES)) is not None and "pathway" in plan.figures:
        owner = vintages["name"].where(vintages["kind"].isin(["generator", "storage", "line"]), vintages["kind"])
        table["cost"] += vintages.groupby(["kind", owner])["repricing"].sum().reindex(table.index, fill_value=0.0)
    table.loc[~table.index.isin(pd.concat(recorded).index), ["energy_revenue", "cost"]] = np.nan
    table["margin"] = table[earned].sum(axis=1, skipna=False) - table[list(COSTS)].sum(axis=1, skipna=False)
    labels = plan.capacity.set_index("kind", append=True).swaplevel()[["bus", "technology"]]
    return labels.reindex(table.index, fill_value="").join(table).reset_index("kind")


def _rows(assets: Sequence[Asset], **columns: np.ndarray | list[float]) -> pd.DataFrame:
    return pd.DataFrame(columns, pd.MultiIndex.from_tuples(assets, names=["kind", "name"]))


def _prices(plan: Plan, name: str, columns: Sequence[str]) -> np.ndarray:
    """0 for what the plan had no need of, and NaN where its price is unknown."""
    is_absent = name in plan.figures.get("absent_prices", {})
    prices = step_values(plan, name, columns, optional=is_absent or name != "prices")
    return np.full(prices.shape, np.nan) if is_absent else prices


def _payments(system: System) -> Iterator[pd.DataFrame]:
    for name, paid in system.plan.tables.items():
        if name.endswith(".payments") and len(paid := paid[paid["table"] != "buses"]):
            found = zip(paid["table"], paid["name"], owners(system, list(paid["name"])), strict=True)
            assets = [("line", asset) if table == "lines" else owner for table, asset, owner in found]
            yield _rows(assets, **{column: paid[column].to_numpy() for column in paid if column.endswith("_revenue")})


def _worth(system: System, amounts: np.ndarray, prices: str, bus: np.ndarray | slice = slice(None)) -> np.ndarray:
    """The yearly worth of each column of amounts, at the prices of its bus."""
    by_bus = _prices(system.plan, prices, system.buses)
    return np.asarray(system.calendar.expected_hours @ (amounts * by_bus[:, bus]))


def _annuity_per_mw(system: System, assets: Assets, price: str = "investment_per_kw") -> np.ndarray:
    factors = [system.plan.planner.economics.annuity(each.lifetime_years) for each in assets.records]
    return np.asarray(KW_PER_MW * assets.field(price) * factors)


def _shadow_price(plan: Plan, limit: str, *policies: PolicyBlock) -> float:
    """That of some policies, or else of all."""
    names = (each.name for each in policies or blocks_of(plan.planner.blocks, "policy"))
    keys, absent = [limit if n == "policy" else f"{n}.{limit}" for n in names], plan.figures.get("absent_prices", {})
    return sum(figure(plan, "shadow_prices", key, absent=np.nan if key in absent else 0.0) for key in keys)


def _policy_revenue(plan: Plan, renewable_mwh: np.ndarray, firm_mw: np.ndarray, co2_tonnes: np.ndarray) -> np.ndarray:
    earned = _shadow_price(plan, "renewable_share") * renewable_mwh + _shadow_price(plan, "reserve_margin") * firm_mw
    return np.asarray(earned - (_shadow_price(plan, "co2_cap") + _shadow_price(plan, "co2_budget")) * co2_tonnes)


def _policy_revenue_of_stores(system: System) -> np.ndarray:
    plan, net_mwh = system.plan, system.calendar.expected_hours @ system.stores.net_mw
    earned = np.zeros_like(net_mwh)
    for policy in blocks_of(plan.planner.blocks, "policy"):
        earned += _shadow_price(plan, "reserve_margin", policy) * firm_mw(system, policy)[1]
        counts = system.stores.renewable | policy.share_net_of_losses
        earned += _shadow_price(plan, "renewable_share", policy) * counts * net_mwh
    return np.asarray(earned)


def _co2_price(plan: Plan) -> float:
    return sum(each.co2_price for each in blocks_of(plan.planner.blocks, "policy"))


def _generators(system: System) -> pd.DataFrame:
    plan, rows, units, bus = system.plan, system.generators, system.units, system.generator_bus
    by_row = membership(units.row, len(rows.names))
    output_mwh = system.calendar.expected_hours @ rows.output_mw
    co2_tonnes = output_mwh * rows.co2_per_mwh
    credited_mw = next((firm_mw(system, each)[0] for each in blocks_of(plan.planner.blocks, "policy")), 0 * output_mwh)
    return _rows(
        [("generator", name) for name in rows.names],
        energy_revenue=_worth(system, rows.output_mw, "prices", bus),
        inertia_revenue=rows.field("inertia_s")
        * _worth(system, (units.count * units.online_mw) @ by_row, "inertia_prices", bus),
        policy_revenue=_policy_revenue(plan, rows.renewable * output_mwh, credited_mw, co2_tonnes),
        cost=_annuity_per_mw(system, rows) * rows.built_mw
        + KW_PER_MW * rows.field("fixed_cost_per_kw") * rows.capacity_mw
        + system.calendar.expected_hours @ (rows.output_mw * rows.cost_per_mwh)
        + _co2_price(plan) * co2_tonnes
        + _commitment_cost(system) @ by_row,
    )


def _commitment_cost(system: System) -> np.ndarray:
    units, calendar = system.units, system.calendar
    idling = units.online_mw * units.field("no_load_cost_per_mw_h")
    starting = starts_mw(system) * units.field("start_cost_per_mw") / calendar.step_hours
    return np.asarray(units.committed * units.count * (calendar.expected_hours @ (idling + starting)))


def _stores(system: System) -> pd.DataFrame:
    stores, bus = system.stores, system.store_bus
    responds = np.isin(stores.names, columns_of(system.plan, "response_mw"))  # else it cannot imitate inertia either
    return _rows(
        [("storage", name) for name in stores.names],
        energy_revenue=_worth(system, stores.net_mw, "prices", bus),
        inertia_revenue=_worth(system, responds * stores.field("inertia_s") * stores.power_mw, "inertia_prices", bus),
        policy_revenue=_policy_revenue_of_stores(system),
        cost=_annuity_per_mw(system, stores) * stores.built_mw
        + _annuity_per_mw(system, stores, "investment_per_kwh") * stores.built_mwh
        + KW_PER_MW * stores.field("fixed_cost_per_kw") * stores.power_mw
        + np.nan_to_num(_annuity_per_mw(system, stores, "investment_per_charge_kw")) * stores.built_charge_mw
        + system.calendar.expected_hours @ (stores.discharge_mw * stores.by_step("marginal_cost")),
    )


def _lines(system: System) -> pd.DataFrame:
    lines = system.lines
    delivered, taken = (_worth(system, lines.flow_mw, "prices", end) for end in (system.to_bus, system.from_bus))
    earned, cost, links = delivered - taken, _annuity_per_mw(system, lines) * lines.built_mw, lines.links
    ends = zip(lines.fed_mw, (system.from_bus, system.to_bus), strict=True)
    earned[links] = sum(_worth(system, fed_mw, "prices", bus[links]) for fed_mw, bus in ends)
    cost[links] += system.calendar.expected_hours @ lines.link_cost_per_hour
    return _rows([("line", name) for name in lines.names], energy_revenue=earned, cost=cost)


def _users_blocks(system: System) -> pd.DataFrame:
    plan, blocks = system.plan, list(system.plan.figures.get("user_costs", {}))

    def worth(table: str, prices: str) -> np.ndarray:
        by_bus = (step_values(plan, f"{block}.{table}", system.buses, optional=True) for block in blocks)
        return np.array([_worth(system, amounts, prices).sum() for amounts in by_bus])

    def tallied(name: str) -> np.ndarray:
        return np.array(
            [hours @ step_values(plan, f"{block}.tallies", [name], optional=True)[:, 0] for block in blocks]
        )

    hours = system.calendar.expected_hours
    co2_tonnes = tallied("co2_tonnes")
    responding = {kind for kind, _ in owners(system, columns_of(plan, "response_mw"))}
    responds = np.array([block in responding for block in blocks])  # else it cannot imitate inertia either
    return _rows(
        [(block, block) for block in blocks],
        energy_revenue=worth("injection_mw", "prices") - worth("withdrawal_mw", "prices"),
        response_revenue=worth("down_mw", "down_response_prices"),
        inertia_revenue=worth("inertia_mws", "inertia_prices")
        + responds * worth("synthetic_inertia_mws", "inertia_prices"),
        policy_revenue=_policy_revenue(plan, tallied("renewable_mw"), tallied("firm_mw") / hours.sum(), co2_tonnes),
        cost=np.array([sum(plan.figures["user_costs"][block].values()) for block in blocks])
        + _co2_price(plan) * co2_tonnes,
    )


def _outages(system: System) -> list[pd.DataFrame]:
    plan, hours = system.plan, system.calendar.expected_hours
    has_droop = record_table(plan.tables.get("responders"), "responders", ["unit", "bus"], ["has_droop"])["has_droop"]
    keys, buses = (list(has_droop.index.get_level_values(level)) for level in ("unit", "bus"))
    units = record_table(plan.tables.get("outage_rates"), "outage_rates", ["unit"], ["units"])["units"]
    tripping = list(units.index)

    held_mw = step_values(plan, "response_mw", keys)
    bus = positions(system.buses, buses, "responders names the bus")
    # A unit cannot cover its own loss, though it can cover that of the other units in its row.
    own_price = _prices(plan, "outage_prices", keys) / units.reindex(keys, fill_value=1).to_numpy()
    earned = _worth(system, held_mw, "response_prices", bus) - hours @ (held_mw * own_price)
    is_usual = ~np.isin(keys, columns_of(plan, "nadir_up_prices"))  # else its ramp has a price of its own
    earned += is_usual * np.where(
        has_droop, *(_worth(system, held_mw, f"nadir_{kind}_prices", bus) for kind in ("governor", "fast"))
    )
    earned += hours @ (held_mw * _prices(plan, "nadir_up_prices", keys))
    earned += hours @ (
        step_values(plan, "down_response_mw", keys, optional=True) * _prices(plan, "nadir_down_prices", keys)
    )
    prices = _prices(plan, "outage_prices", tripping)
    caused = hours @ (prices * step_values(plan, "outage_loss", tripping))
    causes = dict(zip(tripping, owners(system, tripping), strict=True))
    members = record_table(plan.tables.get("event_members"), "event_members", ["event", "kind", "name"], []).index
    lines = {event: ("line", name) for event, kind, name in members if kind == "line"}
    causes |= {part: lines.get(event, ("event", event)) for part, event in event_parts(plan).items()}
    return [_rows(owners(system, keys), response_revenue=earned), _rows(list(causes.values()), outage_cost=caused)]


def _other_response(system: System) -> Iterator[pd.DataFrame]:
    """Downward response earns too. Power that imitates inertia is paid as inertia, and not again as fast response."""
    for settings in blocks_of(system.plan.planner.blocks, "contingency"):
        plants = Response(system, settings)
        earned = _worth(system, plants.count * plants.down_mw, "down_response_prices", plants.bus)
        hours, plan, reserved_mw = system.calendar.expected_hours, system.plan, inertia_power_mw(plants)
        is_usual = ~np.isin(plants.names, columns_of(plan, "nadir_up_prices"))
        earned -= _worth(system, is_usual * reserved_mw, "nadir_fast_prices", plants.bus)
        own_prices = [_prices(plan, f"nadir_{way}_prices", plants.names) for way in ("up", "down")]
        earned -= hours @ sum(own_prices) * reserved_mw
        if groups := [event for event in events_of(plants)[len(plants.tripping) :] if event.loses("unit")]:
            parts = parts_of(plants, groups)  # what a group loses cannot cover its loss
            earned -= hours @ (plants.up_mw * (_prices(plan, "outage_prices", parts.names) @ parts.lost_count))
        yield _rows(owners(system, plants.names), response_revenue=earned)


def owners(system: System, keys: Sequence[str]) -> list[Asset]:
    """The asset behind each key of a response or a trip. One whose block cannot be told stands alone, with no kind."""
    rows, units, blocks = system.generators, system.units, system.unknown_blocks
    known = {name: (name, name) for name in blocks} | {name: ("generator", name) for name in rows.names}
    known |= {name: ("generator", rows.names[row]) for name, row in zip(units.names, units.row, strict=True)}
    known |= {name: ("storage", name) for name in system.stores.names}

    def owner(key: str) -> Asset:
        block = blocks[0] if len(blocks) == 1 else key.rpartition("#")[0]
        return known.get(key) or ((block, block) if block in blocks else ("", key))

    return [owner(key) for key in keys]
