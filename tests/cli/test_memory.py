import subprocess
import sys

import numpy as np
import pytest

import bam_py


def _allocate_in_jax():
    import jax.numpy as jnp

    jnp.ones(2**55).block_until_ready()


@pytest.mark.parametrize("exhaust", [lambda: np.ones(2**55), lambda: bytearray(2**62), _allocate_in_jax])
def test_running_out_of_memory_gives_a_message(cli, small, monkeypatch, exhaust):
    monkeypatch.setattr("bam_py.api.check.assemble", lambda model: exhaust())
    status, _, errors = cli("check", small.folder)
    assert status == 2
    assert errors.startswith("There is not enough memory")


def test_another_error_is_not_blamed_on_memory(small, monkeypatch):
    from bam_py.cli import main

    monkeypatch.setattr("bam_py.api.check.assemble", lambda model: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        main(["check", str(small.folder)])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_table_within_the_limits_but_beyond_the_memory(small_folder):
    limited = "import resource as r, bam_py.cli as c; r.setrlimit(r.RLIMIT_AS, (2**30, 2**30)); c.main()"
    (small_folder / "removals.csv").write_text("fleet,year,value,cv\n" + "line,2010,1,0.05\n" * 4_900_000)
    done = subprocess.run(
        [sys.executable, "-c", limited, "check", small_folder],
        capture_output=True,
        text=True,
        cwd=bam_py.session.source.PACKAGE.parent,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "not enough memory" in done.stderr
