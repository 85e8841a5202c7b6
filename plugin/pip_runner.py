"""Runs the pip of the Python that QGIS embeds."""

from __future__ import annotations

import os
import subprocess  # pip has no supported interface but its command line.  # nosec B404
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

from ..solver.messages import InputError
from ..solver.monitor import Monitor
from ..solver.workers import pythons


class Pip:
    """`installed` is the folder of earlier installs, which pip must see too.

    `found_no_wheel` is whether the last install failed for want of a wheel that suits this Python.
    """

    def __init__(self, wheels: Path | None, installed: Path, monitor: Monitor) -> None:
        if wheels and not any(wheels.glob("*.whl")):
            raise InputError("'{folder}' holds no wheels (.whl files).", folder=wheels)
        self._monitor = monitor
        self.found_no_wheel = False
        path = os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), str(installed))))
        self._environment = {**os.environ, "PYTHONPATH": path, "PIP_USER": "0", "PYTHONIOENCODING": "utf-8"}
        self._source = ["--no-index", "--find-links", str(wheels)] if wheels else ["--retries", "1"]
        self._command = self._find(wheels)

    def install(self, *arguments: str) -> bool:
        """Runs `pip install` with these arguments, and says whether it succeeded."""
        done, output = self._pip("install", "--no-warn-conflicts", *arguments)
        self.found_no_wheel = "No matching distribution" in output and "connection broken" not in output
        telling = [line for line in output.splitlines() if line.startswith("Successfully" if done else "ERROR")]
        for line in telling if telling or done else output.splitlines()[-3:]:
            self._monitor.note("pip: {line}", line=line)
        return done

    def download(self, name: str, folder: Path) -> bool:
        """Fetches one package's wheel, and installs nothing."""
        return self._pip("download", "--no-deps", "--dest", str(folder), name)[0]

    def _pip(self, action: str, *arguments: str) -> tuple[bool, str]:
        quiet = ("--disable-pip-version-check", "--no-input", "--progress-bar", "off")
        # Wheels only: a source package would run its own build script.
        return self._run([*self._command, action, *quiet, "--only-binary", ":all:", *self._source, *arguments])

    def _find(self, wheels: Path | None) -> list[str]:
        same = f"import sys; sys.exit(sys.implementation.cache_tag != {sys.implementation.cache_tag!r})"
        python = next((str(path) for path in pythons() if self._run([str(path), "-c", same])[0]), None)
        # Where pip is not installed, as in Flatpak and plain Debian, it runs as well from its own wheel.
        stores = (wheels, Path(sysconfig.get_path("stdlib"), "ensurepip", "_bundled"), Path("/usr/share/python-wheels"))
        loose = [[str(wheel / "pip")] for store in stores if store for wheel in store.glob("pip-*.whl")]
        for start in (["-m", "pip"], *loose):
            if python and self._run([python, *start, "--version"])[0]:
                return [python, *start]
        raise InputError(
            "This QGIS has no pip. Install it (python3-pip on Debian and Ubuntu), or put pip's own wheel "
            "in a folder with the others and install from there."
        )

    def _run(self, command: list[str]) -> tuple[bool, str]:
        with tempfile.TemporaryFile() as log:
            try:
                process = subprocess.Popen(  # Our own arguments, and no shell.  # nosec B603
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=self._environment,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
            except OSError as error:
                return False, str(error)
            try:
                while process.poll() is None:
                    self._monitor.check()
                    time.sleep(0.05)
            finally:
                process.kill()
                process.wait()
            log.seek(0)
            return process.returncode == 0, log.read().decode(errors="replace")
