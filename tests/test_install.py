"""Installed away from the checkout, the package still has its shipped models and its page template."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PIP = (sys.executable, "-m", "pip", "--quiet")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_fits_the_example(source, tmp_path):
    if source == "wheel":
        subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    elif shutil.which("git") and (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs git and a clone")
    subprocess.run([*PIP, "install", "--no-deps", "--target", tmp_path / "site", requirement], check=True)
    script = (
        "import bam_py; fit = bam_py.fit('example'); "
        "print(fit.converged, fit.model.path, *fit.model.runs_folder.iterdir(), sep='\\n')"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    converged, *paths = printed.stdout.splitlines()
    assert converged == "True"
    assert len(paths) > 1
    assert all(Path(path).is_relative_to(tmp_path / "site") for path in paths)
    assert (tmp_path / "site/bam_py/reporting/page.html").is_file()
