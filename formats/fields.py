"""How a layer and its fields are declared. Light enough to import while QGIS starts."""

from __future__ import annotations

from dataclasses import dataclass

# Stamped into every GeoPackage, settings file and project that Standpost writes.
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Field:
    """`name` fits a shapefile's ten characters. `kind` is str, float, int or datetime."""

    name: str
    kind: type
    alias: str
    unit: str = ""
    help: str = ""


@dataclass(frozen=True)
class Layer:
    """A table that a job reads or writes.

    `geometry` is "point", "line", "polygon", "any" (as its input had) or "none". A result may have more columns
    than `fields`, as when it passes the user's own through. `primary` outputs load by default in QGIS.
    """

    name: str
    title: str
    geometry: str
    fields: tuple[Field, ...] = ()
    primary: bool = True

    @property
    def parameter(self) -> str:
        return f"OUTPUT_{self.name.upper()}"
