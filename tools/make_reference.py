"""Writes docs/reference.md from the jobs' declarations. A test fails if the page is out of date."""

from pathlib import Path

from standpost.command.arguments import flag
from standpost.jobs import all_jobs

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
KINDS = {str: "text", float: "number", int: "whole number"}
INTRODUCTION = """# Reference

Made by `tools/make_reference.py` from the declarations in `jobs/`. These names do not change between versions.

A setting `supply_hours` is the flag `--supply-hours`, the Processing parameter `SUPPLY_HOURS`, and the key
`supply_hours` in `summary.json`. A yes-or-no flag is turned off with `--no-`, as in `--no-pumps`. Every job with
settings also takes `--settings` (`SETTINGS`): the `summary.json` of an earlier run. Flags override that file; in
QGIS, a parameter overrides it when it differs from its default."""


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)


def meaning(label, unit="", help=""):
    return f"{label}{f' ({unit})' if unit else ''}. {help}".strip()


def allowed(setting):
    limits = {"≥": setting.low, ">": setting.above, "≤": setting.high}
    return ", ".join(setting.choices or [f"{sign} {limit:g}" for sign, limit in limits.items() if limit is not None])


def input_row(job, item):
    word = item.name.upper() if item.positional else flag(item.name)
    names = [item.name.upper(), *[f"{item.name.upper()}_TILES"] * (item.kind == "raster")]
    return (
        ", ".join(f"`{name}`" for name in names) if job.algorithm and item.only != "command" else "",
        f"`{word}`" if job.command and item.only != "qgis" else "",
        item.kind + ", optional" * item.optional,
        meaning(item.label, help=item.help),
    )


def job_section(job, listed):
    names = [f"algorithm `standpost:{job.algorithm}`"] * bool(job.algorithm)
    names += [f"command `standpost {job.command}`"] * bool(job.command)
    parts = [f"### {job.title}", f"The {' and the '.join(names)}.", job.help]
    if job.inputs:
        parts.append(table(["Parameter", "Flag", "Kind", "Input"], [input_row(job, item) for item in job.inputs]))
    outputs = [(f"`{layer.parameter}`", f"layer `{layer.name}`", layer.title) for layer in job.layers]
    outputs += [(f"`OUTPUT_{item.name.upper()}`", f"`{item.filename}`", item.label) for item in job.documents]
    outputs += [(f"`{item.key.upper()}`", f"`{item.key}` in `summary.json`", item.label) for item in job.figures]
    if outputs:
        parts.append(table(["In QGIS", "From the command", "Output"], outputs))
    keys = {item.name: (item.name, item.default, item.label) for item in job.settings}
    if known := [name for name, key in keys.items() if key in listed]:
        parts.append("Settings described above: " + ", ".join(f"`{name}`" for name in known) + ".")
    if new := [item for item in job.settings if keys[item.name] not in listed]:
        rows = [(f"`{s.name}`", s.default_text, allowed(s), meaning(s.label, s.unit, s.help)) for s in new]
        parts.append(table(["Setting", "Default", "Range", "Meaning"], rows))
    listed.update(keys.values())
    return parts


def layer_section(layer, is_input):
    rows = [(f"`{f.name}`", KINDS.get(f.kind, "date and time"), meaning(f.alias, f.unit, f.help)) for f in layer.fields]
    header = ["Field", "Type", "Meaning"]
    if is_input and any(field.synonyms for field in layer.fields):
        header.append("Also read as")
        rows = [(*row, ", ".join(f"`{name}`" for name in f.other_names)) for row, f in zip(rows, layer.fields)]
    return [f"### `{layer.name}`: {layer.title}", table(header, rows)]


def reference():
    jobs = sorted(all_jobs(), key=lambda job: (job.algorithm != "planscheme", job.group != "Design", job.group))
    parts, listed = [INTRODUCTION, "## Jobs"], set()
    for job in jobs:
        parts += job_section(job, listed)
    layers = [layer for job in jobs for layer in (*(item.layer for item in job.inputs), *job.layers) if layer]
    inputs = {item.layer for job in jobs for item in job.inputs}
    parts += ["## Layers and tables", "An input's columns may have [other names and units](files.md#names-and-units)."]
    distinct = {}
    for layer in layers:
        distinct.setdefault((layer.title, layer.fields), layer)
    for layer in (layer for layer in distinct.values() if layer.fields):
        parts += layer_section(layer, layer in inputs)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
