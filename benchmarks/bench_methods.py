"""The tree method, our ILP and the thesis's own model on the same schemes and the same CBC."""

import csv
import os
import sys
import time
from dataclasses import replace
from pathlib import Path

from bench_scale import rural
from thesis_model import build_thesis_problem

from standpost.solver.milp.interface import solve
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.evaluation import evaluate
from standpost.solver.network.ilp.method import GAP, solve_ilp
from standpost.solver.network.scheme import TankRow
from standpost.solver.network.tree.method import solve_tree

CAP_SECONDS = 120.0
CBC = SolverSettings("cbc", CAP_SECONDS)
# The first is small enough for the thesis's model to prove, which shows that it is the same problem.
FILES = ("Shahpur_input_ESR_Pump.xml", "test_100_ESR_Pump.xml", "test_200_ESR_PUMP.xml")
GENERATED = (12, 100, 200)
# The thesis's model takes one row at every node, so a table for it must price no tank at nothing, and have an end.
TANK_COSTS = (TankRow(0, 25, 0, 20_000), TankRow(25, 200, 500_000, 10_000), TankRow(200, 10_000, 2_250_000, 6_000))


def by_tree(scheme):
    solution = solve_tree(scheme, Monitor())
    return evaluate(scheme, solution.design).total_cost, solution.proved


def by_ilp(scheme):
    solution = solve_ilp(scheme, CBC, Monitor())
    return evaluate(scheme, solution.design).total_cost, solution.proved


def by_thesis(scheme):
    outcome = solve(build_thesis_problem(scheme), CBC, Monitor(), gap=GAP)
    return outcome.objective, outcome.status == "optimal"


def timed(method, scheme, runs):
    """The least time of the runs, each from the scheme to its cost. A run that is not proved counts as the cap."""
    times = []
    for _ in range(runs):
        began = cpu_seconds()
        cost, proved = method(scheme)
        times.append(cpu_seconds() - began if proved else CAP_SECONDS)
    return min(times), cost, proved


def cpu_seconds():
    """With CBC's. Windows does not count a child's time, so there it is the clock's."""
    if sys.platform == "win32":
        return time.perf_counter()
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def result(cost, proved, optimum):
    if cost is None:
        return "no design found"
    excess = cost / optimum - 1
    found = "the optimum" if abs(excess) <= 1e-6 else f"{excess:+.3%} off the optimum"
    return f"{found}, {'proved' if proved else 'not proved'}"


def cases():
    """Each scheme's name, the scheme, and its minimum cost."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    from schemes import load_scheme
    from shared_data import DATA

    if not (DATA / "schemes").is_dir():
        print("JalTantra's schemes are absent (docs/developers/reference-data.md), so these are generated.")
        print("The optimum is the tree method's, which the other two must agree with.\n")
        for count in GENERATED:
            scheme = replace(rural(count), tank_costs=TANK_COSTS)
            yield f"{count} generated nodes", scheme, by_tree(scheme)[0]
        return
    with (DATA / "schemes" / "expected.csv").open(encoding="utf-8") as file:
        optima = {row["file"]: float(row["total_cost"]) for row in csv.DictReader(file)}
    for name in FILES:
        yield f"`{name}`", load_scheme(name), optima[name]


def main() -> None:
    schemes = list(cases())
    print("| Scheme | Method | CPU time, s | Times the tree method's | Result |")
    print("| --- | --- | ---: | ---: | --- |")
    for name, scheme, optimum in schemes:
        runs = {
            "Tree method": timed(by_tree, scheme, 3),
            "Our ILP, CBC": timed(by_ilp, scheme, 3),
            "The thesis's model, CBC": timed(by_thesis, scheme, 1),
        }
        for method, (seconds, cost, proved) in runs.items():
            ratio = seconds / runs["Tree method"][0]
            print(f"| {name} | {method} | {seconds:.3g} | {ratio:,.0f} | {result(cost, proved, optimum)} |")
