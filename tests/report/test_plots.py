import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import gsep
from gsep.report.colours import technology_markers
from gsep.report.placement import place
from gsep.report.plots import Plots
from gsep.report.wording import money
from gsep.wording import number
from tests.report import plans
from tests.report.plans import gas, series, single_bus, smallest

CHARTS = [name for name in vars(Plots) if not name.startswith("_")]


def test_every_chart_has_data_where_it_applies_and_else_says_why():
    assert [name for name in CHARTS if not getattr(plans.everything().plot, name)().data] == ["levels"]
    empty = {name: chart for name in CHARTS if not (chart := getattr(smallest().plot, name)()).data}
    assert set(CHARTS) - set(empty) == {"capacity", "built_by_bus", "costs", "energy", "dispatch", "prices", "revenues"}
    assert empty["storage"].layout.title.text == "The plan has no storage."


def test_dispatch_follows_the_merit_order_and_shows_what_is_unserved():
    coal = gsep.Generator("coal", "a", technology="coal", existing_mw=60, marginal_cost=5)
    plot = single_bus([50, 100, 130], coal, gas(candidate_mw=50), days=[gsep.Day("day", 365, 3)]).solve().plot
    assert series(plot.dispatch()) == {
        "coal": [50, 60, 60],
        "gas": [0, 40, 50],
        "unserved": [0, 0, 20],
        "demand": [50, 100, 130],
    }
    assert plot.dispatch().layout.xaxis.categoryarray[1] == "day, 08:00–16:00"
    assert series(plot.prices()) == {"price": [5, 10, 10_000]}
    assert series(plot.energy(), "x") == {"coal": pytest.approx([170 * 2.92]), "gas": pytest.approx([90 * 2.92])}


def test_many_days_are_shown_by_their_means_unless_they_are_named():
    days = [gsep.Day(str(n), 1, 2) for n in range(15)]
    plot = single_bus(np.arange(30), gas(candidate_mw=0, existing_mw=50), days=days).solve().plot
    assert series(plot.dispatch())["gas"] == [2 * n + 0.5 for n in range(15)]
    assert series(plot.dispatch(days=["3", 14]))["gas"] == [6, 7, 28, 29]
    assert series(plot.dispatch(days="10"))["gas"] == [20, 21]


def test_a_scenario_is_chosen_by_name():
    plot = plans.everything().plot
    assert series(plot.dispatch())["demand"][0] == 100
    assert series(plot.dispatch(scenario="high"))["demand"][0] == 110
    for wrong, words in (
        ({"scenario": "hihg"}, "Did you mean 'high'"),
        ({"days": "8"}, "no day '8'"),
        ({"days": []}, "No day"),
    ):
        with pytest.raises(gsep.InputError, match=words):
            plot.dispatch(**wrong)


def test_the_swing_of_a_plan_without_limits():
    # 100 MW are lost, with 5,000 MW·s left and governors that give 200 MW in 10 s. The frequency turns after 5 s,
    # when 250 MW·s are missing: 250 × 50 / (2 × 5,000) = 1.25 Hz.
    others = gsep.Generator("others", "a", existing_mw=1000, marginal_cost=99, droop=0.05, inertia_s=5)
    outages = gsep.ContingencyBlock(nominal_hz=50, max_deviation_hz=0.5)
    plot = single_bus([100], gas(outage_rate=0.01), others, blocks=[outages]).solve().plot
    curve, limit = plot.swings().data
    assert (curve.x[-1], curve.y[-1]) == pytest.approx((5, 48.75))
    assert limit.y == (49.5, 49.5)
    assert plot.outage_frequency().data[0].z.tolist() == [[0.25]]


def test_lines_are_drawn_by_their_loading():
    names = [trace.name for trace in plans.everything().plot.network().data]
    assert names[:3] == ["link, 50 to 80%", "full", "reinforced"]  # 27 of 40 MW, and 75 of 75


def test_the_notebook_summary_keeps_names_as_text():
    shown = replace(plans.everything(), warnings=(plans.UNIT,))._repr_html_()
    assert "<h3>&lt;/title&gt;&lt;h1&gt;x</h3>" in shown
    assert not any(name in shown for name in (plans.UNIT, plans.TECHNOLOGY, plans.BLOCK, "<s>"))


def test_a_mesh_of_2000_buses_is_laid_out_flat():
    grid = np.arange(2000).reshape(40, 50)
    starts, ends = np.r_[grid[:, :-1].ravel(), grid[:-1].ravel()], np.r_[grid[:, 1:].ravel(), grid[1:].ravel()]
    xy = place(2000, starts, ends)
    assert np.corrcoef(pdist(xy), pdist(np.argwhere(grid >= 0)))[0, 1] > 0.99
    assert pdist(xy).min() > 0.5


@pytest.mark.parametrize(
    ("count", "lines"),
    [(2, [(0, 1), (0, 1)]), (6, [(0, n) for n in range(1, 6)]), (7, [(0, 1), (1, 2), (2, 0), (3, 4)])],
    ids=["parallel lines", "star", "islands"],
)
def test_no_two_buses_share_a_place(count, lines):
    assert pdist(place(count, *np.array(lines).T)).min() > 0.5


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISION)
def test_colour_blind_readers_tell_the_technologies_apart(vision):
    names = ["nuclear", "coal", "hydro", "biomass", "gas", "oil", "wind", "solar", "storage", "one", "another"]
    rgb = np.array([list(bytes.fromhex(each["color"][1:])) for each in technology_markers(names).values()]) / 255
    seen = (np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92) @ np.transpose(VISION[vision])).clip(
        0, 1
    )
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    x, y, z = np.cbrt(seen @ to_xyz.T / to_xyz.sum(axis=1)).T
    assert pdist(np.c_[116 * y, 500 * (x - y), 200 * (y - z)]).min() > 10  # in CIELAB, where 2.3 is just noticeable


def test_technologies_that_share_a_colour_differ_in_hatching():
    markers = technology_markers(["gas", "Gas CT", "CCGT", *(f"kind {n}" for n in range(30))])
    assert markers["gas"] == technology_markers(["gas"])["gas"]
    assert markers["Gas CT"]["color"] == markers["gas"]["color"]
    assert all(one != other for one, other in itertools.combinations(markers.values(), 2))


def test_numbers_for_reading():
    values = (0, -1e-9, 0.01234, 9.999, 100, 1234.5678, -20, np.inf, None)
    assert [number(each) for each in values] == ["0", "0", "0.0123", "10", "100", "1,235", "-20", "∞", "–"]
    assert [money(each) for each in (950_000, 1_234_567, -2.5e9, 3e13)] == [
        "950,000",
        "1.235 million",
        "-2.5 billion",
        "30,000 billion",
    ]
