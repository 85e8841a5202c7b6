"""Choosing among sources within their yields, and planning for a design year."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from map_tables import dem, layer
from source_maps import chosen_and_best, tiny_map

from standpost.jobs.job import Request
from standpost.jobs.planscheme import JOB as PLAN
from standpost.solver.layout.yields import UNSERVED, Yields
from standpost.solver.messages import InfeasibleError, InputError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.scheme import Node

QUICK = {"rules": "free", "layout": "least-pipe", "effort": 0.1}


def plan(villages=None, sources=None, fields=None, **options):
    """Three villages on a road that falls from west to east, with a source at each end. 1,800 people need 1 l/s."""
    villages = {"id": list("ABC"), "population": [1800, 900, 1800], **(villages or {})}
    sources = {"id": ["Top", "Well"], "head": [None, 120], "fixed_cost": [0, 100_000], **(sources or {})}
    inputs = {
        "villages": layer("villages", [(600, 0), (1000, 0), (1800, 0)], **villages),
        "source": layer("source", [(0, 0), (2000, 0)][: len(sources["id"])], **sources),
        "roads": layer("roads", [[(0, 0), (2000, 0)]]),
        "dem": dem(lambda x, y: 200 - x / 30, -500, 2500, 50),
    }
    request = Request({**inputs, **(fields or {})}, {**QUICK, **options})
    return PLAN.run(request), " ".join(map(str, request.monitor.warnings))


ONE = {"id": ["Top"], "head": [None], "fixed_cost": [0]}


def served(result):
    return result.layers["nodes"].query("role == 'village'").set_index("id")["source"].to_dict()


def test_a_candidate_is_developed_only_where_the_spring_falls_short():
    ample, _ = plan(sources={"yield_lps": [3, None]})
    assert served(ample) == dict.fromkeys("ABC", "Top")
    assert ample.layers["sources"].set_index("id").loc["Well", ["draw_lps", "cost"]].tolist() == [0, 0]
    short, said = plan(sources={"yield_lps": [1.5, None]})
    assert served(short) == {"A": "Top", "B": "Top", "C": "Well"}
    assert (short.summary["costs"]["sources"], short.summary["people_served"]) == (100_000, 4500)
    assert "No yield was given for Well" in said


def test_a_tank_with_no_demand_does_not_open_a_source():
    result, _ = plan({"population": [1800, 900, 0], "old_tank": [None, None, 20]}, {"fixed_cost": [0, 0]})
    assert served(result) == dict.fromkeys("ABC", "Top")


def test_two_schemes_never_share_an_existing_pipe():
    # Only the well is large enough for A, so both schemes run between A and C.
    old = {"existing": layer("existing", [[(0, 0), (2000, 0)]], diam_mm=200)}
    pipes = plan({"population": [3600, 0, 900]}, {"yield_lps": [0.6, 3]}, old)[0].layers["pipes"]
    reused = pipes.query("status == 'existing'")
    assert {link.split(".")[0] for link in pipes["link"]} == {"Top", "Well"}
    assert {link.split(".")[0] for link in reused["link"]} == {"Top"}


def test_too_little_water_names_the_shortfall_and_the_hardest_villages():
    # The borehole gives 0.75 × 16 / 24 = 0.5 l/s.
    with pytest.raises(InfeasibleError, match=r"yield 1\.6 l/s.* shortfall is 0\.9 l/s, or 77\.76 m³.*--serve-most"):
        plan(sources={"yield_lps": [1.1, 0.75]})
    with pytest.raises(InfeasibleError, match=r"enough in all.* hardest to serve are: [AC]\."):
        plan(sources={"yield_lps": [1.9, 1.4]})


@pytest.mark.parametrize(("sources", "people"), [({"yield_lps": [1.1, 0.75]}, 2700), ({**ONE, "yield_lps": [2]}, 3600)])
def test_the_most_people_are_served_on_request(sources, people):
    result, said = plan(sources=sources, serve_most=True)
    assert (result.summary["people_served"], result.summary["people_unserved"]) == (people, 4500 - people)
    assert "are not served" in said


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 9), min_size=2, max_size=6), st.lists(st.integers(9, 14), min_size=2, max_size=2))
def test_no_assignment_serves_more_people(people, supplies):
    villages = [Node(f"V{at}", 0.0, float(count), population=count) for at, count in enumerate(people)]
    distances = np.arange(2.0 * len(people)).reshape(2, -1)
    found = Yields(villages, supplies, distances, distances).assignment(True, SolverSettings(), Monitor())

    def draws(chosen):
        return [sum(count for count, own in zip(people, chosen) if own == source) for source in (0, 1)]

    every = map(draws, itertools.product((UNSERVED, 0, 1), repeat=len(people)))
    assert all(np.less_equal(draws(found), supplies))
    assert sum(draws(found)) == max(sum(each) for each in every if all(np.less_equal(each, supplies)))


@pytest.mark.parametrize("seed", [1])
def test_the_choice_is_near_the_best_of_all_assignments(seed):
    chosen, best = chosen_and_best(tiny_map(seed, villages=3, sources=2, width=1200), rules="free", effort=0.3)
    assert chosen <= best * 1.02


@pytest.mark.parametrize(
    ("sources", "words"),
    [
        ({"status": ["existing", "broken"]}, r"\(Well\), field 'status'.*existing, candidate"),
        ({"id": ["Top", "Top"]}, "Give each its own"),
        ({"yield_lps": ["3", "plenty"]}, r"\(Well\), field 'yield_lps'"),
        ({"power": [None, "wind"]}, "field 'power'"),
    ],
)
def test_a_bad_source_is_named(sources, words):
    with pytest.raises(InputError, match=words):
        plan(sources=sources)


def test_a_growth_rate_sizes_for_the_design_year_and_gives_the_first_years_tariff():
    result, _ = plan({"pop_2021": 7}, ONE, growth_rate=2, design_period=20)
    summary, first = result.summary, result.summary["first_year"]
    assert (first["population"], summary["population"]) == (4500, pytest.approx(4500 * 1.02**20, abs=2))
    assert summary["demand_lps"] == pytest.approx(summary["population"] / 1800)
    # By gravity, only the chlorine follows the demand.
    share, chlorine = 4500 / summary["population"], summary["annual_costs"]["chlorine"]
    assert first["tariff_m3"] == pytest.approx((summary["annual_cost"] - chlorine * (1 - share)) / (4500 * 0.04 * 365))
    assert "4,500 in the first year" in result.file("report.html").decode()


def test_two_censuses_are_carried_to_both_years():
    censuses = {"pop_2010": [1000, 500, 1000], "pop_2020": [1200, 600, 1100]}
    fields = {"population_field": "pop_2020", "earlier_field": "pop_2010"}
    result, _ = plan(censuses, ONE, fields, first_year=2025, design_period=15, projection="arithmetic")
    wanted = {"first_year": 2025, "design_year": 2040, "first_population": 3100, "design_population": 3700}
    assert result.summary["growth"] == {**wanted, "design_period": 15}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"design_period": 20}, "needs a growth rate"),
        ({"growth_rate": 2, "design_year": 2050}, "does not say its year"),
        ({"growth_rate": 2, "design_year": 2050, "design_period": 5}, "not both"),
        ({"growth_rate": 2, "latest_year": 2020, "first_year": 2010}, "in that order"),
    ],
)
def test_growth_that_cannot_be_worked_out_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        plan(sources=ONE, **options)
