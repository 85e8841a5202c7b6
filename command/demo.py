"""The bundled example, copied to where its result will be, so that the project that shows both can be moved."""

from __future__ import annotations

from pathlib import Path

from ..formats.safe_write import staged
from ..jobs import EXAMPLE_INPUTS


def copy_example(folder: Path) -> dict[str, str]:
    """The options of `plan` for the example. Files already there are kept, as the user may have edited them."""
    inputs = folder / "inputs"
    with staged(inputs) as scratch:
        for path in EXAMPLE_INPUTS.values():
            if not (inputs / path.name).exists():
                (scratch / path.name).write_bytes(path.read_bytes())
    return {"out": str(folder), **{name: str(inputs / path.name) for name, path in EXAMPLE_INPUTS.items()}}
