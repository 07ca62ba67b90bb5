"""Small grids with events, and their optimum from a MILP that writes every state out.

It shares nothing with gsep but the records: each state has its own angles on the network that is left, each governor
its binaries, and the nadir its rows at fixed times.
"""

import math
from dataclasses import dataclass

import highspy
import numpy as np
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import gsep
from tests.systems import ONE_YEAR

WEIGHT, BIG_MW = 1000, 2000
SECONDS = np.arange(1, 141) / 20


@dataclass(frozen=True)
class Grid:
    """Each hour is a day of its own, so that stores have no schedule, and just respond."""

    buses: tuple
    lines: tuple
    generators: tuple
    stores: tuple
    demand: dict
    events: tuple
    outages: gsep.ContingencyBlock
    limits: gsep.FrequencyBlock | None

    @property
    def hours(self):
        return range(len(self.demand["a"]))

    @property
    def planner(self):
        blocks = [gsep.NetworkBlock(self.buses, self.lines), gsep.DemandBlock(self.demand), self.outages]
        blocks += [gsep.GeneratorBlock(self.generators), gsep.StorageBlock(self.stores), gsep.EventBlock(self.events)]
        horizon = gsep.Horizon([gsep.Day(f"d{hour}", WEIGHT, 1) for hour in self.hours])
        return gsep.Planner(horizon, blocks + [self.limits] * bool(self.limits), ONE_YEAR)


@st.composite
def grids(draw, limits=(False, False, True), hours=(1, 2)):
    return drawn_grid(draw(st.randoms(use_true_random=True)), limits, hours)


def drawn_grid(random, limits, hours):
    def pick(*values):
        return random.choice(values)

    def timing():
        return {"response_seconds": pick(None, 0, 2, 5), "delay_seconds": pick(0, 0, 0.5, 1.5)}

    buses, hours, lines = tuple("abcde"[: pick(2, 3, 4, 4, 5)]), range(pick(*hours)), []
    ends = [(pick(*buses[:number]), buses[number]) for number in range(1, len(buses))]
    for number, (start, end) in enumerate(ends + [random.sample(buses, 2) for _ in range(pick(0, 1, 2, 3))]):
        fields = {"capacity_mw": pick(25, 40, 70), "trips_per_year": pick(None, 4, 60), "units": pick(1, 1, 2)}
        fields |= pick({}, {}, {"candidate_mw": 30, "investment_per_kw": 15})
        circuit = {"reactance_pu": pick(0.1, 0.25, 0.4), "emergency_mw": fields["capacity_mw"] + pick(0, 10)}
        fields |= pick(circuit, circuit, circuit, {"controllable": True, "efficiency": pick(1, 0.9)})
        lines.append(gsep.Line(f"L{number}", start, end, **fields))
    generators = [
        gsep.Generator(
            f"G{number}",
            pick(*buses),
            **pick({"existing_mw": 150}, {"existing_mw": 60}, {"candidate_mw": 120, "investment_per_kw": 20}),
            marginal_cost=10 + 17 * number,
            droop=pick(0.05, 0.02, 0.02, None),
            trips_per_year=pick(None, 12),
            inertia_s=pick(9, 5, *[0] * bool(number)),
            **timing(),
        )
        for number in range(pick(2, 3, 4))
    ]
    size = {"candidate_mw": 40, "duration_hours": 4, "initial_soc": 0.5}
    stores = [
        gsep.Store(f"S{number}", pick(*buses), investment_per_kw=pick(2, 12), **size, **timing())
        for number in range(pick(0, 1, 2))
    ]
    demand = {bus: [pick(15, 30, 55, 0) for _ in hours] for bus in buses if bus == "a" or pick(True, True, False)}
    things = [("unit", each.name) for each in generators + stores] + [("line", each.name) for each in lines]
    events = [
        gsep.Event(f"E{number}", trips_per_year=20, share=pick(1, 1, 0.4), **{kind: name})
        for number in range(pick(1, 2, 3))
        for kind, name in random.sample(things + [("demand_at", bus) for bus in demand], pick(1, 2, 3))
    ]
    outages = gsep.ContingencyBlock(
        nominal_hz=50,
        unserved_cost=pick(10_000, 10_000, 3000, math.inf),
        surplus_cost=pick(10_000, 500, 0, math.inf),
        droop_basis="nameplate",
        line_limits=pick(False, False, True),
    )
    frequency = gsep.FrequencyBlock(
        max_rocof_hz_per_s=pick(None, 2),
        max_nadir_deviation_hz=pick(0.8, 1.5, None),
        governor_seconds=4,
        limit_rises=pick(False, True),
        max_loss_mw=pick(None, None, 30),
    )
    records = (tuple(lines), tuple(generators), tuple(stores), demand, tuple(events))
    return Grid(buses, *records, outages, frequency if pick(*limits) else None)


def events_of(grid):
    """By name: trips a year, and the share that is lost of each unit, line, and bus's demand."""
    events = {}
    for each in (*grid.generators, *grid.lines):
        if each.trips_per_year:
            events[each.name] = each.units * each.trips_per_year, {each.name: 1 / each.units}
    for row in grid.events:
        events.setdefault(row.event, (row.trips_per_year, {}))[1][row.unit or row.line or row.demand_at] = row.share
    return events


def parts_of(grid, lost):
    joined = np.zeros((len(grid.buses),) * 2)
    for line in grid.lines:
        if not line.controllable and lost.get(line.name) != 1:
            joined[grid.buses.index(line.from_bus), grid.buses.index(line.to_bus)] = 1
    count, labels = connected_components(joined, directed=False)
    return [[bus for bus, label in zip(grid.buses, labels, strict=True) if label == each] for each in range(count)]


def live_parts(grid, lost):
    """The buses of each part that does not just stop, and whether the limits on frequency hold in it."""
    for part in parts_of(grid, lost):
        links = [line for line in grid.lines if line.controllable and {line.from_bus, line.to_bus} & set(part)]
        is_unlinked = all(lost.get(link.name) == 1 for link in links)
        is_cut_off = part not in parts_of(grid, {}) or (links and is_unlinked)
        if not (is_cut_off and is_unlinked) or set(part) & set(grid.demand):
            yield part, not is_cut_off or any(unit.inertia_s for unit in grid.generators if unit.bus in part)


class EveryState:
    def __init__(self, grid):
        self.grid, self.highs = grid, highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("mip_rel_gap", 1e-7)
        self.highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
        self.zero = 1 * self.variable(0, 0)
        self.links = [line for line in grid.lines if line.controllable]
        self.circuits = [line for line in grid.lines if not line.controllable]
        assets = (*grid.generators, *grid.stores, *grid.lines)
        self.built = {each.name: self.variable(0, each.candidate_mw, 1000 * each.investment_per_kw) for each in assets}
        self.largest_hz = min(0.6, (grid.limits and grid.limits.max_nadir_deviation_hz) or 0.6)
        for hour in grid.hours:
            self.schedule(hour)
            for trips_per_year, lost in events_of(grid).values():
                for part, is_held in live_parts(grid, lost):
                    self.state(part, lost, WEIGHT * trips_per_year / 8760)
                    if grid.limits and is_held:
                        self.first_seconds(part, lost)

    def optimum(self):
        self.highs.run()
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal  # at worst, all demand is shed
        return self.highs.getObjectiveValue()

    def variable(self, lower=0, upper=math.inf, cost=0):
        return self.highs.addVariable(lower, upper if cost < math.inf else 0, cost if cost < math.inf else 0)

    def require(self, row):
        columns, values = row.unique_elements()
        self.highs.addRow(*row.bounds, len(columns), columns, values.round(11))  # terms that cancel leave specks

    def total(self, terms):
        return sum(terms, start=self.zero)

    def size(self, unit):
        return unit.existing_mw + self.built[unit.name]

    def gain(self, unit):
        return (unit.existing_mw + unit.candidate_mw) / (unit.droop * 50)

    def schedule(self, hour):
        """Each infeed is a name, a bus, its net MW, and how much of it can be shed."""
        grid, add = self.grid, self.require
        self.output = {unit.name: self.variable(cost=WEIGHT * unit.marginal_cost) for unit in grid.generators}
        self.infeeds = [(unit.name, unit.bus, 1 * self.output[unit.name], self.zero) for unit in grid.generators]
        for unit in grid.generators:
            add(self.output[unit.name] <= self.size(unit))
        for store in grid.stores:  # it may end its day fuller, but not emptier
            add((charge := self.variable()) <= self.size(store))
            self.output[store.name] = -1 * charge
            self.infeeds.append((store.name, store.bus, -1 * charge, 1 * charge))
        for bus, mw in grid.demand.items():
            served = mw[hour] - self.variable(0, mw[hour], WEIGHT * ONE_YEAR.unserved_cost)
            self.infeeds.append((bus, bus, -1 * served, served))
        for link in self.links:
            there, back = self.variable(), self.variable()
            for bus, taken, opposite in ((link.from_bus, there, back), (link.to_bus, back, there)):
                net, sheddable, exports = link.efficiency * opposite - taken, self.variable(), self.highs.addBinary()
                add(taken <= link.capacity_mw + self.built[link.name])
                add(sheddable <= BIG_MW * exports)
                add(sheddable <= BIG_MW * (1 - exports) - net)
                self.infeeds.append((link.name, bus, net, 1 * sheddable))
        net = {bus: self.total(mw for _, at, mw, _ in self.infeeds if at == bus) for bus in grid.buses}
        self.flows = self.power_flow(net, {}, "capacity_mw")

    def power_flow(self, net, lost, rating):
        angle, flows = {bus: self.variable(-math.inf) for bus in net}, {}
        for line in self.circuits:
            if line.from_bus in net and (left := 1 - lost.get(line.name, 0)):
                flows[line] = self.variable(-math.inf)
                difference = angle[line.from_bus] - angle[line.to_bus]
                self.require(flows[line] == left / line.reactance_pu * difference)
                for sign in (1, -1) if rating else ():
                    self.require(sign * flows[line] <= left * (getattr(line, rating) + self.built[line.name]))
        for bus, mw in net.items():
            out = self.total(((line.from_bus == bus) - (line.to_bus == bus)) * flow for line, flow in flows.items())
            self.require(mw - out == 0)
        return flows

    def state(self, part, lost, trips_per_year):
        grid, add, net = self.grid, self.require, {}
        for bus in part:
            here = [(1 - lost.get(name, 0), mw, most) for name, at, mw, most in self.infeeds if at == bus]
            shed = self.variable(cost=trips_per_year * grid.outages.unserved_cost)
            add(shed <= self.total(left * most for left, _, most in here))
            surplus = self.variable(cost=trips_per_year * grid.outages.surplus_cost)
            net[bus] = self.total(left * mw for left, mw, _ in here) + shed - surplus
        fall_hz = self.variable(-self.largest_hz, self.largest_hz)
        for unit in self.responders(part):
            response, before = self.variable(-math.inf), self.output[unit.name]
            floor = self.zero if unit in grid.generators else -1 * self.size(unit)
            add(before + response <= self.size(unit))
            add(before + response >= floor)
            if unit in grid.generators:
                at_ceiling, at_floor = self.highs.addBinary(), self.highs.addBinary()
                add(response >= self.gain(unit) * fall_hz - BIG_MW * at_ceiling)
                add(response <= self.gain(unit) * fall_hz + BIG_MW * at_floor)
                add(before + response >= self.size(unit) - BIG_MW * (1 - at_ceiling))
                add(before + response <= BIG_MW * (1 - at_floor))
            net[unit.bus] = net[unit.bus] + (1 - lost.get(unit.name, 0)) * response
        is_limited = grid.outages.line_limits or any(line.name in lost for line in self.circuits)
        self.power_flow(net, lost, "emergency_mw" if is_limited else None)

    def responders(self, part):
        governors = [unit for unit in self.grid.generators if unit.droop]
        return [unit for unit in (*governors, *self.grid.stores) if unit.bus in part]

    def first_seconds(self, part, lost):
        grid, limits, add = self.grid, self.grid.limits, self.require
        lost_mw = self.total(lost.get(name, 0) * mw for name, bus, mw, _ in self.infeeds if bus in part)
        inwards = {line: (line.to_bus in part) - (line.from_bus in part) for line in self.flows}
        lost_mw = lost_mw + self.total(sign * self.flows[line] for line, sign in inwards.items() if sign)
        spinning = (unit for unit in grid.generators if unit.bus in part)
        inertia = self.total((1 - lost.get(unit.name, 0)) * unit.inertia_s * self.size(unit) for unit in spinning)
        for sign in (1, -1)[: 1 + limits.limit_rises]:
            add((loss := self.variable()) >= sign * lost_mw)
            if limits.max_loss_mw:
                add(loss <= limits.max_loss_mw)
            if limits.max_rocof_hz_per_s:
                add(50 * loss <= 2 * limits.max_rocof_hz_per_s * inertia)
            if limits.max_nadir_deviation_hz:
                self.nadir(part, lost, sign, loss, 2 * limits.max_nadir_deviation_hz / 50 * inertia)

    def nadir(self, part, lost, sign, loss, budget):
        add, given = self.require, {}
        for unit in self.responders(part):
            mw, before, is_governor = self.variable(), self.output[unit.name], unit in self.grid.generators
            add(mw <= (self.size(unit) - before if sign > 0 else before + (not is_governor) * self.size(unit)))
            if is_governor:
                add(mw <= self.gain(unit) * self.largest_hz)
            given[unit] = (1 - lost.get(unit.name, 0)) * mw
        add(self.total(given.values()) >= loss)
        add(self.total(mw for unit, mw in given.items() if unit in self.grid.stores) <= loss)
        for t in (2e-4, 1e-3, 0.01, *SECONDS):
            add(t * loss - self.total(self.energy(unit, t) * mw for unit, mw in given.items()) <= budget)

    def energy(self, unit, t):
        usual = self.grid.limits.governor_seconds if unit in self.grid.generators else self.grid.limits.storage_seconds
        seconds, t = usual if unit.response_seconds is None else unit.response_seconds, max(t - unit.delay_seconds, 0)
        return t * t / (2 * seconds) if t < seconds else t - seconds / 2
