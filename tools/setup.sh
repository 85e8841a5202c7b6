#!/bin/sh
# Installs QGIS where it is missing, then builds .venv on the Python that QGIS belongs to.
set -eu
cd "$(dirname "$0")/.."
python=${QGIS_PYTHON:-/usr/bin/python3}
packages="qgis python3-qgis python3-venv python3-scipy python3-pandas python3-pyproj python3-openpyxl xvfb xauth fonts-dejavu-core libreoffice-calc poppler-utils"

if command -v apt-get >/dev/null; then
    missing=""
    for package in $packages; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q "ok installed" || missing="$missing $package"
    done
    if [ -n "$missing" ]; then
        [ "$(id -u)" = 0 ] && sudo="" || sudo=sudo
        $sudo apt-get update -qq
        $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing >/dev/null
    fi
elif ! "$python" -c "import qgis.core" 2>/dev/null; then
    echo "QGIS is missing. Install QGIS 3.22 or later, and set QGIS_PYTHON to the Python that it uses." >&2
    echo "For the command alone, 'pip install .' is enough." >&2
    exit 1
fi

"$python" -m venv --system-site-packages .venv
"$python" tools/constraints.py >.venv/constraints.txt
echo "wntr==1.3.2" >>.venv/constraints.txt
.venv/bin/pip install --quiet --disable-pip-version-check -c .venv/constraints.txt -e ".[dev]"
# The system's pyproj looks for its data under the prefix of the running Python.
mkdir -p .venv/share
ln -sfn "$("$python" -c 'import pyproj; print(pyproj.datadir.get_data_dir())')" .venv/share/proj
# mypy names a package after its folder, and the checkout may be called anything.
mkdir -p .venv/src
ln -sfn ../.. .venv/src/standpost
