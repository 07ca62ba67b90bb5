"""PyPSA's lines, transformers and links."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence

import numpy as np

from gsep.case.importers.draft import Draft, Part, Row, Sum, tidy
from gsep.case.importers.pypsa_network.components import Component
from gsep.case.importers.pypsa_network.constraints import keep_schedule
from gsep.case.importers.pypsa_network.sizing import Placed, Size, Sizing
from gsep.case.importers.pypsa_network.topology import Island

_BASE_MVA = 100  # PyPSA's own per-unit values are on 1 MVA
_NEGLIGIBLE = 1e-4


def add_passive(branches: Sequence[Component], islands: dict[str, Island], sizing: Sizing) -> None:
    """Unless an island's carrier is AC, its flows divide by resistance."""
    impedances = [each[islands[each["bus0"]].impedance] for each in branches]
    typical = statistics.median([abs(impedance) for impedance in impedances if impedance] or [1 / _BASE_MVA])
    for branch, impedance in zip(branches, impedances, strict=True):
        branch.skip("x", "tap_ratio", "type", *(("length", "num_parallel", "tap_position") if branch["type"] else ()))
        island, shares = islands[branch["bus0"]], branch.series("s_max_pu")
        row, size = _rated(branch, sizing, shares)
        if island.has_loops and not island.has_impedance:
            branch.assume(f"Where no {island.impedance[0]} divides the flows, PyPSA chooses them, so these are links")
            row["controllable"] = True
        else:
            if not impedance:
                remark = branch.differ if island.has_loops else branch.assume
                remark(f"A reactance of 0 is {_NEGLIGIBLE:g} of the others' median")
            row["reactance_pu"] = tidy(_BASE_MVA * (impedance or _NEGLIGIBLE * typical))
        _add_angles(branch, row, sizing.draft)
        if not branch.serves:
            row["candidate_mw"] *= (branch.period.year or 0) < branch.end_year  # or its reactance would stay
        sizing.place(Placed(branch, "lines", row, size))


def _add_angles(branch: Component, row: Row, draft: Draft) -> None:
    shift, widest = math.radians(branch.get("phase_shift", 0.0)), math.radians(branch["v_ang_max"])
    if branch.get("phase_shift_min", 0.0) < branch.get("phase_shift_max", 0.0):
        branch.differ("A phase shift that PyPSA chooses stays at its phase_shift")
    if shift and "reactance_pu" in row:
        row["phase_shift_mw"] = tidy(-_BASE_MVA * shift / row["reactance_pu"])
    elif shift:
        branch.differ("A phase shift without a reactance is left out")
    is_limited = branch.serves and math.isfinite(widest) and branch.static.get("carrier", "AC") == "AC"
    if is_limited and (reactance := branch["x_pu_eff"]):
        if widest / reactance < 0:
            branch.differ("PyPSA allows no flow where v_ang_max and the reactance differ in sign; here the size counts")
        draft.limit_flow(row, *sorted((angle - shift) / reactance for angle in (-widest, widest)))


def add_link(link: Component, sizing: Sizing) -> None:
    """A link delivers one share, at most 1, to one bus. Any more comes from a generator that follows its flow."""
    draft, lowest, highest = sizing.draft, link.series("p_min_pu"), link.series("p_max_pu")
    forward, backward = highest.clip(min=0), (-lowest).clip(min=0)
    row, size = _rated(link, sizing, forward)
    efficiency, per_mwh = link.series("efficiency"), link.series("marginal_cost")
    row |= {"controllable": True, "efficiency": min(efficiency.min(), 1.0)}
    row["marginal_cost"] = draft.cell(link.label("marginal_cost"), per_mwh)
    if not np.array_equal(forward, backward):
        nominal = link["p_nom_min" if link["p_nom_extendable"] else "p_nom"]
        row["reverse_mw"] = _rating(link, "reverse_mw", nominal, backward, draft)
        if link["p_nom_extendable"] and backward.any():
            link.differ("What is built of a link adds as much to one direction as to the other")
    if backward.any() and ((efficiency != 1).any() or per_mwh.any()):
        link.differ("A link that runs backwards has losses and costs, where PyPSA has gains")
    if (highest < 0).any() or (lowest > highest).any():
        link.differ("A flow that must run backwards, or above its rating, is left out")
    elif (lowest > 0).any():
        _keep_flowing(link, row, size, lowest, draft)
    keep_schedule(link, "p_set", Part("lines", row, "flow_mw"), draft)
    sizing.place(Placed(link, "lines", row, size))

    outputs = {"1": efficiency - row["efficiency"]}
    for port in (key[3:] for key in link.static if key[:3] == "bus" and key[3:].isdigit() and int(key[3:]) > 1):
        if link[f"bus{port}"]:
            outputs[port] = link.series(f"efficiency{port}")
    for port, share in outputs.items():
        if (share < 0).any() or (share.any() and backward.any()):
            link.differ("What a link draws at a further bus is left out")
        elif share.any():
            _add_by_product(link, port, share, row, size, sizing)


def _keep_flowing(link: Component, row: Row, size: Size, lowest: np.ndarray, draft: Draft) -> None:
    if (lowest < 0).any() or math.isinf(size.existing):
        link.differ("A least flow is left out, where a link has no limit or also runs backwards")
    elif link.serves:
        name, parts = link.label("least flow"), [Part("lines", row, "flow_mw")]
        if size.candidate:
            parts.append(Part("lines", row, "built_mw", draft.cell(f"{name} for each MW", -lowest / size.scale)))
        draft.limits.append(Sum(name, parts, least=draft.cell(name, lowest * size.existing / size.scale)))


def _add_by_product(link: Component, port: str, share: np.ndarray, line: Row, size: Size, sizing: Sizing) -> None:
    link.assume("A link's further output is a generator, which limits.csv ties to its flow")
    bus, made = link[f"bus{port}"], size.times(share.max())
    is_fixed = math.isfinite(made.existing) and not made.candidate
    made = Size(made.existing) if is_fixed else Size(candidate=math.inf, optimised=made.optimised)
    row = {"name": f"{link.name} to {bus}", "bus": bus, "technology": link["carrier"] or None}
    row |= {"existing_mw": made.existing, "candidate_mw": made.candidate}
    sizing.place(Placed(None, "generators", row, made))
    sizing.draft.stand_ins.add(id(row))
    name = link.label(f"output {port}")
    parts = [Part("generators", row, "output_mw"), Part("lines", line, "flow_mw", sizing.draft.cell(name, -share))]
    sizing.draft.limits.append(Sum(name, parts, 0.0, 0.0))


def _rated(branch: Component, sizing: Sizing, shares: np.ndarray) -> tuple[Row, Size]:
    """The row of a branch that carries up to these shares of its size."""
    nominal = sizing.read(branch, has_upkeep=False)
    if np.ptp(shares) and nominal.candidate:
        branch.differ("What is built of a branch whose rating varies has its mean rating")
    size = nominal.times(shares.mean() if nominal.candidate else shares.max())
    row = {
        "name": branch.name,
        "from_bus": branch["bus0"],
        "to_bus": branch["bus1"],
        "capacity_mw": _rating(branch, "capacity_mw", nominal.existing, shares, sizing.draft),
        "candidate_mw": size.candidate,
    }
    return row | sizing.investment(branch, size.annuity), size


def _rating(branch: Component, field: str, nominal_mw: float, shares: np.ndarray, draft: Draft) -> float | str:
    if math.isfinite(nominal_mw):
        return draft.cell(branch.label(field), nominal_mw * shares)
    if shares.any() and not shares.all():
        branch.differ("A branch without a limit is never closed")
    return math.inf if shares.any() else 0.0
