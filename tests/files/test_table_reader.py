import io
import math
import unicodedata
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from standpost.formats.reading import limits
from standpost.formats.table import Table
from standpost.formats.table_reader import read_table
from standpost.formats.table_writer import csv_bytes
from standpost.solver.messages import InputError
from standpost.solver.monitor import Monitor

CLEAN = "id,name,population,demand\n007,Créteil,1234,2.5\n8,São José,123456,0.125\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="villages.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, number_format in formats:
            sheet[cell].number_format = number_format
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def with_part(data, name, content):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new:
        for part in old.namelist():
            new.writestr(part, content if part == name else old.read(part))
    return out.getvalue()


HEADER = ["id", "name", "population", "demand"]
SAME_TABLE = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": "id;name;population;demand\n007;Créteil;1.234;2,5\n8;São José;123.456;0,125",
    "spaced groups": "id;name;population;demand\n007;Créteil;1\xa0234;2,5\n8;São José;123\u202f456;0,125",
    "indian groups": 'id,name,population,demand\n007,Créteil,"1,234",2.5\n8,São José,"1,23,456",.125\n',
    "other digits": "id,name,population,demand\n007,Créteil,१२३४,٢٫٥\n8,São José,١٢٣٬٤٥٦,1.25E-1\n",
    "loose header": CLEAN.replace("id,name,population,demand", " ID , Name,POPULATION\xa0, Demand\u200e"),
    "title": "Villages of the block, 2021\nDistrict:,Thane,Block:,Shahpur\n,,,\n" + CLEAN.replace("\n8", "\n\n,,,\n8"),
    "total and note": CLEAN + ",Total,124690,2.625\n\nSource: the census\n",
    "margins": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "loose accents": unicodedata.normalize("NFD", CLEAN),
    "stray comma": CLEAN.replace("2.5", "2.5,"),
    "guarded id": CLEAN.replace("007", '="007"'),
    "workbook": workbook(
        Notes=[["Read me"]],
        List=[["Title"], [], HEADER, ["007", "Créteil", 1234, "2.5"], [8, "São José", "123,456", 0.125]],
    ),
    "formatted id": workbook([("A2", "000")], List=[HEADER, [7, "Créteil", 1234, 2.5], [8, "São José", 123456, 0.125]]),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_clean_table(read, form):
    table = read(SAME_TABLE[form])
    assert table.ids() == ["007", "8"]
    assert table.texts("name") == ["Créteil", "São José"]
    assert table.numbers("population").tolist() == [1234, 123456]
    assert table.numbers("demand").tolist() == [2.5, 0.125]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["वाडा", "الرباط"], "utf-16"),
        (["الرباط", "عين الشمس", "Fès"], "cp1256"),
        (["Łódź", "Gdańsk"], "cp1250"),
        (["Créteil", "Besançon"], "mac-roman"),
    ],
)
def test_names_in_other_scripts(read, names, encoding):
    monitor = Monitor()
    text = "name,population\n" + "".join(f"{name},5\n" for name in names)
    assert read(text.encode(encoding), monitor=monitor).texts("name") == names
    assert bool(monitor.warnings) == (encoding != "utf-16")


def test_an_unclear_code_page_is_settled_by_a_cpg_file(read, tmp_path):
    data = "name,population\nEskişehir,5\n".encode("cp1254")
    with pytest.raises(InputError, match=r"line 2.*Eskişehir \(1254\).*villages.cpg"):
        read(data)
    (tmp_path / "villages.cpg").write_text("1254")
    assert read(data).texts("name") == ["Eskişehir"]


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "0.125"], [1.234, 0.125]),
        (["₹ 12,34,567.50", "Rs. 40", "−3", "1'200"], [1234567.5, 40, -3, 1200]),
    ],
)
def test_a_text_field_of_a_layer_is_settled_by_its_column(texts, values):
    assert Table("villages", pd.DataFrame({"pop": texts})).numbers("pop").tolist() == values


@pytest.mark.parametrize("text", ["nan", "inf", "-Infinity", "1e999", "1_000", "1,23,4", "12 5", "20%", "5²", "."])
def test_what_is_not_a_number(text):
    with pytest.raises(InputError, match=r"feature 0, field 'pop'.*Give a number"):
        Table("villages", pd.DataFrame({"pop": [text]})).numbers("pop")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nname;population\nA;850\nB;1.234\n", r"row 5 \(B\).*1234 or 1.234.*1234 or as 1.2340"),
        ("name\tpopulation\nA\t1,234\n", "1234 or 1.234"),
        ('name,population\nA,"2,5"\nB,1.750\n', "1750 or 1.75"),
        ("name,population\nA,850\nB,1,234\n", "row 3 has 3 values, but the header has 2"),
        ("name,population,note\nA,850,\nB,1,234,\n", "row 3 has 4 values"),
        ('name,population\n"A,850\nB,12\n', "row 2: a quotation mark"),
        ("name,population,x\nA,850,1\nB,12,2\nC,1", "cut short or damaged at line 4"),
        ("name,population,Population\nA,1,2\n", "two fields called 'population'"),
        ("name,population\nवाडा".encode()[:-1], "cut short"),
        (CLEAN.encode() + b"9,F\xe8s,1,1\n", "damaged at line 4"),
        (" \n", "is empty"),
        ("<html><table>", "not a table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor"),
        (workbook(A=[HEADER])[:900], "cut short"),
        (workbook(A=[["name", "population"], ["A", "=2*3"]]), r"row 2.*=2\*3"),
        ("name,lat,lon\nA,191,73\n", "row 2.*'lat'.*-90 to 90"),
        ("name,lat,lon\nA,19,\n", "'lon'.*Fill it in"),
        ("name,wkt\nA,POINT (1\n", "WKT"),
    ],
)
def test_bad_tables_name_their_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).numbers("population")


def test_sheets_are_chosen_by_name(read):
    data = workbook(Sites=[["id", "cost"], ["a", 1]], Links=[["id", "cost"], ["b", 2]])
    assert read(data, sheet="links").ids() == ["b"]
    monitor = Monitor()
    assert read(data, monitor=monitor).ids() == ["a"]
    assert "and not: Links" in str(monitor.warnings[0])
    with pytest.raises(InputError, match="Sites, Links"):
        read(data, sheet="periods")


@pytest.mark.parametrize(
    "content",
    [
        "name,Latitude,Longitude\nA,-11.755,43.255\n",
        "name;LAT;Long.\nA;-11,755;43,255\n",
        "name;lat;lng\nA;11°45'18\"S;43° 15.3′ E\n",
        "name,Latitude (S),Longitude (E)\nA,11.755,43.255\n",
        "name,X,Y\nA,43.255,-11.755\n",
        "WKT,name\nPOINT Z (43.255 -11.755 9),A\n",
    ],
)
def test_coordinates_become_points(read, content):
    frame = read(content).frame
    assert frame.crs == "EPSG:4326"
    assert frame.geometry.iloc[0].coords[0] == pytest.approx((43.255, -11.755))


def test_a_grid_needs_its_crs(read, tmp_path):
    assert read("name,x,y\nA,310000,8700000\n").frame.crs is None
    (tmp_path / "villages.prj").write_text("EPSG:32738")
    assert read("name,x,y\nA,310000,8700000\n").frame.crs == "EPSG:32738"


def test_limits(read, tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match="too large"):
        read_table(tmp_path / "big.csv")
    with pytest.raises(InputError, match="too large"):
        read("a,b\n" + "\n" * limits.MOST_ROWS)
    for content, message in (("<a>" * 100, "nests"), ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities")):
        with pytest.raises(InputError, match=message):
            read(with_part(workbook(A=[HEADER]), "xl/worksheets/sheet1.xml", content))


def test_fields_are_passed_on_as_numbers_and_codes_as_text(read):
    frame = read("id;pin;elevation;note\n1.10;007;1.234,5;\n2;12;;x\n").typed_frame()
    assert frame.iloc[0].tolist() == ["1.10", "007", 1234.5, ""]
    assert math.isnan(frame["elevation"].iloc[1])


def test_formulas_are_written_as_text():
    frame = pd.DataFrame({"name": ["=1+1", "@a", "a;=b"], "level": [-1.5, math.nan, 2.0]})
    assert csv_bytes(frame).decode("utf-8-sig").splitlines() == ["name,level", "'=1+1,-1.5", "'@a,", '"a;=b","2"']


@given(
    st.lists(st.text("=+-@'\",; 1a<>वا", min_size=1).map(str.strip), min_size=1, max_size=5),
    st.floats(allow_nan=False, allow_infinity=False, min_value=-1e30, max_value=1e30),
)
def test_written_tables_read_back_the_same(tmp_path_factory, names, level):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(csv_bytes(pd.DataFrame({"name": names, "level": level})))
    table = read_table(path)
    assert table.texts("name") == names
    assert table.numbers("level").tolist() == [level] * len(names)
