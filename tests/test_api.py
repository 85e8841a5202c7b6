import inspect
import re

import cli
import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from shared_data import ROOT

from standpost import api
from standpost.command.arguments import flag
from standpost.jobs import all_jobs

EXAMPLES = ROOT / "examples"
GRAVITY = {"tanks": False, "pumps": False, "rules": "free"}
SUPPLY = {
    "sites": "id,kind,capacity,unit_cost,demand\nDam,source,6,1,\nWell,source,,2.5,\nTown,zone,,,10\n",
    "links": "from_site,to_site\nDam,Town\nWell,Town\n",
}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The names that the worked example of the manual leaves, and the folder that it ran in."""
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "api.md").read_text("utf-8"), re.DOTALL)
    names = {"folder": tmp_path_factory.mktemp("api")}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(names["folder"])
        exec(code, names)
    return names


@pytest.fixture(scope="module")
def design(example):
    return api.design(nodes=example["nodes"], pipes=example["pipes"], min_pressure=20, **GRAVITY)


def test_the_worked_example_does_what_the_manual_says(example):
    costs = {pressure: result.summary["total_cost"] for pressure, result in example["results"].items()}
    assert list(costs) == [10, 20] and costs[10] < costs[20]
    assert cli.summary(example["folder"] / "two-villages") == example["chosen"].summary


def test_every_command_is_a_function_that_names_its_inputs_and_settings():
    commands = re.findall(r"^    (\w+) ", cli.run("--help").out, re.MULTILINE)
    assert {"plan", "demo", "convert"} <= set(commands) <= set(api.__all__)
    for job in (job for job in all_jobs() if job.command):
        function = getattr(api, job.command)
        for item in (*job.command_inputs, *job.settings):
            assert item.name in inspect.signature(function).parameters
            assert f"\n{item.name} : " in function.__doc__
    assert "min_pressure : float, in m" in api.design.__doc__


@pytest.mark.parametrize(
    ("command", "files", "settings"),
    [
        (
            "plan",
            {name: f"hills/{name}.geojson" for name in ("villages", "source", "roads")} | {"dem": "hills/dem.tif"},
            {"layout": "shortest-paths", "rules": "free", "min_pressure": 8},
        ),
        ("supply", {name: f"{name}.csv" for name in SUPPLY}, {}),
        (
            "ration",
            {"sites": "drought/tanks.geojson", "zones": "drought/zones.geojson", "supply": "drought/supply.csv"},
            {"days": 7, "shifts": 3, "start": "2027-03-01 06:00"},
        ),
    ],
)
def test_frames_give_what_the_command_does_with_their_files(tmp_path, command, files, settings):
    for name, text in SUPPLY.items():
        (tmp_path / f"{name}.csv").write_text(text)
    paths = {name: (EXAMPLES if "/" in file else tmp_path) / file for name, file in files.items()}
    flags = [word for name, value in {**paths, **settings}.items() for word in (flag(name), value)]
    assert cli.run(command, *flags, "--out", tmp_path).code == 0
    readers = {".geojson": gpd.read_file, ".csv": pd.read_csv, ".tif": str}
    result = getattr(api, command)(**{name: readers[path.suffix](path) for name, path in paths.items()}, **settings)
    expected = cli.summary(tmp_path)
    figures = [key for key, value in expected.items() if isinstance(value, float) and "seconds" not in key]
    assert figures and [result.summary[key] for key in figures] == pytest.approx([expected[key] for key in figures])
    assert result.summary["settings"] == expected["settings"]
    for name, frame in result.layers.items():
        assert len(frame) == pyogrio.read_info(tmp_path / "result.gpkg", layer=name)["features"]


@pytest.mark.parametrize(
    "held",
    [
        lambda nodes: nodes.set_index("id"),
        lambda nodes: nodes.set_index("id", drop=False),
        lambda nodes: nodes.set_index(["id", "role"]),
        lambda nodes: nodes.rename_geometry("shape"),
        lambda nodes: nodes.astype({"role": "category"}).convert_dtypes(),
        lambda nodes: pd.concat([nodes[:1], nodes[1:].reset_index(drop=True)]),
        lambda nodes: nodes.rename(columns=str.upper).set_geometry("GEOMETRY"),
        pd.DataFrame,
        lambda nodes: pd.DataFrame(nodes.drop(columns="geometry")).assign(
            lon=nodes.to_crs(4326).geometry.x, lat=nodes.to_crs(4326).geometry.y
        ),
    ],
)
def test_a_frame_reads_the_same_however_it_is_held(example, design, held):
    nodes = held(example["nodes"])
    before = nodes.copy()
    result = api.design(nodes=nodes, pipes=example["pipes"].geometry, min_pressure=np.int64(20), **GRAVITY)
    assert result.summary["total_cost"] == pytest.approx(design.summary["total_cost"], rel=1e-3)
    assert {"lower", "spring", "upper"} <= set(result.layers["nodes"]["id"])
    pd.testing.assert_frame_equal(nodes, before)


def test_a_result_is_an_input_with_its_settings_and_edits(design, tmp_path, caplog):
    again = api.design(design)
    assert again.summary["total_cost"] == pytest.approx(design.summary["total_cost"])
    again.layers["nodes"]["demand_lps"] *= 2
    assert api.design(again).summary["total_cost"] > again.summary["total_cost"]
    assert "fails its check" in api.verify(again).failure
    assert tmp_path / "model.lp" in again.save(tmp_path, extras=["lp"])
    assert "without your changes to: nodes." in caplog.text
    assert gpd.read_file(tmp_path / "result.gpkg", layer="nodes")["demand_lps"].sum() == 2.5


def test_an_input_is_never_replaced(example, monkeypatch, tmp_path):
    monkeypatch.chdir(example["folder"])
    result = api.design("two-villages", rules="free")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(api.InputError, match="would replace the input"):
        result.save(example["folder"] / "two-villages")


def test_convert_writes_its_output_at_once(design, tmp_path):
    api.convert(design, tmp_path / "scheme.xml")
    assert "upper" in (tmp_path / "scheme.xml").read_text("utf-8")


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"min_presure": 10}, "takes no 'min_presure'. The nearest: min_pressure"),
        ({"min_pressure": "10"}, r"\(min_pressure\) is 10. Give a number"),
        ({"tanks": "no"}, "Give yes or no"),
        ({"nodes": [1, 2]}, "nodes is a list. Give a path, a GeoDataFrame"),
        ({"nodes": "absent.gpkg"}, "there is no file"),
        ({"dem": np.zeros((2, 2))}, "dem is a ndarray"),
        ({"settings": {"min_pressure": 10}}, r"write \*\*settings"),
    ],
)
def test_a_wrong_call_says_what_to_do(example, wrong, said):
    with pytest.raises(api.InputError, match=said):
        api.design(**{"nodes": example["nodes"], "pipes": example["pipes"], **wrong})


def test_a_missing_input_is_named():
    with pytest.raises(api.InputError, match=r"missing a required.* 'design'"):
        api.verify(None)
