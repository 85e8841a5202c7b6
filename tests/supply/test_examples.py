"""What the docs say of the three papers' examples."""

import json

import numpy as np
import pytest
from pytest import approx
from shared_data import ROOT
from supply_cases import Planned

from standpost.formats.table_reader import read_table


def example(name, **settings):
    folder = ROOT / "examples" / name
    stored = json.loads((folder / "settings.json").read_text(encoding="utf-8"))["settings"]
    paths = (path for path in folder.glob("*.csv") if path.stem != "scenarios")
    return Planned(**{path.stem: read_table(path) for path in paths}, **{**stored, **settings})


def test_kaduna_gives_each_zone_one_reservoir_and_saves():
    plan = example("kaduna")
    zones, links = plan.layers["zones"], plan.layers["links"]
    assert links["to_site"].str.startswith("Z").sum() == len(zones) == 47 * 3
    assert plan.summary["saving"] > 0
    # What table 2 of the paper sends to Lugard Hall and to Tudun Wada.
    first = zones[zones["period"] == "1"].groupby("today")["demand"].sum()
    assert (first["R1"], first["R6"]) == (18215, 9664)


def test_bulawayo_has_the_printed_distances_and_a_central_plant_once_it_cannot_blend():
    plan = example("bulawayo", sweep="salinity", sweep_values="300 600", sweep_only="DAMS")
    length = plan.layers["links"].set_index(["from_site", "to_site"])["length_m"]
    assert length["AQ", "RIF"] == approx(55085.25, abs=0.01)
    assert "The crowded part" in plan.report
    assert ["CEN" in sites for sites in plan.layers["sweep"]["opened"]] == [False, True]


@pytest.mark.parametrize(
    ("sweep", "values"), [("links.length_m", "1000% 100%"), ("shortage_cost", "0.5 2"), ("sites.desal_cost", "5 0.2")]
)
def test_bulawayo_builds_the_aquifer_only_if_near_or_shortage_is_dear_or_treatment_cheap(sweep, values):
    opened = example("bulawayo", sweep=sweep, sweep_values=values).layers["sweep"]["opened"]
    assert ["AQ" in sites for sites in opened] == [False, True]


def test_urmia_adds_modules_and_its_cost_is_nearly_linear_in_leakage():
    plan = example("urmia", sweep="links.loss", sweep_values="-20% +20%", good_enough=0.5)
    assert plan.at("WW", "built")[-1] == "1 2"
    fall, rise = np.abs(plan.layers["sweep"]["total_cost"] - plan.cost)
    assert 0.8 < fall / rise < 1
