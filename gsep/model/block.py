"""What a block is: its hooks, and what they return."""

from __future__ import annotations

import difflib
import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from gsep.errors import InputError, Problem
from gsep.fields import validate
from gsep.schema import PRICES, ResultTable, Schema

if TYPE_CHECKING:
    from gsep.model.model import Model
    from gsep.plan import Plan


@dataclass(frozen=True, kw_only=True)
class Review:
    """A block's verdict on a trial plan, for the steps of the model that it was shown.

    `costs` are the true amounts of the block's cost terms, in place of those it wrote; inf rejects the plan. `tables`
    go into the plan if this trial is kept. Each of the three functions may write more into the model:

    - `tighten`: linear rows that every true plan meets. They raise the bound.
    - `pin`: rows that make the model exact near this trial. They may cut off true plans, so they serve only to find a
      cheaper plan, and are then dropped.
    - `branch`: as `tighten`, with integer variables. It is used on small models, when all else leaves a gap.
    """

    costs: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    tighten: Callable[[Model], None] | None = None
    pin: Callable[[Model], None] | None = None
    branch: Callable[[Model], None] | None = None


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a block adds to the finished plan.

    Where two blocks give one figure, the numbers are added, unless `combine` has another function, such as `max`, under
    the figure's name.
    """

    figures: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    combine: Mapping[str, Callable[[Any, Any], Any]] = field(default_factory=dict)


class Block:
    """One part of a planning model. Subclass it as a frozen dataclass; most blocks need only `declare`.

    Every block finishes a pass before any starts the next, so their order never matters. A block is known by its
    `name` field, or else by its class: `HeatPumpBlock` is "heat_pump".

    Set `splits_by_day` to promise that the block is right when it is shown a few days at a time: it takes its series
    from `m.steps` and its yearly sums from `m.yearly`. A long horizon is then compiled in pieces, which takes far less
    memory and can be spread over a cluster. Set `keeps_own_tables` if the plan need not record the block's variables
    and injections, because it posts tables of its own.

    `result_tables` says what the block's tables, variables and prices mean, by the names that it gives them, and
    `cost_labels` what to call its cost terms. The terminal, the report and a saved result follow from them.
    """

    splits_by_day: ClassVar[bool] = False
    keeps_own_tables: ClassVar[bool] = False
    result_tables: ClassVar[Mapping[str, ResultTable]] = {}
    cost_labels: ClassVar[Mapping[str, str]] = {}

    def __post_init__(self) -> None:
        """Check the declared fields, and turn tables into records. A block's own `__post_init__` calls this first."""
        validate(self, f"[{block_name(self)}]")

    def announce(self) -> Iterable[object]:
        """Records that other blocks must be able to find as early as `declare`."""
        return ()

    def declare(self, m: Model) -> None:
        """Create variables, and post to the ledgers."""

    def revise(self, m: Model) -> None:
        """Read what was declared, and amend it. Amendments apply when the pass ends."""

    def couple(self, m: Model) -> None:
        """Read the final ledgers, and add constraints and costs."""

    def review(self, m: Model) -> Review | None:
        """Judge a trial plan, whose values `m.value` gives."""
        return None

    def summarise(self, plan: Plan) -> Findings | None:
        """Add figures, tables and warnings to the finished plan."""
        return None


def block_name(block: Block) -> str:
    return str(getattr(block, "name", None) or default_name(type(block)))


def default_name(kind: type[Block]) -> str:
    """The name of a block that is given none, and of its section in a case."""
    if isinstance(name := getattr(kind, "name", None), str) and name:
        return name
    words = kind.__name__.removesuffix("Block") or "Block"
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", words).lower()


def with_schema(plan: Plan) -> Plan:
    """The plan with what its blocks declare. It keeps what it knew, since a saved result may lack a block."""
    present = {*plan.tables, *(name.partition("[")[0] for name in plan.figures.get("shadow_prices", ()))}
    tables, labels = PRICES | dict(plan.schema.tables), dict(plan.schema.cost_labels)
    for block in sorted(plan.planner.blocks, key=block_name):
        labels = dict(block.cost_labels) | labels
        for key, declared in block.result_tables.items():
            own = block_name(block) if key == getattr(type(block), "name", None) else f"{block_name(block)}.{key}"
            tables.setdefault(own if own in present else key, declared)
    tables = {name: declared for name, declared in tables.items() if name in present}
    return replace(plan, schema=Schema(tables, {term: labels[term] for term in plan.cost if term in labels}))


def check_hooks(name: str, block: Block) -> list[str]:
    """Warnings of methods whose names are nearly those of hooks that the block lacks. It must have one hook."""
    hooks = [hook for hook, member in vars(Block).items() if inspect.isfunction(member) and hook[0] != "_"]
    lacking = [hook for hook in hooks if getattr(getattr(block, hook), "__func__", None) is getattr(Block, hook)]
    methods = [method for method, _ in inspect.getmembers(type(block), inspect.isfunction) if method[0] != "_"]
    near = {method: difflib.get_close_matches(method, lacking, 1, 0.8) for method in methods if method not in hooks}
    slips = [f"gsep never calls {method!r}. Did you mean {found[0]!r}?" for method, found in near.items() if found]
    if not all(isinstance(each, ResultTable) for each in dict(block.result_tables).values()):
        raise InputError(f"Block {name!r}: each value of its result_tables must be a gsep.ResultTable.")
    if lacking == hooks:
        cure = slips[0] if slips else "Write its variables and constraints in `def declare(self, m)`, or in `couple`."
        raise InputError(Problem(f"Block {name!r} has no hook, and so would do nothing.", cure))
    return [f"Block {name!r}: {slip}" for slip in slips]
