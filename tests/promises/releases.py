"""What each release named and stored, as `tools/record_release.py` recorded it. Recordings are never edited."""

import json
import re
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/stored.zip"))
# How much worse than the stored result a new one may be, where the stored one was not proved optimal.
ALLOWANCE = 0.005
DESIGNS = ("plan", "scheme", "scheme-tanks", "drawn", "drawn-ilp")


def recorded(kind, *only):
    """Test parameters: the release's folder, a name, and what `kind`.json holds under that name."""
    return [
        pytest.param(release, name, entry, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, entry in read_json(release / f"{kind}.json").items()
        if name in only or not only
    ]


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def unpack(release, folder):
    with zipfile.ZipFile(release / "stored.zip") as archive:
        archive.extractall(folder)
    return folder


def flags_in(help_text):
    """Each flag of a command's help, with its choices."""
    found = {}
    for line in re.findall(r"^  (-\S.*?)(?:  |$)", help_text, re.MULTILINE):
        choices = re.search(r"\{(.*?)\}", line)
        found |= dict.fromkeys(re.findall(r"(?<!\S)--[\w-]+", line), choices[1].split(",") if choices else [])
    return found


def layers_in(reference):
    """Each layer's fields in the reference page, as "name: type". Layers of different jobs may share a name."""
    layers = {}
    for section in reference.read_text(encoding="utf-8").split("\n### `")[1:]:
        rows = re.findall(r"^\| `(\w+)` \| ([^|]+) \|", section, re.MULTILINE)
        layers.setdefault(section.partition("`")[0], set()).update(map(": ".join, rows))
    return {name: sorted(fields) for name, fields in layers.items()}


def query(package, sql):
    with closing(sqlite3.connect(package)) as database:
        return database.execute(sql).fetchall()


def tables_of(package):
    names = [name for (name,) in query(package, "SELECT table_name FROM gpkg_contents")]
    return [name for name in names if name != "layer_styles"]


def fields_of(package):
    """The type of each field of each layer."""
    return {
        table: {row[1]: row[2] for row in query(package, f'PRAGMA table_info("{table}")')}
        for table in tables_of(package)
    }


def lost(old, new, where=""):
    """The keys of `old`, at any depth, that `new` lacks or gives another value. A list may only grow at its end."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            problem
            for key, value in old.items()
            for problem in (lost(value, new[key], f"{where}/{key}") if key in new else [f"{where}/{key} is gone"])
        ]
    kept = new[: len(old)] if isinstance(old, list) and isinstance(new, list) else new
    return [] if kept == old else [f"{where} was {old!r}, and is {new!r}"]


def assert_as_good(stored, again):
    """Of two summaries. A proved optimum is unchanged, and any other is within the allowance or better."""
    figure = "delivered_m3" if "delivered_m3" in stored else "total_cost"
    if stored["status"] == "optimal":
        assert (again["status"], again[figure]) == ("optimal", pytest.approx(stored[figure], rel=1e-6))
    elif figure == "total_cost":
        assert 0 < again[figure] <= stored[figure] * (1 + ALLOWANCE)
    else:
        assert again[figure] >= stored[figure] * (1 - ALLOWANCE)


def describe_algorithm(algorithm):
    """All of a Processing algorithm that a script or a saved model can depend on."""
    parameters = {}
    for parameter in algorithm.parameterDefinitions():
        definition = parameter.toVariantMap()
        parameters[parameter.name()] = {"type": parameter.type(), "default": parameter.defaultValue()}
        parameters[parameter.name()] |= {key: definition[key] for key in ("options", "data_types") if key in definition}
        if parameter.type() == "number":
            parameters[parameter.name()] |= {key: definition[key] for key in ("min", "max", "data_type")}
    required = [p.name() for p in algorithm.parameterDefinitions() if not p.flags() & p.Flag.FlagOptional]
    outputs = {output.name(): output.type() for output in algorithm.outputDefinitions()}
    return {"parameters": parameters, "required": required, "outputs": outputs}
