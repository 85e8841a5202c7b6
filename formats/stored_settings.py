"""summary.json, and the settings in it or in a settings file."""

from __future__ import annotations

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

from ..solver.messages import InputError
from ..solver.monitor import Monitor
from .fields import FORMAT_VERSION

_LARGEST_FILE = 50_000_000


def summary_of(result: Any, monitor: Monitor) -> dict[str, Any]:
    """The content of summary.json for a job's `Result`."""
    settings = {name: value for group in result.settings for name, value in dataclasses.asdict(group).items()}
    warnings = list(dict.fromkeys(str(warning) for warning in monitor.warnings))
    return _plain({"format_version": FORMAT_VERSION, **result.summary, "warnings": warnings, "settings": settings})


def json_bytes(content: Any) -> bytes:
    """Indented JSON in UTF-8, with null for NaN and infinity."""
    return (json.dumps(_plain(content), indent=2, ensure_ascii=False) + "\n").encode()


def _plain(value: Any) -> Any:
    """JSON has no numpy numbers, NaN or infinity."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, (str, int)) else str(value)


def check_version(version: Any, name: str) -> None:
    """Refuses a format version that is newer than ours. `name` is the file's."""
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError("'{file}' was written by a newer Standpost. Upgrade Standpost to open it.", file=name)


def migrated(settings: dict[str, Any], version: int) -> dict[str, Any]:
    """Stored settings with what their format left unsaid. Format 1 knew only the free rules."""
    return {"rules": "free", **settings} if version < 2 else settings


def read_summary(path: Path) -> dict[str, Any]:
    """The content of a summary.json or settings.json, once checked."""
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_LARGEST_FILE))
    except OSError as error:
        raise InputError("Cannot read '{file}': {reason}.", file=path, reason=error.strerror) from None
    except (ValueError, RecursionError) as error:
        raise InputError("'{file}' is not valid JSON: {reason}.", file=path, reason=error) from None
    if not isinstance(content, dict) or not isinstance(content.get("settings"), dict):
        raise InputError("'{file}' holds no settings. Give a summary.json or settings.json from Standpost.", file=path)
    version = content.get("format_version", FORMAT_VERSION)
    check_version(version, path.name)
    return {**content, "settings": migrated(content["settings"], version)}


def read_settings(path: Path) -> dict[str, Any]:
    """The settings in such a file, by name."""
    return read_summary(Path(path))["settings"]
