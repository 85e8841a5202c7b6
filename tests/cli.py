"""Runs the `standpost` command in this process."""

import contextlib
import io
import json
from dataclasses import dataclass
from pathlib import Path

from standpost.__main__ import main


@dataclass(frozen=True)
class Run:
    code: int
    out: str
    err: str


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
    return Run(code, out.getvalue(), err.getvalue())


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text(encoding="utf-8"))
