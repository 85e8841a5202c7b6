"""Packs the plugin as QGIS installs it. Needs nothing but Python: `python3 tools/make_zip.py [FOLDER]`."""

from __future__ import annotations

import configparser
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FILES = ("__init__.py", "api.py", "metadata.txt", "LICENSE", "README.md")
FOLDERS = ("docs", "examples", "formats", "i18n", "jobs", "plugin", "processing", "reports", "solver", "ui")
LITTER = (".pyc", ".aux.xml", "-wal", "-shm", "~")


def contents() -> list[Path]:
    found = (path.relative_to(ROOT) for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.is_file())
    kept = (path for path in found if not path.name.endswith(LITTER) and not any(p[0] == "." for p in path.parts))
    return sorted([*map(Path, FILES), *kept])


def make_zip(folder: Path) -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"standpost-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for path in contents():
            # No dates or owner's modes, so that the same source gives the same ZIP.
            entry = zipfile.ZipInfo(f"standpost/{path.as_posix()}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, (ROOT / path).read_bytes(), zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(make_zip(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
