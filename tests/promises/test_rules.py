"""`--rules auto` is free for what release 1 stored and for JalTantra's and BRANCH's files, and else practical."""

from pathlib import Path

import pytest
from cli import run, summary
from promises.releases import unpack
from shared_data import DATA, needs_data

from standpost.jobs import designnetwork
from standpost.jobs.job import Result

DRAWN = ("--nodes", "nodes.geojson", "--pipes", "pipes.geojson")


def layers(package):
    return "--nodes", package, "--pipes", package


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return unpack(Path(__file__).with_name("release1"), tmp_path_factory.mktemp("stored"))


@pytest.fixture
def rules_of(folder, tmp_path, monkeypatch):
    """The rules that a design would use. The design itself is left out, to save time."""
    monkeypatch.chdir(folder)
    used = []

    def stop(request, name, mapped, designer, *_, **named):
        used.append(designer.settings.rules)
        return Result()

    def rules_of(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(designnetwork, "design_result", stop)
            done = run("design", *arguments, "--out", tmp_path / "unused")
        assert used, done.err
        return used.pop()

    return rules_of


@pytest.mark.parametrize(
    "given",
    [
        ("drawn",),
        ("drawn/result.gpkg",),
        ("converted.gpkg",),
        ("route",),
        ("prepare",),
        layers("drawn/result.gpkg"),
        layers("prepare/result.gpkg"),
        (*DRAWN, "--settings", "drawn/summary.json"),
        ("scheme.xml",),
    ],
    ids=" ".join,
)
def test_what_release_1_stored_is_free_unless_the_user_says_otherwise(rules_of, given):
    assert rules_of(*given) == rules_of(*given, "--rules", "auto") == "free"
    assert rules_of(*given, "--rules", "practical") == "practical"


def test_drawn_layers_are_practical_and_so_is_what_is_made_of_them(rules_of, tmp_path):
    assert run("prepare", *DRAWN, "--out", tmp_path / "prepared").code == 0
    assert rules_of(*DRAWN) == rules_of(tmp_path / "prepared") == "practical"
    assert rules_of(*layers(tmp_path / "prepared" / "result.gpkg")) == "practical"


def test_a_new_result_keeps_its_rules_but_its_epanet_model_does_not(rules_of, tmp_path):
    assert run("design", *DRAWN, "--rules", "free", "--out", tmp_path / "free").code == 0
    assert summary(tmp_path / "free")["settings"]["rules"] == rules_of(tmp_path / "free") == "free"
    assert rules_of(tmp_path / "free" / "network.inp") == "practical"
    assert run("convert", tmp_path / "free" / "network.inp", tmp_path / "model.gpkg").code == 0
    assert rules_of(tmp_path / "model.gpkg") == "practical"


def test_a_jaltantra_file_stays_free_when_it_is_converted(rules_of, tmp_path):
    assert run("convert", "scheme-tanks.xml", tmp_path / "scheme.gpkg").code == 0
    assert rules_of(tmp_path / "scheme.gpkg") == "free"


@needs_data
def test_a_branch_file_is_free(rules_of):
    assert rules_of(DATA / "schemes" / "Sample.BRA") == "free"
