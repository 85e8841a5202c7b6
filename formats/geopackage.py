"""What Standpost adds to a GeoPackage beyond its layers: styles, the format version and the summary."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from ..solver.messages import InputError
from .fields import FORMAT_VERSION
from .stored_settings import check_version, migrated

# The table in which QGIS looks for a layer's default style.
_STYLES_TABLE = """CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')))"""


def stamp(path: Path, summary: Mapping[str, Any], styles: Mapping[str, str]) -> None:
    """Stores the format version, the summary and each table's QML style."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE IF NOT EXISTS standpost_meta (key TEXT PRIMARY KEY, value TEXT)")
        database.executemany(
            "INSERT OR REPLACE INTO standpost_meta VALUES (?, ?)",
            [("format_version", str(FORMAT_VERSION)), ("summary", json.dumps(summary))],
        )
        database.execute(_STYLES_TABLE)
        database.execute(
            "INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier, srs_id)"
            " VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"
        )
        geometry_columns = dict(database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns"))
        for table, style in styles.items():
            database.execute("DELETE FROM layer_styles WHERE f_table_name = ? AND styleName = 'Standpost'", (table,))
            database.execute(
                "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column,"
                " styleName, styleQML, styleSLD, useAsDefault) VALUES ('', '', ?, ?, 'Standpost', ?, '', 1)",
                (table, geometry_columns.get(table, ""), style),
            )


def read_only_uri(path: PurePath) -> str:
    """SQLite's name for an absolute path. `as_uri` would give a Windows share a host, which SQLite refuses."""
    text = path.as_posix()
    return f"file://{quote(os.fsencode(text if text.startswith('/') else '/' + text), safe='/:')}?mode=ro&immutable=1"


def stored_summary(path: Path) -> dict[str, Any]:
    """The summary stamped into a GeoPackage; empty if Standpost did not write it."""
    if not path.is_file():
        return {}  # GDAL also reads from inside archives, where SQLite cannot.
    try:
        with closing(sqlite3.connect(read_only_uri(path.resolve()), uri=True)) as database:
            if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'standpost_meta'").fetchone():
                return {}
            meta = dict(database.execute("SELECT key, value FROM standpost_meta"))
        # The version comes first, as a later one may keep its summary in another way.
        version = int(meta["format_version"])
        check_version(version, path.name)
        summary = dict(json.loads(meta["summary"]))
        return {**summary, "settings": migrated(summary["settings"], version)} if "settings" in summary else summary
    except sqlite3.Error as error:
        raise InputError(
            "Cannot read '{file}' as a layer: {reason}. Check that the file is whole and opens in QGIS.",
            file=path,
            reason=error,
        ) from None
    except (KeyError, TypeError, ValueError):
        raise InputError("The settings stored in '{file}' are damaged. Open an earlier copy.", file=path) from None
