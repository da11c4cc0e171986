"""Task functions are local to their tests, to travel by value: workers cannot import this file."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from bam_py import InputError
from bam_py.parallel import cluster
from bam_py.parallel.executors import Failure, run_tasks
from bam_py.parallel.jobs import KILLED, Job, OtherBuild, run_on_worker
from bam_py.parallel.local_workers import on_local_workers
from bam_py.session import source


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failing_task_leaves_the_rest(workers):
    def divide(shared, task):
        if task == 5:
            raise InputError("here", "is wrong")
        return shared / task

    told = []
    tasks = run_tasks(
        divide, 12, [1, 0, 3, 5], workers=workers, progress=lambda *a: told.append(a), stage="S"
    )
    assert dict(tasks) == {
        0: 12,
        1: Failure("ZeroDivisionError: division by zero"),
        2: 4,
        3: Failure("here: is wrong"),
    }
    assert told == [("S", done, 4) for done in range(5)]


def test_one_worker_or_one_task_runs_in_this_process():
    assert dict(run_tasks(lambda *_: os.getpid(), None, "ab", workers=1)) == {0: os.getpid(), 1: os.getpid()}
    assert dict(run_tasks(lambda *_: os.getpid(), None, "a", workers=8)) == {0: os.getpid()}
    assert list(run_tasks(print, None, [])) == []


def test_workers_are_fresh_single_threaded_and_reused(monkeypatch, tmp_path):
    def describe(shared, task):
        threads = os.environ["OPENBLAS_NUM_THREADS"], os.environ["PJRT_NPROC"]
        return os.getpid(), threads, hasattr(os, "left_by_parent"), Path.cwd()

    monkeypatch.setattr(os, "left_by_parent", True, raising=False)
    first = {result for _, result in run_tasks(describe, None, range(6), workers=2)}
    assert len(first) == 2
    assert {result[1:3] for result in first} == {(("1", "1"), False)}
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        second = {result for _, result in run_tasks(describe, None, range(6), workers=2)}
    assert second == {(*result[:3], tmp_path) for result in first}


def test_what_is_shared_reaches_each_worker_once():
    def count(shared, task):
        shared.append(task)
        return os.getpid(), len(shared)

    seen = dict(result for _, result in run_tasks(count, [], range(20), workers=2))
    assert sum(seen.values()) == 20


def test_a_task_that_kills_its_worker_is_retried_and_then_given_up(tmp_path):
    def die(marker, task):
        if task == "always" or (task == "once" and not marker.exists()):
            if task == "once":
                marker.touch()
            os._exit(1)
        return task

    results = dict(run_tasks(die, tmp_path / "died", ["a", "always", "once", "b"], workers=2))
    assert results == {0: "a", 1: Failure(KILLED), 2: "once", 3: "b"}


def test_a_worker_killed_while_idle_is_replaced():
    for _, worker in list(run_tasks(lambda *_: os.getpid(), None, "ab", workers=2)):
        psutil.Process(worker).kill()
    assert dict(run_tasks(lambda shared, task: shared + task, 1, [1, 2], workers=2)) == {0: 2, 1: 3}


def test_tasks_are_not_started_far_ahead_of_their_reader(tmp_path):
    results = run_tasks(lambda folder, task: (folder / str(task)).touch(), tmp_path, range(50), workers=2)
    next(results)
    time.sleep(0.5)
    results.close()
    assert len(list(tmp_path.iterdir())) <= 4


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("ending", ["interrupt", "kill"])
def test_workers_of_an_unguarded_script_end_with_it(tmp_path, ending):
    if ending == "interrupt" and sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    script = tmp_path / "script.py"
    script.write_text(
        "import os, signal, time\n"
        "from bam_py.parallel.executors import run_tasks\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def wait(shared, task):\n"
        "    os.write(1, b'%d\\n' % os.getpid())\n"
        "    time.sleep(600)\n"
        "list(run_tasks(wait, None, range(4), workers=2))\n"
    )
    with subprocess.Popen(
        [sys.executable, script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as parent:
        try:
            workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
            parent.send_signal(signal.SIGINT) if ending == "interrupt" else parent.kill()
            parent.wait(30)
        finally:
            parent.kill()
    deadline = time.monotonic() + 30
    while any(map(alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(alive, workers))


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 1.5}, {"workers": 2, "scheduler": "x"}])
def test_bad_workers_are_refused_at_once(options):
    with pytest.raises(InputError, match="workers"):
        run_tasks(print, None, [1], **options)


def test_a_worker_with_other_source_ends_the_run():
    job = Job.of(max, 1)._replace(build="0.1.0 (source 0123)")
    assert run_on_worker(job, 2) == OtherBuild(source.build_name())
    with pytest.raises(InputError, match=r"this session has bam-py 0\.1\.0 \(source 0123\)"):
        list(on_local_workers(job, [2], 1))


def test_after_the_source_changes_no_worker_is_started(monkeypatch):
    monkeypatch.setattr(source, "_AT_IMPORT", source._AT_IMPORT - {min(source._AT_IMPORT)})
    monkeypatch.setattr(source, "_digest", source._digest.__wrapped__)
    with pytest.warns(UserWarning, match="files have changed"):
        assert dict(run_tasks(lambda *_: os.getpid(), None, [1, 2], workers=2))[1] == os.getpid()
    with pytest.raises(InputError, match="Restart Python"):
        run_tasks(max, 1, [2], scheduler="unused")


def test_a_task_that_runs_out_of_memory_says_so():
    ((_, failure),) = run_tasks(lambda _, size: bytearray(size), None, [2**62], workers=1)
    assert "not enough memory" in failure.reason


def test_missing_dask_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"bam-py\[cluster\]"):
        list(run_tasks(print, None, [1], scheduler="unused"))


def test_an_unreachable_scheduler_is_explained(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            list(run_tasks(print, None, [1], scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}"))
