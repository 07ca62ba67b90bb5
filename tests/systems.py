"""Small systems whose answers can be worked out by hand."""

from dataclasses import dataclass

import gsep

# With these, a price per kW of 0.005 is 5 per MW and year.
ONE_YEAR = gsep.Economics(interest_rate=0, lifetime_years=1)


def system(demand, generators, *blocks, days=1, weight=1, economics=ONE_YEAR, series=None, **horizon):
    """`demand` is a list of MW at bus a, or a mapping by bus, that runs through all the days."""
    demand = demand if isinstance(demand, dict) else {"a": demand}
    steps = len(next(iter(demand.values()))) // days
    year = gsep.Horizon([gsep.Day(f"d{number + 1}", weight, steps) for number in range(days)], **horizon)
    blocks = [gsep.DemandBlock(demand), gsep.GeneratorBlock(generators), *blocks]
    return gsep.Planner(year, blocks, economics, series=series)


def unit(name, existing_mw=0, marginal_cost=0, bus="a", **fields):
    return gsep.Generator(name, bus, existing_mw=existing_mw, marginal_cost=marginal_cost, **fields)


@dataclass(frozen=True)
class Standby(gsep.Block):
    """Engines hired for the year, to run on schedule or after an outage."""

    name: str
    bus: str
    max_mw: float
    fee_per_mw: float
    fuel_per_mwh: float

    def declare(self, m):
        hired = m.capacity("hired_mw", upper=self.max_mw)
        output = m.variable("output_mw")
        m.require("within_hire", output <= hired)
        m.inject(self.bus, output)
        m.offer_response(self.bus, up=hired - output)
        m.annual_cost("investment", self.fee_per_mw * hired)
        m.hourly_cost("operation", self.fuel_per_mwh * output)


def block(hook="declare", **attributes):
    """Turns a function of the model into a block with that one hook, named after the function."""

    def make(function):
        return type(function.__name__, (gsep.Block,), {hook: lambda self, m: function(m), **attributes})()

    return make
