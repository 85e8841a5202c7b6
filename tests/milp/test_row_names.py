"""A saved supply or rationing model can be read, by a person and by a solver."""

import re

import highspy
import pytest
from schemes import random_scheme
from supply_cases import problem_of

from standpost.solver.milp.interface import model_file
from standpost.solver.milp.names import RowNames, labels
from standpost.solver.monitor import Monitor
from standpost.solver.network.ilp.method import build_problem
from standpost.solver.rationing.objectives import evenness
from standpost.solver.rationing.search import whole_model
from standpost.solver.rationing.system import Site, System
from standpost.solver.supply.constraints import build
from standpost.solver.supply.solution import Choices


def saved(problem, path):
    """The names of the saved model's rows, and the optimum that HiGHS finds from the file."""
    path.write_bytes(model_file(problem, "lp"))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    names = list(highs.getLp().row_names_)
    assert len(set(names)) == len(names) == problem.numConstraints()
    assert not any(re.match(r"_C\d", name) for name in names)
    return set(names), highs.getInfo().objective_function_value


def test_a_supply_model_names_its_rows(tmp_path):
    problem = problem_of(
        "Dam source capacity=6 unit_cost=1; कुआँ source status=candidate fixed_cost=3 unit_cost=2; Town zone demand=10",
        "Dam Town capacity=4; Dam Town capacity=4; कुआँ Town",
        periods="Town 2030-04; Town 2030-05",
    )
    names, cost = saved(build(problem, Choices.free(problem), Monitor()).lp, tmp_path / "supply.lp")
    assert {"balance_Town_2030_04", "link_capacity_Dam_Town_2030_05.2", "stays_open_no2_2030_05"} <= names
    assert cost == pytest.approx(2 * (6 + 3 + 8))


def test_a_rationing_model_names_its_rows(tmp_path):
    clinic = Site("St. Mary's", 0, True, capacity=9, demand=60, min_rate=1, min_share=0.5, max_dry=8)
    model = whole_model(System((Site("Works", max_rate=2), clinic), 1, 3))
    evenness(model)
    model.problem.setObjective(model.delivered)
    names, delivered = saved(model.problem, tmp_path / "rationing.lp")
    assert {"balance_Works_s1", "min_rate_St_Mary_s_s2", "max_dry_St_Mary_s_s1", "worst_day_St_Mary_s"} <= names
    assert delivered == pytest.approx(48)


def test_a_design_model_names_its_rows(tmp_path):
    scheme = random_scheme(1, nodes=6, rated=True, max_tanks=5)
    names, cost = saved(build_problem(scheme), tmp_path / "design.lp")
    assert {"head_loss", "whole_length"} <= {re.sub(r"_\d.*", "", name) for name in names}
    assert cost > 0


def test_ids_that_come_out_alike_still_give_distinct_rows():
    rows = RowNames()
    assert [rows.distinct(label) for label in labels(["a-b", "a b", "a.b"])] == ["a_b", "a_b.2", "a_b.3"]
