"""Runs a job for the command: read its inputs, call it, write and show its result."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..formats.stored_settings import read_settings
from ..jobs.files.run import FileRun
from ..jobs.job import Job, StoredResult
from ..jobs.planscheme import JOB as PLAN
from ..solver.monitor import Monitor
from .arguments import DEMO
from .console import show_error, show_figures, show_files, show_warnings
from .demo import copy_example
from .layers import DRIVER

VERIFICATION_FAILED = 4


def run(job: Job, options: argparse.Namespace, monitor: Monitor) -> int:
    """Runs the job with the parsed options, and gives the exit code."""
    values = vars(options)
    if job.command == DEMO:
        job, values = PLAN, {**values, **copy_example(_folder(job, options.out, ()))}
    for name, value in values.get("overridden", {}).items():
        monitor.warn("{flag} is given more than once. The last is used: {value}.", flag=name, value=value)
    files = FileRun(job, DRIVER, monitor)
    for item in job.command_inputs:
        if values.get(item.name) is not None:
            files.read(item, values[item.name])
    given = {setting.name: values[setting.name] for setting in job.settings if setting.name in values}
    stored = read_settings(values["settings"]) if values.get("settings") else {}
    folder = files.target.parent if files.target else _folder(job, values["out"], files.inputs.values())
    files.check_folder(folder)

    result = files.solve(given, stored)
    written = files.save(result, folder, [item.name for item in job.documents if values.get(f"save_{item.name}")])

    show_warnings(monitor)
    show_figures(job, result.summary)
    show_files(written)
    if result.failure:
        show_error(result.failure)
        return VERIFICATION_FAILED
    return 0


def _folder(job: Job, out: str | None, inputs: Iterable[Any]) -> Path:
    if out:
        return Path(out)
    earlier = next((value for value in inputs if isinstance(value, StoredResult)), None)
    if job.default_out:
        return (earlier.path.parent if earlier else Path()) / job.default_out
    return Path(f"{job.command}-result")
