import csv
import runpy
from pathlib import Path

import pytest
from schemes import load_scheme
from shared_data import DATA, needs_data

from standpost.solver.milp.interface import solve
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor

BASELINE = Path(__file__).parents[2] / "benchmarks" / "thesis_model.py"


@needs_data
@pytest.mark.parametrize("name", ["Sample.xml", "Sample_ESR.xml", "Sample_ESR_Pump.xml", "khardi_input_ESR_Pump.xml"])
def test_the_baseline_finds_the_known_optimum(name):
    with (DATA / "schemes" / "expected.csv").open() as file:
        expected = {row["file"]: float(row["total_cost"]) for row in csv.DictReader(file)}
    problem = runpy.run_path(str(BASELINE))["build_thesis_problem"](load_scheme(name))
    outcome = solve(problem, SolverSettings(), Monitor())
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(expected[name], rel=1e-6))
