#!/bin/sh
# Runs the tests in two lanes at once, as those inside QGIS cannot share a process with the others.
# The QGIS lane is one process, so it has the first call on the cores. The other spreads over what is left.
cd "$(dirname "$0")/.."
# Without these, each process would compile the package again, and idle BLAS threads would spin.
unset PYTHONDONTWRITEBYTECODE
export OPENBLAS_NUM_THREADS=1
xvfb-run -a -s "-screen 0 1600x1000x24" .venv/bin/pytest -q tests/in_qgis "$@" >.venv/qgis_lane.log 2>&1 &
lane=$!
nice .venv/bin/pytest -q -n "${WORKERS:-2}" --dist loadfile "$@"
outside=$?
wait $lane
inside=$?
cat .venv/qgis_lane.log
[ $outside = 0 ] && [ $inside = 0 ]
