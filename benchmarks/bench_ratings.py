"""How close the tree method's search under ratings comes, on small steep schemes whose optimum the ILP can prove."""

import statistics
import sys
from pathlib import Path

from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.evaluation import evaluate
from standpost.solver.network.ilp.method import solve_ilp
from standpost.solver.network.tree.method import NoDesignFoundError, solve_tree


def main() -> None:
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    from schemes import random_scheme

    excesses, missed = [], 0
    for seed in range(200):
        # With one size a link, both methods solve the very same problem.
        scheme = random_scheme(seed, 4 + seed % 4, rated=True, pumps=True, one_size=True)
        best = solve_ilp(scheme, SolverSettings(time_limit=10), Monitor())
        if best and best.proved:
            try:
                excesses.append(evaluate(scheme, solve_tree(scheme, Monitor()).design).total_cost / best.bound - 1)
            except NoDesignFoundError:
                missed += 1
    print(
        "| Schemes | At the optimum | Mean above it | Worst | Left to the ILP |\n| ---: | ---: | ---: | ---: | ---: |"
    )
    exact, mean = sum(excess < 1e-6 for excess in excesses), statistics.mean(excesses)
    print(f"| {len(excesses) + missed} | {exact} | {mean:.2%} | {max(excesses):.1%} | {missed} |")
