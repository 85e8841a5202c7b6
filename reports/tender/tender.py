"""What the bill, the drawings and the KMZ are all made from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
from pyproj import CRS, Transformer

from ...formats.design.tree import DesignTree, motor_kw
from ...formats.geography import Frame
from ...formats.table import Table
from ...formats.translation import tr
from ...solver.bill_settings import BillSettings
from ..pages.report_settings import ReportSettings
from .mains import numbered_mains
from .parts import Part, place_parts
from .settings import DrawingSettings


def drawing_frame(nodes: Table) -> Frame:
    """Drawings are in the design's CRS if that is in true metres, and else in the UTM zone of its middle."""
    frame = Frame.around(nodes)
    if frame.working is None or frame.working == frame.output:
        return frame
    middle = np.median(frame.points(nodes), axis=0)
    longitude, latitude = Transformer.from_crs(frame.working, 4326, always_xy=True).transform(*middle)
    return Frame(CRS((32701 if latitude < 0 else 32601) + int((longitude + 180) % 360 // 6)), frame.output)


class Tender:
    """A design with its numbered mains and parts. `lines` may hold an STRtree of "roads" and one of "rivers"."""

    def __init__(
        self,
        tree: DesignTree,
        rules: BillSettings,
        drawing: DrawingSettings,
        numbers: ReportSettings,
        lines: Mapping[str, Any] | None = None,
    ) -> None:
        self.tree, self.rules, self.drawing, self.numbers, self.lines = tree, rules, drawing, numbers, lines or {}
        self.name = drawing.scheme_name or tree.tables.name or tr("Water supply scheme")
        self.date = drawing.drawing_date or date.today().isoformat()
        self.crs: CRS | None = tree.tables.layers["nodes"].crs
        on_earth = self.crs is not None and self.crs.geodetic_crs is not None
        self.to_degrees = Transformer.from_crs(self.crs, 4326, always_xy=True) if on_earth else None
        self.mains = numbered_mains(tree)
        self.parts = place_parts(tree, self.mains, rules, self.lines)
        self.parts_of: dict[str, list[Part]] = defaultdict(list)
        for part in self.parts:
            self.parts_of[part.main.name].append(part)

    @property
    def crs_name(self) -> str:
        """With its code, where it has one; "" for a scheme with no map."""
        if self.crs is None:
            return ""
        code = self.crs.to_authority()
        return f"{self.crs.name} ({':'.join(code)})" if code else self.crs.name

    def label(self, part: Part) -> str:
        """What a drawing writes beside a part: its number and size, or its name. It may be ""."""
        brief = self.numbers.brief
        if part.kind == "village":
            return self.tree.name(part.node)
        if part.kind == "source":
            return f"{part.tag} {self.tree.name(part.node)}"
        if part.kind == "tee":
            return tr("Tee to {main}").format(main=part.row) if part.row else ""
        if part.kind == "station":
            units = f"{part.row.units:.0f} × " if part.row.units > 1 else ""
            return f"{part.tag} {units}{brief(motor_kw(part.row), 2)} kW"
        if part.kind in ("tower", "tank", "sump", "break") and part.row.volume_m3 > 0:
            return f"{part.tag} {brief(part.row.volume_m3, 1)} m³"
        if part.kind == "reducer":
            before, after = (pipe.diam_mm for pipe in part.row)
            return f"Ø{before:g}/{after:g}" if before != after else tr("Coupling")
        return part.tag


def pipe_text(pipe: Any) -> str:
    """A pipe's size, material and class, as "Ø110 HDPE class 60". The class is the rating in m."""
    rating = tr("class {rating:.0f}").format(rating=pipe.rating_m) if np.isfinite(pipe.rating_m) else ""
    return " ".join(filter(None, (f"Ø{pipe.diam_mm:g}", pipe.material, rating)))
