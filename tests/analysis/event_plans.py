"""Small plans with events, each worked out by hand. A governor of 200 MW gives 80 MW per Hz, and at most 48 MW."""

import functools

import gsep
from gsep import Event, Line, Store
from tests.analysis.tampering import solved
from tests.systems import unit

RARELY = {"trips_per_year": 8.76}  # once in 1,000 hours, so that a MW shed costs 10
OUTAGES = gsep.ContingencyBlock(nominal_hz=50)
A, B = unit("A", 200, 10, droop=0.05), unit("B", 200, 50, "b", droop=0.05)


def line(name, ends="ab", **fields):
    return Line(name, *ends, **{"reactance_pu": 0.1, "capacity_mw": 100} | fields)


@functools.cache
def triangle():
    """Without ab, all of b's 90 MW go through ac and cb, which take 60. It sheds 30, and A backs down."""
    lines = [line("ab", **RARELY), line("ac", "ac"), line("cb", "cb", capacity_mw=60)]
    return solved([A], {"b": [40, 90]}, OUTAGES, lines=lines)


@functools.cache
def double_circuit():
    """The circuit that is left takes 70 of 100 MW. The battery gives 20, and 10 are shed."""
    store = gsep.StorageBlock([Store("S", "b", existing_mw=20, existing_mwh=20, initial_soc=1)])
    return solved([A], {"b": [100]}, OUTAGES, store, lines=[line("ab", emergency_mw=140, units=2, **RARELY)])


@functools.cache
def bridge():
    """Without ab, a has 52 MW more than A can drop, and b 52 less than B can add."""
    return solved([A, B], {"a": [10], "b": [100]}, OUTAGES, lines=[line("ab", **RARELY)])


@functools.cache
def lossy_link():
    """It takes 100 MW and delivers 90, of which B makes up 48."""
    return solved([A, B], {"b": [90]}, OUTAGES, lines=[line("ab", controllable=True, efficiency=0.9, **RARELY)])


@functools.cache
def fire_and_campus():
    """The fire takes half of A's 100 MW and half its governor. When 80 MW of demand drop off, A can drop only 48."""
    events = [Event("fire", unit="A", share=0.5, **RARELY), Event("campus", demand_at="a", share=0.8, **RARELY)]
    return solved([A], {"a": [100]}, OUTAGES, gsep.EventBlock(events))


@functools.cache
def delayed_rise():
    """40 MW drop off, against 1,000 MW·s and 48 MW that ramp from 1 to 3 s.

    That is 1 Hz/s. The turn is at 1 + 40 / 24 s, after 40 + 40² / 48 = 73.3 MW·s, or 1.833 Hz.
    """
    governor = unit("A", 200, 10, droop=0.05, inertia_s=5, response_seconds=2, delay_seconds=1)
    events = gsep.EventBlock([Event("campus", demand_at="a", share=0.4, **RARELY)])
    limits = gsep.FrequencyBlock(max_rocof_hz_per_s=1.2, max_nadir_deviation_hz=2, limit_rises=True)
    return solved([governor], {"a": [100]}, OUTAGES, events, limits)
