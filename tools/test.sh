#!/bin/sh
# Runs the tests outside QGIS and those inside it side by side; they cannot share a process.
cd "$(dirname "$0")/.."
xvfb-run -a -s "-screen 0 1600x1000x24" .venv/bin/pytest -q tests/in_qgis >.venv/in_qgis.log 2>&1 &
in_qgis=$!
.venv/bin/pytest -q
outside=$?
wait $in_qgis
inside=$?
cat .venv/in_qgis.log
[ $outside = 0 ] && [ $inside = 0 ]
