"""Blocks as users write them, on public names alone. None makes a system infeasible."""

from dataclasses import dataclass

import cvxpy as cp
from hypothesis import strategies as st

import gsep


@dataclass(frozen=True)
class Engines(gsep.Block):
    """Hired for the year, perhaps in whole sets. They respond to outages."""

    name: str
    bus: str
    max_mw: float = gsep.field(unit="MW")
    set_mw: float = gsep.field(unit="MW")
    fee: float = gsep.field(unit="money/MW")
    fuel: float = gsep.field(unit="money/MWh")
    splits_by_day = True

    def declare(self, m):
        hired, output = m.capacity("hired_mw", upper=self.max_mw, multiple_of=self.set_mw), m.variable("output_mw")
        m.price("rent", m.require("within_hire", output <= hired), per="hour")
        m.inject(self.bus, output)
        m.offer_response(self.bus, up=hired - output, down=output)
        m.tally("co2_tonnes", 0.7 * output)
        m.annual_cost("investment", self.fee * hired)
        m.hourly_cost("operation", self.fuel * output)


@dataclass(frozen=True)
class Electrolyser(gsep.Block):
    """Earns money, up to a daily and a yearly amount, and less of it above half load."""

    name: str
    bus: str
    max_mw: float = gsep.field(unit="MW")
    most_mwh: float = gsep.field(unit="MWh")
    earns: float = gsep.field(unit="money/MWh")
    splits_by_day = True

    def declare(self, m):
        load = m.variable("load_mw", upper=self.max_mw)
        m.withdraw(self.bus, load)
        m.price("sales", m.require("sales", m.yearly(load) <= self.most_mwh))
        m.price("tank", m.require("tank", m.daily(load) <= 1.5 * self.max_mw))
        m.hourly_cost("hydrogen", self.earns * (0.05 * cp.pos(load - self.max_mw / 2) - load))


@dataclass(frozen=True)
class FuelContract(gsep.Block):
    """Limits what another block's unit gives in each scenario."""

    name: str
    unit: str
    most_mwh: float = gsep.field(unit="MWh")
    splits_by_day = True

    def couple(self, m):
        burnt_mwh = m.yearly(m.lookup("dispatch", self.unit), per_scenario=True)
        m.price(self.name, m.require("within_contract", burnt_mwh <= self.most_mwh))


def own_blocks(system):
    def of(*values, times=1):
        return st.sampled_from([value * times for value in values])

    bus, size = st.sampled_from(system.buses), system.has["size_mw"] / 100
    sets = of(0, *[15] * system.has["whole_units"], times=size)
    kinds = [
        st.tuples(st.just(Engines), bus, of(40, times=size), sets, of(3000, 20_000), of(15, 90)),
        st.tuples(st.just(Electrolyser), bus, of(30, times=size), of(4000, 1e6, times=size), of(45, 150)),
        st.tuples(st.just(FuelContract), of("G0", "G1"), of(5000, 40_000, times=size)),
    ]
    return st.lists(st.one_of(kinds), min_size=1, max_size=3).map(
        lambda drawn: tuple(kind(f"own {number}", *fields) for number, (kind, *fields) in enumerate(drawn))
    )
