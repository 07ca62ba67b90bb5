"""Small plans, and ways to spoil them. Each way gives a function from a plan to a changed copy."""

import copy
from dataclasses import replace

import pandas as pd

import gsep
from gsep.plan import Cost


def solved(generators, demand, *blocks, lines=(), wind=None, weight=1, step_hours=1, economics=None):
    """The plan for one day."""
    demand = pd.DataFrame(demand)
    ends = [bus for line in lines for bus in (line.from_bus, line.to_bus)]
    buses = sorted({*demand, *ends, *(generator.bus for generator in generators)})
    horizon = gsep.Horizon([gsep.Day("1", weight, len(demand))], step_hours=step_hours)
    profiles = pd.DataFrame({"wind": wind}) if wind else None
    system = [gsep.DemandBlock(demand), gsep.GeneratorBlock(generators, profiles), gsep.NetworkBlock(buses, lines)]
    return gsep.Planner(horizon, [*system, *blocks], economics or gsep.Economics()).solve(gap=1e-7, workers=1)


def with_table(plan, name, table):
    return replace(plan, tables={**plan.tables, name: table})


def cell(table, column, row, by):
    """Add to one value of a table of steps, whose rows count from 1."""

    def plant(plan):
        frame = plan.tables[table].copy()
        frame.loc[frame.index[row - 1], column] += by
        return with_table(plan, table, frame)

    return plant


def listed(table, column, by):
    """Add to a column of a table of records."""
    return lambda plan: with_table(plan, table, plan.tables[table].assign(**{column: plan.tables[table][column] + by}))


def size(name, column, by):
    def plant(plan):
        capacity = plan.capacity.copy()
        capacity.loc[name, column] += by
        return replace(plan, capacity=capacity)

    return plant


def cost(term, by):
    return lambda plan: replace(plan, cost=Cost({**plan.cost, term: plan.cost.get(term, 0) + by}))


def figure(*path, value):
    def plant(plan):
        parent = figures = copy.deepcopy(dict(plan.figures))
        for key in path[:-1]:
            parent = parent[key]
        parent[path[-1]] = value
        return replace(plan, figures=figures)

    return plant


def rated(name, **fields):
    """Change an asset in the plan's case, so that the plan no longer fits it."""

    def changed(block):
        for kind in ("generators", "stores", "lines"):
            if hasattr(block, kind):
                records = [replace(each, **fields) if each.name == name else each for each in getattr(block, kind)]
                return replace(block, **{kind: records})
        return block

    return lambda plan: replace(plan, planner=replace(plan.planner, blocks=list(map(changed, plan.planner.blocks))))


def setting(section, **fields):
    """Change the economics, or a block's settings, in the plan's case."""

    def changed(part):
        return replace(part, **fields) if isinstance(part, section) else part

    def plant(plan):
        blocks, economics = list(map(changed, plan.planner.blocks)), changed(plan.planner.economics)
        return replace(plan, planner=replace(plan.planner, blocks=blocks, economics=economics))

    return plant
