"""The settings that the user gave to an algorithm."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProperty

from ..jobs.job import Job
from ..solver.settings import Setting
from .compat import plain

_WORDS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def with_indices(job: Job, parameters: dict[str, Any]) -> dict[str, Any]:
    """Processing knows a choice by its position; a script may give its name."""
    indexed = dict(parameters)
    for item in job.settings:
        value = parameters.get(item.name.upper())
        if isinstance(value, str) and value in item.choices:
            indexed[item.name.upper()] = item.choices.index(value)
    return indexed


def given_settings(job: Job, parameters: dict[str, Any], context: QgsProcessingContext) -> dict[str, Any]:
    """A dialog sends every setting, so only one that differs from its default counts as given."""
    given = {}
    for item in job.settings:
        raw = parameters.get(item.name.upper())
        if isinstance(raw, QgsProperty):
            raw = raw.value(context.expressionContext())[0]
        raw = plain(raw)
        value = item.default if raw is None or raw == "" else _typed(item, raw)
        if value != item.default:
            item.check(value)
            given[item.name] = value
    return given


def _typed(item: Setting, raw: Any) -> Any:
    """What cannot be converted is left as it is, for the setting's check to name. Processing's own conversions
    would take "no" for yes, and a mistyped number for the default."""
    if item.choices:
        by_position = {str(position): choice for position, choice in enumerate(item.choices)}
        return raw if raw in item.choices else by_position.get(str(raw), raw)
    if item.kind is bool:
        return _WORDS.get(str(raw).lower(), raw)
    if item.kind is str:
        return str(raw)
    try:
        number = float(raw)
    except ValueError:
        return raw
    return int(number) if item.kind is int and number.is_integer() else number
