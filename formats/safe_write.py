"""Files are written beside their targets and then moved, so that a failed run leaves earlier output whole."""

from __future__ import annotations

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..solver.messages import InputError

# A journal left beside a replaced GeoPackage would be replayed into the new one.
_JOURNALS = ("-wal", "-shm", "-journal")


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A new folder inside `folder`, removed afterwards.

    Not `tempfile`'s: on Windows that retries a read-only folder for hours, and what is moved out of it can be read
    only by its owner.
    """
    scratch = folder / f".standpost-{secrets.token_hex(6)}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        # Windows does not delete a read-only file.
        for left in filter(Path.is_file, scratch.rglob("*")):
            with suppress(OSError):
                left.chmod(stat.S_IREAD | stat.S_IWRITE)
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files replace those of the same names in `folder`: all of them, or none."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_in(folder) as scratch:
            new, old = scratch / "new", scratch / "old"
            new.mkdir()
            old.mkdir()
            yield new
            _swap(new, old, folder)
    except OSError as error:
        raise InputError(
            "Cannot write to '{folder}': {reason}. Close any program that has its files open, or write elsewhere.",
            folder=folder,
            reason=error.strerror or error,
        ) from None


def write_file(target: Path, content: bytes) -> None:
    """Writes one file, or leaves the earlier one whole."""
    with staged(target.parent) as scratch:
        (scratch / target.name).write_bytes(content)


def _swap(new: Path, old: Path, folder: Path) -> None:
    names = sorted(path.name for path in new.iterdir())
    earlier = [folder / (name + suffix) for name in names for suffix in ("", *_JOURNALS)]
    moves = [(path, old / path.name) for path in earlier if path.is_file()]
    moves += [(new / name, folder / name) for name in names]
    done: list[tuple[Path, Path]] = []
    try:
        for origin, target in moves:
            os.replace(origin, target)
            done.append((origin, target))
    except BaseException:
        for origin, target in reversed(done):
            os.replace(target, origin)
        raise
