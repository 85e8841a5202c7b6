import io
import re
import shutil
import zipfile
from itertools import pairwise

import ezdxf
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from cli import run, summary
from defusedxml.ElementTree import fromstring
from practical_design import practical_design
from promises.releases import RELEASES, unpack
from sheet_checks import faults, pages
from small_design import small_design
from tenders import tender_of, workbook

from standpost.reports.tender.dxf import cad_text
from standpost.reports.tender.lettering import Lettering

needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
ODD = "%%c \\P ^J <i>&"


@pytest.fixture(scope="module")
def files():
    result = tender_of(practical_design(), client=ODD, revision="B", drawing_date="1 May")[0]
    return {name: result.file(name) for name in result.files}


def texts(pdf):
    return [" ".join(words) for words, _ in pages(pdf)]


def drawing(files):
    return ezdxf.read(io.StringIO(files["drawings.dxf"].decode()))


def crowded_design():
    """Thirty branches off one main, a few metres apart, that wind and end at villages with long names."""
    design, random = small_design(), np.random.default_rng(3)
    nodes, pipes = design.layers["nodes"], design.layers["pipes"]
    new_nodes, new_pipes, before, here = [], [], "B", np.array([502_000, 2_000_500.0])
    for number in range(30):
        on = here + random.uniform(2, 12, 2)
        path = on + np.cumsum([(0, 0), *random.normal(0, 90, (4, 2))], axis=0)
        for start, end, line in ((before, f"j{number}", [here, on]), (f"j{number}", f"v{number}", path)):
            line, draws = shapely.LineString(line), end[0] == "v"
            place = {"id": end, "name": "A very long name " * 4 * draws, "geometry": shapely.Point(line.coords[-1])}
            new_nodes.append({**nodes.iloc[3 if draws else 1], **place, "head": 185, "elevation": 160 - number})
            ends = {"link": end, "from_node": start, "to_node": end, "length_m": line.length, "geometry": line}
            new_pipes.append({**pipes.iloc[3], **ends, "head_in": 185})
        before, here = f"j{number}", on
    for name, frame, added in (("nodes", nodes, new_nodes), ("pipes", pipes, new_pipes)):
        design.layers[name] = pd.concat([frame, type(frame)(added, crs=frame.crs)], ignore_index=True)
    return design


@needs_poppler
def test_no_label_overlaps_or_runs_off_and_every_metre_is_on_a_sheet():
    design = crowded_design()
    result = tender_of(design, scheme_name="Long " * 50)[0]
    pdf = result.file("drawings.pdf")
    assert list(faults(pdf)) == []
    reached = {}
    for main, *ends in re.findall(r"(M\d+): (\d\+\d+) – (\d\+\d+)", " ".join(texts(pdf))):
        reached.setdefault(main, []).append([int(end.replace("+", "")) for end in ends])
    for panels in map(sorted, reached.values()):
        assert panels[0][0] == 0 and all(one[1] == other[0] for one, other in pairwise(panels))
    pipes = design.layers["pipes"].query("status != 'parallel'")
    assert sum(max(panels)[1] for panels in reached.values()) == pytest.approx(pipes["length_m"].sum(), abs=8)
    schematic = " ".join(page for page in texts(pdf) if "Schematic" in page)
    assert schematic.count("A very long") == 30


@needs_poppler
def test_a_sheet_says_what_a_contractor_needs(files):
    key_plan, schematic, first, *_ = found = texts(files["drawings.pdf"])
    assert "Key plan" in key_plan and "T1 175 m³, +202.0" in schematic
    for words in ("1:5,000 on A3", "Ø110 PE class 60", "IV2", "1+133", "1 May", "Approved", ODD, "EPSG:32643"):
        assert words in first
    # At 1+000: the invert, the ground, the hydraulic grade line and the static head.
    assert all(figure in first for figure in ("188.99", "190.00", "197.50", "200.00"))
    assert "504,000.0" in found[-1] and "204.00" in found[-1]


def test_the_sheets_are_to_scale(files):
    """The first has 1,750 m, over which the ground falls by 17.5 m."""
    sheet = drawing(files).layouts.get("3")
    plan, ground = (
        max(
            (shapely.LineString([e.dxf.start, e.dxf.end]) for e in sheet.query(f'LINE[layer=="{layer}"]')),
            key=shapely.length,
        )
        for layer in ("PIPES-PRIMARY", "GROUND")
    )
    scale = next(text.dxf.text for text in sheet.query("TEXT") if text.dxf.text.startswith("H 1:"))
    assert scale == "H 1:5,000, V 1:500"
    assert (plan.length, *np.ptp(ground.coords, axis=0)[:2]) == pytest.approx((350, 350, 35), abs=0.01)


def test_the_dxf_passes_its_audit_and_its_plan_is_in_place(files, tmp_path):
    auditor = drawing(files).audit()
    assert not auditor.errors and not auditor.fixes
    (tmp_path / "plan.dxf").write_bytes(files["drawings.dxf"])
    read, pipes = pyogrio.read_dataframe(tmp_path / "plan.dxf"), practical_design().layers["pipes"]
    lines = read[read["Layer"].str.startswith("PIPES-")]
    assert lines.length.sum() == pytest.approx(5400) and lines.total_bounds == pytest.approx(pipes.total_bounds)
    assert read.total_bounds == pytest.approx(pipes.total_bounds, abs=100)


def test_a_design_in_degrees_is_drawn_in_utm():
    design = practical_design()
    design.layers.update({name: frame.to_crs(4326) for name, frame in design.layers.items() if hasattr(frame, "crs")})
    result = tender_of(design)[0]
    tank = list(workbook(result)["Sources and tanks"].values)[-1]
    assert "32643" in result.summary["drawing_crs"] and tank[5:7] == pytest.approx((504_000, 2_000_200))


def test_a_scheme_with_no_map_has_profiles_only():
    result, warnings = tender_of(small_design(crs=None))
    assert "no map" in warnings and "scheme.kmz" not in result.files and result.file("drawings.pdf")[:4] == b"%PDF"
    assert "Easting (m)" not in next(workbook(result)["Offtakes"].values)


def test_the_kmz_is_in_place(files, tmp_path):
    (tmp_path / "doc.kml").write_bytes(zipfile.ZipFile(io.BytesIO(files["scheme.kmz"])).read("doc.kml"))
    pipes, tanks = (
        pyogrio.read_dataframe(tmp_path / "doc.kml", layer=n).to_crs(32643) for n in ("Pipes", "Ground tank")
    )
    assert pipes.length.sum() == pytest.approx(5400, abs=0.1)
    assert tanks.total_bounds[:2] == pytest.approx((504_000, 2_000_200), abs=0.02)


def test_users_text_stays_text(files):
    kml = fromstring(zipfile.ZipFile(io.BytesIO(files["scheme.kmz"])).read("doc.kml"))
    assert {"=1+1", "<b>"} <= {name.text for name in kml.iterfind(".//{*}name")}
    assert not any("<b>" in text.text for text in kml.iterfind(".//{*}description"))
    assert cad_text(ODD + "\n0") == "%%%%%%c \\U+005CP ^ J <i>& 0" and cad_text("5%") == "5%"
    book = workbook(tender_of(practical_design(), scheme_name="=2+2")[0])
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value in ("=1+1", "=2+2")]
    assert len(cells) > 2 and {cell.data_type for cell in cells} == {"s"}


@pytest.mark.parametrize("word", ["क्षेत्र", "سلسبيل"])
def test_devanagari_and_arabic_are_shaped(word):
    """Conjuncts and joined letters are far narrower than the same letters one by one."""
    lettering = Lettering()
    assert lettering.width(word, 10) < 0.8 * sum(lettering.width(letter, 10) for letter in word)
    assert not lettering.lacking


def test_a_character_that_no_font_has_is_named():
    assert "'?' for them: \U0010fffc" in tender_of(small_design(), client="a\U0010fffc")[1]


def test_the_command_on_a_result_of_release_1(tmp_path):
    folder = unpack(RELEASES[0], tmp_path) / "drawn"
    assert run("tender", folder, "--drawing-scale", 25000).code == 0
    assert {"bill.xlsx", "drawings.pdf", "drawings.dxf"} <= {path.name for path in (folder / "tender").iterdir()}
    designed = summary(folder)
    capital = designed["total_cost"] - designed["costs"]["pump_energy"]
    assert summary(folder / "tender")["capital_cost"] == pytest.approx(capital)
