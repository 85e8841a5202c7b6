"""Runs CBC as a process of our own, which can be cancelled and leaves nothing behind."""

from __future__ import annotations

import contextlib
import math
import re
import shutil
import signal
import subprocess  # nosec B404  # runs only CBC, with fixed arguments and no shell
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import pulp
from scipy import sparse

from ..monitor import Monitor
from .matrix import Answer, Matrix, Request
from .mps import mps_text

# How often a cancel is looked for.
POLL_SECONDS = 0.05
# CBC looks at its clock only between steps. This long after its limit it is interrupted, and as long again, killed.
GRACE_SECONDS = 2.0


@cache
def program() -> str | None:
    """The first CBC that solves a small model. PuLP lists its own as available even where it cannot start."""
    one = np.ones(1)
    probe = Matrix(one, sparse.csc_matrix([[2.0]]), one, one * math.inf, one * 0, one * 5, one > 0)
    for path in _candidates():
        values = _run(path, probe, Request(seconds=20, gap=0), Monitor()).values
        if values is not None and abs(values[0] - 1) < 1e-6:
            return path
    return None


def _candidates() -> list[str]:
    paths = (getattr(getattr(pulp, "PULP_CBC_CMD", None), "pulp_cbc_path", None), shutil.which("cbc"))
    return [str(Path(path).resolve()) for path in paths if path]


def run(matrix: Matrix, request: Request, monitor: Monitor) -> Answer:
    """Solves the model with CBC. The status is "failed" if CBC cannot run."""
    path = program()
    return _run(path, matrix, request, monitor) if path else Answer("failed")


def _run(path: str, matrix: Matrix, request: Request, monitor: Monitor) -> Answer:
    # CBC works inside the folder and sees only plain file names, so spaces and accents in its path do no harm.
    try:
        with tempfile.TemporaryDirectory(prefix="standpost-") as name:
            folder = Path(name)
            began = time.monotonic()
            _write(folder, matrix, request)
            ended = _execute([path, *_arguments(matrix, request)], folder, request.seconds, monitor)
            late = time.monotonic() - began >= request.seconds
            if not ended or not (folder / "values.bin").exists():
                return Answer("unknown" if late else "failed")
            return _read(folder, matrix, request, late)
    except (OSError, ValueError):
        return Answer("failed")


def _write(folder: Path, matrix: Matrix, request: Request) -> None:
    height, width = matrix.rows.shape
    text = mps_text(matrix, [f"x{index}" for index in range(width)], [f"r{index}" for index in range(height)])
    (folder / "model.mps").write_text(text, encoding="ascii")
    if request.start is not None:
        lines = (f"{index} x{index} {request.start[index]:.0f}\n" for index in np.flatnonzero(matrix.integer))
        (folder / "start.txt").write_text("".join(lines), encoding="ascii")


def _arguments(matrix: Matrix, request: Request) -> list[str]:
    arguments = ["model.mps", "-timeMode", "elapsed", "-seconds", f"{request.seconds:.3f}"]
    if request.no_presolve:
        arguments += ["-presolve", "off", "-preprocess", "off", "-cuts", "off"]
    else:
        arguments += request.cbc_options
    if not matrix.integer.any():
        arguments += ["-initialSolve"]
    else:
        # Unless told, some builds pass over solutions that are less than 1e-5 better, whatever the objective's scale.
        arguments += ["-ratioGap", f"{request.gap:g}", "-increment", "1e-9"]
        arguments += ["-integerTolerance", f"{min(matrix.integer_tolerance, 1e-7):g}"]
        if request.start is not None:
            arguments += ["-mipStart", "start.txt"]
        arguments += ["-solve"]
    # The text solution has eight digits, and is read only for its status.
    return [*arguments, "-solution", "status.txt", "-saveSolution", "values.bin"]


def _execute(command: list[str], folder: Path, seconds: float, monitor: Monitor) -> bool:
    """Whether CBC came to a proper end."""
    with (folder / "log.txt").open("wb") as log:
        process = subprocess.Popen(  # nosec B603  # the command is CBC and our own arguments
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        try:
            _wait(process, seconds + GRACE_SECONDS, monitor)
            if process.poll() is None and sys.platform != "win32":
                process.send_signal(signal.SIGINT)
            _wait(process, GRACE_SECONDS, monitor)
        finally:
            process.kill()
            process.wait()
    return process.returncode == 0


def _wait(process: subprocess.Popen, seconds: float, monitor: Monitor) -> None:
    deadline = time.monotonic() + seconds
    while process.poll() is None and time.monotonic() < deadline:
        monitor.check()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(POLL_SECONDS)


def _read(folder: Path, matrix: Matrix, request: Request, late: bool) -> Answer:
    claim = (folder / "status.txt").read_text(encoding="latin-1").partition("\n")[0].lower()
    log = (folder / "log.txt").read_text(encoding="latin-1")
    if "infeasible" in claim:
        # Stopped by the clock in the middle of an LP, CBC takes that LP for infeasible.
        return Answer("unknown", bound=_bound(log)) if late else Answer("infeasible")
    if "unbounded" in claim:
        return Answer("unknown")
    # Two 4-byte counts and the objective, then the rows' values and duals, then the columns'.
    height, width = matrix.rows.shape
    numbers = np.frombuffer((folder / "values.bin").read_bytes(), dtype=float, offset=16)
    duals, values = numbers[height : 2 * height], numbers[2 * height : 2 * height + width]
    if len(numbers) != 2 * (height + width):
        return Answer("failed")
    if not matrix.integer.any():
        solved = claim.startswith("optimal")
        return Answer("optimal", values, float(matrix.costs @ values), duals) if solved else Answer("unknown")
    if claim.startswith("optimal"):
        objective = float(matrix.costs @ values)
        short = request.gap * abs(objective) if "gap" in claim or "Cbc0011I" in log else 0.0
        return Answer("optimal", values, max(objective - short, _bound(log)))
    if "no integer solution" in claim or not matrix.holds(values):
        return Answer("unknown", bound=_bound(log))
    return Answer("feasible", values, _bound(log))


def _bound(log: str) -> float:
    """The best bound in the log, less what printing may have rounded up."""
    number = r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
    bounds = [-math.inf]
    for pattern, rounding in (
        (rf"Partial search.*best possible {number}", 1e-7),
        (rf"Continuous objective value is {number}", 1e-5),
    ):
        printed = [float(text) for text in re.findall(pattern + r"[) ]", log)[-1:]]
        bounds += [value - rounding * abs(value) for value in printed if abs(value) < 1e40]
    return max(bounds)
