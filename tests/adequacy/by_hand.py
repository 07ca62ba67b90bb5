"""Adequacy worked out the slow and plain way, with no code of gsep's but its records and its draws."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

import gsep
from gsep.reliability.draws import Draws
from gsep.reliability.system import System
from gsep.selection import records_of


def random_system(seed, *, buses=1, stores=0, steps=6, candidates=False):
    """Units that are often out, on a ring of buses whose lines may fail, have losses, or be too weak."""
    rng, names = np.random.default_rng(seed), list("abc"[:buses])

    def failing():
        return {"outage_rate": float(rng.choice([0.1, 0.2, 0.3])), "repair_hours": float(rng.choice([2, 5]))}

    def building(price):
        return {"candidate_mw": 300, "investment_per_kw": price * rng.uniform(0.7, 1.3)} if candidates else {}

    generators = [
        gsep.Generator("twins", "a", existing_mw=60, units=2, max_output=0.9, **failing(), **building(0.02)),
        gsep.Generator("single", names[-1], existing_mw=float(rng.integers(20, 50)), **failing(), **building(0.02)),
        gsep.Generator("wind", names[0], existing_mw=30, profile="wind", **failing(), **building(0.005)),
    ]
    demand = {bus: rng.uniform(15, 85, steps).round() / buses for bus in names}
    blocks = [gsep.DemandBlock(demand), gsep.GeneratorBlock(generators, {"wind": rng.uniform(0, 1, steps).round(1)})]
    if stores:
        common = {"existing_mw": 15, "charge_efficiency": 0.9, "discharge_efficiency": 0.8, "min_soc": 0.1}
        more = {"investment_per_kwh": 0.002} if candidates else {}
        rows = [
            gsep.Store(
                f"s{n}", names[n % buses], existing_mwh=30 + 20 * n, **common, **failing(), **building(0.004), **more
            )
            for n in range(stores)
        ]
        blocks.append(gsep.StorageBlock(rows))
    if buses > 1:
        lines = [gsep.Line("ab", "a", "b", reactance_pu=0.1, capacity_mw=20, units=2, **failing(), **building(0.003))]
        if buses > 2:
            lines.append(gsep.Line("bc", "b", "c", controllable=True, capacity_mw=15, reverse_mw=8, efficiency=0.9))
            lines.append(gsep.Line("ca", "c", "a", controllable=True, capacity_mw=6, **building(0.003)))
        blocks.append(gsep.NetworkBlock(names, lines))
    economics = gsep.Economics(interest_rate=0, lifetime_years=1, unserved_cost=1e-9 if candidates else 1000)
    return gsep.Planner(gsep.Horizon([gsep.Day("day", 1, steps)]), blocks, economics)


def parts_of(planner):
    """Demand by bus, and the records of generators, stores and lines."""
    (demand,) = planner.find(gsep.DemandBlock)
    return demand.mw, *(records_of(planner.blocks, table) for table in ("generators", "storage", "lines"))


def available(planner, generator):
    profiles = planner.find(gsep.GeneratorBlock)[0].profiles
    steps = len(planner.horizon.steps)
    return generator.max_output * (profiles[generator.profile].to_numpy() if generator.profile else np.ones(steps))


def enumerated(planner):
    """By step, the chance of a loss and the expected MW short, over every state of a system without stores."""
    demand, generators, _, lines = parts_of(planner)
    buses, steps = list(demand.columns), len(demand)
    failing = [each for each in (*generators, *lines) if each.outage_rate]
    chance, short_mw = np.zeros((2, steps))
    for counts in itertools.product(*(range(each.units + 1) for each in failing)):
        left, likelihood = {}, 1.0
        for each, out in zip(failing, counts, strict=True):
            likelihood *= (
                math.comb(each.units, out) * each.outage_rate**out * (1 - each.outage_rate) ** (each.units - out)
            )
            left[each.name] = 1 - out / each.units
        need = demand.to_numpy().copy()
        for each in generators:
            need[:, buses.index(each.bus)] -= each.existing_mw * left.get(each.name, 1) * available(planner, each)
        columns, upper = list(np.eye(len(buses))), [None] * len(buses)
        for each in lines:
            start, end = (np.eye(len(buses))[buses.index(bus)] for bus in (each.from_bus, each.to_bus))
            columns += [each.efficiency * end - start, each.efficiency * start - end]
            back_mw = each.capacity_mw if each.reverse_mw is None else each.reverse_mw
            upper += [left.get(each.name, 1) * mw for mw in (each.capacity_mw, back_mw)]
        cost = np.arange(len(columns)) < len(buses)
        matrix, bounds = -np.kron(np.eye(steps), np.transpose(columns)), [(0, mw) for mw in upper] * steps
        shed_mw = linprog(np.tile(cost, steps), matrix, -need.ravel(), bounds=bounds).x.reshape(steps, -1) @ cost
        chance += likelihood * (shed_mw > 1e-6)
        short_mw += likelihood * shed_mw
    return chance, short_mw


def drawn_shares(planner, seed, years):
    """For each asset that can fail, by year and step, the share of it that is in."""
    system = System(planner.horizon, planner.blocks, planner.series)
    out = Draws(system, seed, range(years)).out(np.arange(years * system.year.length))
    names = np.array([each.name for each in system.failing_records])
    return {name: 1 - out[:, names == name].mean(axis=1).reshape(years, -1) for name in names}


def stepped(planner, seed, years):
    """By year and step, the MW shed on one bus, whose one store charges when it can and discharges when it must."""
    demand, generators, (store,), _ = parts_of(planner)
    shares = drawn_shares(planner, seed, years)
    spare_mw = sum(each.existing_mw * available(planner, each) * shares[each.name] for each in generators)
    spare_mw, full_mwh = spare_mw - demand["a"].to_numpy(), store.existing_mwh * (1 - store.min_soc)
    level, shed_mw = np.full(years, full_mwh), []
    for spare, is_in in zip(spare_mw.T, shares[store.name].T, strict=True):
        level = level + store.inflow_mw
        given = np.minimum((-spare).clip(0, store.existing_mw * is_in), level * store.discharge_efficiency)
        taken = spare.clip(0, (store.existing_charge_mw if store.charges_apart else store.existing_mw) * is_in)
        level = np.minimum(level - given / store.discharge_efficiency + taken * store.charge_efficiency, full_mwh)
        shed_mw.append((-spare - given).clip(min=0))
    return np.transpose(shed_mw)


def cheapest_on_all_draws(planner, seed, years, max_mwh):
    """The least investment by one LP, in which every step of every drawn year is written out."""
    import cvxpy as cp

    demand, generators, stores, lines = parts_of(planner)
    shares, shape = drawn_shares(planner, seed, years), (years, len(demand))
    shed = {bus: cp.Variable(shape, nonneg=True) for bus in demand}
    spare = {bus: shed[bus] - np.tile(demand[bus].to_numpy(), (years, 1)) for bus in demand}
    built = {each.name: cp.Variable(bounds=[0, each.candidate_mw]) for each in (*generators, *stores, *lines)}
    cost, rows = sum(1000 * each.investment_per_kw * built[each.name] for each in (*generators, *stores, *lines)), []
    for each in generators:
        spare[each.bus] += (each.existing_mw + built[each.name]) * (shares[each.name] * available(planner, each))
    for each in stores:
        charge, discharge, level = (cp.Variable(shape, nonneg=True) for _ in range(3))
        cost += 1000 * each.investment_per_kwh * (built_mwh := cp.Variable(nonneg=True))
        full_mwh = (each.existing_mwh + built_mwh) * (1 - each.min_soc)
        before = cp.hstack([full_mwh * np.ones((years, 1)), level[:, :-1]])
        rows += [flow <= (each.existing_mw + built[each.name]) * shares[each.name] for flow in (charge, discharge)]
        rows += [level <= full_mwh]
        rows += [level == before + each.charge_efficiency * charge - discharge / each.discharge_efficiency]
        spare[each.bus] += discharge - charge
    for each in lines:
        back_mw = each.capacity_mw if each.reverse_mw is None else each.reverse_mw
        for start, end, mw in ((each.from_bus, each.to_bus, each.capacity_mw), (each.to_bus, each.from_bus, back_mw)):
            flow = cp.Variable(shape, nonneg=True)
            rows.append(flow <= (mw + built[each.name]) * shares.get(each.name, np.ones(shape)))
            spare[start] -= flow
            spare[end] += each.efficiency * flow
    standard = sum(cp.sum(each) for each in shed.values()) / years <= max_mwh
    problem = cp.Problem(cp.Minimize(cost), [*rows, *(each >= 0 for each in spare.values()), standard])
    return problem.solve(solver="HIGHS"), float(standard.dual_value)
