import os
import threading
from pathlib import Path

import pytest
from worker_tasks import die_unless_in, lock, long_wait, square

from standpost.solver import workers
from standpost.solver.messages import CancelledError, InputError
from standpost.solver.monitor import Monitor
from standpost.solver.workers import Workers


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setenv(workers.LIMIT_VARIABLE, "2")


def test_values_errors_warnings_and_previews_come_back_from_other_processes():
    seen = []
    monitor = Monitor(on_preview=seen.append)
    with Workers(4, monitor) as pool:
        tasks = [pool.start(square, number, monitor=monitor) for number in (2, 3, -1)]
        values, processes = zip(*(task.result() for task in tasks[:2]))
        with pytest.raises(InputError, match="-1 is below 0"):
            tasks[2].result()
    assert (values, sorted(seen), len(pool.processes)) == ((4, 9), [-1, 2, 3], 2)
    assert os.getpid() not in processes
    assert "Squared 3." in map(str, monitor.warnings)


@pytest.mark.parametrize("found", [[], [Path("no-such-python")]])
def test_with_no_python_to_start_the_work_is_done_here(monkeypatch, found):
    monkeypatch.setattr(workers, "pythons", lambda: found)
    with Workers(2, Monitor()) as pool:
        assert pool.start(square, 3, monitor=Monitor()).result() == (9, os.getpid())


def test_work_is_done_here_if_a_process_dies_or_a_value_cannot_be_sent():
    with Workers(2, Monitor()) as pool:
        assert pool.start(die_unless_in, os.getpid(), monitor=Monitor()).result() == "done"
        assert not pool.start(lock, monitor=Monitor()).result().locked()
        assert pool.start(lambda monitor: 7, monitor=Monitor()).result() == 7


def test_qgis_itself_is_never_started(monkeypatch, tmp_path):
    (tmp_path / "qgis-bin.exe").touch()
    monkeypatch.setattr("sys.executable", str(tmp_path / "qgis-bin.exe"))
    assert workers.pythons()
    assert all(path.name.startswith("python") for path in workers.pythons())


def test_cancelling_leaves_no_process_or_thread_behind():
    seen, threads = [], threading.active_count()
    monitor = Monitor(on_preview=seen.append, is_cancelled=lambda: bool(seen))
    with Workers(2, monitor) as pool:
        tasks = [pool.start(long_wait, monitor=monitor) for _ in range(3)]
        with pytest.raises(CancelledError):
            tasks[0].result()
    assert [process.poll() is None for process in pool.processes] == [False, False]
    assert threading.active_count() == threads
