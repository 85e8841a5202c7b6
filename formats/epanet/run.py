"""Runs an input file in the EPANET that wntr ships, one step at a time, and leaves no files behind."""

from __future__ import annotations

import contextlib
import ctypes
import locale
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from wntr.epanet.exceptions import EpanetException
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN, FlowUnits

from ...solver.messages import InputError

# EPANET reads a file with C's strtok and strtod, whose state belongs to the whole process.
_READING = threading.Lock()
_UNBALANCED = 1


class EpanetError(Exception):
    """EPANET cannot read or solve the model. The text is its own."""


def _for_wntr(raw: bytes) -> str:
    """wntr encodes every name as Latin-1, so this text reaches EPANET as exactly these bytes."""
    return raw.decode("latin-1")


def _c_path(path: Path) -> str:
    """The path as C's fopen takes it: on Windows, in the ANSI code page, which the short form of a name fits."""
    if sys.platform != "win32":
        return _for_wntr(os.fsencode(path))
    short = ctypes.create_unicode_buffer(1024)
    ctypes.windll.kernel32.GetShortPathNameW(str(path.parent), short, len(short))
    try:
        return _for_wntr(str(Path(short.value or path.parent) / path.name).encode("mbcs"))
    except UnicodeError:
        raise InputError(
            "EPANET cannot work in the folder '{folder}'. Set TMP to a folder with a plain English name.",
            folder=path.parent.parent,
        ) from None


@contextlib.contextmanager
def _decimal_points() -> Iterator[None]:
    before = locale.setlocale(locale.LC_NUMERIC) if locale.localeconv()["decimal_point"] != "." else None
    if before:
        locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        yield
    finally:
        if before:
            locale.setlocale(locale.LC_NUMERIC, before)


class Epanet:
    """An open model. Heads are in m and diameters in mm, whatever its units."""

    def __init__(self, toolkit: Any) -> None:
        self._toolkit = toolkit
        self._feet = FlowUnits(toolkit.ENgetflowunits()).is_traditional
        self.balanced = True
        self._has_quality = False
        toolkit.ENopenH()
        toolkit.ENinitH(0)

    def find_nodes(self, ids: Sequence[str]) -> list[int]:
        """EPANET's index of each, and 0 where it has no such node."""
        return [self._index(self._toolkit.ENgetnodeindex, name) for name in ids]

    def heads(self, nodes: Sequence[int]) -> np.ndarray:
        """The heads in m at these node indices; NaN for index 0, a node that the model lacks."""
        value, head = self._toolkit.ENgetnodevalue, int(EN.HEAD)
        return np.array([value(node, head) if node else np.nan for node in nodes]) * (0.3048 if self._feet else 1.0)

    def qualities(self, nodes: Sequence[int]) -> np.ndarray:
        """The concentration, or the age in hours, at these node indices."""
        value, quality = self._toolkit.ENgetnodevalue, int(EN.QUALITY)
        return np.array([value(node, quality) for node in nodes], dtype=float)

    def follow_quality(self) -> Iterator[int]:
        """Solves flows and quality together, which needs no scratch file, and gives each moment in seconds."""
        toolkit = self._toolkit
        toolkit.ENopenQ()
        self._has_quality = True
        toolkit.ENinitQ(0)
        step = 1
        while step:
            moment = self.solve()
            toolkit.ENrunQ()
            yield moment
            step = self.advance()
            toolkit.ENnextQ()

    def close_quality(self) -> None:
        """Frees what `follow_quality` took, however it ended."""
        if self._has_quality:
            self._toolkit.ENcloseQ()

    def find_links(self, ids: Sequence[str]) -> list[int]:
        """EPANET's index of each, and 0 where it has no such link."""
        return [self._index(self._toolkit.ENgetlinkindex, name) for name in ids]

    def flows(self, links: Sequence[int]) -> np.ndarray:
        """The flows at these link indices, in the model's own unit."""
        value, flow = self._toolkit.ENgetlinkvalue, int(EN.FLOW)
        return np.array([value(link, flow) for link in links], dtype=float)

    def diameter(self, pipe: str) -> float:
        """The diameter in mm of the pipe with this id; NaN if the model lacks it."""
        link = self._index(self._toolkit.ENgetlinkindex, pipe)
        return self._toolkit.ENgetlinkvalue(link, EN.DIAMETER) * (25.4 if self._feet else 1.0) if link else np.nan

    def solve(self) -> int:
        """Solves the present moment, and returns it in seconds."""
        moment = self._toolkit.ENrunH()
        self.balanced = self._toolkit.errcode != _UNBALANCED
        return moment

    def advance(self) -> int:
        """Moves on to the next change, and returns the seconds passed: 0 at the end."""
        return self._toolkit.ENnextH()

    @staticmethod
    def _index(look_up: Any, name: str) -> int:
        try:
            return look_up(_for_wntr(name.encode()))
        except EpanetException:
            return 0


@contextlib.contextmanager
def opened(content: bytes) -> Iterator[Epanet]:
    """Opens the bytes of an input file in EPANET, in a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="standpost-") as folder:
        model, report, results = (Path(folder) / f"model.{ending}" for ending in ("inp", "rpt", "out"))
        model.write_bytes(content)
        paths, toolkit = [_c_path(path) for path in (model, report, results)], ENepanet()
        try:
            with contextlib.ExitStack() as closing:
                # Even after a failure: closing removes the scratch files that EPANET makes in the working folder.
                closing.callback(toolkit.ENclose)
                with _READING, _decimal_points():
                    toolkit.ENopen(*paths)
                epanet = Epanet(toolkit)
                closing.callback(toolkit.ENcloseH)
                closing.callback(epanet.close_quality)
                yield epanet
        except EpanetException as error:
            said = re.search(r"Error \d+.*", report.read_text("utf-8", "replace")) if report.exists() else None
            raise EpanetError(said[0].strip(" :.") if said else str(error)) from None
