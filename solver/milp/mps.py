"""Free-format MPS at full precision. PuLP's own writer keeps 13 digits and drops the objective's constant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from .matrix import Matrix


def mps_text(matrix: Matrix, columns: Sequence[str], rows: Sequence[str], constant: float = 0.0) -> str:
    """The model as MPS, with these names and the objective's `constant`."""
    lines = ["NAME model FREE", "ROWS", " N OBJECTIVE"]
    limits = list(zip(rows, matrix.row_low.tolist(), matrix.row_high.tolist()))
    lines += [f" {'E' if low == high else 'G' if high == math.inf else 'L'} {row}" for row, low, high in limits]
    lines += ["COLUMNS", *_entries(matrix, columns, rows), "RHS"]
    lines += [f" RHS {row} {low if high == math.inf else high!r}" for row, low, high in limits]
    if constant:
        lines.append(f" RHS OBJECTIVE {-float(constant)!r}")
    lines += ["BOUNDS", *_bounds(matrix, columns), "ENDATA", ""]
    return "\n".join(lines)


def _entries(matrix: Matrix, columns: Sequence[str], rows: Sequence[str]) -> Iterator[str]:
    starts, indices, weights = matrix.rows.indptr.tolist(), matrix.rows.indices.tolist(), matrix.rows.data.tolist()
    for index, (column, cost, integer) in enumerate(zip(columns, matrix.costs.tolist(), matrix.integer.tolist())):
        if integer:
            yield " MARK 'MARKER' 'INTORG'"
        yield f" {column} OBJECTIVE {cost!r}"
        for entry in range(starts[index], starts[index + 1]):
            yield f" {column} {rows[indices[entry]]} {weights[entry]!r}"
        if integer:
            yield " MARK 'MARKER' 'INTEND'"


def _bounds(matrix: Matrix, columns: Sequence[str]) -> Iterator[str]:
    # Readers differ on the default bounds of integers and of columns with a negative top, so both ends are given.
    for column, low, high in zip(columns, matrix.low.tolist(), matrix.high.tolist()):
        if low == high:
            yield f" FX BOUND {column} {low!r}"
        elif low == -math.inf and high == math.inf:
            yield f" FR BOUND {column}"
        else:
            yield f" MI BOUND {column}" if low == -math.inf else f" LO BOUND {column} {low!r}"
            yield f" PL BOUND {column}" if high == math.inf else f" UP BOUND {column} {high!r}"
