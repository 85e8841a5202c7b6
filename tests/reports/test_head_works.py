from dataclasses import replace

import pytest
from small_design import small_design

from standpost.formats.design.tree import DesignTree
from standpost.reports.design.head_works import head_works
from standpost.reports.pages.report_settings import ReportSettings


def items(tables, **settings):
    works = head_works(DesignTree(tables), ReportSettings(**settings))
    return {item.description.split(",")[0]: item for item in works.items}, works.gaps


def test_none_unless_asked_for():
    assert items(small_design()) == ({}, [])


def test_the_karegaon_scheme_of_hoodas_thesis():
    """2.32 Ml a day over 12 h: a 250 mm main, 50 hp against 50 m, a 0.77 Ml reservoir, and a plant of Rs 66,45,313."""
    tables = replace(small_design(), settings=replace(small_design().settings, pump_efficiency=70))
    tables.layers["nodes"]["demand_lps"] *= 48_407 * 40 * 1.2 / 86_400 / 4
    found, gaps = items(
        tables,
        treatment_cost=26e5 * 1.1,
        rising_main_length=500,
        rising_main_lift=48,
        rising_main_cost=2657,
        reservoir_hours=8,
    )
    assert not gaps
    assert found["Treatment plant"].amount == pytest.approx(6_645_313, abs=1)
    assert found["Rising main"].diameter == 250
    assert "53.8 l/s against 50.2 m" in found["Pumps"].description
    assert found["Pumps"].quantity / 0.7457 == pytest.approx(50, abs=1)
    assert found["Balancing reservoir"].quantity == pytest.approx(774.5, abs=0.1)
    assert found["Balancing reservoir"].amount == pytest.approx(200_000 + 674.512 * 1000)


def test_a_catalogue_pipe_must_be_wide_and_strong_enough():
    """8 l/s at 1.25 m/s needs a bore of 90.3 mm. The wider pipes are rated 60 m, and surge takes 20."""
    found, gaps = items(small_design(), rising_main_length=100, rising_main_lift=30)
    assert (found["Rising main"].diameter, found["Rising main"].amount, gaps) == (110, 21_000, [])
    found, gaps = items(small_design(), rising_main_length=100, rising_main_lift=45)
    assert found["Rising main"].rate is None
    assert "rising_main_cost" in gaps[0]


def test_half_an_item_is_not_dropped_in_silence():
    _, gaps = items(small_design(), rising_main_lift=30, reservoir_cost=10)
    assert "rising_main_length" in gaps[0] and "reservoir_hours" in gaps[1]
