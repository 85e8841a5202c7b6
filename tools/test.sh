#!/bin/sh
# Runs the tests in two lanes of about equal length. Those inside QGIS cannot share a process with the others.
cd "$(dirname "$0")/.."
(
    xvfb-run -a -s "-screen 0 1600x1000x24" .venv/bin/pytest -q tests/in_qgis
    in_qgis=$?
    .venv/bin/pytest -q tests/supply tests/rationing && [ $in_qgis = 0 ]
) >.venv/second_lane.log 2>&1 &
lane=$!
.venv/bin/pytest -q --ignore tests/supply --ignore tests/rationing
first=$?
wait $lane
second=$?
cat .venv/second_lane.log
[ $first = 0 ] && [ $second = 0 ]
