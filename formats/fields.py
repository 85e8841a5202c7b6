"""How a layer and its fields are declared. Light enough to import while QGIS starts."""

from __future__ import annotations

from dataclasses import dataclass

# Stamped into every GeoPackage, settings file and project that Standpost writes.
FORMAT_VERSION = 2
# The geometry that each kind of input takes. A polygon can stand for a point.
DIMENSIONS = {"points": (0, 2), "lines": (1,), "polygons": (2,)}


@dataclass(frozen=True)
class Field:
    """`name` fits a shapefile's ten characters. `kind` is str, float, int or datetime.

    The rest says how a user's column is matched to the field. `synonyms` are its other names, and `hints` are names
    that may mean it, and give a warning; spaces part them. `measure` is its unit as `units.py` knows it, where `unit`
    does not say enough. A column of another name is read only if it holds nothing but the `values`, where these are
    listed, and with `needs_unit` only if its heading has a unit. `is_limit` gives a warning where the field is
    missing and any column is unused. A field that is only ever a result has `is_read` off.
    """

    name: str
    kind: type
    alias: str
    unit: str = ""
    help: str = ""
    synonyms: str = ""
    hints: str = ""
    measure: str = ""
    values: tuple[str, ...] = ()
    needs_unit: bool = False
    is_limit: bool = False
    is_read: bool = True

    @property
    def other_names(self) -> list[str]:
        """The synonyms, one by one. A field that is never read has none."""
        return self.synonyms.split() if self.is_read else []

    @property
    def read_in(self) -> str:
        """The unit that a column's values are converted to."""
        return self.measure or self.unit


@dataclass(frozen=True)
class Layer:
    """A table that a job reads or writes.

    `geometry` is "point", "line", "polygon", "any" (as its input had) or "none". A result may have more columns
    than `fields`, as when it passes the user's own through. `primary` outputs load by default in QGIS.
    As an input, its `unread` columns are ours and mean none of its fields, and with `names_unused` a warning names
    every column that is not used.
    """

    name: str
    title: str
    geometry: str
    fields: tuple[Field, ...] = ()
    primary: bool = True
    unread: tuple[str, ...] = ()
    names_unused: bool = False

    @property
    def parameter(self) -> str:
        """The name of its Processing output."""
        return f"OUTPUT_{self.name.upper()}"
