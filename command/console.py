"""What the command prints. Notes and progress go to standard error, and the result to standard output."""

from __future__ import annotations

import io
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..jobs.job import Job
from ..solver.messages import Message
from ..solver.monitor import Monitor

_CLEAR_LINE = "\r     \r"
_USES = {"project.qgs": "  (the map: open it in QGIS)", "report.html": "  (the report: open it in a browser)"}


def console_monitor(quiet: bool) -> Monitor:
    """A monitor that prints notes and progress, unless it is `quiet`."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows console cannot show every village's name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if quiet:
        return Monitor()
    live = sys.stderr.isatty()

    def progress(share: float) -> None:
        if live:
            print(f"\r{share:4.0%}\r", end="", file=sys.stderr, flush=True)

    def note(message: Message) -> None:
        print(f"{_CLEAR_LINE if live else ''}{message.brief()}", file=sys.stderr, flush=True)

    return Monitor(on_progress=progress, on_note=note)


def show_warnings(monitor: Monitor) -> None:
    """Prints each warning once."""
    for warning in dict.fromkeys(message.brief() for message in monitor.warnings):
        print(f"warning: {warning}", file=sys.stderr)


def show_figures(job: Job, summary: Mapping[str, Any]) -> None:
    """Prints the job's main figures."""
    for figure in job.figures:
        value = summary.get(figure.key)
        if isinstance(value, float):
            value = f"{value:,.2f}" if abs(value) >= 100 else f"{value:.6g}"
        if value is not None:
            print(f"{figure.label}: {value}")


def show_files(paths: list[Path]) -> None:
    """Prints the files that were written."""
    print("Written:")
    for path in paths:
        print(f"  {path}{_USES.get(path.name, '')}")
