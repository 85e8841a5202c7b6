"""A program written against a release keeps working: its commands, flags, exit codes, files, fields and keys."""

import pytest
from cli import run, summary
from promises.releases import assert_as_good, fields_of, flags_in, layers_in, lost, read_json, recorded, unpack
from shared_data import ROOT


def keys_of(content):
    """Of a summary, and of its costs. Its other parts are keyed by whatever a result happens to hold."""
    return {key: dict.fromkeys(value) if key == "costs" else None for key, value in content.items()}


@pytest.mark.parametrize(("release", "command", "flags"), recorded("commands"))
def test_a_command_keeps_its_flags_and_their_choices(release, command, flags):
    today = flags_in(run(command, "--help").out)
    assert set(flags) <= set(today)
    assert [flag for flag, choices in flags.items() if not set(choices) <= set(today[flag])] == []


@pytest.mark.parametrize(("release", "layer", "fields"), recorded("layers"))
def test_a_layer_keeps_its_documented_fields(release, layer, fields):
    assert set(fields) <= set(layers_in(ROOT / "docs" / "reference.md")[layer])


@pytest.mark.parametrize(("release", "name", "then"), recorded("runs"))
def test_a_command_line_ends_and_writes_as_it_did(release, name, then, tmp_path, monkeypatch):
    monkeypatch.chdir(unpack(release, tmp_path))
    done = run(*then["arguments"], "--out", "again")
    assert done.code == then["exit_code"], done.err
    assert set(then["files"]) <= {path.name for path in tmp_path.glob("again/*")}
    if then["files"]:
        assert lost(fields_of(f"{name}/result.gpkg"), fields_of("again/result.gpkg")) == []
        assert lost(keys_of(summary(name)), keys_of(summary("again"))) == []
        assert lost(summary(name)["settings"], summary("again")["settings"]) == []


@pytest.mark.parametrize(("release", "name", "then"), recorded("runs", "plan", "drawn", "supply", "ration"))
def test_each_flag_takes_the_value_that_it_took(release, name, then, tmp_path, monkeypatch):
    monkeypatch.chdir(unpack(release, tmp_path))
    known, flags = read_json(release / "commands.json")[then["arguments"][0]], []
    for setting, value in summary(name)["settings"].items():
        word = setting.replace("_", "-")
        if f"--{word}" in known and value is not None:
            yes_or_no = f"--{word}" if value else f"--no-{word}"
            flags.append(yes_or_no if isinstance(value, bool) else f"--{word}={value}")
    done = run(*then["arguments"], *flags, "--settings", f"{name}/summary.json", "--out", "again")
    assert done.code == 0 and len(flags) > 5, done.err
    assert lost(summary(name)["settings"], summary("again")["settings"]) == []
    assert_as_good(summary(name), summary("again"))


def test_a_lost_or_changed_name_is_seen():
    old = {"gone": 1, "nested": {"default": 1}, "choices": ["a", "b"], "longer": ["a"]}
    new = {"nested": {"default": 2, "added": 3}, "choices": ["new", "a", "b"], "longer": ["a", "b"]}
    assert [problem.split()[0] for problem in lost(old, new)] == ["/gone", "/nested/default", "/choices"]
