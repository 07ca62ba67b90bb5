"""Random PyPSA networks, and the comparison of both tools on them.

python -m tests.case.importers.random_networks FIRST LAST    tries those seeds, which takes seconds each
"""

import contextlib
import logging
import math
import sys
import traceback
import warnings

import numpy as np
import pandas as pd

import gsep
from tests.case.importers.sources import NoOptimum, least_cost, network

SIZES = {"Line": "s", "Transformer": "s", "Link": "p", "Generator": "p", "StorageUnit": "p", "Store": "e"}
STEPS = 6


class Maker:
    """A network of what gsep has fields for. With `odd`, so many attributes of any kind then get a value.

    Those of which the importer complains lose it again, since only what it lets pass can be wrongly called exact.
    """

    def __init__(self, seed, *, periods=False, odd=0):
        self.random = np.random.default_rng(seed)
        hours = self.pick(1, 8)  # one day, or two
        n = self.n = network(pd.date_range("2030-01-01", periods=STEPS, freq=f"{hours}h"), hours * self.pick(1, 30))
        n.snapshot_weightings["stores"] = hours
        n.snapshot_weightings["generators"] *= self.pick(1, 0.5)
        self.hours, self.is_one_day = n.snapshot_weightings["objective"].sum(), hours == 1
        self.energy_hours = n.snapshot_weightings["generators"].sum()
        if periods:
            n.investment_periods = self.pick([2030, 2040], [2030, 2035, 2045])
            n.investment_period_weightings["objective"] = self.random.uniform(1, 8, len(n.periods))
            n.investment_period_weightings["years"] = self.pick(5, 10)
        self.is_meshed, self.has_scenarios = self.maybe(0.6), not periods and self.maybe(0.15)
        n.add("Carrier", ["gas", "coal", "wind"], co2_emissions=[0.2, 0.34, 0], **self.some(max_growth=40))
        for add in (self.add_grid, self.add_generators, self.add_storage, self.add_sectors, self.add_constraints):
            add()
        self.undoings = [self.set_any_attribute() for _ in range(odd)]
        while self.undoings and self.undo_what_is_not_exact():
            pass
        if self.has_scenarios:
            n.set_scenarios({"low": 0.3, "high": 0.7})
            n.loads_t.p_set["high", "town"] *= 1.2

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def maybe(self, chance=0.5):
        return self.random.random() < chance

    def number(self, low, high):
        return round(self.random.uniform(low, high), 3)

    def series(self, low, high):
        return self.random.uniform(low, high, len(self.n.snapshots)).round(3)

    def either(self, low, high):
        return self.pick(self.number, self.series)(low, high)

    def some(self, **attributes):
        return {name: value for name, value in attributes.items() if self.maybe()}

    def dates(self):
        if not self.n.has_periods:
            return {}
        return self.pick(
            {}, {"build_year": self.pick(2020, 2030, 2033, 2040), "lifetime": self.pick(15, 18, 40, math.inf)}
        )

    def add(self, kind, name, size, price=None, dates=None, **attributes):
        """With a price for an hour, it is extendable."""
        nominal = f"{SIZES[kind]}_nom"
        sizes = {nominal: size} | self.some(fom_cost=0.3 * self.hours)
        if price is not None:
            sizes |= {f"{nominal}_extendable": True, "capital_cost": price * self.number(0.3, 1) * self.hours}
            sizes |= self.some(**{nominal: 0.0, f"{nominal}_min": 0.3 * size, f"{nominal}_max": 2.0 * size})
            if self.maybe(0.2):
                sizes |= {"capital_cost": 0.0, "overnight_cost": price * 5e4, "discount_rate": 0.06, "lifetime": 30}
        self.n.add(kind, name, **sizes | (self.dates() if dates is None else dates) | attributes)

    def add_grid(self):
        n, carrier = self.n, self.pick("AC", "AC", "DC", "electricity")
        n.add("Bus", ["b", "c", "d"], v_nom=[380, 220, 380])
        n.buses.loc["a", "carrier"] = carrier
        for bus in "abcd":
            n.add("Load", bus, bus=bus, p_set=self.either(5, 40))
            n.add("Generator", f"backup {bus}", bus=bus, p_nom=400, marginal_cost=self.number(150, 300))
        typed = {"type": "Al/St 240/40 4-bundle 380.0", "length": 90, "num_parallel": 2}
        self.add(
            "Line", "ab", 40, self.pick(None, 8), bus0="a", bus1="b", x=20, r=3, s_max_pu=0.7, **self.some(length=80)
        )
        self.add(
            "Transformer", "bc", 50, bus0="b", bus1="c", x=0.01, r=0.001, **self.some(tap_ratio=1.1, phase_shift=0.1)
        )
        if self.is_meshed:
            self.add(
                "Line",
                "ac",
                35,
                bus0="a",
                bus1="c",
                s_max_pu=self.either(0.6, 1),
                **self.pick(typed, {"x": 30, "r": 2}),
            )
            self.add(
                "Line", "spare", 30, bus0="a", bus1="b", x=25, r=4, active=self.maybe(), **self.some(v_ang_max=0.1)
            )
        self.add("Link", "ad", 20, self.pick(None, 5), bus0="a", bus1="d", p_min_pu=-0.9, p_max_pu=0.9, length=50)
        ratings = {"p_min_pu": self.either(-1, 0), "p_max_pu": self.either(0.5, 1)}
        self.add("Link", "bd", 15, bus0="b", bus1="d", **ratings)
        lossy = self.some(efficiency=0.9, marginal_cost=self.either(0, 5))
        self.add("Link", "dc", 15, self.pick(None, 3), bus0="d", bus1="c", **lossy)

    def add_generators(self):
        add, bus = self.add, lambda: self.pick(*"abcd")
        add("Generator", "wind", 60, 15, bus=bus(), carrier="wind", p_max_pu=self.series(0, 1))
        add("Generator", "sun", 30, bus=bus(), p_max_pu=self.series(0, 1.2), **self.some(sign=0.5, active=False))
        running = self.some(p_min_pu=self.either(0, 0.08), p_max_pu=self.either(0.7, 1))
        fuel = {"carrier": "coal", "efficiency": 0.4, "marginal_cost": self.either(15, 45)}
        add("Generator", "coal", 50, self.pick(None, 20), bus=bus(), **fuel, **running)
        energy = self.some(e_sum_max=12 * self.energy_hours, e_sum_min=3 * self.energy_hours)
        energy = {} if self.n.has_periods or self.has_scenarios else energy
        ramps = self.some(ramp_limit_up=0.2, ramp_limit_down=0.1) if self.is_one_day else {}
        add("Generator", "steam", 40, bus="a", marginal_cost=self.either(20, 120), **energy, **ramps)
        if self.maybe(0.3):
            modules = {"p_nom_mod": 12, "p_nom_max": 40, **self.some(committable=True, stand_by_cost=40)}
            add("Generator", "engines", 24, self.pick(None, 10), bus=bus(), marginal_cost=30, **modules, **energy)
        if self.maybe(0.3):
            add("Generator", "oil", 90, bus=bus(), committable=True, p_min_pu=0.6, stand_by_cost=99, marginal_cost=40)
        if self.maybe(0.3):
            add(
                "Generator",
                "planned",
                9,
                bus=bus(),
                marginal_cost=70,
                p_set=np.resize([4, np.nan], len(self.n.snapshots)),
            )
        if self.maybe():
            taking = self.pick(
                {"sign": -1, "marginal_cost": -90}, {"p_min_pu": self.either(-1, 0), "marginal_cost": 90}
            )
            add("Generator", "market", 25, bus=bus(), **taking)
        elif not self.is_meshed:
            self.n.optimize.add_load_shedding(marginal_cost=0.14)
        if self.maybe(0.3):
            add("Generator", "contract", 4, bus=bus(), carrier="load", marginal_cost=55)

    def level(self, cyclic):
        if self.n.has_periods:
            restarts = "e_initial" if cyclic == "e_cyclic" else "state_of_charge_initial"
            return {f"{self.pick(cyclic, restarts)}_per_period": True}
        return {cyclic: self.maybe(), **self.some(**{f"{cyclic}_per_period": True})}

    def add_storage(self):
        add, cyclic = self.add, "cyclic_state_of_charge"
        lossy = self.some(
            efficiency_store=0.9, efficiency_dispatch=0.8, standing_loss=0.01, marginal_cost=self.either(0, 3)
        )
        add("StorageUnit", "battery", 10, self.pick(None, 3), bus="a", max_hours=12, **lossy, **self.level(cyclic))
        add("StorageUnit", "pumped", 10, bus="c", max_hours=9, p_min_pu=-0.6, p_max_pu=0.9, **self.level(cyclic))
        water = {"inflow": self.either(0, 12), **self.some(state_of_charge_initial=70), **self.level(cyclic)}
        add("StorageUnit", "dam", 15, bus="b", max_hours=6, p_min_pu=0, efficiency_store=0, **water)
        if self.maybe():
            add("Store", "bare", 30, self.pick(None, 0.3), bus="d", **self.some(e_max_pu=0.8), **self.level("e_cyclic"))
        if self.is_meshed and self.maybe():
            self.n.storage_units_t.state_of_charge_set["pumped"] = np.resize([np.nan, np.nan, 5], len(self.n.snapshots))
        self.n.add("Bus", "hydrogen", carrier="hydrogen")
        dates, level = self.dates(), self.level("e_cyclic")
        level |= self.some(e_min_pu=0.1) if level.get("e_cyclic") else self.some(standing_loss=0.005)
        add("Store", "tank", 200, self.pick(None, 0.05), dates, bus="hydrogen", **level)
        add(
            "Link",
            "electrolysis",
            20,
            self.pick(None, 2),
            dates,
            bus0="a",
            bus1="hydrogen",
            efficiency=0.7,
            carrier="H2",
        )
        add(
            "Link", "turbine", 15, self.pick(None, 2), dates, bus0="hydrogen", bus1="a", efficiency=0.6, marginal_cost=1
        )

    def add_sectors(self):
        if self.maybe(0.3):
            self.n.add("Load", "steel", bus="hydrogen", p_set=2)
            self.n.add("Generator", "shipped", bus="hydrogen", p_nom=math.inf, marginal_cost=110)
        if self.maybe(0.4):
            self.n.add("Bus", ["fuel", "heat"], carrier=["gas", "heat"])
            self.n.add("Load", "homes", bus="heat", p_set=self.series(15, 30))
            self.n.add(
                "Generator", ["well", "boiler"], bus=["fuel", "heat"], p_nom=99, marginal_cost=[20, 50], carrier="gas"
            )
            self.add(
                "Link",
                "pump",
                5,
                self.pick(None, 9),
                bus0="b",
                bus1="heat",
                efficiency=self.either(2, 4),
                **self.some(p_min_pu=self.either(0, 0.3)),
            )
            self.add(
                "Link",
                "chp",
                40,
                self.pick(None, 5),
                bus0="fuel",
                bus1="c",
                bus2="heat",
                efficiency=0.4,
                efficiency2=0.45,
            )

    def add_constraints(self):
        volume = {"type": "transmission_volume_expansion_limit", "carrier_attribute": "AC, DC, electricity"}
        options = {
            "co2": {"sense": "<=", "constant": self.number(8, 20) * self.energy_hours},
            "gas": {
                "type": "operational_limit",
                "carrier_attribute": "gas",
                "sense": ">=",
                "constant": 25 * self.energy_hours,
            },
            "wind": {
                "type": "tech_capacity_expansion_limit",
                "carrier_attribute": "wind",
                "sense": "<=",
                "constant": 45,
            },
            "volume": {**volume, "sense": "<=", "constant": 2500},
            "cost": {
                **volume,
                "type": "transmission_expansion_cost_limit",
                "sense": "<=",
                "constant": 200 * self.hours,
            },
        }
        for name, attributes in ({} if self.has_scenarios else self.some(**options)).items():
            when = {"investment_period": self.pick(*self.n.periods)} if self.n.has_periods else {}
            if when and name == "co2" and self.maybe():
                when, attributes["constant"] = {}, attributes["constant"] * len(self.n.periods)
            if self.n.has_periods and name in ("co2", "gas"):
                attributes["constant"] *= self.n.investment_period_weightings["years"].iloc[0]
            self.n.add("GlobalConstraint", name, **attributes, **when)

    def set_any_attribute(self):
        """Any input of the installed PyPSA, whether the importer has heard of it or not."""
        kinds = [kind for kind in (*SIZES, "Generator", "Link", "Load", "Carrier") if len(self.n.c[kind].static)]
        table = self.n.c[self.pick(*kinds)]
        inputs = table.defaults[table.defaults["status"].str.startswith("Input") & (table.defaults["type"] != "string")]
        name, attribute = self.pick(*table.static.index), self.pick(*inputs.index.intersection(table.static.columns))
        if attribute.endswith("_nom_set") and not table.static.at[name, attribute.replace("_set", "_extendable")]:
            attribute = attribute.replace("_set", "_mod")  # or PyPSA would fail
        if attribute in table.dynamic and name not in table.dynamic[attribute] and self.maybe(0.3):
            table.dynamic[attribute][name] = self.series(0.05, 0.9)
            return name, lambda: table.dynamic[attribute].pop(name)
        now = table.static.at[name, attribute]
        values = {"b": [not now], "i": [0, 1, 2], "f": [0.0, 0.3, 0.9, 1.0, 6.0, 20.0, -0.3]}
        table.static.at[name, attribute] = self.pick(*values[table.static[attribute].dtype.kind])

        def undo():
            table.static.at[name, attribute] = now

        return name, undo

    def undo_what_is_not_exact(self):
        try:
            said = " ".join(gsep.from_pypsa(self.n).differences)
        except gsep.InputError as error:
            said = str(error)
        blamed = [each for each in self.undoings if repr(each[0]) in said] or self.undoings[-3:] * bool(said)
        for each in reversed(blamed):
            each[1]()
            self.undoings.remove(each)
        return bool(blamed)


def compare(n, imported):
    """Assert that an exact import has PyPSA's optimum, and the network written of its plan too if that says so."""
    plan = imported.planner.solve(gap=1e-8, workers=1)
    np.testing.assert_allclose(plan.cost.total, least_cost(n) + imported.cost_offset, rtol=1e-6)
    back = gsep.to_pypsa(plan)
    said = back.meta["gsep"]
    if said["exact"]:
        np.testing.assert_allclose(least_cost(back), said["operating_cost"], rtol=1e-6)
    return said


def outcome(n):
    """What comes of a network's import, in words. They begin with FAULT if it is wrongly called exact, or crashes."""
    try:
        imported = gsep.from_pypsa(n)
        if not imported.exact:
            with contextlib.suppress(gsep.SolveError):
                imported.planner.solve(gap=1e-2, workers=1)
            return f"not exact: {imported.differences}"
        try:
            least_cost(n)
        except NoOptimum:
            with contextlib.suppress(gsep.SolveError):
                return f"FAULT: PyPSA has no optimum, and gsep has {imported.planner.solve(workers=1).cost.total}"
            return "exact, and neither has an optimum"
        except Exception as error:
            return f"PyPSA itself fails: {error!r}"
        return f"exact, and back: {compare(n, imported)['differences'] or 'exact'}"
    except gsep.InputError as error:
        return f"refused: {error}"
    except Exception as error:
        return f"FAULT: {error!r} at {traceback.extract_tb(error.__traceback__)[-1]}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        print(seed, " ".join(outcome(Maker(seed, periods=seed % 4 == 3, odd=16).n).split())[:400], flush=True)
