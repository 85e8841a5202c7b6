"""What the command prints. Notes and progress go to standard error, and the result to standard output."""

from __future__ import annotations

import io
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..formats.translation import say, tr
from ..jobs.job import Job
from ..solver.messages import Message
from ..solver.monitor import Monitor

_CLEAR_LINE = "\r     \r"


def allow_any_letter() -> None:
    """A Windows console cannot show every village's name, and must not fail on one."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def console_monitor(quiet: bool) -> Monitor:
    """A monitor that prints notes and progress, unless it is `quiet`."""
    if quiet:
        return Monitor()
    live = sys.stderr.isatty()

    def progress(share: float) -> None:
        if live:
            print(f"\r{share:4.0%}\r", end="", file=sys.stderr, flush=True)

    def note(message: Message) -> None:
        print(f"{_CLEAR_LINE if live else ''}{message.brief(tr)}", file=sys.stderr, flush=True)

    return Monitor(on_progress=progress, on_note=note)


def show_warnings(monitor: Monitor) -> None:
    """Prints each warning once."""
    for warning in dict.fromkeys(message.brief(tr) for message in monitor.warnings):
        print(say("warning: {text}", text=warning), file=sys.stderr)


def show_error(message: Message) -> None:
    """Prints why the run failed."""
    print(say("error: {text}", text=message.brief(tr)), file=sys.stderr)


def show_stopped() -> None:
    """Says that the user stopped the run."""
    print(tr("Stopped."), file=sys.stderr)


def show_figures(job: Job, summary: Mapping[str, Any]) -> None:
    """Prints the job's main figures."""
    for figure in job.figures:
        value = summary.get(figure.key)
        if isinstance(value, float):
            value = f"{value:,.2f}" if abs(value) >= 100 else f"{value:.6g}"
        if value is not None:
            print(f"{tr(figure.label)}: {tr(value) if figure.key == 'status' else value}")


def show_files(paths: list[Path]) -> None:
    """Prints the files that were written."""
    uses = {"project.qgs": tr("the map: open it in QGIS"), "report.html": tr("the report: open it in a browser")}
    print(tr("Written:"))
    for path in paths:
        print(f"  {path}  ({uses[path.name]})" if path.name in uses else f"  {path}")
