"""Sees that every roughness of a scheme is for its formula: a Hazen-Williams C, or a height in mm."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..messages import InputError, Message, listed
from ..monitor import Monitor
from .hydraulics import is_height
from .scheme import Link, PipeSize
from .settings import DesignSettings


def sizes_for_friction(
    catalogue: Sequence[PipeSize], settings: DesignSettings, monitor: Monitor
) -> tuple[PipeSize, ...]:
    """Under Darcy-Weisbach, a size that gives a C takes the roughness of the settings."""
    sizes = tuple(replace(size, roughness=None) if _is_wrong(size.roughness, settings) else size for size in catalogue)
    if sizes != tuple(catalogue):
        monitor.warn(
            "Head loss follows Darcy-Weisbach, so the catalogue's Hazen-Williams C is not used. Those sizes have a "
            "roughness of {height:g} mm (roughness_mm). To use the C, set friction to hazen-williams.",
            height=settings.roughness_mm,
        )
    return sizes


def check_roughness(links: Sequence[Link], settings: DesignSettings) -> None:
    """Refuses a link whose roughness is for the other formula."""
    old = [link.id for link in links if link.existing and _is_wrong(link.existing.roughness, settings)]
    new = [link.id for link in links if _is_wrong(link.roughness, settings)]
    if old or new:
        raise InputError(
            "The field '{field}' of these pipes is not for the formula {friction}: {links}. {problem}",
            field="roughness" if old else "new_rough",
            friction=settings.friction,
            links=listed(old or new),
            problem=Message("Give it in mm, under 10, or set friction to hazen-williams.")
            if settings.darcy
            else Message(
                "Give the Hazen-Williams C, such as 140. For a roughness in mm, set friction to darcy-weisbach."
            ),
        ).at(links=old or new)


def _is_wrong(roughness: float | None, settings: DesignSettings) -> bool:
    return roughness is not None and is_height(roughness) != settings.darcy
