"""Runs HiGHS: through highspy where it is installed, else through the copy inside scipy."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, sparse

from ..monitor import Monitor
from .matrix import Answer, Matrix, Request

# How often a cancel is looked for.
POLL_SECONDS = 0.05


@cache
def _highspy() -> Any:
    try:
        import highspy
    except (ImportError, OSError):
        return None
    return highspy if hasattr(highspy.Highs, "cbMipInterrupt") else None


def available() -> bool:
    """Whether HiGHS can be called, through highspy or scipy."""
    return bool(_highspy()) or hasattr(optimize, "milp")


def run(matrix: Matrix, request: Request, monitor: Monitor) -> Answer:
    """Solves the model with HiGHS. The status is "failed" if HiGHS cannot run."""
    if _highspy():
        return _watched(lambda stop: _through_highspy(matrix, request, stop), monitor)
    if not available():
        return Answer("failed")
    through_scipy = _scipy_milp if matrix.integer.any() else _scipy_lp
    with warnings.catch_warnings():
        # scipy hands options that it does not know to HiGHS, and warns that it has.
        warnings.filterwarnings("ignore", "Unrecognized options")
        return _watched(lambda stop: through_scipy(matrix, request), monitor)


def _watched(work: Callable[[threading.Event], Answer], monitor: Monitor) -> Answer:
    """Works in a thread, so that a cancel returns at once even while HiGHS is not listening."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(1, "highs")
    try:
        future = pool.submit(work, stop)
        while not wait([future], POLL_SECONDS).done:
            monitor.check()
        return future.result()
    finally:
        stop.set()
        pool.shutdown(wait=False)


def _through_highspy(matrix: Matrix, request: Request, stop: threading.Event) -> Answer:
    highspy = _highspy()
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 1,
        "time_limit": float(request.seconds),
        "mip_rel_gap": float(request.gap),
        "mip_abs_gap": 1e-9,
        "mip_feasibility_tolerance": matrix.integer_tolerance,
        "presolve": "off" if request.no_presolve else "choose",
    }
    if request.max_nodes:
        options["mip_max_nodes"] = request.max_nodes
    if request.basis is not None:
        # Scaling, and the weights of steepest edge, take longer to set up than they save in a few pivots.
        options.update(simplex_dual_edge_weight_strategy=1, simplex_scale_strategy=0)
    for name, value in options.items():
        highs.setOptionValue(name, value)
    _pass_model(highs, matrix)
    if request.basis is not None:
        highs.setBasis(request.basis)
    if request.start is not None:
        whole = np.flatnonzero(matrix.integer).astype(np.int32)
        highs.setSolution(len(whole), whole, request.start[whole])
    # From a basis the end is a few pivots away, and a call to Python at each would double the time.
    for hook in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt) * (request.basis is None):
        hook.subscribe(lambda event: event.interrupt() if stop.is_set() else None)
    highs.run()
    # The scheduler belongs to this thread; left to the thread's end, it can deadlock on Windows.
    highspy.Highs.resetGlobalScheduler(False)
    return _highspy_answer(highs, matrix)


def _pass_model(highs: Any, matrix: Matrix) -> None:
    rows, by_column, minimise = matrix.rows, 1, 1
    sizes = (rows.shape[1], rows.shape[0], rows.nnz, by_column, minimise, 0.0)
    limits = (matrix.low, matrix.high, matrix.row_low, matrix.row_high)
    highs.passModel(
        *sizes, matrix.costs, *limits, rows.indptr, rows.indices, rows.data, matrix.integer.astype(np.int32)
    )


def _highspy_answer(highs: Any, matrix: Matrix) -> Answer:
    status, info, solution = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
    if status == "kInfeasible":
        return Answer("infeasible")
    if status not in ("kOptimal", "kTimeLimit", "kInterrupt", "kUnbounded", "kSolutionLimit"):
        return Answer("failed")
    values = np.array(solution.col_value)
    if not matrix.integer.any():
        if status != "kOptimal":
            return Answer("unknown")
        return Answer("optimal", values, info.objective_function_value, np.array(solution.row_dual), highs.getBasis())
    if status == "kUnbounded" or info.primal_solution_status != _highspy().kSolutionStatusFeasible:
        return Answer("unknown", bound=info.mip_dual_bound)
    return Answer("optimal" if status == "kOptimal" else "feasible", values, info.mip_dual_bound)


_SCIPY_STATUS = {1: "unknown", 2: "infeasible", 3: "unknown"}


def _scipy_milp(matrix: Matrix, request: Request) -> Answer:
    rows = optimize.LinearConstraint(matrix.rows, matrix.row_low, matrix.row_high) if len(matrix.row_low) else None
    result = optimize.milp(
        matrix.costs,
        integrality=matrix.integer.astype(int),
        bounds=optimize.Bounds(matrix.low, matrix.high),
        constraints=rows,
        options={
            "time_limit": request.seconds,
            "mip_rel_gap": request.gap,
            "mip_feasibility_tolerance": matrix.integer_tolerance,
            "presolve": not request.no_presolve,
            **({"node_limit": request.max_nodes} if request.max_nodes else {}),
        },
    )
    if result.x is None:
        return Answer(_SCIPY_STATUS.get(result.status, "failed"))
    bound = -math.inf if result.mip_dual_bound is None else result.mip_dual_bound
    return Answer("optimal" if result.status == 0 else "feasible", result.x, bound)


def _scipy_lp(matrix: Matrix, request: Request) -> Answer:
    """`milp` gives no duals, and `linprog` takes only = and ≤ rows."""
    equal = matrix.row_low == matrix.row_high
    at_least = matrix.row_high == math.inf
    one_sided = ~equal & ~(at_least & (matrix.row_low == -math.inf))
    signs = np.where(at_least, -1.0, 1.0)
    rows = sparse.csr_matrix(matrix.rows.multiply(signs[:, None]))
    limits = np.where(at_least, -matrix.row_low, matrix.row_high)
    result = optimize.linprog(
        matrix.costs,
        rows[one_sided],
        limits[one_sided],
        rows[equal],
        limits[equal],
        np.column_stack([matrix.low, matrix.high]),
        method="highs",
        options={"time_limit": request.seconds, "presolve": not request.no_presolve},
    )
    if result.status != 0:
        return Answer(_SCIPY_STATUS.get(result.status, "failed"))
    duals = np.zeros(len(signs))
    duals[equal], duals[one_sided] = result.eqlin.marginals, result.ineqlin.marginals
    return Answer("optimal", result.x, result.fun, duals * signs)
