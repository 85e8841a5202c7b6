"""Shows a solver its model in larger units. Solvers' tolerances are absolute, and lose their meaning among millions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..monitor import Monitor
from .matrix import Answer, Matrix, Request, Runner


def in_units(runner: Runner, unit: float) -> Runner:
    """Counts the continuous variables and the objective in about this `unit`, and gives the answer in the model's own.

    Factors are powers of two, which round nothing. A run without presolve is not scaled, in case the scaling was at
    fault.
    """
    unit = float(_power_of_two(unit))

    def run(matrix: Matrix, request: Request, monitor: Monitor) -> Answer:
        if unit == 1 or request.no_presolve or not matrix.rows.nnz:
            return runner(matrix, request, monitor)
        columns = np.where(matrix.integer, 1.0, unit)
        widened = matrix.rows @ sparse.diags(columns)
        rows = np.minimum(_power_of_two(abs(widened).max(axis=1).toarray().ravel()), unit)
        scaled = Matrix(
            matrix.costs * columns / unit,
            sparse.csc_matrix(sparse.diags(1 / rows) @ widened),
            matrix.row_low / rows,
            matrix.row_high / rows,
            matrix.low / columns,
            matrix.high / columns,
            matrix.integer,
        )
        answer = runner(scaled, replace(request, start=_times(request.start, 1 / columns)), monitor)
        values, duals = _times(answer.values, columns), _times(answer.duals, unit / rows)
        return Answer(answer.status, values, answer.bound * unit, duals)

    return run


def _power_of_two(sizes: np.ndarray | float) -> np.ndarray:
    return np.exp2(np.floor(np.log2(np.maximum(sizes, 1.0))))


def _times(values: np.ndarray | None, factors: np.ndarray) -> np.ndarray | None:
    return None if values is None else values * factors
