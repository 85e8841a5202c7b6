"""Makes docs/images/demo.png, report.png and sheet.png from the folder of `standpost demo` and `standpost tender`.

Needs QGIS, Chromium and Poppler.

.venv/bin/python tools/pictures.py DIR

Given a folder of the panel's screenshots instead, it makes the tutorial's pictures. This takes the screenshots:

PICTURES=DIR xvfb-run -a -s "-screen 0 1600x1000x24" .venv/bin/pytest tests/in_qgis/test_desktop.py
"""

from __future__ import annotations

import os
import subprocess  # nosec B404 # runs Chromium and pdftoppm on our own files
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from qgis import core
from qgis.PyQt.QtGui import QColor, QFont
from scipy.spatial import KDTree

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
# In mm.
MAP_WIDTH, LEGEND_WIDTH, HEIGHT = 250, 54, 180


def draw_map(project_file: Path, target: Path) -> None:
    """The project as it opens, on a page with its legend."""
    project = core.QgsProject.instance()
    if not project.read(str(project_file)):
        sys.exit(f"QGIS cannot read {project_file}.")
    layout = core.QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize(core.QgsLayoutSize(MAP_WIDTH + LEGEND_WIDTH, HEIGHT))
    view = core.QgsLayoutItemMap(layout)
    layout.addLayoutItem(view)
    view.attemptResize(core.QgsLayoutSize(MAP_WIDTH, HEIGHT))
    view.setMapFlags(core.QgsLayoutItemMap.MapItemFlags())
    view.zoomToExtent(project.viewSettings().defaultViewExtent())
    add_legend(layout, view)
    add_scale_bar(layout, view)
    core.QgsLayoutExporter(layout).renderPageToImage(0, dpi=140).save(str(target))


def add_legend(layout: core.QgsLayout, view: core.QgsLayoutItemMap) -> None:
    legend = core.QgsLayoutItemLegend(layout)
    layout.addLayoutItem(legend)
    legend.setLinkedMap(view)
    legend.setLegendFilterByMapEnabled(True)
    legend.setAutoUpdateModel(False)
    group = legend.model().rootGroup()
    for entry in group.findLayers():
        if isinstance(entry.layer(), core.QgsRasterLayer) or not entry.layer().isSpatial():
            group.removeChildNode(entry)
    family = QFont().defaultFamily()
    legend.setStyleFont(core.QgsLegendStyle.Style.Subgroup, QFont(family, 9, QFont.Weight.Bold))
    legend.setStyleFont(core.QgsLegendStyle.Style.SymbolLabel, QFont(family, 8))
    legend.setFontColor(QColor("#22303c"))
    legend.attemptMove(core.QgsLayoutPoint(MAP_WIDTH + 1, 1))


def add_scale_bar(layout: core.QgsLayout, view: core.QgsLayoutItemMap) -> None:
    bar = core.QgsLayoutItemScaleBar(layout)
    layout.addLayoutItem(bar)
    bar.setLinkedMap(view)
    bar.setStyle("Line Ticks Up")
    bar.setUnits(core.QgsUnitTypes.DistanceUnit.DistanceKilometers)
    bar.setUnitLabel("km")
    bar.setUnitsPerSegment(1)
    bar.setNumberOfSegments(3)
    bar.setNumberOfSegmentsLeft(0)
    bar.setHeight(1.5)
    bar.setLabelBarSpace(1)
    text = bar.textFormat()
    text.setSize(8)
    bar.setTextFormat(text)
    bar.attemptMove(core.QgsLayoutPoint(4, HEIGHT - 11))


def print_report(report: Path, scratch: Path) -> Image.Image:
    """The first two pages as they print, beside a page of long sections."""
    pdf = scratch / "report.pdf"
    browser = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    browser += [f"--user-data-dir={scratch}", "--no-pdf-header-footer", f"--print-to-pdf={pdf}"]
    run(*browser, report.resolve().as_uri())
    run("pdftoppm", "-r", "80", "-png", pdf, scratch / "page")
    texts = run("pdftotext", pdf, "-").split("\f")
    files = sorted(scratch.glob("page-*.png"))
    sections = max(range(len(files)), key=lambda number: texts[number].count("Distance (km)"))
    pages = [ImageOps.expand(Image.open(files[number]), 6, "#dde4ea") for number in (0, 1, sections)]
    sheet = Image.new("RGB", (len(pages) * pages[0].width, pages[0].height))
    for number, page in enumerate(pages):
        sheet.paste(page, (number * page.width, 0))
    return sheet


def first_sheet_with_a_station(drawings: Path, scratch: Path) -> Image.Image:
    texts = run("pdftotext", drawings, "-").split("\f")
    page = next(number for number, text in enumerate(texts, 1) if "Plan and profile" in text and "PS1" in text)
    run("pdftoppm", "-r", "100", "-png", "-singlefile", "-f", page, "-l", page, drawings, scratch / "sheet")
    return Image.open(scratch / "sheet.png")


def run(*command: object) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, capture_output=True, text=True, timeout=300).stdout  # nosec B603 # no shell


def save(picture: Image.Image, name: str) -> None:
    """In 256 colours, to keep it small: half for the broad soft shades, and half for the small strong symbols."""
    picture = picture.convert("RGB")
    colours: list[int] = []
    for method in (Image.Quantize.MEDIANCUT, Image.Quantize.MAXCOVERAGE):
        colours += (picture.quantize(128, method).getpalette() or [])[: 3 * 128]
    # Pillow's own matching is too coarse for soft shades, and leaves bands.
    _, nearest = KDTree(np.reshape(colours, (-1, 3))).query(np.asarray(picture))
    indexed = Image.fromarray(nearest.astype(np.uint8))
    indexed.putpalette(colours)
    indexed.save(IMAGES / name, optimize=True)


def main(folder: Path) -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    IMAGES.mkdir(exist_ok=True)
    if (folder / "planned.png").is_file():
        for screenshot in folder.glob("*.png"):
            save(Image.open(screenshot), f"panel-{screenshot.name}")
        return
    application = core.QgsApplication([], True)
    application.initQgis()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        draw_map(folder / "project.qgs", scratch / "map.png")
        save(Image.open(scratch / "map.png"), "demo.png")
        save(print_report(folder / "report.html", scratch), "report.png")
        save(first_sheet_with_a_station(folder / "tender" / "drawings.pdf", scratch), "sheet.png")
    core.QgsProject.instance().clear()
    application.exitQgis()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
