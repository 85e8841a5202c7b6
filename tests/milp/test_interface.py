import functools
import random
import subprocess
import sys
import tempfile
import threading
import time

import numpy as np
import pulp
import pytest

from standpost.solver.messages import CancelledError, InputError
from standpost.solver.milp import cbc, highs
from standpost.solver.milp.interface import model_file, solve
from standpost.solver.milp.matrix import Answer
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor


@pytest.fixture(params=["cbc", "highspy", "scipy"])
def settings(request, monkeypatch):
    """Each way to a solver, with the other solver out of reach so that it cannot cover up."""
    if request.param == "cbc":
        monkeypatch.setattr(highs, "run", lambda *_: Answer("failed"))
        return SolverSettings()
    monkeypatch.setattr(cbc, "program", lambda: None)
    if request.param == "scipy":
        monkeypatch.setattr(highs, "_highspy", lambda: None)
    return SolverSettings(solver="highs")


def knapsack():
    problem = pulp.LpProblem("knapsack", pulp.LpMaximize)
    take = [problem.add_variable(f"take_{i}", cat="Binary") for i in range(4)]
    problem += pulp.lpDot([10, 13, 7, 8], take) + 100
    problem += pulp.lpDot([3, 4, 2, 3], take) <= 7
    return problem, take


def market_split(rows=6):
    """Cornuéjols and Dawande's problem: solutions are easy to find, and the proof takes hours."""
    draw = random.Random(1)
    problem = pulp.LpProblem("split")
    take = [problem.add_variable(f"take_{i}", cat="Binary") for i in range(10 * (rows - 1))]
    misses = []
    for row in range(rows):
        weights = [draw.randrange(100) for _ in take]
        over, under = problem.add_variable(f"over_{row}", 0), problem.add_variable(f"under_{row}", 0)
        problem += pulp.lpDot(weights, take) - over + under == sum(weights) // 2
        misses += [over, under]
    problem += pulp.lpSum(misses) + problem.add_variable("floor", 5) + 1000
    return problem


def test_a_maximum_with_a_constant(settings):
    problem, take = knapsack()
    outcome = solve(problem, settings, Monitor())
    assert (outcome.status, outcome.objective, outcome.bound) == ("optimal", 123, pytest.approx(123))
    assert [variable.varValue for variable in take] == [1, 1, 0, 0]


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
def test_values_at_full_precision_and_duals(settings, sense):
    problem = pulp.LpProblem("lp", sense)
    x, y, z = problem.add_variable("x"), problem.add_variable("y", None, -1), problem.add_variable("z", 0)
    rows = [3 * x >= 1e6, -7 * y <= 100, z == 2]
    problem += sense * (x + y + 5 * z)
    for row in rows:
        problem += row
    assert solve(problem, settings, Monitor()).status == "optimal"
    assert [x.varValue, y.varValue] == pytest.approx([1e6 / 3, -100 / 7], rel=1e-14)
    assert [row.pi * sense for row in rows] == pytest.approx([1 / 3, -1 / 7, 5])


def test_integers_have_no_hidden_bounds(settings):
    problem = pulp.LpProblem("wide")
    up, down = problem.add_variable("up", 0, cat="Integer"), problem.add_variable("down", cat="Integer")
    problem += down - up
    problem += 2 * up <= 15
    problem += 2 * down >= -9
    assert solve(problem, settings, Monitor()).objective == -11


def test_infeasible(settings):
    problem, take = knapsack()
    problem += 2 * pulp.lpSum(take) == 3
    outcome = solve(problem, settings, Monitor())
    assert (outcome.status, outcome.objective, take[0].varValue) == ("infeasible", None, None)


def test_models_with_no_rows_or_no_variables(settings):
    problem = pulp.LpProblem("empty")
    assert solve(problem, settings, Monitor()).status == "optimal"
    problem += 2 * problem.add_variable("x", 1.5, 4, "Integer") + 1
    assert solve(problem, settings, Monitor()).objective == 5
    problem += pulp.lpSum([]) >= 1
    assert solve(problem, settings, Monitor()).status == "infeasible"


def test_the_time_limit_gives_a_plan_and_a_true_bound(settings):
    outcome = solve(market_split(), settings, Monitor(), time_limit=1)
    assert outcome.status == "feasible"
    assert outcome.bound == pytest.approx(1005, abs=1e-3)
    assert outcome.bound <= 1005 + 1e-9 < outcome.objective


def test_a_start_survives_having_no_time(settings):
    problem, take = knapsack()
    take[2].setInitialValue(1)
    outcome = solve(problem, settings, Monitor(), time_limit=0, warm_start=True)
    assert (outcome.status, outcome.objective) == ("feasible", 107)
    assert solve(problem, settings, Monitor(), warm_start=True).objective == 123


def test_a_start_is_completed_from_its_integers(settings):
    problem = market_split()
    outcome = solve(problem, settings, Monitor(), time_limit=0, warm_start=True)
    assert outcome.status == "feasible"
    assert problem.valid(1e-9)


def test_a_large_constant_leaks_nothing(settings):
    problem = pulp.LpProblem("leak")
    is_open, flow = problem.add_variable("open", cat="Binary"), problem.add_variable("flow", 0)
    bought = problem.add_variable("bought", 0)
    problem += 100 * is_open + 1000 * bought
    problem += flow <= 1e9 * is_open
    problem += flow + bought >= 1
    outcome = solve(problem, settings, Monitor())
    assert problem.valid(1e-9)
    assert (outcome.status == "optimal") == (outcome.objective == pytest.approx(100))
    # The HiGHS inside older scipy cannot be given a finer tolerance, so there the answer may stay unproved.
    assert outcome.status == "optimal" or (settings.solver == "highs" and not highs._highspy())


def test_terms_that_cancel_forbid_nothing(settings):
    problem, take = knapsack()
    problem += 0.3 * take[0] >= 0.1 * take[0] + 0.2 * take[0] + 1e-13 * take[0]
    assert solve(problem, settings, Monitor(), cbc_options=("-preprocess", "off")).objective == 123


@pytest.fixture
def temp_folder(tmp_path, monkeypatch):
    folder = tmp_path / "Données de José"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def processes(monkeypatch):
    cbc.program()
    started, popen = [], cbc.subprocess.Popen

    def record(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(cbc.subprocess, "Popen", record)
    return started


def test_a_temp_path_with_spaces_and_accents(settings, temp_folder):
    assert solve(knapsack()[0], settings, Monitor(), warm_start=True).status == "optimal"
    assert not list(temp_folder.iterdir())


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_cancel_leaves_nothing(solver, temp_folder, processes):
    cancel_at = time.monotonic() + 0.5
    with pytest.raises(CancelledError):
        solve(market_split(), SolverSettings(solver), Monitor(is_cancelled=lambda: time.monotonic() > cancel_at))
    assert len(processes) == (solver == "cbc")
    assert all(process.returncode is not None for process in processes)
    assert not list(temp_folder.iterdir())
    for thread in threading.enumerate():
        if thread.name.startswith("highs"):
            thread.join(20)
            assert not thread.is_alive()


def test_cbc_is_stopped_when_it_ignores_its_clock(monkeypatch, processes):
    monkeypatch.setattr(cbc, "GRACE_SECONDS", 0.5)
    outcome = solve(market_split(), SolverSettings(), Monitor(), time_limit=0.2, cbc_options=("-seconds", "1000"))
    assert outcome.status in ("feasible", "unknown")
    assert processes[0].returncode is not None


def test_a_killed_run_still_gives_the_start_and_a_bound(monkeypatch):
    run = cbc.run
    monkeypatch.setattr(
        cbc, "run", lambda model, *rest: Answer("unknown") if model.integer.any() else run(model, *rest)
    )
    outcome = solve(market_split(), SolverSettings(), Monitor(), warm_start=True)
    assert (outcome.status, outcome.bound) == ("feasible", pytest.approx(1005))


def test_highs_takes_over_where_cbc_cannot_start(monkeypatch, tmp_path):
    broken = tmp_path / "cbc"
    broken.write_text("not a program")
    monkeypatch.setattr(cbc, "_candidates", lambda: [str(broken)])
    monkeypatch.setattr(cbc, "program", functools.cache(cbc.program.__wrapped__))
    monitor = Monitor()
    assert [solve(knapsack()[0], SolverSettings(), monitor).objective for _ in range(2)] == [123, 123]
    assert [str(warning) for warning in monitor.warnings] == ["CBC does not run on this computer, so HiGHS was used."]
    assert cbc.program.cache_info().misses == 1
    monkeypatch.setattr(highs, "available", lambda: False)
    with pytest.raises(InputError, match="Install"):
        solve(knapsack()[0], SolverSettings(), monitor)


@pytest.mark.parametrize(
    "claim",
    [
        Answer("infeasible"),
        Answer("failed"),
        Answer("optimal", np.ones(4), -38),
        Answer("optimal", np.array([1, 0.5, 1, 0]), -23.5),
    ],
)
def test_a_false_claim_gets_a_second_opinion(monkeypatch, claim):
    monkeypatch.setattr(cbc, "run", lambda *_: claim)
    outcome = solve(knapsack()[0], SolverSettings(), Monitor())
    assert (outcome.status, outcome.objective) == ("optimal", 123)


def test_the_other_solver_refutes_a_false_proof(monkeypatch):
    monkeypatch.setattr(cbc, "run", lambda *_: Answer("optimal", np.array([1.0, 0, 0, 0]), -10))
    outcome = solve(knapsack()[0], SolverSettings(), Monitor(), confirm_seconds=20)
    assert (outcome.status, outcome.objective) == ("optimal", 123)


def test_a_proof_that_the_start_refutes_is_not_believed(monkeypatch):
    for solver in (cbc, highs):
        monkeypatch.setattr(solver, "run", lambda *_: Answer("optimal", np.array([1.0, 0, 0, 0]), -10))
    problem, take = knapsack()
    take[1].setInitialValue(1)
    outcome = solve(problem, SolverSettings(), Monitor(), warm_start=True)
    assert (outcome.status, outcome.objective, outcome.bound) == ("feasible", 113, None)


@pytest.mark.parametrize(("kind", "optimum"), [("lp", 123), ("mps", -123)])
def test_a_saved_model_has_the_same_optimum(tmp_path, kind, optimum):
    highspy = pytest.importorskip("highspy")
    path = tmp_path / f"model.{kind}"
    path.write_bytes(model_file(knapsack()[0], kind))
    reader = highspy.Highs()
    reader.readModel(str(path))
    reader.run()
    assert reader.getInfo().objective_function_value == pytest.approx(optimum)


def test_a_larger_unit_gives_values_and_duals_in_the_models_own(settings):
    problem = pulp.LpProblem("wells")
    near, far = problem.add_variable("near", 0), problem.add_variable("far", 1e6)
    problem += 2 * near + 5 * far + 7
    problem += (demand := 0.5 * near + far >= 9e6)
    problem += (capacity := 3 * near <= 12e6)
    outcome = solve(problem, settings, Monitor(), unit=1e4)
    assert (outcome.status, outcome.objective, outcome.bound) == ("optimal", 43e6 + 7, 43e6 + 7)
    assert [near.varValue, far.varValue, demand.pi, capacity.pi] == pytest.approx([4e6, 7e6, 5, -0.5 / 3])


def test_importing_the_solvers_keeps_nothing_of_the_job_alive():
    program = """
import gc, weakref

def job():
    dem = set()
    import standpost.solver.milp.interface
    return weakref.ref(dem)

dem = job()
gc.collect()
assert dem() is None
"""
    subprocess.run([sys.executable, "-I", "-c", program], check=True)
