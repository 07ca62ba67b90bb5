"""Events: what is lost at once, and the parts of the network that then have a frequency of their own."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse import csgraph

from gsep.errors import InputError, Problem, listed, suggest
from gsep.fields import Checked, field, validate
from gsep.horizon import HOURS_A_YEAR
from gsep.model.algebra import Term, pick, side_by_side
from gsep.model.grid import Grid
from gsep.model.ledgers import Infeeds, Ledger, LineTrips, Trips
from gsep.model.model import Model

_NOUNS = {"unit": "generator or store", "line": "line or link", "demand_at": "demand at a bus called"}


@dataclass(frozen=True)
class Event(Checked, Ledger):
    """One row of events.csv: one thing that an event loses. Rows with the same `event` are lost at once.

    A block of your own may post such rows with `m.publish`.
    """

    event: str = field(doc="The event's name, on each of its rows.")
    _: KW_ONLY
    trips_per_year: float | None = field(
        None, doc="How often the event happens.", unit="1/year", least=0, blank="on another of its rows"
    )
    unit: str | None = field(None, doc="A row of generators or a store that is lost.", blank="see line or demand_at")
    line: str | None = field(None, doc="A line or link that is lost.", blank="see unit or demand_at", refers_to="lines")
    demand_at: str | None = field(
        None, doc="A bus whose demand drops off, at no cost.", blank="see unit or line", refers_to="buses"
    )
    share: float = field(1.0, doc="The part of the whole row that is lost.", unit="fraction", above=0, most=1)

    def __post_init__(self) -> None:
        validate(self, f"Event {self.event!r}")
        if len(given := [kind for kind in _NOUNS if getattr(self, kind) is not None]) != 1:
            text = f"Event {self.event!r}: a row names {' and '.join(given) or 'nothing that is lost'}."
            cure = "Give one of unit, line and demand_at on each row, and a row for each thing that is lost."
            raise InputError(Problem(text, cure, column=(*given, "unit")[0]))

    @property
    def name(self) -> str:
        """That of its event."""
        return self.event

    @staticmethod
    def grouped(rows: Sequence[Event]) -> dict[str, list[Event]]:
        """The rows of each event. Raises unless it has one rate, and loses each thing once."""
        groups: dict[str, list[Event]] = defaultdict(list)
        for row in rows:
            groups[row.event].append(row)
        if problems := [problem for event, own in groups.items() for problem in _faults(event, own)]:
            raise InputError(*problems)
        return dict(groups)

    @property
    def member(self) -> tuple[str, str]:
        """The column that says what is lost, and the name in it."""
        return next((kind, getattr(self, kind)) for kind in _NOUNS if getattr(self, kind) is not None)


def _faults(event: str, rows: list[Event]) -> Iterator[Problem]:
    if len(rates := {row.trips_per_year for row in rows} - {None}) != 1:
        text = f"Event {event!r}: {'its rates differ' if rates else 'it has no rate'}."
        yield Problem(text, "Give trips_per_year on one of its rows.", column="trips_per_year")
    for (kind, name), count in Counter(row.member for row in rows).items():
        if count > 1:
            yield Problem(
                f"Event {event!r}: it loses {name!r} twice.", "Keep one row, with the whole share.", column=kind
            )


class _Place(NamedTuple):
    """A bus at which something feeds in `sign` times a column of the infeeds."""

    column: int
    bus: int
    sign: float = 1.0
    key: str | None = None  # of its response and inertia
    may_feed: bool = True
    may_withdraw: bool = True
    line: int = -1  # for an end of an AC line


class _Member(NamedTuple):
    kind: str
    name: str
    share: float
    places: list[_Place]


class _Event(NamedTuple):
    name: str
    kind: str  # "unit" or "line" for its own trip, else "group"
    trips_per_hour: float
    units: float  # how many alike events it stands for
    members: list[_Member]


class _Part(NamedTuple):
    event: _Event
    buses: np.ndarray
    losses: list[tuple[_Place, float]]
    opened: dict[int, float]
    splits: int
    is_cut_off: bool


class Parts:
    """The parts of the network that feel each event. Get it with `m.once(Parts)`. Arrays have a row for each.

    Most events leave one part, their island. A bridge or a link leaves two. A line that opens is, to each of its ends,
    an infeed that is lost, so `lost_mw` is what a part is short of, whatever the event. It is negative for a surplus.
    """

    def __init__(self, m: Model) -> None:
        self._grid = grid = m.once(Grid)
        self._step_count, stock = len(m.steps), _Stock(m)
        self._events = stock.events(m)
        self._parts = parts = [part for event in self._events for part in _parts_left(event, grid, stock)]
        self.bus = np.array([part.losses[0][0].bus for part in parts], dtype=int)  # where it feels the event
        self.events = tuple(part.event.name for part in parts)
        count = Counter(self.events)
        self.names = tuple(
            name if count[name] == 1 else f"{name} @ {grid.buses[bus]}"
            for name, bus in zip(self.events, self.bus, strict=True)
        )
        if repeated := [name for name, times in Counter(self.names).items() if times > 1]:
            raise InputError(f"More than one event is called {listed(repeated)}. Give each its own name.")
        self.island = grid.island[self.bus]
        self.contains = np.array([part.buses for part in parts], dtype=bool).reshape(len(parts), len(grid.buses))
        self.units = np.array([part.event.units for part in parts], dtype=float)
        self.trips_per_hour = np.array([part.event.trips_per_hour for part in parts], dtype=float)
        self.is_cut_off = np.array([part.is_cut_off for part in parts], dtype=bool)
        self.splits = np.array([part.splits for part in parts], dtype=int)  # by how many the event raises the islands
        self.opened = _matrix([list(part.opened.items()) for part in parts], len(grid.lines))  # shares of AC lines
        self._gather_losses(stock)

    def __len__(self) -> int:
        return len(self._parts)

    def _gather_losses(self, stock: _Stock) -> None:
        losses = [(n, place, share) for n, part in enumerate(self._parts) for place, share in part.losses]
        used, self._column = np.unique(np.array([place.column for _, place, _ in losses], int), return_inverse=True)
        self._bus = np.array([place.bus for _, place, _ in losses], dtype=int)
        self._share = np.array([place.sign * share for _, place, share in losses])
        part = np.array([n for n, _, _ in losses], dtype=int)
        self._losses = sp.csr_array((np.ones(len(part)), (part, np.arange(len(part)))), shape=(len(self), len(part)))
        self.infeed_mw, self.drawn_mw, self.is_drawn = stock.columns(used)
        net = sp.csr_array((self._share, (part, self._column)), shape=(len(self), len(used)))
        net.eliminate_zeros()  # a line with both ends in the part
        self.lost_mw = self.infeed_mw @ net.T if net.nnz else np.zeros((self._step_count, len(self)))
        self._gross = sp.csr_array((np.abs(self._share), (part, self._column)), shape=net.shape)
        counts = net[part, self._column] != 0 if len(part) else np.zeros(0, dtype=bool)
        self.may_be_short, self.may_have_surplus = (
            self._losses @ (counts * [getattr(place, way) for _, place, _ in losses]) > 0
            for way in ("may_feed", "may_withdraw")
        )

    def losses(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each loss in some parts: the part's place among them, the bus, the column of `infeed_mw`, its share."""
        position, loss = self._losses[parts].nonzero()
        return position, self._bus[loss], self._column[loss], self._share[loss]

    def changed_mw(self, infeed_mw: np.ndarray) -> np.ndarray:
        """Steps by parts: the size of all that is lost, also where that cancels out."""
        return np.asarray(np.abs(infeed_mw) @ self._gross.T)

    def lost_share(self, keys: Sequence[str]) -> sp.csr_array:
        """Parts by keyed units: the share of each that is lost."""
        column = {key: position for position, key in enumerate(keys)}
        rows = [[(column[at.key], share) for at, share in part.losses if at.key in column] for part in self._parts]
        return _matrix(rows, len(keys))

    def left(self, keys: Sequence[str], bus: np.ndarray) -> np.ndarray:
        """Parts by keyed units: the share of each that is in the part, and still there."""
        return np.asarray(self.contains[:, bus] - self.lost_share(keys).toarray())

    @cached_property
    def zone(self) -> np.ndarray:
        """A number for each bus, which buses share if no event parts them."""
        return _components(self._grid, {line for part in self._parts if part.splits for line in _gone(part.opened)})

    def tables(self) -> dict[str, pd.DataFrame]:
        """What the events lose and leave, unless each is one unit's own trip."""
        events = [event for event in self._events if event.kind != "unit"]
        members = [
            (event.name, event.kind, event.trips_per_hour * HOURS_A_YEAR, member.kind, member.name, member.share)
            for event in events
            for member in event.members
        ]
        parts = [
            (name, part.event.name, self._grid.buses[bus], float(part.buses.sum()))
            for name, bus, part in zip(self.names, self.bus, self._parts, strict=True)
            if part.event.kind != "unit"
        ]
        tables = {
            "event_members": pd.DataFrame(members, None, ["event", "kind", "trips_per_year", "lost", "name", "share"]),
            "event_parts": pd.DataFrame(parts, None, ["unit", "event", "bus", "bus_count"]),
        }
        return {name: table for name, table in tables.items() if len(table)}


class _Stock:
    """All that could be lost, as columns of infeeds."""

    def __init__(self, m: Model) -> None:
        grid, self._step_count = m.once(Grid), len(m.steps)
        self._terms: list[tuple[Term, Term]] = []
        self._starts = [0]
        self._trips: list[_Event] = []
        self.places: dict[tuple[str, str], list[_Place]] = defaultdict(list)
        for each in m.find(Infeeds):
            first, keys = self._add(each.mw, each.drawn_mw), each.keys or [None] * len(each.names)
            for n, (name, key, bus) in enumerate(zip(each.names, keys, grid.locate(each.buses), strict=True)):
                place = _Place(first + n, bus, 1, key, each.kind != "demand_at", each.may_withdraw)
                self.places[each.kind, name].append(place)
        self.link_ends = [at for (kind, _), places in self.places.items() if kind == "line" for at in places]
        self.demand_buses = [places[0].bus for (kind, _), places in self.places.items() if kind == "demand_at"]
        for trips in m.find(Trips):
            first = self._add(trips.output_mw)
            for n, (key, bus) in enumerate(zip(trips.keys, grid.locate(trips.buses), strict=True)):
                places, units = [_Place(first + n, bus, 1, key, True, trips.may_withdraw)], trips.units[n]
                self.places.setdefault(("unit", key), places)
                member = _Member("unit", key, 1 / units, places)
                self._trips.append(_Event(key, "unit", units * trips.rate_per_hour[n], units, [member]))
        first = self._add(grid.flow_mw)
        for n, name in enumerate(grid.lines):
            ends = ((grid.from_bus[n], -1), (grid.to_bus[n], 1))
            self.places["line", name] += [_Place(first + n, bus, sign, line=n) for bus, sign in ends]

    def _add(self, mw: Term, drawn_mw: Term = None) -> int:
        self._terms.append((mw, drawn_mw))
        self._starts.append(self._starts[-1] + mw.shape[1])
        return self._starts[-2]

    def columns(self, used: np.ndarray) -> tuple[Term, Term, np.ndarray]:
        """Some columns of the infeeds, of the withdrawals that are lost with them, and whether there are any."""
        infeeds, drawn, is_drawn = [], [], []
        for (mw, drawn_mw), first, end in zip(self._terms, self._starts, self._starts[1:], strict=False):
            if (columns := used[(used >= first) & (used < end)] - first).size:
                infeeds.append(pick(mw, columns))
                drawn.append(np.zeros(infeeds[-1].shape) if drawn_mw is None else pick(drawn_mw, columns))
                is_drawn += [drawn_mw is not None] * len(columns)
        infeed_mw, drawn_mw = (side_by_side(terms, self._step_count) for terms in (infeeds, drawn))
        return infeed_mw, drawn_mw, np.array(is_drawn, dtype=bool)

    def events(self, m: Model) -> list[_Event]:
        rows = Event.grouped(m.find(Event))
        if repeated := [key for key, count in Counter(each.name for each in self._trips).items() if count > 1]:
            what = "unit that can trip (see the `key` of m.may_trip)"
            raise InputError(f"More than one {what} is called {listed(repeated)}. Give each its own name.")
        units = {each.name for each in self._trips}
        if problems := [each for name in rows for each in self._problems(name, rows[name], name in units)]:
            raise InputError(*problems)
        events, taken = list(self._trips), units | set(rows)
        for lines in m.find(LineTrips):
            for name, rate, count in zip(lines.names, lines.rate_per_hour, lines.units, strict=True):
                member = _Member("line", name, 1 / count, self.places["line", name])
                events.append(_Event(f"line {name}" if name in taken else name, "line", count * rate, count, [member]))
        for name, group in rows.items():
            members = [_Member(*row.member, row.share, self.places[row.member]) for row in group]
            if trips_per_year := max(row.trips_per_year or 0 for row in group):
                events.append(_Event(name, "group", trips_per_year / HOURS_A_YEAR, 1, members))
        return events

    def _problems(self, event: str, rows: list[Event], is_a_unit: bool) -> Iterator[Problem]:
        def problem(text: str, cure: str, column: str) -> Problem:
            return Problem(f"Event {event!r} {text}.", cure, "events.csv", column=column)

        if is_a_unit:
            yield problem("has the name of a unit that can trip", "Rename the event.", "event")
        for kind, name in (row.member for row in rows):
            if (kind, name) not in self.places:
                known = [each for its_kind, each in self.places if its_kind == kind]
                yield problem(f"loses {name!r}, but there is no {_NOUNS[kind]} {name!r}", suggest(name, known), kind)


def _parts_left(event: _Event, grid: Grid, stock: _Stock) -> Iterator[_Part]:
    """A part that is cut off, with no demand and no link that is left, just stops: it is not among these."""
    losses = [(place, member.share) for member in event.members for place in member.places]
    opened = {place.line: share for place, share in losses if place.line >= 0}
    gone = _gone(opened)
    may_split = len(gone) > 1 or any(grid.loops.indptr[line] == grid.loops.indptr[line + 1] for line in gone)
    component = _components(grid, gone) if may_split else grid.island
    lost = {at.column for each in event.members if each.kind == "line" and each.share == 1 for at in each.places}
    for number in dict.fromkeys(component[place.bus] for place, _ in losses):
        buses = component == number
        own = [(place, share) for place, share in losses if buses[place.bus]]
        links = [end.column for end in stock.link_ends if buses[end.bus]] if lost else []
        is_split = may_split and buses.sum() < (grid.island == grid.island[own[0][0].bus]).sum()
        is_cut_off = bool(is_split or (links and lost.issuperset(links)))
        if not (is_cut_off and lost.issuperset(links) and not buses[stock.demand_buses].any()):
            yield _Part(event, buses, own, opened, int(component.max()) + 1 - grid.island_count, is_cut_off)


def _gone(opened: dict[int, float]) -> set[int]:
    return {line for line, share in opened.items() if share == 1}


def _components(grid: Grid, without: set[int]) -> np.ndarray:
    left, size = ~np.isin(np.arange(len(grid.lines)), list(without)), len(grid.buses)
    graph = sp.csr_array((np.ones(left.sum()), (grid.from_bus[left], grid.to_bus[left])), shape=(size, size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _matrix(rows: list[list[tuple[int, float]]], width: int) -> sp.csr_array:
    """The matrix whose rows have these pairs of a column and a value."""
    row = np.repeat(np.arange(len(rows)), [len(pairs) for pairs in rows]).astype(int)
    column, values = np.array([pair for pairs in rows for pair in pairs]).reshape(-1, 2).T
    return sp.csr_array((values, (row, column.astype(int))), shape=(len(rows), width))
