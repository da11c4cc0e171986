import os
import shutil
import subprocess

import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes exactly as given, under a path with a space and an accent."""

    def save(content, name="catch.csv", encoding="utf-8"):
        path = tmp_path / "mes données" / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def run_r(tmp_path):
    """Runs R code in the test's folder and returns what it prints."""
    program = shutil.which("Rscript")
    if program is None:
        (pytest.fail if os.environ.get("BAM_PY_REQUIRE_ALL") else pytest.skip)("Rscript is not installed")

    def run(code):
        (tmp_path / "script.R").write_text(code, encoding="ascii")
        done = subprocess.run(
            [program, "--vanilla", "script.R"],
            cwd=tmp_path,
            env=os.environ | ({} if os.name == "nt" else {"LC_ALL": "C.UTF-8"}),
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
