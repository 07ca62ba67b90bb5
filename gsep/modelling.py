"""The parts that gsep's own blocks are written with, for yours too: ledgers, views of them, and array helpers.

The names in `__all__` are public; some are those of `gsep` again, so that a block needs one import. Read a ledger with
`m.find`, and a view with `m.once`. Ledgers may gain fields, so post them through `Model`'s methods where it has one.
"""

from gsep.assets import Fuel, Generator, Line, Location, Store
from gsep.economics import DEFAULT_UNSERVED_COST
from gsep.errors import InputError, Problem, listed, readable, suggest
from gsep.fields import column, field, table
from gsep.horizon import Horizon, Steps, as_series_table
from gsep.model import Block, Findings, Model, Review
from gsep.model.algebra import (
    Term,
    as_expression,
    entries,
    flat,
    incidence,
    is_expression,
    pick,
    priced,
    rows_of,
    side_by_side,
    spread,
    times,
    weighted_rows,
)
from gsep.model.events import Event, Parts
from gsep.model.grid import Grid
from gsep.model.ledgers import (
    USUAL_TALLIES,
    Buses,
    Circuits,
    Fleet,
    Headroom,
    Inertia,
    Infeeds,
    Injection,
    LineTrips,
    Load,
    Meter,
    Offer,
    Quantity,
    SeparateUnits,
    Stores,
    Trips,
    Withdrawal,
)
from gsep.model.levels import Levels
from gsep.model.outages import OutageRules, Pool, Responders, Response
from gsep.model.plants import (
    KW_PER_MW,
    NEGLIGIBLE_MW,
    annuity_per_mw,
    check_unique,
    chosen,
    describe_plants,
    limit_build,
    post_by_row,
    post_plants,
)
from gsep.model.products import product
from gsep.model.small_programs import solve_lp
from gsep.plan import Plan
from gsep.reliability.measuring import measure_plan
from gsep.reliability.standard import OutageYears
from gsep.schema import ResultTable
from gsep.selection import blocks_of, records_of

__all__ = [
    "DEFAULT_UNSERVED_COST",
    "KW_PER_MW",
    "NEGLIGIBLE_MW",
    "USUAL_TALLIES",
    "Block",
    "Buses",
    "Circuits",
    "Event",
    "Findings",
    "Fleet",
    "Fuel",
    "Generator",
    "Grid",
    "Headroom",
    "Horizon",
    "Inertia",
    "Infeeds",
    "Injection",
    "InputError",
    "Levels",
    "Line",
    "LineTrips",
    "Load",
    "Location",
    "Meter",
    "Model",
    "Offer",
    "OutageRules",
    "OutageYears",
    "Parts",
    "Plan",
    "Pool",
    "Problem",
    "Quantity",
    "Responders",
    "Response",
    "ResultTable",
    "Review",
    "SeparateUnits",
    "Steps",
    "Store",
    "Stores",
    "Term",
    "Trips",
    "Withdrawal",
    "annuity_per_mw",
    "as_expression",
    "as_series_table",
    "blocks_of",
    "check_unique",
    "chosen",
    "column",
    "describe_plants",
    "entries",
    "field",
    "flat",
    "incidence",
    "is_expression",
    "limit_build",
    "listed",
    "measure_plan",
    "pick",
    "post_by_row",
    "post_plants",
    "priced",
    "product",
    "readable",
    "records_of",
    "rows_of",
    "side_by_side",
    "solve_lp",
    "spread",
    "suggest",
    "table",
    "times",
    "weighted_rows",
]
