"""Beside a user who has set JAX up for their own work. JAX is set up once, so each test has a new process."""

import os
import re
import shutil
import subprocess
import sys
import textwrap

import pytest

from bam_py.parallel.executors import run_tasks


@pytest.fixture
def python(tmp_path):
    """Runs Python with these arguments and variables, and gives what it printed, errors last."""

    def run(*arguments, **variables):
        done = subprocess.run(
            [sys.executable, *map(textwrap.dedent, arguments)],
            cwd=tmp_path,
            env=os.environ | {name: str(value) for name, value in variables.items()},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    return run


@pytest.fixture
def both_caches(tmp_path):
    return {
        "XDG_CACHE_HOME": tmp_path / "ours",
        "JAX_COMPILATION_CACHE_DIR": tmp_path / "jax",
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": 0,
    }


@pytest.mark.slow
def test_deleting_our_cache_while_jax_keeps_its_own_breaks_no_later_fit(python, both_caches, tmp_path):
    fit = ("-m", "bam_py", "fit", "example", "--overwrite", "--out", "fit")
    python(*fit, **both_caches)
    shutil.rmtree(tmp_path / "ours")
    assert "Compiling" in python(*fit, **both_caches)
    assert "Compiling" not in python(*fit, XDG_CACHE_HOME=tmp_path / "ours")


def test_both_caches_go_on_working(python, both_caches, tmp_path):
    script = """
        import jax, numpy as np
        from bam_py.estimation.compiling import compiled

        x = np.arange(3.0)
        compiled("sine", lambda x: jax.numpy.sin(x), [x], lambda code: np.allclose(code(x), np.sin(x)), print)
        jax.monitoring.register_event_listener(lambda event, **_: print(event))
        jax.jit(lambda x: x + 1)(x)
    """

    def outcome():
        printed = python("-c", script, **both_caches)
        return {"we compiled": "Compiling" in printed, "the user compiled": "cache_hits" not in printed}

    assert outcome() == {"we compiled": True, "the user compiled": True}
    shutil.rmtree(tmp_path / "ours")
    assert outcome() == {"we compiled": True, "the user compiled": False}
    assert outcome() == {"we compiled": False, "the user compiled": False}


@pytest.mark.slow
def test_nothing_is_put_on_the_users_default_device(python, small, small_fit, tmp_path):
    """A second host device stands in for a GPU. JAX logs each array that it sends to a device."""
    script = f"""
        import jax, sys
        jax.config.update("jax_num_cpu_devices", 2)
        ours, theirs = jax.devices()
        jax.config.update("jax_default_device", theirs)
        jax.config.update("jax_transfer_guard_host_to_device", "log_explicit")
        import bam_py
        from bam_py.estimation import compiling

        for _ in ("compiled", "loaded"):
            compiling._in_memory.clear()
            fit = bam_py.fit({str(small.folder)!r})
            assert abs(fit.summary["objective"] - {small_fit.summary["objective"]}) < 1e-6
            assert bam_py.fit(fit, laplace=True).converged
            bam_py.sample(fit, chains=2, draws=10, warmup=20, max_depth=3, workers=1)
            for code in compiling._in_memory.values():
                assert code.run.runtime_executable().local_devices() == [ours]
        assert jax.config.jax_platforms != "cpu"
        print("The user's own work", file=sys.stderr, flush=True)
        assert jax.numpy.zeros(1).devices() == {{theirs}}
    """
    printed = python("-c", script, XDG_CACHE_HOME=tmp_path, JAX_PLATFORMS="")
    ours, theirs = (
        set(re.findall(r"CpuDevice\(id=(\d)", log)) for log in printed.split("The user's own work")
    )
    assert (ours, theirs) == ({"0"}, {"1"})


def test_code_is_compiled_and_loaded_for_the_cpu_when_another_backend_is_the_default(python, tmp_path):
    script = """
        import jax.extend, jaxlib.xla_client, numpy as np
        from bam_py.estimation import compiling

        jax.extend.backend.register_backend_factory("other", jaxlib.xla_client.make_cpu_client, priority=900)
        x = np.arange(3.0)
        for _ in ("compiled", "loaded"):
            compiling._in_memory.clear()
            code = compiling.compiled("twice", lambda x: 2 * x, [x], lambda code: code(x)[1] == 2, print)
            assert code.run(x).device.client is jax.devices("cpu")[0].client is not jax.devices()[0].client
    """
    assert python("-c", script, XDG_CACHE_HOME=tmp_path, JAX_PLATFORMS="").count("Compiling") == 1


def test_the_cpu_joins_the_end_of_a_users_list_of_platforms(python):
    script = "import bam_py.session.jax_setup, jax; print(jax.config.jax_platforms)"
    assert python("-c", script, JAX_PLATFORMS="cuda").split() == ["cuda,cpu"]


def test_the_command_line_starts_no_other_platform(python, small):
    """There is no TPU here, so JAX would fail if it tried."""
    python("-m", "bam_py", "fit", str(small.folder), "--out", "fit", JAX_PLATFORMS="tpu")


def test_a_command_run_within_a_session_leaves_its_platform_alone(cli, monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    cli("--version")
    assert "JAX_PLATFORMS" not in os.environ


def test_workers_start_no_other_platform():
    def platforms(shared, task):
        import jax

        return jax.config.jax_platforms

    assert dict(run_tasks(platforms, None, range(2), workers=2)) == {0: "cpu", 1: "cpu"}


def test_xla_flags_may_name_a_file(python, tmp_path):
    (tmp_path / "my flags.txt").write_text("--xla_force_host_platform_device_count=3\n", encoding="utf-8")
    script = """
        import os
        from bam_py.session.jax_setup import jax
        print(jax.device_count("cpu"), "xla_backend_extra_options" in os.environ["XLA_FLAGS"])
    """
    assert python("-c", script, XLA_FLAGS=tmp_path / "my flags.txt").split()[:2] == ["3", "True"]


@pytest.mark.parametrize("content", [None, "three devices"])
def test_xla_flags_that_would_abort_python_are_refused(python, tmp_path, content):
    if content:
        (tmp_path / "flags.txt").write_text(content, encoding="utf-8")
    script = """
        from bam_py import InputError
        try:
            import bam_py.session.jax_setup
        except InputError as error:
            print(error)
    """
    printed = python("-c", script, XLA_FLAGS="flags.txt")
    assert printed.startswith("XLA_FLAGS: ") and "flags.txt" in printed
