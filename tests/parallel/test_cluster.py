"""A real `dask scheduler` and two `dask worker` processes, on loopback with no dashboard."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import jax.numpy as jnp
import numpy as np
import pandas as pd
import psutil
import pytest

import bam_py
from bam_py.parallel import cluster
from bam_py.parallel.executors import Failure, run_tasks
from bam_py.parallel.jobs import KILLED
from bam_py.session import source
from bam_py.session.user_code import REGISTERED, UserCode
from tests.fits.test_own_functions import GAMMA

pytestmark = pytest.mark.slow

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


@contextmanager
def dask_cluster(folder, workers, site=source.PACKAGE.parent):
    """Yields the address, and the scheduler's process followed by the workers'. `site` holds their bam-py."""
    if not os.environ.get("BAM_PY_REQUIRE_ALL"):
        pytest.importorskip("distributed")
    from distributed import Client

    file, started = folder / "scheduler.json", []
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0", "PYTHONPATH": str(site)}

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
        started.append(psutil.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", 0, "--scheduler-file", file)
        address, deadline = None, time.monotonic() + 120
        while address is None:
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
            with suppress(OSError, ValueError):
                address = json.loads(file.read_text())["address"]
        for _ in range(workers):
            start("worker", address, "--nthreads", 1, "--local-directory", folder)
        with Client(address, set_as_default=False) as client:
            if workers:
                client.wait_for_workers(workers, timeout=120)
        yield address, started
    finally:
        for process in started:
            kill_tree(process)


def test_tasks_fail_alone(tmp_path):
    def work(shared, task):
        if task == "die":
            os._exit(1)
        return shared, task if task else 1 / task

    tasks = [(len, "a tuple that Dask would call"), 0, "die", "x", "x", {"y": [1]}]
    with dask_cluster(tmp_path, 2) as (address, _):
        results = dict(run_tasks(work, "shared", tasks, scheduler=address))
    assert results.pop(1) == Failure("ZeroDivisionError: division by zero")
    assert results.pop(2) == Failure(KILLED)
    assert results == {k: ("shared", tasks[k]) for k in (0, 3, 4, 5)}


@pytest.mark.parametrize("found", ["no usable bam-py", r"bam-py [\d.]+ \(source"])
def test_a_worker_without_this_source_is_refused(tmp_path, monkeypatch, found):
    copy = shutil.copytree(source.PACKAGE, tmp_path / "site/bam_py")
    with (copy / ("__init__.py" if "no" in found else "model/year.py")).open("a") as file:
        file.write("raise ImportError\n" if "no" in found else "CHANGED = True\n")
    with dask_cluster(tmp_path, 1, copy.parent) as (address, _):
        with pytest.raises(bam_py.InputError, match=f"the worker at tcp://127.0.0.1:\\d+ has {found}"):
            list(run_tasks(max, 1, [2], scheduler=address))
        # As if it had joined after the probe.
        monkeypatch.setattr("distributed.Client.run", lambda *_, **__: {})
        with pytest.raises(bam_py.InputError, match=f"a worker has {found}"):
            list(run_tasks(max, 1, [2], scheduler=address))


def test_waiting_for_workers_is_shown_and_a_lost_scheduler_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 3)
    with dask_cluster(tmp_path, 0) as (address, processes):

        def progress(stage, done=0, total=None):
            if "Waiting" in stage:
                kill_tree(processes[0])

        with pytest.raises(bam_py.InputError, match="was lost"):
            list(run_tasks(max, 1, [2], scheduler=address, progress=progress))


def test_an_ensemble_is_the_same_when_a_worker_is_killed(tmp_path, small_folder):
    (tmp_path / "steepness.csv").write_text("recruitment.steepness\n0.7\n0.9\n")
    draws = {"table": {"h": {"file": tmp_path / "steepness.csv"}}}
    base = bam_py.fit(small_folder)
    local = bam_py.ensemble(base, n=64, draws=draws, workers=1)
    with dask_cluster(tmp_path, 2) as (address, processes):

        def progress(stage, done=0, total=None):
            if stage == "Fitting members" and done == 0:
                # The workers must do without the user's files.
                shutil.rmtree(small_folder)
                (tmp_path / "steepness.csv").unlink()
            if done == 20:
                kill_tree(processes[1])

        remote = bam_py.ensemble(base, n=64, draws=draws, scheduler=address, progress=progress)
        assert not processes[1].is_running()
    assert local.summary["kept"] > 32
    for name, table in local.tables.items():
        pd.testing.assert_frame_equal(remote.tables[name], table, check_exact=True)
    np.testing.assert_equal(remote.stocks.arrays(), local.stocks.arrays())


def test_a_registered_form_reaches_workers_that_cannot_import_it(small, monkeypatch, tmp_path):
    def bell(ages, peak, width):
        return jnp.exp(-(((ages - peak) / width) ** 2))

    monkeypatch.setitem(REGISTERED, ("selectivity", "gamma"), UserCode("selectivity", "gamma", bell))
    base = bam_py.fit(small, settings={"selectivity.sport": GAMMA})
    with dask_cluster(tmp_path, 1) as (address, _):
        there = bam_py.retro(base, peels=1, scheduler=address)
    here = bam_py.retro(base, peels=1, workers=1)
    assert there.converged
    assert there.summary["mohns_rho"] == pytest.approx(here.summary["mohns_rho"], abs=1e-6)
