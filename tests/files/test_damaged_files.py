"""Whatever is done to a file, it is read or refused with one of our own errors."""

import contextlib
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scheme_samples import BRANCH, FULL_XML, INP, SHEET, xlsx
from shared_data import DATA, needs_data

from standpost.formats.scheme_file import read_scheme_file
from standpost.formats.table_reader import read_table
from standpost.solver.messages import InputError
from standpost.solver.monitor import Monitor
from standpost.solver.network.settings import DesignSettings

TABLE = 'Title\nid;name;population;lat;lon\n007;"Thané";1.234;19,9;73°24\'E\n8;Wada;850,5;19,95;73,5\n'
SHAPES = 'link,WKT\n1,"LINESTRING (73.41 19.9, 73.5 19.95)"\n2,SRID=4326;POINT (1 2)\n'
WORDS = ["", " ", "0", "-1", "1e308", "1e-320", "nan", "1,234", "2", "x", '"', ";", "\n", "<", "{a}", "٣", "[TANKS]"]
places = st.integers(0, 100_000)
word_changes = st.lists(st.tuples(places, st.sampled_from(WORDS)), min_size=1, max_size=3)
byte_changes = st.lists(st.tuples(places, st.sampled_from([0, 1, 1, 9, 10**6]), st.binary(max_size=3)), max_size=2)
quick = settings(max_examples=25)


def with_words(text, changes):
    parts = re.split(r"(-?\d[\d.]*|\n)", text)
    for place, word in changes:
        parts[place % (len(parts) // 2) * 2 + 1] = word
    return "".join(parts).encode()


def with_bytes(data, changes):
    for place, length, new in changes:
        place %= len(data) + 1
        data = data[:place] + new + data[place + length :]
    return data


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "file.dat"


def try_scheme(path, data):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        scheme = read_scheme_file(path, Monitor())
        DesignSettings(**scheme.settings)
        assert {*scheme.pipes.texts("from_node"), *scheme.pipes.texts("to_node")} <= set(scheme.nodes.ids())
        assert (scheme.nodes.numbers("demand_lps") >= 0).all()


def try_table(path, data):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        table = read_table(path, monitor=Monitor())
        assert len(table.typed_frame()) == len(table.numbers("population"))


@pytest.mark.parametrize("text", [FULL_XML, BRANCH, INP], ids=["xml", "branch", "inp"])
@quick
@given(words=word_changes, changes=byte_changes)
def test_scheme_texts(path, text, words, changes):
    try_scheme(path, with_words(text, words))
    try_scheme(path, with_bytes(text.encode(), changes))


@pytest.mark.parametrize("text", [TABLE, SHAPES], ids=["points", "wkt"])
@quick
@given(words=word_changes, changes=byte_changes, encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]))
def test_tables(path, text, words, changes, encoding):
    try_table(path, with_words(text, words))
    try_table(path, with_bytes(text.encode(encoding), changes))


@quick
@given(words=word_changes, changes=byte_changes)
def test_new_workbooks(path, words, changes):
    rows = [list(row) or [None] for row in SHEET]
    for place, word in words:
        row = rows[place % len(rows)]
        row[place // len(rows) % len(row)] = word
    data = with_bytes(xlsx(rows), changes[1:])
    try_scheme(path, data)
    try_table(path, data)


@needs_data
@quick
@given(changes=st.lists(st.tuples(places, st.just(2), st.binary(min_size=2, max_size=2)), min_size=1, max_size=4))
def test_old_workbooks(path, changes):
    try_scheme(path, with_bytes((DATA / "schemes" / "Sample_input_ESR_Pump.xls").read_bytes(), changes))
