"""A clean QGIS profile with the ZIP in it, run by QGIS's own programs on the system's Python."""

import importlib.metadata
import json
import os
import runpy
import shutil
import subprocess
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
WHEELS = ("pulp", "shapely", "geopandas", "defusedxml", "xlrd", "xlsxwriter", "wntr", "networkx", "six", "highspy")
WHEELS += ("fpdf2", "uharfbuzz", "fonttools", "ezdxf", "typing_extensions")


def example_inputs(root=ROOT):
    folder = root / "examples" / "hills"
    vectors = {name.upper(): str(folder / f"{name}.geojson") for name in ("villages", "source", "roads")}
    return {**vectors, "DEM": str(folder / "dem.tif"), "POPULATION_FIELD": "population"}


def first_villages(folder, count):
    """A file of the example's first few villages, which are quicker to plan."""
    villages = json.loads(Path(example_inputs()["VILLAGES"]).read_text("utf-8"))
    (folder / "villages.geojson").write_text(json.dumps({**villages, "features": villages["features"][:count]}))
    return str(folder / "villages.geojson")


def make_zip(folder):
    return runpy.run_path(str(ROOT / "tools" / "make_zip.py"))["make_zip"](folder)


def make_wheels(folder, names=WHEELS):
    """Packs installed packages back into wheels, so that no test needs the network."""
    folder.mkdir(exist_ok=True)
    for package in map(importlib.metadata.distribution, names):
        if not package.read_text("RECORD"):
            continue  # The system's, so QGIS has it.
        tag = next(line[5:] for line in package.read_text("WHEEL").splitlines()[::-1] if line.startswith("Tag: "))
        with zipfile.ZipFile(folder / f"{package.name.lower()}-{package.version}-{tag}.whl", "w") as wheel:
            for file in package.files:
                if file.parts[0] != ".." and file.suffix != ".pyc":
                    wheel.write(file.locate(), str(file))
    return folder


class Profile:
    def __init__(self, home):
        self.home, self.folder = home, home / "profiles" / "default"
        self.plugin = self.folder / "python" / "plugins" / "standpost"
        with zipfile.ZipFile(make_zip(home)) as archive:
            archive.extractall(self.plugin.parent)
        settings = self.folder / "QGIS" / "QGIS3.ini"
        settings.parent.mkdir()
        # Nothing may call home, or stop for a question.
        settings.write_text(
            "[PythonPlugins]\nstandpost=true\nprocessing=true\n"
            "[qgis]\ncheckVersion=false\nshowTips=false\n"
            "[app]\nplugin_installer\\checkOnStart=false\n"
            "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"
        )
        unset = ("PYTHONPATH", "VIRTUAL_ENV", "QGIS_CUSTOM_CONFIG_PATH", "QGIS_PREFIX_PATH", "PYTHONDONTWRITEBYTECODE")
        self.environment = {name: value for name, value in os.environ.items() if name not in unset} | {
            "PATH": os.defpath,
            "HOME": str(home),
            "XDG_RUNTIME_DIR": str(home),
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
            "PYTHONNOUSERSITE": "1",
            # Only the modules that are used get compiled.
            "PIP_COMPILE": "0",
        }

    def process(self, algorithm, **parameters):
        """Runs qgis_process. With exit code 0, `.results` are the algorithm's."""
        # Debian's wrapper passes an option that its own qgis_process refuses.
        program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
        command = [program, "--json", "run", str(algorithm), "--", *(f"{k}={v}" for k, v in parameters.items())]
        done = self._run(command, {"QT_QPA_PLATFORM": "offscreen"})
        done.results = json.loads(done.stdout).get("results") if done.returncode == 0 else None
        return done

    def desktop(self, script, **variables):
        """Starts QGIS, which runs the script's `main(user)` and closes. Fails as the script fails."""
        failure = self.home / "failure.txt"
        failure.write_text("The script never ended.")
        runner = Path(__file__).with_name("desktop_user.py")
        command = [shutil.which("qgis"), "--nologo", "--noversioncheck", "--profiles-path", self.home, "--code", runner]
        done = self._run(command, {"SCRIPT": str(script), "FAILURE": str(failure), **variables})
        assert not failure.read_text(), failure.read_text() + done.stdout[-3000:] + done.stderr[-3000:]
        assert done.returncode == 0, done.stderr[-3000:]
        return done

    def _run(self, command, variables):
        environment = self.environment | variables
        return subprocess.run(command, env=environment, cwd=self.home, capture_output=True, text=True, timeout=400)
